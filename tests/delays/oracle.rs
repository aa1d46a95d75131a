//! Long-run shares and mean times of small regenerative models, by dense matrices and quadrature.

use nalgebra::{DMatrix, DVector};

pub type Matrix = DMatrix<f64>;

#[derive(Clone, Copy, Debug)]
pub enum Law {
    Fixed(f64),
    Uniform(f64, f64),
    Weibull(f64, f64),
    Pareto(f64, f64),
}

impl Law {
    pub fn text(self) -> String {
        match self {
            Law::Fixed(time) => format!("fixed({time})"),
            Law::Uniform(from, to) => format!("uniform({from}, {to})"),
            Law::Weibull(shape, scale) => format!("weibull(shape={shape}, scale={scale})"),
            Law::Pareto(scale, shape) => format!("pareto(scale={scale}, shape={shape})"),
        }
    }

    fn survival(self, t: f64) -> f64 {
        match self {
            Law::Fixed(time) => f64::from(t < time),
            Law::Uniform(from, to) => ((to - t) / (to - from)).clamp(0.0, 1.0),
            Law::Weibull(shape, scale) => (-(t / scale).powf(shape)).exp(),
            Law::Pareto(scale, shape) => (scale / t).powf(shape).min(1.0),
        }
    }

    fn density(self, t: f64) -> f64 {
        match self {
            Law::Uniform(from, to) if from < t && t < to => 1.0 / (to - from),
            Law::Weibull(shape, scale) => shape / t * (t / scale).powf(shape) * self.survival(t),
            Law::Pareto(scale, shape) if t > scale => shape / t * self.survival(t),
            _ => 0.0,
        }
    }

    fn corners(self) -> Vec<f64> {
        match self {
            Law::Fixed(time) => vec![time],
            Law::Uniform(from, to) => vec![from, to],
            Law::Weibull(shape, scale) => vec![
                scale,
                scale * 4f64.powf(1.0 / shape),
                scale * 42f64.powf(1.0 / shape),
            ],
            Law::Pareto(scale, _) => [1.0, 3.0, 10.0, 100.0, 1000.0]
                .map(|factor| factor * scale)
                .to_vec(),
        }
    }
}

/// By Taylor's series and squaring.
pub fn exponential(generator: &Matrix, time: f64) -> Matrix {
    let halvings = (generator.amax() * time * 4.0).log2().ceil().max(0.0) as i32;
    let step = generator * (time / 2f64.powi(halvings));
    let identity = Matrix::identity(generator.nrows(), generator.nrows());
    let series = (1..=16).rev().fold(identity.clone(), |sum, order| {
        &identity + &step * sum / f64::from(order)
    });
    (0..halvings).fold(series, |power, _| &power * &power)
}

/// The integral of that over the time.
pub fn occupation(generator: &Matrix, time: f64) -> Matrix {
    let size = generator.nrows();
    let mut doubled = Matrix::zeros(2 * size, 2 * size);
    doubled.view_mut((0, 0), (size, size)).copy_from(generator);
    doubled
        .view_mut((0, size), (size, size))
        .fill_with_identity();
    exponential(&doubled, time)
        .view((0, size), (size, size))
        .into()
}

/// For each law, where the chain is when it wins; and the mean time in each state until one does.
pub fn race(generator: &Matrix, laws: &[Law]) -> (Vec<Matrix>, Matrix) {
    let zeros = Matrix::zeros(generator.nrows(), generator.nrows());
    let (mut wins, mut times) = (vec![zeros.clone(); laws.len()], zeros);
    let rivals = |winner: usize, t: f64| {
        (0..laws.len())
            .filter(|&own| own != winner)
            .map(|own| laws[own].survival(t))
            .product::<f64>()
    };
    let mut corners: Vec<f64> = laws
        .iter()
        .flat_map(|law| law.corners())
        .chain([0.0])
        .collect();
    corners.sort_by(f64::total_cmp);
    corners.dedup();
    // The tanh-sinh rule, on each stretch between two corners.
    for ends in corners.windows(2) {
        for node in (-100..=100).map(|index| f64::from(index) / 24.0) {
            let inner = std::f64::consts::FRAC_PI_2 * node.sinh();
            let t = ends[0] + (ends[1] - ends[0]) / (1.0 + (-2.0 * inner).exp());
            let weight = (ends[1] - ends[0]) / 2.0 * std::f64::consts::FRAC_PI_2 * node.cosh()
                / inner.cosh().powi(2)
                / 24.0;
            let state = exponential(generator, t) * weight;
            times += &state * rivals(usize::MAX, t);
            wins.iter_mut().enumerate().for_each(|(winner, sum)| {
                *sum += &state * (laws[winner].density(t) * rivals(winner, t))
            });
        }
    }
    for (winner, law) in laws.iter().enumerate() {
        if let Law::Fixed(time) = *law {
            wins[winner] = exponential(generator, time) * rivals(winner, time);
        }
    }
    (wins, times)
}

/// The long-run share of each state, where `steps` has one recurrent class.
pub fn shares(steps: &Matrix, times: &Matrix) -> DVector<f64> {
    let size = steps.nrows();
    let mut balance = steps.transpose() - Matrix::identity(size, size);
    balance.row_mut(0).fill(1.0);
    let visits = balance
        .lu()
        .solve(&DVector::from_fn(size, |row, _| f64::from(row == 0)))
        .unwrap();
    let spent = times.transpose() * visits;
    &spent / spent.sum()
}

//! BiCGSTAB for systems whose elimination would fill too much.
//!
//! Inner products are weighted by each state's expected magnitude, so that tiny values are resolved
//! as well as large ones. A system with an anchor has one more unknown, the level, which takes the
//! anchor's place in every vector and adds `level * outflow[s]` to each equation, the anchor's
//! included. Solving for it along with the others removes the slow mode that a seldom visited
//! anchor would leave.

use super::preconditioner::Preconditioner;
use crate::{budget::Budget, numeric::LinearSystem};

/// Magnitudes are never taken to be smaller than this.
const FLOOR: f64 = 1e-296;

/// The preconditioner is built once for a system, which every call must then be given.
pub(crate) struct Krylov {
    preconditioner: Preconditioner,
    border: Option<Border>,
}

/// The approximate Schur complement by which the level, the extra unknown, is preconditioned.
struct Border {
    anchor: usize,
    /// Roughly the outflow summed up until the anchor is reached, in the preconditioned unknowns.
    drain: Vec<f64>,
    /// The inverse of that sum over an excursion from the anchor.
    scale: f64,
}

/// A system with its outflows.
#[derive(Clone, Copy)]
struct PreconditionedSystem<'a> {
    krylov: &'a Krylov,
    system: LinearSystem<'a>,
    outflows: &'a [f64],
}

impl Krylov {
    pub fn new(system: LinearSystem<'_>, outflows: &[f64], budget: &Budget) -> Self {
        let mut this = Self {
            preconditioner: Preconditioner::new(system),
            border: None,
        };
        if let Some(anchor) = system.anchor {
            let [mut rhs, mut drain, mut image, mut work, mut sizes] =
                [(); 5].map(|()| vec![0.0; outflows.len()]);
            rhs.copy_from_slice(outflows);
            this.preconditioner.forward(system, &mut rhs);
            this.estimate_sizes(
                system,
                &rhs,
                &mut sizes,
                [&mut drain, &mut image, &mut work],
                budget,
            );
            this.preconditioner
                .backward(system, |state| drain[state], &mut work);
            let scale = 1.0 / (outflows[anchor] + system.rows.dot(anchor, &work));
            this.border = Some(Border {
                anchor,
                drain,
                scale,
            });
        }
        this
    }

    /// Roughly the outflow summed up from a state to the anchor, and the sum over an excursion from
    /// there.
    #[inline]
    pub fn drain(&self, state: usize) -> (f64, f64) {
        self.border.as_ref().map_or((0.0, 0.0), |border| {
            (border.drain[state], 1.0 / border.scale)
        })
    }

    /// Replaces the right-hand side by an approximate solution, in at most `limit` iterations.
    ///
    /// On success each residual, divided by its diagonal entry, is about `tolerance` times the
    /// larger of `sizes[s]` and the solution, or less. `sizes` is used up as working space.
    pub fn solve(
        &self,
        (system, outflows): (LinearSystem<'_>, &[f64]),
        vector: &mut [f64],
        sizes: &mut [f64],
        (tolerance, limit): (f64, usize),
        budget: &Budget,
    ) -> bool {
        let operator = PreconditionedSystem {
            krylov: self,
            system,
            outflows,
        };
        let mut residual = vector.to_vec();
        self.preconditioner.forward(system, &mut residual);

        let [mut direction, mut image, second, mut work] =
            [(); 4].map(|()| vec![0.0; vector.len()]);
        self.estimate_sizes(
            system,
            &residual,
            sizes,
            [&mut direction, &mut image, &mut work],
            budget,
        );
        if let Some(Border {
            anchor,
            drain,
            scale,
        }) = &self.border
        {
            let level = (vector[*anchor].abs() + system.rows.dot(*anchor, &work)) * scale;
            residual[*anchor] = vector[*anchor] * scale;
            sizes
                .iter_mut()
                .zip(drain)
                .for_each(|(size, drain)| *size = size.max(level * drain));
            sizes[*anchor] = level.max(sizes[*anchor] * system.diagonal(*anchor) * scale);
        }

        vector.fill(0.0);
        sizes
            .iter_mut()
            .for_each(|size| *size = 1.0 / size.max(FLOOR));

        let shadow = vec![0.0; vector.len()];
        let mut iteration = Iteration {
            operator,
            tolerance,
            solution: vector,
            weights: sizes,
            residual,
            shadow,
            direction,
            image,
            second,
            work,
            rho: 0.0,
        };

        let mut status = iteration.restart();
        for count in 1..=limit {
            if status != Status::Going || budget.is_spent() {
                break;
            } else if count % 8 == 0 {
                budget.report("iterating", count as u64, None);
            }
            status = iteration.step();
        }

        let Iteration {
            solution, mut work, ..
        } = iteration;
        operator.unknowns(solution, &mut work);
        solution.copy_from_slice(&work);
        status == Status::Solved
    }

    /// Raises `sizes` to what stationary iteration on the absolute right-hand side reaches, going
    /// on until no further state is touched. Leaves the last iterate in the first of `space`, and
    /// the one before it, in the original unknowns, in the third.
    fn estimate_sizes(
        &self,
        system: LinearSystem<'_>,
        rhs: &[f64],
        sizes: &mut [f64],
        space: [&mut [f64]; 3],
        budget: &Budget,
    ) {
        let [iterate, image, work] = space;
        iterate.iter_mut().zip(rhs).for_each(|(x, b)| *x = b.abs());
        for _ in 0..100 {
            self.preconditioner
                .apply(system, |state| iterate[state], |_| 0.0, image, work);
            let mut is_growing = false;
            for s in 0..rhs.len() {
                is_growing |= work[s] > 4.0 * sizes[s].max(FLOOR);
                sizes[s] = sizes[s].max(work[s]);
                iterate[s] += rhs[s].abs() - (image[s] + work[s]);
            }
            if !is_growing || budget.is_spent() {
                break;
            }
        }
    }
}

/// The vectors of BiCGSTAB, as in van der Vorst (1992).
struct Iteration<'a> {
    operator: PreconditionedSystem<'a>,
    tolerance: f64,
    solution: &'a mut [f64],
    /// The inverse of each unknown's expected size.
    weights: &'a mut [f64],
    residual: Vec<f64>,
    /// It holds one factor of the weighted inner product, which keeps it within the range of `f32`.
    shadow: Vec<f32>,
    direction: Vec<f64>,
    /// The products with the direction and with the intermediate residual.
    image: Vec<f64>,
    second: Vec<f64>,
    work: Vec<f64>,
    rho: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Going,
    Solved,
    Overflowed,
}

impl Iteration<'_> {
    /// Starts afresh from the present solution, with weights that suit its size.
    fn restart(&mut self) -> Status {
        let size = self.residual.len();
        let solution = &self.solution[..size];
        let weights = &mut self.weights[..size];
        let residual = &self.residual[..size];
        let shadow = &mut self.shadow[..size];

        let mut worst = 0.0f64;
        for s in 0..size {
            weights[s] = weights[s].min(1.0 / solution[s].abs());
            worst = worst.max((residual[s] * weights[s]).abs());
        }

        let mut rho = 0.0;
        for s in 0..size {
            shadow[s] = (residual[s] * weights[s] / worst.max(FLOOR)) as f32;
            rho += f64::from(shadow[s]) * (residual[s] * weights[s]);
        }
        self.rho = rho;
        self.direction.copy_from_slice(residual);

        if !rho.is_finite() {
            Status::Overflowed
        } else if worst <= self.tolerance {
            Status::Solved
        } else {
            Status::Going
        }
    }

    fn step(&mut self) -> Status {
        // Slices of one known length spare the loops their bounds checks.
        let size = self.residual.len();
        let solution = &mut self.solution[..size];
        let weights = &self.weights[..size];
        let residual = &mut self.residual[..size];
        let shadow = &self.shadow[..size];
        let direction = &mut self.direction[..size];
        let image = &mut self.image[..size];
        let second = &mut self.second[..size];
        let work = &mut self.work[..size];
        let tolerance = self.tolerance;

        self.operator.apply(direction, image, work);
        let mut slope = 0.0;
        for s in 0..size {
            image[s] += work[s];
            slope += f64::from(shadow[s]) * (image[s] * weights[s]);
        }

        let alpha = Some(self.rho / slope)
            .filter(|alpha| alpha.is_finite())
            .unwrap_or(1.0);
        residual
            .iter_mut()
            .zip(&*image)
            .for_each(|(r, v)| *r -= alpha * v);

        self.operator.apply(residual, second, work);
        let omega = stabiliser(residual, second, work, weights);

        let mut rho = 0.0;
        let mut is_loose = false;
        let mut has_grown = false;
        for s in 0..size {
            solution[s] += alpha * direction[s] + omega * residual[s];
            residual[s] -= omega * second[s];
            let weighted = residual[s] * weights[s];
            let grown = (solution[s] * weights[s]).abs();
            rho += f64::from(shadow[s]) * weighted;
            is_loose |= (weighted.abs() > tolerance) & (weighted.abs() > tolerance * grown);
            has_grown |= grown > 1e6;
        }

        let beta = rho / self.rho * (alpha / omega);
        if !is_loose && rho.is_finite() {
            return Status::Solved;
        } else if has_grown || !beta.is_normal() {
            return self.restart();
        }
        self.rho = rho;
        for s in 0..size {
            direction[s] = residual[s] + beta * (direction[s] - omega * image[s]);
        }
        Status::Going
    }
}

impl PreconditionedSystem<'_> {
    /// The product with the preconditioned matrix is the sum of `output` and `work`.
    fn apply(self, input: &[f64], output: &mut [f64], work: &mut [f64]) {
        let preconditioner = &self.krylov.preconditioner;
        let Some(border) = &self.krylov.border else {
            return preconditioner.apply(self.system, |state| input[state], |_| 0.0, output, work);
        };
        let anchor = border.anchor;
        let level = input[border.anchor];
        preconditioner.apply(
            self.system,
            border.offsets(input),
            |s| level * self.outflows[s],
            output,
            work,
        );
        output[anchor] =
            (level * self.outflows[anchor] - self.system.rows.dot(anchor, work)) * border.scale;
    }

    fn unknowns(self, input: &[f64], output: &mut [f64]) {
        let preconditioner = &self.krylov.preconditioner;
        let Some(border) = &self.krylov.border else {
            return preconditioner.backward(self.system, |state| input[state], output);
        };
        preconditioner.backward(self.system, border.offsets(input), output);
        output[border.anchor] = input[border.anchor];
    }
}

impl Border {
    /// The unknowns of `input` with the level's share taken out.
    #[inline(always)]
    fn offsets<'v>(&'v self, input: &'v [f64]) -> impl Fn(usize) -> f64 + Copy + 'v {
        let anchor = self.anchor;
        let level = input[self.anchor];
        let drain = &self.drain[..];
        move |state| {
            if state == anchor {
                0.0
            } else {
                input[state] - level * drain[state]
            }
        }
    }
}

/// Completes `image` by `work`, and returns the step along it that minimises the residual, kept
/// away from 0 as Sleijpen and van der Vorst advise.
fn stabiliser(residual: &[f64], image: &mut [f64], work: &[f64], weights: &[f64]) -> f64 {
    const LEAST_COSINE: f64 = 0.7;
    let mut rr = 0.0;
    let mut rt = 0.0;
    let mut tt = 0.0;
    for (((r, t), rest), weight) in residual.iter().zip(image).zip(work).zip(weights) {
        *t += rest;
        let r = r * weight;
        let t = *t * weight;
        rr += r * r;
        rt += r * t;
        tt += t * t;
    }
    let cosine: f64 = rt / (f64::sqrt(rr) * f64::sqrt(tt));
    let omega = cosine.abs().max(LEAST_COSINE).copysign(cosine) * f64::sqrt(rr / tt);
    if omega.is_normal() { omega } else { 1.0 }
}

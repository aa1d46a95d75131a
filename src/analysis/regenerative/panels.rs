//! The law of a race, on stretches so short that polynomials follow its products with Poisson terms.
//!
//! Every remainder comes from the size of such a product on a complex disc around the stretch
//! (Trefethen, Approximation Theory and Approximation Practice, Theorems 8.2 and 19.3).

use crate::automaton::Race;
use crate::diagnostic::{Error, Span};
use crate::numeric::distribution::{Cell, Table};
use crate::numeric::{ANY_ROUNDING, Ball, Gauss, NODES, SECOND_ORDER, roundings};

/// The radius of the disc, in half-widths of the panel. It holds the Bernstein ellipse with this
/// parameter.
pub(super) const DISC: f64 = 8.0;
const ELLIPSE: f64 = 15.9;

/// The error of Gauss quadrature over `[-1, 1]`, for a function of size 1 on the disc.
pub(super) fn quadrature_remainder() -> f64 {
    64.0 / 15.0 * ELLIPSE.powi(2 - 2 * NODES as i32) / (ELLIPSE * ELLIPSE - 1.0)
}

/// At least the Lebesgue constant of interpolation at the nodes.
pub(super) const LEBESGUE: f64 = 7.0;

/// The error of interpolation at the nodes, for such a function.
pub(super) fn interpolation_remainder() -> f64 {
    (1.0 + LEBESGUE) * 2.0 * ELLIPSE.powi(1 - NODES as i32) / (ELLIPSE - 1.0)
}

/// At least `|z^count e^-z / count!|`, for every complex `z` within `reach * mean` of `mean`.
pub(super) fn poisson_envelope(count: usize, mean: f64, reach: f64) -> f64 {
    let k = count as f64;
    // By Stirling's lower bound on the factorial, and as `Re(ln(1 + w) - w) <= |w|^2 / 2`.
    let at_mean = if count == 0 {
        -mean
    } else {
        k - mean + k * (mean / k).ln() - 0.5 * (std::f64::consts::TAU * k).ln()
    };
    let growth = f64::min(
        (k - mean).abs() * reach + k * reach * reach / 2.0,
        mean * reach + k * reach.ln_1p(),
    );
    (at_mean + growth).exp() * ANY_ROUNDING
}

/// Whether at most `count` jumps have a negligible chance, by Chernoff's bound.
pub(super) fn is_past(count: usize, mean: f64, negligible: f64) -> bool {
    let lead = mean - count as f64;
    lead > 0.0 && lead * (lead / mean) >= -2.0 * negligible.ln()
}

/// A polynomial that stands for a function on one panel.
#[derive(Clone)]
pub(super) struct Sampled {
    pub values: [f64; NODES],
    /// Bounds its size on the panel, and on the disc.
    pub size: f64,
    pub ceiling: f64,
    /// Bounds the distance of the function from it, and that of `values`.
    pub error: f64,
    /// Bounds further mass of a density.
    pub stray: f64,
}

impl Sampled {
    const ONE: Self = Self {
        values: [1.0; NODES],
        size: 1.0,
        ceiling: 1.0,
        error: 0.0,
        stray: 0.0,
    };

    /// `factor` is a survival function.
    fn times(&self, factor: &Self) -> Self {
        let size = self.size * factor.size;
        let most = factor.size + factor.error;
        Self {
            values: std::array::from_fn(|node| self.values[node] * factor.values[node]),
            size,
            ceiling: self.ceiling * factor.ceiling,
            error: SECOND_ORDER
                * (self.error * most + self.size * factor.error + roundings(1) * size),
            stray: self.stray * most,
        }
    }
}

pub(super) struct Panel {
    pub from: f64,
    pub to: f64,
    /// For each density, the mass with which it wins, for each half-width of time.
    pub wins: Vec<Sampled>,
    /// The chance that none has rung.
    pub survival: Sampled,
}

impl Panel {
    pub fn half_width(&self) -> f64 {
        (self.to - self.from) / 2.0
    }

    pub fn centre(&self) -> f64 {
        self.from + self.half_width()
    }
}

pub(super) struct RaceLaw {
    tables: Vec<Table>,
    pub deadline: Option<Ball>,
    gauss: Gauss,
}

impl RaceLaw {
    /// Delays from `shortest` on keep their relative precision.
    pub fn new((race, span): &(Race, Span), negligible: f64, shortest: f64) -> Result<Self, Error> {
        let deadline = race.deadline.as_ref().map(|time| time.ball());
        let shortest = deadline.map_or(shortest, |time| shortest.min(time.mid));
        let tables = race.densities.iter().map(|density| {
            Table::new(density, negligible, shortest).map_err(|fault| fault.at(span))
        });
        Ok(Self {
            tables: tables.collect::<Result<_, _>>()?,
            ..Self::of_deadline(deadline)
        })
    }

    pub fn of_deadline(deadline: Option<Ball>) -> Self {
        Self {
            tables: Vec::new(),
            deadline,
            gauss: Gauss::new(),
        }
    }

    pub fn densities(&self) -> usize {
        self.tables.len()
    }

    pub fn gauss(&self) -> &Gauss {
        &self.gauss
    }

    /// Where the panels end.
    pub fn end(&self) -> f64 {
        self.tables
            .iter()
            .map(Table::end)
            .chain(self.deadline.map(|time| time.mid))
            .fold(f64::INFINITY, f64::min)
    }

    /// About the median length of the race.
    pub fn typical_time(&self) -> f64 {
        let median = |table: &Table| {
            table
                .cells
                .iter()
                .find(|cell| cell.later.mid <= 0.5)
                .map_or(table.end(), |cell| cell.to)
        };
        self.tables.iter().map(median).fold(self.end(), f64::min)
    }

    /// Bounds the chance that a density wins after the panels' end, and the mean time that such
    /// races take.
    pub fn lost(&self) -> (f64, f64) {
        let Some(table) = self.tables.iter().find(|table| table.end() == self.end()) else {
            return (0.0, 0.0);
        };
        let by_deadline = self
            .deadline
            .map_or(f64::INFINITY, |time| table.lost_mass * time.magnitude());
        (table.lost_mass, table.lost_moment.min(by_deadline))
    }

    /// The chance that the race lasts until its deadline.
    pub fn deadline_chance(&self) -> Ball {
        let survives = |time: Ball| {
            self.tables.iter().fold(Ball::exact(1.0), |all, table| {
                all.times(table.survival(time))
            })
        };
        self.deadline.map_or(Ball::ZERO, survives)
    }

    /// Panels from 0 to `horizon`, or to the race's end. Jumps come at `rate`, and are told apart up
    /// to `counted`.
    pub fn panels(
        &self,
        rate: f64,
        counted: usize,
        horizon: f64,
        negligible: f64,
    ) -> impl Iterator<Item = Panel> {
        let end = self.end().min(horizon);
        let first_width = rate.recip().min(self.typical_time()).min(end) / 64.0;
        let mut from = 0.0;
        std::iter::from_fn(move || {
            let cells: Vec<(&Cell, f64)> = self
                .tables
                .iter()
                .map(|table| Some((table.cell_at(from)?, table.slack)))
                .collect::<Option<_>>()?;
            let width = match rate * from {
                mean if is_past(counted, mean, negligible) => from,
                mean => (from / 4.0)
                    .min(mean.sqrt() / (2.0 * rate))
                    .max(first_width),
            };
            let to = cells
                .iter()
                .map(|own| own.0.to)
                .fold(end.min(from + width), f64::min);
            let panel = (to > from).then(|| self.panel(from, to, &cells))?;
            from = to;
            Some(panel)
        })
    }

    fn panel(&self, from: f64, to: f64, cells: &[(&Cell, f64)]) -> Panel {
        let (densities, survivals): (Vec<_>, Vec<_>) = cells
            .iter()
            .map(|&(cell, slack)| self.sample(cell, slack, from, to))
            .unzip();
        let win = |(winner, density): (usize, Sampled)| {
            let rivals = survivals.iter().enumerate().filter(|own| own.0 != winner);
            rivals.fold(density, |all, own| all.times(own.1))
        };
        let survival = survivals
            .iter()
            .fold(Sampled::ONE, |all, own| all.times(own));
        Panel {
            from,
            to,
            wins: densities.into_iter().enumerate().map(win).collect(),
            survival,
        }
    }

    /// One delay's density and its survival function.
    fn sample(&self, cell: &Cell, slack: f64, from: f64, to: f64) -> (Sampled, Sampled) {
        let ends = [from, to].map(|time| cell.position(time));
        let positions = self.gauss.nodes_in(ends[0], ends[1]);
        let share = (to - from) / (cell.to - cell.from);
        let radius = f64::midpoint(ends[0], ends[1]).abs() + DISC * share;
        let size = cell.ceiling(1.0);
        // A position is off by some roundings, and the slope is at most the degree times the size.
        let misplaced = roundings(8 * cell.terms.len()) * size;
        let ends_moved = slack + self.deadline.map_or(0.0, Ball::relative_error);
        let density = Sampled {
            values: positions.map(|s| share * cell.at(s)),
            size: share * size,
            ceiling: share * cell.ceiling(radius),
            error: share * (cell.error + misplaced),
            stray: cell.stray + ends_moved * cell.to / cell.half_width() * 2.0 * size,
        };
        let survival = Sampled {
            values: positions.map(|s| cell.later.mid + cell.rest(s)),
            size: cell.later.mid.abs() + 2.0 * size,
            ceiling: cell.later.mid.abs() + size + radius * cell.ceiling(radius),
            error: cell.later.radius
                + 2.0 * cell.mass_error(slack)
                + misplaced
                + roundings(1) * cell.later.mid.abs(),
            stray: 0.0,
        };
        (density, survival)
    }
}

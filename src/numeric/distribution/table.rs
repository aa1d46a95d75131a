//! A density as polynomials on cells, each with a proven remainder.

use super::jet::{Jet, TERMS};
use super::kernel::{Kernel, Named, Tail};
use super::{Density, Piece};
use crate::numeric::{ANY_ROUNDING, Ball, TINY, UNIT, roundings};

/// No cell reaches beyond these times.
const SHORTEST: f64 = 1e-280;
const LONGEST: f64 = 1e280;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TableFault {
    NoMass,
    EndlessMass,
    EndlessMean,
    Negative,
    /// Its numbers leave the range of `f64`, or it changes too abruptly.
    Extreme,
}

/// A stretch of time, whose points are `s` from -1 to 1.
#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub from: f64,
    pub to: f64,
    /// The mass for each unit of `s`, by rising powers.
    pub terms: [f64; TERMS],
    /// Bounds the distance from the true function, the rounding of an evaluation included.
    pub error: f64,
    /// Bounds further mass, which may lie anywhere in the cell.
    pub stray: f64,
    /// The mass of all later times.
    pub later: Ball,
}

/// A normalised density. The cells join up, and the first begins at 0.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub cells: Vec<Cell>,
    /// Bounds the mass after the last cell, and the integral of the time over it.
    pub lost_mass: f64,
    pub lost_moment: f64,
    /// How far a cell's end may be from the corner that it stands for, relative to the time.
    pub slack: f64,
    /// The mass of the pieces as they were given.
    pub given_mass: f64,
}

impl Cell {
    fn empty(from: f64, to: f64) -> Self {
        Self {
            from,
            to,
            terms: [0.0; TERMS],
            error: 0.0,
            stray: 0.0,
            later: Ball::ZERO,
        }
    }

    pub fn half_width(&self) -> f64 {
        (self.to - self.from) / 2.0
    }

    pub fn position(&self, time: f64) -> f64 {
        (time - self.from) / self.half_width() - 1.0
    }

    pub fn at(&self, s: f64) -> f64 {
        self.terms
            .iter()
            .rev()
            .fold(0.0, |sum, term| sum * s + term)
    }

    /// The polynomial's integral from `s` to 1.
    pub fn rest(&self, s: f64) -> f64 {
        let primitive = |s: f64| {
            let terms = self.terms.iter().enumerate().rev();
            s * terms.fold(0.0, |sum, (order, term)| {
                sum * s + term / (order + 1) as f64
            })
        };
        primitive(1.0) - primitive(s)
    }

    /// Bounds the polynomial's size on the complex disc of this radius.
    pub fn ceiling(&self, radius: f64) -> f64 {
        self.terms
            .iter()
            .rev()
            .fold(0.0, |sum, term| sum * radius + term.abs())
            * ANY_ROUNDING
    }

    /// Bounds the error of the mass in any part of the cell.
    pub fn mass_error(&self, slack: f64) -> f64 {
        let moved = slack * self.to / self.half_width() * 2.0 * self.ceiling(1.0);
        2.0 * self.error + self.stray + moved
    }

    /// Bounds the mass that the true function has below 0, between two positions.
    fn negative_mass(&self, from: f64, to: f64, depth: u32) -> f64 {
        const DEEPEST: u32 = 30;
        let middle = f64::midpoint(from, to);
        let half = (to - from) / 2.0;
        let mut terms = self.terms;
        for first in 0..TERMS {
            (first..TERMS - 1)
                .rev()
                .for_each(|order| terms[order] += middle * terms[order + 1]);
        }

        let swing = terms[1..]
            .iter()
            .rev()
            .fold(0.0, |sum, term| (sum + term.abs()) * half);
        let depth_below = (swing - terms[0]).max(0.0);
        if depth_below <= self.error || swing <= -terms[0] / 4.0 || depth == DEEPEST {
            return 2.0 * half * depth_below;
        }
        self.negative_mass(from, middle, depth + 1) + self.negative_mass(middle, to, depth + 1)
    }
}

/// The cell between two times, unless its remainder is more than a rounding.
fn fit(kernel: &Kernel, from: f64, to: f64) -> Option<Cell> {
    let half = Ball::exact(to)
        .minus(Ball::exact(from))
        .times(Ball::exact(0.5));
    let centre = Ball::exact(from).plus(half);
    let all_over = Ball {
        radius: centre.radius + half.magnitude(),
        ..centre
    };
    let remainder = kernel.series(all_over, half).0.0[TERMS].magnitude();
    let (Jet(series), size) = kernel.series(centre, half);

    let mut cell = Cell {
        terms: std::array::from_fn(|order| series[order].mid),
        ..Cell::empty(from, to)
    };
    let inherited: f64 = series[..TERMS].iter().map(|term| term.radius).sum();
    cell.error = (remainder + inherited) * ANY_ROUNDING + roundings(2 * TERMS) * cell.ceiling(1.0);
    (remainder <= 2.0 * UNIT * size + 1e-295 && cell.error.is_finite()).then_some(cell)
}

/// Lays cells from `start` towards `limit`, until it is reached or `is_enough` holds of the time
/// reached and the mass so far.
fn march(
    kernel: &Kernel,
    start: f64,
    limit: f64,
    is_enough: impl Fn(f64, f64) -> bool,
) -> Result<Vec<Cell>, TableFault> {
    const MOST_TRIES: usize = 40_000;
    let mut cells = Vec::new();
    let mut time = start;
    let mut mass = 0.0;
    let mut width = if limit == LONGEST {
        start.max(1.0)
    } else {
        (limit - start).abs()
    };

    for _ in 0..MOST_TRIES {
        let next = if limit > start {
            limit.min(time + width)
        } else {
            limit.max(time - width.min(time / 2.0))
        };
        if next == time {
            break;
        }
        let Some(cell) = fit(kernel, time.min(next), time.max(next)) else {
            width = (next - time).abs() * 0.6;
            continue;
        };

        mass += cell.rest(-1.0).abs();
        cells.push(cell);
        width = (next - time).abs() * 1.25;
        time = next;
        if time == limit || is_enough(time, mass) {
            return Ok(cells);
        }
    }
    Err(TableFault::Extreme)
}

/// Lays cells until the tail is `negligible`, in its mass and, if that is finite, in its mean.
fn march_to_the_tail(
    kernel: &Kernel,
    start: f64,
    negligible: f64,
) -> Result<(Vec<Cell>, Tail), TableFault> {
    let has_mean = kernel.tail(LONGEST).moment != f64::INFINITY;
    let cells = march(kernel, start, LONGEST, |time, mass| {
        let tail = kernel.tail(time);
        let unit = if start > 0.0 { start } else { time / 1e3 };
        tail.mass <= negligible * mass && (tail.moment <= negligible * mass * unit || !has_mean)
    })?;
    let tail = kernel.tail(cells.last().map_or(start, |cell| cell.to));
    Ok((cells, tail))
}

fn named_cells(
    named: Named,
    negligible: f64,
    shortest: f64,
) -> Result<(Vec<Cell>, Tail), TableFault> {
    let kernel = Kernel::Named(named);
    let peak = Some(named.peak()).filter(|peak| (1e-250..1e250).contains(peak));
    let peak = peak.ok_or(TableFault::Extreme)?;
    let (after, tail) = march_to_the_tail(&kernel, peak, negligible)?;
    if matches!(named, Named::Pareto { .. }) {
        return Ok(([vec![Cell::empty(0.0, peak)], after].concat(), tail));
    }

    // The head stays as stray mass. It must be a rounding beside the mass that comes early enough
    // to matter.
    let enough = (UNIT / 8.0 * named.head(shortest.min(peak / 2.0)).min(1.0)).max(negligible);
    let mut cells = march(&kernel, peak, SHORTEST, |time, mass| {
        named.head(time) <= enough * mass.min(1.0)
    })?;
    let first = cells.last().map_or(peak, |cell| cell.from);
    cells.push(Cell {
        stray: named.head(first),
        ..Cell::empty(0.0, first)
    });
    cells.reverse();
    Ok(([cells, after].concat(), tail))
}

fn piece_cells(pieces: &[Piece<Ball>], negligible: f64) -> Result<(Vec<Cell>, Tail), TableFault> {
    let end = |piece: &Piece<Ball>| piece.to.map_or(f64::INFINITY, |to| to.mid);
    let mut corners: Vec<f64> = pieces
        .iter()
        .flat_map(|own| [0.0, own.from.mid, end(own)])
        .collect();
    corners.sort_by(f64::total_cmp);
    corners.dedup();

    let mut cells = Vec::new();
    let mut tail = Tail::default();
    for stretch in corners.windows(2) {
        let covering = pieces
            .iter()
            .filter(|own| own.from.mid <= stretch[0] && stretch[1] <= end(own));
        let monomials: Vec<_> = covering.flat_map(|own| own.monomials.clone()).collect();
        if stretch[1].is_finite() {
            cells.extend(march(
                &Kernel::Sum(monomials),
                stretch[0],
                stretch[1],
                |_, _| false,
            )?);
        } else if monomials.iter().all(|own| own.decay.mid > own.decay.radius) {
            let last;
            (last, tail) = march_to_the_tail(&Kernel::Sum(monomials), stretch[0], negligible)?;
            cells.extend(last);
        } else {
            return Err(TableFault::EndlessMass);
        }
    }
    Ok((cells, tail))
}

impl Table {
    /// Leaves out about `negligible` of the mass. The chance of a delay below `shortest` keeps its
    /// relative precision, unless it is negligible itself.
    pub fn new(density: &Density, negligible: f64, shortest: f64) -> Result<Self, TableFault> {
        /// Densities in real files dip below 0, as their coefficients are rounded.
        const TOLERATED_DIP: f64 = 1e-6;
        let (mut cells, tail) = match Named::of(density) {
            Ok(named) => named_cells(named, negligible, shortest)?,
            Err(pieces) => piece_cells(&pieces, negligible)?,
        };
        if matches!(density, Density::Pieces(_)) {
            cells
                .iter_mut()
                .for_each(|cell| cell.stray = cell.negative_mass(-1.0, 1.0, 0));
            let size: f64 = cells.iter().map(|cell| cell.rest(-1.0).abs()).sum();
            if cells.iter().map(|cell| cell.stray).sum::<f64>() > TOLERATED_DIP * size {
                return Err(TableFault::Negative);
            }
        }

        let corners = density.corners();
        let slack = corners
            .iter()
            .map(|own| own.ball().relative_error())
            .fold(0.0, f64::max)
            + roundings(4);
        let mut total = Ball {
            mid: 0.0,
            radius: tail.mass,
        };
        for cell in cells.iter_mut().rev() {
            cell.later = total;
            total = total.plus(Ball {
                mid: cell.rest(-1.0),
                radius: cell.mass_error(slack),
            });
        }

        if !total.is_finite() {
            return Err(TableFault::Extreme);
        } else if total.mid <= 1e3 * total.radius {
            return Err(if total.mid <= 1e-280 {
                TableFault::NoMass
            } else {
                TableFault::Extreme
            });
        }
        let factor = Ball::exact(1.0).over(total);
        let most = factor.magnitude();
        for cell in &mut cells {
            cell.error = cell.error * most + (factor.radius + UNIT * most) * cell.ceiling(1.0);
            cell.terms.iter_mut().for_each(|term| *term *= factor.mid);
            cell.stray *= most;
            cell.later = cell.later.times(factor);
        }

        let lost = |amount: f64| {
            if amount == 0.0 {
                0.0
            } else {
                amount * most + TINY
            }
        };
        Ok(Self {
            cells,
            lost_mass: lost(tail.mass),
            lost_moment: lost(tail.moment),
            slack,
            given_mass: total.mid,
        })
    }

    pub fn end(&self) -> f64 {
        self.cells.last().map_or(0.0, |cell| cell.to)
    }

    /// The cell that holds `time` and the times just after it.
    pub fn cell_at(&self, time: f64) -> Option<&Cell> {
        self.cells
            .get(self.cells.partition_point(|cell| cell.to <= time))
    }

    /// The chance of a delay longer than `time`.
    pub fn survival(&self, time: Ball) -> Ball {
        let at = |time: f64| match self.cell_at(time) {
            Some(cell) => {
                let radius = 2.0 * cell.mass_error(self.slack);
                cell.later.plus(Ball {
                    mid: cell.rest(cell.position(time)),
                    radius,
                })
            }
            None => {
                let moved = self
                    .cells
                    .last()
                    .map_or(0.0, |cell| cell.mass_error(self.slack));
                let is_far = time > self.end() * (1.0 + self.slack);
                Ball {
                    mid: 0.0,
                    radius: self.lost_mass + if is_far { 0.0 } else { moved },
                }
            }
        };
        let [early, late] = [-2.0, 2.0].map(|side| at((time.mid + side * time.radius).max(0.0)));
        let radius = (early.mid - late.mid).abs() + early.radius.max(late.radius);
        Ball {
            mid: early.mid,
            radius: radius * ANY_ROUNDING,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{Bounds, Real};

    fn real(value: f64) -> Real {
        Real::near(Ball::exact(value)).unwrap()
    }

    #[test]
    fn survival_functions_enclose_their_closed_forms() {
        let cases = [
            (
                Density::Weibull {
                    shape: real(0.5),
                    scale: real(4.0),
                },
                36.0,
                (-3f64).exp(),
            ),
            (
                Density::Weibull {
                    shape: real(3.0),
                    scale: real(2.0),
                },
                8.0,
                (-64f64).exp(),
            ),
            (
                Density::Gamma {
                    shape: real(2.0),
                    rate: real(0.5),
                },
                6.0,
                4.0 * (-3f64).exp(),
            ),
            (
                Density::Pareto {
                    scale: real(1.0),
                    shape: real(1.5),
                },
                4.0,
                0.125,
            ),
            // The normal distribution leaves 0.158655... beyond one standard deviation.
            (
                Density::LogNormal {
                    mu: real(0.0),
                    sigma: real(2f64.ln()),
                },
                2.0,
                0.158_655_253_931_457_05,
            ),
            (
                Density::Normal {
                    mean: real(0.0),
                    sd: real(3.0),
                },
                3.0,
                0.317_310_507_862_914_1,
            ),
            (
                Density::Triangular {
                    from: real(1.0),
                    mode: real(2.0),
                    to: real(5.0),
                },
                4.0,
                1.0 / 12.0,
            ),
        ];
        for (density, time, exact) in cases {
            let table = Table::new(&density, 1e-60, f64::INFINITY).unwrap();
            let bounds = Bounds::from(table.survival(Ball::exact(time)));
            assert!(
                bounds.contains(exact) && bounds.is_within(1e-11),
                "{density:?}: {bounds:?}"
            );
        }
    }
}

//! The equations of one cell, and the residual of a proposed solution.
//!
//! The residual of a convolution has three parts. The kernel meets the projections of earlier cells,
//! and the result is projected again: that misses nothing if the function is one polynomial across
//! both cells that a kernel's cell meets, and little if the degrees are low. What the projections of
//! earlier cells left out is orthogonal to polynomials, so it counts only as far as the kernel is
//! none. The last part is the error of the kernel, and rounding.

use std::rc::Rc;

use super::basis::{Basis, CONVOLUTION_ERROR, Polynomial, UNPROJECTED, constant, size};
use super::cells::{KernelCell, KernelCells};
use super::far::FarPart;
use super::solution::{Cell, Piece, Solution};
use super::system::{Lag, Node, Term};
use crate::automaton::Optimum;
use crate::numeric::roundings;

#[derive(Clone, Copy, Default)]
pub(super) struct Residual {
    /// The part that is due to the width of the cell.
    pub coarse: f64,
    pub fixed: f64,
}

impl Residual {
    fn add(&mut self, weight: f64, other: Self) {
        self.coarse += weight * other.coarse;
        self.fixed += weight * other.fixed;
    }
}

/// How a choice depends on a node in the same cell.
pub(super) struct Link {
    pub target: usize,
    pub weight: f64,
    /// The first cell of a kernel, unless there is no lag.
    pub kernel: Option<Rc<KernelCell>>,
}

/// One choice of a node.
#[derive(Default)]
pub(super) struct Equation {
    /// What earlier cells give, and its residual.
    known: Polynomial,
    residual: Residual,
    pub links: Vec<Link>,
}

/// The polynomials that are proposed for all nodes, with what their residuals need.
pub(super) struct Proposal<'a> {
    pub values: &'a [Polynomial],
    /// The projections on the cell before, and the bends between the two.
    pub before: Vec<Polynomial>,
    pub bends: Vec<f64>,
    /// At least each node's size, in this cell and all earlier ones.
    pub sizes: Vec<f64>,
}

impl Equation {
    pub fn apply(&self, values: &[Polynomial]) -> Polynomial {
        let linked = |link: &Link| {
            link.kernel
                .as_ref()
                .map_or(values[link.target], |own| own.maps[0] * values[link.target])
                * link.weight
        };
        self.links
            .iter()
            .fold(self.known, |sum, link| sum + linked(link))
    }

    /// Bounds the distance of [`Self::apply`] from the true right-hand side.
    fn error(&self, terms: &[Term], proposal: &Proposal<'_>) -> Residual {
        let mut error = self.residual;
        let mut summed = size(&self.known);
        for &Link {
            target,
            weight,
            ref kernel,
        } in &self.links
        {
            summed += weight
                * size(&proposal.values[target])
                * kernel.as_ref().map_or(1.0, |own| UNPROJECTED * own.mass);
            if let Some(kernel) = kernel {
                error.add(
                    weight,
                    projection_error(
                        kernel,
                        [&proposal.values[target], &proposal.before[target]],
                        proposal.bends[target],
                    ),
                );
            }
        }
        error.fixed += roundings(2 * terms.len() + 2) * summed
            + terms
                .iter()
                .map(|term| term.error * proposal.sizes[term.target])
                .sum::<f64>();
        error
    }
}

impl Proposal<'_> {
    /// The optimum is no better than the best choice, and no worse than the nearest.
    pub fn residual(
        &self,
        number: usize,
        node: &Node,
        equations: &[Equation],
        optimum: Optimum,
    ) -> Residual {
        let mut nearest = f64::INFINITY;
        let mut better: f64 = 0.0;
        let mut fixed: f64 = 0.0;
        for (equation, terms) in equations.iter().zip(&node.choices) {
            let error = equation.error(terms, self);
            let difference = equation.apply(self.values) - self.values[number];
            let distance = size(&difference) + error.coarse;
            if !(distance + error.fixed).is_finite() {
                return Residual {
                    coarse: f64::INFINITY,
                    fixed: 0.0,
                };
            }
            nearest = nearest.min(distance);
            better = better.max(distance - difference[0].abs() + optimum.sign() * difference[0]);
            fixed = fixed.max(error.fixed + roundings(4) * distance);
        }
        Residual {
            coarse: nearest.max(better),
            fixed,
        }
    }
}

/// What projecting misses of a kernel's cell convolved with two neighbours, which have this bend.
#[inline]
fn projection_error(kernel: &KernelCell, pair: [&Polynomial; 2], bend: f64) -> Residual {
    let sizes = pair[0].abs() + pair[1].abs();
    Residual {
        coarse: f64::min(kernel.missed.dot(&sizes), UNPROJECTED * kernel.mass * bend),
        fixed: CONVOLUTION_ERROR * kernel.mass * sizes.sum(),
    }
}

/// Adds up what earlier cells give to the equations of one cell.
pub(super) struct Assembly<'a, 'k> {
    pub basis: &'a Basis,
    pub cell: Cell,
    pub solution: &'a mut Solution,
    pub kernels: &'a mut KernelCells<'k>,
    /// Those of the terms that are yet to come.
    pub far: std::slice::Iter<'a, FarPart>,
    pub work: usize,
}

impl Assembly<'_, '_> {
    pub fn equations(&mut self, node: &Node) -> Vec<Equation> {
        let cell = self.cell;
        let mut equations: Vec<Equation> = node
            .choices
            .iter()
            .map(|terms| self.equation(terms))
            .collect();
        for equation in &mut equations {
            if let Some((function, factor)) = &node.terminal {
                let (polynomial, rest) = function
                    .project(self.basis, [cell.from(), cell.to()])
                    .truncated();
                let scale = factor / cell.width();
                let fixed =
                    factor * function.sup_error + CONVOLUTION_ERROR * scale * size(&polynomial);
                equation.known += polynomial * scale;
                equation.residual.add(
                    1.0,
                    Residual {
                        coarse: rest * scale,
                        fixed,
                    },
                );
                self.work += 32;
            }
            match node.late {
                Some((end, value)) if cell.to() <= end => {
                    *equation = Equation {
                        known: constant(value),
                        ..Equation::default()
                    }
                }
                Some((end, _)) if cell.from() < end => equation.residual.coarse = f64::INFINITY,
                _ => {}
            }
        }
        equations
    }

    fn equation(&mut self, terms: &[Term]) -> Equation {
        let mut equation = Equation::default();
        for term in terms {
            self.work += 1;
            match term.lag {
                Lag::Spread(kernel) => self.convolve(kernel, term, &mut equation),
                Lag::Fixed(0.0) => equation.links.push(Link {
                    target: term.target,
                    weight: term.weight,
                    kernel: None,
                }),
                Lag::Fixed(lag) => self.shift(lag / self.cell.width(), term, &mut equation),
            }
        }
        equation
    }

    /// A node on an earlier cell. It is 0 before the time 0.
    fn piece(&mut self, distance: u64, node: usize) -> Piece {
        self.cell
            .back(distance)
            .map_or_else(Piece::default, |cell| {
                self.solution.on(self.basis, cell)[node]
            })
    }

    fn bend(&mut self, distance: u64, node: usize) -> f64 {
        self.cell
            .back(distance)
            .map_or(0.0, |cell| self.solution.bends(self.basis, cell)[node])
    }

    /// Adds a term whose lag is this many `cells`.
    fn shift(&mut self, cells: f64, &Term { target, weight, .. }: &Term, equation: &mut Equation) {
        let distance = cells as u64;
        if cells.fract() == 0.0 {
            let piece = self.piece(distance, target);
            equation.known += piece.polynomial * weight;
            return equation.residual.add(
                weight,
                Residual {
                    coarse: piece.rest,
                    fixed: roundings(1 << 10) * size(&piece.polynomial),
                },
            );
        }
        let kernel = self.kernels.point(2.0 * cells.fract() - 1.0);
        let earlier = self.piece(distance + 1, target);
        let later = if distance == 0 {
            Piece::default()
        } else {
            self.piece(distance, target)
        };
        equation.known +=
            (kernel.maps[0] * later.polynomial + kernel.maps[1] * earlier.polynomial) * weight;
        equation.residual.coarse += weight * later.rest.max(earlier.rest);
        if distance == 0 {
            equation.links.push(Link {
                target,
                weight,
                kernel: Some(kernel),
            });
        } else {
            let bend = self.bend(distance, target);
            equation.residual.add(
                weight,
                projection_error(&kernel, [&later.polynomial, &earlier.polynomial], bend),
            );
        }
    }

    /// The near cells make up a function that is 0 on all others.
    fn convolve(
        &mut self,
        kernel: usize,
        &Term { target, weight, .. }: &Term,
        equation: &mut Equation,
    ) {
        let Some(FarPart { sum, error, near }) = self.far.next() else {
            return equation.residual.coarse = f64::INFINITY;
        };
        let none = Polynomial::zeros();
        let mut sum = *sum;
        let mut residual = Residual {
            coarse: 0.0,
            fixed: *error,
        };
        for (position, &distance) in near.iter().enumerate().skip(1) {
            let pair = self.kernels.pair(
                kernel,
                Cell {
                    index: distance,
                    ..self.cell
                },
            );
            let [earlier_cell, later_cell] = &pair.cells;
            let piece = self.piece(distance, target);
            sum += pair.map * piece.polynomial;
            residual.fixed += roundings(1) * size(&sum);
            residual.coarse += f64::min(
                piece.rest * (earlier_cell.mass + later_cell.mass),
                piece.mean_rest * pair.bend,
            );
            if near[position - 1] + 1 < distance {
                residual.add(
                    1.0,
                    projection_error(earlier_cell, [&none, &piece.polynomial], f64::INFINITY),
                );
            }
            let has_neighbour = near.get(position + 1) == Some(&(distance + 1));
            let (before, bend) = if has_neighbour {
                (
                    self.piece(distance + 1, target).polynomial,
                    self.bend(distance, target),
                )
            } else {
                (none, f64::INFINITY)
            };
            residual.add(
                1.0,
                projection_error(later_cell, [&piece.polynomial, &before], bend),
            );
        }
        self.work += 3 * near.len();
        equation.known += sum * weight;
        equation.residual.add(weight, residual);
        equation.links.push(Link {
            target,
            weight,
            kernel: Some(self.kernels.cell(
                kernel,
                Cell {
                    index: 0,
                    ..self.cell
                },
            )),
        });
    }
}

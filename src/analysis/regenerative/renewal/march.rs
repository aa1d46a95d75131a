//! Solves the renewal equations cell by cell, by Galerkin's method, and bounds the residuals.
//!
//! On a cell, the residual of a convolution has three parts. The kernel meets the projections of
//! earlier cells, and the result is projected again: that misses nothing if the function is one
//! polynomial across both cells that a kernel's cell meets, and little if the degrees are low. What
//! the projections of earlier cells left out is orthogonal to polynomials, so it counts only as far
//! as the kernel is none. The last part is the error of the kernel, and rounding.

use std::rc::Rc;

use super::basis::{Basis, CONVOLUTION_ERROR, Polynomial, UNPROJECTED, constant, size};
use super::grid::Grid;
use super::implicit::{Equation, Proposer};
use super::kernel::{KernelCell, KernelCells};
use super::solution::{Cell, Piece, Pieces, Solution, bend};
use super::system::{Lag, Node, System, Term};
use crate::automaton::Optimum;
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::numeric::{ANY_ROUNDING, roundings};
use crate::tuning;

/// How fine the cells are made.
pub(super) struct Resolution {
    /// For each node, the size of its values.
    scales: Vec<f64>,
    /// The residual to aim at, relative to those.
    tolerance: f64,
    /// A convolution may take in this many cells.
    most_cells: f64,
    /// After this much work, cells are no longer split.
    most_work: usize,
}

impl Resolution {
    const FINEST: f64 = 2e-13;

    /// Enough to find the sizes of the values.
    pub fn rough(nodes: usize) -> Self {
        Self {
            scales: vec![0.0; nodes],
            tolerance: 1e-3,
            most_cells: 24.0,
            most_work: tuning::FIRST_RENEWAL_WORK,
        }
    }

    /// Prepares an attempt whose error should be `factor` times the last. Tells whether there is one.
    pub fn tighten(
        &mut self,
        last: &Marched,
        factor: f64,
        is_acceptable: bool,
        is_stuck: bool,
    ) -> bool {
        let was_rough = self.tolerance == 1e-3;
        let was_held_back = last.reached > 4.0 * self.tolerance;
        self.scales.clone_from(&last.sizes);
        if was_rough {
            self.tolerance = 1e-8;
            self.most_cells = 128.0;
        } else if was_held_back {
            self.most_cells *= 4.0;
            self.most_work *= 8;
        } else if self.tolerance == Self::FINEST || is_stuck && is_acceptable {
            return false;
        } else {
            self.tolerance = (self.tolerance * (factor / 4.0).clamp(1e-4, 0.1)).max(Self::FINEST);
        }
        self.most_work
            <= if is_acceptable {
                8 * tuning::FIRST_RENEWAL_WORK
            } else {
                tuning::MOST_RENEWAL_WORK
            }
    }
}

pub(super) struct Marched {
    pub solution: Solution,
    /// For each node, at least its residual times `exp(-t / reach)`, at all times.
    pub residuals: Vec<f64>,
    /// For each node, at least the size of its polynomials.
    sizes: Vec<f64>,
    /// The greatest relative residual that finer cells would have lowered.
    reached: f64,
}

pub(super) struct March<'a> {
    system: &'a System,
    basis: &'a Basis,
    grid: &'a Grid,
    optimum: Optimum,
    resolution: &'a Resolution,
    budget: &'a Budget,
    kernel_cells: KernelCells,
    proposer: Proposer,
    /// The longest time for which a kernel is not 0.
    memory: f64,
    result: Marched,
}

/// The polynomials of one cell.
struct Attempt {
    values: Vec<Polynomial>,
    residuals: Vec<Residual>,
}

#[derive(Clone, Copy, Default)]
struct Residual {
    /// The part that is due to the width of the cell.
    coarse: f64,
    fixed: f64,
}

/// The earlier cells as one cell's equations see them.
struct Past {
    /// By their distance, from 1 on: the pieces and their bends.
    recent: Vec<(Pieces, Rc<[f64]>)>,
    /// For each term with a fixed lag, in order.
    shifts: Vec<Shift>,
}

enum Shift {
    /// The lag is a whole number of cells. There is no piece if it is 0, or reaches before the time 0.
    Whole(Option<Piece>),
    /// The lag lies within this cell of a kernel, which meets these two pieces with this bend. The
    /// later of them is the cell in hand if the distance is 0.
    Part {
        kernel: Box<KernelCell>,
        distance: u64,
        pieces: [Piece; 2],
        bend: f64,
    },
}

impl<'a> March<'a> {
    pub fn new(
        system: &'a System,
        basis: &'a Basis,
        grid: &'a Grid,
        optimum: Optimum,
        resolution: &'a Resolution,
        budget: &'a Budget,
    ) -> Self {
        let zeros = vec![0.0; system.nodes.len()];
        Self {
            system,
            basis,
            grid,
            optimum,
            resolution,
            budget,
            kernel_cells: KernelCells::default(),
            proposer: Proposer::default(),
            memory: system
                .kernels
                .iter()
                .map(|kernel| kernel.end())
                .fold(0.0, f64::max),
            result: Marched {
                solution: Solution::default(),
                residuals: system.unknown_residuals(),
                sizes: zeros,
                reached: 0.0,
            },
        }
    }

    pub fn run(mut self) -> Result<Marched> {
        /// Doubling a cell multiplies the residual of a smooth function by about this.
        const DOUBLING: f64 = 256.0;
        let top = self.grid.top_level();
        let mut cell = Cell {
            level: top,
            index: 0,
        };
        let mut values = vec![Polynomial::zeros(); self.system.nodes.len()];
        while cell.from() <= self.grid.end {
            self.budget.check()?;
            let attempt = self.attempt(cell, &values)?;
            let relative = self.relative_residual(&attempt);
            if relative > self.resolution.tolerance && self.allows(cell.half(0)) {
                cell = cell.half(0);
                continue;
            }
            self.accept(cell, &attempt, relative);
            values = attempt.values;
            cell.index += 1;
            // Rounding can keep a residual from falling, so wider cells are tried now and then.
            let is_smooth = relative * DOUBLING <= self.resolution.tolerance || cell.index % 8 == 0;
            if cell.index % 2 == 0 && cell.level < top && (is_smooth || !self.allows(cell)) {
                cell = cell.parent();
            }
        }
        Ok(self.result)
    }

    fn allows(&self, cell: Cell) -> bool {
        const MOST_INDEX: u64 = 1 << 52;
        const DEEPEST: i32 = 110;
        let is_affordable = self.proposer.work <= self.resolution.most_work
            && self.result.solution.bytes() <= self.budget.memory / 4;
        let cells = self.memory.min(cell.from()) / cell.width();
        let is_near_start = cell.index < 16 && (is_affordable || cell.index > 0);
        (is_near_start || is_affordable && cells <= self.resolution.most_cells)
            && cell.index < MOST_INDEX
            && cell.level > self.grid.top_level() - DEEPEST
            && (self.resolution.scales[super::system::ONE] > 0.0
                || cell.level > self.grid.top_level() - 8)
    }

    fn relative_residual(&self, attempt: &Attempt) -> f64 {
        let of_node = |node: usize| {
            let Residual { coarse, fixed } = attempt.residuals[node];
            let scale = self.resolution.scales[node]
                .max(self.result.sizes[node])
                .max(attempt.values[node][0].abs());
            if coarse <= fixed {
                0.0
            } else {
                (coarse / scale).min(1.0)
            }
        };
        (0..attempt.values.len()).map(of_node).fold(0.0, f64::max)
    }

    fn accept(&mut self, cell: Cell, attempt: &Attempt, relative: f64) {
        let Marched {
            solution,
            residuals,
            sizes,
            reached,
        } = &mut self.result;
        let weight = (-cell.from() / self.grid.reach()).exp() * ANY_ROUNDING;
        for (node, (value, own)) in attempt.values.iter().zip(&attempt.residuals).enumerate() {
            let residual = weight * (own.coarse + own.fixed);
            residuals[node] = if residual.is_nan() {
                f64::INFINITY
            } else {
                residuals[node].max(residual)
            };
            sizes[node] = sizes[node].max(size(value));
        }
        *reached = reached.max(relative);
        solution.push(cell, &attempt.values);
    }

    fn past(&mut self, cell: Cell) -> Past {
        let (basis, solution) = (self.basis, &mut self.result.solution);
        let longest = self
            .kernel_cells
            .at_level(cell.level)
            .iter()
            .map(Vec::len)
            .max()
            .unwrap_or(0)
            .max(1);
        let recent = (1..=longest as u64).map_while(|distance| cell.back(distance));
        let recent = recent
            .map(|own| (solution.on(basis, own), solution.bends(basis, own)))
            .collect();
        let terms = self
            .system
            .nodes
            .iter()
            .flat_map(|node| node.choices.iter().flatten());
        let shift = |term: &Term| {
            let Lag::Fixed(lag) = term.lag else {
                return None;
            };
            let cells = lag / cell.width();
            let distance = cells as u64;
            let earlier = |distance: u64| cell.back(distance).filter(|_| distance > 0);
            let mut piece =
                |distance: u64| earlier(distance).map(|own| solution.on(basis, own)[term.target]);
            if cells.fract() == 0.0 {
                return Some(Shift::Whole(piece(distance)));
            }
            let pieces = [piece(distance), piece(distance + 1)].map(Option::unwrap_or_default);
            let bend = earlier(distance).map_or(0.0, |own| solution.bends(basis, own)[term.target]);
            Some(Shift::Part {
                kernel: Box::new(KernelCell::point(basis, 2.0 * cells.fract() - 1.0)),
                distance,
                pieces,
                bend,
            })
        };
        Past {
            recent,
            shifts: terms.filter_map(shift).collect(),
        }
    }

    fn attempt(&mut self, cell: Cell, guess: &[Polynomial]) -> Result<Attempt> {
        /// The work of a kernel's cell, in multiplications by a map.
        const NEW_CELL: usize = 64;
        self.proposer.work += NEW_CELL
            * self.kernel_cells.extend(
                &self.system.kernels,
                self.basis,
                cell.level,
                cell.index,
                self.budget,
            )?;
        let past = self.past(cell);
        let mut sums = Sums {
            basis: self.basis,
            cell,
            past: &past,
            kernels: self.kernel_cells.at_level(cell.level),
            shifts: past.shifts.iter(),
            work: 0,
        };
        let (equations, doubts): (Vec<Vec<Equation<'_>>>, Vec<Vec<Doubt<'_>>>) = self
            .system
            .nodes
            .iter()
            .map(|node| sums.of_node(node))
            .unzip();
        let mut values = guess.to_vec();
        self.proposer.work += sums.work + NEW_CELL;
        self.proposer
            .solve(&equations, cell.level, self.optimum, &mut values);

        let before = |node: usize| past.recent.first().map(|own| &own.0[node]);
        let bends: Vec<f64> = values
            .iter()
            .enumerate()
            .map(|(node, value)| bend(self.basis, before(node), value))
            .collect();
        let sizes: Vec<f64> = values
            .iter()
            .zip(&self.result.sizes)
            .map(|(value, earlier)| size(value).max(*earlier))
            .collect();
        let of_node = |(node, own): (usize, &Node)| {
            let mut residual = Residual::default();
            // The optimum is no better than the best choice, and no worse than the nearest.
            let mut nearest = f64::INFINITY;
            let mut better: f64 = 0.0;
            for ((equation, doubt), terms) in
                equations[node].iter().zip(&doubts[node]).zip(&own.choices)
            {
                let mut coarse = doubt.known.coarse;
                let mut fixed = doubt.known.fixed
                    + terms
                        .iter()
                        .map(|term| term.error * sizes[term.target])
                        .sum::<f64>();
                for &(target, weight, kernel) in &doubt.open {
                    let pair = [
                        &values[target],
                        &before(target).copied().unwrap_or_default().polynomial,
                    ];
                    let own = pair_residual(kernel, pair, bends[target]);
                    coarse += weight * own.coarse;
                    fixed += weight * own.fixed;
                }
                let linked: f64 = equation
                    .links
                    .iter()
                    .filter(|link| link.2.is_none())
                    .map(|link| link.1 * size(&values[link.0]))
                    .sum();
                fixed += roundings(equation.links.len() + 2) * (linked + size(&equation.known));
                let difference = equation.apply(&values) - values[node];
                nearest = nearest.min(size(&difference) + coarse);
                better = better.max(
                    size(&difference) - difference[0].abs()
                        + self.optimum.sign() * difference[0]
                        + coarse,
                );
                residual.fixed = residual.fixed.max(fixed);
            }
            Residual {
                coarse: nearest.max(better),
                ..residual
            }
        };
        let residuals = self.system.nodes.iter().enumerate().map(of_node).collect();
        Ok(Attempt { values, residuals })
    }
}

/// What projecting misses of a kernel's cell convolved with two neighbours, the later first.
#[inline]
fn pair_residual(kernel: &KernelCell, pair: [&Polynomial; 2], bend: f64) -> Residual {
    let sizes = pair[0].abs() + pair[1].abs();
    Residual {
        coarse: f64::min(kernel.missed.dot(&sizes), UNPROJECTED * kernel.mass * bend),
        fixed: CONVOLUTION_ERROR * kernel.mass * sizes.sum(),
    }
}

/// The residual of one choice, as far as it is known before the cell is solved.
#[derive(Default)]
struct Doubt<'a> {
    known: Residual,
    /// The kernels' cells that meet the cell in hand, each with a node and a weight.
    open: Vec<(usize, f64, &'a KernelCell)>,
}

impl Doubt<'_> {
    fn add(&mut self, weight: f64, residual: Residual) {
        self.known.coarse += weight * residual.coarse;
        self.known.fixed += weight * residual.fixed;
    }
}

/// Adds up what earlier cells give to the equations of one cell.
struct Sums<'a> {
    basis: &'a Basis,
    cell: Cell,
    past: &'a Past,
    kernels: &'a [Vec<KernelCell>],
    shifts: std::slice::Iter<'a, Shift>,
    work: usize,
}

impl<'a> Sums<'a> {
    fn of_node(&mut self, node: &Node) -> (Vec<Equation<'a>>, Vec<Doubt<'a>>) {
        let cell = self.cell;
        let mut choices: Vec<(Equation<'a>, Doubt<'a>)> = node
            .choices
            .iter()
            .map(|terms| self.of_choice(terms))
            .collect();
        for (equation, doubt) in &mut choices {
            if let Some((function, factor)) = &node.terminal {
                let (polynomial, rest) = function
                    .project(self.basis, cell.from(), cell.width())
                    .truncated();
                let scale = factor / cell.width();
                equation.known += polynomial * scale;
                doubt.add(
                    1.0,
                    Residual {
                        coarse: rest * scale,
                        fixed: factor * function.sup_error
                            + CONVOLUTION_ERROR * scale * size(&polynomial),
                    },
                );
            }
            match node.late {
                Some((end, value)) if cell.to() <= end => {
                    (*equation, *doubt) = (
                        Equation {
                            known: constant(value),
                            links: Vec::new(),
                        },
                        Doubt::default(),
                    )
                }
                // The node is a probability, and has its late value on a part of the cell.
                Some((end, _)) if cell.from() < end => doubt.known.coarse += 1e3,
                _ => {}
            }
        }
        choices.into_iter().unzip()
    }

    fn of_choice(&mut self, terms: &[Term]) -> (Equation<'a>, Doubt<'a>) {
        let mut equation = Equation::default();
        let mut doubt = Doubt::default();
        for term in terms {
            let Term {
                target,
                weight,
                lag,
                ..
            } = *term;
            let shift = if let Lag::Fixed(_) = lag {
                self.shifts.next()
            } else {
                None
            };
            match (lag, shift) {
                (Lag::Spread(kernel), _) => {
                    self.convolve(&self.kernels[kernel], term, &mut equation, &mut doubt)
                }
                (Lag::Fixed(0.0), _) => equation.links.push((target, weight, None)),
                (_, Some(Shift::Whole(Some(piece)))) => {
                    equation.known += piece.polynomial * weight;
                    doubt.add(
                        weight,
                        Residual {
                            coarse: piece.rest,
                            fixed: CONVOLUTION_ERROR * size(&piece.polynomial),
                        },
                    );
                }
                (
                    _,
                    Some(Shift::Part {
                        kernel,
                        distance,
                        pieces: [later, earlier],
                        bend,
                    }),
                ) => {
                    equation.known += (kernel.maps[0] * later.polynomial
                        + kernel.maps[1] * earlier.polynomial)
                        * weight;
                    doubt.known.coarse += weight * later.rest.max(earlier.rest);
                    if *distance == 0 {
                        equation.links.push((target, weight, Some(&kernel.maps[0])));
                        doubt.open.push((target, weight, kernel));
                    } else {
                        doubt.add(
                            weight,
                            pair_residual(kernel, [&later.polynomial, &earlier.polynomial], *bend),
                        );
                    }
                    self.work += 32;
                }
                _ => {}
            }
        }
        (equation, doubt)
    }

    fn convolve(
        &mut self,
        kernel: &'a [KernelCell],
        &Term { target, weight, .. }: &Term,
        equation: &mut Equation<'a>,
        doubt: &mut Doubt<'a>,
    ) {
        equation
            .links
            .push((target, weight, Some(&kernel[0].maps[0])));
        doubt.open.push((target, weight, &kernel[0]));
        let recent = &self.past.recent;
        let none = Polynomial::zeros();
        let mut sum = Polynomial::zeros();
        let mut total = Residual::default();
        // The cell at a distance meets the kernel's cell of that number, and the one before.
        for (index, (cells, (pieces, bends))) in kernel.windows(2).zip(recent).enumerate() {
            let piece = &pieces[target];
            let earlier = recent
                .get(index + 1)
                .map_or(&none, |own| &own.0[target].polynomial);
            sum += cells[0].maps[1] * piece.polynomial + cells[1].maps[0] * piece.polynomial;
            let own = pair_residual(&cells[1], [&piece.polynomial, earlier], bends[target]);
            total.coarse += own.coarse
                + f64::min(
                    piece.rest * (cells[0].mass + cells[1].mass),
                    piece.mean_rest * cells[1].bend,
                );
            total.fixed += own.fixed;
        }
        let length = kernel.len().min(recent.len() + 1);
        total.fixed *= 1.0 + roundings(length) * UNPROJECTED / CONVOLUTION_ERROR;
        equation.known += sum * weight;
        doubt.add(weight, total);
        self.work += 3 * length;
    }
}

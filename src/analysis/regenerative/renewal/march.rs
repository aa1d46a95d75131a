//! Solves the renewal equations cell by cell, by Galerkin's method, with cells that follow the residual.

use super::basis::{Basis, Polynomial, size};
use super::cells::KernelCells;
use super::equations::{Assembly, Equation, Proposal, Residual};
use super::far::FarField;
use super::grid::Grid;
use super::implicit::Proposer;
use super::solution::{Cell, Solution, bend};
use super::system::{ONE, System};
use crate::automaton::Optimum;
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::numeric::ANY_ROUNDING;
use crate::tuning;

/// How fine the cells are made.
pub(super) struct Resolution {
    /// For each node, the size of its values. If it is empty, all count as large as the largest.
    pub scales: Vec<f64>,
    /// The residual to aim at, relative to those.
    pub tolerance: f64,
    /// How often the widest cells may be halved.
    pub depth: i32,
}

pub(super) struct Marched {
    pub solution: Solution,
    /// For each node, at least its residual times `exp(-t / reach)`, at all times.
    pub residuals: Vec<f64>,
    /// For each node, at least the size of its polynomials.
    pub sizes: Vec<f64>,
    /// In products of a small matrix and a vector.
    pub work: usize,
}

pub(super) struct March<'a> {
    system: &'a System,
    basis: &'a Basis,
    grid: &'a Grid,
    optimum: Optimum,
    resolution: &'a Resolution,
    budget: &'a Budget,
    kernels: KernelCells<'a>,
    far: FarField<'a>,
    proposer: Proposer,
    /// No cell is narrower than this.
    least_level: i32,
    result: Marched,
}

/// The polynomials of one cell.
struct Attempt {
    values: Vec<Polynomial>,
    residuals: Vec<Residual>,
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
        Self {
            system,
            basis,
            grid,
            optimum,
            resolution,
            budget,
            kernels: KernelCells::new(&system.kernels, basis, budget.memory),
            far: FarField::new(system, basis, grid.top_level(), resolution.tolerance),
            proposer: Proposer::default(),
            least_level: grid.top_level() - resolution.depth,
            result: Marched {
                solution: Solution::default(),
                residuals: system.unknown_residuals(),
                sizes: vec![0.0; system.nodes.len()],
                work: 0,
            },
        }
    }

    pub fn run(mut self) -> Result<Marched> {
        /// Doubling a cell multiplies the residual of a smooth function by about this.
        const DOUBLING: f64 = 256.0;
        let top = self.grid.top_level();
        let tolerance = self.resolution.tolerance;
        let mut cell = Cell {
            level: top,
            index: 0,
        };
        let mut misses = 0;
        let mut values = vec![Polynomial::zeros(); self.system.nodes.len()];
        while cell.from() <= self.grid.end {
            self.budget.check()?;
            let attempt = self.attempt(cell, &values)?;
            let relative = self.relative_residual(&attempt);
            if relative > tolerance && self.allows(cell.half(0)) {
                cell = cell.half(0);
                continue;
            }
            // A corner takes a few of the narrowest cells. If it goes on, they are of no use.
            misses = if relative > tolerance { misses + 1 } else { 0 };
            if misses > 16 {
                self.least_level = self.least_level.max(cell.level + 1);
            }
            self.accept(cell, &attempt);
            values = attempt.values;
            cell.index += 1;
            // Rounding can keep a residual from falling, so wider cells are tried now and then.
            let is_smooth = relative * DOUBLING <= tolerance || cell.index.is_multiple_of(8);
            if cell.index.is_multiple_of(2) && cell.level < top && (is_smooth || !self.allows(cell))
            {
                cell = cell.parent();
            }
        }
        Ok(Marched {
            work: self.work(),
            ..self.result
        })
    }

    fn work(&self) -> usize {
        /// The work of making a kernel's cell.
        const NEW_CELL: usize = 64;
        self.result.work + self.far.work + self.proposer.work + NEW_CELL * self.kernels.made
    }

    fn allows(&self, cell: Cell) -> bool {
        /// The ends of cells must be exact.
        const MOST_INDEX: u64 = 1 << 52;
        let is_affordable = self.work() <= tuning::MOST_RENEWAL_WORK
            && self.result.solution.bytes() <= self.budget.memory / 4;
        is_affordable && cell.index < MOST_INDEX && cell.level >= self.least_level
    }

    fn relative_residual(&self, attempt: &Attempt) -> f64 {
        let largest = self
            .result
            .sizes
            .iter()
            .enumerate()
            .filter(|own| own.0 != ONE)
            .fold(0.0, |most, own| own.1.max(most));
        let of_node = |node: usize| {
            let Residual { coarse, fixed } = attempt.residuals[node];
            let scale = self
                .resolution
                .scales
                .get(node)
                .unwrap_or(&largest)
                .max(self.result.sizes[node])
                .max(attempt.values[node][0].abs());
            if coarse <= 2.0 * fixed {
                0.0
            } else {
                (coarse / scale).min(1.0)
            }
        };
        (0..attempt.values.len()).map(of_node).fold(0.0, f64::max)
    }

    fn accept(&mut self, cell: Cell, attempt: &Attempt) {
        let Marched {
            solution,
            residuals,
            sizes,
            ..
        } = &mut self.result;
        let weight = (-cell.from() / self.grid.reach()).exp() * ANY_ROUNDING;
        for (node, (value, own)) in attempt.values.iter().zip(&attempt.residuals).enumerate() {
            residuals[node] = residuals[node].max(weight * (own.coarse + own.fixed));
            sizes[node] = sizes[node].max(size(value));
        }
        solution.push(cell, &attempt.values);
    }

    fn attempt(&mut self, cell: Cell, guess: &[Polynomial]) -> Result<Attempt> {
        let (basis, nodes) = (self.basis, &self.system.nodes);
        let solution = &mut self.result.solution;
        let far = self
            .far
            .on(cell, solution, &mut self.kernels, self.budget)?;
        let mut assembly = Assembly {
            basis,
            cell,
            solution,
            kernels: &mut self.kernels,
            far: far.iter(),
            work: 8 * nodes.len(),
        };
        let equations: Vec<Vec<Equation>> = nodes
            .iter()
            .map(|node| self.budget.check().map(|()| assembly.equations(node)))
            .collect::<Result<_>>()?;
        self.result.work += assembly.work;
        let mut values = guess.to_vec();
        self.proposer.solve(
            &equations,
            cell.level,
            self.optimum,
            &mut values,
            self.budget,
        );

        let before = match cell.back(1) {
            Some(before) => solution
                .on(basis, before)
                .iter()
                .map(|own| own.polynomial)
                .collect(),
            None => vec![Polynomial::zeros(); nodes.len()],
        };
        let proposal = Proposal {
            bends: before
                .iter()
                .zip(&values)
                .map(|(before, value)| bend(basis, before, value))
                .collect(),
            sizes: values
                .iter()
                .zip(&self.result.sizes)
                .map(|(value, earlier)| size(value).max(*earlier))
                .collect(),
            values: &values,
            before,
        };
        let residuals = (0..nodes.len())
            .map(|node| proposal.residual(node, &nodes[node], &equations[node], self.optimum))
            .collect();
        Ok(Attempt { values, residuals })
    }
}

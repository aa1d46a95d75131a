//! Kernels on the cells of the grid, in the form that a convolution needs.

use std::rc::Rc;

use hashbrown::HashMap;

use super::basis::{Basis, Map, ORDER, Polynomial, UNPROJECTED, sum_of_sizes};
use super::kernel::Kernel;
use super::solution::Cell;
use crate::numeric::{NODES, legendre};

/// A measure on one cell. Sizes are those of the density times the cell's width.
pub(super) struct Projection {
    moments: [f64; NODES],
    /// The Legendre coefficients of the polynomial with those moments.
    pub terms: [f64; NODES],
    /// Bound its total variation, and that and the size of what the polynomial misses.
    pub mass: f64,
    pub rough_mass: f64,
    pub rough_size: f64,
}

impl Projection {
    pub fn of_moments(moments: [f64; NODES]) -> Self {
        let terms = std::array::from_fn(|order| (2 * order + 1) as f64 * moments[order]);
        Self {
            moments,
            terms,
            mass: 0.0,
            rough_mass: 0.0,
            rough_size: 0.0,
        }
    }

    /// The first coefficients, and at least the size of all the rest.
    pub fn truncated(&self) -> (Polynomial, f64) {
        (
            Polynomial::from_column_slice(&self.terms[..ORDER]),
            sum_of_sizes(&self.terms[ORDER..]) + self.rough_size,
        )
    }
}

/// What convolving with one cell of a kernel takes.
pub(super) struct KernelCell {
    /// As in [`Basis::convolution`].
    pub maps: [Map; 2],
    pub mass: f64,
    /// For each coefficient of the other function, bounds what the projection of the result misses.
    pub missed: Polynomial,
    truncated: (Polynomial, f64),
}

impl KernelCell {
    fn new(basis: &Basis, own: &Projection) -> Self {
        // The convolution of the Legendre polynomials `a` and `b` has the degree `a + b + 1`.
        let missed = Polynomial::from_fn(|b, _| {
            let high = (ORDER - 1 - b..NODES)
                .map(|a| own.moments[a].abs() * ((2 * a + 1) as f64 / (2 * b + 1) as f64).sqrt());
            UNPROJECTED * (high.sum::<f64>() + own.rough_mass).min(own.mass)
        });
        Self {
            maps: basis.convolution(&own.moments),
            mass: own.mass,
            missed,
            truncated: own.truncated(),
        }
    }
}

/// The two cells of a kernel that one cell of a function meets, the earlier first.
pub(super) struct KernelPair {
    pub cells: [Rc<KernelCell>; 2],
    /// From the function's cell to its part in the convolution.
    pub map: Map,
    /// Bounds the kernel's distance from one polynomial over both.
    pub bend: f64,
}

/// Remembers the cells that were needed lately.
pub(super) struct KernelCells<'a> {
    kernels: &'a [Kernel],
    basis: &'a Basis,
    cells: HashMap<(usize, Cell), Rc<KernelCell>>,
    pairs: HashMap<(usize, Cell), Rc<KernelPair>>,
    /// By the bits of their positions.
    points: HashMap<u64, Rc<KernelCell>>,
    most_kept: usize,
    pub made: usize,
}

impl<'a> KernelCells<'a> {
    pub fn new(kernels: &'a [Kernel], basis: &'a Basis, memory: usize) -> Self {
        let most_kept =
            (memory / 8).min(1 << 30) / (size_of::<KernelCell>() + size_of::<KernelPair>());
        Self {
            kernels,
            basis,
            cells: HashMap::new(),
            pairs: HashMap::new(),
            points: HashMap::new(),
            most_kept,
            made: 0,
        }
    }

    pub fn cell(&mut self, kernel: usize, cell: Cell) -> Rc<KernelCell> {
        if self.cells.len() > self.most_kept {
            self.cells.clear();
            self.pairs.clear();
        }
        let make = || {
            self.made += 1;
            Rc::new(KernelCell::new(
                self.basis,
                &self.kernels[kernel].project(self.basis, [cell.from(), cell.to()]),
            ))
        };
        self.cells
            .entry((kernel, cell))
            .or_insert_with(make)
            .clone()
    }

    /// The pair that ends with `cell`, which is not the first.
    pub fn pair(&mut self, kernel: usize, cell: Cell) -> Rc<KernelPair> {
        if let Some(pair) = self.pairs.get(&(kernel, cell)) {
            return pair.clone();
        }
        let cells =
            [cell.index - 1, cell.index].map(|index| self.cell(kernel, Cell { index, ..cell }));
        let distances = self
            .basis
            .joined([&cells[0].truncated.0, &cells[1].truncated.0])
            .1;
        let bend = f64::max(
            distances[0] + cells[0].truncated.1,
            distances[1] + cells[1].truncated.1,
        );
        let pair = Rc::new(KernelPair {
            map: cells[0].maps[1] + cells[1].maps[0],
            cells,
            bend,
        });
        self.pairs.insert((kernel, cell), pair.clone());
        pair
    }

    /// A mass of 1 at this position in a cell.
    pub fn point(&mut self, position: f64) -> Rc<KernelCell> {
        let make = || {
            let own = Projection {
                mass: 1.0,
                rough_mass: f64::INFINITY,
                rough_size: f64::INFINITY,
                ..Projection::of_moments(legendre(position))
            };
            Rc::new(KernelCell::new(self.basis, &own))
        };
        self.points
            .entry(position.to_bits())
            .or_insert_with(make)
            .clone()
    }
}

//! The part of each convolution that wide cells can give.
//!
//! Where a kernel is a polynomial over both cells that an earlier cell meets, their convolution is a
//! polynomial too, however rough the function on that cell is. It then serves all the narrower cells
//! within. So a narrow cell has only to deal with the times near the kernel's own corners.

use std::rc::Rc;

use super::basis::{Basis, CONVOLUTION_ERROR, Polynomial, UNPROJECTED, size};
use super::cells::KernelCells;
use super::solution::{Cell, Solution};
use super::system::{Lag, System};
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::numeric::roundings;

/// One convolution on one cell.
#[derive(Default)]
pub(super) struct FarPart {
    pub sum: Polynomial,
    /// Bounds the distance of `sum` from what it stands for.
    pub error: f64,
    /// The distances of the cells that are left out, in rising order. They include 0, and 1 if it exists.
    pub near: Vec<u64>,
}

struct Convolution {
    kernel: usize,
    target: usize,
    end: f64,
    /// A bend below this is not worth narrower cells.
    tolerated: f64,
}

pub(super) struct FarField<'a> {
    basis: &'a Basis,
    /// One for each term with a density, in order.
    convolutions: Vec<Convolution>,
    top_level: i32,
    /// The last cell that was asked for, and those that hold it, from the widest on.
    ancestors: Vec<(Cell, Rc<[FarPart]>)>,
    pub work: usize,
}

impl<'a> FarField<'a> {
    pub fn new(system: &System, basis: &'a Basis, top_level: i32, tolerance: f64) -> Self {
        /// About how much larger than one bend the error of a whole convolution is.
        const ADDED_UP: f64 = 200.0;
        let terms = system
            .nodes
            .iter()
            .flat_map(|node| node.choices.iter().flatten());
        let convolutions = terms.filter_map(|term| {
            let Lag::Spread(kernel) = term.lag else {
                return None;
            };
            let own = &system.kernels[kernel];
            Some(Convolution {
                kernel,
                target: term.target,
                end: own.end(),
                tolerated: tolerance / ADDED_UP * own.mass(),
            })
        });
        Self {
            basis,
            convolutions: convolutions.collect(),
            top_level,
            ancestors: Vec::new(),
            work: 0,
        }
    }

    /// The `solution` must reach up to the `cell`.
    pub fn on(
        &mut self,
        cell: Cell,
        solution: &mut Solution,
        kernels: &mut KernelCells<'_>,
        budget: &Budget,
    ) -> Result<Rc<[FarPart]>> {
        let depth = (self.top_level - cell.level) as usize;
        if let Some((_, parts)) = self.ancestors.get(depth).filter(|own| own.0 == cell) {
            return Ok(parts.clone());
        }
        let wider = (depth > 0)
            .then(|| self.on(cell.parent(), solution, kernels, budget))
            .transpose()?;
        let mut parts = Vec::with_capacity(self.convolutions.len());
        for index in 0..self.convolutions.len() {
            if index % 256 == 255 {
                budget.check()?;
            }
            parts.push(self.part(
                index,
                cell,
                wider.as_ref().map(|wider| &wider[index]),
                solution,
                kernels,
            ));
        }
        self.ancestors.truncate(depth);
        self.ancestors.push((cell, parts.into()));
        Ok(self.ancestors[depth].1.clone())
    }

    fn part(
        &mut self,
        index: usize,
        cell: Cell,
        wider: Option<&FarPart>,
        solution: &mut Solution,
        kernels: &mut KernelCells<'_>,
    ) -> FarPart {
        /// A bend of this size, relative to the mass, may be due to rounding alone.
        const NOISE: f64 = roundings(1 << 10);
        let Convolution {
            kernel,
            target,
            end,
            tolerated,
        } = self.convolutions[index];
        let side = cell.index % 2;
        let (mut part, distances): (FarPart, Vec<u64>) = match wider {
            Some(wider) => {
                let sum = self.basis.half(&wider.sum, side as usize);
                let halves = wider.near.iter().flat_map(|distance| {
                    [
                        (2 * distance + side).checked_sub(1),
                        Some(2 * distance + side),
                    ]
                });
                (
                    FarPart {
                        sum,
                        error: wider.error + roundings(64) * size(&wider.sum),
                        near: Vec::new(),
                    },
                    halves.flatten().collect(),
                )
            }
            None => (FarPart::default(), (0..=cell.index).collect()),
        };
        for distance in distances {
            if distance <= 1 {
                part.near.push(distance);
                continue;
            } else if (distance - 1) as f64 * cell.width() >= end {
                break;
            }
            self.work += 1;
            let pair = kernels.pair(
                kernel,
                Cell {
                    index: distance,
                    ..cell
                },
            );
            let mass = pair.cells[0].mass + pair.cells[1].mass;
            if pair.bend > tolerated.max(NOISE * mass) {
                part.near.push(distance);
                continue;
            }
            let piece = &solution.on(
                self.basis,
                Cell {
                    index: cell.index - distance,
                    ..cell
                },
            )[target];
            let own = size(&piece.polynomial);
            part.sum += pair.map * piece.polynomial;
            part.error += pair.bend * (UNPROJECTED * own + piece.mean_rest)
                + CONVOLUTION_ERROR * mass * (own + piece.mean_rest)
                + roundings(1) * size(&part.sum);
        }
        part
    }
}

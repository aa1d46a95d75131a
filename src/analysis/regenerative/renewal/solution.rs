//! The polynomials found so far, and their projections on cells of any other width.

use std::rc::Rc;

use hashbrown::HashMap;

use super::basis::{Basis, Polynomial, evaluate, size, slope};
use crate::numeric::{ANY_ROUNDING, Ball, Bounds, roundings};

/// The stretch of time from `index * 2^level` to `(index + 1) * 2^level`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Cell {
    pub level: i32,
    pub index: u64,
}

impl Cell {
    pub fn width(self) -> f64 {
        2f64.powi(self.level)
    }

    pub fn from(self) -> f64 {
        self.index as f64 * self.width()
    }

    pub fn to(self) -> f64 {
        (self.index + 1) as f64 * self.width()
    }

    pub fn half(self, side: u64) -> Self {
        Self {
            level: self.level - 1,
            index: 2 * self.index + side,
        }
    }

    pub fn parent(self) -> Self {
        Self {
            level: self.level + 1,
            index: self.index / 2,
        }
    }

    /// `None` before the time 0.
    pub fn back(self, cells: u64) -> Option<Self> {
        Some(Self {
            index: self.index.checked_sub(cells)?,
            ..self
        })
    }
}

/// One node's function on a cell: its projection, and bounds on the size of the rest.
#[derive(Clone, Copy, Default)]
pub(super) struct Piece {
    pub polynomial: Polynomial,
    pub rest: f64,
    pub mean_rest: f64,
}

/// The pieces of all nodes on one cell.
pub(super) type Pieces = Rc<[Piece]>;

#[derive(Default)]
pub(super) struct Solution {
    /// They join up, and the first begins at 0.
    cells: Vec<(Cell, Pieces)>,
    derived: HashMap<Cell, Pieces>,
    bends: HashMap<Cell, Rc<[f64]>>,
}

impl Solution {
    pub fn push(&mut self, cell: Cell, polynomials: &[Polynomial]) {
        /// The pieces that are remembered. The rest are made again when needed.
        const MOST_DERIVED: usize = 1 << 20;
        if self.derived.len().max(self.bends.len()) * polynomials.len() > MOST_DERIVED {
            self.derived.clear();
            self.bends.clear();
        }
        self.cells.push((
            cell,
            polynomials
                .iter()
                .map(|&polynomial| Piece {
                    polynomial,
                    ..Piece::default()
                })
                .collect(),
        ));
    }

    pub fn bytes(&self) -> usize {
        self.cells
            .first()
            .map_or(0, |first| self.cells.len() * size_of_val(&*first.1))
    }

    fn position(&self, time: f64) -> usize {
        self.cells
            .partition_point(|own| own.0.to() <= time)
            .min(self.cells.len() - 1)
    }

    /// The cell must lie in the time that is solved.
    pub fn on(&mut self, basis: &Basis, cell: Cell) -> Pieces {
        if let Some(pieces) = self.derived.get(&cell) {
            return pieces.clone();
        }
        let (solved, pieces) = self.cells[self.position(cell.from())].clone();
        let pieces: Pieces = match solved.level.cmp(&cell.level) {
            std::cmp::Ordering::Equal => pieces,
            std::cmp::Ordering::Greater => {
                let half = |own: &Piece| Piece {
                    polynomial: basis.half(&own.polynomial, (cell.index % 2) as usize),
                    ..*own
                };
                self.on(basis, cell.parent()).iter().map(half).collect()
            }
            std::cmp::Ordering::Less => {
                let [early, late] = [0, 1].map(|side| self.on(basis, cell.half(side)));
                let join = |(early, late): (&Piece, &Piece)| {
                    let (polynomial, distances) =
                        basis.joined([&early.polynomial, &late.polynomial]);
                    Piece {
                        polynomial,
                        rest: f64::max(early.rest + distances[0], late.rest + distances[1]),
                        mean_rest: f64::midpoint(
                            early.mean_rest + distances[0],
                            late.mean_rest + distances[1],
                        ),
                    }
                };
                early.iter().zip(&*late).map(join).collect()
            }
        };
        self.derived.insert(cell, pieces.clone());
        pieces
    }

    /// For each node, bounds the distance of its projections on this cell and the one before from
    /// one polynomial.
    pub fn bends(&mut self, basis: &Basis, cell: Cell) -> Rc<[f64]> {
        if let Some(bends) = self.bends.get(&cell) {
            return bends.clone();
        }
        let own = self.on(basis, cell);
        let before = cell.back(1).map(|before| self.on(basis, before));
        let earlier = |node: usize| {
            before
                .as_ref()
                .map_or(Polynomial::zeros(), |own| own[node].polynomial)
        };
        let of_node = |node: usize| bend(basis, &earlier(node), &own[node].polynomial);
        let bends: Rc<[f64]> = (0..own.len()).map(of_node).collect();
        self.bends.insert(cell, bends.clone());
        bends
    }

    /// The first node's value, where the polynomials are off by `error` at most.
    pub fn value(&self, (time, doubt): (Ball, f64), is_left_limit: bool, error: f64) -> Bounds {
        let at = |time: f64| {
            let (cell, pieces) = &self.cells[self.position(if is_left_limit {
                time.next_down()
            } else {
                time
            })];
            let polynomial = &pieces[0].polynomial;
            let moved = slope(polynomial.as_slice()) * (2.0 * doubt / cell.width() + roundings(4));
            let mid = evaluate(polynomial, 2.0 * (time - cell.from()) / cell.width() - 1.0);
            let ball = Ball {
                mid,
                radius: (error + moved + roundings(32) * size(polynomial)) * ANY_ROUNDING,
            };
            if ball.is_finite() {
                ball.into()
            } else {
                Bounds::ANY
            }
        };
        let ends = Bounds::from(time);
        at(ends.lower).hull(at(ends.upper))
    }
}

pub(super) fn bend(basis: &Basis, before: &Polynomial, own: &Polynomial) -> f64 {
    let distances = basis.joined([before, own]).1;
    distances[0].max(distances[1])
}

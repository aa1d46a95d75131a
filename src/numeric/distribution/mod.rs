//! The distributions of delays, with their numbers known.

mod jet;
mod kernel;
mod table;

use std::sync::Arc;

use dashu_ratio::RBig;

use super::{Gauss, Real};
pub(crate) use table::{Cell, Table, TableFault};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Distribution {
    Fixed(Real),
    Continuous(Arc<Density>),
    /// Positive weights, which count in proportion, of distributions that are no mixtures.
    Mixture(Vec<(Real, Distribution)>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Density {
    Uniform {
        from: Real,
        to: Real,
    },
    Triangular {
        from: Real,
        mode: Real,
        to: Real,
    },
    Gamma {
        shape: Real,
        rate: Real,
    },
    Weibull {
        shape: Real,
        scale: Real,
    },
    LogNormal {
        mu: Real,
        sigma: Real,
    },
    /// Conditioned on being positive.
    Normal {
        mean: Real,
        sd: Real,
    },
    Pareto {
        scale: Real,
        shape: Real,
    },
    /// In proportion to the sum of the pieces, where that is positive.
    Pieces(Vec<Piece<Real>>),
}

/// A sum of monomials on an interval of time, which may have no end.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Piece<N> {
    pub from: N,
    pub to: Option<N>,
    pub monomials: Vec<Monomial<N>>,
}

/// `factor * t^power * exp(-decay * t)`
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Monomial<N> {
    pub factor: N,
    pub power: u32,
    pub decay: N,
}

impl<N> Piece<N> {
    pub fn try_map<M, E>(
        &self,
        change: &mut impl FnMut(&N) -> Result<M, E>,
    ) -> Result<Piece<M>, E> {
        let from = change(&self.from)?;
        let to = self.to.as_ref().map(&mut *change).transpose()?;
        let monomial = |own: &Monomial<N>| {
            Ok(Monomial {
                factor: change(&own.factor)?,
                power: own.power,
                decay: change(&own.decay)?,
            })
        };
        let monomials = self
            .monomials
            .iter()
            .map(monomial)
            .collect::<Result<_, E>>()?;
        Ok(Piece {
            from,
            to,
            monomials,
        })
    }
}

impl Distribution {
    /// Estimates of the mean and the variance.
    pub fn moments(&self) -> Result<[f64; 2], TableFault> {
        let mut sums = [0.0; 3];
        let mut add = |mass: f64, time: f64| {
            sums = [0, 1, 2].map(|power| sums[power] + mass * time.powi(power as i32))
        };
        match self {
            Self::Fixed(time) => return Ok([time.ball().mid, 0.0]),
            Self::Continuous(density) => {
                let table = Table::new(density, 1e-20, f64::INFINITY)?;
                let gauss = Gauss::new();
                if table.lost_moment.is_infinite() {
                    return Err(TableFault::EndlessMean);
                }
                for cell in &table.cells {
                    for ((&s, weight), time) in gauss
                        .nodes
                        .iter()
                        .zip(gauss.weights)
                        .zip(gauss.nodes_in(cell.from, cell.to))
                    {
                        add(weight * cell.at(s), time);
                    }
                }
            }
            Self::Mixture(parts) => {
                for (weight, part) in parts {
                    let [mean, variance] = part.moments()?;
                    // Two points have the same mean and variance.
                    [-1.0, 1.0]
                        .into_iter()
                        .for_each(|side| add(weight.ball().mid, mean + side * variance.sqrt()));
                }
            }
        }
        let mean = sums[1] / sums[0];
        Ok([mean, (sums[2] / sums[0] - mean * mean).max(0.0)])
    }
}

impl Density {
    /// The times at which the density may jump or bend. The first is the least possible delay.
    pub fn corners(&self) -> Vec<Real> {
        match self {
            Self::Uniform { from, to } => vec![from.clone(), to.clone()],
            Self::Triangular { from, mode, to } => vec![from.clone(), mode.clone(), to.clone()],
            Self::Pareto { scale, .. } => vec![scale.clone()],
            Self::Pieces(pieces) => {
                let ends = pieces
                    .iter()
                    .flat_map(|piece| piece.to.iter().chain([&piece.from]));
                let mut corners: Vec<Real> = ends.cloned().collect();
                corners.sort_by(|a, b| a.ball().mid.total_cmp(&b.ball().mid));
                corners.dedup();
                corners
            }
            _ => vec![Real::exact(RBig::ZERO)],
        }
    }

    pub fn earliest(&self) -> Real {
        self.corners().swap_remove(0)
    }

    /// `None` if the delay has no upper limit.
    pub fn latest(&self) -> Option<Real> {
        let is_bounded = match self {
            Self::Uniform { .. } | Self::Triangular { .. } => true,
            Self::Pieces(pieces) => pieces.iter().all(|piece| piece.to.is_some()),
            _ => false,
        };
        self.corners().pop().filter(|_| is_bounded)
    }
}

//! Mass-action kinetics, as epidemic and chemical models assume.

use std::collections::BTreeMap;

use super::{
    ArcKind, Net, Timing,
    algebra::{binary, integer, joined, minus, sum, tokens},
};
use crate::expr::{Expr, Op};

impl Net {
    /// Multiplies the rate of each exponential transition by the number of ways to
    /// pick its input tokens, in place of its servers. Tells whether there was any.
    pub fn apply_mass_action(&mut self) -> bool {
        let mut has_applied = false;
        for (index, arcs) in self.arcs_by_transition().into_iter().enumerate() {
            let transition = &mut self.transitions[index];
            let Timing::Exponential { rate, .. } = &transition.timing else {
                continue;
            };
            if transition.delay.is_some() {
                continue;
            }

            let mut taken = BTreeMap::<usize, Vec<Expr>>::new();
            for arc in arcs
                .iter()
                .map(|&arc| &self.arcs[arc])
                .filter(|arc| arc.kind == ArcKind::Input)
            {
                taken
                    .entry(arc.place)
                    .or_default()
                    .push(arc.multiplicity.clone());
            }

            let ways = taken
                .into_iter()
                .map(|(place, weights)| ways(tokens(&self.places[place].name), sum(weights)));
            let factors = std::iter::once(rate.clone()).chain(ways).collect();
            transition.timing = Timing::single_server(joined(Op::Mul, factors, Expr::int(1)));
            has_applied = true;
        }
        has_applied
    }
}

/// The binomial coefficient. A small one is spelt as a product, which every format can say.
fn ways(tokens: Expr, taken: Expr) -> Expr {
    match integer(&taken) {
        Some(1) => tokens,
        Some(taken @ 2..=8) => {
            let factor = |index| {
                binary(
                    minus(tokens.clone(), Expr::int(index)),
                    Op::Div,
                    Expr::int(index + 1),
                )
            };
            Expr::apply(Op::Mul, (0..taken).map(factor).collect())
        }
        _ => Expr::apply(Op::Binomial, vec![tokens, taken]),
    }
}

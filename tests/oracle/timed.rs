//! Time-bounded values by Runge-Kutta steps on the optimality equation.

use dashu_ratio::RBig;

use crate::exact::{Automaton, Chain};

/// For each policy, where each state's immediate steps end: in a timed state, or in a goal that
/// counts.
struct Phase {
    landings: Vec<Vec<Vec<f64>>>,
    is_max: bool,
}

impl Phase {
    fn new(chains: &[Chain], ends: &[bool], is_max: bool) -> Self {
        let column = |chain: &Chain, end: usize| {
            chain.at_first(ends, |state| RBig::from(u8::from(state == end)))
        };
        let floats =
            |column: Vec<RBig>| column.iter().map(|share| share.to_f64().value()).collect();
        let landings = chains
            .iter()
            .map(|chain| {
                (0..ends.len())
                    .map(|end| floats(column(chain, end)))
                    .collect()
            })
            .collect();
        Self { landings, is_max }
    }

    fn settle(&self, values: &[f64]) -> Vec<f64> {
        let best = |state: usize| {
            let mean = |columns: &Vec<Vec<f64>>| {
                columns
                    .iter()
                    .zip(values)
                    .map(|(column, value)| column[state] * value)
                    .sum()
            };
            self.landings
                .iter()
                .map(mean)
                .reduce(if self.is_max { f64::max } else { f64::min })
                .unwrap()
        };
        (0..values.len()).map(best).collect()
    }
}

/// The optimal probability of being in a goal at some moment of `[from, to]`.
pub fn within(
    automaton: &Automaton,
    chains: &[Chain],
    from: f64,
    to: f64,
    is_max: bool,
) -> Vec<f64> {
    let mut values: Vec<f64> = automaton
        .states
        .iter()
        .map(|state| f64::from(u8::from(state.is_goal)))
        .collect();
    for (length, goals_end) in [(to - from, true), (from, false)]
        .into_iter()
        .filter(|phase| phase.1 || from > 0.0)
    {
        let ends: Vec<bool> = automaton
            .states
            .iter()
            .map(|state| state.is_timed || goals_end && state.is_goal)
            .collect();
        let phase = Phase::new(chains, &ends, is_max);
        let moving = |state: &crate::exact::State| state.is_timed && !(goals_end && state.is_goal);
        let rates = |state: &crate::exact::State| -> Vec<(usize, f64)> {
            state.choices[0]
                .branches
                .iter()
                .filter(|_| moving(state))
                .map(|(to, rate)| (*to, rate.to_f64().value()))
                .collect()
        };

        let rates: Vec<_> = automaton.states.iter().map(rates).collect();
        let slope = |values: &[f64]| -> Vec<f64> {
            let settled = phase.settle(values);
            rates
                .iter()
                .zip(values)
                .map(|(row, own)| {
                    row.iter()
                        .map(|(to, rate)| rate * (settled[*to] - own))
                        .sum()
                })
                .collect()
        };

        let ahead = |values: &[f64], slope: &[f64], step: f64| -> Vec<f64> {
            values
                .iter()
                .zip(slope)
                .map(|(v, s)| v + step * s)
                .collect()
        };
        let count = 1_000;
        let step = length / 1_000.0;
        for _ in 0..count {
            let first = slope(&values);
            let second = slope(&ahead(&values, &first, step / 2.0));
            let third = slope(&ahead(&values, &second, step / 2.0));
            let fourth = slope(&ahead(&values, &third, step));
            for (slope, weight) in [(first, 1.0), (second, 2.0), (third, 2.0), (fourth, 1.0)] {
                values = ahead(&values, &slope, step * weight / 6.0);
            }
        }
        values = phase.settle(&values);
    }
    values
}

//! Markov delays in the place of others, for exports to formats that have no more.

use super::{Delay, Net, Timing};
use crate::diagnostic::Result;
use crate::expr::{Expr, Form, Law, Scope, Spelling, Type, Value};
use crate::numeric::decimal;

impl Net {
    /// Replaces the transition's delay by the Erlang delay that has its mean in the initial marking,
    /// and comes closest to its variance with at most `most_phases`. Returns that in words.
    pub fn approximate_delay(
        &mut self,
        index: usize,
        scope: &Scope,
        most_phases: i64,
    ) -> Result<String> {
        let start = |place: usize| scope.integer(&self.places[place].initial).unwrap_or(0);
        let Some(clocked) = self.transitions[index].clocked() else {
            return Ok(String::new());
        };
        let span = clocked.span.clone();
        let law = clocked
            .law
            .try_map(&mut |own| scope.resolve_as(own, Type::Real)?.evaluate(&start))?;
        let [mean, variance] = law
            .distribution(&span)?
            .moments()
            .map_err(|fault| fault.at(&span))?;
        let numeral = |value: f64| {
            let text = format!("{:e}", decimal::round_nearest(value, 12));
            Expr::new(
                Form::Literal(Value::parse(&text).unwrap_or(Value::Int(1))),
                &span,
            )
        };

        let transition = &mut self.transitions[index];
        let phases = ((mean * mean / variance).round() as i64).clamp(1, most_phases);
        let shown = decimal::shortest(decimal::round_nearest(mean, 6));
        match (&mut transition.delay, &mut transition.timing) {
            (delay, timing) if mean == 0.0 => {
                *delay = None;
                *timing = Timing::Immediate {
                    weight: Expr::int(0),
                    priority: Expr::int(1),
                };
                Ok("it becomes immediate".to_owned())
            }
            (Some(Delay::Clocked(clocked)), _) if phases > 1 => {
                clocked.law = Law::Named(
                    Spelling::ErlangByRate,
                    vec![Expr::int(phases), numeral(phases as f64 / mean)],
                );
                Ok(format!(
                    "it becomes an Erlang delay of {phases} phases and the mean {shown}"
                ))
            }
            (delay, timing) => {
                *delay = None;
                if let Timing::Exponential { rate, .. } = timing {
                    *rate = numeral(1.0 / mean);
                }
                Ok(format!("it becomes exponential with the mean {shown}"))
            }
        }
    }

    /// Makes every delay Markov. Returns each changed transition's name, with what became of its
    /// delay.
    pub fn approximate_delays(&mut self, scope: &Scope) -> Result<Vec<(String, String)>> {
        const MOST_PHASES: i64 = 10;
        let mut changes = Vec::new();
        let clocked: Vec<usize> = (0..self.transitions.len())
            .filter(|&index| self.transitions[index].clocked().is_some())
            .collect();
        for &index in &clocked {
            changes.push((
                self.transitions[index].name.clone(),
                self.approximate_delay(index, scope, MOST_PHASES)?,
            ));
        }

        self.expand_erlangs();
        self.unexpanded = None;
        for (&index, change) in clocked.iter().zip(&mut changes) {
            if self.transitions[index].clocked().is_some() {
                change.1 = self.approximate_delay(index, scope, 1)?;
            }
        }
        self.transitions
            .iter_mut()
            .for_each(|own| own.restarts.clear());
        Ok(changes)
    }
}

//! Describes a net's transitions to the reductions.

use super::firing::{ResolvedNet, Rule};
use crate::{
    diagnostic::{Result, Span},
    expr::{Op, Term, Value},
    reduce::{Effect, Move},
};

/// Each guard names all immediates of higher priority, so beyond this many pairs nothing is
/// described.
const MOST_PAIRS: usize = 1_000_000;

impl ResolvedNet {
    pub(super) fn as_moves(&self) -> Result<Vec<Move>> {
        let immediates = self.rules.partition_point(|rule| rule.priority.is_some());
        let mut moves = Vec::new();
        let mut done = 0;
        let mut pairs = 0;
        let span = &Span::default();
        for level in self
            .rules
            .chunk_by(|a, b| a.priority == b.priority)
            .filter(|_| immediates > 0)
        {
            let higher = &self.rules[..if level[0].priority.is_some() { done } else { 0 }];
            done += level.len();
            pairs += higher.len() * level.len();
            if pairs > MOST_PAIRS {
                return Ok(Vec::new());
            }

            let any_higher = higher
                .iter()
                .map(|rule| rule.enabled.clone())
                .chain([Term::constant(Value::Bool(false))]);
            let is_free = Term::apply(
                Op::Not,
                vec![Term::apply(Op::Or, any_higher.collect(), span)?],
                span,
            )?;
            for group in level.chunk_by(|a, b| a.group == b.group) {
                let may_mix = |rule: &&Rule| {
                    rule.priority.is_some()
                        && rule.weight.value().and_then(Value::as_int) != Some(0)
                };
                let mixed: Vec<&Rule> = group.iter().filter(may_mix).collect();
                let is_free_choice = mixed
                    .iter()
                    .all(|rule| rule.enabled.is_same(&mixed[0].enabled));
                for rule in group {
                    let guard =
                        Term::apply(Op::And, vec![rule.enabled.clone(), is_free.clone()], span)?;
                    moves.push(describe(rule, guard, !may_mix(&rule) || mixed.len() == 1)?);
                }

                // Enabling one more member would alter the distribution of the others. This move
                // stands for that.
                if !is_free_choice {
                    let weights = mixed.iter().map(|rule| rule.enabled.clone()).collect();
                    let whole = describe(mixed[0], is_free.clone(), false)?;
                    moves.push(Move {
                        weights,
                        outcomes: vec![Vec::new()],
                        ..whole
                    });
                }
            }
        }
        Ok(moves)
    }
}

fn describe(rule: &Rule, guard: Term, is_alone: bool) -> Result<Move> {
    let effect = |(variable, value)| Effect {
        variable,
        value,
        condition: None,
    };
    let mut weights = vec![rule.weight.clone()];
    weights.extend(rule.busy_servers.clone());
    weights.extend(rule.varying.iter().map(|arc| arc.0.clone()));
    Ok(Move {
        guard,
        priority: rule.priority,
        is_certain: is_alone && rule.weight.value().is_some() && rule.varying.is_empty(),
        is_safe: true,
        action: rule.transition as u32,
        weights,
        payments: rule.amounts(),
        outcomes: vec![rule.new_counts()?.into_iter().map(effect).collect()],
    })
}

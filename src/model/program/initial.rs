//! Enumerates the initial states by backtracking over the variables that have no initial value.

use super::instance::ResolvedProgram;
use crate::{
    budget::Budget,
    diagnostic::Error,
    explore::GeneratorError,
    expr::{BoolCode, Layout, Overflow, Term},
};

const MOST_TRIALS: usize = 50_000_000;
const BETWEEN_CHECKS: usize = 4_096;

/// A state takes this much for each of its words once it is in the table, which may fill a third of
/// the memory.
const BYTES_PER_WORD: usize = 3 * 16;

pub(super) fn enumerate(
    instance: &ResolvedProgram,
    layout: &Layout,
    out: &mut Vec<u64>,
    budget: &Budget,
) -> Result<(), GeneratorError> {
    let ResolvedProgram {
        variables,
        free,
        initial,
        initial_span,
        ..
    } = instance;
    let mut ranges: Vec<_> = free
        .iter()
        .map(|&index| (variables[index].lower, variables[index].upper))
        .collect();

    // A conjunct is tested as soon as its last free variable has a value.
    let mut tests = vec![Vec::<Term>::new(); free.len() + 1];
    for conjunct in initial.conjuncts() {
        let mut depth = 0;
        conjunct.for_each_variable(&mut |index| {
            depth = depth.max(
                free.binary_search(&index)
                    .map_or(0, |position| position + 1),
            )
        });
        tests[depth].push(conjunct.clone());
        if let Some((_, lower, upper)) = conjunct.as_range().filter(|_| depth > 0) {
            let range = &mut ranges[depth - 1];
            range.0 = range.0.max(Some(lower).filter(|&lower| lower > i64::MIN));
            range.1 = range
                .1
                .into_iter()
                .chain(Some(upper).filter(|&upper| upper < i64::MAX))
                .min();
        }
    }

    let tests: Vec<BoolCode> = tests
        .iter()
        .map(|tests| BoolCode::all(tests, layout))
        .collect();
    let range = |depth: usize| {
        let (lower, upper) = ranges[depth];
        let name = &variables[free[depth]].name;
        let unbounded = || {
            Error::at(
                initial_span,
                format!("`{name}` could start with infinitely many values"),
            )
            .hint("give it an initial value")
        };
        lower
            .zip(upper)
            .map(|(lower, upper)| lower..=upper)
            .ok_or_else(unbounded)
    };

    let mut state = Vec::new();
    layout
        .push(
            &variables
                .iter()
                .map(|variable| variable.start)
                .collect::<Vec<_>>(),
            &mut state,
        )
        .map_err(GeneratorError::Overflow)?;

    let mut untried = Vec::new();
    for trial in 1..=MOST_TRIALS {
        if trial % BETWEEN_CHECKS == 0 {
            budget.check()?;
            if out.len() * BYTES_PER_WORD > budget.memory {
                let message = format!(
                    "the initial states do not fit in memory; there are more than {}",
                    out.len() / layout.words
                );
                return Err(Error::limit(message)
                    .or_at(initial_span)
                    .hint("give the variables initial values")
                    .into());
            }
        }

        if tests[untried.len()].evaluate(&state)? {
            if untried.len() == free.len() {
                out.extend(&state)
            } else {
                untried.push(range(untried.len())?)
            }
        }

        let value = loop {
            let Some(values) = untried.last_mut() else {
                return if out.is_empty() {
                    Err(Error::at(initial_span, "no state satisfies this initial condition").into())
                } else {
                    Ok(())
                };
            };
            match values.next() {
                Some(value) => break value,
                None => drop(untried.pop()),
            }
        };

        let variable = free[untried.len() - 1];
        if !layout.fields[variable].write(&mut state, value) {
            return Err(GeneratorError::Overflow(Overflow { variable, value }));
        }
    }

    let error = Error::limit(format!(
        "finding the initial states takes more than {MOST_TRIALS} trials"
    ))
    .or_at(initial_span);
    Err(error
        .hint("give the variables initial values, or write the condition as a conjunction")
        .into())
}

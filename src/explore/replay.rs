//! Generates a state's branches again, with what the automaton does not keep of them.

use super::{Generator, Successors, System};
use crate::expr::Layout;

pub(crate) struct Replay<'a> {
    generator: Box<dyn Generator + 'a>,
    words: usize,
    out: Successors,
}

/// One branch, before those with the same target are merged.
pub(crate) struct Step<'a> {
    /// The position of its choice among those of the state.
    pub choice: usize,
    pub target: &'a [u64],
    pub weight: f64,
    /// May be `NONE`.
    pub action: u32,
}

impl<'a> Replay<'a> {
    pub fn new(system: &'a System, layout: &Layout) -> Self {
        Self {
            generator: system.dynamics.generator(layout, &[]),
            words: layout.words,
            out: Successors::new(0, &[]),
        }
    }

    /// `None` if the generator fails in this state.
    pub fn steps(&mut self, state: &[u64]) -> Option<impl Iterator<Item = Step<'_>>> {
        self.out.clear();
        self.out.branch_actions.get_or_insert_default();
        self.generator.successors(state, &mut self.out).ok()?;
        let out = &self.out;
        let branches = out
            .targets
            .chunks(self.words)
            .zip(&out.weights)
            .zip(out.branch_actions.as_ref()?);
        Some(
            branches
                .enumerate()
                .map(|(index, ((target, &weight), &action))| Step {
                    choice: out
                        .choices
                        .partition_point(|choice| choice.0 as usize <= index),
                    target,
                    weight,
                    action,
                }),
        )
    }
}

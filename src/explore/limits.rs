//! Ends a search that has too many states or no time left, and says what may be growing.

use super::{Builder, Explorer, MAX_INDEX, StateTable};
use crate::diagnostic::{Error, Result, setting::MAX_STATES};

impl Explorer<'_> {
    pub(super) fn check_limits(&self, builder: &Builder) -> Result<()> {
        let found = builder.table.len();
        self.budget.report("exploring states", found as u64, None);
        // The analyses need more memory again than the automaton takes.
        let max_bytes = self
            .request
            .max_bytes
            .unwrap_or(usize::MAX)
            .min(self.budget.memory / 3);
        let error = if found > self.max_states {
            Error::limit(format!(
                "the model has more than {} states",
                self.max_states
            ))
            .advise(
                MAX_STATES,
                "if it is finite, raise the limit with <setting>",
            )
        } else if builder.bytes() > max_bytes || builder.rows.columns.len() > MAX_INDEX {
            Error::limit(format!(
                "the model does not fit in memory; exploration stopped at {found} states"
            ))
        } else if let Err(error) = self.budget.check() {
            error.hint(format!("exploration stopped at {found} states"))
        } else {
            return Ok(());
        };

        Err(match self.growing(&builder.table).as_slice() {
            [] => error,
            names => error.hint(format!(
                "still growing: {}; if that has no end, {}",
                names.join(", "),
                self.system.dynamics.remedy_for_growth()
            )),
        })
    }

    /// The variables that may have no upper limit, and set a new record in the later part of the
    /// search.
    fn growing(&self, table: &StateTable) -> Vec<String> {
        const NAMED: usize = 10;
        /// The user is waiting for the message, so a large table is only sampled.
        const MOST_READS: usize = 10_000_000;
        let suspects = self.system.dynamics.unlimited(&self.system.variables);
        let words = self.layout.words;
        let stride = 1 + table.len() * suspects.len() / MOST_READS;
        let (earlier, later) = table.states.split_at(table.len() / 2 * words);
        let growth = suspects.into_iter().filter_map(|variable| {
            let field = &self.layout.fields[variable];
            let largest = |states: &[u64]| {
                states
                    .rchunks(words)
                    .step_by(stride)
                    .map(|state| field.read(state))
                    .max()
            };
            let record = largest(later)?;
            (record > largest(earlier)?).then_some((record, &self.system.variables[variable].name))
        });

        let mut growth: Vec<_> = growth.collect();
        growth.sort_by_key(|entry| std::cmp::Reverse(entry.0));
        growth
            .iter()
            .take(NAMED)
            .map(|(record, name)| format!("{name} (reached {record})"))
            .collect()
    }
}

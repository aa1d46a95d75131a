//! Answers questions on the likely states alone. See `docs/truncate.md`.

mod question;
mod rounds;

use self::{
    question::{are_alike, query_of},
    rounds::Rounds,
};
use super::{
    Model, Outcome, Results, Settings, Size,
    formula::{self, Formula, Query},
    reductions,
    together::pose,
    tree::TreeCheck,
};
use crate::{
    budget::Budget,
    diagnostic::{Error, ErrorKind, Result, abridged},
    explore::{Request, Shortcuts, System},
    property::Stored,
};

pub(super) fn serves(formula: &Formula) -> bool {
    query_of(formula).is_ok()
}

/// The positions of the questions that can share an exploration.
pub(super) fn groups(asked: &[Stored], formulas: &[Formula]) -> Result<Vec<Vec<usize>>> {
    let mut groups: Vec<(&Query, Vec<usize>)> = Vec::new();
    for (index, formula) in formulas.iter().enumerate() {
        let query = query_of(formula).map_err(|kind| {
            Error::input(format!(
                "--engine truncate cannot answer `{}`, which is {kind}",
                abridged(&asked[index].text)
            ))
            .hint("use --engine explicit; truncation answers U, F and G, and rewards with C<=t or I=t")
        })?;
        match groups.iter_mut().find(|group| are_alike(group.0, query)) {
            Some(group) => group.1.push(index),
            None => groups.push((query, vec![index])),
        }
    }
    Ok(groups.into_iter().map(|group| group.1).collect())
}

impl Model {
    /// The size in the results is that of the largest part that was explored.
    pub(super) fn answer_truncated(
        &self,
        asked: &[Stored],
        settings: &Settings,
        budget: &Budget,
    ) -> Result<Results> {
        let system = self.system()?;
        let (formulas, _) = pose(&system, asked, settings)?;
        let (mut outcomes, mut largest) = (vec![Vec::new(); asked.len()], (Size::default(), Vec::new()));
        let groups = groups(asked, &formulas)?;
        let answers = budget.in_turn(groups.len(), |index, budget| {
            let group = &groups[index];
            let alike: Vec<Stored> = group.iter().map(|&index| asked[index].clone()).collect();
            let of_tree = self.tree().map(|tree| TreeCheck::new(self, tree, &system, settings, budget));
            let of_tree = of_tree.map(|check| check.system_for(&formulas[group[0]])).transpose()?;
            self.answer_alike(of_tree.as_ref().unwrap_or(&system), &alike, settings, budget)
        })?;
        for (group, (size, notes, found)) in groups.into_iter().zip(answers) {
            group.into_iter().zip(found).for_each(|(index, found)| outcomes[index] = found);
            if size.states > largest.0.states {
                largest = (size, notes);
            }
        }
        Ok(Results { notes: largest.1, ..self.results(&system, largest.0, outcomes.concat(), settings) })
    }

    fn answer_alike(
        &self,
        system: &System,
        asked: &[Stored],
        settings: &Settings,
        budget: &Budget,
    ) -> Result<(Size, Vec<String>, Vec<Vec<Outcome>>)> {
        let (formulas, mut request) = pose(system, asked, settings)?;
        request.stop = formula::all(formulas.iter().map(Formula::decided));
        if let Some(sight) = reductions::sight(&formulas, &request).filter(|_| settings.reduces) {
            let watches_choice = formulas.iter().any(reductions::asks_for_choice);
            request.shortcuts = Shortcuts { watches_choice, ..Shortcuts::new(system, &sight) };
        }
        let answer = |request: &Request| Rounds { system, request, settings, budget }.run(asked, &formulas);
        let (space, size, outcomes) = answer(&request).map_err(|error| {
            if error.kind() != ErrorKind::Input || std::mem::take(&mut request.shortcuts).is_empty() {
                return error;
            }
            // A message must speak of the model's own states and steps.
            answer(&request).err().filter(|own| own.kind() == ErrorKind::Input).unwrap_or(error)
        })?;
        Ok((size, self.net_notes(system, &space, budget), outcomes))
    }
}

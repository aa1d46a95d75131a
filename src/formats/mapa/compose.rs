//! Parallel composition, encapsulation, hiding and renaming, on summands.

use super::{
    data::is_false,
    linear::{Label, Lineariser, Summand},
    syntax::{Change, MapaFile, Name, SystemTerm},
};
use crate::{
    diagnostic::{Error, Result},
    explore::check_distribution,
    expr::{Op, Term},
};

pub const SILENT: &str = "tau";

impl SystemTerm {
    fn components(&self) -> usize {
        match self {
            SystemTerm::Instance(..) => 1,
            SystemTerm::Parallel(parts) => parts.iter().map(SystemTerm::components).sum(),
            SystemTerm::Changed(_, inner) => inner.components(),
        }
    }
}

impl MapaFile {
    /// A misspelt action would leave a step unblocked or a goal unmarked, so it is refused.
    pub fn require_action(&self, Name { text, span }: &Name) -> Result<()> {
        if text == SILENT || self.actions.contains(text) {
            return Ok(());
        }
        Err(
            Error::at(span, format!("no process has an action named `{text}`"))
                .suggest(text, self.actions.iter().map(String::as_str))
                .hint("correct the name, or remove it here"),
        )
    }
}

impl Summand {
    pub fn action(&self) -> Option<&str> {
        if let Label::Action(name, _) = &self.label {
            Some(name)
        } else {
            None
        }
    }
}

impl<'a> Lineariser<'a> {
    /// The summands of the finished system.
    pub fn whole(&mut self, system: &'a SystemTerm) -> Result<Vec<Summand>> {
        let all = self.evaluator.specification;
        all.communications
            .iter()
            .flatten()
            .try_for_each(|name| all.require_action(name))?;
        let mut summands = self.system(system, &mut (system.components() > 1).then_some(0))?;
        self.change(
            &Change::Encapsulate(all.encapsulated.clone()),
            &mut summands,
        )?;
        self.change(&Change::Hide(all.hidden.clone()), &mut summands)?;
        self.change(&Change::Rename(all.renamed.clone()), &mut summands)?;
        Ok(summands)
    }

    /// `numbered` counts the components so far, if there are several.
    fn system(
        &mut self,
        system: &'a SystemTerm,
        numbered: &mut Option<usize>,
    ) -> Result<Vec<Summand>> {
        match system {
            SystemTerm::Instance(call, constants) => {
                *numbered = numbered.map(|count| count + 1);
                self.instance(
                    call,
                    constants,
                    &numbered
                        .map(|count| format!("_{count}"))
                        .unwrap_or_default(),
                )
            }
            SystemTerm::Changed(change, inner) => {
                let mut summands = self.system(inner, numbered)?;
                self.change(change, &mut summands).and(Ok(summands))
            }
            SystemTerm::Parallel(parts) => {
                let mut summands = Vec::new();
                for part in parts {
                    let own = self.system(part, numbered)?;
                    let joint = self.communicate(&summands, &own)?;
                    summands.extend(own.into_iter().chain(joint));
                }
                Ok(summands)
            }
        }
    }

    fn change(&self, change: &Change, summands: &mut Vec<Summand>) -> Result<()> {
        let (old, new): (Vec<&Name>, Vec<Option<&str>>) = match change {
            Change::Encapsulate(names) => names.iter().map(|name| (name, None)).unzip(),
            Change::Hide(names) => names.iter().map(|name| (name, Some(SILENT))).unzip(),
            Change::Rename(pairs) => pairs
                .iter()
                .map(|[old, new]| (old, Some(&*new.text)))
                .unzip(),
        };
        old.iter()
            .try_for_each(|name| self.evaluator.specification.require_action(name))?;
        summands.retain_mut(|summand| {
            let Some(position) = old
                .iter()
                .position(|name| summand.action() == Some(&name.text))
            else {
                return true;
            };
            new[position]
                .map(|name| summand.label = Label::Action(name.to_owned(), Vec::new()))
                .is_some()
        });
        Ok(())
    }

    fn communicate(&mut self, left: &[Summand], right: &[Summand]) -> Result<Vec<Summand>> {
        let mut joint = Vec::new();
        for [a, b, result] in &self.evaluator.specification.communications {
            for (a, b) in [(a, b), (b, a)]
                .into_iter()
                .take(if a.text == b.text { 1 } else { 2 })
            {
                let partners: Vec<_> = right
                    .iter()
                    .filter(|own| own.action() == Some(&b.text))
                    .collect();
                for first in left.iter().filter(|own| own.action() == Some(&a.text)) {
                    for second in &partners {
                        joint.extend(self.joined(first, second, result)?);
                    }
                }
            }
        }
        Ok(joint)
    }

    fn joined(&mut self, a: &Summand, b: &Summand, result: &Name) -> Result<Option<Summand>> {
        let (Label::Action(_, own), Label::Action(_, others)) = (&a.label, &b.label) else {
            return Ok(None);
        };
        self.spend(2, &result.span)?;
        let at = self.evaluator.at(&a.span);
        let agree = at.all_equal(own, others)?;
        if is_false(&agree) {
            return Ok(None);
        }

        let mut branches = Vec::new();
        for (first, second) in a
            .branches
            .iter()
            .flat_map(|own| b.branches.iter().map(move |other| (own, other)))
        {
            self.spend(30 + 10 * (first.1.len() + second.1.len()), &result.span)?;
            branches.push((
                at.apply(Op::Mul, &[&first.0, &second.0])?,
                [&first.1[..], &second.1].concat(),
            ));
        }

        // The product of two wrong distributions could pass for a right one.
        for part in [a, b] {
            let weights = part
                .branches
                .iter()
                .map(|branch| branch.0.clone())
                .collect();
            if let Some(sum) = Term::apply(Op::Add, weights, &part.span)?.value() {
                check_distribution(sum.ball().mid, || part.span.clone())?;
            }
        }

        Ok(Some(Summand {
            guard: at.apply(Op::And, &[&a.guard, &b.guard, &agree])?,
            label: Label::Action(result.text.clone(), own.clone()),
            rewards: [&a.rewards[..], &b.rewards].concat(),
            branches,
            span: a.span.clone(),
        }))
    }
}

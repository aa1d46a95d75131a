//! Sorts the states of each part into the classes that a question tells apart.

use super::inquiry::Inquiry;
use crate::{
    expr::{Op, Term, Type, Value},
    structure::{Atoms, Valuation, valuation},
};

/// Each class of a part takes an analysis of its own.
const MOST_CLASSES: usize = 256;

/// A part's states, as far as the atoms of a question tell them apart.
pub(super) struct Classes {
    pub part: usize,
    atoms: Vec<Term>,
    /// Empty if the part is not explored.
    pub of_state: Vec<u32>,
}

/// Some parts, with the valuation of each of their classes.
pub(super) struct Classified {
    pub parts: Vec<Classes>,
    pub valuations: Vec<Vec<Valuation>>,
}

impl Classified {
    /// The condition for a class, in its part's variables.
    pub fn condition(&self, module: usize, class: usize) -> Option<Term> {
        let has_value = |(atom, value): (&Term, &Option<Value>)| {
            let value = value.clone().filter(|value| value.as_ratio().is_some())?;
            Term::derived(Op::Eq, [atom.clone(), Term::constant(value)]).ok()
        };
        let atoms = self.parts[module]
            .atoms
            .iter()
            .zip(&self.valuations[module][class]);
        Term::derived(Op::And, atoms.map(has_value).collect::<Option<Vec<_>>>()?).ok()
    }
}

impl Inquiry<'_> {
    pub(super) fn classify(&self, atoms: Atoms<'_>) -> Option<Classified> {
        let mut classified = Classified {
            parts: Vec::new(),
            valuations: Vec::new(),
        };
        for (part, atoms) in atoms.modules {
            let mut valuations: Vec<Valuation> = Vec::new();
            let mut of_state = Vec::new();
            match &self.split.models[part].space {
                Some(space) => {
                    for state in 0..space.automaton.states() {
                        let own = valuation(&atoms, &|variable| space.value(state, variable));
                        let class = valuations
                            .iter()
                            .position(|known| *known == own)
                            .unwrap_or(valuations.len());
                        valuations.extend((class == valuations.len()).then_some(own));
                        of_state.push(Some(class as u32).filter(|_| class < MOST_CLASSES)?);
                    }
                }
                None if atoms.len() <= 3 && atoms.iter().all(|atom| atom.ty() == Type::Bool) => {
                    let truths = |bits: usize| {
                        (0..atoms.len())
                            .map(|atom| Some(Value::Bool(bits >> atom & 1 == 1)))
                            .collect()
                    };
                    valuations.extend((0..1 << atoms.len()).map(truths));
                }
                None => return None,
            }
            self.job.budget.check().ok()?;
            classified.parts.push(Classes {
                part,
                atoms,
                of_state,
            });
            classified.valuations.push(valuations);
        }
        Some(classified)
    }
}

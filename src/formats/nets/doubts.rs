//! Notes on a tool's surprising arithmetic, given only where it can change a value.

use crate::{
    expr::{Expr, Op, Scope, Type, Variable},
    model::net::algebra::{binary, choice},
};

#[derive(Default)]
pub(super) struct Doubts {
    /// Each note, with a number that is negative wherever it matters.
    entries: Vec<(&'static str, Expr)>,
}

impl Doubts {
    pub fn if_negative(&mut self, number: &Expr, note: &'static str) {
        self.entries.push((note, number.clone()));
    }

    pub fn if_different(&mut self, one: &Expr, other: &Expr, note: &'static str) {
        let differ = binary(one.clone(), Op::Ne, other.clone());
        self.entries
            .push((note, choice(differ, Expr::int(-1), Expr::int(0))));
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn append(&mut self, mut others: Self) {
        self.entries.append(&mut others.entries);
    }

    /// The notes that the net's constants do not show to be needless.
    pub fn into_notes(self, scope: &Scope, markings: &[Variable]) -> Vec<&'static str> {
        let mut notes = Vec::new();
        for (note, number) in self.entries {
            if !notes.contains(&note) && !is_never_negative(&number, scope, markings) {
                notes.push(note);
            }
        }
        notes
    }
}

/// Variables that stand for any numbers of tokens.
pub(super) fn any_marking(places: usize) -> Vec<Variable> {
    vec![
        Variable {
            name: String::new(),
            ty: Type::Int,
            lower: Some(0),
            upper: None,
            start: 0
        };
        places
    ]
}

/// Whether that can be seen without exploring.
pub(super) fn is_never_negative(number: &Expr, scope: &Scope, markings: &[Variable]) -> bool {
    scope
        .resolve(number)
        .is_ok_and(|term| term.is_never_negative(markings))
}

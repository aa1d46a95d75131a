//! Names that the target accepts, as close to the net's own as can be.

use hashbrown::{HashMap, HashSet};

use super::{Conversion, Target};
use crate::{
    diagnostic::{Result, abridged},
    expr::{Expr, Form, Identifiers, Namespace, is_identifier},
    formats::nets::{
        measures::{Average, average},
        syntax::FUNCTIONS,
    },
};

/// The words that some target's expressions reserve, besides GreatSPN's functions.
const RESERVED: [&str; 17] = [
    "true", "false", "True", "False", "Infinite", "infinite", "when", "ever", "and", "or", "not", "in", "IF",
    "ELSE", "AND", "OR", "NOT",
];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Place,
    Constant,
    Transition,
}

fn is_accepted(target: Target, kind: Kind, name: &str) -> bool {
    let is_tidy =
        name.trim() == name && !name.is_empty() && !name.contains(|c: char| c.is_control() || c == '"');
    match (target, kind) {
        (Target::Pnml, Kind::Constant) => {
            name.starts_with(|c: char| c.is_alphabetic() || c == '_')
                && name.chars().all(|c| c.is_alphanumeric() || c == '_')
                && !matches!(name, "true" | "false" | "infinite")
        }
        (Target::Pipe, Kind::Place) => {
            is_tidy && !name.contains(['(', ')', ',', '@']) && !name.starts_with('/')
        }
        (Target::Pnml | Target::Pipe, _) => is_tidy,
        _ => {
            let is_function =
                target == Target::GreatSpn && FUNCTIONS.iter().any(|function| function.0 == name);
            is_identifier(name) && !RESERVED.contains(&name) && !is_function
        }
    }
}

impl Conversion {
    pub(super) fn rename(&mut self) -> Result<()> {
        let target = self.target;
        let mut fresh = Identifiers::avoiding(self.net.names().chain(RESERVED));
        let places = self.net.places.iter_mut().map(|place| (Kind::Place, &mut place.name));
        let constants = self.net.constants.iter_mut().map(|constant| (Kind::Constant, &mut constant.name));
        let transitions =
            self.net.transitions.iter_mut().map(|transition| (Kind::Transition, &mut transition.name));
        let (mut taken, mut renamed, mut told) = (HashSet::new(), HashMap::new(), Vec::new());
        for (kind, name) in places.chain(constants).chain(transitions) {
            // Only the standard keeps the kinds of names apart; PIPE does so for its definitions.
            let space =
                (target == Target::Pnml || (target, kind) == (Target::Pipe, Kind::Constant)).then_some(kind);
            if !(is_accepted(target, kind, name) && taken.insert((space, name.clone()))) {
                let old = std::mem::replace(name, fresh.fresh(name));
                told.push(format!("`{}` is now `{}`", abridged(&old), abridged(name)));
                renamed.insert((kind, old), name.clone());
            }
        }
        let follow = |kind, name: &mut String| {
            if let Some(new) = renamed.get(&(kind, name.clone())) {
                name.clone_from(new);
            }
        };
        let mut follow_names = |part: &mut Expr| match &mut part.form {
            Form::Name(Namespace::Place, name) => follow(Kind::Place, name),
            Form::Name(Namespace::Name, name) => follow(Kind::Constant, name),
            _ => {}
        };
        self.expressions_mut().into_iter().for_each(|expr| expr.rewrite(&mut follow_names));
        self.net
            .constants
            .iter_mut()
            .flat_map(|constant| &mut constant.value)
            .for_each(|expr| expr.rewrite(&mut follow_names));
        let measures = self.measures.iter_mut().filter_map(|stored| stored.property.as_mut().ok());
        for operator in measures.flat_map(|measure| &mut measure.operators) {
            if let Some(Average::Throughput(name)) = average(operator) {
                follow(Kind::Transition, name);
            }
        }
        if !told.is_empty() {
            const SHOWN: usize = 6;
            (self.scope, self.has_changed_names) = (self.net.scope(&Default::default())?, true);
            let more =
                if told.len() > SHOWN { format!(", and {} more", told.len() - SHOWN) } else { String::new() };
            told.truncate(SHOWN);
            self.notes.add(format!(
                "{} does not accept some names: {}{more}",
                target.name(),
                told.join(", ")
            ));
        }
        Ok(())
    }
}

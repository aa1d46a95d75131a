//! Names that the target accepts, as close to the net's own as can be.

use hashbrown::{HashMap, HashSet};

use super::{Conversion, Target};
use crate::{
    diagnostic::{Result, abridged},
    expr::{Expr, Form, Identifiers, Namespace, is_identifier},
    formats::nets::{
        dialect::FUNCTIONS,
        measures::{Average, average},
    },
    model::program::Occasion,
};

/// The words that GreatSPN or TimeNET reserve, besides GreatSPN's functions.
const RESERVED: &str =
    "true false True False Infinite infinite when ever and or not in IF ELSE AND OR NOT";
const RESERVED_BY_GREATSPN: &str =
    "All Card CN Subclass Log Act PROB_TA clock enum ordered unordered circular is";
const RESERVED_BY_TIMENET: &str = "new";

fn reserved(target: Target) -> impl Iterator<Item = &'static str> {
    let own = match target {
        Target::GreatSpn => RESERVED_BY_GREATSPN,
        Target::TimeNet => RESERVED_BY_TIMENET,
        Target::Petri | Target::Pnml | Target::Pipe => "",
    };
    let functions = FUNCTIONS
        .iter()
        .filter(move |_| target == Target::GreatSpn)
        .map(|function| function.0);
    RESERVED
        .split_whitespace()
        .chain(own.split_whitespace())
        .chain(functions)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Place,
    Constant,
    Transition,
    Measure,
}

fn is_accepted(target: Target, kind: Kind, name: &str) -> bool {
    let is_tidy = name.trim() == name
        && !name.is_empty()
        && !name.contains(|c: char| c.is_control() || c == '"');
    match (target, kind) {
        (Target::Pnml | Target::Petri, Kind::Constant) => {
            name.starts_with(|c: char| c.is_alphabetic() || c == '_')
                && name.chars().all(|c| c.is_alphanumeric() || c == '_')
                && !matches!(name, "true" | "false" | "infinite")
                && (target, name) != (Target::Petri, "inf")
        }
        (Target::Pipe, Kind::Place) => {
            is_tidy && !name.contains(['(', ')', ',', '@']) && !name.starts_with('/')
        }
        (Target::Petri | Target::Pnml | Target::Pipe, _) => is_tidy,
        _ => is_identifier(name) && !reserved(target).any(|word| word == name),
    }
}

/// Whether a formula of PIPE 5 can name a place so.
fn is_alphanumeric(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric())
}

impl Conversion {
    /// The places that the net's own expressions read.
    fn places_in_formulas(&mut self) -> HashSet<String> {
        let mut places = HashSet::new();
        for expr in self.net.expressions_mut() {
            expr.any(&mut |part| {
                if let Form::Name(Namespace::Place, name) = &part.form {
                    places.insert(name.clone());
                }
                false
            });
        }
        places
    }

    pub(super) fn rename(&mut self) -> Result<()> {
        let target = self.target;
        let in_pipe_formulas = if target == Target::Pipe {
            self.places_in_formulas()
        } else {
            HashSet::new()
        };
        let measure_names = self
            .measures
            .iter()
            .filter_map(|stored| stored.name.as_deref());
        let mut fresh = Identifiers::avoiding(self.net.names().chain(measure_names));
        reserved(target).for_each(|word| fresh.reserve(word));

        // Only TimeNET gives its measures names that an expression could use.
        let measures = self
            .measures
            .iter_mut()
            .filter(|_| target == Target::TimeNet);
        let measures = measures.filter_map(|stored| Some((Kind::Measure, stored.name.as_mut()?)));
        let places = self
            .net
            .places
            .iter_mut()
            .map(|place| (Kind::Place, &mut place.name));
        let constants = self
            .net
            .constants
            .iter_mut()
            .map(|constant| (Kind::Constant, &mut constant.name));

        let transitions = self
            .net
            .transitions
            .iter_mut()
            .map(|transition| (Kind::Transition, &mut transition.name));
        let mut taken = HashSet::new();
        let mut renamed = HashMap::new();
        let mut told = Vec::new();
        for (kind, name) in places.chain(constants).chain(transitions).chain(measures) {
            // Only the standard keeps the kinds of names apart; PIPE does so for its definitions.
            let has_own_space = target == Target::Pnml
                || kind == Kind::Measure
                || (target, kind) == (Target::Petri, Kind::Transition)
                || (target, kind) == (Target::Pipe, Kind::Constant);
            let space = has_own_space.then_some(kind);
            let is_in_formula = kind == Kind::Place && in_pipe_formulas.contains(name);
            let fits = is_accepted(target, kind, name) && (!is_in_formula || is_alphanumeric(name));
            if !(fits && taken.insert((space, name.clone()))) {
                let new = if is_in_formula {
                    fresh.fresh_alphanumeric(name)
                } else {
                    fresh.fresh(name)
                };
                let old = std::mem::replace(name, new);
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
        self.expressions_mut()
            .into_iter()
            .for_each(|expr| expr.rewrite(&mut follow_names));
        self.net
            .constants
            .iter_mut()
            .flat_map(|constant| &mut constant.value)
            .for_each(|expr| expr.rewrite(&mut follow_names));

        let measures = self
            .measures
            .iter_mut()
            .filter_map(|stored| stored.property.as_mut().ok());
        for operator in measures.flat_map(|measure| &mut measure.operators) {
            if let Some(Average::Throughput(name)) = average(operator) {
                follow(Kind::Transition, name);
            }
        }
        for item in self.net.rewards.iter_mut().flat_map(|own| &mut own.items) {
            if let Occasion::Action(Some(name)) = &mut item.occasion {
                follow(Kind::Transition, name);
            }
        }

        if !told.is_empty() {
            const SHOWN: usize = 6;
            self.scope = self.net.scope(&Default::default())?;
            self.has_changed_names = true;
            let more = if told.len() > SHOWN {
                format!(", and {} more", told.len() - SHOWN)
            } else {
                String::new()
            };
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

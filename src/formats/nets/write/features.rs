//! Which features each target lacks, and what takes their place.

use super::{
    Conversion, Target,
    linear::weighted_sum,
    parameters::whole,
    print_expr::{Speller, is_numeral},
};
use crate::{
    diagnostic::{Result, abridged},
    expr::{Expr, Form, Namespace, Op},
    formats::nets::{
        doubts::{any_marking, is_never_negative},
        draft::listed,
    },
    model::net::{
        Arc, ArcKind, Delay, Encoder, Servers, Timing,
        algebra::{binary, choice, folded, integer, minus, reads_marking, reciprocal, sum, tokens},
    },
};

/// The mean delay of one server, as a plain number if it is one.
pub(super) fn mean(rate: &Expr) -> Expr {
    let mean = reciprocal(rate.clone());
    Some(folded(mean.clone()))
        .filter(is_numeral)
        .unwrap_or(mean)
}

impl Conversion {
    /// Replaces, with no change of meaning, the features that the target lacks.
    pub(super) fn encode_features(&mut self) {
        let target = self.target;
        let reals = &self.reals;
        let mut encoder = Encoder::merge_arcs(&mut self.net);
        let mut note = |what: &str| self.notes.add(format!("{} has no {what}", target.name()));
        for place in 0..encoder.net.places.len() {
            let Some(capacity) = &encoder.net.places[place].capacity else {
                continue;
            };
            // To PIPE, a capacity of 0 is none.
            if target != Target::Pipe || integer(capacity) == Some(0) {
                encoder.remove_capacity(place, if target == Target::Pipe { 1 } else { i64::MAX });
                note(
                    "such capacities: each became a place for the free room, or a condition on its feeders",
                );
            }
        }

        if encoder.remove_resets() {
            note("reset arcs: each became an arc that takes all tokens");
        }
        for index in 0..encoder.net.transitions.len() {
            let transition = &encoder.net.transitions[index];
            let has_many = transition.timing.has_many_servers();
            let has_guard = transition.guard.is_some();
            let is_timed = matches!(transition.timing, Timing::Exponential { .. });
            match (&transition.timing, target) {
                (Timing::Exponential { rate, servers }, Target::GreatSpn) if has_many => {
                    let is_plain = is_numeral(rate)
                        || matches!(&rate.form, Form::Name(Namespace::Name, name) if reals.contains(name));
                    if !is_plain
                        || matches!(servers, Servers::Finite(count) if reads_marking(count))
                    {
                        encoder.fold_servers(index);
                        note(
                            "servers under a rate that is a formula: the formula now counts them itself",
                        );
                    } else if matches!(servers, Servers::Finite(count) if integer(count).is_none())
                    {
                        encoder.remove_server_count(index);
                        note("constants as numbers of servers: a new place holds them");
                    }
                }
                (Timing::Exponential { rate, .. }, Target::TimeNet)
                    if has_many && reads_marking(rate) =>
                {
                    encoder.fold_servers(index);
                    note(
                        "servers under a delay that reads the marking: the delay now counts them itself",
                    );
                }
                (
                    Timing::Exponential {
                        servers: Servers::Finite(_),
                        ..
                    },
                    _,
                ) if has_many => {
                    encoder.remove_server_count(index);
                    note(
                        "finite numbers of servers: a new place holds them, or the rate counts them",
                    );
                }
                _ => {}
            }

            if has_guard && target == Target::Pipe {
                encoder.guard_by_loop(index);
                note("guards: they became arcs and rates that read the marking");
            } else if has_guard && is_timed && target == Target::TimeNet {
                encoder.guard_by_inhibitor(index);
                note("guards on timed transitions: they became inhibitor arcs");
            }
        }
        if target == Target::GreatSpn {
            self.lift_empty_inhibitors();
        }
    }

    /// To GreatSPN an inhibitor arc of weight 0 blocks always. It gets a weight that the place
    /// never reaches.
    fn lift_empty_inhibitors(&mut self) {
        let markings = any_marking(self.net.places.len());
        for arc in self
            .net
            .arcs
            .iter_mut()
            .filter(|arc| arc.kind == ArcKind::Inhibitor)
        {
            let weight = arc.multiplicity.clone();
            if !is_never_negative(&minus(weight.clone(), Expr::int(1)), &self.scope, &markings) {
                let unreached = sum([tokens(&self.net.places[arc.place].name), Expr::int(1)]);
                arc.multiplicity = choice(
                    binary(weight.clone(), Op::Gt, Expr::int(0)),
                    weight,
                    unreached,
                );
                self.notes.add(
                    "to GreatSPN an inhibitor arc of weight 0 always blocks, so such a weight is raised",
                );
            }
        }
    }

    /// Gives the priorities the forms that the target has, and warns of its quirks.
    pub(super) fn fit_timing(&mut self) -> Result<()> {
        let target = self.target;
        let name = self.target.name();
        let mut priorities = Vec::new();
        for transition in &mut self.net.transitions {
            if let Timing::Immediate { weight, priority } = &mut transition.timing {
                if integer(weight) == Some(0) {
                    self.notes.add(format!(
                        "a weight of 0 is a free choice to petrima and Storm, but not to {name}"
                    ));
                }
                priorities.push(priority);
            }
        }

        // The tools want numbers from 1 up, and only their order matters.
        if priorities
            .iter()
            .any(|priority| integer(priority) < Some(1))
        {
            let values = priorities
                .iter()
                .map(|priority| self.scope.integer(priority))
                .collect::<Result<Vec<_>>>()?;
            let mut ranks = values.clone();
            ranks.sort_unstable();
            ranks.dedup();
            for (priority, value) in priorities.into_iter().zip(values) {
                *priority = Expr::int(ranks.partition_point(|&rank| rank <= value) as i64);
            }
            self.notes
                .add("the priorities are renumbered from 1, in their order");
        }

        if target == Target::Pipe {
            let is_weighted = |arc: &&Arc| {
                arc.kind == ArcKind::Inhibitor && integer(&arc.multiplicity) != Some(1)
            };
            let inhibited: Vec<&str> = self
                .net
                .arcs
                .iter()
                .filter(is_weighted)
                .map(|arc| &*self.net.transitions[arc.transition].name)
                .collect();
            if !inhibited.is_empty() {
                self.notes.add(format!(
                    "PIPE 4 and 5 ignore the weights of the inhibitor arcs to {}",
                    listed(inhibited)
                ));
            }
            if self
                .net
                .transitions
                .iter()
                .any(|transition| transition.timing.has_many_servers())
            {
                self.notes.add(
                    "PIPE's own solvers do not multiply an infinite server's rate by the enabling degree",
                );
            }
        }
        Ok(())
    }

    /// Counts as a loss each expression that the target cannot say, and puts its first value in its
    /// place.
    pub(super) fn freeze_the_unspellable(&mut self) -> Result<()> {
        let target = self.target;
        let speller = Speller::new(target, &self.reals);
        let starts: Vec<i64> = self
            .net
            .places
            .iter()
            .map(|place| self.scope.integer(&place.initial).unwrap_or(0))
            .collect();
        let mut fit = |expr: &mut Expr, role: Role, owner: &str| -> Result<()> {
            if role == Role::Count && target == Target::GreatSpn {
                *expr = whole(expr.clone());
            }
            let is_said = match (role, target) {
                (Role::Rate | Role::Weight, Target::Pipe)
                    if matches!(expr.form, Form::Name(Namespace::Name, _)) =>
                {
                    true
                }
                (Role::Rate, Target::TimeNet) => speller.spell(&mean(expr)).is_some(),
                _ => speller.spell(expr).is_some(),
            };
            if !is_said {
                let what = format!("`{}` at `{}`", abridged(&expr.to_string()), abridged(owner));
                self.losses
                    .push((what, "it keeps its value in the initial marking".to_owned()));
                expr.form =
                    Form::Literal(self.scope.resolve(expr)?.evaluate(&|place| starts[place])?);
            }
            Ok(())
        };
        for place in &mut self.net.places {
            fit(&mut place.initial, Role::Count, &place.name)?;
        }
        for arc in &mut self.net.arcs {
            fit(
                &mut arc.multiplicity,
                Role::Count,
                &self.net.transitions[arc.transition].name,
            )?;
        }

        for transition in &mut self.net.transitions {
            let name = &transition.name;
            match &mut transition.timing {
                Timing::Immediate { weight, .. } => fit(weight, Role::Weight, name)?,
                Timing::Exponential { rate, servers } => {
                    fit(rate, Role::Rate, name)?;
                    if let Servers::Finite(count) = servers {
                        fit(count, Role::Count, name)?;
                    }
                }
            }
            transition
                .guard
                .iter_mut()
                .try_for_each(|guard| fit(guard, Role::Other, name))?;
            if let Some(Delay::Clocked(clocked)) = &mut transition.delay {
                clocked
                    .law
                    .numbers_mut()
                    .into_iter()
                    .try_for_each(|number| fit(number, Role::Other, name))?;
            }
        }
        Ok(())
    }

    /// Counts as a loss each measure that the target cannot say, and removes it.
    pub(super) fn drop_unspellable_measures(&mut self) {
        let target = self.target;
        let has_changed_names = self.has_changed_names;
        let speller = Speller::new(target, &self.reals);
        self.measures.retain(|stored| {
            let sum = stored
                .property
                .as_ref()
                .ok()
                .filter(|_| target == Target::GreatSpn);
            if sum
                .and_then(|measure| weighted_sum(speller, measure))
                .is_some_and(|sum| sum.is_rounded)
            {
                self.notes.add(
                    "GreatSPN's measures have no fractions, so a factor is rounded to 64 bits",
                );
            }

            let is_said = stored.property.as_ref().is_ok_and(|measure| {
                let is_copied = target.keeps_properties() && !has_changed_names;
                is_copied || speller.spell_measure(measure).is_some()
            });
            if !is_said {
                let name = abridged(stored.name.as_ref().unwrap_or(&stored.text));
                let why = stored
                    .property
                    .as_ref()
                    .err()
                    .map(|error| format!(" ({})", error.message()));
                self.losses.push((
                    format!("the measure `{name}`{}", why.unwrap_or_default()),
                    "it is left out".to_owned(),
                ));
            }
            is_said
        });
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Count,
    Rate,
    Weight,
    Other,
}

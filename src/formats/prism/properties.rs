//! A net's stored measures as a property file for its PRISM export, with the reward structures that
//! they need.

use hashbrown::HashMap;

use super::{commands::respell, states::StateList};
use crate::{
    automaton::{BitSet, Reward, SccFinder, complement},
    diagnostic::{Span, abridged},
    explore::{Replay, System},
    expr::{Expr, Form, Namespace, Type},
    formats::{
        Explored, Export, Subject,
        chain::{Chain, is_fleeting},
        export::{PROPERTIES_HEADER, emit},
        structure,
    },
    model::{
        Content,
        net::{algebra::sum, as_program::firings_of},
        program::{Kind, Occasion, Program, RewardItem, Rewards},
    },
    property::{Accrual, Measure, NamedProperty, Operator, Property, RewardName},
};

pub(super) struct NetProperties {
    text: String,
    left_out: Vec<String>,
}

/// The transitions whose throughput a stored measure asks for.
pub(super) fn counted<'a>(subject: &Subject<'a>) -> Vec<&'a str> {
    let properties = subject
        .document
        .properties
        .iter()
        .filter_map(|stored| stored.property.as_ref().ok());
    let counted = properties
        .flat_map(|property| &property.operators)
        .filter_map(|operator| match operator {
            Operator::Measure {
                measure: Measure::Reward(RewardName::Throughput(name), _),
                ..
            } => Some(&**name),
            _ => None,
        });
    counted.collect()
}

/// Puts the properties beside the export, and tells of those that are missing.
pub(super) fn attach(
    properties: Option<NetProperties>,
    subject: &Subject<'_>,
    export: &mut Export,
) {
    let Some(NetProperties { text, left_out }) = properties else {
        let is_tree = matches!(subject.document.content, Content::Tree(_));
        return export
            .notes
            .extend(structure::properties_note(subject).filter(|_| !is_tree));
    };
    if !text.is_empty() {
        export.properties = Some(format!("{PROPERTIES_HEADER}\n{text}"));
        export.notes.push(
            "a file gets the stored measures beside it, in .props; in .measures.props if you have a .props of your own"
                .to_owned(),
        );
    }
    export.notes.extend(
        left_out.iter().map(|name| {
            format!("the export cannot answer the measure `{name}`, so it is left out")
        }),
    );
}

/// The exported model, which gains reward structures.
enum Exported<'m, 'a> {
    Program(&'m mut Program),
    List(&'m mut StateList<'a>, &'m Chain, &'m Explored),
}

struct MeasureTranslator<'m, 'a> {
    system: &'m System,
    model: Exported<'m, 'a>,
    /// The variable of each place.
    places: Vec<String>,
    /// The constants that the export has, by their old names. The others are written out.
    constants: HashMap<String, String>,
    /// Names that the net does not declare, such as a mission time.
    open: Vec<String>,
    has_choice: bool,
}

impl NetProperties {
    /// `constants` are the names that the program's constants had in the net.
    pub fn in_program(
        subject: &Subject<'_>,
        system: &System,
        program: &mut Program,
        constants: Vec<String>,
    ) -> Option<Self> {
        if !matches!(subject.document.content, Content::Net(_)) {
            return None;
        }
        let places = program
            .variables
            .iter()
            .map(|variable| variable.name.clone())
            .collect();
        let new_names = program
            .declarations
            .constants
            .iter()
            .map(|constant| constant.name.clone());

        let constants = constants.into_iter().zip(new_names).collect();
        let has_choice = program.kind == Kind::Ma;
        let model = Exported::Program(program);
        Some(
            MeasureTranslator {
                system,
                model,
                places,
                constants,
                open: Vec::new(),
                has_choice,
            }
            .all(&subject.document.properties),
        )
    }

    pub fn in_list(
        subject: &Subject<'_>,
        explored: &Explored,
        chain: &Chain,
        list: &mut StateList<'_>,
    ) -> Self {
        let places = list.places.iter().map(|place| place.0.clone()).collect();
        let has_choice = !chain.automaton.timed.is_full();
        let model = Exported::List(list, chain, explored);
        MeasureTranslator {
            system: &explored.system,
            model,
            places,
            constants: HashMap::new(),
            open: Vec::new(),
            has_choice,
        }
        .all(&subject.document.properties)
    }
}

impl MeasureTranslator<'_, '_> {
    fn all(mut self, stored: &[NamedProperty]) -> NetProperties {
        let mut names = super::identifiers();
        let mut lines = String::new();
        let mut left_out = Vec::new();
        for NamedProperty {
            name,
            text,
            property,
        } in stored
        {
            match (
                property
                    .as_ref()
                    .ok()
                    .and_then(|property| self.property(property.clone())),
                name,
            ) {
                (Some(property), Some(name)) => {
                    emit!(lines, "\"{}\": {property};\n", names.fresh(name))
                }
                (Some(property), None) => emit!(lines, "{property};\n"),
                (None, _) => left_out.push(abridged(name.as_ref().unwrap_or(text))),
            }
        }

        let declarations: String = self
            .open
            .iter()
            .map(|name| format!("const double {name};\n"))
            .collect();
        NetProperties {
            text: if lines.is_empty() {
                lines
            } else {
                declarations + &lines
            },
            left_out,
        }
    }

    fn property(&mut self, mut property: Property) -> Option<Property> {
        self.translate(&mut property.expr)?;
        property
            .times_mut()
            .try_for_each(|time| self.translate(time))?;
        for operator in &mut property.operators {
            let Operator::Measure {
                measure,
                is_max,
                threshold,
            } = operator
            else {
                return None;
            };
            // PRISM has no `min` or `max` for a long-run share, and a chain needs none.
            *is_max = is_max.filter(|_| self.has_choice);
            threshold
                .iter_mut()
                .try_for_each(|(_, bound)| self.translate(bound))?;
            self.measure(measure)?;
        }
        Some(property)
    }

    fn measure(&mut self, measure: &mut Measure) -> Option<()> {
        match measure {
            Measure::Share(condition) => self.translate(condition),
            Measure::Until { left, right, .. } => {
                self.require_lasting(left, complement)?;
                self.require_lasting(right, BitSet::clone)?;
                self.translate(left).and(self.translate(right))
            }
            Measure::Next { .. } if self.has_lost_states() => None,
            Measure::Next { goal, .. } => self.translate(goal),
            Measure::Reward(name, accrual) => {
                let is_long_run = matches!(accrual, Accrual::LongRun);
                if let Accrual::Until(goal) = accrual {
                    self.require_lasting(goal, BitSet::clone)?;
                    self.translate(goal)?;
                }
                *name = RewardName::Named(match name {
                    RewardName::Time => self.add_state_reward("time", &Expr::int(1))?,
                    RewardName::Expression(rate) => {
                        self.add_state_reward(&format!("mean_{}", self.reward_count() + 1), rate)?
                    }
                    RewardName::Throughput(_) if matches!(accrual, Accrual::At(_)) => return None,
                    RewardName::Throughput(transition) => {
                        self.add_firings(transition, is_long_run)?
                    }
                    RewardName::First | RewardName::Named(_) => return None,
                });
                Some(())
            }
        }
    }

    fn has_lost_states(&self) -> bool {
        matches!(&self.model, Exported::List(_, chain, explored) if chain.origins.len() < explored.space.automaton.states())
    }

    /// Fails if the eliminated states decide whether a run meets the states that `decisive` picks.
    fn require_lasting(&self, condition: &Expr, decisive: fn(&BitSet) -> BitSet) -> Option<()> {
        let (Exported::List(_, _, Explored { system, space, .. }), true) =
            (&self.model, self.has_lost_states())
        else {
            return Some(());
        };
        let states = space
            .satisfying(
                system,
                &system.scope.resolve_as(condition, Type::Bool).ok()?,
            )
            .ok()?;
        (!is_fleeting(&space.automaton, &decisive(&states))).then_some(())
    }

    /// Gives `expr` the export's names and PRISM's operators.
    fn translate(&mut self, expr: &mut Expr) -> Option<()> {
        let mut is_said = true;
        expr.rewrite(&mut |part| is_said &= self.rename(part).is_some() && respell(part).is_ok());
        is_said.then_some(())
    }

    fn rename(&mut self, part: &mut Expr) -> Option<()> {
        let scope = &self.system.scope;
        match &part.form {
            Form::Name(Namespace::Name, name) if self.constants.contains_key(name) => {
                *part = Expr::name(&self.constants[name]);
            }
            Form::Name(Namespace::Name, name)
                if !scope.contains(Namespace::Name, name) && !self.open.contains(name) =>
            {
                self.open.push(name.clone());
            }
            Form::Name(Namespace::Name | Namespace::Place, _) => {
                let term = scope.resolve(part).ok()?;
                let mut counts = Vec::new();
                term.for_each_variable(&mut |place| counts.push(Expr::name(&self.places[place])));
                part.form = term
                    .value()
                    .cloned()
                    .map_or_else(|| sum(counts).form, Form::Literal);
            }
            _ => {}
        }
        Some(())
    }

    fn reward_names(&self) -> Vec<&str> {
        match &self.model {
            Exported::Program(program) => program
                .rewards
                .iter()
                .map(|rewards| &*rewards.name)
                .collect(),
            Exported::List(list, _, _) => list.rewards.iter().map(|reward| &*reward.0).collect(),
        }
    }

    fn reward_count(&self) -> usize {
        self.reward_names().len()
    }

    fn add_state_reward(&mut self, name: &str, rate: &Expr) -> Option<String> {
        if self.reward_names().contains(&name) {
            return Some(name.to_owned());
        }
        let term = self.system.scope.resolve(rate).ok()?;
        let mut value = rate.clone();
        self.translate(&mut value)?;
        match &mut self.model {
            Exported::Program(program) => {
                let item = RewardItem {
                    occasion: Occasion::Waiting,
                    guard: Expr::bool(true),
                    value,
                };
                program.rewards.push(Rewards {
                    name: name.to_owned(),
                    items: vec![item],
                    refusal: None,
                });
            }
            Exported::List(list, chain, Explored { system, space, .. }) => {
                let everywhere = space
                    .reward(system, Some(&term), None, &Span::default())
                    .ok()?
                    .per_time;
                let per_time = chain
                    .origins
                    .iter()
                    .map(|&origin| everywhere[origin as usize])
                    .collect();
                list.rewards.push((
                    name.to_owned(),
                    Reward {
                        per_time,
                        ..Reward::default()
                    },
                ));
            }
        }
        Some(name.to_owned())
    }

    fn add_firings(&mut self, transition: &str, is_long_run: bool) -> Option<String> {
        let name = firings_of(transition);
        let actions = &self.system.actions;
        // Two transitions must not share a structure.
        let mut namesakes =
            (0..actions.len()).filter(|&action| firings_of(&actions[action]) == name);
        let action = namesakes
            .next()
            .filter(|&action| actions[action] == transition && namesakes.next().is_none())?;
        if !self.reward_names().contains(&&*name) {
            let Exported::List(list, chain, explored) = &mut self.model else {
                return None;
            };
            let rates = firing_rates(explored, action as u32, is_long_run)?;
            let per_time = chain
                .origins
                .iter()
                .map(|&origin| rates[origin as usize])
                .collect();
            list.rewards.push((
                name.clone(),
                Reward {
                    per_time,
                    ..Reward::default()
                },
            ));
        }
        Some(name)
    }
}

/// For each timed state, the mean firings of `action` for each unit of time there, with those in
/// the instants that follow. That misplaces some firings in time, so an immediate transition is
/// counted only `in_long_run`.
fn firing_rates(
    Explored { system, space, .. }: &Explored,
    action: u32,
    in_long_run: bool,
) -> Option<Vec<f64>> {
    let automaton = &space.automaton;
    let mut replay = Replay::new(system, &space.layout);
    let mut firings = Vec::with_capacity(automaton.states());
    for state in 0..automaton.states() {
        let own = replay
            .steps(space.state(state))?
            .filter(|step| step.action == action);
        firings.push(own.map(|step| step.weight).sum::<f64>());
    }
    if automaton.timed.zeroes().all(|state| firings[state] == 0.0) {
        return Some(firings);
    }

    let graph = automaton.graph();
    let order = SccFinder::new(graph.states())
        .decompose(automaton.timed.zeroes(), |state| graph.successors_of(state));
    let has_loop = automaton
        .timed
        .zeroes()
        .any(|state| graph.successors(state).contains(&(state as u32)));
    if !in_long_run || automaton.has_choice() || !order.are_single() || has_loop {
        return None;
    }
    for state in order
        .iter()
        .flatten()
        .map(|&state| state as usize)
        .chain(automaton.timed.ones())
    {
        let choice = automaton.choices(state).start;
        let instants = automaton
            .branches(choice)
            .filter(|&(target, _)| !automaton.timed.contains(target));
        firings[state] += instants
            .map(|(target, weight)| weight * firings[target])
            .sum::<f64>();
        if !automaton.timed.contains(state) {
            firings[state] /= automaton.total_weight(choice);
        }
    }
    Some(firings)
}

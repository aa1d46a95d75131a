//! Gives a writer what it needs of a model.

use std::path::PathBuf;

use super::{Model, evaluate::Evaluator, resolve::resolve_condition, settings::Settings};
use crate::{
    automaton::{BitSet, Reward},
    budget::Budget,
    diagnostic::{Error, Result, Span},
    explore::{Request, explore},
    expr::{Expr, Form, Namespace, Type},
    formats::{self, Explored, Export, Subject, WriteOptions},
    property::Property,
    reduce::{self, Marks},
};

impl Model {
    /// The other files that were read with the model's own, such as the `.lab` beside a `.tra`. No output
    /// should replace them.
    pub fn companions(&self) -> &[PathBuf] {
        &self.document.companions
    }

    /// Writes the model in `format`, one of [`Format::all`](crate::Format::all). Nothing is saved until
    /// [`Export::save`] is called.
    ///
    /// ```
    /// use petrima::{Model, ReadOptions, Settings, WriteOptions};
    ///
    /// let text = "ctmc module unit up : bool init true; [] up -> 0.25 : (up'=false); endmodule";
    /// let model = Model::from_bytes("unit.prism", text, &ReadOptions::default())?;
    /// let mut options = WriteOptions::default();
    /// options.goal = Some("!up".to_owned());
    /// let export = model.convert("imca", &options, &Settings::default())?;
    ///
    /// let copy = Model::from_bytes("unit.ma", export.text(), &ReadOptions::default())?;
    /// let results = copy.check(&["T=? [F \"goal\"]"], &Settings::default())?;
    /// assert!(results.outcomes[0].bounds.contains(4.0));
    /// # Ok::<(), petrima::Error>(())
    /// ```
    pub fn convert(&self, format: &str, options: &WriteOptions, settings: &Settings) -> Result<Export> {
        settings.require_explicit("converting a model")?;
        settings.run(|budget| {
            self.refuse_unknown_constants(options.goal.iter().map(String::as_str))?;
            self.write(format, options, settings, budget)
        })
    }

    pub(super) fn write(
        &self,
        format: &str,
        options: &WriteOptions,
        settings: &Settings,
        budget: &Budget,
    ) -> Result<Export> {
        let goal = options.goal.as_deref().map(Property::parse).transpose()?;
        let subject = Subject {
            document: &self.document,
            overrides: &self.overrides,
            reading: &self.options,
            options,
            goal: goal.as_ref(),
            explore: &|| {
                let whole = self.explored(goal.as_ref(), settings, budget)?;
                if options.minimizes { minimised(whole, budget) } else { Ok(whole) }
            },
        };
        formats::write(format, &subject)
    }

    /// The whole automaton, with all its labels and rewards.
    fn explored(&self, goal: Option<&Property>, settings: &Settings, budget: &Budget) -> Result<Explored> {
        let system = self.whole_system(goal, settings, budget)?;
        let paying = (0..system.rewards.len()).filter(|&index| system.rewards[index].has_impulses);
        let mut request = Request {
            rewards: paying.collect(),
            keeps_actions: true,
            max_states: settings.max_states,
            ..Request::default()
        };
        let goal = goal.map(|goal| resolve_condition(&system, goal, &mut request)).transpose()?;
        let space = explore(&system, &request, budget)?;

        let mut labels = Vec::new();
        if let Some(goal) = &goal {
            let had_undecided = &Default::default();
            let truth =
                Evaluator::new(&system, (&space, &request), settings.precision, budget, had_undecided)
                    .truth(goal)?;
            if truth.surely != truth.maybe {
                return Err(Error::limit("the goal has a threshold that cannot be decided in every state"));
            }
            labels.push(("goal".to_owned(), truth.surely));
        }
        let is_replaced = |name: &str| name == "goal" && goal.is_some();
        for name in system.scope.names(Namespace::Label).into_iter().filter(|name| !is_replaced(name)) {
            let label = Expr::new(Form::Name(Namespace::Label, name.to_owned()), &Span::default());
            labels.push((
                name.to_owned(),
                space.satisfying(&system, &system.scope.resolve_as(&label, Type::Bool)?)?,
            ));
        }
        let mut rewards = Vec::new();
        for (index, structure) in system.rewards.iter().enumerate() {
            structure.refusal.clone().map_or(Ok(()), Err)?;
            let slot = request.rewards.iter().position(|&paying| paying == index);
            rewards.push((
                structure.name.clone(),
                space.reward(&system, structure.per_time.as_ref(), slot, &Span::default())?,
            ));
        }
        Ok(Explored { system, space, labels, rewards })
    }
}

/// The smallest automaton with the same labels and rewards.
fn minimised(Explored { system, space, labels, rewards }: Explored, budget: &Budget) -> Result<Explored> {
    let (mut marks, deadlocks): (Marks, _) = (space.marks(), space.deadlocks());
    for states in labels.iter().map(|label| &label.1).chain([&deadlocks]) {
        reduce::split(&mut marks.always, |state| states.contains(state));
    }
    for (_, reward) in &rewards {
        reduce::split(&mut marks.waiting, |state| reward.per_time.get(state).map(|rate| rate.to_bits()));
    }
    budget.report("minimising", 0, None);
    let Some(quotient) = reduce::minimise(&space.automaton, &marks, usize::MAX, budget) else {
        return Err(budget.stopped().hint("minimising had not finished; without --minimize it is left out"));
    };
    let label = |(name, states): (String, BitSet)| {
        (name, quotient.automaton.set_of(|state| states.contains(quotient.states[state] as usize)))
    };
    let picked = |amounts: &[f64], kept: &[u32]| {
        kept.iter().filter_map(|&at| amounts.get(at as usize).copied()).collect()
    };
    let reward = |(name, own): (String, Reward)| {
        let (per_time, per_choice) =
            (picked(&own.per_time, &quotient.states), picked(&own.per_choice, &quotient.choices));
        (name, Reward { per_time, per_choice, error: own.error + quotient.payment_error })
    };
    let (labels, rewards) =
        (labels.into_iter().map(label).collect(), rewards.into_iter().map(reward).collect());
    Ok(Explored { system, space: space.merged(quotient), labels, rewards })
}

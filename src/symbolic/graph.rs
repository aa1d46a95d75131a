//! The reachable states and the steps between them, without their rates.

use super::{
    classes::Classes,
    linear::Linear,
    order::variable_order,
    sets::{Encoding, Relation, Set, Tense},
    terms::Translator,
};
use crate::{
    budget::Budget,
    diagnostic::{Error, Result, Span, setting::ENGINE},
    explore::{GeneratorError, SymbolicCommand, System},
    expr::{Layout, Op, Overflow, Term, Type},
};

/// A variable without a limit counts as unbounded past this many values, and many times any start,
/// unless few states are reached.
const MOST_GROWTH: u64 = 1 << 18;

pub(super) struct Step {
    pub command: SymbolicCommand,
    pub enabled: Set,
    pub relation: Relation,
}

/// The graph of a Markov chain in which time always passes in the end.
pub(super) struct SymbolicGraph<'a> {
    pub system: &'a System,
    /// Packed states.
    pub initial: Vec<u64>,
    pub reached: Set,
    /// The reached states that take no time.
    pub instant: Set,
    /// Those that are enabled in some reached state, by falling priority.
    pub steps: Vec<Step>,
    /// The reached states in which only its weight keeps a command from being enabled.
    pub idle: Vec<(Set, SymbolicCommand)>,
    pub encoding: Encoding<'a>,
}

/// What would go wrong in states that may never be reached.
#[derive(Default)]
struct Hazards {
    faults: Vec<(Set, Error)>,
    overflows: Vec<(Set, Overflow)>,
    idle: Vec<(Set, SymbolicCommand)>,
}

impl<'a> SymbolicGraph<'a> {
    /// No step leaves a state in which `stop` holds.
    pub fn new(system: &'a System, stop: &Term, budget: &'a Budget) -> Result<Self> {
        let mut commands = system.dynamics.commands()?;
        commands.sort_by_key(|command| std::cmp::Reverse(command.priority));
        let variables = &system.variables;
        let mut layout = Layout::new(&system.variables);
        let order = variable_order(variables.len(), &commands);
        let largest_start = variables
            .iter()
            .map(|variable| variable.start.unsigned_abs())
            .max()
            .unwrap_or(0);
        loop {
            let mut initial = Vec::new();
            let (overflows, states) = match system
                .dynamics
                .generator(&layout, &[])
                .initial_states(&mut initial, budget)
            {
                Err(GeneratorError::Error(error)) => return Err(error),
                Err(GeneratorError::Overflow(overflow)) => (vec![overflow], 0.0),
                Ok(()) => {
                    let encoding = Encoding::new(layout.clone(), order.clone(), budget)?;
                    let reached = encoding.none.clone();
                    let instant = encoding.none.clone();
                    let steps = Vec::new();
                    let idle = Vec::new();
                    let mut graph = Self {
                        system,
                        initial,
                        reached,
                        instant,
                        steps,
                        idle,
                        encoding,
                    };

                    match graph.build(&commands, stop)? {
                        overflows if overflows.is_empty() => return graph.checked(),
                        overflows => (
                            overflows,
                            Classes::new(&graph.encoding, [Ok(graph.reached.clone())])?
                                .count_states(),
                        ),
                    }
                }
            };

            for overflow in overflows {
                let mask = layout.fields[overflow.variable].mask;
                let is_large = mask >= MOST_GROWTH.max(largest_start.saturating_mul(64));
                if is_large && states >= (MOST_GROWTH / 4) as f64 || mask >= 1 << 60 {
                    let name = &variables[overflow.variable].name;
                    let error = Error::limit(format!("`{name}` seems to grow without end"));
                    return Err(error.advise(ENGINE, "give it a limit, or try <setting> truncate"));
                }
                layout = layout.widened(variables, overflow, false);
            }
        }
    }

    pub fn initial_states(&self) -> Result<Set> {
        let add = |all: Set, state| {
            self.encoding
                .pause()
                .and_then(|()| all.or(&self.encoding.single(state)?))
        };
        self.initial
            .chunks(self.encoding.layout.words)
            .try_fold(self.encoding.none.clone(), add)
    }

    fn translator(&self) -> Translator<'_> {
        Translator::new(&self.encoding, &self.system.variables)
    }

    /// Runs `job` with a translator, and fails if an expression has no value in a reached state.
    pub fn translate<T>(&self, job: impl FnOnce(&mut Translator<'_>) -> Result<T>) -> Result<T> {
        let mut translator = self.translator();
        let made = job(&mut translator)?;
        translator
            .faults
            .into_iter()
            .try_for_each(|(states, error)| self.refuse(&states, || error))?;
        Ok(made)
    }

    fn refuse(&self, states: &Set, error: impl FnOnce() -> Error) -> Result<()> {
        let culprits = states.and(&self.reached)?;
        if culprits.is_empty() {
            return Ok(());
        }
        let state = self
            .system
            .describe(&self.encoding.layout, &self.encoding.member(&culprits));
        Err(error().hint(format!("this happens in the state {state}")))
    }

    /// Returns the overflows that kept it from finishing.
    fn build(&mut self, commands: &[SymbolicCommand], stop: &Term) -> Result<Vec<Overflow>> {
        let all = self.encoding.all.clone();
        let mut hazards = Hazards::default();
        let mut translator = self.translator();
        let mut free = all.without(&translator.holds(stop, &all)?)?;
        hazards.faults = translator.faults;
        for level in commands.chunk_by(|a, b| a.priority == b.priority) {
            let first = self.steps.len();
            for command in level {
                self.steps.push(self.step(command, &free, &mut hazards)?);
            }
            for step in self.steps[first..]
                .iter()
                .filter(|step| step.command.priority.is_some())
            {
                (free, self.instant) = (
                    free.without(&step.enabled)?,
                    self.instant.or(&step.enabled)?,
                );
            }
        }

        self.reached = self.closure(&self.initial_states()?, |step, frontier| {
            step.relation.image(frontier)
        })?;
        hazards
            .faults
            .into_iter()
            .try_for_each(|(states, error)| self.refuse(&states, || error))?;
        for (states, command) in hazards.idle {
            let states = states.and(&self.reached)?;
            self.idle
                .extend((!states.is_empty()).then_some((states, command)));
        }

        let mut overflows = Vec::new();
        for (states, overflow) in hazards.overflows {
            overflows.extend((!states.and(&self.reached)?.is_empty()).then_some(overflow));
        }
        overflows.sort_by_key(|overflow| overflow.variable);
        overflows.dedup_by_key(|overflow| overflow.variable);
        Ok(overflows)
    }

    /// `free` holds the states in which nothing outranks the command.
    fn step(&self, command: &SymbolicCommand, free: &Set, hazards: &mut Hazards) -> Result<Step> {
        let mut translator = self.translator();
        let mut overflows = Vec::new();
        let guard = translator.holds(&command.guard, &self.encoding.all)?;
        for (mistake, error) in &command.mistakes {
            let states = translator.holds(mistake, &guard)?;
            translator.fault(states, error.clone())?;
        }

        let possible = guard.without(&translator.is_zero(&command.weight, &guard)?)?;
        let enabled = possible.and(free)?;
        hazards
            .idle
            .push((guard.without(&possible)?.and(free)?, command.clone()));
        let mut pairs = enabled.clone();
        for update in &command.updates {
            let assignment = self.assignment(&mut translator, update, &possible, &mut overflows)?;
            pairs = self.encoding.and_with_pauses(&pairs, &assignment)?;
        }
        for (states, error) in translator.faults {
            hazards.faults.push((states.and(free)?, error));
        }
        for (states, overflow) in overflows {
            hazards.overflows.push((states.and(free)?, overflow));
        }

        let written: Vec<usize> = command.updates.iter().map(|update| update.0).collect();
        Ok(Step {
            command: command.clone(),
            enabled,
            relation: self.encoding.relation(pairs, &written)?,
        })
    }

    /// Pairs the states in `care` with the variable's new value, where that is in range.
    fn assignment(
        &self,
        translator: &mut Translator<'_>,
        (index, value, span): &(usize, Term, Span),
        care: &Set,
        overflows: &mut Vec<(Set, Overflow)>,
    ) -> Result<Set> {
        let encoding = &self.encoding;
        let next = Linear::variable(*index, Tense::Next);
        let variable = &self.system.variables[*index];
        let field = encoding.layout.fields[*index];
        if variable.ty == Type::Bool {
            let is_set = next.compared(Op::Eq, &Linear::constant(1), encoding)?;
            return translator.holds(value, care)?.equals(&is_set);
        }

        let room = i64::try_from(field.mask)
            .unwrap_or(i64::MAX)
            .saturating_mul(3);
        let limits = [
            (
                Op::Lt,
                variable.lower,
                field.offset,
                field.offset.saturating_sub(room),
            ),
            (
                Op::Gt,
                variable.upper,
                field.largest(),
                field.largest().saturating_add(room),
            ),
        ];

        let mut pairs = encoding.none.clone();
        for (mut states, piece) in translator.number(value, care)? {
            let Some(form) = piece.linear() else { continue };
            for (op, declared, stored, value) in limits {
                let beyond =
                    form.compared(op, &Linear::constant(declared.unwrap_or(stored)), encoding)?;
                let beyond = beyond.and(&states)?;
                states = states.without(&beyond)?;
                if declared.is_some() {
                    let error = Error::at(
                        span,
                        format!("this gives `{}` a value outside its range", variable.name),
                    );
                    translator.fault(
                        beyond,
                        error.hint("strengthen the guard, or widen the range"),
                    )?;
                } else if !beyond.is_empty() {
                    overflows.push((
                        beyond,
                        Overflow {
                            variable: *index,
                            value,
                        },
                    ));
                }
            }
            pairs = pairs.or(&states.and(&form.compared(Op::Eq, &next, encoding)?)?)?;
        }
        Ok(pairs)
    }

    /// All that `follow` leads to from `start`. Each step is followed to its end before the next:
    /// that grows boxes of states, whose diagrams are small, where a breadth-first search grows
    /// diagonals.
    fn closure(&self, start: &Set, follow: impl Fn(&Step, &Set) -> Result<Set>) -> Result<Set> {
        let mut all = start.clone();
        let mut images = 0;
        let mut followed = vec![self.encoding.none.clone(); self.steps.len()];
        while followed.iter().any(|followed| *followed != all) {
            for (step, followed) in self.steps.iter().zip(&mut followed) {
                let mut frontier = all.without(followed)?;
                while !frontier.is_empty() {
                    self.encoding.pause()?;
                    images += 1;
                    self.encoding
                        .budget
                        .report("following steps on sets of states", images, None);
                    frontier = follow(step, &frontier)?.without(&all)?;
                    all = all.or(&frontier)?;
                }
                *followed = all.clone();
            }
        }
        Ok(all)
    }

    fn checked(mut self) -> Result<Self> {
        self.instant = self.instant.and(&self.reached)?;
        for mut step in std::mem::take(&mut self.steps) {
            step.enabled = step.enabled.and(&self.reached)?;
            self.steps
                .extend((!step.enabled.is_empty()).then_some(step));
        }

        let refusal = |span: &Span, what: &str| {
            Error::at(
                span,
                format!("{what}, but the abstract engine needs a Markov chain"),
            )
            .advise(ENGINE, "use <setting> explicit or <setting> truncate")
        };
        let immediates = self
            .steps
            .partition_point(|step| step.command.priority.is_some());
        let mut taken = self.encoding.none.clone();
        for choice in self.steps[..immediates].chunk_by(|a, b| a.command.choice == b.command.choice)
        {
            let enabled = choice
                .iter()
                .try_fold(self.encoding.none.clone(), |all, step| {
                    all.or(&step.enabled)
                })?;
            self.refuse(&enabled.and(&taken)?, || {
                refusal(
                    &choice[0].command.span,
                    "this step is one of several choices",
                )
            })?;
            taken = taken.or(&enabled)?;
        }

        let back = |step: &Step, frontier: &Set| match step.command.priority {
            Some(_) => step.relation.preimage(frontier)?.and(&self.instant),
            None => Ok(self.encoding.none.clone()),
        };
        let endless = self
            .instant
            .without(&self.closure(&self.reached.without(&self.instant)?, back)?)?;
        self.refuse(&endless, || {
            refusal(&Span::default(), "immediate steps can go on for ever")
        })?;
        Ok(self)
    }
}

//! A model up to some level. All that lies beyond is one state, which lasts as long as the way
//! home can take, and then leads to any home.

use super::Drift;
use crate::{
    automaton::{NONE, Time},
    budget::Budget,
    diagnostic::{Result, Span},
    explore::{
        Commanded, Dynamics, Generator, GeneratorError, StateSpace, Successors, SymbolicCommand,
        System, Weight, assignments,
    },
    expr::{Field, Layout, Op, Overflow, Scope, Term, Type, Variable},
};

/// The values of the variable that tells where a run is.
const INSIDE: i64 = 0;
const AWAY: i64 = 1;
const CHOOSING_A_HOME: i64 = 2;

/// The folded model. It has the model's own variables, then the level, and then where a run is.
pub(crate) struct Folding {
    pub system: System,
    pub is_away: Term,
}

impl Folding {
    /// Whether the model itself has a choice in the `space` of a folded system.
    pub fn has_own_choice(space: &StateSpace) -> bool {
        let whereabouts = space.layout.fields.len() - 1;
        let is_choosing = |state: usize| {
            space.automaton.choices(state).len() > 1 && space.value(state, whereabouts) == INSIDE
        };
        (0..space.automaton.states()).any(is_choosing)
    }
}

impl Drift {
    /// `whole` is the system that the drift was proven for.
    pub fn folded(&self, whole: &System, limit: i64) -> Result<Folding> {
        let highest = limit + self.jump;
        let added = |name: &str, upper: i64, start: i64| Variable {
            name: name.to_owned(),
            ty: Type::Int,
            lower: Some(0),
            upper: Some(upper),
            start,
        };
        // A variable without a limit is a summand of the level.
        let limited = |own: &Variable| Variable {
            upper: own.upper.or(Some(highest)),
            ..own.clone()
        };
        let mut variables: Vec<Variable> = self.variables.iter().map(limited).collect();
        let level = variables.len();
        variables.extend([
            added("level", highest, self.first_level),
            added("away", CHOOSING_A_HOME, INSIDE),
        ]);

        let mut commands = Vec::new();
        for (command, rise) in &self.commands {
            let mut command = command.clone();
            let after = Term::derived(Op::Add, [Term::variable(level, Type::Int), rise.clone()])?;
            command.updates.extend(
                (after.shift_of(level) != Some(0)).then(|| (level, after, Span::default())),
            );
            commands.push(command);
        }
        let dynamics = Folded {
            inside: Commanded::new(variables.clone(), commands),
            homes: self
                .homes
                .iter()
                .map(|(values, level)| [&values[..], &[*level, INSIDE]].concat())
                .collect(),
            limit,
            homing_rate: self.time_away(limit).recip().next_down(),
        };
        Ok(Folding {
            is_away: Term::derived(
                Op::Gt,
                [Term::variable(level + 1, Type::Int), Term::int(INSIDE)],
            )?,
            system: System {
                time: Time::Continuous,
                variables,
                scope: Scope::default(),
                actions: whole.actions.clone(),
                rewards: whole.rewards.clone(),
                clocks: Vec::new(),
                dynamics: Box::new(dynamics),
            },
        })
    }
}

struct Folded {
    inside: Commanded,
    homes: Vec<Vec<i64>>,
    limit: i64,
    homing_rate: f64,
}

impl Dynamics for Folded {
    fn generator<'a>(&'a self, layout: &Layout, rewards: &[usize]) -> Box<dyn Generator + 'a> {
        let [.., level, whereabouts] = layout.fields[..] else {
            return self.inside.generator(layout, rewards);
        };
        let landmarks = || {
            let mut states = Vec::new();
            for place in [AWAY, CHOOSING_A_HOME] {
                let home = &self.homes[0];
                layout.push(&[&home[..home.len() - 1], &[place]].concat(), &mut states)?;
            }
            self.homes
                .iter()
                .try_for_each(|home| layout.push(home, &mut states))
                .and(Ok(states))
        };
        Box::new(FoldedGenerator {
            folded: self,
            inside: self.inside.generator(layout, rewards),
            landmarks: landmarks(),
            level,
            whereabouts,
        })
    }

    /// A symmetry of these keeps the level, and so holds for the folded model too.
    fn commands(&self) -> Result<Vec<SymbolicCommand>> {
        self.inside.commands()
    }

    fn describe(&self, variables: &[Variable], values: &[i64]) -> String {
        assignments(
            variables
                .iter()
                .zip(values.iter().copied())
                .take(variables.len() - 2),
        )
    }

    fn starts_as_declared(&self) -> bool {
        true
    }
}

struct FoldedGenerator<'a> {
    folded: &'a Folded,
    inside: Box<dyn Generator + 'a>,
    /// The state that is away, the one that chooses a home, and then the homes.
    landmarks: Result<Vec<u64>, Overflow>,
    level: Field,
    whereabouts: Field,
}

impl Generator for FoldedGenerator<'_> {
    fn initial_states(&self, out: &mut Vec<u64>, budget: &Budget) -> Result<(), GeneratorError> {
        self.inside.initial_states(out, budget)
    }

    fn successors(&self, state: &[u64], out: &mut Successors) -> Result<bool, GeneratorError> {
        let landmarks = self
            .landmarks
            .as_ref()
            .map_err(|&overflow| GeneratorError::Overflow(overflow))?;
        let (away, rest) = landmarks.split_at(state.len());
        let (choosing, homes) = rest.split_at(state.len());
        match self.whereabouts.read(state) {
            INSIDE => {
                let mark = out.mark();
                let is_timed = self.inside.successors(state, out)?;
                out.merge_targets(mark, away, |target| {
                    self.level.read(target) > self.folded.limit
                });
                Ok(is_timed)
            }
            AWAY => {
                let next = if self.folded.homes.len() == 1 {
                    homes
                } else {
                    choosing
                };
                out.branch(
                    next,
                    Weight {
                        value: self.folded.homing_rate,
                        error: 0.0,
                    },
                    NONE,
                );
                out.end_choice();
                Ok(true)
            }
            _ => {
                for home in homes.chunks(state.len()) {
                    out.branch(home, Weight::ONE, NONE);
                    out.end_choice();
                }
                Ok(false)
            }
        }
    }
}

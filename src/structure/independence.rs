//! Finds the parts of a model that do not affect each other, though they may share counters.

use std::{collections::BTreeSet, sync::Arc};

use hashbrown::HashMap;
use rayon::prelude::*;

use super::{
    counters::telling_counters,
    decomposition::{Decomposition, Part},
    skeleton::{Skeleton, Ties},
    submodel::Renaming,
};
use crate::{
    automaton::{BitSet, SccFinder},
    budget::Budget,
    diagnostic::{ErrorKind, Result},
    explore::{ClockTies, Request, StateSpace, System, explore, explore_clocked},
};

/// A part with more states is not explored here, but left to the engines.
const STATES_OF_A_PART: usize = 20_000;

/// Most variables that look like counters are none, so less is spent on a part that has one.
const STATES_BEHIND_A_COUNTER: usize = 1_000;

/// All parts together may have this many.
const STATES_OF_ALL_PARTS: usize = 4_000_000;

/// A model that has at least two independent parts.
pub(crate) struct Independence {
    pub skeleton: Skeleton,
    pub decomposition: Decomposition,
    pub models: Vec<PartModel>,
    /// The variables that several parts change, and that none is affected by.
    pub counters: Vec<usize>,
    /// The reward structures in which a step of one part pays by the state of another.
    pub tying_rewards: BTreeSet<usize>,
}

/// One part on its own.
pub(crate) struct PartModel {
    pub system: Arc<System>,
    pub renaming: Renaming,
    /// Its states, unless they are many. With clocks, there may be some that no run reaches.
    pub space: Option<StateSpace>,
    /// Its immediate steps or delays of 0 may go on for ever, which would stop time for all others.
    pub may_stop_time: bool,
    /// Its probabilities may never settle, so that they do not multiply in the long run.
    pub may_be_periodic: bool,
    /// All runs end up among the same states.
    pub is_ergodic: bool,
}

impl Independence {
    pub fn of(system: &System, budget: &Budget) -> Option<Self> {
        let (skeleton, tying_rewards) = Skeleton::without_foreign_payments(system)?;
        let ties = if system.clocks.is_empty() {
            Vec::new()
        } else {
            system.dynamics.clock_ties()?
        };
        let links = links(&skeleton, &ties);
        let ties: HashMap<u32, &ClockTies> = ties.iter().map(|own| (own.action, own)).collect();

        let mut is_shared = skeleton.hub_guesses().pop()?;
        ties.values()
            .flat_map(|own| &own.reads)
            .for_each(|&variable| is_shared[variable] = false);
        (0..is_shared.len()).for_each(|variable| {
            is_shared[variable] = is_shared[variable] && skeleton.is_counter(variable)
        });
        while !budget.is_spent() {
            let components = skeleton.components(&is_shared, Ties::All, &links);
            let most_states =
                (STATES_OF_ALL_PARTS / components.len().max(1)).clamp(64, STATES_OF_A_PART);
            if components.len() < 2 {
                break;
            }
            let decomposition = Decomposition::new(&skeleton, &is_shared, components)?;
            if drop_rare_counters(&decomposition, &mut is_shared) {
                continue;
            }
            let model =
                |part: &Part| PartModel::new(system, &skeleton, part, &ties, most_states, budget);
            let models: Vec<PartModel> = decomposition
                .parts
                .par_iter()
                .map(model)
                .collect::<Option<_>>()?;

            // A variable that was wrongly taken for a counter can make a true one fail too, so
            // those with the fewest users go first.
            let telling = telling_counters(&skeleton, &decomposition, &models);
            let Some(fewest) = telling
                .iter()
                .map(|&counter| skeleton.users[counter].len())
                .min()
            else {
                let counters = (0..is_shared.len())
                    .filter(|&variable| is_shared[variable])
                    .collect();
                return (!budget.is_spent()).then_some(Self {
                    skeleton,
                    decomposition,
                    models,
                    counters,
                    tying_rewards,
                });
            };
            for counter in telling {
                is_shared[counter] = skeleton.users[counter].len() >= 2 * fewest;
            }
        }
        None
    }

    /// About the number of states of the whole model. A part that is not explored counts as large.
    pub fn states(&self) -> f64 {
        let states = |own: &PartModel| {
            own.space
                .as_ref()
                .map_or(STATES_OF_A_PART, |space| space.automaton.states())
        };
        self.models.iter().map(|own| states(own) as f64).product()
    }

    /// At most the number of its states: the parts can be in any of their timed states together.
    pub fn least_states(&self) -> f64 {
        let timed = self
            .models
            .iter()
            .filter_map(|own| Some(own.space.as_ref()?.automaton.timed.count_ones(..) as f64));
        if self.models.iter().any(|own| own.may_stop_time) {
            1.0
        } else {
            timed.product()
        }
    }

    /// Whether a step of a part pays to one of some reward `structures`, or is one of some `actions`.
    pub fn earns(&self, part: usize, structures: &[usize], actions: &[u32]) -> bool {
        let mut commands = self.decomposition.parts[part]
            .commands
            .iter()
            .map(|&index| &self.skeleton.commands[index]);
        commands.any(|own| {
            actions.contains(&own.action)
                || own.payments.iter().any(|paid| structures.contains(&paid.0))
        })
    }

    /// Some parts together. A counter then holds what these alone have added.
    pub fn union(&self, whole: &System, parts: &[usize]) -> Result<(System, Renaming)> {
        let gather = |list: fn(&Part) -> &[usize]| {
            let mut all: Vec<usize> = parts
                .iter()
                .flat_map(|&part| list(&self.decomposition.parts[part]))
                .copied()
                .collect();
            all.sort_unstable();
            all.dedup();
            all
        };
        let commands = gather(|part| &part.commands);
        let renaming = Renaming::new(&self.skeleton, gather(|part| &part.variables), &commands);
        Ok((renaming.system(whole, &self.skeleton, &commands)?, renaming))
    }
}

/// A variable that few parts use is not worth exploring them for. Tells whether there was any.
fn drop_rare_counters(decomposition: &Decomposition, is_shared: &mut [bool]) -> bool {
    const LEAST_PARTS: usize = 4;
    let mut parts = vec![0; is_shared.len()];
    decomposition
        .parts
        .iter()
        .flat_map(Part::counters)
        .for_each(|(_, counter)| parts[counter] += 1);
    let rare = (0..parts.len()).filter(|&variable| (1..LEAST_PARTS).contains(&parts[variable]));
    let rare: Vec<usize> = rare.collect();
    rare.iter()
        .for_each(|&variable| is_shared[variable] = false);
    !rare.is_empty()
}

/// What the clocks tie together, as [`Skeleton::components`] takes it.
fn links(skeleton: &Skeleton, ties: &[ClockTies]) -> Vec<(usize, usize)> {
    let actions = skeleton.commands.iter().map(|command| command.action);
    let commands: HashMap<u32, usize> = actions
        .zip(skeleton.variables.len()..)
        .filter(|_| !ties.is_empty())
        .collect();
    let mut links = Vec::new();
    for (own, &command) in ties
        .iter()
        .filter_map(|own| Some((own, commands.get(&own.action)?)))
    {
        let changing = own
            .reads
            .iter()
            .filter(|&&variable| !skeleton.users[variable].is_empty());
        let restarted = own
            .restarted
            .iter()
            .filter_map(|action| commands.get(action));
        links.extend(changing.chain(restarted).map(|&other| (command, other)));
    }
    links
}

impl PartModel {
    /// `None` if the part is at fault, which the whole model must then be made to show.
    fn new(
        whole: &System,
        skeleton: &Skeleton,
        part: &Part,
        ties: &HashMap<u32, &ClockTies>,
        most_states: usize,
        budget: &Budget,
    ) -> Option<Self> {
        let renaming = Renaming::new(skeleton, part.variables.clone(), &part.commands);
        let mut system = renaming.system(whole, skeleton, &part.commands).ok()?;
        let has_counters = part.own < part.variables.len();
        let request = Request {
            max_states: Some(most_states.min(if has_counters {
                STATES_BEHIND_A_COUNTER
            } else {
                STATES_OF_A_PART
            })),
            ..Request::default()
        };

        // Without its clocks, a net fires their transitions at stand-in rates.
        let clocks = std::mem::take(&mut system.clocks);
        let space = match explore(&system, &request, &budget.shared(1)) {
            Ok(space) => Some(space),
            Err(error) if error.kind() == ErrorKind::Limit || has_counters => None,
            Err(_) => return None,
        };
        system.clocks = clocks;
        let system = Arc::new(system);

        let commands = || {
            part.commands
                .iter()
                .map(|&command| &skeleton.commands[command])
        };
        let mut clocks = Vec::new();
        for command in commands() {
            let is_clocked = renaming
                .action(command.action)
                .is_ok_and(|action| system.clocks.iter().any(|own| own.action == action));
            if let Some(ties) = ties.get(&command.action).filter(|_| is_clocked) {
                let running = match &space {
                    Some(space) => space
                        .satisfying(&system, &renaming.term(whole, &command.guard).ok()?)
                        .ok()?,
                    None => BitSet::new(),
                };
                clocks.push((*ties, running));
            }
        }

        let ends = space.as_ref().and_then(|space| true_ends(space, &clocks));
        let is_spread_in = |state: &u32, timed: &BitSet| {
            timed.contains(*state as usize)
                && clocks
                    .iter()
                    .all(|(ties, running)| ties.is_spread || !running.contains(*state as usize))
        };
        // A cycle through a state in which no fixed delay runs has a length with a density.
        let has_spread_cycles = space
            .as_ref()
            .zip(ends.as_ref())
            .is_some_and(|(space, ends)| {
                ends.iter().all(|members| {
                    members
                        .iter()
                        .any(|state| is_spread_in(state, &space.automaton.timed))
                })
            });
        Some(Self {
            may_stop_time: clocks.iter().any(|own| !own.0.takes_time)
                && !lets_time_pass(&system, &request, budget)
                || commands().any(|command| command.priority.is_some())
                    && space
                        .as_ref()
                        .is_none_or(|space| space.automaton.zeno_components().members.len() > 0),
            may_be_periodic: !has_spread_cycles && clocks.iter().any(|own| !own.0.is_spread),
            is_ergodic: ends.is_some_and(|ends| ends.len() == 1),
            system,
            renaming,
            space,
        })
    }
}

/// Whether all delays of a system with clocks are valid, and none of 0 can follow each other for ever.
fn lets_time_pass(system: &Arc<System>, request: &Request, budget: &Budget) -> bool {
    explore_clocked(system, None, request, &budget.shared(1))
        .is_ok_and(|own| own.space.automaton.zeno_components().members.len() == 0)
}

/// The sets of states that runs end up in. `None` if the graph may have a step that no run takes:
/// of two clocks, one may always be first, or both ring at once. `clocks` has the states in which each runs.
fn true_ends(space: &StateSpace, clocks: &[(&ClockTies, BitSet)]) -> Option<Vec<Vec<u32>>> {
    let running = |state: usize| clocks.iter().filter(|own| own.1.contains(state)).count();
    let has_race = space.automaton.timed.ones().any(|state| running(state) > 1);
    if has_race
        || clocks
            .iter()
            .any(|own| !own.0.takes_time || !own.0.is_single)
    {
        return None;
    }
    let graph = space.automaton.graph();
    let components = SccFinder::new(graph.states())
        .decompose(0..graph.states(), |state| graph.successors_of(state));
    Some(
        components
            .iter()
            .filter(|members| graph.is_closed(members))
            .map(<[u32]>::to_vec)
            .collect(),
    )
}

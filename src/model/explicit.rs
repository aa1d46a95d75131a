//! Models whose files list every state and transition.

use std::sync::Arc;

use crate::{
    automaton::{BitSet, NONE, Time},
    budget::Budget,
    diagnostic::{Error, Result, Span, setting::Setting},
    explore::{
        Dynamics, FrontierBounds, Generator, GeneratorError, RewardSource, RewardStructure,
        Successors, System, Weight,
    },
    expr::{
        Binding, Column, Field, Layout, Namespace, Scope, Term, Type, Variable, product_up, sum_up,
    },
    numeric::{ANY_ROUNDING, Ball, NUMERAL_ERROR, Rows},
};

fn weight(value: f64) -> Weight {
    Weight {
        value,
        error: NUMERAL_ERROR,
    }
}

/// One choice of a state, or some of its rates.
#[derive(Clone, Copy)]
pub(crate) struct Block {
    pub state: u32,
    /// An index into the actions, or `NONE`.
    pub action: u32,
    pub is_rates: bool,
}

/// A reward structure. A list that is too short is 0 from there on.
#[derive(Clone, Default)]
pub(crate) struct ListedReward {
    pub name: String,
    pub per_state: Vec<f64>,
    /// Earned on taking any branch of a block.
    pub per_block: Vec<f64>,
    /// Earned on taking one branch.
    pub per_branch: Vec<f64>,
    pub refusal: Option<Error>,
}

impl ListedReward {
    /// `amount`, unless it is negative: then the structure is refused.
    pub fn admit(&mut self, amount: f64, span: impl FnOnce() -> Span) -> f64 {
        if amount < 0.0 && self.refusal.is_none() {
            self.refusal = Weight::new(Ball::exact(amount), "reward", &span()).err();
        }
        amount.max(0.0)
    }
}

/// Blocks may come in any order. A state's rates add up, and are dropped if it also has a choice.
pub(crate) struct ExplicitModel {
    pub time: Time,
    pub states: usize,
    pub initial: Vec<u32>,
    pub blocks: Vec<Block>,
    /// One row for each block, with positive weights in any order.
    pub branches: Rows,
    pub actions: Vec<String>,
    /// What messages call each state. If there are none, the states go by their numbers.
    pub names: Names,
    pub labels: Vec<(String, BitSet)>,
    /// How to get the label `"goal"`, if that takes an option that was not given.
    pub missing_goal: Option<(Setting, &'static str)>,
    pub variables: Vec<(String, Column)>,
    pub rewards: Vec<ListedReward>,
    /// The relative error of the weights beyond that of reading one number.
    pub error: f64,
}

/// Many short strings in one allocation.
#[derive(Default)]
pub(crate) struct Names {
    text: String,
    ends: Vec<usize>,
}

impl Names {
    pub fn push(&mut self, name: &str) {
        self.text.push_str(name);
        self.ends.push(self.text.len());
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<&str> {
        let end = *self.ends.get(index)?;
        Some(
            &self.text[index
                .checked_sub(1)
                .map_or(0, |previous| self.ends[previous])..end],
        )
    }
}

/// Sets `list[index]`, filling the gap with zeros.
pub(crate) fn put(list: &mut Vec<f64>, index: usize, value: f64) {
    if value != 0.0 {
        list.resize(list.len().max(index + 1), 0.0);
        list[index] += value;
    }
}

impl ExplicitModel {
    pub fn new(time: Time) -> Self {
        let (initial, blocks, branches, actions, names, labels, variables, rewards) =
            Default::default();
        Self {
            time,
            states: 0,
            initial,
            blocks,
            branches,
            actions,
            names,
            labels,
            missing_goal: None,
            variables,
            rewards,
            error: 0.0,
        }
    }

    pub fn push(&mut self, block: Block, branches: impl IntoIterator<Item = (u32, f64)>) {
        self.blocks.push(block);
        self.branches
            .push_row(branches.into_iter().filter(|branch| branch.1 > 0.0));
    }

    /// Takes the initial states from the label `init`. A label `deadlock` stays, as tools that loop
    /// their deadlocks leave no other trace of them.
    pub fn take_built_in_labels(&mut self) {
        let initial = self.labels.extract_if(.., |label| label.0 == "init");
        self.initial.extend(
            initial
                .flat_map(|label| label.1.into_ones())
                .map(|state| state as u32),
        );
        self.labels
            .retain(|label| label.0 != "deadlock" || !label.1.is_clear());
    }

    /// The number of states that lose their rates to maximal progress.
    pub fn hybrid_states(&self) -> usize {
        let mut kinds = [
            BitSet::with_capacity(self.states),
            BitSet::with_capacity(self.states),
        ];
        self.blocks
            .iter()
            .for_each(|block| kinds[usize::from(block.is_rates)].insert(block.state as usize));
        kinds[0].intersection_count(&kinds[1])
    }

    pub fn instantiate(self: &Arc<Self>) -> System {
        let last = self.states.saturating_sub(1) as i64;
        let variables = vec![Variable {
            name: "state".into(),
            ty: Type::Int,
            lower: Some(0),
            upper: Some(last),
            start: 0,
        }];
        let mut scope = Scope::default();
        let mut bind = |space, name: &str, column| {
            scope.bind(space, name, Binding::Term(Term::lookup(column, 0)))
        };
        self.labels.iter().for_each(|(name, set)| {
            bind(Namespace::Label, name, Column::Flags(Arc::new(set.clone())))
        });
        self.variables
            .iter()
            .for_each(|(name, column)| bind(Namespace::Name, name, column.clone()));
        if let Some((setting, advice)) = self.missing_goal {
            scope.bind(
                Namespace::Label,
                "goal",
                Binding::Refused(Error::input("no label is named `goal`").advise(setting, advice)),
            );
        }

        let structure = |reward: &ListedReward| {
            let padded = || {
                reward
                    .per_state
                    .iter()
                    .copied()
                    .chain(std::iter::repeat(0.0))
                    .take(self.states)
                    .collect()
            };
            RewardStructure {
                name: reward.name.clone(),
                per_time: (!reward.per_state.is_empty())
                    .then(|| Term::lookup(Column::Reals(padded()), 0)),
                has_impulses: !reward.per_block.is_empty() || !reward.per_branch.is_empty(),
                refusal: reward.refusal.clone(),
            }
        };
        let rewards = self.rewards.iter().map(structure).collect();

        let mut order: Vec<u32> = (0..self.blocks.len() as u32).collect();
        order.sort_by_key(|&block| {
            (
                self.blocks[block as usize].state,
                self.blocks[block as usize].is_rates,
            )
        });

        let mut starts = vec![0; self.states + 1];
        self.blocks
            .iter()
            .for_each(|block| starts[block.state as usize + 1] += 1);
        (0..self.states).for_each(|state| starts[state + 1] += starts[state]);
        let dynamics = Box::new(Indexed {
            listing: self.clone(),
            order,
            starts,
        });
        System {
            time: self.time,
            variables,
            scope,
            actions: self.actions.clone(),
            rewards,
            clocks: Vec::new(),
            dynamics,
        }
    }
}

/// A listing with its blocks sorted by state, choices before rates.
struct Indexed {
    listing: Arc<ExplicitModel>,
    order: Vec<u32>,
    starts: Vec<u32>,
}

impl Dynamics for Indexed {
    fn generator<'a>(&'a self, layout: &Layout, rewards: &[usize]) -> Box<dyn Generator + 'a> {
        let rewards = rewards
            .iter()
            .map(|&index| &self.listing.rewards[index])
            .collect();
        Box::new(Reader {
            indexed: self,
            field: layout.fields[0],
            rewards,
        })
    }

    fn income_ceiling(&self, source: RewardSource<'_>, frontier: &FrontierBounds<'_>) -> f64 {
        let listing = &*self.listing;
        if let RewardSource::Waiting(term) = source {
            return term.ceiling(frontier.variables);
        }
        let amount = |index: usize, position: usize| match source {
            RewardSource::Firings(Some(action)) => {
                f64::from(u8::from(listing.blocks[index].action == action))
            }
            RewardSource::Structure(structure) => {
                let reward = &listing.rewards[structure];
                sum_up(
                    [reward.per_block.get(index), reward.per_branch.get(position)]
                        .into_iter()
                        .flatten()
                        .copied(),
                )
            }
            _ => 1.0,
        };

        let of_block =
            |&index: &u32| {
                let index = index as usize;
                let pace = |weight: f64| match listing.time {
                    Time::Discrete => 1.0,
                    Time::Continuous if listing.blocks[index].is_rates => weight,
                    Time::Continuous => f64::INFINITY,
                };
                let branches = listing
                    .branches
                    .range(index)
                    .zip(listing.branches.row(index));
                sum_up(branches.map(|(position, (_, weight))| {
                    product_up([pace(weight), amount(index, position)])
                }))
            };

        let of_state = |ends: &[u32]| {
            sum_up(
                self.order[ends[0] as usize..ends[1] as usize]
                    .iter()
                    .map(of_block),
            )
        };

        // The last factor covers the errors of reading a weight and an amount.
        product_up([
            self.starts.windows(2).map(of_state).fold(0.0, f64::max),
            ANY_ROUNDING + 2.0 * listing.error,
        ])
    }

    fn describe(&self, _variables: &[Variable], values: &[i64]) -> String {
        self.listing
            .names
            .get(values[0] as usize)
            .map_or_else(|| values[0].to_string(), str::to_owned)
    }
}

/// The one variable starts at bit 0 and at value 0, so a packed state is the state's number.
struct Reader<'a> {
    indexed: &'a Indexed,
    field: Field,
    rewards: Vec<&'a ListedReward>,
}

impl Generator for Reader<'_> {
    fn initial_states(&self, out: &mut Vec<u64>, _: &Budget) -> Result<(), GeneratorError> {
        out.extend(
            self.indexed
                .listing
                .initial
                .iter()
                .map(|&state| u64::from(state)),
        );
        Ok(())
    }

    fn successors(&self, state: &[u64], out: &mut Successors) -> Result<bool, GeneratorError> {
        let Indexed {
            listing,
            order,
            starts,
        } = self.indexed;
        let state = self.field.read(state) as usize;
        let mut has_choice = false;
        for index in order[starts[state] as usize..starts[state + 1] as usize]
            .iter()
            .map(|&index| index as usize)
        {
            let block = listing.blocks[index];
            if block.is_rates && has_choice {
                break;
            }
            for (position, (target, value)) in listing
                .branches
                .range(index)
                .zip(listing.branches.row(index))
            {
                let share = Weight {
                    value,
                    error: weight(value).error + listing.error,
                };
                out.branch(&[target as u64], share, block.action);
                for (slot, reward) in self.rewards.iter().enumerate() {
                    let amounts = [reward.per_block.get(index), reward.per_branch.get(position)];
                    amounts
                        .into_iter()
                        .flatten()
                        .filter(|&&a| a > 0.0)
                        .for_each(|&a| out.pay(slot, share.times(weight(a))));
                }
            }
            has_choice |= !block.is_rates && out.end_choice();
        }
        out.end_choice();
        Ok(!has_choice || listing.time == Time::Discrete)
    }
}

impl Block {
    pub fn rates(state: u32) -> Self {
        Self {
            state,
            action: NONE,
            is_rates: true,
        }
    }

    pub fn choice(state: u32, action: u32) -> Self {
        Self {
            state,
            action,
            is_rates: false,
        }
    }
}

//! Finds interchangeable components.
//!
//! Colour refinement only proposes them. A class is kept if exchanging its first two components, and
//! moving each on to the next, both map the commands and the questions to themselves. Those two
//! permutations generate all others.

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::{Hash, Hasher},
};

use dashu_ratio::RBig;
use hashbrown::{HashMap, HashSet};
use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

use super::skeleton::{Skeleton, Ties};
use crate::{
    budget::Budget,
    explore::{Interchangeable, SymbolicCommand},
    expr::{Node, Op, Term},
    reduce::Observables,
};

/// The operators to compare in verifying, after which the remaining classes are left alone.
const MOST_WORK: usize = 20_000_000;

/// Layers of classes that share no variable, the smallest components first.
pub(crate) fn symmetries(
    skeleton: &Skeleton,
    sight: &Observables,
    budget: &Budget,
) -> Vec<Vec<Interchangeable>> {
    if sight.sees_steps {
        return Vec::new();
    }
    let colours = colours(skeleton, sight);
    let mut verifier = Verifier::new(skeleton, sight);
    let mut layers: Vec<Vec<Interchangeable>> = Vec::new();
    for is_shared in skeleton.hub_guesses().iter().rev() {
        let mut proposals = BTreeMap::<(Vec<u64>, BTreeSet<usize>), Interchangeable>::new();
        for mut component in skeleton.components(is_shared, Ties::Narrow, &[]) {
            component
                .variables
                .sort_by_key(|&variable| colours[variable]);
            let pattern = component
                .variables
                .iter()
                .map(|&variable| colours[variable])
                .collect();
            // Alike components in different racks cannot be exchanged one by one.
            let used = component
                .commands
                .iter()
                .flat_map(|&command| &skeleton.footprints[command]);
            let hubs = used
                .copied()
                .filter(|&variable| is_shared[variable])
                .collect();
            proposals
                .entry((pattern, hubs))
                .or_default()
                .push(component.variables);
        }

        let mut classes: Vec<Interchangeable> = proposals
            .into_values()
            .filter(|class| class.len() > 1 && !class[0].is_empty())
            .collect();
        classes.sort();
        classes.retain(|class| {
            let is_new = layers
                .iter()
                .all(|layer| layer.binary_search(class).is_err());
            is_new && verifier.work < MOST_WORK && !budget.is_spent() && verifier.accepts(class)
        });
        layers.extend((!classes.is_empty()).then_some(classes));
    }
    layers
}

/// The same in every run, and quick on a few words.
struct Mixer(u64);

impl Hasher for Mixer {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = SplitMix64::seed_from_u64(self.0 ^ word).next_u64();
    }

    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

fn mix(value: impl Hash) -> u64 {
    let mut hasher = Mixer(0);
    value.hash(&mut hasher);
    hasher.finish()
}

fn is_commutative(op: Op) -> bool {
    op.is_associative() || matches!(op, Op::Eq | Op::Ne)
}

/// The terms of a command that can matter, each with a number for its role.
fn roles<'c>(
    command: &'c SymbolicCommand,
    sight: &'c Observables,
) -> impl Iterator<Item = (usize, &'c Term)> {
    let payments = command
        .payments
        .iter()
        .filter(|own| sight.rewards.contains(&own.0));
    [(0, &command.guard), (1, &command.weight)]
        .into_iter()
        .chain(command.mistakes.iter().map(|own| (2, &own.0)))
        .chain(payments.map(|own| (3 + own.0, &own.1)))
}

/// What tells commands apart, besides their terms.
fn rank(command: &SymbolicCommand, sight: &Observables) -> (Option<i64>, Option<u32>) {
    (
        command.priority,
        sight
            .counted
            .contains(&command.action)
            .then_some(command.action),
    )
}

/// A hash of the term that ignores the order of commuting operands. `uses` gets each variable, with
/// a hash of where it stands.
fn shade(term: &Term, colours: &[u64], uses: &mut Vec<(usize, u64)>) -> u64 {
    match term.node() {
        Node::Constant(value) => mix(value.ball().mid.to_bits()),
        Node::Variable(index) | Node::Lookup(_, index) => {
            uses.push((*index, 0));
            colours[*index]
        }
        Node::Apply(op, operands, _) => {
            let first_use = uses.len();
            let mut sum = 0u64;
            for (position, operand) in operands.iter().enumerate() {
                let position = if is_commutative(*op) {
                    0
                } else {
                    position as u64
                };
                let own_uses = uses.len();
                sum = sum.wrapping_add(mix((position, shade(operand, colours, uses))));
                uses[own_uses..]
                    .iter_mut()
                    .for_each(|own| own.1 = own.1.wrapping_add(position));
            }
            let shade = mix((*op as u8, sum));
            uses[first_use..]
                .iter_mut()
                .for_each(|own| own.1 = mix((own.1, shade)));
            shade
        }
    }
}

/// Variables that a symmetry can exchange get the same colour.
fn colours(skeleton: &Skeleton, sight: &Observables) -> Vec<u64> {
    const ROUNDS: usize = 3;
    let mut colours: Vec<u64> = skeleton
        .variables
        .iter()
        .map(|own| mix((own.ty as u8, own.lower, own.upper)))
        .collect();
    let mut uses = Vec::new();
    for _ in 0..ROUNDS {
        let mut next = colours.clone();
        let mut credit = |uses: &mut Vec<(usize, u64)>, whole: u64| {
            for (variable, place) in uses.drain(..) {
                next[variable] = next[variable].wrapping_add(mix((place, whole)));
            }
        };
        for command in &skeleton.commands {
            let mut whole = mix(rank(command, sight));
            for (role, term) in roles(command, sight) {
                whole = whole.wrapping_add(mix((role, shade(term, &colours, &mut uses))));
            }
            for (variable, value, _) in &command.updates {
                let update = mix((colours[*variable], shade(value, &colours, &mut uses)));
                uses.push((*variable, update));
                whole = whole.wrapping_add(update);
            }
            credit(&mut uses, whole);
        }
        for (position, term) in sight.always.iter().chain(&sight.waiting).enumerate() {
            shade(term, &colours, &mut uses);
            credit(&mut uses, position as u64);
        }
        colours = next;
        if colours.iter().collect::<HashSet<_>>().len() == colours.len() {
            break;
        }
    }
    colours
}

/// A term, a command or a choice, up to the order of what commutes.
#[derive(PartialEq, Eq, Hash)]
enum Form {
    Number(RBig),
    /// A number that is known only roughly equals no other, so it goes by its address.
    Unique(usize),
    Variable(usize),
    Apply(u8, Vec<usize>),
    Command {
        rank: (Option<i64>, Option<u32>),
        terms: Vec<(usize, usize)>,
        updates: Vec<(usize, usize)>,
    },
    /// Its number is given if it has commands that the permutation leaves as they are.
    Choice(Option<usize>, Vec<usize>),
}

struct Verifier<'a> {
    skeleton: &'a Skeleton,
    sight: &'a Observables,
    /// How many immediate commands each choice has.
    choice_sizes: HashMap<usize, usize>,
    forms: HashMap<Form, usize>,
    /// Where the permutation takes each variable.
    images: Vec<usize>,
    work: usize,
}

impl<'a> Verifier<'a> {
    fn new(skeleton: &'a Skeleton, sight: &'a Observables) -> Self {
        let mut choice_sizes = HashMap::new();
        for command in skeleton
            .commands
            .iter()
            .filter(|own| own.priority.is_some())
        {
            *choice_sizes.entry(command.choice).or_default() += 1;
        }
        Self {
            skeleton,
            sight,
            choice_sizes,
            forms: HashMap::new(),
            images: (0..skeleton.variables.len()).collect(),
            work: 0,
        }
    }

    fn accepts(&mut self, class: &Interchangeable) -> bool {
        let kind = |&variable: &usize| {
            let own = &self.skeleton.variables[variable];
            (own.ty, own.lower, own.upper)
        };
        let have_one_kind = class
            .iter()
            .all(|own| own.iter().map(kind).eq(class[0].iter().map(kind)));
        have_one_kind && self.is_kept_by_rotating(&class[..2]) && self.is_kept_by_rotating(class)
    }

    fn is_kept_by_rotating(&mut self, components: &[Vec<usize>]) -> bool {
        let variables = || components.iter().flatten().copied();
        let mut commands: Vec<usize> = variables()
            .flat_map(|variable| &self.skeleton.users[variable])
            .copied()
            .collect();
        commands.sort_unstable();
        commands.dedup();

        self.forms.clear();
        let before = self.forms_of(&commands);
        let images = components.iter().cycle().skip(1).flatten();
        variables()
            .zip(images)
            .for_each(|(variable, &image)| self.images[variable] = image);
        let after = self.forms_of(&commands);
        variables().for_each(|variable| self.images[variable] = variable);
        before == after
    }

    /// The observed terms in order, and the choices of these commands in no order.
    fn forms_of(&mut self, commands: &[usize]) -> [Vec<usize>; 2] {
        let mut steps = Vec::new();
        let mut choices = BTreeMap::<usize, Vec<usize>>::new();
        for command in commands.iter().map(|&index| &self.skeleton.commands[index]) {
            let form = self.command(command);
            match command.priority {
                Some(_) => choices.entry(command.choice).or_default().push(form),
                None => steps.push(form),
            }
        }
        for (choice, mut members) in choices {
            members.sort_unstable();
            let fixed = (members.len() < self.choice_sizes[&choice]).then_some(choice);
            steps.push(self.number(Form::Choice(fixed, members)));
        }
        steps.sort_unstable();
        let observed = self.sight.always.iter().chain(&self.sight.waiting);
        [observed.map(|term| self.term(term)).collect(), steps]
    }

    fn number(&mut self, form: Form) -> usize {
        self.work += 1;
        let fresh = self.forms.len();
        *self.forms.entry(form).or_insert(fresh)
    }

    fn command(&mut self, command: &SymbolicCommand) -> usize {
        let mut terms: Vec<_> = roles(command, self.sight)
            .map(|(role, term)| (role, self.term(term)))
            .collect();
        let mut updates: Vec<_> = command
            .updates
            .iter()
            .map(|own| (self.images[own.0], self.term(&own.1)))
            .collect();
        terms.sort_unstable();
        updates.sort_unstable();
        self.number(Form::Command {
            rank: rank(command, self.sight),
            terms,
            updates,
        })
    }

    fn term(&mut self, term: &Term) -> usize {
        let unique = Form::Unique(std::ptr::from_ref(term.node()).addr());
        let form = match term.node() {
            Node::Constant(value) => value.as_ratio().map_or(unique, Form::Number),
            Node::Variable(index) => Form::Variable(self.images[*index]),
            Node::Lookup(_, index) => {
                Form::Apply(u8::MAX, vec![self.number(unique), self.images[*index]])
            }
            Node::Apply(op, operands, _) => {
                let mut operands: Vec<usize> =
                    operands.iter().map(|operand| self.term(operand)).collect();
                if is_commutative(*op) {
                    operands.sort_unstable();
                }
                Form::Apply(*op as u8, operands)
            }
        };
        self.number(form)
    }
}

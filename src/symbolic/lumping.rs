//! A partition of the reachable states, how it is refined, and the abstraction that it gives.

use hashbrown::HashMap;

use super::{
    abstraction::{Abstraction, Block, Role},
    classes::{Classes, Rows},
    graph::SymbolicGraph,
    quantity::{Quantity, widen},
    sets::{Set, Tense},
    terms::Translator,
    visit::{Share, Visit},
};
use crate::{
    automaton::NONE,
    budget::Budget,
    diagnostic::{Result, Span},
    explore::{SymbolicCommand, System},
    expr::{Node, Op, Term, Type, Value},
    numeric::Bounds,
};

type Payments<'f> = dyn Fn(&SymbolicCommand) -> Vec<Term> + 'f;

/// What a question must know of the chain.
pub(crate) struct Focus<'f> {
    /// Where this holds, successors do not matter.
    pub stop: Term,
    /// No block mixes states that differ in one of these.
    pub conditions: Vec<Condition>,
    pub per_time: Option<&'f Term>,
    /// What each firing of a command pays.
    pub payments: Box<Payments<'f>>,
    pub span: &'f Span,
}

pub(crate) enum Condition {
    Holds(Term),
    Initial,
    Deadlock,
    /// A logical operator.
    Apply(Op, Vec<Condition>),
}

/// A quantity that counts in the classes whose signature is not `NONE` in a column.
struct Item {
    column: usize,
    role: Role,
    quantity: Quantity,
}

/// The columns of a signature are the block, the target block of each step, and then the `marks`.
pub(crate) struct Lumping<'a> {
    graph: SymbolicGraph<'a>,
    /// The question's conditions, and then the states in which each term of the reward is earned.
    marks: Vec<Set>,
    conditions: usize,
    items: Vec<Item>,
    /// Attaches its block to each reached state.
    partition: Set,
    blocks: usize,
    classes: Classes,
    /// For each variable: whether a quantity that reads it had a wide range when last measured.
    blurs: Vec<bool>,
    /// For each variable: how many of its highest bits the partition has been cut by.
    cuts: Vec<usize>,
}

impl<'a> Lumping<'a> {
    /// Starts from the blocks that the question and the values of `given` tell apart.
    pub fn new(
        system: &'a System,
        focus: &Focus<'_>,
        given: &[Term],
        budget: &'a Budget,
    ) -> Result<Self> {
        let graph = SymbolicGraph::new(system, &focus.stop, budget)?;
        refuse_undefined_weights(&graph)?;
        let (marks, items) = graph.translate(|translator| {
            let marks = focus
                .conditions
                .iter()
                .map(|condition| states_of(condition, &graph, translator));
            let mut marks = marks.collect::<Result<_>>()?;
            items(&graph, focus, translator, &mut marks).map(|items| (marks, items))
        })?;

        let mut cutters = vec![graph.reached.clone(), graph.instant.clone()];
        cutters.extend_from_slice(&marks[..focus.conditions.len()]);
        for term in given {
            cutters.push(graph.translate(|translator| values_of(term, &graph, translator))?);
        }

        let variables = system.variables.len();
        let classes = Classes::new(&graph.encoding, cutters.into_iter().map(Ok))?;
        let partition = graph.reached.clone();
        let conditions = focus.conditions.len();
        let blurs = vec![false; variables];
        let cuts = vec![0; variables];
        let mut this = Self {
            graph,
            marks,
            conditions,
            items,
            partition,
            blocks: 0,
            classes,
            blurs,
            cuts,
        };
        this.regroup(|_| {}).and(Ok(this))
    }

    pub fn initial_states(&self) -> usize {
        self.graph.initial.len() / self.graph.encoding.layout.words
    }

    pub fn blocks(&self) -> usize {
        self.blocks
    }

    /// Makes a block of the classes whose signatures agree once `blur` has been applied to them.
    /// Tells whether that gave more blocks.
    fn regroup(&mut self, blur: impl Fn(&mut [u32])) -> Result<bool> {
        let SymbolicGraph {
            encoding, steps, ..
        } = &self.graph;
        let signatures = &self.classes.signatures;
        let mut row = signatures.get(0).to_vec();
        let mut distinct = Rows::new(signatures.get(0).len());
        let number = |signature: &[u32]| {
            row.copy_from_slice(signature);
            blur(&mut row);
            distinct.intern(&row)
        };
        let numbers: Vec<u32> = signatures.iter().map(number).collect();
        if distinct.len() == self.blocks {
            return Ok(false);
        }

        let partition = self.classes.numbered(encoding, &numbers, distinct.len())?;
        let targets = steps.iter().map(|step| step.relation.preimage(&partition));
        let columns = [Ok(partition.clone())]
            .into_iter()
            .chain(targets)
            .chain(self.marks.iter().cloned().map(Ok));
        self.classes = Classes::new(encoding, columns)?;
        self.blocks = distinct.len();
        self.partition = partition;
        Ok(true)
    }

    /// One step of bisimulation on the graph labelled with commands. A move within a block changes
    /// no value, and is not looked at: that saves cutting near limits that the chain never comes
    /// near. Tells whether a block was split.
    pub fn step(&mut self) -> Result<bool> {
        let steps = self.graph.steps.len();
        self.regroup(|signature| {
            let block = signature[0];
            signature[1..=steps]
                .iter_mut()
                .filter(|target| **target == block)
                .for_each(|target| *target = NONE);
        })
    }

    /// Halves the blocks by a variable that makes a rate or a reward imprecise, which the graph
    /// cannot see. Tells whether there was one.
    pub fn bisect(&mut self) -> Result<bool> {
        loop {
            let encoding = &self.graph.encoding;
            let next_bit = |variable| {
                Some((
                    variable,
                    encoding
                        .levels(variable, Tense::Now)
                        .nth(self.cuts[variable])?,
                ))
            };

            let candidates = (0..self.blurs.len())
                .filter(|&variable| self.blurs[variable])
                .filter_map(next_bit);
            let Some((variable, (level, _))) = candidates.max_by_key(|(_, (_, worth))| *worth)
            else {
                return Ok(false);
            };
            self.cuts[variable] += 1;

            let halves = Classes::new(
                encoding,
                [self.partition.clone(), encoding.bit(level).clone()].map(Ok),
            )?;
            if halves.signatures.len() > self.blocks {
                self.classes = halves;
                return self.regroup(|_| {});
            }
        }
    }

    /// Finds the ranges of all rates and rewards, doing only `share` of the visit.
    pub fn measure(&mut self, share: Share) -> Result<Abstraction> {
        let mut entries = vec![Vec::new(); self.classes.signatures.len()];
        let mut visited = 0;
        self.blurs.fill(false);
        for item in &self.items {
            let (ranges, evaluations) = self.ranges_of(item, share)?;
            visited += evaluations;
            if self.record(item, ranges, &mut entries) {
                item.quantity
                    .variables
                    .iter()
                    .for_each(|&variable| self.blurs[variable] = true);
            }
        }
        Ok(self.assemble(entries, visited))
    }

    /// An item's range in each class, and the evaluations that this took. The states are visited
    /// only where the decision diagram does not tell the range.
    fn ranges_of(
        &self,
        Item {
            column, quantity, ..
        }: &Item,
        share: Share,
    ) -> Result<(Vec<Option<Bounds>>, u64)> {
        let SymbolicGraph {
            system, encoding, ..
        } = &self.graph;
        let classes = &self.classes;
        encoding.budget.check()?;
        let mut ranges = quantity.ranges(classes, encoding)?;

        let is_open = |(row, range): (&[u32], &Option<_>)| row[*column] != NONE && range.is_none();
        let open: Vec<bool> = classes
            .signatures
            .iter()
            .zip(&ranges)
            .map(is_open)
            .collect();
        if !open.contains(&true) {
            return Ok((ranges, 0));
        }

        let visit = Visit {
            system,
            layout: &encoding.layout,
            classes,
            share,
            budget: encoding.budget,
        };
        let (found, evaluations) = visit.ranges(quantity, open.clone())?;
        (0..open.len())
            .filter(|&class| open[class])
            .for_each(|class| ranges[class] = found[class]);
        Ok((ranges, evaluations))
    }

    /// Adds the item to the entries of the classes in which it applies. Tells whether it varies
    /// within a block, other than on a loop.
    fn record(
        &self,
        Item { column, role, .. }: &Item,
        ranges: Vec<Option<Bounds>>,
        entries: &mut [ClassEntries],
    ) -> bool {
        let mut by_block = HashMap::<u32, Option<Bounds>>::new();
        for ((row, range), entries) in self.classes.signatures.iter().zip(ranges).zip(entries) {
            let block = row[0];
            let target = row[*column];
            if target == NONE {
                continue;
            }
            let role = if let Role::To(_) = role {
                Role::To(target)
            } else {
                *role
            };
            entries.push((role, range));
            if let Some(range) = range.filter(|_| role != Role::To(block)) {
                widen(by_block.entry(block).or_default(), range);
            }
        }

        by_block
            .values()
            .flatten()
            .any(|range| !range.is_within(1e-13))
    }

    /// Sorts the classes into their blocks. A signature is the block, each step's target, then the
    /// conditions.
    fn assemble(&self, entries: Vec<ClassEntries>, visited: u64) -> Abstraction {
        let SymbolicGraph {
            encoding,
            steps,
            initial,
            ..
        } = &self.graph;
        let mut blocks = vec![Block::default(); self.blocks];
        let mut ranges = vec![Vec::new(); self.blocks];
        for (row, entries) in self.classes.signatures.iter().zip(entries) {
            let (targets, marks) = row[1..].split_at(steps.len());
            let block = &mut blocks[row[0] as usize];
            block.is_instant = steps
                .iter()
                .zip(targets)
                .any(|(step, &to)| to != NONE && step.command.priority.is_some());
            block.labels = marks[..self.conditions]
                .iter()
                .map(|&mark| mark != NONE)
                .collect();
            block
                .classes
                .push(entries.iter().map(|(role, _)| *role).collect());
            ranges[row[0] as usize].extend(
                entries
                    .iter()
                    .map(|(_, range)| range.map(|own| [own.lower, own.upper])),
            );
        }

        let block_of = |state| self.classes.signature_of(encoding, state)[0];
        let initial = initial
            .chunks(encoding.layout.words)
            .map(block_of)
            .collect();
        Abstraction {
            blocks,
            ranges: ranges.concat(),
            initial,
            states: self.classes.count_states(),
            visited,
        }
    }
}

/// The items that apply in one class, each with its range. That is `None` if this share has met no
/// state of it.
type ClassEntries = Vec<(Role, Option<Bounds>)>;

/// Evaluates the weights that were taken for 0 by their shape, as `x/(x+y)` is where it is `0/0`.
fn refuse_undefined_weights(graph: &SymbolicGraph<'_>) -> Result<()> {
    let SymbolicGraph {
        system, encoding, ..
    } = graph;
    for (states, command) in &graph.idle {
        let classes = &Classes::new(encoding, [Ok(states.clone())])?;
        let layout = &encoding.layout;
        let quantity = Quantity::weight_of(command, layout);
        if quantity.ranges(classes, encoding)?[0].is_none() {
            Visit {
                system,
                layout,
                classes,
                share: Share::ALL,
                budget: encoding.budget,
            }
            .ranges(&quantity, vec![true])?;
        }
    }
    Ok(())
}

/// Adds the sets that the reward needs to `marks`.
fn items(
    graph: &SymbolicGraph<'_>,
    focus: &Focus<'_>,
    translator: &mut Translator<'_>,
    marks: &mut Vec<Set>,
) -> Result<Vec<Item>> {
    let layout = &graph.encoding.layout;
    let mut items = Vec::new();
    let mut earn = |items: &mut Vec<Item>,
                    reward: &Term,
                    care: &Set,
                    rate: Option<&Term>,
                    role|
     -> Result<()> {
        let mut parts = Vec::new();
        guarded_terms(reward, care, translator, &mut parts)?;
        for (states, term) in parts {
            let term = Term::apply(
                Op::Mul,
                rate.into_iter().cloned().chain([term]).collect(),
                focus.span,
            )?;
            let quantity = Quantity::new(&term, "reward", focus.span, layout);
            items.push(Item {
                column: 1 + graph.steps.len() + marks.len(),
                role,
                quantity,
            });
            marks.push(states);
        }
        Ok(())
    };

    for (column, step) in (1..).zip(&graph.steps) {
        let SymbolicCommand {
            weight, priority, ..
        } = &step.command;
        items.push(Item {
            column,
            role: Role::To(NONE),
            quantity: Quantity::weight_of(&step.command, layout),
        });
        // A payment at a rate is a reward for each unit of time.
        let (rate, role) = if priority.is_some() {
            (None, Role::Impulse)
        } else {
            (Some(weight), Role::Reward)
        };
        for amount in (focus.payments)(&step.command) {
            earn(&mut items, &amount, &step.enabled, rate, role)?;
        }
    }

    if let Some(reward) = focus.per_time {
        earn(
            &mut items,
            reward,
            &graph.reached.without(&graph.instant)?,
            None,
            Role::Reward,
        )?;
    }
    Ok(items)
}

/// Splits a sum of guarded terms, so that the guards become sets and the terms keep a simple shape.
fn guarded_terms(
    term: &Term,
    care: &Set,
    translator: &mut Translator<'_>,
    out: &mut Vec<(Set, Term)>,
) -> Result<()> {
    let may_split = |terms: &[Term], translator: &mut Translator<'_>| -> Result<bool> {
        for term in terms {
            let is_guarded = matches!(term.node(), Node::Apply(Op::Ite, ..) | Node::Constant(_));
            if !is_guarded || translator.can_be_negative(term, care)? {
                return Ok(false);
            }
        }
        Ok(true)
    };

    match term.node() {
        _ if care.is_empty() || term.value().and_then(Value::as_int) == Some(0) => {}
        _ if term.ty() == Type::Bool => {
            out.push((translator.holds(term, care)?, Term::constant(Value::Int(1))))
        }
        Node::Apply(Op::Add | Op::Mul, operands, _) if operands.len() == 1 => {
            guarded_terms(&operands[0], care, translator, out)?
        }
        Node::Apply(Op::Add, operands, _) if may_split(operands, translator)? => operands
            .iter()
            .try_for_each(|operand| guarded_terms(operand, care, translator, out))?,
        Node::Apply(Op::Ite, operands, _) => {
            let inside = translator.holds(&operands[0], care)?;
            guarded_terms(&operands[1], &inside, translator, out)?;
            guarded_terms(&operands[2], &care.without(&inside)?, translator, out)?
        }
        _ => out.push((care.clone(), term.clone())),
    }
    Ok(())
}

fn states_of(
    condition: &Condition,
    graph: &SymbolicGraph<'_>,
    translator: &mut Translator<'_>,
) -> Result<Set> {
    let SymbolicGraph {
        encoding, reached, ..
    } = graph;
    let (op, operands) = match condition {
        Condition::Holds(term) => return translator.holds(term, reached),
        Condition::Initial => return graph.initial_states(),
        Condition::Deadlock => {
            return graph
                .steps
                .iter()
                .try_fold(reached.clone(), |rest, step| rest.without(&step.enabled));
        }
        Condition::Apply(op, operands) => (*op, operands),
    };

    let sets = operands
        .iter()
        .map(|operand| states_of(operand, graph, translator))
        .collect::<Result<Vec<_>>>()?;
    match op {
        Op::Not => reached.without(&sets[0]),
        Op::And => sets
            .iter()
            .try_fold(reached.clone(), |all, set| all.and(set)),
        Op::Or => sets
            .iter()
            .try_fold(encoding.none.clone(), |any, set| any.or(set)),
        Op::Implies => sets[0].pick(&sets[1], reached),
        Op::Ite => sets[0].pick(&sets[1], &sets[2]),
        Op::Eq => reached.and(&sets[0].equals(&sets[1])?),
        _ => reached.without(&sets[0].equals(&sets[1])?),
    }
}

/// Attaches a number to each state that tells the term's value.
fn values_of(
    term: &Term,
    graph: &SymbolicGraph<'_>,
    translator: &mut Translator<'_>,
) -> Result<Set> {
    if term.ty() == Type::Bool {
        return translator.holds(term, &graph.reached);
    }
    let values = translator.values(term, &graph.reached)?;
    let encoding = &graph.encoding;
    let add = |all: Set, (number, (states, _)): (usize, &(Set, _))| {
        encoding.pause()?;
        all.or(&states.and(&encoding.number(number, values.len())?)?)
    };
    values
        .iter()
        .enumerate()
        .try_fold(encoding.none.clone(), add)
}

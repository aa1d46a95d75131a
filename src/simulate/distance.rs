//! About how many timed firings a condition still needs, as a term. Splitting takes that as the
//! importance of a state. A poor guess costs time, and never biases an estimate.

use hashbrown::HashMap;

use crate::diagnostic::{Result, Span};
use crate::explore::SymbolicCommand;
use crate::expr::{Node, Op, Term, Type, Value};

/// An integer term that is 0 exactly where `condition` holds. A number counts as holding above 0.
pub(crate) fn distance_to(condition: &Term, commands: &[SymbolicCommand]) -> Result<Term> {
    /// How often the search goes from a condition back to the guards of what can make it hold.
    const DEPTH: usize = 4;
    let mut writers: HashMap<usize, Vec<usize>> = HashMap::new();
    for (index, command) in commands.iter().enumerate() {
        command
            .updates
            .iter()
            .for_each(|update| writers.entry(update.0).or_default().push(index));
    }
    let condition = match condition.node() {
        _ if condition.ty() == Type::Bool => condition.clone(),
        Node::Apply(Op::Ite, parts, _)
            if parts[2]
                .value()
                .is_some_and(|value| value.ball().mid == 0.0) =>
        {
            parts[0].clone()
        }
        _ => apply(Op::Gt, vec![condition.clone(), int(0)])?,
    };
    let needed = Regression {
        commands,
        writers,
        path: Vec::new(),
        steps_left: 200,
    }
    .needed(&condition, true, DEPTH)?;
    unless(&condition, apply(Op::Max, vec![needed, int(1)])?)
}

fn int(value: i64) -> Term {
    Term::constant(Value::Int(value))
}

fn apply(op: Op, operands: Vec<Term>) -> Result<Term> {
    Term::apply(op, operands, &Span::default())
}

fn unless(condition: &Term, needed: Term) -> Result<Term> {
    apply(Op::Ite, vec![condition.clone(), int(0), needed])
}

fn difference(a: &Term, b: &Term, offset: i64) -> Result<Term> {
    apply(
        Op::Add,
        vec![a.clone(), apply(Op::Neg, vec![b.clone()])?, int(offset)],
    )
}

/// The coefficient of each variable, if the term is linear.
fn coefficients(term: &Term, factor: f64, out: &mut HashMap<usize, f64>) -> Option<()> {
    match term.node() {
        Node::Constant(_) => {}
        Node::Variable(index) => *out.entry(*index).or_default() += factor,
        Node::Apply(Op::Add, parts, _) => parts
            .iter()
            .try_for_each(|part| coefficients(part, factor, out))?,
        Node::Apply(Op::Neg, parts, _) => coefficients(&parts[0], -factor, out)?,
        Node::Apply(Op::Mul, parts, _) => match &parts[..] {
            [only] => coefficients(only, factor, out)?,
            [part, constant] => coefficients(part, factor * constant.value()?.ball().mid, out)?,
            _ => return None,
        },
        _ => return None,
    }
    Some(())
}

struct Regression<'a> {
    commands: &'a [SymbolicCommand],
    /// For each variable, the commands that set it.
    writers: HashMap<usize, Vec<usize>>,
    /// The commands whose guards are being looked into.
    path: Vec<usize>,
    steps_left: usize,
}

impl Regression<'_> {
    /// The firings that `condition` needs to have the truth value `wanted`.
    fn needed(&mut self, condition: &Term, wanted: bool, depth: usize) -> Result<Term> {
        let holds = if wanted {
            condition.clone()
        } else {
            apply(Op::Not, vec![condition.clone()])?
        };
        let Node::Apply(op, parts, _) = condition.node() else {
            return match condition.node() {
                Node::Variable(index) => {
                    let value = Term::variable(*index, Type::Int);
                    self.closing(
                        &if wanted {
                            difference(&int(1), &value, 0)?
                        } else {
                            value
                        },
                        depth,
                    )
                }
                _ => unless(&holds, int(1)),
            };
        };
        let are_integers = parts.iter().all(|part| part.ty() == Type::Int);
        match (*op, wanted) {
            (Op::Not, _) => self.needed(&parts[0], !wanted, depth),
            (Op::And | Op::Or, _) => {
                let each = parts
                    .iter()
                    .map(|part| self.needed(part, wanted, depth))
                    .collect::<Result<_>>()?;
                // Alternatives are added up too, so that a step along any of them counts as progress.
                unless(&holds, apply(Op::Add, each)?)
            }
            (Op::Implies, _) => self.needed(
                &apply(
                    Op::Or,
                    vec![apply(Op::Not, vec![parts[0].clone()])?, parts[1].clone()],
                )?,
                wanted,
                depth,
            ),
            (Op::Ge, true) | (Op::Lt, false) if are_integers => {
                self.closing(&difference(&parts[1], &parts[0], 0)?, depth)
            }
            (Op::Gt, true) | (Op::Le, false) if are_integers => {
                self.closing(&difference(&parts[1], &parts[0], 1)?, depth)
            }
            (Op::Le, true) | (Op::Gt, false) if are_integers => {
                self.closing(&difference(&parts[0], &parts[1], 0)?, depth)
            }
            (Op::Lt, true) | (Op::Ge, false) if are_integers => {
                self.closing(&difference(&parts[0], &parts[1], 1)?, depth)
            }
            (Op::Eq, true) | (Op::Ne, false) if are_integers => {
                let sides = [
                    difference(&parts[0], &parts[1], 0)?,
                    difference(&parts[1], &parts[0], 0)?,
                ];
                apply(
                    Op::Add,
                    sides
                        .iter()
                        .map(|gap| self.closing(gap, depth))
                        .collect::<Result<_>>()?,
                )
            }
            _ => unless(&holds, int(1)),
        }
    }

    /// The firings that bring `gap` down to 0: one for each unit, after those that enable the first.
    fn closing(&mut self, gap: &Term, depth: usize) -> Result<Term> {
        /// With more ways than this to close a gap, one of them is taken to be open.
        const MOST_WAYS: usize = 6;
        let plain = apply(Op::Max, vec![gap.clone(), int(0)])?;
        let mut linear = HashMap::new();
        if depth == 0 || coefficients(gap, 1.0, &mut linear).is_none() || linear.len() > MOST_WAYS {
            return Ok(plain);
        }
        let mut ways: Vec<usize> = linear
            .keys()
            .filter_map(|variable| self.writers.get(variable))
            .flatten()
            .copied()
            .collect();
        ways.sort_unstable();
        ways.dedup();
        ways.retain(|&way| self.may_lower(way, gap, &linear));
        if ways.is_empty()
            || ways.len() > MOST_WAYS.min(self.steps_left)
            || ways.iter().any(|way| self.path.contains(way))
        {
            return Ok(plain);
        }
        self.steps_left -= ways.len();
        let mut each = Vec::new();
        for way in ways {
            self.path.push(way);
            let enabling = self.needed(&self.commands[way].guard, true, depth - 1)?;
            self.path.pop();
            // An immediate step takes no time of its own.
            each.push(apply(
                Op::Add,
                vec![
                    enabling,
                    int(-i64::from(self.commands[way].priority.is_some())),
                ],
            )?);
        }
        // Where one token is enough, a step along any way is progress. Where more are needed, a firing
        // disables its own way, and a sum would rise by as much as the gap falls.
        let is_one_token = linear.values().all(|&coefficient| coefficient < 0.0)
            && gap.evaluate(&|_| 0).ok().and_then(|value| value.as_int()) == Some(1);
        let across_ways = if is_one_token { Op::Add } else { Op::Min };
        let needed = apply(
            Op::Max,
            vec![
                apply(Op::Add, vec![gap.clone(), apply(across_ways, each)?])?,
                int(1),
            ],
        )?;
        unless(&apply(Op::Le, vec![gap.clone(), int(0)])?, needed)
    }

    /// Tries the command where its variables are small, and where they are large.
    fn may_lower(&self, command: usize, gap: &Term, linear: &HashMap<usize, f64>) -> bool {
        let updates = &self.commands[command].updates;
        let number = |term: &Term, read: &dyn Fn(usize) -> i64| {
            term.evaluate(read).ok().and_then(|value| value.as_int())
        };
        [0, 1, 1_000].into_iter().any(|before| {
            let after = |variable: usize| {
                let update = updates
                    .iter()
                    .find(|update| update.0 == variable && linear.contains_key(&variable));
                update
                    .and_then(|update| number(&update.1, &|_| before))
                    .unwrap_or(before)
            };
            number(gap, &after) < number(gap, &|_| before)
        })
    }
}

//! About how many basic events must yet fail before an element does, as a term for splitting.

use super::Gate;
use super::cell::{FAILED, PHASE, STATUS};
use super::node::{Kind, Tree};
use crate::diagnostic::{Result, Span};
use crate::expr::{Op, Term, Type, Value};

fn int(value: i64) -> Term {
    Term::constant(Value::Int(value))
}

fn apply(op: Op, operands: Vec<Term>) -> Result<Term> {
    Term::apply(op, operands, &Span::default())
}

impl Tree {
    /// `None` unless the condition says that one node has failed.
    pub(super) fn distance_to(&self, condition: &Term) -> Option<Term> {
        /// The nodes that are looked into. Any further gate counts as one event.
        const MOST_VISITS: usize = 2_000;
        let mut nodes = Vec::new();
        condition.for_each_variable(&mut |node| nodes.push(node));
        let &[node] = &nodes[..] else { return None };
        self.needed(node, 0, &mut { MOST_VISITS })
            .ok()
            .filter(|_| super::is_failed_term(condition))
    }

    fn needed(&self, index: usize, depth: usize, visits: &mut usize) -> Result<Term> {
        const DEEPEST: usize = 12;
        let cell = Term::variable(index, Type::Int);
        let has_failed = |node: usize| {
            let status = apply(
                Op::Mod,
                vec![Term::variable(node, Type::Int), int((STATUS + 1).into())],
            )?;
            apply(Op::Eq, vec![status, int(FAILED.into())])
        };
        let node = &self.nodes[index];
        *visits = visits.saturating_sub(node.children.len());
        let needed = match &node.kind {
            Kind::Event(event) if event.phases > 1 => {
                let done = apply(
                    Op::Floor,
                    vec![apply(Op::Div, vec![cell, int(PHASE.into())])?],
                )?;
                apply(
                    Op::Add,
                    vec![int(event.phases.into()), apply(Op::Neg, vec![done])?],
                )?
            }
            Kind::Gate(gate) if *visits > 0 && depth < DEEPEST && !node.children.is_empty() => {
                // A step along any alternative counts as progress.
                let counted = if let Gate::Por { .. } = gate {
                    &node.children[..1]
                } else {
                    &node.children[..]
                };
                apply(
                    Op::Add,
                    counted
                        .iter()
                        .map(|&child| self.needed(child, depth + 1, visits))
                        .collect::<Result<_>>()?,
                )?
            }
            _ => int(1),
        };
        apply(
            Op::Ite,
            vec![
                has_failed(index)?,
                int(0),
                apply(Op::Max, vec![needed, int(1)])?,
            ],
        )
    }
}

//! Resolved, typed and folded expressions.

use std::sync::Arc;

use super::{MAX_DEPTH, Op, Type, Value};
use crate::{
    diagnostic::{Error, Result, Span},
    numeric::{Ball, NUMERAL_ERROR, UNIT},
};

/// Formulas that use each other twice double in size, so the expanded size has a limit.
const MAX_SIZE: usize = 10_000_000;

/// An expression over a model's variables. Cloning is cheap.
#[derive(Clone, Debug)]
pub(crate) struct Term {
    node: Arc<Node>,
    ty: Type,
    depth: usize,
    size: usize,
}

#[derive(Debug)]
pub(crate) enum Node {
    Constant(Value),
    Variable(usize),
    /// The entry of a table at the position that a variable holds.
    Lookup(Column, usize),
    Apply(Op, Vec<Term>, Span),
}

/// One value for each state of an explicitly listed model.
#[derive(Clone, Debug)]
pub(crate) enum Column {
    Flags(Arc<fixedbitset::FixedBitSet>),
    Ints(Arc<[i64]>),
    /// Numbers read from a file, each within three roundings.
    Reals(Arc<[f64]>),
}

impl Column {
    pub fn real(value: f64) -> Ball {
        // Half a rounding more, as the error is measured against the rounded value.
        Ball {
            mid: value,
            radius: value.abs() * (NUMERAL_ERROR + UNIT / 2.0),
        }
    }
}

impl Term {
    /// The index with which a `Select` says that a partial function has no value.
    pub const NO_VALUE: i64 = i32::MIN as i64;

    fn leaf(node: Node, ty: Type) -> Self {
        Self {
            node: Arc::new(node),
            ty,
            depth: 1,
            size: 1,
        }
    }

    pub fn constant(value: Value) -> Self {
        let ty = value.ty();
        Self::leaf(Node::Constant(value), ty)
    }

    pub fn int(number: i64) -> Self {
        Self::constant(Value::Int(number))
    }

    pub fn truth(holds: bool) -> Self {
        Self::constant(Value::Bool(holds))
    }

    /// An operation that no file states. A sum, conjunction or disjunction may have no operands.
    pub fn derived(op: Op, operands: impl IntoIterator<Item = Term>) -> Result<Self> {
        let operands = Vec::from_iter(operands);
        match op {
            Op::Add if operands.is_empty() => Ok(Self::int(0)),
            Op::And | Op::Or if operands.is_empty() => Ok(Self::truth(op == Op::And)),
            _ => Self::apply(op, operands, &Span::default()),
        }
    }

    pub fn variable(index: usize, ty: Type) -> Self {
        Self::leaf(Node::Variable(index), ty)
    }

    pub fn lookup(column: Column, variable: usize) -> Self {
        let ty = match column {
            Column::Flags(_) => Type::Bool,
            Column::Ints(_) => Type::Int,
            Column::Reals(_) => Type::Real,
        };
        Self::leaf(Node::Lookup(column, variable), ty)
    }

    pub fn node(&self) -> &Node {
        &self.node
    }

    pub fn ty(&self) -> Type {
        self.ty
    }

    pub fn value(&self) -> Option<&Value> {
        match self.node() {
            Node::Constant(value) => Some(value),
            _ => None,
        }
    }

    /// Converts to a type that accepts this term's own.
    pub fn cast(self, ty: Type) -> Self {
        match self.value() {
            Some(value) => Self::constant(value.clone().cast(ty)),
            None if self.ty == ty => self,
            None => {
                let depth = self.depth + 1;
                let size = self.size + 1;
                Self {
                    node: Arc::new(Node::Apply(Op::Mul, vec![self], Span::default())),
                    ty,
                    depth,
                    size,
                }
            }
        }
    }

    /// Checks the types and folds what is constant. A constant operation that fails, such as `1/0`,
    /// is kept, as it may lie on a branch that is never taken.
    pub fn apply(op: Op, operands: Vec<Term>, span: &Span) -> Result<Self> {
        let types: Vec<Type> = operands.iter().map(Term::ty).collect();
        let ty = op
            .result(&types)
            .map_err(|(_, message)| Error::at(span, message))?;
        let mut operands = if op.is_associative() {
            flatten(op, ty, operands, span)
        } else {
            operands
        };
        let picked = match (op, operands[0].value()) {
            _ if op.is_associative() && operands.len() == 1 => Some(0),
            (Op::Ite, Some(condition)) => Some(if condition.is_true() { 1 } else { 2 }),
            (Op::Select, Some(index)) => item_position(index, operands.len()),
            (Op::Implies, Some(Value::Bool(true))) => Some(1),
            (Op::Implies, Some(_)) => return Ok(Self::constant(Value::Bool(true))),
            _ => None,
        };
        if let Some(position) = picked {
            return Ok(operands.swap_remove(position).cast(ty));
        }

        let depth = 1 + operands
            .iter()
            .map(|operand| operand.depth)
            .max()
            .unwrap_or(0);
        let size = 1 + operands.iter().map(|operand| operand.size).sum::<usize>();
        if depth > MAX_DEPTH || size > MAX_SIZE {
            let message =
                format!("this expression exceeds {MAX_DEPTH} levels or {MAX_SIZE} operations");
            return Err(Error::at(span, message).hint("formulas count at their expanded size"));
        }

        let is_constant = operands.iter().all(|operand| operand.value().is_some());
        let term = Self {
            node: Arc::new(Node::Apply(op, operands, span.clone())),
            ty,
            depth,
            size,
        };
        Ok(is_constant
            .then(|| term.evaluate(&|_| 0).ok())
            .flatten()
            .map_or(term, Self::constant))
    }

    /// The conditions whose conjunction this is.
    pub fn conjuncts(&self) -> &[Term] {
        match self.node() {
            Node::Apply(Op::And, operands, _) => operands,
            _ => std::slice::from_ref(self),
        }
    }

    /// Whether the two are spelt alike, and so have the same value in every state.
    pub fn is_same(&self, other: &Term) -> bool {
        Arc::ptr_eq(&self.node, &other.node)
            || self.ty == other.ty
                && match (self.node(), other.node()) {
                    (Node::Constant(Value::Near(_)), _) => false,
                    (Node::Constant(a), Node::Constant(b)) => a == b,
                    (Node::Variable(a), Node::Variable(b)) => a == b,
                    (Node::Apply(op, own, _), Node::Apply(other, others, _)) => {
                        op == other
                            && own.len() == others.len()
                            && own.iter().zip(others).all(|(a, b)| a.is_same(b))
                    }
                    _ => false,
                }
    }

    /// Calls `visit` on every use of a variable.
    pub fn for_each_variable(&self, visit: &mut impl FnMut(usize)) {
        match self.node() {
            Node::Constant(_) => {}
            Node::Variable(index) | Node::Lookup(_, index) => visit(*index),
            Node::Apply(_, operands, _) => operands
                .iter()
                .for_each(|term| term.for_each_variable(visit)),
        }
    }

    /// The whole number that this adds to `variable`, if that is all it does.
    pub fn shift_of(&self, variable: usize) -> Option<i64> {
        let is_own = |term: &Term| matches!(term.node(), Node::Variable(own) if *own == variable);
        match self.node() {
            Node::Apply(Op::Add, operands, _) if operands.len() == 2 && is_own(&operands[0]) => {
                operands[1].value()?.as_int()
            }
            _ => is_own(self).then_some(0),
        }
    }

    /// Whether it uses a variable that passes `test`.
    pub fn reads(&self, test: &impl Fn(usize) -> bool) -> bool {
        match self.node() {
            Node::Constant(_) => false,
            Node::Variable(index) | Node::Lookup(_, index) => test(*index),
            Node::Apply(_, operands, _) => operands.iter().any(|term| term.reads(test)),
        }
    }

    /// Puts terms in the place of the variables for which `value` has one.
    pub fn substitute(&self, value: &dyn Fn(usize) -> Option<Term>) -> Result<Term> {
        match self.node() {
            Node::Variable(index) => Ok(value(*index).unwrap_or_else(|| self.clone())),
            Node::Apply(op, operands, span) => {
                let operands = operands.iter().map(|operand| operand.substitute(value));
                Ok(Self::apply(*op, operands.collect::<Result<_>>()?, span)?.cast(self.ty))
            }
            Node::Constant(_) | Node::Lookup(..) => Ok(self.clone()),
        }
    }

    /// The reference semantics: exact, and slow. `read` gives each variable's value.
    pub fn evaluate(&self, read: &dyn Fn(usize) -> i64) -> Result<Value> {
        let (op, operands, span) = match self.node() {
            Node::Constant(value) => return Ok(value.clone()),
            Node::Variable(index) if self.ty == Type::Bool => {
                return Ok(Value::Bool(read(*index) != 0));
            }
            Node::Variable(index) => return Ok(Value::Int(read(*index))),
            Node::Lookup(column, index) => {
                let row = read(*index) as usize;
                return Ok(match column {
                    Column::Flags(flags) => Value::Bool(flags.contains(row)),
                    Column::Ints(values) => Value::Int(values[row]),
                    Column::Reals(values) => Value::Near(Column::real(values[row])),
                });
            }
            Node::Apply(op, operands, span) => (*op, operands, span),
        };

        let operand = |position: usize| operands[position].evaluate(read);
        let value = match op {
            Op::And | Op::Or => {
                for position in 0..operands.len() {
                    if operand(position)?.is_true() == (op == Op::Or) {
                        return Ok(Value::Bool(op == Op::Or));
                    }
                }
                Value::Bool(op == Op::And)
            }
            Op::Implies => Value::Bool(!operand(0)?.is_true() || operand(1)?.is_true()),
            Op::Ite => operand(if operand(0)?.is_true() { 1 } else { 2 })?,
            Op::Select => {
                let index = operand(0)?;
                let last = operands.len() - 2;
                let outside = || {
                    match index {
                    Value::Int(Self::NO_VALUE) => Error::at(span, "this has no value that may be used here").hint(
                        "look for an empty queue, an argument out of range, or a fraction in place of an integer",
                    ),
                    _ => Error::at(span, format!("the index {index} is outside the range 0..{last}")),
                }
                };
                operand(item_position(&index, operands.len()).ok_or_else(outside)?)?
            }
            _ => {
                let mut values = (0..operands.len())
                    .map(operand)
                    .collect::<Result<Vec<_>>>()?;
                if self.ty == Type::Real {
                    values[0] = values[0].clone().cast(Type::Real);
                }
                Value::apply(op, &values).map_err(|cause| Error::at(span, cause))?
            }
        };
        Ok(value.cast(self.ty))
    }
}

fn item_position(index: &Value, operand_count: usize) -> Option<usize> {
    Some(usize::try_from(index.as_int()?).ok()? + 1).filter(|&position| position < operand_count)
}

/// Merges nested uses of an associative operator and combines its constant operands into one.
fn flatten(op: Op, ty: Type, operands: Vec<Term>, span: &Span) -> Vec<Term> {
    /// Copying longer lists at every level of a chain would take quadratic time.
    const LONGEST_COPIED: usize = 4_096;
    let mut flat = Vec::with_capacity(operands.len());
    for operand in operands {
        match operand.node() {
            Node::Apply(inner, parts, _) if *inner == op && parts.len() <= LONGEST_COPIED => {
                flat.extend(parts.iter().cloned());
            }
            _ => flat.push(operand),
        }
    }

    let (constants, mut rest): (Vec<_>, Vec<_>) =
        flat.into_iter().partition(|term| term.value().is_some());
    if constants.is_empty() {
        return rest;
    }

    let all = Term {
        node: Arc::new(Node::Apply(op, constants.clone(), span.clone())),
        ty,
        depth: 2,
        size: 1,
    };
    let Ok(value) = all.evaluate(&|_| 0) else {
        return [rest, constants].concat();
    };
    let neutral = match op {
        Op::And | Op::Mul => Some(1),
        Op::Or | Op::Add => Some(0),
        _ => None,
    };

    let is_neutral = neutral.is_some() && value.as_int() == neutral;
    if ty == Type::Bool && !is_neutral {
        rest.clear();
    }
    if rest.is_empty() || !is_neutral {
        rest.push(Term::constant(value));
    }
    rest
}

//! From expressions to sets of states, with the exact meaning of [`Term::evaluate`].
//!
//! A number becomes a list of pieces, on each of which it is linear. An operation that is not
//! linear is split by the values of one variable after another.

use std::collections::BTreeMap;

use dashu_ratio::RBig;

use super::{
    linear::Linear,
    sets::{Encoding, Set, Tense},
};
use crate::{
    diagnostic::{Error, Result, Span, setting::ENGINE},
    expr::{Node, Op, Term, Type, Value, Variable},
    numeric::Ball,
};

const MOST_PIECES: usize = 1 << 20;

#[derive(Clone)]
pub(super) enum Piece {
    Exact(Linear),
    Near(Ball),
}

/// Disjoint sets, none empty.
pub(super) type Pieces = Vec<(Set, Piece)>;

impl Piece {
    fn of(value: &Value) -> Self {
        value.as_ratio().map_or_else(
            || Piece::Near(value.ball()),
            |ratio| Piece::Exact(Linear::constant(ratio)),
        )
    }

    pub fn linear(&self) -> Option<&Linear> {
        match self {
            Piece::Exact(form) => Some(form),
            Piece::Near(_) => None,
        }
    }

    fn value(&self) -> Option<Value> {
        match self {
            Piece::Near(ball) => Some(Value::Near(*ball)),
            Piece::Exact(form) => {
                let ratio = Value::Ratio(form.value()?.clone());
                Some(ratio.as_int().map_or(ratio, Value::Int))
            }
        }
    }
}

/// What is applied, the type of its result, and where it stands.
#[derive(Clone, Copy)]
struct Operation<'t>(Op, Type, &'t Span);

/// Each method looks only at the states in `care`, and answers within them.
pub(super) struct Translator<'e> {
    encoding: &'e Encoding<'e>,
    variables: &'e [Variable],
    /// Where evaluating fails, which is an error only if such a state is reached.
    pub faults: Vec<(Set, Error)>,
}

impl<'e> Translator<'e> {
    pub fn new(encoding: &'e Encoding<'e>, variables: &'e [Variable]) -> Self {
        Self {
            encoding,
            variables,
            faults: Vec::new(),
        }
    }

    pub fn fault(&mut self, states: Set, error: Error) -> Result<()> {
        match self.faults.last_mut() {
            _ if states.is_empty() => {}
            Some((known, last))
                if (last.message(), last.location()) == (error.message(), error.location()) =>
            {
                *known = known.or(&states)?
            }
            _ => self.faults.push((states, error)),
        }
        Ok(())
    }

    pub fn holds(&mut self, term: &Term, care: &Set) -> Result<Set> {
        let none = self.encoding.none.clone();
        let (op, operands, span) = match term.node() {
            _ if care.is_empty() => return Ok(none),
            Node::Constant(value) => return Ok(if value.is_true() { care.clone() } else { none }),
            Node::Variable(variable) => return self.encoding.with_value(care, *variable, 1),
            Node::Lookup(..) => return Err(listed()),
            Node::Apply(op, operands, span) => (*op, operands, span),
        };
        match op {
            Op::Not => care.without(&self.holds(&operands[0], care)?),
            Op::And => operands
                .iter()
                .try_fold(care.clone(), |care, operand| self.holds(operand, &care)),
            Op::Or => self.any(operands, care, Self::holds),
            Op::Implies => {
                let premise = self.holds(&operands[0], care)?;
                care.without(&premise)?
                    .or(&self.holds(&operands[1], &premise)?)
            }
            Op::Ite | Op::Select => self.by_branch(operands, span, care, Self::holds),
            Op::Eq | Op::Ne if operands[0].ty() == Type::Bool => {
                let same = self
                    .holds(&operands[0], care)?
                    .equals(&self.holds(&operands[1], care)?)?;
                if op == Op::Eq {
                    care.and(&same)
                } else {
                    care.without(&same)
                }
            }
            _ => {
                let truths = self.number(term, care)?;
                let mut true_parts = truths
                    .iter()
                    .filter(|part| part.1.value() == Some(Value::Int(1)));
                true_parts.try_fold(none, |all, part| all.or(&part.0))
            }
        }
    }

    /// Reads the shape first, so that a rate such as `exp(-x/y)` is not computed for every state. A
    /// term that has no value may pass for 0.
    pub fn is_zero(&mut self, term: &Term, care: &Set) -> Result<Set> {
        let zero = Term::constant(Value::Int(0));
        let variables = self.variables;
        let are_never_negative =
            |terms: &[Term]| terms.iter().all(|term| term.is_never_negative(variables));
        match term.node() {
            Node::Apply(Op::Exp | Op::Factorial, ..) => Ok(self.encoding.none.clone()),
            Node::Apply(Op::Mul, factors, _) => self.any(factors, care, Self::is_zero),
            Node::Apply(Op::Div | Op::Sqrt | Op::Abs | Op::Neg, operands, _) => {
                self.is_zero(&operands[0], care)
            }
            Node::Apply(Op::Pow, operands, _) if term.ty() == Type::Real => {
                let base_is_zero = self.is_zero(&operands[0], care)?;
                base_is_zero.without(&self.is_zero(&operands[1], &base_is_zero)?)
            }
            Node::Apply(Op::Ite | Op::Select, operands, span) => {
                self.by_branch(operands, span, care, Self::is_zero)
            }
            Node::Apply(Op::Min, operands, _) if are_never_negative(operands) => {
                self.any(operands, care, Self::is_zero)
            }
            Node::Apply(Op::Add, operands, _) if are_never_negative(operands) => {
                let mut constants_first = operands.iter().rev();
                constants_first.try_fold(care.clone(), |care, operand| self.is_zero(operand, &care))
            }
            _ => self.holds(
                &Term::apply(Op::Eq, vec![term.clone(), zero], &Span::default())?,
                care,
            ),
        }
    }

    pub fn can_be_negative(&mut self, term: &Term, care: &Set) -> Result<bool> {
        let is_negative = Term::apply(
            Op::Lt,
            vec![term.clone(), Term::constant(Value::Int(0))],
            &Span::default(),
        )?;
        Ok(!term.is_never_negative(self.variables) && !self.holds(&is_negative, care)?.is_empty())
    }

    fn any(
        &mut self,
        terms: &[Term],
        care: &Set,
        test: fn(&mut Self, &Term, &Set) -> Result<Set>,
    ) -> Result<Set> {
        let rest = terms.iter().try_fold(care.clone(), |rest, term| {
            rest.without(&test(self, term, &rest)?)
        })?;
        care.without(&rest)
    }

    fn by_branch(
        &mut self,
        operands: &[Term],
        span: &Span,
        care: &Set,
        test: fn(&mut Self, &Term, &Set) -> Result<Set>,
    ) -> Result<Set> {
        let branches = self.branches(operands, span, care)?;
        let none = self.encoding.none.clone();
        branches
            .iter()
            .try_fold(none, |all, (care, term)| all.or(&test(self, term, care)?))
    }

    /// The items of `Ite` or `Select`, each with the states that pick it.
    fn branches<'t>(
        &mut self,
        operands: &'t [Term],
        span: &Span,
        care: &Set,
    ) -> Result<Vec<(Set, &'t Term)>> {
        if operands[0].ty() == Type::Bool {
            let inside = self.holds(&operands[0], care)?;
            return Ok(vec![
                (care.without(&inside)?, &operands[2]),
                (inside, &operands[1]),
            ]);
        }

        let mut branches = Vec::new();
        for (states, index) in self.values(&operands[0], care)? {
            let position = index
                .value()
                .and_then(|index| usize::try_from(index.as_int()?).ok());
            match position.and_then(|position| operands[1..].get(position)) {
                Some(item) => branches.push((states, item)),
                None => self.fault(
                    states,
                    Error::at(span, "this has no value: an index is out of range"),
                )?,
            }
        }
        Ok(branches)
    }

    /// Pieces that are all constant.
    pub fn values(&mut self, term: &Term, care: &Set) -> Result<Pieces> {
        let mut values = Vec::new();
        for (states, piece) in self.number(term, care)? {
            self.by_value(
                Operation(Op::Max, term.ty(), &Span::default()),
                states,
                &[piece],
                &mut values,
            )?;
        }
        merged(values)
    }

    /// A comparison counts as 0 or 1.
    pub fn number(&mut self, term: &Term, care: &Set) -> Result<Pieces> {
        let whole = |piece| Ok(vec![(care.clone(), piece)]);
        let (op, operands, span) = match term.node() {
            _ if care.is_empty() => return Ok(Vec::new()),
            Node::Constant(value) => return whole(Piece::of(value)),
            Node::Variable(variable) => {
                return whole(Piece::Exact(Linear::variable(*variable, Tense::Now)));
            }
            Node::Lookup(..) => return Err(listed()),
            Node::Apply(op, operands, span) => (*op, operands, span),
        };

        let operation = Operation(op, term.ty(), span);
        let mut pieces = Vec::new();
        if matches!(op, Op::Ite | Op::Select) {
            for (care, branch) in self.branches(operands, span, care)? {
                pieces.extend(self.number(branch, &care)?);
            }
            return merged(pieces);
        }

        let mut so_far = self.number(&operands[0], care)?;
        if operands.len() == 1 && !op.is_associative() {
            for (states, piece) in so_far {
                self.apply(operation, states, &[piece], &mut pieces)?;
            }
            return merged(pieces);
        }
        for operand in &operands[1..] {
            for (states, first) in so_far {
                for (states, second) in self.number(operand, &states)? {
                    self.apply(operation, states, &[first.clone(), second], &mut pieces)?;
                }
            }
            so_far = merged(std::mem::take(&mut pieces))?;
        }
        Ok(so_far)
    }

    fn apply(
        &mut self,
        operation: Operation<'_>,
        states: Set,
        operands: &[Piece],
        out: &mut Pieces,
    ) -> Result<()> {
        self.encoding.pause()?;
        let forms: Option<Vec<&Linear>> = operands.iter().map(Piece::linear).collect();
        let forms = forms.filter(|forms| forms.iter().any(|form| form.value().is_none()));
        let compared =
            |op, a: &Linear, b: &Linear| states.and(&a.compared(op, b, self.encoding)?);
        let zero = Linear::default();
        let (inside, then, otherwise) = match (operation.0, forms.as_deref()) {
            (Op::Neg, Some([a])) => (None, a.times(&RBig::NEG_ONE), None),
            (Op::Add, Some([a, b])) => (None, (*a).clone().plus(&RBig::ONE, b), None),
            (Op::Mul, Some([a, b])) if let Some(factor) = b.value() => {
                (None, a.times(factor), None)
            }
            (Op::Mul, Some([a, b])) if let Some(factor) = a.value() => {
                (None, b.times(factor), None)
            }
            (Op::Div, Some([a, b])) if let Some(divisor) = b.value().filter(|b| !b.is_zero()) => {
                (None, a.times(&(RBig::ONE / divisor)), None)
            }
            (Op::Min, Some([a, b])) => (
                Some(compared(Op::Le, a, b)?),
                (*a).clone(),
                Some((*b).clone()),
            ),
            (Op::Max, Some([a, b])) => (
                Some(compared(Op::Ge, a, b)?),
                (*a).clone(),
                Some((*b).clone()),
            ),
            (Op::Abs, Some([a])) => (
                Some(compared(Op::Le, a, &zero)?),
                a.times(&RBig::NEG_ONE),
                Some((*a).clone()),
            ),
            (op, Some([a, b])) if op.is_comparison() => {
                (Some(compared(op, a, b)?), Linear::constant(1), Some(zero))
            }
            _ => return self.by_value(operation, states, operands, out),
        };

        let inside = inside.unwrap_or_else(|| states.clone());
        let parts = [(states.without(&inside)?, otherwise), (inside, Some(then))];
        let parts = parts.into_iter().filter(|part| !part.0.is_empty());
        out.extend(parts.filter_map(|(states, form)| Some((states, Piece::Exact(form?)))));
        Ok(())
    }

    /// Applies the operation to constants, or else to each value of the variable that has the
    /// fewest.
    fn by_value(
        &mut self,
        operation: Operation<'_>,
        states: Set,
        operands: &[Piece],
        out: &mut Pieces,
    ) -> Result<()> {
        let Operation(op, ty, span) = operation;
        let fields = &self.encoding.layout.fields;
        let read = operands
            .iter()
            .filter_map(Piece::linear)
            .flat_map(Linear::variables);
        let Some(variable) = read.min_by_key(|&variable| fields[variable].mask) else {
            let mut values: Vec<Value> = operands.iter().filter_map(Piece::value).collect();
            values[0] = values[0].clone().cast(ty);
            match Value::apply(op, &values) {
                Ok(value) => out.push((states, Piece::of(&value))),
                Err(cause) => self.fault(states, Error::at(span, cause))?,
            }
            return Ok(());
        };

        let field = fields[variable];
        let upper = self.variables[variable].upper;
        for value in field.offset..=upper.unwrap_or(field.largest()) {
            if out.len() > MOST_PIECES || field.mask > MOST_PIECES as u64 {
                let error = Error::limit(
                    "this expression is not linear, and has too many cases for this engine",
                );
                return Err(error.or_at(span).advise(ENGINE, "try <setting> truncate"));
            }
            let part = self.encoding.with_value(&states, variable, value)?;
            let given = |piece: &Piece| {
                piece.linear().map_or(piece.clone(), |form| {
                    Piece::Exact(form.given(variable, value))
                })
            };
            if !part.is_empty() {
                self.apply(
                    operation,
                    part,
                    &operands.iter().map(given).collect::<Vec<_>>(),
                    out,
                )?;
            }
        }
        Ok(())
    }
}

fn listed() -> Error {
    Error::input("the abstract engine cannot read a table of states")
}

/// Joins the pieces that have the same form.
fn merged(pieces: Pieces) -> Result<Pieces> {
    let mut merged = Pieces::new();
    let mut positions = BTreeMap::new();
    for (states, piece) in pieces {
        let key = match &piece {
            Piece::Exact(form) => Ok(form.clone()),
            Piece::Near(ball) => Err([ball.mid.to_bits(), ball.radius.to_bits()]),
        };
        let position = *positions.entry(key).or_insert(merged.len());
        match merged.get_mut(position) {
            Some(known) => known.0 = known.0.or(&states)?,
            None => merged.push((states, piece)),
        }
    }
    Ok(merged)
}

//! Terms compiled to closures over packed states.
//!
//! A closure gives up (`None`) on anything doubtful: an overflow, a comparison that rounding could
//! turn, a difference that cancels. The term's exact semantics then decides, or reports the error.

use super::{
    Column, Field, Layout, Node, Op, Term, Type, Value,
    value::{extreme_ball, modulo},
};
use crate::{
    diagnostic::{Error, Result},
    numeric::{Ball, Bounds, UNIT},
};

type Closure<T> = Box<dyn Fn(&[u64]) -> Option<T> + Send + Sync>;

/// The exact way to evaluate a term on a packed state.
struct Reference {
    term: Term,
    fields: Vec<(usize, Field)>,
}

impl Reference {
    fn new(term: &Term, layout: &Layout) -> Self {
        let mut fields = Vec::new();
        term.for_each_variable(&mut |index| fields.push((index, layout.fields[index])));
        fields.sort_unstable_by_key(|entry| entry.0);
        fields.dedup_by_key(|entry| entry.0);
        Self {
            term: term.clone(),
            fields,
        }
    }

    #[cold]
    fn evaluate(&self, state: &[u64]) -> Result<Value> {
        self.term.evaluate(&|index| {
            self.fields[self.fields.partition_point(|entry| entry.0 < index)]
                .1
                .read(state)
        })
    }
}

/// A compiled integer or truth value.
pub(crate) struct IntCode {
    fast: Integer,
    exact: Reference,
}

impl IntCode {
    pub fn new(term: &Term, layout: &Layout) -> Self {
        Self {
            fast: integer(term, layout),
            exact: Reference::new(term, layout),
        }
    }

    #[inline]
    pub fn evaluate(&self, state: &[u64]) -> Result<i64> {
        self.fast.run(state).map_or_else(|| self.exactly(state), Ok)
    }

    #[cold]
    fn exactly(&self, state: &[u64]) -> Result<i64> {
        let value = self.exact.evaluate(state)?;
        value
            .as_int()
            .ok_or_else(|| Error::input(format!("{value} is not an integer")))
    }
}

/// A compiled condition. Comparisons of one variable with a constant become tests on masked words.
pub(crate) struct BoolCode {
    tests: Vec<WordTest>,
    rest: Vec<IntCode>,
}

/// Holds if `(state[word] & mask) - low` is at most `span`, wrapping around.
#[derive(Clone, Copy)]
struct WordTest {
    word: usize,
    mask: u64,
    low: u64,
    span: u64,
}

impl WordTest {
    const NEVER: Self = Self {
        word: 0,
        mask: 0,
        low: 1,
        span: 0,
    };

    #[inline]
    fn holds(self, state: &[u64]) -> bool {
        (state[self.word] & self.mask).wrapping_sub(self.low) <= self.span
    }

    fn of(term: &Term, layout: &Layout) -> Option<Self> {
        let (variable, lower, upper) = term.as_range()?;
        let field = layout.fields[variable];
        let lower = lower.max(field.offset);
        let upper = upper.min(field.largest());
        Some(match (field.encode(lower), field.encode(upper)) {
            (Some(low), Some(high)) if low <= high => Self {
                word: field.word,
                mask: field.bits(),
                low,
                span: high - low,
            },
            _ => Self::NEVER,
        })
    }
}

impl Term {
    /// The variable and the inclusive range that this condition confines it to, if that is all it
    /// says.
    pub fn as_range(&self) -> Option<(usize, i64, i64)> {
        let variable = |term: &Term| match term.node() {
            Node::Variable(index) => Some(*index),
            _ => None,
        };
        let (op, operands) = match self.node() {
            Node::Variable(index) => return Some((*index, 1, 1)),
            Node::Apply(Op::Not, operands, _) => return Some((variable(&operands[0])?, 0, 0)),
            Node::Apply(op, operands, _) if op.is_comparison() && *op != Op::Ne => (*op, operands),
            _ => return None,
        };
        let is_swapped = operands[0].value().is_some();
        let index = variable(&operands[usize::from(is_swapped)])?;
        let limit = operands[usize::from(!is_swapped)].value()?.as_int()?;
        Some(match (op, is_swapped) {
            (Op::Eq, _) => (index, limit, limit),
            (Op::Le, false) | (Op::Ge, true) => (index, i64::MIN, limit),
            (Op::Lt, false) | (Op::Gt, true) => (index, i64::MIN, limit.checked_sub(1)?),
            (Op::Ge, false) | (Op::Le, true) => (index, limit, i64::MAX),
            _ => (index, limit.checked_add(1)?, i64::MAX),
        })
    }
}

impl BoolCode {
    pub fn new(term: &Term, layout: &Layout) -> Self {
        Self::all(term.conjuncts(), layout)
    }

    pub fn all(conditions: &[Term], layout: &Layout) -> Self {
        let (tests, rest) = split(conditions, layout);
        Self {
            tests,
            rest: rest
                .into_iter()
                .map(|term| IntCode::new(term, layout))
                .collect(),
        }
    }

    #[inline(always)]
    pub fn evaluate(&self, state: &[u64]) -> Result<bool> {
        if !self.tests.iter().all(|test| test.holds(state)) {
            return Ok(false);
        }
        for condition in &self.rest {
            if condition.evaluate(state)? == 0 {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The conjuncts that are word tests, with equalities on one word joined, and the others.
fn split<'t>(conditions: &'t [Term], layout: &Layout) -> (Vec<WordTest>, Vec<&'t Term>) {
    let mut tests = Vec::<WordTest>::new();
    let mut rest = Vec::new();
    for condition in conditions
        .iter()
        .filter(|term| !term.value().is_some_and(Value::is_true))
    {
        match WordTest::of(condition, layout) {
            Some(test) => tests.push(test),
            None => rest.push(condition),
        }
    }

    tests.sort_by_key(|test| (test.span != 0, test.word));
    tests.dedup_by(|next, kept| {
        let is_equality = |test: &WordTest| test.span == 0 && test.mask != 0;
        let can_join = is_equality(next)
            && is_equality(kept)
            && next.word == kept.word
            && next.mask & kept.mask == 0;
        if can_join {
            (kept.mask, kept.low) = (kept.mask | next.mask, kept.low | next.low);
        }
        can_join
    });
    (tests, rest)
}

/// A compiled number.
pub(crate) struct RealCode {
    fast: Real,
    exact: Reference,
}

impl RealCode {
    pub fn new(term: &Term, layout: &Layout) -> Self {
        Self {
            fast: real(term, layout),
            exact: Reference::new(term, layout),
        }
    }

    /// The value, accurate to a few roundings unless irrational numbers cancel in it.
    #[inline]
    pub fn evaluate(&self, state: &[u64]) -> Result<Ball> {
        const TOLERATED: f64 = 32.0 * UNIT;
        match self.fast.run(state) {
            Some(ball) if ball.radius <= TOLERATED * ball.mid.abs() && ball.is_finite() => Ok(ball),
            _ => Ok(self.exact.evaluate(state)?.ball()),
        }
    }
}

/// The commonest operands are told apart in line, which saves most indirect calls.
enum Integer {
    Constant(i64),
    Field(Field),
    Test(WordTest),
    Other(Closure<i64>),
}

impl Integer {
    #[inline(always)]
    fn run(&self, state: &[u64]) -> Option<i64> {
        match self {
            Integer::Constant(value) => Some(*value),
            Integer::Field(field) => Some(field.read(state)),
            Integer::Test(test) => Some(i64::from(test.holds(state))),
            Integer::Other(closure) => closure(state),
        }
    }
}

enum Real {
    Constant(Ball),
    Integer(Integer),
    Other(Closure<Ball>),
}

impl Real {
    #[inline(always)]
    fn run(&self, state: &[u64]) -> Option<Ball> {
        match self {
            Real::Constant(ball) => Some(*ball),
            Real::Integer(integer) => integer.run(state).map(Ball::from_int),
            Real::Other(closure) => closure(state),
        }
    }
}

fn integer(term: &Term, layout: &Layout) -> Integer {
    let closure: Closure<i64> = match term.node() {
        Node::Variable(index) => return Integer::Field(layout.fields[*index]),
        Node::Constant(value) => match value.as_int() {
            Some(value) => return Integer::Constant(value),
            None => Box::new(|_| None),
        },
        Node::Lookup(column, index) => {
            let column = column.clone();
            let field = layout.fields[*index];
            Box::new(move |state| match &column {
                Column::Flags(flags) => Some(i64::from(flags.contains(field.read(state) as usize))),
                Column::Ints(values) => values.get(field.read(state) as usize).copied(),
                Column::Reals(_) => None,
            })
        }
        Node::Apply(..) if term.ty() == Type::Real => Box::new(|_| None),
        Node::Apply(Op::Floor, operands, _) if let Some(parts) = integer_quotient(&operands[0]) => {
            let parts = parts.iter().map(|part| integer(part, layout)).collect();
            fold_integers(parts, |above, below| {
                (below > 0).then(|| above.div_euclid(below))
            })
        }
        Node::Apply(op, operands, _) => match WordTest::of(term, layout) {
            Some(test) => return Integer::Test(test),
            None if operands.iter().any(|operand| operand.ty() == Type::Real) => {
                from_reals(*op, operands, layout)
            }
            None => from_integers(*op, operands, layout),
        },
    };
    Integer::Other(closure)
}

/// The two sides of a quotient of integers. As a float, one that comes out whole would be too close
/// to call.
fn integer_quotient(term: &Term) -> Option<&[Term]> {
    match term.node() {
        Node::Apply(Op::Div, parts, _)
            if parts.len() == 2 && parts.iter().all(|part| part.ty() == Type::Int) =>
        {
            Some(parts)
        }
        _ => None,
    }
}

fn from_integers(op: Op, operands: &[Term], layout: &Layout) -> Closure<i64> {
    let (tests, rest) = if op == Op::And {
        split(operands, layout)
    } else {
        (vec![], operands.iter().collect())
    };
    let tests = tests.into_iter().map(Integer::Test);
    let parts: Vec<Integer> = tests
        .chain(rest.into_iter().map(|term| integer(term, layout)))
        .collect();
    match op {
        Op::And | Op::Or => Box::new(move |state| {
            let decisive = i64::from(op == Op::Or);
            for part in &parts {
                if part.run(state)? == decisive {
                    return Some(decisive);
                }
            }
            Some(1 - decisive)
        }),
        Op::Not => Box::new(move |state| Some(1 - parts[0].run(state)?)),
        Op::Implies => Box::new(move |s| {
            if parts[0].run(s)? == 0 {
                Some(1)
            } else {
                parts[1].run(s)
            }
        }),
        Op::Ite => Box::new(move |state| parts[2 - parts[0].run(state)? as usize].run(state)),
        Op::Select => Box::new(move |s| {
            parts[1..]
                .get(usize::try_from(parts[0].run(s)?).ok()?)?
                .run(s)
        }),
        Op::Neg => Box::new(move |state| parts[0].run(state)?.checked_neg()),
        Op::Abs => Box::new(move |state| parts[0].run(state)?.checked_abs()),
        Op::Sign => Box::new(move |state| Some(parts[0].run(state)?.signum())),
        Op::Floor | Op::Ceil | Op::Round | Op::Trunc => Box::new(move |state| parts[0].run(state)),
        Op::Add => fold_integers(parts, i64::checked_add),
        Op::Mul => fold_integers(parts, i64::checked_mul),
        Op::Min => fold_integers(parts, |a, b| Some(a.min(b))),
        Op::Max => fold_integers(parts, |a, b| Some(a.max(b))),
        Op::Mod => fold_integers(parts, modulo),
        Op::Pow => fold_integers(parts, |base, exponent| {
            base.checked_pow(u32::try_from(exponent).ok()?)
        }),
        _ if op.is_comparison() => {
            fold_integers(parts, move |a, b| Some(i64::from(op.holds(a.cmp(&b)))))
        }
        _ => Box::new(|_| None),
    }
}

fn fold_integers(
    parts: Vec<Integer>,
    step: impl Fn(i64, i64) -> Option<i64> + Send + Sync + 'static,
) -> Closure<i64> {
    Box::new(move |state| {
        parts[1..]
            .iter()
            .try_fold(parts[0].run(state)?, |so_far, part| {
                step(so_far, part.run(state)?)
            })
    })
}

fn from_reals(op: Op, operands: &[Term], layout: &Layout) -> Closure<i64> {
    let parts: Vec<Real> = operands.iter().map(|term| real(term, layout)).collect();
    let round = match op {
        Op::Floor => f64::floor,
        Op::Ceil => f64::ceil,
        Op::Trunc => f64::trunc,
        _ if op.is_comparison() => {
            return Box::new(move |state| {
                let order = parts[0]
                    .run(state)?
                    .plus(parts[1].run(state)?.negated())
                    .sign()?;
                Some(i64::from(op.holds(order)))
            });
        }
        _ => return Box::new(|_| None),
    };
    Box::new(move |state| {
        let ends = Bounds::from(parts[0].run(state)?);
        let whole = round(ends.lower);
        (whole == round(ends.upper) && whole.abs() < 1e15).then_some(whole as i64)
    })
}

fn real(term: &Term, layout: &Layout) -> Real {
    let (op, operands) = match term.node() {
        Node::Constant(value) => return Real::Constant(value.ball()),
        Node::Lookup(Column::Reals(values), index) => {
            let values = values.clone();
            let field = layout.fields[*index];
            return Real::Other(Box::new(move |s| {
                Some(Column::real(*values.get(field.read(s) as usize)?))
            }));
        }
        Node::Apply(op, operands, _) if term.ty() == Type::Real => (*op, operands),
        _ => return Real::Integer(integer(term, layout)),
    };

    let parts: Vec<Real> = operands.iter().map(|term| real(term, layout)).collect();
    let small_exponent = operands[operands.len() - 1]
        .value()
        .and_then(Value::as_int)
        .filter(|n| (1..=8).contains(n));
    Real::Other(match (op, small_exponent) {
        (Op::Ite, _) => {
            Box::new(move |state| parts[2 - parts[0].run(state)?.mid as usize].run(state))
        }
        (Op::Neg, _) => Box::new(move |state| Some(parts[0].run(state)?.negated())),
        (Op::Add, _) => fold_reals(parts, Ball::plus),
        (Op::Mul, _) => fold_reals(parts, Ball::times),
        (Op::Div, _) => fold_reals(parts, Ball::over),
        (Op::Min | Op::Max, _) => fold_reals(parts, move |a, b| extreme_ball(op, a, b)),
        (Op::Pow, Some(count)) => fold_reals(parts, move |base, _| {
            (1..count).fold(base, |so_far, _| so_far.times(base))
        }),
        _ => Box::new(|_| None),
    })
}

fn fold_reals(
    parts: Vec<Real>,
    step: impl Fn(Ball, Ball) -> Ball + Send + Sync + 'static,
) -> Closure<Ball> {
    Box::new(move |state| {
        let fold = |so_far, part: &Real| Some(step(so_far, part.run(state)?));
        parts[1..]
            .iter()
            .try_fold(parts[0].run(state)?, fold)
            .filter(|ball| ball.is_finite())
    })
}

//! How large a term can be, by interval arithmetic over the ranges of the variables.

use super::{Column, Node, Op, Term, Type, Variable};
use crate::numeric::{Ball, Bounds};

const ANY: Bounds = Bounds::ANY;

/// Keeps the work linear in the size of a term.
const MOST_LIMITS: usize = 32;

/// What is known of a term's value in a random state.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    /// Holds in every state in which the term has a value.
    pub range: Bounds,
    /// At least the mean of its positive part. It is finite for a linear term in variables with
    /// finite means.
    pub mean: f64,
}

/// At least the sum of non-negative numbers.
pub(crate) fn sum_up(numbers: impl IntoIterator<Item = f64>) -> f64 {
    numbers
        .into_iter()
        .fold(Bounds::ZERO, |sum, number| {
            sum.plus(Bounds::new(0.0, number))
        })
        .upper
}

/// At least the product of non-negative numbers, where 0 wins over infinity.
pub(crate) fn product_up(numbers: impl IntoIterator<Item = f64>) -> f64 {
    numbers
        .into_iter()
        .fold(Bounds::ONE, |product, number| {
            product.times(Bounds::new(0.0, number))
        })
        .upper
}

fn whole(number: i64) -> Bounds {
    Ball::from_int(number).into()
}

impl Term {
    /// At least 0, and at least the term's value in any state.
    pub fn ceiling(&self, variables: &[Variable]) -> f64 {
        self.extent(variables, &mut |_| f64::INFINITY).mean
    }

    /// Whether the ranges of the variables, and the term's own conditions, show that.
    pub fn is_never_negative(&self, variables: &[Variable]) -> bool {
        self.extent(variables, &mut |_| f64::INFINITY).range.lower >= 0.0
    }

    /// `mean` bounds the mean of the positive part of a variable that has no upper limit.
    pub fn extent(&self, variables: &[Variable], mean: &mut dyn FnMut(usize) -> f64) -> Extent {
        self.extent_within(variables, &[], mean)
    }

    /// The variable and its range, if this is a comparison of one with a whole number.
    fn limit(&self) -> Option<(usize, Bounds)> {
        let Node::Apply(op, operands, _) = self.node() else {
            return None;
        };
        let ([variable, constant], Some(Node::Variable(index))) =
            (&operands[..], operands.first().map(Term::node))
        else {
            return None;
        };
        let number = constant
            .value()?
            .as_int()
            .filter(|_| variable.ty() == Type::Int)?;

        let range = match op {
            Op::Gt | Op::Ge => {
                whole(number.checked_add(i64::from(*op == Op::Gt))?).hull(Bounds::INFINITE)
            }
            Op::Lt | Op::Le => whole(number.checked_sub(i64::from(*op == Op::Lt))?).min(ANY),
            Op::Eq => whole(number),
            _ => return None,
        };
        Some((*index, range))
    }

    /// Counts only the states in which the variables keep to `limits`.
    fn extent_within(
        &self,
        variables: &[Variable],
        limits: &[(usize, Bounds)],
        mean: &mut dyn FnMut(usize) -> f64,
    ) -> Extent {
        let (range, mean) = match self.node() {
            Node::Constant(value) => (value.ball().into(), f64::INFINITY),
            _ if self.ty() == Type::Bool => (Bounds::PROBABILITY, 1.0),
            Node::Variable(index) => {
                let Variable { lower, upper, .. } = variables[*index];
                let range = Bounds::new(
                    lower.map_or(ANY, whole).lower,
                    upper.map_or(ANY, whole).upper,
                );
                let narrowed = |range: Bounds, limit: &(usize, Bounds)| {
                    let overlaps = range.lower <= limit.1.upper && limit.1.lower <= range.upper;
                    if limit.0 == *index && overlaps {
                        range.meet(limit.1)
                    } else {
                        range
                    }
                };

                (
                    limits.iter().fold(range, narrowed),
                    if upper.is_none() {
                        mean(*index)
                    } else {
                        f64::INFINITY
                    },
                )
            }
            Node::Lookup(column, _) => (column_range(column).unwrap_or(ANY), f64::INFINITY),
            Node::Apply(op, operands, _) => {
                let of_operand = |(position, term): (usize, &Term)| {
                    if (*op, position) != (Op::Ite, 1) {
                        return term.extent_within(variables, limits, mean);
                    }
                    let own = operands[0].conjuncts().iter().filter_map(Term::limit);
                    let limits =
                        Vec::from_iter(own.chain(limits.iter().copied()).take(MOST_LIMITS));
                    term.extent_within(variables, &limits, mean)
                };
                let operands: Vec<Extent> = operands.iter().enumerate().map(of_operand).collect();
                (range_of(*op, &operands), mean_of(*op, &operands))
            }
        };
        Extent {
            range,
            mean: mean.min(range.upper.max(0.0)),
        }
    }
}

fn column_range(column: &Column) -> Option<Bounds> {
    match column {
        Column::Flags(_) => Some(Bounds::PROBABILITY),
        Column::Ints(values) => values
            .iter()
            .map(|&value| whole(value))
            .reduce(Bounds::hull),
        Column::Reals(values) => values
            .iter()
            .map(|&value| Column::real(value).into())
            .reduce(Bounds::hull),
    }
}

fn range_of(op: Op, operands: &[Extent]) -> Bounds {
    let first = operands[0].range;
    let last = operands[operands.len() - 1].range;
    let fold = |skipped: usize, step: fn(Bounds, Bounds) -> Bounds| {
        operands[skipped..]
            .iter()
            .map(|operand| operand.range)
            .reduce(step)
            .unwrap_or(ANY)
    };

    // Far more than the error of the system's library.
    let up_to = |value: f64| Bounds::new(0.0, value).widened(1e-12);
    match op {
        Op::Ite | Op::Select => fold(1, Bounds::hull),
        Op::Neg => first.negated(),
        Op::Add => fold(0, Bounds::plus),
        Op::Mul => fold(0, Bounds::times),
        Op::Div if first.lower >= 0.0 && last.lower >= 0.0 => first.over(last).max(Bounds::ZERO),
        Op::Div => first.over(last),
        Op::Factorial => Bounds::NON_NEGATIVE,
        Op::Mod => last.hull(Bounds::ZERO),
        Op::Min => fold(0, Bounds::min),
        Op::Max => fold(0, Bounds::max),
        Op::Abs => first.max(first.negated()).max(Bounds::ZERO),
        Op::Sign | Op::Sin | Op::Cos => Bounds::new(-1.0, 1.0),
        Op::Floor | Op::Ceil | Op::Round | Op::Trunc => {
            Bounds::new(first.lower.floor(), first.upper.ceil())
        }
        Op::Sqrt => up_to(first.upper.max(0.0).sqrt()),
        Op::Exp => up_to(first.upper.exp()),
        // A power of a non-negative base is monotone in each argument, so it peaks in a corner.
        Op::Pow if first.lower >= 0.0 => {
            let peak = |base: f64| base.abs().powf(last.lower).max(base.abs().powf(last.upper));
            up_to(peak(first.lower).max(peak(first.upper)))
        }
        _ => ANY,
    }
}

fn mean_of(op: Op, operands: &[Extent]) -> f64 {
    let means = operands.iter().map(|operand| operand.mean);
    match op {
        Op::Add | Op::Max => sum_up(means),
        Op::Ite | Op::Select => sum_up(means.skip(1)),
        Op::Min => means.fold(f64::INFINITY, f64::min),
        Op::Div if operands[1].range.lower > 0.0 => {
            product_up([operands[0].mean, Bounds::ONE.over(operands[1].range).upper])
        }
        // Factors may be correlated, so only one counts by its mean, and the others by their
        // ranges.
        Op::Mul => {
            let growing = operands
                .iter()
                .position(|operand| operand.range.upper.is_infinite());
            let factor = |(index, operand): (usize, &Extent)| match operand.range {
                _ if growing == Some(index) => Some(operand.mean),
                range => (range.lower >= 0.0).then_some(range.upper),
            };
            operands
                .iter()
                .enumerate()
                .map(factor)
                .collect::<Option<Vec<f64>>>()
                .map_or(f64::INFINITY, product_up)
        }
        _ => f64::INFINITY,
    }
}

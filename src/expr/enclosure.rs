//! The operators on intervals. A truth value is an interval too: `[0, 1]` means undecided.

use std::cmp::Ordering;

use dashu_ratio::RBig;

use super::{Op, Value};
use crate::numeric::{Ball, Bounds, OWN_ROUNDING};

impl Op {
    /// Whether [`Self::enclose`] takes little more than a few floating-point operations.
    pub fn is_cheap(self) -> bool {
        self.is_comparison()
            || self.is_associative()
            || matches!(
                self,
                Op::Not | Op::Implies | Op::Ite | Op::Neg | Op::Abs | Op::Div
            )
    }

    /// Contains the result for all values within `operands`.
    pub fn enclose(self, operands: &[Bounds]) -> Bounds {
        let first = operands[0];
        let not = |truth: Bounds| Bounds::ONE.plus(truth.negated());
        let fold =
            |step: fn(Bounds, Bounds) -> Bounds| operands[1..].iter().copied().fold(first, step);
        match self {
            Op::Not => not(first),
            Op::And | Op::Min => fold(Bounds::min),
            Op::Or | Op::Max => fold(Bounds::max),
            Op::Implies => not(first).max(operands[1]),
            Op::Ite if first.is_exact() => operands[2 - first.lower as usize],
            Op::Ite => operands[1].hull(operands[2]),
            Op::Select => operands[1..]
                .iter()
                .copied()
                .reduce(Bounds::hull)
                .unwrap_or(Bounds::ANY),
            Op::Neg => first.negated(),
            Op::Abs => first.max(first.negated()).max(Bounds::ZERO),
            Op::Add => fold(Bounds::plus),
            Op::Mul => fold(Bounds::times),
            Op::Div => fold(Bounds::over),
            _ if self.is_comparison() => self.compare(first, operands[1]),
            _ if self.is_monotone_on(operands) => self.at_corners(operands),
            _ => self.on_values(
                &operands
                    .iter()
                    .map(|&operand| as_value(operand))
                    .collect::<Vec<_>>(),
            ),
        }
    }

    /// The truth of this comparison.
    pub fn compare(self, a: Bounds, b: Bounds) -> Bounds {
        let possible = [
            (Ordering::Less, a.lower < b.upper),
            (Ordering::Equal, a.lower <= b.upper && b.lower <= a.upper),
            (Ordering::Greater, a.upper > b.lower),
        ];
        let truths = possible
            .into_iter()
            .filter(|case| case.1)
            .map(|case| Bounds::of_truth(self.holds(case.0)));
        truths.reduce(Bounds::hull).unwrap_or(Bounds::PROBABILITY)
    }

    /// Whether the function is monotone in each operand while the others stay fixed.
    fn is_monotone_on(self, operands: &[Bounds]) -> bool {
        match self {
            Op::Floor | Op::Ceil | Op::Round | Op::Trunc | Op::Sign | Op::Exp | Op::Atan => true,
            Op::Sqrt | Op::Ln | Op::Pow => operands[0].lower >= 0.0,
            Op::Log => operands[0].lower >= 0.0 && !operands[1].contains(1.0),
            _ => false,
        }
    }

    fn at_corners(self, operands: &[Bounds]) -> Bounds {
        let corner = |index: usize| {
            let end = |(position, own): (usize, &Bounds)| {
                if index >> position & 1 == 0 {
                    own.lower
                } else {
                    own.upper
                }
            };
            self.at(&operands.iter().enumerate().map(end).collect::<Vec<_>>())
        };
        (1..1 << operands.len())
            .map(corner)
            .fold(corner(0), Bounds::hull)
    }

    fn at(self, point: &[f64]) -> Bounds {
        /// From here on, every 64-bit number is whole.
        const WHOLE: f64 = (1u64 << 52) as f64;
        match (self, point) {
            (Op::Floor | Op::Ceil | Op::Round | Op::Trunc, &[x]) if x.abs() >= WHOLE => {
                Bounds::exact(x)
            }
            (Op::Sign, &[x]) if x.is_infinite() => Bounds::exact(x.signum()),
            (Op::Sqrt | Op::Exp | Op::Ln, &[f64::INFINITY]) => Bounds::INFINITE,
            (Op::Pow, &[f64::INFINITY, exponent]) if exponent > 0.0 => Bounds::INFINITE,
            (Op::Ln, &[0.0]) => Bounds::INFINITE.negated(),
            _ => self.on_values(
                &point
                    .iter()
                    .map(|&x| as_value(Bounds::exact(x)))
                    .collect::<Vec<_>>(),
            ),
        }
    }

    fn on_values(self, operands: &[Value]) -> Bounds {
        let is_finite = operands.iter().all(|operand| operand.ball().is_finite());
        let result = is_finite
            .then(|| Value::apply(self, operands).ok())
            .flatten();
        result
            .map(|value| value.ball())
            .filter(|ball| ball.is_finite())
            .map_or(Bounds::ANY, Bounds::from)
    }
}

fn as_value(bounds: Bounds) -> Value {
    match RBig::try_from(bounds.lower) {
        Ok(exact) if bounds.is_exact() => Value::Ratio(exact),
        _ => {
            let mid = bounds.value();
            let reach = (bounds.upper - mid).max(mid - bounds.lower);
            Value::Near(Ball {
                mid,
                radius: reach * (1.0 + OWN_ROUNDING),
            })
        }
    }
}

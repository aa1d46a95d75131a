//! The operators and their types.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Bool,
    Int,
    Real,
}

impl Type {
    /// Whether a value of type `other` may stand where this type is wanted.
    pub fn accepts(self, other: Type) -> bool {
        self == other || (self, other) == (Type::Real, Type::Int)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Type::Bool => "a condition",
            Type::Int => "an integer",
            Type::Real => "a number",
        })
    }
}

/// `And`, `Or`, `Add`, `Mul`, `Min` and `Max` take any number of operands, so long chains stay
/// flat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    Not,
    And,
    Or,
    Implies,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    /// Condition, then, else.
    Ite,
    /// An index from 0, then the items to pick from.
    Select,
    Neg,
    Add,
    Mul,
    /// Real division, whatever the operands.
    Div,
    /// The remainder that has the sign of the divisor.
    Mod,
    Min,
    Max,
    Abs,
    Sign,
    Floor,
    Ceil,
    /// To the nearest integer, halves upwards.
    Round,
    Trunc,
    Pow,
    /// Argument, then base.
    Log,
    Ln,
    Exp,
    Sqrt,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Factorial,
    Binomial,
    /// A name, then its indices. This and the next three are written out before they are resolved.
    Indexed,
    /// The name of an index, the ends of its range, and the body.
    SumOver,
    ForAll,
    Exists,
}

const FUNCTIONS: [(&str, Op); 22] = [
    ("min", Op::Min),
    ("max", Op::Max),
    ("floor", Op::Floor),
    ("ceil", Op::Ceil),
    ("round", Op::Round),
    ("pow", Op::Pow),
    ("mod", Op::Mod),
    ("log", Op::Log),
    ("abs", Op::Abs),
    ("sgn", Op::Sign),
    ("trunc", Op::Trunc),
    ("ln", Op::Ln),
    ("exp", Op::Exp),
    ("sqrt", Op::Sqrt),
    ("sin", Op::Sin),
    ("cos", Op::Cos),
    ("tan", Op::Tan),
    ("asin", Op::Asin),
    ("acos", Op::Acos),
    ("atan", Op::Atan),
    ("factorial", Op::Factorial),
    ("binomial", Op::Binomial),
];

impl Op {
    pub fn function(name: &str) -> Option<Op> {
        FUNCTIONS
            .iter()
            .find(|entry| entry.0 == name)
            .map(|entry| entry.1)
    }

    pub fn function_names() -> impl Iterator<Item = &'static str> {
        FUNCTIONS.iter().map(|entry| entry.0)
    }

    /// The operator's sign, or the function's name.
    pub fn symbol(self) -> &'static str {
        match self {
            Op::Not => "!",
            Op::And => "&",
            Op::Or => "|",
            Op::Implies => "=>",
            Op::Eq => "=",
            Op::Ne => "!=",
            Op::Lt => "<",
            Op::Le => "<=",
            Op::Gt => ">",
            Op::Ge => ">=",
            Op::Ite => "?",
            Op::Select => "[]",
            Op::Neg => "-",
            Op::Add => "+",
            Op::Mul => "*",
            Op::Div => "/",
            _ => FUNCTIONS
                .iter()
                .find(|entry| entry.1 == self)
                .map_or("", |entry| entry.0),
        }
    }

    pub fn is_associative(self) -> bool {
        matches!(
            self,
            Op::And | Op::Or | Op::Add | Op::Mul | Op::Min | Op::Max
        )
    }

    pub fn is_comparison(self) -> bool {
        matches!(self, Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge)
    }

    /// Whether this comparison holds for operands in the given order.
    #[inline]
    pub fn holds(self, order: std::cmp::Ordering) -> bool {
        match self {
            Op::Eq => order.is_eq(),
            Op::Ne => order.is_ne(),
            Op::Lt => order.is_lt(),
            Op::Le => order.is_le(),
            Op::Gt => order.is_gt(),
            _ => order.is_ge(),
        }
    }

    fn takes(self, count: usize) -> bool {
        match self {
            Op::Ite => count == 3,
            Op::Select => count >= 2,
            Op::Implies | Op::Div | Op::Mod | Op::Pow | Op::Log | Op::Binomial => count == 2,
            _ if self.is_comparison() => count == 2,
            _ if self.is_associative() => count >= 1,
            _ => count == 1,
        }
    }

    /// The type of the result, or the position of the operand at fault and what is wrong.
    pub fn result(self, operands: &[Type]) -> Result<Type, (Option<usize>, String)> {
        if !self.takes(operands.len()) {
            return Err((
                None,
                format!(
                    "`{}` cannot take {} arguments",
                    self.symbol(),
                    operands.len()
                ),
            ));
        }

        let require = |from: usize, to: usize, wanted: Type| match (from..to)
            .find(|&i| !wanted.accepts(operands[i]))
        {
            Some(i) => Err((
                Some(i),
                format!("expected {wanted}, but this is {}", operands[i]),
            )),
            None if operands[from..to].contains(&Type::Real) => Ok(Type::Real),
            None => Ok(operands[from]),
        };

        let count = operands.len();
        let alike = |from| {
            require(
                from,
                count,
                if operands[from] == Type::Bool {
                    Type::Bool
                } else {
                    Type::Real
                },
            )
        };

        match self {
            Op::Not | Op::And | Op::Or | Op::Implies => require(0, count, Type::Bool),
            Op::Eq | Op::Ne => alike(0).and(Ok(Type::Bool)),
            Op::Lt | Op::Le | Op::Gt | Op::Ge => require(0, count, Type::Real).and(Ok(Type::Bool)),
            Op::Ite => require(0, 1, Type::Bool).and_then(|_| alike(1)),
            Op::Select => require(0, 1, Type::Int).and_then(|_| alike(1)),
            Op::Neg | Op::Add | Op::Mul | Op::Min | Op::Max | Op::Abs | Op::Pow => {
                require(0, count, Type::Real)
            }
            Op::Mod | Op::Factorial | Op::Binomial => require(0, count, Type::Int),
            Op::Sign | Op::Floor | Op::Ceil | Op::Round | Op::Trunc => {
                require(0, 1, Type::Real).and(Ok(Type::Int))
            }
            _ => require(0, count, Type::Real).and(Ok(Type::Real)),
        }
    }
}

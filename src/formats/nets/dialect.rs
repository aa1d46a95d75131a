//! The precedences and the arithmetic of each tool's expressions. Readers and writers both follow
//! these tables.

use crate::expr::{Infix, Level, Op, Operators};

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub operators: Operators,
    /// What begins each case of a choice, and what begins the last.
    pub cases: [&'static str; 2],
    /// Whether it has [`FUNCTIONS`], with square brackets.
    pub has_functions: bool,
    /// Whether a quotient of integers is truncated wherever no real number is wanted.
    pub truncates_division: bool,
    /// Whether a remainder has the sign of the dividend, as in C, rather than that of the divisor.
    pub remainder_follows_dividend: bool,
    /// Whether an inhibitor arc of weight 0 blocks always, rather than never.
    pub empty_inhibitor_blocks: bool,
    /// Whether a measure's arithmetic applies to the means of its terms, rather than to each
    /// marking.
    pub computes_on_means: bool,
}

/// Stands in for `<->`, which the tokens of the core would split.
pub(super) const IFF: &str = "\u{2194}";

impl Dialect {
    /// GreatSPN's editor, which owns `.PNPRO`.
    pub const GREATSPN: Self = Self {
        operators: Operators {
            logic: &[
                Infix::new(&["->", "=>"], Op::Implies, Level::Implies, Level::Iff),
                Infix::new(&["||", "or", "|"], Op::Or, Level::Or, Level::And),
                Infix::new(&["&&", "and", "&"], Op::And, Level::And, Level::Not),
                Infix::new(&["==", "="], Op::Eq, Level::Equality, Level::Relation),
                Infix::new(&["!=", "<>"], Op::Ne, Level::Equality, Level::Relation),
                Infix::new(&[IFF, "<=>"], Op::Eq, Level::LooseIff, Level::Implies),
            ],
            not: &["!", "not", "~"],
            negated: Level::Sum,
        },
        cases: ["when", "ever"],
        has_functions: true,
        truncates_division: true,
        remainder_follows_dividend: true,
        empty_inhibitor_blocks: true,
        computes_on_means: false,
    };

    /// GreatSPN's solvers, which own `.net` and `.def`.
    pub const GREATSPN_SOLVERS: Self = Self::GREATSPN.with_tight_minus();

    pub const TIMENET: Self = Self {
        operators: Operators {
            logic: &[
                Infix::new(&["->", "=>"], Op::Implies, Level::Implies, Level::Implies),
                Infix::new(&["OR", "||", "|"], Op::Or, Level::Or, Level::And),
                Infix::new(&["AND", "&&", "&"], Op::And, Level::And, Level::Not),
                Infix::new(&["=", "=="], Op::Eq, Level::Equality, Level::Relation),
                Infix::new(
                    &["/=", "!=", "<>"],
                    Op::Ne,
                    Level::Equality,
                    Level::Relation,
                ),
                Infix::new(&[IFF, "<=>"], Op::Eq, Level::LooseIff, Level::Implies),
            ],
            not: &["NOT", "!"],
            negated: Level::Minus,
        },
        cases: ["IF", "ELSE"],
        has_functions: false,
        truncates_division: false,
        remainder_follows_dividend: false,
        empty_inhibitor_blocks: false,
        computes_on_means: true,
    };

    /// PIPE has only the four operations. Whatever else its files hold is read as in a property.
    pub const PIPE: Self = Self {
        operators: Operators::PRISM,
        computes_on_means: false,
        ..Self::TIMENET
    };

    pub const fn with_tight_minus(self) -> Self {
        Self {
            operators: Operators {
                negated: Level::Minus,
                ..self.operators
            },
            ..self
        }
    }

    /// The dialect as the first release of petrima wrote it. See [`super::first_release`].
    pub const fn as_first_written(self) -> Self {
        Self {
            remainder_follows_dividend: false,
            empty_inhibitor_blocks: false,
            computes_on_means: false,
            ..self.with_tight_minus()
        }
    }
}

/// GreatSPN's functions, with their numbers of arguments. For an operator, the first name is
/// written.
pub(super) const FUNCTIONS: [(&str, Op, usize); 21] = [
    ("Abs", Op::Abs, 1),
    ("Factorial", Op::Factorial, 1),
    ("Ceil", Op::Ceil, 1),
    ("Floor", Op::Floor, 1),
    ("Round", Op::Round, 1),
    ("Sqrt", Op::Sqrt, 1),
    ("Exp", Op::Exp, 1),
    ("Sin", Op::Sin, 1),
    ("Cos", Op::Cos, 1),
    ("Tan", Op::Tan, 1),
    ("Asin", Op::Asin, 1),
    ("Acos", Op::Acos, 1),
    ("Atan", Op::Atan, 1),
    ("Min", Op::Min, 2),
    ("Max", Op::Max, 2),
    ("Mod", Op::Mod, 2),
    ("Pow", Op::Pow, 2),
    ("Binomial", Op::Binomial, 2),
    ("Binom", Op::Binomial, 2),
    ("Fract", Op::Div, 2),
    ("If", Op::Ite, 3),
];

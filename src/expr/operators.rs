//! How a language spells its operators, and how tightly they bind. Its parser and its writer share
//! one table.

use super::Op;

/// Binding strengths, loosest first. A language uses those that it needs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Choice,
    /// An equivalence that binds looser than an implication.
    LooseIff,
    Implies,
    Iff,
    Or,
    And,
    Not,
    Equality,
    Relation,
    Sum,
    Product,
    Power,
    Minus,
    Atom,
}

#[derive(Clone, Copy)]
pub(crate) struct Infix {
    /// The first is the one that is written. The operator of `-` is `Add`, of a negated right side.
    pub signs: &'static [&'static str],
    pub op: Op,
    pub level: Level,
    /// The level of its right operand. That is its own level if it groups to the right.
    pub right: Level,
}

impl Infix {
    pub const fn new(signs: &'static [&'static str], op: Op, level: Level, right: Level) -> Self {
        Self {
            signs,
            op,
            level,
            right,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Operators {
    /// For an operator with several entries, the first is the one that is written.
    pub logic: &'static [Infix],
    pub not: &'static [&'static str],
    /// The level of all that a leading minus negates.
    pub negated: Level,
}

/// What all languages have alike.
const ARITHMETIC: [Infix; 8] = [
    Infix::new(&["<"], Op::Lt, Level::Relation, Level::Sum),
    Infix::new(&["<="], Op::Le, Level::Relation, Level::Sum),
    Infix::new(&[">"], Op::Gt, Level::Relation, Level::Sum),
    Infix::new(&[">="], Op::Ge, Level::Relation, Level::Sum),
    Infix::new(&["+", "-"], Op::Add, Level::Sum, Level::Product),
    Infix::new(&["*"], Op::Mul, Level::Product, Level::Power),
    Infix::new(&["/"], Op::Div, Level::Product, Level::Power),
    Infix::new(&["^"], Op::Pow, Level::Power, Level::Power),
];

impl Operators {
    /// Also those of properties, and of petrima's own formats.
    pub const PRISM: Self = Self {
        logic: &[
            Infix::new(&["=>"], Op::Implies, Level::Implies, Level::Implies),
            Infix::new(&["|", "||"], Op::Or, Level::Or, Level::And),
            Infix::new(&["&", "&&"], Op::And, Level::And, Level::Not),
            Infix::new(&["=", "=="], Op::Eq, Level::Equality, Level::Relation),
            Infix::new(&["!="], Op::Ne, Level::Equality, Level::Relation),
            Infix::new(&["<=>"], Op::Eq, Level::Iff, Level::Or),
        ],
        not: &["!"],
        negated: Level::Minus,
    };

    fn infixes(&self) -> impl Iterator<Item = &'static Infix> {
        self.logic.iter().chain(&ARITHMETIC)
    }

    pub fn by_sign(&self, sign: &str) -> Option<&'static Infix> {
        self.infixes().find(|infix| infix.signs.contains(&sign))
    }

    pub fn by_op(&self, op: Op) -> Option<&'static Infix> {
        self.infixes().find(|infix| infix.op == op)
    }

    /// Whether a word or a sign is an operator.
    pub fn has(&self, token: &str) -> bool {
        self.by_sign(token).is_some() || self.not.contains(&token)
    }

    /// The level of a whole negation. Where the minus reaches over a sum, the negation is looser
    /// than one.
    pub fn negation_level(&self) -> Level {
        if self.negated > Level::Sum {
            self.negated
        } else {
            Level::Relation
        }
    }
}

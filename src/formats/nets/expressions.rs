//! Reads the expressions of one GreatSPN or TimeNET file, and gives them their dialect's
//! arithmetic.

use hashbrown::HashSet;

use super::{
    dialect::Dialect,
    doubts::Doubts,
    measures::{self, Average},
    syntax::{self, Parsed},
};
use crate::{
    diagnostic::{Error, Result, Span},
    expr::{Expr, Form, Level, Op, Type},
    model::net::algebra::{binary, is_integer, lower_limit, minus, reads_marking},
    property::Property,
};

const LOOSE_MINUS: &str = "a leading minus binds loosest, as in GreatSPN: `-a+b` is -(a+b)";
const TRUNCATED: &str = "a quotient of integers is truncated in a count, a comparison or a measure, as in GreatSPN; `a/2.0` is not";
const SIGNED_REMAINDER: &str = "`Mod` has the sign of its dividend, as in GreatSPN";

pub(super) struct Expressions {
    pub dialect: Dialect,
    /// The constants that are declared real.
    pub reals: HashSet<String>,
    pub doubts: Doubts,
}

impl Expressions {
    pub fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            reals: HashSet::new(),
            doubts: Doubts::default(),
        }
    }

    /// `wanted` is the type that the expression's place in the file calls for.
    pub fn read(&mut self, text: &str, span: &Span, wanted: Type) -> Result<Expr> {
        let mut expr = syntax::expression(&self.dialect, text, span)?;
        if self.has_loose_minus(text) {
            self.compare_minus(
                &expr,
                &syntax::expression(&self.dialect.with_tight_minus(), text, span)?,
            );
        }
        self.apply_arithmetic(&mut expr, wanted)?;
        Ok(expr)
    }

    /// The arguments of a delay such as `Erlang[2, 3]`, if it has that name. They are still to be
    /// given to [`Self::apply_arithmetic`].
    pub fn call(&self, name: &str, text: &str, span: &Span) -> Result<Option<Vec<Expr>>> {
        syntax::call(&self.dialect, name, text, span)
    }

    /// A formula over `P{..}`, `E{..}` and `X{..}`. What stands outside such terms is averaged
    /// later, by [`measures::average_markings`].
    pub fn measure(&mut self, text: &str, span: &Span) -> Result<Property> {
        let Parsed { expr, mut terms } = syntax::measure(&self.dialect, text, span)?;
        if self.has_loose_minus(text) {
            let tight = syntax::measure(&self.dialect.with_tight_minus(), text, span)?;
            for (loose, tight) in terms.iter().zip(&tight.terms) {
                loose
                    .body()
                    .zip(tight.body())
                    .inspect(|(loose, tight)| self.compare_minus(loose, tight));
            }
        }

        for term in &mut terms {
            if let Average::Probability(body) | Average::Mean(body) = term {
                self.apply_arithmetic(body, self.type_of(body))?;
            }
        }

        let mut measure = Property {
            expr,
            operators: Vec::new(),
        };
        for term in terms {
            term.push(&mut measure.operators, span);
        }
        self.apply_arithmetic(&mut measure.expr, Type::Real)?;
        if self.dialect.computes_on_means {
            measures::expressions_mut(&mut measure)
                .into_iter()
                .for_each(measures::count_conditions);
        }
        Ok(measure)
    }

    fn has_loose_minus(&self, text: &str) -> bool {
        self.dialect.operators.negated <= Level::Sum && text.contains('-')
    }

    fn compare_minus(&mut self, loose: &Expr, tight: &Expr) {
        if loose.to_string() != tight.to_string() {
            self.doubts.if_different(loose, tight, LOOSE_MINUS);
        }
    }

    fn type_of(&self, expr: &Expr) -> Type {
        if is_integer(expr, &|name| self.reals.contains(name), true) {
            Type::Int
        } else {
            Type::Real
        }
    }

    /// Turns each division and remainder into what the dialect means by it.
    pub fn apply_arithmetic(&mut self, expr: &mut Expr, wanted: Type) -> Result<()> {
        let span = expr.span.clone();
        let Form::Apply(op, operands) = &mut expr.form else {
            return Ok(());
        };
        let are_integers =
            |operands: &[Expr]| operands.iter().all(|own| self.type_of(own) == Type::Int);
        let wanted_inside = match op {
            _ if op.is_comparison() && are_integers(operands) => Type::Int,
            _ if op.is_comparison() => Type::Real,
            Op::Floor | Op::Ceil | Op::Round => Type::Real,
            _ => wanted,
        };
        operands
            .iter_mut()
            .try_for_each(|operand| self.apply_arithmetic(operand, wanted_inside))?;

        match (*op, &operands[..]) {
            (Op::Div, _) if wanted == Type::Int && self.dialect.truncates_division => {
                let truncated = Expr::apply(Op::Trunc, vec![expr.clone()]);
                self.doubts.if_different(&truncated, expr, TRUNCATED);
                *expr = truncated;
            }
            (Op::Mod, [dividend, divisor]) if self.dialect.remainder_follows_dividend => {
                *expr = self.signed_remainder(dividend, divisor, &span)?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Whether `rate` has a quotient of token counts that is real here, though it would be
    /// truncated elsewhere.
    pub fn divides_tokens(&self, rate: &Expr) -> bool {
        match &rate.form {
            Form::Apply(Op::Floor | Op::Ceil | Op::Round | Op::Trunc, _) => false,
            Form::Apply(Op::Div, _) if reads_marking(rate) && self.type_of(rate) == Type::Int => {
                true
            }
            Form::Apply(_, operands) => operands.iter().any(|operand| self.divides_tokens(operand)),
            _ => false,
        }
    }

    fn signed_remainder(&mut self, dividend: &Expr, divisor: &Expr, span: &Span) -> Result<Expr> {
        /// The formula repeats its operands, so nesting it would double the size at each level.
        const LARGEST: usize = 10_000;
        let sides = [dividend, divisor];
        let is_count = |side: &&Expr| {
            lower_limit(side).is_some()
                && is_integer(side, &|name| self.reals.contains(name), false)
        };
        if sides.iter().all(is_count) {
            return Ok(Expr::apply(
                Op::Mod,
                vec![dividend.clone(), divisor.clone()],
            ));
        }
        if sides.iter().any(|side| side.size() > LARGEST) {
            return Err(
                Error::at(span, "this `Mod` nests too many others").hint("simplify the expression")
            );
        }
        sides
            .iter()
            .for_each(|side| self.doubts.if_negative(side, SIGNED_REMAINDER));

        let quotient = Expr::apply(
            Op::Trunc,
            vec![binary(dividend.clone(), Op::Div, divisor.clone())],
        );
        Ok(minus(
            dividend.clone(),
            binary(divisor.clone(), Op::Mul, quotient),
        ))
    }
}

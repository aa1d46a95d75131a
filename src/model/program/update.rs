//! Assignments, compiled for packed states.

use super::{instance::range, rules::Update};
use crate::{
    diagnostic::Error,
    explore::GeneratorError,
    expr::{BoolCode, Field, IntCode, Layout, Node, Op, Overflow, Value, Variable},
};

enum ValueSource {
    Constant(i64),
    /// The variable's own value plus this.
    Shifted(i64),
    Code(IntCode),
}

pub(super) struct Store<'a> {
    update: &'a Update,
    variable: &'a Variable,
    field: Field,
    allowed: std::ops::RangeInclusive<i64>,
    source: ValueSource,
    condition: Option<BoolCode>,
}

impl<'a> Store<'a> {
    pub fn new(update: &'a Update, variables: &'a [Variable], layout: &Layout) -> Self {
        let variable = &variables[update.variable];
        let source = match update.value.node() {
            Node::Constant(value) => value.as_int().map(ValueSource::Constant),
            Node::Apply(Op::Add, operands, _) => match (operands[0].node(), &operands[1..]) {
                (&Node::Variable(own), [shift]) if own == update.variable => shift
                    .value()
                    .and_then(Value::as_int)
                    .map(ValueSource::Shifted),
                _ => None,
            },
            _ => None,
        };

        Self {
            update,
            variable,
            field: layout.fields[update.variable],
            allowed: variable.lower.unwrap_or(i64::MIN)..=variable.upper.unwrap_or(i64::MAX),
            source: source
                .unwrap_or_else(|| ValueSource::Code(IntCode::new(&update.value, layout))),
            condition: update
                .condition
                .as_ref()
                .map(|condition| BoolCode::new(condition, layout)),
        }
    }

    pub fn level(&self) -> i64 {
        self.update.level
    }

    /// The word, the bits to clear and the bits to set, if this always stores one valid value.
    pub fn as_bits(&self) -> Option<(usize, u64, u64)> {
        let ValueSource::Constant(value) = self.source else {
            return None;
        };
        let bits = self
            .field
            .encode(value)
            .filter(|_| self.allowed.contains(&value) && self.condition.is_none())?;
        Some((self.field.word, self.field.bits(), bits))
    }

    /// Evaluates in `before` and stores in `after`. Tells whether the condition held.
    #[inline]
    pub fn apply(&self, before: &[u64], after: &mut [u64]) -> Result<bool, GeneratorError> {
        if let Some(condition) = &self.condition
            && !condition.evaluate(before)?
        {
            return Ok(false);
        }

        let value = match &self.source {
            ValueSource::Constant(value) => *value,
            ValueSource::Shifted(shift) => self
                .field
                .read(before)
                .checked_add(*shift)
                .ok_or_else(|| self.outside("more than 64 bits"))?,
            ValueSource::Code(code) => code.evaluate(before)?,
        };

        if !self.allowed.contains(&value) {
            Err(self.outside(&value.to_string()))
        } else if self.field.write(after, value) {
            Ok(true)
        } else {
            Err(GeneratorError::Overflow(Overflow {
                variable: self.update.variable,
                value,
            }))
        }
    }

    /// Like [`Store::apply`], but fails if the bits in `written` show that the variable already got
    /// another value.
    pub fn apply_once(
        &self,
        before: &[u64],
        after: &mut [u64],
        written: &mut [u64],
    ) -> Result<(), GeneratorError> {
        let earlier = self.field.read(after);
        let was_written = written[self.field.word] & self.field.bits() != 0;
        if self.apply(before, after)? {
            written[self.field.word] |= self.field.bits();
        }
        if was_written && self.field.read(after) != earlier {
            let message = format!(
                "one step gives `{}` both {earlier} and {}",
                self.variable.name,
                self.field.read(after)
            );
            return Err(Error::at(&self.update.span, message).into());
        }
        Ok(())
    }

    #[cold]
    fn outside(&self, value: &str) -> GeneratorError {
        let message = format!(
            "this gives `{}` the value {value}, outside its range {}",
            self.variable.name,
            range(self.variable)
        );
        Error::at(&self.update.span, message)
            .hint("strengthen the guard, or widen the range")
            .into()
    }
}

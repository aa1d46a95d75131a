//! Where each variable lives in the words of a packed state.

use super::{Term, Type};

/// A state variable. A missing limit means that its field grows on demand.
#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub name: String,
    pub ty: Type,
    pub lower: Option<i64>,
    pub upper: Option<i64>,
    /// A value that the first layout must hold.
    pub start: i64,
}

impl Variable {
    /// One of its values, as a term of its type.
    pub fn constant(&self, value: i64) -> Term {
        if self.ty == Type::Bool {
            Term::truth(value != 0)
        } else {
            Term::int(value)
        }
    }

    pub fn initial(&self) -> Term {
        self.constant(self.start)
    }

    /// Whether `value` is in the declared range.
    #[inline]
    pub fn allows(&self, value: i64) -> bool {
        self.lower.is_none_or(|lower| lower <= value)
            && self.upper.is_none_or(|upper| value <= upper)
    }
}

/// A value that its field cannot hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Overflow {
    pub variable: usize,
    pub value: i64,
}

/// Some bits of one word, holding a value minus `offset`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Field {
    pub word: usize,
    pub shift: u32,
    /// The largest stored number, with all its bits set.
    pub mask: u64,
    pub offset: i64,
}

impl Field {
    #[inline]
    pub fn read(self, state: &[u64]) -> i64 {
        ((state[self.word] >> self.shift & self.mask) as i64).wrapping_add(self.offset)
    }

    /// The bits that stand for `value`, in place, if it fits.
    #[inline]
    pub fn encode(self, value: i64) -> Option<u64> {
        let stored = value.wrapping_sub(self.offset) as u64;
        (stored <= self.mask && value >= self.offset).then(|| stored << self.shift)
    }

    /// Stores `value` and returns true, if it fits.
    #[inline]
    #[must_use]
    pub fn write(self, state: &mut [u64], value: i64) -> bool {
        let Some(bits) = self.encode(value) else {
            return false;
        };
        state[self.word] = state[self.word] & !self.bits() | bits;
        true
    }

    #[inline]
    pub fn bits(self) -> u64 {
        self.mask << self.shift
    }

    pub fn largest(self) -> i64 {
        self.offset.saturating_add_unsigned(self.mask)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub fields: Vec<Field>,
    /// The length of a state, at least 1.
    pub words: usize,
}

impl Layout {
    pub fn new(variables: &[Variable]) -> Self {
        Self::pack(variables.iter().map(|variable| {
            let lower = variable.lower.unwrap_or(variable.start.min(0));
            (
                lower,
                variable
                    .upper
                    .unwrap_or(variable.start.max(lower.saturating_add(1))),
            )
        }))
    }

    fn pack(ranges: impl Iterator<Item = (i64, i64)>) -> Self {
        let mut word = 0;
        let mut used = 0;
        let mut fields = Vec::new();
        for (lower, upper) in ranges {
            let width = (u64::BITS - upper.abs_diff(lower).leading_zeros()).max(1);
            if used + width > u64::BITS {
                word += 1;
                used = 0;
            }
            fields.push(Field {
                word,
                shift: used,
                mask: u64::MAX >> (u64::BITS - width),
                offset: lower,
            });
            used += width;
        }

        Self {
            fields,
            words: word + 1,
        }
    }

    /// A layout with room for the value that overflowed. With `all`, every growing field becomes
    /// as roomy, which bounds the number of layouts when many fields overflow one after another.
    pub fn widened(&self, variables: &[Variable], overflow: Overflow, all: bool) -> Self {
        let value = overflow.value;
        Self::pack(self.fields.iter().zip(variables).enumerate().map(
            |(index, (field, variable))| {
                let lower = field.offset;
                let upper = field.largest();
                if index != overflow.variable && !all {
                    return (lower, upper);
                }
                let roomy_lower = if value < lower {
                    value.saturating_sub_unsigned(field.mask)
                } else {
                    lower
                };
                (
                    variable.lower.unwrap_or(roomy_lower),
                    variable.upper.unwrap_or(upper.max(value)),
                )
            },
        ))
    }

    /// Appends the state in which the variables have these values.
    pub fn push(&self, values: &[i64], out: &mut Vec<u64>) -> Result<(), Overflow> {
        let start = out.len();
        out.resize(start + self.words, 0);
        let misfit = self
            .fields
            .iter()
            .zip(values)
            .position(|(field, &value)| !field.write(&mut out[start..], value));
        misfit.map_or(Ok(()), |variable| {
            Err(Overflow {
                variable,
                value: values[variable],
            })
        })
    }

    /// Appends `state` in the layout `wider`, whose fields hold all that this layout's do.
    pub fn repack(&self, state: &[u64], wider: &Layout, out: &mut Vec<u64>) {
        let start = out.len();
        out.resize(start + wider.words, 0);
        for (old, new) in self.fields.iter().zip(&wider.fields) {
            let fits = new.write(&mut out[start..], old.read(state));
            debug_assert!(fits);
        }
    }
}

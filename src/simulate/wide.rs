//! Keeps long sums up to date one operand at a time, so that a firing need not read every place.

use super::Lists;
use crate::diagnostic::Result;
use crate::expr::{Field, IntCode, Layout, Node, Op, Term, Type, Value};

/// A state has one word for each variable, and then one for each sum and each of its operands.
pub(crate) struct WideSums {
    pub layout: Layout,
    variables: usize,
    /// Each sum with its operands. Inner sums come first.
    sums: Vec<(Term, usize)>,
    operands: Vec<Operand>,
    /// For each variable, the operands that read it.
    readers: Vec<Vec<u32>>,
    /// Each variable that is itself an operand, with the sum.
    plain: Vec<(usize, usize)>,
}

struct Operand {
    code: IntCode,
    /// The variables that hold its value, and its sum.
    own: usize,
    sum: usize,
}

fn int(value: i64) -> Term {
    Term::constant(Value::Int(value))
}

impl WideSums {
    /// The model's variables may not be negative.
    pub fn new(variables: usize) -> Self {
        let fields = (0..variables)
            .map(|word| Field {
                word,
                shift: 0,
                mask: u64::MAX >> 1,
                offset: 0,
            })
            .collect();
        Self {
            layout: Layout {
                fields,
                words: variables.max(1),
            },
            variables,
            sums: Vec::new(),
            operands: Vec::new(),
            readers: vec![Vec::new(); variables],
            plain: Vec::new(),
        }
    }

    fn add_variable(&mut self) -> usize {
        let word = self.layout.fields.len();
        self.layout.fields.push(Field {
            word,
            shift: 0,
            mask: u64::MAX,
            offset: i64::MIN,
        });
        self.layout.words = word + 1;
        self.readers.push(Vec::new());
        word
    }

    /// The same term, in which variables stand for the long sums, conjunctions and disjunctions.
    pub fn narrowed(&mut self, term: &Term) -> Result<Term> {
        const WIDE: usize = 8;
        let Node::Apply(op, operands, span) = term.node() else {
            return Ok(term.clone());
        };
        let is_wide = operands.len() > WIDE
            && matches!(op, Op::Add | Op::And | Op::Or)
            && operands.iter().all(is_total);
        if !is_wide {
            let operands = operands
                .iter()
                .map(|own| self.narrowed(own))
                .collect::<Result<_>>()?;
            return Ok(Term::apply(*op, operands, span)?.cast(term.ty()));
        }
        let known = self
            .sums
            .iter()
            .rev()
            .take(64)
            .find(|own| own.0.is_same(term))
            .map(|own| own.1);
        let sum = Term::variable(
            known.map_or_else(|| self.add_sum(term, operands), Ok)?,
            Type::Int,
        );
        match op {
            Op::Add => Ok(sum.cast(term.ty())),
            _ => Term::apply(
                Op::Ge,
                vec![
                    sum,
                    int(if *op == Op::Or {
                        1
                    } else {
                        operands.len() as i64
                    }),
                ],
                span,
            ),
        }
    }

    fn add_sum(&mut self, term: &Term, operands: &[Term]) -> Result<usize> {
        let operands = operands
            .iter()
            .map(|own| self.narrowed(own))
            .collect::<Result<Vec<_>>>()?;
        let sum = self.add_variable();
        for operand in operands {
            if let Node::Variable(variable) = *operand.node()
                && variable < self.variables
            {
                self.plain.push((variable, sum));
                continue;
            }
            let number = self.operands.len() as u32;
            operand.for_each_variable(&mut |variable| {
                if self.readers[variable].last() != Some(&number) {
                    self.readers[variable].push(number);
                }
            });
            let own = self.add_variable();
            self.operands.push(Operand {
                code: IntCode::new(&operand, &self.layout),
                own,
                sum,
            });
        }
        self.sums.push((term.clone(), sum));
        Ok(sum)
    }

    /// The whole state in which the model's variables have these values.
    pub fn state(&self, values: &[i64]) -> Result<Vec<u64>> {
        let mut state = Vec::new();
        let zeros = std::iter::repeat_n(0, self.layout.fields.len() - values.len());
        _ = self.layout.push(
            &values.iter().copied().chain(zeros).collect::<Vec<_>>(),
            &mut state,
        );
        self.plain.iter().for_each(|&(variable, sum)| {
            state[sum] = state[sum].wrapping_add_signed(values[variable])
        });
        self.operands
            .iter()
            .try_for_each(|operand| self.refresh(operand, &mut state).map(drop))?;
        Ok(state)
    }

    /// For each of the model's variables, the sums that it is an operand of. [`Self::update`] leaves these to the caller.
    pub fn plain_sums(&self) -> Lists<u32> {
        let mut lists = vec![Vec::new(); self.variables];
        self.plain
            .iter()
            .for_each(|&(variable, sum)| lists[variable].push(sum as u32));
        lists.into_iter().collect()
    }

    /// Whether there is anything for [`Self::update`] to do.
    #[inline]
    pub fn has_operands(&self) -> bool {
        !self.operands.is_empty()
    }

    /// Returns by how much the sum has changed.
    #[inline]
    fn refresh(&self, operand: &Operand, state: &mut [u64]) -> Result<i64> {
        let change = operand
            .code
            .evaluate(state)?
            .wrapping_sub(self.layout.fields[operand.own].read(state));
        state[operand.own] = state[operand.own].wrapping_add_signed(change);
        state[operand.sum] = state[operand.sum].wrapping_add_signed(change);
        Ok(change)
    }

    /// Brings the sums up to date after the variables `changed`, and appends those that change.
    #[inline(always)]
    pub fn update(&self, state: &mut [u64], changed: &mut Vec<(usize, i64)>) -> Result<()> {
        let mut next = 0;
        while let Some(&(variable, _)) = changed.get(next) {
            for operand in self.readers[variable]
                .iter()
                .map(|&number| &self.operands[number as usize])
            {
                let change = self.refresh(operand, state)?;
                changed.extend((change != 0).then_some((operand.sum, change)));
            }
            next += 1;
        }
        Ok(())
    }
}

/// Whether a term is no real number and has a value in every state, so that nothing needs to guard it.
fn is_total(term: &Term) -> bool {
    term.ty() != Type::Real
        && match term.node() {
            Node::Apply(op, operands, _) => {
                let is_safe = matches!(
                    op,
                    Op::Not
                        | Op::And
                        | Op::Or
                        | Op::Ite
                        | Op::Neg
                        | Op::Add
                        | Op::Mul
                        | Op::Min
                        | Op::Max
                        | Op::Abs
                );
                (is_safe || op.is_comparison()) && operands.iter().all(is_total)
            }
            _ => true,
        }
}

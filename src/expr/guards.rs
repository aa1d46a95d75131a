//! Finds which of many conditions hold in a state, 64 at a time.
//!
//! A packed state is cut into slices of a few bits. For each slice, a table tells which conditions
//! its value rules out. Only conjuncts that are not a range of one narrow variable are evaluated
//! one by one, and those that several conditions share only once.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::{BoolCode, Layout, Node, Term};
use crate::diagnostic::Result;

const SLICE_BITS: u32 = 8;

/// A field up to this wide still gets a table, of its own.
const WIDEST_FIELD: u32 = 10;

/// No more tables are made once they hold this many words.
const MOST_ENTRIES: usize = 1 << 22;

pub(crate) struct Guards {
    blocks: Vec<GuardBlock>,
    tables: Vec<u64>,
    /// The conjuncts of each condition that no table covers.
    rests: Vec<Vec<Conjunct>>,
}

struct Conjunct {
    code: BoolCode,
    /// The bit that remembers its value within a state, or 0.
    memory: u64,
    /// The conditions of the block that fail with it.
    users: u64,
}

struct GuardBlock {
    all: u64,
    /// Each slice that matters to the block, and where its table starts.
    lookups: Vec<(Slice, usize)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Slice {
    word: usize,
    shift: u32,
    mask: u64,
}

/// The slice of each variable, unless it is too wide.
fn slices(layout: &Layout) -> Vec<Option<Slice>> {
    let mut slices = Vec::new();
    let mut rest = &layout.fields[..];
    while let Some(first) = rest.first() {
        let width_up_to =
            |field: &super::Field| field.shift + field.mask.count_ones() - first.shift;
        let count = rest
            .iter()
            .take_while(|f| f.word == first.word && width_up_to(f) <= SLICE_BITS)
            .count()
            .max(1);
        let width = width_up_to(&rest[count - 1]);
        let slice = (width <= WIDEST_FIELD).then(|| Slice {
            word: first.word,
            shift: first.shift,
            mask: (1 << width) - 1,
        });
        slices.extend(std::iter::repeat_n(slice, count));
        rest = &rest[count..];
    }
    slices
}

impl Guards {
    pub fn new<'t>(conditions: impl IntoIterator<Item = &'t Term>, layout: &Layout) -> Self {
        let slices = slices(layout);
        let conditions: Vec<&Term> = conditions.into_iter().collect();
        let mut blocks = Vec::new();
        let mut tables = Vec::new();
        let mut rests = Vec::new();
        let mut shapes = HashMap::new();
        for block in conditions.chunks(64) {
            let mut lookups = BTreeMap::new();
            for (bit, condition) in block.iter().enumerate() {
                let mut rest = Vec::new();
                for conjunct in condition
                    .conjuncts()
                    .iter()
                    .filter(|term| !term.value().is_some_and(|v| v.is_true()))
                {
                    let range = conjunct.as_range().filter(|_| tables.len() < MOST_ENTRIES);
                    let Some(((variable, lower, upper), slice)) =
                        range.and_then(|r| Some((r, slices[r.0]?)))
                    else {
                        let mut shape = Vec::new();
                        let fresh = shapes.len();
                        describe(conjunct, &mut shape);
                        rest.push((*shapes.entry(shape).or_insert(fresh), conjunct));
                        continue;
                    };

                    let start = *lookups.entry(slice).or_insert_with(|| {
                        tables.resize(tables.len() + slice.mask as usize + 1, u64::MAX);
                        tables.len() - slice.mask as usize - 1
                    });
                    let field = super::Field {
                        word: 0,
                        ..layout.fields[variable]
                    };
                    for (bits, entry) in (0..=slice.mask).zip(&mut tables[start..]) {
                        *entry &= !(u64::from(
                            !(lower..=upper).contains(&field.read(&[bits << slice.shift])),
                        ) << bit);
                    }
                }
                rests.push(rest);
            }

            blocks.push(GuardBlock {
                all: u64::MAX >> (64 - block.len()),
                lookups: lookups.into_iter().collect(),
            });
        }

        Self {
            blocks,
            tables,
            rests: share(&rests, shapes.len(), layout),
        }
    }

    /// Appends the positions of the conditions that hold, in order.
    #[inline]
    pub fn find(&self, state: &[u64], found: &mut Vec<u32>) -> Result<()> {
        let mut known = 0u64;
        let mut holding = 0u64;
        for (index, block) in self.blocks.iter().enumerate() {
            let mut candidates = block.all;
            for &(slice, start) in &block.lookups {
                candidates &=
                    self.tables[start + (state[slice.word] >> slice.shift & slice.mask) as usize];
            }
            'candidates: while candidates != 0 {
                let position = 64 * index + candidates.trailing_zeros() as usize;
                candidates &= candidates - 1;
                for Conjunct {
                    code,
                    memory,
                    users,
                } in &self.rests[position]
                {
                    let holds = if known & memory == 0 {
                        code.evaluate(state)?
                    } else {
                        holding & memory != 0
                    };
                    known |= memory;
                    if !holds {
                        candidates &= !users;
                        continue 'candidates;
                    }
                    holding |= memory;
                }
                found.push(position as u32);
            }
        }
        Ok(())
    }
}

/// Compiles the conjuncts, which come with the number of their shape. The commonest shapes are
/// remembered.
fn share(rests: &[Vec<(usize, &Term)>], shapes: usize, layout: &Layout) -> Vec<Vec<Conjunct>> {
    let mut uses = vec![0usize; shapes];
    let mut users = HashMap::<_, u64>::new();
    for (position, rest) in rests.iter().enumerate() {
        for &(shape, _) in rest {
            uses[shape] += 1;
            *users.entry((position / 64, shape)).or_default() |= 1 << (position % 64);
        }
    }

    let mut ranked = (0..shapes).collect::<Vec<_>>();
    let mut memories = vec![0; shapes];
    ranked.sort_by_key(|&shape| std::cmp::Reverse(uses[shape]));
    ranked
        .into_iter()
        .zip(0..u64::BITS)
        .for_each(|(shape, bit)| memories[shape] = 1 << bit);

    let compile = |(position, rest): (usize, &Vec<(usize, &Term)>)| {
        let conjunct = |&(shape, term): &(usize, &Term)| Conjunct {
            code: BoolCode::new(term, layout),
            memory: memories[shape],
            users: users[&(position / 64, shape)],
        };
        rest.iter().map(conjunct).collect()
    };
    rests.iter().enumerate().map(compile).collect()
}

/// Spells a term in prefix form. Terms that are spelt alike have the same value in every state.
fn describe(term: &Term, out: &mut Vec<(u8, u8, i64)>) {
    let ty = term.ty() as u8;
    match (term.node(), term.value().and_then(super::Value::as_int)) {
        (Node::Variable(index), _) => out.push((0, ty, *index as i64)),
        (_, Some(number)) if term.ty() != super::Type::Real => out.push((1, ty, number)),
        (Node::Apply(op, operands, _), _) => {
            out.push((3 + *op as u8, ty, operands.len() as i64));
            operands.iter().for_each(|operand| describe(operand, out));
        }
        (node, _) => out.push((2, ty, std::ptr::from_ref(node).addr() as i64)),
    }
}

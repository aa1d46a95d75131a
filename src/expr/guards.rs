//! Finds which of many conditions hold in a state, 64 at a time.
//!
//! A packed state is cut into slices of a few bits. For each slice, a table tells which conditions its
//! value rules out. Only conjuncts that are not a range of one narrow variable are evaluated one by one.

use std::collections::BTreeMap;

use super::{BoolCode, Layout, Term};
use crate::diagnostic::Result;

const SLICE_BITS: u32 = 8;

/// A field up to this wide still gets a table, of its own.
const WIDEST_FIELD: u32 = 10;

/// No more tables are made once they hold this many words.
const MOST_ENTRIES: usize = 1 << 22;

pub(crate) struct Guards {
    blocks: Vec<Block>,
    tables: Vec<u64>,
    rests: Vec<Option<BoolCode>>,
}

struct Block {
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
        let width_up_to = |field: &super::Field| field.shift + field.mask.count_ones() - first.shift;
        let count =
            rest.iter().take_while(|f| f.word == first.word && width_up_to(f) <= SLICE_BITS).count().max(1);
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
        let (mut blocks, mut tables, mut rests) = (Vec::new(), Vec::new(), Vec::new());
        for block in conditions.chunks(64) {
            let mut lookups = BTreeMap::new();
            for (bit, condition) in block.iter().enumerate() {
                let mut rest = Vec::new();
                for conjunct in
                    condition.conjuncts().iter().filter(|term| !term.value().is_some_and(|v| v.is_true()))
                {
                    let range = conjunct.as_range().filter(|_| tables.len() < MOST_ENTRIES);
                    let Some(((variable, lower, upper), slice)) = range.and_then(|r| Some((r, slices[r.0]?)))
                    else {
                        rest.push(conjunct.clone());
                        continue;
                    };
                    let start = *lookups.entry(slice).or_insert_with(|| {
                        tables.resize(tables.len() + slice.mask as usize + 1, u64::MAX);
                        tables.len() - slice.mask as usize - 1
                    });
                    let field = super::Field { word: 0, ..layout.fields[variable] };
                    for (bits, entry) in (0..=slice.mask).zip(&mut tables[start..]) {
                        *entry &=
                            !(u64::from(!(lower..=upper).contains(&field.read(&[bits << slice.shift])))
                                << bit);
                    }
                }
                rests.push((!rest.is_empty()).then(|| BoolCode::all(&rest, layout)));
            }
            blocks
                .push(Block { all: u64::MAX >> (64 - block.len()), lookups: lookups.into_iter().collect() });
        }
        Self { blocks, tables, rests }
    }

    /// Appends the positions of the conditions that hold, in order.
    #[inline]
    pub fn find(&self, state: &[u64], found: &mut Vec<u32>) -> Result<()> {
        for (index, block) in self.blocks.iter().enumerate() {
            let mut candidates = block.all;
            for &(slice, start) in &block.lookups {
                candidates &= self.tables[start + (state[slice.word] >> slice.shift & slice.mask) as usize];
            }
            while candidates != 0 {
                let position = 64 * index + candidates.trailing_zeros() as usize;
                candidates &= candidates - 1;
                if self.rests[position].as_ref().map_or(Ok(true), |rest| rest.evaluate(state))? {
                    found.push(position as u32);
                }
            }
        }
        Ok(())
    }
}

//! Numbers packed states in the order in which they are first seen.
//!
//! The table is our own because look-ups come in batches: touching all their slots first overlaps
//! the cache misses, which a general hash map has no way to offer.

use std::hint::black_box;

pub(super) struct StateTable {
    words: usize,
    pub states: Vec<u64>,
    /// The upper half of a state's hash above its number plus one; 0 if free. Probed linearly.
    slots: Vec<u64>,
    count: usize,
}

const TAG: u64 = !(u32::MAX as u64);

#[inline]
fn hash(state: &[u64]) -> u64 {
    state.iter().fold(0x243f_6a88_85a3_08d3, |hash, &word| {
        let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        (product as u64 ^ (product >> 64) as u64).wrapping_mul(0xd6e8_feb8_6659_fd93)
    })
}

impl StateTable {
    pub fn new(words: usize) -> Self {
        Self { words, states: Vec::new(), slots: vec![0; 256], count: 0 }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn bytes(&self) -> usize {
        8 * (self.states.len() + self.slots.len())
    }

    /// The slot is taken from the top of the hash, so growing the table needs only the tags.
    #[inline]
    fn home(&self, hash: u64) -> usize {
        (((hash >> 32) * self.slots.len() as u64) >> 32) as usize
    }

    /// Appends the number of each state in `batch` to `numbers`, adding those that are new.
    pub fn intern_all(&mut self, batch: &[u64], numbers: &mut Vec<u32>) {
        const GROUP: usize = 64;
        let words = self.words;
        for group in batch.chunks(GROUP * words) {
            if (self.count + GROUP) * 10 > self.slots.len() * 7 {
                self.grow();
            }
            let mut hashes = [0; GROUP];
            let mut touched = 0;
            for (state, slot) in group.chunks_exact(words).zip(&mut hashes) {
                *slot = hash(state);
                touched ^= self.slots[self.home(*slot)];
            }
            black_box(touched);
            numbers
                .extend(group.chunks_exact(words).zip(hashes).map(|(state, hash)| self.intern(state, hash)));
        }
    }

    #[inline]
    fn intern(&mut self, state: &[u64], hash: u64) -> u32 {
        let mut position = self.home(hash);
        loop {
            let slot = self.slots[position];
            if slot == 0 {
                self.states.extend_from_slice(state);
                self.count += 1;
                self.slots[position] = hash & TAG | self.count as u64;
                return self.count as u32 - 1;
            }
            let number = slot as u32 - 1;
            let stored = || &self.states[number as usize * self.words..];
            if (slot ^ hash) & TAG == 0 && state.iter().zip(stored()).all(|(a, b)| a == b) {
                return number;
            }
            position = (position + 1) & (self.slots.len() - 1);
        }
    }

    fn grow(&mut self) {
        let size = 2 * self.slots.len();
        for slot in std::mem::replace(&mut self.slots, vec![0; size]).into_iter().filter(|&slot| slot != 0) {
            let mut position = self.home(slot);
            while self.slots[position] != 0 {
                position = (position + 1) & (size - 1);
            }
            self.slots[position] = slot;
        }
    }
}

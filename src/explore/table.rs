//! Numbers packed states in the order in which they are first seen.
//!
//! The table is our own because look-ups come in batches: touching all their slots first overlaps
//! the cache misses, which a general hash map has no way to offer.

use std::hint::black_box;

pub(super) struct StateTable {
    words: usize,
    pub states: Vec<u64>,
    /// A state's number plus one, under as many bits of its hash as there is room for; 0 if free.
    /// Probed linearly. The length is a power of two, and exceeds every number.
    slots: Vec<u32>,
    count: usize,
}

/// The look-ups whose cache misses overlap.
const GROUP: usize = 64;

#[inline]
fn hash(state: &[u64]) -> u64 {
    state.iter().fold(0x243f_6a88_85a3_08d3, |hash, &word| {
        let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        (product as u64 ^ (product >> 64) as u64).wrapping_mul(0xd6e8_feb8_6659_fd93)
    })
}

impl StateTable {
    pub fn new(words: usize) -> Self {
        Self {
            words,
            states: Vec::new(),
            slots: vec![0; 256],
            count: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn bytes(&self) -> usize {
        8 * self.states.len() + 4 * self.slots.len()
    }

    #[inline]
    fn home(&self, hash: u64) -> usize {
        (((hash >> 32) * self.slots.len() as u64) >> 32) as usize
    }

    /// The bits of a slot that hold the hash.
    #[inline]
    fn tag(&self) -> u32 {
        !((self.slots.len() - 1) as u32)
    }

    /// Hashes a group of states, and has their slots loaded.
    #[inline]
    fn touch(&self, group: &[u64]) -> [u64; GROUP] {
        let mut hashes = [0; GROUP];
        let mut touched = 0;
        for (state, slot) in group.chunks_exact(self.words).zip(&mut hashes) {
            *slot = hash(state);
            touched ^= self.slots[self.home(*slot)];
        }
        black_box(touched);
        hashes
    }

    /// Appends the number of each state in `batch` to `numbers`, adding those that are new.
    pub fn intern_all(&mut self, batch: &[u64], numbers: &mut Vec<u32>) {
        let words = self.words;
        for group in batch.chunks(GROUP * words) {
            if self.count + GROUP > self.slots.len() / 10 * 7 {
                self.grow();
            }
            let hashes = self.touch(group);
            numbers.extend(
                group
                    .chunks_exact(words)
                    .zip(hashes)
                    .map(|(state, hash)| self.intern(state, hash)),
            );
        }
    }

    #[inline]
    fn intern(&mut self, state: &[u64], hash: u64) -> u32 {
        let mut position = self.home(hash);
        let tag = self.tag();
        loop {
            let slot = self.slots[position];
            if slot == 0 {
                state.iter().for_each(|&word| self.states.push(word));
                self.count += 1;
                self.slots[position] = hash as u32 & tag | self.count as u32;
                return self.count as u32 - 1;
            }
            if (slot ^ hash as u32) & tag == 0 {
                let number = (slot & !tag) - 1;
                if state
                    .iter()
                    .zip(&self.states[number as usize * self.words..])
                    .all(|(a, b)| a == b)
                {
                    return number;
                }
            }
            position = (position + 1) & (self.slots.len() - 1);
        }
    }

    /// The states are hashed anew, so the old slots need not be kept beside the new ones.
    fn grow(&mut self) {
        let size = 2 * self.slots.len();
        self.slots.clear();
        self.slots.resize(size, 0);
        let tag = self.tag();
        let mut number = 0;
        for group in self.states.chunks(GROUP * self.words) {
            for hash in self.touch(group).into_iter().take(group.len() / self.words) {
                let mut position = self.home(hash);
                while self.slots[position] != 0 {
                    position = (position + 1) & (size - 1);
                }
                number += 1;
                self.slots[position] = hash as u32 & tag | number;
            }
        }
    }
}

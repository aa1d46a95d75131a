//! The clocks of one run: a timer for each busy server, and a heap of the times at which they ring.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::{Hash, Hasher};

use super::Random;
use super::delay::Delay;

/// Sums of fixed delays are rounded, so one counts as over when only this share of it is left.
const SIMULTANEOUS: f64 = 1e-9;

#[derive(Clone)]
pub(super) struct Timer {
    /// Rises with each timer that starts.
    number: u64,
    pub delay: Delay,
    /// While it runs, the time at which its age would have been 0. While it is paused, its age.
    pub origin: f64,
    pub length: f64,
    is_due: bool,
}

impl Timer {
    fn rings(&self) -> f64 {
        self.origin + self.length
    }

    fn slack(&self) -> f64 {
        if let Delay::Fixed(time) = self.delay {
            SIMULTANEOUS * time
        } else {
            0.0
        }
    }
}

/// The timers of one clock, the oldest first. Those after the running ones are paused.
#[derive(Default)]
struct Servers {
    timers: Vec<Timer>,
    running: usize,
}

/// The next timer to ring.
#[derive(Clone, Copy)]
pub(super) struct Ring {
    pub time: f64,
    /// It counts as ringing at any time from this on.
    pub earliest: f64,
    pub clock: u32,
    pub server: usize,
}

#[derive(Default)]
pub(super) struct Timers {
    clocks: Vec<Servers>,
    /// The bits of a time, a timer's number and its clock. Entries that no longer apply are skipped.
    heap: BinaryHeap<Reverse<(u64, u64, u32)>>,
    /// The clocks that have a timer which has rung, in rising order.
    pub due: Vec<u32>,
    started: u64,
    running: usize,
}

impl Timers {
    pub fn new(clocks: usize) -> Self {
        Self {
            clocks: (0..clocks).map(|_| Servers::default()).collect(),
            ..Self::default()
        }
    }

    pub fn clear(&mut self) {
        for own in &mut self.clocks {
            own.timers.clear();
            own.running = 0;
        }
        self.heap.clear();
        self.due.clear();
        (self.started, self.running) = (0, 0);
    }

    pub fn copy_from(&mut self, source: &Self) {
        self.clocks
            .resize_with(source.clocks.len(), Servers::default);
        for (own, other) in self.clocks.iter_mut().zip(&source.clocks) {
            own.timers.clone_from(&other.timers);
            own.running = other.running;
        }
        self.heap.clone_from(&source.heap);
        self.due.clone_from(&source.due);
        (self.started, self.running) = (source.started, source.running);
    }

    #[inline]
    pub fn running(&self, clock: u32) -> &[Timer] {
        let own = &self.clocks[clock as usize];
        &own.timers[..own.running]
    }

    #[inline(always)]
    fn set_due(&mut self, clock: u32, is_due: bool) {
        match self.due[..] {
            [] if is_due => return self.due.push(clock),
            [only] if only == clock && !is_due => return self.due.clear(),
            _ => {}
        }
        match self.due.iter().position(|&own| own >= clock) {
            Some(position) if self.due[position] == clock && !is_due => {
                _ = self.due.remove(position)
            }
            Some(position) if self.due[position] != clock && is_due => {
                self.due.insert(position, clock)
            }
            None if is_due => self.due.push(clock),
            _ => {}
        }
    }

    #[inline]
    fn refresh_due(&mut self, clock: u32) {
        self.set_due(clock, self.running(clock).iter().any(|timer| timer.is_due));
    }

    /// Removes the timer that has made its transition fire.
    #[inline]
    pub fn consume(&mut self, clock: u32) {
        if let Some(position) = self.running(clock).iter().position(|timer| timer.is_due) {
            let own = &mut self.clocks[clock as usize];
            if position + 1 == own.timers.len() {
                own.timers.pop();
            } else {
                own.timers.remove(position);
            }
            own.running -= 1;
            self.running -= 1;
            self.refresh_due(clock);
        }
    }

    pub fn discard(&mut self, clock: u32) {
        let own = &mut self.clocks[clock as usize];
        self.running -= std::mem::take(&mut own.running);
        own.timers.clear();
        self.set_due(clock, false);
    }

    /// Pauses or discards the newest running timer.
    #[inline]
    pub fn stop_one(&mut self, clock: u32, has_age_memory: bool, now: f64) {
        let own = &mut self.clocks[clock as usize];
        own.running -= 1;
        self.running -= 1;
        let timer = &mut own.timers[own.running];
        let was_due = std::mem::take(&mut timer.is_due);
        timer.origin = if was_due {
            timer.length
        } else {
            now - timer.origin
        };
        if !has_age_memory {
            own.timers.pop();
        }
        if was_due {
            self.refresh_due(clock);
        }
    }

    pub fn has_paused(&self, clock: u32) -> bool {
        let own = &self.clocks[clock as usize];
        own.running < own.timers.len()
    }

    /// Adds a paused timer of age 0.
    #[inline]
    pub fn add(&mut self, clock: u32, delay: Delay, length: f64) {
        self.started += 1;
        self.clocks[clock as usize].timers.push(Timer {
            number: self.started,
            delay,
            origin: 0.0,
            length,
            is_due: false,
        });
    }

    /// Lets the oldest paused timer run.
    #[inline]
    pub fn resume_one(&mut self, clock: u32, now: f64) {
        let own = &mut self.clocks[clock as usize];
        let timer = &mut own.timers[own.running];
        own.running += 1;
        self.running += 1;
        timer.is_due = timer.origin >= timer.length;
        timer.origin = now - timer.origin;
        if timer.is_due {
            return self.set_due(clock, true);
        }
        self.heap
            .push(Reverse((timer.rings().to_bits(), timer.number, clock)));
        if self.heap.len() > 64 + 2 * (self.running + self.clocks.len()) {
            self.rebuild_heap();
        }
    }

    fn rebuild_heap(&mut self) {
        let mut entries = std::mem::take(&mut self.heap).into_vec();
        entries.clear();
        for clock in 0..self.clocks.len() as u32 {
            let waiting = self.running(clock).iter().filter(|timer| !timer.is_due);
            entries.extend(
                waiting.map(|timer| Reverse((timer.rings().to_bits(), timer.number, clock))),
            );
        }
        self.heap = entries.into();
    }

    #[inline(always)]
    pub fn next(&mut self) -> Option<Ring> {
        loop {
            let Reverse((bits, number, clock)) = *self.heap.peek()?;
            let timers = self.running(clock);
            if let Ok(server) = timers.binary_search_by_key(&number, |timer| timer.number)
                && let timer = &timers[server]
                && timer.rings().to_bits() == bits
                && !timer.is_due
            {
                return Some(Ring {
                    time: timer.rings(),
                    earliest: timer.rings() - timer.slack(),
                    clock,
                    server,
                });
            }
            self.heap.pop();
        }
    }

    #[inline]
    pub fn make_due(&mut self, clock: u32, server: usize, now: f64) {
        let timer = &mut self.clocks[clock as usize].timers[server];
        (timer.is_due, timer.length) = (true, now - timer.origin);
        self.set_due(clock, true);
    }

    /// Has all the timers ring whose time has come.
    #[inline]
    pub fn ring(&mut self, now: f64) {
        while let Some(ring) = self.next().filter(|ring| ring.earliest <= now) {
            self.heap.pop();
            self.make_due(ring.clock, ring.server, now);
        }
    }

    /// Draws each timer again, given its age, so that a copy of a run has a future of its own.
    pub fn redraw(&mut self, now: f64, random: &mut Random) {
        for own in &mut self.clocks {
            for (server, timer) in own.timers.iter_mut().enumerate() {
                let age = if server < own.running {
                    now - timer.origin
                } else {
                    timer.origin
                };
                if age > 0.0 && age < timer.length {
                    timer.length = timer.delay.draw_after(age, random);
                }
            }
        }
        self.rebuild_heap();
    }

    /// Whether no timer has a history.
    pub fn are_fresh(&self, now: f64) -> bool {
        let is_fresh = |own: &Servers| {
            own.timers
                .iter()
                .enumerate()
                .all(|(server, timer)| timer.origin == if server < own.running { now } else { 0.0 })
        };
        self.clocks.iter().all(is_fresh)
    }

    pub fn longest(&self) -> f64 {
        self.clocks
            .iter()
            .flat_map(|own| &own.timers)
            .map(|timer| timer.length)
            .fold(0.0, f64::max)
    }

    /// Hashes which timers there are; `with_times`, also their ages and what they were drawn from.
    pub fn hash(&self, with_times: bool, hasher: &mut impl Hasher) {
        for own in &self.clocks {
            (own.running, own.timers.len()).hash(hasher);
            for timer in &own.timers {
                (
                    timer.is_due,
                    with_times.then(|| [timer.origin, timer.delay.time_of(1.0)].map(f64::to_bits)),
                )
                    .hash(hasher);
            }
        }
    }
}

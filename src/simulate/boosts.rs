//! The factors of splitting, and how pilot runs find them.

use crate::explore::Clock;

/// Distances beyond this are not told apart, and no copy is made there.
const MOST_LEVELS: usize = 20_000;

#[derive(Clone)]
pub(super) struct Boosts {
    /// For each distance, the weight that a run should have there.
    weights: Vec<f64>,
    /// For each action, and last for the steps that have none.
    pub actions: Vec<bool>,
    /// The clocks of those actions.
    pub clocks: Vec<u32>,
}

/// What pilot runs have seen of the levels.
#[derive(Clone)]
pub(super) struct Crossings {
    /// For each distance, how often it was reached from farther away; and the same by weight.
    entries: Vec<[f64; 2]>,
    /// For each action, how often it was tried, and how often it led nearer.
    actions: Vec<[u64; 2]>,
}

impl Crossings {
    pub fn new(boosts: &Boosts) -> Self {
        Self {
            entries: vec![[0.0; 2]; boosts.weights.len()],
            actions: vec![[0; 2]; boosts.actions.len()],
        }
    }

    #[inline]
    pub fn add(&mut self, action: u32, from: i64, to: i64, weight: f64) {
        let action = (action as usize).min(self.actions.len() - 1);
        self.actions[action][0] += 1;
        if to < from {
            self.actions[action][1] += 1;
            for entry in self
                .entries
                .iter_mut()
                .take(from as usize)
                .skip(to as usize)
            {
                *entry = [entry[0] + 1.0, entry[1] + weight];
            }
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        self.entries
            .iter_mut()
            .flatten()
            .zip(other.entries.iter().flatten())
            .for_each(|(own, other)| *own += other);
        self.actions
            .iter_mut()
            .flatten()
            .zip(other.actions.iter().flatten())
            .for_each(|(own, other)| *own += other);
    }

    /// How often the goal was reached.
    pub fn hits(&self) -> f64 {
        self.entries[0][0]
    }

    /// The crossings into the busiest level, for each of the `runs`.
    pub fn traffic(&self, runs: u64) -> f64 {
        (self
            .entries
            .iter()
            .map(|entry| entry[1])
            .fold(0.0, f64::max)
            / runs as f64)
            .max(1.0)
    }
}

impl Boosts {
    /// No copies yet, for runs that start at this distance.
    pub fn new(distance: i64, actions: usize, clocks: &[Clock]) -> Self {
        let mut this = Self {
            weights: vec![1.0; (distance as usize).clamp(1, MOST_LEVELS)],
            actions: vec![true; actions + 1],
            clocks: Vec::new(),
        };
        this.list_clocks(clocks);
        this
    }

    fn list_clocks(&mut self, clocks: &[Clock]) {
        let is_boosted =
            |clock: &Clock| self.actions[(clock.action as usize).min(self.actions.len() - 1)];
        self.clocks = (0..)
            .zip(clocks)
            .filter(|own| is_boosted(own.1))
            .map(|own| own.0)
            .collect();
    }

    /// The factor for the events that take a run of this `weight` nearer than `distance`.
    #[inline]
    pub fn factor(&self, distance: i64, weight: f64) -> f64 {
        /// A run that has skipped levels makes up for at most this much at once.
        const CATCHING_UP: f64 = 16.0;
        match self.weights.get((distance as usize).wrapping_sub(1)) {
            Some(next) => {
                weight.min(CATCHING_UP * self.weights.get(distance as usize).unwrap_or(&1.0)) / next
            }
            None => 1.0,
        }
    }

    /// Aims at the same number of crossings into every level, and tries harder for the first that was
    /// not reached. Returns the factor for that one, or 1 if there is none.
    pub fn refit(&mut self, seen: &Crossings, runs: u64) -> f64 {
        const HARDER: f64 = 16.0;
        let wanted = 0.5 * seen.traffic(runs) * runs as f64;
        let old = self.weights.clone();
        let mut hardest = None;
        let mut farther = 1.0;
        for (level, &[count, mass]) in seen.entries.iter().enumerate().rev() {
            let factor = old.get(level + 1).unwrap_or(&1.0) / old[level];
            farther = if count > 0.0 {
                // A level that was only skipped on the way to the goal may be far likelier than it seems.
                (mass / wanted).clamp(farther / (HARDER * HARDER * factor), farther)
            } else if hardest.is_none() {
                farther / *hardest.insert(factor * HARDER)
            } else {
                farther
            };
            self.weights[level] = farther.max(1e-140);
        }
        hardest.unwrap_or(1.0)
    }

    pub fn is_like(&self, other: &Self) -> bool {
        self.weights
            .iter()
            .zip(&other.weights)
            .all(|(a, b)| (0.2..5.0).contains(&(a / b)))
    }

    /// Stops boosting the actions that have often been tried in vain. `has_helped` remembers the others.
    pub fn drop_futile(&mut self, seen: &Crossings, has_helped: &mut [bool], clocks: &[Clock]) {
        const ENOUGH: u64 = 40;
        for ((is_boosted, has_helped), [tries, crossings]) in
            self.actions.iter_mut().zip(has_helped).zip(&seen.actions)
        {
            *has_helped |= *crossings > 0;
            *is_boosted = *has_helped || *is_boosted && *tries < ENOUGH;
        }
        self.list_clocks(clocks);
    }

    /// Boosts every action again, with no copies for the levels that were not reached.
    pub fn widen(&mut self, seen: &Crossings, clocks: &[Clock]) {
        for level in (0..self.weights.len())
            .rev()
            .filter(|&level| seen.entries[level][0] == 0.0)
        {
            self.weights[level] = self.weights.get(level + 1).copied().unwrap_or(1.0);
        }
        self.actions.fill(true);
        self.list_clocks(clocks);
    }
}

//! The division of a phase into segments, and its refinement where the best choices change.

use crate::tuning;

/// Segment lengths are whole numbers of ticks, so that they add up to the phase exactly.
const TICKS: u64 = 1 << 52;

pub(super) struct Segment {
    ticks: u64,
    /// What sticking to the choices that were best at one end would lose at the other.
    pub regret: f64,
}

impl Segment {
    /// The share of the stretch.
    pub fn share(&self) -> f64 {
        self.ticks as f64 / TICKS as f64
    }
}

pub(super) struct TimeGrid {
    /// From the end of the phase backwards.
    pub segments: Vec<Segment>,
    /// The expected jumps in the whole stretch, at the largest exit rate.
    jumps: f64,
    /// Set when rounding alone exceeds the precision, so that a finer grid would not help.
    pub is_exhausted: bool,
}

impl TimeGrid {
    /// The grid of a stretch with `jumps`, which ends `later` jumps before the deadline. Choices
    /// change most when that is near, so the segments there are short.
    pub fn new(jumps: f64, later: f64) -> Self {
        let longest = if later > 0.0 { TICKS } else { TICKS / 4 };
        let mut ticks = ((TICKS as f64 * later.max(tuning::LEAST_JUMPS_PER_SEGMENT) / jumps)
            as u64)
            .clamp(1, longest);
        let mut segments = Vec::new();
        let mut left = TICKS;
        while left > 0 {
            let taken = if 2 * left < 3 * ticks { left } else { ticks };
            segments.push(Segment {
                ticks: taken,
                regret: 0.0,
            });
            left -= taken;
            ticks = (2 * ticks).min(longest);
        }
        Self {
            segments,
            jumps,
            is_exhausted: false,
        }
    }

    /// The gap that a segment is expected to cause if it is cut in `parts`, up to a common factor:
    /// how fast its choices change, times the variance of the time that a count of jumps stands
    /// for.
    fn gap(&self, index: usize, parts: u64) -> f64 {
        let slope = |segment: &Segment| segment.regret / segment.share();
        // A change just beyond the end of a segment is felt within it.
        let ahead = self.segments.get(index + 1).map_or(0.0, slope);
        let share = self.segments[index].share() / parts as f64;
        let variance = share * share / (share * self.jumps).max(tuning::LEAST_JUMPS_PER_SEGMENT);
        (slope(&self.segments[index]) + 0.25 * ahead) * variance * self.jumps
    }

    fn parts(&self, index: usize, threshold: f64) -> u64 {
        const MOST_PARTS: u64 = 32;
        ((self.gap(index, 1) / threshold).cbrt().ceil() as u64).clamp(1, MOST_PARTS)
    }
}

/// Cuts segments so that the gap should shrink by the factor `wanted`. `achieved` is the factor of
/// the last refinement; if it was poor, the regrets have missed something, and every segment is
/// cut.
/// Returns false if nothing can be refined.
pub(super) fn refine(grids: Vec<&mut TimeGrid>, wanted: f64, achieved: f64) -> bool {
    const MOST_SEGMENTS: usize = 4_000_000;
    let predicted = |threshold: f64| -> f64 {
        let of_mesh = |grid: &TimeGrid| {
            (0..grid.segments.len())
                .map(|i| grid.gap(i, grid.parts(i, threshold)))
                .sum::<f64>()
        };
        grids.iter().map(|grid| of_mesh(grid)).sum()
    };

    let now = predicted(f64::INFINITY);
    // A far goal is approached in steps, as each pass tells better where the changes lie.
    let goal = now
        * if wanted < 2e-3 {
            wanted.sqrt().max(5e-3)
        } else {
            0.6 * wanted
        };
    let mut threshold = now;
    for _ in 0..400 {
        if predicted(threshold) <= goal {
            break;
        }
        threshold *= 0.85;
    }

    let least = if now > 0.0 && achieved < 0.5 { 1 } else { 3 };
    let mut total = 0;
    for grid in grids {
        let mut segments = Vec::new();
        for (index, segment) in grid.segments.iter().enumerate() {
            let parts = grid.parts(index, threshold).max(least).min(segment.ticks);
            segments.extend((0..parts).map(|part| Segment {
                ticks: (segment.ticks + part) / parts,
                regret: 0.0,
            }));
        }
        total += segments.len();
        grid.segments = segments;
    }
    (1..=MOST_SEGMENTS).contains(&total)
}

//! The real runs, and when to stop them.
//!
//! Their number is fixed beforehand, from the pilot. If that turns out too few, more follow, and each
//! further look at the interval takes a share of the risk. So stopping keeps the coverage.

use serde::{Deserialize, Serialize};

use super::experiment::{BLOCKS, Batch, Experiment, Setup};
use super::pilot::{Pilot, Survey};
use super::tally::{Statistic, Tally};
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::numeric::Bounds;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Aim {
    /// The half-width, relative to the estimate.
    pub precision: f64,
    pub confidence: f64,
}

impl Aim {
    /// What the look with this number, from 0, may risk. All add up to 1 less the confidence.
    fn risk(self, look: u32) -> f64 {
        (1.0 - self.confidence)
            * if look == 0 {
                0.9
            } else {
                0.1 / f64::from(look).exp2()
            }
    }

    pub fn is_met(self, interval: Bounds) -> bool {
        /// The rest is kept for the rounding of print.
        const SHARE: f64 = 0.98;
        interval.is_exact()
            || interval.upper - interval.lower
                <= 2.0 * SHARE * self.precision * interval.value().abs()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Method {
    pub splits: bool,
    pub uses_cycles: bool,
    pub is_long_run: bool,
    statistic: Statistic,
}

impl Method {
    /// Whether the confidence is only reached with many runs.
    pub fn is_asymptotic(self) -> bool {
        self.statistic != Statistic::Binomial
    }
}

/// Why an interval is wider than was asked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stop {
    Budget,
    NoHit,
    CutOff,
    /// Runs for an average still show their start, or are too short for the slowest rate.
    Unsettled,
    /// The runs that were planned did not suffice.
    TooFew,
}

/// All that turns a tally into intervals.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Design {
    pub aim: Aim,
    pub method: Method,
    /// For each time; `None` if there is none.
    ceilings: Vec<Option<f64>>,
    is_complement: bool,
    /// Every run ends at once, with the same value.
    is_decided: bool,
    /// Plain runs for an average are too short to see an event that can happen from the start.
    is_too_short: bool,
    /// The runs of the first look.
    runs: u64,
}

pub(crate) struct Estimate {
    /// For each of the question's times.
    pub intervals: Vec<Bounds>,
    pub method: Method,
    pub tally: Tally,
    /// Why the last is too wide, if it is.
    pub stop: Option<Stop>,
}

/// A design, ready for its runs.
pub(crate) struct Planned {
    pub design: Design,
    setup: Setup,
    /// The pilot's own runs, which stand in if time runs out before the real ones give as much.
    pilot: Tally,
}

impl Planned {
    pub fn new(experiment: &mut dyn Experiment, aim: Aim, budget: &Budget) -> Result<Self> {
        let question = experiment.question().clone();
        let outset = experiment.outset()?;
        let mut pilot = Pilot::new(experiment, aim.precision, aim.risk(0), budget);
        let survey = pilot.choose()?;
        let needed = pilot.runs_needed(&survey);
        let Survey {
            mut setup,
            statistic,
            tally,
        } = survey;
        let is_hopeless = outset.is_decided
            || needed.is_infinite()
            || tally.infinite > 0
            || tally.cut_off as f64 > aim.precision * tally.runs as f64;
        if setup.boosts.is_some() {
            // Copies add to the firings of a run that is not long itself.
            setup.most_firings = u64::MAX;
        }
        let ceiling = |&time: &f64| Some(question.ceiling(time)).filter(|own| own.is_finite());
        let design = Design {
            aim,
            method: Method {
                splits: setup.boosts.is_some(),
                uses_cycles: setup.uses_cycles,
                is_long_run: question.is_long_run(),
                statistic,
            },
            ceilings: setup.times.iter().map(ceiling).collect(),
            is_complement: question.is_complement,
            is_decided: outset.is_decided,
            is_too_short: question.is_long_run()
                && setup.boosts.is_none()
                && outset.longest_wait > setup.times[1],
            runs: if is_hopeless {
                tally.runs
            } else {
                needed.min(1e15) as u64
            },
        };
        experiment.prepare(&setup);
        Ok(Self {
            design,
            setup,
            pilot: tally,
        })
    }

    /// Some blocks of the first look.
    pub fn blocks(&self, experiment: &dyn Experiment, blocks: &[u64]) -> Result<Vec<Tally>> {
        self.look(experiment, 0, self.design.runs, blocks)
    }

    fn look(
        &self,
        experiment: &dyn Experiment,
        look: u32,
        runs: u64,
        blocks: &[u64],
    ) -> Result<Vec<Tally>> {
        let batch = Batch {
            stage: u64::from(look) + 2,
            runs,
            is_watched: false,
        };
        Ok(experiment
            .blocks(&self.setup, batch, blocks)?
            .into_iter()
            .map(|own| own.tally)
            .collect())
    }

    /// Runs until the last interval is narrow enough, or cannot become so.
    pub fn finish(self, experiment: &dyn Experiment, budget: &Budget) -> Result<Estimate> {
        const WAVES: usize = 8;
        let design = &self.design;
        let mut tally = design.blank();
        let mut runs = design.runs;
        for look in 0.. {
            let total = tally.runs + runs;
            for wave in Vec::from_iter(0..BLOCKS).chunks(BLOCKS as usize / WAVES) {
                self.look(experiment, look, runs, wave)?
                    .iter()
                    .for_each(|own| tally.absorb(own));
                budget.report_interval(tally.runs, total, design.aim.confidence, || {
                    design.interval(&tally, tally.last(), look)
                });
            }
            let is_short_of_pilot = budget.is_spent()
                && tally.runs - tally.cut_off < self.pilot.runs - self.pilot.cut_off;
            let estimate = design.estimate(
                if is_short_of_pilot {
                    self.pilot.clone()
                } else {
                    tally.clone()
                },
                look,
                budget.is_spent(),
            );
            if estimate.stop != Some(Stop::TooFew) {
                return Ok(estimate);
            }
            let last = design.interval(&tally, tally.last(), look + 1);
            let excess = (last.upper - last.lower) / (2.0 * design.aim.precision * last.value());
            runs = (tally.runs as f64 * (1.2 * excess * excess - 1.0).clamp(0.25, 100.0)).min(1e15)
                as u64
                + BLOCKS;
        }
        Ok(design.estimate(tally, 0, true))
    }
}

impl Design {
    pub fn blank(&self) -> Tally {
        Tally::new(self.ceilings.len())
    }

    /// Whether it and the tally could belong together, as those read from a file may not.
    pub fn fits(&self, tally: &Tally) -> bool {
        let is_share = |number: f64| number > 0.0 && number < 1.0;
        !self.ceilings.is_empty()
            && self.ceilings.iter().flatten().all(|&own| own >= 0.0)
            && is_share(self.aim.confidence)
            && is_share(self.aim.precision)
            && tally.is_sound(self.ceilings.len())
    }

    fn interval(&self, tally: &Tally, point: usize, look: u32) -> Bounds {
        let own = match tally.moments(point, Statistic::Mean).0 {
            value if self.is_decided && value.is_finite() && tally.infinite == 0 => {
                Bounds::exact(value)
            }
            _ => tally.interval(
                point,
                self.method.statistic,
                self.ceilings[point].unwrap_or(f64::INFINITY),
                self.aim.risk(look),
            ),
        };
        if self.is_complement {
            Bounds::ONE.plus(own.negated()).max(Bounds::ZERO)
        } else {
            own
        }
    }

    pub fn estimate(&self, tally: Tally, look: u32, is_out_of_time: bool) -> Estimate {
        let first = if self.method.is_long_run {
            tally.last()
        } else {
            0
        };
        let intervals: Vec<Bounds> = (first..=tally.last())
            .map(|point| self.interval(&tally, point, look))
            .collect();
        let last = intervals[intervals.len() - 1];
        let hits = tally.hits(self.method.statistic);
        let hits = if self.is_complement {
            tally.runs - tally.cut_off - hits
        } else {
            hits
        };
        let has_drift = self.method.is_long_run && self.ceilings.len() == 2 && {
            let (drift, chance) = tally.drift();
            drift > (5.0 * chance).max(self.aim.precision)
        };
        let stop = match () {
            () if (self.is_too_short || has_drift) && hits > 0 && !is_out_of_time => {
                Some(Stop::Unsettled)
            }
            () if self.aim.is_met(last) && last.upper.is_finite() || tally.infinite > 0 => None,
            () if is_out_of_time || tally.runs < self.runs => Some(Stop::Budget),
            () if tally.cut_off > 0
                && (last.upper.is_infinite()
                    || tally.cut_off as f64 > self.aim.precision * hits as f64) =>
            {
                Some(Stop::CutOff)
            }
            () if hits == 0 => Some(Stop::NoHit),
            () => Some(Stop::TooFew),
        };
        Estimate {
            intervals,
            method: self.method,
            tally,
            stop,
        }
    }
}

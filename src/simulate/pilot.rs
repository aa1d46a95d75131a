//! Pilot runs, which find out how the real ones should go and how many are needed. None of them
//! enters an estimate. Their limits count firings rather than time, so they repeat exactly.

use super::boosts::Boosts;
use super::experiment::{BLOCKS, Batch, Experiment, Setup, Yield};
use super::question::Kind;
use super::tally::{Statistic, Tally, normal_point};
use crate::budget::Budget;
use crate::diagnostic::Result;

/// A survey wants this many runs that have added to the estimate.
const ENOUGH_HITS: u64 = 200;

/// With less work than this ahead, splitting is not looked into. Work counts firings and runs.
const CHEAP: f64 = 2e7;

pub(super) struct Pilot<'a> {
    experiment: &'a mut dyn Experiment,
    precision: f64,
    risk: f64,
    budget: &'a Budget,
    stage: u64,
    pub firings: u64,
}

/// A setup, with what some runs of it have given.
pub(super) struct Survey {
    pub setup: Setup,
    pub statistic: Statistic,
    pub tally: Tally,
}

fn work(tally: &Tally) -> u64 {
    tally.firings + tally.runs
}

impl<'a> Pilot<'a> {
    pub fn new(
        experiment: &'a mut dyn Experiment,
        precision: f64,
        risk: f64,
        budget: &'a Budget,
    ) -> Self {
        /// The stages of the real runs come before.
        const FIRST_STAGE: u64 = 1 << 32;
        Self {
            experiment,
            precision,
            risk,
            budget,
            stage: FIRST_STAGE,
            firings: 0,
        }
    }

    fn batch(&mut self, setup: &Setup, runs: u64, is_watched: bool) -> Result<Yield> {
        self.stage += 1;
        self.experiment.prepare(setup);
        let mut all = Yield {
            tally: Tally::new(setup.times.len()),
            ..Yield::default()
        };
        for own in self.experiment.blocks(
            setup,
            Batch {
                stage: self.stage,
                runs,
                is_watched,
            },
            &Vec::from_iter(0..BLOCKS),
        )? {
            all.tally.absorb(&own.tally);
            all.latest = std::array::from_fn(|index| all.latest[index].max(own.latest[index]));
            match (&mut all.crossings, own.crossings) {
                (Some(all), Some(own)) => all.absorb(&own),
                (all, own) => *all = all.take().or(own),
            }
        }
        self.firings += all.tally.firings;
        self.budget.report("making pilot runs", self.firings, None);
        Ok(all)
    }

    fn statistic(&self, setup: &Setup) -> Statistic {
        let question = self.experiment.question();
        if setup.uses_cycles || question.kind == Kind::PerEvent {
            Statistic::Ratio
        } else if question.is_chance() && setup.boosts.is_none() {
            Statistic::Binomial
        } else {
            Statistic::Mean
        }
    }

    /// The runs that have added to the estimate.
    fn hits(&self, survey: &Survey) -> u64 {
        let Survey {
            tally, statistic, ..
        } = survey;
        let hits = tally.hits(*statistic);
        if self.experiment.question().is_complement {
            tally.runs - tally.cut_off - hits
        } else {
            hits
        }
    }

    fn begin_survey(&self, setup: Setup) -> Survey {
        Survey {
            statistic: self.statistic(&setup),
            tally: Tally::new(setup.times.len()),
            setup,
        }
    }

    /// Adds runs until there are enough hits, or `most_work` is done.
    fn extend(&mut self, survey: &mut Survey, most_work: u64) -> Result<()> {
        while self.hits(survey) < ENOUGH_HITS
            && work(&survey.tally) < most_work
            && survey.tally.infinite == 0
            && !self.budget.is_spent()
        {
            let done = survey.tally.runs;
            let affordable = (most_work - work(&survey.tally)) as f64 * done as f64
                / work(&survey.tally).max(1) as f64;
            let tally = self
                .batch(
                    &survey.setup,
                    (3 * done).min(affordable as u64).max(8),
                    false,
                )?
                .tally;
            survey.tally.absorb(&tally);
        }
        Ok(())
    }

    fn survey(&mut self, setup: Setup, most_work: u64) -> Result<Survey> {
        let mut survey = self.begin_survey(setup);
        self.extend(&mut survey, most_work).and(Ok(survey))
    }

    /// The runs that the precision needs, with a margin for what the survey does not know.
    pub fn runs_needed(&self, survey: &Survey) -> f64 {
        let (mean, deviation) = survey.tally.moments(survey.tally.last(), survey.statistic);
        let value = if self.experiment.question().is_complement {
            1.0 - mean
        } else {
            mean
        };
        let hits = self.hits(survey) as f64;
        let needed = (normal_point(self.risk) * deviation / (self.precision * value)).powi(2)
            * (1.1 + 3.5 / hits.sqrt());
        // Even if all runs agree, so many are needed to rule out that some would not.
        let least = if needed < 1e-6 || survey.statistic == Statistic::Binomial {
            -(self.risk / 2.0).ln() / self.precision
        } else {
            0.0
        };
        if hits > 0.0 && needed.is_finite() {
            (needed + least).max(BLOCKS as f64)
        } else {
            f64::INFINITY
        }
    }

    fn work_needed(&self, survey: &Survey) -> f64 {
        self.runs_needed(survey) * work(&survey.tally) as f64 / survey.tally.runs.max(1) as f64
    }

    /// Whether the work comes from the event's being rare, rather than from the precision. Only
    /// then can splitting save any.
    fn is_rare(&self, survey: &Survey) -> bool {
        /// Plain runs cannot be beaten if an independent hit takes no more work than this.
        const WORK_OF_A_COMMON_HIT: f64 = 200.0;
        let hits_needed = (normal_point(self.risk) / self.precision).powi(2);
        self.work_needed(survey) > WORK_OF_A_COMMON_HIT * hits_needed
    }

    /// The best setup that was found.
    pub fn choose(&mut self) -> Result<Survey> {
        let question = self.experiment.question().clone();
        let mut setup = Setup {
            from: question.from.unwrap_or(0.0),
            times: question.times.clone(),
            scale: 1.0,
            boosts: None,
            uses_cycles: false,
            most_firings: u64::MAX,
        };
        if question.is_long_run() {
            setup = self.long_enough(setup)?;
        } else if question.is_unbounded() {
            setup = self.ending(setup)?;
        }
        if !question.is_long_run() && self.experiment.outset()?.is_decided {
            return self.survey(setup, 1);
        }
        let mut best = self.survey(setup, 1 << 16)?;
        // A few long runs tell little.
        let for_many_runs = 64 * work(&best.tally) / best.tally.runs.max(1);
        self.extend(&mut best, for_many_runs.min(1 << 23))?;
        // Splitting looks for the goal, so the other way out of a cycle must be common.
        let hides_misses =
            best.setup.uses_cycles && question.safe.is_some() && best.tally.misses() < 10;
        let may_split = best.tally.infinite + best.tally.cut_off == 0
            && !hides_misses
            && !question.is_complement
            && !self.budget.is_spent();
        if may_split
            && self.work_needed(&best) > CHEAP
            && self.is_rare(&best)
            && let Some(boosts) = self.calibrate(&best.setup)?
        {
            let split = self.survey(
                Setup {
                    boosts: Some(boosts),
                    ..best.setup.clone()
                },
                1 << 26,
            )?;
            // A firing under splitting costs more, and its interval is only asymptotic.
            if 4.0 * self.work_needed(&split) < self.work_needed(&best)
                || self.hits(&best) < 10 && self.hits(&split) > 0
            {
                best = split;
            }
        }
        self.extend(&mut best, 1 << 26)?;
        if question.is_long_run() && self.hits(&best) > 0 {
            self.lengthen(best)
        } else {
            Ok(best)
        }
    }

    /// Without a time bound, runs that go on for long are cut into cycles if they regenerate.
    fn ending(&mut self, setup: Setup) -> Result<Setup> {
        const SHORT: u64 = 1 << 13;
        const LONG: u64 = 1 << 22;
        let question = self.experiment.question();
        let may_cycle = question.goal.is_some()
            && question.from.is_none()
            && !question.is_complement
            && self.experiment.outset()?.is_certain;
        let mut all_end = |setup: &Setup, most_firings: u64, runs: u64| {
            self.batch(
                &Setup {
                    most_firings,
                    ..setup.clone()
                },
                runs,
                false,
            )
            .map(|own| own.tally.cut_off == 0 || own.tally.infinite > 0)
        };
        let cycles = Setup {
            uses_cycles: true,
            ..setup.clone()
        };
        Ok(if all_end(&setup, SHORT, 64)? {
            Setup {
                most_firings: 64 * LONG,
                ..setup
            }
        } else if may_cycle && all_end(&cycles, 8 * SHORT, 64)? {
            Setup {
                most_firings: 64 * LONG,
                ..cycles
            }
        } else {
            Setup {
                most_firings: if all_end(&setup, LONG, 8)? {
                    64 * LONG
                } else {
                    LONG
                },
                ..setup
            }
        })
    }

    /// A run for an average, of which the first fifth does not count.
    fn of_length(setup: &Setup, length: f64) -> Setup {
        Setup {
            from: 0.2 * length,
            times: vec![0.6 * length, length],
            scale: (0.8 * length).recip(),
            ..setup.clone()
        }
    }

    /// Long enough for many firings of each action, for many of the longest timers, and for every run
    /// that gets stuck to have done so early.
    fn long_enough(&mut self, setup: Setup) -> Result<Setup> {
        const MOST_FIRINGS: f64 = 1e6;
        let firings = (20 * self.experiment.actions() as u64).max(1_000);
        let probe = Setup {
            times: vec![f64::MAX],
            most_firings: firings,
            ..setup.clone()
        };
        let [ended, stuck, timer] = self.batch(&probe, 16, false)?.latest;
        let outset = self.experiment.outset()?;
        let affordable = ended * MOST_FIRINGS / firings as f64;
        // A rate that no run could wait for is left to splitting.
        let slow = if outset.longest_wait < affordable / 20.0 {
            20.0 * outset.longest_wait
        } else {
            0.0
        };
        let length = ended
            .max(100.0 * stuck)
            .max(slow)
            .max((30.0 * timer.max(outset.longest_timer)).min(affordable));
        Ok(Self::of_length(
            &setup,
            if length > 0.0 { length.min(1e300) } else { 1.0 },
        ))
    }

    /// Longer runs, rather than more of them, keep the bias of the start well below the interval's width.
    fn lengthen(&mut self, mut survey: Survey) -> Result<Survey> {
        const WANTED_RUNS: f64 = 1_024.0;
        const MOST_WORK_OF_A_RUN: f64 = 3e5;
        for _ in 0..8 {
            let tally = &survey.tally;
            let room = MOST_WORK_OF_A_RUN * tally.runs as f64 / work(tally) as f64;
            let (drift, chance) = tally.drift();
            let has_drift = drift > (3.0 * chance).max(0.1 * self.precision);
            let factor = (self.runs_needed(&survey) / WANTED_RUNS)
                .max(if has_drift { 8.0 } else { 1.0 })
                .min(room);
            if factor < 2.0 || self.budget.is_spent() {
                break;
            }
            let mut longer = self.begin_survey(Self::of_length(
                &survey.setup,
                (survey.setup.times[1] * factor).min(1e300),
            ));
            longer.tally = self.batch(&longer.setup, 96, false)?.tally;
            if self.hits(&longer) < 48 {
                self.extend(&mut longer, 1 << 26)?;
            }
            if longer.tally.cut_off > 0 || self.hits(&longer) == 0 {
                break;
            }
            let is_better = self.runs_needed(&longer) < self.runs_needed(&survey) / 1.5;
            survey = longer;
            if !is_better && !has_drift {
                break;
            }
        }
        Ok(survey)
    }

    /// Finds the factors level by level, from the start towards the goal. `None` if that is not reached.
    fn calibrate(&mut self, plain: &Setup) -> Result<Option<Boosts>> {
        const MOST_WORK: u64 = 1 << 26;
        const CROSSINGS_OF_A_LEVEL: f64 = 600.0;
        const HOPELESS: f64 = 1e16;
        let distance = self.experiment.outset()?.distance;
        let clocks = self.experiment.clocks().to_vec();
        let mut boosts = Boosts::new(distance, self.experiment.actions(), &clocks);
        let mut has_helped = vec![false; boosts.actions.len()];
        let (mut runs, mut spent, mut good_rounds) = (8, 0, 0);
        let mut is_wide = false;
        while distance > 0 && spent < MOST_WORK && !self.budget.is_spent() {
            let setup = Setup {
                boosts: Some(boosts.clone()),
                most_firings: plain.most_firings.min(MOST_WORK / 16),
                ..plain.clone()
            };
            let Yield {
                tally,
                crossings: Some(seen),
                ..
            } = self.batch(&setup, runs, true)?
            else {
                break;
            };
            spent += work(&tally);
            let hardest = boosts.refit(&seen, runs);
            good_rounds += usize::from(seen.hits() >= CROSSINGS_OF_A_LEVEL / 8.0);
            if good_rounds >= 8
                || good_rounds >= 2 && setup.boosts.is_some_and(|tried| tried.is_like(&boosts))
            {
                return Ok(Some(boosts));
            } else if hardest > HOPELESS && is_wide {
                break;
            } else if hardest > HOPELESS {
                // The way on may be a rare outcome of an action that has seemed futile.
                boosts.widen(&seen, &clocks);
                is_wide = true;
            } else if !is_wide || hardest == 1.0 {
                boosts.drop_futile(&seen, &mut has_helped, &clocks);
            }
            let affordable = (MOST_WORK / 16) as f64 * runs as f64 / work(&tally) as f64;
            runs = (CROSSINGS_OF_A_LEVEL / seen.traffic(runs))
                .min(affordable)
                .max(4.0) as u64;
        }
        Ok((good_rounds > 0).then_some(boosts))
    }
}

//! The measures of a report, on a model whose states are all known.

use rayon::prelude::*;

use super::{Figure, Report, outages::Outages};
use crate::{
    analysis::{self, Horizon, Optimum, Phase, Task, indicator},
    automaton::{Automaton, BitSet, Reward, complement},
    budget::Budget,
    check::{answer::UNPRINTED, evaluate::Evaluator},
    numeric::{Ball, Bounds, UNIT},
};

/// The measures that need failures to go on for ever.
const RECURRING: [&str; 3] = ["failure_frequency", "mtbf", "mean_down_time"];

pub(super) struct Subject<'a> {
    pub evaluator: Evaluator<'a>,
    pub automaton: &'a Automaton,
    pub down: &'a BitSet,
    pub optima: Vec<Option<Optimum>>,
    pub is_zeno: bool,
}

/// Gives the initial states' values, or those of a whole curve.
pub(super) type Job<'a> = Box<dyn Fn(Task<'_>) -> Vec<Vec<Bounds>> + Sync + 'a>;

impl<'a> Subject<'a> {
    pub fn new(evaluator: Evaluator<'a>, down: &'a BitSet) -> Self {
        let automaton = &evaluator.space.automaton;
        let is_free = automaton.has_choice() || automaton.initial > 1;
        let optima = if is_free { vec![Some(Optimum::Min), Some(Optimum::Max)] } else { vec![None] };
        let is_zeno = !automaton.timed.is_full() && automaton.zeno_components().members.len() > 0;
        Self { evaluator, automaton, down, optima, is_zeno }
    }

    /// Runs each job for each optimum, on all cores. A curve's figures get `times`.
    pub fn run(&self, jobs: &[(String, Job<'_>)], times: &[f64]) -> Vec<Figure> {
        let (automaton, wanted, precision) =
            (self.automaton, &self.evaluator.initial(), UNPRINTED * self.evaluator.precision);
        let tasks: Vec<_> =
            jobs.iter().flat_map(|job| self.optima.iter().map(move |&optimum| (job, optimum))).collect();
        let (budget, done): (&Budget, _) = (self.evaluator.budget, std::sync::atomic::AtomicU64::new(0));
        let shared = &budget.shared(rayon::current_num_threads());
        let solve = |&((_, job), optimum): &(&(String, Job<'_>), Option<Optimum>)| {
            let optimum = optimum.unwrap_or(Optimum::Max);
            let mut rows = job(Task { automaton, optimum, precision, wanted, budget: shared, policy: None });
            rows.iter_mut().for_each(|row| *row = row[..automaton.initial].to_vec());
            budget.report(
                "measuring",
                done.fetch_add(1, std::sync::atomic::Ordering::Relaxed) + 1,
                Some(tasks.len() as u64),
            );
            rows
        };
        let solved: Vec<_> = tasks.par_iter().with_max_len(1).map(solve).collect();
        let mut figures = Vec::new();
        for (((measure, _), optimum), rows) in tasks.into_iter().zip(solved) {
            for (index, row) in rows.iter().enumerate() {
                let bounds = self.evaluator.over_initial(row, optimum);
                let (time, limit) = (times.get(index).copied(), self.evaluator.shortfall(bounds, None));
                figures.push(Figure { measure: measure.clone(), time, optimum, bounds, limit });
            }
        }
        figures
    }

    /// The mean time to failure, and the unavailability if time cannot stand still.
    pub fn main_figures(&self) -> Vec<Figure> {
        let (down, time) = (self.down, &Reward::time_in(&self.automaton.all_states()));
        let mut jobs: Vec<(String, Job<'_>)> =
            vec![("mttf".into(), Box::new(move |task| vec![analysis::reward_until(task, time, down)]))];
        if !self.is_zeno {
            jobs.push((
                "unavailability".into(),
                Box::new(move |task| vec![analysis::long_run(task, &Reward::time_in(down), 1.0)]),
            ));
        }
        self.run(&jobs, &[])
    }

    /// The first `count` of the three curves.
    pub fn curves(&self, times: &[f64], count: usize) -> Vec<Figure> {
        let (down, all, none) =
            (self.down, &self.automaton.all_states(), &BitSet::with_capacity(self.down.len()));
        let (up, downtime) = (&complement(down), &Reward::time_in(down));
        // A time stands for its numeral.
        let marks: &Vec<Ball> = &times
            .iter()
            .map(|&mid| Ball { mid, radius: if mid.fract() == 0.0 && mid < 1e15 { 0.0 } else { mid * UNIT } })
            .collect();
        let duration = marks[marks.len() - 1];
        let curves = [
            ("unreliability", Phase { duration, open: up, won: down, reward: None }),
            ("point_unavailability", Phase { duration, open: all, won: none, reward: None }),
            ("downtime", Phase { duration, open: all, won: none, reward: Some(downtime) }),
        ];
        let jobs = curves.into_iter().take(count).map(|(name, phase)| {
            let (finally, ceiling) = if phase.reward.is_some() { (none, f64::INFINITY) } else { (down, 1.0) };
            let job: Job<'_> = Box::new(move |task| {
                analysis::curve(
                    task,
                    &Horizon { phases: vec![phase], finally: indicator(finally), zeno_wins: false, ceiling },
                    marks,
                )
            });
            (name.to_owned(), job)
        });
        self.run(&jobs.collect::<Vec<_>>(), times)
    }

    pub fn measure(&self, times: &[f64], report: &mut Report) {
        report.figures = self.main_figures();
        report.explain_mttf();
        if self.is_zeno {
            let reason =
                "Immediate steps can go on for ever, so that no time passes. `petrima info` shows the cycle.";
            report.remark(&[&["unavailability"], &RECURRING[..]].concat(), reason);
        } else {
            self.recurring(report);
        }
        report.figures.extend(self.curves(times, 3));
    }

    fn recurring(&self, report: &mut Report) {
        let budget = self.evaluator.budget;
        if budget.is_spent() {
            return report.remark(&RECURRING, &format!("It is missing, because {}.", budget.reason()));
        }
        let outages = Outages::new(self.automaton, self.down);
        let automaton = outages.automaton(self.automaton);
        let (down, failures) = (&outages.ongoing, &outages.failures);
        let initial = &automaton.set_of(|state| state < automaton.initial);
        let job: Job<'_> = Box::new(move |task| {
            vec![analysis::long_run(Task { automaton, wanted: initial, ..task }, failures, f64::INFINITY)]
        });
        let frequencies = self.run(&[(RECURRING[0].into(), job)], &[]);
        if frequencies.iter().all(|figure| figure.bounds == Bounds::ZERO) {
            let is_never_down =
                report.headline("unavailability").iter().all(|figure| figure.bounds == Bounds::ZERO);
            let reason =
                if is_never_down { "In the long run the system no longer fails." } else { NO_REPAIR };
            report.remark(&RECURRING, reason);
            report.remark(if is_never_down { &[] } else { &["unavailability"] }, NO_REPAIR);
            return;
        }
        report.derive_from_unavailability();
        let periods = frequencies.iter().rev().zip(&self.optima).map(|(frequency, &optimum)| {
            let Bounds { lower, upper } = frequency.bounds;
            let bounds = if upper == 0.0 {
                Bounds::INFINITE
            } else {
                Bounds::new(1.0 / upper, 1.0 / lower).widened(0.0)
            };
            Figure { measure: RECURRING[1].into(), optimum, bounds, ..frequency.clone() }
        });
        report.figures.extend(frequencies.iter().cloned().chain(periods));

        let all = automaton.all_states();
        let task = Task {
            automaton,
            optimum: Optimum::Min,
            precision: 0.1,
            wanted: &all,
            budget: self.evaluator.budget,
            policy: None,
        };
        if analysis::long_run(task, failures, f64::INFINITY).iter().all(|frequency| frequency.lower > 0.0) {
            let job: Job<'_> = Box::new(move |task| {
                let task = Task { automaton, wanted: initial, ..task };
                vec![analysis::long_run_ratio(task, &Reward::time_in(down), &failures.per_choice)]
            });
            report.figures.extend(self.run(&[(RECURRING[2].into(), job)], &[]));
        } else if task.budget.is_spent() {
            report.remark(&RECURRING[2..], &format!("It is missing, because {}.", task.budget.reason()));
        } else {
            report.remark(
                &RECURRING[2..],
                "Some runs stop failing or stay down for good, so their outages have no mean length.",
            );
        }
    }
}

pub(super) const NO_REPAIR: &str =
    "A failure is in the end not repaired, so there is no steady cycle of failures and repairs.";

impl Report {
    pub(super) fn explain_mttf(&mut self) {
        let figures: Vec<Bounds> = self.headline("mttf").iter().map(|figure| figure.bounds).collect();
        if figures.contains(&Bounds::INFINITE) {
            self.remark(&["mttf"], "It is infinite where the system has a chance of never failing.");
        } else if figures.contains(&Bounds::ZERO) {
            self.remark(&["mttf"], "The system is down from the start.");
        }
    }

    /// Adds the nines, and the downtime a year if the unit of time is known.
    pub(super) fn derive_from_unavailability(&mut self) {
        let shares: Vec<Figure> = self.headline("unavailability").into_iter().cloned().collect();
        for (share, other) in shares.iter().rev().zip(&shares) {
            let Bounds { lower, upper } = share.bounds;
            let bounds = if upper == 0.0 {
                Bounds::INFINITE
            } else {
                Bounds::new(0.0 - upper.log10(), 0.0 - lower.log10()).widened(4.0 * UNIT)
            };
            self.figures.push(Figure {
                measure: "nines".into(),
                optimum: other.optimum,
                bounds,
                ..share.clone()
            });
        }
        for (share, unit) in shares.iter().zip(self.options.time_unit.iter().cycle()) {
            let bounds = share.bounds.times(Bounds::exact(unit.per_year()));
            self.figures.push(Figure { measure: "downtime_per_year".into(), bounds, ..share.clone() });
        }
    }
}

//! Ranks the rates and the constants by their elasticity on the mean time to failure and the
//! unavailability.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::{Report, Sensitivity, Whole};
use crate::{
    analysis::{self, Adjoint, PositionalPolicy, Task},
    automaton::{NONE, Optimum, Reward, Time},
    engine::Job,
    explore::{Replay, StateSpace, System},
    expr::{Expr, Type},
    numeric::decimal,
};

/// A measure's response to the weights, under the policy that is worst for it.
struct Response {
    adjoint: Adjoint,
    policy: Vec<u32>,
}

/// One number for the mean time to failure, and one for the unavailability.
type Pair = [f64; 2];

/// What a branch's weight belongs to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Owner {
    Action {
        action: u32,
        is_timed: bool,
    },
    /// A rate without a name, by its bits.
    Rate(u64),
    Nobody,
}

struct SensitivityStudy<'a> {
    job: &'a Job<'a>,
    space: &'a StateSpace,
    responses: [Option<Response>; 2],
    numbers: HashMap<&'a [u64], usize>,
}

pub(super) fn rank_rates(job: &Job<'_>, whole: &Whole, report: &mut Report) {
    let space = &whole.exploration.space;
    let responses = responses(job, whole, report);
    if job.budget.is_spent() {
        return;
    } else if responses.iter().all(Option::is_none) {
        let text = "No response to the rates was found, of the mean time to failure or of the unavailability.";
        return report.remark(&["weak_points"], text);
    } else if space.automaton.has_choice() {
        report.remark(
            &["weak_points"],
            "Each elasticity is that of the worst case, with its choices held fixed.",
        );
    }

    let numbers = (0..space.automaton.states())
        .map(|state| (space.state(state), state))
        .collect();
    let study = SensitivityStudy {
        job,
        space,
        responses,
        numbers,
    };
    let scope = &job.system().scope;
    let is_real = |name: &&str| {
        scope
            .resolve(&Expr::name(*name))
            .is_ok_and(|term| term.ty() == Type::Real)
    };

    let constants: Vec<&str> = scope.constants().into_iter().filter(is_real).collect();
    study.add_constants(&constants, report);
    if space.automaton.time == Time::Continuous {
        study.add_rates(constants.is_empty(), report);
    }

    let size = |own: &Sensitivity| {
        decimal::round_nearest(
            own.mttf
                .unwrap_or(0.0)
                .abs()
                .max(own.unavailability.unwrap_or(0.0).abs()),
            5,
        )
    };
    report
        .sensitivities
        .sort_by(|a, b| size(b).total_cmp(&size(a)));
}

fn responses(
    job: &Job<'_>,
    Whole { exploration, down }: &Whole,
    report: &Report,
) -> [Option<Response>; 2] {
    let automaton = &exploration.space.automaton;
    let budget = job.budget;
    let wanted = &automaton.set_of(|state| state < automaton.initial);
    let worst_policy = |optimum, solve: &dyn Fn(Task<'_>)| {
        let record = PositionalPolicy::new(automaton);
        if automaton.has_choice() {
            solve(Task {
                automaton,
                optimum,
                precision: 1e-7,
                wanted,
                budget,
                policy: Some(&record),
            });
        }
        record.choices()
    };

    let of_time = || {
        report
            .headline("mttf")
            .first()
            .filter(|figure| figure.bounds.value().is_normal())?;
        let time = Reward::time_in(&automaton.all_states());
        let policy = worst_policy(Optimum::Min, &|task| {
            drop(analysis::reward_until(task, &time, down))
        });
        Some(Response {
            adjoint: Adjoint::of_time(automaton, &policy, down, budget)?,
            policy,
        })
    };

    let of_share = || {
        report
            .headline("unavailability")
            .last()
            .filter(|figure| figure.bounds.lower < 1.0)?;
        let policy = worst_policy(Optimum::Max, &|task| {
            drop(analysis::long_run(task, &Reward::time_in(down), 1.0))
        });
        Some(Response {
            adjoint: Adjoint::of_share(automaton, &policy, down, budget)?,
            policy,
        })
    };
    [of_time(), of_share()]
}

impl SensitivityStudy<'_> {
    fn add(&self, name: String, kind: &'static str, elasticities: Pair, report: &mut Report) {
        if elasticities.iter().any(|own| own.abs() > 1e-9)
            && elasticities.iter().all(|own| own.is_finite())
        {
            let [mttf, unavailability] =
                [0, 1].map(|index| self.responses[index].as_ref().map(|_| elasticities[index]));
            report.sensitivities.push(Sensitivity {
                name,
                kind,
                mttf,
                unavailability,
            });
        }
    }

    /// By a central difference of the weights, with the adjoints held fixed.
    fn add_constants(&self, constants: &[&str], report: &mut Report) {
        /// The branches to generate again before leaving out the remaining constants.
        const MOST_WORK: usize = 200_000_000;
        const STEP: f64 = 1e-4;
        let affordable = MOST_WORK / (2 * self.space.automaton.transitions() + 20_000);
        for name in constants
            .iter()
            .take(affordable)
            .take_while(|_| !self.job.budget.is_spent())
        {
            let total = |factor: f64| {
                let derivatives = self.directional_derivatives(&self.scaled(name, factor)?)?;
                Some([0, 1].map(|index| derivatives.values().map(|pair| pair[index]).sum::<f64>()))
            };
            if let Some((above, below)) = total(1.0 + STEP).zip(total(1.0 - STEP)) {
                let elasticities = [0, 1].map(|index| (above[index] - below[index]) / (2.0 * STEP));
                self.add((*name).to_owned(), "constant", elasticities, report);
            }
        }

        if constants.len() > affordable {
            report.remark(
                &["weak_points"],
                &format!(
                    "The model is so large that only {affordable} of its constants were tried."
                ),
            );
        }
    }

    fn add_rates(&self, with_unnamed: bool, report: &mut Report) {
        let system = self.job.system();
        for (owner, elasticities) in self.directional_derivatives(system).unwrap_or_default() {
            match owner {
                Owner::Action { action, is_timed } => {
                    let kind = if is_timed { "rate" } else { "weight" };
                    self.add(
                        system.actions[action as usize].clone(),
                        kind,
                        elasticities,
                        report,
                    );
                }
                Owner::Rate(bits) if with_unnamed => self.add(
                    decimal::shortest(f64::from_bits(bits)),
                    "rate",
                    elasticities,
                    report,
                ),
                Owner::Rate(_) | Owner::Nobody => {}
            }
        }
    }

    /// The system with one constant multiplied by `factor`, if that leaves its variables as they
    /// are.
    fn scaled(&self, name: &str, factor: f64) -> Option<System> {
        let system = self.job.system();
        let value = system
            .scope
            .value(&Expr::name(name), Type::Real)
            .ok()?
            .ball()
            .mid;
        let mut constants = self.job.model().options.constants.clone();
        constants.retain(|constant| constant.0 != name);
        constants.push((name.to_owned(), format!("{:e}", value * factor)));

        let scaled = self
            .job
            .model()
            .with_constants(constants)
            .ok()?
            .system()
            .ok()?;
        let ranges = |system: &System| {
            system
                .variables
                .iter()
                .map(|own| (own.lower, own.upper, own.start))
                .collect::<Vec<_>>()
        };
        (ranges(&scaled) == ranges(system)).then_some(scaled)
    }

    /// For each owner, its weights in `system` times their slopes. `None` if a branch leads to a
    /// new state.
    fn directional_derivatives(&self, system: &System) -> Option<BTreeMap<Owner, Pair>> {
        /// Rates without a name are told apart by their value, unless there are too many.
        const MOST_OWNERS: usize = 500;
        let automaton = &self.space.automaton;
        let mut replay = Replay::new(system, &self.space.layout);
        let mut sums = BTreeMap::<Owner, Pair>::new();
        for state in 0..automaton.states() {
            let active = self
                .responses
                .each_ref()
                .map(|own| own.as_ref().filter(|own| own.adjoint.matters(state)));
            if active.iter().all(Option::is_none) {
                continue;
            }
            self.job.budget.check().ok()?;

            let is_timed = automaton.timed.contains(state);
            for step in replay.steps(self.space.state(state))? {
                let target = *self.numbers.get(step.target)?;
                let choice = automaton.choices(state).start + step.choice;
                let rate = Owner::Rate(step.weight.to_bits());
                let owner = match step.action {
                    NONE if is_timed && (sums.len() < MOST_OWNERS || sums.contains_key(&rate)) => {
                        rate
                    }
                    NONE => Owner::Nobody,
                    action => Owner::Action { action, is_timed },
                };
                for (sum, response) in sums.entry(owner).or_default().iter_mut().zip(active) {
                    if let Some(response) =
                        response.filter(|own| own.policy[state] as usize == choice)
                    {
                        *sum += step.weight * response.adjoint.slope(state, target);
                    }
                }
            }
        }
        Some(sums)
    }
}

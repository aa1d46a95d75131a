//! Ranks the rates and the constants by their elasticity on the mean time to failure and the unavailability.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::{Report, WeakPoint, measures::Subject};
use crate::{
    analysis::{self, Optimum, Record, Sensitivity, Task},
    automaton::{NONE, Reward, Time},
    check::Model,
    explore::{Replay, System},
    expr::{Expr, Type},
    numeric::decimal,
};

/// A measure's response under the policy that is worst for it.
struct Response {
    sensitivity: Sensitivity,
    policy: Vec<u32>,
}

/// What a branch's weight belongs to: an action, else a rate by its bits; and whether it is timed.
type Owner = (u32, u64, bool);

impl Model {
    pub(super) fn find_weak_points(&self, subject: &Subject<'_>, report: &mut Report) {
        /// The branches to generate again before leaving out the remaining constants.
        const MOST_WORK: usize = 200_000_000;
        let (system, space, automaton) =
            (subject.evaluator.system, subject.evaluator.space, subject.automaton);
        let responses = subject.responses(report);
        if subject.evaluator.budget.is_spent() {
            return;
        } else if responses.iter().all(Option::is_none) {
            return report.remark(
                &["weak_points"],
                "No response to the rates was found, of the mean time to failure or of the unavailability.",
            );
        } else if automaton.has_choice() {
            report.remark(
                &["weak_points"],
                "Each elasticity is that of the worst case, with its choices held fixed.",
            );
        }
        let numbers: HashMap<&[u64], u32> =
            (0..automaton.states()).map(|state| (space.state(state), state as u32)).collect();
        let pull = |system: &System| subject.pull(system, &responses, &numbers);
        let mut add = |name: String, kind, sums: [f64; 2]| {
            let [mttf, unavailability] = [0, 1].map(|index| responses[index].as_ref().map(|_| sums[index]));
            if sums.iter().any(|sum| sum.abs() > 1e-9) && sums.iter().all(|sum| sum.is_finite()) {
                report.weak_points.push(WeakPoint { name, kind, mttf, unavailability });
            }
        };

        let constants = system.scope.constants();
        let is_real =
            |name: &&str| system.scope.resolve(&Expr::name(*name)).is_ok_and(|term| term.ty() == Type::Real);
        let reals: Vec<&str> = constants.into_iter().filter(is_real).collect();
        let affordable = MOST_WORK / (2 * automaton.transitions() + 20_000);
        for name in reals.iter().take(affordable).take_while(|_| !subject.evaluator.budget.is_spent()) {
            const STEP: f64 = 1e-4;
            let total = |factor: f64| {
                let sums = pull(&self.scaled(system, name, factor)?)?;
                Some([0, 1].map(|index| sums.values().map(|sums| sums[index]).sum::<f64>()))
            };
            if let Some((above, below)) = total(1.0 + STEP).zip(total(1.0 - STEP)) {
                add(
                    (*name).to_owned(),
                    "constant",
                    [0, 1].map(|index| (above[index] - below[index]) / (2.0 * STEP)),
                );
            }
        }
        for ((action, rate, is_timed), sums) in
            pull(system).filter(|_| automaton.time == Time::Continuous).unwrap_or_default()
        {
            match system.actions.get(action as usize) {
                Some(name) => add(name.clone(), if is_timed { "rate" } else { "weight" }, sums),
                None if is_timed && reals.is_empty() => {
                    add(decimal::shortest(f64::from_bits(rate)), "rate", sums)
                }
                None => {}
            }
        }
        if reals.len() > affordable {
            report.remark(
                &["weak_points"],
                &format!("The model is so large that only {affordable} of its constants were tried."),
            );
        }
        let size = |point: &WeakPoint| {
            point.mttf.unwrap_or(0.0).abs().max(point.unavailability.unwrap_or(0.0).abs())
        };
        report.weak_points.sort_by(|a, b| {
            decimal::round_nearest(size(b), 5).total_cmp(&decimal::round_nearest(size(a), 5))
        });
    }

    /// The system with one constant multiplied by `factor`, if that leaves its variables as they are.
    fn scaled(&self, system: &System, name: &str, factor: f64) -> Option<System> {
        let value = system.scope.value(&Expr::name(name), Type::Real).ok()?.ball().mid;
        let mut options = self.options.clone();
        options.constants.retain(|constant| constant.0 != name);
        options.constants.push((name.to_owned(), format!("{:e}", value * factor)));
        let scaled = self.variant(options).ok()?.system().ok()?;
        let ranges = |system: &System| {
            system.variables.iter().map(|own| (own.lower, own.upper, own.start)).collect::<Vec<_>>()
        };
        (ranges(&scaled) == ranges(system)).then_some(scaled)
    }
}

impl Subject<'_> {
    fn responses(&self, report: &Report) -> [Option<Response>; 2] {
        let (automaton, budget, wanted) = (self.automaton, self.evaluator.budget, &self.evaluator.initial());
        let worst = |optimum, solve: &dyn Fn(Task<'_>)| {
            let record = Record::new(automaton);
            if automaton.has_choice() {
                solve(Task { automaton, optimum, precision: 1e-7, wanted, budget, policy: Some(&record) });
            }
            record.choices()
        };
        let mttf =
            report.headline("mttf").first().filter(|figure| figure.bounds.value().is_normal()).and_then(
                |_| {
                    let time = Reward::time_in(&automaton.all_states());
                    let policy =
                        worst(Optimum::Min, &|task| drop(analysis::reward_until(task, &time, self.down)));
                    Some(Response {
                        sensitivity: Sensitivity::of_time(automaton, &policy, self.down, budget)?,
                        policy,
                    })
                },
            );
        let share =
            report.headline("unavailability").last().filter(|figure| figure.bounds.lower < 1.0).and_then(
                |_| {
                    let policy = worst(Optimum::Max, &|task| {
                        drop(analysis::long_run(task, &Reward::time_in(self.down), 1.0))
                    });
                    Some(Response {
                        sensitivity: Sensitivity::of_share(automaton, &policy, self.down, budget)?,
                        policy,
                    })
                },
            );
        [mttf, share]
    }

    /// For each owner, its weights in `system` times their slopes. `None` if a branch leads to a new state.
    fn pull(
        &self,
        system: &System,
        responses: &[Option<Response>; 2],
        numbers: &HashMap<&[u64], u32>,
    ) -> Option<BTreeMap<Owner, [f64; 2]>> {
        /// Rates without a name are told apart by their value, unless there are too many.
        const MOST_OWNERS: usize = 500;
        let (space, automaton) = (self.evaluator.space, self.automaton);
        let (mut replay, mut sums) = (Replay::new(system, &space.layout), BTreeMap::<Owner, [f64; 2]>::new());
        for state in 0..automaton.states() {
            let active = responses
                .each_ref()
                .map(|response| response.as_ref().filter(|response| response.sensitivity.matters(state)));
            if active.iter().all(Option::is_none) {
                continue;
            }
            self.evaluator.budget.check().ok()?;
            for step in replay.steps(space.state(state))? {
                let (target, choice) =
                    (*numbers.get(step.target)? as usize, automaton.choices(state).start + step.choice);
                let mut owner = (
                    step.action,
                    if step.action == NONE { step.weight.to_bits() } else { 0 },
                    automaton.timed.contains(state),
                );
                if step.action == NONE && sums.len() >= MOST_OWNERS && !sums.contains_key(&owner) {
                    owner = (NONE, 0, false);
                }
                for (sum, response) in sums.entry(owner).or_default().iter_mut().zip(active) {
                    if let Some(response) =
                        response.filter(|response| response.policy[state] as usize == choice)
                    {
                        *sum += step.weight * response.sensitivity.slope(state, target);
                    }
                }
            }
        }
        Some(sums)
    }
}

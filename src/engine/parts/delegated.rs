//! A part that has clocks or many states, as a module below a condition.

use super::inquiry::{Inquiry, Wanted};
use crate::{
    engine::modular::{Aim, Delegated, one_sided},
    expr::Term,
    numeric::{Ball, Bounds},
    query::{Formula, Moment, Objective, RewardSpec, Window},
    structure::{Flows, JointDistribution},
};

/// What the chance of a class means.
#[derive(Clone, Copy)]
pub(super) enum Chance {
    LongRun,
    /// Of being in it at the one moment of this window.
    At(Window),
    /// Of class 1: getting there within this window. One without limits ends at each moment that is asked.
    Reaching(Window),
}

pub(super) struct DelegatedPart<'a> {
    pub inquiry: &'a Inquiry<'a>,
    pub part: usize,
    /// The condition for each class, in the part's variables.
    pub classes: Vec<Term>,
    pub chance: Chance,
    pub wanted: Wanted<'a>,
}

impl DelegatedPart<'_> {
    fn class(&self, class: usize) -> Formula {
        Formula::State(self.classes[class].clone())
    }
}

impl Delegated for DelegatedPart<'_> {
    fn distributions(&self, moments: &[Moment], aim: Aim) -> Vec<JointDistribution> {
        let times: Vec<Ball> = moments
            .iter()
            .filter_map(|moment| moment.time())
            .filter(|time| time.mid > 0.0)
            .collect();
        // The optima of several classes would not make one distribution. Without any, a choice among
        // clocks shows as two outcomes.
        let optimum = self
            .wanted
            .optimum
            .and(Some(aim.optimum))
            .filter(|_| matches!(self.chance, Chance::Reaching(_)));
        let ask = |objective| {
            self.inquiry.ask(
                self.part,
                objective,
                Wanted {
                    times: &times,
                    optimum,
                    precision: aim.precision,
                    ..self.wanted
                },
            )
        };
        let objective = |class: usize| match self.chance {
            Chance::LongRun => Objective::SteadyState(self.class(class)),
            Chance::At(window) => Objective::reach(self.class(class), window),
            Chance::Reaching(window) => Objective::Until {
                left: Formula::truth(true),
                right: self.class(class),
                window: Window {
                    length: window
                        .length
                        .or(times.last().copied().filter(|_| window.from.is_none())),
                    ..window
                },
                is_negated: !aim.has_failed,
            },
        };
        if let Chance::Reaching(_) = self.chance {
            return ask(objective(1))
                .into_iter()
                .map(|chance| one_sided(aim, chance))
                .collect();
        }

        let mut distributions = vec![Vec::new(); moments.len()];
        for class in 0..self.classes.len() {
            for (distribution, chance) in distributions.iter_mut().zip(ask(objective(class))) {
                distribution.push((class as u32, chance));
            }
        }
        distributions
    }

    fn flows(&self, aim: Aim) -> Option<Flows> {
        let wanted = Wanted {
            times: &[],
            optimum: None,
            precision: aim.precision,
            ..self.wanted
        };
        let into = |class: u32| {
            let entries = Objective::FailureFrequency(self.class(class as usize));
            (
                [1 - class, class],
                self.inquiry.ask(self.part, entries, wanted)[0],
            )
        };
        match self.classes.len() {
            1 => Some(Vec::new()),
            2 => Some(vec![into(0), into(1)]),
            _ => None,
        }
    }

    fn mean_time(&self, precision: f64) -> Bounds {
        let wanted = Wanted {
            times: &[],
            optimum: None,
            precision,
            ..self.wanted
        };
        self.inquiry.ask(
            self.part,
            Objective::RewardUntil(RewardSpec::time(), self.class(1)),
            wanted,
        )[0]
    }

    fn is_ergodic(&self) -> bool {
        self.inquiry.split.models[self.part].is_ergodic
    }
}

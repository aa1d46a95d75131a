//! Confusion: the order of two concurrent immediates decides which conflict one of them is in.
//!
//! Two enabled transitions are in conflict if firing one disables the other. A marking is confused
//! if `firing` and `affected` may both fire and are not in conflict, and firing the first enables
//! or disables a `rival` that is in conflict with the second. Whatever outranks them fires in
//! between.

use hashbrown::HashSet;

use super::{ResolvedNet, RuleId, Stepper};
use crate::expr::{Layout, Variable};

/// How many markings of higher priority are followed after one firing.
const LONGEST_INTERRUPTION: usize = 1_000;

/// Comparing this many pairs of rules counts as one firing.
const PAIRS_FOR_A_FIRING: usize = 1_000;

/// Transitions by their position in the net.
#[derive(Clone, Copy)]
pub(crate) struct Case {
    pub firing: usize,
    pub affected: usize,
    pub rival: usize,
    /// Whether the firing brings the rival in, rather than takes it out.
    pub is_gained: bool,
    /// Whether weights settle the order of `firing` and `affected`.
    pub is_weighted: bool,
}

impl Case {
    pub fn explain(&self, names: &[String]) -> String {
        let [firing, affected, rival] =
            [self.firing, self.affected, self.rival].map(|index| &names[index]);
        let (change, tense) = if self.is_gained {
            ("enables", "then competes")
        } else {
            ("disables", "competed")
        };
        format!(
            "`{firing}` and `{affected}` can fire in either order, but `{firing}` {change} `{rival}`, which {tense} with `{affected}`"
        )
    }
}

pub(crate) struct Detector<'a> {
    layout: &'a Layout,
    narrow: Stepper<'a>,
    /// Has room for any count, as a firing that is only tried may leave the reachable markings.
    roomy: Layout,
    stepper: Stepper<'a>,
    /// The firings tried so far.
    pub work: usize,
}

/// A marking, and the rules that it enables.
#[derive(Clone)]
struct Position {
    marking: Vec<u64>,
    enabled: Vec<RuleId>,
}

impl Position {
    fn enables(&self, rule: RuleId) -> bool {
        self.enabled.binary_search(&rule).is_ok()
    }
}

impl<'a> Detector<'a> {
    pub fn new(instance: &'a ResolvedNet, variables: &[Variable], layout: &'a Layout) -> Self {
        let unlimited = |variable: &Variable| Variable {
            upper: Some(i64::MAX),
            ..variable.clone()
        };
        let roomy = Layout::new(&variables.iter().map(unlimited).collect::<Vec<_>>());
        let narrow = Stepper::new(instance, layout);
        let stepper = Stepper::new(instance, &roomy);
        Self {
            layout,
            narrow,
            roomy,
            stepper,
            work: 0,
        }
    }

    fn after(&mut self, rule: RuleId, marking: &[u64]) -> Option<Position> {
        self.work += 1;
        let marking = self.stepper.fire(rule, marking)?;
        Some(Position {
            enabled: self.stepper.enabled(&marking).ok()?,
            marking,
        })
    }

    /// The cases in a reachable marking, or some of them once `is_enough` holds of the work so far.
    pub fn cases(&mut self, state: &[u64], is_enough: impl Fn(usize) -> bool) -> Vec<Case> {
        let mut cases = Vec::new();
        let mut marking = Vec::new();
        self.work += 1;
        let enabled = self.narrow.enabled(state).unwrap_or_default();
        let contenders = self.narrow.highest(&enabled);
        if contenders.len() < 2 || self.narrow.priority(contenders[0]).is_none() {
            return cases;
        }
        self.layout.repack(state, &self.roomy, &mut marking);

        let outcome = |&rule: &RuleId| {
            if is_enough(self.work) {
                None
            } else {
                Some((rule, self.after(rule, &marking)?))
            }
        };
        let outcomes: Vec<(RuleId, Position)> = contenders.iter().filter_map(outcome).collect();
        let clash =
            |a: &(RuleId, Position), b: &(RuleId, Position)| !a.1.enables(b.0) || !b.1.enables(a.0);
        for first in &outcomes {
            if is_enough(self.work) {
                break;
            }
            let others = outcomes.iter().filter(|other| other.0 != first.0);
            let (opposed, concurrent): (Vec<_>, Vec<_>) =
                others.partition(|other| clash(first, other));
            self.work += opposed.len() * concurrent.len() / PAIRS_FOR_A_FIRING;

            let mut found = Vec::new();
            for lost in opposed.iter().filter(|other| !first.1.enables(other.0)) {
                found.extend(
                    concurrent
                        .iter()
                        .find(|other| clash(lost, other))
                        .map(|other| (other.0, lost.0, false)),
                );
            }

            let concurrent: Vec<RuleId> = concurrent.iter().map(|other| other.0).collect();
            found.extend(
                self.new_rival(&first.1, contenders, &concurrent)
                    .map(|(rule, rival)| (rule, rival, true)),
            );
            let is_weighted = |rule| self.stepper.has_weight(rule, &marking).unwrap_or(false);
            cases.extend(found.into_iter().map(|(affected, rival, is_gained)| Case {
                firing: self.stepper.transition(first.0),
                affected: self.stepper.transition(affected),
                rival: self.stepper.transition(rival),
                is_gained,
                is_weighted: is_weighted(first.0) && is_weighted(affected),
            }));
        }
        cases
    }

    /// One of the `concurrent` rules, and a rule in conflict with it that was no contender before
    /// `start`.
    fn new_rival(
        &mut self,
        start: &Position,
        contenders: &[RuleId],
        concurrent: &[RuleId],
    ) -> Option<(RuleId, RuleId)> {
        let level = self.stepper.priority(*concurrent.first()?);
        let mut pending = vec![start.clone()];
        let mut seen = HashSet::new();
        while let Some(position) = pending.pop() {
            let fireable = self.stepper.highest(&position.enabled);
            if fireable
                .first()
                .is_none_or(|&rule| self.stepper.priority(rule) < level)
            {
                continue;
            }
            for &rival in fireable
                .iter()
                .filter(|rival| contenders.binary_search(rival).is_err())
            {
                let Some(next) = self.after(rival, &position.marking) else {
                    continue;
                };
                for &rule in concurrent.iter().filter(|&&rule| position.enables(rule)) {
                    if !next.enables(rule)
                        || self
                            .after(rule, &position.marking)
                            .is_some_and(|other| !other.enables(rival))
                    {
                        return Some((rule, rival));
                    }
                }
                let outranks = self.stepper.priority(rival) > level;
                if outranks
                    && seen.len() < LONGEST_INTERRUPTION
                    && seen.insert(next.marking.clone())
                {
                    pending.push(next);
                }
            }
        }
        None
    }
}

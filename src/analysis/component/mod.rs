//! Encloses the solution of one component's equations.
//!
//! Policy iteration finds the solution. Solving again with every cost lowered, then raised, by a small
//! slack gives two candidates whose residuals have a definite sign, which is what [`proof`] checks.

mod contraction;
mod equations;
mod evaluation;
mod nodes;
mod policy;
mod proof;
mod search;

pub(super) use equations::{Equations, Objective};
pub(super) use nodes::{number_nodes, only_step};

use self::{
    equations::Candidate,
    evaluation::Method,
    proof::Side,
    search::{LEAST_SLACK, Search, Shift},
};
use super::Optimum;
use crate::{budget::Budget, numeric::Bounds};

/// Values below this are too close to underflow for a relative precision.
const NEGLIGIBLE: f64 = 1e-285;

/// Bounds for each state of a total, or one for an average. The component adds about `precision` to
/// the relative half-width that its costs already have, unless no method gets there. `witness` gets a
/// choice for each state, which together are proved to be as good as the bounds.
pub(super) fn enclose(
    equations: &Equations,
    optimum: Optimum,
    precision: f64,
    budget: &Budget,
    mut witness: Option<&mut Vec<u32>>,
) -> Vec<Bounds> {
    let mut bounds = Vec::new();
    let allowed = widest(&equations.costs) * (1.0 + precision) + 2.0 * precision;
    let mut policy = policy::initial(equations, optimum);
    for method in Method::plan(equations, budget) {
        let mut search = Search::new(equations, optimum, method, policy, precision, budget);
        let is_final = attempt(&mut search, equations, optimum, allowed, &mut bounds, &mut witness).is_some();
        if is_final || budget.is_spent() {
            break;
        }
        policy = search.into_policy();
    }
    bounds.resize(equations.results(), Bounds::NON_NEGATIVE);
    bounds
}

/// Succeeds once the bounds are within `allowed`, or as close as rounding lets them come.
fn attempt(
    search: &mut Search<'_>,
    equations: &Equations,
    optimum: Optimum,
    allowed: f64,
    bounds: &mut Vec<Bounds>,
    witness: &mut Option<&mut Vec<u32>>,
) -> Option<()> {
    /// A gap that is this small is due to the weights' own error, which no other method would reduce.
    const ROUNDING: f64 = 1e4;
    let mut prove = |candidate: &Candidate, side: Side, bounds: &mut [Bounds]| {
        proof::narrow(equations, optimum, candidate, side, bounds).then_some(())?;
        if let Some(witness) = witness.as_mut().filter(|_| !side.binds_all(optimum)) {
            let pick = |state| {
                equations.graph().choices(state).find(|&c| proof::holds(equations, candidate, side, state, c))
            };
            **witness = (0..equations.states()).filter_map(pick).map(|choice| choice as u32).collect();
        }
        Some(())
    };
    let mut centre = Candidate::zero(equations.states());
    loop {
        search.converge(&mut centre, None)?;
        let mut candidate = centre.clone();
        if search.is_proportional {
            candidate.shrink(equations.objective, search.slack);
        }
        search.converge(&mut candidate, Some(Shift { side: Side::Lower, centre: &centre }))?;
        bounds.resize(equations.results(), Bounds::NON_NEGATIVE);
        prove(&candidate, Side::Lower, bounds)?;

        let predicted = (0..bounds.len()).map(|state| {
            let middle = proof::level(equations, &centre, state).0;
            2.0 * (middle - bounds[state].lower) / (middle.abs() + NEGLIGIBLE)
        });
        let mut gap = predicted.fold(0.0, f64::max);
        let is_last = search.slack <= LEAST_SLACK;
        if gap <= allowed || is_last {
            mirror(&mut candidate, &centre);
            search.converge(&mut candidate, Some(Shift { side: Side::Upper, centre: &centre }))?;
            prove(&candidate, Side::Upper, bounds)?;
            gap = widest(bounds);
        }
        if gap <= allowed || is_last {
            return (gap <= allowed + ROUNDING * equations.error()).then_some(());
        }
        search.slack = (search.slack * (0.2 * allowed / gap).clamp(1e-8, 0.1)).max(LEAST_SLACK);
    }
}

/// The largest width relative to the upper end.
fn widest(bounds: &[Bounds]) -> f64 {
    let width = |bounds: &Bounds| ((bounds.upper - bounds.lower) / (bounds.upper + NEGLIGIBLE)).min(1.0);
    bounds.iter().map(width).fold(0.0, f64::max)
}

/// Reflects the lower candidate in the centre, which mostly gives the upper one without another solve.
fn mirror(candidate: &mut Candidate, centre: &Candidate) {
    let values = candidate.offsets.iter_mut().chain([&mut candidate.base]);
    for (value, middle) in values.zip(centre.offsets.iter().chain([&centre.base])) {
        let distance = middle.minus(*value).0;
        *value = *middle;
        value.add(distance);
    }
}

//! Finds candidates on both sides of the solution of one component's equations.
//!
//! Policy iteration finds the solution. Solving again with every cost lowered, then raised, by a
//! small slack gives two candidates whose residuals have a definite sign, which is what
//! [`Certified`] checks.

use super::{
    evaluation::Method,
    iteration::{LEAST_SLACK, PolicyIteration, Shift},
    policy,
};
use crate::{
    analysis::certify::{Candidate, Certified, Side, level},
    budget::Budget,
    numeric::Bounds,
};

/// Values below this are too close to underflow for a relative precision.
const NEGLIGIBLE: f64 = 1e-285;

/// Submits candidates until the component adds about `precision` to the relative half-width that
/// its costs already have, or no method is left.
pub(in crate::analysis) fn narrow(certified: &mut Certified<'_>, precision: f64, budget: &Budget) {
    let equations = certified.equations();
    let optimum = certified.optimum();
    let allowed = widest(&equations.costs) * (1.0 + precision) + 2.0 * precision;
    let mut policy = policy::initial(equations, optimum);
    for method in Method::plan(equations, budget) {
        let mut search =
            PolicyIteration::new(equations, optimum, method, policy, precision, budget);
        if attempt(&mut search, certified, allowed).is_some() || budget.is_spent() {
            break;
        }
        policy = search.into_policy();
    }
}

/// Succeeds once the bounds are within `allowed`, or as close as rounding lets them come.
fn attempt(
    search: &mut PolicyIteration<'_>,
    certified: &mut Certified<'_>,
    allowed: f64,
) -> Option<()> {
    /// A gap that is this small is due to the weights' own error, which no other method would
    /// reduce.
    const ROUNDING: f64 = 1e4;
    let equations = certified.equations();
    let mut centre = Candidate::zero(equations.states());
    loop {
        search.converge(&mut centre, None)?;

        let mut candidate = centre.clone();
        if search.is_proportional {
            candidate.shrink(equations.criterion, search.slack);
        }
        search.converge(
            &mut candidate,
            Some(Shift {
                side: Side::Lower,
                centre: &centre,
            }),
        )?;
        if !certified.submit(&candidate, Side::Lower) {
            return None;
        }

        let mut gap = predicted_gap(certified, &centre);
        let is_last = search.slack <= LEAST_SLACK;
        if gap <= allowed || is_last {
            mirror(&mut candidate, &centre);
            search.converge(
                &mut candidate,
                Some(Shift {
                    side: Side::Upper,
                    centre: &centre,
                }),
            )?;
            if !certified.submit(&candidate, Side::Upper) {
                return None;
            }
            gap = widest(certified.bounds());
        }

        if gap <= allowed || is_last {
            return (gap <= allowed + ROUNDING * equations.error()).then_some(());
        }
        search.slack = (search.slack * (0.2 * allowed / gap).clamp(1e-8, 0.1)).max(LEAST_SLACK);
    }
}

/// The relative width to expect, if the upper bounds come out as far from `centre` as the lower
/// ones.
fn predicted_gap(certified: &Certified<'_>, centre: &Candidate) -> f64 {
    let of_state = |(state, bounds): (usize, &Bounds)| {
        let (middle, _) = level(certified.equations(), centre, state);
        2.0 * (middle - bounds.lower) / (middle.abs() + NEGLIGIBLE)
    };
    certified
        .bounds()
        .iter()
        .enumerate()
        .map(of_state)
        .fold(0.0, f64::max)
}

/// The largest width relative to the upper end.
fn widest(bounds: &[Bounds]) -> f64 {
    let width =
        |bounds: &Bounds| ((bounds.upper - bounds.lower) / (bounds.upper + NEGLIGIBLE)).min(1.0);
    bounds.iter().map(width).fold(0.0, f64::max)
}

/// Reflects the lower candidate in the centre, which mostly gives the upper one without another
/// solve.
fn mirror(candidate: &mut Candidate, centre: &Candidate) {
    let values = candidate.offsets.iter_mut().chain([&mut candidate.base]);
    for (value, middle) in values.zip(centre.offsets.iter().chain([&centre.base])) {
        let distance = middle.minus(*value).0;
        *value = *middle;
        value.add(distance);
    }
}

//! The checks are handed guesses that are slightly wrong, and must refuse them.

use super::*;
use crate::{
    automaton::{Automaton, BitSet, Optimum, Time},
    numeric::{Bounds, DoubleDouble, Rows},
};

/// A choice's branches, its outflow and its cost.
type Choice = (&'static [(u32, f64)], f64, f64);

fn equations(criterion: Criterion, states: &[&[Choice]]) -> Equations {
    let exact = Automaton::new(
        Time::Continuous,
        0,
        BitSet::new(),
        vec![0],
        Rows::default(),
        0.0,
    );

    let mut equations = Equations::new(criterion, &exact, &[]);
    for choices in states {
        for &(branches, outflow, cost) in *choices {
            equations.push_choice(
                &mut branches.to_vec(),
                outflow,
                Bounds::exact(cost),
                branches.len(),
            );
        }
        equations.end_state();
    }
    equations
}

fn candidate(base: f64, offsets: &[f64]) -> Candidate {
    let wide = |high| DoubleDouble { high, low: 0.0 };
    Candidate {
        base: wide(base),
        offsets: offsets.iter().copied().map(wide).collect(),
    }
}

fn scaled(values: &[f64], factor: f64) -> Candidate {
    candidate(
        0.0,
        &values
            .iter()
            .map(|value| value * factor)
            .collect::<Vec<_>>(),
    )
}

const NEAR: f64 = 1e-12;

/// Two units fail at the rate 1 each, and one is repaired at the rate 8. Until both are down it
/// takes 5.5 from the start, and 5 with one down.
fn pair() -> Equations {
    equations(
        Criterion::Total,
        &[&[(&[(1, 2.0)], 0.0, 1.0)], &[(&[(0, 8.0)], 1.0, 1.0)]],
    )
}

const PAIR: [f64; 2] = [5.5, 5.0];

#[test]
fn candidates_on_their_own_side_pass_and_enclose_the_solution() {
    let pair = pair();
    let mut certified = Certified::new(&pair, Optimum::Max, false);
    assert!(certified.submit(&scaled(&PAIR, 1.0 - NEAR), Side::Lower));
    assert!(certified.submit(&scaled(&PAIR, 1.0 + NEAR), Side::Upper));
    for (bounds, exact) in certified.into_bounds().into_iter().zip(PAIR) {
        assert!(
            bounds.contains(exact) && bounds.is_within(2.0 * NEAR),
            "{bounds:?}"
        );
    }
}

#[test]
fn candidates_a_hair_on_the_wrong_side_are_refused_and_change_nothing() {
    let pair = pair();
    let mut certified = Certified::new(&pair, Optimum::Max, false);
    for excess in [NEAR, 2.0 * f64::EPSILON] {
        assert!(!certified.submit(&scaled(&PAIR, 1.0 + excess), Side::Lower));
        assert!(!certified.submit(&scaled(&PAIR, 1.0 - excess), Side::Upper));
    }
    // The rounding of the check itself could hide an error, so even the solution proves nothing.
    assert!(!certified.submit(&scaled(&PAIR, 1.0), Side::Lower));
    assert_eq!(certified.into_bounds(), [Bounds::NON_NEGATIVE; 2]);
}

#[test]
fn one_wrong_state_is_enough_to_refuse() {
    let pair = pair();
    for wrong in 0..2 {
        let mut values = PAIR.map(|value| value * (1.0 - NEAR));
        values[wrong] = PAIR[wrong] * (1.0 + NEAR);
        assert!(
            !Certified::new(&pair, Optimum::Max, false).submit(&scaled(&values, 1.0), Side::Lower)
        );
    }
}

#[test]
fn malformed_candidates_are_refused() {
    let pair = pair();
    let mut certified = Certified::new(&pair, Optimum::Max, false);
    for values in [
        &[f64::NAN, 5.0][..],
        &[f64::INFINITY; 2],
        &[f64::MAX, -f64::MAX],
        &[5.0],
        &[],
    ] {
        for side in [Side::Lower, Side::Upper] {
            assert!(
                !certified.submit(&scaled(values, 1.0), side),
                "{values:?} as {side:?}"
            );
        }
    }
}

#[test]
fn the_value_of_one_policy_bounds_the_optimum_from_one_side_only() {
    // Leaving takes 1 by the first choice, and 2 by the second.
    let choice = equations(Criterion::Total, &[&[(&[], 1.0, 1.0), (&[], 0.5, 1.0)]]);
    let mut most = Certified::new(&choice, Optimum::Max, true);
    assert!(!most.submit(&scaled(&[1.0], 1.0 + NEAR), Side::Upper));
    assert!(most.submit(&scaled(&[2.0], 1.0 - NEAR), Side::Lower));
    assert_eq!(most.witness(), [1]);

    let mut least = Certified::new(&choice, Optimum::Min, true);
    assert!(!least.submit(&scaled(&[2.0], 1.0 - NEAR), Side::Lower));
    assert!(least.submit(&scaled(&[1.0], 1.0 + NEAR), Side::Upper));
    assert_eq!(least.witness(), [0]);
}

#[test]
fn a_gain_needs_the_right_side_and_a_bias_that_fits() {
    // One unit fails at the rate 1 and is repaired at the rate 3, so it is down a quarter of the
    // time.
    let unit = equations(
        Criterion::Average,
        &[&[(&[(1, 1.0)], 1.0, 0.0)], &[(&[(0, 3.0)], 1.0, 1.0)]],
    );
    let passes = |gain: f64, bias: f64, side| {
        Certified::new(&unit, Optimum::Max, false).submit(&candidate(gain, &[0.0, bias]), side)
    };
    assert!(passes(0.25 - NEAR, 0.25, Side::Lower) && passes(0.25 + NEAR, 0.25, Side::Upper));
    assert!(!passes(0.25 + NEAR, 0.25, Side::Lower) && !passes(0.25 - NEAR, 0.25, Side::Upper));
    assert!(!passes(0.25 - NEAR, 0.25 + 10.0 * NEAR, Side::Lower));
}

/// One state that is left at this rate, so that `v' = -rate v`.
struct Decay(f64);

impl RateMatrix for Decay {
    fn exit_rate(&self, _state: usize) -> f64 {
        self.0
    }

    fn error(&self) -> f64 {
        0.0
    }

    fn apply(
        &self,
        _constant: f64,
        x: impl Iterator<Item = f64>,
    ) -> impl Iterator<Item = [f64; 2]> {
        x.map(|x| [-self.0 * x, self.0 * x.abs()])
    }
}

const DECAY: Decay = Decay(1.0);

/// Follows `exp(-t)` from 0 to 1 by its Laguerre series, whose first term is off by `slip`.
fn decayed(slip: f64) -> Trajectory<'static, Decay> {
    let resolvent = 1.0 / (1.0 + 1.0 / f64::from(SPAN));
    let mut terms: Vec<Vec<f64>> = (1..=20)
        .map(|k| vec![resolvent * (1.0 - resolvent).powi(k)])
        .collect();
    terms[0][0] += slip;
    let mut trajectory = Trajectory::new(&DECAY, vec![1.0], 0.0, 0.0);
    assert!(trajectory.cross(&terms, 1.0));
    trajectory
}

/// With `T` and the rate both 1, the condition on `z` is `2 z >= r`.
fn least_z(trajectory: &Trajectory<'_, Decay>) -> f64 {
    trajectory.residuals()[0] / 2.0
}

#[test]
fn a_trajectory_is_enclosed_however_wrong_its_terms_are() {
    for (slip, widest) in [(0.0, 1e-11), (1e-9, 1e-6), (-1e-4, 1e-1), (0.3, 1e2)] {
        let mut trajectory = decayed(slip);
        let error = trajectory
            .prove(vec![1.05 * least_z(&trajectory)])
            .unwrap()
            .of_states()[0];
        let miss = (trajectory.values()[0] - (-1f64).exp()).abs();
        assert!(
            miss <= error && error < widest,
            "{slip}: off by {miss}, with the bound {error}"
        );
    }
}

#[test]
fn an_error_bound_that_is_slightly_too_small_is_refused() {
    let mut trajectory = decayed(0.0);
    let least = least_z(&trajectory);
    for z in [
        vec![0.999 * least],
        vec![0.0],
        vec![-least],
        vec![f64::NAN],
        vec![f64::INFINITY],
        vec![],
    ] {
        assert!(trajectory.prove(z.clone()).is_none(), "{z:?}");
    }
    // What suffices for the right terms does not for slightly wrong ones.
    assert!(decayed(1e-9).prove(vec![1.05 * least]).is_none());
    assert!(trajectory.prove(vec![1.05 * least]).is_some());
}

#[test]
fn terms_that_overflow_leave_nothing_to_prove() {
    let mut trajectory = Trajectory::new(&DECAY, vec![1.0], 0.0, 0.0);
    assert!(!trajectory.cross(&[vec![f64::MAX], vec![f64::NAN]], 1.0));
    assert!(trajectory.prove(vec![1e300]).is_none());
}

//! Algorithm 1 on decision processes that are built in memory.

use petrima::{Ctmdp, Optimum, Settings};

use crate::common::{Dice, holds};

const STATES: usize = 4;

/// The recursion of the paper in plain arithmetic, with every corner of the intervals as an action
/// of its own.
fn by_the_book(
    actions: &[Vec<[f64; STATES]>],
    rewards: &[[f64; 2]],
    time: f64,
    sign: f64,
) -> Vec<f64> {
    let rate = actions
        .iter()
        .flatten()
        .map(|rates| rates.iter().sum())
        .fold(0.0, f64::max);
    let mut chances = vec![(-rate * time).exp()];
    (1..200).for_each(|count| chances.push(chances[count - 1] * rate * time / count as f64));

    let mut values = vec![0.0; STATES];
    let mut more = 0.0;
    for chance in chances.into_iter().rev() {
        let value = |state: usize| {
            let gain = |rates: &[f64; STATES]| {
                sign * (0..STATES)
                    .map(|target| rates[target] * (values[target] - values[state]))
                    .sum::<f64>()
            };
            let best = sign
                * actions[state]
                    .iter()
                    .map(gain)
                    .fold(f64::NEG_INFINITY, f64::max);
            values[state] + (best + more * rewards[state][0]) / rate + chance * rewards[state][1]
        };
        values = (0..STATES).map(value).collect();
        more += chance;
    }
    values
}

#[test]
fn random_processes_match_a_plain_recursion() {
    for seed in 0..60 {
        let mut dice = Dice(seed);
        let mut process = Ctmdp::new(STATES as u32);
        let mut corners = vec![Vec::new(); STATES];
        let mut rewards = Vec::new();
        for (state, corners) in (0..).zip(&mut corners) {
            for _ in 0..=dice.below(2) {
                let ends = [(); STATES].map(|()| {
                    let least = dice.below(4) as f64 / 2.0;
                    [least, least + dice.below(2) as f64]
                });
                process
                    .interval_action(state, (0..).zip(ends.map(|[least, most]| least..=most)))
                    .unwrap();
                corners.extend(
                    (0..1 << STATES).map(|bits| std::array::from_fn(|at| ends[at][bits >> at & 1])),
                );
            }
            let [per_time, finally] = [(); 2].map(|()| dice.below(3) as f64);
            process
                .reward_rate(state, per_time)
                .unwrap()
                .final_reward(state, finally)
                .unwrap();
            rewards.push([per_time, finally]);
        }

        for (optimum, sign) in [(Optimum::Min, -1.0), (Optimum::Max, 1.0)] {
            let found = process.values(optimum, 1.5, &Settings::default()).unwrap();
            for (bounds, expected) in found
                .into_iter()
                .zip(by_the_book(&corners, &rewards, 1.5, sign))
            {
                let is_tight = bounds.upper() - bounds.lower() <= 1e-6 * expected + 1e-290;
                assert!(
                    holds(bounds, expected) && is_tight,
                    "seed {seed}: {bounds:?} and {expected}"
                );
            }
        }
    }
}

#[test]
fn a_long_mission_matches_its_closed_form() {
    // The worst policy always fails at the rate 2 and mends at the rate 3.
    let mut unit = Ctmdp::new(2);
    unit.interval_action(0, [(1, 1.0..=2.0)])
        .unwrap()
        .interval_action(1, [(0, 3.0..=9.0)])
        .unwrap();
    unit.reward_rate(1, 1.0).unwrap();
    let downtime = unit
        .values(Optimum::Max, 1e7, &Settings::default())
        .unwrap()[0];
    assert!(
        holds(downtime, 0.4 * (1e7 - 0.2)) && downtime.upper() - downtime.lower() < 4.0,
        "{downtime:?}"
    );
}

#[test]
fn nonsense_is_refused() {
    let mut process = Ctmdp::new(2);
    assert!(process.action(0, [(2, 1.0)]).is_err() && process.action(2, [(0, 1.0)]).is_err());
    assert!(process.action(0, [(1, -1.0)]).is_err() && process.reward_rate(0, f64::NAN).is_err());
    assert!(
        process
            .values(Optimum::Max, f64::INFINITY, &Settings::default())
            .is_err()
    );
}

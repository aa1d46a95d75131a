//! Seeded nets of the four kinds that regenerate. The tokens in `X` are the state of a small chain.

use petrima::{Bounds, Model, Settings};

use super::common::Dice;
use super::net;
use super::oracle::{Law, Matrix, exponential, occupation, race, shares};

const STATES: usize = 4;

/// Clocks run while `X` is below this, unless they are periodic.
const CLOCKED: usize = 2;

fn seeds(count: u64) -> impl Iterator<Item = Dice> {
    let first = std::env::var("ORACLE_SEED").map_or(0, |seed| seed.parse::<u64>().unwrap() * count);
    (first..first + count).map(|seed| Dice(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) + 1))
}

/// A ring of rates, and some more.
fn generator(dice: &mut Dice) -> Matrix {
    let mut rate = |from: usize, to: usize| {
        let is_there = to == (from + 1) % STATES || from != to && dice.below(3) == 0;
        if is_there {
            [0.05, 0.25, 0.5, 1.5][dice.below(4)]
        } else {
            0.0
        }
    };
    let rates = Matrix::from_fn(STATES, STATES, &mut rate);
    &rates - Matrix::from_diagonal(&rates.column_sum())
}

fn law(dice: &mut Dice) -> Law {
    let scale = [0.5, 1.0, 2.5][dice.below(3)];
    match dice.below(4) {
        0 => Law::Fixed(scale),
        1 => Law::Uniform(scale * [0.0, 0.5][dice.below(2)], scale * 2.0),
        2 => Law::Weibull([0.8, 1.5, 3.0][dice.below(3)], scale),
        _ => Law::Pareto(scale / 2.0, 7.0),
    }
}

/// Where a ring takes each state.
fn targets(dice: &mut Dice, least: usize) -> Vec<usize> {
    (0..STATES)
        .map(|_| least + dice.below(STATES - least))
        .collect()
}

fn map(targets: &[usize]) -> Matrix {
    Matrix::from_fn(STATES, STATES, |from, to| f64::from(targets[from] == to))
}

/// Each clock has its targets and its clauses.
fn text(generator: &Matrix, clocks: &[(&[usize], String)]) -> String {
    let mut text = "place X;\n".to_owned();
    for (from, to) in (0..STATES)
        .flat_map(|from| (0..STATES).map(move |to| (from, to)))
        .filter(|&pair| generator[pair] > 0.0)
    {
        text += &format!(
            "transition e{from}{to}: (X)*X -> {to}*X, rate {}, when X = {from};\n",
            generator[(from, to)]
        );
    }
    for (index, (targets, clauses)) in clocks.iter().enumerate() {
        let cases: String = targets
            .iter()
            .enumerate()
            .map(|(from, to)| format!("X = {from} ? {to} : "))
            .collect();
        text += &format!("transition c{index}: (X)*X -> ({cases}0)*X, {clauses};\n");
    }
    text
}

fn bounds(model: &Model, property: &str, method: &str) -> Bounds {
    let outcomes = model
        .check(&[property], &Settings::default())
        .unwrap_or_else(|error| panic!("{property}: {error}"))
        .outcomes;
    assert_eq!(
        (outcomes.len(), outcomes[0].method(), &outcomes[0].limit),
        (1, Some(method), &None),
        "{property}"
    );
    outcomes[0].bounds
}

/// The oracle's own error is below 1e-11.
#[track_caller]
fn assert_holds(text: &str, property: &str, expected: f64) {
    let found = bounds(&net(text), property, "regenerative");
    let slack = 1e-11 * expected + 1e-15;
    assert!(
        found.lower() <= expected + slack && expected - slack <= found.upper(),
        "{property}: {found:?} misses {expected}\n{text}"
    );
}

fn assert_shares(text: &str, steps: &Matrix, times: &Matrix) {
    for (state, share) in shares(steps, times).iter().enumerate() {
        assert_holds(text, &format!("LRA=? [X = {state}]"), *share);
    }
}

fn only(states: std::ops::Range<usize>) -> Matrix {
    Matrix::from_fn(STATES, STATES, |from, to| {
        f64::from(from == to && states.contains(&from))
    })
}

/// The steps between regenerations, and the times that they take, for clocks with enabling memory.
fn embedded(generator: &Matrix, laws: &[Law], maps: &[Matrix]) -> (Matrix, Matrix) {
    let (clocked, free) = (only(0..CLOCKED), only(CLOCKED..STATES));
    let (wins, times) = race(&(&clocked * generator * &clocked - &free), laws);
    let rings: Matrix = wins
        .iter()
        .zip(maps)
        .map(|(win, map)| &clocked * win * map)
        .sum();
    let waits = &free * Matrix::from_diagonal(&generator.diagonal().map(|rate| -1.0 / rate));
    (
        rings + &clocked * &times * generator * &free + &waits * generator + &free,
        clocked * times + waits,
    )
}

#[test]
fn one_clock_at_a_time() {
    for mut dice in seeds(16) {
        let (generator, law, targets) =
            (generator(&mut dice), law(&mut dice), targets(&mut dice, 0));
        let text = text(
            &generator,
            &[(
                &targets,
                format!("delay {}, when X < {CLOCKED}", law.text()),
            )],
        );
        let (steps, times) = embedded(&generator, &[law], &[map(&targets)]);
        assert_shares(&text, &steps, &times);
        let before = only(0..STATES - 1);
        let visits = (Matrix::identity(STATES, STATES) - steps * &before)
            .try_inverse()
            .unwrap();
        assert_holds(
            &text,
            &format!("T=? [F X = {}]", STATES - 1),
            (visits * times).row(0).sum(),
        );
    }
}

#[test]
fn clocks_that_start_together() {
    for mut dice in seeds(16) {
        let generator = generator(&mut dice);
        let laws = [law(&mut dice), Law::Weibull(2.0, [0.7, 3.0][dice.below(2)])];
        let targets = [targets(&mut dice, CLOCKED), targets(&mut dice, CLOCKED)];
        let clocks = [0, 1].map(|own| {
            (
                &targets[own][..],
                format!("delay {}, when X < {CLOCKED}", laws[own].text()),
            )
        });
        let (steps, times) = embedded(&generator, &laws, &[map(&targets[0]), map(&targets[1])]);
        assert_shares(&text(&generator, &clocks), &steps, &times);
    }
}

#[test]
fn a_clock_with_age_memory() {
    for mut dice in seeds(12) {
        let (generator, law, targets) =
            (generator(&mut dice), law(&mut dice), targets(&mut dice, 0));
        let text = text(
            &generator,
            &[(
                &targets,
                format!("delay {}, when X < {CLOCKED}, memory age", law.text()),
            )],
        );
        // In the clock's own time, a pause is a jump.
        let (clocked, paused) = (only(0..CLOCKED), only(CLOCKED..STATES));
        let pause = &paused
            * (&clocked - &paused * &generator * &paused)
                .try_inverse()
                .unwrap();
        let resumed = &clocked + &pause * &generator * &clocked;
        let (wins, times) = race(&(&clocked * &generator * &resumed), &[law]);
        let steps = &resumed * &wins[0] * map(&targets);
        assert_shares(
            &text,
            &steps,
            &(&pause + &resumed * times * (&clocked + &generator * &pause)),
        );
    }
}

#[test]
fn periodic_clocks() {
    for mut dice in seeds(12) {
        let generator = generator(&mut dice);
        let periods = [1 + dice.below(3), 2 + dice.below(4)];
        let targets = [targets(&mut dice, 0), targets(&mut dice, 0)];
        let clocks = [0, 1].map(|own| {
            (
                &targets[own][..],
                format!("delay fixed({}/10), priority {}", periods[own], 2 - own),
            )
        });
        let text = text(&generator, &clocks);
        let after = |ticks: usize| {
            (1..=ticks).fold(
                (
                    Matrix::identity(STATES, STATES),
                    Matrix::zeros(STATES, STATES),
                ),
                |(state, spent), tick| {
                    let moved = &state * exponential(&generator, 0.1);
                    let rung = (0..2)
                        .filter(|&own| tick % periods[own] == 0)
                        .fold(moved, |state, own| state * map(&targets[own]));
                    (rung, spent + state * occupation(&generator, 0.1))
                },
            )
        };
        let (steps, times) = after(periods[0] * periods[1]);
        assert_shares(&text, &steps, &times);
        let ticks = 1 + dice.below(30);
        let (state, spent) = after(ticks);
        assert_holds(
            &text,
            &format!("P=? [F[{ticks}/10, {ticks}/10] X = 1]"),
            state[(0, 1)],
        );
        assert_holds(
            &text,
            &format!("P=? [F[{ticks}.5/10, {ticks}.5/10] X = 2]"),
            (state * exponential(&generator, 0.05))[(0, 2)],
        );
        assert_holds(
            &text,
            &format!("R{{#X}}=? [C<={ticks}/10]"),
            (0..STATES).map(|own| own as f64 * spent[(0, own)]).sum(),
        );
    }
}

/// Phases make a Markov chain of the second net, which the explicit engine solves.
#[test]
fn densities_that_are_phases_agree_with_the_explicit_engine() {
    let properties = [
        "LRA=? [X = 1]",
        "R{throughput(c0)}=? [S]",
        "T=? [F X = 3]",
        "R{throughput(c0)}=? [F X = 3]",
        "P=? [X != 2 U X = 3]",
        "P=? [F<=3 X = 3]",
        "P=? [G<=2 X != 2]",
        "P=? [F[4,4] X = 1]",
        "R{#X}=? [I=2.5]",
        "R{#X}=? [C<=6]",
    ];
    for (index, mut dice) in seeds(6).enumerate() {
        let (generator, targets) = (generator(&mut dice), targets(&mut dice, 0));
        let (density, phases) = [
            ("gamma(shape=1, rate=2)", "exponential(rate=2)"),
            ("weibull(shape=1, scale=4)", "exponential(mean=4)"),
            ("gamma(shape=3, mean=1.5)", "erlang(phases=3, mean=1.5)"),
        ][index % 3];
        let memory = ["enabling", "age"][index % 2];
        let texts = [density, phases].map(|law| {
            text(
                &generator,
                &[(
                    &targets,
                    format!("delay {law}, when X < {CLOCKED}, memory {memory}"),
                )],
            )
        });
        for property in properties {
            let [own, other] = [(0, "regenerative"), (1, "explicit")]
                .map(|(index, method)| bounds(&net(&texts[index]), property, method));
            assert!(
                own.lower() <= other.upper() && other.lower() <= own.upper(),
                "{property}: {own:?} and {other:?}\n{}",
                texts[0]
            );
        }
    }
}

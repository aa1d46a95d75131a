//! Interchangeable components, against the whole state space.

use petrima::Settings;

use crate::{
    common::{ask, holds, model},
    components::{KINDS, compare, component, condition, seeds, unreduced},
};

/// Components of some `kinds` and `rates`, whose repairs share one team.
fn shared_team(kinds: &[&str], rates: &[f64]) -> String {
    let slowed = |kind: &str| {
        kind.replace("-> Up$, rate 1.5", "-> Up$, rate 1.5 / Out")
            .replace("-> Up$, rate 2", "-> Up$, rate 2 / Out")
    };
    let components = kinds
        .iter()
        .zip(rates)
        .zip(1..)
        .map(|((kind, &rate), number)| component(&slowed(kind), number, rate));
    "place Out;\n".to_owned() + &components.collect::<String>()
}

#[test]
fn sorting_components_keeps_all_values() {
    let mut sorted = 0;
    for mut dice in seeds(16) {
        let common = dice.pick(&[KINDS[0], KINDS[1], KINDS[3], KINDS[5]]);
        let count = if common == KINDS[5] { 5 } else { 6 };
        // One component may be of another kind, and one may differ in a late digit.
        let mut kinds = vec![common; count];
        let mut rates = vec![0.3; count];
        kinds[dice.below(count)] = dice.pick(&[common, KINDS[0], KINDS[2]]);
        rates[dice.below(count)] += [0.0, 1e-4][dice.below(2)];
        let text = shared_team(&kinds, &rates);
        let net = model(&text);
        let down = condition(&mut dice);
        for question in [
            format!("LRA=? [{down}]"),
            format!("T=? [F {down}]"),
            format!("P=? [Down5=0 U {down}]"),
            "R{throughput(fail2)}=? [S]".to_owned(),
        ] {
            sorted += usize::from(compare(&net, &net, &question, &text) == "symmetry");
        }
    }
    assert!(sorted > 32, "{sorted}");
}

#[test]
fn only_what_is_exactly_alike_is_sorted() {
    let states = |rates: &[f64], question: &str| {
        model(&shared_team(&[KINDS[0]; 8], rates))
            .check(&[question], &Settings::default())
            .unwrap()
            .size
            .states
    };
    let alike = [0.25; 8];
    let mut almost = alike;
    almost[4] += 1e-15;
    assert_eq!(states(&alike, "LRA=? [Out>2]"), 9);
    assert_eq!(states(&almost, "LRA=? [Out>2]"), 2 * 8);
    assert_eq!(states(&alike, "LRA=? [Down1 + Down2 = 1]"), 3 * 7);
    assert_eq!(states(&alike, "LRA=? [Down1 > Down2]"), 4 * 7);
}

#[test]
fn a_ring_looks_alike_everywhere_and_is_not_interchangeable() {
    let text = "for i in 0..7 { place Up[i] = 1, Down[i]; }
        for i in 0..7 {
            transition fail[i]: Up[i] -> Down[i], rate 0.2;
            transition mend[i]: Down[i] -> Up[i], rate 1;
        }
        label \"down\" = exists(i in 0..7, Down[i] + Down[mod(i + 1, 8)] = 2);";
    assert_eq!(
        compare(&model(text), &model(text), "T=? [F \"down\"]", text),
        "explicit"
    );
}

#[test]
fn racks_of_alike_machines_are_sorted_at_both_levels() {
    let text = "place Out;
        for r in 1..3 {
            place Crew[r] = 1;
            for i in 1..4 {
                place Up[4*r+i] = 1, Wait[4*r+i], Busy[4*r+i];
                transition fail[4*r+i]: Up[4*r+i] -> Wait[4*r+i] + Out, rate 0.1, when Out < 4;
                transition take[4*r+i]: Wait[4*r+i] + Crew[r] -> Busy[4*r+i], immediate;
                transition mend[4*r+i]: Busy[4*r+i] + Out -> Up[4*r+i] + Crew[r], rate 1;
            }
        }";
    let net = model(text);
    assert_eq!(compare(&net, &net, "LRA=? [Out>=3]", text), "symmetry");
    let states = |settings: &Settings| {
        net.check(&["LRA=? [Out>=3]"], settings)
            .unwrap()
            .size
            .states
    };
    assert!(states(&Settings::default()) < 50 && states(&unreduced()) > 2_000);
}

#[test]
fn a_hundred_alike_machines_give_the_closed_form() {
    let net = model(
        "for i in 1..100 { place Up[i] = 1, Down[i]; }
         for i in 1..100 {
             transition fail[i]: Up[i] -> Down[i], rate 0.008;
             transition mend[i]: Down[i] -> Up[i], rate 1 / sum(j in 1..100, Down[j]);
         }",
    );
    // The machine-repairman model.
    let weights: Vec<f64> = (0..=100)
        .map(|down| {
            (0..down)
                .map(|failed| 0.008 * f64::from(100 - failed))
                .product()
        })
        .collect();
    let outcome = ask(&net, "LRA=? [sum(j in 1..100, Down[j]) >= 20]");
    assert!(
        holds(
            outcome.bounds,
            weights[20..].iter().sum::<f64>() / weights.iter().sum::<f64>()
        ),
        "{outcome:?}"
    );
    assert_eq!(outcome.method(), Some("symmetry"));
}

//! What need not be stored: goals, interleavings, and the product of modules under one trigger.

use petrima::{ReportOptions, Settings};

use crate::{
    common::{Dice, ask, holds, model},
    components::{assert_agree, compare, overlap, seeds, unreduced},
};

#[test]
fn goals_that_no_question_tells_apart_share_a_state() {
    for mut dice in seeds(2) {
        let text = format!(
            "place Out;
             for i in 1..2000 {{ place Idle[i]; }}
             for i in 1..110 {{
                 place Up[i] = 1, Down[i];
                 transition fail[i]: Up[i] -> Down[i] + Out, rate 0.00{} * (1 + i/90);
                 transition mend[i]: Down[i] + Out -> Up[i], rate 1 / Out;
             }}",
            1 + dice.below(9)
        );
        let question = [dice.pick(&["P=? [Down[1] = 0 U Out >= 3]", "T=? [F Out >= 3]"])];
        let net = model(&text);
        let [merged, plain] = [Settings::default(), unreduced()]
            .map(|settings| net.check(&question, &settings).unwrap());
        assert_agree(&merged.outcomes, &plain.outcomes, &text);
        assert!(
            plain.size.states > 200_000 && merged.size.states < plain.size.states - 30_000,
            "{:?}, {:?}",
            merged.size,
            plain.size
        );
    }
}

/// A failure starts ten jobs of immediate steps. Most have nothing to do with each other, but some
/// race for a token, and one may decide that race.
fn random_jobs(dice: &mut Dice) -> String {
    let mut text = "place Up = 1, Down, Bad, Token, Flag;\n".to_owned();
    for job in 0..11 {
        let weight = 1 + dice.below(5);
        text += &format!("place A{job}, B{job};\n");
        text += &match (job, dice.below(3)) {
            (0, _) => format!("transition win: A0 + Token -> B0 + Bad, immediate, weight {weight};
                               transition lose: A0 -> B0, immediate, weight 1, when Token = 0;"),
            (1, _) => format!("transition grab: A1 + Token -> B1, immediate, weight {weight}, when Flag > 0;
                               transition pass: A1 -> B1, immediate, weight 1, when Token = 0;"),
            (2, _) => format!("transition raise: A2 -> B2 + Flag, immediate, weight {weight};"),
            (_, 0) => format!("transition head{job}: A{job} -> B{job}, immediate, weight {weight};
                               transition tail{job}: A{job} -> B{job} + Bad, immediate, weight 0.{job}1;"),
            _ => format!("transition step{job}: A{job} -> B{job}, immediate, weight {weight}.{job}1;"),
        };
    }
    let all = |name: &str| {
        (0..11)
            .map(|job| format!("{name}{job}"))
            .collect::<Vec<_>>()
            .join(" + ")
    };
    text + &format!(
        "transition fail: Up -> Token + {}, rate 0.5;
         transition join: {} -> Down, rate 4;
         transition mend: Down + Flag + (Bad)*Bad -> Up, rate 1;",
        all("A"),
        all("B")
    )
}

#[test]
fn independent_immediates_fire_in_one_order() {
    for mut dice in seeds(6) {
        let text = random_jobs(&mut dice);
        let net = model(&text);
        for question in [
            "LRA=? [Bad >= 1]",
            "R{Bad}=? [C<=3]",
            "T=? [F Bad >= 1 & Down = 0]",
            "R{throughput(win)}=? [S]",
        ] {
            compare(&net, &net, question, &text);
        }
        let states = |settings: &Settings| {
            net.check(&["LRA=? [Bad >= 1]"], settings)
                .unwrap()
                .size
                .states
        };
        assert!(states(&Settings::default()) < 200 && states(&unreduced()) > 2_000);
    }
}

#[test]
fn a_hundred_immediates_with_their_own_weights_are_no_obstacle() {
    let all = |name: &str| {
        (1..=100)
            .map(|job| format!("{name}[{job}]"))
            .collect::<Vec<_>>()
            .join(" + ")
    };
    let text = format!(
        "place Up = 1, Down;
         for i in 1..100 {{ place A[i], B[i]; transition step[i]: A[i] -> B[i], immediate, weight i; }}
         transition fail: Up -> {}, rate 0.25;
         transition join: {} -> Down, immediate;
         transition mend: Down -> Up, rate 1;",
        all("A"),
        all("B")
    );
    assert!(holds(ask(&model(&text), "LRA=? [Down>0]").bounds, 0.2));
    assert!(holds(ask(&model(&text), "T=? [F Down>0]").bounds, 4.0));
}

#[test]
fn a_cycle_of_higher_priority_can_starve_an_independent_step() {
    let net = model(
        "place Y = 1, Ping, Pong, Goal, C = 1, D;
         for i in 1..9 { place A[i] = 1, B[i]; transition a[i]: A[i] -> B[i], immediate, weight 1; }
         transition c: C -> D, immediate, weight 1;
         transition d: D -> Goal, immediate, weight 1, priority 3;
         transition y: Y -> Ping, immediate, weight 1;
         transition ping: Ping -> Pong, immediate, weight 1, priority 2;
         transition pong: Pong -> Ping, immediate, weight 1, priority 2;",
    );
    // `c` races with `y`.
    assert!(holds(ask(&net, "P=? [F Goal>0]").bounds, 0.5));
}

/// Dynamic gates whose first inputs all fail with one power supply.
fn under_one_trigger(dice: &mut Dice, count: usize) -> String {
    let names = |name: &str| {
        (0..count)
            .map(|gate| format!("{name}{gate}"))
            .collect::<Vec<_>>()
            .join(" ")
    };
    let top = dice.pick(&["or", "and", "vot3"]);
    let mut text = format!(
        "toplevel T; T {top} {} {}; F fdep PS {}; PS lambda=0.{};\n",
        names("G"),
        dice.pick(&["", "PS"]),
        names("A"),
        1 + dice.below(5)
    );
    for gate in 0..count {
        let kind = dice.pick(&["wsp", "wsp", "pand"]);
        text += &format!(
            "G{gate} {kind} A{gate} B{gate}; A{gate} lambda=0.{gate}1 dorm=0.5; B{gate} lambda=0.{} dorm=0.3;\n",
            1 + dice.below(8)
        );
    }
    text
}

#[test]
fn modules_under_one_trigger_agree_with_the_whole_tree() {
    for mut dice in seeds(4) {
        let text = under_one_trigger(&mut dice, 7);
        let tree = model(&text);
        // No reduction of the whole tree knows of the trigger, and without any it is too slow.
        let whole = tree
            .check(
                &["P=? [!\"deadlock\" | true U<=1.5 \"failed\"]"],
                &Settings::default(),
            )
            .unwrap();
        let apart = tree
            .check(&["P=? [F<=1.5 \"failed\"]"], &Settings::default())
            .unwrap();
        assert_agree(&apart.outcomes, &whole.outcomes, &text);
        assert!(
            apart.outcomes[0].method() == Some("modular")
                && apart.size.states < 200
                && whole.size.states > 1_000,
            "{text}"
        );
    }
}

#[test]
fn thirty_cold_spares_under_one_trigger_give_the_integral() {
    let names = |name: &str| {
        (0..30)
            .map(|gate| format!("{name}{gate}"))
            .collect::<Vec<_>>()
            .join(" ")
    };
    let gates: String = (0..30)
        .map(|gate| {
            format!("G{gate} csp A{gate} B{gate}; A{gate} lambda=0.1; B{gate} lambda=0.1 dorm=0;\n")
        })
        .collect();
    let text = format!(
        "toplevel T; T or {}; F fdep PS {}; PS lambda=0.5;\n{gates}",
        names("G"),
        names("A")
    );
    // With the trigger at s, a gate lasts until 1 with the chance exp(-0.1) (exp(0.1 s - 0.1 s) + 0.1 s).
    let lasting = |s: f64| ((-0.1f64).exp() * (1.0 + 0.1 * s)).powi(30);
    let steps = 20_000;
    let midpoints = (0..steps).map(|step| (f64::from(step) + 0.5) / f64::from(steps));
    let exact = (-0.5f64).exp() * lasting(1.0)
        + midpoints
            .map(|s| 0.5 * (-0.5 * s).exp() * lasting(s))
            .sum::<f64>()
            / f64::from(steps);
    let bounds = ask(&model(&text), "P=? [G<=1 !\"failed\"]").bounds;
    assert!(
        bounds.lower() < exact * (1.0 + 1e-9) && exact * (1.0 - 1e-9) < bounds.upper(),
        "{bounds:?} misses {exact}"
    );
}

#[test]
fn the_outages_of_a_large_tree_come_from_its_modules() {
    let mut options = ReportOptions::new(500.0);
    options.points = 4;
    for mut dice in seeds(3) {
        let events: String = (0..9)
            .map(|event| {
                format!(
                    "E{event} lambda=0.{} repair={};",
                    1 + dice.below(5),
                    1 + dice.below(3)
                )
            })
            .collect();
        let gate = |gate: usize| {
            format!(
                "G{gate} {} E{} E{};",
                dice.pick(&["and", "and", "or"]),
                gate % 9,
                (gate % 9 + 1 + dice.below(8)) % 9
            )
        };
        let gates: String = (0..18).map(gate).collect();
        let inputs: Vec<String> = (0..18).map(|gate| format!("G{gate}")).collect();
        let tree = model(&format!(
            "toplevel T; T vot6 {}; {gates} {events}",
            inputs.join(" ")
        ));

        let whole = tree.report(&options, &Settings::default()).unwrap();
        let mut cramped = Settings::default();
        cramped.max_states = Some(200);
        let apart = tree.report(&options, &cramped).unwrap();
        for measure in ["downtime", "failure_frequency", "mean_down_time"] {
            let [found, expected] = [&apart, &whole].map(|report| {
                report
                    .figures
                    .iter()
                    .rfind(|own| own.measure == measure)
                    .unwrap()
            });
            assert!(
                overlap(found.bounds, expected.bounds) && found.limit.is_none(),
                "{found:?} against {expected:?}"
            );
            assert_eq!(
                (found.method(), expected.method()),
                (Some("modular"), Some("explicit"))
            );
        }
    }
}

#[test]
fn a_hopeless_question_does_not_cost_the_others_their_answers() {
    let growing = model(
        "place Queue; transition arrive: -> Queue, rate 2; transition serve: Queue -> , rate 1;",
    );
    let outcomes = growing
        .check(
            &["LRA=? [Queue>3]", "T=? [F Queue=2]"],
            &Settings::default(),
        )
        .unwrap()
        .outcomes;
    assert!(
        outcomes[0].limit.is_some()
            && outcomes[1].limit.is_none()
            && holds(outcomes[1].bounds, 1.25),
        "{outcomes:?}"
    );

    let error = growing
        .check(&["LRA=? [Queue>3]"], &Settings::default())
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("no drift") && error.contains("--engine simulate"),
        "{error}"
    );
}

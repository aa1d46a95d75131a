//! Independent parts, against the whole state space and against closed forms.

use petrima::{ErrorKind, ReportOptions, Settings, WriteOptions};

use crate::{
    common::{Dice, ask, holds, model, refusal, run},
    components::{KINDS, compare, component, condition, overlap, seeds, unreduced},
};

/// Units that no question sees. With them, a net is large enough to be split.
const BYSTANDERS: &str = "for i in 1..14 {
    place On[i] = 1, Off[i];
    transition stop[i]: On[i] -> Off[i], rate i;
    transition start[i]: Off[i] -> On[i], rate 1;
}\n";

fn random_net(dice: &mut Dice, kinds: &[&str]) -> String {
    let components =
        (1..=4).map(|number| component(dice.pick(kinds), number, 0.1 + 0.1 * dice.below(6) as f64));
    "place Out;\n".to_owned() + &components.collect::<String>()
}

fn questions(dice: &mut Dice) -> Vec<String> {
    let down = condition(dice);
    let reward = dice.pick(&[
        "Out",
        "9 - Out",
        "3*Down1 + Up2/2 + 1",
        "Out*Out",
        "min(Out, 2) + Down1",
        "abs(Down1 - Down2)",
    ]);
    vec![
        format!("LRA=? [{down}]"),
        format!("P=? [F=0.7 {down}]"),
        format!("P=? [F<=0.7 {down}]"),
        format!("P=? [G[0.3,0.7] !({down})]"),
        format!("P=? [F {down}]"),
        format!("T=? [F {down}]"),
        format!("R{{{reward}}}=? [S]"),
        format!("R{{{reward}}}=? [I=0.7]"),
        format!("R{{{reward}}}=? [C<=2]"),
        format!("R{{({down}) ? 1 : 0}}=? [C<=40]"),
        "R{throughput(mend2)}=? [S]".to_owned(),
    ]
}

#[test]
fn parts_agree_with_the_whole_net() {
    let mut combined = 0;
    for mut dice in seeds(12) {
        let text = random_net(&mut dice, &KINDS[..5]);
        let (large, plain) = (model(&(text.clone() + BYSTANDERS)), model(&text));
        for question in questions(&mut dice) {
            assert_eq!(
                compare(&large, &plain, &question, &text),
                "parts",
                "{question}\n{text}"
            );
            // Apart, the four components have 12 states at most.
            combined += usize::from(
                large
                    .check(&[&question], &Settings::default())
                    .unwrap()
                    .size
                    .states
                    <= 12,
            );
        }
    }
    assert!(combined > 80, "{combined}");
}

#[test]
fn parts_with_choices_agree_with_the_whole_net() {
    for mut dice in seeds(4) {
        let text = random_net(&mut dice, &[KINDS[0], KINDS[5]]);
        let (large, plain) = (model(&(text.clone() + BYSTANDERS)), model(&text));
        for question in [
            "P=? [F<=0.5 Out>0]",
            "P=? [G<=0.5 Out=0]",
            "LRA=? [Out=1]",
            "R{Out}=? [S]",
            "T=? [F Out>0]",
        ] {
            assert_eq!(compare(&large, &plain, question, &text), "parts");
        }
    }
}

#[test]
fn parts_that_are_almost_independent_are_kept_together() {
    let ties = [
        ("rate 1.5", "rate 1.5 / Out"),
        ("rate 1.5", "rate 1.5, when Out < 4"),
        ("rate 1.5", "rate (Out = 4 ? 1 : 1.5)"),
        ("rate 1.5", "rate 1.5, when Down1 + Down2 < 2 | Down3 = 0"),
        ("Down$ + Out -> Up$", "Down$ + 2*Out -> Up$ + Out"),
        ("Up$ -> Down$ + Out,", "Up$ + Crew -> Down$ + Out,"),
    ];
    for (plain, tied) in ties {
        let mut kind = KINDS[0].replace(plain, tied);
        if tied.contains("Crew") {
            kind = kind.replace("-> Up$", "-> Up$ + Crew");
        }
        let components = (1..=4).map(|number| component(&kind, number, 0.4 * number as f64));
        let text = "place Out, Crew = 3;\n".to_owned() + &components.collect::<String>();
        let (large, plain) = (model(&(text.clone() + BYSTANDERS)), model(&text));
        for question in [
            "LRA=? [Out>=2]",
            "P=? [F=1 Down1+Down4=1]",
            "R{Down2}=? [I=2]",
        ] {
            compare(&large, &plain, question, &text);
        }
    }
}

#[test]
fn a_program_is_split_behind_its_counter() {
    let program = |units: usize, most: usize| {
        let unit = |i: usize| {
            format!(
                "module m{i} s{i} : [0..2];
                 [] s{i}=0 -> 0.{i}1 : (s{i}'=1) + 0.1 : (s{i}'=2) & (down'=down+1);
                 [] s{i}=1 -> 0.3 : (s{i}'=2) & (down'=down+1);
                 [] s{i}=2 & down>0 -> 2 : (s{i}'=0) & (down'=down-1);
                 [look{i}] s{i}=1 -> 4 : true;
                 endmodule\n"
            )
        };
        format!(
            "ctmc global down : [0..{most}];\n{} rewards [look1] true : 3; true : down; endrewards rewards [] s1=2 : 1; endrewards",
            (1..=units).map(unit).collect::<String>()
        )
    };
    let text = program(9, 9);
    for question in [
        "S=? [down>=3]",
        "R=? [S]",
        "1 - S=? [down=1 & s2=1]",
        "S<0.5 [down>4]",
    ] {
        assert_eq!(
            compare(&model(&text), &model(&text), question, &text),
            "parts"
        );
    }

    // Every part's steps pay by the state of the first.
    assert_eq!(
        compare(&model(&text), &model(&text), "R{2}=? [S]", &text),
        "explicit"
    );

    // The counter is too small, which no part shows on its own.
    let error = model(&program(9, 8))
        .check(&["S=? [down>=3]"], &Settings::default())
        .unwrap_err();
    assert!(
        error.kind() == ErrorKind::Input && error.to_string().contains("down"),
        "{error}"
    );
}

/// `count` units that fail at the rates `lambda`, 2 `lambda` and so on, and are repaired at the rate 1.
fn farm(count: usize, lambda: f64) -> String {
    format!(
        "const double lambda = {lambda:e}; place Out;
         for i in 1..{count} {{
             place Up[i] = 1, Down[i];
             transition fail[i]: Up[i] -> Down[i] + Out, rate lambda * i;
             transition mend[i]: Down[i] + Out -> Up[i], rate 1;
         }}"
    )
}

/// The chance that exactly 0, 1, ... units of that farm are down at `time`.
fn counts(count: usize, lambda: f64, time: f64) -> Vec<f64> {
    let mut chances = vec![1.0];
    for rate in (1..=count).map(|unit| lambda * unit as f64) {
        let down = rate / (1.0 + rate) * -(-(1.0 + rate) * time).exp_m1();
        chances.push(0.0);
        for failed in (0..chances.len()).rev() {
            chances[failed] = chances[failed] * (1.0 - down)
                + failed
                    .checked_sub(1)
                    .map_or(0.0, |fewer| chances[fewer] * down);
        }
    }
    chances
}

#[test]
fn hundreds_of_units_keep_their_precision_when_failures_are_rare() {
    let net = model(&farm(300, 1e-6));
    for (question, time) in [
        ("LRA=? [Out>=12]", f64::INFINITY),
        ("P=? [F=0.5 Out>=12]", 0.5),
    ] {
        let exact: f64 = counts(300, 1e-6, time)[12..].iter().sum();
        let outcome = ask(&net, question);
        assert!(
            exact < 1e-24 && holds(outcome.bounds, exact),
            "{outcome:?} misses {exact}"
        );
    }
    let total_rate = 1e-6 * (300.0 * 301.0 / 2.0);
    assert!(holds(ask(&net, "T=? [F Out>0]").bounds, 1.0 / total_rate));
}

#[test]
fn without_repair_any_number_of_failures_has_a_reliability() {
    let bank = |life: &str| {
        model(&format!(
            "place Out; for i in 1..60 {{ place Up[i] = 1; transition fail[i]: Up[i] -> Out, {life}; }}"
        ))
    };
    let at_least_ten = |chance: f64| {
        let ways = |failed: i32| {
            (0..failed)
                .map(|step| f64::from(60 - step) / f64::from(step + 1))
                .product::<f64>()
        };
        (10..=60)
            .map(|failed| ways(failed) * chance.powi(failed) * (1.0 - chance).powi(60 - failed))
            .sum::<f64>()
    };
    let mean: f64 = (51..=60).map(|alive| 10.0 / f64::from(alive)).sum();
    for (life, question, exact) in [
        (
            "rate 0.1",
            "P=? [F<=0.2 Out>=10]",
            at_least_ten(-(-0.02f64).exp_m1()),
        ),
        ("rate 0.1", "T=? [F Out>=10]", mean),
        (
            "delay weibull(shape=2, scale=10)",
            "P=? [F<=2 Out>=10]",
            at_least_ten(-(-0.04f64).exp_m1()),
        ),
    ] {
        let outcome = ask(&bank(life), question);
        assert!(
            holds(outcome.bounds, exact) && outcome.method() == Some("parts"),
            "{outcome:?} misses {exact}"
        );
    }

    // Exactly ten are out only for a while, so the end of the window does not tell.
    let passing = ask(&bank("rate 0.1"), "P=? [F<=2 Out=10]");
    assert!(
        holds(passing.bounds, at_least_ten(-(-0.2f64).exp_m1())),
        "{passing:?}"
    );
}

#[test]
fn a_report_from_parts_agrees_with_that_on_the_whole() {
    let mut options = ReportOptions::new(300.0);
    options.points = 3;
    for mut dice in seeds(5) {
        let text = random_net(&mut dice, &KINDS[..4]);
        options.down = Some(condition(&mut dice).to_owned());
        let apart = model(&(text.clone() + BYSTANDERS))
            .report(&options, &Settings::default())
            .unwrap();
        let whole = model(&text).report(&options, &unreduced()).unwrap();
        for figure in &whole.figures {
            let twin = apart
                .figures
                .iter()
                .find(|own| (&own.measure, own.time) == (&figure.measure, figure.time));
            assert!(
                twin.is_some_and(|own| overlap(own.bounds, figure.bounds)
                    && own.limit.is_none()
                    && own.method() == Some("parts")),
                "{twin:?}\nagainst {figure:?}\nfor {:?} in {text}",
                options.down
            );
        }
        for exact in whole
            .sensitivities()
            .iter()
            .filter(|own| own.mttf.is_some_and(|size| size.abs() > 0.01))
        {
            let twin = apart
                .sensitivities()
                .iter()
                .find(|own| own.name == exact.name)
                .unwrap();
            assert!(
                (twin.mttf.unwrap() - exact.mttf.unwrap()).abs() < 5e-3,
                "{twin:?} against {exact:?}"
            );
        }
    }
}

#[test]
fn parts_may_have_clocks() {
    let unit = |number: usize, life: &str, repair: &str| {
        format!(
            "place Up{number} = 1, Down{number};
             transition fail{number}: Up{number} -> Down{number}, {life};
             transition mend{number}: Down{number} -> Up{number}, {repair};\n"
        )
    };
    // A unit is down for its mean repair time in each cycle.
    let text = unit(1, "delay weibull(shape=2, scale=10)", "delay fixed(1)")
        + &unit(2, "rate 0.1", "delay fixed(2)")
        + &unit(3, "delay uniform(2, 6)", "rate 1");
    let shares = [
        1.0 / (1.0 + 5.0 * std::f64::consts::PI.sqrt()),
        2.0 / 12.0,
        1.0 / 5.0,
    ];
    let all_down = ask(&model(&text), "LRA=? [Down1 + Down2 + Down3 = 3]");
    assert!(
        holds(all_down.bounds, shares.iter().product()) && all_down.method() == Some("parts"),
        "{all_down:?}"
    );
    let lasts = (-0.09f64 - 0.3).exp() * 0.75;
    assert!(holds(
        ask(&model(&text), "P=? [G<=3 Down1 + Down2 + Down3 = 0]").bounds,
        lasts
    ));

    // Two units of one period are always down together, though each is for a quarter of the time.
    let text =
        unit(1, "delay fixed(3)", "delay fixed(1)") + &unit(2, "delay fixed(3)", "delay fixed(1)");
    assert!(holds(
        ask(&model(&text), "LRA=? [Down1 + Down2 = 2]").bounds,
        0.25
    ));
    for (time, both) in [(2.5, 0.0), (3.0, 1.0), (3.5, 1.0), (4.0, 0.0)] {
        assert!(
            holds(
                ask(&model(&text), &format!("P=? [F={time} Down1 + Down2 = 2]")).bounds,
                both
            ),
            "{time}"
        );
    }
}

#[test]
fn clocks_in_series_have_a_mean_time() {
    let uniform = "place A = 1, B = 1; transition a: A -> , delay uniform(1, 2); transition b: B -> , delay uniform(1, 2);";
    assert!(holds(
        ask(&model(uniform), "T=? [F A + B < 2]").bounds,
        4.0 / 3.0
    ));

    // The second part keeps changing, so the two clocks overlap. Each has the survival exp(-t^2).
    let busy = "place A = 1, B = 1, Tick = 1, Tock;
        transition a: A -> , delay weibull(shape=2, scale=1);
        transition b: B -> , delay weibull(shape=2, scale=1);
        transition tick: Tick -> Tock, rate 1;
        transition tock: Tock -> Tick, delay fixed(0.25);
        transition stop: Tock -> , delay fixed(1);";
    let outcome = ask(&model(busy), "T=? [F A + B + Tick + Tock < 3]");
    assert!(
        holds(outcome.bounds, (std::f64::consts::PI / 8.0).sqrt()),
        "{outcome:?}"
    );
    assert!(outcome.bounds.upper() < 1.0002 * outcome.bounds.lower());
}

#[test]
fn a_choice_among_clocks_is_not_made_for_each_class_anew() {
    let net = model(
        "place A = 1, A1, A2, B = 1, B1, B2;
         transition a1: A -> A1, delay fixed(1);
         transition a2: A -> A2, delay fixed(1);
         transition b1: B -> B1, delay fixed(2), weight 1;
         transition b2: B -> B2, delay fixed(2), weight 1;",
    );
    for question in ["Pmax=? [F=3 A1=B1]", "Pmin=? [F=3 A1=B1]"] {
        match net.check(&[question], &Settings::default()) {
            Ok(results) => assert!(holds(results.outcomes[0].bounds, 0.5), "{results:?}"),
            Err(error) => assert!(error.message().contains("choice"), "{error}"),
        }
    }
}

#[test]
fn servers_that_ring_together_keep_their_period() {
    let net = model(
        "for i in 1..2 {
             place P[i] = 2, Q[i], R[i];
             transition work[i]: P[i] -> Q[i], delay fixed(1), servers inf;
             transition join[i]: 2*Q[i] -> R[i], immediate, weight 1;
             transition back[i]: R[i] -> 2*P[i], delay fixed(1);
             transition slip[i]: P[i] + Q[i] -> , rate 1;
         }",
    );
    assert!(holds(ask(&net, "LRA=? [R[1] + R[2] = 2]").bounds, 0.5));
}

#[test]
fn a_fault_of_an_unseen_clock_is_reported() {
    let seen = "place A = 1, B, Z = 1; transition a: A -> B, delay fixed(3); transition b: B -> A, delay fixed(2);";
    refusal(
        &format!("{seen} transition z: Z -> Z, delay fixed(0);"),
        "LRA=? [A=1]",
        "no time passes",
    );
    refusal(
        &format!("{seen} transition z: Z -> , delay fixed(Z - 2);"),
        "LRA=? [A=1]",
        "negative",
    );
}

#[test]
fn a_part_may_be_unbounded() {
    let net = model(
        "place Queue, Up = 1, Down;
         transition arrive: -> Queue, rate 1;
         transition serve: Queue -> , rate 2;
         transition fail: Up -> Down, rate 1;
         transition mend: Down -> Up, rate 3;",
    );
    assert!(holds(
        ask(&net, "LRA=? [Queue=1 & Up=1 | Queue=2 & Up=0]").bounds,
        0.25 * 0.75 + 0.125 * 0.25
    ));
    // The first arrival races with the first failure.
    assert!(holds(ask(&net, "T=? [F Queue>0 | Down>0]").bounds, 0.5));
}

#[test]
fn a_part_that_stops_time_does_so_for_all() {
    let text = farm(20, 0.01)
        + "place Calm = 1, Ping, Pong;
        transition rise: Calm -> Ping, rate 1;
        transition ping: Ping -> Pong, immediate;
        transition pong: Pong -> Ping, immediate;";
    // The first unit must fail before the other part stops time.
    assert!(holds(
        ask(&model(&text), "P=? [F Down[1]>0]").bounds,
        0.01 / 1.01
    ));
}

#[test]
fn info_and_convert_need_no_states() {
    let text = farm(50, 1e-4);
    let done = run(&["info", "-", "--format", "json"], &text);
    assert!(
        done.status == 3 && done.stderr.contains("1e15 states"),
        "{}",
        done.stderr
    );
    let found: serde_json::Value = serde_json::from_str(&done.stdout).unwrap();
    assert_eq!(found["parts"].as_array().unwrap().len(), 50);
    assert_eq!(
        found["parts"][7],
        serde_json::json!({"variables": ["Up[8]", "Down[8]"], "states": 2})
    );
    assert_eq!(found["counters"], serde_json::json!(["Out"]));
    assert_eq!(found["invariants"].as_array().unwrap().len(), 51);

    let mut settings = Settings::default();
    settings.max_states = Some(10);
    let export = model(&text)
        .convert("prism", &WriteOptions::default(), &settings)
        .unwrap();
    assert!(export.text().contains("Out : [0..50]"), "{}", export.text());
    let exact: f64 = counts(50, 1e-4, f64::INFINITY)[3..].iter().sum();
    assert!(holds(
        ask(&model(export.text()), "S=? [Out>=3]").bounds,
        exact
    ));
}

//! Long-run averages and expected times by truncation. The bounds of every round must hold.

use petrima::{Engine, ErrorKind, Model, ReportOptions, Settings};

use crate::{
    common::{Dice, ask, holds, model},
    components::{KINDS, assert_agree, component, condition, overlap, seeds, unreduced},
    with_rounds,
};

fn truncating() -> Settings {
    let mut settings = Settings::default();
    settings.engine = Engine::Truncate;
    settings
}

/// Returns the number of rounds whose bounds were not yet closed; `None` if no drift is proven.
fn compare_rounds(net: &Model, plain: &Model, question: &str, text: &str) -> Option<usize> {
    if let Err(error) = net.check(&[question], &truncating()) {
        assert!(error.message().contains("no drift"), "{error}\n{text}");
        return None;
    }
    let exact = plain.check(&[question], &unreduced()).unwrap().outcomes;
    let (found, rounds) = with_rounds(net, question, truncating());
    assert_agree(&found, &exact, text);
    assert!(
        rounds.iter().all(|&round| overlap(round, exact[0].bounds)),
        "{question}: {rounds:?} against {exact:?}\n{text}"
    );
    Some(
        rounds
            .iter()
            .filter(|own| own.upper() > 1.001 * own.lower())
            .count(),
    )
}

/// Five components whose repairs are independent, or share a team, a crew or an order.
fn random_repairs(dice: &mut Dice) -> String {
    let sharing = dice.below(5);
    let lambda = [0.002, 0.02, 0.05][dice.below(3)];
    let mut text = "place Out, Crew = 1;\n".to_owned();
    for number in 1..=5 {
        let earlier: String = (1..number).map(|other| format!(" + Down{other}")).collect();
        let kind = match sharing {
            0 => dice
                .pick(&[KINDS[0], KINDS[1], KINDS[2], KINDS[3], KINDS[5]])
                .to_owned(),
            1 => KINDS[0].replace("rate 1.5", "rate $ / Out"),
            2 => KINDS[0].replace("rate 1.5", &format!("rate 1.5, when 0{earlier} = 0")),
            3 => KINDS[2].replace("rate 2 * @", "rate @ * (1 + Out)"),
            _ => "place Up$ = 1, Down$, Busy$;
                  transition fail$: Up$ -> Down$ + Out, rate @;
                  transition take$: Down$ + Crew -> Busy$, immediate, weight $;
                  transition mend$: Busy$ + Out -> Up$ + Crew, rate 1 + $;"
                .to_owned(),
        };
        text += &component(&kind, number, lambda * (1 + dice.below(3)) as f64);
    }
    text
}

#[test]
fn every_round_on_repairable_components_holds_the_true_value() {
    let (mut proven, mut open_rounds) = (0, 0);
    for mut dice in seeds(15) {
        let text = random_repairs(&mut dice);
        let net = model(&text);
        let down = condition(&mut dice);
        for question in [
            format!("LRA=? [{down}]"),
            "T=? [F Down1 + Down2 = 2]".to_owned(),
            "R{Out*Out}=? [S]".to_owned(),
            "R{throughput(mend3)}=? [S]".to_owned(),
        ] {
            if let Some(rounds) = compare_rounds(&net, &net, &question, &text) {
                proven += 1;
                open_rounds += rounds;
            }
        }
    }
    assert!(proven >= 48 && open_rounds >= 60, "{proven}, {open_rounds}");
}

#[test]
fn every_round_on_queues_holds_the_true_value() {
    let stations = [
        "transition serve: Queue -> , rate 2;",
        "transition serve: Queue -> , rate 0.7, servers 3;",
        "transition serve: Queue -> , rate 0.2, servers inf;",
        "transition serve: 2*Queue -> , rate 1.5;",
        "place On = 1, Off;
         transition serve: Queue + On -> On, rate 3;
         transition stop: On -> Off, rate 0.2;
         transition start: Off -> On, rate 1;",
        "place Idle = 1, Busy, Done;
         transition take: Queue + Idle -> Busy, immediate;
         transition serve: Busy -> Done, rate 3;
         transition again: Done -> Idle + Queue, immediate, weight 1;
         transition leave: Done -> Idle, immediate, weight 4;",
        "transition serve: Queue -> Second, rate 3;
         transition finish: Second -> , rate 4;",
    ];
    let mut open_rounds = 0;
    for (mut dice, station) in seeds(7).zip(stations.iter().cycle()) {
        let source = dice.pick(&[
            "-> Queue, rate 0.8",
            "-> 2*Queue, rate 0.3",
            "-> Queue, rate 0.4 + 0.5 / (1 + Queue)",
        ]);
        let text = format!(
            "place Queue = {}, Second; transition arrive: {source}; {station}",
            dice.below(4)
        );
        // So long a queue has a chance far below the precision.
        let capped = text.replace(source, &format!("{source}, when Queue + Second < 90"));
        for question in [
            "LRA=? [Queue >= 4]",
            "R{Queue + Second}=? [S]",
            "R{throughput(serve)}=? [S]",
            "T=? [F Queue = 0]",
        ] {
            if question.starts_with('T') && station.contains("2*Queue") {
                continue;
            }
            open_rounds += compare_rounds(&model(&text), &model(&capped), question, &text)
                .unwrap_or_else(|| panic!("{question}: {text}"));
        }
    }
    assert!(open_rounds >= 40, "{open_rounds}");
}

fn queue(arrivals: f64) -> Model {
    model(&format!(
        "place Queue; transition arrive: -> Queue, rate {arrivals}; transition serve: Queue -> , rate 1;"
    ))
}

#[test]
fn a_stable_queue_gives_its_closed_forms() {
    for (question, exact) in [
        ("LRA=? [Queue > 30]", 0.75f64.powi(31)),
        ("R{Queue}=? [S]", 3.0),
    ] {
        let outcome = ask(&queue(0.75), question);
        assert!(
            holds(outcome.bounds, exact) && outcome.method() == Some("truncate"),
            "{outcome:?}"
        );
    }

    let mut options = ReportOptions::new(10.0);
    options.down = Some("Queue > 3".to_owned());
    options.points = 2;
    let report = queue(0.5).report(&options, &Settings::default()).unwrap();
    // An outage is a busy period, and begins with an arrival to three.
    for (measure, exact) in [
        ("unavailability", 0.0625),
        ("failure_frequency", 0.03125),
        ("mean_down_time", 2.0),
        ("mttf", 52.0),
    ] {
        let figure = report
            .figures
            .iter()
            .find(|own| own.measure == measure)
            .unwrap();
        assert!(
            holds(figure.bounds, exact) && figure.limit.is_none(),
            "{figure:?}"
        );
    }
}

#[test]
fn without_a_drift_there_is_no_answer() {
    let never_repaired = "place Out;".to_owned()
        + &(1..=5)
            .map(|number| component(KINDS[4], number, 0.1))
            .collect::<String>();
    for (net, question) in [
        (queue(1.0), "LRA=? [Queue>3]"),
        (queue(1.5), "LRA=? [Queue>3]"),
        (queue(0.5), "R{pow(3, Queue)}=? [S]"),
        (model(&never_repaired), "LRA=? [Out>3]"),
    ] {
        let error = net.check(&[question], &truncating()).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Input && error.message().contains("no drift"),
            "{error}"
        );
    }
}

#[test]
fn a_model_that_truncation_leaves_open_is_still_solved_whole() {
    let net = model(
        "place Queue, Idle = 1, Fast, Slow;
         transition arrive: -> Queue, rate min(1, max(0, 100000 - Queue));
         transition rush: Idle -> Fast, immediate;
         transition idle: Idle -> Slow, immediate;
         transition fast: Queue + Fast -> Idle, rate 4;
         transition slow: Queue + Slow -> Idle, rate 2;",
    );
    assert!(holds(ask(&net, "LRAmax=? [Queue>0]").bounds, 0.5));
}

#[test]
fn a_cycle_that_stops_time_is_told_in_the_model_s_own_terms() {
    let net = model(
        "place Queue, On = 1, Ping, Pong;
         transition arrive: On -> On + Queue, rate 1;
         transition serve: Queue -> , rate 3;
         transition slip: On -> Ping, rate 1, when Queue = 0;
         transition ping: Ping -> Pong, immediate;
         transition pong: Pong -> Ping, immediate;",
    );
    let error = net
        .check(&["LRA=? [Queue>0]"], &truncating())
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("-ping->") && !error.contains("level"),
        "{error}"
    );
}

#[test]
fn forty_machines_with_one_team_give_the_product_form() {
    let net = model(
        "place Out;
         for i in 1..40 {
             place Up[i] = 1, Down[i];
             transition fail[i]: Up[i] -> Down[i] + Out, rate 1e-6 * i;
             transition mend[i]: Down[i] + Out -> Up[i], rate 1 / Out;
         }",
    );
    // A set of failed machines has the weight of their rates, times the factorial of their number.
    let mut weights = vec![0.0; 41];
    weights[0] = 1.0;
    for machine in 1..=40 {
        for count in (1..=machine).rev() {
            weights[count] += weights[count - 1] * 1e-6 * (machine * count) as f64;
        }
    }
    let outcome = ask(&net, "LRA=? [Out>=2]");
    assert!(
        holds(
            outcome.bounds,
            weights[2..].iter().sum::<f64>() / weights.iter().sum::<f64>()
        ),
        "{outcome:?}"
    );
    assert_eq!(outcome.method(), Some("truncate"));
}

#[test]
fn a_repairable_tree_has_a_mean_time_by_truncation() {
    for mut dice in seeds(6) {
        let events: String = (0..8)
            .map(|event| {
                format!(
                    "E{event} lambda=0.0{} repair={};",
                    1 + dice.below(5),
                    1 + dice.below(3)
                )
            })
            .collect();
        let gates = [(); 3].map(|()| dice.pick(&["and", "or", "2of3"]));
        let text = format!(
            "toplevel T; T or G H; G and A B; A {} E0 E1 E2; B {} E2 E3 E4; H and C E7; C {} E4 E5 E6; {events}",
            gates[0], gates[1], gates[2]
        );
        assert!(
            compare_rounds(&model(&text), &model(&text), "T=? [F \"failed\"]", &text).unwrap() > 0
        );
    }
}

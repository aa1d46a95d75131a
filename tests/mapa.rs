//! MAPA specifications with answers worked by hand, and the reductions as a user meets them.

mod common;

use common::{ask, expect, model, open, path, refusal};
use petrima::{Model, ReadOptions, Settings, Weights, WriteOptions};

const TIME: &str = "T=? [F \"goal\"]";

fn unreduced() -> Settings {
    let mut settings = Settings::default();
    settings.reduces = false;
    settings
}

fn with_constants(text: &str, constants: &[(&str, &str)]) -> Model {
    let mut options = ReadOptions::default();
    options.constants = constants
        .iter()
        .map(|&(name, value)| (name.to_owned(), value.to_owned()))
        .collect();
    Model::from_bytes("model", text, &options).unwrap()
}

fn minimised(model: &Model, format: &str) -> petrima::Result<Model> {
    let mut options = WriteOptions::default();
    options.minimizes = true;
    Ok(common::model(
        model
            .convert(format, &options, &Settings::default())?
            .text(),
    ))
}

/// A birth-death chain with rates 2 and 1 up and 4 down, whose shares are 8, 4 and 1 in 13.
#[test]
fn the_sample_is_a_birth_death_chain() {
    let cases = [
        (TIME, 3.5),
        ("LRA=? [\"goal\"]", 1.0 / 13.0),
        ("R{throughput(repair)}=? [S]", 20.0 / 13.0),
        ("R=? [S]", (200.0 + 18.0) / 13.0),
    ];
    let sample = open("formats/workshop.mapa");
    expect(&sample, &cases);
    for format in ["jani", "prism-ma"] {
        let export = sample
            .convert(format, &WriteOptions::default(), &Settings::default())
            .unwrap();
        expect(&model(export.text()), &cases[..2]);
    }
    expect(
        &minimised(&sample, "imca").unwrap(),
        &[cases[0], cases[1], cases[3]],
    );
}

#[test]
fn terms_mean_what_the_calculus_says() {
    for (text, time) in [
        (
            "P = <2> . done . P[] ++ <2> . done . P[] init P reach done",
            0.25,
        ),
        (
            "P = sum(x : {1..3}, <2> . done . P[]) init P reach done",
            1.0 / 6.0,
        ),
        (
            "P = sum(x : {1..3}, <x> . done(x, 0) . P[]) init P reach done(2, 0)",
            0.5,
        ),
        (
            "P = <1> . go . psum(x : {1..2}, x/3 : x = 1 => done . P[] ++ x = 2 => P[]) init P reach done",
            3.0,
        ),
        (
            "P = <1> . a . psum(x : Bool, 1/2 || y : Bool, 1/2 : Q[x & y]) Q(b : Bool) = b => done . P[] ++ !b => P[] init P reach done",
            4.0,
        ),
        (
            "P = <1> . a . psum(1/4 -> F => P[] ++ done . P[] ++ 3/4 -> P[]) init P reach done",
            4.0,
        ),
        ("P = <1> . <5> . <2> . P[] init P reach <2>", 1.2),
        (
            "P = <9> . done . P[] ++ a . <1> . done . P[] init P reach done",
            1.0,
        ),
        (
            "P(n : Nat) = Q[n + 1] Q(n : Nat) = n < 4 => <n> . <1> . P[] init P[0] reachCondition n = 3",
            3.0 + 1.0 / 2.0 + 1.0 / 3.0,
        ),
        (
            "P = <K> . a . F => P[] init rename((a, b) : P(K = 4)) reach b",
            0.25,
        ),
        (
            "global g : {0..2} = 0 P = <1> . setGlobal(g, g + 1) . F => P[] init P || P reachCondition g = 2",
            1.5,
        ),
        (
            "global g1 : Bool = F P(i : {1..2}) = <2> . a{concat(g, i) := T} . P[] init P[1] reachCondition g1",
            0.5,
        ),
        (
            "A = <1> . a . F => A[] B = <1> . b . F => B[] C = c . F => C[] init A || B || C comm (a, b, ab), (c, ab, all) encap a, b, c, ab reach all",
            1.5,
        ),
        (
            "type C = (red, green) function f = (red * 1 -> 2, green * 1 -> 5) P(c : C) = <f(c, 1)> . (c = red => P[green] ++ c = green => done . P[]) init P[red] reach done",
            0.7,
        ),
    ] {
        let bounds = ask(&model(text), "Tmax=? [F \"goal\"]").bounds;
        assert!(
            common::holds(bounds, time),
            "{text}: {bounds:?} misses {time}"
        );
    }

    expect(
        &model("P = <2>@(3) . a@4 . P[] stateReward T -> 1 init P"),
        &[("R=? [S]", 15.0)],
    );
}

/// Each fact is tried on constants, which are folded, and on variables, which are compiled.
#[test]
fn functions_have_their_values() {
    for fact in [
        "2^3^k = 64 & -k^2 = 4 & 7 - k - 1 = 4 & 8 / k / 2 = 2 & 0.2 = 1/5",
        "!k = 3 & (k = 1 | k = 2 & T) & k != 1 & mod(-1, k) = 1 & mod(1, -k) = -1",
        "count(T, k = 2, F) = 2 & wcount(k > 1, 5, F, 7) = 5 & plus(1, k, 3) = 6 & eq(k, 2, min(k, 9))",
        "size(q) = 3 & head(q) = 4 & tail(q) = 5;4 & head(tail(tail(tail(q)))) = empty & tail(empty) = empty",
        "add(q, k) = 4;5;4;2 & add(q, 7, k) = 7;7;4;5;4 & add(empty, k) = 2 & q != 4;5",
        "get(q, k - 1) = 5 & set(q, k, 9) = 4;5;9 & remove(q, k - 1) = 4;4",
        "contains(q, 5) & !contains(q, 0) & removeElement(q, 4) = 5;4 & removeElement(q, 0) = q",
        "ifthenelse(k > 2, get(q, 7), tail(q)) = 5;4",
    ] {
        let folded =
            format!("constant k = 2 constant q = 4;5;4 P = {fact} => done . P[] init P reach done");
        let compiled = format!(
            "S = a . P[2, 4;5;4] P(k : Nat, q : Queue) = {fact} => done . F => P[] init S reach done"
        );
        for text in [folded, compiled] {
            assert_eq!(
                ask(&model(&text), "P=? [F \"goal\"]").bounds.lower(),
                1.0,
                "{text}"
            );
        }
    }
}

#[test]
fn mistakes_are_named_and_located() {
    let deep = format!("P = {}a . P[] init P", "(".repeat(5_000));
    for (text, cause) in [
        (
            "P(count : {0..2}) = cuont < 2 => <1> . P[] init P[0]",
            "did you mean `count`?",
        ),
        ("P = <1> . Q[] init P", "no process is named `Q`"),
        (
            "P = start . P[] init P encap strat",
            "did you mean `start`?",
        ),
        (
            "P = P[] ++ a . P[] init P",
            "can call itself before any step",
        ),
        (
            "P(n : {0..1}) = <1> . P[n + 1] init P[0]",
            "outside its range",
        ),
        ("P(n : {0..1}) = <1> . P[n + 1/2] init P[0]", "has no value"),
        (
            "P(q : Queue) = <head(q)> . P[] init P[empty]",
            "has no value",
        ),
        (
            "P(q : Queue) = <1> . P[add(q, 1)] init P[empty]",
            "`q.size` the value 9",
        ),
        ("P(n : Nat) = <1> . P[m := 1] init P[0]", "no parameter `m`"),
        (
            "P = a . Q[] Q(n : Nat) = b . P[] init P",
            "gives `n` no value",
        ),
        (
            "P = a . psum(1/2 -> P[] ++ 1/3 -> P[]) init P",
            "sum to 0.83",
        ),
        ("P = sum(n : Nat, a . P[]) init P", "cannot range over"),
        ("P = true => a . P[] init P", "`T` and `F`"),
        ("P = <1> . P[]", "no `init`"),
        (
            "global g : Nat = 0 A = a{g := 1} . A[] B = b{g := 2} . B[] init A || B comm (a, b, c)",
            "both 1 and 2",
        ),
        (&deep, "nests more than"),
    ] {
        assert!(
            refusal(text, "Pmax=? [F false]", cause)
                .location()
                .is_some(),
            "{text}"
        );
    }
}

#[test]
fn every_prefix_of_the_sample_is_read_or_refused() {
    let text = std::fs::read_to_string(path("formats/workshop.mapa")).unwrap();
    let mut options = ReadOptions::default();
    options.format = Some("mapa".to_owned());
    for end in 0..text.find("init ").unwrap() + 5 {
        assert!(
            Model::from_bytes("cut", &text[..end], &options)
                .unwrap_err()
                .location()
                .is_some()
        );
    }
}

#[test]
fn constants_come_from_outside() {
    let text = "constant R = 1 P(n : {0..N}, q : Queue) = n < N => <R> . P[n + 1, add(q, n)] init P[0, empty] reachCondition size(q) = N";
    expect(
        &with_constants(text, &[("N", "20"), ("R", "4")]),
        &[(TIME, 5.0)],
    );
    expect(
        &with_constants(text, &[("N", "70"), ("QUEUE_LIMIT", "70")]),
        &[(TIME, 70.0), ("T=? [F n=N-1]", 69.0)],
    );
}

/// The polling system of Guck et al. 2013, Figure 3, with the figures of their Tables 3 and 4.
#[test]
fn polling_is_as_small_as_published() {
    let text = "
        Buffer(side : {1..2}, line : Queue) =
             size(line) < 2 => <2 * side + 1> . sum(job : {1..3}, tau . Buffer[side, add(line, job)])
          ++ size(line) > 0 => give(head(line)) . psum(0.9 -> Buffer[side, tail(line)] ++ 0.1 -> Buffer[])
        Worker = sum(job : {1..3}, take(job) . <2 * job> . finish(job) . Worker[])
        init Buffer[1, empty] || Buffer[2, empty] || Worker
        comm (give, take, pass) encap give, take
        reachCondition size(line_1) + size(line_2) = 4";

    let polling = model(text);
    for (settings, states) in [(unreduced(), 1_497), (Settings::default(), 990)] {
        let results = polling.check(&["LRAmin=? [\"goal\"]"], &settings).unwrap();
        assert_eq!(results.size.states, states);
        assert!((results.outcomes[0].bounds.lower() - 0.1230).abs() < 5e-5);
    }

    let info = polling.info(&Settings::default()).unwrap();
    assert_eq!(
        (
            info.size.states,
            &*info.reductions[1].name,
            info.reductions[1].size.states
        ),
        (1_497, "confluence", 990)
    );
    assert!(polling.info(&unreduced()).unwrap().reductions.is_empty());
}

#[test]
fn a_net_written_as_mapa_keeps_its_values() {
    for weights in [Weights::File, Weights::Conflict, Weights::None] {
        let mut reading = ReadOptions::default();
        let mut writing = WriteOptions::default();
        reading.weights = weights;
        writing.goal = Some("Down>0".to_owned());
        let net = Model::open(path("formats/pumps.pnml"), &reading).unwrap();
        let copy = model(
            net.convert("mapa", &writing, &Settings::default())
                .unwrap()
                .text(),
        );
        assert_eq!(
            net.info(&unreduced()).unwrap().size.states,
            copy.info(&unreduced()).unwrap().size.states
        );

        let a = ask(&net, "LRAmax=? [Down>0]").bounds;
        let b = ask(&copy, "LRAmax=? [\"goal\"]").bounds;
        assert!(
            a.lower() > 0.0 && a.lower() <= b.upper() && b.lower() <= a.upper(),
            "{a:?} against {b:?}"
        );
        assert!(
            minimised(&net, "pnml")
                .unwrap_err()
                .message()
                .contains("list of states")
        );
    }
}

#[test]
fn a_dead_variable_is_reset_and_an_order_of_independent_steps_is_dropped() {
    let states = |text: &str, settings: &Settings| {
        model(text).check(&["LRA=? [\"goal\"]"], settings).unwrap()
    };
    let dead =
        "P(x : {1..9}, idle : Bool) = idle => a . psum(y : {1..9}, 1/9 : P[y, F]) ++ !idle => <x> . W[]
        W = <1> . P[1, T] init P[1, T] reachCondition T";
    assert_eq!(
        [unreduced(), Settings::default()].map(|own| states(dead, &own).size.states),
        [19, 11]
    );

    let forks = "global g : Bool = F P = go . a . F => P[] Q = <2> . setGlobal(g, T) . F => Q[]
        init P || P || P || P || Q reachCondition g";
    let [whole, reduced] = [unreduced(), Settings::default()].map(|own| states(forks, &own));
    assert_eq!((whole.size.states, reduced.size.states), (83, 3));
    // The model has a choice, so there are two outcomes.
    assert_eq!((whole.outcomes.len(), reduced.outcomes.len()), (2, 2));
}

#[test]
fn a_cycle_of_confluent_steps_hides_no_other_step() {
    let text = "Spin = a . b . Spin[] Q = c . done . Q[] init Spin || Q reach done";
    expect(
        &model(text),
        &[("Pmax=? [F \"goal\"]", 1.0), ("Pmin=? [F \"goal\"]", 0.0)],
    );
    refusal(text, "LRAmax=? [\"goal\"]", "-a->");
}

#[test]
fn sums_in_another_order_fall_together_but_other_rates_do_not() {
    let text = |rate: &str| {
        format!(
            "#INITIALS\ns\n#GOALS\nx\ny\nz\n#TRANSITIONS\ns !\n* a 1\n* b 1\n\
             a !\n* x 0.1\n* y 0.2\n* z 0.3\nb !\n* x 0.3\n* y 0.2\n* z {rate}\n"
        )
    };
    let states = |rate| {
        minimised(&model(&text(rate)), "imca")
            .unwrap()
            .info(&unreduced())
            .unwrap()
            .size
            .states
    };
    assert_eq!((states("0.1"), states("0.100000000001")), (3, 4));
}

/// Twelve units that each fail and are mended at rate 1,000 are all down with probability 2^-12 in
/// the end.
#[test]
fn a_long_mission_is_solved_on_the_quotient() {
    let names: Vec<String> = (1..=12).map(|unit| format!("up_{unit}")).collect();
    let text = format!(
        "U(up : Bool) = <1000> . U[!up] init {} reachCondition count({}) = 0",
        ["U[T]"; 12].join(" || "),
        names.join(", ")
    );
    expect(&model(&text), &[("P=? [F[2,2] \"goal\"]", 1.0 / 4096.0)]);
}

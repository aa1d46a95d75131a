//! Each element against a closed form, under both semantics.

use petrima::{Settings, Verdict};

use super::{common::*, *};

const NEVER: f64 = f64::INFINITY;

#[test]
fn the_small_reference_trees() {
    // The least and the greatest unreliability at time 1, to ten places, and the least mean time.
    let table = [
        ("T wsp A B", [0.2642411177; 2], 2.0),
        (
            "T wsp A B; B lambda=1 dorm=0.5",
            [0.3426219968; 2],
            5.0 / 3.0,
        ),
        ("T csp A B; A lambda=1; B lambda=1", [0.3995764009; 2], 1.5),
        ("T and G H; G wsp A C; H wsp B C", [0.2051586515; 2], 2.0),
        ("T pand A B; B lambda=2", [0.2311894290; 2], NEVER),
        ("T por A B; B lambda=2", [0.3167376439; 2], NEVER),
        ("T or A; M mutex A B; B lambda=2", [0.3167376439; 2], NEVER),
        ("T and A B; S seq A B", [0.2642411177; 2], 2.0),
        ("T pand G H; G or A; H or A", [0.6321205588; 2], 1.0),
        (
            "T pand A B; F fdep X A B; A lambda=0; B lambda=0",
            [0.0, 0.6321205588],
            1.0,
        ),
        ("T pand B X; F fdep X B; B lambda=0", [0.0; 2], NEVER),
        (
            "T and A B; F pdep=0.5 X A B; A lambda=0; B lambda=0",
            [0.3160602794; 2],
            NEVER,
        ),
        // Three cold phases in a row, an Erlang distribution: 1 - 2.5/e. Storm's own 0.1289 is an
        // artefact.
        (
            "T wsp A B; B lambda=1 dorm=0 phases=2",
            [0.0803013971; 2],
            3.0,
        ),
    ];

    for (text, unreliabilities, mean) in table {
        let model = storm(text);
        for (property, expected) in [MIN_BY_1, MAX_BY_1].into_iter().zip(unreliabilities) {
            let bounds = ask(&model, property).bounds;
            assert!(
                bounds.lower() - 5e-11 <= expected && expected <= bounds.upper() + 5e-11,
                "{text}: {bounds:?}"
            );
        }
        expect(&model, &[("Tmin=? [F \"failed\"]", mean)]);
    }
}

#[test]
fn what_both_semantics_agree_on() {
    let p = 1.0 - decay(1.0);
    let cases = [
        (
            "T 2of3 A B C",
            3.0 * p * p - 2.0 * p.powi(3),
            1.0 / 3.0 + 0.5,
        ),
        (
            "T vot2 A B C",
            3.0 * p * p - 2.0 * p.powi(3),
            1.0 / 3.0 + 0.5,
        ),
        (
            "T or G H; G and A B; H and A C",
            p * (1.0 - decay(2.0)),
            1.0 + 0.5 - 1.0 / 3.0,
        ),
        ("T sand A B C", 1.0 - 2.5 * decay(1.0), 3.0),
        ("T sand A B; B lambda=1 dorm=1", p * p, 1.5),
        ("T wsp A G; G wsp B C", 1.0 - 2.5 * decay(1.0), 3.0),
        ("T wsp A G; G or B C", p * p, 1.5),
        ("T pand-excl A B", p * p / 2.0, NEVER),
        ("T por< A B", (1.0 - decay(2.0)) / 2.0, NEVER),
        ("T lambda=2 phases=2", 1.0 - 3.0 * decay(2.0), 1.0),
        (
            "T lambda=1 phases=2; F fdep X T",
            1.0 - 2.0 * decay(2.0),
            0.75,
        ),
        (
            "T and A B; S seq A B; B lambda=1 phases=2",
            1.0 - 2.5 * decay(1.0),
            3.0,
        ),
        ("T or A B; B prob=0.25", 1.0 - 0.75 * decay(1.0), 0.75),
        ("T and A B; B prob=1", p, 1.0),
        ("T and A B; F fdep A B; G fdep B A", 1.0 - decay(2.0), 0.5),
    ];

    for (text, unreliability, mean) in cases {
        for model in [storm(text), dftcalc(text)] {
            let survival = "P=? [G<=1 !\"failed\"]";
            expect(
                &model,
                &[
                    (MIN_BY_1, unreliability),
                    (MAX_BY_1, unreliability),
                    (MEAN, mean),
                    (survival, 1.0 - unreliability),
                ],
            );
        }
    }
}

#[test]
fn a_tie_is_settled_by_the_gate_in_storm_and_is_a_race_in_dftcalc() {
    let p = 1.0 - decay(1.0);
    for (gate, in_storm) in [
        ("pand", p),
        ("pand<=", p),
        ("pand<", 0.0),
        ("por-incl", p),
        ("por-excl", 0.0),
    ] {
        let text = format!("T {gate} G H; G or A; H or A");
        expect(&storm(&text), &[(BY_1, in_storm)]);
        expect(&dftcalc(&text), &[(MIN_BY_1, 0.0), (MAX_BY_1, p)]);
    }
}

#[test]
fn a_race_for_a_spare_is_a_choice() {
    // X fails both first children. If G loses the spare, which never fails, the top fails.
    let text = "T and G X; G wsp P S; H wsp Q S; P or X; Q or X; S lambda=0";
    for model in [storm(text), dftcalc(text)] {
        expect(&model, &[(MIN_BY_1, 0.0), (MAX_BY_1, 1.0 - decay(1.0))]);
    }
}

#[test]
fn a_dormant_gate_claims_only_in_storm() {
    // G stays dormant. If its own B fails before A, as it does half the time, it wants the spare
    // first.
    let text = "T wsp A S; U wsp N G; G wsp B S; B lambda=1 dorm=1; N lambda=0; S lambda=0";
    expect(&storm(text), &[(EVER, 0.5)]);
    expect(&dftcalc(text), &[(EVER, 0.0)]);
}

#[test]
fn an_event_cannot_fail_its_own_predecessor() {
    expect(&storm("T or A B; S seq T B"), &[(MEAN, 1.0)]);
}

#[test]
fn what_only_dftcalc_has() {
    expect(
        &dftcalc("T csp A B; A lambda=1; B lambda=1"),
        &[(MEAN, 2.0)],
    );
    expect(&dftcalc("T seq A B; B lambda=1 dorm=1"), &[(MEAN, 2.0)]);
    expect(&dftcalc("T wsp A B; B lambda=1 dorm=3"), &[(MEAN, 1.25)]);
    expect(
        &dftcalc("T and A B; F fdep X T"),
        &[(MEAN, 2.0 / 2.0 - 1.0 / 3.0)],
    );
    expect(
        &dftcalc("T lambda=1 prob=0.4"),
        &[(BY_1, 0.4 * (1.0 - decay(1.0))), (MEAN, NEVER)],
    );
    expect(&dftcalc("T lambda=4 res=0.75"), &[(MEAN, 1.0)]);
    expect(&dftcalc("T lambda=1 res=0.5 phases=3"), &[(MEAN, 6.0)]);
}

#[test]
fn repair() {
    let both = "A lambda=1 dorm=0 repair=3; B lambda=1 dorm=0 repair=3";
    let at_1 = (1.0 - decay(4.0)) / 4.0;
    let parallel = dftcalc(&format!("T and A B; {both}"));
    expect(
        &parallel,
        &[
            (DOWN, 1.0 / 16.0),
            (MEAN, 3.0),
            ("P=? [F[1,1] \"failed\"]", at_1 * at_1),
        ],
    );
    expect(
        &dftcalc(&format!("T or A B; {both}")),
        &[(DOWN, 7.0 / 16.0), (BY_1, 1.0 - decay(2.0))],
    );

    // By symmetry, half of the time in which both are down, A has failed first.
    expect(
        &dftcalc(&format!("T pand A B; {both}")),
        &[(DOWN, 1.0 / 32.0)],
    );

    // A birth and death chain with the weights 1, 1/3 and 1/18.
    expect(
        &dftcalc(&format!("T wsp A B; {both}")),
        &[(DOWN, 1.0 / 25.0)],
    );
    expect(
        &dftcalc("T or A; A lambda=0; F fdep X A; X lambda=1 repair=3"),
        &[(DOWN, 1.0)],
    );
}

#[test]
fn a_released_spare_serves_the_other_gate() {
    // The spare never fails, so a gate is down exactly while both first children are.
    let text =
        "T or G H; G wsp A S; H wsp B S; A lambda=1 repair=3; B lambda=1 repair=3; S lambda=0";
    expect(
        &dftcalc(text),
        &[
            ("LRAmin=? [\"failed\"]", 1.0 / 16.0),
            ("LRAmax=? [\"failed\"]", 1.0 / 16.0),
        ],
    );
}

#[test]
fn a_spare_is_released_whichever_part_holds_the_repair() {
    // G holds the spare from the start, unless T is first. When X fails the module, G goes dormant.
    let text = "T wsp S; U wsp M N; M or G X; G wsp S; S lambda=0; N lambda=0; A lambda=1 repair=1";
    expect(
        &dftcalc(text),
        &[
            ("LRAmax=? [\"failed\"]", 0.0),
            ("Pmax=? [F[1,1] \"failed\"]", decay(1.0)),
        ],
    );
}

#[test]
fn a_gate_may_miss_a_failure_that_lasts_no_time() {
    // When C fails the module, H still lacks the spare. It gets it within the same instant.
    let model = dftcalc(
        "T wsp M H; M or G C; G wsp A S; H wsp B S; A prob=1; B prob=1; S lambda=0; C lambda=1 dorm=1 repair=1",
    );
    expect(&model, &[(MIN_BY_1, 0.0), (MAX_BY_1, 1.0 - decay(1.0))]);
}

#[test]
fn a_part_that_stops_time_stops_it_for_the_whole_tree() {
    // Once A has failed, the two gates can pass the spare around for ever.
    let part = "U wsp M P; M or G H; G wsp A S; H wsp B S; A lambda=1 dorm=1 repair=1; B prob=1; \
                S lambda=0; P lambda=0";
    for top in ["T or X", "T or X U"] {
        let model = dftcalc(&format!("{top}; {part}"));
        let first = (1.0 - decay(2.0)) / 2.0;
        expect(
            &model,
            &[
                (MIN_BY_1, first),
                ("Pmax=? [G<=1 !\"failed\"]", 1.0 - first),
            ],
        );
        assert!(
            model
                .check(&[DOWN], &Settings::default())
                .unwrap_err()
                .message()
                .contains("no time passes")
        );
    }
}

#[test]
fn steps_are_counted_alike_in_all_states_and_with_a_policy() {
    let model = storm("T and G X; G or A B; B lambda=5");
    let settings = Settings::default();
    let question = "R{throughput(A)}=? [C<=2]";
    let (optimal, policy) = model.optimise(question, &settings).unwrap();
    let following = model.check_under(&policy, &[question], &settings).unwrap();
    for results in [
        model.check_states(&[question], &settings).unwrap().results,
        optimal,
        following,
    ] {
        assert!(
            crate::common::holds(results.outcomes[0].bounds, 1.0 - decay(2.0)),
            "{results:?}"
        );
    }
}

#[test]
fn a_restored_failure_at_the_start_is_tried_again() {
    let text = "T and A B; A prob=0.5 res=0.25; B prob=0.75";
    expect(&storm(text), &[(BY_1, 0.375)]);
    expect(&dftcalc(text), &[(BY_1, 0.375)]);
    expect(&dftcalc("T prob=0.5 res=1"), &[(BY_1, 0.0)]);
}

#[test]
fn inspections() {
    // A cycle is the time to failure, the wait for the inspection, and the repair.
    expect(&dftcalc("T lambda=1; I 1insp3 T"), &[(DOWN, 0.25)]);
    expect(
        &dftcalc("T lambda=1 repair=2; I 1insp3 T"),
        &[(DOWN, 5.0 / 11.0)],
    );
    // The second phase ends in failure one time in four.
    expect(
        &dftcalc("T lambda=1 phases=2 interval=1; I 1insp3 T"),
        &[(MEAN, 5.0)],
    );
    expect(&dftcalc("T lambda=1 phases=2; I 1insp3 T"), &[(MEAN, 2.0)]);
    // Of a period with the mean 1, the unit is up for 1 - (2/3)^2 on average.
    expect(&dftcalc("T lambda=1; I 2insp2 T"), &[(DOWN, 4.0 / 9.0)]);
}

#[test]
fn every_element_is_a_label() {
    let model = storm("T or A G; G and B C; F fdep X C; C lambda=0");
    let p = 1.0 - decay(1.0);
    expect(
        &model,
        &[
            ("P=? [F<=1 \"G\"]", p * p),
            ("P=? [!\"B\" U \"A\"]", 0.5),
            ("P=? [F<=1 \"A\" & \"B\"]", p * p),
        ],
    );

    // The instant between a trigger and its dependent counts for reaching, but takes no time.
    expect(
        &model,
        &[
            ("P=? [F \"X\" & !\"C\"]", 1.0),
            ("LRA=? [\"X\" & !\"C\"]", 0.0),
            ("P=? [F \"A\" | true]", 1.0),
        ],
    );
    expect(
        &model,
        &[("P=? [X \"A\"]", 1.0 / 3.0), ("R{\"steps\"}=? [C]", 4.0)],
    );
    assert_eq!(
        ask(&model, "P>0.7 [F<=1 \"failed\"]").verdict,
        Some(Verdict::True)
    );
    assert!(
        model
            .check(&["P=? [F \"F\"]"], &Settings::default())
            .unwrap_err()
            .message()
            .contains("no output")
    );
}

//! Faults that have been reported against other model checkers.

use petrima::Verdict;

use crate::common::{ask, expect, model, refusal, run};

const UNIT: &str = "ctmc const double a = 1; const double b = 2; module m x : [0..1]; [] x=0 -> a : (x'=1); [] x=1 -> b : (x'=0); endmodule
    rewards x=0 : 3; endrewards";

#[test]
fn a_choice_in_the_initial_state_with_a_time_bound() {
    let text = "ma module m s : [0..3]; [] s=0 -> (s'=1); [] s=0 -> (s'=2); <> s=1 -> 1 : (s'=3); <> s=2 -> 5 : (s'=3); endmodule";
    expect(
        &model(text),
        &[
            ("Pmin=? [F<=1 s=3]", -(-1.0f64).exp_m1()),
            ("Pmax=? [F<=1 s=3]", -(-5.0f64).exp_m1()),
        ],
    );
}

#[test]
fn open_and_tiny_time_bounds() {
    let once = model("ctmc module m x : [0..1]; [] x=0 -> 2 : (x'=1); endmodule");
    expect(&once, &[("P=? [F>=3 x=0]", (-6.0f64).exp())]);
    expect(
        &model(UNIT),
        &[("R=? [C<=1e-30]", 3e-30), ("R=? [C<=0]", 0.0)],
    );
    for (property, verdict) in [
        ("P>=1 [F<=1e300 x=1]", Verdict::False),
        ("P<1 [F<=1e9 x=1]", Verdict::True),
        ("P>=1 [F x=1]", Verdict::True),
    ] {
        assert_eq!(ask(&once, property).verdict, Some(verdict), "{property}");
    }
}

#[test]
fn decimals_that_sum_to_one_and_values_out_of_range() {
    expect(
        &model("dtmc module m x : [0..2]; [] x=0 -> 0.06 : (x'=1) + 0.94 : (x'=2); endmodule"),
        &[("P=? [F x=1]", 0.06)],
    );
    refusal(
        "dtmc module m x : [0..2] init 3; endmodule",
        "P=? [F x=1]",
        "range",
    );
}

#[test]
fn badly_given_constants() {
    for (constants, status) in [("a=1;b=2", 2), ("a=1,a=2", 2), ("c=1", 1), ("a=1,b=2", 0)] {
        assert_eq!(
            run(&["check", "-", "-c", constants, "-p", "T=? [F x=1]"], UNIT).status,
            status,
            "{constants}"
        );
    }
}

#[test]
fn a_variable_may_be_called_ma() {
    expect(
        &model("ctmc module m ma : [0..1]; [] ma=0 -> 4 : (ma'=1); endmodule"),
        &[("T=? [F ma=1]", 0.25)],
    );
}

#[test]
fn an_arc_weight_that_drops_to_zero() {
    // `flush` takes all of Queue, and so stays enabled once that is empty.
    let net = r##"<project name="p" version="121"><gspn name="g"><nodes>
        <place name="Queue" marking="2"/><place name="Turns" marking="3"/><transition name="flush" type="EXP" nservers="1" delay="2"/>
        </nodes><edges><arc head="flush" tail="Queue" kind="INPUT" mult="#Queue"/><arc head="flush" tail="Turns" kind="INPUT"/>
        </edges></gspn></project>"##;
    expect(
        &model(net),
        &[("T=? [F Turns=0]", 1.5), ("T=? [F Queue=0]", 0.5)],
    );
}

#[test]
fn two_absorbing_initial_states_in_the_long_run() {
    let text = "#INITIALS\na\nb\n#GOALS\nb\n#TRANSITIONS\na !\n* a 1\nb !\n* b 1\n";
    expect(
        &model(text),
        &[("LRAmin=? [\"goal\"]", 0.0), ("LRAmax=? [\"goal\"]", 1.0)],
    );
}

#[test]
fn too_many_steps_give_no_wrong_verdict() {
    let verdict = |text: &str, property: &str| {
        let outcome = model(text)
            .check(&[property], &Default::default())
            .unwrap()
            .outcomes
            .remove(0);
        (outcome.verdict.unwrap(), outcome.limit.is_some())
    };
    let counter = "dtmc module m x : [0..11000]; [] x<11000 -> (x'=x+1); endmodule";
    assert_eq!(
        verdict(counter, "P>=1 [F<=100000000 x=11000]"),
        (Verdict::True, false)
    );
    // An even number of steps ends at an even place, but which states are sure to changes for ever.
    let ring = "dtmc module m x : [0..199]; [] true -> 0.5 : (x'=mod(x+1,200)) + 0.5 : (x'=mod(x+3,200)); endmodule";
    assert_eq!(
        verdict(ring, "P>=1 [F[1e12,1e12] mod(x,2)=0]"),
        (Verdict::Undecided, true)
    );
}

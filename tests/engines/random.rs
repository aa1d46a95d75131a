//! Seeded random programs.

use std::fmt::Write;

use petrima::Model;

use crate::common::{Dice, model};

/// A random walk on a grid, in PRISM's language. Choices come in the states with `turn`, and may be
/// endless.
fn random_program(dice: &mut Dice, kind: &str) -> String {
    const STEPS: [&str; 7] = [
        "(x'=min(x+1,12))",
        "(y'=min(y+1,9))",
        "(x'=max(x-1,0))",
        "(y'=max(y-2,0))",
        "(x'=min(x+2,12))&(y'=max(y-1,0))",
        "(x'=y)",
        "true",
    ];

    let mut text = format!("{kind} module walk x : [0..12]; y : [0..9]; turn : bool;\n");
    let guard = |dice: &mut Dice| dice.pick(&["true", "true", "x<7", "y>1", "mod(x+y,3)=0"]);
    let step = |dice: &mut Dice, step: &str, turns: &[&str]| {
        format!(
            "{}(turn'={})",
            format!("{step}&").trim_start_matches("true&"),
            dice.pick(turns)
        )
    };
    for own in STEPS.iter().take(5 + dice.below(3)) {
        let guard = if STEPS[..2].contains(own) {
            "true"
        } else {
            guard(dice)
        };
        let own = step(dice, own, &["false", "true", "x>3"]);
        let rate = dice.pick(&["0.001", "0.3", "1", "2", "(1+x)/4", "(1+x*y)/(9+x)"]);
        match kind {
            "ma" => writeln!(text, "<> !turn & {guard} -> {rate} : {own};"),
            "ctmc" => writeln!(text, "[go] {guard} -> {rate} : {own};"),
            _ => writeln!(
                text,
                "[go] !turn & {guard} -> 0.25 : {own} + 0.75 : (x'=max(x-1,0));"
            ),
        }
        .unwrap();
    }

    for index in 0..if kind == "ctmc" { 0 } else { 3 } {
        let guard = if index == 0 { "true" } else { guard(dice) };
        let turns: &[&str] = if index == 2 {
            &["false", "y=4"]
        } else {
            &["false"]
        };
        let [one, other] = [(); 2].map(|()| {
            let own = dice.pick(&STEPS);
            step(dice, own, turns)
        });
        writeln!(text, "[] turn & {guard} -> 0.9 : {one} + 0.1 : {other};").unwrap();
    }

    let goal = dice.pick(&["x=12", "x+y>9", "y=9 & turn", "x=5 & y>2", "x=2"]);
    let safe = dice.pick(&["y<7", "x!=6 | y>2", "!(turn & x=4)"]);
    let paid = if kind == "ma" { "" } else { "[go] x>1 : y+1;" };
    text + &format!(
        "endmodule label \"goal\" = {goal}; label \"safe\" = {safe}; rewards \"r\" y>1 : x*y/2; {paid} endrewards"
    )
}

/// `count` programs of each kind, with their texts. `ENGINE_MODELS` sets another count.
pub fn programs(kinds: &[&str], count: u64) -> impl Iterator<Item = (String, Model)> {
    let count = std::env::var("ENGINE_MODELS").map_or(count, |count| count.parse().unwrap());
    let texts = (0..count).flat_map(|seed| {
        kinds
            .iter()
            .map(move |kind| random_program(&mut Dice(seed), kind))
    });
    texts.map(|text| (text.clone(), model(&text)))
}

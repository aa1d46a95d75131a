//! The automaton as a Graphviz drawing.

use super::{
    Explored, Export, Subject,
    export::{distribution, emit},
};
use crate::{
    automaton::Time,
    diagnostic::{Result, printable},
    numeric::decimal::{round_nearest, shortest},
};

fn escaped(text: &str) -> String {
    printable(text)
        .replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('&', "&amp;")
}

/// Timed states are ellipses with dashed rates, and instantaneous ones boxes. Initial states have a
/// bold outline, and goals a double one. A random choice branches at a dot.
pub(super) fn write(subject: &Subject<'_>) -> Result<Export> {
    const LEGIBLE: usize = 500;
    let Explored {
        system,
        space,
        labels,
        ..
    } = (subject.explore)()?;
    let automaton = &space.automaton;
    let number = |value: f64| shortest(round_nearest(value, 6));
    let mut text = String::from("digraph model {\n");
    for state in 0..automaton.states() {
        let own = || {
            labels
                .iter()
                .filter(|label| label.1.contains(state))
                .map(|label| &*label.0)
        };
        let caption = [escaped(&space.describe(&system, state))]
            .into_iter()
            .chain(own().map(escaped))
            .collect::<Vec<_>>()
            .join("\\n");
        let shape = if automaton.timed.contains(state) {
            "ellipse"
        } else {
            "box"
        };

        let width = if state < automaton.initial { 3 } else { 1 };
        let outlines = 1 + usize::from(own().any(|name| name == "goal"));
        emit!(
            text,
            "  s{state} [label=\"{caption}\", shape={shape}, penwidth={width}, peripheries={outlines}];\n"
        );
        for choice in automaton.choices(state) {
            let action = escaped(space.action(&system, choice).unwrap_or_default());
            if automaton.time == Time::Continuous && automaton.timed.contains(state) {
                let edge = |(target, rate)| {
                    emit!(
                        text,
                        "  s{state} -> s{target} [label=\"{}\", style=dashed];\n",
                        number(rate)
                    )
                };
                automaton.branches(choice).for_each(edge);
                continue;
            }

            match distribution(automaton, choice)[..] {
                [] => {}
                [(target, _)] => emit!(text, "  s{state} -> s{target} [label=\"{action}\"];\n"),
                ref shares => {
                    emit!(
                        text,
                        "  c{choice} [shape=point];\n  s{state} -> c{choice} [label=\"{action}\", arrowhead=none];\n"
                    );
                    shares.iter().for_each(|&(target, share)| {
                        emit!(
                            text,
                            "  c{choice} -> s{target} [label=\"{}\"];\n",
                            number(share)
                        )
                    });
                }
            }
        }
    }

    let warning = (automaton.states() > LEGIBLE).then(|| {
        format!(
            "a drawing of {} states will be hard to lay out and to read",
            automaton.states()
        )
    });
    Ok(Export::new(text + "}\n", Vec::from_iter(warning)))
}

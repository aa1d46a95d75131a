//! An exported policy, read back and evaluated, must achieve the value that it was exported for.

use petrima::{Model, Policy, Settings, Style};
use proptest::{prelude::*, sample::select};

use crate::{
    automata::{MILD, STIFF, automata},
    config,
    exact::Automaton,
    nets, read_imca, read_net,
};

const UNTIMED: [&str; 7] = [
    "P%=? [F @]",
    "P%=? [G !@]",
    "T%=? [F @]",
    "LRA%=? [@]",
    "R{\"steps\"}%=? [F @]",
    "$%=? [C]",
    "$%=? [S]",
];
const TIMED: [&str; 7] = [
    "P%=? [F<=2 @]",
    "P%=? [F[0.5,1.5] @]",
    "P%=? [G<=1 !@]",
    "P%=? [F>=1 @]",
    "P%=? [F[1,1] @]",
    "$%=? [C<=2]",
    "$%=? [I=1]",
];

fn achieves(
    model: &Model,
    automaton: &Automaton,
    templates: &[&str],
    goal: &str,
    reward: &str,
    style: Style,
) {
    let mut settings = Settings::default();
    settings.threads = Some(1);
    for (template, optimum) in templates
        .iter()
        .flat_map(|template| [(template, "min"), (template, "max")])
    {
        let property = template
            .replace('%', optimum)
            .replace('@', goal)
            .replace('$', reward);
        let (results, policy) = match model.optimise(&property, &settings) {
            Err(error) => {
                automaton.excuse(&error);
                continue;
            }
            found => found.unwrap(),
        };
        let text = policy.render(style);
        let copy = Policy::from_bytes("policy", text.text()).unwrap();
        let under = model.check_under(&copy, &[&property], &settings).unwrap();
        assert_eq!(under.notes, [""; 0], "{property}");

        let best = results.outcomes[0].bounds;
        let achieved = under.outcomes[0].bounds;
        let is_close = best.value() == achieved.value()
            || (best.value() / achieved.value() - 1.0).abs() <= 2e-6;
        assert!(
            is_close,
            "{property} is {best:?}, but {achieved:?} under\n{}",
            text.text()
        );
    }
}

fn styles() -> impl Strategy<Value = Style> {
    select(&[Style::Csv, Style::Json][..])
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn positional_policies(automaton in prop_oneof![automata(8, MILD), automata(7, STIFF)], style in styles()) {
        achieves(&read_imca(&automaton), &automaton, &UNTIMED, "\"goal\"", "R", style);
    }
}

proptest! {
    #![proptest_config(config(100))]

    #[test]
    fn timed_policies(automaton in automata(7, MILD), style in styles()) {
        achieves(&read_imca(&automaton), &automaton, &TIMED, "\"goal\"", "R", style);
    }

    #[test]
    fn policies_of_nets(net in nets::nets(), style in styles()) {
        achieves(&read_net(&net), &net.automaton(), &[&UNTIMED[2..4], &["P%=? [F<=1e-4 @]"]].concat(), nets::Net::GOAL, "R{#P0}", style);
    }
}

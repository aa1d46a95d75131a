//! Seeded random nets of a few components, and their comparison with the unreduced explicit engine.

use petrima::{Bounds, Engine, Model, Outcome, Settings};

use crate::common::Dice;

/// A component in the text format. `$` stands for its number, and `@` for the rate of its failures.
/// Each adds a token to the place `Out` while its place `Down$` is marked.
pub const KINDS: [&str; 6] = [
    "place Up$ = 1, Down$;
     transition fail$: Up$ -> Down$ + Out, rate @;
     transition mend$: Down$ + Out -> Up$, rate 1.5;",
    "place Up$ = 2, Down$;
     transition fail$: Up$ -> Down$ + Out, rate @, servers inf;
     transition mend$: Down$ + Out -> Up$, rate 2, servers inf;",
    "place Up$ = 1, Worn$, Down$;
     transition fail$: Up$ -> Worn$, rate 2 * @;
     transition snap$: Worn$ -> Down$ + Out, rate @;
     transition tend$: Worn$ -> Up$, rate 1;
     transition mend$: Down$ + Out -> Up$, rate 3;",
    "place Up$ = 1, Hit$, Down$;
     transition fail$: Up$ -> Hit$, rate @;
     transition mask$: Hit$ -> Up$, immediate, weight 1;
     transition miss$: Hit$ -> Down$ + Out, immediate, weight 3;
     transition mend$: Down$ + Out -> Up$, rate 2;",
    // It is never repaired.
    "place Up$ = 1, Down$;
     transition fail$: Up$ -> Down$ + Out, rate @;
     transition mend$: Down$ + Out -> Down$ + Out, rate 1;",
    // It has a choice between two ways of repair.
    "place Up$ = 1, Hit$, Down$, Patched$;
     transition fail$: Up$ -> Hit$, rate @;
     transition wait$: Hit$ -> Down$ + Out, immediate, weight 0;
     transition patch$: Hit$ -> Patched$, immediate, weight 0;
     transition mend$: Down$ + Out -> Up$, rate 2;
     transition hold$: Patched$ -> Up$, rate 1;
     transition give$: Patched$ -> Down$ + Out, rate 1.5;",
];

pub fn component(kind: &str, number: usize, rate: f64) -> String {
    kind.replace('$', &number.to_string())
        .replace('@', &rate.to_string())
        + "\n"
}

/// Conditions on the components 1 to 4.
pub fn condition(dice: &mut Dice) -> &'static str {
    dice.pick(&[
        "Out >= 2",
        "Out = 1",
        "Down1 + Down2 + Down3 + Down4 > 0",
        "Down1 > 0 | Down3 > 0 | Up4 = 0",
        "2*Down1 + 3*Down2 - Down4 >= 2",
        "(Down1 > 0) != (Down2 > 0 & Down3 = 0)",
        "Down1 * Down2 + min(Down3, Up4) > 0",
        "Out > 0 ? Down2 / Out > 0.4 : false",
        "Down2 > 0",
    ])
}

/// The seeds from 0. `ENGINE_MODELS` sets another count.
pub fn seeds(count: u64) -> impl Iterator<Item = Dice> {
    (0..std::env::var("ENGINE_MODELS").map_or(count, |count| count.parse().unwrap())).map(Dice)
}

pub fn unreduced() -> Settings {
    let mut settings = Settings::default();
    settings.engine = Engine::Explicit;
    settings.reduces = false;
    settings
}

pub fn overlap(a: Bounds, b: Bounds) -> bool {
    a.lower() <= b.upper() && b.lower() <= a.upper()
}

/// Checks that two routes are as precise as asked, and agree. One outcome stands for both optima.
#[track_caller]
pub fn assert_agree(found: &[Outcome], plain: &[Outcome], context: &str) {
    for position in 0..found.len().max(plain.len()) {
        let [own, other] = [found, plain].map(|all| &all[position % all.len()]);
        assert!(
            overlap(own.bounds, other.bounds) && own.limit.is_none() && other.limit.is_none(),
            "{own:?}\nagainst {other:?}\nin {context}"
        );
    }
}

/// Asks `model` by default, and `plain` without any short cut. Returns the method of the first.
#[track_caller]
pub fn compare(model: &Model, plain: &Model, property: &str, text: &str) -> String {
    let found = model
        .check(&[property], &Settings::default())
        .unwrap_or_else(|error| panic!("{property}: {error}\n{text}"));
    assert_agree(
        &found.outcomes,
        &plain.check(&[property], &unreduced()).unwrap().outcomes,
        text,
    );
    found.outcomes[0].method().unwrap().to_owned()
}

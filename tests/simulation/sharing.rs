//! Threads and shards change no byte of a result.

use petrima::{Merged, Part, Shard, Style};

use super::common::model;
use super::{WEAR, settings};

const ASKED: [&str; 2] = [
    "P=? [F<=500 Down[1] = 1]",
    "LRA=? [sum(i in 1..3, Up[i]) = 0]",
];

#[test]
fn one_seed_gives_the_same_bytes_on_any_threads() {
    let json = |threads: usize, seed: u64| {
        let mut settings = settings(0.2, 0.9);
        (settings.threads, settings.seed) = (Some(threads), seed);
        model(WEAR)
            .check(&ASKED, &settings)
            .unwrap()
            .render(Style::Json)
            .text()
            .to_owned()
    };
    assert_eq!(json(1, 5), json(3, 5));
    assert_ne!(json(1, 5), json(1, 6));
}

#[test]
fn shards_merge_into_the_result_of_a_single_run() {
    let (wear, settings) = (model(WEAR), settings(0.2, 0.9));
    let part = |index: usize| {
        let written = wear
            .check_shard(&ASKED, Shard::new(index, 3).unwrap(), &settings)
            .unwrap()
            .render();
        Part::from_bytes("part", written.text()).unwrap()
    };
    let Merged::Results(merged) = Part::merge(&[part(3), part(1), part(2)]).unwrap() else {
        panic!()
    };
    let single = wear.check(&ASKED, &settings).unwrap();
    assert_eq!(
        (merged.render(Style::Json).text(), &merged.notes),
        (single.render(Style::Json).text(), &single.notes)
    );

    let mut other = settings.clone();
    other.seed = 1;
    assert_ne!(
        wear.fingerprint(&ASKED, &settings).unwrap(),
        wear.fingerprint(&ASKED, &other).unwrap()
    );
}

//! Damages each sample in `formats/` in seeded ways. Whatever comes of it, nothing may panic.
//!
//! `MUTATIONS` sets how many are tried on each file, and `MUTATION_SEED` which.

use std::{fs, panic, time::Duration};

use petrima::{Model, Policy, ReadOptions, ReportOptions, Settings, WriteOptions};

use crate::common::{Dice, path};

const HOSTILE: [&str; 24] = [
    "0",
    "-1",
    "1e308",
    "1e-320",
    "1e999",
    "9223372036854775807",
    "4294967296",
    "NaN",
    "inf",
    "0.5",
    "1/0",
    "\"",
    "(",
    ")",
    "<",
    "[",
    "{",
    ";",
    ",",
    "\n",
    "#",
    "é",
    "\u{0}",
    "",
];

/// Changes whole words and numbers, so that much of the damage gets past the syntax.
fn damaged(text: &str, dice: &mut Dice) -> String {
    let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'.' || !byte.is_ascii();
    let mut parts: Vec<&[u8]> = text
        .as_bytes()
        .chunk_by(|a, b| is_word(a) && is_word(b))
        .collect();
    for _ in 0..=dice.below(3) {
        let [at, other] = [(); 2].map(|()| dice.below(parts.len()));
        let next = |test: fn(&u8) -> bool, from: usize| {
            (from..parts.len())
                .find(|&i| parts[i].first().is_some_and(test))
                .unwrap_or(from)
        };
        let number = next(u8::is_ascii_digit, at);
        let words = [at, other].map(|from| next(u8::is_ascii_alphabetic, from));
        let run = at..(at + dice.below(30)).min(parts.len() - 1);
        match dice.below(10) {
            0..3 => parts[number] = HOSTILE[dice.below(11)].as_bytes(),
            3..6 => parts[words[0]] = parts[words[1]],
            6 => parts[at] = HOSTILE[dice.below(HOSTILE.len())].as_bytes(),
            7 => drop(parts.drain(run)),
            8 => drop(parts.splice(other..other, parts[run].to_vec())),
            _ => parts.truncate(at + 1),
        }
    }
    String::from_utf8_lossy(&parts.concat()).into_owned()
}

fn exercise(name: &str, text: &str, dice: &mut Dice) {
    let mut settings = Settings::default();
    settings.max_states = Some(2_000);
    settings.timeout = Some(Duration::from_millis(200));
    settings.threads = Some(1);
    if name.ends_with(".csv") {
        return drop(Policy::from_bytes(name, text));
    }

    let Ok(model) = Model::from_bytes(name, text, &ReadOptions::default()) else {
        return;
    };
    match dice.below(8) {
        0 => drop(model.info(&settings)),
        1 | 2 => {
            let formats: Vec<_> = petrima::Format::all()
                .filter(|format| format.can_write())
                .collect();
            drop(model.convert(
                formats[dice.below(formats.len())].name(),
                &WriteOptions::default(),
                &settings,
            ));
        }
        3 => {
            let mut options = ReportOptions::new(2.0);
            options.points = 2;
            options.down = (!name.ends_with(".dft")).then(|| "!\"init\"".to_owned());
            drop(
                model
                    .report(&options, &settings)
                    .map(|report| report.render(petrima::Style::Table)),
            );
        }
        4 => drop(model.check(&[], &settings)),
        _ => {
            let property = damaged(
                "P=? [!\"init\" U[1,2] S>0.5 [\"deadlock\"]] + R{\"steps\"}max=? [C<=3]",
                dice,
            );
            let asked = [
                "T=? [F \"deadlock\"]",
                "LRA=? [\"init\"]",
                "P=? [F[1,2] !\"init\"]",
                &property,
            ][dice.below(4)];
            drop(
                model
                    .check(&[asked], &settings)
                    .map(|results| results.render(petrima::Style::Json)),
            );
        }
    }
}

#[test]
fn no_damage_makes_petrima_panic() {
    let setting = |name: &str, default: u64| {
        std::env::var(name).map_or(default, |value| value.parse().unwrap())
    };
    let files = fs::read_dir(path("formats"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = files
        .filter(|file| file.is_file() && file.extension().unwrap() != "md")
        .collect();
    files.sort();
    assert!(files.len() > 10);

    let mut failures = Vec::new();
    for file in files {
        let name = file.file_name().unwrap().to_str().unwrap();
        let text = fs::read_to_string(&file).unwrap();
        let mut dice = Dice(setting("MUTATION_SEED", 1));
        for round in 0..setting("MUTATIONS", 200) {
            let text = damaged(&text, &mut dice);
            if panic::catch_unwind(panic::AssertUnwindSafe(|| exercise(name, &text, &mut dice)))
                .is_err()
            {
                let kept = format!("{}/{round}-{name}", env!("CARGO_TARGET_TMPDIR"));
                fs::write(&kept, text).unwrap();
                failures.push(kept);
            }
        }
    }

    assert!(
        failures.is_empty(),
        "these files made it panic: {failures:?}"
    );
}

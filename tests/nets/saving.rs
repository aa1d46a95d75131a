//! The ways in which people and their editors save a file do not change its result.

use super::*;

/// Each net format and text format, with the question how often both pumps run: 512/545 of the
/// time.
fn files() -> Vec<(String, &'static str)> {
    let names = [
        "pumps.pnml",
        "pumps.pipe.xml",
        "pumps.pnpro",
        "pumps.timenet.xml",
    ];
    let mut texts = names.map(sample).to_vec();
    texts.push(edited(&sample("pumps.net"), "trip -510 1", "trip 0.25 0"));

    let mut files: Vec<_> = texts
        .into_iter()
        .map(|text| (text, "LRA=? [Up=2]"))
        .collect();
    let mut options = WriteOptions::default();
    options.goal = Some("Up=2".into());
    for format in ["imca", "drn", "prism", "jani"] {
        let export = read(&sample("pumps.pnml"))
            .convert(format, &options, &settings())
            .unwrap();
        files.push((
            export.text().to_owned(),
            if format == "jani" {
                "LRAmax=? [goal]"
            } else {
                "LRAmax=? [\"goal\"]"
            },
        ));
    }
    files
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// Only JANI has signs beyond Latin-1, and JSON has an escape for them.
fn latin1(text: &str) -> Vec<u8> {
    let escaped = |c: char| format!("\\u{:04x}", u32::from(c)).into_bytes();
    text.chars()
        .flat_map(|c| u8::try_from(c).map_or_else(|_| escaped(c), |byte| vec![byte]))
        .collect()
}

#[test]
fn encodings_line_ends_and_blanks_change_nothing() {
    for (clean, property) in files() {
        let marked = format!("\u{feff}{clean}");
        let accented = clean.replace("Tripped", "Déclenché");
        let variants = [
            marked.clone().into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(&clean, u16::to_le_bytes),
            latin1(&accented),
            latin1(&accented.replace("UTF-8", "ISO-8859-1")),
            accented.into_bytes(),
            clean.replace('\n', "\r\n").into_bytes(),
            clean.replace('\n', "\r").into_bytes(),
            clean
                .replace(' ', "\t")
                .replace("Markov\tAutomaton", "Markov Automaton")
                .into_bytes(),
            format!("\n\n{}", clean.replace('\n', "  \n\n")).into_bytes(),
            clean.trim_end().as_bytes().to_vec(),
        ];

        for (number, bytes) in variants.into_iter().enumerate() {
            let model = Model::from_bytes("saved", bytes, &ReadOptions::default());
            assert_value(
                &model.unwrap_or_else(|error| panic!("variant {number}: {error}")),
                property,
                512.0 / 545.0,
            );
        }
    }
}

#[test]
fn names_may_hold_blanks() {
    for (clean, _) in files().into_iter().take(4) {
        assert_value(
            &read(&edited(&clean, "Tripped", "Mise en défaut")),
            "P=? [F #\"Mise en défaut\">0]",
            1.0,
        );
    }
}

#[test]
fn a_decimal_comma_is_named() {
    for (clean, _) in files().into_iter().take(5) {
        assert_refused(
            edited(
                &clean.replace("delay=\"0.5\"", "delay=\"0.25\""),
                "0.25",
                "0,25",
            ),
            "decimal comma",
        );
    }
}

#[test]
fn a_file_that_is_cut_off_is_refused() {
    for (clean, _) in files().into_iter().take(5) {
        for length in (0..clean.trim_end().len()).step_by(7) {
            assert!(
                Model::from_bytes("cut", &clean[..length], &ReadOptions::default()).is_err(),
                "{}",
                &clean[..length]
            );
        }
    }
}

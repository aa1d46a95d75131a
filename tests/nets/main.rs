//! Petri nets as a user of the library meets them: reading, converting, drawing and explaining.

mod conversion;
mod dialects;
mod explaining;
mod greatspn;
mod pnml;
mod random;
mod saving;
mod schemas;
mod timenet;

use petrima::{Export, Info, Model, ReadOptions, Result, Settings, WriteOptions};

const TARGETS: [&str; 4] = ["pnml", "pipe", "pnpro", "timenet"];

fn sample(name: &str) -> String {
    std::fs::read_to_string(format!("{}/formats/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// `text` with one change, which must apply.
fn edited(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "`{old}` is not in the text");
    text.replace(old, new)
}

fn options(change: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    change(&mut options);
    options
}

fn with_constant(name: &str, value: &str) -> ReadOptions {
    options(|options| options.constants.push((name.into(), value.into())))
}

fn read_with(text: &str, options: &ReadOptions) -> Model {
    Model::from_bytes("net", text, options).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn read(text: &str) -> Model {
    read_with(text, &ReadOptions::default())
}

fn settings() -> Settings {
    let mut settings = Settings::default();
    settings.threads = Some(1);
    settings
}

fn info(model: &Model) -> Info {
    model.info(&settings()).unwrap()
}

fn convert(model: &Model, target: &str) -> Result<Export> {
    model.convert(target, &WriteOptions::default(), &settings())
}

/// `exact` may be off by the rounding of the formula that gave it.
#[track_caller]
fn assert_value(model: &Model, property: &str, exact: f64) {
    let results = model.check(&[property], &settings()).unwrap();
    let bounds = results.outcomes[0].bounds;
    let is_inside =
        bounds.lower() <= exact * (1.0 + 1e-15) && exact * (1.0 - 1e-15) <= bounds.upper();
    assert!(
        is_inside && bounds.upper() - bounds.lower() <= 3e-6 * exact,
        "{property}: {bounds:?}, not {exact}"
    );
}

/// Reading or analysing `content` must fail, with these words.
#[track_caller]
fn assert_refused(content: impl Into<Vec<u8>>, words: &str) {
    let model = Model::from_bytes("net", content, &ReadOptions::default());
    let error = model
        .and_then(|model| model.check(&["LRA=? [true]"], &settings()))
        .unwrap_err()
        .to_string();
    assert!(error.contains(words), "`{words}` is not in: {error}");
}

fn has_note(notes: &[String], words: &str) -> bool {
    notes.iter().any(|note| note.contains(words))
}

/// A net in petrima's PNML. Places are `name=tokens`, with `/capacity` if they have one. A
/// transition is its name, its `toolspecific` entries, and its arcs: `-P`, `+P`, `!P` or `~P`
/// (reset), each with `:weight`.
fn net(places: &str, transitions: &[(&str, &str, &str)]) -> String {
    let ours = |entries: &str| {
        format!(r#"<toolspecific tool="petrima" version="1">{entries}</toolspecific>"#)
    };
    let mut body = String::new();
    for (name, rest) in places
        .split_whitespace()
        .map(|place| place.split_once('=').unwrap())
    {
        let (tokens, capacity) = rest
            .split_once('/')
            .map_or((rest, None), |(tokens, most)| (tokens, Some(most)));
        let capacity = capacity
            .map(|most| format!(r#"<capacity value="{most}"/>"#))
            .unwrap_or_default();
        body += &format!(
            r#"<place id="{name}">{}</place>"#,
            ours(&format!(r#"<initialMarking value="{tokens}"/>{capacity}"#))
        );
    }

    for (name, entries, arcs) in transitions {
        body += &format!(r#"<transition id="{name}">{}</transition>"#, ours(entries));
        for (sign, arc) in arcs.split_whitespace().map(|arc| arc.split_at(1)) {
            let (place, weight) = arc.split_once(':').unwrap_or((arc, "1"));
            let (source, target) = if sign == "+" {
                (*name, place)
            } else {
                (place, *name)
            };
            let kind = match sign {
                "!" => "inhibitor",
                "~" => "reset",
                _ => "normal",
            };
            let weight = ours(&format!(r#"<inscription value="{weight}"/>"#));
            body += &format!(
                r#"<arc source="{source}" target="{target}"><type value="{kind}"/>{weight}</arc>"#
            );
        }
    }

    let constants = ours(
        r#"<constant name="K" type="int" value="2"/><constant name="mu" type="real" value="0.3"/>"#,
    );
    format!(r#"<pnml><net id="net">{constants}{body}</net></pnml>"#)
}

const TIMED: &str = r#"<exponential rate="1"/>"#;
const IMMEDIATE: &str = r#"<immediate weight="1"/>"#;

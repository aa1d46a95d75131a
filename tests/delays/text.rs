//! The `.petri` format.

use petrima::{Model, ReadOptions, Settings, WriteOptions};

use super::common::{expect, open, path};
use super::net;

fn written(model: &Model, format: &str) -> String {
    model
        .convert(format, &WriteOptions::default(), &Settings::default())
        .unwrap()
        .text()
        .to_owned()
}

fn errors(text: &str) -> String {
    let model = Model::from_bytes("net.petri", text, &ReadOptions::default());
    model
        .and_then(|model| model.check(&["LRA=? [true]"], &Settings::default()))
        .unwrap_err()
        .to_string()
}

#[test]
fn families_repeat_statements_and_index_names() {
    let model = net("const int N = 3;
         for i in 1..N {
           place Up[i] = 1, Down[i];
           transition fail[i]: Up[i] -> Down[i], rate i;
           transition mend[i]: Down[i] -> Up[i], rate 1;
         }
         label \"all\" = forall(i in 1..N, Up[i] = 1);");
    expect(
        &model,
        &[
            ("LRA=? [\"all\"]", 1.0 / 24.0),
            ("LRA=? [sum(i in 1..N, Up[i]) = 0]", 0.25),
            ("LRA=? [exists(i in 2..N, Up[i] = 1)]", 0.5),
            ("R{throughput(fail[2])}=? [S]", 2.0 / 3.0),
        ],
    );
}

#[test]
fn capacities_inhibitors_resets_and_rewards_have_clauses() {
    let model = net("place \"in line\" capacity 2, Shut;
         transition come: -> \"in line\", rate 1, inhibitor Shut;
         transition shut: -> Shut, rate 1, inhibitor Shut, reset \"in line\";
         transition open: Shut ->, rate 1;
         rewards \"fees\" [come] true : 4; endrewards");
    expect(&model, &[("R{\"fees\"}=? [S]", 4.0 * 0.5 * 0.75)]);
}

#[test]
fn several_errors_show_at_once_with_their_spots_and_suggestions() {
    let text = "place Up = 1, Down;
transition fail: Upp -> Down, rate 1;
transition mend: Down -> Up, rat 2;
transition wear: Up -> Down, delay weibul(shape=2, scale=1);";
    let shown = errors(text);
    for words in [
        "net.petri:2:18",
        "`Up`",
        "net.petri:3:30",
        "`rate`",
        "net.petri:4:36",
        "`weibull`",
    ] {
        assert!(shown.contains(words), "`{words}` is not in: {shown}");
    }
    assert!(errors("petri 2; place A;").contains("version"));
    assert!(errors("place A; transition t: A ->, delay weibull(2, 1);").contains("shape="));
    assert!(errors("for i in 1..1000000000 { place A[i]; }").contains("net.petri:1"));
}

#[test]
fn every_sample_net_comes_back_from_text_as_it_was() {
    let samples = ["nets", "formats"]
        .into_iter()
        .flat_map(|folder| std::fs::read_dir(path(folder)).unwrap())
        .map(|entry| entry.unwrap().path());
    let is_net = |name: &str| {
        [".petri", ".pnml", ".pnpro", ".xml", ".net", ".xpn"]
            .iter()
            .any(|end| name.ends_with(end))
            && !name.contains("prom")
    };
    let mut count = 0;
    for file in samples.filter(|file| is_net(&file.to_string_lossy())) {
        let original = Model::open(&file, &ReadOptions::default()).unwrap();
        let text = written(&original, "petri");
        assert_eq!(written(&net(&text), "petri"), text, "{file:?}");
        // Text lists the arcs by their transitions, so they may be drawn in another order.
        let drawn = |model: &Model| {
            written(model, "svg")
                .lines()
                .map(str::to_owned)
                .collect::<std::collections::BTreeSet<_>>()
        };
        assert_eq!(drawn(&net(&text)), drawn(&original), "{file:?}");
        count += 1;
    }
    assert!(count >= 15);
}

#[test]
fn the_bundled_nets_have_the_automata_of_their_pnml_files() {
    for name in ["failover", "disks", "cluster"] {
        let [text, drawn] = ["petri", "pnml"]
            .map(|extension| written(&open(&format!("nets/{name}.{extension}")), "drn"));
        assert_eq!(text, drawn, "{name}");
    }
}

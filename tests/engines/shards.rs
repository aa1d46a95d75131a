//! A job in shards gives the bytes of a single run, and `merge` takes only the parts of one whole
//! job.

use std::{
    fs,
    path::Path,
    sync::{Arc, atomic::AtomicBool},
};

use petrima::{ErrorKind, Merged, Model, Part, ReadOptions, Settings, Shard};
use tempfile::{TempDir, tempdir};

use crate::common::{Run, command, finish, holds, path};

/// `rate=-1` is an error, `N=41` exceeds 30 states, and at `rate=0` the mean time is infinite.
const COUNTER: &str = "ctmc const int N; const double rate; const bool on;
module counter x : [0..N]; [] on & x<N -> rate : (x'=x+1); endmodule";

const JOB: &str = "check counter.prism -c N=1:20:41,rate=-1:0.5:1,on=true,T=0.5:0.5:1.5 --max-states 30 \
                   -p T=?[F(x=N)] -p P=?[F<=T(x=N)] -p P>0.5[F<=T(x>0)]";

fn folder() -> TempDir {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("counter.prism"), COUNTER).unwrap();
    folder
}

fn petrima(folder: impl AsRef<Path>, line: &str) -> Run {
    let mut command = command(&line.split_whitespace().collect::<Vec<_>>());
    command.current_dir(folder);
    finish(command, "")
}

/// Writes `PREFIX1`, `PREFIX2` and so on, and returns their names, the last first.
fn run_shards(folder: &TempDir, job: &str, count: usize, prefix: &str) -> String {
    let shard = |index| {
        let run = petrima(
            folder,
            &format!("{job} --shard {index}/{count} --threads {index} -o {prefix}{index}"),
        );
        assert_eq!((run.status, &*run.stdout), (0, ""), "{}", run.stderr);
        format!("{prefix}{index} ")
    };
    (1..=count).rev().map(shard).collect()
}

#[test]
fn merging_gives_the_output_and_status_of_a_single_run() {
    let folder = folder();
    let only_limits = JOB.replace("rate=-1:", "rate=0:");
    let only_times = "check counter.prism -c N=3,rate=0.1,on=true,T=1:5 -p P=?[F<=T(x=N)]";
    let time_in_model = "check counter.prism -c N=1:3,rate=1:2,on=true -p P=?[F<=N(x=N)]";
    for (job, count, status) in [
        (JOB, 4, 1),
        (&only_limits, 2, 3),
        (only_times, 7, 0),
        (time_in_model, 3, 0),
    ] {
        let parts = run_shards(&folder, job, count, "part");
        for format in ["table", "csv", "json"] {
            let single = petrima(
                &folder,
                &format!("{job} --format {format} --plot single.svg"),
            );
            let merged = petrima(
                &folder,
                &format!("merge {parts} --format {format} --plot merged.svg"),
            );
            assert_eq!(
                (single.status, merged.status),
                (status, status),
                "{}",
                merged.stderr
            );
            assert_eq!(
                (merged.stdout, merged.stderr),
                (single.stdout, single.stderr)
            );
            let [single, merged] =
                ["single.svg", "merged.svg"].map(|name| fs::read(folder.path().join(name)));
            assert_eq!(single.unwrap(), merged.unwrap());
        }
    }
}

#[test]
fn bounds_survive_a_part_bit_for_bit() {
    let mut options = ReadOptions::default();
    options.constants = [("N", "1:3:40"), ("rate", "0:0.3:1"), ("on", "true")]
        .map(|(a, b)| (a.into(), b.into()))
        .into();
    let model = Model::from_bytes("counter", COUNTER, &options).unwrap();
    let settings = Settings::default();
    let properties = ["T=? [F x=N]", "P=? [F<=1e-7 x=N]"];
    let part = |index| {
        let part = model
            .check_shard(&properties, Shard::new(index, 3).unwrap(), &settings)
            .unwrap();
        Part::from_bytes("part", part.render().text()).unwrap()
    };

    let Merged::Sweep(merged) = Part::merge(&[2, 3, 1].map(part)).unwrap() else {
        panic!("not a sweep")
    };
    let single = model.sweep(&properties, &settings, |_| {}).unwrap();
    assert_eq!(format!("{merged:?}"), format!("{single:?}"));
    assert_eq!(
        merged.points[0].result.as_ref().unwrap().outcomes[0]
            .bounds
            .lower(),
        f64::INFINITY
    );

    let mut settings = settings.clone();
    settings.interrupt = Some(Arc::new(AtomicBool::new(true)));
    let interrupted = model.check_shard(&properties, "1/3".parse().unwrap(), &settings);
    assert_eq!(interrupted.unwrap_err().kind(), ErrorKind::Limit);
}

/// These files must open in every later release, so they are never written anew.
#[test]
fn parts_of_version_1_still_merge() {
    let merged = |kind: &str| {
        let part =
            |index| Part::open(path(&format!("tests/engines/parts/{kind}-{index}.json"))).unwrap();
        Part::merge(&[1, 2].map(part)).unwrap()
    };

    // One unit that fails at the rates -1, 0, 1 and 2.
    let Merged::Sweep(sweep) = merged("sweep") else {
        panic!("not a sweep")
    };
    let mean_time = |point: usize| {
        sweep.points[point]
            .result
            .clone()
            .map(|own| own.outcomes[0].bounds)
    };
    assert!(mean_time(0).is_err() && mean_time(3).unwrap().contains(0.5));

    // Three events at the rate 2, within one unit of time.
    let Merged::Results(results) = merged("visit") else {
        panic!("not results")
    };
    assert!(
        holds(results.outcomes[0].bounds, 1.0 - 5.0 * (-2f64).exp())
            && results.outcomes[0].limit.is_none()
    );
}

#[test]
fn merge_names_the_part_that_is_wrong() {
    let folder = folder();
    run_shards(&folder, JOB, 3, "p");
    run_shards(&folder, JOB, 1, "whole");
    run_shards(&folder, &format!("{JOB} --precision 1e-3"), 3, "rough");
    let text = fs::read_to_string(folder.path().join("p2")).unwrap();
    for (name, text) in [
        ("cut", &text[..text.len() / 2]),
        ("empty", ""),
        ("edited", &text.replacen("e-1\"", "e-2\"", 1)),
        ("later", &text.replace("\"version\":1", "\"version\":2")),
        ("list", "[1]"),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
    }

    for (parts, cause) in [
        ("p1 p3", "shard 2/3 is missing"),
        ("p2", "shards 1/3, 3/3 are missing"),
        ("p1 p2 p3 p2", "shard 2/3 is given twice"),
        ("rough1 p2 p3", "rough1 is from another model or question"),
        ("p1 p2 p3 whole1", "whole1 is shard 1/1, but"),
        ("p1 cut p3", "cut is damaged"),
        ("p1 empty p3", "empty is damaged"),
        ("p1 edited p3", "edited is damaged: its checksum"),
        ("p1 later p3", "later has version 2"),
        ("p1 list p3", "list is not a partial result"),
        (
            "p1 counter.prism p3",
            "counter.prism is not a partial result",
        ),
    ] {
        let run = petrima(&folder, &format!("merge {parts}"));
        assert_eq!((run.status, &*run.stdout), (1, ""), "{parts}");
        assert!(
            run.stderr.contains(cause) && run.stderr.contains("help: "),
            "{parts}: {}",
            run.stderr
        );
    }
    assert_eq!(petrima(&folder, "merge p1 p2 p3 -o p2").status, 2);
    assert_eq!(fs::read_to_string(folder.path().join("p2")).unwrap(), text);
}

#[test]
fn a_shard_needs_something_to_split() {
    let folder = folder();
    let run = petrima(
        &folder,
        "check counter.prism -c N=1,rate=1,on=true -p T=?[F(x=N)] --shard 1/2",
    );
    assert!(
        run.status == 2 && run.stderr.contains("nothing to split"),
        "{}",
        run.stderr
    );
    for wrong in [
        "0/2",
        "3/2",
        "1",
        "1/x",
        "1/2 --format csv",
        "1/2 --plot x.svg",
        "1/2 --states x.csv",
    ] {
        assert_eq!(
            petrima(&folder, &format!("{JOB} --shard {wrong}")).status,
            2,
            "{wrong}"
        );
    }
}

fn fingerprint(folder: impl AsRef<Path>, job: &str) -> String {
    let run = petrima(folder, &format!("{job} --fingerprint"));
    assert_eq!(
        (run.status, run.stdout.len()),
        (0, 65),
        "{job}: {}",
        run.stderr
    );
    run.stdout
}

#[test]
fn the_fingerprint_covers_the_question_and_the_settings() {
    let folder = folder();
    fs::write(folder.path().join("one.props"), "const int K = 1;").unwrap();
    fs::write(folder.path().join("two.props"), "const int K = 2;").unwrap();
    fs::write(
        folder.path().join("other.prism"),
        COUNTER.replace("x+1", "N"),
    )
    .unwrap();

    let flags = [
        "",
        "--precision 1e-5",
        "--no-reduce",
        "--engine truncate",
        "--timeout 9",
        "--weights none",
    ];

    let flags = flags
        .into_iter()
        .chain(["--props one.props", "--props two.props", "-p x=0"]);
    let edits = [
        ("counter", "other"),
        (":41", ":61"),
        ("true", "false"),
        ("30", "31"),
        ("0.5[", "0.6["),
    ];
    let jobs = flags
        .map(|flag| format!("{JOB} {flag}"))
        .chain(edits.map(|(old, new)| JOB.replace(old, new)));
    let prints: Vec<String> = jobs.map(|job| fingerprint(&folder, &job)).collect();
    assert!(
        (1..prints.len()).all(|index| !prints[..index].contains(&prints[index])),
        "{prints:?}"
    );
    assert_eq!(
        fingerprint(&folder, &format!("{JOB} --threads 3 -q")),
        prints[0]
    );
}

#[test]
fn the_fingerprint_covers_companion_files_and_no_path() {
    let folder = tempdir().unwrap();
    for samples in ["formats", "formats/network"] {
        for file in fs::read_dir(path(samples))
            .unwrap()
            .map(|entry| entry.unwrap().path())
        {
            if file.is_file() {
                fs::copy(&file, folder.path().join(file.file_name().unwrap())).unwrap();
            }
        }
    }

    let job = |model: &str| format!("check {model} -p 1>0");
    for model in [
        "pair.tra",
        "network/pair.exp",
        "pumps.net",
        "workshop.mapa",
        "courier.jani",
        "cooling.dft",
        "pumps.pnml",
    ] {
        let copy = job(model.trim_start_matches("network/"));
        assert_eq!(
            fingerprint(&folder, &copy),
            fingerprint(path(""), &job(&format!("formats/{model}")))
        );
    }

    for (model, companion, old, new) in [
        ("pair.tra", "pair.lab", "2: 2", "1: 2"),
        ("pair.tra", "pair.srew", "100", "101"),
        ("pair.tra", "pair.sta", "1,true", "1,false"),
        ("pair.tra", "pair.sta", "(2,", "(3,"),
        ("pumps.net", "pumps.def", "0.25", "0.35"),
        ("pair.exp", "unit.aut", "WEAR\", 1", "WEAR\", 0"),
    ] {
        let before = fingerprint(&folder, &job(model));
        let companion = folder.path().join(companion);
        fs::write(
            &companion,
            fs::read_to_string(&companion)
                .unwrap()
                .replacen(old, new, 1),
        )
        .unwrap();
        assert_ne!(
            fingerprint(&folder, &job(model)),
            before,
            "{}",
            companion.display()
        );
    }
}

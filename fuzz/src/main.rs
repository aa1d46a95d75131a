//! Feeds the parser named in `PARSER`, and puts whatever it accepts to work.
//!
//! A case is two bytes, which pick the options and the job, and then its files, parted by the byte
//! 0x1c.

#![no_main]

use std::{env, fs, path::Path, time::Duration};

use petrima::{
    Engine, Format, Merged, Model, Part, Policy, ReadOptions, ReportOptions, Result, Settings,
    Style, TreeSemantics, Weights, WriteOptions,
};
use sha2::{Digest, Sha256};

const PUMPS: &str = include_str!("../../formats/pumps.prism");
const FAILOVER: &str = include_str!("../../nets/failover.pnml");

libfuzzer_sys::fuzz_target!(|case: &[u8]| {
    let [choice, job, files @ ..] = case else {
        return;
    };
    let parser = env::var("PARSER").expect("PARSER names the parser to feed");
    // A stack overflow kills the fuzzer before it can save the case.
    fs::write(env::temp_dir().join(format!("{parser}.last")), case).unwrap();
    let mut settings = Settings::default();
    settings.max_states = Some(200);
    settings.threads = Some(1);
    settings.timeout = Some(Duration::from_millis(20));
    settings.engine = match choice >> 6 {
        2 => Engine::Truncate,
        3 if job & 32 != 0 => Engine::Abstract,
        1 if job & 32 != 0 => Engine::Simulate,
        _ => Engine::Explicit,
    };
    // Showing an error runs code too.
    if let Err(error) = feed(&parser, files, options(*choice), *job, &settings) {
        assert!(!error.to_string().is_empty());
    }
});

fn options(choice: u8) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.weights = [
        Weights::File,
        Weights::File,
        Weights::Conflict,
        Weights::None,
    ][choice as usize % 4];
    options.tree_semantics = (choice & 4 != 0).then_some(TreeSemantics::DftCalc);
    options.goal_action = (choice & 8 != 0).then(|| "FAIL".to_owned());
    options.repair_action = (choice & 24 == 24).then(|| "REPAIR".to_owned());
    options.net.delays = (choice & 32 == 0).then_some(petrima::Delays::Rate);
    options
}

fn feed(
    parser: &str,
    files: &[u8],
    mut options: ReadOptions,
    job: u8,
    settings: &Settings,
) -> Result<()> {
    let text = String::from_utf8_lossy(files);
    let names: &[&str] = match parser {
        "formula" => {
            let model = [PUMPS, FAILOVER][job as usize % 2];
            let results = Model::from_bytes("model", model, &options)?.check(&[&text], settings);
            return results.map(|results| drop(results.render(Style::Table)));
        }
        "policy" => {
            let policy = Policy::from_bytes("policy", files)?;
            drop((
                policy.render(Style::Json),
                policy.render(Style::Csv),
                policy.plot(None),
            ));
            let asked =
                ["P=? [F<=24 Down>0]", "T=? [F Down>0]", "LRA=? [Down>0]"][job as usize % 3];
            let model = Model::from_bytes("model", FAILOVER, &options)?;
            return model.check_under(&policy, &[asked], settings).map(drop);
        }
        "constants" => {
            let pairs = text.split(',').filter_map(|pair| pair.split_once('='));
            options.constants = pairs
                .map(|(name, value)| (name.to_owned(), value.to_owned()))
                .collect();
            let model = Model::from_bytes("model", PUMPS, &options)?;
            let sweep = model.sweep(&["T=? [F \"dry\"]"], settings, |_| {})?;
            return Ok(drop((sweep.render(Style::Csv), sweep.plot())));
        }
        "part" => {
            let parts = files
                .split(|&byte| byte == 0x1c)
                .map(|file| Part::from_bytes("part", resealed(file)));
            return Part::merge(&parts.collect::<Result<Vec<_>>>()?).map(|merged| match merged {
                Merged::Sweep(sweep) => drop((sweep.render(Style::Csv), sweep.plot())),
                Merged::Results(results) => drop(results.render(Style::Table)),
                _ => (),
            });
        }
        "props" => &["m.props"],
        "tra" => &["m.tra", "m.lab", "m.sta", "m.srew", "m.trew"],
        "greatspn-net" => &["m.net", "m.def"],
        // A network names its own files, and must not be led out of its folder.
        "exp" if files.contains(&b'/') => return Ok(()),
        "exp" => &["m.exp", "both.aut", "unit.aut"],
        _ => &["m"],
    };
    let folder = env::temp_dir().join(format!("petrima-fuzz-{}", std::process::id()));
    let first = folder.join(names[0]);
    if names != ["m"] {
        lay_out(&folder, names, files);
    }
    if parser == "props" {
        options.properties = Some(first);
        return Model::from_bytes("model", PUMPS, &options)?
            .check(&[], settings)
            .map(drop);
    }
    // Some cases go through detection, and some through the other readers of `.tra`.
    options.format = match (parser, job >> 6) {
        (_, 3) => None,
        ("tra", 1) => Some("tra-ctmc".to_owned()),
        ("tra", 2) => Some("tra-dtmc".to_owned()),
        _ => Some(parser.to_owned()),
    };
    let model = if names == ["m"] {
        Model::from_bytes("m", files, &options)
    } else {
        Model::open(first, &options)
    };
    work(&model?, job % 32, settings)
}

/// Mends a part's checksum, which would otherwise stop every mutation at the door.
fn resealed(file: &[u8]) -> Vec<u8> {
    let Ok(serde_json::Value::Object(mut keys)) = serde_json::from_slice(file) else {
        return file.to_vec();
    };
    keys.shift_remove("checksum");
    let digest = Sha256::digest(serde_json::to_vec(&keys).unwrap());
    keys.insert(
        "checksum".into(),
        digest
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect::<String>()
            .into(),
    );
    serde_json::to_vec(&keys).unwrap()
}

fn lay_out(folder: &Path, names: &[&str], files: &[u8]) {
    fs::create_dir_all(folder).unwrap();
    let mut contents = files.split(|&byte| byte == 0x1c);
    for name in names {
        _ = fs::remove_file(folder.join(name));
        contents
            .next()
            .into_iter()
            .for_each(|content| fs::write(folder.join(name), content).unwrap());
    }
}

fn work(model: &Model, job: u8, settings: &Settings) -> Result<()> {
    let ask = |asked: &[&str]| {
        model
            .check(asked, settings)
            .map(|results| results.render(Style::Json))
    };
    match job {
        0..6 => model.info(settings).map(|info| info.render(Style::Table)),
        6..10 => ask(&[]),
        10 => ask(&["T=? [F \"deadlock\"]", "LRA=? [\"init\"]"]),
        11 => ask(&["R{\"steps\"}=? [S]", "R{\"steps\"}=? [C<=3]"]),
        12..14 => ask(&["P=? [F[1,2] !\"init\"]", "R=? [C<=1]"]),
        14 => {
            let mut options = ReportOptions::new(2.0);
            options.points = 2;
            model
                .report(&options, settings)
                .map(|report| report.render(Style::Table))
        }
        _ => {
            let formats: Vec<_> = Format::all().filter(|format| format.can_write()).collect();
            let mut options = WriteOptions::default();
            options.lossy = true;
            options.minimizes = job > 28;
            model.convert(
                formats[job as usize % formats.len()].name(),
                &options,
                settings,
            )
        }
    }
    .map(drop)
}

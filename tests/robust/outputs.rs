//! No output is left half written, replaces an input, or depends on the number of threads.

use std::{
    fs::{self, File},
    path::Path,
    process::Stdio,
};

use crate::common::{command, finish, limited, path, run};

fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    entries.collect()
}

#[test]
fn a_write_that_fails_halfway_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let place = folder.path().display().to_string();
    let file = folder.path().join("old.tra").display().to_string();
    fs::write(&file, "good").unwrap();
    for arguments in [
        &[
            "convert",
            "nets/cluster.pnml",
            &file,
            "--to",
            "drn",
            "-c",
            "N=2",
        ][..],
        &[
            "report",
            "formats/cooling.dft",
            "--mission",
            "1",
            "--format",
            "html",
            "-o",
            &file,
        ],
        &["example", "cluster", &place],
    ] {
        let done = finish(limited("ulimit -f 2", arguments), "");
        assert!(
            done.status == 1 && done.stderr.contains("cannot write"),
            "{arguments:?}: {}",
            done.stderr
        );
        assert_eq!(
            (names(folder.path()), fs::read_to_string(&file).unwrap()),
            (vec!["old.tra".to_owned()], "good".to_owned())
        );
    }
}

#[test]
fn a_full_device_is_an_error() {
    let question = ["check", "nets/failover.pnml", "-p", "T=? [F Down>0]"];
    let named = run(&[&question[..], &["-o", "/dev/full"]].concat(), "");
    assert!(
        named.status == 1 && named.stderr.contains("cannot write /dev/full"),
        "{}",
        named.stderr
    );
    let redirected = finish(limited("exec >/dev/full", &question), "");
    assert!(
        redirected.status == 1 && redirected.stderr.contains("standard output"),
        "{}",
        redirected.stderr
    );
}

#[test]
fn a_kill_while_writing_leaves_the_old_file_or_the_whole_new_one() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("out.drn").display().to_string();
    let arguments = ["convert", "nets/cluster.pnml", &file, "-c", "N=16", "-q"];
    assert_eq!(run(&arguments, "").status, 0);
    let whole = fs::read(&file).unwrap();
    fs::write(&file, "good").unwrap();
    let mut child = command(&arguments).spawn().unwrap();
    let is_untouched =
        || names(folder.path()).len() == 1 && fs::metadata(&file).unwrap().len() == 4;
    while is_untouched() && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    let left = fs::read(&file).unwrap();
    assert!(
        left == b"good" || left == whole,
        "{} of {} bytes",
        left.len(),
        whole.len()
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    for arguments in [
        &["check", "nets/failover.pnml", "-p", "T=? [F Down>0]"][..],
        &[
            "check",
            "nets/failover.pnml",
            "-p",
            "P=? [F<=t Down>0]",
            "-c",
            "t=1:5",
        ],
        &["convert", "nets/failover.pnml", "-", "--to", "jani", "-q"],
        &["report", "formats/cooling.dft", "--mission", "1", "-q"],
        &["info", "nets/failover.pnml"],
        &["imca", "formats/machine.ma", "-max", "-et"],
        &["man"],
        &["--help"],
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let done = command(arguments)
            .stdout(writer)
            .stderr(Stdio::piped())
            .output()
            .unwrap();
        assert_eq!(
            (done.status.code(), &*String::from_utf8_lossy(&done.stderr)),
            (Some(0), ""),
            "{arguments:?}"
        );
    }
}

#[test]
fn no_file_that_was_read_is_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let samples = [
        "pair.tra",
        "pair.lab",
        "pumps.net",
        "pumps.def",
        "pumps.prism",
        "pumps.props",
    ];

    let network = ["network/pair.exp", "network/unit.aut", "network/both.aut"];
    let copies = samples.iter().chain(&network).map(|name| {
        (
            path(&format!("formats/{name}")),
            folder.path().join(Path::new(name).file_name().unwrap()),
        )
    });
    copies
        .clone()
        .for_each(|(sample, copy)| _ = fs::copy(sample, copy).unwrap());
    std::os::unix::fs::symlink("pumps.prism", folder.path().join("link")).unwrap();
    for arguments in [
        &["convert", "pair.exp", "unit.aut"][..],
        &["convert", "pair.tra", "pair.txt", "--to", "tra"],
        &["info", "pumps.net", "-o", "pumps.def"],
        &[
            "check",
            "pumps.prism",
            "--props",
            "pumps.props",
            "-o",
            "./pumps.props",
        ],
        &[
            "check",
            "pumps.prism",
            "-p",
            "S=? [up1]",
            "--states",
            "link",
        ],
        &["convert", "-", "pumps.prism"],
    ] {
        let input = File::open(folder.path().join("pumps.prism")).unwrap();
        let done = command(arguments)
            .current_dir(&folder)
            .stdin(input)
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&done.stderr);
        assert!(
            done.status.code() == Some(2) && said.contains("is an input"),
            "{arguments:?}: {said}"
        );
    }
    copies
        .for_each(|(sample, copy)| assert_eq!(fs::read(sample).unwrap(), fs::read(copy).unwrap()));
}

#[test]
fn an_output_that_cannot_be_written_is_refused_before_the_work() {
    let folder = tempfile::tempdir().unwrap();
    // The queue is unbounded, so any work would end at the limit on states, with status 3.
    let queue = path("nets/queue.pnml");
    let asked = "Pmax=? [F \"deadlock\"]";
    let check = |flags: &[&'static str]| [&["check", &queue, "-p", asked], flags].concat();
    for (arguments, status, cause) in [
        (check(&["-o", "fine.csv"]), 3, "states"),
        (
            check(&["-o", "/dev/null", "--states", "/dev/null"]),
            3,
            "states",
        ),
        (
            check(&["-o", "missing/a.csv"]),
            1,
            "there is no folder missing",
        ),
        (check(&["--states", "."]), 1, "it is a folder"),
        (
            check(&["-o", "a.csv", "--policy", "./a.csv"]),
            2,
            "two outputs",
        ),
        (
            vec!["convert", &queue, "missing/a.drn"],
            1,
            "there is no folder missing",
        ),
        (vec!["info", &queue, "-o", &queue], 2, "is an input"),
        (
            vec![
                "report",
                &queue,
                "--mission",
                "1",
                "-o",
                "a.csv",
                "--plot",
                "a.csv",
            ],
            2,
            "two outputs",
        ),
    ] {
        let done = command(&arguments)
            .args(["--max-states", "5000"])
            .current_dir(&folder)
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&done.stderr);
        assert!(
            done.status.code() == Some(status) && said.contains(cause),
            "{arguments:?}: {said}"
        );
    }
}

#[test]
fn every_command_gives_the_same_bytes_on_any_number_of_threads() {
    let cluster = "nets/cluster.pnml";
    let down = "LeftUp+RightUp<N";
    for arguments in [
        &["convert", cluster, "-", "--to", "drn", "-c", "N=16"][..],
        &[
            "convert",
            cluster,
            "-",
            "--to",
            "imca",
            "-c",
            "N=4",
            "--minimize",
            "--goal",
            down,
        ],
        &["info", cluster, "-c", "N=8", "--format", "json"],
        &[
            "check",
            cluster,
            "-c",
            "N=2:5",
            "-p",
            "LRA=? [LeftUp<N]",
            "--format",
            "json",
        ],
        &[
            "report",
            cluster,
            "-c",
            "N=2",
            "--down",
            down,
            "--mission",
            "10",
            "--points",
            "5",
            "--format",
            "json",
        ],
        &[
            "report",
            "formats/cooling.dft",
            "--mission",
            "1",
            "--format",
            "html",
        ],
    ] {
        let [alone, shared] =
            ["1", "3"].map(|threads| run(&[arguments, &["--threads", threads]].concat(), ""));
        assert!(
            alone.status == 0 && !alone.stdout.is_empty(),
            "{arguments:?}: {}",
            alone.stderr
        );
        assert!(
            alone.stdout == shared.stdout && alone.stderr == shared.stderr,
            "{arguments:?}"
        );
    }
}

#[test]
fn a_sweep_ends_when_its_reader_has_gone() {
    // The second point would take a billion sweeps, far beyond the cap on CPU time.
    let endless =
        "ma const k; module m w : [0..2]; s : [0..2]; <> w<2 -> s*1e-7 : (w'=w+1); <> s>0 -> 50 : (s'=0);
        [] s=0 -> (s'=1); [] s=0 -> (s'=2); endmodule";
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("endless.prism").display().to_string();
    fs::write(&file, endless).unwrap();

    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut sweep = limited(
        "ulimit -t 20",
        &[
            "check",
            &file,
            "-c",
            "k=0:1",
            "-p",
            "Pmin=? [F<=1e7 w=2*k]",
            "-q",
        ],
    );

    let done = sweep
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert_eq!(
        (done.status.code(), &*String::from_utf8_lossy(&done.stderr)),
        (Some(0), "")
    );
}

"""Runs the cluster driver on real worker processes, loses some, and compares with a single run.

Example:
  python tests/cluster/check_driver.py target/debug/petrima
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
JOB = ["disks.pnml", "-p", "P=? [F<=T Failed>2]", "-c", "N=4:9,T=1e4:1e4:2e4", "--format", "json"]


def log() -> list[dict]:
    return [json.loads(line) for line in Path(os.environ["SHARD_LOG"]).read_text().splitlines()]


def stand_in(arguments: list[str]) -> None:
    """Acts as petrima, but logs each shard and fails as the environment says."""
    import psutil

    petrima = os.environ["REAL_PETRIMA"]
    if "--shard" not in arguments:
        os.execv(petrima, [petrima, *arguments])
    shard, worker = arguments[arguments.index("--shard") + 1], os.getppid()
    is_first_try = all(entry["shard"] != shard for entry in log())
    family = [psutil.Process(worker), psutil.Process(worker).parent()]
    hosts = [own.laddr.ip for member in family for own in member.net_connections() if own.status == "LISTEN"]
    with open(os.environ["SHARD_LOG"], "a") as file:
        print(json.dumps({"shard": shard, "worker": worker, "hosts": hosts, "folder": os.getcwd()}), file=file)

    part = subprocess.run([petrima, *arguments], stdout=subprocess.PIPE, check=True).stdout
    if "SABOTAGE" in os.environ or "BOTH_WORKERS" in os.environ:
        # No shard ends before both workers have one.
        deadline = time.monotonic() + 100
        while len({entry["worker"] for entry in log()}) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
    if "SABOTAGE" in os.environ:
        if shard == "2/4" and is_first_try:
            os.write(1, part[: len(part) // 2])
            os.kill(worker, signal.SIGKILL)
            return
        if shard == "3/4":
            os.kill(os.getpid(), signal.SIGKILL)
    sys.stdout.buffer.write(part)


def drive(*flags: str, **environment: str) -> tuple[subprocess.CompletedProcess, list[str]]:
    """The driver's result, and the shards that it started."""
    Path(os.environ["SHARD_LOG"]).write_text("")
    driver = [sys.executable, ROOT / "examples/cluster/run_shards.py", "--petrima", "./stand-in"]
    command = [*driver, "--shards", "4", "--workers", "2", "--retries", "1", *flags, "--", *JOB]
    environment = os.environ | environment
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300, check=False)
    return done, sorted(entry["shard"] for entry in log())


def single() -> str:
    return subprocess.check_output([os.environ["REAL_PETRIMA"], "check", *JOB], text=True)


def check() -> None:
    from distributed import LocalCluster

    # Shard 2 loses its worker and is run again; shard 3 fails on both tries.
    done, shards = drive(SABOTAGE="1")
    assert (done.returncode, done.stdout) == (1, ""), done
    assert "shard 3/4 failed" in done.stderr and "shard 2/4 is done" in done.stderr, done.stderr
    tries = [entry["worker"] for entry in log() if entry["shard"] == "2/4"]
    assert len(tries) >= 2 and tries[0] != tries[1] and shards.count("3/4") >= 2, log()
    assert {host for entry in log() for host in entry["hosts"]} == {"127.0.0.1"}, log()

    # Resuming runs the missing shard, and the one whose part was cut short.
    (cut,) = Path("parts").glob("*/1-of-4.json")
    cut.write_bytes(cut.read_bytes()[:100])
    done, shards = drive()
    before = single()
    assert (done.returncode, done.stdout, shards) == (0, before, ["1/4", "3/4"]), (done, shards)

    # No part is reused once the model has changed. These workers get it from the driver.
    model = Path("disks.pnml")
    model.write_text(model.read_text().replace("1/12", "1/24"))
    with LocalCluster(host="127.0.0.1", dashboard_address=None, n_workers=1, threads_per_worker=2) as cluster:
        done, shards = drive("--scheduler", cluster.scheduler_address, "--send", "disks.pnml")
    assert (done.returncode, done.stdout, len(shards)) == (0, single(), 4), (done, shards)
    assert done.stdout != before and all(entry["folder"] != os.getcwd() for entry in log())


def check_simulation() -> None:
    JOB[:] = ["disks.pnml", "-p", "P=? [F<=87600 Failed>2]", "--engine", "simulate", "--precision", "0.1"]
    done, shards = drive(BOTH_WORKERS="1")
    assert (done.returncode, done.stdout, len(shards)) == (0, single(), 4), (done, shards)
    assert "confidence interval" in done.stdout and len({entry["worker"] for entry in log()}) == 2, log()


def main(petrima: str) -> None:
    os.environ["REAL_PETRIMA"] = str(Path(petrima).resolve())
    script = Path(__file__).resolve()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["SHARD_LOG"] = f"{folder}/log"
        shutil.copy(ROOT / "nets/disks.pnml", folder)
        Path("stand-in").write_text(f'#!/bin/sh\nexec "{sys.executable}" "{script}" --stand-in "$@"\n')
        Path("stand-in").chmod(0o755)
        check()
        check_simulation()
        os.chdir(ROOT)
    print("the cluster driver survives a lost worker, resumes, and matches a single run")


if __name__ == "__main__":
    if sys.argv[1] == "--stand-in":
        stand_in(sys.argv[2:])
    else:
        main(sys.argv[1])

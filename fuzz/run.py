"""Fuzzes every parser in rounds, until each has had SECONDS of CPU time.

    cargo fuzz build -s none -a --fuzz-dir fuzz/.crate --target-dir fuzz/target
    python3 fuzz/run.py SECONDS [PARSER...]

fuzz/work/ gets the corpora, the findings and a ledger of the rounds. `run.py 0` only prints the sums.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / "fuzz/work"
LEDGER = WORK / "ledger.tsv"
RUNS_A_ROUND = 40_000

# Each sample is a list of files, in the order in which src/main.rs lays them out.
SAMPLES = {
    "pnml": ["formats/pumps.pnml", "formats/pump.prom.pnml", "nets/disks.pnml", "nets/failover.pnml"],
    "petri": ["nets/safety.petri", "nets/rejuvenation.petri", "nets/failover.petri", "formats/farm.petri"],
    "oris": ["formats/watchdog.xpn"],
    "pipe": ["formats/pumps.pipe.xml"],
    "pnpro": ["formats/pumps.pnpro"],
    "timenet": ["formats/pumps.timenet.xml"],
    "greatspn-net": ["formats/pumps.net formats/pumps.def"],
    "imca": ["formats/machine.ma"],
    "aut": ["formats/machine.aut", "formats/machine.imc", "formats/network/both.aut"],
    "drn": ["formats/machine.drn"],
    "jani": ["formats/courier.jani"],
    "tra": ["formats/pair.tra formats/pair.lab formats/pair.sta formats/pair.srew formats/pair.trew"],
    "galileo": ["formats/cooling.dft"],
    "mapa": ["formats/workshop.mapa"],
    "exp": ["formats/network/pair.exp formats/network/both.aut formats/network/unit.aut"],
    "prism": ["formats/pumps.prism"],
    "props": ["formats/pumps.props", "nets/cluster.props"],
    "policy": ["formats/failover.policy.csv"],
    "part": [" ".join(f"tests/engines/parts/{kind}-{i}.json" for i in "12") for kind in ["sweep", "visit"]],
    "formula": [],
    "constants": [],
}
TEXTS = {
    "policy": ['{"version": 1, "rules": [{"state": "(Asleep=1, Alarm=1)", "choice": "wake", "until": 2}]}'],
    "formula": [
        'P>=0.5 [up1 U[1,2] S>0.9 [!"dry"]] | filter(max, R{"flow"}=? [C<=2], "init") > 1',
        "Pmax=? [G<=3 #Down=0 {true}{min}] / Tmin=? [F Down>0] + R{throughput(wake)}max=? [LRA]",
    ],
    "constants": ["wear=1e-3,mend=max(2;1)/3", "wear=0.1:0.1:0.3,mend=1:2"],
}
NUMBERS = ["1e308", "1e-320", "1e999", "9223372036854775807", "4294967295", "2000000000", "-1", "1/0"]


def seed(parser: str) -> None:
    """Starts the corpus from the samples, and takes a dictionary from the words in the sources."""
    corpus = WORK / "corpus" / parser
    corpus.mkdir(parents=True, exist_ok=True)
    cases = [b"\x1c".join((ROOT / name).read_bytes() for name in files.split()) for files in SAMPLES[parser]]
    for index, case in enumerate(cases + [text.encode() for text in TEXTS.get(parser, [])]):
        for job in range(32):
            (corpus / f"seed-{index}-{job}").write_bytes(bytes([job, job]) + case)
        for engine in [128, 192]:
            (corpus / f"seed-{index}-{engine}").write_bytes(bytes([engine, 44]) + case)
    stems = {"greatspn-net": "legacy", "props": "property", "formula": "property", "part": "shard"}
    stem = stems.get(parser, parser)
    sources = [path for path in ROOT.glob("src/**/*.rs") if re.search(rf"/({stem}|expr)[/._]", str(path))]
    words = {word for path in sources for word in re.findall(r'"([!#-\[\]-~]{1,30})"', path.read_text())}
    (WORK / f"{parser}.dict").write_text("".join(f'"{word}"\n' for word in sorted(words) + NUMBERS))


def totals(parser: str) -> tuple[float, int, int]:
    """The CPU seconds, the executions, and the rounds that ended in a finding."""
    rows = [line.split() for line in LEDGER.read_text().splitlines() if line.split()[0] == parser]
    return (
        sum(float(row[1]) for row in rows),
        sum(int(row[2]) for row in rows),
        sum(row[3] != "0" for row in rows),
    )


def run_round(parser: str) -> None:
    binary = next(ROOT.glob("fuzz/target/*/release/petrima-fuzz"))
    flags = [f"-runs={RUNS_A_ROUND}", f"-dict={parser}.dict", f"-artifact_prefix=findings/{parser}-"]
    flags += ["-max_len=8000", "-timeout=60", "-rss_limit_mb=1500", "-print_final_stats=1"]
    log = WORK / f"{parser}.log"
    with log.open("w") as output:
        environment = {**os.environ, "PARSER": parser, "TMPDIR": str(WORK / "tmp")}
        child = subprocess.Popen(
            [binary, *flags, f"corpus/{parser}"], cwd=WORK, env=environment, stderr=output
        )
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        shutil.copy(log, WORK / f"findings/{parser}-{child.pid}.log")
        shutil.copy(WORK / f"tmp/{parser}.last", WORK / f"findings/{parser}-{child.pid}")
    runs = re.findall(r"number_of_executed_units: (\d+)", log.read_text(errors="replace")) or ["0"]
    with LEDGER.open("a") as ledger:
        print(parser, f"{usage.ru_utime + usage.ru_stime:.1f}", runs[-1], status, sep="\t", file=ledger)


def main() -> None:
    seconds, parsers = float(sys.argv[1]), sys.argv[2:] or list(SAMPLES)
    for folder in ["findings", "tmp"]:
        (WORK / folder).mkdir(parents=True, exist_ok=True)
    LEDGER.touch()
    while totals(parser := min(parsers, key=totals))[0] < seconds:
        seed(parser)
        run_round(parser)
    for parser in parsers:
        print("{:14}{:8.0f} s{:12,} executions{:4} rounds ended by a finding".format(parser, *totals(parser)))


if __name__ == "__main__":
    main()

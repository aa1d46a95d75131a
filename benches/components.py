"""Measures the default engine on models of many components, and its cost on those of few.

Usage: python3 benches/components.py target/release/petrima
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PLANT = (ROOT / "nets/plant.petri").read_text()
QUEUE = (ROOT / "nets/queue.petri").read_text()

PAIRS = """
const int N;
for i in 1..N {
  place Up[i] = 2, Down[i];
  transition fail[i]: Up[i] -> Down[i], rate 1e-4 * (1 + i/N), servers inf;
  transition mend[i]: Down[i] -> Up[i], rate 1 / (4 + mod(i, 5));
}
label "failed" = exists(i in 1..N, Up[i] = 0);
"""

# Seven stations in a ring, with no structure that would spare a state.
RING = """
const int N;
for i in 0..6 { place Queue[i] = (i = 0 ? N : 0), Busy[i]; }
for i in 0..6 {
  transition start[i]: Queue[i] -> Busy[i], rate 5 + i, when Busy[i] = 0;
  transition finish[i]: Busy[i] -> Queue[mod(i + 1, 7)], rate 2 + i/7;
}
"""

THREE_KINDS = PLANT.replace("(1 + i/N)", "(1 + mod(i, 3))").replace("mod(i, 5)", "mod(i, 3)")


def spares(count: int) -> str:
    """Warm spares in series, whose primaries all fail with one power supply."""
    gates = range(count)
    lines = [
        "toplevel T;",
        "T or " + " ".join(f"G{gate}" for gate in gates) + ";",
        "F fdep Power " + " ".join(f"A{gate}" for gate in gates) + ";",
        "Power lambda=2e-5;",
    ]
    for gate in gates:
        rate = f"lambda={100 + gate}e-6 dorm=0.4;"
        lines += [f"G{gate} wsp A{gate} B{gate};", f"A{gate} {rate}", f"B{gate} {rate}"]
    return "\n".join(lines)


def measure(petrima: str, model: str, question: str, flags: str) -> tuple[str, int, float, float]:
    """The method, its states, and the seconds and megabytes of the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        file, answer = Path(folder, "model"), Path(folder, "answer.json")
        file.write_text(model)
        start = time.perf_counter()
        command = [petrima, "check", str(file), "-q", "-p", question, "-o", str(answer), *flags.split()]
        with subprocess.Popen(command) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status != 0:
            sys.exit(f"{question} {flags} has failed")
        found = json.loads(answer.read_text())
    return found["results"][0]["method"], found["model"]["states"], seconds, usage.ru_maxrss / 1024


def main(petrima: str) -> None:
    cases = [
        ("plant", PLANT, "LRA=? [Out>=10]", "-c N=100"),
        ("plant", PLANT, "LRA=? [Out>=10]", "-c N=1000"),
        ("plant", PLANT, "T=? [F Out>=3]", "-c N=400"),
        ("pairs", PAIRS, 'T=? [F "failed"]', "-c N=100"),
        ("pairs", PAIRS, 'T=? [F "failed"]', "-c N=1000"),
        ("three kinds", THREE_KINDS, "LRA=? [Out>=10]", "-c N=90,one_team=true"),
        ("plant", PLANT, "LRA=? [Out>=2]", "-c N=50,one_team=true --precision 1e-4"),
        ("queue", QUEUE, "R{Queue}=? [S]", ""),
        ("spares", spares(30), 'P=? [F<=1000 "failed"]', ""),
    ]
    for name, model, question, flags in cases:
        method, states, seconds, megabytes = measure(petrima, model, question, flags)
        print(f"{name:12}{question:24}{flags:42}{method:10}{states:8} states{seconds:6.2f} s{megabytes:5.0f} MB")

    for size in (2, 6, 9, 13):
        runs: dict[str, list[float]] = {"auto": [], "explicit": []}
        for _ in range(7):
            for engine, times in runs.items():
                flags = f"-c N={size} --engine {engine}"
                times.append(measure(petrima, RING, "LRA=? [Queue[0] > 1]", flags)[2])
        auto, explicit = (min(times) for times in runs.values())
        print(f"ring, N={size}: auto takes {auto / explicit:.2f} times the {explicit:.3f} s of explicit")


if __name__ == "__main__":
    main(sys.argv[1])

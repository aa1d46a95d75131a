"""Measures how fast petrima simulates: firings a second, over threads and over the size of a net.

Usage: python3 benches/simulation.py target/release/petrima
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
import time

STANDBY = """
place Good = 2, Broken;
transition fail: Good -> Broken, rate 0.1;
transition mend: Broken -> Good, delay fixed(4);
label "down" = Good = 0;
"""

FARM = """
const int N;
for i in 1..N {
  place Up[i] = 1, Down[i];
  transition fail[i]: Up[i] -> Down[i], rate (1 + i/N) / (20 * N);
  transition mend[i]: Down[i] -> Up[i], rate 1 / (2 + mod(i, 7));
}
label "down" = sum(i in 1..N, Down[i]) >= 1;
"""


def measure(petrima: str, net: str, precision: float, *flags: str) -> tuple[float, float]:
    """The firings of the real runs for each second of the whole command, and its megabytes."""
    question = ["-p", 'LRA=? ["down"]', "--engine", "simulate", "--precision", str(precision)]
    start = time.perf_counter()
    with subprocess.Popen(
        [petrima, "check", "-", *question, *flags],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert process.stdin and process.stderr
        process.stdin.write(net)
        process.stdin.close()
        notes = process.stderr.read()
        usage = os.wait4(process.pid, 0)[2]
    seconds = time.perf_counter() - start
    firings = re.search(r"with (\d+) firings", notes)
    if firings is None:
        sys.exit(notes)
    return int(firings[1]) / seconds, usage.ru_maxrss / 1024


def main(petrima: str) -> None:
    cases = [
        ("standby, one thread", STANDBY, 5e-4, ["--threads", "1"]),
        ("standby, two threads", STANDBY, 5e-4, ["--threads", "2"]),
        ("standby, a hundredth of the work", STANDBY, 5e-3, ["--threads", "1"]),
        ("farm, N=10", FARM, 5e-4, ["--threads", "1", "-c", "N=10"]),
        ("farm, N=1000", FARM, 5e-4, ["--threads", "1", "-c", "N=1000"]),
    ]
    for name, net, precision, flags in cases:
        rate, megabytes = measure(petrima, net, precision, *flags)
        print(f"{name:34}{rate / 1e6:6.1f} million firings a second{megabytes:6.0f} MB")


if __name__ == "__main__":
    main(sys.argv[1])

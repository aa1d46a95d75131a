"""Times the reading of a ring of 10,000 places and one of 100,000, in each XML format of nets.

python3 benches/reading.py target/release/petrima
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

SIZES = [10_000, 100_000]
RUNS = 3


def ring(places: int) -> str:
    """One token goes round, in PIPE's dialect of PNML."""
    nodes = (
        f'<place id="p{i}"><initialMarking><value>{int(i == 0)}</value></initialMarking></place>'
        f'<transition id="t{i}"><rate><value>2</value></rate><timed><value>true</value></timed></transition>'
        f'<arc id="a{i}" source="p{i}" target="t{i}"/><arc id="b{i}" source="t{i}" target="p{(i + 1) % places}"/>\n'
        for i in range(places)
    )
    return f'<pnml><net id="ring" type="P/T net">\n{"".join(nodes)}</net></pnml>\n'


def cost(command: list[str | Path]) -> tuple[float, float]:
    """The CPU seconds and the peak megabytes."""
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def reading(petrima: str, source: Path, dialect: str) -> tuple[float, float]:
    net = source.with_suffix(f".{dialect}")
    subprocess.run([petrima, "convert", source, net, "--to", dialect, "-q"], check=True)
    # A fingerprint needs the model read, and no state explored.
    return min(cost([petrima, "check", net, "-p", "T=? [F p1>0]", "--fingerprint", "-q"]) for _ in range(RUNS))


def main() -> None:
    print("format  ", *(f"{places:>11,} places" for places in SIZES), " ratio")
    with tempfile.TemporaryDirectory() as folder:
        sources = [Path(folder, f"{places}.xml") for places in SIZES]
        for source, places in zip(sources, SIZES, strict=True):
            source.write_text(ring(places))
        for dialect in ["pnml", "pipe", "pnpro", "timenet"]:
            costs = [reading(sys.argv[1], source, dialect) for source in sources]
            cells = (f"{seconds:7.2f} s {megabytes:5.0f} MB" for seconds, megabytes in costs)
            print(f"{dialect:8}", *cells, f"{costs[1][0] / costs[0][0]:6.1f}")


if __name__ == "__main__":
    main()

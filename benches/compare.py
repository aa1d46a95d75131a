#!/usr/bin/env python3
"""Time petrima and Storm side by side on the bundled nets.

    pip install stormpy
    python3 benches/compare.py target/release/petrima

Storm reads each net as petrima's PRISM export. petrima is timed as a whole process, and Storm from
parsing to the answer, without Python's start-up.
"""

import json
import multiprocessing
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import stormpy

NETS = Path(__file__).resolve().parent.parent / "nets"
LIMIT_SECONDS = 60
CASES = [
    ("cluster.pnml", "N=16", "LeftUp+RightUp<30", 'Tmax=? [F "goal"]'),
    ("cluster.pnml", "N=16", "LeftUp+RightUp<30", 'LRAmax=? ["goal"]'),
    ("cluster.pnml", "N=32", "LeftUp+RightUp<61", 'Pmax=? [F<=10 "goal"]'),
    ("disks.pnml", "N=8", "Failed>2", 'Tmax=? [F "goal"]'),
]


def ask_storm(export: Path, formula: str) -> tuple[float, float]:
    """The seconds taken, and the value."""
    started = time.perf_counter()
    program = stormpy.parse_prism_program(export, prism_compatibility=True)
    properties = stormpy.parse_properties(formula, program)
    model = stormpy.build_model[float](program, properties)
    result = stormpy.model_checking(model, properties[0], only_initial_states=True)
    return time.perf_counter() - started, float(result.get_value(model.initial_states[0]))


def compare(binary: str, net: str, constants: str, goal: str, formula: str) -> str:
    model = [str(NETS / net), "-c", constants, "-q"]
    question = ["-p", formula.replace('"goal"', goal), "--format", "json"]
    started = time.perf_counter()
    answer = subprocess.run([binary, "check", *model, *question], check=True, capture_output=True)
    seconds = time.perf_counter() - started
    ours = f"petrima {json.loads(answer.stdout)['results'][0]['value']:.7g} in {seconds:.3f} s"
    with tempfile.TemporaryDirectory() as folder, multiprocessing.Pool(1) as pool:
        export = Path(folder, "model.prism")
        subprocess.run([binary, "convert", *model, str(export), "--goal", goal], check=True)
        try:
            theirs, value = pool.apply_async(ask_storm, (export, formula)).get(LIMIT_SECONDS)
        except multiprocessing.TimeoutError:
            return f"{ours}; Storm gave no answer in {LIMIT_SECONDS} s"
    return f"{ours}; Storm {value:.7g} in {theirs:.3f} s; speed-up {theirs / seconds:.1f}"


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for net, constants, goal, formula in CASES:
        print(f"{net} {constants} {formula}: {compare(sys.argv[1], net, constants, goal, formula)}", flush=True)


if __name__ == "__main__":
    main()

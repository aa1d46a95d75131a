"""Runs `petrima check` in shards on Dask distributed, and merges the parts.

Example:
  python run_shards.py --shards 8 -- net.pnml -p 'P=? [F<=100 Down>0]' -c N=2:40 -o results.csv
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import distributed

# Parts of Dask's interface have no types.
dask: Any = distributed

OUTPUT_FLAGS = ("-o", "--output", "--format", "--plot")


@dataclass(frozen=True)
class Job:
    """All that a worker needs to run any shard."""

    command: list[str]
    folder: Path
    files: dict[Path, bytes]
    stdin: bytes

    def run(self, *flags: str) -> subprocess.CompletedProcess[bytes]:
        """Runs among copies of the files if there are any, else in the driver's folder."""
        with tempfile.TemporaryDirectory() as scratch:
            for name, content in self.files.items():
                (scratch / name).parent.mkdir(parents=True, exist_ok=True)
                (scratch / name).write_bytes(content)
            folder = scratch if self.files else self.folder
            command = [*self.command, *flags]
            return subprocess.run(command, cwd=folder, input=self.stdin, capture_output=True, check=False)


def run_shard(job: Job, index: int, count: int) -> tuple[int, bytes]:
    """The status, with the part or the error. Raises if another try might do better."""
    done = job.run("--shard", f"{index}/{count}")
    if done.returncode not in (0, 1, 2):
        raise RuntimeError(f"petrima ended with status {done.returncode}: {done.stderr.decode().strip()}")
    return done.returncode, done.stderr if done.returncode else done.stdout


def split_arguments(arguments: list[str]) -> tuple[list[str], list[str]]:
    """The arguments for `check`, and those that say how to write the result, which are for `merge`."""
    check: list[str] = []
    merge: list[str] = []
    words = iter(arguments)
    for word in words:
        if word in OUTPUT_FLAGS:
            merge += [word, next(words, "")]
        elif word.startswith("-o") or word.partition("=")[0] in OUTPUT_FLAGS:
            merge.append(word)
        elif word in ("-p", "--property"):
            check += [word, next(words, "")]
        else:
            check.append(word)
    return check, merge + [word for word in check if word in ("-q", "--quiet")]


def is_part(content: bytes, fingerprint: str, index: int, count: int) -> bool:
    try:
        part = json.loads(content)
        return [part["fingerprint"], part["shard"], part["shards"]] == [fingerprint, index, count]
    except (ValueError, KeyError, TypeError):
        return False


def save(path: Path, content: bytes) -> None:
    """A part is on disk in full or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    staged = path.with_suffix(f".{os.getpid()}.tmp")
    staged.write_bytes(content)
    staged.replace(path)


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Any]:
    with ExitStack() as stack:
        cluster = scheduler or stack.enter_context(
            dask.LocalCluster(
                host="127.0.0.1", dashboard_address=None, n_workers=workers, threads_per_worker=1
            )
        )
        yield stack.enter_context(dask.Client(cluster))


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def run_missing(options: argparse.Namespace, job: Job, fingerprint: str, paths: dict[int, Path]) -> int:
    """Runs the shards in `paths`, and saves each part as it arrives. Returns an exit status."""
    count, status = options.shards, 0
    with connect(options.scheduler, min(options.workers, len(paths))) as client:
        shared = client.submit(lambda: job, pure=False)
        futures = {
            client.submit(run_shard, shared, index, count, retries=options.retries, pure=False): index
            for index in paths
        }
        for future in dask.as_completed(futures):
            index = futures.pop(future)
            name = f"shard {index}/{count}"
            if future.status != "finished":
                cause = "it was cancelled" if future.cancelled() else future.exception()
                tell(f"error: {name} failed: {cause}\n  help: run the same command again to resume")
                status = 1
                continue
            failure, content = future.result()
            if failure:
                # Every other shard would say the same.
                tell(f"{name}: {content.decode().strip()}")
                return int(failure)
            if not is_part(content, fingerprint, index, count):
                tell(f"error: the worker of {name} has another petrima or other files than this machine")
                tell("  help: install the same version there, and copy the files with --send")
                return 1
            save(paths[index], content)
            tell(f"{name} is done")
    return status


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler [default: a cluster on this machine]")
    add("--workers", type=positive, default=os.cpu_count() or 1, help="of that cluster [default: the cores]")
    add("--shards", type=positive, default=16, help="the number of parts [default: 16]")
    add("--retries", type=int, default=2, help="of a shard whose petrima was killed [default: 2]")
    add("--parts", type=Path, default=Path("parts"), help="where finished parts are kept [default: parts]")
    add("--send", type=Path, action="append", default=[], metavar="FILE", help="copy it to the workers")
    add("--petrima", default="petrima", help="the program, here and on the workers [default: petrima]")
    add("arguments", nargs="+", metavar="ARGUMENT", help="those of petrima check, after --")
    options = parser.parse_args()
    if any(file.is_absolute() or ".." in file.parts for file in options.send):
        parser.error("--send takes paths below the current folder; run from one that holds all the files")
    if shutil.which(options.petrima) is None:
        parser.error(f"cannot find {options.petrima}; name the program with --petrima")
    return options


def main() -> int:
    options = parse_options()
    petrima = os.path.abspath(options.petrima) if os.sep in options.petrima else options.petrima
    check, merge = split_arguments(options.arguments)
    if not any(word.partition("=")[0] == "--threads" for word in check):
        # Dask runs one shard on each thread of a worker.
        check += ["--threads", "1"]
    files = {file: file.read_bytes() for file in options.send}
    job = Job([petrima, "check", *check], Path.cwd(), files, sys.stdin.buffer.read() if "-" in check else b"")

    asked = job.run("--fingerprint")
    if asked.returncode:
        tell(asked.stderr.decode().strip())
        return asked.returncode
    fingerprint, count = asked.stdout.decode().strip(), options.shards
    paths = {index: options.parts / fingerprint / f"{index}-of-{count}.json" for index in range(1, count + 1)}
    missing = {
        index: path
        for index, path in paths.items()
        if not (path.is_file() and is_part(path.read_bytes(), fingerprint, index, count))
    }
    if len(missing) < count:
        tell(f"resuming: {count - len(missing)} of {count} shards are done")
    if missing and (status := run_missing(options, job, fingerprint, missing)):
        return status
    return subprocess.run([petrima, "merge", *merge, "--", *paths.values()], check=False).returncode


if __name__ == "__main__":
    try:
        sys.exit(main())
    except OSError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        tell("error: interrupted\n  help: run the same command again to resume")
        sys.exit(3)

"""What the benchmarks share: the data folder, timing of whole commands, and tables."""

import multiprocessing
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from bsstool.runtime.plaintext import rounded
from bsstool.runtime.threads import use_threads

DATA = Path(os.environ.get("BSSTOOL_DATA", Path(__file__).parents[2] / "shared" / "data"))
BSSTOOL = [str(Path(sys.executable).with_name("bsstool"))]
DRAWS = int(
    os.environ.get("BSSTOOL_DRAWS", 10)
)  # of each simulated finding, over the people in turn
T, R = TypeVar("T"), TypeVar("R")


class Run(NamedTuple):
    seconds: float
    mebibytes: float
    finished: bool = True


def timed(command: Sequence[object], limit: float = 600) -> Run:
    """Wall time and peak memory of a command, which is stopped after `limit` seconds."""
    # A child's peak starts at its parent's size, so a small process stands between.
    arguments = [
        sys.executable,
        Path(__file__).with_name("relay.py"),
        str(limit),
        *map(str, command),
    ]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    seconds, mebibytes, status = map(float, done.stdout.split())
    if status and seconds < limit:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    return Run(seconds, mebibytes, not status)


def median_run(runs: Sequence[Run]) -> Run:
    return Run(
        median(r.seconds for r in runs),
        median(r.mebibytes for r in runs),
        all(r.finished for r in runs),
    )


def each_in_parallel(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`map` on all cores. The workers are forked, so `function` may be any callable."""
    global _job
    _job = function, items
    with multiprocessing.get_context("fork").Pool(initializer=use_threads, initargs=[1]) as workers:
        return workers.map(_run_item, range(len(items)), 1)


def _run_item(index: int) -> Any:
    with threadpool_limits(1):
        return _job[0](_job[1][index])


def run_parts(*parts: Callable[[], None]) -> None:
    """Those named on the command line, or all."""
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No part {', '.join(sorted(unknown))}. There are: {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
        sys.stdout.flush()


def print_table(title: str, rows: Sequence[Sequence[object]]) -> None:
    """As Markdown, ready for the docs."""
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    print(
        f"\n{title}\n",
        *("| " + " | ".join(map(rounded, row)) + " |" for row in lines),
        sep="\n",
        flush=True,
    )

"""Whole commands, from start to exit, beside MNE scripts."""

import sys
from pathlib import Path

import mne

import bsstool
from benchmarks.common import BSSTOOL, Run, median_run, print_table, timed
from benchmarks.speed.workloads import LIMIT, SCRATCH, SIMULATED, problem_of, workload
from bsstool.methods.measures import amari_distance, mutual_information_reduction
from bsstool.methods.problem import Problem
from bsstool.numerics.arrays import Array
from bsstool.simulate.eeg import eeg

PEER = [sys.executable, Path(__file__).with_name("peers.py")]
_HEADING = ["workload", "command", "seconds", "ratio", "MiB", "quality"]


def in_turn(commands: list[list[object]], repeats: int) -> list[Run]:
    runs = [[timed(command, LIMIT) for command in commands] for _ in range(repeats)]
    return [median_run(item) for item in zip(*runs, strict=True)]


def quality(name: str, problem: Problem, unmixing: Array) -> str:
    """Mutual information reduction, and the distance to the truth where there is one."""
    if len(unmixing) < problem.whitening.rank:
        return f"{len(unmixing)} components"
    bits = mutual_information_reduction(problem.data, unmixing, problem.whitening.axes)
    if name not in SIMULATED:
        return f"{bits:.2f} bits"
    distance = amari_distance(unmixing @ eeg(0, 256, SIMULATED[name][0]).mixing)
    return f"{bits:.2f} bits, Amari {distance:.2f}"


def mne_unmixing(way: str) -> Array:
    ica = mne.preprocessing.read_ica(SCRATCH / f"{way}-ica.fif")
    return ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_]


def separate_rows(name: str, ours: list[str], repeats: int) -> list[list[object]]:
    """`ours` are methods, each with any further flags."""
    path, folder = workload(name), SCRATCH / name
    separate = [*BSSTOOL, "separate", path, "--force"]
    own_commands = [[*separate, "-o", folder / our, "-m", *our.split()] for our in ours]
    peer, *own_runs = in_turn([[*PEER, "fastica", SCRATCH, path], *own_commands], repeats)
    problem, rows = problem_of(name), []

    def add(label: str, run: Run, ratio: str, unmixing: Array | None) -> None:
        seconds = f"{'over ' * (not run.finished)}{run.seconds:.2f}"
        reached = "" if unmixing is None else quality(name, problem, unmixing)
        rows.append([name, label, seconds, ratio, f"{run.mebibytes:.0f}", reached])

    add("MNE fastica", peer, "", mne_unmixing("fastica") if peer.finished else None)
    for our, run in zip(ours, own_runs, strict=True):
        result = bsstool.load_result(next((folder / our).glob("*.h5")))
        ratio = f"{'over ' * (not peer.finished)}{peer.seconds / run.seconds:.1f}×"
        add(f"`{our}`", run, ratio, result.unmixing)
    return rows


def commands() -> None:
    rows = separate_rows("motor", ["picard", "qfastica", "cica", "skew", "sobi"], 3)
    rows += separate_rows("arithmetic", ["picard", "qfastica"], 3)
    print_table("The whole `separate` command", [_HEADING, *rows])


def hour() -> None:
    rows = separate_rows("hour", ["picard", "qfastica"], 1)
    print_table("`separate` on an hour", [_HEADING, *rows])


def start() -> None:
    own, peer = in_turn([[*BSSTOOL, "--help"], [sys.executable, "-c", "import numpy"]], 21)
    print(f"\n`bsstool --help`: {own.seconds:.2f} s; `import numpy`: {peer.seconds:.2f} s")

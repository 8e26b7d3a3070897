"""bsstool beside its peers, in turn, on the same data and cores.

python -m benchmarks.speed [PART...]
"""

import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

import mne
import numpy as np
from threadpoolctl import threadpool_limits

import bsstool
from benchmarks.common import BSSTOOL, DATA, Run, median_run, print_table, timed
from bsstool.arrays import Array
from bsstool.io.writing import write_recording
from bsstool.jobs.track import FRAME
from bsstool.journal import Journal
from bsstool.methods import picard, quaternion_cost
from bsstool.methods.blocks import Blocks
from bsstool.methods.measures import amari_distance, mutual_information_reduction
from bsstool.methods.problem import Problem
from bsstool.modality.tracker import Level, Tracker
from bsstool.prepare.signal import prepare
from bsstool.settings import MEASURES, Preparation, Tracking
from bsstool.simulate import modal
from bsstool.simulate.eeg import eeg
from bsstool.threads import keep_freed_memory, thread_map

SCRATCH = Path(tempfile.gettempdir()) / "bsstool-bench"
PEER = [sys.executable, Path(__file__).with_name("peers.py")]
SIMULATED = {"64 × 1 h": (64, 3600), "256 × 10 min": (256, 600)}
SHORT = ["motor", "motor joined", "arithmetic"]
LIMIT = int(os.environ.get("BSSTOOL_PEER_LIMIT", "600"))  # seconds, after which a peer is stopped


@cache
def workload(name: str) -> Path:
    if name in SIMULATED:
        channels, seconds = SIMULATED[name]
        folder = SCRATCH / f"simulated-{channels}"
        timed(
            [
                *BSSTOOL,
                "simulate",
                "eeg",
                "--n-channels",
                channels,
                "--duration",
                seconds,
                "--no-truth",
                "-o",
                folder,
            ]
        )
        return folder / "eeg.edf"
    if name == "motor joined":
        runs = [bsstool.read(path) for path in sorted(DATA.glob("eeg/motor/*.edf"))]
        joined = bsstool.read(
            np.hstack([run.read() for run in runs]), sfreq=160, channel_names=runs[0].channel_names
        )
        write_recording(joined, SCRATCH / "joined.edf", "edf")
        return SCRATCH / "joined.edf"
    return (
        DATA
        / {"motor": "eeg/motor/S001R03.edf", "arithmetic": "eeg/arithmetic/Subject03_1.edf"}[name]
    )


def problem_of(name: str) -> Problem:
    prepared = prepare(bsstool.read(workload(name)), Preparation(), Journal())
    return Problem.of(np.hstack([block for _, block in prepared.stream(prepared.span)]))


def stopwatch(function: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def loss(sources: Array) -> float:
    """Picard-O's loss per component, taken from a Gaussian's so that a sign adds no offset."""
    return -float(
        np.mean(
            [
                abs(np.mean(np.logaddexp(y, -y), dtype=np.float64) - np.log(2) - 0.3745672)
                for y in sources
            ]
        )
    )


def python_picard(white: Array, seed: int) -> Array | None:
    """The rotation; None if it is stopped."""
    import signal

    from picard import picard as reference

    def stop(*_: object) -> None:
        raise TimeoutError

    signal.signal(signal.SIGALRM, stop)
    signal.alarm(LIMIT)
    try:
        return reference(
            white,
            ortho=True,
            extended=True,
            whiten=False,
            tol=picard.TOL,
            max_iter=1000,
            random_state=seed,
        )[1]
    except TimeoutError:
        return None
    finally:
        signal.alarm(0)


def fit_row(name: str) -> list[object]:
    white = problem_of(name).whitened()
    ours, theirs = [], []
    for seed in range(1 if name in SIMULATED else 3):
        with threadpool_limits(1):  # bsstool shares the cores out itself
            took, outcome = stopwatch(
                lambda seed=seed: picard.solve(
                    white, np.eye(len(white)), np.random.default_rng(seed), picard.TOL, 1000
                )
            )
        ours.append((took, loss(outcome.matrix.astype(np.float32) @ white)))
        took, rotation = stopwatch(lambda seed=seed: python_picard(white.astype(np.float64), seed))
        theirs.append(
            (took, np.nan if rotation is None else loss(rotation.astype(np.float32) @ white))
        )
    (own, own_loss), (peer, peer_loss) = np.median(ours, axis=0), np.median(theirs, axis=0)
    over = "over " * bool(np.isnan(peer_loss))
    return [
        name,
        f"{own:.2f}",
        f"{over}{peer:.2f}",
        f"{over}{peer / own:.1f}×",
        f"{own_loss:.5f}",
        "" if over else f"{peer_loss:.5f}",
    ]


def fits(names: list[str] = SHORT) -> None:
    heading = ["workload", "bsstool (s)", "python-picard (s)", "ratio", "our loss", "its loss"]
    print_table("Picard on all samples", [heading, *map(fit_row, names)])


def long_fits() -> None:
    fits(list(SIMULATED))


def passes() -> None:
    rows = []
    for name in ("motor", "256 × 10 min"):
        blocks = Blocks(problem_of(name).whitened() / 2)
        rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(blocks.n_rows,) * 2))[0]
        single, log = rotation.astype(np.float32), quaternion_cost.CONTRASTS["log"]
        kinds = [
            lambda b=blocks, w=single: thread_map(lambda part: (w @ part) @ part.T, b.parts),
            lambda b=blocks, w=rotation: picard.score_moments(b, w),
            lambda b=blocks, w=rotation, g=log: quaternion_cost.score_moments(b, w, g),
        ]
        with threadpool_limits(1):
            times = [
                [stopwatch(kind)[0] for kind in kinds] for _ in range(200 if name == "motor" else 7)
            ]
        bare, *own = np.median(times, axis=0)
        rows.append([name, f"{1000 * bare:.1f}", *(f"{took / bare:.2f}×" for took in own)])
    print_table(
        "One pass over the data", [["workload", "two products (ms)", "picard", "qfastica"], *rows]
    )


def quality(name: str, problem: Problem, unmixing: Array) -> str:
    """Mutual information reduction, and the distance to the truth where there is one."""
    if len(unmixing) < problem.whitening.rank:
        return f"{len(unmixing)} components"
    text = (
        f"{mutual_information_reduction(problem.data, unmixing, problem.whitening.axes):.2f} bits"
    )
    if name not in SIMULATED:
        return text
    return f"{text}, Amari {amari_distance(unmixing @ eeg(0, 256, SIMULATED[name][0]).mixing):.2f}"


def mne_unmixing(way: str) -> Array:
    ica = mne.preprocessing.read_ica(SCRATCH / f"{way}-ica.fif")
    return ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_]


def command_rows(name: str, peers: list[str], ours: list[str], repeats: int) -> list[list[object]]:
    path, runs = workload(name), {}
    commands = {f"MNE {way}": [*PEER, way, path, SCRATCH] for way in peers}
    for own in ours:
        commands[own] = [
            *BSSTOOL,
            "separate",
            "--force",
            "-o",
            SCRATCH / name / own,
            "-m",
            *own.split(),
            path,
        ]
    for _ in range(repeats):
        for label, command in commands.items():
            runs.setdefault(label, []).append(timed(command, LIMIT))
    medians: dict[str, Run] = {label: median_run(own) for label, own in runs.items()}
    fastest = min((medians[f"MNE {way}"] for way in peers), key=lambda run: run.seconds)
    problem, rows = problem_of(name), []
    for label, run in medians.items():
        ratio = reached = ""
        if label in ours:
            unmixing = bsstool.load_result(next((SCRATCH / name / label).glob("*.h5"))).unmixing
            ratio = f"{'over ' * (not fastest.finished)}{fastest.seconds / run.seconds:.1f}×"
            reached = quality(name, problem, unmixing)
        elif run.finished:
            reached = quality(name, problem, mne_unmixing(label.split()[1]))
        rows.append(
            [
                name,
                label,
                f"{'over ' * (not run.finished)}{run.seconds:.2f}",
                ratio,
                f"{run.mebibytes:.0f}",
                reached,
            ]
        )
    return rows


_COMMAND_HEADING = ["workload", "command", "seconds", "ratio", "MiB", "quality"]


def commands() -> None:
    rows = command_rows(
        "motor", ["fastica", "picard"], ["picard", "qfastica", "skew", "cica", "hica", "sobi"], 5
    )
    for name in SHORT[1:]:
        rows += command_rows(
            name, ["fastica", "picard"], ["picard", "qfastica"], 1 if name == "motor joined" else 3
        )
    print_table("The whole `separate` command", [_COMMAND_HEADING, *rows])


def hour() -> None:
    rows = command_rows(
        "64 × 1 h", ["fastica"], ["picard", "picard --fit-samples 0", "qfastica", "cica"], 1
    )
    print_table("`separate` on an hour", [_COMMAND_HEADING, *rows])


def dense() -> None:
    print_table(
        "`separate` on 256 channels",
        [_COMMAND_HEADING, *command_rows("256 × 10 min", ["fastica"], ["picard"], 1)],
    )


def in_turn(first: list[object], second: list[object], repeats: int) -> tuple[Run, Run]:
    runs = [(timed(first), timed(second)) for _ in range(repeats)]
    return median_run([own for own, _ in runs]), median_run([own for _, own in runs])


def others() -> None:
    motor = workload("motor")
    pairs = {
        "`artifact-remove` on motor | MNE, Picard, ICLabel": in_turn(
            [*BSSTOOL, "artifact-remove", "--force", "-o", SCRATCH, motor],
            [*PEER, "iclabel", motor, SCRATCH],
            3,
        ),
        "`bsstool --help` | `import numpy`": in_turn(
            [*BSSTOOL, "--help"], [sys.executable, "-c", "import numpy"], 21
        ),
    }
    rows = [
        [*label.split(" | "), own.seconds, peer.seconds, f"{peer.seconds / own.seconds:.1f}×"]
        for label, (own, peer) in pairs.items()
    ]
    print_table("Other commands", [["command", "against", "ours (s)", "peer (s)", "ratio"], *rows])
    page = SCRATCH / f"{motor.stem}.picard-removal.html"
    took = timed([*BSSTOOL, "report", page.with_suffix(".h5")]).seconds
    print(f"\nThe page of 64 components: {took:.1f} s, {page.stat().st_size / 1e6:.2f} MB")
    for arguments in (["separate", "-m", "hica"], ["track-modality"]):
        with tempfile.TemporaryDirectory() as empty:
            command = [
                "env",
                f"NUMBA_CACHE_DIR={empty}",
                *BSSTOOL,
                *arguments,
                "--force",
                "-o",
                SCRATCH,
                motor,
            ]
            print(
                f"Compiling on the first run of {' '.join(arguments)}: "
                f"{timed(command).seconds - timed(command).seconds:.1f} s"
            )


def loops() -> None:
    import dcor
    import padasip

    from bsstool.methods.distance_correlation import Ranked, distance_correlation

    real, imaginary = modal.control("noncircular AR", 0, 1_000_000) / 4
    taps, rows = padasip.input_from_history(real[:50_000], 10)[:-1], []
    for measure in MEASURES:
        signal = real + 1j * imaginary if measure == "circularity" else real
        ours, theirs = [], []
        for _ in range(7):
            tracker = Tracker(measure, Tracking(), Level.of(signal[:FRAME]))
            frames = np.array_split(signal, len(signal) // FRAME)
            ours.append(
                len(signal) / stopwatch(lambda t=tracker, f=frames: list(map(t.feed, f)))[0]
            )
            theirs.append(
                len(taps)
                / stopwatch(
                    lambda: padasip.filters.FilterLMS(10, mu=0.001).run(real[10:50_000], taps)
                )[0]
            )
        rows.append(
            [
                measure,
                f"{median(ours) / 1e6:.1f}",
                f"{median(theirs) / 1e6:.2f}",
                f"{median(ours) / median(theirs):.0f}×",
            ]
        )
    print_table(
        "Million samples a second, on one core",
        [["pair of filters", "bsstool", "padasip's LMS", "ratio"], *rows],
    )
    x, y = real[:2048], imaginary[:2048]
    ways = (
        lambda: distance_correlation(Ranked.of(x), Ranked.of(y)),
        lambda: dcor.distance_correlation(x, y, method="avl"),
    )
    own, peer = np.median([[stopwatch(way)[0] for way in ways] for _ in range(51)], axis=0)
    print(f"\nDistance correlation of 2048 samples: {peer / own:.1f}× as fast as dcor")


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    keep_freed_memory()
    SCRATCH.mkdir(exist_ok=True)
    for part in (commands, others, fits, passes, loops, hour, dense, long_fits):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()

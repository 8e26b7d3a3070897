"""Fits and inner loops, timed in this process."""

import signal
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import dcor
import numpy as np
import padasip
from picard import picard as reference_picard
from threadpoolctl import threadpool_limits

from benchmarks.common import print_table
from benchmarks.speed.workloads import LIMIT, SHORT, SIMULATED, problem_of
from bsstool.jobs.track_modality import FRAME
from bsstool.methods.hica.distance_correlation import Ranked, distance_correlation
from bsstool.methods.picard import cost as picard_cost
from bsstool.methods.picard import fit as picard
from bsstool.methods.qfastica import cost as quaternion_cost
from bsstool.methods.solver.blocks import Blocks, Tiles
from bsstool.modality.tracker import Level, Tracker
from bsstool.numerics.arrays import Array
from bsstool.runtime.threads import thread_map
from bsstool.settings import Tracking
from bsstool.settings.choices import MEASURES
from bsstool.simulate import modal


def stopwatch(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - began, result


def median_times(functions: list[Callable[[], Any]], repeats: int) -> Array:
    """Taken in turn, so that a slow moment of the machine hits all alike."""
    return np.median([[stopwatch(each)[0] for each in functions] for _ in range(repeats)], axis=0)


def loss(rotation: Array, white: Array) -> float:
    """Picard-O's loss per component, taken from a Gaussian's so that a sign adds no offset."""
    gaussian = 0.3745672
    sources = rotation.astype(np.float32) @ white
    log_cosh = np.array([np.logaddexp(y, -y).mean(dtype=np.float64) - np.log(2) for y in sources])
    return -float(np.abs(log_cosh - gaussian).mean())


def own_picard(white: Array, seed: int) -> Array:
    rng = np.random.default_rng(seed)
    return picard.solve(white, np.eye(len(white)), rng, picard.usual_tol(len(white)), 1000).matrix


def python_picard(white: Array, seed: int) -> Array | None:
    """The rotation; None if it is stopped."""

    def stop(*_: object) -> None:
        raise TimeoutError

    tol = picard.usual_tol(len(white))
    model = {"ortho": True, "extended": True, "whiten": False}
    signal.signal(signal.SIGALRM, stop)
    signal.alarm(LIMIT)
    try:
        return reference_picard(white, **model, tol=tol, max_iter=1000, random_state=seed)[1]
    except TimeoutError:
        return None
    finally:
        signal.alarm(0)


def fit_row(name: str) -> list[object]:
    white = problem_of(name).whitened()
    ours, theirs = [], []
    for seed in range(1 if name in SIMULATED else 3):
        with threadpool_limits(1):  # bsstool shares the cores out itself
            took, rotation = stopwatch(own_picard, white, seed)
        ours.append((took, loss(rotation, white)))
        took, rotation = stopwatch(python_picard, white.astype(np.float64), seed)
        theirs.append((took, np.nan if rotation is None else loss(rotation, white)))
    (own, own_loss), (peer, peer_loss) = np.median(ours, axis=0), np.median(theirs, axis=0)
    over = "over " * bool(np.isnan(peer_loss))
    times = [f"{own:.2f}", f"{over}{peer:.2f}", f"{over}{peer / own:.1f}×"]
    return [name, *times, f"{own_loss:.5f}", "" if over else f"{peer_loss:.5f}"]


def fits(names: list[str] = SHORT) -> None:
    heading = ["workload", "bsstool (s)", "python-picard (s)", "ratio", "our loss", "its loss"]
    print_table("Picard on all samples", [heading, *map(fit_row, names)])


def dense_fit() -> None:
    fits(["dense"])


def pass_row(name: str) -> list[object]:
    white = problem_of(name).whitened()
    tiles, blocks = Tiles(white), Blocks(np.pad(white / 2, ((0, -len(white) % 4), (0, 0))))
    real, unitary = (
        np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0].astype(np.float32)
        for n in (tiles.n_rows, blocks.n_rows)
    )
    ways: list[Callable[[], Any]] = [
        partial(picard_cost.score_moments, tiles, real),
        partial(thread_map, lambda part: (part @ real).mT @ part, tiles.parts),
        partial(quaternion_cost.score_moments, blocks, unitary, quaternion_cost.CONTRASTS["log"]),
        partial(thread_map, lambda part: (unitary @ part) @ part.T, blocks.parts),
    ]
    with threadpool_limits(1):
        pairs = median_times(ways, 15 if name in SIMULATED else 200).reshape(2, 2)
    return [name, *(f"{item / bare:.2f}× of {1000 * bare:.1f} ms" for item, bare in pairs)]


def passes() -> None:
    rows = [["workload", "picard", "qfastica"], *map(pass_row, ["motor", "dense"])]
    print_table("One pass over the data, beside its two bare products", rows)


def filter_row(measure: str, real: Array, imaginary: Array) -> list[object]:
    series = real + 1j * imaginary if measure == "circularity" else real
    frames = np.array_split(series, len(series) // FRAME)
    taps = padasip.input_from_history(real[:50_000], 10)[:-1]

    def track() -> None:
        tracker = Tracker(measure, Tracking(), Level.of(series[:FRAME]))
        for frame in frames:
            tracker.feed(frame)

    def lms() -> None:
        padasip.filters.FilterLMS(10, mu=0.001).run(real[10:50_000], taps)

    own, peer = np.array([len(series), len(taps)]) / median_times([track, lms], 7) / 1e6
    return [measure, f"{own:.1f}", f"{peer:.2f}", f"{own / peer:.0f}×"]


def loops() -> None:
    real, imaginary = modal.control("noncircular AR", 0, 1_000_000) / 4
    heading = ["pair of filters", "bsstool", "padasip's LMS", "ratio"]
    rows = [filter_row(measure, real, imaginary) for measure in MEASURES]
    print_table("Million samples a second, on one core", [heading, *rows])
    x, y = real[:2048], imaginary[:2048]
    ways: list[Callable[[], Any]] = [
        lambda: distance_correlation(Ranked.of(x), Ranked.of(y)),
        lambda: dcor.distance_correlation(x, y, method="avl"),
    ]
    own, peer = median_times(ways, 51)
    print(f"\nDistance correlation of 2048 samples: {peer / own:.1f}× as fast as dcor")

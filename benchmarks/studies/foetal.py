"""Foetal beats in abdominal leads, against the makers' reference."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import numpy as np
import wfdb

import bsstool
from benchmarks.common import DATA, each_in_parallel, print_table
from bsstool.hearts import foetal as finding
from bsstool.hearts import rhythm
from bsstool.numerics.arrays import Array
from bsstool.settings.choices import METHODS

RECORDS = [*sorted(DATA.glob("ecg/foetal/a*.hea")), DATA / "ecg/foetal/r01.edf"]
ADULTS = sorted([*DATA.glob("ecg/challenge/*.hea"), *DATA.glob("ecg/fibrillation/*.hea")])
ADULTS += [DATA / "ecg/s0010_re.hea"]
_TOLERANCE = 0.05  # seconds
_OF_FINDING = "_QRS_SECONDS _LEVELLED_HZ _BY_CHANCE _BURST_SECONDS _LEAST_NOISE _STEADY_SECONDS"
_OF_FOLLOWING = "_STEADY_SECONDS _CHANGE_COST _ODDNESS_COST _RESTART_COST"
_CONSTANTS = [(finding, name) for name in _OF_FINDING.split()]
_CONSTANTS += [(rhythm, name) for name in _OF_FOLLOWING.split()]
_DRAWS = 20


def f1(found: Array, true: Array) -> float:
    """Of two ascending series of times in seconds. A true beat is matched at most once."""
    if not len(found):
        return 0.0
    nearest = np.abs(found[:, None] - true).argmin(axis=1)
    hits = len(set(nearest[np.abs(found - true[nearest]) <= _TOLERANCE]))
    return 2 * hits / (len(found) + len(true))


def score(path: Path, method: str | None = None) -> float:
    if path.suffix == ".edf":
        leads = [f"Abdomen_{number}" for number in range(1, 5)]
        true = np.array([annotation.onset for annotation in bsstool.read(path).annotations])
    else:
        leads, true = [], wfdb.rdann(str(path.with_suffix("")), "fqrs").sample / 1000
    result = bsstool.remove_artifacts(path, method, remove="maternal", channels=leads)
    return f1(result["foetal/beats"] / result.sfreq, true)


def _score_or_nan(method: str, path: Path) -> float:
    try:
        return score(path, method)
    except bsstool.BssError:  # qfastica needs five leads, and cica long stretches without a gap
        return np.nan


def _scores_with(constants: dict[tuple[ModuleType, str], float]) -> list[float]:
    with ExitStack() as stack:
        for (module, name), value in constants.items():
            stack.enter_context(patch.object(module, name, value))
        return list(map(score, RECORDS))


def held_out() -> Array:
    """(records,): each one's F1 with the constants that do best on all the others.

    The candidates are drawn between half and twice the shipped values, which are not among them.
    """
    rng = np.random.default_rng(0)
    drawn = [
        {constant: getattr(*constant) * 2 ** rng.uniform(-1, 1) for constant in _CONSTANTS}
        for _ in range(_DRAWS)
    ]
    scores = np.array(each_in_parallel(_scores_with, drawn))  # (candidates, records)
    best = (scores.sum(axis=1, keepdims=True) - scores).argmax(axis=0)
    return scores[best, np.arange(len(RECORDS))]


def foetal() -> None:
    rows = []
    for method in METHODS:
        scores = np.array(each_in_parallel(partial(_score_or_nan, method), RECORDS))
        if (refused := int(np.isnan(scores).sum())) < len(scores):
            worst = RECORDS[np.nanargmin(scores)].stem
            rows.append([method, np.nanmean(scores), np.nanmin(scores), worst, refused])
    print_table("F1 of the foetal beats", [["method", "mean", "worst", "in", "refused"], *rows])
    unseen = held_out()
    print(
        f"\nWith constants chosen on the others: {unseen.mean():.3f}, at worst {unseen.min():.2f}"
    )
    found = [bsstool.remove_artifacts(path, remove="maternal")["foetal/found"] for path in ADULTS]
    print(f"\nA foetus is found in {sum(found)} of {len(found)} adults' ECGs")

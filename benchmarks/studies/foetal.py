"""Foetal beats in abdominal leads, against the makers' reference."""

from functools import partial
from pathlib import Path

import numpy as np
import wfdb

import bsstool
from benchmarks.common import DATA, each_in_parallel, print_table
from bsstool.numerics.arrays import Array
from bsstool.settings.choices import METHODS

RECORDS = [*sorted(DATA.glob("ecg/foetal/a*.hea")), DATA / "ecg/foetal/r01.edf"]
ADULTS = sorted([*DATA.glob("ecg/challenge/*.hea"), *DATA.glob("ecg/fibrillation/*.hea")])
ADULTS += [DATA / "ecg/s0010_re.hea"]
_TOLERANCE = 0.05  # seconds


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
        true = np.array([own.onset for own in bsstool.read(path).annotations])
    else:
        leads, true = [], wfdb.rdann(str(path.with_suffix("")), "fqrs").sample / 1000
    result = bsstool.remove_artifacts(path, method, remove="maternal", channels=leads)
    return f1(result["foetal/beats"] / result.sfreq, true)


def _score_or_nan(method: str, path: Path) -> float:
    try:
        return score(path, method)
    except bsstool.BssError:  # qfastica needs five leads, and cica long stretches without a gap
        return np.nan


def foetal() -> None:
    rows = []
    for method in METHODS:
        scores = np.array(each_in_parallel(partial(_score_or_nan, method), RECORDS))
        if (refused := int(np.isnan(scores).sum())) < len(scores):
            worst = RECORDS[np.nanargmin(scores)].stem
            rows.append([method, np.nanmean(scores), np.nanmin(scores), worst, refused])
    print_table("F1 of the foetal beats", [["method", "mean", "worst", "in", "refused"], *rows])
    found = [bsstool.remove_artifacts(path, remove="maternal")["foetal/found"] for path in ADULTS]
    print(f"\nA foetus is found in {sum(found)} of {len(found)} adults' ECGs")

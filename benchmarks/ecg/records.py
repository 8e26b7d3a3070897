"""Holter records with their makers' beats, real noise, and who was left out of which training."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import wfdb

from benchmarks.common import DATA
from bsstool.cleaning.ecg import model
from bsstool.numerics.arrays import Array, Span

SFREQ = 360  # Hz, of the Holter records and of the noise
HOLTERS = sorted(DATA.glob("ecg/arrhythmia/*.hea"))
NOISES = "bw", "em", "ma"
FOLDER = Path(__file__).parents[2] / "build" / "beats"  # `make weights-held-out` fills it
HALVES = "half-0", "half-1"
_BEATS = list("NLRBAaJSVrFejnE/fQ")


class Holter(NamedTuple):
    signal: Array  # (2, samples) in µV
    beats: Array  # samples
    symbols: Array  # of those beats
    flutter: list[Span]  # ventricular


def in_microvolts(path: Path) -> Array:
    return 1e3 * wfdb.rdrecord(str(path.with_suffix(""))).p_signal.T.astype(np.float32)


@cache
def holter(path: Path) -> Holter:
    marks = wfdb.rdann(str(path.with_suffix("")), "atr")
    symbols = np.array(marks.symbol)
    flutter = zip(marks.sample[symbols == "["], marks.sample[symbols == "]"], strict=True)
    is_beat = np.isin(symbols, _BEATS)
    return Holter(in_microvolts(path), marks.sample[is_beat], symbols[is_beat], list(flutter))


@cache
def noise_record(kind: str) -> Array:
    """(2, samples) in µV."""
    return in_microvolts(DATA / "ecg" / "noise" / kind)


def half_of(path: Path) -> str:
    """Records 201 and 202 are of one person, and each half has a paced record."""
    return HALVES[{"201": 0, "202": 0}.get(path.stem, int(path.stem)) % 2]


@contextmanager
def trained_without(path: Path) -> Iterator[None]:
    """Find beats with the weights that never saw this record."""
    if not (weights := FOLDER / f"{half_of(path)}.npz").exists():
        raise FileNotFoundError(f"No weights without {path.stem}. Run `make weights-held-out`.")
    with patch.object(model, "WEIGHTS", weights):
        yield

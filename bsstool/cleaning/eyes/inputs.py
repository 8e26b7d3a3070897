"""What the network is shown of a source: its time course, its topography and the rest of the head.

All sizes count in the recording's own typical SD, so that no input depends on the unit.
"""

from typing import NamedTuple

import numpy as np

from bsstool.cleaning.eyes.view import NAMES, View
from bsstool.numerics.arrays import Array, even_spans, median, moving_mean, robust_sd, summed_power

RATE = 50  # Hz
BAND = (0.7, 18.0)  # Hz
_LEVEL_SECONDS = 60  # about what the network was trained on
# The rest of the head is shown along these leads. Each is the mean of some places, less others.
_LEADS = (
    ("Fp1 Fp2", ""),
    ("F3 Fz F4", ""),
    ("C3 Cz C4", ""),
    ("O1 O2", ""),
    ("F7", "F8"),
    ("Fp1", "Fp2"),
)
# Of a source's size on the scalp. An EOG channel with less may lie beside the eye and not below it,
# so where the forehead is seen, it says nothing against the eyes.
_LEAST_EOG_SHARE = 0.6
_LEAST_EOG_BACKGROUND = 0.3  # of a typical EEG channel's
N_SIGNED = 2 + len(_LEADS)  # the first rows of `moving`, which turn over with the signal
N_MOVING, N_FIXED = N_SIGNED + 2, 2 * len(NAMES) + 4


class Inputs(NamedTuple):
    moving: Array  # (N_MOVING, samples at RATE)
    fixed: Array  # (N_FIXED,)
    size: Array  # (samples,): the time course at its strongest place, in typical SDs


class Head:
    """A stretch of EEG at the view's places: (19, samples) at `RATE`, within `BAND`.

    If it `follows_level`, each part of about a minute has a typical SD of its own. So quiet EEG
    is not measured by the restless minute beside it.
    """

    def __init__(self, view: View, signal: Array, follows_level: bool = False) -> None:
        self.view, used, length = view, signal[view.is_used], signal.shape[1]
        count = max(1, round(length / RATE / _LEVEL_SECONDS)) if follows_level else 1
        parts = even_spans(0, length, count)
        levels = [_typical_sd(used[:, start:stop]) for start, stop in parts]
        self.typical_sd = np.interp(np.arange(length), np.mean(parts, axis=1), levels)  # (samples,)
        self.signal = signal.astype(np.float32) / self.typical_sd.astype(np.float32)
        self._leads = np.array([self._mean(a) - self._mean(b) for a, b in _LEADS], np.float32)

    def _mean(self, names: str) -> Array:
        chosen = np.isin(NAMES, names.split()) & self.view.is_seen
        return chosen / max(chosen.sum(), 1)

    def inputs(self, time_course: Array, field: Array, eog_gain: float = np.nan) -> Inputs:
        """The network's inputs for a `time_course` (samples,) and a `field` (channels,), in µV.

        `eog_gain` is its field in the EOG channel that sees it best; NaN if there is none.
        """
        at_places = self.view.matrix @ field
        peak = at_places[np.abs(at_places).argmax()] + 1e-30
        size = (time_course * (peak / self.typical_sd)).astype(np.float32)
        rest = self.signal - np.outer((at_places / peak).astype(np.float32), size)
        count = self.view.is_used.sum()
        moving = [
            np.arcsinh(size / 2),
            size / np.sqrt(4 * moving_mean(size**2, RATE) + 1),
            *np.arcsinh(self._leads @ rest / 2),
            np.log1p(summed_power(rest) / count) - 0.7,
            np.log1p(summed_power(np.diff(rest, prepend=rest[:, :1])) / count) - 0.5,
        ]
        squares = (field - np.median(field)) ** 2
        if self.view.is_seen[:2].any() and abs(eog_gain) < _LEAST_EOG_SHARE * abs(peak):
            eog_gain = np.nan
        fixed = [
            *(2 * at_places / peak * self.view.is_seen),
            *self.view.is_seen,
            self.view.has_positions,
            0 if self.view.has_positions else _focality(squares),
            np.isfinite(eog_gain),
            np.nan_to_num(np.log(0.2 + np.minimum(abs(eog_gain / peak), 20))),
        ]
        return Inputs(np.array(moving, np.float32), np.array(fixed, np.float32), size)


def _typical_sd(signal: Array) -> float:
    signal = signal[:, :: 1 + signal.shape[1] // 3000]
    is_live = np.abs(signal).max(axis=0) > 1e-3 * np.abs(signal).mean()
    signal = signal[:, is_live] if is_live.any() else signal
    return float(np.median(robust_sd(signal - median(signal.T)))) + 1e-20


def _focality(squares: Array) -> float:
    """The share of a topography's power in its strongest eighth, which needs no positions."""
    strongest = np.sort(squares)[-max(2, len(squares) // 8) :]
    return float(strongest.sum() / (squares.sum() + 1e-30))


def at_plausible_gain(eog: Array, eeg: Array) -> Array:
    """An electrode by the eyes has about as much background as one on the scalp. An EOG channel
    with far less was stored at another gain, and is brought to that size. Both are (rows, samples).
    """
    shares = robust_sd(eog) / (np.median(robust_sd(eeg)) + 1e-30)
    is_small = (shares < _LEAST_EOG_BACKGROUND) & (shares > 0)
    return eog / np.where(is_small, shares, 1)[:, None]


def eog_gains(eog: Array, time_courses: Array) -> Array:
    """(time courses,): the size of each in the EOG channel that sees it best; NaN without one."""
    if not len(eog):
        return np.full(len(time_courses), np.nan)
    return np.abs(eog @ time_courses.T).max(axis=0) / (
        np.vecdot(time_courses, time_courses) + 1e-30
    )

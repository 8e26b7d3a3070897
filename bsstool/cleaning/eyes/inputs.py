"""What the network is shown of a source: its time course, its topography and the rest of the head.

All sizes count in the recording's own typical SD, so that no input depends on the unit.
"""

from typing import NamedTuple

import numpy as np

from bsstool.cleaning.bands import Bands, stride_for
from bsstool.cleaning.eyes.view import NAMES, View
from bsstool.numerics.arrays import (
    Array,
    even_spans,
    interpolated,
    median,
    moving_mean,
    robust_sd,
    summed_power,
)

RATE = 50  # Hz
BAND = (0.7, 18.0)  # Hz
_EVENT_SECONDS = 0.16  # to each side of a moment, over which its topography is measured
_LEVEL_SECONDS = 60  # about what the network was trained on
# The rest of the head is shown along these leads. Each is the mean of some places, less others.
_LEADS = (
    ("Fp1 Fp2", ""),
    ("F3 Fz F4", ""),
    ("C3 Cz C4", ""),
    ("O1 O2", ""),
    ("F7 F8", ""),
    ("F7", "F8"),
    ("Fp1", "Fp2"),
)
_EOG_BACKGROUND = (0.5, 5.0)  # of a typical EEG channel's; any other EOG has a wrong gain
N_SIGNED = 3 + len(_LEADS)  # the first rows of `moving`, which turn over with the signal
N_MOVING, N_FIXED = N_SIGNED + len(_LEADS) + 2, 2 * len(NAMES) + 4


class Inputs(NamedTuple):
    moving: Array  # (N_MOVING, samples at RATE)
    fixed: Array  # (N_FIXED,)
    size: Array  # (samples,): the time course at its strongest place, in typical SDs


def at_model_rate(bands: Bands, rows: Array | None = None) -> Array:
    """The signal, or `rows @ signal`, within the model's band: (rows, samples at `RATE`)."""
    stride = stride_for(1.2 * RATE, bands.sfreq)
    count = max(2, int(bands.n_samples * RATE / bands.sfreq))
    places = np.arange(count) * (bands.sfreq / stride / RATE)
    return interpolated(bands.signal(*BAND, stride, rows), places)


def eog_gains(eog: Array, eeg: Array) -> Array:
    """Factors that give each EOG channel about as much background as an electrode on the scalp.

    Both signals are (rows, samples). A flat EOG channel gets 0.
    """
    shares = robust_sd(eog) / (np.median(robust_sd(eeg - eeg.mean(axis=0))) + 1e-30)
    return np.clip(shares, *_EOG_BACKGROUND) / (shares + 1e-9) * (shares > 1e-9)


class Head:
    """EEG at the view's places: (19, samples) at `RATE`, within `BAND`.

    Each part of about a minute has a typical SD of its own, so that quiet EEG is not measured by
    the restless minute beside it.
    """

    def __init__(self, view: View, signal: Array) -> None:
        self.view, used, length = view, signal[view.is_used], signal.shape[1]
        parts = even_spans(0, length, max(1, round(length / RATE / _LEVEL_SECONDS)))
        levels = [_typical_sd(used[:, start:stop]) for start, stop in parts]
        self.typical_sd = np.interp(np.arange(length), np.mean(parts, axis=1), levels)  # (samples,)
        self.signal = signal.astype(np.float32) / self.typical_sd.astype(np.float32)
        self._leads = np.array([self._mean(a) - self._mean(b) for a, b in _LEADS], np.float32)

    def _mean(self, names: str) -> Array:
        chosen = np.isin(NAMES, names.split()) & self.view.is_seen
        return chosen / max(chosen.sum(), 1)

    def inputs(self, time_course: Array, at_places: Array, in_eog: Array) -> Inputs:
        """The network's inputs for a source's `time_course` (samples,).

        Its topography is given `at_places` (19,), and `in_eog` (EOG channels,), which may be empty.
        """
        peak = at_places[np.abs(at_places).argmax()] + 1e-30
        size = (time_course * (peak / self.typical_sd)).astype(np.float32)
        rest = self.signal - np.outer((at_places / peak).astype(np.float32), size)
        count, own_sd = self.view.is_used.sum(), float(robust_sd(size)) + 0.05
        leads, half = self._leads @ rest, round(_EVENT_SECONDS * RATE)
        mismatch = moving_mean(leads * size, half) / (moving_mean(size**2, half) + 1)
        moving = [
            np.arcsinh(size / 2),
            np.arcsinh(size / own_sd / 2),  # which shows small saccades on a clean source
            size / np.sqrt(4 * moving_mean(size**2, RATE) + 1),
            *np.arcsinh(leads / 2),
            *np.tanh(3 * mismatch),  # how this moment's topography departs from the source's
            np.log1p(summed_power(rest) / count) - 0.7,
            np.log1p(summed_power(np.diff(rest, prepend=rest[:, :1])) / count) - 0.5,
        ]
        fixed = [
            *(2 * at_places / peak * self.view.is_seen),
            *self.view.is_seen,
            self.view.has_positions,
            0 if self.view.has_positions else _focality(at_places[self.view.is_used]),
            len(in_eog) > 0,
            np.log(0.2 + min(np.abs(in_eog / peak).max(), 20)) if len(in_eog) else 0,
        ]
        return Inputs(np.array(moving, np.float32), np.array(fixed, np.float32), size)


def _typical_sd(signal: Array) -> float:
    is_live = np.abs(signal).max(axis=0) > 1e-3 * np.abs(signal).mean()
    signal = signal[:, is_live] if is_live.any() else signal
    return float(np.median(robust_sd(signal - median(signal.T)))) + 1e-20


def _focality(topography: Array) -> float:
    """The share of a topography's power in its two strongest channels. It needs no positions."""
    squares = np.sort((topography - np.median(topography)) ** 2)
    return float(squares[-2:].sum() / (squares.sum() + 1e-30))

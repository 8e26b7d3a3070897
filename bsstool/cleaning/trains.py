"""Trains of sharp peaks in signals that are no ECG leads, such as components.

A peak counts as a beat if it has 60 % of the usual one's height. A train of beats is regular for as
long as each interval is within 20 % of the one before.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bsstool.numerics.arrays import (
    Array,
    Span,
    median,
    moving_mean,
    peaks_above,
    regularised,
    spans,
    summed_power,
)
from bsstool.prepare.filters import convolve_valid, difference

_REFRACTORY = 0.28  # seconds
_LEAST_SECONDS = 2.5  # of a piece, to hold two intervals
_QRS = 0.06  # seconds on each side of the peak
_ROWS_AT_ONCE = 16  # which bounds the memory


class Train(NamedTuple):
    samples: Array
    rate: float = np.nan  # a minute
    regularity: float = 0.0  # share of the time in which an interval is within 20 % of the last


def sharp_part(signals: Array, sfreq: float) -> Array:
    """(rows, samples) at about 8 to 35 Hz, where a QRS complex stands out."""
    halves = round(0.006 * sfreq), max(1, round(0.04 * sfreq))
    narrow, wide = (np.full(2 * half + 1, 1 / (2 * half + 1)) for half in halves)
    padded = np.pad(signals, ((0, 0), (halves[1], halves[1])), "edge")
    return convolve_valid(padded, difference(narrow, wide))


def usual_peak(signal: Array, sfreq: float) -> float:
    """The height of the usual beat in `signal` (samples,)."""
    window = round(1.5 * sfreq)  # holds a beat at any rate from 40 a minute
    return float(median(np.maximum.reduceat(signal, np.arange(0, len(signal), window))))


def find_trains(signals: Array, pieces: list[Span], sfreq: float) -> list[Train]:
    """The train in each row of (rows, samples)."""
    if max(stop - start for start, stop in pieces) < _LEAST_SECONDS * sfreq:
        return [Train(np.empty(0, int))] * len(signals)

    def in_row(sharp: Array) -> Train:
        sharp *= np.sign((sharp * sharp) @ sharp) or 1
        usual = usual_peak(sharp, sfreq)
        if usual < 2.8 * np.sqrt(sharp @ sharp / len(sharp)):
            return Train(np.empty(0, int))
        return rhythm_of(peaks_above(sharp, 0.6 * usual, _REFRACTORY * sfreq), sfreq, pieces)

    def in_rows(rows: Array) -> list[Train]:
        parts = [sharp_part(rows[:, slice(*piece)], sfreq) for piece in pieces]
        return [in_row(sharp) for sharp in np.hstack(parts)]

    groups = spans(0, len(signals), _ROWS_AT_ONCE)
    return [beats for group in groups for beats in in_rows(signals[slice(*group)])]


def rhythm_of(samples: Array, sfreq: float, pieces: Sequence[Span] = ()) -> Train:
    """Rate and regularity of the beats at these samples. No interval spans two pieces."""
    piece = np.searchsorted([start for start, _ in pieces], samples, side="right")
    intervals = np.diff(samples)[np.diff(piece) == 0] / sfreq
    if len(intervals) < 4:
        return Train(samples)
    steady = np.abs(np.diff(intervals)) < 0.2 * intervals[:-1]
    regularity = float(intervals[1:] @ steady / intervals[1:].sum())
    return Train(samples, float(60 / median(intervals)), regularity)


def locked_share(signals: Array, beats: Array, sfreq: float) -> Array:
    """The share of each signal's power around the beats that repeats with every beat."""
    half = max(1, round(_QRS * sfreq))
    beats = beats[(beats >= half) & (beats < signals.shape[1] - half)][:400]
    if len(beats) < 4:
        return np.zeros(len(signals))
    epochs = signals[:, beats[:, None] + np.arange(-half, half + 1)]
    epochs = epochs - epochs.mean(axis=2, keepdims=True)
    share = (epochs.mean(axis=1) ** 2).mean(axis=1) / np.maximum(
        (epochs**2).mean(axis=(1, 2)), 1e-30
    )
    return np.maximum(share - 1 / len(beats), 0)


def calmed(signal: Array, rate: float) -> Array:
    """The signal with its loud seconds turned down, so that no burst outweighs the beats."""
    power = moving_mean(summed_power(signal), round(rate / 2))
    return signal * np.sqrt(np.minimum(1, 1.5 * median(power) / (power + 1e-30))).astype(np.float32)


def whitening(signal: Array) -> tuple[Array, Array]:
    """The matrix that whitens `signal` (rows, samples), and its inverse."""
    colour = np.linalg.cholesky(
        regularised((signal @ signal.T).astype(np.float64), 1e-2) / signal.shape[1]
    )
    return np.linalg.inv(colour), colour


def epochs(signal: Array, beats: Array, offsets: Array) -> Array:
    """(rows, beats, offsets), without the beats whose epoch the signal's ends cut off."""
    inside = beats[(beats + offsets[0] >= 0) & (beats + offsets[-1] < signal.shape[-1])]
    return signal.take(inside[:, None] + offsets, axis=-1)

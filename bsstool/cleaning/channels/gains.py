"""Electrodes with a wrong gain.

Such a channel has the waveform that its neighbours predict, at one wrong size in every band and
in the calmest moments too. A focus is larger than predicted too, but only in its own band or its
own time.
"""

import numpy as np

from bsstool.cleaning.bands import Bands, stride_for
from bsstool.cleaning.scalp import Scalp
from bsstool.numerics.arrays import Array, median, windows

_BANDS = ((1.0, 4.0), (4.0, 8.0), (8.0, 13.0), (13.0, 25.0))  # Hz
# Of some 3000 electrodes in the real recordings, no sound one passes all three of these.
_LEAST_FACTOR = 1.8  # too large, or too small
_MOST_SPREAD = 1.3  # the largest of the bands' gains, over the smallest
_LEAST_LIKENESS = 0.9  # the correlation with what the neighbours predict, in every band
_MOST_SECONDS = 40  # that are looked at
_LEAST_PLACED, _MOST_WRONG = 12, 0.2  # electrodes, and the share of them
_NEIGHBOUR_WEIGHT = 0.15  # in a prediction, from which an electrode bears on it


def wrong_gains(bands: Bands, scalp: Scalp, usable: Array) -> dict[int, float]:
    """The factor by which each of the `usable` channels is too large, by row."""
    if (usable & scalp.is_placed).sum() < _LEAST_PLACED or bands.sfreq < 2.5 * _BANDS[-1][1]:
        return {}
    seconds = []
    for low, high in _BANDS:
        stride = stride_for(2.5 * high, bands.sfreq)
        cut = windows(bands.signal(low, high, stride), round(bands.sfreq / stride))
        seconds.append(cut[:, :: -(-cut.shape[1] // _MOST_SECONDS)].copy())
    brief = windows(seconds[-1], seconds[-1].shape[2] // 6).reshape(
        len(usable), -1, seconds[-1].shape[2] // 6
    )
    found: dict[int, float] = {}
    # A channel that is far too large makes its neighbours look too small, so the worst goes first.
    while len(found) < _MOST_WRONG * len(usable) and (
        worst := _worst(seconds, brief, scalp.predictions(usable))
    ):
        found[worst[0]] = worst[1]
        usable = usable & (np.arange(len(usable)) != worst[0])
    return found


def _in_the_calm(own: Array, predicted: Array) -> Array:
    """(channels,): the gain in each one's calmest windows, which lie between any discharges."""
    shared, expected = np.vecdot(own, predicted), np.vecdot(predicted, predicted) + 1e-30
    calmest = np.argsort(np.vecdot(own, own) * expected.astype(np.float64))[:, : own.shape[1] // 3]
    return median(np.take_along_axis(shared / expected, calmest, axis=1))


def _worst(seconds: list[Array], brief: Array, weights: Array) -> tuple[int, float] | None:
    """`seconds` are (channels, seconds, samples) for each band, and `brief` the fastest
    band in shorter windows. `weights` predict each channel.
    """
    gains, likeness, errors = [], [], []
    for second in seconds:
        predicted = np.tensordot(weights.astype(np.float32), second, 1)
        shared, expected = np.vecdot(second, predicted), np.vecdot(predicted, predicted) + 1e-30
        gains.append(median(shared / expected))
        likeness.append(
            median(shared / np.sqrt(expected) / np.sqrt(np.vecdot(second, second) + 1e-30))
        )
        errors.append(median(np.vecdot(second - predicted, second - predicted)))
    gains.append(_in_the_calm(brief, np.tensordot(weights.astype(np.float32), brief, 1)))
    low, high = np.min(gains, axis=0), np.max(gains, axis=0)
    is_wrong = ((low > _LEAST_FACTOR) | (high < 1 / _LEAST_FACTOR)) & (high < _MOST_SPREAD * low)
    is_wrong &= np.min(likeness, axis=0) > _LEAST_LIKENESS
    # Beside an electrode with another fault, the prediction itself is wrong.
    error = np.sum(errors, axis=0)
    is_wrong &= error >= ((np.abs(weights) > _NEIGHBOUR_WEIGHT) * error).max(axis=1)
    row = int((error * is_wrong).argmax())
    return (row, float(np.median(gains, axis=0)[row])) if is_wrong.any() else None

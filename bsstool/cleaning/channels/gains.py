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
    seconds = [_some_seconds(bands, *_BANDS[0])]
    gains = _against_prediction(seconds[0], scalp.predictions(usable))[0]
    if not ((gains > _LEAST_FACTOR) | (gains < 1 / _LEAST_FACTOR)).any():
        return {}  # a wrong gain shows in every band, so the others need not be made
    seconds += [_some_seconds(bands, *band) for band in _BANDS[1:]]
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


def _some_seconds(bands: Bands, low: float, high: float) -> Array:
    """(channels, seconds, samples) of one band, from all over the chunk."""
    stride = stride_for(2.5 * high, bands.sfreq)
    cut = windows(bands.signal(low, high, stride), round(bands.sfreq / stride))
    return cut[:, :: -(-cut.shape[1] // _MOST_SECONDS)].copy()


def _against_prediction(seconds: Array, weights: Array) -> Array:
    """(3, channels): each one's gain, its correlation with the prediction, and the error."""
    predicted = np.tensordot(weights.astype(np.float32), seconds, 1)
    shared, expected = np.vecdot(seconds, predicted), np.vecdot(predicted, predicted) + 1e-30
    likeness = shared / np.sqrt(expected) / np.sqrt(np.vecdot(seconds, seconds) + 1e-30)
    errors = np.vecdot(seconds - predicted, seconds - predicted)
    return median(np.array([shared / expected, likeness, errors]))


def _in_the_calm(own: Array, predicted: Array) -> Array:
    """(channels,): the gain in each one's calmest windows, which lie between any discharges."""
    shared, expected = np.vecdot(own, predicted), np.vecdot(predicted, predicted) + 1e-30
    calmest = np.argsort(np.vecdot(own, own) * expected.astype(np.float64))[:, : own.shape[1] // 3]
    return median(np.take_along_axis(shared / expected, calmest, axis=1))


def _worst(seconds: list[Array], brief: Array, weights: Array) -> tuple[int, float] | None:
    """`seconds` are (channels, seconds, samples) for each band, and `brief` the fastest
    band in shorter windows. `weights` predict each channel.
    """
    gains, likeness, errors = np.stack([_against_prediction(band, weights) for band in seconds], 1)
    calm = _in_the_calm(brief, np.tensordot(weights.astype(np.float32), brief, 1))
    gains = np.vstack([gains, calm])
    low, high = np.min(gains, axis=0), np.max(gains, axis=0)
    is_wrong = ((low > _LEAST_FACTOR) | (high < 1 / _LEAST_FACTOR)) & (high < _MOST_SPREAD * low)
    is_wrong &= np.min(likeness, axis=0) > _LEAST_LIKENESS
    # Beside an electrode with another fault, the prediction itself is wrong.
    error = np.sum(errors, axis=0)
    is_wrong &= error >= ((np.abs(weights) > _NEIGHBOUR_WEIGHT) * error).max(axis=1)
    row = int((error * is_wrong).argmax())
    return (row, float(np.median(gains, axis=0)[row])) if is_wrong.any() else None

"""Signal that no brain makes.

There is no end to the kinds of junk, so this does not look for any one. It asks in each window for
what all the real recordings have in common, the patients' too: power that falls with frequency but
not without end, spread over many frequencies, in channels that are alike but not the same.
"""

from typing import NamedTuple

import numpy as np

from bsstool.numerics.arrays import Array, median
from bsstool.quality.excerpt import Excerpt

_SLOW, _FAST = (1.0, 4.0), (20.0, 200.0)  # Hz
# Each limit lies beyond what the median channel has for a tenth of any real recording.
_MOST_FAST = 0.8  # the mean density in the fast band, over that at 1–15 Hz
_MOST_STEEP = 3000.0  # the density in the slow band over that at 8–25 Hz
_MOST_REPEATING = 0.97  # the likeness of a window's spectrum to the recording's usual one
_LEAST_RELATED = 0.4  # the best correlation with another channel
_MOST_COMMON = 0.9995  # the same
_MOST_AT_LIMITS = 0.3  # of the samples, at a window's largest or smallest value
_MOST_COMPARED = 24  # channels
_LEAST_TO_COMPARE = 6


class Junk(NamedTuple):
    is_junk: Array  # (windows,)
    sign: str  # the one that most of them show, in words


def find_junk(excerpt: Excerpt) -> Junk:
    signs = {
        "the power does not fall with frequency": _density(excerpt, _FAST)
        > _MOST_FAST * _density(excerpt, (1, 15)),
        "there is nothing but slow drift": _density(excerpt, _SLOW)
        > _MOST_STEEP * _density(excerpt, (8, 25)),
        "the same waves repeat as a machine's do": _repeating(excerpt) > _MOST_REPEATING,
        "the signal sits at its limits": _at_limits(excerpt) > _MOST_AT_LIMITS,
    }
    if len(excerpt.picks) >= _LEAST_TO_COMPARE:
        related = _relatedness(excerpt)
        signs["all channels carry one and the same signal"] = related > _MOST_COMMON
        is_cap = not any(channel.minus or channel.implant for channel in excerpt.channels)
        if is_cap and len(excerpt.picks) >= 2 * _LEAST_TO_COMPARE:  # fewer lie far apart
            signs["the channels have nothing in common"] = related < _LEAST_RELATED
    return Junk(
        np.any(list(signs.values()), axis=0), max(signs, key=lambda item: signs[item].sum())
    )


def _density(excerpt: Excerpt, band: tuple[float, float]) -> Array:
    """(windows,): of the median channel. Mains is left out, since it is a matter of its own."""
    bins = np.arange(len(excerpt.frequencies))[excerpt.bins(*band)]
    offsets = np.abs((excerpt.frequencies[bins, None] + [25, 30]) % [50, 60] - [25, 30])
    bins = bins[(offsets > 2).all(axis=1) | (excerpt.frequencies[bins] < 40)]
    if not len(bins):
        return np.full(excerpt.power.shape[1], np.nan)
    return np.median(excerpt.power[_some(excerpt)][..., bins].mean(axis=2), axis=0)


def _some(excerpt: Excerpt) -> slice:
    return slice(None, None, -(-len(excerpt.picks) // _MOST_COMPARED))


def _repeating(excerpt: Excerpt) -> Array:
    """(windows,): near 1 where the fine pattern of the spectrum is the same as at other times."""
    rows, bins = _some(excerpt), excerpt.bins(1, 40)
    own = np.sqrt(excerpt.power[rows, :, bins])
    usual = np.sqrt(excerpt.usual_power[rows, None, bins])
    if own.shape[1] < 5 or own.shape[2] < 20:
        return np.zeros(own.shape[1])
    own, usual = np.diff(own), np.diff(usual)
    sizes = np.sqrt(np.vecdot(own, own)) * np.sqrt(np.vecdot(usual, usual)) + 1e-30
    return np.median(np.vecdot(own, usual) / sizes, axis=0)


def _at_limits(excerpt: Excerpt) -> Array:
    length = 2 * (len(excerpt.frequencies) - 1)
    cut = excerpt.signal[
        _some(excerpt), excerpt.window_starts[:, None] + np.arange(0, length, 1 + length // 200)
    ]
    low, high = cut.min(axis=2, keepdims=True), cut.max(axis=2, keepdims=True)
    return np.median((((cut == low) | (cut == high)) & (low < high)).mean(axis=2), axis=0)


def _relatedness(excerpt: Excerpt) -> Array:
    """(windows,): the median channel's best correlation with another, at 4–30 Hz."""
    part = np.ascontiguousarray(
        excerpt.spectra[_some(excerpt), :, excerpt.bins(4, 30)].swapaxes(0, 1)
    )
    part = part.view(np.float32) / np.sqrt(np.vecdot(part, part).real + 1e-20)[..., None]
    correlations = np.abs(part @ part.mT) * (1 - np.eye(part.shape[1], dtype=np.float32))
    return median(correlations.max(axis=2))

"""What spectra show: steady lines, muscle, and channels that are dead or noisy."""

from typing import NamedTuple

import numpy as np

from bsstool.numerics.arrays import Array, median
from bsstool.quality.excerpt import Excerpt

_LOWEST_LINE = 15.0  # Hz; below, alpha and spindles can be as narrow
_FLANKS = (3, 4, 5)  # bins to each side of a line
_LEAST_PROMINENCE = 8.0  # of a line over its flanks; no brain rhythm in the real recordings has 5
MUSCLE_BAND = (25.0, 45.0)  # Hz
_MUSCLE_RATIO = 1.0  # density there over that at 4–15 Hz; the brain has under 0.3
_MUSCLE_SIZE = 1.0  # power there over a typical channel's at 1–30 Hz
_DEAD = 2e-3  # of a typical channel's power
_BANDS = ((1.0, 4.0), (4.0, 13.0), (13.0, 35.0))  # Hz
_NOISY = 4.0  # times a typical channel's power, in each band
# A channel's best correlation with another. Sound ones in the real recordings have 0.45 or more.
_UNRELATED, _WHOLLY_UNRELATED = 0.35, 0.15


class Line(NamedTuple):
    frequency: float  # Hz
    power: Array  # (channels,) in µV²


def strongest_line(excerpt: Excerpt) -> Line:
    """The steady line with the most power in any channel; at 0 Hz if there is none."""
    power, reach = excerpt.usual_power, max(_FLANKS)
    padded = np.pad(power, ((0, 0), (reach, reach)), "reflect")
    near = {lag: padded[:, reach + lag :][:, : power.shape[1]] for lag in range(-reach, reach + 1)}
    flanks = np.max(
        [np.mean([near[side * lag] for lag in _FLANKS], axis=0) for side in (1, -1)], axis=0
    )
    is_line = (power > _LEAST_PROMINENCE * flanks) & (power >= np.maximum(near[-1], near[1]))
    is_line &= excerpt.frequencies >= _LOWEST_LINE
    lines = (near[-1] + power + near[1] - 3 * flanks) * is_line
    best = int(lines.max(axis=0).argmax())
    if not lines[:, best].any():
        return Line(0.0, np.zeros(len(power)))
    around = slice(best - 1, best + 2)
    weights = power[lines[:, best].argmax(), around]
    return Line(
        float(excerpt.frequencies[around] @ weights / weights.sum()), lines[:, around].max(axis=1)
    )


def muscle_power(excerpt: Excerpt) -> Array:
    """(channels,) in µV² within `MUSCLE_BAND`, without any line in it. Zeros if it is not held."""
    by_bin = excerpt.power[..., excerpt.bins(*MUSCLE_BAND)].mean(axis=1)
    return median(by_bin) * by_bin.shape[1] if by_bin.size else np.zeros(len(by_bin))


def with_muscle(excerpt: Excerpt) -> list[int]:
    """The rows in which muscle outweighs the brain, worst first."""
    fast, slow = muscle_power(excerpt), excerpt.power[..., excerpt.bins(4, 15)].mean(axis=(1, 2))
    bins = excerpt.bins(*MUSCLE_BAND)
    is_fast = fast > _MUSCLE_RATIO * slow * (bins.stop - bins.start)
    rows = np.flatnonzero(is_fast & (fast > _MUSCLE_SIZE * excerpt.typical_power))
    return rows[np.argsort(-fast[rows])].tolist()


def dead_rows(excerpt: Excerpt) -> list[int]:
    own = median(excerpt.in_band(1, 30))
    return np.flatnonzero(own < _DEAD * max(excerpt.typical_power, np.quantile(own, 0.75))).tolist()


def best_correlations(excerpt: Excerpt) -> Array:
    """(channels,): each one's largest correlation with another, at 2–20 Hz."""
    correlations = np.abs(excerpt.correlations(2, 20))
    np.fill_diagonal(correlations, 0)
    return correlations.max(axis=1)


def noisy_rows(excerpt: Excerpt) -> list[int]:
    """Channels that no other follows. This needs no positions, and works from two channels on."""
    powers = np.array([median(excerpt.in_band(*band)) for band in _BANDS])
    usual = np.quantile(powers, 0.5, axis=1, keepdims=True, method="lower")
    is_large, best = (powers > _NOISY * usual).all(axis=0), best_correlations(excerpt)
    is_apart = (best < _WHOLLY_UNRELATED) & (np.median(best) > 2 * _UNRELATED)
    slow, _, fast = powers / usual
    is_hiss = (fast > _NOISY * slow) & (fast > 0.5) & (best < _WHOLLY_UNRELATED)
    rows = np.flatnonzero((is_large & (best < _UNRELATED)) | is_apart | is_hiss).tolist()
    return sorted(set(rows) - set(dead_rows(excerpt)))

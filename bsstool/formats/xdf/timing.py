"""A stream's time stamps: where samples were lost, and when each of the others was taken.

Stamps jitter, and then come back to the line of the true rate. After a dropout they stay behind it.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from bsstool.numerics.arrays import Array, moving_mean

_WINDOW_SECONDS = 1.0  # on each side of a step, within which jitter has come and gone
_LEAST_STEP = 0.5  # samples
_BY_CHANCE = 20.0  # times the steps' lower quartile, which is six SDs of what jitter alone makes


def dropouts(stamps: Array, sfreq: float) -> Array:
    """The numbers of the first samples after each loss."""
    lag = (stamps - stamps[0]) * sfreq - np.arange(len(stamps))  # in samples
    half = max(2, round(_WINDOW_SECONDS * sfreq / 2))
    if len(lag) > 8 * half:  # the true rate differs a little from the nominal one
        lag -= np.arange(len(lag)) * np.median(lag[2 * half :] - lag[: -2 * half]) / (2 * half)
    size, padded = 2 * half + 1, np.pad(lag, 2 * half + 1, "edge")
    before, after = slice(half, half + len(lag)), slice(size + half, size + half + len(lag))
    clear = minimum_filter1d(padded, size)[after] - maximum_filter1d(padded, size)[before]
    means = moving_mean(padded, half)
    step, jumps = means[after] - means[before], np.diff(lag, prepend=lag[0])
    # A step that jitter hides still shows in the means, and lies at the largest jump near its peak.
    is_peak = (step == maximum_filter1d(step, 2 * size)) & (step > _LEAST_STEP)
    by_chance = _BY_CHANCE * np.quantile(np.abs(step), 0.25)
    is_peak &= step > by_chance
    is_peak[:size] = is_peak[-size:] = False  # where the means rest on few stamps
    reach = half // 4 + 1
    hidden = [
        i - reach + int(jumps[i - reach : i + reach].argmax()) for i in np.flatnonzero(is_peak)
    ]
    jitter = max(0, -np.quantile(jumps, 0.001))  # it also jumps back, as a dropout never does
    plain = np.flatnonzero((clear > _LEAST_STEP + jitter) & (jumps > _LEAST_STEP + jitter))
    alone = [item for item in hidden if not (np.abs(plain - item) < size).any()]
    return np.union1d(plain, alone).astype(int)


def without_jitter(stamps: Array, starts: Array) -> Array:
    """The stamps on a straight line within each stretch. `starts` are those after the first."""
    times = stamps.copy()
    for first, last in pairwise([0, *starts, len(stamps)]):
        if last - first > 1:
            steps = np.arange(last - first)
            times[first:last] = np.polynomial.Polynomial.fit(steps, stamps[first:last], 1)(steps)
    return np.maximum.accumulate(times)

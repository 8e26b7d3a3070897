"""The likeliest train of beats through a noisy signal, by dynamic programming."""

import numpy as np

from bsstool.numerics.arrays import Array

INTERVALS = (0.28, 1.0)  # seconds, for 60 to 215 beats a minute
_PEAKS_A_SECOND = 9  # that are tried as beats
_STEADY_SECONDS = 0.012  # a change of the interval that costs little; a foetus's is about 0.004
_CHANGE_COST, _ODDNESS_COST = 0.14, 0.7
_RESTART_COST = 2.5  # of giving a train up, and beginning another


def follow(scores: Array, rate: float, usual: float) -> Array:
    """The samples of the train with the best sum of `scores` (samples,), less its unsteadiness.

    A score is above 0 where a beat is likelier than none. Each state is a pair of peaks, so that
    the cost of a step can compare its interval with the one before. An interval far from the
    `usual` seconds costs a little too, or every second beat of a weak stretch would be the better
    train.
    """
    peaks = _peaks(scores, rate)
    if len(peaks) < 3:
        return peaks
    times = peaks / rate
    firsts = np.searchsorted(times, times - INTERVALS[1])
    ends = np.searchsorted(times, times - INTERVALS[0], side="right")
    # Row i, column k: the train that ends with peak `before[i, k]` and then with peak i.
    before = firsts[:, None] + np.arange(max(1, (ends - firsts).max()))
    is_possible, before = before < ends[:, None], np.minimum(before, len(peaks) - 1)
    intervals = times[:, None] - times[before]
    changes = np.abs(intervals[:, :, None] - intervals[before]) / _STEADY_SECONDS
    oddness = np.abs(np.log(np.maximum(intervals, INTERVALS[0]) / usual))[:, :, None]
    costs = _CHANGE_COST * np.log1p(changes**2) + _ODDNESS_COST * oddness
    steps = np.where(is_possible[:, :, None], -costs, -np.inf)
    totals, choices = np.full(before.shape, -np.inf), np.zeros(before.shape, int)
    # The best train that ends at or before each peak: its sum, and its last state.
    best: list[tuple[float, tuple[int, int] | None]] = [(0.0, None)]
    for index, own in enumerate(before):
        tried = totals[own] + steps[index]
        going_on = tried.max(axis=1)
        anew = best[ends[own[0]]][0] + scores[peaks[own]] - _RESTART_COST
        choices[index] = np.where(anew > going_on, -1, tried.argmax(axis=1))
        totals[index] = np.where(is_possible[index], np.maximum(going_on, anew), -np.inf)
        totals[index] += scores[peaks[index]]
        column = int(totals[index].argmax())
        is_better = totals[index, column] > best[-1][0]
        best.append((totals[index, column], (index, column)) if is_better else best[-1])
    train, state = [], best[-1][1]
    while state:
        train.append(state[0])
        if choices[state] < 0:
            train.append(before[state])
            state = best[ends[before[state[0], 0]]][1]
        else:
            state = int(before[state]), int(choices[state])
    return peaks[train[::-1]]


def _peaks(scores: Array, rate: float) -> Array:
    """The highest local maxima of each second."""
    peaks = np.flatnonzero((scores[1:-1] > scores[:-2]) & (scores[1:-1] >= scores[2:])) + 1
    seconds = (peaks / rate).astype(int)
    order = np.lexsort((-scores[peaks], seconds))
    ranks = np.arange(len(peaks)) - np.searchsorted(seconds, seconds)
    return np.sort(peaks[order][ranks < _PEAKS_A_SECOND])

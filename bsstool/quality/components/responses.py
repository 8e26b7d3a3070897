"""What each component does around the events of each condition."""

from typing import NamedTuple

import numpy as np

from bsstool.numerics.arrays import Array
from bsstool.prepare.events import Conditions
from bsstool.prepare.sample import Sample

BANDS = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}  # Hz
_BEFORE, _AFTER = (-1.0, 0.0), (0.3, 1.3)  # seconds; a rhythm takes a moment to respond
_LEAST_SECONDS = 0.2  # in which a band's power can be measured


class Responses(NamedTuple):
    time: Array  # (lags,) in seconds
    n_trials: Array  # (conditions,)
    averages: Array  # (conditions, components, lags), less the mean before time 0
    power_change: Array  # (conditions, components, bands) in dB, after over before


def responses_of(
    sources: Array, sample: Sample, conditions: Conditions, sfreq: float, is_epoched: bool
) -> Responses:
    """The responses in the trials within the sample, whose `sources` are (components, samples)."""
    lags, count, positions = conditions.lags, len(conditions.names), sample.positions
    before, after = (
        np.arange(*np.rint(np.multiply(item, sfreq)), dtype=int) for item in (_BEFORE, _AFTER)
    )
    if is_epoched:  # all that precedes time 0, and as much from the middle of the rest
        before, later = lags[lags < 0], lags[lags >= 0]
        after = later[max(0, (len(later) - len(before)) // 2) :][: len(before)]
        before = before[len(before) - len(after) :]

    def onsets(code: int, window: tuple[int, int]) -> Array:
        usable = Conditions(conditions.onsets, window, (), conditions.codes)
        usable = usable.within(sample.recorded_pieces)
        return (
            np.searchsorted(positions, usable.onsets[usable.codes == code] + window[0]) - window[0]
        )

    averages = np.full((count, len(sources), len(lags)), np.nan, np.float32)
    change, n_trials = np.full((count, len(sources), len(BANDS)), np.nan), np.zeros(count, int)
    for code in range(count):
        at = onsets(code, conditions.window)
        n_trials[code] = len(at)
        if len(at):
            average = np.mean([sources[:, item + lags[0] : item + lags[-1] + 1] for item in at], 0)
            baseline = average[:, lags < 0] if lags[0] < 0 else average
            averages[code] = average - baseline.mean(axis=1, keepdims=True)
        if len(before) >= _LEAST_SECONDS * sfreq:
            at = onsets(code, (before[0], after[-1] + 1))
            if len(at) > 1:
                powers = [
                    _induced_power(sources[:, at[:, None] + item], sfreq)
                    for item in (after, before)
                ]
                change[code] = 10 * np.log10(powers[0] / powers[1])
    return Responses(lags / sfreq, n_trials, averages, change)


def _induced_power(trials: Array, sfreq: float) -> Array:
    """(components, bands), of `trials` (components, trials, samples) less their average."""
    trials = trials - trials.mean(axis=1, keepdims=True)
    trials = (trials - trials.mean(axis=2, keepdims=True)) * np.hanning(trials.shape[2])
    power = np.square(np.abs(np.fft.rfft(trials))).mean(axis=1)
    frequencies = np.fft.rfftfreq(trials.shape[2], 1 / sfreq)
    sums = power @ np.array([(a <= frequencies) & (frequencies < b) for a, b in BANDS.values()]).T
    return np.where(sums > 0, sums, np.nan)

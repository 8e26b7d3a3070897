"""The one response that all events share, by a regression that allows for overlap.

The regression is done on the signal's first differences, so that offsets and drifts do not weigh.
The response is then summed up again, and tilted so that it begins and ends at zero. Without
overlap, this is the plain average less the line between its ends.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bsstool.numerics.arrays import Array, fast_length
from bsstool.prepare.events import Events

_RIDGE = 1e-3  # of the events' count; strictly periodic events cannot be told apart without it
_MOST_STEPS = 40
_END_SHARE = 0.04  # of the window, over which each end's level is a mean


@dataclass(frozen=True)
class Response:
    wave: Array  # (channels, lags) in µV
    first_lag: int  # samples from an event to the first of the wave

    def at(self, events: Events, n_samples: int) -> Array:
        """(channels, `n_samples`): the sum of the responses to these events."""
        length = self.wave.shape[1]
        total, starts = np.zeros((len(self.wave), n_samples), "f"), events.onsets + self.first_lag
        for start in starts[(starts > -length) & (starts < n_samples)].tolist():
            total[:, max(0, start) : start + length] += self.wave[
                :, max(0, -start) : n_samples - start
            ]
        return total

    def filtered(self, kernel: Array) -> Self:
        """The response after a symmetric FIR filter, which makes it longer."""
        length = self.wave.shape[1] + len(kernel) - 1
        size = fast_length(length)
        wave = np.fft.irfft(np.fft.rfft(self.wave, size) * np.fft.rfft(kernel, size), size)
        first_lag = self.first_lag - len(kernel) // 2
        return replace(self, wave=wave[:, :length].astype(np.float32), first_lag=first_lag)


def common_response(parts: Iterable[tuple[Array, Events, Array]]) -> Response:
    """The response in one or more parts of a recording.

    Each part is a signal (channels, samples), the events whose windows lie in it, and a weight
    from 0 to 1 for each event. With less than one event's weight in all, the response fades out.
    """
    sums, overlaps, count = [], [], 0.0
    for signal, events, weights in parts:
        first, last = events.window
        total = np.zeros((len(signal), last - first), np.float32)
        for onset, weight in zip(events.onsets.tolist(), weights.tolist(), strict=True):
            total += weight * signal[:, onset + first : onset + last]
        sums.append(np.diff(total))
        overlaps.append(_overlaps(events.onsets, weights, last - first - 1))
        count += weights.sum()
    slopes = _deconvolved(np.sum(sums, axis=0), np.sum(overlaps, axis=0), max(count, 1.0))
    wave = np.cumsum(np.pad(slopes, ((0, 0), (1, 0))), axis=1)
    n_ends = max(1, round(_END_SHARE * wave.shape[1]))
    ends = wave[:, :n_ends].mean(axis=1), wave[:, -n_ends:].mean(axis=1)
    return Response((wave - np.linspace(*ends, wave.shape[1], axis=1)).astype(np.float32), first)


def _overlaps(onsets: Array, weights: Array, length: int) -> Array:
    """(`length`,): the weight of the pairs of events that follow each other by each lag."""
    counts = np.zeros(length)
    for step in range(1, len(onsets)):
        lags = onsets[step:] - onsets[:-step]
        if not (is_near := lags < length).any():
            break
        counts += np.bincount(
            lags[is_near], (weights[step:] + weights[:-step])[is_near] / 2, length
        )
    return counts


def _deconvolved(sums: Array, overlaps: Array, count: float) -> Array:
    """Solve the normal equations of `sums` (channels, lags) by conjugate gradients."""
    if not overlaps.any():
        return sums / count
    size = fast_length(2 * len(overlaps))
    gain = 2 * np.fft.rfft(overlaps, size).real + count * (1 + _RIDGE)
    gain = gain.astype(np.float32)
    solution, residual, direction = np.zeros_like(sums), sums.copy(), sums.copy()
    first = power = np.vdot(residual, residual)
    for _ in range(_MOST_STEPS):
        image = np.fft.irfft(np.fft.rfft(direction, size) * gain, size)[:, : len(overlaps)]
        if power <= 1e-6 * first or (curvature := np.vdot(direction, image)) <= 0:
            break
        solution += power / curvature * direction
        residual -= power / curvature * image
        previous, power = power, np.vdot(residual, residual)
        direction = residual + power / previous * direction
    return solution

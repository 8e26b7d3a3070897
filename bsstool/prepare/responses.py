"""What is locked to events: each condition's response, by a regression that allows for overlap.

The regression is done on the signal's first differences, so that offsets and drifts do not weigh.
Each response is then summed up again, and tilted so that it begins and ends at zero. Without
overlap, this is the plain average less the line between its ends.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bsstool.numerics.arrays import Array, Span, fast_length
from bsstool.prepare.events import Conditions

_RIDGE = 1e-3  # of a condition's count; strictly periodic events cannot be told apart without it
_MOST_STEPS = 40
_END_SHARE = 0.04  # of the window, over which each end's level is a mean


@dataclass(frozen=True)
class Responses:
    waves: Array  # (conditions, channels, lags) in µV
    first_lag: int  # samples from an event to the first of its wave

    def at(self, conditions: Conditions, span: Span) -> Array:
        """(channels, samples of `span`): the sum of the responses to these events."""
        length, n_samples = self.waves.shape[2], span[1] - span[0]
        total = np.zeros((self.waves.shape[1], n_samples), np.float32)
        starts = conditions.onsets + self.first_lag - span[0]
        is_near = (starts > -length) & (starts < n_samples)
        for start, code in zip(starts[is_near].tolist(), conditions.codes[is_near], strict=True):
            wave = self.waves[code, :, max(0, -start) : n_samples - start]
            total[:, max(0, start) : start + length] += wave
        return total

    def filtered(self, kernel: Array) -> Self:
        """The responses after a symmetric FIR filter, which makes them longer."""
        length = self.waves.shape[2] + len(kernel) - 1
        size = fast_length(length)
        waves = np.fft.irfft(np.fft.rfft(self.waves, size) * np.fft.rfft(kernel, size), size)
        first_lag = self.first_lag - len(kernel) // 2
        return replace(self, waves=waves[..., :length].astype(np.float32), first_lag=first_lag)


def estimate_responses(
    read: Callable[[Span], Array], pieces: Iterable[Span], conditions: Conditions, n_channels: int
) -> Responses:
    """The responses to those events whose windows lie in the `pieces`, which `read` gives.

    A condition without such an event gets zeros.
    """
    (first, last), pieces = conditions.window, list(pieces)
    sums = np.zeros((len(conditions.names), n_channels, last - first), np.float32)
    for piece in pieces:
        if inside := conditions.within([piece]):
            signal = read(piece)
            for start, code in zip(inside.onsets + first - piece[0], inside.codes, strict=True):
                sums[code] += signal[:, start : start + last - first]
    slopes = _deconvolved(np.diff(sums), conditions.within(pieces))
    waves = np.cumsum(np.pad(slopes, ((0, 0), (0, 0), (1, 0))), axis=2)
    count = max(1, round(_END_SHARE * (last - first)))
    begin, end = (part.mean(axis=2) for part in (waves[..., :count], waves[..., -count:]))
    waves -= np.linspace(begin, end, last - first, axis=2)
    return Responses(waves.astype(np.float32), first)


def _deconvolved(sums: Array, events: Conditions) -> Array:
    """Solve the normal equations of `sums` (conditions, channels, lags) by conjugate gradients."""
    n_conditions, _, length = sums.shape
    counts = np.maximum(np.bincount(events.codes, minlength=n_conditions), 1)[:, None, None]
    if not (np.diff(events.onsets) < length).any():
        return sums / counts
    size = fast_length(2 * length)
    overlaps = np.fft.rfft(_overlaps(events, length, size)).transpose(2, 0, 1).astype(np.complex64)

    def normal(waves: Array) -> Array:
        spectra = overlaps @ np.fft.rfft(waves, size).transpose(2, 0, 1)
        overlapped = np.fft.irfft(spectra.transpose(1, 2, 0), size)[..., :length]
        return overlapped + (counts * (1 + _RIDGE)).astype(np.float32) * waves

    solution, residual, scale = np.zeros_like(sums), sums.copy(), (1 / counts).astype(np.float32)
    direction = residual * scale
    first = power = np.vdot(residual, direction)
    for _ in range(_MOST_STEPS):
        if power <= 1e-6 * first:
            break
        image = normal(direction)
        step = power / np.vdot(direction, image)
        solution += step * direction
        residual -= step * image
        previous, power = power, np.vdot(residual, residual * scale)
        direction = residual * scale + power / previous * direction
    return solution


def _overlaps(events: Conditions, length: int, size: int) -> Array:
    """(conditions, conditions, `size`): how often the second's events follow the first's by each
    lag. Negative lags are at the end.
    """
    counts = np.zeros((len(events.names), len(events.names), size))
    for step in range(1, len(events.onsets)):
        lags = events.onsets[step:] - events.onsets[:-step]
        if not (is_near := lags < length).any():
            break
        earlier, later = events.codes[:-step][is_near], events.codes[step:][is_near]
        np.add.at(counts, (earlier, later, lags[is_near]), 1)
        np.add.at(counts, (later, earlier, -lags[is_near]), 1)
    return counts

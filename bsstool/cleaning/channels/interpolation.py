"""Interpolating a channel's faulty spans from the other channels.

1. Where over a quarter of the channels are faulty at once, nothing is interpolated.
2. A channel is predicted by its regression on the others in its good time, or else by a spline.
3. The prediction takes the span's place, and meets the channel's own level at both ends.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.channels.faults import Survey
from bsstool.cleaning.chunk_signal import Fault
from bsstool.cleaning.marks import FAULTY, INTERPOLATED, TOO_MANY_FAULTS, Mark
from bsstool.cleaning.scalp import bridged_pairs, electrical_distances
from bsstool.numerics.arrays import Array, Span, joined, mask_of, regularised, runs, widened

_MOST_FAULTY = 0.25  # of the channels at one time; with more, an interpolated signal is a guess
_LEAST_GOOD_SECONDS = 15.0  # from which to learn how a channel follows the others
_LEAST_EXPLAINED = 0.5  # of a channel's power, by that regression
_EDGE_SECONDS = 0.02  # over which the level is matched at each end


class Interpolated(NamedTuple):
    correction: Array | None  # (channels, samples), µV
    marks: list[Mark]


def interpolate(
    signal: Array, faults: list[Fault], survey: Survey, is_wanted: Array, usable: Array
) -> Interpolated:
    """What to subtract from `signal` (channels, samples) to replace its faulty spans.

    A channel is interpolated if it `is_wanted`, and from the `usable` ones. Both are (channels,).
    """
    if not faults:
        return Interpolated(None, [])
    is_faulty = np.zeros(signal.shape, bool)
    for row, (start, stop), *_ in faults:
        is_faulty[row, start:stop] = True
    # A large seizure clips many channels at its peaks, and is still no span to throw away.
    lasting = np.zeros(signal.shape[1], int)
    for row in {fault.row for fault in faults}:
        own = (fault.span for fault in faults if fault.row == row and fault.kind != "clipped")
        lasting += mask_of(own, len(lasting))
    most = max(1, _MOST_FAULTY * len(signal))
    marks = [Mark(span, TOO_MANY_FAULTS) for span in runs(lasting > most)]
    is_hopeless, correction = is_faulty.sum(axis=0) > most, np.zeros_like(signal)
    predictor = _Predictor(survey, is_faulty | ~usable[:, None])
    for row in sorted({fault.row for fault in faults}):
        own_faults = [fault for fault in faults if fault.row == row]
        for span in joined(fault.span for fault in own_faults):
            within = [f for f in own_faults if span[0] <= f.span[0] < span[1]]
            kind = max(within, key=lambda f: (f.kind == "missing", f.span[1] - f.span[0])).kind
            for start, stop in runs(mask_of([span], len(lasting)) & ~is_hopeless):
                error = predictor.error(signal, row, (start, stop)) if is_wanted[row] else None
                if error is not None and kind == "clipped":  # the truth lies beyond the limit
                    side = np.sign(signal[row, start] - signal[row].mean())
                    error = np.where(error * side < 0, error, 0)
                if error is not None:
                    correction[row, start:stop] = error * survey.alive[start:stop]
                marks.append(
                    Mark((start, stop), (FAULTY if error is None else INTERPOLATED) + kind, (row,))
                )
    return Interpolated(correction, marks)


class _Predictor:
    """A channel from the others: by regression on its good time, or else by a spherical spline."""

    def __init__(self, survey: Survey, is_faulty: Array) -> None:
        self._survey, self._is_faulty = survey, is_faulty
        self._weights: dict[tuple[int, bytes], Array | None] = {}
        self._stride = survey.strides["fast"]
        self._signal = survey.bands.signal(0.5, 45, self._stride)

    def error(self, signal: Array, row: int, span: Span) -> Array | None:
        """The channel less its prediction. Where the span ends within the chunk, it ends at 0."""
        edge = max(1, round(_EDGE_SECONDS * self._survey.bands.sfreq))
        (start, stop), n_samples = span, signal.shape[1]
        low, high = max(0, start - edge), min(n_samples, stop + edge)
        is_faulty = self._is_faulty[:, low:high].copy()
        is_faulty[row] = True
        changes = np.flatnonzero((is_faulty[:, 1:] != is_faulty[:, :-1]).any(axis=0)) + 1
        error = np.empty(high - low, np.float32)
        for first, last in zip([0, *changes], [*changes, high - low], strict=True):
            weights = self._weights_for(row, ~is_faulty[:, first])
            if weights is None:
                return None
            part = signal[:, low + first : low + last]
            error[first:last] = part[row] - weights.astype(np.float32) @ part
        levels = [item.mean() for item in (error[: start - low], error[stop - low :]) if len(item)]
        baseline = np.linspace(levels[0], levels[-1], stop - start) if levels else error.mean()
        return error[start - low : stop - low] - baseline

    def _weights_for(self, row: int, usable: Array) -> Array | None:
        if (key := (row, usable.tobytes())) not in self._weights:
            learnt = self._regression(row, usable)
            self._weights[key] = (
                self._survey.scalp.spline(row, usable & ~self._is_bridged)
                if learnt is None
                else learnt
            )
        return self._weights[key]

    @cached_property
    def _is_bridged(self) -> Array:
        """(channels,). Their signal is not that of their own place, and would bend a spline."""
        signal = self._survey.signals["middle"]
        pairs = bridged_pairs(electrical_distances(signal - signal.mean(axis=0)))
        is_sound = self._is_faulty[:, :: self._stride].mean(axis=1) < 0.5  # flat ones are alike too
        return np.isin(np.arange(len(signal)), pairs[is_sound[pairs].all(axis=1)])

    def _regression(self, row: int, usable: Array) -> Array | None:
        survey = self._survey
        rate = survey.bands.sfreq / self._stride
        is_faulty = self._is_faulty[:, :: self._stride]
        is_spoilt = is_faulty[usable].any(axis=0) | is_faulty[row] | ~survey.alive[:: self._stride]
        good = self._signal[:, ~widened(is_spoilt, round(rate))]
        if good.shape[1] < _LEAST_GOOD_SECONDS * rate:
            return None
        covariance, weights = (good @ good.T).astype(np.float64), np.zeros(len(good))
        among = regularised(covariance[np.ix_(usable, usable)], 1e-2)
        weights[usable] = np.linalg.solve(among, covariance[usable, row])
        explains = weights @ covariance[row] > _LEAST_EXPLAINED * covariance[row, row]
        return weights if explains else None

"""Reading samples in float32, which halves the cost of every pass over a recording.

float32 cannot hold a small signal on a large offset, so each channel's offset comes apart.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bsstool.numerics.arrays import Array, Span
from bsstool.recording.base import RecordingBase

Read = Callable[[Sequence[int], int, int], Array]


class Single(NamedTuple):
    values: Array  # (channels, samples), float32; missing samples are NaN
    offsets: Array  # (channels, 1), float64: what to add to them

    @classmethod
    def of(cls, signal: Array) -> "Single":
        offsets = signal[:, ::16].mean(axis=1, keepdims=True)
        for row in np.flatnonzero(~np.isfinite(offsets)):
            known = signal[row, np.isfinite(signal[row])]
            offsets[row] = known.mean() if len(known) else 0.0
        values = np.empty(signal.shape, np.float32)
        np.subtract(signal, offsets, out=values)
        return cls(values, offsets)


@dataclass(frozen=True)
class TwoWayReader:
    """A recording's `read_stored` that can also give float32 without going through float64."""

    double: Read
    single: Callable[[Sequence[int], int, int], Single]

    def __call__(self, picks: Sequence[int], start: int, stop: int) -> Array:
        return self.double(picks, start, stop)


def stored_single(read: Read, picks: Sequence[int], span: Span) -> Single:
    """In the file's units. The span must lie within the recording."""
    if isinstance(read, TwoWayReader):
        return read.single(picks, *span)
    return Single.of(read(picks, *span))


def read_single(recording: RecordingBase, picks: Sequence[int], span: Span) -> Single:
    """In µV. The span ends where the recording does, at the latest."""
    span = span[0], min(span[1], recording.n_samples(recording.channels[picks[0]].sfreq))
    values, offsets = stored_single(recording.read_stored, picks, span)
    scales = np.array([[recording.channels[pick].scale] for pick in picks])
    if (scales != 1).any():
        values *= scales.astype(np.float32)
    return Single(values, offsets * scales)

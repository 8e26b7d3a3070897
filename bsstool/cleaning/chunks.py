"""Chunks: the parts of a recording, about two minutes long, that are cleaned one at a time.

Each is judged by its own statistics, so a cleaning follows an electrode that works loose at night.
Neighbours overlap and fade into each other. No chunk crosses a gap.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bsstool.numerics.arrays import Array, Span, even_spans, has_nan
from bsstool.prepare.filters import bridged
from bsstool.recording.base import unbroken_spans
from bsstool.recording.recording import Recording
from bsstool.recording.single import read_single

_SECONDS = 120  # enough heartbeats for a mean beat, and enough quiet time between bursts
_FIRST_SECONDS = 52  # of a fixed grid, so that its first chunk reads no further than a minute
_LEAST_SECONDS = 30
_SHORT_SECONDS = 10
_MOST_VALUES = 1 << 23  # in a chunk, which bounds the memory
_OVERLAP_SECONDS = 6  # the reach of the slowest filter
_FADE_SECONDS = 1  # on each side of a seam


class Chunk(NamedTuple):
    core: Span  # the samples that it answers for
    span: Span  # the core and the overlap, which is what is read
    fade: int  # samples on each side of a seam

    @property
    def core_in_span(self) -> Span:
        return self.core[0] - self.span[0], self.core[1] - self.span[0]

    def faded(self, values: Array) -> tuple[int, Array]:
        """This chunk's share of `values` (rows, samples of `span`), and its first sample.

        The seams of `values` are faded in place.
        """
        (start, stop), (low, high) = self.core, self.span
        first, last = max(low, start - self.fade), min(high, stop + self.fade)
        part, steps = values[:, first - low : last - low], np.arange(2 * self.fade) + 0.5
        steps = steps[: last - first]
        if low < start and self.fade:
            part[:, : len(steps)] *= self._rising(first - start + steps)
        if stop < high and self.fade:
            part[:, -len(steps) :] *= self._rising(stop - last + steps[::-1])
        return first, part

    def _rising(self, distance: Array) -> Array:
        rising = (1 + np.sin(np.pi / 2 * np.clip(distance / self.fade, -1, 1))) / 2
        return rising.astype(np.float32)


def chunks_of(
    recording: Recording,
    picks: Sequence[int],
    whole: Span,
    part: Span | None = None,
    seconds: float | None = None,
    is_fixed: bool = False,
) -> list[Chunk]:
    """The chunks that cover `whole`, or a `part` of it. They read nothing outside `whole`.

    They are of even length, unless the grid `is_fixed`. Then no chunk's place depends on how long
    the recording goes on.
    """
    sfreq, part = recording.channels[picks[0]].sfreq, part or whole
    seconds = seconds or _SECONDS
    least = round(_LEAST_SECONDS * sfreq)
    length = round(max(least, min(seconds * sfreq, _MOST_VALUES / len(picks))))
    overlap, fade = round(_OVERLAP_SECONDS * sfreq), round(_FADE_SECONDS * sfreq)
    chunks = []
    for first, last in unbroken_spans(recording, sfreq):
        first, last = max(first, whole[0]), min(last, whole[1])
        start, stop = max(first, part[0]), min(last, part[1])
        if start >= stop:
            continue
        if is_fixed:
            second = start + min(length, round(_FIRST_SECONDS * sfreq))
            cores = list(pairwise([start, *range(second, stop - overlap, length), stop]))
        else:
            cores = even_spans(start, stop, _chunk_count((stop - start) / length))
        for core in cores:
            low = max(first, min(core[0] - overlap, core[1] - least))
            chunks.append(Chunk(core, (low, min(last, core[1] + overlap)), fade))
    return chunks


def pieces_in(recording: Recording, sfreq: float, span: Span) -> list[Span]:
    """The unbroken parts of a span, in samples from its start."""
    low, high = span
    unbroken = unbroken_spans(recording, sfreq)
    return [(max(a, low) - low, min(b, high) - low) for a, b in unbroken if a < high and b > low]


def _chunk_count(ideal: float) -> int:
    """The number of chunks. Many are made even, so that no core is left with the last."""
    return 2 * round(ideal / 2) if ideal > 6 else max(1, round(ideal))


def with_short_spans_joined(chunks: list[Chunk], sfreq: float, whole: Span) -> list[Chunk]:
    """The chunks, with each run of epochs or short spans between gaps made into one.

    Such a span cannot be judged by itself. A run that is still short reads across the gaps at its
    ends, within `whole`, to have something to be compared with.
    """
    result: list[Chunk] = []
    for chunk in chunks:
        if chunk.span[1] - chunk.span[0] >= _SHORT_SECONDS * sfreq:
            result.append(chunk)
            continue
        core = chunk.core
        if result and not result[-1].fade and core[1] - result[-1].core[0] <= _SECONDS * sfreq:
            core = result.pop().core[0], core[1]
        reach = max(0, round(_LEAST_SECONDS * sfreq) - (core[1] - core[0]))
        span = max(whole[0], core[0] - reach), min(whole[1], core[1] + reach)
        result.append(Chunk(core, span, 0))
    return result


def spread_chunks(chunks: list[Chunk], most_samples: int) -> list[Chunk]:
    """Chunks from all over the recording, with about `most_samples` together."""
    total = sum(chunk.core[1] - chunk.core[0] for chunk in chunks)
    count = min(len(chunks), max(1, round(len(chunks) * most_samples / total)))
    return [chunks[(2 * i + 1) * len(chunks) // (2 * count)] for i in range(count)]


def read_centred(recording: Recording, picks: Sequence[int], span: Span) -> tuple[Array, Array]:
    """(picks, samples) in µV as float32, without each channel's offset; and where it is missing.

    A missing sample takes the value of the nearest real one.
    """
    signal = read_single(recording, picks, span).values
    if not has_nan(signal):
        return signal, np.zeros(signal.shape, bool)
    missing = np.isnan(signal)
    return bridged(signal), missing

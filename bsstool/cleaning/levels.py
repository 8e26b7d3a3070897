"""Keeping an interpolated channel at one level, where its fault outlasts a chunk.

Each chunk interpolates the channel up to a constant, which it can tell only if the fault begins or
ends within it. Neighbouring chunks overlap, so the step between their constants can be measured,
and is taken out afterwards.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.chunks import Chunk
from bsstool.cleaning.correction import Correction
from bsstool.cleaning.marks import INTERPOLATED, Mark
from bsstool.numerics.arrays import Array, Span


class Part(NamedTuple):
    """One chunk's part of an interpolated span."""

    row: int
    chunk: Chunk
    span: Span  # within the chunk's core
    levels: tuple[float, float]  # µV, of what is subtracted around the span's first and last sample
    is_open: tuple[bool, bool]  # the fault reaches the chunk's first sample, and its last


def parts_at_seams(chunk: Chunk, artifact: Array, marks: list[Mark]) -> list[Part]:
    """The levels of a chunk's `artifact` (rows, samples), which is not yet faded.

    The `marks` are in the chunk's rows and samples.
    """
    parts, core = [], chunk.core_in_span
    for (first, last), label, rows in sorted(marks) if chunk.fade else ():
        start, stop = max(first, core[0]), min(last, core[1])
        if (
            label.startswith(INTERPOLATED)
            and start < stop
            and (start == core[0] or stop == core[1])
        ):
            at_start, at_stop = (
                float(artifact[rows[0], max(0, at - chunk.fade) : at + chunk.fade].mean())
                for at in (start, stop)
            )
            span = (start + chunk.span[0], stop + chunk.span[0])
            is_open = (not first, last == artifact.shape[1])
            parts.append(Part(rows[0], chunk, span, (at_start, at_stop), is_open))
    return parts


class Seams:
    def __init__(self, correction: Correction) -> None:
        self._correction = correction
        self._chains: dict[int, list[list[Part]]] = defaultdict(list)  # by row

    def add(self, parts: list[Part]) -> None:
        """Take note of the next chunk's parts."""
        for part in parts:
            row, chunk, span, *_ = part
            chains, is_seam = self._chains[row], span[0] == chunk.core[0] > chunk.span[0]
            if not (is_seam and chains and chains[-1][-1].span[1] == span[0]):
                chains.append([])
            chains[-1].append(part)

    def level(self) -> None:
        """Add to the correction what closes the steps."""
        for row, chains in self._chains.items():
            for parts in chains:
                self._level(row, parts)

    def _level(self, row: int, parts: list[Part]) -> None:
        first, last = parts[0], parts[-1]
        steps = [a.levels[1] - b.levels[0] for a, b in pairwise(parts)]
        shifts, whole = np.cumsum([0, *steps]), (first.span[0], last.span[1])
        # An end that meets the channel's own signal must stay where it is.
        begins, ends = whole[0] > first.chunk.span[0], whole[1] < last.chunk.span[1]
        # An open one's chunk has not seen that signal, so the level that it subtracts must go.
        at_start = first.levels[0] * first.is_open[0]
        at_stop = shifts[-1] + last.levels[1] * last.is_open[1]
        if not (begins or ends):
            at_start = at_stop = 0
        tilt = (at_start if begins else at_stop, at_stop if ends else at_start)
        topography = np.eye(len(self._correction.picks))[:, [row]]
        for part, shift in zip(parts, shifts, strict=True):
            samples = np.arange(*part.chunk.span)
            is_inside = (samples >= whole[0]) | first.is_open[0]
            is_inside &= (samples < whole[1]) | last.is_open[1]
            values = (shift - np.interp(samples, whole, tilt)) * is_inside
            self._correction.add(*part.chunk.faded(values[None].astype(np.float32)), topography)

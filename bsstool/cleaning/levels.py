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
    span: Span
    levels: tuple[float, float]  # µV, of what is subtracted around the span's first and last sample


def parts_at_seams(
    chunk: Chunk, artifact: Array, marks: list[Mark], picks: list[int]
) -> list[Part]:
    """The levels of a chunk's `artifact` (picks, samples), which is not yet faded."""
    parts = []
    for span, label, channels in sorted(marks):
        at_seam = span[0] == chunk.core[0] or span[1] == chunk.core[1]
        if label.startswith(INTERPOLATED) and at_seam and chunk.fade:
            row = picks.index(channels[0])
            first, last = (
                float(artifact[row, max(0, at - chunk.fade) : at + chunk.fade].mean())
                for at in np.subtract(span, chunk.span[0])
            )
            parts.append(Part(row, chunk, span, (first, last)))
    return parts


class Seams:
    def __init__(self, correction: Correction) -> None:
        self._correction = correction
        self._chains: dict[int, list[list[Part]]] = defaultdict(list)  # by row

    def add(self, parts: list[Part]) -> None:
        """Take note of the next chunk's parts."""
        for part in parts:
            row, chunk, span, _ = part
            chains, is_seam = self._chains[row], span[0] == chunk.core[0] > chunk.span[0]
            if not (is_seam and chains and chains[-1][-1].span[1] == span[0]):
                chains.append([])
            chains[-1].append(part)

    def level(self) -> None:
        """Add to the correction what closes the steps."""
        for row, chains in self._chains.items():
            for parts in (chain for chain in chains if len(chain) > 1):
                self._level(row, parts)

    def _level(self, row: int, parts: list[Part]) -> None:
        first, last = parts[0], parts[-1]
        steps = [a.levels[1] - b.levels[0] for a, b in pairwise(parts)]
        shifts, whole = np.cumsum([0, *steps]), (first.span[0], last.span[1])
        # An end that meets the channel's own signal must stay where it is.
        begins, ends = whole[0] > first.chunk.span[0], whole[1] < last.chunk.span[1]
        tilt = (0 if begins or not ends else shifts[-1], shifts[-1] if ends else 0)
        topography = np.eye(len(self._correction.picks))[:, [row]]
        for part, shift in zip(parts, shifts, strict=True):
            samples = np.arange(*part.chunk.span)
            is_inside = (samples >= whole[0]) & (samples < whole[1])
            values = (shift - np.interp(samples, whole, tilt)) * is_inside
            self._correction.add(*part.chunk.faded(values[None].astype(np.float32)), topography)

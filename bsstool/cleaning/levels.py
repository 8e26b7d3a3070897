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


class _Part(NamedTuple):
    """One chunk's part of an interpolated span."""

    chunk: Chunk
    span: Span
    levels: tuple[float, float]  # µV, of what is subtracted around the span's first and last sample


class Seams:
    def __init__(self, correction: Correction) -> None:
        self._correction = correction
        self._chains: dict[int, list[list[_Part]]] = defaultdict(list)  # by row

    def measure(self, chunk: Chunk, artifact: Array, marks: list[Mark]) -> None:
        """Note the levels of a chunk's `artifact` (channels, samples), before it is faded."""
        for span, label, channels in sorted(marks):
            at_seam = span[0] == chunk.core[0] or span[1] == chunk.core[1]
            if not (label.startswith(INTERPOLATED) and at_seam and chunk.fade):
                continue
            row = self._correction.picks.index(channels[0])
            first, last = (
                float(artifact[row, max(0, at - chunk.fade) : at + chunk.fade].mean())
                for at in np.subtract(span, chunk.span[0])
            )
            chains = self._chains[row]
            is_seam = span[0] == chunk.core[0] > chunk.span[0]
            if not (is_seam and chains and chains[-1][-1].span[1] == span[0]):
                chains.append([])
            chains[-1].append(_Part(chunk, span, (first, last)))

    def level(self) -> None:
        """Add to the correction what closes the steps."""
        for row, chains in self._chains.items():
            for parts in (chain for chain in chains if len(chain) > 1):
                self._level(row, parts)

    def _level(self, row: int, parts: list[_Part]) -> None:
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

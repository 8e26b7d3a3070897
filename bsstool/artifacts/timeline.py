"""The subtractions of consecutive segments, as one signal."""

from dataclasses import dataclass

import numpy as np

from bsstool.arrays import Array, Span
from bsstool.artifacts.subtraction import Subtraction


@dataclass
class Timeline:
    """Consecutive stretches, each with its own subtraction or none, faded into each other."""

    stretches: list[tuple[Span, Subtraction | None]]
    n_inputs: int
    fade: int  # samples on each side of a seam

    @property
    def is_empty(self) -> bool:
        return all(subtraction is None for _, subtraction in self.stretches)

    def read(self, block: Span) -> Array:
        artifact = np.zeros((self.n_inputs, block[1] - block[0]))
        first, last = self.stretches[0][0][0], self.stretches[-1][0][1]
        for (start, stop), subtraction in self.stretches:
            low = max(block[0], start - self.fade, first)
            high = min(block[1], stop + self.fade, last)
            if subtraction is None or low >= high:
                continue
            part, samples = subtraction.read((low, high)), np.arange(low, high) + 0.5
            if start > first and low < start + self.fade:
                part *= self._rising(samples - start)
            if stop < last and high > stop - self.fade:
                part *= self._rising(stop - samples)
            artifact[:, low - block[0] : high - block[0]] += part
        return artifact

    def _rising(self, distance: Array) -> Array:
        return (1 + np.sin(np.pi / 2 * np.clip(distance / self.fade, -1, 1))) / 2

"""A warm start for a hundred sources and more.

A descent on one part of the samples soon fits that part's chance features, and most sources stay
mixed. Here each step looks at another part. Momentum keeps what the parts agree on, which is the
sources, and chance cancels.
"""

import numpy as np

from bsstool.methods.picard.cost import slope_of, source_moments
from bsstool.methods.solver.blocks import Tiles
from bsstool.methods.solver.descent import rotated, shortened
from bsstool.numerics.arrays import Array

_LEAST_SOURCES, _LEAST_SAMPLES_EACH = 100, 240
_PARTS = 4
_RATE, _MOMENTUM, _LEAST_CURVATURE = 0.45, 0.8, 0.025
_WINDOW, _LEAST_GAIN = 8, 0.02  # steps, and the rise of the non-Gaussianity that they must bring
_MOST_STEPS, _COOLING_STEPS = 160, 30


def suits(n_sources: int, n_samples: int) -> bool:
    return n_sources >= _LEAST_SOURCES and n_samples >= _LEAST_SAMPLES_EACH * n_sources


def annealed(data: Array, whitener: Array, rotation: Array, lean: Array) -> Array:
    """A rotation near the one that separates `whitener @ data`. For `lean`, see `slope`."""
    parts = [Tiles(data[:, first::_PARTS], whitener) for first in range(_PARTS)]
    step = np.zeros_like(rotation)
    merits: list[float] = []

    def advance(rate: float) -> None:
        nonlocal rotation, step
        moments, non_gaussianity = source_moments(parts[len(merits) % _PARTS], rotation)
        slope = slope_of(moments, non_gaussianity, None, _LEAST_CURVATURE, lean)
        step = shortened(_MOMENTUM * step - rate * slope.newton(slope.gradient))
        rotation = rotated(rotation, step)
        merits.append(np.abs(non_gaussianity).sum())

    while len(merits) < _MOST_STEPS and _is_gaining(merits):
        advance(_RATE)
    for rate in np.linspace(_RATE, 0, _COOLING_STEPS + 2)[1:-1]:
        advance(rate)
    return rotation


def _is_gaining(merits: list[float]) -> bool:
    return len(merits) <= _WINDOW or merits[-1] > (1 + _LEAST_GAIN) * merits[-1 - _WINDOW]

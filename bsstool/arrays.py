"""Array types, and index arithmetic that every stage needs."""

from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Span: TypeAlias = tuple[int, int]


def spans(start: int, stop: int, length: int) -> list[Span]:
    """Consecutive ranges of `length` that cover start..stop; the last may be shorter."""
    return [(first, min(first + length, stop)) for first in range(start, stop, length)]


def even_spans(start: int, stop: int, count: int) -> list[Span]:
    """`count` ranges of nearly equal length that cover start..stop."""
    return list(pairwise(start + (stop - start) * i // count for i in range(count + 1)))


def runs(mask: Array, least: int = 1) -> list[Span]:
    """The ranges, at `least` so long, in which a boolean vector is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop) for start, stop in edges[edges[:, 1] - edges[:, 0] >= least].tolist()]


def moving_mean(signal: Array, half_width: int) -> Array:
    """Centred mean along the last axis, with the ends mirrored."""
    padding = [(0, 0)] * (signal.ndim - 1) + [(half_width + 1, half_width)]
    total = np.cumsum(np.pad(signal, padding, mode="reflect"), axis=-1, dtype=np.float64)
    width = 2 * half_width + 1
    return (total[..., width:] - total[..., :-width]) / width


def independent_rows(rows: Array, count: int, preference: Array | None = None) -> list[int]:
    """Choose `count` rows, each as far as possible from the span of those before it."""
    residual = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    chosen = []
    for _ in range(count):
        lengths = np.linalg.norm(residual, axis=1)
        best = int(np.argmax(lengths if preference is None else lengths * preference))
        direction = residual[best] / lengths[best]
        residual = residual - np.outer(residual @ direction, direction)
        chosen.append(best)
    return sorted(chosen)

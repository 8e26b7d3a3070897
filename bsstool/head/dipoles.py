"""Equivalent dipoles of topographies, in the units of `sphere.py`.

All topographies share one grid of lead fields, and are then refined together by
Levenberg–Marquardt. The moments are linear, so only the position is searched for.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsstool.head.sphere import RADII, lead_fields
from bsstool.numerics.arrays import Array

_FARTHEST = RADII[0] - 0.005 / 0.095  # 5 mm inside the brain's surface, as in MNE
_GRID_STEP, _ITERATIONS, _NUDGE = 0.15, 12, 1e-5
_NEAREST_TO_MIDLINE = 0.15  # of a pair; nearer ones are only a way to draw a quadrupole
MIRROR = np.array([-1, 1, 1])
Fields = Callable[[Array], Array]  # from positions (..., 3) to (..., electrodes, moments)


class Dipoles(NamedTuple):
    position: Array  # (topographies, 3); of a pair, the right one
    moment: Array  # (topographies, 3); of a pair (topographies, 6), the right one's first
    residual_variance: Array  # (topographies,), from 0 to 1


def fit_single(topographies: Array, electrodes: Array) -> Dipoles:
    """`topographies` are (electrodes, n) on any reference, and `electrodes` unit vectors."""
    return _fit(topographies, lambda at: lead_fields(at, electrodes), -1.0)


def fit_pair(topographies: Array, electrodes: Array) -> Dipoles:
    """Two dipoles at places that mirror each other, each with its own moment."""

    def both(at: Array) -> Array:
        return np.concatenate(
            [lead_fields(item, electrodes) for item in (at, at * MIRROR)], axis=-1
        )

    return _fit(topographies, both, _NEAREST_TO_MIDLINE)


def _inside(positions: Array, leftmost: float) -> Array:
    positions = np.concatenate([np.maximum(positions[..., :1], leftmost), positions[..., 1:]], -1)
    distances = np.linalg.norm(positions, axis=-1, keepdims=True)
    return positions * (_FARTHEST / np.maximum(distances, _FARTHEST))


def _referenced(fields: Array) -> Array:
    return fields - fields.mean(axis=-2, keepdims=True)


def _best_on_grid(targets: Array, fields_at: Fields, leftmost: float) -> Array:
    axis = np.arange(-6, 7) * _GRID_STEP
    grid = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    is_near = np.linalg.norm(grid, axis=1) < _FARTHEST + _GRID_STEP / 2
    grid = _inside(grid[is_near & (grid[:, 0] > leftmost - 1e-6)], leftmost)
    bases = np.linalg.qr(_referenced(fields_at(grid))).Q
    return grid[np.square(targets @ bases).sum(axis=-1).argmax(axis=0)]


def _fit(topographies: Array, fields_at: Fields, leftmost: float) -> Dipoles:
    targets = _referenced(topographies).T
    sizes = np.maximum(np.linalg.norm(targets, axis=1, keepdims=True), 1e-300)
    targets = targets / sizes

    def solved(positions: Array) -> tuple[Array, Array]:
        """The best moments at these positions, and what they leave."""
        fields = _referenced(fields_at(_inside(positions, leftmost)))
        moments = np.linalg.solve(fields.mT @ fields, fields.mT @ targets[..., None])
        return moments[..., 0], targets - (fields @ moments)[..., 0]

    positions = _best_on_grid(targets, fields_at, leftmost)
    residuals, damping = solved(positions)[1], np.full(len(targets), 1e-2)
    for _ in range(_ITERATIONS):
        nudges = -np.where(positions < 0, -_NUDGE, _NUDGE).T[..., None]  # towards the centre
        slopes = (solved(positions + nudges * np.eye(3)[:, None])[1] - residuals) / nudges
        slopes = slopes.swapaxes(0, 1)
        curvature = slopes @ slopes.mT + damping[:, None, None] * np.eye(3)
        steps = np.linalg.solve(curvature, slopes @ residuals[..., None])[..., 0]
        tried = _inside(positions - steps, leftmost)
        left = solved(tried)[1]
        is_better = np.vecdot(left, left) < np.vecdot(residuals, residuals)
        positions[is_better], residuals[is_better] = tried[is_better], left[is_better]
        damping *= np.where(is_better, 0.3, 10)
    return Dipoles(positions, solved(positions)[0] * sizes, np.vecdot(residuals, residuals))

"""The widely linear estimator (eq. 10) under the cost of eq. 22.

y = Uᴴx + Vᴴxⁱ + Wᴴxʲ + Zᴴxᵏ can be any real linear topography of the parts of x. So this is a real
rotation of the real-whitened channels, whose rows are taken four at a time as quaternion sources.
A last descent drops the constraint that it be a rotation.
"""

from functools import partial

import numpy as np

from bsstool.methods.qfastica.cost import Contrast, outputs, score_moments
from bsstool.methods.solver.blocks import Blocks, growing_samples
from bsstool.methods.solver.descent import (
    History,
    Outcome,
    Slope,
    descend,
    nearest_orthogonal,
    pairwise_newton,
)
from bsstool.numerics.arrays import Array

_LEAST_CURVATURE = 0.004
_LEAST_GAUSSIAN = 0.05  # the weight of |y|² in a source's likelihood
_INNER_CURVATURE = 1.2  # between a source's own parts, which the cost lets turn freely
_CURVATURE_EVERY = 6  # passes; it only preconditions, so it may lag


class WideCost:
    """Of whitened parts with variance 1/4 each. Only the first `n_active` sources count."""

    def __init__(self, blocks: Blocks, contrast: Contrast, n_active: int) -> None:
        self._blocks, self._contrast, self._n_active = blocks, contrast, n_active
        self._passes, self._diagonal = 0, np.empty(0)

    def slope(self, rotation: Array, signs_before: Array | None) -> Slope:
        size, active = len(rotation), min(4 * self._n_active, len(rotation))
        rows = _in_fours(rotation[:active])
        is_fresh = self._passes % _CURVATURE_EVERY == 0 or self._passes < 3
        score_by_data, *diagonal = self._blocks.means(partial(self._sums, rows, is_fresh))
        moments = np.zeros((size, size))
        moments[:active] = 4 * score_by_data[:active] @ rotation.T
        signs = signs_before
        if is_fresh or signs is None:
            # E{∂ψ/∂y} − E{ψ·y}/var(y) of each part is 0 for a Gaussian, as in Picard.
            self._diagonal = np.pad(diagonal[0].ravel()[:active], (0, size - active)) - np.diag(
                moments
            )
            signs = np.repeat(
                np.where(np.add.reduceat(self._diagonal, range(0, size, 4)) < 0, -1.0, 1.0), 4
            )[:size]
        self._passes += 1
        strength = np.maximum(signs * self._diagonal, 0)
        curvature = np.maximum(np.add.outer(strength, strength) / 2, _LEAST_CURVATURE)
        is_between = np.not_equal.outer(np.arange(size) // 4, np.arange(size) // 4)

        def gradient(signs: Array) -> Array:
            signed = signs[:, None] * moments
            return (signed - signed.T) / 2 * is_between

        before = None if signs_before is None else gradient(signs_before)
        return Slope(gradient(signs), lambda direction: direction / curvature, signs, before)

    def _sums(self, rows: Array, with_curvature: bool, block: Array) -> tuple[Array, ...]:
        parts, power = outputs(rows, block)
        first, diagonal = self._contrast.first(power), []
        if with_curvature:
            second = np.vecdot(parts * self._contrast.second(power)[:, None], parts)
            diagonal = [first.sum(axis=1, keepdims=True) + 2 * second]
        parts *= first[:, None]
        return parts.reshape(len(rows), -1) @ block.T, *diagonal


class FreeCost:
    """The same cost as a likelihood, Σₖ E{aₖ·|yₖ|² + bₖ·G(|yₖ|²)} − log |det W|.

    The last term takes the place of the constraint, so the sources may be correlated. The weights
    are those that best match each source's own score at the `start` (Pham and Garat, 1997).
    """

    def __init__(self, blocks: Blocks, contrast: Contrast, start: Array) -> None:
        self._blocks, self._contrast = blocks, contrast
        self._source = source = np.arange(len(start)) // 4
        u, gu, ggu, g, hu = blocks.means(partial(self._shape_sums, _in_fours(start)))
        parts = np.bincount(source)
        divergence = parts * g + 2 * hu
        normal = np.array([[u, gu], [gu, ggu]]).transpose(2, 0, 1)
        a = np.linalg.solve(normal, np.column_stack([parts, divergence])[..., None])[:, 0, 0]
        a = np.maximum(a, _LEAST_GAUSSIAN)  # or the likelihood would have no maximum
        b = (parts - a * u) / gu
        self._a, self._b = a[source, None], b[source, None]
        self._slopes = (a + b * divergence / parts)[source]

    def _shape_sums(self, rows: Array, block: Array) -> tuple[Array, ...]:
        u = outputs(rows, block)[1]
        g, h = self._contrast.first(u), self._contrast.second(u)
        return tuple(item.sum(axis=1) for item in (u, g * u, g * g * u, g, h * u))

    def slope(self, demixing: Array, _signs: Array | None) -> Slope:
        size, covariance = len(demixing), demixing @ demixing.T / 4
        score_by_data = score_moments(self._blocks, _in_fours(demixing), self._contrast)[0]
        moments = self._a * covariance + self._b * (score_by_data[:size] @ demixing.T)
        curvature = np.outer(self._slopes, np.diag(covariance))
        curvature[np.equal.outer(self._source, self._source)] = _INNER_CURVATURE
        return Slope(moments - np.eye(size), pairwise_newton(curvature))


def _in_fours(rows: Array) -> Array:
    """With zeros for the parts that a last source lacks."""
    return np.pad(rows, ((0, -len(rows) % 4), (0, 0))).astype(np.float32)


def widely_linear(
    data: Array,
    whitener: Array,
    start: Array,
    contrast: Contrast,
    is_symmetric: bool,
    tol: float,
    max_iter: int,
) -> Outcome:
    """The demixing (rank, rank) of `whitener @ data`. `start` is a strictly linear solution."""
    rank = len(whitener)
    rotation = nearest_orthogonal(np.pad(start[:rank], ((0, max(0, rank - len(start))), (0, 0))))
    history: History = []
    for blocks, error in growing_samples(data, whitener / 2, Blocks):
        if is_symmetric:
            cost = WideCost(blocks, contrast, -(-rank // 4))
            outcome = descend(cost.slope, rotation, max(tol, error), max_iter, history=history)
        else:
            outcome = _in_turn(blocks, rotation, contrast, max(tol, error), max_iter)
        rotation = outcome.matrix
    if not is_symmetric:
        return outcome
    free = descend(FreeCost(blocks, contrast, rotation).slope, rotation, tol, max_iter)
    return free._replace(n_iter=free.n_iter + outcome.n_iter)


def _in_turn(
    blocks: Blocks, start: Array, contrast: Contrast, tol: float, max_iter: int
) -> Outcome:
    rotation, converged, n_iter = start.copy(), True, 0
    for first in range(0, len(start) - 4, 4):
        outcome = descend(WideCost(blocks, contrast, 1).slope, rotation[first:], tol, max_iter)
        rotation[first:] = outcome.matrix
        converged, n_iter = converged and outcome.converged, max(n_iter, outcome.n_iter)
    return Outcome(rotation, converged, n_iter)

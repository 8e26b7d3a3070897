"""Picard-O (Ablin, Cardoso and Gramfort, 2018): maximum-likelihood ICA on whitened data.

Minimises Σᵢ sᵢ·E{log cosh yᵢ} over rotations y = W·z. The sign sᵢ is +1 for a super-Gaussian
source and −1 for a sub-Gaussian one, and is estimated as the fit goes.
"""

from functools import partial

import numpy as np

from bsstool.arrays import Array
from bsstool.methods.blocks import TILE_MULTIPLE, Tiles, growing_samples
from bsstool.methods.descent import (
    History,
    Outcome,
    Slope,
    descend,
    nearest_orthogonal,
    pairwise_newton,
)
from bsstool.methods.problem import Fit, Problem, from_whitened
from bsstool.settings import Fitting

TOL = 1e-4
_LEAST_CURVATURE, _LEAST_CURVATURE_OF_WEAK = 0.01, 0.002
_WEAK = 0.02  # non-Gaussianity under which a source is slow to settle


def fit(problem: Problem, settings: Fitting) -> Fit:
    whitening = problem.reduced
    rotation, converged, n_iter = solve(
        problem.data, whitening.forward, problem.rng(), settings.tol or TOL, settings.max_iter
    )
    if settings.orthogonal is False:
        free = partial(free_slope, Tiles(problem.data, whitening.forward))
        rotation, converged, n_iter = descend(
            free, rotation, settings.tol or TOL, settings.max_iter
        )
    return from_whitened(whitening, rotation, converged=converged, n_iter=n_iter)


def solve(
    data: Array, whitener: Array, rng: np.random.Generator, tol: float, max_iter: int
) -> Outcome:
    """The rotation (n, n) that makes the rows of `whitener @ data` independent."""
    rotation = nearest_orthogonal(rng.standard_normal((len(whitener), len(whitener))))
    history: History = []
    weak: list[int] = []
    for tiles, error in growing_samples(data, whitener, Tiles):
        is_whole = tiles.n_samples == data.shape[1]
        if is_whole and len(weak) > 1:
            # Nearly Gaussian sources need the most passes, and a pass over them alone is cheap.
            alone = Tiles(data, rotation[weak] @ whitener)
            slope_at = partial(slope, alone, least_curvature=_LEAST_CURVATURE_OF_WEAK)
            turn = descend(slope_at, np.eye(len(weak)), tol, min(max_iter, 50)).matrix
            rotation[weak] = turn @ rotation[weak]
            history.clear()
        slope_at = partial(slope, tiles)
        outcome = descend(slope_at, rotation, max(tol, error), max_iter, history=history)
        rotation = outcome.matrix
        if not is_whole:
            weak = _weakest(tiles, rotation)
    return outcome


def _weakest(tiles: Tiles, rotation: Array) -> list[int]:
    """The nearly Gaussian sources, up to a quarter of all."""
    strength = np.abs(_source_moments(tiles, rotation)[1])
    return [int(i) for i in np.argsort(strength)[: len(rotation) // 4] if strength[i] < _WEAK]


def _source_moments(tiles: Tiles, rotation: Array) -> tuple[Array, Array]:
    """E{tanh(yᵢ)·yⱼ}, and each source's non-Gaussianity E{tanh′(yᵢ)} − E{tanh(yᵢ)·yᵢ}."""
    score_by_data, score_power = score_moments(tiles, rotation)
    moments = score_by_data @ rotation.T
    return moments, 1 - score_power - np.diag(moments)


def slope(
    tiles: Tiles,
    rotation: Array,
    signs_before: Array | None,
    least_curvature: float = _LEAST_CURVATURE,
) -> Slope:
    moments, non_gaussianity = _source_moments(tiles, rotation)
    signs = np.where(non_gaussianity < 0, -1.0, 1.0)
    curvature = np.add.outer(np.abs(non_gaussianity), np.abs(non_gaussianity)) / 2
    np.maximum(curvature, least_curvature, out=curvature)

    def gradient(signs: Array) -> Array:
        signed = signs[:, None] * moments
        return (signed - signed.T) / 2

    before = None if signs_before is None else gradient(signs_before)
    return Slope(gradient(signs), lambda direction: direction / curvature, signs, before)


def free_slope(tiles: Tiles, demixing: Array, signs_before: Array | None) -> Slope:
    """Without the constraint: the extended Infomax model, whose score is y + s·tanh(y)."""
    score_by_data, score_power = score_moments(tiles, demixing)
    moments, covariance = score_by_data @ demixing.T, demixing @ demixing.T
    variances = np.diag(covariance)
    signs = np.where((1 - score_power) * variances < np.diag(moments), -1.0, 1.0)

    def gradient(signs: Array) -> Array:
        return signs[:, None] * moments + covariance - np.eye(len(signs))

    curvature = np.outer(1 + signs * (1 - score_power), variances)
    np.fill_diagonal(curvature, 2)
    before = None if signs_before is None else gradient(signs_before)
    return Slope(gradient(signs), pairwise_newton(curvature), signs, before)


def score_moments(tiles: Tiles, rotation: Array) -> list[Array]:
    """One pass over the data: E{tanh(y)·zᵀ} and E{tanh²(y)}."""
    transposed = np.ascontiguousarray(rotation.T, np.float32)

    def sums(part: Array) -> tuple[Array, Array]:
        score = part @ transposed
        np.tanh(score, out=score)
        wide = score.reshape(-1, TILE_MULTIPLE * len(rotation))  # NumPy is slow on short rows
        return (score.mT @ part).sum(axis=0), np.einsum("ti,ti->i", wide, wide)

    score_by_data, score_power = tiles.means(sums)
    return [score_by_data, score_power.reshape(TILE_MULTIPLE, -1).sum(axis=0)]

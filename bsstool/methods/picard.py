"""Picard-O (Ablin, Cardoso and Gramfort, 2018): maximum-likelihood ICA on whitened data.

Minimises Σᵢ sᵢ·E{log cosh yᵢ} over rotations y = W·z. The sign sᵢ is +1 for a super-Gaussian
source and −1 for a sub-Gaussian one, and is estimated as the fit goes.
"""

from functools import partial

import numpy as np

from bsstool.arrays import Array
from bsstool.methods.blocks import Blocks, growing_samples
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
_LEAST_CURVATURE = 0.01


def fit(problem: Problem, settings: Fitting) -> Fit:
    whitening = problem.reduced
    rotation, converged, n_iter = solve(
        problem.data, whitening.forward, problem.rng(), settings.tol or TOL, settings.max_iter
    )
    if settings.orthogonal is False:
        free = partial(free_slope, Blocks(problem.data, whitening.forward))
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
    for blocks, error in growing_samples(data, whitener):
        slope_at = partial(slope, blocks)
        outcome = descend(slope_at, rotation, max(tol, error), max_iter, history=history)
        rotation = outcome.matrix
    return outcome


def slope(blocks: Blocks, rotation: Array, signs_before: Array | None) -> Slope:
    score_by_data, score_power = score_moments(blocks, rotation)
    moments = score_by_data @ rotation.T  # E{tanh(yᵢ)·yⱼ}
    non_gaussianity = 1 - score_power - np.diag(moments)  # E{tanh′(yᵢ)} − E{tanh(yᵢ)·yᵢ}
    signs = np.where(non_gaussianity < 0, -1.0, 1.0)
    curvature = np.add.outer(np.abs(non_gaussianity), np.abs(non_gaussianity)) / 2
    np.maximum(curvature, _LEAST_CURVATURE, out=curvature)

    def gradient(signs: Array) -> Array:
        signed = signs[:, None] * moments
        return (signed - signed.T) / 2

    before = None if signs_before is None else gradient(signs_before)
    return Slope(gradient(signs), lambda direction: direction / curvature, signs, before)


def free_slope(blocks: Blocks, demixing: Array, signs_before: Array | None) -> Slope:
    """Without the constraint: the extended Infomax model, whose score is y + s·tanh(y)."""
    score_by_data, score_power = score_moments(blocks, demixing)
    moments, covariance = score_by_data @ demixing.T, demixing @ demixing.T
    variances = np.diag(covariance)
    signs = np.where((1 - score_power) * variances < np.diag(moments), -1.0, 1.0)

    def gradient(signs: Array) -> Array:
        return signs[:, None] * moments + covariance - np.eye(len(signs))

    curvature = np.outer(1 + signs * (1 - score_power), variances)
    np.fill_diagonal(curvature, 2)
    before = None if signs_before is None else gradient(signs_before)
    return Slope(gradient(signs), pairwise_newton(curvature), signs, before)


def score_moments(blocks: Blocks, rotation: Array) -> list[Array]:
    """One pass over the data: E{tanh(y)·zᵀ} and E{tanh²(y)}."""
    single = rotation.astype(np.float32)

    def sums(block: Array) -> tuple[Array, Array]:
        score = single @ block
        np.tanh(score, out=score)
        return score @ block.T, np.vecdot(score, score)

    return blocks.means(sums)

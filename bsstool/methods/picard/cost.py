"""Picard's loss Σᵢ sᵢ·E{log cosh yᵢ} of y = W·z: its gradient and curvature, from one pass.

The sign sᵢ is +1 for a super-Gaussian source and −1 for a sub-Gaussian one, and is estimated as
the fit goes.
"""

import numpy as np

from bsstool.methods.solver.blocks import TILE_MULTIPLE, Tiles
from bsstool.methods.solver.descent import Slope, pairwise_newton
from bsstool.numerics.arrays import Array


def source_moments(tiles: Tiles, rotation: Array) -> tuple[Array, Array]:
    """E{tanh(yᵢ)·yⱼ}, and each source's non-Gaussianity E{tanh′(yᵢ)} − E{tanh(yᵢ)·yᵢ}."""
    score_by_data, score_power = score_moments(tiles, rotation)
    moments = score_by_data @ rotation.T
    return moments, 1 - score_power - np.diag(moments)


def slope(
    tiles: Tiles,
    rotation: Array,
    signs_before: Array | None,
    least_curvature: float = 0.01,
    lean: Array | float = 0.0,
) -> Slope:
    """`lean` is added to each source's non-Gaussianity before its sign is taken."""
    return slope_of(*source_moments(tiles, rotation), signs_before, least_curvature, lean)


def slope_of(
    moments: Array,
    non_gaussianity: Array,
    signs_before: Array | None,
    least_curvature: float,
    lean: Array | float,
) -> Slope:
    signs = np.where(non_gaussianity + lean < 0, -1.0, 1.0)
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


def tanh(values: Array) -> Array:
    """In place, to within 7e-5, by the two first terms of its partial fractions with fitted
    constants. Without AVX-512, NumPy's own takes as long as both products of a pass.
    """
    far = values * values
    near = far + 2.481482
    np.divide(2.022747, near, out=near)
    far += 32.159079
    np.divide(4.28455, far, out=far)
    far += near
    far += 0.05142
    values *= far
    return values.clip(-1, 1, out=values)


def score_moments(tiles: Tiles, rotation: Array) -> list[Array]:
    """One pass over the data: E{tanh(y)·zᵀ} and E{tanh²(y)}."""
    transposed = np.ascontiguousarray(rotation.T, np.float32)

    def sums(part: Array) -> tuple[Array, Array]:
        score = tanh(part @ transposed)
        wide = score.reshape(-1, TILE_MULTIPLE * len(rotation))  # NumPy is slow on short rows
        return (score.mT @ part).sum(axis=0), np.einsum("ti,ti->i", wide, wide)

    score_by_data, score_power = tiles.means(sums)
    return [score_by_data, score_power.reshape(TILE_MULTIPLE, -1).sum(axis=0)]

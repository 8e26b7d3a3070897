"""Picard-O (Ablin, Cardoso and Gramfort, 2018): maximum-likelihood ICA on whitened data.

Descends the loss of `cost.py` over rotations. Among many sources, every mixture is nearly
Gaussian, so chance gives it its sign, and the descent then confirms that sign. A third of the
components can end as such mixtures. The warm start leans against this, and `_free_trapped`
corrects what is left.
"""

from functools import partial

import numpy as np

from bsstool.methods.picard import annealing
from bsstool.methods.picard.cost import free_slope, slope, source_moments
from bsstool.methods.problem import Fit, Problem, from_whitened
from bsstool.methods.solver.blocks import Blocks, Tiles, growing_samples
from bsstool.methods.solver.descent import History, Outcome, descend, nearest_orthogonal
from bsstool.numerics.arrays import Array, regularised
from bsstool.settings import Fitting

TOL = 1e-4
# Many sources are known less exactly. On 64 channels this halves the time, for under 0.05 bits.
MANY_SOURCES, _TOL_FOR_MANY = 32, 3e-4
_WEAK = 0.02  # non-Gaussianity under which a source is slow to settle, and unsure of its sign
_ESCAPES = 3


def fit(problem: Problem, settings: Fitting) -> Fit:
    whitening, tol = problem.reduced, settings.tol or usual_tol(problem.reduced.rank)
    data = problem.scattered()
    if data is None:
        data, start = problem.data, np.eye(whitening.rank)
    else:
        start = _whitener_anew(data, whitening.forward)
    whitener = start @ whitening.forward
    matrix, converged, n_iter = solve(data, whitener, problem.rng(), tol, settings.max_iter)
    if settings.orthogonal is False:
        free = partial(free_slope, Tiles(data, whitener))
        matrix, converged, n_iter = descend(free, matrix, tol, settings.max_iter)
    return from_whitened(
        whitening, matrix @ start, converged=converged, n_iter=n_iter, n_fitted=data.shape[1]
    )


def _whitener_anew(data: Array, nearly: Array) -> Array:
    """(n, n): what whitens `nearly @ data`."""
    (covariance,) = Blocks(data, nearly).means(lambda part: (part @ part.T,))
    return np.linalg.inv(np.linalg.cholesky(regularised(covariance)))


def usual_tol(n_sources: int) -> float:
    return _TOL_FOR_MANY if n_sources > MANY_SOURCES else TOL


def solve(
    data: Array, whitener: Array, rng: np.random.Generator, tol: float, max_iter: int
) -> Outcome:
    """The rotation (n, n) that makes the rows of `whitener @ data` independent."""
    rotation = _random_rotation(len(whitener), rng)
    # Nearly all sources of EEG and ECG are super-Gaussian, but the mains' two phases are not.
    lean = np.where(np.arange(len(rotation)) < 2, -_WEAK, _WEAK)
    history: History = []
    weak: list[int] = []
    if annealing.suits(len(whitener), data.shape[1]):
        rotation = annealing.annealed(data, whitener, rotation, lean)
        tiles = Tiles(data, whitener)
        weak = _weakest(tiles, rotation, np.inf)
    else:
        for tiles, error in growing_samples(data, whitener, Tiles):
            if tiles.n_samples < data.shape[1]:  # the last tiles hold all, and are fitted below
                leaning, closeness = partial(slope, tiles, lean=lean), max(tol, error)
                rotation = descend(leaning, rotation, closeness, max_iter, history=history).matrix
                weak = _weakest(tiles, rotation, _WEAK)
    if len(weak) > 1:
        alone = Tiles(data, rotation[weak] @ whitener)
        rotation[weak] = _among_weak(alone, np.eye(len(weak)), tol, max_iter) @ rotation[weak]
        history.clear()
    outcome = descend(partial(slope, tiles), rotation, tol, max_iter, history=history)
    for _ in range(_ESCAPES):
        rotation, converged, n_iter = outcome
        if not (converged and _free_trapped(rotation, tiles, data, whitener, rng)):
            break
        outcome = descend(partial(slope, tiles), rotation, tol, max_iter)
        outcome = outcome._replace(n_iter=n_iter + outcome.n_iter)
    return outcome


def _random_rotation(size: int, rng: np.random.Generator) -> Array:
    return nearest_orthogonal(rng.standard_normal((size, size)))


def _weakest(tiles: Tiles, rotation: Array, limit: float) -> list[int]:
    """The sources whose non-Gaussianity is under a `limit`, up to a quarter of all."""
    strength = np.abs(source_moments(tiles, rotation)[1])
    return [int(i) for i in np.argsort(strength)[: len(rotation) // 4] if strength[i] < limit]


def _among_weak(alone: Tiles, start: Array, tol: float, max_iter: int, lean: float = 0) -> Array:
    """Nearly Gaussian sources need the most passes, and a pass over them alone is cheap."""
    slope_at = partial(slope, alone, least_curvature=0.002, lean=lean)
    return descend(slope_at, start, tol, min(max_iter, 50)).matrix


def _free_trapped(
    rotation: Array, tiles: Tiles, data: Array, whitener: Array, rng: np.random.Generator
) -> bool:
    """Fit weak sources anew where their joint kurtosis belies their sign. True if that gains."""
    non_gaussianity, freed = source_moments(tiles, rotation)[1], False
    for sign in (-1, 1):
        group = np.flatnonzero((sign * non_gaussianity > 0) & (np.abs(non_gaussianity) < _WEAK))
        if len(group) < 2:
            continue
        alone = Tiles(data, rotation[group] @ whitener)
        if sign * _joint_kurtosis(alone) < 0:
            # The trap is a stationary point under either sign, so it is no place to start from.
            turn = _among_weak(alone, _random_rotation(len(group), rng), TOL, 50, -sign * _WEAK)
            if np.abs(source_moments(alone, turn)[1]).sum() > np.abs(non_gaussianity[group]).sum():
                rotation[group], freed = turn @ rotation[group], True
    return freed


def _joint_kurtosis(white: Tiles) -> float:
    """Mardia's excess: the sum of independent sources' kurtoses, however they are rotated."""

    def sums(part: Array) -> tuple[Array, Array]:
        power = np.vecdot(part, part)
        return power.sum(), np.square(power).sum()

    second, fourth = white.means(sums)
    return white.n_rows**2 * float(fourth / second**2) - white.n_rows * (white.n_rows + 2)

"""A quicker fit for a cleaning, which needs only its largest components to be exact.

Artifacts are large and far from Gaussian, so Picard finds them first. On a dense cap:

1. The leading principal components are separated, as many as the samples can support.
2. The largest sources among them are freed to use all the other directions too, by FastICA's
   fixed-point step.
3. The rest stay as near as they can to what they were, and complete the basis.
"""

import math
from dataclasses import replace

import numpy as np

from bsstool.methods.picard import fit as picard
from bsstool.methods.picard.cost import tanh
from bsstool.methods.problem import Fit, Problem, from_whitened
from bsstool.methods.solver.blocks import Blocks
from bsstool.methods.solver.descent import nearest_orthogonal
from bsstool.numerics.arrays import Array
from bsstool.settings import Fitting

# From trials on added artifacts, which go as well after such a fit as after a full one.
_ROUGH_TOL = 1.5e-3
_LEAST_SEPARATED, _MOST_SEPARATED, _N_FREED, _STEPS = 25, 64, 16, 12
_SAMPLES_PER_WEIGHT = 10  # with fewer, a fit spreads one person's blinks over several sources


def fit(problem: Problem, settings: Fitting) -> Fit:
    """A tolerance or a number of components that the user gives prevails."""
    whitening = problem.whitening
    if problem.reduced.rank > picard.MANY_SOURCES:
        settings = replace(settings, tol=settings.tol or _ROUGH_TOL)
    supported = math.isqrt(problem.data.shape[1] // _SAMPLES_PER_WEIGHT)
    n_leading = min(max(supported, _LEAST_SEPARATED), _MOST_SEPARATED)
    if problem.n_components or whitening.rank <= n_leading:
        return picard.fit(problem, settings)
    leading = picard.fit(replace(problem, n_components=n_leading), settings)
    largest_first = np.argsort(-np.vecdot(leading.mixing.T, leading.mixing.T))
    rotation = np.eye(whitening.rank)
    rotation[:n_leading] = leading.unmixing[largest_first] @ whitening.inverse
    freed = _freed(Blocks(problem.data, whitening.forward), rotation[:_N_FREED])
    rest = nearest_orthogonal(rotation[_N_FREED:] - rotation[_N_FREED:] @ freed.T @ freed)
    return from_whitened(
        whitening,
        np.vstack([freed, rest]),
        converged=leading.converged,
        n_iter=leading.n_iter,
        n_unfitted=whitening.rank - n_leading,
    )


def _freed(white: Blocks, rows: Array) -> Array:
    """Orthonormal `rows` (sources, rank), each moved towards its source."""

    def sums(part: Array) -> tuple[Array, Array]:
        score = tanh(rows.astype(np.float32) @ part)
        return score @ part.T, np.vecdot(score, score)

    for _ in range(_STEPS):
        score_by_data, score_power = white.means(sums)
        rows = nearest_orthogonal(score_by_data - (1 - score_power)[:, None] * rows)
    return rows

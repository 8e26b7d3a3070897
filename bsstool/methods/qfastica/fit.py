"""Quaternion FastICA (Javidi and Mandic, 2010).

Channels are taken four at a time as quaternions, whitened (eq. 17) and rotated to independence
(eqs. 24 to 26). Where they do not mix by quaternions, `wide.py` goes on from there. A real ICA
inside each quaternion source then gives the real components.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from bsstool import schema
from bsstool.methods.picard import fit as picard
from bsstool.methods.problem import Fit, Problem, from_whitened
from bsstool.methods.qfastica import quaternion
from bsstool.methods.qfastica.cost import CONTRASTS, Contrast, Cost, covariance_slope
from bsstool.methods.qfastica.grouping import in_file_order
from bsstool.methods.qfastica.wide import widely_linear
from bsstool.methods.solver.blocks import Blocks, growing_samples
from bsstool.methods.solver.descent import Outcome, descend, nearest_orthogonal
from bsstool.numerics.arrays import Array, independent_rows
from bsstool.prepare.whitening import whiten
from bsstool.runtime.errors import BssError
from bsstool.settings import Fitting

TOL = 1e-4
MIN_CHANNELS = 5
_START_STEPS, _ROUGH_STEPS = 20, 6
_WIDE_TOL, _FEW_CHANNELS = 3e-3, 16  # with no more channels, a close fit costs little
# On EEG the widely linear fit reduces the mutual information most, and soonest, with the root.
_USUAL_CONTRASTS = {"strict": "log", "wide": "sqrt"}
_LEAST_CROSS_POWER, _TIMES_CHANCE = 0.003, 3  # see `_cross_power`
_REFINEMENT_REACH = 4  # standard errors of a sample correlation
CostOf = Callable[[int], Cost]  # from the number of active sources


def fit(problem: Problem, settings: Fitting) -> Fit:
    n_channels = len(problem.data)
    if n_channels < MIN_CHANNELS:
        raise BssError(
            f"qfastica needs {MIN_CHANNELS} channels for two quaternions, and there are "
            f"{n_channels}. Use --method picard."
        )
    quads = in_file_order(range(n_channels)) if problem.quads is None else problem.quads
    subspace = problem.reduced
    grouping = _grouping(quads, n_channels)
    covariance = grouping @ subspace.covariance @ grouping.T
    whitener = quaternion.whitener(covariance)
    to_white = whitener @ grouping @ subspace.axes @ subspace.axes.T
    white_covariance = whitener @ covariance @ whitener.T

    separate = _symmetric if settings.mode == "symmetric" else _deflation
    contrast, tol = _contrast(settings, "strict"), settings.tol or TOL
    rng = problem.rng()
    demixing, is_wide = _start(white_covariance, rng), settings.demixing == "wide"
    n_sources, too_much = len(demixing) // 4, np.inf
    if settings.demixing == "auto":
        by_chance = 3 * (n_sources - 1) / problem.data.shape[1]
        too_much = _LEAST_CROSS_POWER + _TIMES_CHANCE * by_chance
    # The start has the least cross power, so no strict fit can do better.
    is_wide |= _cross_power(demixing, white_covariance) > too_much
    for blocks, error in growing_samples(problem.data, to_white, Blocks):
        cost = partial(Cost, blocks, white_covariance, contrast)
        if is_wide:
            demixing = separate(cost, demixing, tol, _ROUGH_STEPS).matrix
            break
        demixing, converged, n_iter = separate(
            cost, demixing, max(tol, 0.1 * error), settings.max_iter
        )
    cross_power = _cross_power(demixing, white_covariance)
    is_wide |= cross_power > too_much
    is_refined, extra = np.zeros(n_sources, bool), {}
    if is_wide:
        start = demixing @ to_white @ subspace.inverse
        matrix, converged, n_iter = widely_linear(
            problem.data,
            subspace.forward,
            start,
            _contrast(settings, "wide"),
            settings.mode == "symmetric",
            settings.tol or (_WIDE_TOL if subspace.rank > _FEW_CHANNELS else TOL),
            settings.max_iter,
        )
        to_sources = np.pad(matrix @ subspace.forward / 2, ((0, -subspace.rank % 4), (0, 0)))
        extra = {schema.Quaternions.WIDE_UNMIXING: to_sources}
    else:
        demixing, is_refined = _refined(cost, demixing, tol, blocks.n_samples)
        to_sources = demixing @ to_white

    rows, sources, inner_converged = _real_components(problem, to_sources, rng, settings)
    whole = demixing @ whitener
    return from_whitened(
        subspace,
        rows @ subspace.inverse,
        converged=converged and inner_converged,
        n_iter=n_iter,
        per_component={schema.Quaternions.SOURCE: sources},
        details={
            schema.Quaternions.GROUPS: quads,
            schema.Quaternions.WHITENING: quaternion.as_parts(whitener),
            schema.Quaternions.UNMIXING: quaternion.as_parts(whole),
            schema.Quaternions.MIXING: quaternion.as_parts(np.linalg.pinv(whole)),
            schema.Quaternions.IMPROPERNESS: quaternion.improperness(
                quaternion.diagonal_blocks(whole @ covariance @ whole.T)
            ),
            schema.Quaternions.GROUP_IMPROPERNESS: quaternion.improperness(
                quaternion.diagonal_blocks(covariance)
            ),
            schema.Quaternions.REFINED: is_refined,
            schema.Quaternions.DEMIXING: "wide" if is_wide else "strict",
            schema.Quaternions.CROSS_POWER: cross_power,
            **extra,
        },
    )


def _contrast(settings: Fitting, demixing: str) -> Contrast:
    is_auto = settings.contrast == "auto"
    return CONTRASTS[_USUAL_CONTRASTS[demixing] if is_auto else settings.contrast]


def _cross_power(demixing: Array, covariance: Array) -> float:
    """The squared covariances between parts of different sources, over those within the sources.

    It is 0 but for chance if quaternions mixed the sources. EEG has 0.01 to 0.1.
    """
    joint = demixing @ covariance @ demixing.T
    within = float((quaternion.diagonal_blocks(joint) ** 2).sum())
    return float((joint**2).sum()) / within - 1


def _start(covariance: Array, rng: np.random.Generator) -> Array:
    """Where the sources' real parts are least correlated.

    From a random start, two improper sources of constant modulus can stay mixed in a local minimum.
    """
    size = len(covariance) // 4
    random = nearest_orthogonal(quaternion.as_real(rng.standard_normal((size, size, 4))))
    return descend(partial(covariance_slope, covariance), random, TOL, _START_STEPS).matrix


def _symmetric(cost: CostOf, start: Array, tol: float, max_iter: int) -> Outcome:
    """Eq. 26: all sources at once."""
    return descend(cost(len(start) // 4).slope, start, tol, max_iter)


def _deflation(cost: CostOf, start: Array, tol: float, max_iter: int) -> Outcome:
    """Eq. 25: one source at a time, each orthogonal to those before it."""
    matrix, converged, n_iter = start.copy(), True, 0
    for first in range(0, len(start) - 4, 4):
        outcome = descend(cost(1).slope, matrix[first:], tol, max_iter)
        matrix[first:] = outcome.matrix
        converged, n_iter = converged and outcome.converged, max(n_iter, outcome.n_iter)
    return Outcome(matrix, converged, n_iter)


def _refined(cost: CostOf, unitary: Array, tol: float, n_samples: int) -> tuple[Array, Array]:
    """Let each source go to its own optimum, if that lies within sampling error.

    A unitary W makes the outputs exactly uncorrelated, which the true sources of a finite sample
    are not. A source that would move further does not follow the model, and stays.
    """
    n_sources = len(unitary) // 4
    reach = _REFINEMENT_REACH * np.sqrt((n_sources - 1) / n_samples)
    refined, is_refined = unitary.copy(), np.zeros(n_sources, bool)
    for source in range(n_sources if n_sources > 1 else 0):
        start = np.roll(unitary, -4 * source, axis=0)
        first = cost(1).slope(start, None)
        if np.linalg.norm(first.newton(first.gradient)[0]) > reach:
            continue
        outcome = descend(cost(1).slope, start, tol, 30)
        if outcome.converged and np.linalg.norm((outcome.matrix[:4] @ start.T)[0, 4:]) < reach:
            refined[4 * source : 4 * source + 4], is_refined[source] = outcome.matrix[:4], True
    return refined, is_refined


def _real_components(
    problem: Problem, to_sources: Array, rng: np.random.Generator, settings: Fitting
) -> tuple[Array, Array, bool]:
    """Unmixing rows of the real components, the quaternion source of each, and convergence."""
    subspace = problem.reduced
    rows, sources, weights, converged = [], [], [], True
    all_parts = (to_sources.astype(np.float32) @ problem.data).reshape(len(to_sources) // 4, 4, -1)
    for source, parts in enumerate(all_parts):
        to_parts = to_sources[4 * source : 4 * source + 4]
        inner = whiten(to_parts @ subspace.covariance @ to_parts.T)
        # The parts are nearly white, so rounding would choose their principal axes.
        whitener = nearest_orthogonal(inner.axes[: inner.rank]) @ inner.forward
        outcome = picard.solve(parts, whitener, rng, settings.tol or picard.TOL, settings.max_iter)
        converged &= outcome.converged
        rows.append(outcome.matrix @ whitener @ to_parts)
        sources += [source] * inner.rank
        weights.append(np.linalg.norm(np.linalg.pinv(outcome.matrix @ whitener), axis=0))
    # Filled-up groups and a low rank give more parts than there are dimensions: the weak ones go.
    candidates = np.vstack(rows)
    chosen = independent_rows(candidates @ subspace.inverse, subspace.rank, np.concatenate(weights))
    return candidates[chosen], np.array(sources)[chosen], converged


def to_source_parts(fit: Fit) -> Array:
    """The real matrix (4·sources, channels) that gives the parts of the quaternion sources."""
    if schema.Quaternions.WIDE_UNMIXING in fit.details:
        return fit.details[schema.Quaternions.WIDE_UNMIXING]
    grouping = _grouping(fit.details[schema.Quaternions.GROUPS], fit.unmixing.shape[1])
    return quaternion.as_real(fit.details[schema.Quaternions.UNMIXING]) @ grouping


def _grouping(quads: Array, n_channels: int) -> Array:
    return np.eye(n_channels + 1, n_channels)[quads.ravel()]  # −1 picks the row of zeros

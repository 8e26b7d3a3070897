"""How well each component comes back when the method is fitted on half of the data.

New seeds alone mislead, since a fit finds the same accidents of the data again. So the sample is
cut into blocks, and each further fit starts afresh on a random half of them.
"""

from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from bsstool.decomposition.fitting import Decomposition
from bsstool.methods.picard.fit import MANY_SOURCES
from bsstool.methods.problem import Fit, Problem, run_method
from bsstool.numerics.arrays import Array, Span, even_spans
from bsstool.prepare.whitening import covariance_of, whiten
from bsstool.runtime.errors import BssError
from bsstool.runtime.forks import fork_stream
from bsstool.runtime.issues import Concern
from bsstool.runtime.journal import Journal
from bsstool.settings import Settings

_BLOCK_SECONDS, _LEAST_BLOCKS = 5.0, 12
_TOL_FOR_MANY = 1e-3  # Picard's last iterations only move the components that are unstable anyway
_LEAST_TO_CENTRE = 8  # channels; on fewer, a topography's mean is much of what tells it apart
# Of the correlation of time courses. Fits of Gaussian noise stay under these.
_BY_CHANCE, _LEAST_NEEDED, _MOST_NEEDED = 4.4, 0.45, 0.97


def stability_scores(whole: Decomposition, settings: Settings, journal: Journal) -> Array:
    """(components,), from 0 to 1: the median likeness of each to its match in the further fits."""
    problem, count = whole.problem, settings.assessing.stability
    halves = list(enumerate(_random_halves(_blocks(problem), count, problem.rng())))
    covariance, fitting = covariance_of(problem.data), settings.fitting
    if settings.method == "picard" and len(whole.fit.unmixing) > MANY_SOURCES and not fitting.tol:
        fitting = replace(fitting, tol=_TOL_FOR_MANY)

    def matched(numbered: tuple[int, list[Span]]) -> Array | None:
        try:
            fit = run_method(settings.method, _on_half(whole, *numbered), fitting)
            return _correlations(whole.fit, fit, covariance)
        except (BssError, np.linalg.LinAlgError, ValueError):
            return None

    found = []
    for index, likeness in enumerate(fork_stream(matched, halves)):
        journal.progress("stability", (index + 1) / count)
        found.append(likeness)
    if failed := sum(item is None for item in found):
        journal.warn(
            Concern(
                f"{failed} of the {count} fits for --stability broke down, and count as matching "
                "nothing. Lower -n, or fit more data with --together.",
                "fit",
            )
        )
    nothing = np.zeros((2, len(whole.fit.unmixing)))
    return _scores(*np.median([nothing if fit is None else fit for fit in found], axis=0))


def _blocks(problem: Problem) -> list[Span]:
    length = min(_BLOCK_SECONDS * problem.sfreq, problem.data.shape[1] / _LEAST_BLOCKS)
    return [
        block
        for start, stop in problem.pieces
        for block in even_spans(start, stop, max(1, round((stop - start) / length)))
    ]


def _random_halves(blocks: list[Span], count: int, rng: np.random.Generator) -> list[list[Span]]:
    """Random halves of the blocks, in disjoint pairs so that every block counts alike."""
    halves = [
        item for _ in range(count) for item in np.array_split(rng.permutation(len(blocks)), 2)
    ]
    return [[blocks[index] for index in sorted(half)] for half in halves[:count]]


def _on_half(whole: Decomposition, number: int, blocks: list[Span]) -> Problem:
    problem = whole.problem
    data = np.hstack([problem.data[:, slice(*block)] for block in blocks])
    mean = data.mean(axis=1)
    data -= mean[:, None]
    whitening = whiten(covariance_of(data), whole.prepared.rounding_noise())
    whitening = whitening.reduced(min(whitening.rank, problem.whitening.rank))
    return replace(
        problem,
        data=data,
        mean=problem.mean + mean,
        whitening=whitening,
        pieces=list(pairwise([0, *accumulate(stop - start for start, stop in blocks)])),
        n_components=problem.n_components and min(problem.n_components, whitening.rank),
        seed=problem.seed + number + 1,
        scattered=lambda: None,
    )


def _cosines(one: Array, other: Array, metric: Array) -> Array:
    """(rows of one, rows of other), without their signs."""
    sizes = [np.sqrt(np.vecdot(item @ metric, item)) for item in (one, other)]
    return np.abs(one @ metric @ other.T) / np.maximum(np.outer(*sizes), 1e-300)


def _correlations(whole: Fit, half: Fit, covariance: Array) -> Array:
    """(2, components): each topography's correlation with its match, and each time course's with
    the likest one. Topographies are matched one to one, the likest first; one left over gets 0.
    """
    count = len(covariance)
    centring = np.eye(count) - (count >= _LEAST_TO_CENTRE) / count
    likeness = _cosines(whole.mixing.T, half.mixing.T, centring)
    if not np.isfinite(likeness).all():
        raise BssError("the fit broke down")
    matched = np.zeros(len(likeness))
    for _ in range(min(likeness.shape)):
        row, column = np.unravel_index(likeness.argmax(), likeness.shape)
        matched[row] = likeness[row, column]
        likeness[row], likeness[:, column] = -1, -1
    return np.array([matched, _cosines(whole.unmixing, half.unmixing, covariance).max(axis=1)])


def _scores(of_topographies: Array, of_sources: Array) -> Array:
    """The topographies' correlation, less twice what the time courses' lacks to beat chance.

    Volume conduction makes any two topographies of EEG somewhat alike, even those of noise. And
    among few components, any one is near another by chance.
    """
    needed = np.clip(_BY_CHANCE / len(of_sources) ** 0.62, _LEAST_NEEDED, _MOST_NEEDED)
    return np.clip(of_topographies - 2 * np.maximum(0, needed - of_sources), 0, 1)

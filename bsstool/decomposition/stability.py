"""How well each component comes back when the method is fitted on half of the data.

New seeds alone mislead, since a fit finds the same accidents of the data again. So the sample is
cut into blocks, and each further fit starts afresh on a random half of them.
"""

from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from bsstool.decomposition.fitting import Decomposition
from bsstool.methods.problem import Fit, Problem, run_method
from bsstool.numerics.arrays import Array, Span, even_spans
from bsstool.prepare.whitening import covariance_of, whiten
from bsstool.runtime.errors import BssError
from bsstool.runtime.forks import fork_stream
from bsstool.runtime.journal import Concern, Journal
from bsstool.settings import Settings

_BLOCK_SECONDS, _LEAST_BLOCKS = 5.0, 12
_LEAST_TO_CENTRE = 8  # channels; on fewer, a topography's mean is much of what tells it apart
_BY_CHANCE, _LEAST_NEEDED = 1.95, 0.5  # of the correlation of time courses that counts in full


def stability_scores(whole: Decomposition, settings: Settings, journal: Journal) -> Array:
    """(components,), from 0 to 1: the median likeness of each to its match in the further fits."""
    problem, count = whole.problem, settings.assessing.stability
    halves = list(enumerate(_random_halves(_blocks(problem), count, problem.rng())))
    covariance = covariance_of(problem.data)

    def matched(numbered: tuple[int, list[Span]]) -> Array | None:
        try:
            fit = run_method(settings.method, _on_half(whole, *numbered), settings.fitting)
            return _matched_likeness(whole.fit, fit, covariance)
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
                "nothing. Lower -n, or fit more data with --together."
            )
        )
    nothing = np.zeros(len(whole.fit.unmixing))
    return np.median([nothing if item is None else item for item in found], axis=0)


def _blocks(problem: Problem) -> list[Span]:
    length = min(_BLOCK_SECONDS * problem.sfreq, problem.data.shape[1] / _LEAST_BLOCKS)
    return [
        block
        for start, stop in problem.pieces
        for block in even_spans(start, stop, max(1, round((stop - start) / length)))
    ]


def _random_halves(blocks: list[Span], count: int, rng: np.random.Generator) -> list[list[Span]]:
    """In pairs that share nothing, so that every block counts alike."""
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


def _matched_likeness(whole: Fit, half: Fit, covariance: Array) -> Array:
    """Components are matched one to one, the likest first. One that is left over gets 0."""
    likeness = _likeness(whole, half, covariance)
    if not np.isfinite(likeness).all():
        raise BssError("the fit broke down")
    found = np.zeros(len(likeness))
    for _ in range(min(likeness.shape)):
        row, column = np.unravel_index(likeness.argmax(), likeness.shape)
        found[row] = likeness[row, column]
        likeness[row], likeness[:, column] = -1, -1
    return np.minimum(found, 1)


def _likeness(whole: Fit, half: Fit, covariance: Array) -> Array:
    """The correlation of the topographies, lowered where the time courses have little in common.

    Volume conduction makes any two topographies of EEG somewhat alike, even those of noise.
    """
    count = len(covariance)
    centring = np.eye(count) - (count >= _LEAST_TO_CENTRE) / count
    of_sources = _cosines(whole.unmixing, half.unmixing, covariance)
    # Among few components, any one is near another by chance.
    needed = np.clip(_BY_CHANCE / len(whole.unmixing) ** 0.37, _LEAST_NEEDED, 0.99)
    return _cosines(whole.mixing.T, half.mixing.T, centring) * np.minimum(1, of_sources / needed)

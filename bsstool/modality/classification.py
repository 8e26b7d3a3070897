"""Telling groups apart by their λ curves: PCA and a Gaussian SVM, as in the paper's section 4."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bsstool import schema
from bsstool.modality.svm import decisions
from bsstool.numerics.arrays import Array

MOST_FOLDS = 5
PRINCIPAL_COMPONENTS = 5
_MOST_VALUES = 1 << 23  # of the kernels that are worked on at once


def n_folds(labels: Array, subjects: Array) -> int:
    return min(MOST_FOLDS, *(len(set(subjects[labels == label])) for label in set(labels)))


def folds(labels: Array, subjects: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Masks of test recordings. Subjects are dealt out whole, and each group evenly."""
    groups_of: dict[int, set[int]] = {}
    for subject, label in zip(subjects.tolist(), labels.tolist(), strict=True):
        groups_of.setdefault(subject, set()).add(label)
    count = min(
        MOST_FOLDS,
        *(sum(label in value for value in groups_of.values()) for label in set(labels.tolist())),
    )
    dealt = sorted(
        rng.permutation(sorted(groups_of)).tolist(), key=lambda item: sorted(groups_of[item])
    )
    fold_of = np.empty(max(dealt) + 1, int)
    fold_of[dealt] = np.arange(len(dealt)) % count
    yield from fold_of[subjects] == np.arange(count)[:, None]


class Design(NamedTuple):
    """Every fold of every repeat, for the true labels and then for each shuffle of them."""

    labels: Array  # (1 + shuffles, recordings)
    repeats: int
    tests: Array  # (folds, recordings) bool
    splits: Array  # (folds,): the row of `labels` times `repeats`, plus the repeat

    @classmethod
    def drawn(
        cls, labels: Array, subjects: Array, repeats: int, permutations: int, seed: int
    ) -> "Design":
        """`labels` and `subjects` are integers from 0."""
        rng, rows, tests, splits = np.random.default_rng(seed), [], [], []
        for row in range(1 + permutations):
            rows.append(shuffled(labels, subjects, rng) if row else labels)
            for repeat in range(repeats):
                own = list(folds(rows[-1], subjects, rng))
                tests += own
                splits += [row * repeats + repeat] * len(own)
        return cls(np.array(rows), repeats, np.array(tests), np.array(splits))


def kernels_of(features: Array, trains: Array) -> Array:
    """(masks, recordings, recordings): Gaussian kernels of the principal components.

    Scaling, PCA and the kernel's width see only the recordings that a mask of `trains` picks.
    """
    centred, weights = features - features.mean(axis=0), trains / trains.sum(axis=1, keepdims=True)
    means = weights @ centred
    spreads = np.maximum(np.sqrt(np.maximum(weights @ centred**2 - means**2, 0)), 1e-3)
    scaled = (centred - means[:, None]) / spreads[:, None]
    products = scaled @ scaled.mT * trains[:, None]
    variances, axes = np.linalg.eigh(products * trains[:, :, None])
    counts = np.minimum(PRINCIPAL_COMPONENTS, trains.sum(axis=1) - 1)[:, None]
    variances, axes = (item[..., ::-1][..., :PRINCIPAL_COMPONENTS] for item in (variances, axes))
    is_kept = np.arange(variances.shape[1]) < counts
    points = products @ (axes * (is_kept / np.sqrt(np.maximum(variances, 1e-12)))[:, None])
    squares = np.vecdot(points, points)
    distances = squares[:, :, None] + squares[:, None] - 2 * points @ points.mT
    return np.exp(-distances / np.maximum(np.vecdot(squares, weights), 1e-30)[:, None, None])


def predict(features: Array, labels: Array, tests: Array) -> Array:
    """(folds, recordings): predicted groups, by votes of a machine for each pair of groups."""
    trains, which = np.unique(~tests, axis=0, return_inverse=True)  # shuffles share many folds
    kernels = kernels_of(features, trains)[which.ravel()]
    is_in = (labels[..., None] == np.arange(labels.max() + 1)) & ~tests[..., None]
    sizes = is_in.sum(axis=1)
    balance = (
        sizes.sum(axis=1, keepdims=True)
        / (sizes > 0).sum(axis=1, keepdims=True)
        / np.maximum(sizes, 1)
    )
    votes = np.zeros(is_in.shape)
    for first, second in combinations(range(is_in.shape[2]), 2):
        costs = (is_in * balance[:, None])[..., [first, second]].sum(axis=2)
        wins = decisions(kernels, np.where(labels == first, 1.0, -1.0), costs) > 0
        votes[..., first] += wins
        votes[..., second] += ~wins
    return votes.argmax(axis=2)


def shuffled(labels: Array, subjects: Array, rng: np.random.Generator) -> Array:
    """Within a subject who is in several groups; otherwise between subjects, who stay whole."""
    result = labels.copy()
    own = [np.flatnonzero(subjects == subject) for subject in np.unique(subjects)]
    single = [rows for rows in own if len(set(labels[rows])) == 1]
    for rows in own:
        result[rows] = rng.permutation(labels[rows])
    for rows, label in zip(
        single, rng.permutation([labels[rows[0]] for rows in single]), strict=True
    ):
        result[rows] = label
    return result


def accuracies(features: Array, design: Design) -> Array:
    """(1 + shuffles, repeats): balanced accuracy, whose chance level is 1 / groups at any sizes."""
    labels = np.repeat(design.labels, design.repeats, axis=0)
    step = max(1, _MOST_VALUES // (len(features) * max(features.shape)))
    is_right = np.zeros(labels.shape, bool)
    for first in range(0, len(design.tests), step):
        tests, splits = design.tests[first : first + step], design.splits[first : first + step]
        np.logical_or.at(
            is_right, splits, tests & (predict(features, labels[splits], tests) == labels[splits])
        )
    each = [
        (is_right & (labels == index)).sum(axis=1) / (labels == index).sum(axis=1)
        for index in range(labels.max() + 1)
    ]
    return np.mean(each, axis=0).reshape(-1, design.repeats)


def classify(features: Array, design: Design) -> dict[str, float]:
    """`features` are (recordings, values)."""
    scores, *by_chance = accuracies(features, design)
    as_good = sum(item.mean() >= scores.mean() - 1e-12 for item in by_chance)
    permutations = len(by_chance)
    return {
        schema.Comparison.ACCURACY: float(scores.mean()),
        schema.Comparison.SD: float(scores.std()),
        schema.Comparison.CHANCE: 1 / len(set(design.labels[0])),
        schema.Comparison.P: float(1 + as_good) / (1 + permutations) if permutations else np.nan,
    }

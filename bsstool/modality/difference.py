"""The difference between two groups in mean λ, with people as the unit."""

from typing import NamedTuple

import numpy as np
from scipy.stats import t as student

from bsstool.modality.classification import shuffled
from bsstool.numerics.arrays import Array

LEAST_SHUFFLES = 1999


class Difference(NamedTuple):
    """Each is (measures,)."""

    difference: Array
    low: Array  # of the 95 % interval
    high: Array
    p: Array  # two-sided


def difference_of(
    values: Array, is_second: Array, people: Array, shuffles: int, rng: np.random.Generator
) -> Difference:
    """The second group's mean of `values` (recordings, measures), less the first's.

    A person counts once in a group, however many recordings they have. The interval comes from a
    jackknife over people, which allows for those who are in both groups.
    """
    units, unit_of = np.unique(np.column_stack([people, is_second]), axis=0, return_inverse=True)
    means = np.array([values[unit_of == unit].mean(axis=0) for unit in range(len(units))])
    people, labels = units.T

    def contrast(labels: Array, kept: Array | bool = True) -> Array:
        return means[kept & (labels == 1)].mean(axis=0) - means[kept & (labels == 0)].mean(axis=0)

    observed, everyone = contrast(labels), np.unique(people)
    without_each = np.array([contrast(labels, people != person) for person in everyone])
    error = np.sqrt((len(everyone) - 1) * without_each.var(axis=0))
    freedom = len(everyone) - 1 - (len(everyone) == len(people))
    margin = student.ppf(0.975, freedom) * error
    by_chance = np.array([contrast(shuffled(labels, people, rng)) for _ in range(shuffles)])
    as_large = (np.abs(by_chance) >= np.abs(observed) - 1e-12).sum(axis=0)
    return Difference(
        observed, observed - margin, observed + margin, (1 + as_large) / (1 + shuffles)
    )

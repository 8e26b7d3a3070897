"""Spherical splines (Perrin, Pernier, Bertrand and Echallier, 1989)."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legval

from bsstool.numerics.arrays import Array

# The paper's m. It advises 4, but 2 predicts a left-out electrode of the 10-20 system 1 dB better.
_STIFFNESS = 2
_TERMS = 30  # of the Legendre series
_SMOOTHING = 1e-5  # MNE's


def _kernel(cosines: Array, stiffness: int) -> Array:
    n = np.arange(1.0, _TERMS + 1)
    return legval(cosines, [0, *((2 * n + 1) / (n * (n + 1)) ** stiffness / (4 * np.pi))])


def spline_weights(known: Array, wanted: Array, stiffness: int = _STIFFNESS) -> Array:
    """(wanted, known): the potentials at `wanted` places, from those at `known` places.

    Places are rows (x, y, z) on the unit sphere. Each row of weights adds up to 1.
    """
    targets = np.column_stack([_kernel(wanted @ known.T, stiffness), np.ones(len(wanted))])
    return (targets @ _inverse_system(known, stiffness))[:, : len(known)]


def each_from_the_others(places: Array) -> Array:
    """(places, places): `spline_weights` for each place from all but itself, by one inversion."""
    inverse = _inverse_system(places, _STIFFNESS)[:-1, :-1]
    return np.eye(len(places)) - inverse / np.diag(inverse)[:, None]


def _inverse_system(known: Array, stiffness: int) -> Array:
    return _inverted(known.astype(np.float64).tobytes(), stiffness)


@lru_cache(maxsize=8)  # a cleaning asks for one cap several times, and so does a batch
def _inverted(packed_places: bytes, stiffness: int) -> Array:
    known = np.frombuffer(packed_places).reshape(-1, 3)
    count = len(known)
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = _kernel(known @ known.T, stiffness) + _SMOOTHING * np.eye(count)
    system[count, count] = 0
    return np.linalg.pinv(system, hermitian=True)

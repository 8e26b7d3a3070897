"""The potentials of current dipoles in a sphere of four layers: brain, fluid, skull and scalp.

Lengths are in radii of the scalp, and from its centre. The layers are those of MNE's
`make_sphere_model`.
"""

from functools import cache

import numpy as np

from bsstool.numerics.arrays import Array

RADII = (0.90, 0.92, 0.97, 1.0)
CONDUCTIVITIES = (0.33, 1.0, 0.004, 0.33)  # S/m
# A dipole in the layers acts like a few in a uniform sphere, at these shares of its own distance
# from the centre: the Berg–Scherg approximation.
_SHARES = np.array([0.25, 0.62, 0.87, 0.99])


def attenuations(orders: Array) -> Array:
    """What the layers leave of each order of the Legendre series, beside a uniform sphere."""
    n = orders.astype(float)
    growing, decaying = (n + 1) / (2 * n + 1), n / (2 * n + 1)  # no current leaves the scalp
    for layer in (2, 1, 0):
        inward = RADII[layer] / RADII[layer + 1]
        growing, decaying = growing * inward**n, decaying / inward ** (n + 1)
        potential = growing + decaying
        slope = n * growing - (n + 1) * decaying
        slope *= CONDUCTIVITIES[layer + 1] / CONDUCTIVITIES[layer]
        decaying = (n * potential - slope) / (2 * n + 1)
        growing = potential - decaying
    return n / (2 * n + 1) / (decaying * RADII[0] ** (n + 1))


@cache
def _strengths() -> Array:
    """Of the equivalent dipoles: those that best give the series of a source in the cortex."""
    orders = np.arange(1, 80)
    weights = 0.82 ** (orders - 1) / np.sqrt(orders)
    terms = _SHARES ** (orders[:, None] - 1)
    return np.linalg.lstsq(terms * weights[:, None], attenuations(orders) * weights)[0]


def lead_fields(positions: Array, electrodes: Array) -> Array:
    """(..., electrodes, 3): the potentials of unit dipoles along x, y and z at `positions` (...,
    3).

    For a head of radius R in metres, they are in V per A·m once divided by R².
    """
    cosines, squares = positions @ electrodes.T, np.vecdot(positions, positions)[..., None]
    along_electrode, along_position = np.zeros_like(cosines), np.zeros_like(cosines)
    for share, strength in zip(_SHARES, _strengths(), strict=True):
        distance = np.sqrt(1 - 2 * share * cosines + share**2 * squares)
        boundary = strength / (distance * (distance + 1 - share * cosines))
        along_offset = 2 * strength / (distance * distance * distance) + boundary
        along_electrode += along_offset + boundary * distance
        along_position -= share * along_offset
    fields = along_electrode[..., None] * electrodes
    fields += along_position[..., None] * positions[..., None, :]
    return fields / (4 * np.pi * CONDUCTIVITIES[0])

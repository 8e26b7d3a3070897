"""Fields of cortical patches at the 19 places, in heads from a neonate's to a thick skull's."""

from functools import cache

import mne
import numpy as np
from numpy.random import Generator

from bsstool.cleaning.eyes.view import NAMES
from bsstool.head.electrodes import position_of
from bsstool.head.frame import in_metres
from bsstool.numerics.arrays import Array

_N_DIPOLES = 900
# The skull's conductivity in S/m, and the cortex's share of the head's radius.
HEADS = ((0.004, 0.72), (0.004, 0.8), (0.01, 0.78), (0.02, 0.82), (0.06, 0.8), (0.2, 0.85))
NEONATAL = (4, 5)


def unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector, axis=-1, keepdims=True)


@cache
def site(name: str) -> Array:
    """The direction of an electrode from the centre of a real head."""
    return unit(in_metres(np.array([position_of(name)]))[0][0] - _centre())


def _centre() -> Array:
    top = in_metres(np.array([[0.0, 0, 1]]))[0][0]
    return top - [0, 0, 0.095]


@cache
def _lead_field(head: int) -> tuple[Array, Array]:
    """The dipoles' directions (dipoles, 3), and their fields (19, dipoles, 3)."""
    skull, depth = HEADS[head]
    info = mne.create_info(list(NAMES), 100, "eeg")
    places = {name: 0.095 * site(name) for name in NAMES}
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    sphere = mne.make_sphere_model((0, 0, 0), 0.095, sigmas=(0.33, 1, skull, 0.33), verbose="error")
    heights = 1 - 1.4 * (np.arange(_N_DIPOLES) + 0.5) / _N_DIPOLES
    angles, radii = 2.39996 * np.arange(_N_DIPOLES), np.sqrt(1 - heights**2)
    radial = np.column_stack([radii * np.sin(angles), radii * np.cos(angles), heights])
    dipoles = {"rr": 0.095 * depth * radial, "nn": radial}
    space = mne.setup_volume_source_space(pos=dipoles, verbose="error")
    forward = mne.make_forward_solution(info, None, space, sphere, verbose="error")
    return radial, forward["sol"]["data"].reshape(len(NAMES), -1, 3)


def patch(head: int, centre: Array, degrees: float, rng: Generator) -> Array:
    """(19,), with a peak of 1: a patch of this width, whose dipoles lean a little one way."""
    radial, fields = _lead_field(head)
    angles = np.degrees(np.arccos(np.clip(radial @ unit(centre), -1, 1)))
    lean = rng.normal(0, rng.choice([0, 0.15, 0.4]), 3)
    moments = (radial + lean) * np.exp(-0.5 * (1.5 * angles / degrees) ** 2)[:, None]
    field = fields.reshape(len(NAMES), -1) @ moments.ravel()
    return field / np.abs(field).max()

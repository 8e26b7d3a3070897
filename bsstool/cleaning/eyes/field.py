"""The eyes' topography: a model of it, and the places that tell it from the frontal cortex's."""

from typing import NamedTuple

import numpy as np

from bsstool.cleaning.eyes.view import electrode_potentials, shows_the_head
from bsstool.head.electrodes import position_of
from bsstool.head.interpolation import spline_weights
from bsstool.numerics.arrays import Array, explained_by
from bsstool.recording.base import Channel

_NAMES = "Fp1 Fp2 F7 F8 F3 Fz F4 T7 T8 C3 C4 P3 Pz P4"
_PLACES = np.array([position_of(name) for name in _NAMES.split()])
_NEAR = np.cos(np.radians(27))  # an electrode within this angle of a place speaks for it
EYES = np.array([[-0.33, 0.72, -0.1], [0.33, 0.72, -0.1]])  # on the head's unit sphere
_DEEPER_EYES = np.array([[-0.38, 0.62, -0.35], [0.38, 0.62, -0.35]])
LEAST_OPPOSITION = 0.2  # of F7 and F8 in a saccade; a focus under one temple has under 0.1
_LEAST_PLACED = 4  # electrodes with a position, for a topography to say anything
_LEAST_FIT = {True: 0.6, False: 0.8}  # R² on the model, for sideways and for vertical activity
_BEYOND_RESPONSES = 10.0  # µV from F7 to F8; lateralised responses there have under 5
_MOST_BEHIND = 0.6  # at the F row or at C3 and C4, of the size beside the eyes


class Landmarks(NamedTuple):
    """Topographies at some places of the 10-20 system, against the back of the head."""

    values: Array  # (11, topographies): Fp1, Fp2, F7, F8, F3, Fz, F4, T7, T8, C3 and C4
    is_seen: Array  # (11,), false where no electrode is near, and the value is a guess
    largest: Array  # (topographies,): the size at any electrode

    @property
    def asymmetry(self) -> Array:
        """0 if Fp1 and Fp2 are equal, and 1 if only one of them has the topography."""
        fp1, fp2, f7, f8, f3, _, f4 = self.values[:7]
        # Where one of the two is faulty or absent, the row behind must show it.
        left, right, scale = (fp1, fp2, 1) if self.is_seen[:2].all() else (f7 + f3, f8 + f4, 0.6)
        return scale * np.abs(left - right) / (np.abs(left) + np.abs(right) + 1e-30)

    @property
    def opposition(self) -> Array:
        """1 if F7 and F8 are equal and opposite, 0 if only one has it, and NaN without them."""
        f7, f8 = self.values[2:4]
        found = -f7 * f8 / np.maximum(np.maximum(f7**2, f8**2), 1e-300)
        return found if self.is_seen[2:4].all() else found * np.nan


def landmarks(channels: list[Channel], topographies: Array) -> Landmarks | None:
    """The values of `topographies` (channels, count) at the electrodes around the eyes.

    None if the cap does not show enough of the head.
    """
    places, potentials = electrode_potentials(channels, topographies)
    if not len(places) or not shows_the_head(channels):
        return None
    values = spline_weights(places, _PLACES, stiffness=3) @ potentials
    back, is_seen = values[-3:].mean(axis=0), (_PLACES @ places.T > _NEAR).any(axis=1)
    return Landmarks(values[:-3] - back, is_seen[:-3], np.abs(potentials - back).max(axis=0))


def dipole_fields(channels: list[Channel], eyes: Array = EYES) -> Array:
    """(channels, 3): the field of dipoles in both eyes that turn together, along each axis."""

    def at(places: list[tuple[float, float, float]]) -> Array:
        offsets = np.array(places)[:, None] - eyes
        return (offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3).sum(axis=1)

    is_bipolar = np.array([[channel.minus is not None] for channel in channels])
    plus, minus = (
        [getattr(c, end) or (0, 0, 1) for c in channels] for end in ("position", "minus")
    )
    return at(plus) - is_bipolar * at(minus)


def eye_fit(channels: list[Channel], topographies: Array) -> Array:
    """R² of `topographies` (channels, count) on dipoles in the eyes; NaN without positions."""
    placed = [row for row, channel in enumerate(channels) if channel.position]
    if len(placed) < _LEAST_PLACED:
        return np.full(topographies.shape[1], np.nan)
    eyes = dipole_fields([channels[row] for row in placed])
    # On a few electrodes three free directions would fit anything, so up and forward are joined.
    eyes = np.column_stack([eyes[:, 0], eyes[:, 1] + eyes[:, 2]]) if len(placed) < 12 else eyes
    return explained_by(eyes.T, topographies[placed].T)


def eye_dipoles(channels: list[Channel], is_sideways: bool) -> Array:
    """(channels, count): fields of sideways or vertical eye activity, the likeliest first."""
    near, deep = dipole_fields(channels), dipole_fields(channels, _DEEPER_EYES)
    if is_sideways:
        return np.column_stack([deep[:, 0], near[:, 0]])
    return np.column_stack([deep[:, 1] + deep[:, 2], deep[:, 1], near[:, 1] + near[:, 2]])


def is_eye_field(channels: list[Channel], topography: Array, is_sideways: bool) -> bool:
    """Whether a `topography` (channels,) in µV fits the model, and falls off behind the eyes.

    A sideways one that is far larger than any lateralised response may be mixed with a vertical
    one, as real gaze shifts are.
    """
    if not (found := landmarks(channels, topography[:, None])):
        return False
    fp1, fp2, f7, f8, f3, fz, f4, _, _, c3, c4 = found.values[:, 0]
    is_lateral = abs(c3 - c4) < _MOST_BEHIND * abs(f7 - f8)
    if is_sideways and is_lateral and abs(f7 - f8) > max(_BEYOND_RESPONSES, 0.6 * found.largest[0]):
        return True
    if (
        explained_by(eye_dipoles(channels, is_sideways).T, topography[None])
        < _LEAST_FIT[is_sideways]
    ):
        return False
    if is_sideways:
        return bool(is_lateral and -f7 * f8 > LEAST_OPPOSITION * max(f7**2, f8**2))
    is_steep = abs(f3 + fz + f4) / 3 < _MOST_BEHIND * abs(fp1 + fp2) / 2
    return bool(found.is_seen[:2].any() and is_steep)

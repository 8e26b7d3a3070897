"""Scalp maps as potentials at the places that tell the eyes from the frontal cortex.

These are measurements for the report. Whether a component holds the eyes is the eye model's to say.
"""

from typing import NamedTuple

import numpy as np

from bsstool.cleaning.eyes.view import electrode_potentials, shows_the_head
from bsstool.head.electrodes import position_of
from bsstool.head.interpolation import spline_weights
from bsstool.numerics.arrays import Array
from bsstool.recording.base import Channel

_FRONT, _BACK = "Fp1 Fp2 F7 F8 F3 Fz F4 T7 T8 C3 C4", "P3 Pz P4"
_PLACES = np.array([position_of(name) for name in f"{_FRONT} {_BACK}".split()])
_NEAR = np.cos(np.radians(27))  # an electrode within this angle of a place speaks for it
FRONT_SHARE = 0.75  # the eyes' field is largest at Fp1, Fp2, F7 or F8
OPPOSITION = 0.2  # a focus under one temple has under 0.1


class EyeField(NamedTuple):
    """Each is (components,), and NaN where the electrodes cannot show it."""

    front_share: Array  # the largest of Fp1, Fp2, F7 and F8, over the largest anywhere
    pole_share: Array  # the mean of Fp1 and Fp2, over the largest of those four
    eye_asymmetry: Array  # 0 if Fp1 and Fp2 are equal, 1 if only one of them sees it
    eye_falloff: Array  # the mean of F3, Fz and F4, over that of Fp1 and Fp2
    central_falloff: Array  # the same of C3 and C4
    side_opposition: Array  # 1 if F7 and F8 are equal and opposite, 0 if only one of them sees it
    side_falloff: Array  # F3 − F4, over F7 − F8
    temporal_falloff: Array  # T7 − T8, over F7 − F8

    def is_sideways(self) -> Array:
        """(components,) bool: at the front, with opposite signs at the two temples."""
        return (self.front_share >= FRONT_SHARE) & (self.side_opposition >= OPPOSITION)


def eye_field(channels: list[Channel], maps: Array) -> EyeField:
    """Of `maps` (channels, components). Potentials count from those at the back of the head."""
    places, potentials = electrode_potentials(channels, maps)
    unknown = np.full(maps.shape[1], np.nan)
    is_seen = (_PLACES @ places.T > _NEAR).any(axis=1)
    if not is_seen[:2].any() or not shows_the_head(channels):
        return EyeField(*[unknown] * len(EyeField._fields))
    at_places = spline_weights(places, _PLACES, stiffness=3) @ potentials
    back = at_places[-3:].mean(axis=0)
    fp1, fp2, f7, f8, f3, fz, f4, t7, t8, c3, c4 = at_places[:-3] - back
    front, poles = np.abs([fp1, fp2, f7, f8]).max(axis=0), (fp1 + fp2) / 2
    asymmetry = np.abs(fp1 - fp2) / (np.abs(fp1) + np.abs(fp2) + 1e-30)
    if not is_seen[:2].all():  # one pole is faulty or absent, so the row behind must show it
        poles, left, right = (fp1 if is_seen[0] else fp2), f7 + f3, f8 + f4
        asymmetry = 0.6 * np.abs(left - right) / (np.abs(left) + np.abs(right) + 1e-30)
    has_sides = is_seen[2:4].all()
    with np.errstate(all="ignore"):
        return EyeField(
            np.minimum(1, front / np.abs(potentials - back).max(axis=0)),
            np.abs(poles) / front,
            asymmetry,
            (f3 + fz + f4) / 3 / poles if is_seen[4:7].any() else unknown,
            (c3 + c4) / 2 / poles,
            -f7 * f8 / np.maximum(f7**2, f8**2) if has_sides else unknown,
            (f3 - f4) / (f7 - f8) if has_sides else unknown,
            (t7 - t8) / (f7 - f8) if has_sides else unknown,
        )

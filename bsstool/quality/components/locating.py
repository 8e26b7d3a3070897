"""Where each component lies: its equivalent dipole, in the head's frame and in SI units."""

from typing import NamedTuple

import numpy as np

from bsstool.head import dipoles
from bsstool.head.frame import Measured, Sphere, measured_sphere, template_sphere
from bsstool.numerics.arrays import Array
from bsstool.recording.base import Channel
from bsstool.recording.names import electrodes_in
from bsstool.runtime.errors import BssError

_LEAST_ELECTRODES = 12  # a dipole has six free numbers, and fits anything on few more
_LEAST_FOR_A_PAIR, _DENSE = 19, 32
_LEAST_EXTENT = 0.8  # of the electrodes from left to right and from front to back, in radii
_PAIR_GAIN, _WORTH_A_PAIR, _GOOD_PAIR = 2.5, 0.03, 0.1  # of residual variances
_MOST_DISAGREEMENT = np.radians(45)  # of a measured place with the one that is otherwise used


class Located(NamedTuple):
    single: dipoles.Dipoles  # in m, and in A·m for one standard deviation of the component
    pair: dipoles.Dipoles  # (components, 2, 3), the right one first; NaN where one dipole will do
    sphere: Sphere
    caveat: str


def locate(channels: list[Channel], mixing: Array, measured: Measured | None) -> Located:
    """`mixing` is (channels, components) in µV. Raises where a dipole would mean nothing."""
    if any(channel.kind != "eeg" or channel.implant for channel in channels):
        raise BssError("the sphere is a model of scalp EEG")
    if any(channel.minus for channel in channels):
        raise BssError("the channels are bipolar")
    rows = [row for row, channel in enumerate(channels) if channel.position]
    if len(rows) < _LEAST_ELECTRODES:
        raise BssError(
            f"it takes {_LEAST_ELECTRODES} sound electrodes with positions, and there are "
            f"{len(rows)}. --montage gives positions"
        )
    sphere, is_measured = _sphere([channels[row] for row in rows], measured)
    if np.ptp(sphere.electrodes[:, :2], axis=0).min() < _LEAST_EXTENT:
        raise BssError("the electrodes cover only a part of the head")
    single = dipoles.fit_single(mixing[rows], sphere.electrodes)
    pair = _pairs(mixing[rows], sphere.electrodes, single.residual_variance)
    caveat = (
        f"Dipoles are fitted in a sphere, to {len(rows)} electrodes at "
        f"{'their given' if is_measured else 'template'} positions. Trust a position only to "
        f"about {1 + (not is_measured) + (len(rows) < _DENSE)} cm, and only where the residual "
        "variance is small."
    )
    return Located(_in_si_units(single, sphere), _in_si_units(pair, sphere), sphere, caveat)


def _sphere(channels: list[Channel], measured: Measured | None) -> tuple[Sphere, bool]:
    """The sphere through the given positions if all are credible, or else the template."""
    template = template_sphere(np.array([channel.position for channel in channels]))
    points = (
        {electrodes_in(n)[0]: value for n, value in measured.points.items()} if measured else {}
    )
    names = [electrodes_in(channel.name)[0] for channel in channels]
    if not measured or not points.keys() >= set(names):
        return template, False
    sphere = measured_sphere(np.array([points[name] for name in names]), measured.fiducials)
    agrees = np.vecdot(sphere.electrodes, template.electrodes).min() > np.cos(_MOST_DISAGREEMENT)
    return (sphere, True) if agrees else (template, False)


def _pairs(mixing: Array, electrodes: Array, single: Array) -> dipoles.Dipoles:
    """A symmetric pair for each topography that it fits much better than one dipole does."""
    count = len(single)
    found = dipoles.Dipoles(*np.full((2, count, 2, 3), np.nan), np.full(count, np.nan))  # type: ignore[call-arg]
    tried = np.flatnonzero(single > _WORTH_A_PAIR)
    if len(electrodes) >= _LEAST_FOR_A_PAIR and len(tried):
        position, moment, residual = dipoles.fit_pair(mixing[:, tried], electrodes)
        fits = residual < np.minimum(single[tried] / _PAIR_GAIN, _GOOD_PAIR)
        found.position[tried[fits]] = np.stack([position, position * dipoles.MIRROR], 1)[fits]
        found.moment[tried[fits]] = moment.reshape(-1, 2, 3)[fits]
        found.residual_variance[tried[fits]] = residual[fits]
    return found


def _in_si_units(found: dipoles.Dipoles, sphere: Sphere) -> dipoles.Dipoles:
    position = sphere.centre + sphere.radius * found.position
    return found._replace(position=position, moment=found.moment * 1e-6 * sphere.radius**2)

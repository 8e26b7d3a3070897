"""One frame for electrode positions, wherever they come from.

bsstool's frame is the unit sphere with nasion, ears and inion on its equator, so that Fpz, T7 and
Oz lie 72° from the vertex. On a sphere fitted to a real head or to a maker's layout, the fiducials
lie some 25° below the equator and that ring lies on it. So angles from the vertex are rescaled.
"""

from typing import NamedTuple

import numpy as np

from bsstool.head.electrodes import Position
from bsstool.numerics.arrays import Array

_HEAD_RADIUS = 0.095  # metres
_USUAL_FIDUCIAL_ANGLE = np.radians(112.5)  # from the vertex of the fitted sphere
_LOW_FIDUCIALS = np.radians(100)  # higher ones were only put on the equator for want of better
_LOW_RING, _LOW_RING_SHARE = np.radians(83), 0.22  # so many electrodes this low show the low ring
_LEAST_FOR_A_SPHERE = 8
_MOST_SCATTER = 0.2  # of the distances from the centre, over their mean; heads have under 0.1
_LEAST_THICKNESS = 0.05  # of the electrodes' cloud, over its width


class Measured(NamedTuple):
    """Positions in any unit. Without fiducials, x must point right and y to the front."""

    points: dict[str, Array]  # by electrode or channel name
    fiducials: Array | None = None  # (3, 3): nasion, left ear, right ear
    source: str = "the file"  # for messages
    has_axes: bool = True  # false where nothing says which way x and y point


def turned(measured: Measured, axes: str) -> Measured:
    """From axes that point as three letters say, such as ALS for anterior, left and superior."""
    directions = {"R": (1, 0, 0), "L": (-1, 0, 0), "A": (0, 1, 0), "P": (0, -1, 0), "S": (0, 0, 1)}
    turn = np.array([directions[letter] for letter in axes])
    fiducials = None if measured.fiducials is None else measured.fiducials @ turn
    points = {name: point @ turn for name, point in measured.points.items()}
    return measured._replace(points=points, fiducials=fiducials)


class NoHeadError(ValueError):
    """The positions cannot be those of electrodes on a head."""


def on_unit_sphere(measured: Measured) -> dict[str, Position]:
    points, fiducials = np.array(list(measured.points.values()), float), measured.fiducials
    if fiducials is not None:
        points, fiducials = _in_head_frame(points, fiducials)
    centre = _centre(points, fiducials)
    offsets = points - centre
    radii = np.linalg.norm(offsets, axis=1)
    if not radii.all() or radii.std() > _MOST_SCATTER * radii.mean():
        raise NoHeadError("they do not lie on anything like a sphere")
    from_vertex = np.arccos(offsets[:, 2] / radii)
    from_vertex *= np.pi / 2 / _fiducial_angle(from_vertex, fiducials, centre)
    around = np.arctan2(offsets[:, 0], offsets[:, 1])
    x, y = np.sin(from_vertex) * [np.sin(around), np.cos(around)]
    places = np.column_stack([x, y, np.cos(from_vertex)]).tolist()
    return {name: (x, y, z) for name, (x, y, z) in zip(measured.points, places, strict=True)}


def _in_head_frame(points: Array, fiducials: Array) -> tuple[Array, Array]:
    from mne.transforms import apply_trans, get_ras_to_neuromag_trans

    if np.linalg.matrix_rank(fiducials - fiducials.mean(axis=0)) < 2:
        raise NoHeadError("nasion and ears lie on one line")
    transform = get_ras_to_neuromag_trans(*fiducials)
    return apply_trans(transform, points), apply_trans(transform, fiducials)


def _centre(points: Array, fiducials: Array | None) -> Array:
    """Of the sphere through the electrodes. A few of them, or a small patch, do not fix one."""
    guess = np.zeros(3)
    if fiducials is not None:
        guess = np.linalg.norm(fiducials[1]) * np.array([0, 0.15, 0.45])
    if len(points) < _LEAST_FOR_A_SPHERE:
        return guess
    extent = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if extent[2] <= _LEAST_THICKNESS * extent[0]:
        if np.ptp(points[:, 2]) <= 1e-6 * extent[0]:
            raise NoHeadError("they lie in one plane")
        return guess
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, (points**2).sum(axis=1))[0][:3]
    is_patch = np.linalg.norm(centre - points.mean(axis=0)) > 1.5 * np.linalg.norm(
        points.std(axis=0)
    )
    return guess if is_patch else centre


def _fiducial_angle(from_vertex: Array, fiducials: Array | None, centre: Array) -> float:
    if fiducials is not None:
        offsets = fiducials - centre
        angle = float(np.arccos(offsets[:, 2] / np.linalg.norm(offsets, axis=1)).mean())
        if angle > _LOW_FIDUCIALS:
            return angle
    has_low_ring = (
        len(from_vertex) >= _LEAST_FOR_A_SPHERE
        and np.mean(from_vertex > _LOW_RING) > _LOW_RING_SHARE
    )
    return float(_USUAL_FIDUCIAL_ANGLE if has_low_ring else np.pi / 2)


class Sphere(NamedTuple):
    """A head, in MNE's head frame."""

    centre: Array  # (3,) in m
    radius: float  # m
    electrodes: Array  # (electrodes, 3): unit vectors from the centre


def template_sphere(positions: Array) -> Sphere:
    """The usual head, with electrodes at these places (electrodes, 3) of our frame."""
    centre = np.array([0, 0, -_HEAD_RADIUS * np.cos(_USUAL_FIDUCIAL_ANGLE)])
    return Sphere(centre, _HEAD_RADIUS, (in_metres(positions)[0] - centre) / _HEAD_RADIUS)


def measured_sphere(points: Array, fiducials: Array | None) -> Sphere:
    """The sphere through measured electrodes. It gets the usual size if theirs is no head's."""
    if fiducials is not None:
        points, fiducials = _in_head_frame(points, fiducials)
    centre = _centre(points, fiducials)
    radii = np.linalg.norm(points - centre, axis=1, keepdims=True)
    size = float(radii.mean())
    radius = next(
        (size / unit for unit in (1, 100, 1000) if 0.05 < size / unit < 0.13), _HEAD_RADIUS
    )
    return Sphere(centre * radius / size, radius, (points - centre) / radii)


def in_metres(positions: Array) -> tuple[Array, Array]:
    """Places (electrodes, 3) of our frame in MNE's head frame, and the fiducials there."""
    every = np.vstack([positions, [[0, 1, 0], [-1, 0, 0], [1, 0, 0]]])
    from_vertex = np.arccos(np.clip(every[:, 2], -1, 1)) * _USUAL_FIDUCIAL_ANGLE / (np.pi / 2)
    around = np.arctan2(every[:, 0], every[:, 1])
    x, y = np.sin(from_vertex) * [np.sin(around), np.cos(around)]
    points = _HEAD_RADIUS * np.column_stack(
        [x, y, np.cos(from_vertex) - np.cos(_USUAL_FIDUCIAL_ANGLE)]
    )
    return points[:-3], points[-3:]

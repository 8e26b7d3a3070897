"""Any cap, seen as the 19 places of the 10-20 system, so that one model serves them all.

Bipolar chains are summed up to potentials, and these are interpolated to the places. A place with
no electrode near it is unseen, and holds zeros.
"""

import numpy as np

from bsstool.head.electrodes import Position, position_of
from bsstool.head.interpolation import spline_weights
from bsstool.numerics.arrays import Array
from bsstool.recording.base import Channel

NAMES: tuple[str, ...] = ("Fp1", "Fp2", "F7", "F8", "F3", "Fz", "F4", "T7", "C3", "Cz", "C4", "T8")
NAMES += ("P7", "P3", "Pz", "P4", "P8", "O1", "O2")
PLACES = np.array([position_of(name) for name in NAMES])
_NEAR = np.cos(np.radians(24))  # neighbours of the 10-20 system are 34° or more apart
_LEAST_ELECTRODES = 6
_LEAST_BEHIND = 3  # electrodes behind the frontal lobes, to show that a field dies away


class View:
    """`matrix` (19, channels) gives the seen places, on their average reference.

    Without positions it gives up to 19 of the channels themselves, and no place counts as seen.
    """

    def __init__(self, channels: list[Channel]) -> None:
        places, potentials = electrode_potentials(channels, np.eye(len(channels)))
        self.has_positions = len(places) >= _LEAST_ELECTRODES
        if self.has_positions:
            self.is_used = (PLACES @ places.T > _NEAR).any(axis=1)
            matrix = spline_weights(places, PLACES, stiffness=3) @ potentials
        else:
            self.is_used = np.arange(len(NAMES)) < len(channels)
            spread = np.linspace(0, max(len(channels), len(NAMES)) - 1, len(NAMES)).astype(int)
            matrix = np.eye(len(channels))[np.minimum(spread, len(channels) - 1)]
        self.is_seen = self.is_used & self.has_positions
        self.is_referential = np.array([channel.minus is None for channel in channels])
        self.matrix = (matrix - matrix[self.is_used].mean(axis=0)) * self.is_used[:, None]

    @property
    def sees_forehead(self) -> bool:
        """Whether there is an electrode above an eye, or one beside each."""
        return bool(self.is_seen[:2].any() or self.is_seen[2:4].all())


def shows_the_head(channels: list[Channel]) -> bool:
    """Whether there are enough electrodes, and far enough back, to see what the head does."""
    places = _places(channels)
    if any(channel.implant for channel in channels):
        return False
    if not places:
        return len(channels) >= _LEAST_ELECTRODES
    return len(places) >= _LEAST_ELECTRODES and sum(y < 0.3 for _, y, _ in places) >= _LEAST_BEHIND


def _places(channels: list[Channel]) -> list[Position]:
    placed = [channel for channel in channels if channel.position]
    return list(dict.fromkeys(p for c in placed for p in (c.position, c.minus) if p))


def electrode_potentials(channels: list[Channel], topographies: Array) -> tuple[Array, Array]:
    """The electrodes' places (electrodes, 3), and the topographies there (electrodes, components).

    Bipolar chains are summed up. Chains that do not meet are each set to 0 at their hindmost end.
    """
    places = _places(channels)
    wiring = np.zeros((len(channels), len(places)))
    for row, channel in zip(wiring, channels, strict=True):
        if channel.position:
            row[places.index(channel.position)] += 1
            if channel.minus:
                row[places.index(channel.minus)] -= 1
    points = np.array(places).reshape(-1, 3)
    if not any(channel.minus for channel in channels):
        return points, (wiring / wiring.sum(axis=0)).T @ topographies
    anchors = np.diag(1e-4 * np.exp(-3 * points[:, 1]))
    targets = np.vstack([topographies, np.zeros((len(places), topographies.shape[1]))])
    return points, np.linalg.lstsq(np.vstack([wiring, anchors]), targets)[0]

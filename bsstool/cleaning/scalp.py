"""What the electrodes' places say about each channel: its neighbours, and how to interpolate it."""

from functools import cached_property

import numpy as np

from bsstool.head.interpolation import each_from_the_others, spline_weights
from bsstool.numerics.arrays import Array
from bsstool.recording.base import Channel

NEIGHBOURS = 5
# Of the usual electrical distance to a channel's second nearest. Real bridges have up to 0.04, and
# other neighbours 0.14 or more.
_BRIDGE = 0.045
_LEAST_PLACED = 8  # electrodes, for one of them to be told from the others


def electrical_distances(signal: Array) -> Array:
    """(channels, channels): the summed squares of the difference of each two rows."""
    products = (signal @ signal.T).astype(np.float64)
    return np.maximum(np.diag(products) + np.diag(products)[:, None] - 2 * products, 0)


def bridged_pairs(distances: Array) -> Array:
    """(pairs, 2): the channels that lie far nearer to each other than any two neighbours do."""
    if len(distances) < _LEAST_PLACED:
        return np.empty((0, 2), int)
    usual = np.quantile(np.sort(distances, axis=1)[:, 2], 0.6)
    return np.argwhere(np.triu(distances < _BRIDGE * usual, 1))


class Scalp:
    """The geometry of the channels of one cleaning, in their order."""

    def __init__(self, channels: list[Channel]) -> None:
        self.count = len(channels)
        self.is_bipolar = any(channel.minus for channel in channels)
        self.positions = np.array([channel.position or (np.nan,) * 3 for channel in channels])
        self.is_placed = np.isfinite(self.positions[:, 0]) & (not self.is_bipolar)
        if self.is_placed.sum() < _LEAST_PLACED:
            self.is_placed[:] = False
        self._predictions: dict[bytes, Array] = {}
        second = np.array([channel.minus or (0, 0, 0) for channel in channels])
        self.gradients = np.nan_to_num(self.positions - second)  # (channels, 3): three far fields

    @property
    def can_compare(self) -> bool:
        """Whether a channel can be judged by the others. In a chain, two share each electrode."""
        return self.count >= _LEAST_PLACED and not self.is_bipolar

    def neighbours(self, signal: Array) -> Array:
        """(channels, NEIGHBOURS): the nearest electrodes; without a place, the most alike ones."""
        closeness = np.nan_to_num(self.positions @ self.positions.T, nan=-2)
        if not self.is_placed.all():
            signs = np.sign(signal - np.median(signal, axis=0))  # so that no fault weighs much
            closeness[~self.is_placed] = (signs @ signs.T)[~self.is_placed]
        np.fill_diagonal(closeness, -np.inf)
        return np.argsort(-closeness, axis=1, kind="stable")[:, :NEIGHBOURS]

    def spline(self, row: int, usable: Array) -> Array | None:
        """(channels,): weights that give one channel from the `usable` ones, if it has a place."""
        known = usable & self.is_placed
        if not self.is_placed[row] or known.sum() < NEIGHBOURS:
            return None
        weights = np.zeros(self.count)
        weights[known] = spline_weights(self.positions[known], self.positions[[row]])[0]
        return weights

    def predictions(self, usable: Array) -> Array:
        """(channels, channels): gives each `usable` electrode from all the other usable ones."""
        if (key := usable.tobytes()) not in self._predictions:
            known, weights = usable & self.is_placed, np.zeros((self.count, self.count))
            weights[np.ix_(known, known)] = each_from_the_others(self.positions[known])
            self._predictions[key] = weights
        return self._predictions[key]

    @cached_property
    def unevenness(self) -> Array:
        """(channels, channels): gives each channel less the mean of its nearest neighbours."""
        nearest = self.neighbours(np.zeros((self.count, 1)))[:, :4]
        matrix = np.eye(self.count)
        np.put_along_axis(matrix, nearest, -1 / nearest.shape[1], axis=1)
        return matrix * self.is_placed[:, None]

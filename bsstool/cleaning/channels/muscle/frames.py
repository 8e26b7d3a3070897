"""Short-time spectra, in frames of a quarter of a second that overlap by half."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from bsstool.numerics.arrays import Array, Span, mirrored, windows

HOP_SECONDS = 0.125


class Frames:
    """`spectra` is (rows, bins up to `highest` Hz, frames).

    Frame t of a piece covers its hops t − 1 and t. None crosses from one piece into the next.
    """

    def __init__(
        self, signal: Array, sfreq: float, pieces: list[Span], highest: float = np.inf
    ) -> None:
        self.hop = hop = round(HOP_SECONDS * sfreq)
        frequencies = np.fft.rfftfreq(2 * hop, 1 / sfreq)
        self.frequencies, self.nyquist = frequencies[frequencies <= highest], frequencies[-1]
        self._pieces = pieces
        self._counts = [-(-(stop - start) // hop) + 1 for start, stop in pieces]
        n_bins = len(self.frequencies)
        self.spectra = np.empty((len(signal), n_bins, sum(self._counts)), np.complex64)
        for first, hops in zip(np.cumsum([0, *self._counts]), self._hops(signal), strict=False):
            for row, own in zip(self.spectra, hops, strict=True):  # a row stays in the cache
                row[:, first : first + len(own) - 1] = _transformed(own, n_bins).T

    def _hops(self, signal: Array) -> Iterator[Array]:
        """Each piece cut into hops: (rows, frames + 1, samples of a hop)."""
        for (start, stop), count in zip(self._pieces, self._counts, strict=True):
            padded = mirrored(signal[:, start:stop], self.hop, count * self.hop - (stop - start))
            yield windows(padded, self.hop)

    def bins(self, low: float, high: float) -> slice:
        return slice(*np.searchsorted(self.frequencies, (low, high)))

    def all_within(self, mask: Array) -> Array:
        """(frames,): true where `mask` (samples,) is true throughout a frame."""
        by_hop = [hops[0].all(axis=1) for hops in self._hops(mask[None])]
        return np.concatenate([item[:-1] & item[1:] for item in by_hop])

    def restored(self, spectra: Array) -> Array:
        """(rows, samples), from anything in the form of `spectra`."""
        frames = np.fft.irfft(spectra.mT, 2 * self.hop, norm="ortho")
        frames *= _window(self.hop)
        hops = frames[:, 1:, : self.hop] + frames[:, :-1, self.hop :]
        signal, firsts = hops.reshape(len(hops), -1), self.hop * np.cumsum([0, *self._counts])
        lengths = (stop - start for start, stop in self._pieces)
        return np.hstack([signal[:, a : a + n] for a, n in zip(firsts, lengths, strict=False)])


def _window(hop: int) -> Array:
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)


@cache
def _trends(hop: int) -> Array:
    """(samples of a frame, 2): an offset and a slope, orthonormal."""
    return np.linalg.qr(np.vander(np.arange(2 * hop), 2)).Q.astype(np.float32)


def _transformed(hops: Array, n_bins: int) -> Array:
    """(frames, bins) from (frames + 1, samples of a hop)."""
    frames, trends = np.hstack([hops[:-1], hops[1:]]), _trends(hops.shape[1])
    frames -= frames @ trends @ trends.T  # lest slow waves leak into the fast bins
    return np.fft.rfft(frames * _window(hops.shape[1]), norm="ortho")[:, :n_bins]


def power(spectra: Array) -> Array:
    """The squared size of each value."""
    return np.square(spectra.real) + np.square(spectra.imag)


def mixed(matrix: Array, spectra: Array) -> Array:
    """`matrix` (rows, channels) applied to spectra (channels, …)."""
    product = matrix.astype(np.float32) @ _as_reals(spectra)
    return product.view(np.complex64).reshape(len(matrix), *spectra.shape[1:])


def covariance(spectra: Array, weights: Array) -> Array:
    """(channels, channels), over all bins and frames. `weights` (frames,) have a mean of 1."""
    parts = _as_reals(spectra * np.sqrt(weights, dtype=np.float32))
    return (parts @ parts.T).astype(np.float64) * 2 / parts.shape[1]


def _as_reals(spectra: Array) -> Array:
    """A real matrix acts on real and imaginary parts alike, in half the time of a complex one."""
    return np.ascontiguousarray(spectra).reshape(len(spectra), -1).view(np.float32)


def smoothed(values: Array, times: int = 1, axis: int = -1) -> Array:
    """The mean of each value and its two neighbours, so many `times` over."""
    values = np.moveaxis(values, axis, 0)
    for _ in range(times if len(values) > 1 else 0):
        total = values.copy(order="K")
        total[1:] += values[:-1]
        total[:-1] += values[1:]
        total[[0, -1]] += values[[0, -1]]
        total *= 1 / 3
        values = total
    return np.moveaxis(values, 0, axis)

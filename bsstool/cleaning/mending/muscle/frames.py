"""Short-time spectra, in frames of a quarter of a second that overlap by half."""

import numpy as np

from bsstool.numerics.arrays import Array, Span, mirrored, windows

HOP_SECONDS = 0.125


class Frames:
    """`spectra` is (channels, bins, frames). No frame crosses from one piece into the next."""

    def __init__(self, signal: Array, sfreq: float, pieces: list[Span]) -> None:
        self.hop = hop = round(HOP_SECONDS * sfreq)
        self.frequencies = np.fft.rfftfreq(2 * hop, 1 / sfreq)
        self._window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
        self._pieces = pieces
        self._counts = [-(-(stop - start) // hop) + 1 for start, stop in pieces]
        trends = np.linalg.qr(np.vander(np.arange(2 * hop), 2)).Q.astype(np.float32)
        frames = self._cut(signal)
        frames -= frames @ trends @ trends.T  # lest slow waves leak into the fast bins
        frames *= self._window
        self.spectra = np.ascontiguousarray(np.fft.rfft(frames, norm="ortho").mT)

    def _cut(self, signal: Array) -> Array:
        """(rows, frames, samples). Frame t of a piece covers its hops t − 1 and t."""
        frames, first = np.empty((len(signal), sum(self._counts), 2 * self.hop), np.float32), 0
        for (start, stop), count in zip(self._pieces, self._counts, strict=True):
            padded = mirrored(signal[:, start:stop], self.hop, count * self.hop - (stop - start))
            hops, own = windows(padded, self.hop), frames[:, first : first + count]
            own[..., : self.hop], own[..., self.hop :] = hops[:, :-1], hops[:, 1:]
            first += count
        return frames

    def bins(self, low: float, high: float) -> slice:
        return slice(*np.searchsorted(self.frequencies, (low, high)))

    def all_within(self, mask: Array) -> Array:
        """(frames,): true where `mask` (samples,) is true throughout a frame."""
        return self._cut(mask[None]).min(axis=2)[0] > 0

    def restored(self, spectra: Array) -> Array:
        """(rows, samples), from anything in the form of `spectra`."""
        frames = np.fft.irfft(spectra.mT, 2 * self.hop, norm="ortho")
        frames *= self._window
        hops = frames[:, 1:, : self.hop] + frames[:, :-1, self.hop :]
        signal, firsts = hops.reshape(len(hops), -1), self.hop * np.cumsum([0, *self._counts])
        lengths = (stop - start for start, stop in self._pieces)
        return np.hstack([signal[:, a : a + n] for a, n in zip(firsts, lengths, strict=False)])


def power(spectra: Array) -> Array:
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

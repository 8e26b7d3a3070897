"""Frequency bands of a chunk, each at the lowest rate that holds it.

One Fourier transform serves all bands, so a slow band costs little however fast the recording was
sampled. The filters have no delay, and neighbouring bands add up to the band that spans both.
"""

import math
from collections import defaultdict
from functools import lru_cache
from itertools import groupby

import numpy as np

from bsstool.numerics.arrays import Array, Span, fast_length, mirrored, spans, windows
from bsstool.runtime.threads import thread_map

MAINS = (50.0, 60.0)  # Hz
_PADDING_SECONDS = 8  # between the two ends, which the transform joins
_TREND_SECONDS = 4
_LOWEST_RATE = 16.0  # Hz
_WIDEST_SLOPE = 8.0  # Hz, from pass band to stop band
_THINNING_TAPS = 16  # of the filter against aliasing, at the thinned rate
_VALUES_AT_ONCE = 1 << 18
BRAIN_TOP = 128.0  # Hz; only muscle, mains and noise are followed beyond it


def stride_for(rate: float, sfreq: float) -> int:
    """The largest power of two by which samples can be thinned, and still come at `rate` Hz."""
    return 1 << max(0, math.floor(math.log2(sfreq / max(rate, _LOWEST_RATE))))


def _below(edge: float, frequencies: Array) -> Array:
    """A low-pass filter's gain, which is one half at `edge`."""
    if edge in (0, math.inf):
        return np.full(len(frequencies), float(edge > 0))
    position = np.clip((frequencies - edge) / min(edge, _WIDEST_SLOPE), -0.5, 0.5)
    return (1 - np.sin(np.pi * position)) / 2


@lru_cache(maxsize=96)  # the chunks of a recording have the same length
def _gain(low: float, high: float, length: int, sfreq: float, count: int) -> tuple[Array, slice]:
    """A band's gain, and the bins outside of which that is zero."""
    frequencies = np.fft.rfftfreq(length, 1 / sfreq)[:count]
    gain = (_below(high, frequencies) - _below(low, frequencies)).astype(np.float32)
    passed = np.flatnonzero(gain)
    return gain, slice(passed[0], passed[-1] + 1) if len(passed) else slice(0, 1)


class Bands:
    """The spectrum of a signal (rows, samples), as far as bands up to `highest` Hz need it."""

    def __init__(self, signal: Array, sfreq: float, highest: float = math.inf) -> None:
        self.sfreq, self.n_samples = sfreq, signal.shape[1]
        # The spectrum is that of every so many samples:
        self.stride = stride = stride_for(min(3 * highest + 2 * _WIDEST_SLOPE, sfreq), sfreq)
        widest = 2 * stride_for(0, sfreq)
        least = self.n_samples + round(_PADDING_SECONDS * sfreq)
        self._length = widest * fast_length(-(-least // widest))
        self.padded_seconds = self._length / sfreq
        self._shared: dict[tuple[float, float, int], Array] = {}
        closed = _closed(_thinned(signal, stride), self._length // stride, sfreq / stride)
        self.spectrum = np.fft.rfft(closed, norm="ortho")
        if stride > 1:
            self.spectrum *= np.float32(math.sqrt(stride))

    def gain(self, low: float, high: float) -> Array:
        """A band's gain at each frequency of the spectrum."""
        return self._band(low, high)[0]

    def _band(self, low: float, high: float) -> tuple[Array, slice]:
        return _gain(low, high, self._length, self.sfreq, self.spectrum.shape[1])

    def around(self, lines: Array, half_width: float) -> Array:
        """The gain of bands that reach `half_width` Hz to each side of some frequencies."""
        frequencies = np.fft.rfftfreq(self._length, 1 / self.sfreq)[: self.spectrum.shape[1]]
        distances = np.abs(frequencies - lines[:, None]).min(axis=0)
        return _below(half_width, distances).astype(np.float32)

    def response(self, kernel: Array) -> Array:
        """The gain of a symmetric FIR filter."""
        taps = np.arange(len(kernel)) - len(kernel) // 2
        wrapped = np.bincount(taps % self._length, kernel, self._length)
        return np.fft.rfft(wrapped).real[: self.spectrum.shape[1]].astype(np.float32)

    def mixed(self, rows: Array) -> Array:
        """The spectrum of `rows @ signal`."""
        return _mixed(rows, self.spectrum)

    def within(self, low: float, high: float, rows: Array) -> tuple[slice, Array]:
        """The bins that a band passes, and the filtered spectrum of `rows @ signal` in them."""
        gain, bins = self._band(low, high)
        return bins, _mixed(rows, self.spectrum[:, bins]) * gain[bins]

    def signal(self, low: float, high: float, stride: int = 1, rows: Array | None = None) -> Array:
        """Every `stride`-th sample between `low` and `high` Hz; of `rows @ signal`, if given."""
        return self.padded(low, high, stride, rows)[:, : -(-self.n_samples // stride)]

    def shared(self, low: float, high: float, stride: int) -> Array:
        """Like `signal`, for a band that several stages read. It is made once."""
        if (key := (low, high, stride)) not in self._shared:
            self._shared[key] = self.signal(*key)
            self._shared[key].flags.writeable = False
        return self._shared[key]

    def padded(
        self,
        low: float,
        high: float,
        stride: int,
        rows: Array | None = None,
        spectrum: Array | None = None,
    ) -> Array:
        """Like `signal`, with the padding that `spectra_of` needs; of any `spectrum`."""
        length, (gain, bins) = self._length // stride, self._band(low, high)
        count = length // 2 + 1
        bins = slice(min(bins.start, count - 1), min(bins.stop, count))
        part = (self.spectrum if spectrum is None else spectrum)[:, bins]
        if rows is not None:
            part = _mixed(rows, part)
        filtered = np.empty((len(part), count), np.complex64)
        filtered[:, : bins.start] = filtered[:, bins.stop :] = 0
        np.multiply(part, gain[bins] / np.float32(math.sqrt(stride)), out=filtered[:, bins])
        return np.fft.irfft(filtered, length, norm="ortho")

    def products(self, low: float, high: float) -> Array:
        """(rows, rows): a band's covariance, up to a factor. The padding counts too."""
        gain, bins = self._band(low, high)
        parts = (self.spectrum[:, bins] * gain[bins]).view(np.float32)
        return (parts @ parts.T).astype(np.float64)

    def spectra_of(self, signals: list[Array]) -> Array:
        """Padded signals (rows, samples at any stride), stacked in the form of `spectrum`."""
        spectra = np.zeros((sum(map(len, signals)), self.spectrum.shape[1]), np.complex64)
        first = 0
        # NumPy transforms four rows in little more than the time of one.
        for length, alike in groupby(signals, lambda signal: signal.shape[1]):
            part = np.fft.rfft(np.vstack(list(alike), dtype=np.float32), norm="ortho")
            own = spectra[first : (first := first + len(part)), : part.shape[1]]
            np.multiply(part, math.sqrt(self._length / length), out=own)
        return spectra

    def restored(self, spectrum: Array, stride: int = 1) -> Array:
        """Every `stride`-th sample, from something in the form of `spectrum`."""
        return self.padded(0, math.inf, stride, spectrum=spectrum)[
            :, : -(-self.n_samples // stride)
        ]


class PiecewiseBands(Bands):
    """Bands of several pieces, such as epochs. Only `signal` is offered, piece by piece."""

    def __init__(self, signal: Array, sfreq: float, pieces: list[Span]) -> None:
        self.sfreq, self.n_samples = sfreq, signal.shape[1]
        self._signal, self._pieces, self._shared = signal, pieces, {}

    def signal(self, low: float, high: float, stride: int = 1, rows: Array | None = None) -> Array:
        signal = self._signal if rows is None else rows.astype(np.float32) @ self._signal
        result = np.empty((len(signal), -(-self.n_samples // stride)), np.float32)

        def filter_together(alike: list[Span]) -> None:
            stacked = np.vstack([signal[:, slice(*piece)] for piece in alike])
            bands = Bands(stacked, self.sfreq, max(high, BRAIN_TOP))
            parts = np.split(bands.signal(low, high, stride), len(alike))
            for (first, _), part in zip(alike, parts, strict=True):
                result[:, first // stride :][:, : part.shape[1]] = part

        # The pieces share one grid of samples.
        on_grid = [(start + -start % stride, stop) for start, stop in self._pieces]
        thread_map(filter_together, _of_equal_length(on_grid, len(signal), self.sfreq))
        return result


def _of_equal_length(pieces: list[Span], n_rows: int, sfreq: float) -> list[list[Span]]:
    """Groups that are small enough to be transformed at once. Empty pieces are left out."""
    by_length = defaultdict(list)
    for start, stop in pieces:
        by_length[stop - start].append((start, stop))
    groups = []
    for length, alike in by_length.items():
        most = 1 + int(_VALUES_AT_ONCE / n_rows / (abs(length) + _PADDING_SECONDS * sfreq))
        groups += [alike[a:b] for a, b in spans(0, len(alike) * (length > 0), most)]
    return groups


def bands_of(signal: Array, sfreq: float, pieces: list[Span], highest: float = math.inf) -> Bands:
    """The bands of a signal (rows, samples) that may consist of several pieces."""
    if len(pieces) > 1:
        return PiecewiseBands(signal, sfreq, pieces)
    return Bands(signal, sfreq, highest)


def _mixed(matrix: Array, spectrum: Array) -> Array:
    """`matrix @ spectrum` by real arithmetic, which takes half the time."""
    return (matrix.astype(np.float32) @ spectrum.view(np.float32)).view(np.complex64)


def _thinned(signal: Array, stride: int) -> Array:
    """Every `stride`-th sample. Up to a third of the new rate, it is right to 1 part in 5000."""
    if stride == 1:
        return signal
    tile, count = _THINNING_TAPS * stride, -(-signal.shape[1] // stride)
    kernel = np.sinc(np.arange(-tile // 2, tile // 2 + 1) / stride) * np.kaiser(tile + 1, 7.8)
    shifted = [np.pad(kernel, (start, tile - 1 - start)) for start in range(0, tile, stride)]
    own, following = np.split((np.array(shifted).T / kernel.sum()).astype(np.float32), 2)
    thinned = np.empty((len(signal), count), np.float32)
    for row, result in zip(signal, thinned, strict=True):  # a row stays in the cache
        tiles = windows(mirrored(row, tile // 2, 2 * tile), tile)
        result[:] = (tiles[:-1] @ own + tiles[1:] @ following).ravel()[:count]
    return thinned


def _closed(signal: Array, length: int, sfreq: float) -> Array:
    """The signal, padded to `length` so that its end leads smoothly back to its start."""
    n_samples = signal.shape[1]
    n_padding = length - n_samples
    after, before = (_continued(item, n_padding, sfreq) for item in (signal, signal[:, ::-1]))
    fading = np.cos(np.linspace(0, np.pi / 2, n_padding, dtype=np.float32)) ** 2
    closed = np.empty((len(signal), length), np.float32)
    closed[:, :n_samples] = signal
    closed[:, n_samples:] = after * fading + before[:, ::-1] * (1 - fading)
    return closed


def _continued(signal: Array, count: int, sfreq: float) -> Array:
    """`count` samples beyond the end: the signal mirrored, but with its slow trend going on."""
    beyond = mirrored(signal[:, -count - 1 :], 0, count)[:, -count:]
    last = signal[:, -round(_TREND_SECONDS * sfreq) :]
    if last.shape[1] < _TREND_SECONDS * sfreq - 1:  # so short a slope is no trend
        return beyond
    steps = np.arange(last.shape[1], dtype=np.float32) - (last.shape[1] - 1) / 2
    slope = last @ steps / (steps @ steps)
    return beyond + np.outer(2 * slope, np.arange(1, count + 1, dtype=np.float32))

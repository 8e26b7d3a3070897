"""The part of a recording that is measured, and its spectra in windows of two seconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from bsstool.cleaning.bands import PiecewiseBands
from bsstool.cleaning.chunks import read_centred
from bsstool.numerics.arrays import Array, Span, median, windows
from bsstool.prepare.selection import spread_around
from bsstool.recording.base import Channel, clock_times, unbroken_spans
from bsstool.recording.recording import Recording

WINDOW_SECONDS = 2.0
_PIECE_SECONDS = 10
_SLOW_SECONDS, _SLOW_RATE = 8.0, 32.0
_MOST_VALUES = 1 << 21  # two minutes of 64 channels at 256 Hz
_LEAST_PIECES = 6


def measured_pieces(
    recording: Recording, picks: list[int], span: Span, moments: Sequence[int] = ()
) -> list[Span]:
    """All of a short span, or pieces from all over a long one and around some `moments` of it.

    None crosses a gap.
    """
    sfreq = recording.channels[picks[0]].sfreq
    length = round(_PIECE_SECONDS * sfreq)
    count = max(_LEAST_PIECES, _MOST_VALUES // (len(picks) * length))
    is_short = count * length >= span[1] - span[0]
    wanted = [span] if is_short else spread_around(span, count, length, moments)
    cut = ((max(a, c), min(b, d)) for a, b in wanted for c, d in unbroken_spans(recording, sfreq))
    return [(start, stop) for start, stop in cut if stop - start > 1]


def _spectra(cut: Array) -> Array:
    """The spectra of (channels, windows, samples), which are detrended and tapered in place."""
    trends = np.linalg.qr(np.vander(np.linspace(-1, 1, cut.shape[2], dtype=np.float32), 2)).Q
    taper = np.hanning(cut.shape[2] + 1)[:-1]
    cut -= cut @ trends @ trends.T
    cut *= (taper * np.sqrt(2 / (taper @ taper))).astype(np.float32)
    return np.fft.rfft(cut, norm="ortho")


@dataclass
class Excerpt:
    recording: Recording
    picks: list[int]
    recorded_pieces: list[Span]

    def __post_init__(self) -> None:
        self.channels: list[Channel] = [self.recording.channels[pick] for pick in self.picks]
        self.sfreq = self.channels[0].sfreq
        parts = [
            read_centred(self.recording, self.picks, piece)[0] for piece in self.recorded_pieces
        ]
        self.signal = np.hstack(parts) if len(parts) > 1 else parts[0]  # (channels, samples), µV
        edges = np.cumsum([0, *(part.shape[1] for part in parts)]).tolist()
        self.pieces: list[Span] = list(pairwise(edges))
        self.bands = PiecewiseBands(self.signal, self.sfreq, self.pieces)
        longest = max(stop - start for start, stop in self.pieces)
        self.window_length = max(2, min(round(WINDOW_SECONDS * self.sfreq), longest))
        self.frequencies = np.fft.rfftfreq(self.window_length, 1 / self.sfreq)

    def place_of(self, sample: int) -> int:
        """The recording's sample, for a sample of `signal`."""
        piece = sum(start <= sample for start, _ in self.pieces) - 1
        return int(sample - self.pieces[piece][0] + self.recorded_pieces[piece][0])

    def clock_time(self, places: Array) -> Array:
        """Seconds since the recording's first sample, for samples of the recording."""
        return clock_times(self.recording, self.sfreq, places)

    def time_of(self, sample: int) -> float:
        return float(self.clock_time(np.array([self.place_of(sample)]))[0])

    @cached_property
    def _windows(self) -> tuple[Array, Array]:
        """The first sample and the spectra of each window in which something is recorded."""
        starts = [
            s
            for a, b in self.pieces
            for s in range(a, b - self.window_length + 1, self.window_length)
        ]
        cut = np.concatenate(
            [windows(self.signal[:, slice(*piece)], self.window_length) for piece in self.pieces],
            axis=1,
        )

        is_live = (cut[..., 1:] != cut[..., :-1]).any(axis=0).mean(axis=1) > 0.5
        if is_live.any() and not is_live.all():
            starts, cut = np.array(starts)[is_live].tolist(), cut[:, is_live]
        return np.array(starts), _spectra(cut)

    @property
    def window_starts(self) -> Array:
        return self._windows[0]

    @property
    def spectra(self) -> Array:
        """(channels, windows, frequencies), scaled so that their squares add up to µV²."""
        return self._windows[1]

    @cached_property
    def power(self) -> Array:
        return np.square(self.spectra.real) + np.square(self.spectra.imag)

    @cached_property
    def usual_power(self) -> Array:
        """(channels, frequencies): the median over the windows."""
        return median(np.ascontiguousarray(self.power.mT))

    @cached_property
    def slow_spectra(self) -> tuple[Array, int, Array, Array]:
        """For windows of eight seconds: their starts, their length, the frequencies up to 10 Hz
        or more, and spectra like `spectra`.
        """
        stride = max(1, int(self.sfreq / _SLOW_RATE))
        count = round(_SLOW_SECONDS * self.sfreq / stride)
        length = count * stride
        starts = [s for a, b in self.pieces for s in range(a, b - length + 1, length)]
        mean = np.full(stride, 1 / stride, np.float32)
        cut = np.empty((len(self.signal), len(starts), count), np.float32)
        for index, start in enumerate(starts):
            cut[:, index] = windows(self.signal[:, start : start + length], stride) @ mean
        return np.array(starts), length, np.fft.rfftfreq(count, stride / self.sfreq), _spectra(cut)

    @cached_property
    def power_on_average(self) -> float:
        """Like `typical_power`, but on the average reference."""
        spectra = self.spectra[:: -(-len(self.picks) // 24), :, self.bins(1, 30)]
        own = spectra - spectra.mean(axis=0)
        return float(np.median(np.vecdot(own, own).real)) + 1e-30

    def bins(self, low: float, high: float) -> slice:
        return slice(*np.searchsorted(self.frequencies, (low, high)))

    def in_band(self, low: float, high: float) -> Array:
        """(channels, windows) in µV²."""
        return self.power[..., self.bins(low, high)].sum(axis=2)

    @cached_property
    def typical_power(self) -> float:
        """The power of the median channel at 1–30 Hz, in µV²."""
        return float(np.median(median(self.in_band(1, 30)))) + 1e-30

    def correlations(self, low: float, high: float) -> Array:
        """(channels, channels) in a band. Each window counts alike, however loud it is."""
        part = self.spectra[..., self.bins(low, high)]
        part = part / np.sqrt(self.in_band(low, high) + 1e-20)[..., None]
        flat = part.reshape(len(part), -1).view(np.float32)
        return flat @ flat.T / part.shape[1]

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


@dataclass
class Excerpt:
    recording: Recording
    picks: list[int]
    recorded_pieces: list[Span]

    def __post_init__(self) -> None:
        self.channels: list[Channel] = [self.recording.channels[pick] for pick in self.picks]
        self.sfreq = self.channels[0].sfreq
        parts = [read_centred(self.recording, self.picks, own)[0] for own in self.recorded_pieces]
        self.signal = np.hstack(parts) if len(parts) > 1 else parts[0]  # (channels, samples), µV
        edges = np.cumsum([0, *(own.shape[1] for own in parts)]).tolist()
        self.pieces: list[Span] = list(pairwise(edges))
        self.bands = PiecewiseBands(self.signal, self.sfreq, self.pieces)
        longest = max(stop - start for start, stop in self.pieces)
        self._length = max(2, min(round(WINDOW_SECONDS * self.sfreq), longest))
        self.frequencies = np.fft.rfftfreq(self._length, 1 / self.sfreq)

    def time_of(self, sample: int) -> float:
        """Seconds since the recording's first sample, for a sample of `signal`."""
        piece = sum(start <= sample for start, _ in self.pieces) - 1
        place = sample - self.pieces[piece][0] + self.recorded_pieces[piece][0]
        return float(clock_times(self.recording, self.sfreq, np.array([place]))[0])

    @cached_property
    def _windows(self) -> tuple[Array, Array]:
        """The first sample and the spectra of each window in which something is recorded."""
        starts = [s for a, b in self.pieces for s in range(a, b - self._length + 1, self._length)]
        cut = np.concatenate(
            [windows(self.signal[:, slice(*own)], self._length) for own in self.pieces], axis=1
        )
        steps = np.linspace(-1, 1, self._length, dtype=np.float32)
        trends = np.linalg.qr(np.vander(steps, 2)).Q
        is_live = (cut[..., 1:] != cut[..., :-1]).any(axis=0).mean(axis=1) > 0.5
        if is_live.any() and not is_live.all():
            starts, cut = np.array(starts)[is_live].tolist(), cut[:, is_live]
        taper = np.hanning(self._length + 1)[:-1]
        cut -= cut @ trends @ trends.T
        cut *= (taper * np.sqrt(2 / (taper @ taper))).astype(np.float32)
        return np.array(starts), np.fft.rfft(cut, norm="ortho")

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

    def bins(self, low: float, high: float) -> slice:
        return slice(*np.searchsorted(self.frequencies, (low, high)))

    def in_band(self, low: float, high: float) -> Array:
        """(channels, windows) in µV²."""
        return self.power[..., self.bins(low, high)].sum(axis=2)

    @cached_property
    def typical_power(self) -> float:
        """Of the median channel at 1–30 Hz, in µV²."""
        return float(np.median(median(self.in_band(1, 30)))) + 1e-30

    def correlations(self, low: float, high: float) -> Array:
        """(channels, channels) in a band. Each window counts alike, however loud it is."""
        part = self.spectra[..., self.bins(low, high)]
        part = part / np.sqrt(self.in_band(low, high) + 1e-20)[..., None]
        flat = part.reshape(len(part), -1).view(np.float32)
        return flat @ flat.T / part.shape[1]

"""One chunk's signal as a stage is given it, with what several stages need to know of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bsstool.cleaning.bands import BRAIN_TOP, Bands, bands_of
from bsstool.cleaning.chunks import Chunk, pieces_in
from bsstool.cleaning.scalp import Scalp
from bsstool.numerics.arrays import Array, Span, has_nan, mask_of, runs
from bsstool.prepare.events import Events
from bsstool.prepare.filters import bridged, lowpass_kernel
from bsstool.prepare.responses import common_response
from bsstool.recording.recording import Recording
from bsstool.recording.single import read_single

_FLAT_SECONDS = 0.5  # of one value, or of missing ones
_CLIPPED_SECONDS = 0.04  # at the channel's largest or smallest value
_LEAST_TO_AGREE = 6  # channels


class Fault(NamedTuple):
    row: int
    span: Span
    kind: str  # flat, missing, clipped, loose, noisy or pop
    size: float = 1e6  # the channel's own power over a typical channel's; no signal is worst


class Screening(NamedTuple):
    """What is known of a chunk's channels."""

    stuck: list[Fault]  # flat, missing and clipped spans that have not been interpolated
    usable: Array  # (channels,), false for a channel that is still faulty
    typical_power: float = 0.0  # of a channel in µV²; 0 until the bad channels have been sought


@dataclass(frozen=True)
class ChunkSignal:
    """The samples of one chunk, after the earlier stages. Stages read it, and never change it."""

    recording: Recording  # for its other channels, such as an ECG
    picks: list[int]  # the recording's channel in each row
    scalp: Scalp
    place: Chunk
    signal: Array  # (channels, samples) in µV as float32, less `offsets`; missing samples bridged
    offsets: Array  # (channels, 1)
    missing: Array  # (channels, samples), bool
    alive: Array  # (samples,), false where nothing at all is being recorded
    pieces: list[Span]  # the unbroken parts; several for epochs, and for short spans between gaps
    screening: Screening
    events: Events  # with onsets in the chunk's samples
    removed: frozenset[str] = frozenset()  # the kinds of artifact that this pass has subtracted

    @classmethod
    def read(
        cls,
        recording: Recording,
        picks: list[int],
        scalp: Scalp,
        place: Chunk,
        events: Events,
        dead: list[Span] | None = None,
    ) -> Self:
        """Read a chunk. Stuck spans are sought, unless an earlier pass found the `dead` ones."""
        signal, offsets = read_single(recording, picks, place.span)
        missing = np.zeros(signal.shape, bool)
        if has_nan(signal):
            missing = np.isnan(signal)
            signal = bridged(signal)
        first, sfreq = place.span[0], recording.channels[picks[0]].sfreq
        if dead is None:
            stuck, alive = stuck_faults(signal, missing, sfreq)
        else:
            stuck, alive = [], ~mask_of(((a - first, b - first) for a, b in dead), signal.shape[1])
        pieces = pieces_in(recording, sfreq, place.span)
        screening, events = Screening(stuck, np.ones(len(picks), bool)), events.shifted(-first)
        arrays = signal, offsets, missing, alive
        return cls(recording, picks, scalp, place, *arrays, pieces, screening, events)

    @property
    def sfreq(self) -> float:
        return self.recording.channels[self.picks[0]].sfreq

    @property
    def n_samples(self) -> int:
        return self.signal.shape[1]

    @cached_property
    def bands(self) -> Bands:
        """The signal's spectrum, which stages share until one of them changes the signal."""
        return bands_of(self.signal, self.sfreq, self.pieces, BRAIN_TOP)

    def without_responses(self, highest: float | None = None) -> Array:
        """The signal less what is locked to the events; only up to any `highest` Hz."""
        if not (inside := self.events.within(self.pieces)):
            return self.signal
        response = common_response([(self.signal, inside, np.ones(len(inside.onsets)))])
        if highest:
            response = response.filtered(lowpass_kernel(highest, highest / 2, self.sfreq))
        return self.signal - response.at(self.events, self.n_samples)

    def after(self, subtracted: Array | None, screening: Screening | None, kind: str = "") -> Self:
        """The chunk as the next stage is to see it, after one of this `kind`."""
        signal = self.signal if subtracted is None else self.signal - subtracted
        removed = self.removed if subtracted is None else self.removed | {kind}
        changed = replace(
            self, signal=signal, screening=screening or self.screening, removed=removed
        )
        if subtracted is None and "bands" in vars(self):
            vars(changed)["bands"] = self.bands
        return changed

    def in_core(self, ranges: list[Span]) -> int:
        """The number of samples that these ranges have in the chunk's core."""
        start, stop = self.place.core_in_span
        return int(mask_of(ranges, stop)[start:].sum())

    def core_samples(self, samples: Array) -> list[int]:
        """The sorted `samples` that lie in the chunk's core, counted from the recording's start."""
        inside = samples[slice(*np.searchsorted(samples, self.place.core_in_span))]
        return (inside + self.place.span[0]).tolist()


def constant_spans(signal: Array, least: int) -> list[tuple[int, Span]]:
    """Each row and span in which `signal` holds one value for `least` samples."""
    coarse = signal[:, :: max(1, least // 3)]
    is_same = coarse[:, 1:] == coarse[:, :-1]
    return [
        (row, (start, stop + 1))
        for row in np.flatnonzero((is_same[:, 1:] & is_same[:, :-1]).any(axis=1)).tolist()
        for start, stop in runs(signal[row, 1:] == signal[row, :-1], least - 1)
    ]


def stuck_faults(signal: Array, missing: Array, sfreq: float) -> tuple[list[Fault], Array]:
    """The flat, missing and clipped spans, and a mask (samples,) of where anything is recorded."""
    least, n_samples = round(_FLAT_SECONDS * sfreq) + 8, signal.shape[1]
    constant = constant_spans(signal, max(5, round(_CLIPPED_SECONDS * sfreq)))
    n_flat = np.zeros(n_samples, int)
    for _, (start, stop) in constant:
        # Padding may be brief. Many channels do not hold one value together by chance.
        n_flat[start:stop] += stop - start >= least or len(signal) >= _LEAST_TO_AGREE
    alive = n_flat < 0.8 * len(signal)
    extremes = {row: (signal[row].min(), signal[row].max()) for row in dict(constant)}
    faults = []
    for row, (start, stop) in constant:
        # A converter's limit is met abruptly, whereas a coarse one rounds off every slow peak.
        is_abrupt = np.ptp(signal[row, max(0, start - 3) : stop + 3]) > 0.005 * np.ptp(
            extremes[row]
        )
        if stop - start >= least or (signal[row, start] in extremes[row] and is_abrupt):
            measured = runs((alive & ~missing[row])[start:stop], min(least, stop - start))
            kind = "flat" if stop - start >= least else "clipped"
            faults += [Fault(row, (start + a, start + b), kind) for a, b in measured]
    for row in np.flatnonzero(missing.any(axis=1)).tolist():
        faults += [Fault(row, span, "missing") for span in runs(missing[row] & alive, least)]
    return faults, alive

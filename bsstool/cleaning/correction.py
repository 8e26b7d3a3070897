"""What a cleaning subtracts. It is worked out once, and kept in a temporary file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.marks import FILLED, Mark, cut_away
from bsstool.numerics.arrays import Array, Span, ramp, summed_power
from bsstool.numerics.spool import Spool, Term
from bsstool.recording.recording import Recording
from bsstool.recording.single import Single, TwoWayReader, stored_single

_FADE_SECONDS = 0.5
_GLIMPSE = 1024  # every so many samples show of most rows that they are not all zeros


class Addend(NamedTuple):
    terms: list[Term]
    touched: Array  # (picks,), bool
    first_second: int
    energy: Array  # (seconds,): the sum of squares in each


class Correction:
    """A signal (picks, samples) in µV that starts as zeros."""

    def __init__(self, recording: Recording, picks: Sequence[int]) -> None:
        self.picks = list(picks)
        self.touched = np.zeros(len(picks), bool)
        self._second = round(recording.channels[picks[0]].sfreq) or 1
        length = recording.n_samples(recording.channels[picks[0]].sfreq)
        self.energy = np.zeros(length // self._second + 1)  # sum of squares in each second
        self.values = Spool(len(picks), length)
        self.filled: list[Mark] = []  # where missing samples count as zero, and so get a value
        self._spared: list[Span] = []

    def addend(self, start: int, values: Array, topographies: Array | None = None) -> Addend:
        """`topographies @ values`, or the values themselves, made ready in any thread or fork."""
        touched = np.asarray(values[:, ::_GLIMPSE].any(axis=1))
        touched[~touched] = values[~touched].any(axis=1)
        if topographies is None:
            power = summed_power(values)
        else:
            topographies = topographies.astype(np.float32)
            touched = np.asarray(topographies[:, touched].any(axis=1))
            power = summed_power(np.linalg.qr(topographies, mode="r") @ values)
        first, skipped = divmod(start, self._second)
        edges = np.maximum(0, np.arange(-skipped, len(power), self._second))
        terms = self.values.stored(start, values, topographies)
        return Addend(terms, touched, first, np.add.reduceat(power, edges))

    def include(self, addend: Addend) -> None:
        terms, touched, first, energy = addend
        self.touched |= touched
        self.energy[first : first + len(energy)] += energy
        self.values.add(terms)

    def add(self, start: int, values: Array, topographies: Array | None = None) -> None:
        self.include(self.addend(start, values, topographies))

    def spare(self, spans: list[Span]) -> None:
        """Subtract nothing in these spans. The correction fades in outside them."""
        self._spared, self.filled = spans, cut_away(self.filled, spans, (FILLED,))
        for start, stop in spans:
            self.energy[-(-start // self._second) : stop // self._second] = 0

    def parts(
        self, span: Span, rows: list[int] | slice = slice(None)
    ) -> Iterator[tuple[Array, slice]]:
        """Some rows within a span, in parts: each one's values, and its place in the span."""
        fade = _FADE_SECONDS * self._second
        near = [(a, b) for a, b in self._spared if a - fade < span[1] and b + fade > span[0]]
        for page, in_span in self.values.parts(span, rows):
            for start, stop in near:
                samples = np.arange(*span)[in_span]
                outside = np.maximum(start - samples, samples - stop + 1)
                page = page * ramp(outside, 0, fade).astype(page.dtype)
            yield page, in_span

    def read(self, picks: Sequence[int], span: Span) -> Array:
        """(picks, samples) in µV."""
        block = np.zeros((len(picks), span[1] - span[0]), np.float32)
        for page, in_span in self.parts(span, [self.picks.index(pick) for pick in picks]):
            block[:, in_span] += page
        return block

    def applied(self, recording: Recording) -> Recording:
        """The recording with this subtracted. All other samples stay exactly as they are."""
        if not self.touched.any():
            return recording
        rows = {pick: row for row, pick in enumerate(self.picks) if self.touched[row]}

        def subtract(block: Array, wanted: Sequence[int], span: Span, zeros: Array) -> Array:
            for (start, stop), _, (pick,) in self.filled:
                if pick in wanted and start < span[1] and stop > span[0]:
                    place = list(wanted).index(pick)
                    part = block[place, max(0, start - span[0]) : stop - span[0]]
                    part[np.isnan(part)] = zeros[place]
            places = [place for place, pick in enumerate(wanted) if pick in rows]
            scales = np.array([[recording.channels[wanted[place]].scale] for place in places])
            is_plain = list(wanted) == self.picks and (scales == 1).all()
            chosen = slice(None) if is_plain else [rows[wanted[place]] for place in places]
            for page, in_span in self.parts(span, chosen) if places else ():
                if is_plain:
                    block[:, in_span] -= page
                else:
                    block[places, in_span] -= page / scales.astype(block.dtype)
            return block

        def double(wanted: Sequence[int], start: int, stop: int) -> Array:
            block = recording.read_stored(wanted, start, stop)
            return subtract(block, wanted, (start, stop), np.zeros(len(wanted)))

        def single(wanted: Sequence[int], start: int, stop: int) -> Single:
            values, offsets = stored_single(recording.read_stored, wanted, (start, stop))
            return Single(subtract(values, wanted, (start, stop), -offsets[:, 0]), offsets)

        return replace(recording, read_stored=TwoWayReader(double, single))

    @property
    def changed(self) -> list[int]:
        return [pick for pick, touched in zip(self.picks, self.touched, strict=True) if touched]

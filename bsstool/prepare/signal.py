"""The prepared signal: chosen channels, filtered and re-referenced, read in blocks."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from bsstool.numerics.arrays import Array, Span, spans
from bsstool.prepare import filters, selection
from bsstool.prepare.drift import DriftFilter
from bsstool.recording.base import Channel, clock_times
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError
from bsstool.runtime.issues import Note
from bsstool.runtime.journal import Journal
from bsstool.runtime.plaintext import listing
from bsstool.runtime.threads import thread_stream
from bsstool.settings import Preparation

_BLOCK_VALUES = 1 << 20
_KEPT_IN_MEMORY = 1 << 22  # values; a recording this short is filtered only once


@dataclass
class Prepared:
    recording: Recording
    inputs: list[int]  # the channels used, then any that serve only as their reference
    reference: Array  # (channels, inputs)
    band: filters.Band
    span: Span
    steps: Array  # quantisation step of each input, in µV
    block_values: int = _BLOCK_VALUES
    flat: list[int] = field(default_factory=list)  # chosen channels that hold no signal
    unfit: list[Span] = field(default_factory=list)  # spans that a cleaning keeps out of the fit
    # Samples that a fit on a part of the recording should see, the most important first:
    eye_activity: list[int] = field(default_factory=list)
    # The filtered inputs, once they are kept. A changed copy starts without them.
    _whole: Array | None = field(default=None, init=False, repr=False)

    @property
    def channels(self) -> list[Channel]:
        return [self.recording.channels[i] for i in self.inputs[: len(self.reference)]]

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def sfreq(self) -> float:
        return self.channels[0].sfreq

    @property
    def kind(self) -> str:
        return "table" if self.recording.setup.is_table else _kind(self.channels)

    @property
    def is_on_scalp(self) -> bool:
        """Whether it is EEG from the scalp alone, for which the rules of cleaning are made."""
        return self.kind == "eeg" and not any(channel.implant for channel in self.channels)

    @cached_property
    def kernel(self) -> Array:
        return filters.band_kernel(self.band, self.sfreq)

    @cached_property
    def is_rereferenced(self) -> bool:
        return not np.array_equal(self.reference, np.eye(len(self.inputs)))

    def time_of(self, sample: int) -> float:
        """Seconds since the recording's first sample, gaps included."""
        return float(clock_times(self.recording, self.sfreq, np.array([sample]))[0])

    def times_of(self, spans: Iterable[Span]) -> list[tuple[float, float]]:
        """Spans of samples as seconds on that clock."""
        edges = np.array([(start, stop - 1) for start, stop in spans], int).reshape(-1, 2)
        times = clock_times(self.recording, self.sfreq, edges).tolist()
        return [(first, last + 1 / self.sfreq) for first, last in times]

    def filtered(self, block: Span) -> Array:
        """All inputs, in the reference of the file."""
        if self._whole is not None:
            return self._whole[:, block[0] - self.span[0] : block[1] - self.span[0]]
        return filters.filtered(self.recording, self.inputs, block, self.kernel)

    def centred(self, block: Span, centre: Array) -> Array:
        """`filtered(block) - centre` in float32, which makes a pass over a recording cheaper."""
        if self._whole is not None or not self.band.highpass:
            return (self.filtered(block) - centre[:, None]).astype(np.float32)
        # The high-pass takes any offset out, so that may as well go first.
        signal = filters.with_margins(
            self.recording,
            self.inputs,
            block,
            len(self.kernel) // 2,
            self._single_filter,
            keep_missing=True,
            is_single=True,
        )
        signal -= centre[:, None].astype(np.float32)
        return signal

    @cached_property
    def _single_filter(self) -> Callable[[Array], Array]:
        if DriftFilter.suits(self.band, self.kernel):
            return DriftFilter(self.kernel)
        return partial(filters.convolve_valid, kernel=self.kernel)

    def rereferenced(self, filtered: Array) -> Array:
        return (
            self.reference.astype(filtered.dtype) @ filtered if self.is_rereferenced else filtered
        )

    def read(self, block: Span) -> Array:
        return self.rereferenced(self.filtered(block))

    def blocks(self, span: Span) -> list[Span]:
        return spans(*span, max(self.block_values // len(self.inputs), 4 * len(self.kernel)))

    def stream(self, span: Span) -> Iterator[tuple[Span, Array]]:
        return thread_stream(lambda block: (block, self.read(block)), self.blocks(span))

    def rounding_noise(self) -> Array:
        """The covariance that quantisation alone could leave in the prepared signal.

        The filter is credited only in part: the rounding error of a slow signal is slow too.
        """
        passed = min(1.0, 4 * float(self.kernel @ self.kernel))
        return (self.reference * self.steps**2 / 12 * passed) @ self.reference.T

    def kept_if_short(self) -> Self:
        """Filter a short recording now, and once for all that follows."""
        is_short = len(self.inputs) * (self.span[1] - self.span[0]) <= _KEPT_IN_MEMORY
        if is_short and self._whole is None:
            self._whole = self.filtered(self.span)
        return self


def _kind(channels: list[Channel]) -> str:
    return "ecg" if sum(c.kind == "ecg" for c in channels) > len(channels) / 2 else "eeg"


def prepare(
    recording: Recording, settings: Preparation, journal: Journal, *, default_band: bool = True
) -> Prepared:
    journal.warn(*recording.warnings)
    picks = selection.choose_channels(recording, settings, journal)
    sfreq = recording.channels[picks[0]].sfreq
    span = selection.choose_span(recording, sfreq, settings)
    probed = selection.probe(recording, picks, span)
    unusable = selection.unusable_channels(probed, recording.setup.is_table)
    if unusable.all():
        raise BssError("every channel is flat or missing. Check the recording.")
    if unusable.any():
        names = [recording.channels[i].name for i in np.array(picks)[unusable]]
        journal.warn(
            Note(f"Flat or mostly missing, so left out: {listing(names)}.", "electrode", names)
        )
    flat = [pick for pick, bad in zip(picks, unusable, strict=True) if bad]
    picks = [pick for pick, bad in zip(picks, unusable, strict=True) if not bad]
    inputs, reference = _reference(recording, picks, settings.reference)
    steps = selection.quantisation_steps(probed[~unusable])
    steps = np.append(steps, np.full(len(inputs) - len(picks), np.median(steps)))
    kind = _kind([recording.channels[i] for i in picks])
    is_filtered = default_band and not recording.setup.is_table
    band = filters.choose_band(settings, kind if is_filtered else None, sfreq)
    return Prepared(recording, inputs, reference, band, span, steps, flat=flat)


def without_channels(prepared: Prepared, faulty: list[int], settings: Preparation) -> Prepared:
    """The same, with these channels of the recording left out of the fit and of an average."""
    picks = [pick for pick in prepared.inputs[: len(prepared.reference)] if pick not in faulty]
    inputs, reference = _reference(prepared.recording, picks, settings.reference)
    steps = prepared.steps[[prepared.inputs.index(pick) for pick in inputs]]
    return replace(prepared, inputs=inputs, reference=reference, steps=steps)


def prepare_as_before(
    recording: Recording,
    inputs: list[int],
    reference: Array,
    settings: Preparation,
    journal: Journal,
    is_strict: bool = True,
) -> Prepared:
    """Prepare with a stored fit's channels and reference. If `is_strict`, none may be flat."""
    journal.warn(*recording.warnings)
    channels = [recording.channels[i] for i in inputs]
    span = selection.choose_span(recording, channels[0].sfreq, settings)
    probed = selection.probe(recording, inputs, span)
    flat = selection.unusable_channels(probed, recording.setup.is_table)
    if is_strict and (
        lost := [
            c.name
            for c, is_flat in zip(channels[: len(reference)], flat, strict=False)
            if is_flat or c.bad
        ]
    ):
        raise BssError(
            f"the stored fit needs {listing(lost)}, which is flat or bad here. Make a new fit."
        )
    band = filters.choose_band(settings, None, channels[0].sfreq)
    steps = selection.quantisation_steps(probed)
    return Prepared(recording, inputs, reference, band, span, steps)


def _reference(
    recording: Recording, picks: list[int], wanted: tuple[str, ...]
) -> tuple[list[int], Array]:
    words = [name.lower() for name in wanted]
    if words in ([], ["none"]):
        members = []
    else:
        members = picks if words == ["average"] else selection.named_channels(recording, wanted)
    first = recording.channels[picks[0]]
    for channel in (recording.channels[i] for i in members):
        if channel.sfreq != first.sfreq or not channel.is_voltage:
            raise BssError(f"the reference {channel.name} must be a voltage at {first.sfreq:g} Hz.")
    inputs = picks + [i for i in members if i not in picks]
    weights = np.isin(inputs, members) / max(len(members), 1)
    reference = np.eye(len(picks), len(inputs)) - weights
    if recording.setup.projection:
        reference = reference @ recording.setup.projection(inputs)
    return inputs, reference

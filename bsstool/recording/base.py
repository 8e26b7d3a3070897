"""What every recording has: channels, a clock, annotations, and samples that are read on demand."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsstool.head.electrodes import Position
from bsstool.head.frame import Measured
from bsstool.numerics.arrays import Array, Span, spans
from bsstool.recording.annotation import Annotation, is_break
from bsstool.runtime.errors import BssError

MAX_CHANNELS = 4096
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_UNIT_WORDS = {"micro": "u", "milli": "m", "nano": "n", "volts": "v", "volt": "v"}
# The micro sign, Greek mu, and what they become in the wrong code page.
_MICRO_SIGNS = ("âμ", "îμ", "î¼", "\x83ê", "ƒê", "μ", "æ", "\ufffd", "?")


@lru_cache(256)
def microvolts_per(unit: str) -> float | None:
    """The size of a unit in µV; None if it is not a voltage."""
    text = unit.strip(" .[]()").casefold()
    for spelling, plain in (dict.fromkeys(_MICRO_SIGNS, "u") | _UNIT_WORDS).items():
        text = text.replace(spelling, plain)
    return _MICROVOLTS.get(text.replace(" ", ""))


@dataclass
class Channel:
    name: str
    sfreq: float
    unit: str = ""  # as the file spells it
    kind: str = ""  # eeg, ecg, eog, emg, meg, stim or misc; empty until it is decided
    scale: float = 1.0  # from the file's unit to µV, and 1 for what is no voltage
    bad: bool = False
    position: Position | None = None
    minus: Position | None = None  # the second electrode of a bipolar channel
    is_kind_stated: bool = False  # by a sidecar, so that it counts over the name
    implant: str = ""  # seeg, ecog or dbs for an electrode under the skull, whose kind is eeg
    converted: float = 1.0  # by which a library has multiplied the file's numbers to give `unit`
    band: tuple[float, float] = (0.0, 0.0)  # Hz, of the filters that the file states; 0 is none

    @property
    def is_voltage(self) -> bool:
        assumed = not self.unit and self.kind in ("eeg", "ecg", "eog", "emg")
        return self.kind != "stim" and (assumed or microvolts_per(self.unit) is not None)

    @property
    def is_restated(self) -> bool:
        """Whether it is read in another unit than its file states."""
        return self.is_voltage and bool(self.unit) and self.scale != microvolts_per(self.unit)


class Stretch(NamedTuple):
    """A part without gaps. Gaps take no samples, so the two times part after the first gap."""

    recorded: float  # seconds of signal before it
    onset: float  # seconds on the clock since the first sample


class FitMatrices(NamedTuple):
    picks: list[int]
    unmixing: Array  # (components, picks), per µV
    mixing: Array  # (picks, components), µV
    is_rereferenced: bool  # so that it lacks what the channels have in common
    # For each component its one or two dipoles: (dipoles, 3) positions in radii from the head's
    # centre, (dipoles, 3) moments in A·m, and the residual variance.
    dipoles: Sequence[tuple[Array, Array, float]] = ()
    is_exported: bool = False  # the file is written for this fit, which then replaces its own


class Additions(NamedTuple):
    """What a cleaning has added to the file's content, for a format that can carry it."""

    annotations: Sequence[Annotation] = ()  # these are among the recording's annotations too
    fit: FitMatrices | None = None


class Epoching(NamedTuple):
    """Of a recording that was cut into epochs. They follow each other, each as a stretch."""

    events: Sequence[str] = ()  # for each epoch, the event that it is locked to
    first_time: float = 0.0  # seconds from that event to the epoch's first sample


@dataclass
class Setup:
    """What the file or its sidecars state about how it was recorded."""

    mains: float | None = None  # Hz
    positions: Measured | None = None
    # Projectors that are yet to be applied, as a matrix on some of the channels:
    projection: Callable[[Sequence[int]], Array] | None = None
    is_table: bool = False  # its channels are any quantities, and no electrodes


@dataclass
class RecordingBase:
    """All of `Recording` but its conversions to MNE's objects, which need only this.

    `docs/python.md` names the fields that are public.
    """

    format: str
    channels: list[Channel]
    duration: float  # seconds of signal
    read_stored: Callable[[Sequence[int], int, int], Array]  # a new array, in the file's units
    files: list[Path] = field(default_factory=list)
    annotations: list[Annotation] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=lambda: [Stretch(0.0, 0.0)])
    start_time: datetime | None = None
    warnings: list[str] = field(default_factory=list)
    setup: Setup = field(default_factory=Setup)
    epoching: Epoching = Epoching()
    additions: Additions = Additions()
    original: Any = None  # the format's own header, which only that format's writer reads
    in_mne: Any = None  # the `mne.io.Raw` or `mne.Epochs` through which it was read, if any
    renamed: dict[str, str] = field(default_factory=dict)  # by a reviewer, from the file's names

    @property
    def n_epochs(self) -> int:
        return len(self.epoching.events)

    @property
    def channel_names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def sfreq(self) -> float:
        """The rate of most EEG and ECG channels."""
        signals = [c for c in self.channels if c.kind in ("eeg", "ecg")] or self.channels
        rates = [channel.sfreq for channel in signals]
        return max(set(rates), key=lambda rate: (rates.count(rate), rate))

    @property
    def is_restated(self) -> bool:
        return any(channel.is_restated for channel in self.channels)

    def n_samples(self, sfreq: float | None = None) -> int:
        return round(self.duration * (sfreq or self.sfreq))

    def read(
        self, picks: Sequence[int] | None = None, start: int = 0, stop: int | None = None
    ) -> Array:
        """Samples as (channels, samples): voltages in µV, missing samples NaN.

        The picked channels must share a rate; by default they are all those at `sfreq`.
        """
        if picks is None:
            picks = at_main_rate(self)
        rates = {self.channels[pick].sfreq for pick in picks}
        if len(rates) != 1:
            raise BssError("channels that are read together must have one sampling rate.")
        length = self.n_samples(rates.pop())
        start, stop, _ = slice(start, stop).indices(length)
        if stop <= start:
            return np.empty((len(picks), 0))
        block = self.read_stored(picks, start, stop)
        scales = np.array([self.channels[pick].scale for pick in picks])
        if (scales != 1).any():
            block *= scales[:, None]
        return block


def unbroken_spans(recording: RecordingBase, sfreq: float) -> list[Span]:
    """The sample ranges between gaps."""
    starts = [round(stretch.recorded * sfreq) for stretch in recording.stretches]
    return list(zip(starts, [*starts[1:], recording.n_samples(sfreq)], strict=True))


def clock_times(recording: RecordingBase, sfreq: float, samples: Array) -> Array:
    """Seconds since the first sample, gaps included."""
    recorded, onsets = np.array(recording.stretches).T
    stretch = np.searchsorted(np.round(recorded * sfreq), samples, side="right") - 1
    return samples / sfreq + (onsets - recorded)[stretch]


def sample_at(recording: RecordingBase, sfreq: float, time: float) -> int:
    """The sample at a time on the clock; inside a gap, the first one after it."""
    index = max(0, sum(stretch.onset <= time for stretch in recording.stretches) - 1)
    first, last = unbroken_spans(recording, sfreq)[index]
    return min(max(first + round((time - recording.stretches[index].onset) * sfreq), 0), last)


def samples_at(recording: RecordingBase, sfreq: float, times: Array) -> Array:
    """Like `sample_at`, for an array of times."""
    onsets = np.array(recording.stretches)[:, 1]
    stretch = np.maximum(0, np.searchsorted(onsets, times, side="right") - 1)
    first, last = np.array(unbroken_spans(recording, sfreq))[stretch].T
    return np.clip(first + np.rint((times - onsets[stretch]) * sfreq).astype(int), 0, last)


def stretches_at_breaks(
    stretches: list[Stretch], samples: Iterable[int], sfreq: float, length: int
) -> list[Stretch]:
    """The stretches, cut at these samples, where the signal jumps but the clock does not."""
    known = {round(stretch.recorded * sfreq): stretch for stretch in stretches}
    for sample in sorted(set(samples) - known.keys()):
        if 0 < sample < length:
            last = max(stretch for stretch in stretches if stretch.recorded * sfreq < sample)
            known[sample] = Stretch(sample / sfreq, sample / sfreq + last.onset - last.recorded)
    return sorted(known.values())


def first_sample_from(time: float, sfreq: float) -> int:
    """EEGLAB puts a boundary halfway between two samples, and that counts for the later one."""
    return math.floor(time * sfreq + 0.55)


def closed_time(recording: RecordingBase, time: float) -> float:
    """A time on the clock, in a file whose gaps are closed. Within a gap, it is the joint's."""
    stretches = recording.stretches
    index = max(0, bisect_right(stretches, time, key=lambda item: item.onset) - 1)
    end = stretches[index + 1].recorded if index + 1 < len(stretches) else math.inf
    return float(min(time - stretches[index].onset + stretches[index].recorded, end))


def without_gaps(recording: RecordingBase) -> list[Annotation]:
    """The annotations for a format without gaps, with one more at each joint of stretches."""
    (recorded, onsets), sfreq = np.array(recording.stretches).T, recording.sfreq
    moved = [
        annotation._replace(onset=min(closed_time(recording, annotation.onset), recording.duration))
        for annotation in recording.annotations
    ]
    named = {first_sample_from(item.onset, sfreq) for item in moved if is_break(item)}
    joints = [
        Annotation(float(at), 0.0, "EDGE boundary" + f" ({gap:g} s gap)" * bool(gap))
        for at, gap in zip(recorded[1:], np.diff(onsets - recorded), strict=True)
        if round(at * sfreq) not in named
    ]
    return sorted(moved + joints)


def at_main_rate(recording: RecordingBase) -> list[int]:
    """The channels that a format with a single rate can hold."""
    sfreq = recording.sfreq
    return [i for i, channel in enumerate(recording.channels) if channel.sfreq == sfreq]


def writing_blocks(length: int, values_each: int) -> list[Span]:
    """Blocks of about a million values, in `length` samples or records of `values_each`."""
    return spans(0, length, max(1, (1 << 20) // max(values_each, 1)))


def check_channel_count(count: int) -> None:
    if count > MAX_CHANNELS:
        raise BssError(f"it has {count} channels; the limit is {MAX_CHANNELS}.")

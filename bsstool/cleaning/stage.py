"""The interface of every cleaning stage, and what a stage returns."""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

from bsstool.cleaning.chunk_signal import ChunkSignal, Screening
from bsstool.cleaning.correction import Correction
from bsstool.cleaning.marks import FAULTY, Mark
from bsstool.numerics.arrays import Array, Span
from bsstool.prepare.events import Events
from bsstool.prepare.signal import Prepared
from bsstool.recording.recording import Recording
from bsstool.settings import Settings

if TYPE_CHECKING:
    from bsstool.cleaning.ecg.beats import Beats


@dataclass
class Detections:
    """What stages found, in one chunk or in a whole recording.

    A stage gives its marks in the chunk's rows and samples, and the runner moves them to the
    recording's. Everything else counts the chunk's core alone, in the recording's terms.
    """

    marks: list[Mark] = field(default_factory=list)
    # How much was removed, by the kind and a phrase such as "{:.0f} s of muscle":
    removed: Counter[tuple[str, str]] = field(default_factory=Counter)
    messages: Counter[str] = field(default_factory=Counter)  # chunks, by the text for the user
    skipped: Counter[tuple[str, str]] = field(default_factory=Counter)  # samples, by kind and why
    dead: list[Span] = field(default_factory=list)  # where nothing at all is being recorded
    faulty: Counter[int] = field(default_factory=Counter)  # samples, by channel
    severity: Counter[int] = field(default_factory=Counter)  # samples times size, by channel
    unused: Counter[int] = field(default_factory=Counter)  # samples, of inputs never connected
    beats: list[int] = field(default_factory=list)  # samples, of the beats cancelled in an ECG
    heart: list["Beats"] = field(default_factory=list)  # an ECG's beats, for each chunk
    eye_activity: list[tuple[float, int]] = field(default_factory=list)  # its size, and its sample

    def add(self, other: "Detections") -> None:
        for name, found in vars(other).items():
            total = getattr(self, name)
            (total.update if isinstance(total, Counter) else total.extend)(found)

    def count(self, kind: str, phrase: str, amount: float) -> Self:
        """Record that an `amount` of an artifact was removed. `phrase` has a place for it."""
        self.removed[kind, phrase] += amount  # type: ignore[assignment]
        return self

    def by_kind(self) -> dict[str, tuple[float, str]]:
        """For each kind that was removed, the amount and a phrase such as '60 Hz mains'."""
        rarest_first = reversed((+self.removed).most_common())
        found = {kind: (amount, phrase.format(amount)) for (kind, phrase), amount in rarest_first}
        return dict(sorted(found.items()))


@dataclass
class Change:
    """What a stage did to one chunk. Signals are (channels, samples) in µV, and None for zeros."""

    artifact: Array | None = None  # is subtracted; with `topographies`, it is (sources, samples)
    detections: Detections = field(default_factory=Detections)
    topographies: Array | None = None  # (channels, sources)
    hidden: Array | None = None  # is kept from the later stages, and stays in the file
    screening: Screening | None = None  # replaces what was known of the chunk's channels

    def in_channels(self) -> Array | None:
        """The artifact as (channels, samples)."""
        if self.artifact is None or self.topographies is None:
            return self.artifact
        return self.topographies @ self.artifact


class CannotRun(NamedTuple):
    """Why a stage left a chunk alone, as a clause that can follow 'since'."""

    reason: str


@dataclass(frozen=True)
class Needs:
    """What a chunk must offer, for a stage to be run on it."""

    rate: float = 0.0  # Hz, at least
    seconds: float = 0.0  # of signal, at least
    unbroken: bool = False  # no epochs and no gaps
    screening: bool = False  # the bad channels must have been found

    def unmet(self, chunk: ChunkSignal) -> CannotRun | None:
        if chunk.sfreq < self.rate:
            return CannotRun(
                f"that needs {self.rate:g} samples a second, and there are {chunk.sfreq:g}"
            )
        if chunk.alive.sum() < max(1, self.seconds * chunk.sfreq):
            return CannotRun(f"that needs {self.seconds:g} s of signal")
        if self.unbroken and len(chunk.pieces) > 1:
            return CannotRun("that needs a continuous signal, and not epochs or short spans")
        if self.screening and not chunk.screening.typical_power:
            return CannotRun("the signal is too short to tell its bad channels first")
        return None


@dataclass(frozen=True)
class Cleaned:
    """A recording after some of the stages."""

    original: Prepared
    events: Events
    visible: Recording  # what the next stage sees: corrected, and with its glitches bridged
    corrections: tuple[Correction, ...] = ()  # what was subtracted, in each pass
    detections: Detections = field(default_factory=Detections)

    @property
    def picks(self) -> list[int]:
        """The recording's channels that the stages work on."""
        return sorted(self.original.inputs + self.original.flat)

    @property
    def recording(self) -> Recording:
        """The original, less everything that was subtracted."""
        recording = self.original.recording
        for correction in self.corrections:
            recording = correction.applied(recording)
        return recording

    @property
    def bad_channels(self) -> list[int]:
        """The channels that are faulty for most of the time, worst first."""
        found = self._mostly(self.detections.faulty)
        return sorted(found, key=lambda pick: -self.detections.severity[pick])

    @property
    def unused(self) -> list[int]:
        """The inputs to which no electrode was connected."""
        return self._mostly(self.detections.unused)

    @property
    def good_channels(self) -> list[int]:
        """The inputs that are neither bad nor unused, unless fewer than two would be left."""
        left_out, inputs = {*self.bad_channels, *self.unused}, self.original.inputs
        good = [pick for pick in inputs if pick not in left_out]
        return good if len(good) >= 2 else inputs

    @property
    def uncorrected(self) -> list[int]:
        """The channels that hold no EEG: the unused ones, and bad ones that were left as such."""
        faulty = {m.channels[0] for m in self.detections.marks if m.label.startswith(FAULTY)}
        return [*(faulty & set(self.bad_channels)), *self.unused]

    @property
    def eye_moments(self) -> list[int]:
        """Samples at which the eyes may be active, the likeliest first."""
        return [sample for _, sample in sorted(self.detections.eye_activity, reverse=True)]

    def _mostly(self, samples: Counter[int]) -> list[int]:
        start, stop = self.original.span
        return [pick for pick, count in samples.items() if 2 * count > stop - start]


class Stage(ABC):
    """One step of a cleaning. It corrects chunks in `apply`.

    A stage's parameters are its fields. It keeps no signal, so that it can be pickled. `apply`
    changes nothing, since chunks are worked on in threads and in forked processes.
    """

    kind: ClassVar[str]  # its name in --remove
    # For a methods section. It may name the {amount} removed, {what} that was, and all {seconds}.
    sentence: ClassVar[str] = ""
    needs: ClassVar[Needs] = Needs()
    # A stage that learns needs the whole output of the earlier ones, and so begins a new pass.
    learns: ClassVar[bool] = False
    spares_stuck: ClassVar[bool] = True  # nothing is subtracted from a flat or clipped span

    @classmethod
    def configured(cls, settings: Settings) -> Self:
        """The stage with the parameters that the user's options give it."""
        return cls()

    @property
    def sentences(self) -> dict[str, str]:
        """By each kind that it removes."""
        return {self.kind: self.sentence}

    def for_recording(self, cleaned: Cleaned) -> Self:
        """The stage with what it measures anew in every recording, for all of its chunks."""
        return self

    def spans(self, whole: Span) -> list[Span]:
        """The parts of the recording to work on. No chunk crosses from one into the next."""
        return [whole]

    @abstractmethod
    def apply(self, chunk: ChunkSignal) -> Change | CannotRun | None:
        """What to subtract from the chunk, or why it cannot be told. None if there is nothing."""


@dataclass(frozen=True)
class InSegments(Stage):
    """Fitted stages of one kind, each for its own span of one recording."""

    stages: dict[Span, Stage]
    kind: str  # type: ignore[misc]

    learns = True

    def spans(self, whole: Span) -> list[Span]:
        return [own for span, stage in self.stages.items() for own in stage.spans(span)]

    def apply(self, chunk: ChunkSignal) -> Change | CannotRun | None:
        (stage,) = (s for span, s in self.stages.items() if chunk.place.core[0] in range(*span))
        return stage.needs.unmet(chunk) or stage.apply(chunk)

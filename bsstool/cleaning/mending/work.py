"""One chunk while it is mended, as each step sees and changes it."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from bsstool.cleaning.bands import BRAIN_TOP, Bands, PiecewiseBands
from bsstool.cleaning.chunks import Chunk, read_centred
from bsstool.cleaning.marks import Mark
from bsstool.cleaning.mending.faults import stuck_faults
from bsstool.cleaning.mending.scalp import Scalp
from bsstool.numerics.arrays import Array, Span, mask_of
from bsstool.recording.base import unbroken_spans
from bsstool.recording.recording import Recording


@dataclass
class Findings:
    """What mending found, in a chunk or in a whole recording."""

    marks: list[Mark] = field(default_factory=list)
    faulty: Counter[int] = field(default_factory=Counter)  # samples, by channel
    severity: Counter[int] = field(default_factory=Counter)  # samples times size, by channel
    # How much was removed, by its kind and a phrase with a place for that amount:
    removed: Counter[tuple[str, str]] = field(default_factory=Counter)
    dead: list[Span] = field(default_factory=list)  # where nothing at all is being recorded
    unused: Counter[int] = field(default_factory=Counter)  # samples, of inputs never connected
    maternal_beats: list[int] = field(default_factory=list)  # samples
    doubts: Counter[str] = field(default_factory=Counter)  # chunks, by the warning for the user

    def add(self, other: "Findings") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)

    def by_kind(self) -> dict[str, tuple[float, str]]:
        """For each kind that was removed, the amount and a phrase such as '12 s of muscle'."""
        each = reversed(self.removed.most_common())
        return dict(
            sorted(
                {kind: (amount, phrase.format(amount)) for (kind, phrase), amount in each}.items()
            )
        )


class Work:
    def __init__(
        self,
        recording: Recording,
        picks: list[int],
        scalp: Scalp,
        chunk: Chunk,
        lines: tuple[float, ...] = (),
        is_survey: bool = False,
    ) -> None:
        self.recording, self.picks, self.scalp, self.chunk = recording, picks, scalp, chunk
        self.lines = lines  # Hz, that the user has named as mains
        self.is_survey = is_survey  # only lasting faults are sought
        self.sfreq = recording.channels[picks[0]].sfreq
        self.signal, missing = read_centred(recording, picks, chunk.span)  # (channels, samples), µV
        low, high = chunk.span
        stretches = unbroken_spans(recording, self.sfreq)
        # More than one only where the chunk is a run of epochs:
        self.pieces = [
            (max(a, low) - low, min(b, high) - low) for a, b in stretches if a < high and b > low
        ]
        self.stuck, self.alive = stuck_faults(self.signal, missing, self.sfreq)
        self.usable = np.ones(len(picks), bool)  # false for a channel that is still faulty
        self.typical_power = 0.0  # of a channel in µV², once the electrodes have been judged
        self.correction: Array | None = None
        self.aside: Array | None = None  # what is hidden from the cleaning, and stays in the file
        self.findings = Findings()
        self._bands: Bands | None = None

    @property
    def bands(self) -> Bands:
        if self._bands is None:
            is_whole = len(self.pieces) == 1
            self._bands = (
                Bands(self.signal, self.sfreq, BRAIN_TOP)
                if is_whole
                else PiecewiseBands(self.signal, self.sfreq, self.pieces)
            )
        return self._bands

    def subtract(self, artifact: Array) -> None:
        """Take out an artifact (channels, samples), wherever there is a signal."""
        if not self.alive.all():
            artifact *= self.alive
        for row, (start, stop), *_ in self.stuck:
            artifact[row, start:stop] = 0
        self.signal -= artifact
        self._bands = None
        if self.correction is None:
            self.correction = artifact
        else:
            self.correction += artifact

    def set_aside(self, part: Array, first: int = 0) -> None:
        """Hide a part of the signal (channels, samples from `first` on) from all later steps."""
        if self.aside is None:
            self.aside = np.zeros(self.signal.shape, np.float32)
        self.aside[:, first : first + part.shape[1]] += part
        self.signal[:, first : first + part.shape[1]] -= part
        self._bands = None

    def in_core(self, ranges: list[Span]) -> int:
        """The number of samples that these ranges have in the chunk's core."""
        start, stop = self.chunk.core_in_span
        return int(mask_of(ranges, stop)[start:].sum())

    def note(self, kind: str, phrase: str, amount: float) -> None:
        self.findings.removed[kind, phrase] += amount  # type: ignore[assignment]

"""One pass over a recording: each chunk is read once, and goes through several stages in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.chunks import Chunk, chunks_of, with_short_spans_joined
from bsstool.cleaning.correction import Correction
from bsstool.cleaning.levels import Seams
from bsstool.cleaning.marks import FILLED, Mark, in_recording, merged
from bsstool.cleaning.scalp import Scalp
from bsstool.cleaning.stage import CannotRun, Change, Cleaned, Detections, Stage
from bsstool.numerics.arrays import Array, runs
from bsstool.runtime.forks import fork_stream
from bsstool.runtime.journal import Journal

# Looks at what a stage subtracts from a chunk, and marks what is wrong with it.
Audit = Callable[[Stage, ChunkSignal, Change], list[Mark]]


class _Outcome(NamedTuple):
    """The sum of the stages' changes to one chunk."""

    terms: list[tuple[Array, Array | None]]  # each is an artifact, with any topographies
    hidden: Array | None
    detections: Detections


def _sum(first: Array | None, second: Array | None) -> Array | None:
    return second if first is None else first if second is None else first + second


@dataclass
class Pass:
    stages: Sequence[Stage]
    cleaned: Cleaned
    audit: Audit | None = None

    def __post_init__(self) -> None:
        self._picks = self.cleaned.picks
        self._scalp = Scalp([self.cleaned.visible.channels[pick] for pick in self._picks])

    def chunks(self) -> list[Chunk]:
        recording, whole, first = self.cleaned.visible, self.cleaned.original.span, self.stages[0]
        found = []
        for span in first.spans(whole):
            chunks = chunks_of(recording, self._picks, whole, span, is_fixed=first.learns)
            found += with_short_spans_joined(chunks, self.cleaned.original.sfreq, whole)
        return found

    def run(self, journal: Journal, chunks: list[Chunk] | None = None) -> Cleaned:
        """The recording after these stages. Only the given `chunks` are worked on, if any are."""
        before, chunks = self.cleaned, chunks or self.chunks()
        correction, hidden = (Correction(before.visible, self._picks) for _ in range(2))
        detections, seams = Detections(), Seams(correction)
        detections.add(before.detections)
        for index, outcome in enumerate(fork_stream(self._work_on, chunks)):
            chunk, marks = chunks[index], outcome.detections.marks
            for artifact, topographies in outcome.terms:
                if topographies is None:
                    seams.measure(chunk, artifact, marks)
                correction.add(*chunk.faded(artifact), topographies)
            if outcome.hidden is not None:
                hidden.add(*chunk.faded(outcome.hidden))
            correction.filled += [mark for mark in marks if mark.label == FILLED]
            detections.add(outcome.detections)
            journal.progress("cleaning", (index + 1) / len(chunks))
        seams.level()
        detections.marks = merged(detections.marks)
        visible = hidden.applied(correction.applied(before.visible))
        corrections = *before.corrections, correction
        return replace(before, visible=visible, corrections=corrections, detections=detections)

    def _read(self, place: Chunk) -> ChunkSignal:
        cleaned, earlier = self.cleaned, self.cleaned.detections
        dead = earlier.dead if cleaned.corrections else None
        return ChunkSignal.read(
            cleaned.visible,
            self._picks,
            self._scalp,
            place,
            cleaned.conditions,
            dead,
            earlier.marks,
        )

    def _work_on(self, place: Chunk) -> _Outcome:
        chunk = first = self._read(place)
        detections = Detections()
        terms: list[tuple[Array, Array | None]] = []
        artifact = hidden = None
        for stage in self.stages if chunk.alive.any() else ():
            change = stage.needs.unmet(chunk) or stage.apply(chunk)
            if isinstance(change, CannotRun):
                detections.skipped[stage.kind, change.reason] += place.core[1] - place.core[0]
            if not isinstance(change, Change):
                continue
            _keep_to_the_signal(change, chunk)
            detections.add(change.detections)
            if self.audit and change.artifact is not None:
                detections.marks += self.audit(stage, chunk, change)
            whole = change.artifact
            if whole is not None and change.topographies is not None:
                terms.append((whole, change.topographies))  # kept apart, since it is far smaller
                whole = None if stage is self.stages[-1] else change.topographies @ whole
            else:
                artifact = _sum(artifact, whole)
            hidden = _sum(hidden, change.hidden)
            if stage is not self.stages[-1]:
                chunk = chunk.after(_sum(whole, change.hidden), change.screening, stage.kind)
        if artifact is not None:
            if first.missing.any():  # a `Correction` takes a sample that it fills for zero
                artifact -= np.where(first.missing, first.signal + first.offsets, 0)
            terms.append((artifact, None))
        detections.marks = in_recording(detections.marks, place, self._picks)
        if not self.cleaned.corrections:
            detections.dead = [
                (a + place.span[0], b + place.span[0]) for a, b in runs(~chunk.alive)
            ]
        return _Outcome(terms, hidden, detections)


def _keep_to_the_signal(change: Change, chunk: ChunkSignal) -> None:
    """Nothing is subtracted where nothing is recorded, or from a channel while it is stuck."""
    if change.artifact is None:
        return
    if not chunk.alive.all():
        change.artifact *= chunk.alive
    if change.topographies is None:
        for row, (start, stop), *_ in (change.screening or chunk.screening).stuck:
            change.artifact[row, start:stop] = 0

"""One pass over a recording: each chunk is read once, and goes through several stages in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.chunks import Chunk, chunks_of, with_short_spans_joined
from bsstool.cleaning.correction import Addend, Correction
from bsstool.cleaning.levels import Part, Seams, parts_at_seams
from bsstool.cleaning.marks import FILLED, in_recording, merged
from bsstool.cleaning.scalp import Scalp
from bsstool.cleaning.stage import CannotRun, Change, Cleaned, Detections, Stage
from bsstool.numerics.arrays import Array, runs
from bsstool.runtime.forks import fork_stream
from bsstool.runtime.journal import Journal


class _Total(NamedTuple):
    """The sum of the stages' changes to one chunk."""

    artifact: Array | None  # (channels, samples)
    last: Change | None  # that of a stage that learns, which is far smaller with its topographies
    hidden: Array | None
    detections: Detections


class _Outcome(NamedTuple):
    """The same, with the signals put aside."""

    subtracted: list[Addend]
    hidden: Addend | None
    at_seams: list[Part]
    detections: Detections


def _sum(first: Array | None, second: Array | None) -> Array | None:
    return second if first is None else first if second is None else first + second


@dataclass
class Pass:
    stages: Sequence[Stage]
    cleaned: Cleaned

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
        work = partial(self._work_on, correction, hidden)
        for index, outcome in enumerate(fork_stream(work, chunks)):
            for addend in outcome.subtracted:
                correction.include(addend)
            if outcome.hidden:
                hidden.include(outcome.hidden)
            seams.add(outcome.at_seams)
            correction.filled += [m for m in outcome.detections.marks if m.label == FILLED]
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
            cleaned.visible, self._picks, self._scalp, place, cleaned.events, dead
        )

    def _work_on(self, correction: Correction, hiding: Correction, place: Chunk) -> _Outcome:
        artifact, last, hidden, detections = self._through_stages(place)
        subtracted, at_seams = [], []
        if last and last.artifact is not None:
            subtracted.append(correction.addend(*place.faded(last.artifact), last.topographies))
        if artifact is not None:
            at_seams = parts_at_seams(place, artifact, detections.marks)
            subtracted.append(correction.addend(*place.faded(artifact)))
        detections.marks = in_recording(detections.marks, place, self._picks)
        bridges = None if hidden is None else hiding.addend(*place.faded(hidden))
        return _Outcome(subtracted, bridges, at_seams, detections)

    def _through_stages(self, place: Chunk) -> _Total:
        chunk = first = self._read(place)
        detections = Detections()
        artifact = last = hidden = None
        for stage in self.stages if chunk.alive.any() else ():
            change = stage.needs.unmet(chunk) or stage.apply(chunk)
            if isinstance(change, CannotRun):
                detections.skipped[stage.kind, change.reason] += place.core[1] - place.core[0]
            if not isinstance(change, Change):
                continue
            _keep_to_the_signal(change, chunk, stage.spares_stuck and not stage.learns)
            detections.add(change.detections)
            hidden = _sum(hidden, change.hidden)
            if stage.learns and change.topographies is not None:  # it has the pass to itself
                last = change
                continue
            whole = change.in_channels()
            artifact = _sum(artifact, whole)
            if stage is not self.stages[-1]:
                chunk = chunk.after(_sum(whole, change.hidden), change.screening, stage.kind)
        if artifact is not None and first.missing.any():
            # A `Correction` subtracts from 0 where a sample is missing, so the bridge is added
            # here.
            artifact -= np.where(first.missing, first.signal + first.offsets, 0)
        if not self.cleaned.corrections:
            detections.dead = [
                (a + place.span[0], b + place.span[0]) for a, b in runs(~chunk.alive)
            ]
        return _Total(artifact, last, hidden, detections)


def _keep_to_the_signal(change: Change, chunk: ChunkSignal, spares_stuck: bool) -> None:
    """Nothing is subtracted where nothing is recorded, or perhaps where a channel is stuck."""
    if change.artifact is None:
        return
    if not chunk.alive.all():
        change.artifact *= chunk.alive
    stuck = (change.screening or chunk.screening).stuck if spares_stuck else []
    if stuck and change.topographies is not None:
        change.artifact, change.topographies = change.topographies @ change.artifact, None
    for row, (start, stop), *_ in stuck:
        change.artifact[row, start:stop] = 0

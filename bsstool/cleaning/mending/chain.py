"""Mending a recording chunk by chunk, in the steps that `MENDED` lists.

Each step sees the signal that the steps before it have left.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import NamedTuple

from bsstool.cleaning.chunks import Chunk, chunks_of, spread_chunks, with_epochs_joined
from bsstool.cleaning.correction import Correction
from bsstool.cleaning.marks import in_recording, merged
from bsstool.cleaning.mending import pulses
from bsstool.cleaning.mending.scalp import Scalp
from bsstool.cleaning.mending.work import Findings, Work
from bsstool.numerics.arrays import Array, Span, runs
from bsstool.recording.recording import Recording
from bsstool.runtime.forks import fork_stream
from bsstool.runtime.journal import Journal
from bsstool.runtime.threads import thread_stream
from bsstool.settings.choices import MENDED, MENDED_IN_ECG

_BAD_CHANNEL_SHARE = 0.5  # of the time, for which an electrode is faulty


def bad_channels(findings: Findings, n_samples: int) -> list[int]:
    """Those that are faulty for most of `n_samples`, worst first."""
    bad = [pick for pick, own in findings.faulty.items() if own > _BAD_CHANNEL_SHARE * n_samples]
    return sorted(bad, key=lambda pick: -findings.severity[pick])


class Mending(NamedTuple):
    correction: Correction  # what is taken out of the recording
    aside: Correction  # what is hidden from the rest of the cleaning, and stays in the recording
    findings: Findings


class _MendedChunk(NamedTuple):
    """As `Mending`, with arrays (channels, samples of the chunk's span) in µV; None for zeros."""

    correction: Array | None
    aside: Array | None
    findings: Findings


@dataclass
class Mender:
    recording: Recording
    picks: list[int]
    kinds: Collection[str]  # to subtract; faults and movement are sought in any EEG
    is_eeg: bool
    lines: tuple[float, ...] = ()  # Hz, of the mains; by default 50 or 60, as found

    def __post_init__(self) -> None:
        self.scalp = Scalp([self.recording.channels[pick] for pick in self.picks])
        modules = (
            MENDED if self.is_eeg else {k: v for k, v in MENDED_IN_ECG.items() if k in self.kinds}
        )
        self._steps = {
            kind: import_module(f"{__package__}.{name}").mend for kind, name in modules.items()
        }

    def _chunks(self, span: Span) -> list[Chunk]:
        chunks = chunks_of(self.recording, self.picks, span)
        return with_epochs_joined(chunks, self.recording.channels[self.picks[0]].sfreq)

    def mend(self, span: Span, journal: Journal) -> Mending:
        correction, aside = (Correction(self.recording, self.picks) for _ in range(2))
        findings, chunks = Findings(), self._chunks(span)
        for index, work in enumerate(fork_stream(self._mend_chunk, chunks)):
            for total, own in ((correction, work.correction), (aside, work.aside)):
                if own is not None:
                    total.add(*chunks[index].faded(own))
            findings.add(work.findings)
            journal.progress("mending", (index + 1) / len(chunks))
        findings.marks = merged(findings.marks)
        return Mending(correction, aside, findings)

    def survey(self, span: Span, most_samples: int) -> list[int]:
        """The bad channels, as found in a part of the recording and without mending anything."""
        chunks, findings = spread_chunks(self._chunks(span), most_samples), Findings()
        for work in thread_stream(partial(self._mend_chunk, is_survey=True), chunks):
            findings.add(work.findings)
        return bad_channels(findings, sum(chunk.core[1] - chunk.core[0] for chunk in chunks))

    def _mend_chunk(self, chunk: Chunk, is_survey: bool = False) -> _MendedChunk:
        """With what to subtract from the chunk's span, and what was found in its core."""
        work = Work(self.recording, self.picks, self.scalp, chunk, self.lines, is_survey)
        if self.is_eeg:
            pulses.set_aside(work)
        for kind, step in self._steps.items() if work.alive.any() else ():
            step(work, kind in self.kinds)
        work.findings.marks = in_recording(work.findings.marks, chunk, self.picks)
        work.findings.dead = [(a + chunk.span[0], b + chunk.span[0]) for a, b in runs(~work.alive)]
        found = {kind for kind, _ in work.findings.removed}
        if self.is_eeg and "muscle" in found and "cardiac" not in found:  # muscle can hide beats
            self._steps["cardiac"](work, "cardiac" in self.kinds)
        return _MendedChunk(work.correction, work.aside, work.findings)

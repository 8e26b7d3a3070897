"""Running the subtractions over a recording.

A plan estimates the removed components in each chunk, as maps and courses. These are extended by
regression to the channels that the fit lacks, faded at the seams, and added to one correction.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from bsstool.cleaning.before_fit import Mended
from bsstool.cleaning.chunks import chunks_of
from bsstool.cleaning.components.choice import Decisions
from bsstool.cleaning.correction import Correction
from bsstool.cleaning.ecg.cancelling import BeatCanceller
from bsstool.cleaning.marks import DOUBTFUL, NOT_REBUILT, Mark, in_recording
from bsstool.cleaning.subtraction.plan import ByKind, Guard, WholeComponents
from bsstool.decomposition.fitting import Decomposition
from bsstool.numerics.arrays import Array, Span, regularised
from bsstool.prepare.sample import Sample, alongside
from bsstool.prepare.signal import Prepared
from bsstool.prepare.whitening import covariance_of, whiten
from bsstool.runtime.forks import fork_stream
from bsstool.runtime.journal import Journal

Plan = ByKind | WholeComponents | BeatCanceller


def plans_for(
    decomposition: Decomposition, decisions: Decisions, way: str, canceller: BeatCanceller | None
) -> list[Plan]:
    """Plans for the `way` of --subtract. A `canceller` takes the ventricular components."""
    prepared, unmixing, maps = (
        decomposition.prepared,
        decomposition.input_unmixing,
        decomposition.input_mixing,
    )
    chosen = np.flatnonzero(decisions.removed).tolist()
    if way != "adaptive":
        ocular = [own for own in chosen if decisions.labels[own].kind == "ocular"]
        guard = Guard(prepared, maps, decisions.evidence["eog_gain"])
        whole = WholeComponents(prepared, chosen, unmixing, maps, decomposition.mean, ocular, guard)
        return [whole] if chosen else []
    plans: list[Plan] = [canceller] if canceller else []
    others = decisions.removed & ~np.isin(
        range(len(unmixing)), canceller.components if canceller else []
    )
    if others.any():
        axes = whiten(decomposition.input_covariance).axes
        plans.append(
            ByKind.learnt(
                prepared,
                decomposition.sample,
                replace(decisions, removed=others),
                unmixing,
                maps,
                axes,
            )
        )
    return plans


def _regression(prepared: Prepared, sample: Sample, others: list[int]) -> Array:
    """(others, inputs): how each of some other channels follows the fitted ones."""
    weights = np.zeros((len(others), len(prepared.inputs)), np.float32)
    covariance = regularised(covariance_of(sample.data), 1e-4) if others else weights
    for row, pick in zip(weights, others, strict=True):
        for signal in alongside(sample, prepared, [pick]):  # none if it is flat
            row[:] = np.linalg.solve(covariance, sample.data @ signal / len(signal))
    return weights


@dataclass
class Subtractor:
    """Gathers what the fits of a recording, one for each segment, subtract from it."""

    mended: Mended
    sample: Sample
    marks: list[Mark] = field(default_factory=list)
    beats: list[int] = field(default_factory=list)  # samples, of those that were cancelled

    def __post_init__(self) -> None:
        prepared = self.mended.prepared
        marks = self.mended.findings.marks
        self._bad = [mark.span for mark in marks if mark.is_bad]
        faulty = {mark.channels[0] for mark in marks if mark.label.startswith(NOT_REBUILT)}
        faulty = (faulty & set(self.mended.bad_channels)) | set(self.mended.unused)
        # Channels that were rebuilt, or that the fit lacks, hold the artifacts too.
        others = [pick for pick in self.mended.picks if pick not in {*prepared.inputs, *faulty}]
        picks, self._to_others = (
            prepared.inputs + others,
            _regression(prepared, self.sample, others),
        )
        self.correction = Correction(prepared.recording, picks)

    def _is_mostly_bad(self, span: Span) -> bool:
        """What the guard has kept in such a span is not worth a second word."""
        overlap = sum(max(0, min(stop, span[1]) - max(start, span[0])) for start, stop in self._bad)
        return 2 * overlap > span[1] - span[0]

    def subtract(
        self, plan: Plan, span: Span, is_guarded: bool, journal: Journal
    ) -> dict[int, Array]:
        """Returns, by component, the mean power (inputs,) that it takes in the fitted band."""
        prepared = self.mended.prepared
        power: dict[int, Array] = {}
        chunks = chunks_of(prepared.recording, prepared.inputs, prepared.span, span)
        for chunk, estimate in zip(chunks, fork_stream(plan.estimate, chunks), strict=True):
            maps = np.vstack([estimate.maps, self._to_others @ estimate.maps])
            for start, stop in self.mended.findings.dead:
                estimate.courses[
                    :, max(0, start - chunk.span[0]) : max(0, stop - chunk.span[0])
                ] = 0
            self.correction.add(*chunk.faded(estimate.courses), maps)
            self.beats += estimate.beats
            doubts = (Mark(own, DOUBTFUL) for own in estimate.doubts)
            placed = in_recording(doubts, chunk, prepared.inputs)
            self.marks += [
                own for own in placed if not (is_guarded and self._is_mostly_bad(own.span))
            ]
            for component, energy in estimate.energy.items():
                power[component] = power.get(component, 0) + energy / (span[1] - span[0])
            journal.progress("subtracting", (chunk.core[1] - span[0]) / (span[1] - span[0]))
        return power

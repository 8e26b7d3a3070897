"""Running the subtractions over a recording."""

from dataclasses import dataclass, field, replace

import numpy as np

from bsstool.cleaning.before_fit import Mended
from bsstool.cleaning.chunks import chunks_of
from bsstool.cleaning.components.choice import Decisions
from bsstool.cleaning.correction import Correction
from bsstool.cleaning.ecg.cancelling import BeatCanceller
from bsstool.cleaning.marks import DOUBTFUL, REBUILT, Mark, in_recording
from bsstool.cleaning.mending.scalp import Scalp
from bsstool.cleaning.subtraction.plan import ByKind, Guard, WholeComponents
from bsstool.decomposition.fitting import Decomposition
from bsstool.numerics.arrays import Array, Span
from bsstool.prepare.whitening import whiten
from bsstool.runtime.journal import Journal
from bsstool.runtime.threads import thread_stream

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


@dataclass
class Subtractor:
    """Gathers what the fits of a recording, one for each segment, subtract from it."""

    mended: Mended
    marks: list[Mark] = field(default_factory=list)

    def __post_init__(self) -> None:
        prepared = self.mended.prepared
        marks = self.mended.findings.marks
        self._bad = [mark.span for mark in marks if mark.is_bad]
        rebuilt = {mark.channels[0] for mark in marks if mark.label.startswith(REBUILT)}
        # A channel that was rebuilt from the others got their artifacts too, and loses them alike.
        picks = prepared.inputs + sorted(rebuilt - set(prepared.inputs))
        scalp = Scalp([prepared.recording.channels[pick] for pick in picks])
        count = len(prepared.inputs)
        splines = [
            scalp.spline(row, np.arange(len(picks)) < count) for row in range(count, len(picks))
        ]
        weights = [np.zeros(count) if own is None else own[:count] for own in splines]
        self._to_rebuilt = np.reshape(weights, (-1, count)).astype(np.float32)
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
        for chunk, estimate in zip(chunks, thread_stream(plan.estimate, chunks), strict=True):
            maps = np.vstack([estimate.maps, self._to_rebuilt @ estimate.maps])
            self.correction.add(*chunk.faded(estimate.courses), maps)
            doubts = (Mark(own, DOUBTFUL) for own in estimate.doubts)
            placed = in_recording(doubts, chunk, prepared.inputs)
            self.marks += [
                own for own in placed if not (is_guarded and self._is_mostly_bad(own.span))
            ]
            for component, energy in estimate.energy.items():
                power[component] = power.get(component, 0) + energy / (span[1] - span[0])
            journal.progress("subtracting", (chunk.core[1] - span[0]) / (span[1] - span[0]))
        return power

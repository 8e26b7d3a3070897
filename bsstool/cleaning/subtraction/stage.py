"""The stage that fits an ICA, and subtracts the components that prove to be artifacts.

1. Bad channels, unused inputs and marked time are left out of the fit. So is what is locked to the
   events, lest a response that comes with the blinks gets into their topography.
2. Each component is judged (`components/`).
3. A plan for subtracting those that are removed is learnt (`plan.py`), and extended by regression
   to the channels that the fit lacks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.chunks import read_centred
from bsstool.cleaning.components.choice import Decisions, kinds_to_remove
from bsstool.cleaning.components.deciding import TREES, decide_on
from bsstool.cleaning.components.labels import Label
from bsstool.cleaning.marks import BRIDGED, DOUBTFUL, FAULTY, INTERPOLATED, Mark
from bsstool.cleaning.stage import Change, Cleaned, Detections, Stage
from bsstool.cleaning.subtraction.learning import Plan, plans_for
from bsstool.cleaning.subtraction.plan import Inputs
from bsstool.decomposition.fitting import Decomposition, decompose, segment_fits
from bsstool.decomposition.scaling import decorrelated
from bsstool.methods.problem import Fit
from bsstool.numerics.arrays import Array, Span, joined, mask_of, regularised, total_length
from bsstool.prepare.responses import Responses, estimate_responses
from bsstool.prepare.sample import Sample, alongside
from bsstool.prepare.signal import Prepared, without_channels
from bsstool.prepare.whitening import covariance_of
from bsstool.runtime.journal import Journal
from bsstool.runtime.threads import meanwhile
from bsstool.settings import Settings

_MOST_UNFIT = 0.7  # of the time; with more, the fit needs the marked spans too
_LEAST_SOUND_SECONDS = 10  # of a bad channel, for a regression of their own


class Fitted(NamedTuple):
    """One fit, as it is handed to whoever wants to store it."""

    decomposition: Decomposition
    decisions: Decisions | None  # None for the whole recording, where its segments decide
    segment: int | None = None


@dataclass(frozen=True)
class Subtraction:
    """What was learnt from one fit. Rows are those of a `ChunkSignal`."""

    span: Span | None  # that it is for; None for the whole of any recording
    plans: list[Plan]
    rows: list[int]  # of the fit's inputs
    spread: Array  # (rows, inputs): gives the artifact in every channel from that in the inputs
    # By row (inputs,): what to add to those weights, while that channel is interpolated.
    while_interpolated: dict[int, Array]


@dataclass(frozen=True)
class Components(Stage):
    settings: Settings
    stored: Fit | None = None  # a fit to take over
    labels: list[Label] | None = None  # from a whole session, which count over this run's own
    on_fit: Callable[[Fitted], None] | None = None
    subtractions: tuple[Subtraction, ...] = ()

    kind = "ocular"
    learns = True

    @property
    def removes_eyes(self) -> bool:
        """Whether the eyes are removed by our own rules, and not as whole components."""
        cleaning = self.settings.cleaning
        is_ours = cleaning.select == "auto" and cleaning.subtract == "adaptive"
        is_by_number = cleaning.drop is not None or cleaning.keep is not None
        is_by_number |= self.settings.review.components == ()
        return is_ours and not is_by_number and "ocular" in kinds_to_remove(cleaning, "eeg")

    def fit(self, cleaned: Cleaned, journal: Journal) -> Stage:
        prepared, settings = fit_input(cleaned, self.settings, bool(self.stored)), self.settings

        def responses_in(sample: Sample) -> Array:
            filtered = _responses(cleaned, prepared, sample).filtered(prepared.kernel)
            return np.hstack([filtered.at(cleaned.conditions, p) for p in sample.recorded_pieces])

        # A foetus gets fits of its own, so this one's doubts would be idle.
        told = Journal(journal.on_progress) if "maternal" in settings.cleaning.remove else journal
        locked = responses_in if cleaned.conditions and self.removes_eyes else None
        whole = decompose(prepared, prepared.span, settings, told, self.stored, True, locked)
        if not settings.fitting.segment:
            learnt = [self._learn(whole, None, cleaned, journal)]
        else:
            self._hand_over(Fitted(whole, None))
            fits = segment_fits(prepared, settings, journal)
            learnt = [self._learn(fit, index, cleaned, journal) for index, fit in fits]
        return Components(settings, subtractions=tuple(s for s in learnt if s.plans))

    def _hand_over(self, fitted: Fitted) -> None:
        if self.on_fit:
            self.on_fit(fitted)

    def _learn(
        self, fit: Decomposition, segment: int | None, cleaned: Cleaned, journal: Journal
    ) -> Subtraction:
        journal.progress("judging components")
        settings, judged, prepared = self.settings, fit, fit.prepared
        if settings.method in TREES and settings.cleaning.subtract == "adaptive":
            judged = replace(fit, fit=decorrelated(fit.fit, fit.problem.whitening.covariance))
        decisions = decide_on(judged, settings, journal, self.labels)
        handed_over = meanwhile(partial(self._hand_over, Fitted(fit, decisions, segment)))
        conditions = cleaned.conditions if self.removes_eyes and decisions.removed.any() else None
        responses = _responses(cleaned, prepared, fit.sample) if conditions else None
        try:
            plans = plans_for(judged, decisions, settings.cleaning, conditions, responses)
        finally:
            handed_over()
        rows = [cleaned.picks.index(pick) for pick in prepared.inputs]
        span = None if segment is None else fit.span
        return Subtraction(span, plans, rows, *_spread(cleaned, prepared, fit.sample))

    def spans(self, whole: Span) -> list[Span]:
        return [subtraction.span or whole for subtraction in self.subtractions]

    def apply(self, chunk: ChunkSignal) -> Change:
        (learnt,) = (
            subtraction
            for subtraction in self.subtractions
            if not subtraction.span or chunk.place.core[0] in range(*subtraction.span)
        )
        inputs, detections = Inputs.of(chunk, learnt.rows), Detections()
        estimates = [plan.estimate(inputs) for plan in learnt.plans]
        for estimate in estimates:
            detections.marks += [Mark(span, DOUBTFUL) for span in estimate.doubts]
            detections.beats += chunk.core_samples(np.array(estimate.beats, int))
            first = learnt.span[0] if learnt.span else -1
            detections.energy += [(first, *item) for item in estimate.energy.items()]
            if estimate.held_back:
                detections.skipped[self.kind, estimate.held_back] += chunk.in_core(chunk.pieces)
        in_inputs = np.hstack([estimate.topographies for estimate in estimates])
        sources = np.vstack([estimate.time_courses for estimate in estimates])
        topographies = learnt.spread @ in_inputs
        for row, weights in learnt.while_interpolated.items():
            spans = _interpolated(chunk.marks, chunk.picks[row])
            mask = mask_of((np.subtract(spans, chunk.place.span[0])).tolist(), chunk.n_samples)
            further = weights @ in_inputs @ sources[: in_inputs.shape[1]] * mask
            sources = np.vstack([sources, further])
            topographies = np.column_stack([topographies, np.arange(len(topographies)) == row])
        return Change(sources.astype(np.float32), detections, topographies.astype(np.float32))


def fit_input(cleaned: Cleaned, settings: Settings, keeps_channels: bool = False) -> Prepared:
    """What the ICA is fitted on. A stored fit `keeps_channels`, whether they are bad or not."""
    detections, left_out = cleaned.detections, [*cleaned.bad_channels, *cleaned.unused]
    moments = [sample for _, sample in sorted(detections.eye_activity, reverse=True)]
    prepared = replace(cleaned.original, recording=cleaned.visible, eye_activity=moments)
    if left_out and not keeps_channels and len(set(prepared.inputs) - set(left_out)) >= 2:
        prepared = without_channels(prepared, left_out, settings.preparation)
    unfit = joined(
        mark.span
        for mark in detections.marks
        if (mark.is_bad and mark.label not in BRIDGED)
        or (mark.label.startswith(FAULTY) and mark.channels[0] in prepared.inputs)
    )
    if total_length(unfit) < _MOST_UNFIT * (prepared.span[1] - prepared.span[0]):
        prepared.unfit = unfit
    return prepared


def _responses(cleaned: Cleaned, prepared: Prepared, sample: Sample) -> Responses:
    def read(piece: Span) -> Array:
        return read_centred(prepared.recording, prepared.inputs, piece)[0]

    pieces = sample.recorded_pieces
    return estimate_responses(read, pieces, cleaned.conditions, len(prepared.inputs))


def _interpolated(marks: Sequence[Mark], pick: int) -> Array:
    """(spans, 2): the samples in which a channel is interpolated."""
    spans = [m.span for m in marks if m.label.startswith(INTERPOLATED) and m.channels == (pick,)]
    return np.array(spans, int).reshape(-1, 2)


def _spread(cleaned: Cleaned, prepared: Prepared, sample: Sample) -> tuple[Array, dict[int, Array]]:
    """How the channels that the fit lacks follow its inputs, as `Subtraction` holds it.

    They hold the artifacts too. A channel does so in one way while it is sound, and in another
    while it is interpolated.
    """
    picks, marks = cleaned.picks, cleaned.detections.marks
    faulty = {mark.channels[0] for mark in marks if mark.label.startswith(FAULTY)}
    untouched = {*(faulty & set(cleaned.bad_channels)), *cleaned.unused, *prepared.inputs}
    spread, further = np.equal.outer(picks, prepared.inputs).astype(float), {}

    def regression(signal: Array, chosen: Array | slice) -> Array:
        data = sample.data[:, chosen]
        covariance = regularised(covariance_of(data), 1e-4)
        return np.linalg.solve(covariance, data @ signal[chosen] / data.shape[1])

    for row, pick in enumerate(picks):
        for signal in alongside(sample, prepared, [pick]) if pick not in untouched else ():
            spans = np.searchsorted(sample.positions, _interpolated(marks, pick))
            is_interpolated = mask_of(spans.tolist(), len(signal))
            least = _LEAST_SOUND_SECONDS * prepared.sfreq
            if least < is_interpolated.sum() < len(signal) - least:
                spread[row] = regression(signal, ~is_interpolated)
                further[row] = regression(signal, is_interpolated) - spread[row]
            else:
                spread[row] = regression(signal, slice(None))
    return spread, further

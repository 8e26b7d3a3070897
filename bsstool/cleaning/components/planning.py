"""From the corrected channels to a fit, its decisions, and the stages that carry those out.

By default the eyes are found directly. They become the fit's first components, the ICA separates
the rest, and nothing of that is removed. With another method, another `--select` or another
`--subtract`, the method's own components are judged and removed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.components.choice import Decisions, kinds_to_remove
from bsstool.cleaning.components.deciding import TREES, decide_on
from bsstool.cleaning.components.labels import Cap, Label, eye_labels
from bsstool.cleaning.components.removal import ComponentRemoval, Ventricles
from bsstool.cleaning.eyes.sample import eog_picks
from bsstool.cleaning.eyes.sources import EyeSources
from bsstool.cleaning.eyes.stage import Eyes
from bsstool.cleaning.marks import BRIDGED, FAULTY
from bsstool.cleaning.stage import Cleaned, Stage
from bsstool.decomposition.fitting import Decomposition, decompose, for_each_segment
from bsstool.decomposition.scaling import decorrelated
from bsstool.methods.problem import Fit
from bsstool.numerics.arrays import Span, joined, total_length
from bsstool.prepare.signal import Prepared, without_channels
from bsstool.runtime.journal import Journal
from bsstool.settings import Settings

_MOST_UNFIT = 0.7  # of the time; with more, the fit needs the marked spans too


class Stored(NamedTuple):
    """What is taken over from an earlier result."""

    fit: Fit
    eyes: EyeSources | None = None  # if they are its first components
    labels: list[Label] | None = None  # from a whole session, which count over this run's own


class Plan(NamedTuple):
    """What was learnt from the whole recording, or from one segment."""

    stages: list[Stage]  # fitted
    fit: Decomposition | None = None
    decisions: Decisions | None = None  # None for the whole recording, where its segments decide
    eyes: EyeSources | None = None  # if they are the fit's first components
    segment: int | None = None


@dataclass
class Planner:
    cleaned: Cleaned
    settings: Settings
    stored: Stored | None
    wants_fit: bool  # even if the cleaning needs none

    def __post_init__(self) -> None:
        original, cleaning = self.cleaned.original, self.settings.cleaning
        self._prepared = fit_input(self.cleaned, self.settings, bool(self.stored))
        self._is_direct = (
            "ventricular" not in cleaning.remove
            and self.settings.method in ("picard", "none")
            and (cleaning.select, cleaning.subtract) == ("auto", "adaptive")
            and (not self.stored or self.stored.eyes is not None)
        )
        channels = [original.recording.channels[pick] for pick in self.cleaned.good_channels]
        self.cap = Cap.of(channels, bool(eog_picks(original.recording)))

    def plans(self, journal: Journal) -> Iterator[Plan]:
        """One for the whole recording, and with --segment one for each segment after it."""
        prepared = self._prepared
        if not self.settings.fitting.segment:
            yield self._plan(None, journal)
        elif self.wants_fit:
            yield Plan([], decompose(prepared, prepared.span, self.settings, journal, None, True))
        for index, plan in for_each_segment(prepared, self.settings, journal, self._plan):
            yield plan._replace(segment=index)

    def _plan(self, span: Span | None, journal: Journal) -> Plan:
        settings, stored, prepared = self.settings, self.stored, self._prepared
        eyes = self._direct_eyes(span, journal) if self._is_direct else None
        sources = eyes.sources if eyes else None
        if self._is_direct and not (self.wants_fit or stored):
            return Plan([eyes] if eyes else [])
        # A foetus gets fits of its own, so this one's warnings would not bear on the result.
        told = Journal(journal.on_progress) if "maternal" in settings.cleaning.remove else journal
        given = stored.fit if stored else None
        first = _as_first_components(sources, prepared) if sources and not stored else None
        fit = judged = decompose(
            prepared, span or prepared.span, settings, told, given, True, first
        )
        journal.progress("judging components")
        if settings.method in TREES and settings.cleaning.subtract == "adaptive":
            judged = replace(fit, fit=decorrelated(fit.fit, fit.problem.whitening.covariance))
        own = (eye_labels(sources) if sources else []) if self._is_direct else None
        decisions = decide_on(judged, settings, journal, stored.labels if stored else None, own)
        stages = self._stages(judged, decisions, eyes, span, journal)
        if self._is_direct and not sources:
            none = np.empty((0, len(prepared.inputs)))
            sources = EyeSources.of_components([], none[:, :0], none[:, :0])
        return Plan(stages, fit, decisions, sources)

    def _direct_eyes(self, span: Span | None, journal: Journal) -> Eyes | None:
        cleaning, given = self.settings.cleaning, self.stored.eyes if self.stored else None
        original = self.cleaned.original
        is_wanted = original.kind == "eeg" and "ocular" in kinds_to_remove(cleaning, "eeg")
        is_wanted &= self.cap.allows(cleaning.eyes)
        if not (given.kinds if given else is_wanted):
            return None
        return Eyes(cleaning.eyes, span, given).fit(self.cleaned, journal)

    def _stages(
        self,
        fit: Decomposition,
        decisions: Decisions,
        eyes: Eyes | None,
        span: Span | None,
        journal: Journal,
    ) -> list[Stage]:
        """The stages that remove what the `decisions` say."""
        cleaning, cleaned, left = self.settings.cleaning, self.cleaned, decisions.removed.copy()
        kinds = np.array([label.kind for label in decisions.labels], str)
        is_ocular = left & (kinds == "ocular") & (not self._is_direct)
        if is_ocular.any():
            names = [cleaned.visible.channel_names[pick] for pick in fit.prepared.inputs]
            matrices = fit.input_unmixing[is_ocular], fit.input_mixing[:, is_ocular]
            sources = EyeSources.of_components(names, *matrices)
            eyes = Eyes(cleaning.eyes, span, sources).fit(cleaned, journal)
        elif eyes:
            is_ocular[: eyes.topographies.shape[1]] = True
        if cleaning.subtract != "adaptive":
            removal = ComponentRemoval.of(fit, decisions, left, cleaned)
            return [replace(removal, passed=None, guard=eyes)] if left.any() else []
        stages: list[Stage] = []
        if eyes:
            stages.append(eyes.only(left[is_ocular], (left & ~decisions.is_guarded)[is_ocular]))
            left &= ~is_ocular
        if "ventricular" in cleaning.remove and decisions.kind == "ecg":
            beating = left & (kinds == "ventricular")
            rows = [cleaned.picks.index(pick) for pick in fit.prepared.inputs]
            stages.append(Ventricles(rows))
            left &= ~beating
        return (
            [*stages, ComponentRemoval.of(fit, decisions, left, cleaned)] if left.any() else stages
        )


def _as_first_components(sources: EyeSources, prepared: Prepared) -> Fit | None:
    """The sources as a fit of the `prepared` inputs, in the file's reference."""
    names = [prepared.recording.channel_names[pick] for pick in prepared.inputs]
    to_inputs = np.equal.outer(names, sources.channels) * 1.0
    topographies = sources.topographies[: len(sources.channels)]
    return Fit(sources.unmixing @ to_inputs.T, to_inputs @ topographies) if sources.kinds else None


def fit_input(cleaned: Cleaned, settings: Settings, keeps_channels: bool = False) -> Prepared:
    """What the ICA is fitted on. A stored fit `keeps_channels`, whether they are bad or not."""
    prepared = replace(
        cleaned.original, recording=cleaned.visible, eye_activity=cleaned.eye_moments
    )
    if (left_out := set(prepared.inputs) - set(cleaned.good_channels)) and not keeps_channels:
        prepared = without_channels(prepared, list(left_out), settings.preparation)
    unfit = joined(
        mark.span
        for mark in cleaned.detections.marks
        if (mark.is_bad and mark.label not in BRIDGED)
        or (mark.label.startswith(FAULTY) and mark.channels[0] in prepared.inputs)
    )
    if total_length(unfit) < _MOST_UNFIT * (prepared.span[1] - prepared.span[0]):
        prepared.unfit = unfit
    return prepared

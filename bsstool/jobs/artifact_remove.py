"""`bsstool artifact-remove`: a cleaning, with everything that it did and found stored."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning.components.choice import kinds_to_remove
from bsstool.cleaning.components.planning import Plan
from bsstool.cleaning.correction import Correction
from bsstool.cleaning.eyes.network import weights_id
from bsstool.cleaning.marks import BY_REVIEWER, Mark, as_annotations, merged
from bsstool.decomposition.fitting import Decomposition
from bsstool.jobs.cleaning import Outcome, begin, conditions_of, fit_and_clean
from bsstool.numerics.arrays import Array, Span
from bsstool.prepare.events import Conditions
from bsstool.prepare.sample import annotated_bad
from bsstool.quality.conditions import prove
from bsstool.quality.effect import Effect, variance_removed
from bsstool.recording.annotation import Annotation
from bsstool.recording.base import Additions, FitMatrices
from bsstool.recording.recording import Recording
from bsstool.results.store import put, put_attributes
from bsstool.results.storing.beats import store_heart
from bsstool.results.storing.conditions import store_proof
from bsstool.results.storing.decisions import store_decisions
from bsstool.results.storing.effect import store_detections, store_effect
from bsstool.results.storing.eyes import store_eyes
from bsstool.results.storing.fits import segment_group, store_decomposition
from bsstool.results.storing.quality import quality_of, store_quality
from bsstool.results.storing.traces import Shown
from bsstool.runtime.journal import Journal
from bsstool.settings import Settings

_NOT_CORRECTIONS = "components", "topographies", "fit", "bad"  # the result tells these otherwise


class Cleaned(NamedTuple):
    recording: Recording
    changed: list[int]  # its channels
    shown: Shown
    settings: Settings  # with what --from or --select implied
    conditions: Conditions
    marks: list[Annotation]
    untrusted: list[str]  # the EEG channels that were not cleaned, or are still faulty


class _Decided(NamedTuple):
    """What is kept of a fit with decisions, until its components have been subtracted."""

    span: Span
    shares: Callable[[Sequence[Correction]], Array]  # of each input's variance, by component
    for_atria: Decomposition | None


@dataclass
class _Fits:
    """Stores each fit as soon as it is made, so that those of many segments do not pile up."""

    file: h5py.File
    settings: Settings
    journal: Journal
    whole: Decomposition = field(init=False)
    decided: dict[int | None, _Decided] = field(default_factory=dict)  # by segment

    def store(self, plan: Plan) -> None:
        _, fit, decisions, eyes, segment = plan
        assert fit
        group = segment_group(self.file, segment)
        journal = self.journal if segment is None else Journal()
        judged = decisions.components if decisions else None
        store_decomposition(group, fit, self.settings, journal, judged)
        if segment is None:
            self.whole = fit
        if decisions:
            store_decisions(group, decisions)
            has_atria = "ventricular" in self.settings.cleaning.remove and decisions.kind == "ecg"
            shares = variance_removed(fit, decisions.removed)
            self.decided[segment] = _Decided(fit.span, shares, fit if has_atria else None)
        if eyes:
            store_eyes(group, eyes)

    def store_subtracted(self, outcome: Outcome) -> None:
        """Store what went with each component, and what the ventricles left of an ECG."""
        detections, n_passes = outcome.cleaned.detections, sum(s.learns for s in outcome.stages)
        corrections = outcome.cleaned.corrections[-n_passes:] if n_passes else ()
        for segment, ((start, stop), shares, for_atria) in self.decided.items():
            group = segment_group(self.file, segment)
            put(group, {schema.Cleaning.VARIANCE_REMOVED: shares(corrections)})
            if for_atria:
                from bsstool.results.storing.atrial import store_atrial

                beats = np.array([beat for beat in detections.beats if start <= beat < stop], int)
                with_source = self.settings.storing.components
                store_atrial(group, for_atria, outcome.recording, beats, with_source, self.journal)


def remove_artifacts(
    recording: Recording,
    settings: Settings,
    file: h5py.File,
    journal: Journal,
    shared: Path | None = None,
) -> Cleaned:
    """Clean a recording, and store what was done. `shared` is the stored fit of its session."""
    start = begin(recording, settings, journal, shared)
    prepared, settings = start.prepared, start.settings
    conditions = conditions_of(prepared, settings)
    fits = _Fits(file, settings, journal)
    outcome = fit_and_clean(start, journal, fits.store)
    fits.store_subtracted(outcome)
    made = {k: v for k, v in vars(settings.review).items() if v and k not in _NOT_CORRECTIONS}
    about = json.dumps(made) if made else None
    put_attributes(file, {schema.Attribute.EYE_MODEL: weights_id(), schema.Attribute.REVIEW: about})
    put(file, {schema.Inputs.ALL_CHANNELS: recording.channel_names})
    marks = outcome.marks
    beats: list[Annotation] = []
    if "maternal" in start.kinds:
        from bsstool.jobs.foetus import follow_foetus

        unsure, beats = follow_foetus(outcome.cleaned, fits.whole.prepared, settings, file, journal)
        marks = merged(marks + unsure)
    effect, suspect = _measure(outcome, fits.whole, marks, conditions, settings, file, journal)
    marks = merged(marks + suspect)
    store_detections(file, outcome.cleaned, outcome.stages, start.kinds, marks)
    if prepared.kind == "ecg":
        store_heart(file, outcome.cleaned, marks)
    annotations = as_annotations(marks, recording, prepared.sfreq)
    by_reviewer = [annotation for annotation in annotations if annotation.text == BY_REVIEWER]
    added = annotations + beats if settings.cleaning.annotate else by_reviewer
    corrections = outcome.cleaned.corrections
    corrections = tuple(c for c in corrections if c.changed) or corrections[:1]
    cleaned = _with_additions(
        replace(outcome.recording, channels=recording.channels), added, fits.whole
    )
    shown = Shown(
        replace(fits.whole.prepared, recording=recording), effect.typical_sd, corrections, marks
    )
    trusted = {*outcome.cleaned.picks, *outcome.changed} - set(outcome.cleaned.uncorrected)
    untrusted = [
        c.name for i, c in enumerate(recording.channels) if c.kind == "eeg" and i not in trusted
    ]
    return Cleaned(cleaned, outcome.changed, shown, settings, conditions, annotations, untrusted)


def _measure(
    outcome: Outcome,
    whole: Decomposition,
    marks: list[Mark],
    conditions: Conditions,
    settings: Settings,
    file: h5py.File,
    journal: Journal,
) -> tuple[Effect, list[Mark]]:
    """Store what was changed, and judge what is about to be written. The marks are the set-up's."""
    journal.progress("measuring")
    cleaned, after = outcome.cleaned, outcome.recording
    original = replace(cleaned.original, eye_activity=whole.prepared.eye_activity)
    wanted = set(kinds_to_remove(settings.cleaning, original.kind))
    wanted -= {"ocular"} if settings.review.has_components else set()
    named = [*cleaned.bad_channels, *cleaned.unused, *original.flat]
    effect = Effect.of(original.recording, after, whole.prepared, cleaned.picks, whole.sample)
    store_effect(file, effect)
    if conditions:
        bad = [mark.span for mark in marks if mark.is_bad]
        bad += annotated_bad(original.recording, original.sfreq)
        fitted = replace(whole.prepared, recording=original.recording)
        proof = prove(fitted, after, conditions, bad)
        store_proof(file, proof)
        journal.warn(*(proof.concerns if "ocular" in wanted else ()))
    if not settings.review.has_components:  # what a person chose is no concern
        journal.warn(*effect.concerns(cleaned.detections.by_kind()))
    judged = quality_of(original, after, wanted, named)
    journal.warn(*store_quality(file, judged))
    return effect, judged.marks


def _with_additions(cleaned: Recording, added: list[Annotation], whole: Decomposition) -> Recording:
    """The recording with our annotations among its own, and with the fit."""
    prepared = whole.prepared
    lacks_common = np.linalg.matrix_rank(prepared.reference) < len(prepared.inputs)
    fit = FitMatrices(prepared.inputs, whole.input_unmixing, whole.input_mixing, bool(lacks_common))
    annotations = sorted(cleaned.annotations + added) if added else cleaned.annotations
    return replace(cleaned, annotations=annotations, additions=Additions(sorted(added), fit))

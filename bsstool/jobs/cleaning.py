"""Cleaning a recording without storing anything. The command and `Cleaner` both run this."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsstool.cleaning import concerns
from bsstool.cleaning.channels.references import with_references_cleaned
from bsstool.cleaning.components import iclabel
from bsstool.cleaning.components.choice import kinds_to_remove
from bsstool.cleaning.components.deciding import TREES
from bsstool.cleaning.components.messages import about_cap, about_kept, about_unit
from bsstool.cleaning.components.planning import Plan, Planner, Stored
from bsstool.cleaning.marks import (
    BY_REVIEWER,
    DOUBTFUL,
    INTERPOLATED,
    Mark,
    cut_away,
    without_idle_doubts,
)
from bsstool.cleaning.pipeline import channel_kinds, channel_stages, run_stages
from bsstool.cleaning.stage import Cleaned, InSegments, Stage
from bsstool.decomposition.fitting import segments
from bsstool.methods.problem import Fit
from bsstool.numerics.arrays import Span
from bsstool.prepare.events import (
    NO_CONDITIONS,
    NO_EVENTS,
    Conditions,
    find_conditions,
    find_events,
)
from bsstool.prepare.signal import Prepared, prepare
from bsstool.recording.base import sample_at
from bsstool.recording.recording import Recording
from bsstool.results.stored_fit import Start, load_stored_fit
from bsstool.runtime.issues import Concern, Note
from bsstool.runtime.journal import Journal
from bsstool.settings import Settings

_POOR_CLEANERS = dict.fromkeys(
    TREES, "its components are local, and each holds only part of an artifact"
) | {
    "skew": "it finds only one-sided sources, and so misses most eye movement and muscle",
    "pca": "its components are uncorrelated, but mix the artifacts with the brain",
}


class Outcome(NamedTuple):
    cleaned: Cleaned
    stages: list[Stage]  # as they were fitted
    recording: Recording  # the cleaned one, with any extra inputs that can serve as a reference
    changed: list[int]  # its channels
    marks: list[Mark]


def begin(
    recording: Recording, settings: Settings, journal: Journal, shared: Path | None = None
) -> Start:
    """The channels and band to work on, any fit that is given, and the kinds to correct."""
    if "maternal" in settings.cleaning.remove:
        from bsstool.jobs.foetus import with_abdominal_leads

        recording = with_abdominal_leads(recording, settings, journal)
    if settings.cleaning.from_result or shared or settings.review.fit:
        start = load_stored_fit(recording, settings, journal, shared)
    else:
        if settings.cleaning.select == "iclabel":
            settings = iclabel.suited(settings, recording.sfreq)
        prepared = prepare(recording, settings.preparation, journal)
        start = Start(prepared, None, settings, channel_kinds(settings.cleaning, prepared.kind))
    if len(start.prepared.channels) == 1:
        return _of_one_channel(start, journal)
    if start.prepared.kind != "eeg":
        journal.warn(*concerns.about_flat_channels(start.prepared))
    elif why := _POOR_CLEANERS.get(start.settings.method):
        poor = f"{start.settings.method} is a poor choice for cleaning EEG"
        journal.warn(Concern(f"{poor}: {why}. Run again with --method picard.", "method"))
    return start


def _of_one_channel(start: Start, journal: Journal) -> Start:
    """A start in which the one component is the channel itself, and stays."""
    is_ecg = start.prepared.kind == "ecg"
    text = f"Only one channel, {start.prepared.names[0]}, can be used, so nothing was separated."
    journal.warn(
        Note(text)
        if is_ecg
        else f"{text} Mains can be removed from it; blinks, muscle, heartbeat and electrode faults "
        "cannot. `bsstool info` lists the channels."
    )
    fitting = replace(start.settings.fitting, segment=None, n_components=None, method="pca")
    kinds = [kind for kind in start.kinds if kind == "mains" or is_ecg]
    fit = Fit(np.ones((1, 1)), np.ones((1, 1)))
    return Start(start.prepared, Stored(fit), replace(start.settings, fitting=fitting), kinds)


def conditions_of(prepared: Prepared, settings: Settings) -> Conditions:
    """The conditions that --events asks for. An ECG has them only if they are named."""
    if prepared.kind != "eeg" and not settings.cleaning.events:
        return NO_CONDITIONS
    return find_conditions(prepared.recording, prepared.sfreq, settings.cleaning.events)


def uncleaned(prepared: Prepared, settings: Settings) -> Cleaned:
    """The recording before the first stage. Of its events, the stages know only the moments."""
    wanted, recording = settings.cleaning.events, prepared.recording
    has_events = prepared.kind == "eeg" or wanted
    events = find_events(recording, prepared.sfreq, wanted) if has_events else NO_EVENTS
    return Cleaned(prepared, events, recording)


def fit_and_clean(
    start: Start, journal: Journal, store: Callable[[Plan], None] | None = None
) -> Outcome:
    """Fit the stages, and apply them. If there is a `store` for it, a fit is made in any case."""
    prepared, stored, settings, kinds = start
    needs_sources = not set(settings.cleaning.remove or ["ocular"]) <= {*kinds, "none"}
    seeks_sources = bool(store or stored or needs_sources)
    stages = channel_stages(prepared, kinds, settings, seeks_sources)
    cleaned = run_stages(stages, uncleaned(prepared, settings), journal)
    if seeks_sources:
        further = _source_stages(Planner(cleaned, settings, stored, bool(store)), journal, store)
        cleaned, stages = run_stages(further, cleaned, journal), stages + further
    return _outcome(cleaned, stages, settings, journal)


def apply_stages(
    stages: list[Stage], prepared: Prepared, settings: Settings, journal: Journal
) -> Outcome:
    """Apply stages that were fitted on another recording."""
    cleaned = run_stages(stages, uncleaned(prepared, settings), journal)
    return _outcome(cleaned, stages, settings, journal)


def _source_stages(
    planner: Planner, journal: Journal, store: Callable[[Plan], None] | None
) -> list[Stage]:
    """The fitted stages that subtract the eyes, and any components."""
    prepared, settings = planner.cleaned.original, planner.settings
    wants_eyes = prepared.kind == "eeg" and "ocular" in kinds_to_remove(settings.cleaning, "eeg")
    if wants_eyes and _is_by_our_rules(settings) and len(prepared.channels) > 1:
        journal.warn(*about_cap(prepared, planner.cap, settings.cleaning.eyes))
    stages, spans = [], segments(prepared, settings.fitting.segment)
    by_kind: dict[str, dict[Span, Stage]] = defaultdict(dict)
    for plan in planner.plans(journal):
        if plan.fit and plan.segment is None:
            journal.warn(*about_unit(plan.fit.prepared, plan.fit.input_covariance))
        if plan.fit and plan.decisions and wants_eyes and plan.decisions.is_guarded.any():
            journal.warn(*about_kept(plan.fit, plan.decisions, plan.segment is None))
        if store:  # at once, so that the fits of many segments do not pile up
            store(plan)
        if plan.segment is None:
            stages = plan.stages
        for stage in plan.stages if plan.segment is not None else ():
            by_kind[stage.kind][spans[plan.segment or 0]] = stage
    return stages or [InSegments(own, kind) for kind, own in by_kind.items()]


def _is_by_our_rules(settings: Settings) -> bool:
    cleaning = settings.cleaning
    return cleaning.select == "auto" and cleaning.drop is None and cleaning.keep is None


def _outcome(
    cleaned: Cleaned, stages: list[Stage], settings: Settings, journal: Journal
) -> Outcome:
    """Tell the journal what the stages found, and put the cleaned recording together."""
    prepared, cleaning = cleaned.original, settings.cleaning
    is_guarded = _is_by_our_rules(settings) and cleaning.subtract == "adaptive"
    marks = (
        without_idle_doubts(cleaned.detections.marks) if is_guarded else cleaned.detections.marks
    )
    review = settings.review
    spared = _in_samples(prepared, review.restored_spans)
    for correction in cleaned.corrections:
        correction.spare(spared)
    marks = cut_away(marks, spared, (INTERPOLATED, DOUBTFUL))
    marks = cut_away(marks, _in_samples(prepared, review.unmarked), ("BAD",))
    journal.warn(*concerns.about_detections(cleaned, marks, settings, is_guarded))
    marks = sorted(
        [*marks, *(Mark(span, BY_REVIEWER) for span in _in_samples(prepared, review.bad))]
    )
    recording, references = with_references_cleaned(cleaned.recording, prepared.recording, prepared)
    changed = {pick for correction in cleaned.corrections for pick in correction.changed}
    changed |= {recording.channel_names.index(name) for pair in review.swapped for name in pair}
    return Outcome(cleaned, stages, recording, sorted({*changed, *references}), marks)


def _in_samples(prepared: Prepared, spans: Iterable[tuple[float, float]]) -> list[Span]:
    edges = ([sample_at(prepared.recording, prepared.sfreq, time) for time in own] for own in spans)
    return [(first, max(last, first + 1)) for first, last in edges]

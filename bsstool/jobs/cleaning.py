"""Cleaning a recording without storing anything. The command and `Cleaner` both run this."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsstool.cleaning import concerns
from bsstool.cleaning.components import iclabel
from bsstool.cleaning.components.deciding import TREES
from bsstool.cleaning.marks import BY_REVIEWER, Mark, without_idle_doubts
from bsstool.cleaning.pipeline import channel_kinds, run_stages, stages_for
from bsstool.cleaning.references import with_references_cleaned
from bsstool.cleaning.stage import Cleaned, Stage
from bsstool.cleaning.subtraction.messages import about_fit
from bsstool.cleaning.subtraction.stage import Components, Fitted
from bsstool.methods.problem import Fit
from bsstool.prepare.events import NO_CONDITIONS, Conditions, find_conditions
from bsstool.prepare.signal import Prepared, prepare
from bsstool.quality.audit import audit
from bsstool.recording.base import sample_at
from bsstool.recording.recording import Recording
from bsstool.results.stored_fit import Start, load_stored_fit, shared_labels
from bsstool.runtime.journal import Concern, Journal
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
        journal.warn(Concern(f"{poor}: {why}. Run again with --method picard."))
    return start


def _of_one_channel(start: Start, journal: Journal) -> Start:
    """A start in which the one component is the channel itself, and stays."""
    is_ecg = start.prepared.kind == "ecg"
    left = "noise" if is_ecg else "blinks, muscle, heartbeat and electrode faults"
    journal.warn(
        f"Only one channel, {start.prepared.names[0]}, can be used, so nothing was separated. "
        f"Mains can be removed from it; {left} cannot. `bsstool info` lists the channels."
    )
    fitting = replace(start.settings.fitting, segment=None, n_components=None, method="pca")
    kinds = [kind for kind in start.kinds if kind == "mains"]
    fit = Fit(np.ones((1, 1)), np.ones((1, 1)))
    return Start(start.prepared, fit, replace(start.settings, fitting=fitting), kinds)


def conditions_of(prepared: Prepared, settings: Settings) -> Conditions:
    """The conditions that --events asks for. An ECG has them only if they are named."""
    if prepared.kind != "eeg" and not settings.cleaning.events:
        return NO_CONDITIONS
    return find_conditions(prepared.recording, prepared.sfreq, settings.cleaning.events)


def fit_and_clean(
    start: Start,
    journal: Journal,
    on_fit: Callable[[Fitted], None] | None = None,
    shared: Path | None = None,
) -> Outcome:
    """Fit the stages, and apply them.

    An ICA is fitted where `on_fit` or a wanted kind needs one.
    """
    prepared, stored, settings, kinds = start
    cleaning = settings.cleaning

    def told(fitted: Fitted) -> None:
        journal.warn(*about_fit(fitted, journal))
        if on_fit:
            on_fit(fitted)

    judged = Path(settings.review.fit) if settings.review.fit else shared
    labels = shared_labels(judged) if judged and cleaning.select == "auto" else None
    needs_ica = on_fit or stored or not set(cleaning.remove or ["ocular"]) <= {*kinds, "none"}
    components = Components(settings, stored, labels, told) if needs_ica else None
    stages = stages_for(prepared, kinds, settings, components)
    return apply_stages(
        stages, prepared, conditions_of(prepared, settings), settings, journal, False
    )


def apply_stages(
    stages: list[Stage],
    prepared: Prepared,
    conditions: Conditions,
    settings: Settings,
    journal: Journal,
    are_fitted: bool,
) -> Outcome:
    """Run the stages under the audit, and tell the journal what they found."""
    cleaning = settings.cleaning
    is_ours = cleaning.select == "auto" and cleaning.drop is None and cleaning.keep is None
    is_audited = prepared.is_on_scalp and is_ours and not settings.review.has_components
    cleaned, stages = run_stages(
        stages, prepared, conditions, journal, audit if is_audited else None, are_fitted
    )
    is_guarded = is_ours and cleaning.subtract == "adaptive"
    marks = (
        without_idle_doubts(cleaned.detections.marks) if is_guarded else cleaned.detections.marks
    )
    journal.warn(*concerns.about_detections(cleaned, marks, settings, is_guarded))
    for times in settings.review.bad:
        first, last = (sample_at(prepared.recording, prepared.sfreq, time) for time in times)
        marks = sorted([*marks, Mark((first, max(last, first + 1)), BY_REVIEWER)])
    recording, references = with_references_cleaned(cleaned.recording, prepared.recording, prepared)
    changed = {pick for correction in cleaned.corrections for pick in correction.changed}
    return Outcome(cleaned, stages, recording, sorted({*changed, *references}), marks)

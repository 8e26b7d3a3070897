"""`bsstool artifact-remove`."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning import concerns
from bsstool.cleaning.before_fit import Mended, kinds_to_mend, mend
from bsstool.cleaning.components import iclabel
from bsstool.cleaning.components.choice import kinds_to_remove
from bsstool.cleaning.effect import Effect
from bsstool.cleaning.eyes.network import weights_id
from bsstool.cleaning.marks import Mark, as_annotations, merged
from bsstool.cleaning.references import with_references_cleaned
from bsstool.cleaning.subtraction.applying import Subtractor
from bsstool.decomposition.fitting import Decomposition, decompose
from bsstool.jobs.component_removal import TREES, remove_components
from bsstool.methods.problem import Fit
from bsstool.prepare.signal import Prepared, prepare
from bsstool.recording.annotation import Annotation
from bsstool.recording.base import Additions, FitMatrices
from bsstool.recording.recording import Recording
from bsstool.results.store import put_attributes
from bsstool.results.stored_fit import Start, load_stored_fit, shared_labels
from bsstool.results.storing.effect import store_effect, store_findings
from bsstool.results.storing.fits import segment_fits, store_decomposition
from bsstool.results.storing.quality import quality_of, store_quality
from bsstool.results.storing.traces import Shown
from bsstool.runtime.journal import Concern, Journal
from bsstool.runtime.threads import meanwhile
from bsstool.settings import Settings

_POOR_CLEANERS = dict.fromkeys(
    TREES, "its components are local, and each holds only part of an artifact"
) | {
    "skew": "it finds only one-sided sources, and so misses most eye movement and muscle",
    "pca": "its components are uncorrelated, but mix the artifacts with the brain",
}


class Cleaned(NamedTuple):
    recording: Recording
    changed: list[int]  # its channels
    shown: Shown
    settings: Settings  # with what --from or --select implied


def remove_artifacts(
    recording: Recording,
    settings: Settings,
    file: h5py.File,
    journal: Journal,
    shared: Path | None = None,
) -> Cleaned:
    """Clean a recording, and store what was done. `shared` is the stored fit of its session."""
    prepared, stored, settings, kinds = _start(recording, settings, journal, shared)
    mended = mend(prepared, kinds, settings, journal, is_fitted=bool(stored))
    whole = _fit(mended, stored, settings, journal)
    subtractor = _without_components(whole, mended, settings, file, journal, shared)
    cleaned = subtractor.correction.applied(mended.correction.applied(recording))
    cleaned, references = with_references_cleaned(cleaned, recording, mended.prepared)
    unsure, beats = _foetus(prepared, mended, settings, file, journal)
    marks = merged(mended.findings.marks + subtractor.marks + unsure)
    effect = _measure(prepared, cleaned, mended, whole, marks, settings, file, journal)
    added = as_annotations(marks, recording, prepared.sfreq) + beats
    corrections = mended.correction, subtractor.correction
    return Cleaned(
        _with_additions(cleaned, added * settings.cleaning.annotate, whole),
        sorted({*mended.correction.changed, *subtractor.correction.changed, *references}),
        Shown(replace(mended.prepared, recording=recording), effect.typical_sd, corrections, marks),
        settings,
    )


def _start(
    recording: Recording, settings: Settings, journal: Journal, shared: Path | None
) -> Start:
    """The channels and band to work on, any fit that is given, and the kinds to mend."""
    if "maternal" in settings.cleaning.remove:
        from bsstool.jobs.foetus import with_abdominal_leads

        recording = with_abdominal_leads(recording, settings)
    if settings.cleaning.from_result or shared:
        start = load_stored_fit(recording, settings, journal, shared)
    else:
        if settings.cleaning.select == "iclabel":
            settings = iclabel.suited(settings, recording.sfreq)
        prepared = prepare(recording, settings.preparation, journal)
        start = Start(prepared, None, settings, kinds_to_mend(settings.cleaning, prepared.kind))
    if len(start.prepared.channels) == 1:
        return _of_one_channel(start, journal)
    if start.prepared.kind != "eeg":
        journal.warn(*concerns.about_flat_channels(start.prepared))
    elif why := _POOR_CLEANERS.get(start.settings.method):
        poor = f"{start.settings.method} is a poor choice for cleaning EEG"
        journal.warn(Concern(f"{poor}: {why}. Run again with --method picard."))
    return start


def _of_one_channel(start: Start, journal: Journal) -> Start:
    """Its one component is the channel itself, and stays."""
    left = (
        "noise"
        if start.prepared.kind == "ecg"
        else "blinks, muscle, heartbeat and electrode faults"
    )
    journal.warn(
        f"Only one channel, {start.prepared.names[0]}, can be used, so nothing was separated. "
        f"Mains can be removed from it; {left} cannot. `bsstool info` lists the channels."
    )
    fitting = replace(start.settings.fitting, segment=None, n_components=None, method="pca")
    kinds = [kind for kind in start.kinds if kind == "mains"]
    fit = Fit(np.ones((1, 1)), np.ones((1, 1)))
    return Start(start.prepared, fit, replace(start.settings, fitting=fitting), kinds)


def _fit(mended: Mended, stored: Fit | None, settings: Settings, journal: Journal) -> Decomposition:
    if "maternal" in mended.kinds:  # the foetus gets fits of its own, so this one's doubts are idle
        journal = Journal(journal.on_progress)
    return decompose(
        mended.prepared, mended.prepared.span, settings, journal, stored, is_for_cleaning=True
    )


def _without_components(
    whole: Decomposition,
    mended: Mended,
    settings: Settings,
    file: h5py.File,
    journal: Journal,
    shared: Path | None,
) -> Subtractor:
    """Store the fit, and take out its artifacts; with --segment, those of each segment's fit."""
    store_decomposition(file, whole, settings, journal)
    put_attributes(file, {schema.Attribute.EYE_MODEL: weights_id()})
    journal.warn(*concerns.about_unit(whole.prepared, whole.input_covariance))
    subtractor = Subtractor(mended, whole.sample)
    if not settings.fitting.segment:
        labels = shared_labels(shared) if shared and settings.cleaning.select == "auto" else None
        remove_components(whole, file, subtractor, settings, journal, labels)
    for _, fitted in segment_fits(whole.prepared, settings, file, journal):
        if fitted:
            remove_components(*fitted, subtractor, settings, journal)
    return subtractor


def _foetus(
    original: Prepared, mended: Mended, settings: Settings, file: h5py.File, journal: Journal
) -> tuple[list[Mark], list[Annotation]]:
    if "maternal" not in mended.kinds:
        return [], []
    from bsstool.jobs.foetus import follow_foetus

    return follow_foetus(original.recording, mended, settings, file, journal)


def _measure(
    original: Prepared,
    cleaned: Recording,
    mended: Mended,
    whole: Decomposition,
    marks: list[Mark],
    settings: Settings,
    file: h5py.File,
    journal: Journal,
) -> Effect:
    """Store what was found and changed, and judge what is about to be written."""
    journal.progress("measuring")
    wanted = kinds_to_remove(settings.cleaning, original.kind)
    named = [*mended.bad_channels, *mended.unused, *original.flat]
    quality = meanwhile(lambda: quality_of(original, cleaned, wanted, named))
    effect = Effect.of(original.recording, cleaned, mended, whole.sample)
    store_findings(file, mended, marks)
    store_effect(file, effect)
    journal.warn(*effect.concerns(), *store_quality(file, quality()))
    return effect


def _with_additions(cleaned: Recording, added: list[Annotation], whole: Decomposition) -> Recording:
    """With our annotations among its own, and with the fit, for formats that carry those."""
    prepared = whole.prepared
    lacks_common = np.linalg.matrix_rank(prepared.reference) < len(prepared.inputs)
    fit = FitMatrices(prepared.inputs, whole.input_unmixing, whole.input_mixing, bool(lacks_common))
    annotations = sorted(cleaned.annotations + added) if added else cleaned.annotations
    return replace(cleaned, annotations=annotations, additions=Additions(sorted(added), fit))

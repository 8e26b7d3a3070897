"""`bsstool artifact-remove`."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning import concerns
from bsstool.cleaning.before_fit import kinds_to_mend, mend
from bsstool.cleaning.components import iclabel
from bsstool.cleaning.components.choice import Decisions, decide
from bsstool.cleaning.components.evidence import components_of
from bsstool.cleaning.components.labels import Label
from bsstool.cleaning.ecg.cancelling import BeatCanceller
from bsstool.cleaning.effect import Effect
from bsstool.cleaning.marks import as_annotations, merged
from bsstool.cleaning.references import with_references_cleaned
from bsstool.cleaning.subtraction.applying import Subtractor, plans_for
from bsstool.decomposition.fitting import Decomposition, decompose
from bsstool.decomposition.scaling import decorrelated
from bsstool.numerics.arrays import Array
from bsstool.prepare.sample import alongside
from bsstool.prepare.selection import named_channels
from bsstool.prepare.signal import prepare
from bsstool.recording.base import Additions, FitMatrices
from bsstool.recording.recording import Recording
from bsstool.results.store import put
from bsstool.results.stored_fit import load_stored_fit, shared_labels
from bsstool.results.storing.effect import store_effect, store_findings
from bsstool.results.storing.fits import segment_fits, store_decomposition
from bsstool.results.storing.traces import Shown
from bsstool.runtime.errors import BssError
from bsstool.runtime.journal import Concern, Journal
from bsstool.settings import Settings

# The components of these share their sources with each other, and their maps are no fields.
_TREES = ("hica", "treelets")
_POOR_CLEANERS = dict.fromkeys(
    _TREES, "its components are local, and each holds only part of an artifact"
) | {
    "skew": "it finds only one-sided sources, and so misses most eye movement and muscle",
    "pca": "its components are uncorrelated, but mix the artifacts with the brain",
}


class Cleaned(NamedTuple):
    recording: Recording
    changed: list[int]
    shown: Shown
    settings: Settings  # with what --from or --select implied


def remove_artifacts(
    recording: Recording,
    settings: Settings,
    file: h5py.File,
    journal: Journal,
    shared: Path | None = None,
) -> Cleaned:
    """`shared` is the stored fit of the recording's session."""
    stored = None
    if settings.cleaning.from_result or shared:
        prepared, stored, settings, kinds = load_stored_fit(recording, settings, journal, shared)
    else:
        if settings.cleaning.select == "iclabel":
            settings = iclabel.suited(settings, recording.sfreq)
        prepared = prepare(recording, settings.preparation, journal)
        kinds = kinds_to_mend(settings.cleaning, prepared.kind)
    if prepared.kind == "eeg" and settings.method in _POOR_CLEANERS:
        poor = f"{settings.method} is a poor choice for cleaning EEG"
        journal.warn(Concern(f"{poor}: {_POOR_CLEANERS[settings.method]}. Use --method picard."))
    if prepared.kind != "eeg":
        journal.warn(*concerns.about_flat_channels(prepared))
    mended = mend(prepared, kinds, settings, journal, is_fitted=bool(stored))
    prepared = mended.prepared
    whole = decompose(prepared, prepared.span, settings, journal, stored)
    subtractor = Subtractor(mended, whole.sample)
    store_decomposition(file, whole, settings, journal)
    journal.warn(*concerns.about_unit(prepared, whole.input_covariance))
    if settings.fitting.segment:
        for _, fitted in segment_fits(prepared, settings, file, journal):
            if fitted:
                _remove_components(*fitted, subtractor, settings, journal)
    else:
        labels = shared_labels(shared) if shared and settings.cleaning.select == "auto" else None
        _remove_components(whole, file, subtractor, settings, journal, labels)
    cleaned = subtractor.correction.applied(mended.correction.applied(recording))
    cleaned, references = with_references_cleaned(cleaned, recording, prepared)
    marks = merged(mended.findings.marks + subtractor.marks)
    journal.progress("measuring")
    store_findings(file, mended, marks)
    effect = Effect.of(recording, cleaned, mended, whole.sample)
    store_effect(file, effect)
    journal.warn(*effect.concerns())
    corrections = mended.correction, subtractor.correction
    shown = Shown(replace(prepared, recording=recording), effect.typical_sd, corrections, marks)
    added = as_annotations(marks, recording, prepared.sfreq) if settings.cleaning.annotate else []
    n_lost = len(prepared.inputs) - np.linalg.matrix_rank(prepared.reference)
    fit = FitMatrices(prepared.inputs, whole.input_unmixing, whole.input_mixing, bool(n_lost))
    annotations = sorted(cleaned.annotations + added) if added else cleaned.annotations
    cleaned = replace(cleaned, annotations=annotations, additions=Additions(added, fit))
    changed = sorted({*mended.correction.changed, *subtractor.correction.changed, *references})
    return Cleaned(cleaned, changed, shown, settings)


def _remove_components(
    decomposition: Decomposition,
    group: h5py.Group,
    subtractor: Subtractor,
    settings: Settings,
    journal: Journal,
    labels: list[Label] | None = None,
) -> None:
    """Decide on each component, subtract those that go, and store the decisions."""
    journal.progress("judging components")
    if settings.method in _TREES and settings.cleaning.subtract == "adaptive":
        decomposition = replace(
            decomposition,
            fit=decorrelated(decomposition.fit, decomposition.problem.whitening.covariance),
        )
    decisions = _decide(decomposition, settings, journal, labels)
    if settings.cleaning.subtract == "quaternion":
        _widen_to_quaternions(
            decisions, decomposition.fit.per_component.get(schema.Quaternions.SOURCE)
        )
    shares, total = (
        np.zeros(decomposition.input_unmixing.shape),
        np.maximum(np.diag(decomposition.input_covariance), 1e-30),
    )
    wants_atria = "ventricular" in settings.cleaning.remove and decisions.kind == "ecg"
    canceller = _canceller(decomposition, decisions) if wants_atria else None
    is_guarded = settings.cleaning.subtract == "adaptive" and not decisions.is_requested
    for plan in plans_for(decomposition, decisions, settings.cleaning.subtract, canceller):
        before = len(subtractor.marks)
        powers = subtractor.subtract(plan, decomposition.span, is_guarded, journal)
        for component, power in powers.items():
            shares[component] = power / total
        doubted = merged(subtractor.marks[before:])
        journal.warn(*concerns.about_guard(decomposition.prepared, doubted, is_guarded))
    datasets = {
        schema.Cleaning.REMOVED: decisions.removed,
        schema.Cleaning.IN_DOUBT: decisions.in_doubt,
        schema.Cleaning.LABELS: [label.kind for label in decisions.labels],
        schema.Cleaning.BECAUSE: [label.because for label in decisions.labels],
        schema.Cleaning.DOUBTS: [label.doubt for label in decisions.labels],
        schema.Cleaning.REASONS: decisions.reasons,
        schema.Cleaning.VARIANCE_REMOVED: shares,
    }
    put(group, datasets)
    put(group, decisions.evidence, schema.Cleaning.EVIDENCE)
    if not decisions.is_requested and decisions.kind == "eeg":
        journal.warn(*concerns.about_kept(decomposition, decisions, group.name == "/"))
    if canceller:
        from bsstool.results.storing.atrial import store_atrial

        cleaned = subtractor.correction.applied(decomposition.prepared.recording)
        beats = np.sort(np.concatenate([np.empty(0, int), *canceller.beats]))
        store_atrial(group, decomposition, cleaned, beats, settings.storing.components, journal)


def _canceller(decomposition: Decomposition, decisions: Decisions) -> BeatCanceller:
    chosen = [
        i
        for i, own in enumerate(decisions.labels)
        if own.kind == "ventricular" and decisions.removed[i]
    ]
    return BeatCanceller(
        decomposition.prepared,
        chosen,
        decomposition.input_unmixing[chosen],
        decomposition.input_mixing[:, chosen],
    )


def _decide(
    decomposition: Decomposition, settings: Settings, journal: Journal, shared: list[Label] | None
) -> Decisions:
    prepared, fit, problem = decomposition.prepared, decomposition.fit, decomposition.problem
    recording, cleaning = prepared.recording, settings.cleaning
    references, labels = np.empty((0, 0)), None
    if cleaning.select == "r2":
        others = [
            i
            for i, c in enumerate(recording.channels)
            if c.kind in ("eog", "ecg", "emg") and i not in prepared.inputs
        ]
        references = alongside(
            decomposition.sample, prepared, named_channels(recording, cleaning.references) or others
        )
    elif cleaning.select == "iclabel":
        journal.warn(
            *iclabel.departures(
                settings, prepared.band.highpass, prepared.band.lowpass or prepared.sfreq / 2
            )
        )
        labels = iclabel.label(prepared.channels, problem.data, fit.unmixing, fit.mixing)
    return decide(
        components_of(decomposition), prepared.kind, cleaning, references, journal, labels, shared
    )


def _widen_to_quaternions(decisions: Decisions, sources: Array | None) -> None:
    if sources is None:
        raise BssError("--subtract quaternion needs a fit made by qfastica.")
    for index in np.flatnonzero(np.isin(sources, sources[decisions.removed]) & ~decisions.removed):
        decisions.removed[index] = True
        decisions.reasons[index] = (
            f"part of quaternion source {sources[index]}, which holds an artifact"
        )

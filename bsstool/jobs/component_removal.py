"""Deciding on the components of one fit, subtracting those that go, and storing the decisions."""

from dataclasses import replace

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning import concerns
from bsstool.cleaning.components import iclabel
from bsstool.cleaning.components.choice import Decisions, decide
from bsstool.cleaning.components.evidence import components_of
from bsstool.cleaning.components.labels import Label
from bsstool.cleaning.ecg.cancelling import BeatCanceller
from bsstool.cleaning.marks import merged
from bsstool.cleaning.subtraction.applying import Subtractor, plans_for
from bsstool.decomposition.fitting import Decomposition
from bsstool.decomposition.scaling import decorrelated
from bsstool.numerics.arrays import Array
from bsstool.prepare.sample import alongside
from bsstool.prepare.selection import named_channels
from bsstool.results.store import put
from bsstool.runtime.errors import BssError
from bsstool.runtime.journal import Journal
from bsstool.settings import Settings

# The components of these share their sources with each other, and their maps are no fields.
TREES = ("hica", "treelets")


def remove_components(
    decomposition: Decomposition,
    group: h5py.Group,
    subtractor: Subtractor,
    settings: Settings,
    journal: Journal,
    labels: list[Label] | None = None,
) -> None:
    """`labels` are those of a whole session, which count over this run's own."""
    journal.progress("judging components")
    if settings.method in TREES and settings.cleaning.subtract == "adaptive":
        fit = decorrelated(decomposition.fit, decomposition.problem.whitening.covariance)
        decomposition = replace(decomposition, fit=fit)
    decisions = _decide(decomposition, settings, journal, labels)
    wants_atria = "ventricular" in settings.cleaning.remove and decisions.kind == "ecg"
    canceller = _canceller(decomposition, decisions) if wants_atria else None
    n_earlier_beats = len(subtractor.beats)
    shares = _subtract(decomposition, decisions, canceller, subtractor, settings, journal)
    _store(group, decisions, shares)
    if not decisions.is_requested and decisions.kind == "eeg":
        journal.warn(*concerns.about_kept(decomposition, decisions, journal, group.name == "/"))
    if canceller:
        from bsstool.results.storing.atrial import store_atrial

        cleaned = subtractor.correction.applied(decomposition.prepared.recording)
        beats = np.array(subtractor.beats[n_earlier_beats:], int)
        store_atrial(group, decomposition, cleaned, beats, settings.storing.components, journal)


def _subtract(
    decomposition: Decomposition,
    decisions: Decisions,
    canceller: BeatCanceller | None,
    subtractor: Subtractor,
    settings: Settings,
    journal: Journal,
) -> Array:
    """Returns (components, inputs): the share of each channel's variance that went with each."""
    shares = np.zeros(decomposition.input_unmixing.shape)
    variances = np.maximum(np.diag(decomposition.input_covariance), 1e-30)
    is_guarded = settings.cleaning.subtract == "adaptive" and not decisions.is_requested
    for plan in plans_for(decomposition, decisions, settings.cleaning.subtract, canceller):
        n_marks = len(subtractor.marks)
        powers = subtractor.subtract(plan, decomposition.span, is_guarded, journal)
        for component, power in powers.items():
            shares[component] = power / variances
        doubted = merged(subtractor.marks[n_marks:])
        journal.warn(*concerns.about_guard(decomposition.prepared, doubted, is_guarded))
    return shares


def _store(group: h5py.Group, decisions: Decisions, shares: Array) -> None:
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
    decisions = decide(
        components_of(decomposition), prepared.kind, cleaning, references, journal, labels, shared
    )
    if cleaning.subtract == "quaternion":
        _widen_to_quaternions(decisions, fit.per_component.get(schema.Quaternions.SOURCE))
    return decisions


def _widen_to_quaternions(decisions: Decisions, sources: Array | None) -> None:
    if sources is None:
        raise BssError("--subtract quaternion needs a fit made by qfastica.")
    for index in np.flatnonzero(np.isin(sources, sources[decisions.removed]) & ~decisions.removed):
        decisions.removed[index] = True
        decisions.reasons[index] = (
            f"part of quaternion source {sources[index]}, which holds an artifact"
        )

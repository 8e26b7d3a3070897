"""`bsstool artifact-remove`."""

from typing import NamedTuple

import h5py
import numpy as np

from bsstool.arrays import Array
from bsstool.artifacts import iclabel
from bsstool.artifacts.choice import Decisions, decide
from bsstool.artifacts.subtraction import Subtraction, by_kind, whole_components
from bsstool.artifacts.timeline import Timeline
from bsstool.errors import BssError
from bsstool.io.recording import Recording
from bsstool.io.writing import corrected
from bsstool.jobs.cleaning_effect import filtered_courses, store_effect
from bsstool.jobs.decomposition import Decomposition, components_of, decompose
from bsstool.jobs.stored_fit import load_stored_fit
from bsstool.jobs.storing import segment_fits, store_decomposition
from bsstool.journal import Journal
from bsstool.prepare.sample import alongside
from bsstool.prepare.selection import named_channels
from bsstool.prepare.signal import Prepared, prepare
from bsstool.prepare.whitening import covariance_of, whiten
from bsstool.results.store import Signals, put
from bsstool.settings import Settings

_FADE_SECONDS = 1.0
_PLAUSIBLE_MICROVOLTS = (0.5, 3000)
_CLEAR_ATRIAL_PEAK = 0.12  # spectral concentration


class Cleaned(NamedTuple):
    recording: Recording
    changed: list[int]
    prepared: Prepared
    settings: Settings  # with what --from or --select implied


def remove_artifacts(
    recording: Recording, settings: Settings, file: h5py.File, journal: Journal
) -> Cleaned:
    stored = None
    if settings.cleaning.from_result:
        prepared, stored, settings = load_stored_fit(recording, settings, journal)
    else:
        if settings.cleaning.select == "iclabel":
            settings = iclabel.suited(settings, recording.sfreq)
        prepared = prepare(recording, settings.preparation, journal)
    whole = decompose(prepared, prepared.span, settings, journal, stored)
    store_decomposition(file, whole, settings, journal)
    stretches = [
        (span, fitted and _plan(*fitted, settings, journal))
        for span, fitted in segment_fits(prepared, settings, file, journal)
    ] or [(prepared.span, _plan(whole, file, settings, journal))]
    timeline = Timeline(stretches, len(prepared.inputs), round(_FADE_SECONDS * prepared.sfreq))
    journal.progress("measuring")
    store_effect(file, prepared, whole.sample, timeline)
    if timeline.is_empty:
        return Cleaned(recording, [], prepared, settings)
    return Cleaned(
        corrected(recording, prepared.inputs, timeline.read), prepared.inputs, prepared, settings
    )


def _plan(
    decomposition: Decomposition, group: h5py.Group, settings: Settings, journal: Journal
) -> Subtraction | None:
    """Decide on each component, store the decisions, and work out what to subtract."""
    journal.progress("judging components")
    prepared, fit = decomposition.prepared, decomposition.fit
    decisions = _decide(decomposition, settings, journal)
    unmixing, maps = decomposition.input_unmixing, decomposition.input_mixing
    if settings.cleaning.subtract == "quaternion":
        _widen_to_quaternions(decisions, fit.per_component.get("source"))
    subtraction = None
    if decisions.removed.any() and settings.cleaning.subtract == "adaptive":
        axes = whiten(decomposition.input_covariance).axes
        subtraction = by_kind(prepared, decomposition.sample, decisions, unmixing, maps, axes)
    elif decisions.removed.any():
        subtraction = whole_components(
            prepared, np.flatnonzero(decisions.removed).tolist(), unmixing, maps, decomposition.mean
        )
    datasets = {
        "removed": decisions.removed,
        "labels": decisions.labels,
        "reasons": decisions.reasons,
        "variance_removed": _variance_removed(decomposition, subtraction),
    }
    put(group, datasets, "cleaning/")
    put(group, decisions.evidence, "cleaning/evidence/")
    if "ventricular" in settings.cleaning.remove and decisions.kind == "ecg":
        _store_atrial(group, decomposition, decisions, settings, journal)
    return subtraction


def _decide(decomposition: Decomposition, settings: Settings, journal: Journal) -> Decisions:
    prepared, fit, problem = decomposition.prepared, decomposition.fit, decomposition.problem
    recording, cleaning = prepared.recording, settings.cleaning
    references, labels = np.empty((0, 0)), None
    size = float(np.median(np.sqrt(np.diag(decomposition.input_covariance))))
    if not _PLAUSIBLE_MICROVOLTS[0] < size < _PLAUSIBLE_MICROVOLTS[1]:
        journal.warn(
            f"The signal's SD is {size:.2g} µV, so its unit is probably wrong, "
            "and artifacts are judged by their size. Check --unit."
        )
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
        components_of(decomposition), prepared.kind, cleaning, references, journal, labels
    )


def _widen_to_quaternions(decisions: Decisions, sources: Array | None) -> None:
    if sources is None:
        raise BssError("--subtract quaternion needs a fit made by qfastica.")
    for index in np.flatnonzero(np.isin(sources, sources[decisions.removed]) & ~decisions.removed):
        decisions.removed[index] = True
        decisions.reasons[index] = (
            f"part of quaternion source {sources[index]}, which holds an artifact"
        )


def _variance_removed(decomposition: Decomposition, subtraction: Subtraction | None) -> Array:
    """(components, inputs): the share of each channel's power that is subtracted."""
    shares = np.zeros((len(decomposition.fit.unmixing), len(decomposition.prepared.inputs)))
    if subtraction:
        covariance = covariance_of(filtered_courses(subtraction, decomposition.sample))
        total = np.maximum(np.diag(decomposition.input_covariance), 1e-30)
        for component in set(subtraction.components):
            maps = subtraction.maps * np.equal(subtraction.components, component)
            shares[component] = np.vecdot(maps @ covariance, maps) / total
    return shares


def _store_atrial(
    group: h5py.Group,
    decomposition: Decomposition,
    decisions: Decisions,
    settings: Settings,
    journal: Journal,
) -> None:
    from bsstool.artifacts.atrial import find_atrial

    prepared, span = decomposition.prepared, decomposition.span
    ventricular = decisions.removed & (np.array(decisions.labels) == "ventricular")
    atrial = find_atrial(decomposition.problem, decomposition.fit.unmixing[ventricular])
    put(group, vars(atrial), "atrial/")
    if atrial.spectral_concentration < _CLEAR_ATRIAL_PEAK:
        journal.warn(
            "The atrial source has no clear peak, "
            "as in sinus rhythm: its dominant frequency means little."
        )
    if settings.storing.components:
        source = Signals(group, "atrial/source", 1, span[1] - span[0])
        for (start, _), signal in prepared.stream(span):
            centred = signal - decomposition.problem.mean[:, None]
            source.write(start - span[0], np.atleast_2d(atrial.unmixing @ centred))

"""`bsstool separate`."""

from pathlib import Path

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning import concerns
from bsstool.cleaning.components.evidence import Components, components_of, measure
from bsstool.cleaning.components.labels import Cap, label_components
from bsstool.cleaning.components.messages import about_unit
from bsstool.cleaning.marks import SUSPECT
from bsstool.decomposition.fitting import Decomposition, decompose, for_each_segment
from bsstool.decomposition.stability import stability_scores
from bsstool.numerics.arrays import Array, Span
from bsstool.prepare.signal import prepare
from bsstool.recording.recording import Recording
from bsstool.results.result import Result
from bsstool.results.store import put
from bsstool.results.stored_fit import load_stored_fit
from bsstool.results.storing.components import component_responses, store_dipoles
from bsstool.results.storing.fits import segment_group, store_decomposition
from bsstool.results.storing.quality import Quality, store_quality, surveyed
from bsstool.results.storing.traces import Shown
from bsstool.runtime.journal import Journal
from bsstool.settings import Settings

_LABELLED_SAMPLES = 50_000


def separate(
    recording: Recording,
    settings: Settings,
    file: h5py.File,
    journal: Journal,
    shared: Path | None = None,
) -> Shown:
    """`shared` is the stored fit of the recording's session."""
    stored = None
    if shared:
        prepared, taken, settings, _ = load_stored_fit(recording, settings, journal, shared)
        stored = taken.fit if taken else None
    else:
        prepared = prepare(recording, settings.preparation, journal)
    whole = decompose(prepared, prepared.span, settings, journal, stored)
    components = components_of(whole.shortened(_LABELLED_SAMPLES))
    store_decomposition(file, whole, settings, journal, components)
    if settings.scoring.truth:
        from bsstool.simulate.truth import score_against_file

        put(
            file,
            score_against_file(Path(settings.scoring.truth), prepared, whole.fit),
            schema.Fit.TRUTH,
        )
    has_electrodes = prepared.kind != "table"
    faulty, quality = surveyed(prepared) if has_electrodes else ([], Quality({}, [], [], {}))
    put(file, {schema.Signal.BAD_CHANNELS: [recording.channels[pick].name for pick in faulty]})
    if has_electrodes:
        put(file, {schema.Preview.LABELS: _labels(components)})
        journal.warn(
            *concerns.about_fitted_faults(prepared, faulty),
            *store_quality(file, quality),
            *about_unit(prepared, whole.input_covariance),
            *(concerns.about_flat_channels(prepared) if prepared.kind != "eeg" else ()),
        )
    put(file, component_responses(whole))
    if settings.assessing.stability:
        put(file, {schema.Stability.SCORE: _stability(whole, settings, journal, shared)})
    if settings.assessing.dipoles:
        bridged = [mark.channels for mark in quality.marks if mark.label == SUSPECT + "bridge"]
        store_dipoles(
            file,
            whole,
            faulty + [pick for item in bridged for pick in item],
            settings.reading.montage,
            journal,
        )
    shown = Shown(prepared, whole.typical_sd)
    del whole, components

    def fit(span: Span, of_segment: Journal) -> Decomposition:
        return decompose(prepared, span, settings, of_segment)

    for index, segment in for_each_segment(prepared, settings, journal, fit):
        store_decomposition(segment_group(file, index), segment, settings, Journal())
    return shown


def _stability(
    whole: Decomposition, settings: Settings, journal: Journal, shared: Path | None
) -> Array:
    """The runs of a session have the scores of the fit that they share."""
    if not shared:
        return stability_scores(whole, settings, journal)
    with Result(shared) as result:
        return np.asarray(result[schema.Stability.SCORE])


def _labels(components: Components) -> list[str]:
    """What each component looks like, as a guide for whoever reads the page."""
    cap = Cap.of(components.channels, len(components.eog) > 0)
    labels = label_components(measure(components), components.kind, cap)
    return [label.kind + "?" * bool(label.doubt) for label in labels]

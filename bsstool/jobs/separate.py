"""`bsstool separate`."""

from functools import partial
from pathlib import Path

import h5py

from bsstool.artifacts.evidence import measure
from bsstool.artifacts.labels import label_components
from bsstool.io.recording import Recording
from bsstool.jobs.decomposition import Decomposition, components_of, decompose
from bsstool.jobs.storing import segment_fits, store_decomposition
from bsstool.journal import Journal
from bsstool.prepare.signal import Prepared, prepare
from bsstool.results.store import put
from bsstool.settings import Settings
from bsstool.threads import meanwhile

_LABELLED_SAMPLES = 50_000


def separate(
    recording: Recording, settings: Settings, file: h5py.File, journal: Journal
) -> Prepared:
    prepared = prepare(recording, settings.preparation, journal)
    whole = decompose(prepared, prepared.span, settings, journal)
    labels = meanwhile(partial(_labels, whole))
    store_decomposition(file, whole, settings, journal)
    if settings.scoring.truth:
        from bsstool.simulate.truth import score_against_file

        put(file, score_against_file(Path(settings.scoring.truth), prepared, whole.fit), "truth/")
    put(file, {"preview/labels": labels()})
    del whole, labels
    for _ in segment_fits(prepared, settings, file, journal):
        pass
    return prepared


def _labels(decomposition: Decomposition) -> list[str]:
    """What each component looks like, as a guide for whoever reads the page."""
    prepared = decomposition.prepared
    evidence = measure(components_of(decomposition.shortened(_LABELLED_SAMPLES)))
    return [label.kind for label in label_components(evidence, prepared.kind)]

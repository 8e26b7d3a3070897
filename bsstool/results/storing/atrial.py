"""The atrial source of an ECG, and what its page draws."""

from dataclasses import replace

import h5py
import numpy as np

from bsstool import schema
from bsstool.decomposition.fitting import Decomposition
from bsstool.hearts.atrial import find_atrial
from bsstool.numerics.arrays import Array
from bsstool.recording.base import clock_times
from bsstool.recording.recording import Recording
from bsstool.results.store import Signals, put
from bsstool.runtime.journal import Journal

_SHOWN_SECONDS, _MOST_SHOWN = 10, 5000


def store_atrial(
    group: h5py.Group,
    decomposition: Decomposition,
    cleaned: Recording,
    beats: Array,
    with_source: bool,
    journal: Journal,
) -> None:
    """`cleaned` is the recording without its ventricles, whose `beats` are at these samples."""
    sample, span, before = decomposition.sample, decomposition.span, decomposition.problem.data
    prepared = replace(decomposition.prepared, recording=cleaned)
    after = np.nan_to_num(np.hstack([prepared.read(piece) for piece in sample.recorded_pieces]))
    mean = after.mean(axis=1, keepdims=True)
    after = (after - mean).astype(np.float32)
    qrs_size = float(np.ptp(np.quantile(before, (0.002, 0.998), axis=1), axis=0).max())
    atrial = find_atrial(after, sample.pieces, prepared.sfreq, beats, qrs_size)
    piece = int(np.argmax(np.diff(sample.pieces)))
    length = min(round(_SHOWN_SECONDS * prepared.sfreq), int(np.diff(sample.pieces[piece])[0]))
    shown = np.arange(0, length, -(-length // _MOST_SHOWN))
    names = [name.lower() for name in prepared.names]
    lead = names.index("v1") if "v1" in names else int(np.abs(atrial.mixing).argmax())
    datasets = {
        schema.Atrial.UNMIXING: atrial.unmixing,
        schema.Atrial.MIXING: atrial.mixing,
        schema.Atrial.DOMINANT_FREQUENCY: atrial.dominant_frequency,
        schema.Atrial.SPECTRAL_CONCENTRATION: atrial.spectral_concentration,
        schema.Atrial.HAS_PEAK: atrial.has_peak,
        schema.Atrial.BEATS: clock_times(cleaned, prepared.sfreq, beats),
        schema.Atrial.FREQUENCIES: atrial.frequencies,
        schema.Atrial.SPECTRUM: atrial.spectrum,
        schema.Atrial.LEAD: lead,
        schema.Atrial.EXCERPT: np.array(
            [item[lead, sample.pieces[piece][0] + shown] for item in (before, after)]
        ),
        schema.Atrial.EXCERPT_TIME: clock_times(
            cleaned, prepared.sfreq, sample.recorded_pieces[piece][0] + shown
        ),
    }
    put(group, datasets)
    if not atrial.has_peak:
        journal.warn(
            "The atrial source has no clear peak, so its dominant frequency means nothing. That "
            "says nothing about the rhythm."
        )
    if with_source:
        source = Signals(group, schema.Atrial.SOURCE, 1, span[1] - span[0])
        for (start, _), signal in prepared.stream(span):
            source.write(start - span[0], np.atleast_2d(atrial.unmixing @ (signal - mean)))

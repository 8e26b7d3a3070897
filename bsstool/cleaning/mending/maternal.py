"""A mother's ECG in abdominal leads. It is cancelled beat by beat, and the foetus's is left.

The beats are found and cancelled as for `--remove ventricular`, with two differences. They are
sought in a lower band, where a foetus's brief complexes are small. And only what the mother's beats
have in common goes: whatever else is large may be the foetus.
"""

import numpy as np

from bsstool.cleaning.bands import Bands
from bsstool.cleaning.ecg.beats import find_ventricular_beats
from bsstool.cleaning.ecg.cancelling import DRIFT_BELOW, repeating_activity
from bsstool.cleaning.mending.work import Work

_BAND = (5.0, 20.0)  # Hz
_LEAST_HEIGHT = 0.55  # of the usual beat's envelope
_REFRACTORY_SECONDS = 0.33
LEAST_SECONDS = 4.0


def mend(work: Work, is_wanted: bool) -> None:
    """Subtract the mother's beats from the chunk, and note their samples."""
    if not is_wanted or work.alive.sum() < LEAST_SECONDS * work.sfreq or len(work.pieces) > 1:
        return
    bands = Bands(work.signal, work.sfreq)
    leads, sharp = bands.signal(DRIFT_BELOW, np.inf).astype(np.float64), bands.signal(*_BAND)
    beats = find_ventricular_beats(sharp, leads, work.sfreq, _LEAST_HEIGHT, _REFRACTORY_SECONDS)
    if not len(beats.samples):
        return
    work.subtract(repeating_activity(leads, beats, work.sfreq).astype(np.float32))
    in_core = beats.samples[slice(*np.searchsorted(beats.samples, work.chunk.core_in_span))]
    work.findings.maternal_beats += (in_core + work.chunk.span[0]).tolist()
    work.note("maternal", "{:.0f} beats of the mother", len(in_core))

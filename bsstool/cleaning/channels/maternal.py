"""A mother's ECG in abdominal leads. It is cancelled beat by beat, and the foetus's is left.

The beats are found and cancelled as for `--remove ventricular`, but only what they have in common
goes: whatever else is large may be the foetus.
"""

from dataclasses import dataclass

import numpy as np

from bsstool.cleaning.bands import Bands
from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.ecg.beats import find_beats
from bsstool.cleaning.ecg.cancelling import DRIFT_BELOW, repeating_activity
from bsstool.cleaning.stage import Change, Detections, Needs, Stage


@dataclass(frozen=True)
class MaternalEcg(Stage):
    kind = "maternal"
    sentence = "The mother's ECG was cancelled beat by beat ({what})"
    needs = Needs(seconds=4, unbroken=True)

    def apply(self, chunk: ChunkSignal) -> Change | None:
        bands, sfreq = Bands(chunk.signal, chunk.sfreq), chunk.sfreq
        leads = bands.signal(DRIFT_BELOW, np.inf).astype(np.float64)
        beats = find_beats(bands)
        if not len(beats.samples):
            return None
        detections = Detections(beats=chunk.core_samples(beats.samples))
        detections.count(self.kind, "{:.0f} beats of the mother", len(detections.beats))
        return Change(repeating_activity(leads, beats, sfreq).astype(np.float32), detections)

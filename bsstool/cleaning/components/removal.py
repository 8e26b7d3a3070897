"""The stage that subtracts components of a fit, other than the eyes under their guard.

Mains is removed at its lines, and muscle and noise in their fast bands. Anything else is removed
entirely, but for its drift. With `--subtract whole`, even that goes, as in MNE and EEGLAB.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bsstool.cleaning.bands import Bands
from bsstool.cleaning.channels.mains import mains_lines
from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.components.choice import Decisions
from bsstool.cleaning.ecg.cancelling import cancel_ventricles
from bsstool.cleaning.eyes.stage import Eyes
from bsstool.cleaning.stage import Change, Cleaned, Detections, Stage
from bsstool.decomposition.fitting import Decomposition
from bsstool.numerics.arrays import Array, regularised
from bsstool.prepare.sample import alongside

_SLOWEST = 0.2  # Hz at half amplitude
_MUSCLE_FROM = 13.0  # Hz
_NOISE_FROM = 20.0  # Hz; the P and T waves and atrial activity lie below
_LINE_HALF_WIDTH = 1.0  # Hz

Passed = tuple[float, float] | Array  # a band's edges, or some lines, in Hz


@dataclass(frozen=True)
class ComponentRemoval(Stage):
    rows: list[int]  # of the fit's inputs, among the cleaned channels
    unmixing: Array  # (removed components, inputs)
    topographies: Array  # (cleaned channels, removed components)
    passed: list[Passed] | None  # for each of them; None to subtract them whole
    mean: Array  # (inputs,)
    guard: Eyes | None = None  # which only warns, where whole ocular components hold something else

    kind = "components"
    learns = True

    @classmethod
    def of(cls, fit: Decomposition, decisions: Decisions, chosen: Array, cleaned: Cleaned) -> Self:
        """The stage for the `chosen` components, each removed in the band of its kind."""
        rows = [cleaned.picks.index(pick) for pick in fit.prepared.inputs]
        topographies = _spread(cleaned, fit) @ fit.input_mixing[:, chosen]
        passed = [_passed(fit, decisions, index) for index in np.flatnonzero(chosen).tolist()]
        return cls(rows, fit.input_unmixing[chosen], topographies, passed, fit.mean)

    def apply(self, chunk: ChunkSignal) -> Change:
        sources, detections = self.unmixing.astype("f") @ chunk.signal[self.rows], Detections()
        if self.passed is None:
            sources += self.unmixing @ (chunk.offsets[self.rows] - self.mean[:, None])
            if self.guard and not self.guard.needs.unmet(chunk):
                detections = self.guard.apply(chunk).detections
        for piece in chunk.pieces if self.passed else ():
            bands = Bands(sources[:, slice(*piece)], chunk.sfreq)
            gains = [
                bands.gain(*band)
                if isinstance(band, tuple)
                else bands.around(band, _LINE_HALF_WIDTH)
                for band in self.passed or ()
            ]
            sources[:, slice(*piece)] = bands.restored(bands.spectrum * np.array(gains))
        return Change(sources, detections, self.topographies.astype(np.float32))


@dataclass(frozen=True)
class Ventricles(Stage):
    """An ECG's ventricular activity, cancelled beat by beat."""

    rows: list[int]

    kind = "ventricular"
    learns = True

    def apply(self, chunk: ChunkSignal) -> Change:
        artifact, detections = np.zeros_like(chunk.signal), Detections()
        for start, stop in chunk.pieces:
            bands = Bands(chunk.signal[self.rows, start:stop], chunk.sfreq)
            artifact[self.rows, start:stop], beats = cancel_ventricles(bands)
            detections.beats += chunk.core_samples(beats + start)
        return Change(artifact, detections)


def _passed(fit: Decomposition, decisions: Decisions, component: int) -> Passed:
    label = decisions.labels[component]
    lines = mains_lines(decisions.evidence["mains_hz"][component], fit.prepared.sfreq)
    if label.kind == "mains" and len(lines):
        return lines
    if label.kind == "muscle" and label.is_artifact:
        return _MUSCLE_FROM, np.inf
    if label.kind == "noise":
        return _NOISE_FROM, fit.prepared.band.lowpass or np.inf
    return _SLOWEST, np.inf


def _spread(cleaned: Cleaned, fit: Decomposition) -> Array:
    """(cleaned channels, inputs). Interpolated channels that the fit lacks hold the artifacts too,
    and follow its inputs by regression.
    """
    inputs, data = fit.prepared.inputs, fit.sample.data
    spread = np.equal.outer(cleaned.picks, inputs).astype(float)
    for row, pick in enumerate(cleaned.picks):
        is_lacking = pick not in (*inputs, *cleaned.uncorrected)
        for signal in alongside(fit.sample, fit.prepared, [pick] * is_lacking):
            covariance = regularised(fit.input_covariance, 1e-4)
            spread[row] = np.linalg.solve(covariance, data @ signal / len(signal))
    return spread

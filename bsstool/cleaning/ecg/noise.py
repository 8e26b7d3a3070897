"""The stage that finds an ECG's beats, and takes baseline wander, muscle and motion out of it.

1. The beats' templates give what the heart is expected to do (`templates.py`). Only what they leave
   can be noise, so the stage never adds a template to the signal.
2. That rest is split into bands, and each band into spatial directions that part it from the heart.
   Noise at one of many electrodes lies mostly beside the heart.
3. In each, a Wiener gain weighs the rest's level against what a heart leaves there by itself. A
   brief wave that stands out, such as a pacemaker's spike, counts as the heart's.
4. Above the wander, a lead loses that only as far as the beat model hears noise in it just then.
   So fibrillation, flutter and a clean stretch stay as they are.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bsstool.cleaning.bands import Bands, stride_for
from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.ecg.beats import QRS_BAND, Beats, find_beats
from bsstool.cleaning.ecg.model import FRAME_RATE, usual_height
from bsstool.cleaning.ecg.templates import expected_heart
from bsstool.cleaning.marks import NOISY, Mark
from bsstool.cleaning.stage import Change, Cleaned, Detections, Needs, Stage
from bsstool.numerics.arrays import (
    Array,
    interpolated,
    joined,
    joint_directions,
    moving_mean,
    quantile,
    ramp,
    regularised,
    runs,
    windows,
)
from bsstool.prepare.selection import spread


class _Band(NamedTuple):
    low: float  # Hz
    high: float
    kind: str
    # What a heart leaves there besides its templates, at least and at most, as an RMS over the
    # height of its beats. Between the two, it is measured in the lead's quiet time.
    least: float
    most: float


_BANDS = (
    _Band(0, 0.3, "wander", 0.012, 0.012),
    _Band(0.3, 0.7, "wander", 0.012, 0.03),
    _Band(0.7, 1.4, "wander", 0.012, 0.04),
    _Band(1.4, 3, "motion", 0.004, 0.03),
    _Band(3, 6, "motion", 0.004, 0.03),
    _Band(6, 12, "motion", 0.004, 0.02),
    _Band(12, 24, "muscle", 0.002, 0.01),
    _Band(24, 48, "muscle", 0.002, 0.005),
    _Band(48, np.inf, "muscle", 0.002, 0.005),
)
K = 1.3


def W(a, b, c, d, e, f):
    return (
        _Band(0, 0.3, "wander", a, b),
        _Band(0.3, 0.7, "wander", c, d),
        _Band(0.7, 1.4, "wander", e, f),
        *_BANDS[3:],
    )


_NOISE_FROM = 24  # Hz, from which --remove noise takes what `muscle` does
_TEMPLATE_FROM = 0.4  # Hz
_TEMPLATE_ERROR = 0.15  # of a template's own size in a band
_STANDING_OUT = 3.0  # times the noise's power, above which a brief wave is the heart's
_PROOF = (0.25, 0.7)  # the model's probabilities of noise, between which a lead begins to lose it
_TOO_NOISY, _NOISY_SECONDS = 0.09, 2.0  # the RMS that is left, over the height of the beats
_WANDER_COUNTS = 0.15  # of its power, towards that: a reader sees through it
_SENTENCES = {
    "wander": "Baseline wander was estimated after subtraction of the beats' templates, and removed",
    "muscle": "Muscle activity was attenuated by a Wiener filter that spares the beats' templates",
    "motion": "Electrode motion was told from the beats' templates, and subtracted",
}


@dataclass(frozen=True)
class EcgNoise(Stage):
    kinds: tuple[str, ...] = ()  # to remove; the beats are found in any case
    levels: Array | None = None  # (leads, 1) in µV: the recording's usual baseline, which stays

    kind = "wander"
    needs = Needs(rate=50, seconds=3, unbroken=True)
    spares_stuck = False  # a clipped peak must move with its baseline

    @property
    def sentences(self) -> dict[str, str]:
        return _SENTENCES

    def for_recording(self, cleaned: Cleaned) -> Self:
        length = round(2 * cleaned.original.sfreq)
        parts = (
            cleaned.visible.read(cleaned.picks, *own)
            for own in spread(cleaned.original.span, 30, 2 * length)
        )
        means = np.hstack(
            [windows(part, min(length, part.shape[1])).mean(axis=2) for part in parts]
        )
        return replace(self, levels=np.ma.median(np.ma.masked_invalid(means), 1).filled(0)[:, None])

    def apply(self, chunk: ChunkSignal) -> Change:
        assert self.levels is not None
        signal, sfreq = chunk.signal + (chunk.offsets - self.levels).astype(np.float32), chunk.sfreq
        bands = Bands(signal, sfreq)
        beats, leads = find_beats(bands), bands.signal(_TEMPLATE_FROM, np.inf)
        heart = expected_heart(leads, bands.signal(*QRS_BAND), beats, sfreq)
        heights = usual_height(bands.signal(1, 40), sfreq)
        heights = np.maximum(heights, 0.3 * np.median(heights)) + 1e-9  # a lead may be nearly flat
        rest, of_heart = Bands(signal - heart, sfreq), Bands(heart, sfreq)
        frames = (np.arange(beats.noise.shape[2]) + 0.5) * (sfreq / FRAME_RATE)
        spectra: dict[str, Array] = {}
        left, detections = np.zeros(beats.noise.shape[1:]), Detections()
        for band in (band for band in _BANDS if band.low < 0.45 * sfreq):
            stride = stride_for(min(3 * band.high + 8, sfreq), sfreq)
            noise = _noise_in(band, rest, of_heart, heights, stride)
            noise *= _proof(band, beats, stride * np.arange(noise.shape[1]), sfreq)
            if band.kind in self.kinds or ("noise" in self.kinds and band.low >= _NOISE_FROM):
                spectra[band.kind] = spectra.get(band.kind, 0) + rest.spectra_of([noise])
                noise = 0.25 * noise  # about what a Wiener filter leaves
            power = moving_mean(noise**2, round(sfreq / stride))
            left += interpolated(power, frames / stride) * (
                _WANDER_COUNTS if band.kind == "wander" else 1
            )
        each = {kind: rest.restored(spectrum) for kind, spectrum in spectra.items()}
        for kind, artifact in each.items():
            seconds = np.abs(windows(artifact[:, slice(*chunk.place.core_in_span)], round(sfreq)))
            is_notable = (seconds.mean(axis=2) > 0.01 * heights[:, None]).any(axis=0)
            detections.count(kind, "{:.0f} s of " + kind, is_notable.sum())
        for row, is_noisy in enumerate(left > (_TOO_NOISY * heights[:, None]) ** 2):
            spans = joined(
                runs(is_noisy, round(_NOISY_SECONDS * FRAME_RATE)), round(2 * FRAME_RATE)
            )
            detections.marks += [
                Mark((int(frames[a]), int(frames[b - 1])), NOISY, (row,)) for a, b in spans
            ]
        detections.heart = [_in_core(beats, chunk)]
        return Change(np.sum([*each.values()], axis=0) if +detections.removed else None, detections)


def _in_core(beats: Beats, chunk: ChunkSignal) -> Beats:
    """The beats of the chunk's core, in the recording's samples. Neighbours may place a beat at
    their seam a little apart, so each reaches a little beyond it.
    """
    (start, stop), reach = chunk.place.core_in_span, 0.05 * chunk.sfreq
    is_own = (beats.samples >= start - reach) & (beats.samples < stop + reach)
    is_own &= chunk.alive[beats.samples]
    samples = beats.samples[is_own] + chunk.place.span[0]
    return Beats(samples, beats.shapes[is_own], beats.outlines, np.empty(0))


def _proof(band: _Band, beats: Beats, samples: Array, sfreq: float) -> Array | float:
    """(leads, samples): how far a band's noise is proven. Wander needs no proof but its size."""
    if band.high < 1:
        return 1.0
    motion, muscle = beats.noise_at(samples, sfreq)
    proof = ramp(muscle if band.low >= _NOISE_FROM else np.maximum(motion, muscle), *_PROOF)
    return np.maximum(proof, 0.5) if band.kind == "wander" else proof


def _noise_in(band: _Band, rest: Bands, of_heart: Bands, heights: Array, stride: int) -> Array:
    """(leads, padded samples at this `stride`): the `rest`'s noise in one band."""
    signal, heart = (own.padded(band.low, band.high, stride) for own in (rest, of_heart))
    rate, width = rest.sfreq / stride, min(band.high, rest.sfreq / 2) - band.low
    half = round(rate * max(0.35, 0.6 / width))
    quiet = np.sqrt(quantile(moving_mean(signal**2, 2 * half), 0.25))
    floors = np.clip(quiet, band.least * heights, band.most * heights).astype(float) ** 2
    of_signal = np.diag(floors) + _TEMPLATE_ERROR**2 * (heart @ heart.T) / heart.shape[1]
    observed = (signal @ signal.T).astype(float) / signal.shape[1]
    _, filters, topographies = joint_directions(observed, regularised(of_signal))
    signal, heart = filters.astype(np.float32) @ signal, filters.astype(np.float32) @ heart
    floors, brief = (
        (filters**2 @ floors).astype(np.float32)[:, None],
        max(1, round(0.4 * rate / width)),
    )
    power = moving_mean(signal**2, brief)
    # A mean of roots, which a brief wave hardly raises.
    level = moving_mean(moving_mean(np.sqrt(np.sqrt(np.abs(power))), half // 2), half // 2) ** 4 * K
    noise = np.maximum(level - floors, 0)
    own = floors + _TEMPLATE_ERROR**2 * moving_mean(heart**2, brief)
    own = np.maximum(own, power - _STANDING_OUT * level)
    return topographies.astype(np.float32) @ (signal * noise / (noise + own + 1e-30))

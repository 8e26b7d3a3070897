"""The stage that finds an ECG's beats, and takes baseline wander, muscle and motion out of it.

1. The beats' templates give what the heart is expected to do (`templates.py`). Only what they leave
   can be noise, so the stage never adds a template to the signal.
2. That rest is split into bands, and each band into spatial directions that part it from the heart.
   Noise at one of many electrodes lies mostly beside the heart.
3. In each, a Wiener gain weighs the rest's level against what a heart leaves there by itself. A
   brief wave that stands out, such as a pacemaker's spike, counts as the heart's.
4. Above the wander, a lead loses that only as far as the beat model hears noise in it just then.
   So atrial fibrillation and a clean stretch stay as they are.
5. Where the usual beats are missing, the templates explain nothing, and ventricular flutter cannot
   be told from motion. Such a span is left as it is, and marked.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bsstool.cleaning.bands import Bands, stride_for
from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.ecg.beats import QRS_BAND, Beats, find_beats
from bsstool.cleaning.ecg.model import FRAME_RATE, usual_height
from bsstool.cleaning.ecg.templates import expected_heart
from bsstool.cleaning.marks import NOISY, UNEXPLAINED, Mark
from bsstool.cleaning.stage import Change, Cleaned, Detections, Needs, Stage
from bsstool.numerics.arrays import (
    Array,
    Span,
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
_NOISE_FROM = 24  # Hz, from which --remove noise takes what `muscle` does
_TEMPLATE_FROM = 0.6  # Hz
_TEMPLATE_ERROR = 0.15  # of a template's own size in a band
_STANDING_OUT = 3.0  # times the noise's power, above which a brief wave is the heart's
_PROOF = (0.4, 0.9)  # the model's probabilities of noise, between which a lead begins to lose it
_BASELINE = (0.0, 0.2)  # Hz, where a heart has next to nothing
_WANDERING = (0.015, 0.04)  # its RMS over the height of the beats, between which it begins to count
_SPELL_GAIN, _SPELL_SECONDS = 6.0, 2.0  # on what the model hears meanwhile, so far to each side
_USUAL_SHARE = 0.1  # of the beats, for a shape to show that the heart beats as usual
_GAP = (2.2, 3.0)  # usual intervals without such a beat, between which the stage stops
_TOO_NOISY, _NOISY_SECONDS = 0.09, 2.0  # the RMS that is left, over the height of the beats
_WANDER_COUNTS = 0.15  # of its power, towards that: a reader sees through it
_SENTENCES = {
    "wander": "Baseline wander was told from the beats' templates, and subtracted",
    "muscle": "Muscle activity was attenuated by a Wiener filter that spares the beats' templates",
    "motion": "Electrode motion was told from the beats' templates, and subtracted",
}


@dataclass(frozen=True)
class EcgNoise(Stage):
    kinds: tuple[str, ...] = ()  # to remove; the beats are found in any case
    has_foetus: bool = False  # whose beats are no noise, so no lead is marked as noisy
    levels: Array | None = None  # (leads, 1) in µV: the recording's usual baseline, which stays

    kind = "wander"
    needs = Needs(rate=50, seconds=3, unbroken=True)
    spares_stuck = False  # a clipped peak must move with its baseline

    @property
    def sentences(self) -> dict[str, str]:
        return _SENTENCES

    def for_recording(self, cleaned: Cleaned) -> Self:
        pieces = spread(cleaned.original.span, 30, round(10 * cleaned.original.sfreq))
        parts = (np.ma.masked_invalid(cleaned.visible.read(cleaned.picks, *own)) for own in pieces)
        means = np.ma.array([part.mean(axis=1) for part in parts])
        return replace(self, levels=np.ma.median(means, axis=0).filled(0)[:, None])

    def apply(self, chunk: ChunkSignal) -> Change:
        assert self.levels is not None
        signal, sfreq = chunk.signal + (chunk.offsets - self.levels).astype(np.float32), chunk.sfreq
        bands = Bands(signal, sfreq)
        beats, leads = find_beats(bands), bands.signal(_TEMPLATE_FROM, np.inf)
        heart = expected_heart(leads, bands.signal(*QRS_BAND), beats, sfreq)
        heart -= Bands(heart, sfreq).signal(*_BASELINE)  # or the cleaning would shift the level
        heights = usual_height(bands.signal(1, 40), sfreq)
        heights = np.maximum(heights, 0.3 * np.median(heights)) + 1e-9  # a lead may be nearly flat
        rest, of_heart = Bands(signal - heart, sfreq), Bands(heart, sfreq)
        frames = (np.arange(beats.noise.shape[2]) + 0.5) * (sfreq / FRAME_RATE)
        heard, wandering = _evidence(beats, rest, heights, frames)
        beating, withheld = _beating(beats, frames, sfreq), np.zeros(beats.noise.shape[1:])
        spectra: dict[str, Array] = {}
        left, detections = np.zeros(beats.noise.shape[1:]), Detections()
        for band in (band for band in _BANDS if band.low < 0.45 * sfreq):
            stride = stride_for(min(3 * band.high + 8, sfreq), sfreq)
            noise = _noise_in(band, rest, of_heart, heights, stride)
            moments = stride * np.arange(noise.shape[1]) * (FRAME_RATE / sfreq) - 0.5
            noise *= interpolated(_proof(band, heard, wandering), moments)
            if 0.5 < band.low < _NOISE_FROM:
                withheld += _power_at(noise, frames, sfreq, stride) * (1 - beating)
                noise *= interpolated(beating[None], moments)
            if band.kind in self.kinds or ("noise" in self.kinds and band.low >= _NOISE_FROM):
                spectra[band.kind] = spectra.get(band.kind, 0) + rest.spectra_of([noise])
                noise = 0.25 * noise  # about what a Wiener filter leaves
            counts = _WANDER_COUNTS if band.kind == "wander" else 1
            left += counts * _power_at(noise, frames, sfreq, stride)
        each = {kind: rest.restored(spectrum) for kind, spectrum in spectra.items()}
        for kind, artifact in each.items():
            seconds = np.abs(windows(artifact[:, slice(*chunk.place.core_in_span)], round(sfreq)))
            is_notable = (seconds.mean(axis=2) > 0.01 * heights[:, None]).any(axis=0)
            detections.count(kind, "{:.0f} s of " + kind, is_notable.sum())
        limits = (_TOO_NOISY * heights[:, None]) ** 2
        for row, is_noisy in enumerate((left > limits) & (not self.has_foetus)):
            detections.marks += [Mark(span, NOISY, (row,)) for span in _lasting(is_noisy, frames)]
        is_unexplained = (withheld > 3 * limits).any(axis=0)
        detections.marks += [Mark(span, UNEXPLAINED) for span in _lasting(is_unexplained, frames)]
        detections.heart = [_in_core(beats, chunk)]
        return Change(np.sum([*each.values()], axis=0) if +detections.removed else None, detections)


def _power_at(noise: Array, frames: Array, sfreq: float, stride: int) -> Array:
    return interpolated(moving_mean(noise**2, round(sfreq / stride)), frames / stride)


def _lasting(mask: Array, frames: Array) -> list[Span]:
    """In samples, the spans in which a `mask` (frames,) holds for some seconds."""
    spans = joined(runs(mask, round(_NOISY_SECONDS * FRAME_RATE)), round(2 * FRAME_RATE))
    return [(int(frames[first]), int(frames[last - 1])) for first, last in spans]


def _beating(beats: Beats, frames: Array, sfreq: float) -> Array:
    """(frames,): 1 between beats of the usual shapes, and 0 where those are long missing."""
    usual = beats.samples[
        np.bincount(beats.shapes)[beats.shapes] >= _USUAL_SHARE * len(beats.shapes)
    ]
    if len(usual) < 3:
        return np.zeros(len(frames))
    gaps = np.diff(usual, prepend=0, append=frames[-1])[np.searchsorted(usual, frames)]
    interval = np.clip(np.median(np.diff(usual)), 0.6 * sfreq, 1.5 * sfreq)
    return moving_mean(1 - ramp(gaps / interval, *_GAP), round(0.1 * FRAME_RATE))


def _in_core(beats: Beats, chunk: ChunkSignal) -> Beats:
    """The beats of the chunk's core, in the recording's samples. Neighbours may place a beat at
    their seam a little apart, so each reaches a little beyond it.
    """
    (start, stop), reach = chunk.place.core_in_span, 0.05 * chunk.sfreq
    is_own = (beats.samples >= start - reach) & (beats.samples < stop + reach)
    is_own &= chunk.alive[beats.samples]
    samples = beats.samples[is_own] + chunk.place.span[0]
    return Beats(samples, beats.shapes[is_own], beats.outlines, np.empty(0))


def _evidence(beats: Beats, rest: Bands, heights: Array, frames: Array) -> tuple[Array, Array]:
    """How far the model hears motion and muscle (2, leads, frames), and the baseline wanders.

    A moving electrode shifts the baseline too, which flutter does not. So while that wanders, what
    the model hears nearby counts for more.
    """
    stride, half = stride_for(10, rest.sfreq), round(_SPELL_SECONDS * FRAME_RATE)
    baseline = interpolated(rest.signal(*_BASELINE, stride), frames / stride)
    wandering = ramp(np.sqrt(moving_mean(baseline**2, half)) / heights[:, None], *_WANDERING)
    nearby = _SPELL_GAIN * wandering * moving_mean(beats.noise, half)
    return np.maximum(beats.noise, nearby), wandering


def _proof(band: _Band, heard: Array, wandering: Array) -> Array:
    """(leads, frames): how far a band's noise is proven."""
    proof = ramp(heard[1] if band.low >= _NOISE_FROM else heard.max(axis=0), *_PROOF)
    if band.kind != "wander":
        return proof
    return np.maximum(proof, wandering if band.low else 1)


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
    floors = (filters**2 @ floors).astype(np.float32)[:, None]
    brief = max(1, round(0.4 * rate / width))
    power = moving_mean(signal**2, brief)
    # A mean of roots, which a brief wave hardly raises.
    level = moving_mean(moving_mean(np.sqrt(np.sqrt(np.abs(power))), half // 2), half // 2) ** 4
    noise = np.maximum(level - floors, 0)
    own = floors + _TEMPLATE_ERROR**2 * moving_mean(heart**2, brief)
    own = np.maximum(own, power - _STANDING_OUT * level)
    return topographies.astype(np.float32) @ (signal * noise / (noise + own + 1e-30))

"""The one detector of beats in ECG leads, which also sorts them by their shape.

1. The beat model finds the beats, over all leads together (`model.py`).
2. The most typical beat founds a shape. All that differ from it by no more than their noise
   explains join it, and are aligned to it. That is repeated with the rest, so ectopic and paced
   beats get shapes of their own.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsstool.cleaning.bands import Bands, stride_for
from bsstool.cleaning.ecg.model import FRAME_RATE, LAYOUT, RATE, hear, usual_height
from bsstool.numerics.arrays import (
    Array,
    interpolated,
    median,
    moving_mean,
    peaks_above,
    summed_power,
)

QRS_BAND = (4.0, 35.0)  # Hz
QRS_SECONDS = 0.07  # on each side of a beat
_LEAST_PROBABILITY, _REFRACTORY_SECONDS = 0.45, 0.19
_SHAPE_SECONDS, _ALIGNING_SECONDS = 0.1, 0.04  # to each side
_SHAPE_RATE = 90  # Hz, at least
_NOISE_ALLOWED = 2.0  # times the power between the beats, by which they may differ besides
_SAME_SHAPE = 0.2  # the squared difference of two beats of one shape, over their power
_NOISE_SECONDS = (0.12, 0.32)  # before and after a beat, where the QRS band shows only its noise


class Beats(NamedTuple):
    samples: Array  # ascending
    shapes: Array  # (beats,): the same number for beats of one shape, from 0 for the commonest
    outlines: Array  # (shapes, leads, moments at the model's rate): each one's mean QRS complex
    noise: Array  # as the model hears it: (2, leads, frames)

    def noise_at(self, samples: Array, sfreq: float) -> Array:
        """(2, leads, samples): the probability of electrode motion, and of muscle."""
        frames = samples * (FRAME_RATE / sfreq) - 0.5
        return np.array([interpolated(kind, frames) for kind in self.noise])


def find_beats(bands: Bands) -> Beats:
    """The beats of some leads."""
    heard, sfreq = hear(bands), bands.sfreq
    likely = np.pad(moving_mean(heard.beats, 1), 1)
    frames = peaks_above(likely, _LEAST_PROBABILITY, _REFRACTORY_SECONDS * FRAME_RATE) - 1
    samples = np.rint(LAYOUT.centres(len(likely))[frames] * (sfreq / RATE)).astype(int)
    sharp = bands.signal(*QRS_BAND)
    if not len(samples):
        return Beats(samples, samples, np.empty((0, len(sharp), 0)), heard.noise)
    scaled = sharp / (usual_height(sharp, sfreq)[:, None] + 1e-9)
    energy = moving_mean(summed_power(scaled), round(0.02 * sfreq))
    near = samples[:, None] + around(_ALIGNING_SECONDS, sfreq)
    samples = near[np.arange(len(near)), energy.take(near, mode="clip").argmax(axis=1)]
    samples, shapes = _sorted(samples, scaled, sfreq)
    moments = samples[:, None] + np.rint(around(_SHAPE_SECONDS, RATE) * sfreq / RATE).astype(int)
    members = np.equal.outer(np.arange(shapes.max() + 1), shapes)
    outlines = members / members.sum(axis=1, keepdims=True) @ sharp.take(moments, 1, mode="clip")
    samples = samples.clip(0, bands.n_samples - 1)
    return Beats(samples, shapes, outlines.swapaxes(0, 1).astype(np.float32), heard.noise)


def around(seconds: float, rate: float) -> Array:
    """The offsets, in samples, that lie within `seconds` on each side of a beat."""
    return np.arange(-round(seconds * rate), round(seconds * rate) + 1)


def _sorted(samples: Array, sharp: Array, sfreq: float) -> tuple[Array, Array]:
    """The beats' aligned samples and their shapes. `sharp` (leads, samples) is in the QRS band."""
    stride, reach = stride_for(_SHAPE_RATE, sfreq), round(_ALIGNING_SECONDS * sfreq)
    half = round(_SHAPE_SECONDS * sfreq / stride) * stride
    wide = sharp.take(samples[:, None] + np.arange(-half - reach, half + reach + 1), 1, mode="clip")
    # (leads, beats, shifts, moments)
    tried = np.ascontiguousarray(sliding_window_view(wide, 2 * half + 1, axis=2)[..., ::stride])
    beside = np.arange(round(_NOISE_SECONDS[0] * sfreq), round(_NOISE_SECONDS[1] * sfreq), stride)
    sides = (sharp.take(samples[:, None] + side * beside, 1, mode="clip") for side in (1, -1))
    noise = np.minimum(*(np.vecdot(side, side) for side in sides)) * tried.shape[3] / len(beside)
    powers = np.vecdot(tried, tried)
    usual = median(powers[:, :, reach])[:, None] + 1e-9
    weights = 1 / (0.1 * usual + noise)  # (leads, beats): a noisy lead has less say
    units = tried[:, :, reach].swapaxes(0, 1).reshape(len(samples), -1)
    units = units / (np.linalg.norm(units, axis=1, keepdims=True) + 1e-9)
    likeness = np.maximum(units @ units.T, 0) ** 8
    samples, shapes = samples.copy(), np.full(len(samples), -1)
    while len(left := np.flatnonzero(shapes < 0)):
        founder = left[likeness[np.ix_(left, left)].sum(axis=1).argmax()]
        nearest = likeness[founder, left] ** 2 + 1e-30
        outline = nearest / nearest.sum() @ tried[:, left, reach]
        own, power = weights[:, left], np.vecdot(outline, outline)[:, None]
        products = np.vecdot(tried[:, left], outline[:, None, None])
        misfit = np.einsum("lb,lbs->bs", own, powers[:, left] - 2 * products + power[..., None])
        allowed = (own * (_SAME_SHAPE * power + _NOISE_ALLOWED * noise[:, left])).sum(axis=0)
        joins = (misfit.min(axis=1) < np.minimum(allowed, (own * power).sum(axis=0))) | (
            left == founder
        )
        samples[left[joins]] += misfit.argmin(axis=1)[joins] - reach
        shapes[left[joins]] = shapes.max() + 1
    return samples, by_frequency(shapes)


def by_frequency(shapes: Array) -> Array:
    """The same groups, numbered from 0 for the largest."""
    return np.argsort(np.argsort(-np.bincount(shapes), kind="stable"))[shapes]


def same_shapes(outlines: Array, counts: Array) -> Array:
    """(outlines,): one number for those mean QRS complexes, of different chunks, that are alike.

    `outlines` are (outlines, leads, moments), and `counts` their beats.
    """
    shifted = [np.roll(outlines, lag, axis=2).reshape(len(outlines), -1) for lag in range(-3, 4)]
    units = np.array(shifted) / (np.linalg.norm(shifted[0], axis=1, keepdims=True) + 1e-9)
    found = np.full(len(outlines), -1)
    while len(left := np.flatnonzero(found < 0)):
        founder = left[counts[left].argmax()]
        cosines = (units[:, founder] @ units[3, left].T).max(axis=0)
        found[left[(2 - 2 * cosines < _SAME_SHAPE * 1.5) | (left == founder)]] = found.max() + 1
    return found

"""What an ECG's beats have in common. Each gets a template from those that are like it."""

import numpy as np

from bsstool.cleaning.ecg.beats import QRS_SECONDS, Beats
from bsstool.numerics.arrays import Array, quantile, regularised

BEFORE_SECONDS, AFTER_SECONDS = 0.32, 0.6  # from before a P wave to the end of a slow T wave
_HANDOVER = 0.68  # of the interval: there the next beat's template takes over
# Two beats are alike as far as they are near in time, and in the interval before them:
_NEAR_SECONDS, _NEAR_INTERVAL = 30.0, 0.15  # the second is a logarithm of their ratio


class Cut:
    """Where the beats lie in a signal, as (beats, offsets)."""

    def __init__(self, samples: Array, n_samples: int, sfreq: float) -> None:
        self.offsets = np.arange(-round(BEFORE_SECONDS * sfreq), round(AFTER_SECONDS * sfreq))
        places, self._length = samples[:, None] + self.offsets, n_samples
        # 1 in a beat's own time, fading into that of its neighbours:
        self.shares = _shares(samples, self.offsets, sfreq) * (places >= 0) * (places < n_samples)
        self.places = places.clip(0, n_samples - 1)

    def joined(self, waves: Array) -> Array:
        """(leads, samples) from (leads, beats, offsets), with each beat fading into the next."""
        places = self.places.ravel()
        return np.array(
            [np.bincount(places, (row * self.shares).ravel(), self._length) for row in waves]
        )


def _shares(beats: Array, offsets: Array, sfreq: float) -> Array:
    intervals, fade = np.diff(beats), 0.04 * sfreq
    handover = np.minimum(_HANDOVER * intervals, intervals - 1.5 * QRS_SECONDS * sfreq)
    handover = np.maximum(handover, np.minimum(intervals - BEFORE_SECONDS * sfreq, offsets[-1]))
    ends = np.minimum(np.append(handover, np.inf), offsets[-1] - fade / 2)[:, None]
    starts = np.maximum(np.append(-np.inf, handover - intervals), offsets[0] + fade / 2)[:, None]
    return np.clip(np.minimum(offsets - starts, ends - offsets) / fade + 0.5, 0, 1).astype("f")


def expected_heart(leads: Array, sharp: Array, beats: Beats, sfreq: float) -> Array:
    """(leads, samples): each beat's template, in the place of that beat.

    A template is a weighted mean of the beats of one shape, in which a noisy beat counts little. A
    beat whose shape comes only once is its own template, and so nothing is taken from it. Each
    template is fitted to its beat in the `sharp` leads, so none is laid where there is no beat.
    """
    if not len(beats.samples):
        return np.zeros_like(leads)
    cut, times = Cut(beats.samples, leads.shape[1], sfreq), beats.samples / sfreq
    intervals = np.log(np.diff(times, prepend=times[0] - 1).clip(0.2, 1.5))
    near = np.exp(-((np.subtract.outer(times, times) / _NEAR_SECONDS) ** 2)) + 1e-3
    near *= np.exp(-((np.subtract.outer(intervals, intervals) / _NEAR_INTERVAL) ** 2)) + 0.02
    near *= np.equal.outer(beats.shapes, beats.shapes)
    waves, present = leads[:, cut.places], cut.shares + np.float32(1e-4)
    near, trust = near.astype(np.float32), 1.03 - beats.noise_at(beats.samples, sfreq).max(axis=0)
    for _ in range(2):
        weights = near * trust[:, None]  # (leads, beats, beats)
        templates = weights @ (waves * present) / (weights @ present)
        misfit = np.vecdot((waves - templates) ** 2, present) / present.sum(axis=1)
        usual = quantile(misfit, 0.3)[:, None] + 1e-12
        trust = (trust * usual / (usual + misfit)).astype(np.float32)
    qrs = np.abs(cut.offsets) <= 1.3 * QRS_SECONDS * sfreq
    seen = sharp[:, cut.places[:, qrs]]
    sizes, delays = _fitted(seen, weights @ seen / weights.sum(axis=2, keepdims=True), trust)
    window = np.clip(2 - np.abs(cut.offsets) / (0.7 * QRS_SECONDS * sfreq), 0, 1).astype("f")
    templates += window * (delays * np.gradient(templates, axis=2) + (sizes - 1) * templates)
    return cut.joined(templates * np.clip(2 * sizes, 0, 1)).astype(np.float32)


def _fitted(seen: Array, outlines: Array, weights: Array) -> tuple[Array, Array]:
    """Each beat's size and its delay in samples, both as (beats, 1), over all leads together.

    `seen` and `outlines` are (leads, beats, moments), and `weights` (leads, beats).
    """
    shapes = np.array([outlines, np.gradient(outlines, axis=2)])
    products = np.einsum("klbt,jlbt,lb->bkj", shapes, shapes, weights, optimize=True)
    targets = np.einsum("klbt,lbt,lb->bk", shapes, seen, weights, optimize=True)
    sizes, delays = np.linalg.solve(regularised(products, 1e-6), targets[..., None]).swapaxes(0, 1)
    return sizes.clip(0, 2).astype("f"), delays.clip(-2, 2).astype("f")

"""Finding heartbeats in an EEG that has no ECG channel, and the topographies that they have.

1. Spatial filters start as distant fields, and turn towards what peaks once in every second.
2. The peaks of the best filters are sharpened twice, by matching their mean QRS complex.
3. The most regular train counts. Its topographies are where its mean beat stands above chance.
"""

import numpy as np

from bsstool.cleaning.ecg.beats import around
from bsstool.cleaning.scalp import Scalp
from bsstool.cleaning.trains import Train, epochs, rhythm_of, usual_peak
from bsstool.numerics.arrays import (
    Array,
    peaks_above,
    robust_sd,
    windows,
)

QRS_SECONDS = 0.06  # on each side of a beat
_REFRACTORY_SECONDS = 0.3
_MOST_TOPOGRAPHIES = 3  # the heart is a turning dipole
_MOST_TRIES = 4
LEAST_REGULARITY, _SURE_REGULARITY = 0.75, 0.99


def starts(colour: Array, scalp: Scalp, usable: Array) -> Array:
    """(starts, channels): whitened far fields from several directions, or else principal axes."""
    if not scalp.gradients.any():
        return np.linalg.svd(colour)[2][:8]
    directions = np.array(
        [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, -1, 0], [1, 1, 1], [-1, 1, 1]]
    )
    fields = np.vstack([directions @ scalp.gradients.T, np.ones(scalp.count)]) * usable
    return np.linalg.solve(colour, fields.T).T


def search(white: Array, first: Array, rate: float) -> Train | None:
    """The most regular train of sharp peaks.

    Each direction turns towards the mean of its highest sample in every second. A beat comes in
    each of them, and so outweighs events that are larger but rare.
    """
    directions, length = np.vstack([first, -first]).astype(np.float32), round(1.1 * rate)
    for _ in range(5):
        highest = windows(directions @ white, length).argmax(axis=2)
        moments = white[:, highest + length * np.arange(highest.shape[1])]
        directions = (moments / (np.linalg.norm(moments, axis=0) + 1e-30)).mean(axis=2).T
    agreement = np.linalg.norm(directions, axis=1) + 1e-30
    directions = (directions / agreement[:, None])[np.argsort(-agreement)]
    is_new = ~np.tril(np.abs(directions @ directions.T) > 0.85, -1).any(axis=1)
    found = []
    for source in directions[is_new][:_MOST_TRIES] @ white:
        beats = _peaks(source, rate)
        for _ in range(2):
            beats = _peaks(_matched(white, beats.samples, rate), rate)
        if beats.regularity >= LEAST_REGULARITY:
            found.append(beats)
        if beats.regularity >= _SURE_REGULARITY:
            break
    return max(found, key=lambda beats: beats.regularity, default=None)


def _peaks(source: Array, rate: float) -> Train:
    usual = usual_peak(source, rate)
    if usual <= 2.5 * robust_sd(source):
        return Train(np.empty(0, int))
    return rhythm_of(peaks_above(source, 0.55 * usual, _REFRACTORY_SECONDS * rate), rate)


def _matched(white: Array, beats: Array, rate: float) -> Array:
    """(samples,): how well the mean QRS complex fits at each sample."""
    if len(beats) < 4:
        return np.zeros(white.shape[1])
    mean = epochs(white, beats, around(QRS_SECONDS, rate)).mean(axis=1)
    directions, sizes, shapes = np.linalg.svd(mean, full_matrices=False)
    fits = (shapes[:2].T * sizes[:2]) @ (directions[:, :2].T @ white)  # (offsets, samples)
    fits, count = np.pad(fits, ((0, 0), (len(fits) // 2,) * 2)), white.shape[1]
    return np.sum([fit[offset : offset + count] for offset, fit in enumerate(fits)], axis=0)


def locked_directions(white: Array, beats: Array, rate: float) -> Array:
    """(channels, topographies): where the mean QRS complex beats a mean with alternating signs."""
    cut = epochs(white, beats, around(QRS_SECONDS, rate))
    signs = np.resize(np.array([1, -1], np.float32), cut.shape[1])
    by_chance = np.linalg.norm((signs - signs.mean()) @ cut / len(signs), 2)
    directions, sizes, _ = np.linalg.svd(cut.mean(axis=1), full_matrices=False)
    return directions[:, :_MOST_TOPOGRAPHIES][:, sizes[:_MOST_TOPOGRAPHIES] > 2 * by_chance]


def aligned(source: Array, beats: Array, reach: int, sfreq: float) -> Array:
    """Beats that were found in a thinned signal, each moved to where the mean beat fits best."""
    offsets, shifts = around(QRS_SECONDS, sfreq), np.arange(-reach, reach + 1)
    mean = epochs(source, beats, offsets).mean(axis=0)
    tried = np.take(source, beats[:, None, None] + shifts[:, None] + offsets, mode="clip")
    return beats + shifts[(tried @ mean).argmax(axis=1)]

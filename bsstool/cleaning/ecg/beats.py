"""The ventricular beats of an ECG, aligned and sorted by their shape.

1. Peaks of the envelope in the QRS band are beats, but for a low one soon after another: a T wave.
2. The most typical beat founds a kind. All that have its shape and size join it, and are aligned to
   it. That is repeated with the rest, so ectopic and paced beats get kinds of their own.
"""

from typing import NamedTuple

import numpy as np

from bsstool.cleaning.beats import usual_peak
from bsstool.numerics.arrays import Array, moving_mean, peaks_above, summed_power

QRS_BAND = (6.0, 35.0)  # Hz
QRS_SECONDS = 0.07  # on each side of a beat
_ENVELOPE_SECONDS, _REFRACTORY_SECONDS = 0.04, 0.22
_LEAST_HEIGHT = 0.25  # of the usual beat's envelope; ectopic beats are often blunt
_T_WAVE_SECONDS, _T_WAVE_HEIGHT = 0.42, 0.5  # a peak so soon after a beat and so low is its T wave
_ALIGNING_SECONDS = 0.04
_SAME_SHAPE = 0.9  # cosine over all leads
_SAME_SIZE = 1.6  # ratio


class SortedBeats(NamedTuple):
    samples: Array  # ascending
    kinds: Array  # the same number for beats of one shape


def find_ventricular_beats(
    sharp: Array,
    leads: Array,
    sfreq: float,
    least_height: float = _LEAST_HEIGHT,
    refractory: float = _REFRACTORY_SECONDS,
) -> SortedBeats:
    """The beats of `leads` (leads, samples), found in `sharp`, which is in the band of a QRS.

    Each has `least_height` of the usual beat's envelope, and they are `refractory` seconds apart.
    """
    envelope = np.sqrt(np.abs(moving_mean(summed_power(sharp), round(_ENVELOPE_SECONDS * sfreq))))
    usual = usual_peak(envelope, sfreq)
    height = max(least_height * usual, 2 * np.quantile(envelope, 0.3))
    peaks = peaks_above(np.pad(envelope, 1), float(height), refractory * sfreq) - 1
    is_t_wave = (np.diff(peaks) < _T_WAVE_SECONDS * sfreq) & (
        envelope[peaks[1:]] < _T_WAVE_HEIGHT * envelope[peaks[:-1]]
    )
    return _sorted(np.delete(peaks, np.flatnonzero(is_t_wave) + 1), leads, sfreq)


def _sorted(peaks: Array, leads: Array, sfreq: float) -> SortedBeats:
    """The beats sorted by shape. Each kind is aligned to its most typical beat."""
    half, reach = round(QRS_SECONDS * sfreq), round(_ALIGNING_SECONDS * sfreq)
    wide = np.take(
        leads, peaks[:, None] + np.arange(-half - reach, half + reach + 1), axis=1, mode="clip"
    )
    tried = np.lib.stride_tricks.sliding_window_view(
        wide, 2 * half + 1, axis=2
    )  # (leads, beats, shifts, time)
    sizes = np.sqrt(
        np.maximum(
            np.einsum("lbst,lbst->bs", tried, tried)
            - (tried.sum(axis=3) ** 2).sum(axis=0) / (2 * half + 1),
            1e-30,
        )
    )
    centred = tried[:, :, reach] - tried[:, :, reach].mean(axis=2, keepdims=True)
    units = (
        centred.transpose(1, 0, 2).reshape(len(peaks), -1 if len(peaks) else 0) / sizes[:, [reach]]
    )
    samples, kinds = peaks.copy(), np.full(len(peaks), -1)
    while len(left := np.flatnonzero(kinds < 0)):
        founder = left[(np.maximum(units[left] @ units[left].T, 0) ** 4).sum(axis=1).argmax()]
        cosines = np.einsum("lbst,lt->bs", tried, centred[:, founder])[left] / (
            sizes[left] * sizes[founder, reach]
        )
        ratios = np.abs(np.log(sizes[left, reach] / sizes[founder, reach]))
        joins = ((cosines.max(axis=1) > _SAME_SHAPE) & (ratios < np.log(_SAME_SIZE))) | (
            left == founder
        )
        samples[left[joins]] += cosines.argmax(axis=1)[joins] - reach
        kinds[left[joins]] = kinds.max() + 1
    return SortedBeats(samples, kinds)

"""The atrial source of an ECG whose ventricles are cancelled, and its dominant frequency.

As in the skewness paper's section IV-A, the source is found by second-order statistics.
"""

from typing import NamedTuple

import numpy as np

from bsstool.methods.baselines.sobi import lagged_covariances
from bsstool.methods.solver.diagonalise import TOL, jointly_diagonalise
from bsstool.numerics.arrays import Array, Span
from bsstool.numerics.spectra import welch
from bsstool.prepare.whitening import covariance_of, whiten

_RATES = (3.3, 12.0)  # Hz, from slow flutter to fast fibrillation
_PEAK = (0.82, 1.17)  # around the dominant frequency; the paper's
_JUDGED_FROM = 2.0  # Hz; below lies what breathing does to the T waves
_LONGEST_LAG, _WINDOW = 0.4, 4.0  # seconds
# A peak means something if it holds so much of the source's power. Where the beats come
# irregularly, as they do in fibrillation, a broader one does. Sinus rhythm leaves under 0.3.
_CLEAR_PEAK, _BROAD_PEAK = 0.45, 0.25
_IRREGULAR = 0.09  # the median change from one interval to the next, as a share
_LEAST_SIZE = 0.003  # of the source's largest lead, over the largest QRS complex


class Atrial(NamedTuple):
    unmixing: Array  # (channels,)
    mixing: Array  # (channels,)
    dominant_frequency: float
    spectral_concentration: float
    has_peak: bool
    frequencies: Array
    spectrum: Array  # of the source, per Hz


def find_atrial(
    signal: Array, pieces: list[Span], sfreq: float, beats: Array, qrs_size: float
) -> Atrial:
    """`signal` (channels, samples) is centred, and without its ventricles; `qrs_size` is in µV."""
    forward = whiten(covariance_of(signal)).reduced(8).forward  # twelve leads hold eight signals
    longest = min(round(_LONGEST_LAG * sfreq), max(b - a for a, b in pieces) // 3)
    lags = range(1, longest + 2, max(1, longest // 60))
    covariances = lagged_covariances(forward.astype(np.float32) @ signal, pieces, lags)
    candidates = jointly_diagonalise(covariances, TOL, 500).matrix @ forward
    topographies = covariance_of(signal) @ candidates.T
    frequencies, power = welch(candidates @ signal, pieces, sfreq, _WINDOW)
    in_range = (frequencies >= _RATES[0]) & (frequencies <= _RATES[1])
    dominant = np.maximum(frequencies[np.argmax(power * in_range, axis=1)], _RATES[0])
    relative = frequencies / dominant[:, None]
    around = (power * ((relative >= _PEAK[0]) & (relative <= _PEAK[1]))).sum(axis=1)
    share = around / (power[:, frequencies >= _JUDGED_FROM].sum(axis=1) + 1e-30)
    sizes = np.abs(topographies).max(axis=0) * np.sqrt(around * frequencies[1])
    best = int(np.argmax(share * np.sqrt(sizes)))
    intervals = np.diff(beats)
    is_irregular = len(intervals) > 3 and np.median(
        np.abs(np.diff(intervals))
    ) > _IRREGULAR * np.median(intervals)
    # On the slope of slower activity, the range's edge is no peak.
    is_summit = power[best].max(where=frequencies >= 0.75 * dominant[best], initial=0) <= power[
        best
    ][in_range].max(initial=0)
    has_peak = (
        is_summit
        and share[best] >= (_BROAD_PEAK if is_irregular else _CLEAR_PEAK)
        and sizes[best] >= _LEAST_SIZE * qrs_size
    )
    sign = np.sign(topographies[np.abs(topographies[:, best]).argmax(), best])
    concentration = float(around[best] / (power[best].sum() + 1e-30))
    return Atrial(
        sign * candidates[best],
        sign * topographies[:, best],
        float(dominant[best]),
        concentration,
        bool(has_peak),
        frequencies,
        power[best],
    )

"""A foetus's heartbeat, in abdominal leads from which the mother's has been cancelled.

It is sought a minute at a time, since a foetus moves.

1. The leads are separated into sources, in the band of a foetal QRS complex.
2. The likeliest train of beats is followed through each source (`rhythm.py`).
3. The steadiest train gives a mean beat in all leads. That is matched against them, and the train
   is followed again through the match.
4. A beat is sure where the rhythm around it is steady, and is not the mother's.

The numbers come from trials on twelve records of the 2013 Challenge (`docs/ecg.md`).
"""

from typing import NamedTuple

import numpy as np

from bsstool.cleaning.bands import MAINS, Bands, stride_for
from bsstool.cleaning.ecg.beats import around
from bsstool.cleaning.trains import calmed, epochs, usual_peak, whitening
from bsstool.hearts.rhythm import INTERVALS, follow
from bsstool.methods.problem import Problem, run_method
from bsstool.methods.qfastica import grouping
from bsstool.numerics.arrays import Array, median, moving_mean, summed_power
from bsstool.runtime.errors import BssError
from bsstool.settings import Fitting

_BAND, _RATE = (12.0, 65.0), 240.0  # Hz
_QRS_SECONDS = 0.03  # on each side of a beat
_LEVELLED_HZ = 3.0  # on each side of a frequency
_MOST_SOURCES = 8
_BY_CHANCE, _MOST_SCORE = 0.3, 1.2  # of a usual beat's height
_REFINEMENTS = 2
_USUAL_INTERVAL = 0.43  # seconds, for 140 beats a minute
_BURST_SECONDS = 0.2  # on each side of a moment, that give its noise
_LEAST_NOISE = 0.05  # of the usual power
_TEMPLATE_BEATS = 40  # on each side of a stretch, that give its mean beat
# What makes a beat sure:
_STEADY_SECONDS = 0.03  # the most by which its interval differs from the one before
_NEIGHBOURS, _STEADY_SHARE = 6, 0.75  # beats on each side, and the share of them that are steady
# What makes a minute's rhythm the foetus's:
_LEAST_SURE_SECONDS, _LEAST_SURE_SHARE = 5.0, 0.25
_MOST_LOCKED = 0.75  # to the mother's beats; 1 is at one fixed phase of her cycle
_LEAST_SHARPNESS = 10.0  # the mean beat's power in its QRS, over that in the rest of its cycle


class Foetal(NamedTuple):
    beats: Array  # samples; none if there is no foetal rhythm
    is_sure: Array  # (beats,)
    source: Array  # (samples,) in µV: the leads' best sum for the foetus
    second_rate: float = 0.0  # a minute, of another foetal rhythm; 0 if there is none


def find_foetal(
    signal: Array, maternal: Array, sfreq: float, method: str, fitting: Fitting, seed: int
) -> Foetal:
    """In `signal` (leads, samples), which had the mother's beats at the samples `maternal`."""
    nothing = Foetal(np.empty(0, int), np.empty(0, bool), np.zeros(signal.shape[1], np.float32))
    if signal.shape[1] < _LEAST_SURE_SECONDS * sfreq or not signal.any():
        return nothing
    bands, stride = Bands(signal, sfreq), stride_for(_RATE, sfreq)
    bands.spectrum *= 1 - bands.around(np.array(MAINS), 1.0)
    _flatten(bands, sfreq)
    rate, maternal = sfreq / stride, maternal / stride
    leads = calmed(bands.signal(*_BAND, stride), rate)
    beats, is_sure = _rhythm(leads, maternal, rate, method, fitting, seed)
    if not len(beats):
        return nothing
    # What the first foetus's mean beat leaves is searched again, for a twin.
    near = beats[:, None] + around(2 * _QRS_SECONDS, rate)
    near = near.clip(0, leads.shape[1] - 1)
    leads[:, near] -= leads[:, near[is_sure]].mean(axis=1, keepdims=True)
    other, is_other_sure = _rhythm(leads, maternal, rate, method, fitting, seed)
    is_twin = is_other_sure.sum() > len(other) / 2 and _locking(other, beats) < _MOST_LOCKED / 2
    second_rate = 60 * rate / float(np.median(np.diff(other))) if is_twin else 0.0
    source = _best_sum(signal, beats[is_sure] * stride, sfreq)
    return Foetal(beats * stride, is_sure, source, second_rate)


def _rhythm(
    leads: Array, maternal: Array, rate: float, method: str, fitting: Fitting, seed: int
) -> tuple[Array, Array]:
    """The beats of the steadiest foetal rhythm in the `leads`, if any, and which are sure."""
    trust = _trust(leads, maternal, rate)
    sources = _evened(_sources(leads, rate, method, fitting, seed), rate)
    trains = [_follow(source * trust, rate) for source in sources]
    beats = max(trains, key=lambda item: _merit(item, maternal, rate))
    white = whitening(leads)[0].astype(np.float32) @ leads
    for _ in range(_REFINEMENTS):
        if len(beats) > 4:
            usual = float(np.median(np.diff(beats))) / rate
            beats = _follow(_matched(white, beats, rate) * trust, rate, usual)
    is_sure = _is_sure(beats, rate)
    is_foetal = _is_foetal(white, beats, is_sure, maternal, rate)
    return (beats, is_sure) if is_foetal else (beats[:0], is_sure[:0])


def _flatten(bands: Bands, sfreq: float) -> None:
    """Give each lead a level spectrum, so that the frequencies of its noise count least."""
    bins_a_hertz = 2 * bands.spectrum.shape[1] / sfreq
    power = moving_mean(np.abs(bands.spectrum) ** 2, round(_LEVELLED_HZ * bins_a_hertz))
    bands.spectrum /= np.sqrt(power / power.mean() + 1e-6)


def _best_sum(signal: Array, beats: Array, sfreq: float) -> Array:
    """(samples,): the leads' sum in which the beats stand out most, sized as the best lead."""
    bands = Bands(signal, sfreq)
    bands.spectrum *= 1 - bands.around(np.array(MAINS), 1.0)
    leads = bands.signal(*_BAND)
    whitener = whitening(leads)[0].astype(np.float32)
    mean = epochs(leads, beats, around(_QRS_SECONDS, sfreq)).mean(axis=1)
    weights = np.linalg.svd(whitener @ mean)[0][:, :1].T @ whitener
    shape = (weights @ mean)[0]
    size = np.abs(mean).max() / shape[np.abs(shape).argmax()]
    return bands.signal(3, 2 * _BAND[1], rows=size * weights)[0]


def _sources(leads: Array, rate: float, method: str, fitting: Fitting, seed: int) -> Array:
    """(sources, samples), each with its larger peaks upwards."""
    problem = Problem.of(leads, seed=seed, sfreq=rate, quads=grouping.completed([], len(leads)))
    problem.n_components = min(problem.whitening.rank, _MOST_SOURCES)
    try:
        sources = run_method(method, problem, fitting).unmixing[:_MOST_SOURCES] @ leads
    except (BssError, np.linalg.LinAlgError):  # as in a minute in which the leads were off
        sources = leads[:_MOST_SOURCES]
    return np.nan_to_num(sources * np.sign(np.vecdot(sources**2, sources))[:, None])


def _trust(leads: Array, maternal: Array, rate: float) -> Array:
    """(samples,), at most 1: low at the moments of the mother's beat that are cancelled worst."""
    trust, offsets = np.ones(leads.shape[1], np.float32), around(0.07, rate)
    white, beats = whitening(leads)[0] @ leads, np.rint(maternal).astype(int)
    power = moving_mean(summed_power(white), round(0.01 * rate))
    if (cut := epochs(power, beats, offsets)).size:
        raised = median(cut.T) / (median(power) + 1e-30)
        trust.put(
            beats[:, None] + offsets,
            np.tile(np.minimum(1, 1.5 / (raised + 1e-9)) ** 0.5, len(beats)),
            "clip",
        )
    return trust


def _follow(signal: Array, rate: float, usual: float = _USUAL_INTERVAL) -> Array:
    heights = np.minimum(signal / (usual_peak(signal, rate / 2) + 1e-30), _MOST_SCORE)
    return follow(heights - _BY_CHANCE, rate, usual)


def _matched(white: Array, beats: Array, rate: float) -> Array:
    """(samples,): how well the mean of the beats nearby fits, which follows a foetus that turns.

    Muscle comes in bursts, lead by lead. So each moment is weighed by the inverse of the leads'
    covariance around it.
    """
    offsets, matched = around(_QRS_SECONDS, rate), np.zeros(white.shape[1])
    products = moving_mean(white[:, None] * white, round(_BURST_SECONDS * rate))
    inverses = np.linalg.inv(np.moveaxis(products, -1, 0) + _LEAST_NOISE * np.eye(len(white)))
    weighed = np.einsum("tij,jt->it", inverses, white)
    weights = (0.1 + _is_steady(beats, rate)) * np.trace(inverses[beats], axis1=1, axis2=2) ** 0.5
    cut = white.take(beats[:, None] + offsets, axis=1, mode="clip") * weights[:, None]
    n_stretches = max(1, round(len(beats) / _TEMPLATE_BEATS))
    centres = np.linspace(0, len(beats) - 1, n_stretches + 1).astype(int)
    for index, centre in enumerate(centres):
        mean = cut[:, max(0, centre - _TEMPLATE_BEATS) : centre + _TEMPLATE_BEATS].mean(axis=1)
        share = np.interp(np.arange(len(matched)), beats[centres], np.arange(len(centres)) == index)
        fit = sum(np.correlate(row, item, "same") for row, item in zip(weighed, mean, strict=True))
        matched += share * fit / np.sqrt(np.tensordot(inverses, mean @ mean.T) + 1e-30)
    return matched


def _evened(rows: Array, rate: float) -> Array:
    """`rows` (n, samples) over their size at each moment, so that no burst passes for beats."""
    power = moving_mean(rows**2, round(_BURST_SECONDS * rate))
    return rows / np.sqrt(power + _LEAST_NOISE * power.mean(axis=1, keepdims=True) + 1e-30)


def _is_steady(beats: Array, rate: float) -> Array:
    if len(beats) < 3:
        return np.zeros(len(beats), bool)
    intervals = np.diff(beats) / rate
    is_steady = np.abs(np.diff(intervals)) <= max(_STEADY_SECONDS, 2.01 / rate)
    return np.pad(is_steady & (intervals[1:] <= INTERVALS[1]), 1, "edge")


def _is_sure(beats: Array, rate: float) -> Array:
    is_steady = _is_steady(beats, rate)
    return (
        moving_mean(is_steady * 1.0, _NEIGHBOURS) >= _STEADY_SHARE if len(beats) > 2 else is_steady
    )


def _locking(beats: Array, maternal: Array) -> float:
    """Near 1 if the beats come at the mother's rate, or at two or three times that."""
    if len(maternal) < 3 or not len(beats):
        return 0.0
    cycles = np.interp(beats, maternal, np.arange(len(maternal)), np.nan, np.nan)
    cycles = cycles[np.isfinite(cycles)]
    return max(float(np.abs(np.exp(2j * np.pi * n * cycles).sum())) for n in (1, 2, 3)) / max(
        len(cycles), 1
    )


def _merit(beats: Array, maternal: Array, rate: float) -> float:
    """The steady beats of a train, unless it is what is left of the mother's."""
    return float(_is_steady(beats, rate).sum() * (1 - _locking(beats, maternal) ** 2))


def _is_foetal(white: Array, beats: Array, is_sure: Array, maternal: Array, rate: float) -> bool:
    intervals = np.diff(beats)[is_sure[1:] & is_sure[:-1]]
    if intervals.sum() < max(_LEAST_SURE_SECONDS * rate, _LEAST_SURE_SHARE * white.shape[1]):
        return False
    # Flutter waves and machines are steady too, but fill their cycle or come twice in it.
    offsets = around(0.65 * float(np.median(intervals)) / rate, rate)
    power = summed_power(epochs(white, beats[is_sure], offsets).mean(axis=1))
    power, distance = moving_mean(power, round(0.01 * rate)), np.abs(offsets) / rate
    is_sharp = (
        power[distance <= _QRS_SECONDS].max()
        > _LEAST_SHARPNESS * power[distance > 2.5 * _QRS_SECONDS].max()
    )
    return bool(is_sharp and _locking(beats[is_sure], maternal) < _MOST_LOCKED)

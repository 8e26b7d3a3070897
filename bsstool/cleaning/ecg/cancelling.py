"""Cancelling the ventricles of an ECG beat by beat, so that the atrial wave is left.

Beats of one shape share a template, which is fitted to each of them. What still differs from beat
to beat, and all of a beat whose shape comes only once, is told from the atria by its direction.
"""

import numpy as np

from bsstool.cleaning.bands import Bands
from bsstool.cleaning.ecg.beats import QRS_SECONDS, Beats, find_beats
from bsstool.cleaning.ecg.flutter import find_flutter
from bsstool.cleaning.ecg.templates import Cut
from bsstool.numerics.arrays import Array, mask_of, moving_mean, regularised

DRIFT_BELOW = 0.6  # Hz
_LEAST_FOR_A_TEMPLATE = 3  # beats
_MOST_PATTERNS, _BEATS_PER_PATTERN = 2, 15  # by which QRS complexes vary from their template
_BLOCK_SECONDS = 0.02  # in which what is left of the ventricles has one covariance
_STRAY_SECONDS, _STRAY_MARGIN = 0.1, 4.0  # the same two for single moments, which scatter more
_ATRIAL_MARGIN = 2.5  # times the atria's power, above which a direction holds the ventricles


def cancel_ventricles(bands: Bands) -> tuple[Array, Array]:
    """The ventricular activity (leads, samples) in µV, and the samples of its beats."""
    leads, sfreq = bands.signal(DRIFT_BELOW, np.inf).astype(np.float64), bands.sfreq
    beats = find_beats(bands)
    if not len(beats.samples):
        return np.zeros_like(leads), np.empty(0, int)
    flutter = find_flutter(leads, beats.samples, sfreq)
    return ventricular_activity(leads - flutter, beats, sfreq), beats.samples


class _Fitted(Cut):
    """The leads cut around each beat, and what is fitted there: (leads, beats, offsets)."""

    def __init__(self, leads: Array, beats: Beats, sfreq: float) -> None:
        super().__init__(beats.samples, leads.shape[1], sfreq)
        self.fitted = np.zeros((len(leads), *self.places.shape))
        self.groups: list[Array] = []  # of beats that share a template, or single ones without
        for kind in range(beats.shapes.max() + 1):
            members = np.flatnonzero(beats.shapes == kind)
            is_common = len(members) >= _LEAST_FOR_A_TEMPLATE
            self.groups += [members] if is_common else list(members[:, None])
            if is_common:
                self.fit(leads, members, members, sfreq)

    def fit(self, leads: Array, members: Array, models: Array, sfreq: float) -> None:
        """Fit the `members` with the template that they and the `models` give."""
        both = np.union1d(members, models)
        each = _fitted_template(leads[:, self.places[both]], self.shares[both], self.offsets, sfreq)
        self.fitted[:, members] = each[:, np.isin(both, members)]

    def total(self) -> Array:
        """(leads, samples): what is fitted, with each beat fading into the next."""
        return self.joined(self.fitted)


def repeating_activity(leads: Array, beats: Beats, sfreq: float) -> Array:
    """(leads, samples): the templates, and the main ways in which QRS complexes vary from them.

    Breathing turns the heart. That gives a few patterns in all leads at once, which a smaller heart
    that beats at its own times does not share.
    """
    cut = _Fitted(leads, beats, sfreq)
    commonest = max(cut.groups, key=len)
    if rare := [group[0] for group in cut.groups if len(group) == 1]:
        cut.fit(leads, np.array(rare), commonest, sfreq)
    window = np.clip(2.5 - np.abs(cut.offsets) / (0.5 * QRS_SECONDS * sfreq), 0, 1)
    residual, inside = leads - cut.total(), window > 0
    for members in (group for group in cut.groups if len(group) >= _BEATS_PER_PATTERN):
        left = (residual[:, cut.places[members][:, inside]] * window[inside]).swapaxes(0, 1)
        flat = left.reshape(len(members), -1)
        axes = np.linalg.eigh(flat @ flat.T)[1][:, ::-1][
            :, : min(_MOST_PATTERNS, len(members) // _BEATS_PER_PATTERN)
        ]
        cut.fitted[np.ix_(np.arange(len(leads)), members, inside)] += (
            (axes @ (axes.T @ flat)).reshape(left.shape).swapaxes(0, 1)
        )
    return cut.total()


def ventricular_activity(leads: Array, beats: Beats, sfreq: float) -> Array:
    """(leads, samples): all that is locked to the beats, or is too strong to be atrial."""
    cut, qrs = _Fitted(leads, beats, sfreq), round(1.5 * QRS_SECONDS * sfreq)
    residual, before = leads - cut.total(), -cut.offsets[0]
    rare = [beats.samples[group[0]] for group in cut.groups if len(group) == 1]
    spoilt = [(beat - qrs, beat + qrs) for beat in beats.samples]
    spoilt += [(beat - qrs, beat + cut.offsets[-1]) for beat in rare]
    calm = residual[:, ~mask_of(spoilt, leads.shape[1])]
    if calm.shape[1] <= sfreq / 2:
        return cut.total()
    colour = _atrial_colour(calm, sfreq)
    for members in cut.groups:
        span = slice(before - qrs, None if len(members) == 1 else before + qrs)
        left = residual[:, cut.places[members]] * cut.shares[members]
        cut.fitted[:, members, span] += _beyond_the_atria(left[..., span], colour, sfreq)
    total = cut.total()
    return total + _stray(leads - total, colour, sfreq)


def _atrial_colour(calm: Array, sfreq: float) -> Array:
    """The Cholesky factor of the covariance between the beats, from its quieter moments."""
    weights = np.ones(calm.shape[1])
    for _ in range(6):
        colour = np.linalg.cholesky(regularised((calm * weights) @ calm.T / weights.sum(), 1e-3))
        loudest = (np.linalg.solve(colour, calm) ** 2).max(axis=0)
        loudest = moving_mean(loudest, round(0.05 * sfreq)) + 1e-30
        weights = np.minimum(1, np.quantile(loudest, 0.4) / loudest) ** 3
    return colour


def _fitted_template(cut: Array, shares: Array, offsets: Array, sfreq: float) -> Array:
    """(leads, beats, offsets): the mean beat, with each QRS complex's own size and delay."""
    weights = shares / np.maximum(shares.sum(axis=0), 2)  # a moment seen once is no template
    mean = (cut * weights).sum(axis=1)
    # The atria do not quite average out, so the mean counts as far as it stands above that.
    noise = (((cut - mean[:, None]) * weights) ** 2).sum(axis=1)
    half = round(0.05 * sfreq)
    mean *= np.maximum(0, 1 - moving_mean(noise, half) / (moving_mean(mean**2, half) + 1e-30))
    window = np.clip(2 - np.abs(offsets) / (0.7 * QRS_SECONDS * sfreq), 0, 1)
    shapes = np.array([mean * window, np.gradient(mean, axis=1) * window])
    products = np.einsum("klt,jlt,bt->bkj", shapes, shapes, shares)
    targets = np.einsum("klt,lbt->bk", shapes, (cut - mean[:, None]) * shares)
    sizes = np.linalg.solve(regularised(products, 1e-6), targets[..., None])[..., 0]
    return mean[:, None] + np.einsum("bk,klt->lbt", sizes, shapes)


def _stray(residual: Array, colour: Array, sfreq: float) -> Array:
    """What no template holds, such as the T wave of a beat from before the recording's start."""
    step = max(1, round(_STRAY_SECONDS * sfreq))
    count = -(-residual.shape[1] // step)
    white = np.pad(
        np.linalg.solve(colour, residual), ((0, 0), (step, (count + 1) * step - residual.shape[1]))
    )
    near = np.lib.stride_tricks.sliding_window_view(white, 2 * step, axis=1)[:, ::step].swapaxes(
        0, 1
    )
    variances, axes = np.linalg.eigh(near @ near.mT / (2 * step))
    gain = np.maximum(0, 1 - _STRAY_MARGIN / np.maximum(variances, 1e-30))
    beyond = (
        (axes * gain[:, None]) @ axes.mT @ near * (1 - np.abs(np.arange(2 * step) - step) / step)
    )
    return colour @ np.hstack(beyond[:-1, :, step:] + beyond[1:, :, :step])[:, : residual.shape[1]]


def _beyond_the_atria(cut: Array, colour: Array, sfreq: float) -> Array:
    """The part of `cut` (leads, beats, samples) that is too strong to be atrial."""
    white, step = np.tensordot(np.linalg.inv(colour), cut, 1), max(1, round(_BLOCK_SECONDS * sfreq))
    beyond, time = np.zeros_like(cut), np.arange(cut.shape[2])
    for centre in range(step, cut.shape[2] - step + 1, step):
        near = white[..., centre - step : centre + step].reshape(len(white), -1)
        variances, axes = np.linalg.eigh(near @ near.T / near.shape[1])
        margin = _ATRIAL_MARGIN * (1 + len(white) / (4 * cut.shape[1]))  # few beats scatter more
        gain = np.maximum(0, 1 - margin / np.maximum(variances, 1e-30))
        fading = 1 - np.abs(time[centre - step : centre + step] - centre) / step
        beyond[..., centre - step : centre + step] += (
            np.tensordot(
                colour @ (axes * gain) @ axes.T, white[..., centre - step : centre + step], 1
            )
            * fading
        )
    return beyond

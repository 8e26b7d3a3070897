"""Eye activity to lay over a background: mostly real, varied in speed, size, side and field."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bsstool.cleaning.eyes.inputs import RATE
from bsstool.cleaning.eyes.view import PLACES
from bsstool.head.interpolation import spline_weights
from bsstool.numerics.arrays import Array, moving_mean, peaks_above
from bsstool.simulate.eeg import bump
from training.eyes.donors import Source
from training.eyes.waves import T, between, times, train
from training.eyes.waves import noise as coloured


class Activity(NamedTuple):
    field: Array  # (19,)
    events: Array  # (samples,), in typical SDs
    noise: Array  # what else the donor's component held
    further: Array  # (19, samples): what one field cannot hold, such as the lids beside the globes


def excerpt(rng: Generator, signal: Array, speed: float) -> Array:
    """(…, len(T)) from a random start, played back and forth where it is too short."""
    last = signal.shape[-1] - 1
    places = rng.uniform(0, max(0.0, last - speed * len(T))) + speed * np.arange(len(T))
    places = np.abs((places + last) % (2 * last) - last)
    low = np.minimum(places.astype(int), last - 1)
    return signal[..., low] + (places - low) * (signal[..., low + 1] - signal[..., low])


def _dipoles(rng: Generator, direction: Array) -> Array:
    centres = np.array([[-1, 1, 1], [1, 1, 1]]) * rng.uniform([0.25, 0.66, -0.3], [0.4, 0.85, -0.1])
    offsets = PLACES[:, None] - centres
    return (offsets @ direction / np.linalg.norm(offsets, axis=2) ** 3).sum(axis=1)


def _field(rng: Generator, sources: list[Source], direction: Array) -> Array:
    """Between two people's fields, under a cap that sits a little askew."""
    if rng.random() < 0.15 or not sources:
        field = _dipoles(rng, direction)
    else:
        one, other = (sources[i].field for i in rng.integers(len(sources), size=2))
        field = one + rng.uniform(-0.25, 0.7) * other * np.sign(one @ other)
        shifted = PLACES + np.cross(rng.normal(0, 0.04, 3), PLACES)
        shifted /= np.linalg.norm(shifted, axis=1, keepdims=True)
        field = spline_weights(PLACES, shifted, stiffness=3) @ field
        field = np.sign(field) * np.abs(field) ** between(rng, 0.55, 1.3)  # wider or steeper
        field += rng.normal(0, between(rng, 0.01, 0.07), len(field)) * np.abs(field).max()
    return field / np.abs(field).max()


def _steps(rng: Generator, onsets: Array, levels: Array, seconds: float) -> Array:
    changes = np.diff(levels, prepend=0)[:, None]
    return (changes * (1 + np.tanh((T - onsets[:, None]) / seconds)) / 2).sum(axis=0)


def _made_blinks(rng: Generator) -> Array:
    """Blinks at any rate up to a flutter, and now and then lids that stay shut."""
    closing = between(rng, 0.035, 0.11)
    opening = closing * rng.uniform(1.4, 2.6)
    onsets = times(rng, between(rng, 0.7, 12), rng.uniform(0.5, 0.9))
    time_course = train(
        rng, onsets, lambda s: np.where(s < 0, bump(s, 0, closing), bump(s, 0, opening))
    )
    for onset in times(rng, 20, 0.8) if rng.random() < 0.3 else ():
        time_course += _steps(
            rng, onset + np.array([0, between(rng, 0.4, 4)]), np.array([1, 0]), 0.08
        )
    return time_course


def _made_saccades(rng: Generator) -> Array:
    """Saccades between fixations: at random, or away to a cue and back."""
    onsets = times(rng, between(rng, 0.6, 6), 0.8)
    levels = rng.normal(0, 0.5, len(onsets))
    if rng.random() < 0.5:
        onsets = np.sort(np.concatenate([2 * onsets, 2 * onsets + between(rng, 0.3, 4)]))
        levels = np.column_stack([np.sign(levels) * (0.6 + levels**2), 0 * levels]).ravel()
    return _steps(rng, onsets, levels, between(rng, 0.012, 0.04))


def _real(rng: Generator, sources: list[Source]) -> tuple[Array, Array]:
    """A donor's time course, parted into its events and the noise between them."""
    time_course = excerpt(
        rng, sources[rng.integers(len(sources))].time_course, between(rng, 0.6, 1.3)
    )
    power = moving_mean(np.gradient(moving_mean(time_course, 1)) ** 2, RATE // 4)
    share = moving_mean(power**2 / (power**2 + (2.5 * np.quantile(power, 0.2)) ** 2), RATE // 4)
    fast = time_course - moving_mean(time_course, 3)
    return time_course - (1 - share) * fast, (1 - share) * fast


def _in_runs(rng: Generator, blinks: Array) -> Array:
    """A few blinks are followed at once by more, as when the eyes are irritated: mostly by up to
    four, and sometimes by a dozen.
    """
    result = blinks.copy()
    peaks = peaks_above(blinks, 0.4, RATE // 2)
    is_followed_by_pause = np.diff(peaks, append=len(T)) > 2 * RATE
    for peak in rng.permutation(peaks[is_followed_by_pause])[: rng.integers(1, 5)]:
        one = blinks * np.exp(-(((T - T[peak] - 0.1) / 0.45) ** 4))
        pace = between(rng, 0.27, 0.65)
        count = rng.integers(1, 5) if rng.random() < 0.7 else rng.integers(5, 13)
        for delay in np.cumsum(pace * rng.uniform(0.8, 1.2, count)):
            result += rng.uniform(0.6, 1.15) * np.interp(T - delay, T, one)
    return result


def activity(rng: Generator, sources: list[Source], is_vertical: bool) -> Activity:
    direction = np.array([0, rng.uniform(0.3, 0.9), 0.8] if is_vertical else [1.0, 0, 0])
    if sources and rng.random() < (0.8 if is_vertical else 0.55):
        events, noise = _real(rng, sources)
    else:
        events, noise = (_made_blinks if is_vertical else _made_saccades)(rng), np.zeros(len(T))
    if is_vertical and rng.random() < 0.5:
        events = _in_runs(rng, events)
    size = between(rng, 3, 70) if is_vertical else between(rng, 1.2, 22)
    field, further = _field(rng, sources, direction), np.zeros((len(PLACES), len(T)))
    uneven = events * coloured(rng, 0.05, 1)[0]
    for time_course in (np.gradient(moving_mean(events, 1)), uneven) if rng.random() < 0.7 else ():
        other = _field(rng, sources, direction)
        other = other * np.sign(other @ field) - rng.uniform(0.3, 1) * field
        other += rng.normal(0, 0.12) * _field(rng, [], np.array([1.0, 0, 0]))
        share = rng.uniform(0, 0.3) * events.std() / (time_course.std() + 1e-9)
        further += np.outer(other / np.abs(other).max(), share * time_course)
    return Activity(field, size * events, size * noise, size * further)


def recorded_blinks(rng: Generator, blinks: Array) -> Activity:
    """One person's `blinks` (blinks, 19, samples), which differ as only real ones do."""
    onsets = np.rint(times(rng, between(rng, 1, 9), 0.9) * RATE).astype(int)
    signal = np.zeros((len(PLACES), len(T) + 3 * blinks.shape[2]))
    for onset in onsets[onsets >= 0]:
        signal[:, onset : onset + blinks.shape[2]] += blinks[rng.integers(len(blinks))]
    signal = signal[:, : len(T)] * between(rng, 4, 30)
    field = np.linalg.svd(np.hstack(blinks), full_matrices=False).U[:, 0]
    events = field @ signal
    further = (signal - np.outer(field, events)) * rng.uniform(0.4, 1)
    peak = field[np.abs(field).argmax()]
    return Activity(field / peak, events * peak, np.zeros(len(T)), further)

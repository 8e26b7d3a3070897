"""What must stay, as (19, samples) in typical SDs of a waking background."""

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from bsstool.cleaning.eyes.inputs import RATE
from bsstool.cleaning.eyes.view import NAMES, PLACES
from bsstool.head.interpolation import spline_weights
from bsstool.numerics.arrays import Array, moving_mean
from bsstool.simulate.eeg import bump
from training.eyes import waves
from training.eyes.heads import NEONATAL, patch, site, unit
from training.eyes.waves import SECONDS, T, between, noise, times

_FRONTAL = ("Fp1", "Fp2", "Fpz", "AFz", "Fz", "F7", "F8", "AF7", "AF8", "F3", "F4", "FT7", "FT8")
_FRONTAL += ("Fp1", "Fp2", "Fpz", "F7", "F8")  # twice as often, since these are the hardest
_PAIRS = (("Fp1", "Fp2"), ("AF3", "AF4"), ("F3", "F4"), ("F7", "F8"))


def _anywhere(rng: Generator) -> Array:
    direction = rng.standard_normal(3)
    return unit(np.array([*direction[:2], abs(direction[2]) - 0.1]))


def _near(rng: Generator, name: str, scatter: float = 0.09) -> Array:
    return site(name) + rng.normal(0, scatter, 3)


def _spreading(
    rng: Generator, head: int, centre: Array, degrees: float, time_course: Array
) -> Array:
    """One patch, or a wave that travels on from it through two more."""
    signal = np.outer(patch(head, centre, degrees, rng), time_course)
    step, delay = rng.normal(0, 0.17, 3) - [0, 0.12, 0], between(rng, 0.015, 0.07)
    for hop in range(1, 3 if rng.random() < 0.5 else 1):
        later = np.interp(T - hop * delay, T, time_course) * rng.uniform(0.3, 0.9)
        signal += np.outer(patch(head, centre + hop * step, degrees, rng), later)
    return signal * np.abs(time_course).max() / (np.abs(signal).max() + 1e-9)


def background(rng: Generator, head: int, count: int = 24) -> Array:
    """Patches all over with 1/f activity that waxes and wanes, and a typical SD of about 1."""
    fields = np.array([patch(head, _anywhere(rng), rng.uniform(8, 30), rng) for _ in range(count)])
    time_courses = noise(rng, 0.3, 20, count, rng.uniform(0.3, 1.1))
    signal = fields.T @ (time_courses * np.exp(0.3 * noise(rng, 0.03, 0.5, count)))
    return signal / np.median(signal.std(axis=1))


def focus(rng: Generator, head: int) -> Array:
    """A finding of any kind and rate, mostly at the front, where it is most like the eyes."""
    time_course = waves.FOCAL[rng.integers(len(waves.FOCAL))](rng)
    degrees, choice = between(rng, 9, 45), rng.random()
    if choice < 0.2:
        one, other = (
            _spreading(rng, head, _near(rng, name), degrees, time_course)
            for name in _PAIRS[rng.integers(len(_PAIRS))]
        )
        signal = one + rng.uniform(0.4, 1) * np.roll(other, rng.integers(3), axis=1)
    else:
        centre = _near(rng, str(rng.choice(_FRONTAL))) if choice < 0.85 else _anywhere(rng)
        signal = _spreading(rng, head, centre, degrees, time_course)
    return signal * between(rng, 4, 35) * rng.choice([-1, 1])


def generalised(rng: Generator, head: int, front: Array) -> Array:
    """One pattern all over the head, which each region shows in its own way.

    A fit cuts it into many components. Some have a topography like the eyes', and so `front` is
    such a topography.
    """
    time_course = waves.FOCAL[rng.integers(len(waves.FOCAL))](rng)
    envelope = np.sqrt(moving_mean(time_course**2, round(between(rng, 0.05, 0.4) * RATE)))
    count, variety = rng.integers(3, 10), rng.uniform(0.15, 0.9)
    fields = [patch(head, _anywhere(rng), rng.uniform(15, 55), rng) for _ in range(count)]
    fields[0] = front * rng.uniform(0.7, 2.5)
    own = envelope * noise(rng, 0.8, rng.uniform(3, 12), count)
    own += time_course * noise(rng, 0.05, 1.5, count)
    delayed = [np.interp(T - rng.normal(0, 0.04), T, time_course) for _ in range(count)]
    return np.transpose(fields) @ (delayed + variety * own) * between(rng, 4, 50)


def turned(rng: Generator, signal: Array) -> Array:
    """Under a cap turned at random, so that a real patient's focus can be on the forehead."""
    axis = np.array([0, 0, rng.uniform(-np.pi, np.pi)]) + rng.normal(0, 0.25, 3)
    return spline_weights(PLACES, Rotation.from_rotvec(axis).apply(PLACES)) @ signal


def sleep(rng: Generator, head: int) -> Array:
    """K-complexes, each with a field of its own, among spindles and slow waves of any depth."""
    signal, depth = np.zeros((len(NAMES), len(T))), between(rng, 0.7, 7)
    for _ in range(rng.integers(1, 7)):
        centre = _near(rng, str(rng.choice(["Fpz", "AFz", "AFz", "Fz", "Fz", "Cz"])), 0.2)
        time_course = noise(rng, 0.45, rng.uniform(1.2, 3), slope=0.5)[0]
        time_course += rng.uniform(0, 0.2) * (time_course**2 - 1)  # the down state is the sharper
        time_course *= np.exp(rng.uniform(0, 0.5) * noise(rng, 0.03, 0.3)[0])
        signal += depth * _spreading(rng, head, centre, rng.uniform(20, 60), time_course)
    centre = _near(rng, str(rng.choice(["AFz", "AFz", "Fz", "Fz", "FCz"])))
    degrees, size, scatter = between(rng, 12, 65), between(rng, 6, 28), rng.choice([0, 0.06, 0.15])
    fields = [patch(head, centre + rng.normal(0, scatter, 3), degrees, rng) for _ in range(4)]
    for onset in times(rng, between(rng, 2.5, 20), 0.8):
        shape = waves.k_complex(rng)
        for part in range(1 if scatter == 0 else 2):
            time_course = (
                size * rng.uniform(0.5, 1.2) * shape(T - onset - part * rng.uniform(0, 0.1))
            )
            signal += np.outer(fields[rng.integers(len(fields)) if scatter else 0], time_course)
    spindles = waves.bursts(rng, rng.uniform(4, 12), 1) * noise(rng, 11.5, 14.5)[0]
    return signal + np.outer(patch(head, _near(rng, "FCz"), 40, rng), rng.uniform(0, 3) * spindles)


def deep_sleep(rng: Generator, head: int) -> Array:
    """Large slow waves that each frontal region shows in its own way.

    A fit of a dense cap separates the small patches above the eyes, whose topographies are as steep
    as a blink's.
    """
    shared = noise(rng, 0.45, rng.uniform(1.2, 2.5), slope=0.5)[0]
    shared += rng.uniform(0, 0.35) * (shared**2 - 1)  # the down state is the sharper
    signal = np.zeros((len(NAMES), len(T)))
    for name in ("Fpz", "AFz", "Fz", *rng.choice(_FRONTAL, rng.integers(1, 5)), "Cz"):
        local = noise(rng, 0.45, rng.uniform(1.2, 3), slope=0.5)[0]
        local *= np.exp(rng.uniform(0.2, 0.7) * noise(rng, 0.05, 0.6)[0])
        time_course = np.interp(T - rng.normal(0, 0.04), T, shared) * rng.uniform(0, 1) + local
        field = patch(head, _near(rng, str(name)), between(rng, 12, 45), rng)
        signal += np.outer(field, time_course * rng.lognormal(0, 0.4))
    return signal * between(rng, 1, 6)


def neonate(rng: Generator) -> Array:
    """Bursts of slow waves with brushes between quiet spans, and frontal sharp transients."""
    head, count = int(rng.choice(NEONATAL)), 14
    envelope = waves.bursts(rng, rng.uniform(5, 16), between(rng, 1, 6))
    centres = [_near(rng, name) for name in ("Fp1", "Fp2", "Fpz", "AFz")]
    centres += [_anywhere(rng) for _ in range(count - len(centres))]
    fields = np.array([patch(head, centre, between(rng, 10, 45), rng) for centre in centres]).T
    slow = noise(rng, 0.35, rng.uniform(1.2, 4), count, 0.6)
    brushes = np.maximum(slow, 0) * noise(rng, 8, 18, count) * rng.uniform(0, 0.25)
    lags = rng.integers(-RATE // 2, RATE // 2, count) * rng.integers(2)
    own = np.array([np.roll(envelope, lag) for lag in lags]) + rng.uniform(0, 0.3)
    signal = (
        (fields * rng.lognormal(0, 0.5, count)) @ ((slow + brushes) * own) * between(rng, 2, 14)
    )
    size, width = between(rng, 5, 25), rng.uniform(0.05, 0.13)
    for onset in times(rng, between(rng, 6, 40), 0.8):
        time_course = bump(T, onset, 1.4 * width) - rng.uniform(0.5, 1) * bump(
            T, onset - 3 * width, width
        )
        field = fields[:, :4] @ rng.uniform(0.2, 1, 4)
        if np.interp(onset, T, envelope) > 0.3:
            signal += np.outer(field / np.abs(field).max(), size * time_course)
    return signal


def shaking(rng: Generator, eye_like: Array) -> Array:
    """Neither brain nor eyes: a frontal electrode that wanders or pops, or a head that moves.

    Or something with a time course that is `eye_like`, and a topography that is not.
    """
    if rng.random() < 0.35:
        field = rng.standard_normal(len(NAMES))
        field = field if rng.random() < 0.5 else patch(0, _anywhere(rng) - [0, 0.7, 0], 30, rng)
        return np.outer(field / np.abs(field).max(), eye_like)
    if rng.random() < 0.5:
        envelope = waves.bursts(rng, rng.uniform(8, SECONDS), between(rng, 0.5, 3))
        signal = rng.standard_normal((len(NAMES), 3)) @ noise(rng, 0.4, 4, 3) * envelope
        return signal * between(rng, 2, 12)
    signal, decay = np.zeros((len(NAMES), len(T))), between(rng, 0.08, 0.6)
    pops = waves.train(rng, times(rng, 9, 0.9), lambda s: (s > 0) * np.exp(-np.abs(s) / decay))
    signal[rng.integers(4)] = pops if rng.random() < 0.5 else waves.slowing(rng)
    return signal * between(rng, 5, 30)


def restlessness(rng: Generator) -> Array:
    """A child who fidgets: electrodes drift and shake for much of the time, each in its own way."""
    envelope = rng.uniform(0, 0.5) + waves.bursts(rng, rng.uniform(3, 12), between(rng, 1, 5))
    own = rng.lognormal(0, 0.6, (len(NAMES), 1)) * noise(rng, 0.2, 5, len(NAMES), 0.8)
    shared = rng.standard_normal((len(NAMES), 3)) @ noise(rng, 0.2, 4, 3, 0.8)
    return (own + rng.uniform(0, 1) * shared) * envelope * between(rng, 0.7, 4)

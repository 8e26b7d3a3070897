"""Time courses of what a brain makes. Each has a usual peak of about 1."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from bsstool.cleaning.eyes.inputs import RATE
from bsstool.numerics.arrays import Array
from bsstool.simulate.eeg import bump, event_train

SECONDS = 48
T = np.arange(SECONDS * RATE) / RATE
Shape = Callable[[Array], Array]


def between(rng: Generator, low: float, high: float) -> float:
    """Drawn evenly on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def noise(rng: Generator, low: float, high: float, rows: int = 1, slope: float = 0) -> Array:
    """(rows, samples) of unit variance, whose amplitude falls as 1 / f**slope within the band."""
    f = np.fft.rfftfreq(len(T), 1 / RATE)[1:]
    gain = f**-slope / np.sqrt((1 + (low / f) ** 8) * (1 + (f / high) ** 8))
    drawn = np.fft.irfft(np.fft.rfft(rng.standard_normal((rows, len(T)))) * [0, *gain], len(T))
    return drawn / drawn.std(axis=1, keepdims=True)


def times(rng: Generator, interval: float, jitter: float) -> Array:
    steps = interval * rng.uniform(1 - jitter, 1 + jitter, int(2 * SECONDS / interval) + 3)
    drawn = np.cumsum(steps) - rng.uniform(0, 0.9) * steps[0]
    return drawn[drawn < SECONDS + 1]


def train(rng: Generator, onsets: Array, shape: Shape, reach: float = 2) -> Array:
    sizes = np.exp(rng.normal(0, rng.uniform(0.05, 0.3), len(onsets)))
    return event_train(onsets, sizes, shape, reach, T)


def bursts(rng: Generator, interval: float, seconds: float) -> Array:
    """An envelope between 0 and 1."""
    onsets = times(rng, interval, 0.5)
    return np.minimum(1, train(rng, onsets, lambda s: np.exp(-((2 * s / seconds) ** 6)), seconds))


def _discharge(rng: Generator, width: float | None = None) -> Shape:
    """A spike, a sharp wave or a triphasic wave, with a slow wave after it."""
    width = width or between(rng, 0.012, 0.06)
    before, after = rng.uniform(0, 0.5) * rng.integers(2), rng.uniform(0.2, 0.7)
    wave, lag = rng.uniform(0, 0.9) * (width < 0.03), rng.uniform(0.13, 0.25)
    late = rng.uniform(2.8, 4) * width
    return lambda s: (
        bump(s, 0, width)
        - before * bump(s, -2.3 * width, 0.7 * width)
        - after * bump(s, late, late / 2)
        + wave * bump(s, lag, lag / 3)
    )


def periodic_discharges(rng: Generator) -> Array:
    onsets = times(rng, between(rng, 0.28, 4), rng.uniform(0.02, 0.3))
    time_course = train(rng, onsets, _discharge(rng), 0.7)
    return time_course * bursts(rng, 18, rng.uniform(3, 10)) if rng.random() < 0.3 else time_course


def fast_discharges(rng: Generator) -> Array:
    """Lasting, at a rate that the lids keep up only for a few blinks."""
    onsets = times(rng, between(rng, 0.22, 0.62), rng.uniform(0.03, 0.2))
    time_course = train(rng, onsets, _discharge(rng, between(rng, 0.022, 0.06)), 0.7)
    return time_course * bursts(rng, 24, rng.uniform(8, 16)) if rng.random() < 0.3 else time_course


def sporadic_discharges(rng: Generator) -> Array:
    return train(rng, times(rng, between(rng, 2, 10), 0.9), _discharge(rng), 0.7)


def _cycles(rng: Generator, hertz: Array) -> Array:
    phase = (
        2 * np.pi * np.cumsum(hertz * (1 + rng.uniform(0, 0.15) * noise(rng, 0.05, 1)[0])) / RATE
    )
    return np.sin(phase) + rng.uniform(0, 0.4) * np.sin(2 * phase + rng.uniform(0, 7))


def rhythm(rng: Generator) -> Array:
    """Rhythmic delta or theta, steady or in runs of a few cycles."""
    hertz = between(rng, 0.9, 6)
    time_course = _cycles(rng, np.full(len(T), hertz)) * (1 + 0.25 * noise(rng, 0.03, 0.5)[0])
    runs = bursts(rng, rng.uniform(6, 16), max(between(rng, 1, 8), 2.5 / hertz))
    return time_course * runs if rng.random() < 0.7 else time_course


def seizure(rng: Generator) -> Array:
    """A rhythm that grows and slows."""
    first, last, length = between(rng, 3, 20), between(rng, 1, 5), rng.uniform(7, 35)
    share = np.clip((T - rng.uniform(0, SECONDS - length)) / length, 0, 1)
    size = (0.3 + 0.7 * share) * np.minimum(1, 25 * share * (1 - share))
    return size * _cycles(rng, first * (last / first) ** share)


def slowing(rng: Generator) -> Array:
    low = between(rng, 0.4, 2)
    waves = noise(rng, low, low * rng.uniform(2, 5), slope=rng.uniform(0, 1))[0] / 2
    return waves * np.exp(rng.uniform(0, 0.5) * noise(rng, 0.03, 0.3)[0])


def burst_suppression(rng: Generator) -> Array:
    waves = noise(rng, 0.6, rng.uniform(3, 7))[0] + rng.uniform(0.1, 0.6) * noise(rng, 5, 18)[0]
    return bursts(rng, rng.uniform(4, 14), rng.uniform(0.7, 3)) * waves / 2


def slow_bursts(rng: Generator) -> Array:
    """A few large slow waves at a time, as in a neonate or in intermittent delta."""
    waves = noise(rng, 0.45, rng.uniform(1.3, 3.5))[0]
    return bursts(rng, rng.uniform(6, 16), rng.uniform(1.2, 6)) * waves / 2


def k_complex(rng: Generator) -> Shape:
    width, before, after = rng.uniform(0.07, 0.2), rng.uniform(0, 0.45), rng.uniform(0.35, 0.9)
    lag = width * rng.uniform(2.5, 4.2)
    return lambda s: (
        bump(s, 0, width)
        - before * bump(s, -2.5 * width, 0.8 * width)
        - after * bump(s, lag, lag / 2.2)
    )


FOCAL = (periodic_discharges, periodic_discharges, sporadic_discharges, rhythm, seizure, slowing)
FOCAL += (sporadic_discharges, sporadic_discharges, burst_suppression, slow_bursts)

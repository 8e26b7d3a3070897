"""Abdominal leads of a mother and her foetus."""

from functools import partial

import numpy as np

from bsstool.numerics.arrays import Array
from bsstool.simulate.eeg import bump, event_train
from bsstool.simulate.mixture import Mixture, white_noise

MATERNAL_RATE, FOETAL_RATE = 78.0, 140.0  # beats a minute
_NOISE = 3.0  # µV
_DECELERATION = (0.65, 12.0, 180.0)  # to this share of its rate, for so many seconds, so often


def foetal_beats(seed: int, seconds: float) -> Array:
    """Their times. The rate wanders, and falls for a while every three minutes."""
    rng, (depth, width, period) = np.random.default_rng([seed, 1]), _DECELERATION
    t = np.arange(0, seconds + 2, 0.05)
    rate = FOETAL_RATE * (1 + 0.03 * np.sin(2 * np.pi * t / 17 + rng.uniform(0, 7)))
    rate *= 1 - (1 - depth) * bump(t % period, 40, width / 2)
    cycles = np.cumsum(rate) * 0.05 / 60
    beats = np.interp(np.arange(1, int(cycles[-1])), cycles, t)
    return (beats + rng.normal(0, 0.002, len(beats)))[beats < seconds]


def _beat(t: Array, part: int, speed: float) -> Array:
    """One of the three parts of a beat, each of which has a direction of its own."""
    t = t * speed
    return (
        bump(t, 0, 0.012) + 0.1 * bump(t, -0.16, 0.022),
        bump(t, 0.024, 0.011) - 0.5 * bump(t, -0.022, 0.009),
        bump(t, 0.26, 0.045),
    )[part]


def mother_and_foetus(
    seed: int,
    n_samples: int = 60_000,
    sfreq: float = 1000.0,
    n_channels: int = 4,
    has_foetus: bool = True,
) -> Mixture:
    """The foetus is a sixth of the mother's size. It turns slowly, and she breathes."""
    rng, seconds = np.random.default_rng([seed, 0]), n_samples / sfreq
    count = int(seconds * MATERNAL_RATE / 50) + 5
    breathing = np.sin(2 * np.pi * np.arange(count) / 5.3)
    mother = (
        np.cumsum(60 / MATERNAL_RATE * (1 + 0.04 * breathing + rng.normal(0, 0.01, count))) - 0.4
    )
    foetus = foetal_beats(seed, seconds)
    turning = 2 * np.pi * foetus / 600
    sizes = [1 + 0.1 * breathing, 1 - 0.15 * breathing, np.ones(count)]
    sizes += [np.cos(turning), np.sin(turning), np.ones(len(foetus))]
    hearts = [(mother, part, 1.0) for part in range(3)] + [
        (foetus, part, 2.2) for part in (0, 0, 1)
    ]

    def read_sources(start: int, stop: int) -> Array:
        t = np.arange(start, stop) / sfreq
        return np.array(
            [
                event_train(times, size, partial(_beat, part=part, speed=speed), 0.6 / speed, t)
                for (times, part, speed), size in zip(hearts, sizes, strict=True)
            ]
        )

    topographies = rng.normal(size=(n_channels, 6))
    topographies *= np.array([120, 70, 20, *np.multiply(has_foetus, [20, 20, 8])]) / np.abs(
        topographies
    ).max(axis=0)
    return Mixture(
        topographies,
        read_sources,
        n_samples,
        sfreq,
        ["mother R", "mother QS", "mother T", "foetus R", "foetus R, turned", "foetus QS"],
        [f"AECG{i + 1}" for i in range(n_channels)],
        read_noise=lambda start, stop: _NOISE * white_noise(seed, 0, n_channels, start, stop),
        artifacts=[0, 1, 2],
    )

"""Artifacts that are no single source: faulty electrodes, jaw muscles, drifting mains, movement.

Each function draws one at random, as (channels, samples) in µV, for electrodes at `positions`.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from bsstool.head.electrodes import position_of
from bsstool.numerics.arrays import Array

_MUSCLE_UNITS = 24
_CYCLE_SECONDS = 120


def band_noise(rng: Generator, rows: int, t: Array, low: float, high: float) -> Array:
    """(rows, samples) of unit variance, falling off below `low` and above `high` Hz."""
    frequencies = np.fft.rfftfreq(len(t), t[1] - t[0])[1:]
    gain = 1 / np.sqrt((1 + (low / frequencies) ** 4) * (1 + (frequencies / high) ** 4))
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal((rows, len(t)))) * [0, *gain], len(t))
    return noise / noise.std(axis=1, keepdims=True)


def _onsets(rng: Generator, t: Array, interval: float) -> Array:
    """Times that lie `interval` seconds apart on average, and never under half of it."""
    times = np.cumsum(rng.uniform(0.5, 1.5, int(2 * len(t) * t[1] / interval) + 1) * interval)
    return (times - interval / 3)[times - interval / 3 < t[-1] - 2]


def _burst(t: Array, onset: float, seconds: float) -> Array:
    return np.clip(np.minimum(t - onset, onset + seconds - t) / (0.2 * seconds), 0, 1) ** 2


def loose_electrode(positions: Array, t: Array, rng: Generator) -> Array:
    """200 µV of slow noise, and mains, on one electrode."""
    added = np.zeros((len(positions), len(t)))
    line_noise = rng.uniform(10, 40) * np.sin(2 * np.pi * 50 * t)
    added[rng.integers(len(positions))] = (
        200 * band_noise(rng, 1, t, 0.3, rng.uniform(2, 4)) + line_noise
    )
    return added


def pops(positions: Array, t: Array, rng: Generator) -> Array:
    """Steps of 100–400 µV that decay in about 0.2 s, on two electrodes."""
    added = np.zeros((len(positions), len(t)))
    for row in rng.choice(len(positions), 2, replace=False):
        for onset in _onsets(rng, t, 12):
            size, after = rng.uniform(100, 400) * rng.choice([-1, 1]), t >= onset
            added[row, after] += size * np.exp((onset - t[after]) / rng.uniform(0.12, 0.3))
    return added


def jaw_muscles(positions: Array, t: Array, rng: Generator) -> Array:
    """Bursts of 1–3 s from units around both temples, each with its own topography and firing."""
    temples = np.array([position_of(name) for name in ("FT7", "FT8")] * (_MUSCLE_UNITS // 2))
    places = temples + rng.normal(0, 0.25, temples.shape)
    places /= np.linalg.norm(places, axis=1, keepdims=True)
    distances = np.linalg.norm(positions[:, None] - places, axis=2)
    topographies = 1 / (1 + (distances / rng.uniform(0.15, 0.35, _MUSCLE_UNITS)) ** 2)
    sizes = np.zeros((_MUSCLE_UNITS, len(t)))
    for onset in _onsets(rng, t, 10):
        sizes += np.outer(rng.uniform(5, 35, _MUSCLE_UNITS), _burst(t, onset, rng.uniform(1, 3)))
    return topographies @ (sizes * band_noise(rng, _MUSCLE_UNITS, t, rng.uniform(15, 30), 120))


def drifting_mains(positions: Array, t: Array, rng: Generator) -> Array:
    """1–12 µV at 50 Hz and its third harmonic. Each channel has its own phase and drift."""
    count = len(positions)
    grid = 2 * np.pi * np.cumsum(50 + 0.03 * band_noise(rng, 1, t, 1e-3, 0.03)) * (t[1] - t[0])
    phase = (
        grid + rng.uniform(0, 2 * np.pi, (count, 1)) + 0.4 * band_noise(rng, count, t, 1e-3, 0.04)
    )
    size = rng.uniform(1, 12, (count, 1)) * (1 + 0.25 * band_noise(rng, count, t, 1e-3, 0.04))
    return size * (np.sin(phase) + 0.2 * (t[1] - t[0] < 1 / 310) * np.sin(3 * phase))


def movement(positions: Array, t: Array, rng: Generator) -> Array:
    """Slow bursts of 1–2 s, in which every electrode goes its own way."""
    added = np.zeros((len(positions), len(t)))
    for onset in _onsets(rng, t, 20):
        topographies = rng.uniform(40, 120) * rng.standard_normal((len(positions), 3))
        added += topographies @ (
            band_noise(rng, 3, t, 0.5, 5) * _burst(t, onset, rng.uniform(1, 2))
        )
    return added


FAULTS: dict[str, Callable[[Array, Array, Generator], Array]] = {
    "loose": loose_electrode,
    "pops": pops,
    "jaw": jaw_muscles,
    "mains": drifting_mains,
    "movement": movement,
}


def fault_reader(
    kinds: tuple[str, ...], positions: Array, sfreq: float, seed: int
) -> Callable[[int, int], Array]:
    """A function that gives the sum of these faults for any span. They repeat every two minutes."""
    t = np.arange(round(_CYCLE_SECONDS * sfreq)) / sfreq
    cycle = np.zeros((len(positions), len(t)), np.float32)
    for index, (kind, draw) in enumerate(FAULTS.items()):
        if kind in kinds or "all" in kinds:
            cycle += draw(positions, t, np.random.default_rng([seed, 5, index]))
    return lambda start, stop: np.take(cycle, np.arange(start, stop), axis=1, mode="wrap")

"""Examples for the beat model: real Holter records with known beats, under real noise.

Only the first half of each noise record is used, so that the benchmarks can use the second.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from benchmarks.ecg.records import NOISES, SFREQ, holter, noise_record
from bsstool.cleaning.bands import Bands
from bsstool.cleaning.ecg.model import FRAME_RATE, LAYOUT, RATE, inputs_of, usual_height
from bsstool.numerics.arrays import Array, interpolated, mask_of
from training.eyes.waves import between

_SFREQ, _SECONDS = 200, 24
_T = np.arange(_SECONDS * _SFREQ) / _SFREQ
_FRAMES = LAYOUT.centres(round(_SECONDS * FRAME_RATE)) / RATE  # seconds
_NOISE_BANDS = (1.5, 10.0), (15.0, 90.0)  # Hz, of motion and of muscle
_NOTABLE_NOISE = 0.035, 0.02  # the RMS in each, of the usual beat's height, that counts half


class Example(NamedTuple):
    inputs: Array  # (2 leads, inputs, samples)
    beats: Array  # (frames,): 1 at a beat
    is_known: Array  # (frames,): false in flutter, where nobody counts beats
    noise: Array  # (2 leads, 2 kinds, frames)


def _excerpt(rng: Generator, path: Path, speed: float) -> tuple[Array, Array, Array]:
    """Two leads (2, samples), their beats in seconds, and where they hold flutter (samples,)."""
    record, step = holter(path), speed * SFREQ / _SFREQ
    # Half of the excerpts lie around a rare beat or flutter.
    rare = np.append(record.beats[record.symbols != "N"], np.ravel(record.flutter).repeat(30))
    centre = rng.choice(rare if len(rare) and rng.random() < 0.5 else record.beats)
    first = np.clip(
        centre - rng.uniform(0, step * len(_T)), 0, record.signal.shape[1] - step * len(_T)
    )
    signal = interpolated(record.signal, first + step * np.arange(len(_T)))
    flutter = ((np.reshape(record.flutter, (-1, 2)) - first) / step).astype(int)
    return signal, (record.beats - first) / step / _SFREQ, mask_of(flutter.tolist(), len(_T))


def _smooth_noise(rng: Generator, low: float, high: float, rows: int = 2) -> Array:
    drawn = Bands(rng.standard_normal((rows, len(_T)), np.float32), _SFREQ).signal(low, high)
    return drawn / drawn.std(axis=1, keepdims=True)


def _waves(rng: Generator, hertz: float) -> Array:
    """(2, samples): a rhythm of the atria or the ventricles, from steady to chaotic."""
    chaos = between(rng, 0.01, 0.3)
    phase = 2 * np.pi * hertz * np.cumsum(1 + chaos * _smooth_noise(rng, 0.05, 2, 1)) / _SFREQ
    sizes = rng.uniform(0, [[1], [0.5], [0.25]], (3, 2)) + np.array([[0.3], [0], [0]])
    each = (
        sizes[k, :, None] * np.sin((k + 1) * phase + rng.uniform(0, 7, (2, 1))) for k in range(3)
    )
    return sum(each) * np.exp(1.3 * chaos * _smooth_noise(rng, 0.05, 1))


def _during(rng: Generator, least: float, most: float) -> Array:
    """(samples,): 1 for some seconds, with short ramps."""
    length = between(rng, least, most)
    start = rng.uniform(-length / 2, _SECONDS - length / 2)
    return np.clip(np.minimum(_T - start, start + length - _T) / between(rng, 0.05, 0.5), 0, 1)


def _heart(rng: Generator, paths: list[Path]) -> tuple[Array, Array, Array]:
    """As `_excerpt`, at a usual height of 1: in other leads, at another rate, and with findings."""
    speed = between(rng, 0.75, 1.3) if rng.random() < 0.85 else between(rng, 0.6, 2.2)
    signal, beats, is_flutter = _excerpt(rng, paths[rng.integers(len(paths))], speed)
    mixing = rng.standard_normal((2, 2)) if rng.random() < 0.5 else np.diag(rng.choice([-1, 1], 2))
    bands = Bands((mixing @ signal).astype(np.float32), _SFREQ)
    signal = bands.signal(0.3, np.inf) / usual_height(bands.signal(0.8, 40), _SFREQ)[:, None]
    choice = rng.random()
    if choice < 0.1:  # a pause, or ventricular flutter or fibrillation
        is_gone = _during(rng, 1.5, 8) if choice < 0.04 else _during(rng, 3, 50)
        waves = _waves(rng, between(rng, 2.3, 7)) * between(rng, 0.25, 1.2) * (choice >= 0.04)
        signal += is_gone * (waves + 0.008 * _smooth_noise(rng, 0.3, 40) - signal)
        beats = beats[np.interp(beats, _T, is_gone) < 0.5]
        is_flutter |= (is_gone > 0) & ((choice >= 0.04) | (is_gone < 1))
    elif choice < 0.25:  # atrial fibrillation or flutter
        signal += _waves(rng, between(rng, 3.5, 9)) * between(rng, 0.02, 0.2)
    elif choice < 0.33:  # a foetus
        foetus = _excerpt(rng, paths[rng.integers(len(paths))], rng.uniform(1.8, 2.6))[0]
        foetus = Bands(foetus, _SFREQ).signal(rng.uniform(8, 25), np.inf)
        signal += foetus / usual_height(foetus, _SFREQ)[:, None] * rng.uniform(0.05, 0.7, (2, 1))
    return (
        signal * np.exp(between(rng, 0.02, 0.35) * _smooth_noise(rng, 0.02, 0.2)),
        beats,
        is_flutter,
    )


def _noise(rng: Generator) -> Array:
    """(2, samples), in both leads or in one, throughout or for a while."""
    if rng.random() < 0.12:
        drawn = _smooth_noise(rng, rng.choice([0.5, 5, 20]), 95) * between(rng, 0.01, 0.25)
    else:
        record, step = (
            noise_record(str(rng.choice(NOISES, p=[0.15, 0.5, 0.35]))),
            between(rng, 1.3, 2.4),
        )
        first = rng.uniform(0, record.shape[1] / 2 - step * len(_T))
        drawn = interpolated(record, first + step * np.arange(len(_T)))[rng.permutation(2)]
        drawn = drawn - drawn.mean(axis=1, keepdims=True)
        drawn *= rng.choice([-1, 1], (2, 1)) * between(rng, 0.06, 0.9) / drawn.std()
    in_leads = rng.permutation([1, rng.choice([0, rng.uniform(0.3, 1), 1])])[:, None]
    return drawn * in_leads * (_during(rng, 1.5, 25) if rng.random() < 0.7 else 1)


def example(paths: list[Path], seed: tuple[int, ...]) -> Example:
    rng = np.random.default_rng(seed)
    heart, beats, is_flutter = _heart(rng, paths)
    noise = sum((_noise(rng) for _ in range(rng.choice(3, p=[0.4, 0.45, 0.15]))), 0 * heart)
    bands, shares = Bands(noise.astype(np.float32), _SFREQ), []
    for band, notable in zip(_NOISE_BANDS, _NOTABLE_NOISE, strict=True):
        power = gaussian_filter1d(bands.signal(*band)[:, ::2] ** 2, 0.5 * _SFREQ / 2)
        shares.append(interpolated(power**2 / (power**2 + notable**4), _FRAMES * _SFREQ / 2))
    if rng.random() < 0.08:  # a lead is off
        heart[0] *= 1 - (_during(rng, 4, 60) if rng.random() < 0.6 else 1)
    if rng.random() < 0.02:  # there is no heart at all
        heart, beats = 0.01 * _smooth_noise(rng, 0.3, rng.uniform(10, 90)), beats[:0]
    inputs = inputs_of(Bands((heart + noise).astype(np.float32), _SFREQ)).astype(np.float16)
    distances = np.abs(_FRAMES[:, None] - beats[np.abs(beats) < _SECONDS + 1]).min(1, initial=9)
    at_beats = np.clip((0.09 - distances) / 0.05, 0, 1).astype(np.float32)
    return Example(inputs, at_beats, np.interp(_FRAMES, _T, is_flutter) == 0, np.stack(shares, 1))

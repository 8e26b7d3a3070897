"""A 12-lead ECG, in sinus rhythm or with atrial fibrillation."""

from functools import partial

import numpy as np

from bsstool.numerics.arrays import Array
from bsstool.simulate.eeg import bump, event_train
from bsstool.simulate.mixture import Mixture, white_noise

LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
ATRIAL_HZ = 6.0
# The 12 leads from the 8 that are measured (I, II, V1 to V6).
DERIVATION = np.zeros((12, 8))
DERIVATION[:6, :2] = np.array([[2, 0], [0, 2], [-2, 2], [-1, -1], [2, -1], [-1, 2]]) / 2
DERIVATION[6:, 2:] = np.eye(6)
# Wave: (seconds after the R peak, width, µV in the measured leads).
_VENTRICULAR_WAVES = {
    "Q wave": (-0.028, 0.007, [-70, -60, 220, 350, 200, -20, -110, -110]),
    "R wave": (0.0, 0.010, [650, 1050, -250, 100, 650, 1400, 1350, 1000]),
    "S wave": (0.028, 0.010, [-120, -160, -800, -1350, -900, -450, -200, -80]),
    "T wave": (0.27, 0.045, [200, 280, -50, 480, 500, 400, 310, 230]),
}
ATRIAL_TOPOGRAPHY = np.array([0.3, 0.9, 1.0, 0.6, 0.4, 0.3, 0.25, 0.2])


def atrial_wave(t: Array) -> Array:
    """A sawtooth of five harmonics, between about −1 and 1."""
    return (
        2 / np.pi * np.sum([np.sin(2 * np.pi * ATRIAL_HZ * k * t) / k for k in range(1, 6)], axis=0)
    )


def ecg(
    seed: int, n_samples: int = 10_000, sfreq: float = 500.0, fibrillation: bool = False
) -> Mixture:
    rng = np.random.default_rng(seed)
    count = int(n_samples / sfreq / 0.4) + 9
    intervals = 0.45 + rng.gamma(3, 0.1, count) if fibrillation else rng.normal(0.85, 0.03, count)
    beats, sizes = np.cumsum(intervals) - 0.4, rng.normal(1, 0.04, (5, count))

    def read_sources(start: int, stop: int) -> Array:
        t = np.arange(start, stop) / sfreq
        waves = [
            (*wave[:2], size)
            for wave, size in zip(_VENTRICULAR_WAVES.values(), sizes, strict=False)
        ]
        rows = [
            event_train(beats, size, partial(bump, centre=centre, width=width), 0.7, t)
            for centre, width, size in [*waves, (-0.16, 0.022, 2 * sizes[4])]
        ]
        if fibrillation:
            rows[-1] = atrial_wave(t + 0.03 * np.sin(2 * np.pi * 0.2 * t))
        return np.array([*rows, np.sin(2 * np.pi * 50 * t)])

    topographies = [
        *(wave[2] for wave in _VENTRICULAR_WAVES.values()),
        50 * ATRIAL_TOPOGRAPHY,
        rng.uniform(-25, 25, 8),
    ]
    return Mixture(
        DERIVATION @ np.array(topographies).T,
        read_sources,
        n_samples,
        sfreq,
        [*_VENTRICULAR_WAVES, "atrial", "mains"],
        LEADS,
        read_noise=lambda start, stop: DERIVATION @ (4 * white_noise(seed, 0, 8, start, stop)),
        artifacts=[5],
    )

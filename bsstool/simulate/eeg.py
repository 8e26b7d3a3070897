"""Realistic EEG of any length and channel count: dipoles in a sphere, and the usual artifacts."""

from collections.abc import Callable
from itertools import product

import numpy as np

from bsstool.head.electrodes import position_of
from bsstool.numerics.arrays import Array
from bsstool.prepare.filters import Band, band_kernel, convolve_valid
from bsstool.simulate.faults import fault_reader
from bsstool.simulate.mixture import Mixture, white_noise

ARTIFACTS = ("blinks", "eye movement", "muscle", "heartbeat", "mains")
_TEN_TWENTY = "Fp1 Fp2 O1 O2 F7 F8 C3 C4 T7 T8 F3 F4 P3 P4 P7 P8 Fz Cz Pz"
_FULL_ROWS = "AF F FC C CP P PO"
_HALF_ROWS = "AFp AFF FFC FCC CCP CPP PPO POO"
_OUTER_NAMES = {
    "FC": "FT",
    "C": "T",
    "CP": "TP",
    "FFC": "FFT",
    "FCC": "FTT",
    "CCP": "TTP",
    "CPP": "TPP",
}
_EYES = np.array([[-0.35, 0.9, -0.25], [0.35, 0.9, -0.25]])
_SENSOR_NOISE = 0.5  # µV


def electrodes(count: int) -> tuple[list[str], Array]:
    """The 10-20 set, then 10-10 and 10-05 places that fill the widest gaps, then unnamed ones."""

    def row_names(rows: str, suffixes: tuple[str, ...]) -> list[str]:
        sides = [
            f"{_OUTER_NAMES.get(row, row) if number > 6 else row}{number}{suffix}"
            for row, number, suffix in product(rows.split(), range(1, 11), suffixes)
            if number < 9 or suffix
        ]
        return sides + [f"{row}z" for row in rows.split()]

    names = _TEN_TWENTY.split()[:count]
    for pool in (
        ["Fpz", "Oz", *row_names(_FULL_ROWS, ("",))],
        row_names(f"{_FULL_ROWS} {_HALF_ROWS}", ("", "h")),
    ):
        places = _places(pool)
        gaps = np.min(
            [np.linalg.norm(places - position_of(name), axis=1) for name in names], axis=0
        )
        while len(names) < count and gaps.max() > 1e-6:
            widest = int(np.argmax(gaps.round(9)))
            names.append(pool[widest])
            gaps = np.minimum(gaps, np.linalg.norm(places - places[widest], axis=1))
    positions = np.vstack([_places(names), _spiral(count - len(names))])
    return names + [f"EEG {i + 1:03d}" for i in range(len(names), count)], positions


def _places(names: list[str]) -> Array:
    return np.array([position_of(name) for name in names])


def _spiral(count: int) -> Array:
    """Points spread evenly over the upper half of the sphere."""
    heights, angles = (np.arange(count) + 0.5) / max(count, 1), np.arange(count) * 2.39996
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.sin(angles), radii * np.cos(angles), heights])


def dipole_topography(positions: Array, place: Array, direction: Array) -> Array:
    """The potential in an unbounded conductor, scaled to a largest value of 1."""
    offsets = positions - place
    potential = offsets @ direction / np.linalg.norm(offsets, axis=1) ** 3
    return potential / np.abs(potential).max()


def artifact_topographies(positions: Array, rng: np.random.Generator) -> Array:
    """(channels, artifacts), in the order of `ARTIFACTS`."""

    def both_eyes(direction: tuple[float, float, float]) -> Array:
        offsets = positions[:, None] - _EYES * 0.85
        potential = (offsets @ np.array(direction) / np.linalg.norm(offsets, axis=2) ** 3).sum(
            axis=1
        )
        return potential / np.abs(potential).max()

    temple = np.exp(-((positions - position_of("T7")) ** 2).sum(axis=1) / 0.15)
    heart = positions @ (0.8, 0.45, 0.4)
    mains = rng.uniform(0.2, 1, len(positions))
    topographies = [
        both_eyes((0, 0.5, 0.85)),
        both_eyes((1, 0, 0)),
        temple / temple.max(),
        heart,
        mains,
    ]
    return np.column_stack(topographies)


def event_train(
    times: Array, sizes: Array, shape: Callable[[Array], Array], reach: float, t: Array
) -> Array:
    """A shape that is nil beyond `reach`, summed over the events, at the ascending times `t`."""
    signal = np.zeros(len(t))
    near = slice(*np.searchsorted(times, (t[0] - reach, t[-1] + reach)))
    for time, size in zip(times[near], sizes[near], strict=True):
        part = slice(*np.searchsorted(t, (time - reach, time + reach)))
        signal[part] += size * shape(t[part] - time)
    return signal


def bump(t: Array, centre: float, width: float) -> Array:
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


class ArtifactSources:
    """Time courses in µV, in the order of `ARTIFACTS`."""

    def __init__(
        self, seed: int, duration: float, sfreq: float, blink_interval: float = 4.0
    ) -> None:
        rng = np.random.default_rng([seed, 1])
        self._seed, self._sfreq = seed, sfreq
        kernel = band_kernel(Band(min(20, sfreq / 5), min(100, 0.4 * sfreq)), sfreq)
        self._muscle_kernel = kernel / np.linalg.norm(kernel)

        def events(interval: float, regularity: float) -> Array:
            return np.cumsum(
                rng.gamma(regularity, interval / regularity, int(2 * duration / interval) + 9)
            )

        self._blinks, self._saccades = events(blink_interval, 4), events(5, 3)
        self._bursts, self._beats = events(9, 4), events(0.85, 600)
        self._blink_sizes = rng.normal(150, 25, len(self._blinks))
        self._saccade_sizes = rng.uniform(30, 70, len(self._saccades)) * rng.choice(
            [-1, 1], len(self._saccades)
        )

    def read(self, start: int, stop: int) -> Array:
        t = np.arange(start, stop) / self._sfreq

        def blink(t: Array) -> Array:  # the lid closes faster than it opens
            return bump(t, 0, 0.045) * (t < 0) + bump(t, 0, 0.09) * (t >= 0)

        def saccade(t: Array) -> Array:  # a saccade there and one back
            return (np.tanh((t + 0.4) / 0.012) - np.tanh((t - 0.4) / 0.012)) / 2

        def beat(t: Array) -> Array:
            return bump(t, 0, 0.011) - 0.3 * bump(t, 0.03, 0.012) + 0.15 * bump(t, 0.26, 0.045)

        bursts = event_train(
            self._bursts, np.ones(len(self._bursts)), lambda t: np.exp(-((t / 0.9) ** 4)), 2, t
        )
        half = len(self._muscle_kernel) // 2
        firing = convolve_valid(
            white_noise(self._seed, 1, 1, start - half, stop + half), self._muscle_kernel
        )[0]
        return np.array(
            [
                event_train(self._blinks, self._blink_sizes, blink, 0.6, t),
                event_train(self._saccades, self._saccade_sizes, saccade, 0.6, t),
                (1 + 20 * bursts) * firing,
                event_train(self._beats, np.full(len(self._beats), 25.0), beat, 0.5, t),
                8 * np.sin(2 * np.pi * 50 * t),
            ]
        )


def eeg(
    seed: int,
    n_samples: int = 15_360,
    n_channels: int = 19,
    sfreq: float = 256.0,
    faults: tuple[str, ...] = (),
) -> Mixture:
    """As many sources as channels: the five artifacts, and brain sources for the rest."""
    rng = np.random.default_rng([seed, 0])
    names, positions = electrodes(n_channels)
    n_brain = max(n_channels - len(ARTIFACTS), 3)
    rhythms = {"alpha": (10.0, "O1", 14), "second alpha": (10.8, "O2", 12), "beta": (20.0, "C3", 5)}
    places = np.vstack([_places([site for _, site, _ in rhythms.values()]), _spiral(n_brain - 3)])
    directions = places + 0.5 * rng.standard_normal(places.shape)
    depth = 0.65 if n_channels <= 32 else 0.8
    brain_topographies = np.column_stack(
        [
            dipole_topography(positions, depth * p, d)
            for p, d in zip(places, directions, strict=True)
        ]
    )
    brain_topographies *= np.concatenate(
        [[size for *_, size in rhythms.values()], rng.uniform(5, 10, n_brain - 3)]
    )
    peaks = [peak for peak, *_ in rhythms.values()] + [0.0] * (n_brain - 3)
    kernels = [_spectrum_kernel(sfreq, rng.uniform(0.8, 1.6), peak) for peak in peaks]
    artifacts = ArtifactSources(seed, n_samples / sfreq, sfreq)

    def read_sources(start: int, stop: int) -> Array:
        half = len(kernels[0]) // 2
        noise = white_noise(seed, 2, n_brain, start - half, stop + half)
        seconds = np.arange(start, stop) / sfreq
        first, last = int(seconds[0]), int(seconds[-1]) + 2
        # Brain activity waxes and wanes, which is what makes it non-Gaussian.
        levels = np.exp(0.45 * white_noise(seed, 3, n_brain, first, last) - 0.2)
        brain = [
            convolve_valid(row[None], kernel)[0] * np.interp(seconds, np.arange(first, last), level)
            for row, kernel, level in zip(noise, kernels, levels, strict=True)
        ]
        return np.vstack([artifacts.read(start, stop), brain])

    return Mixture(
        np.hstack([artifact_topographies(positions, rng), brain_topographies]),
        read_sources,
        n_samples,
        sfreq,
        [*ARTIFACTS, *rhythms, *(f"background {i + 1}" for i in range(n_brain - 3))],
        names,
        read_noise=lambda start, stop: (
            _SENSOR_NOISE * white_noise(seed, 4, n_channels, start, stop)
        ),
        read_faults=fault_reader(faults, positions, sfreq, seed) if faults else None,
        artifacts=list(range(len(ARTIFACTS))),
    )


def _spectrum_kernel(sfreq: float, exponent: float, peak: float) -> Array:
    """Turns white noise into 1/f activity of unit variance, with a rhythm at `peak` Hz if not 0."""
    length = 2 * round(sfreq) + 1
    frequencies = np.fft.rfftfreq(length, 1 / sfreq)
    amplitude = (1 + frequencies) ** (-exponent / 2) / np.sqrt(1 + (frequencies / 30) ** 4)
    if peak:
        amplitude += 2 * bump(frequencies, peak, 0.8)
    kernel = np.fft.fftshift(np.fft.irfft(amplitude, length)) * np.hanning(length)
    return kernel / np.linalg.norm(kernel)

"""Findings that a cleaning must keep, drawn at random.

Their topographies come from MNE's four-shell sphere, which the product does not use.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import mne
import numpy as np
from numpy.random import Generator

from bsstool.numerics.arrays import Array
from bsstool.simulate.eeg import bump, event_train

_N_DIPOLES = 1500
_CORTEX = 0.8  # of the head's radius


@cache
def _head(names: tuple[str, ...]) -> tuple[dict[str, Array], Array, Array]:
    """Directions of the 10-05 places and of the dipoles, and the fields (channels, dipoles)."""
    montages = mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage(
        "colin27_1005" if "colin27_1005" in montages else "standard_1005"
    )
    everywhere = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
    sphere = mne.make_sphere_model("auto", "auto", everywhere, verbose="error")
    heights = 1 - 1.4 * (np.arange(_N_DIPOLES) + 0.5) / _N_DIPOLES
    angles, radii = 2.39996 * np.arange(_N_DIPOLES), np.sqrt(1 - heights**2)
    radial = np.column_stack([radii * np.sin(angles), radii * np.cos(angles), heights])
    dipoles = {"rr": sphere["r0"] + _CORTEX * sphere.radius * radial, "nn": radial}
    space = mne.setup_volume_source_space(pos=dipoles, verbose="error")
    info = mne.create_info(list(names), 100, "eeg").set_montage(montage, match_case=False)
    forward = mne.make_forward_solution(info, None, space, sphere, verbose="error")
    fields = (forward["sol"]["data"].reshape(len(names), -1, 3) * radial).sum(axis=2)
    places = {c["ch_name"]: c["loc"][:3] - sphere["r0"] for c in everywhere["chs"]}
    return {name: p / np.linalg.norm(p) for name, p in places.items()}, radial, fields


def patch_map(names: tuple[str, ...], sites: list[str], rng: Generator) -> Array:
    """The field of a patch of radial dipoles, 12–30° wide, near the sites. Its peak is 1."""
    places, radial, fields = _head(names)
    centre = np.mean([places[site] for site in sites], axis=0) + rng.normal(0, 0.07, 3)
    angles = np.degrees(np.arccos(np.clip(radial @ centre / np.linalg.norm(centre), -1, 1)))
    field = fields @ np.exp(-0.5 * (angles / (rng.uniform(12, 30) / 1.5)) ** 2)
    return field / np.abs(field).max()


def _times(t: Array, rng: Generator, interval: float, jitter: float) -> Array:
    steps = interval * rng.uniform(1 - jitter, 1 + jitter, int(2 * t[-1] / interval) + 2)
    return np.cumsum(steps) - interval * rng.uniform(0, 0.5)


def _train(t: Array, rng: Generator, times: Array, shape: Callable[[Array], Array]) -> Array:
    return event_train(times, rng.normal(1, 0.12, len(times)), shape, 4, t)


def _bursts(t: Array, rng: Generator, interval: float, seconds: float) -> Array:
    times = _times(t, rng, interval, 0.4)
    return _train(t, rng, times, lambda s: np.exp(-((2 * s / seconds) ** 6)))


def _noise(t: Array, rng: Generator, low: float, high: float) -> Array:
    frequencies = np.fft.rfftfreq(len(t), t[1])
    spectrum = np.fft.rfft(rng.standard_normal(len(t)))
    signal = np.fft.irfft(spectrum * ((frequencies >= low) & (frequencies <= high)), len(t))
    return signal / signal.std() / 2


def _spike_and_wave(s: Array) -> Array:
    return bump(s, 0, 0.012) - 0.3 * bump(s, 0.04, 0.02) + 0.6 * bump(s, 0.17, 0.055)


def _sharp_wave(s: Array) -> Array:
    return bump(s, 0, 0.035) - 0.45 * bump(s, 0.13, 0.07)


def rhythmic_delta(t: Array, rng: Generator) -> Array:
    return _bursts(t, rng, 11, rng.uniform(2, 5)) * np.sin(2 * np.pi * rng.uniform(1.5, 2.8) * t)


def spike_and_wave(t: Array, rng: Generator) -> Array:
    train = _train(t, rng, _times(t, rng, 1 / rng.uniform(2.7, 3.5), 0.03), _spike_and_wave)
    return _bursts(t, rng, 25, rng.uniform(3, 7)) * (train - train.mean())


def triphasic_waves(t: Array, rng: Generator) -> Array:
    def shape(s: Array) -> Array:
        return bump(s, 0, 0.05) - 0.35 * bump(s, -0.11, 0.03) - 0.55 * bump(s, 0.18, 0.08)

    return _train(t, rng, _times(t, rng, rng.uniform(0.5, 0.8), 0.12), shape)


def periodic_discharges(t: Array, rng: Generator) -> Array:
    return _train(t, rng, _times(t, rng, rng.uniform(0.7, 2.0), 0.15), _sharp_wave)


def slowing(t: Array, rng: Generator) -> Array:
    return _noise(t, rng, 1, 3.5)


def k_complexes(t: Array, rng: Generator) -> Array:
    def shape(s: Array) -> Array:
        return bump(s, 0, 0.09) - 0.7 * bump(s, 0.35, 0.16)

    return _train(t, rng, _times(t, rng, rng.uniform(8, 16), 0.6), shape)


def _seizure(t: Array, rng: Generator, first: float, last: float) -> Array:
    """A rhythm that grows and slows, with its first harmonic."""
    length = rng.uniform(0.12, 0.25) * t[-1]
    share = np.clip((t - rng.uniform(0.1, 0.7) * t[-1]) / length, 0, 1)
    phase = 2 * np.pi * np.cumsum(first * (last / first) ** share) * t[1]
    size = (0.3 + 0.7 * share) * np.minimum(1, 25 * share * (1 - share))
    return size * (np.sin(phase) + 0.25 * np.sin(2 * phase + 1))


def fast_seizure(t: Array, rng: Generator) -> Array:
    return _seizure(t, rng, rng.uniform(28, 36), rng.uniform(4, 12))


def theta_seizure(t: Array, rng: Generator) -> Array:
    return _seizure(t, rng, rng.uniform(6, 10), rng.uniform(1.5, 3))


def deep_sleep(t: Array, rng: Generator) -> Array:
    return _noise(t, rng, 0.5, 1.8)


def spikes(t: Array, rng: Generator) -> Array:
    return _train(t, rng, _times(t, rng, rng.uniform(3, 7), 0.8), _spike_and_wave)


def burst_suppression(t: Array, rng: Generator) -> Array:
    waves = _noise(t, rng, 0.7, 5) + 0.4 * _noise(t, rng, 5, 20)
    return _bursts(t, rng, rng.uniform(5, 10), rng.uniform(0.8, 2)) * waves


def drug_beta(t: Array, rng: Generator) -> Array:
    return _noise(t, rng, rng.uniform(14, 20), rng.uniform(24, 32)) * (1 + _noise(t, rng, 0.1, 1))


def regular_discharges(t: Array, rng: Generator) -> Array:
    return _train(t, rng, _times(t, rng, rng.uniform(0.6, 1.1), 0.03), _spike_and_wave)


def breach_rhythm(t: Array, rng: Generator) -> Array:
    return _noise(t, rng, 6, 11) + 0.5 * _noise(t, rng, 18, 28)


def neonatal_bursts(t: Array, rng: Generator) -> Array:
    """A few large slow waves with brushes riding on them, between quiet spans."""
    slow = _noise(t, rng, 0.5, rng.uniform(1.5, 3))
    waves = slow + 0.3 * np.maximum(slow, 0) * _noise(t, rng, 10, 22)
    return _bursts(t, rng, rng.uniform(7, 15), rng.uniform(1.5, 5)) * waves


def deep_sleep_with_k_complexes(t: Array, rng: Generator) -> Array:
    spindles = _bursts(t, rng, 7, 1) * _noise(t, rng, 12, 14)
    return 0.6 * deep_sleep(t, rng) + k_complexes(t, rng) + 0.2 * spindles


def rare_discharges(t: Array, rng: Generator) -> Array:
    return _train(t, rng, _times(t, rng, rng.uniform(2, 6), 0.3), _sharp_wave)


def fast_discharges(t: Array, rng: Generator) -> Array:
    return _train(t, rng, _times(t, rng, rng.uniform(0.25, 0.6), 0.1), _sharp_wave)


def gamma_bursts(t: Array, rng: Generator) -> Array:
    centre = rng.uniform(35, 70)
    waves = _noise(t, rng, centre - 5, centre + 5)
    return _bursts(t, rng, rng.uniform(2, 5), rng.uniform(0.3, 1)) * waves


def steady_response(t: Array, rng: Generator) -> Array:
    return np.sin(2 * np.pi * 40 * t + rng.uniform(0, 7))


def ripples(t: Array, rng: Generator) -> Array:
    """Some six cycles at 80–140 Hz, or as near to that as the rate allows."""
    hertz = min(rng.uniform(80, 140), 0.4 / t[1])
    envelope = _train(
        t, rng, _times(t, rng, rng.uniform(1, 4), 0.8), lambda s: bump(s, 0, 2 / hertz)
    )
    return envelope * np.sin(2 * np.pi * hertz * t)


class Pattern(NamedTuple):
    time_course: Callable[[Array, Generator], Array]
    sites: str  # one of the alternatives between bars is drawn
    microvolts: tuple[float, float]


PATTERNS = {
    "frontal rhythmic delta": Pattern(rhythmic_delta, "Fz|AFz|Fz Fpz", (70, 160)),
    "3 Hz spike-and-wave": Pattern(spike_and_wave, "Fz|AFz|FCz", (150, 350)),
    "triphasic waves": Pattern(triphasic_waves, "Fz|AFz", (70, 160)),
    "periodic discharges under Fp1": Pattern(periodic_discharges, "Fp1", (70, 200)),
    "slowing under F7 and Fp1": Pattern(slowing, "F7 Fp1", (50, 130)),
    "K-complexes": Pattern(k_complexes, "Fz|FCz|AFz", (100, 250)),
    "focal seizure under T7": Pattern(fast_seizure, "T7", (50, 150)),
    "slow waves of deep sleep": Pattern(deep_sleep, "Fz|AFz|Fpz", (80, 200)),
    "frontal spikes": Pattern(spikes, "Fp1|Fp2|F7|F8|Fpz", (80, 200)),
    "burst suppression": Pattern(burst_suppression, "Fz|AFz|Cz", (100, 300)),
    "seizure under Fp2": Pattern(theta_seizure, "Fp2", (70, 200)),
    "fast activity from drugs": Pattern(drug_beta, "Fz|F3|F4|AFz", (20, 50)),
    "discharges as regular as a heartbeat": Pattern(regular_discharges, "T7|P8|Cz|O1", (40, 150)),
    "breach rhythm": Pattern(breach_rhythm, "C3|C4|T8", (50, 100)),
    "a neonate's bursts": Pattern(neonatal_bursts, "Fpz|AFz|Fp1|Fp2|Fz", (80, 250)),
    "deep sleep with K-complexes": Pattern(deep_sleep_with_k_complexes, "Fz|AFz|FCz", (100, 250)),
    "frontal discharges every 2–6 s": Pattern(rare_discharges, "Fp1|Fp2|AFz|Fz|F7", (70, 200)),
    "frontal discharges at 2–4 Hz": Pattern(fast_discharges, "Fp1|Fp2|Fpz|AFz|F8", (70, 200)),
    "gamma bursts": Pattern(gamma_bursts, "O1|Oz|C3|Pz|T8", (5, 20)),
    "40 Hz steady response": Pattern(steady_response, "FCz|Fz|Cz", (1, 5)),
    "ripples": Pattern(ripples, "T7|C4|F3|P7", (5, 20)),
}


def draw(name: str, names: tuple[str, ...], sfreq: float, n_samples: int, seed: int) -> Array:
    """(channels, samples) in µV, with random place, width, size, rate and polarity."""
    pattern, rng = PATTERNS[name], np.random.default_rng([seed, list(PATTERNS).index(name)])
    field = patch_map(names, str(rng.choice(pattern.sites.split("|"))).split(), rng)
    size = rng.uniform(*pattern.microvolts) * rng.choice([-1, 1])
    return np.outer(size * field, pattern.time_course(np.arange(n_samples) / sfreq, rng))

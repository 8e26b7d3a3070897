"""Artifact-free EEG with known artifacts added, and the error of a cleaning."""

from functools import cache

import mne
import numpy as np
from scipy.signal import resample_poly
from sklearn.decomposition import FastICA

from benchmarks.common import DATA
from bsstool.arrays import Array
from bsstool.io.electrodes import position_of
from bsstool.simulate.eeg import ArtifactSources, artifact_maps, bump, dipole_map, event_train

NAMES = ["Fp1", "Fp2", "F3", "F4", "F7", "F8", "T7", "T8", "C3", "C4"]
NAMES += ["P7", "P8", "P3", "P4", "O1", "O2", "Fz", "Cz", "Pz"]
POSITIONS = np.array([position_of(name) for name in NAMES])
SFREQ, SECONDS = 500, 120
SUBJECTS = range(6)
# Kind: its power in dB over that of the EEG.
KINDS = {"eyes": 8, "saccades": 0, "sparse blinks": 0, "muscle": -3, "heartbeat": -10}


def band_limited(signal: Array) -> Array:
    """1 to 40 Hz on the average reference."""
    return mne.filter.filter_data(signal - signal.mean(axis=0), SFREQ, 1, 40, verbose="error")


def error_db(result: Array, clean: Array, artifact: Array) -> float:
    return float(
        10
        * np.log10((band_limited(result - clean) ** 2).sum() / (band_limited(artifact) ** 2).sum())
    )


def clean_eeg(subject: int) -> Array:
    raw = mne.io.read_raw_edf(DATA / f"eeg/arithmetic/Subject0{subject}_1.edf", verbose="error")
    signal = raw.get_data(range(19), stop=SFREQ * SECONDS) * 1e6
    return signal + np.random.default_rng(subject).standard_normal(signal.shape)


@cache
def eye_activity(run: int) -> tuple[Array, Array]:
    """Maps (19, 2) and courses of a motor run's blinks and sideways movement, by scikit-learn."""
    raw = mne.io.read_raw_edf(DATA / f"eeg/motor/S001R0{run}.edf", preload=True, verbose="error")
    signal = raw.filter(1, None, verbose="error").get_data()[:, : 160 * SECONDS]
    rows = [
        [name.strip(".").lower() for name in raw.ch_names].index(name.lower()) for name in NAMES
    ]
    ica = FastICA(20, random_state=0, max_iter=1000)
    sources = ica.fit_transform(signal.T).T
    leads = [signal[rows[0]] + signal[rows[1]], signal[rows[4]] - signal[rows[5]]]
    chosen = np.abs(np.corrcoef(leads, sources)[:2, 2:]).argmax(axis=1)
    return ica.mixing_[rows][:, chosen], resample_poly(sources[chosen], SFREQ, 160, axis=1)


def artifact(kind: str, subject: int, clean: Array) -> Array:
    maps, courses = eye_activity(3 + subject % 3)
    made = ArtifactSources(subject, SECONDS, SFREQ, blink_interval=15).read(0, clean.shape[1])
    made_maps = artifact_maps(POSITIONS, np.random.default_rng(subject))
    added = {
        "eyes": maps @ courses,
        "sparse blinks": np.outer(maps[:, 0], made[0]),
        "saccades": np.outer(maps[:, 1], made[1]),
        "muscle": np.outer(made_maps[:, 2], made[2]),
        "heartbeat": np.outer(made_maps[:, 3], made[3]),
    }[kind]
    return added * band_limited(clean).std() / band_limited(added).std() * 10 ** (KINDS[kind] / 20)


def graphoelement(kind: str, electrode: str, seed: int, n_samples: int) -> Array:
    """Focal spike-and-wave complexes or sleep spindles under an electrode, in µV."""
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.uniform(2, 7, SECONDS))

    def spike(t: Array) -> Array:
        return -bump(t, 0, 0.012) + 0.3 * bump(t, 0.04, 0.02) - 0.35 * bump(t, 0.18, 0.06)

    def spindle(t: Array) -> Array:
        return 0.35 * bump(t, 0, 0.25) * np.sin(2 * np.pi * 13 * t)

    shape = spike if kind == "spikes" else spindle
    course = event_train(
        times, rng.normal(120, 15, SECONDS), shape, 1, np.arange(n_samples) / SFREQ
    )
    place = np.array(position_of(electrode))
    return np.outer(
        dipole_map(POSITIONS, (0.7 if kind == "spikes" else 0.5) * place, place), course
    )

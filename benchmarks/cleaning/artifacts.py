"""Artifacts that a cleaning should remove, drawn at random for each person."""

import mne
import numpy as np
import wfdb
from scipy.signal import butter, resample_poly, sosfiltfilt
from scipy.stats import kurtosis

from benchmarks.cleaning.people import Person, eye_activity, resting_eeg
from benchmarks.common import DATA
from bsstool.head.electrodes import position_of
from bsstool.numerics.arrays import Array
from bsstool.simulate.faults import FAULTS

KINDS = ("eyes", "loose", "pops", "jaw", "heartbeat", "mains")


def _heartbeat(person: Person, positions: Array, rng: np.random.Generator) -> Array:
    """A real ECG as a far field of 25 µV: the person's own, where the file has one with beats."""
    eeg = resting_eeg(person)
    lead = mne.io.read_raw_edf(DATA / "eeg" / person.rest, verbose="error").get_data(-1)[0]
    if len(eeg.names) != 19 or kurtosis(np.diff(lead[: eeg.signal.shape[1]])) < 3:
        lead = wfdb.rdrecord(str(DATA / "ecg/s0010_re"), channels=[8]).p_signal[:, 0]
        lead = resample_poly(lead, round(eeg.sfreq), 1000)
    lead = sosfiltfilt(butter(2, 0.7, "high", fs=eeg.sfreq, output="sos"), lead)
    lead = np.resize(lead, eeg.signal.shape[1])
    field = positions @ (np.array([0.8, 0.45, 0.2]) + rng.normal(0, 0.25, 3))
    return 25 * np.outer(field / np.abs(field).max(), lead / np.quantile(np.abs(lead), 0.998))


def draw(kind: str, person: Person) -> Array:
    """(channels, samples) in µV. `kind` is one of `KINDS`, "movement" or "all"."""
    if kind == "all":
        return np.sum([draw(kind, person) for kind in KINDS], axis=0)
    if kind == "eyes":
        return eye_activity(person)
    eeg, rng = resting_eeg(person), np.random.default_rng([person.seed, *kind.encode()])
    positions = np.array([position_of(name) for name in eeg.names])
    if kind == "heartbeat":
        return _heartbeat(person, positions, rng)
    return FAULTS[kind](positions, np.arange(eeg.signal.shape[1]) / eeg.sfreq, rng)

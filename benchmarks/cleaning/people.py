"""Artifact-free EEG of volunteers, and real eye activity to add to it.

Figures are reported on `HELD_OUT`. The eye model that cleans them has not seen them, nor the people
whose eye activity they get. The cleaning's limits were chosen with them in view.
"""

from functools import cache
from typing import NamedTuple

import mne
import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import resample_poly
from sklearn.decomposition import FastICA

import bsstool
from benchmarks.common import DATA
from bsstool.numerics.arrays import Array

TEN_TWENTY = ("Fp1", "Fp2", "F3", "F4", "F7", "F8", "T7", "T8", "C3", "C4")
TEN_TWENTY += ("P7", "P8", "P3", "P4", "O1", "O2", "Fz", "Cz", "Pz")
_MOST_SECONDS = 120
_EYES_OVER_EEG = 8  # dB


class Person(NamedTuple):
    seed: int
    rest: str  # a recording without artifacts
    blinking: str  # a recording whose eye activity is added


def _arithmetic(numbers: list[int], blinking: list[str]) -> list[Person]:
    return [
        Person(n, f"arithmetic/Subject{n:02d}_1.edf", blinking[i % len(blinking)])
        for i, n in enumerate(numbers)
    ]


# Each gets the eye activity of another person, who is in the same fold of the eye model's training.
HELD_OUT = _arithmetic(
    [6, 7, 8, 9, 30, 31, 32, 33, 34, 35],
    [f"people/S0{person:02d}R03.edf" for person in (3, 7, 2, 9, 15, 13, 11, 21, 16, 17)],
)
# 64 channels, eyes closed. These have muscle and a heartbeat of their own, so bsstool cleans them
# first, and their figures are less independent.
DENSE = [
    Person(40, "people/S002R02.edf", "people/S011R03.edf"),
    Person(41, "people/S003R02.edf", "people/S009R03.edf"),
]


class Eeg(NamedTuple):
    signal: Array  # (channels, samples), µV
    names: tuple[str, ...]
    sfreq: float


@cache
def resting_eeg(person: Person) -> Eeg:
    """With 1 µV of amplifier noise, which gives the ICA-cleaned files their full rank back."""
    raw = mne.io.read_raw_edf(DATA / "eeg" / person.rest, verbose="error")
    is_dense, sfreq = len(raw.ch_names) == 64, raw.info["sfreq"]
    names = tuple(name.strip(".") for name in raw.ch_names) if is_dense else TEN_TWENTY
    seconds = min(_MOST_SECONDS, int(raw.n_times / sfreq) - 2)  # the files end in a constant
    signal = raw.get_data(range(len(names)), stop=round(sfreq * seconds)) * 1e6
    if is_dense:
        signal = bsstool.remove_artifacts(signal, sfreq=sfreq, channel_names=names).cleaned.read()
    noise = np.random.default_rng(person.seed).standard_normal(signal.shape)
    return Eeg(signal + noise, names, sfreq)


def in_band(signal: Array, sfreq: float, low: float = 1, high: float = 70) -> Array:
    """On the average reference."""
    return mne.filter.filter_data(
        signal - signal.mean(axis=0), sfreq, low, min(high, 0.45 * sfreq), verbose="error"
    )


@cache
def _eye_sources(name: str) -> tuple[list[str], Array, Array]:
    """Channel names, topographies and time courses of blinks and sideways movement, by
    scikit-learn's ICA.
    """
    raw = mne.io.read_raw_edf(DATA / "eeg" / name, preload=True, verbose="error")
    signal = raw.filter(1, None, verbose="error").get_data()[:, : 160 * _MOST_SECONDS]
    names = [name.strip(".").lower() for name in raw.ch_names]
    row = dict(zip(names, signal, strict=True))
    ica = FastICA(20, random_state=0, max_iter=1000)
    sources = ica.fit_transform(signal.T).T
    leads = np.array([row["fp1"] + row["fp2"], row["f7"] - row["f8"]])
    leads = mne.filter.filter_data(leads, 160, None, 5, verbose="error")
    likeness = np.abs(np.corrcoef(leads, sources)[:2, 2:])
    blinks = int(likeness[0].argmax())
    likeness[1, blinks] = 0
    chosen = [blinks, int(likeness[1].argmax())]
    return names, ica.mixing_[:, chosen], sources[chosen] * _during_events(sources[chosen])


def _during_events(sources: Array) -> Array:
    """A weight that fades each source out between its events, where it holds the donor's EEG."""
    power = uniform_filter1d(sources**2, 40)
    is_large = power > 6 * np.quantile(power, 0.25, axis=1, keepdims=True)
    return uniform_filter1d(maximum_filter1d(is_large * 1.0, 40), 40)


def eye_activity(person: Person) -> Array:
    """(channels, samples) in µV, 8 dB above the person's EEG."""
    eeg = resting_eeg(person)
    names, topographies, time_courses = _eye_sources(person.blinking)
    time_courses = resample_poly(time_courses, round(eeg.sfreq), 160, axis=1)[
        :, : eeg.signal.shape[1]
    ]
    added = topographies[[names.index(name.lower()) for name in eeg.names]] @ time_courses
    ratio = in_band(eeg.signal, eeg.sfreq).std() / in_band(added, eeg.sfreq).std()
    return added * ratio * 10 ** (_EYES_OVER_EEG / 20)

"""The figures by which a cleaning is judged."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import welch

import bsstool
from benchmarks.cleaning import artifacts, patterns
from benchmarks.cleaning.people import Eeg, Person, eye_activity, in_band, resting_eeg
from benchmarks.common import DATA
from bsstool.numerics.arrays import Array

PATIENTS = sorted(DATA.glob("eeg/patients/*.edf"))


class Cleaned(NamedTuple):
    signal: Array
    is_bad: Array  # (samples,): within a span marked BAD


Cleaner = Callable[[Eeg], Cleaned]


def marked_bad(result: bsstool.Result) -> Array:
    times, mask = np.arange(result.attrs["n_samples"]) / result.sfreq, False
    columns = (result[f"annotations/{name}"] for name in ("onset", "duration", "label"))
    for onset, duration, label in zip(*columns, strict=True):
        mask = mask | ((times >= onset) & (times < onset + duration) & label.startswith("BAD"))
    return np.broadcast_to(mask, times.shape)


def by_bsstool(method: str = "none", **settings: object) -> Cleaner:
    """Without the ICA by default, which changes no sample and takes half the time."""

    def clean(eeg: Eeg) -> Cleaned:
        result = bsstool.remove_artifacts(
            eeg.signal, method, sfreq=eeg.sfreq, channel_names=eeg.names, **settings
        )
        return Cleaned(result.cleaned.read(), marked_bad(result))

    return clean


def _with(person: Person, added: Array | float) -> Eeg:
    eeg = resting_eeg(person)
    return eeg._replace(signal=eeg.signal + added)


def _energy(signal: Array, sfreq: float, low: float = 1, high: float = 70) -> float:
    return float((in_band(signal, sfreq, low, high) ** 2).sum())


def error_db(cleaner: Cleaner, kind: str, person: Person) -> float:
    """What is wrong after the cleaning, over the artifact, at 1–70 Hz on the average reference."""
    eeg, added = resting_eeg(person), artifacts.draw(kind, person)
    left = cleaner(_with(person, added)).signal - eeg.signal
    return 10 * np.log10(_energy(left, eeg.sfreq) / _energy(added, eeg.sfreq))


def occipital_alpha(eeg: Eeg) -> float:
    back = [i for i, name in enumerate(eeg.names) if name.strip(".").lower() in ("o1", "oz", "o2")]
    frequencies, power = welch(eeg.signal[back], eeg.sfreq, nperseg=2 * eeg.sfreq)
    return float(power[:, (frequencies >= 8) & (frequencies <= 13)].sum())


def alpha_change(cleaner: Cleaner, person: Person) -> float:
    """Of the occipital 8–13 Hz power, when an added heartbeat is removed."""
    eeg = resting_eeg(person)
    cleaned = cleaner(_with(person, artifacts.draw("heartbeat", person))).signal
    return occipital_alpha(eeg._replace(signal=cleaned)) / occipital_alpha(eeg) - 1


def share_marked(added: Array, is_bad: Array) -> float:
    power = (added**2).sum(axis=0)
    return float(power[is_bad].sum() / power.sum())


def movement_marked(cleaner: Cleaner, person: Person) -> tuple[float, float]:
    """The shares of the movement's power, and of the time, that are marked BAD."""
    added = artifacts.draw("movement", person)
    is_bad = cleaner(_with(person, added)).is_bad
    return share_marked(added, is_bad), float(is_bad.mean())


def amplitude_kept(
    cleaner: Cleaner, name: str, person: Person, with_eyes: bool, draw: int = 0
) -> tuple[float, float]:
    """The regression of result − clean on a pattern, and the share of it that is marked BAD."""
    eeg = resting_eeg(person)
    seed = person.seed + 100 * draw
    added = patterns.draw(name, eeg.names, eeg.sfreq, eeg.signal.shape[1], seed)
    cleaned = cleaner(_with(person, added + (eye_activity(person) if with_eyes else 0)))
    left, wanted = (in_band(x, eeg.sfreq, 1, 200) for x in (cleaned.signal - eeg.signal, added))
    return float(np.vdot(left, wanted) / np.vdot(wanted, wanted)), share_marked(
        added, cleaned.is_bad
    )


def change_to_clean_eeg(cleaner: Cleaner, person: Person) -> tuple[float, float]:
    """The shares of its power that change, and of its time that is marked BAD."""
    eeg = resting_eeg(person)
    cleaned = cleaner(eeg)
    changed = _energy(cleaned.signal - eeg.signal, eeg.sfreq) / _energy(eeg.signal, eeg.sfreq)
    return changed, float(cleaned.is_bad.mean())


def patient(path: Path) -> Eeg:
    """The EEG channels alone."""
    recording = bsstool.read(path)
    picks = [i for i, channel in enumerate(recording.channels) if channel.kind == "eeg"]
    names = tuple(recording.channel_names[i] for i in picks)
    return Eeg(recording.read(picks), names, recording.sfreq)


def before_and_after(path: Path) -> tuple[Eeg, Array, bsstool.Result]:
    eeg, result = patient(path), bsstool.remove_artifacts(path, "none")
    return (
        eeg,
        result.cleaned.read(list(map(result.cleaned.channel_names.index, eeg.names))),
        result,
    )


def power_taken(path: Path) -> tuple[float, float]:
    """At 1–13 Hz, and in the labelled 20–30 s where there is a label; and the share marked BAD."""
    eeg, after, result = before_and_after(path)
    part = (
        slice(round(20 * eeg.sfreq), round(30 * eeg.sfreq))
        if "sample" in path.name
        else slice(None)
    )
    before, taken = (
        in_band(x, eeg.sfreq, 1, 13)[:, part] for x in (eeg.signal, eeg.signal - after)
    )
    return float((taken**2).sum() / (before**2).sum()), share_marked(
        before, marked_bad(result)[part]
    )

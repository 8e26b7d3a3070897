"""One table of the shapes in which a signal can come. A finding must stay in all of them."""

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

import bsstool
from benchmarks.cleaning import measures, patterns
from benchmarks.cleaning.blinks import ADULTS, volunteer
from benchmarks.cleaning.folds import fold_of, trained_without
from benchmarks.cleaning.forms import in_form
from benchmarks.cleaning.people import (
    DENSE,
    HELD_OUT,
    Eeg,
    Person,
    eye_activity,
    in_band,
    resting_eeg,
)
from benchmarks.common import DATA, DRAWS, each_in_parallel, print_table
from bsstool.numerics.arrays import Array

WITHOUT_ARTIFACTS = ("GPD_sample1", "GPD_sample3", "GRDA_sample1", "LPD_sample1", "LRDA_sample1")
WITHOUT_ARTIFACTS += ("SZ_sample1",)
_SPAN_SECONDS = (3, 7, 2, 15, 1.5, 30, 4)  # between gaps, in turn


class Shaped(NamedTuple):
    signal: Array  # (channels, samples) after the cleaning, in µV
    result: bsstool.Result

    @property
    def has_concern(self) -> bool:
        return self.result.attrs["verdict"] != "good"


def _info(eeg: Eeg) -> mne.Info:
    return mne.create_info(list(eeg.names), eeg.sfreq, "eeg")


def continuous(eeg: Eeg) -> Shaped:
    result = bsstool.remove_artifacts(eeg.signal, "none", sfreq=eeg.sfreq, channel_names=eeg.names)
    return Shaped(result.cleaned.read(), result)


def in_epochs(seconds: float, eeg: Eeg) -> Shaped:
    length = round(seconds * eeg.sfreq)
    count = eeg.signal.shape[1] // length
    cut = np.stack(np.split(eeg.signal[:, : count * length], count, axis=1))
    result = bsstool.remove_artifacts(
        mne.EpochsArray(cut * 1e-6, _info(eeg), verbose="error"), "none"
    )
    return Shaped(np.hstack([result.cleaned.read(), eeg.signal[:, count * length :]]), result)


def with_gaps(eeg: Eeg) -> Shaped:
    raw = mne.io.RawArray(eeg.signal * 1e-6, _info(eeg), verbose="error")
    joints = np.cumsum(np.resize(_SPAN_SECONDS, round(raw.duration)))
    raw.annotations.append(joints[joints < raw.duration - 1], 0, "EDGE boundary")
    result = bsstool.remove_artifacts(raw, "none")
    return Shaped(result.cleaned.read(), result)


def inside_an_hour(background: Array, eeg: Eeg) -> Shaped:
    """From minute 19 on, in an hour of the `background` played back and forth."""
    length, first = eeg.signal.shape[1], 2 * round(9.5 * 60 * eeg.sfreq / background.shape[1])
    count = round(3600 * eeg.sfreq / length)
    parts = [background[:, :: (-1) ** index] for index in range(count)]
    parts[first] = eeg.signal
    whole = continuous(eeg._replace(signal=np.hstack(parts)))
    return whole._replace(signal=whole.signal[:, first * length :][:, :length])


def shapes(background: Array) -> dict[str, tuple[Callable[[Eeg], Shaped], bool]]:
    """By name, how a signal is cleaned in that shape, and whether blinks are added to it."""
    return {
        "continuous": (continuous, False),
        "beside blinks": (continuous, True),
        "epochs of 1 s": (partial(in_epochs, 1), True),
        "epochs of 2 s": (partial(in_epochs, 2), True),
        "with gaps": (with_gaps, True),
        "inside an hour": (partial(inside_an_hour, background), True),
    }


def share_of(left: Array, added: Array, sfreq: float) -> float:
    """The regression of what is `left` on what was `added`, above 1 Hz on the average reference."""
    left, added = in_band(left, sfreq, 1, 200), in_band(added, sfreq, 1, 200)
    return float(np.vdot(left, added) / np.vdot(added, added))


def _draw(index: int, people: list[Person]) -> tuple[Person, int]:
    person = people[index % len(people)]
    return person, person.seed + 100 * (index // len(people))


def kept_in_shape(
    shape: str, name: str, index: int, people: list[Person] = HELD_OUT
) -> tuple[float, float, bool]:
    """The shares of a pattern and of the eyes that are left, and whether there is a concern."""
    person, seed = _draw(index, people)
    eeg = resting_eeg(person)
    clean, has_eyes = shapes(eeg.signal)[shape]
    added = patterns.draw(name, eeg.names, eeg.sfreq, eeg.signal.shape[1], seed)
    eyes = eye_activity(person)
    shaped = clean(eeg._replace(signal=eeg.signal + added + eyes * has_eyes))
    left = shaped.signal - eeg.signal
    return (
        share_of(left, added, eeg.sfreq),
        share_of(left - added, eyes, eeg.sfreq),
        shaped.has_concern,
    )


def kept_for_a_stranger(job: tuple[str, str, int, list[Person]]) -> tuple[float, float, bool]:
    with trained_without(fold_of(Path(_draw(*job[2:])[0].rest))):
        return kept_in_shape(*job)


def kept_in_each_shape() -> None:
    rows = []
    for person in HELD_OUT + DENSE:
        eye_activity(person)  # once, before the workers are forked
    for people, shape in product([HELD_OUT, DENSE], shapes(np.empty(0))):
        draws = range(DRAWS if shape != "inside an hour" else 1)
        names = enumerate(patterns.PATTERNS)
        jobs = [(shape, name, i + 7 * n, people) for n, name in names for i in draws]
        kept, eyes, has_concern = np.array(each_in_parallel(kept_for_a_stranger, jobs)).T
        is_lost = kept < 0.9
        worst = f"{kept.min():.0%} ({jobs[kept.argmin()][1]})"
        counts = f"{is_lost.sum()} of {len(jobs)}", int((is_lost & (has_concern == 0)).sum())
        cap = f"{len(resting_eeg(people[0]).names)}, {shape}"
        rows.append([cap, f"{np.median(kept):.0%}", worst, *counts, f"{np.median(eyes):.0%}"])
    headings = ["shape", "median", "worst", "under 90 %", "of those, no concern", "eyes left"]
    print_table("Simulated findings that are kept", [headings, *rows])


def kept_after_blinks(name: str, path: Path) -> tuple[float, float, bool]:
    """The share of a patient's EEG that stays at Fp1 and Fp2 after a volunteer's two minutes.

    That is at 1–13 Hz, over the whole segment and in its worst 10 s. Also returns whether there is
    a concern.
    """
    patient = in_form(measures.patient(DATA / f"eeg/patients/{name}.edf"), "19 channels").eeg
    first, last = (22, 45) if name == "SZ_sample1" else (0, 50)
    finding = patient.signal[:, round(first * patient.sfreq) : round(last * patient.sfreq)]
    awake = in_form(volunteer(path), "19 channels").eeg
    blinks = mne.filter.resample(awake.signal[:, : 120 * 160], patient.sfreq, 160, verbose="error")
    finding = finding - finding[:, :100].mean(axis=1, keepdims=True) + blinks[:, -1:]
    signal = np.hstack([blinks, finding])
    shaped = continuous(patient._replace(signal=signal))
    second = round(patient.sfreq)  # at each end, where the filter meets the joint or the padding
    before, after = (
        mne.filter.filter_data(item[:2], patient.sfreq, 1, 13, verbose="error")[
            :, 122 * second : -2 * second
        ]
        for item in (signal, shaped.signal)
    )
    parts = np.array_split(np.arange(before.shape[1]), round((last - first) / 10))
    kept = [np.vdot(after[:, p], before[:, p]) / np.vdot(before[:, p], before[:, p]) for p in parts]
    whole = np.vdot(after, before) / np.vdot(before, before)
    return float(whole), float(min(kept)), shaped.has_concern


def patients_after_blinks() -> None:
    def unseen(name: str, path: Path) -> tuple[float, float, bool]:
        with trained_without(fold_of(path)):
            return kept_after_blinks(name, path)

    volunteers, rows = [path for path in ADULTS if path.stem.endswith("R03")], []
    for name in WITHOUT_ARTIFACTS:
        *shares, has_concern = np.array(each_in_parallel(partial(unseen, name), volunteers)).T
        row: list[object] = [name]
        for kept in shares:
            is_lost = kept < 0.9
            counts = f"{is_lost.sum()} of {len(kept)} ({(is_lost & (has_concern == 0)).sum()})"
            row += [f"{np.median(kept):.0%} ({kept.min():.0%})", counts]
        rows.append(row)
    lost = "under 90 % (with no concern)"
    headings = ["patient", "whole segment", lost, "its worst 10 s", lost]
    print_table("Kept at Fp1 and Fp2, after a volunteer's blinks", [headings, *rows])

"""Real muscle in the motor runs, by three measures that need no truth."""

from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from scipy.signal import butter, sosfiltfilt, welch
from scipy.stats import ttest_ind

from benchmarks.cleaning.blinks import volunteer
from benchmarks.cleaning.folds import fold_of, trained_without
from benchmarks.cleaning.forms import in_form
from benchmarks.cleaning.measures import by_bsstool
from benchmarks.cleaning.people import Eeg, in_band
from benchmarks.common import DATA, each_in_parallel, print_table
from bsstool.numerics.arrays import Array

RUNS = sorted([*DATA.glob("eeg/motor/*R0[34].edf"), *DATA.glob("eeg/people/*R0[34].edf")])
_FAR_FROM_MUSCLE = "FC1 FCz FC2 C1 Cz C2 CP1 CPz CP2 P1 Pz P2"
_OCCIPITAL = "PO3 POz PO4 O1 Oz O2"


class Figures(NamedTuple):
    excess: float  # the mean power at 25–55 Hz, over the channels' lower quartile before
    alpha: float  # the regression of after on before, at 8–13 Hz at the back
    task_effect: float  # Student's t of rest against task, at 13–30 Hz at C3 and C4


def first_two_minutes(path: Path, form: str = "as recorded") -> Eeg:
    eeg = in_form(volunteer(path), form).eeg
    return eeg._replace(signal=eeg.signal[:, : round(120 * eeg.sfreq)])


def _rows(eeg: Eeg, names: str) -> Array:
    return np.isin([name.lower() for name in eeg.names], names.lower().split())


def _power(signal: Array, sfreq: float, low: float, high: float) -> Array:
    frequencies, power = welch(signal, sfreq, nperseg=round(sfreq))
    return power[..., (frequencies >= low) & (frequencies <= high)].mean(axis=-1)


_cues = cache(mne.read_annotations)


def _task_effect(path: Path, eeg: Eeg, signal: Array) -> float:
    central = in_band(signal, eeg.sfreq, 13, 30)[_rows(eeg, "C3 C4")]
    cues, length = _cues(path), round(3 * eeg.sfreq)
    firsts = np.rint((cues.onset + 0.5) * eeg.sfreq).astype(int)
    is_whole = firsts + length <= central.shape[1]
    trials = central[:, firsts[is_whole, None] + np.arange(length)]
    power, is_rest = np.log((trials**2).mean(axis=2)).mean(axis=0), cues.description == "T0"
    return float(ttest_ind(power[is_rest[is_whole]], power[~is_rest[is_whole]]).statistic)


def figures(path: Path, eeg: Eeg, after: Array) -> Figures:
    reference = _rows(eeg, _FAR_FROM_MUSCLE if len(eeg.names) > 19 else "Fz Cz Pz")
    both = np.array([item - item[reference].mean(axis=0) for item in (eeg.signal, after)])
    fast = _power(both, eeg.sfreq, 25, 55)
    alpha_band = butter(4, (8, 13), "band", fs=eeg.sfreq, output="sos")
    alpha = sosfiltfilt(alpha_band, both[:, _rows(eeg, _OCCIPITAL)])
    return Figures(
        float(fast[1].mean() / np.quantile(fast[0], 0.25)),
        float(np.vdot(*alpha) / np.vdot(alpha[0], alpha[0])),
        _task_effect(path, eeg, after),
    )


def _before_and_after(form: str, path: Path) -> list[Figures]:
    eeg = first_two_minutes(path, form)
    with trained_without(fold_of(path)):
        return [figures(path, eeg, item) for item in (eeg.signal, by_bsstool()(eeg).signal)]


def real_muscle() -> None:
    rows = []
    for form in ("as recorded", "19 channels"):
        found = np.array(each_in_parallel(partial(_before_and_after, form), RUNS))
        for when, (excess, alpha, effect) in zip(
            ("before", "after"), found.transpose(1, 2, 0), strict=True
        ):
            excesses = f"{np.median(excess):.2f} ({excess.max():.1f})"
            alphas = f"{np.median(alpha):.0%} ({alpha.min():.0%}, {RUNS[alpha.argmin()].stem})"
            rows.append([form, when, excesses, alphas, int((alpha < 0.9).sum()), effect.mean()])
    headings = ["", "", "excess", "alpha kept", "runs under 90 %", "mean task effect"]
    print_table("Real muscle: median (worst)", [headings, *rows])

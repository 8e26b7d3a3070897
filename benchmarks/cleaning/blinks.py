"""How much of a waking volunteer's blinks is left. The measure needs no cleaner.

In sleep and in patients it finds K-complexes and discharges as well.
"""

import pickle
from functools import cache
from pathlib import Path

import mne
import numpy as np
from scipy.signal import butter, find_peaks, sosfiltfilt

import bsstool
from benchmarks.cleaning.people import Eeg
from benchmarks.common import DATA
from bsstool.numerics.arrays import Array, robust_sd

ADULTS = sorted([*DATA.glob("eeg/motor/*.edf"), *DATA.glob("eeg/people/*R0[134].edf")])
CHILDREN = sorted(DATA.glob("eeg/children/*.edf"))
_BEHIND = ("C3", "C4", "P3", "P4", "O1", "O2")
MEASURED = ("Fp1", "Fp2", "F3", "F4", *_BEHIND)
LEAST_BLINKS = 3


@cache
def volunteer(path: Path) -> Eeg:
    """As MNE reads it, without the zeros that fill the last records."""
    raw = mne.io.read_raw_edf(path, verbose="error")
    signal = raw.get_data() * 1e6
    last = np.flatnonzero(np.diff(signal).any(axis=0))[-1]
    return Eeg(signal[:, :last], tuple(n.strip(".") for n in raw.ch_names), raw.info["sfreq"])


def _against_the_back(eeg: Eeg) -> tuple[Array, float]:
    """The `MEASURED` channels at 0.5–12 Hz less the median of the back, and the back's SD."""
    names = [name.lower() for name in eeg.names]
    rows = eeg.signal[[names.index(name.lower()) for name in MEASURED]]
    rows = sosfiltfilt(butter(4, (0.5, 12), "band", fs=eeg.sfreq, output="sos"), rows)
    return rows - np.median(rows[4:], axis=0), float(np.median(robust_sd(rows[4:])))


def heights(signal: Array, peaks: Array, sfreq: float) -> Array:
    """(…, peaks): each peak's value, less the mean of those 0.25 s before and after it."""
    reach = round(0.25 * sfreq)
    return signal[..., peaks] - (signal[..., peaks - reach] + signal[..., peaks + reach]) / 2


def find_blinks(eeg: Eeg) -> Array:
    """The samples of upward peaks that Fp1 and Fp2 share, and that F3 and F4 have less of."""
    rows, sd = _against_the_back(eeg)
    peaks = find_peaks(
        rows[:2].mean(axis=0), prominence=6 * sd, width=(0.06 * eeg.sfreq, 0.35 * eeg.sfreq)
    )[0]
    peaks = peaks[(peaks > 0.3 * eeg.sfreq) & (peaks < rows.shape[1] - 0.3 * eeg.sfreq)]
    poles, frontal = np.split(heights(rows[:4], peaks, eeg.sfreq), 2)
    is_even = poles.min(axis=0) > 0.5 * poles.max(axis=0)
    return peaks[is_even & (frontal.mean(axis=0) < 0.8 * poles.mean(axis=0))]


def share_left(before: Eeg, after: Eeg, peaks: Array) -> float:
    """The mean height of the blinks at these samples after a cleaning, over that before."""
    found = [heights(_against_the_back(item)[0][:2], peaks, item.sfreq) for item in (before, after)]
    return float(found[1].mean() / found[0].mean())


def left_in_the_next_run(path: Path) -> float:
    """The share left in a person's `R04`, by a `Cleaner` that was fitted on `R03` and pickled."""
    following = path.with_name(path.name.replace("R03", "R04"))
    cleaner = pickle.loads(pickle.dumps(bsstool.Cleaner().fit(path)))
    before = volunteer(following)
    after = cleaner.transform(following).get_data()[:, : before.signal.shape[1]] * 1e6
    return share_left(before, before._replace(signal=after), find_blinks(before))

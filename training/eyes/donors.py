"""Real eye activity and real backgrounds, at the 19 places and the model's rate.

Only sets whose terms allow it are used; `docs/sources.md` credits them. Which components are the
eyes is model-labelled here, by the blink measure and the topographies.
"""

from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, resample_poly, sosfiltfilt
from scipy.signal.windows import tukey
from scipy.stats import kurtosis

import bsstool
from benchmarks.cleaning.blinks import find_blinks, heights, volunteer
from benchmarks.cleaning.people import Eeg
from benchmarks.common import DATA
from bsstool.cleaning.eyes.inputs import RATE
from bsstool.cleaning.eyes.view import View
from bsstool.numerics.arrays import Array, moving_mean, regularised, robust_sd
from tools.data import is_right, listed

MANIFEST = Path(__file__).with_name("manifest.txt")
# The seconds of each patient in which no eye activity is seen (model-labelled).
_PATIENTS = {
    "GPD_sample1": (0, 50),
    "GPD_sample3": (0, 50),
    "GRDA_sample1": (0, 50),
    "GRDA_sample3": (2, 29),
    "LPD_sample1": (0, 50),
    "LRDA_sample1": (0, 50),
    "SZ_sample1": (22, 45),
    "SZ_sample4": (0, 50),
}
_MOST_NOISE = 0.16  # the SD of an eye component above 3 Hz, over its large events
_AROUND_BLINKS = np.arange(-RATE // 2, RATE)
_BACK = slice(13, 16)  # P3, Pz and P4 among the places


class Source(NamedTuple):
    field: Array  # (19,), 1 at its peak
    time_course: Array  # (samples,), with a usual large event of about 1


class Donor(NamedTuple):
    path: Path
    background: Array  # (19, samples), with a typical SD of 1
    blinks: Source | None = None
    saccades: Source | None = None
    whole_blinks: Array = np.empty((0, 19, 0))  # (blinks, 19, samples), with a usual height of 1


def _at_rate(signal: Array, sfreq: float) -> Array:
    ratio = Fraction(RATE, round(sfreq))
    signal = sosfiltfilt(butter(2, 0.2, "high", fs=sfreq, output="sos"), signal)
    return resample_poly(signal, ratio.numerator, ratio.denominator, axis=-1)


def _unit_sd(signal: Array) -> Array:
    fast = sosfiltfilt(butter(2, 0.7, "high", fs=RATE, output="sos"), signal)
    return signal / np.median(robust_sd(fast - np.median(fast, axis=0)))


def _without_eyes(path: Path) -> Donor:
    recording = bsstool.read(path)
    picks = [i for i, channel in enumerate(recording.channels) if channel.kind == "eeg"]
    first, last = _PATIENTS.get(path.stem, (0, int(recording.duration) - 2))
    signal = View([recording.channels[i] for i in picks]).matrix @ recording.read(picks)
    return Donor(path, _unit_sd(_at_rate(signal, recording.sfreq)[:, first * RATE : last * RATE]))


def _source(field: Array, time_course: Array) -> Source | None:
    """None if its events hardly stand out from its noise."""
    peak = field[np.abs(field).argmax()]
    time_course = (time_course - np.median(time_course)) * peak
    time_course /= np.quantile(np.abs(time_course), 0.995)
    fast = sosfiltfilt(butter(2, 3, "high", fs=RATE, output="sos"), time_course)
    return Source(field / peak, time_course) if robust_sd(fast) < _MOST_NOISE else None


def _blinks(eeg: Eeg, to_places: Array) -> Source | None:
    """The mean field at the blinks, and the time course that a minimum-variance filter gives."""
    peaks = np.rint(find_blinks(eeg) * RATE / eeg.sfreq).astype(int)
    if len(peaks) < 5:
        return None
    signal = _at_rate(eeg.signal, eeg.sfreq)
    each = heights(signal, peaks, RATE)
    lead = to_places[:2].mean(axis=0)
    field = np.median(each[:, lead @ each >= np.median(lead @ each)], axis=1)
    power = moving_mean((lead @ signal) ** 2, RATE // 2)
    calm = signal / np.sqrt(power + np.median(power))
    precise = np.linalg.solve(regularised(calm @ calm.T, 1e-2), field)
    if np.abs(to_places @ field).argmax() > 1:
        return None
    return _source(to_places @ field, precise @ signal / (precise @ field))


def _whole_blinks(eeg: Eeg, to_places: Array) -> Array:
    """The larger blinks as they were recorded, each with its own topography and all beside it."""
    peaks = np.rint(find_blinks(eeg) * RATE / eeg.sfreq).astype(int)
    signal = to_places @ _at_rate(eeg.signal, eeg.sfreq)
    sizes = heights(signal[:2].mean(axis=0), peaks, RATE)
    is_large = sizes > 0.7 * np.median(sizes) if len(peaks) >= 5 else np.zeros(len(peaks), bool)
    cut = signal.take(peaks[is_large, None] + _AROUND_BLINKS, axis=1, mode="clip").swapaxes(0, 1)
    cut -= np.linspace(cut[..., :4].mean(axis=2), cut[..., -4:].mean(axis=2), cut.shape[2], axis=2)
    return cut * tukey(cut.shape[2], 0.4) / (np.median(sizes[is_large]) if is_large.any() else 1)


def _saccades(topographies: Array, time_courses: Array) -> int | None:
    """The component that has most of F7 − F8, if it is opposite at those two and largest there."""
    each = (topographies[2] - topographies[3]) ** 2 * time_courses.var(axis=1)
    best = int(each.argmax())
    sides = topographies[2:4, best]
    is_opposite = -sides.prod() > 0.3 * np.abs(topographies[:, best]).max() ** 2
    is_frontal = np.abs(topographies[4:, best]).max() < 0.7 * np.abs(sides).max()
    return best if each[best] > 0.3 * each.sum() and is_opposite and is_frontal else None


def _with_eyes(path: Path) -> Donor:
    eeg = volunteer(path)
    given = {"sfreq": eeg.sfreq, "channel_names": eeg.names}
    fit = bsstool.separate(
        eeg.signal, n_components=min(32, len(eeg.names)), lowpass=30, tol=1e-3, **given
    )
    to_places = View(bsstool.read(eeg.signal, **given).channels).matrix
    to_places -= to_places[_BACK].mean(axis=0)
    topographies, time_courses = (
        to_places @ fit.mixing,
        _at_rate(fit.unmixing @ eeg.signal, eeg.sfreq),
    )
    sideways = _saccades(topographies, time_courses)
    # What is large near the eyes and comes in events may be theirs, and is not taught as
    # background.
    is_frontal = np.abs(topographies[:4]).max(axis=0) > 0.7 * np.abs(topographies).max(axis=0)
    is_kept = ~is_frontal | (
        (kurtosis(time_courses, axis=1) < 1.5) & (topographies[2] * topographies[3] > 0)
    )
    return Donor(
        path,
        _unit_sd(topographies[:, is_kept] @ time_courses[is_kept]),
        _blinks(eeg, to_places),
        None if sideways is None else _source(topographies[:, sideways], time_courses[sideways]),
        _whole_blinks(eeg, to_places),
    )


def training_files() -> list[Path]:
    """The recordings that the manifest lists. One with other samples than ours is refused."""
    names, known = MANIFEST.read_text().split(), {entry.name: entry for entry in listed()}
    if wrong := [name for name in names if not is_right(known[name], DATA)]:
        raise ValueError(f"Run `make data`. These are missing or differ: {', '.join(wrong)}")
    return [DATA / name for name in names]


def donor(path: Path) -> Donor:
    has_eyes = path.parent.name not in ("arithmetic", "patients")
    return _with_eyes(path) if has_eyes else _without_eyes(path)

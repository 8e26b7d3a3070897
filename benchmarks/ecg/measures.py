"""The figures by which the cleaning of an ECG, and its beats, are judged."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import wfdb
from scipy.signal import butter, resample_poly, sosfiltfilt

import bsstool
from benchmarks.common import DATA
from benchmarks.ecg.records import SFREQ, holter, in_microvolts, noise_record
from bsstool.numerics.arrays import Array, mask_of

EVERYTHING = "wander", "muscle", "motion", "mains"
TWELVE_LEADS = sorted(DATA.glob("ecg/ludb/*.hea"))
ST_RECORDS = sorted(DATA.glob("ecg/st/*.hea"))
Cleaner = Callable[[Array, float], Array]
_SECONDS, _STRETCH_SECONDS = 120, 15
# How each electrode (RA, LA, LL, V1 to V6) enters the twelve leads.
_LIMBS = [[-1, 1, 0], [-1, 0, 1], [0, -1, 1], [1, -0.5, -0.5], [-0.5, 1, -0.5], [-0.5, -0.5, 1]]
_WIRING = np.block([[np.array(_LIMBS), np.zeros((6, 6))], [np.full((6, 3), -1 / 3), np.eye(6)]])


def cleaning(signal: Array, sfreq: float, remove: tuple[str, ...] | None = None) -> bsstool.Result:
    return bsstool.remove_artifacts(signal, "none", sfreq=sfreq, types="ecg", remove=remove)


def by_bsstool(remove: tuple[str, ...] | None = None) -> Cleaner:
    return lambda signal, sfreq: cleaning(signal, sfreq, remove).cleaned.read()


def highpassed(signal: Array, sfreq: float, hertz: float = 0.5) -> Array:
    return sosfiltfilt(butter(2, hertz, "high", fs=sfreq, output="sos"), signal)


def by_neurokit(signal: Array, sfreq: float) -> Array:
    import neurokit2

    return np.array([neurokit2.ecg_clean(lead, round(sfreq)) for lead in signal])


def clean_and_noise(path: Path, kind: str, first: int = 300) -> tuple[Array, Array]:
    """Two minutes of a Holter record from second `first` on, and real noise to add to it.

    The noise lies in every second stretch, and is as strong there as the ECG. It comes from the
    second half of its record, on which no weights were trained.
    """
    length, record = _SECONDS * SFREQ, noise_record(kind or "bw")
    clean = highpassed(holter(path).signal, SFREQ, 0.3)[:, first * SFREQ :][:, :length]
    start = np.random.default_rng(int(path.stem)).integers(
        record.shape[1] // 2, record.shape[1] - length
    )
    noise = record[:, start : start + length] - record[:, start : start + length].mean(1)[:, None]
    is_noisy = np.arange(length) // (_STRETCH_SECONDS * SFREQ) % 2 == 1
    sizes = clean.std(axis=1) / np.sqrt((noise[:, is_noisy] ** 2).mean(axis=1))
    return clean, noise * is_noisy * sizes[:, None] * bool(kind)


def decibels(cleaned: Array, clean: Array, noise: Array) -> float:
    """The error over the noise; or, with none added, over the ECG itself. At least −60."""
    size = (noise**2).sum() or (clean**2).sum()
    return float(10 * np.log10(((cleaned - clean) ** 2).sum() / size + 1e-6))


def error_db(cleaner: Cleaner, kind: str, path: Path) -> float:
    clean, noise = clean_and_noise(path, kind)
    return decibels(cleaner(clean + noise, SFREQ), clean, noise)


def twelve_lead_error_db(cleaner: Cleaner, kind: str, path: Path) -> float:
    """With noise at one electrode, as strong as a typical lead."""
    clean, rng = in_microvolts(path).astype(float), np.random.default_rng(int(path.stem))
    record = noise_record(kind)[0]
    start = rng.integers(len(record) // 2, len(record) - 10 * SFREQ)
    noise = resample_poly(record[start : start + 10 * SFREQ], 500, SFREQ, padtype="line")
    noise = (noise - noise.mean()) / noise.std() * np.median(clean.std(axis=1))
    noise, clean = np.outer(_WIRING[:, rng.integers(9)], noise), highpassed(clean, 500, 0.3)
    return decibels(cleaner(clean + noise, 500), clean, noise)


def f1(found: Array, wanted: Array, reach: float = 0.15) -> float:
    """Of beats in seconds, each matched at most once."""
    if not (len(found) and len(wanted)):
        return 0.0
    nearest = np.rint(np.interp(found, wanted, np.arange(len(wanted)))).astype(int)
    hits = len(set(nearest[np.abs(found - wanted[nearest]) <= reach].tolist()))
    return 2 * hits / (len(found) + len(wanted))


def holter_f1(path: Path) -> float:
    """Outside ventricular flutter."""
    record = holter(path)
    found = cleaning(record.signal, SFREQ, ("none",))["beats/onset"]
    is_flutter = mask_of(record.flutter, record.signal.shape[1])
    wanted = record.beats[~is_flutter[record.beats]] / SFREQ
    return f1(found[~is_flutter[np.rint(found * SFREQ).astype(int)]], wanted)


def _st_levels(signal: Array, sfreq: float, onsets: Array, ends: Array) -> Array:
    """(leads, beats): 60 ms after each QRS complex, against the 20 ms before it."""
    width = np.arange(round(0.02 * sfreq))
    after = signal[:, ends[:, None] + round(0.05 * sfreq) + width].mean(axis=2)
    return after - signal[:, onsets[:, None] - width].mean(axis=2)


def st_shift(cleaner: Cleaner, path: Path) -> float:
    """In µV: the change of a twelve-lead record's mean ST level, in its worst lead."""
    signal, marks = in_microvolts(path).astype(float), wfdb.rdann(str(path.with_suffix("")), "ii")
    beats = np.flatnonzero(np.array(marks.symbol[:-1]) == "N")
    onsets, ends = marks.sample[beats - 1], marks.sample[beats + 1]
    change = _st_levels(cleaner(signal, 500) - signal, 500, onsets, ends)
    return float(np.abs(change.mean(axis=1)).max())


def st_episode_kept(cleaner: Cleaner, path: Path) -> float:
    """The regression of after on before, of the ST level's course in means of 20 beats."""
    signal, marks = in_microvolts(path).astype(float), wfdb.rdann(str(path.with_suffix("")), "q1c")
    known = np.flatnonzero(np.array(marks.symbol[:-1]) == "N")
    edges = (np.median(marks.sample[known + side] - marks.sample[known]) for side in (-1, 1))
    beats = np.rint(cleaning(signal, 250, ("none",))["beats/onset"][2:-2] * 250).astype(int)
    onsets, ends = (beats[: len(beats) // 20 * 20] + round(edge) for edge in edges)
    before, after = (
        _st_levels(own, 250, onsets, ends).reshape(2, -1, 20).mean(axis=2)
        for own in (signal, cleaner(signal, 250))
    )
    before -= before.mean(axis=1, keepdims=True)
    return float(np.vdot(after, before) / np.vdot(before, before))


def ectopic_kept(kind: str, path: Path) -> float:
    """The mean share of its size that a ventricular ectopic beat keeps under noise; NaN without."""
    record, (clean, noise) = holter(path), clean_and_noise(path, kind)
    beats = record.beats[record.symbols == "V"] - 300 * SFREQ
    beats = beats[(beats > SFREQ) & (beats < clean.shape[1] - SFREQ)]
    if not len(beats := beats[noise[0, beats] != 0]):
        return np.nan
    cleaned = by_bsstool(EVERYTHING)(clean + noise, SFREQ)
    around = beats[:, None] + np.arange(-round(0.1 * SFREQ), round(0.1 * SFREQ))
    after, before = (own[:, around] - own[:, around].mean(2)[..., None] for own in (cleaned, clean))
    return float(np.vdot(after, before) / np.vdot(before, before))

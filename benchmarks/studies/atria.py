"""The skewness paper's study: atrial activity in real ECGs."""

from pathlib import Path

import mne
import numpy as np

import bsstool
from benchmarks.common import DATA, print_table
from benchmarks.studies.pictures import INK, RED, picture
from bsstool.numerics.arrays import Array
from bsstool.simulate.ecg import ATRIAL_TOPOGRAPHY, DERIVATION, LEADS

SINUS = [*sorted(DATA.glob("ecg/challenge/*.hea")), DATA / "ecg/s0010_re.hea"]
FIBRILLATION = sorted(DATA.glob("ecg/fibrillation/*.hea"))
V1 = LEADS.index("V1")


def leads_of(path: Path) -> tuple[Array, float]:
    recording = bsstool.read(path)
    return recording.read(range(12), 0, round(10 * recording.sfreq)), recording.sfreq


def cancelled(signal: Array, sfreq: float) -> bsstool.Result:
    return bsstool.remove_artifacts(signal, sfreq=sfreq, channel_names=LEADS, remove="ventricular")


def wandering_wave(t: Array, seed: int) -> Array:
    """A sawtooth of 50 µV, whose rate wanders around one between 4.5 and 8 Hz."""
    rng = np.random.default_rng(seed)
    rate = rng.uniform(4.8, 7.7) + 0.3 * np.sin(
        2 * np.pi * rng.uniform(0.1, 0.3) * t + rng.uniform(0, 7)
    )
    phase = 2 * np.pi * np.cumsum(rate) * t[1]
    size = 50 * (1 + 0.2 * np.sin(2 * np.pi * 0.08 * t + rng.uniform(0, 7)))
    return size * 2 / np.pi * np.sum([np.sin(k * phase) / k for k in (1, 2, 3)], axis=0)


def correlation_in_v1(path: Path, seed: int) -> float:
    """Of the cleaned V1 with a wave that was added, at 3–30 Hz."""
    signal, sfreq = leads_of(path)
    wave = wandering_wave(np.arange(signal.shape[1]) / sfreq, seed)
    left = cancelled(signal + np.outer(DERIVATION @ ATRIAL_TOPOGRAPHY, wave), sfreq).cleaned.read()[
        V1
    ]
    return float(
        np.corrcoef(mne.filter.filter_data(np.array([left, wave]), sfreq, 3, 30, verbose="error"))[
            0, 1
        ]
    )


def qrs_left(signal: Array, result: bsstool.Result) -> float:
    """The share of the QRS's peak-to-peak size that is left: the median over beats and leads."""
    sfreq = result.sfreq
    both = mne.filter.filter_data(
        np.array([signal, result.cleaned.read()]), sfreq, 1, 40, verbose="error"
    )
    around = np.rint(result["atrial/beats"][:, None] * sfreq).astype(int) + np.arange(
        -round(0.06 * sfreq), round(0.06 * sfreq)
    )
    before, after = np.median(np.ptp(np.take(both, around, axis=2, mode="clip"), axis=3), axis=2)
    return float(np.median(after / before))


def atria() -> None:
    rows, results = [], {}
    for path in FIBRILLATION + SINUS:
        signal, sfreq = leads_of(path)
        results[path] = result = cancelled(signal, sfreq)
        peak = (
            f"{result['atrial/dominant_frequency']:g} Hz" if result["atrial/has_peak"] else "none"
        )
        rows.append([path.stem, f"{qrs_left(signal, result):.0%}", peak, ""])
    found = np.array([[correlation_in_v1(path, seed) for seed in range(6)] for path in SINUS])
    for row, own in zip(rows[len(FIBRILLATION) :], found, strict=True):
        row[-1] = f"{np.median(own):.2f} ({own.min():.2f})"
    heading = ["record", "QRS left", "atrial peak", "an added wave: median (worst)"]
    print_table("`--remove ventricular`", [heading, *rows])
    print(f"\nThe added wave, over all: median {np.median(found):.2f}")
    with picture("atria", 2, 2, 4.2, width_ratios=[3, 1], sharex="col") as axes:
        for (left, right), path in zip(axes, (FIBRILLATION[1], FIBRILLATION[-1]), strict=True):
            (signal, sfreq), result = leads_of(path), results[path]
            times = np.arange(round(5 * sfreq)) / sfreq
            left.plot(times, signal[V1, : len(times)], RED, label="recorded")
            left.plot(times, result.cleaned.read()[V1, : len(times)], INK, label="cancelled")
            left.set(ylabel=f"{path.stem}, V1, µV")
            right.plot(result["atrial/frequencies"], result["atrial/spectrum"], INK)
            right.set(xlim=(0, 20), ylabel="atrial source, per Hz")
        left.set(xlabel="s")
        right.set(xlabel="Hz")
        axes[0, 0].legend()

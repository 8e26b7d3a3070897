"""Every method on real EEG and ECG: separation, cleaning and time."""

import time

import numpy as np

import bsstool
from benchmarks.cleaning import measures
from benchmarks.cleaning.people import HELD_OUT
from benchmarks.common import DATA, print_table
from benchmarks.studies.information import RUNS, reductions
from bsstool.cleaning.trains import find_trains
from bsstool.settings.choices import METHODS

_FOETAL_RATE = 133  # beats a minute


def on_eeg(method: str) -> list[str]:
    if method == "jade":
        return ["refuses", ""]
    bits = np.mean([reductions(path, [method])[0] for path in (RUNS[0], RUNS[5])])
    began = time.perf_counter()
    bsstool.separate(RUNS[0], method)
    return [f"{bits:.1f}", f"{time.perf_counter() - began:.1f}"]


def foetal_kurtosis(method: str) -> str:
    """Of the clearest component that beats at the foetus's rate. More is a purer beat."""
    result = bsstool.separate(DATA / "ecg/foetal_ecg.dat", method)
    beats = find_trains(result.components, [(0, result.attrs["n_samples"])], result.sfreq)
    is_foetal = [beat.regularity > 0.9 and abs(beat.rate - _FOETAL_RATE) < 4 for beat in beats]
    return f"{result['stats/kurtosis'][is_foetal].max():.1f}" if any(is_foetal) else "not found"


def choosing() -> None:
    rows = []
    for method in METHODS:
        cleaner = measures.by_bsstool(method=method)
        errors = [measures.error_db(cleaner, "eyes", item) for item in HELD_OUT[:6]]
        cleaning = f"{np.median(errors):.1f} ({max(errors):.1f})"
        rows.append([f"`{method}`", *on_eeg(method), cleaning, foetal_kurtosis(method)])
    heading = ["method", "separation, bits", "seconds", "eyes, dB", "foetal ECG, kurtosis"]
    print_table("All methods", [heading, *rows])

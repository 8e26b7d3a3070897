"""python -m benchmarks.ecg [PART...]

Each Holter record is cleaned with weights that never saw it, which `make weights-held-out` trains.
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from benchmarks.common import BSSTOOL, each_in_parallel, print_table, run_parts, timed
from benchmarks.ecg import measures
from benchmarks.ecg.measures import EVERYTHING, ST_RECORDS, TWELVE_LEADS, by_bsstool
from benchmarks.ecg.records import HOLTERS, NOISES, SFREQ, holter, trained_without
from bsstool.numerics.arrays import Array

CLEANERS = {
    "bsstool with `motion`": by_bsstool(EVERYTHING),
    "bsstool's default": by_bsstool(),
    "NeuroKit2's `ecg_clean`": measures.by_neurokit,
    "a high-pass at 0.5 Hz": measures.highpassed,
}


def unseen(measure: Callable[[Path], object]) -> Array:
    def of_record(path: Path) -> object:
        with trained_without(path):
            return measure(path)

    return np.array(each_in_parallel(of_record, HOLTERS))


def _cell(found: Array) -> str:
    return f"{np.median(found):.1f} ({found.max():.1f})"


def errors() -> None:
    rows = [
        [
            name,
            *(_cell(unseen(partial(measures.error_db, cleaner, kind))) for kind in (*NOISES, "")),
        ]
        for name, cleaner in CLEANERS.items()
    ]
    print_table("Error in dB: median (worst)", [["two leads", *NOISES, "nothing added"], *rows])


def twelve_leads() -> None:
    rows = []
    for name, cleaner in CLEANERS.items():
        each = (partial(measures.twelve_lead_error_db, cleaner, kind) for kind in NOISES)
        cells = [_cell(np.array(each_in_parallel(measure, TWELVE_LEADS))) for measure in each]
        shifts = np.array(each_in_parallel(partial(measures.st_shift, cleaner), TWELVE_LEADS))
        rows.append([name, *cells, f"{(shifts < 20).sum()} of {len(shifts)}"])
    print_table("Error in dB", [["twelve leads", *NOISES, "ST moves under 20 µV"], *rows])


def _is_wrongly_good(kind: str, remove: tuple[str, ...] | None, path: Path) -> bool:
    clean, noise = measures.clean_and_noise(path, kind)
    result = measures.cleaning(clean + noise, SFREQ, remove)
    keeps_most = measures.decibels(result.cleaned.read(), clean, noise) > -3
    return keeps_most and result.attrs["verdict"] == "good"


def findings() -> None:
    kept = each_in_parallel(partial(measures.st_episode_kept, by_bsstool(EVERYTHING)), ST_RECORDS)
    print(f"\nThe ST level's course keeps {np.median(kept):.1%}, and {min(kept):.1%} at worst")
    for kind in NOISES:
        found = unseen(partial(measures.ectopic_kept, kind))
        print(f"Ectopic beats under {kind}: {np.nanmedian(found):.0%} ({np.nanmin(found):.0%})")
    choices = EVERYTHING, None, ("mains",)
    wrong = [unseen(partial(_is_wrongly_good, kind, own)) for kind in NOISES for own in choices]
    print(f"Files that keep most of their noise and are good: {np.sum(wrong)} of {np.size(wrong)}")


def beats() -> None:
    found = unseen(measures.holter_f1)
    worst = ", ".join(f"{found[i]:.4f} ({HOLTERS[i].stem})" for i in np.argsort(found)[:4])
    print(f"\nF1 within 150 ms: {found.mean():.4f} in the mean; the worst are {worst}")


def day() -> None:
    import neurokit2

    signal = np.hstack(
        [holter(HOLTERS[i % len(HOLTERS)]).signal[:, : 1800 * SFREQ] for i in range(48)]
    )
    with tempfile.TemporaryDirectory() as folder:
        wfdb.wrsamp(
            "day", SFREQ, ["mV"] * 2, ["II", "V1"], signal.T / 1e3, fmt=["16"] * 2, write_dir=folder
        )
        ours = timed([*BSSTOOL, "artifact-remove", Path(folder, "day.hea")])
    began = time.perf_counter()
    for lead in signal:
        neurokit2.ecg_peaks(neurokit2.ecg_clean(lead, SFREQ), SFREQ)
    seconds = time.perf_counter() - began
    print(
        f"\nA day: {ours.seconds:.0f} s, {ours.mebibytes:.0f} MiB; NeuroKit2 takes {seconds:.1f} s"
    )


warnings.simplefilter("ignore")
run_parts(errors, twelve_leads, findings, beats, day)

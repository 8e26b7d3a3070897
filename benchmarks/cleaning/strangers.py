"""Real recordings, person by person, each cleaned with weights that never saw that person."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cleaning import blinks, measures, peers
from benchmarks.cleaning.blinks import ADULTS, CHILDREN, volunteer
from benchmarks.cleaning.folds import FOLDER, fold_of, trained_without
from benchmarks.cleaning.forms import FORMS, in_form
from benchmarks.cleaning.people import in_band
from benchmarks.common import each_in_parallel, print_table

OURS = measures.by_bsstool()
_LEFT_IN = 0.25  # of the blinks' height


def blinks_left(cleaner: measures.Cleaner, path: Path, form: str) -> float:
    """NaN where the recording, or the 40 s of it, has too few blinks to tell."""
    original = volunteer(path)
    made = in_form(original, form)
    peaks = blinks.find_blinks(
        original._replace(signal=original.signal[:, : made.eeg.signal.shape[1]])
    )
    if len(peaks) < blinks.LEAST_BLINKS:
        return np.nan
    before, after = (
        made.as_original(x, original) for x in (made.eeg.signal, cleaner(made.eeg).signal)
    )
    return blinks.share_left(before, after, peaks)


def power_taken(cleaner: measures.Cleaner, path: Path, form: str) -> float:
    """From a patient at 1–13 Hz, within the labelled 20–30 s where there is a label."""
    eeg = in_form(measures.patient(path), form, first_second=5).eeg
    first = 15 if form == "40 s" else 20
    labelled = slice(round(first * eeg.sfreq), round((first + 10) * eeg.sfreq))
    part = labelled if "sample" in path.name else slice(None)
    before, taken = (
        in_band(x, eeg.sfreq, 1, 13)[:, part]
        for x in (eeg.signal, eeg.signal - cleaner(eeg).signal)
    )
    return float((taken**2).sum() / (before**2).sum())


def _unseen(measure: Callable[..., float], job: tuple) -> float:
    with trained_without(fold_of(job[0])):
        return measure(OURS, *job)


def _by_iclabel(measure: Callable[..., float], job: tuple) -> float:
    """Kept in the build folder, since it takes twenty times as long as ours."""
    kept = FOLDER / f"iclabel-{job[0].stem}-{job[1]}.json"
    if not kept.exists():
        kept.write_text(json.dumps(measure(peers.iclabel, *job)))
    return json.loads(kept.read_text())


def _figures(function: Callable[[tuple], float], paths: list[Path], form: str) -> dict[str, float]:
    found = each_in_parallel(function, [(path, form) for path in paths])
    return {path.stem: item for path, item in zip(paths, found, strict=True) if np.isfinite(item)}


def _summary(left: dict[str, float]) -> list[str]:
    worst, values = max(left, key=left.__getitem__), np.array(list(left.values()))
    failed = f"{(values > _LEFT_IN).sum()} of {len(values)}"
    return [f"{np.median(values):.1%}", f"{left[worst]:.0%} ({worst})", failed]


def real_blinks() -> None:
    rows = []
    for people, paths in (("adults", ADULTS), ("children", CHILDREN)):
        for form in FORMS:
            if people == "adults" or form != "19 channels":
                left = _figures(partial(_unseen, blinks_left), paths, form)
                rows.append([people, form, *_summary(left)])
    print_table("Blinks' height left", [["", "form", "median", "worst", "over a quarter"], *rows])


def real_blinks_beside_iclabel() -> None:
    rows = [
        [people, name, *_summary(_figures(function, paths, "as recorded"))]
        for people, paths in (("adults", ADULTS), ("all children", CHILDREN))
        for name, function in (
            ("bsstool", partial(_unseen, blinks_left)),
            ("ICLabel", partial(_by_iclabel, blinks_left)),
        )
    ]
    print_table("Blinks' height left", [["", "", "median", "worst", "over a quarter"], *rows])


def fitted_on_another_run() -> None:
    def unseen(path: Path) -> float:
        with trained_without(fold_of(path)):
            return abs(blinks.left_in_the_next_run(path))

    left = np.array(
        each_in_parallel(unseen, [adult for adult in ADULTS if adult.stem.endswith("R03")])
    )
    row = [f"{np.median(left):.1%}", f"{left.max():.0%}", f"{(left > 0.15).sum()} of {len(left)}"]
    print_table("Blinks left in R04, by a fit on R03", [["median", "worst", "over 15 %"], row])


def real_patients() -> None:
    referential = [path for path in measures.PATIENTS if not path.stem.startswith("chb")]
    columns = {
        form: _figures(
            partial(_unseen, power_taken),
            measures.PATIENTS if form in ("as recorded", "upside down") else referential,
            form,
        )
        for form in FORMS
        if form != "19 channels"
    }
    columns["ICLabel"] = _figures(partial(_by_iclabel, power_taken), referential, "as recorded")
    rows = [
        [name, *(f"{value[name]:.1%}" if name in value else "" for value in columns.values())]
        for name in (path.stem for path in measures.PATIENTS)
    ]
    print_table("Power taken from patients, at 1–13 Hz", [["", *columns], *rows])

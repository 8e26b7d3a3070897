"""How many recordings of each set get which verdict, and why."""

import json
from pathlib import Path

import bsstool
from benchmarks.cleaning.blinks import ADULTS, CHILDREN
from benchmarks.cleaning.folds import fold_of, trained_without
from benchmarks.cleaning.measures import PATIENTS
from benchmarks.common import DATA, each_in_parallel, print_table

_VERDICTS = ("good", "review", "poor")


def _judged(path: Path) -> tuple[str, list[str]]:
    with trained_without(fold_of(path)):
        attrs = bsstool.remove_artifacts(path).attrs
    return attrs["verdict"], json.loads(attrs["concerns"])


def verdicts() -> None:
    sets = {
        "adults": ADULTS,
        "artifact-free": sorted(DATA.glob("eeg/arithmetic/*.edf")),
        "children": CHILDREN,
        "patients": PATIENTS,
    }
    rows = []
    for name, paths in sets.items():
        found = each_in_parallel(_judged, paths)
        rows.append([name, *(sum(item[0] == verdict for item in found) for verdict in _VERDICTS)])
        for path, (_, concerns) in zip(paths, found, strict=True):
            for concern in concerns:
                print(f"{path.stem}: {concern}")
    print_table("Verdicts", [["", *_VERDICTS], *rows])

"""Quaternion FastICA on real EEG: how far it separates, and the paper's removal of blinks."""

import numpy as np

import bsstool
from benchmarks.common import print_table
from benchmarks.studies.information import RUNS, reductions
from benchmarks.studies.pictures import INK, RED, picture


def quaternions() -> None:
    rows = []
    for path in (run for run in RUNS if run.stem < "S004"):  # the first three people
        pca, picard, wide = reductions(path, ["pca", "picard", "qfastica"])
        (strict,) = reductions(path, ["qfastica"], demixing="strict")
        rows.append([path.stem, pca, strict, wide, picard, (wide - pca) / (picard - pca)])
    heading = ["run", "PCA", "strict", "default (wide)", "Picard", "share of Picard's gain"]
    shown = [[row[0], *(f"{item:.1f}" for item in row[1:5]), f"{row[5]:.0%}"] for row in rows]
    print_table("Mutual information reduction in bits", [heading, *shown])
    recording = bsstool.read(RUNS[0])
    pole = [recording.channel_names.index("Fp1.")]
    with picture("quaternions", 1, 2, 3, width_ratios=[1, 1.4]) as (left, right):
        left.barh([row[0] for row in rows], [100 * row[5] for row in rows], color=INK)
        left.set(xlabel="% of Picard's gain over PCA")
        cleaned = bsstool.remove_artifacts(recording, "qfastica", remove="ocular").cleaned
        for own, colour, label in ((recording, RED, "before"), (cleaned, INK, "after")):
            right.plot(np.arange(2400) / 160, own.read(pole, 0, 2400)[0], colour, label=label)
        right.set(xlabel="s", ylabel=f"Fp1 of {RUNS[0].stem}, µV")
        right.legend()

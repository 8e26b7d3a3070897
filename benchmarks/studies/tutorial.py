"""The pictures of the README, from a real recording, and of the tutorial, from a simulated one."""

import tempfile
from pathlib import Path

import numpy as np

import bsstool
from benchmarks.browser import opened
from benchmarks.common import BSSTOOL, DATA, timed
from benchmarks.studies.pictures import FOLDER, INK, RED, picture, shrink

_SHOWN = ("Fp1", "F7", "T8", "C3", "Pz", "O1")


def _before_and_after(
    name: str, path: Path, folder: str, seconds: tuple[int, int], spacing: int
) -> None:
    timed([*BSSTOOL, "artifact-remove", "--html", path, "-o", Path(folder, name)])
    paths = path, next(Path(folder, name).glob("*-cleaned.edf"))
    with picture(name, 1, 2, 2.6, sharey=True) as axes:
        for own, file, colour in zip(axes, paths, (RED, INK), strict=True):
            recording = bsstool.read(file)
            names, sfreq = [n.strip(".") for n in recording.channel_names], round(recording.sfreq)
            signal = recording.read([names.index(n) for n in _SHOWN], *(sfreq * s for s in seconds))
            offsets = -spacing * np.arange(len(_SHOWN)) - np.median(signal, axis=1)
            own.plot(np.arange(signal.shape[1]) / sfreq, signal.T + offsets, colour, lw=0.6)
            own.set_yticks(-spacing * np.arange(len(_SHOWN)), _SHOWN)
        axes[0].set(title="before", xlabel=f"s; {spacing} µV between rows")
        axes[1].set(title="after bsstool artifact-remove", xlabel="s")


def tutorial() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _before_and_after("volunteer", DATA / "eeg/people/S016R03.edf", folder, (30, 40), 250)
        faults = ["--duration", 120, "--faults", "loose,jaw,movement"]
        timed([*BSSTOOL, "simulate", "eeg", *faults, "--no-truth", "-o", folder])
        _before_and_after("before-after", Path(folder, "eeg.edf"), folder, (54, 63), 150)
        with opened(next(Path(folder).rglob("eeg*.html")), 1200, 900) as page:
            page.screenshot(path=FOLDER / "page.png")
        shrink(FOLDER / "page.png")

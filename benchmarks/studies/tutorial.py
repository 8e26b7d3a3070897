"""The tutorial's pictures, from a simulation, and those of the pages, from real recordings."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import bsstool
from benchmarks.browser import opened
from benchmarks.common import BSSTOOL, DATA, timed
from benchmarks.studies.pictures import FOLDER, INK, RED, picture, shrink

_SHOWN = ("Fp1", "F7", "T8", "C3", "Pz", "O1")
_SECONDS = (54, 63)
_SPACING = 150  # µV between rows


def _before_and_after(path: Path) -> None:
    timed([*BSSTOOL, "artifact-remove", "--html", path, "-o", path.parent / "cleaned"])
    paths = path, next(path.parent.glob("cleaned/*-cleaned.edf"))
    with picture("before-after", 1, 2, 2.6, sharey=True) as axes:
        for own, file, colour in zip(axes, paths, (RED, INK), strict=True):
            recording = bsstool.read(file)
            picks = [recording.channel_names.index(name) for name in _SHOWN]
            sfreq = round(recording.sfreq)
            signal = recording.read(picks, *(sfreq * second for second in _SECONDS))
            offsets = -_SPACING * np.arange(len(_SHOWN)) - np.median(signal, axis=1)
            own.plot(np.arange(signal.shape[1]) / sfreq, signal.T + offsets, colour, lw=0.6)
            own.set_yticks(-_SPACING * np.arange(len(_SHOWN)), _SHOWN)
        axes[0].set(title="before", xlabel=f"s; {_SPACING} µV between rows")
        axes[1].set(title="after bsstool artifact-remove", xlabel="s")


def tutorial() -> None:
    with tempfile.TemporaryDirectory() as folder:
        faults = ["--duration", 120, "--faults", "loose,jaw,movement"]
        timed([*BSSTOOL, "simulate", "eeg", *faults, "--no-truth", "-o", folder])
        _before_and_after(Path(folder, "eeg.edf"))
        with opened(next(Path(folder).rglob("eeg*.html")), 1200, 900) as page:
            above_the_command = {"x": 0, "y": 0, "width": 1200, "height": 840}  # it holds a path
            page.screenshot(path=FOLDER / "page.png", clip=above_the_command)
        shrink(FOLDER / "page.png")


def review_and_clusters() -> None:
    """The served page of a volunteer, and the components that the adults share."""
    with tempfile.TemporaryDirectory() as folder:
        cleaned, people = Path(folder, "cleaned"), sorted(DATA.glob("eeg/people/*R03.edf"))
        volunteer = DATA / "eeg/people/S016R03.edf"
        timed([*BSSTOOL, "artifact-remove", "--html", volunteer, "-o", cleaned])
        command = [*BSSTOOL, "review", str(cleaned), "--no-browser", "--json", "--by", "me"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            assert server.stdout
            with opened(json.loads(server.stdout.readline())["address"], 1200, 820) as page:
                page.click("#begin")
                page.wait_for_selector("#viewer[aria-busy=false]")
                page.screenshot(path=FOLDER / "review.png")
            server.terminate()
        options = "--stability", 20, "--dipoles", "-n", 32, "-o", Path(folder, "separated")
        timed([*BSSTOOL, "separate", *people, *options])
        subprocess.run([*BSSTOOL, "match-components", options[-1]], check=True)
        with opened(options[-1] / "clusters.html", 1200, 1560) as page:
            page.screenshot(path=FOLDER / "clusters.png")
    for name in ("review", "clusters"):
        shrink(FOLDER / f"{name}.png")

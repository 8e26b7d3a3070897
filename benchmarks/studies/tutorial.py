"""The pictures of the README, from a real recording, and of the tutorial, from a simulated one."""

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

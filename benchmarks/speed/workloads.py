"""The recordings that are timed."""

import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import bsstool
from benchmarks.cleaning.muscle import RUNS
from benchmarks.common import BSSTOOL, DATA, timed
from bsstool.formats.edf.header import RECORD_COUNT, field_of, read_header
from bsstool.methods.problem import Problem
from bsstool.prepare.signal import prepare
from bsstool.runtime.journal import Journal
from bsstool.settings import Preparation

SCRATCH = Path(tempfile.gettempdir()) / "bsstool-bench"
LIMIT = int(os.environ.get("BSSTOOL_PEER_LIMIT", "600"))  # seconds, after which a peer is stopped
# Channels, seconds and Hz:
SIMULATED = {
    "hour": (64, 3600, 256),
    "dense": (256, 600, 256),
    "fast": (64, 600, 2048),
    "night": (21, 8 * 3600, 256),
    "dense and fast": (256, 600, 500),
}
SHORT = ["motor", "arithmetic"]


@cache
def workload(name: str) -> Path:
    if name in SIMULATED:
        channels, seconds, sfreq = SIMULATED[name]
        size = ["--n-channels", channels, "--duration", seconds, "--sfreq", sfreq]
        timed([*BSSTOOL, "simulate", "eeg", *size, "--no-truth", "-o", SCRATCH / name])
        return SCRATCH / name / "eeg.edf"
    if name == "folder":
        (SCRATCH / name).mkdir(exist_ok=True)
        for path in RUNS:
            shutil.copy(path, SCRATCH / name)
        return SCRATCH / name
    files = {"motor": "motor/S001R03.edf", "arithmetic": "arithmetic/Subject03_1.edf"}
    return DATA / "eeg" / files[name]


def repeated(source: Path, times: int, folder: Path) -> Path:
    """An EDF file with the records of another, again and again, and without their times."""
    header, path = read_header(source)[0], folder / "eeg.edf"
    content = bytearray(header.content)
    content[RECORD_COUNT] = field_of(times * header.n_records, 8)
    folder.mkdir(exist_ok=True)
    with path.open("wb") as file:
        file.write(
            content.replace(b"EDF+C", b" " * 5).replace(b"EDF Annotations", b"Counter".ljust(15))
        )
        file.writelines([header.records(0, header.n_records).data] * times)
    return path


def problem_of(name: str) -> Problem:
    prepared = prepare(bsstool.read(workload(name)), Preparation(), Journal())
    return Problem.of(np.hstack([block for _, block in prepared.stream(prepared.span)]))

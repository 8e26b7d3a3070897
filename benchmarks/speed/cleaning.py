"""`artifact-remove` and `compare-groups`, beside release 0.1.0 and MNE."""

import compileall
import io
import shutil
import subprocess
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np

import bsstool
from benchmarks.cleaning.people import in_band
from benchmarks.common import BSSTOOL, DATA, print_table, timed
from benchmarks.speed.whole_commands import PEER, in_turn
from benchmarks.speed.workloads import SCRATCH, SIMULATED, repeated, workload
from bsstool.runtime.threads import available_cpus
from bsstool.simulate.eeg import eeg

_FIRST_RELEASE = "ce05a27"
_LONGEST = 3 * 3600  # seconds


@cache
def first_release() -> list[object]:
    """The command that runs release 0.1.0, from this repository's history."""
    target = SCRATCH / "0.1.0"
    command = ["git", "-C", str(Path(__file__).parents[2]), "archive", _FIRST_RELEASE]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(target, filter="data")
    compileall.compile_dir(target / "bsstool", quiet=1)
    return ["env", f"PYTHONPATH={target}", sys.executable, "-P", "-m", "bsstool"]


def copying(path: Path) -> list[object]:
    """The limit of a cleaning: decode the file, and write it and its components as they are."""
    code = (
        "import sys, bsstool\n"
        "recording = bsstool.read(sys.argv[1])\n"
        "with open(sys.argv[2], 'wb') as file:\n"
        "    for start in range(0, recording.n_samples(), 16384):\n"
        "        block = recording.read(None, start, start + 16384)\n"
        "        file.writelines(block.astype(own).data for own in ('f4', 'i2'))"
    )
    return [sys.executable, "-c", code, path, SCRATCH / "copy"]


def release() -> None:
    rows = []
    for name, repeats in (("motor", 7), ("hour", 5), ("fast", 5)):
        job = ["artifact-remove", workload(name), "--force", "-o", SCRATCH / "cleaned"]
        commands = [[*BSSTOOL, *job], [*first_release(), *job], copying(workload(name))]
        own, old, limit = in_turn(commands, repeats)
        ratio = f"{old.seconds / own.seconds:.2f}×"
        rows.append([name, own.seconds, old.seconds, ratio, limit.seconds, round(own.mebibytes)])
    heading = ["workload", "seconds", "0.1.0", "ratio", "reading and writing alone", "MiB"]
    print_table("`artifact-remove`", [heading, *rows])


def errors() -> None:
    """What the speed is worth: the timed simulations, shortened, against their truth."""
    rows = []
    for name, seconds in (("hour", 480), ("fast", 180)):
        channels, _, sfreq = SIMULATED[name]
        mixture, path = eeg(0, seconds * sfreq, channels, sfreq=sfreq), SCRATCH / "short_raw.fif"
        _, signal, clean = mixture.read()
        raw = bsstool.read(signal, sfreq=sfreq, channel_names=mixture.channels).to_raw()
        raw.save(path, overwrite=True)
        row: list[object] = [name]
        for program in (BSSTOOL, first_release()):
            timed([*program, "artifact-remove", path, "--force", "-o", SCRATCH / "short"])
            cleaned = bsstool.read(next((SCRATCH / "short").glob("*-cleaned*.fif"))).read()
            left, added = (in_band(own - clean, sfreq).var() for own in (cleaned, signal))
            row.append(f"{10 * np.log10(left / added):.1f}")
        rows.append(row)
    print_table("Error in dB", [["workload", "bsstool", "0.1.0"], *rows])


def groups() -> None:
    paths, results = sorted(DATA.glob("eeg/arithmetic/*.edf"))[:20], SCRATCH / "tracked"
    timed([*first_release(), "track-modality", *paths, "-o", results])
    rows = [f"{path.name},{path.stem[-1]},{path.stem[:-2]}" for path in paths]
    (SCRATCH / "groups.csv").write_text("\n".join(["recording,group,subject", *rows]))
    job = ["compare-groups", "--groups", SCRATCH / "groups.csv", results, "-o", SCRATCH / "groups"]
    own, old = in_turn([[*BSSTOOL, *job], [*first_release(), *job]], 3)
    ratio = f"{old.seconds / own.seconds:.1f}×"
    print(f"\n`compare-groups`, 20 recordings: {own.seconds:.1f} s, {ratio} as fast as 0.1.0")


def folder() -> None:
    source, cores = SCRATCH / "thirty", available_cpus()
    source.mkdir(exist_ok=True)
    runs = sorted([*DATA.glob("eeg/motor/*.edf"), *DATA.glob("eeg/people/*R0[34].edf")])
    paths = [shutil.copy(runs[i % len(runs)], source / f"{i:02d}.edf") for i in range(30)]
    own = timed([*BSSTOOL, "artifact-remove", source, "--force", "-o", SCRATCH / "cleaned"])
    scripts = []
    for core in range(cores):
        (out := SCRATCH / f"peer{core}").mkdir(exist_ok=True)
        script = ["env", "OMP_NUM_THREADS=1", *PEER, "iclabel", out, *paths[core::cores]]
        scripts.append(script)
    with ThreadPoolExecutor(cores) as pool:
        peer = max(pool.map(lambda script: timed(script, _LONGEST), scripts))
    print(
        f"\n30 two-minute runs: {own.seconds:.1f} s; MNE with ICLabel, a process for each core: "
        f"{peer.seconds:.0f} s; {peer.seconds / own.seconds:.1f}×"
    )


def day() -> None:
    rows = []
    for hours in (2, 24):
        path = repeated(workload("hour"), hours, SCRATCH / "day")
        run = timed([*BSSTOOL, "artifact-remove", path], _LONGEST)
        rows.append([hours, round(run.seconds), round(run.mebibytes)])
        shutil.rmtree(path.parent)
    print_table("`artifact-remove` on 64 channels at 256 Hz", [["hours", "seconds", "MiB"], *rows])

"""`artifact-remove` and `compare-groups`, beside earlier releases and MNE."""

import compileall
import io
import shutil
import subprocess
import sys
import tarfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import bsstool
from benchmarks.cleaning.people import in_band
from benchmarks.common import BSSTOOL, DATA, print_table, timed
from benchmarks.speed.whole_commands import PEER, in_turn
from benchmarks.speed.workloads import SCRATCH, SIMULATED, repeated, workload
from bsstool.cli.main import cli
from bsstool.formats.writing import write_recording
from bsstool.runtime.threads import available_cpus
from bsstool.simulate.eeg import eeg

_RELEASES = {"0.1.0": "ce05a27", "0.3.0": "b327ad6", "0.4.0": "bae5842"}
_COPY = """
import sys, pathlib, bsstool
from bsstool.formats.writing import write_recording
recording = bsstool.read(sys.argv[1])
write_recording(recording, pathlib.Path(sys.argv[2]), "edf", range(len(recording.channels)))
"""
_LONGEST = 3 * 3600  # seconds


@cache
def released(version: str) -> list[object]:
    """The command that runs a release, from this repository's history."""
    target = SCRATCH / version
    command = ["git", "-C", str(Path(__file__).parents[2]), "archive", _RELEASES[version]]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(target, filter="data")
    compileall.compile_dir(target / "bsstool", quiet=1)
    return ["env", f"PYTHONPATH={target}", sys.executable, "-P", "-m", "bsstool"]


def release() -> None:
    rows = []
    for command, name, version, repeats in (
        (["separate"], "motor", "0.3.0", 7),
        (["artifact-remove"], "motor", "0.4.0", 5),
        (["artifact-remove", "--html"], "folder", "0.4.0", 2),
        (["artifact-remove"], "hour", "0.4.0", 3),
    ):
        job = [*command, workload(name), "--force", "-o"]
        out = SCRATCH / "release" / name  # a batch's summary would be brought up to date each time
        methods = ["picard", "none"] if command[0] == "artifact-remove" else ["picard"]
        ours = [[*BSSTOOL, *job, out / method, "--method", method] for method in methods]
        *found, old = in_turn([*ours, [*released(version), *job, out / "old"]], repeats)
        for method, own in zip(methods, found, strict=True):
            times = own.seconds, version, old.seconds, f"{old.seconds / own.seconds:.2f}×"
            rows.append(
                [command[0], method, name, *times, round(own.mebibytes), round(old.mebibytes)]
            )
    heading = ["command", "method", "workload", "seconds", "release", "its seconds", "ratio"]
    print_table("Beside earlier releases", [[*heading, "MiB", "its MiB"], *rows])


def long_recordings() -> None:
    """Beside only reading and writing, and on one core. By Amdahl's law, the two times give the
    share of the work that more cores cannot help with.
    """
    rows, cores = [], available_cpus()
    for name in ("hour", "night"):
        job = [*BSSTOOL, "artifact-remove", workload(name), "--force", "-o", SCRATCH / "new"]
        copying = [sys.executable, "-c", _COPY, workload(name), SCRATCH / "copy.edf"]
        own, alone, copy = in_turn([job, ["taskset", "-c", "0", *job], copying], 1)
        serial = (cores * own.seconds / alone.seconds - 1) / (cores - 1)
        ratio = f"{own.seconds / copy.seconds:.1f}×"
        rows.append(
            [name, own.seconds, round(own.mebibytes), ratio, alone.seconds, f"{serial:.0%}"]
        )
    heading = ["workload", "seconds", "MiB", "over reading and writing", "on one core", "serial"]
    print_table("`artifact-remove` on long recordings", [heading, *rows])


def assessing() -> None:
    path = workload("motor")
    job = [*BSSTOOL, "separate", path, "--stability", 20, "--dipoles", "--force", "-o", SCRATCH]
    own, peer = in_turn([job, [*PEER, "fastica", SCRATCH, path]], 1)
    print(f"\n`--stability 20 --dipoles`: {own.seconds:.1f} s; MNE, one fit: {peer.seconds:.1f} s")


def reviewing() -> None:
    """From a reviewer's decision to the new files and page, in a process that is running."""
    folder = SCRATCH / "reviewed"
    shutil.rmtree(folder, ignore_errors=True)
    timed([*BSSTOOL, "artifact-remove", workload("motor"), "--html", "-o", folder])
    result, seconds = next(folder.glob("*.h5")), []
    for drop in ("0", "0,1", "1", "0,2"):
        began = time.perf_counter()
        assert not CliRunner().invoke(cli, ["review", str(result), "--drop", drop]).exit_code
        seconds.append(time.perf_counter() - began)
    print(f"\nA change of components: {np.median(seconds):.1f} s, and {seconds[0]:.1f} s at first")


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
        for program in (BSSTOOL, released("0.3.0")):
            timed([*program, "artifact-remove", path, "--force", "-o", SCRATCH / "short"])
            cleaned = bsstool.read(next((SCRATCH / "short").glob("*-cleaned*.fif"))).read()
            left, added = (in_band(item - clean, sfreq).var() for item in (cleaned, signal))
            row.append(f"{10 * np.log10(left / added):.1f}")
        rows.append(row)
    print_table("Error in dB", [["workload", "bsstool", "0.3.0"], *rows])


def groups() -> None:
    paths, results = sorted(DATA.glob("eeg/arithmetic/*.edf"))[:20], SCRATCH / "tracked"
    timed([*released("0.1.0"), "track-modality", *paths, "-o", results])
    rows = [f"{path.name},{path.stem[-1]},{path.stem[:-2]}" for path in paths]
    (SCRATCH / "groups.csv").write_text("\n".join(["recording,group,subject", *rows]))
    job = ["compare-groups", "--groups", SCRATCH / "groups.csv", results, "-o", SCRATCH / "groups"]
    own, old = in_turn([[*BSSTOOL, *job], [*released("0.1.0"), *job]], 3)
    ratio = f"{old.seconds / own.seconds:.1f}×"
    print(f"\n`compare-groups`, 20 recordings: {own.seconds:.1f} s, {ratio} as fast as 0.1.0")


def folder() -> None:
    source, cores = workload("folder"), available_cpus()
    paths = sorted(source.glob("*.edf"))
    own = timed([*BSSTOOL, "artifact-remove", source, "--html", "--force", "-o", SCRATCH / "batch"])
    scripts = []
    for core in range(cores):
        (out := SCRATCH / f"peer{core}").mkdir(exist_ok=True)
        script = ["env", "OMP_NUM_THREADS=1", *PEER, "iclabel", out, *paths[core::cores]]
        scripts.append(script)
    with ThreadPoolExecutor(cores) as pool:
        peer = max(pool.map(lambda script: timed(script, _LONGEST), scripts))
    print(
        f"\n{len(paths)} two-minute runs with pages: {own.seconds:.1f} s; MNE with ICLabel, a "
        f"process for each core: {peer.seconds:.0f} s; {peer.seconds / own.seconds:.1f}×"
    )


def day() -> None:
    rows = []
    for hours in (2, 24):
        path = repeated(workload("hour"), hours, SCRATCH / "day")
        run = timed([*BSSTOOL, "artifact-remove", path], _LONGEST)
        rows.append([hours, round(run.seconds), round(run.mebibytes)])
        shutil.rmtree(path.parent)
    print_table("`artifact-remove` on 64 channels at 256 Hz", [["hours", "seconds", "MiB"], *rows])


def foetus() -> None:
    minute = DATA / "ecg/foetal/a04.hea"
    recording = bsstool.read(minute)
    tenfold = np.tile(recording.read(), 10)
    path = SCRATCH / "tenfold.edf"
    write_recording(
        bsstool.read(tenfold, sfreq=recording.sfreq, channel_names=recording.channel_names),
        path,
        "edf",
    )
    flags = ["--force", "-o", SCRATCH / "foetal"]
    jobs = (
        ["separate", minute],
        *(["artifact-remove", item, "--remove", "maternal"] for item in (minute, path)),
    )
    separated, short, long = in_turn([[*BSSTOOL, *job, *flags] for job in jobs], 3)
    print(
        f"\n`--remove maternal` on a minute: {short.seconds / separated.seconds:.2f}× the time of "
        f"`separate`; on ten minutes: {long.seconds / short.seconds:.1f}× that of one, in "
        f"{long.mebibytes:.0f} MiB"
    )

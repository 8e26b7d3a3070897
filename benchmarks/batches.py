"""Long recordings, many recordings, and kills.

python -m benchmarks.batches [PART...]
"""

import hashlib
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import BSSTOOL, print_table, timed
from bsstool.io.writing import write_recording
from bsstool.jobs.simulate import as_recording
from bsstool.simulate.eeg import eeg


def simulated(folder: Path, count: int, n_channels: int, seconds: int) -> Path:
    for seed in range(count):
        (folder / f"p{seed:04d}").mkdir(parents=True)
        write_recording(
            as_recording(eeg(seed, 256 * seconds, n_channels)),
            folder / f"p{seed:04d}/rest.edf",
            "edf",
        )
    return folder


def contents(folder: Path) -> dict[str, str]:
    """Every output's checksum. The summary has times in it, and the hidden files time stamps."""
    files = [
        p
        for p in folder.rglob("*")
        if p.is_file() and p.name != "summary.tsv" and p.suffix != ".json"
    ]
    return {str(p.relative_to(folder)): hashlib.sha256(p.read_bytes()).hexdigest() for p in files}


def lengths(scratch: Path) -> None:
    commands = ("separate", "artifact-remove", "track-modality")
    runs, pages = {}, []
    for hours in (1, 10, 24):
        timed(
            [
                *BSSTOOL,
                "simulate",
                "eeg",
                "--n-channels",
                32,
                "--duration",
                3600 * hours,
                "--no-truth",
                "-o",
                scratch,
            ],
            3600,
        )
        for command in commands:
            runs[command, hours] = timed(
                [*BSSTOOL, command, scratch / "eeg.edf", "-o", scratch / "out"], 3600
            )
            if command == "artifact-remove":
                timed([*BSSTOOL, "report", scratch / "out"])
                pages.append(f"{next(scratch.glob('out/*.html')).stat().st_size / 1e6:.2f} MB")
            shutil.rmtree(scratch / "out")
    rows = [
        [
            command,
            *(
                f"{runs[command, hours].seconds:.0f} s, {runs[command, hours].mebibytes:.0f} MiB"
                for hours in (1, 10, 24)
            ),
            *(
                f"{long / short:.2f}×"
                for long, short in zip(runs[command, 10][:2], runs[command, 1][:2], strict=True)
            ),
        ]
        for command in commands
    ]
    print_table(
        "32 channels at 256 Hz",
        [["command", "1 h", "10 h", "24 h", "time, 1 to 10 h", "memory, 1 to 10 h"], *rows],
    )
    print("\nThe cleaning's page:", ", ".join(pages))


def cores(scratch: Path) -> None:
    command = [*BSSTOOL, "separate", simulated(scratch / "in", 24, 32, 300), "--force", "-o"]
    first, second = sorted(os.sched_getaffinity(0))[:2]
    ratios = []
    for _ in range(3):
        one = timed(["taskset", "-c", first, *command, scratch / "one", "-j", 1]).seconds
        two = timed(
            ["taskset", "-c", f"{first},{second}", *command, scratch / "two", "-j", 2]
        ).seconds
        ratios.append((one / two, one, two))
    same = contents(scratch / "one") == contents(scratch / "two")
    print(
        "\n24 recordings: {:.2f}× ({:.1f} s on one core, {:.1f} s on two);".format(
            *sorted(ratios)[1]
        ),
        f"identical outputs: {same}",
    )


def rerun(scratch: Path) -> None:
    command = [*BSSTOOL, "separate", simulated(scratch / "in", 1000, 19, 30), "-o", scratch / "out"]
    first, second = timed(command).seconds, timed(command).seconds
    print(f"\n1000 recordings: {first:.1f} s, then {second:.2f} s, which is 1/{first / second:.0f}")


def kills(scratch: Path) -> None:
    command = [*BSSTOOL, "artifact-remove", str(simulated(scratch / "in", 4, 19, 30)), "-q", "-o"]
    duration = timed([*command, scratch / "calm"]).seconds
    wanted, rng, same, interrupted = contents(scratch / "calm"), random.Random(0), 0, 0
    for _ in range(50):
        process = subprocess.Popen([*command, scratch / "killed"], start_new_session=True)
        time.sleep(rng.uniform(0, duration))
        rng.choice([os.kill, os.killpg])(process.pid, signal.SIGKILL)
        interrupted += process.wait() != 0
        timed([*command, scratch / "killed"])
        same += contents(scratch / "killed") == wanted
        shutil.rmtree(scratch / "killed")
    print(
        f"\n50 kills ({interrupted} before the run had ended): "
        f"{same} reruns gave the undisturbed run's files, byte for byte"
    )


if __name__ == "__main__":
    for part in (cores, rerun, kills, lengths):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))
                sys.stdout.flush()

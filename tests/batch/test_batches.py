"""Folders, reruns, and kills, through real processes."""

import csv
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import bsstool
from bsstool.batch.safety import workspace
from bsstool.runtime.threads import cgroup_cpus
from tests.batch.support import leftovers, statuses, wait_for
from tests.support import done, lines_of, refused, run, small_edf, spawn


def test_one_bad_file_fails_alone(patients, tmp_path):
    (patients / "bad.edf").write_bytes(b"junk")
    (patients / "notes.txt").write_text("Patient slept at 10.")
    process = spawn(
        "separate",
        patients,
        "-o",
        tmp_path / "out",
        "-j",
        2,
        "--json",
        "--log-file",
        tmp_path / "log",
    )
    assert sorted(line["status"] for line in lines_of(process)) == ["failed"] + ["ok"] * 6
    assert process.returncode == 1
    assert (tmp_path / "out/p 3 é/rest.picard.h5").exists()
    rows = list(
        csv.DictReader((tmp_path / "out/summary.tsv").read_text().splitlines(), delimiter="\t")
    )
    assert [row["n_components"] for row in rows] == [""] + ["4"] * 6
    assert "failed: " in (tmp_path / "log").read_text()


@pytest.mark.parametrize("beside", [True, False])
def test_earlier_outputs_are_no_inputs(patients, beside):
    arguments = "artifact-remove", patients, *([] if beside else ["-o", patients])
    assert statuses(*arguments) == ["ok"] * 6
    assert statuses(*arguments) == ["skipped"] * 6


def test_what_is_done_again(tmp_path, monkeypatch):
    path = small_edf(tmp_path / "a.edf")
    outputs = done("separate", path)["outputs"]
    with monkeypatch.context() as patch:
        patch.setattr("bsstool.batch.fingerprints.sha256", None)  # an unchanged file is not read
        assert done("separate", path) | {"seconds": 0} == done("separate", path) | {
            "outputs": outputs,
            "status": "skipped",
            "seconds": 0,
        }
    path.touch()
    assert done("separate", path)["status"] == "skipped"
    before = path.stat()
    os.utime(small_edf(path, seed=1), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert done("separate", path)["status"] == "ok"
    Path(outputs["table"]).unlink()
    for more in ([], ["--force"], ["--seed", 1], []):
        assert done("separate", path, *more)["status"] == "ok"
    monkeypatch.setattr("bsstool.batch.fingerprints._recipe", lambda *_: "another version")
    assert done("separate", path)["status"] == "ok"


def test_a_dry_run_writes_nothing(patients):
    assert run("separate", patients, "--dry-run").stdout.count("would be done") == 6
    assert not list(patients.rglob("bsstool_out"))


def test_recordings_never_share_an_output(tmp_path):
    paths = [
        small_edf(tmp_path / name, seed)
        for seed, name in enumerate(["p1/rest.edf", "p2/rest.edf", "p3/rest.edf", "p1/rest.bdf"])
    ]
    first, second = (
        [done("separate", path, "-o", tmp_path / "out") for path in paths] for _ in range(2)
    )
    assert len({line["outputs"]["hdf5"] for line in first}) == 4
    assert [(line["status"], line["outputs"]) for line in second] == [
        ("skipped", line["outputs"]) for line in first
    ]
    shutil.rmtree(tmp_path / "out/.bsstool")
    assert done("separate", paths[1], "-o", tmp_path / "out")["outputs"] != first[0]["outputs"]


def test_a_users_own_summary_is_not_replaced(patients):
    (patients / "summary.tsv").write_text("mine")
    run("separate", *patients.glob("p 1*"), "-o", patients)
    assert (patients / "summary.tsv").read_text() == "mine"
    assert (patients / "bsstool-summary.tsv").exists()


def test_a_growing_file_is_not_recorded_as_done(tmp_path, monkeypatch):
    from bsstool.dispatch import outputs

    path, write_reports = (
        small_edf(tmp_path / "a.edf", fixed={"records": -1}),
        outputs.write_reports,
    )

    def while_copying(*arguments):
        path.write_bytes(path.read_bytes() + bytes(800))
        return write_reports(*arguments)

    monkeypatch.setattr(outputs, "write_reports", while_copying)
    assert "being copied" in refused("separate", path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_stopped_run_is_finished_by_the_next(patients, number):
    process = spawn("artifact-remove", patients, "-j", 2)
    wait_for(lambda: list(patients.rglob("*.partial")))
    workers = psutil.Process(process.pid).children()
    process.send_signal(number)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == -number
    assert number == signal.SIGKILL or not leftovers(patients)
    wait_for(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    assert "failed" not in statuses("artifact-remove", patients)
    assert len([bsstool.load_result(path).components for path in patients.rglob("*.h5")]) == 6
    assert not leftovers(patients)


STOPPED_WITH_A_LOCK_HELD = """
import pathlib, signal, sys, threading
from bsstool.batch.safety import workspace
from bsstool.runtime.stopping import stop_on_signals
stop_on_signals()
with workspace(pathlib.Path(sys.argv[1]), "rest") as staging:
    (staging / "rest.h5").touch()
    lock = threading.Lock()
    lock.acquire()
    threading.Thread(target=lock.acquire).start()
    signal.raise_signal(signal.SIGTERM)
"""


def test_a_stop_waits_for_no_thread(tmp_path):
    command = [sys.executable, "-c", STOPPED_WITH_A_LOCK_HELD, tmp_path / "out"]
    assert subprocess.run(command, timeout=60, check=False).returncode == -signal.SIGTERM
    assert not list(tmp_path.iterdir())


def test_a_killed_worker_fails_one_recording(patients):
    process = spawn("separate", patients, "-j", 1, "--json")
    wait_for(lambda: list(patients.rglob("*.partial")))
    next(
        p for p in psutil.Process(process.pid).children() if "spawn_main" in " ".join(p.cmdline())
    ).kill()
    errors = [line["error"] for line in lines_of(process)]
    assert errors.count(None) == 5 and "was killed" in next(filter(None, errors))
    assert not leftovers(patients)


@pytest.mark.parametrize("limit", [2_000, 100_000])
def test_a_full_disk_leaves_the_earlier_result(sample, limit):
    result = Path(done("artifact-remove", sample)["outputs"]["hdf5"])
    before = {path: path.read_bytes() for path in result.parent.glob("eeg*")}
    process = spawn(
        "artifact-remove",
        sample,
        "--seed",
        1,
        "--json",
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert "File too large" in lines_of(process)[0]["error"]
    assert process.returncode == 1
    assert {path: path.read_bytes() for path in result.parent.glob("eeg*")} == before


def test_overlapping_runs_share_the_work(patients):
    processes = [spawn("separate", patients, "--json", "-j", 1) for _ in range(2)]
    lines = [line for process in processes for line in lines_of(process)]
    assert sorted(line["status"] for line in lines) == ["ok"] * 6 + ["skipped"] * 6


def test_a_locked_recording_is_put_off_until_the_others_are_done(patients):
    with workspace(patients / "p 0 é/bsstool_out", "rest"):
        process = spawn("separate", patients, "--json", "-j", 1)
        first = [json.loads(process.stdout.readline())["input"] for _ in range(5)]
    assert not any("p 0" in name for name in first)
    assert [line["status"] for line in lines_of(process)] == ["ok"]


def test_crons_bare_environment(patients):
    bare = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "HOME": "/dev/null/home"}
    process = spawn("track-modality", patients / "p 1 é", "--html", env=bare)
    stdout, stderr = process.communicate()
    assert process.returncode == 0, stderr
    others = [line for line in stderr.splitlines() if "rest.edf: " not in line]
    assert "nonlinearity" in stdout and len(others) == 2


def test_a_folder_that_cannot_be_written_asks_for_another(sample):
    sample.with_name("bsstool_out").touch()
    assert "Choose a folder with -o" in refused("separate", sample)


def test_container_quota(tmp_path):
    (tmp_path / "cpu.max").write_text("150000 100000\n")
    assert cgroup_cpus(tmp_path) == 1.5
    (tmp_path / "cpu.max").write_text("max 100000\n")
    assert cgroup_cpus(tmp_path) == float("inf")


def test_info_in_workers(patients):
    assert [line["n_samples"] for line in lines_of(spawn("info", patients, "-j", 2, "--json"))] == [
        2000
    ] * 6

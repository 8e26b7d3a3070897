"""Dask clusters, and sessions that are interrupted."""

import os
import signal

import numpy as np
import pytest

import bsstool
from bsstool.batch.parallel import cluster
from tests.batch.support import leftovers, statuses, wait_for
from tests.support import lines_of, run, small_edf, spawn

distributed = pytest.importorskip("distributed")
LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}


def share_one_fit(lines):
    first, *others = (bsstool.load_result(line["outputs"]["hdf5"]).unmixing for line in lines)
    return all(np.array_equal(first, other) for other in others)


def test_a_cluster_survives_the_death_of_a_worker_and_fits_sessions(patients, tmp_path):
    runs = [small_edf(tmp_path / f"session/{index}.edf", index) for index in range(3)]
    with distributed.LocalCluster(n_workers=2, **LOCAL) as local:
        options = "--scheduler", local.scheduler_address, "--json"
        process = spawn("separate", ".", *options, cwd=patients)
        wait_for(lambda: list(patients.rglob("*.partial")))
        os.kill(local.workers[0].pid, signal.SIGKILL)
        lines = lines_of(process)
        together = lines_of(spawn("separate", *runs, "--together", *options))
    assert (process.returncode, len(lines)) == (0, 6)
    assert statuses("separate", patients) == ["skipped"] * 6
    assert not leftovers(patients)
    assert len(together) == 3 and share_one_fit(together)


def test_a_recording_that_kills_its_worker_takes_no_other_with_it(tmp_path, monkeypatch):
    def deadly(task, version):
        import os

        from bsstool.batch.execution import execute

        if task.input.stem == "a":
            os._exit(1)
        return execute(task)

    monkeypatch.setattr(cluster, "_execute_there", deadly)
    paths = [small_edf(tmp_path / f"{name}.edf") for name in "ab"]
    patience = {"allowed_failures": 0}
    with distributed.LocalCluster(n_workers=1, scheduler_kwargs=patience, **LOCAL) as local:
        result = run("separate", *paths, "--scheduler", local.scheduler_address)
    assert result.exit_code == 1 and "1 done, 0 done before, 1 failed" in result.stderr
    assert (tmp_path / "bsstool_out/b.picard.h5").exists()


def test_a_session_goes_on_after_a_kill(tmp_path):
    runs = [small_edf(tmp_path / f"{index}.edf", index) for index in range(4)]
    command = "separate", *runs, "--together", "-j", 2, "--json"
    process = spawn(*command, start_new_session=True)
    wait_for(lambda: list(tmp_path.rglob("session-*")))
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    lines = lines_of(spawn(*command))
    assert len(lines) == 4 and share_one_fit(lines) and not leftovers(tmp_path)


def test_a_cluster_without_workers_says_so_and_its_end_is_no_traceback(tmp_path):
    with distributed.LocalCluster(n_workers=0, **LOCAL) as local:
        job = "separate", small_edf(tmp_path / "a.edf"), "--scheduler", local.scheduler_address
        process = spawn(*job)
        assert "has no workers" in process.stderr.readline()
    message = process.communicate(timeout=90)[1]
    assert process.returncode == 1
    assert "the scheduler has stopped" in message and "Traceback" not in message

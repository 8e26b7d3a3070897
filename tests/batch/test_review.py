"""Decisions on results: the command, later batches, and what happens when things go wrong."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

import bsstool
from bsstool.formats.writing import write_recording
from bsstool.simulate.eeg import eeg
from tests.support import ROOT, done, lines_of, refused, run, spawn


def write_night(path, seed):
    """Forty seconds with blinks, in which C3 is flat for a while."""
    mixture = eeg(seed, 40 * 128, sfreq=128.0)
    signal = mixture.read()[1]
    signal[mixture.channels.index("C3"), 1000:1800] = 0
    path.parent.mkdir(exist_ok=True)
    write_recording(bsstool.read(signal, sfreq=128, channel_names=mixture.channels), path, "edf")
    return path


def table(folder):
    with (folder / "summary.tsv").open(encoding="utf-8") as file:
        return {Path(row["input"]).stem: row for row in csv.DictReader(file, delimiter="\t")}


def night(folder, *more):
    ran = run(
        "artifact-remove",
        folder / "in",
        "-o",
        folder / "out",
        "--html",
        "--annotate",
        "-j",
        1,
        "--json",
        *more,
    )
    return {Path(line["input"]).stem: line for line in map(json.loads, ran.stdout.splitlines())}


def samples(folder, name):
    return bsstool.read(folder / "out" / table(folder / "out")[name]["final"]).read()


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    for seed, name in enumerate("abc"):
        write_night(folder / f"in/{name}.edf", seed)
    night(folder)
    return folder


@pytest.fixture
def folder(first_night, tmp_path):
    return Path(shutil.copytree(first_night, tmp_path / "study"))


def result_of(folder, name):
    return folder / f"out/{name}.picard-removal.h5"


def test_only_the_decision_changes_and_it_can_be_undone(folder):
    result, before = result_of(folder, "a"), samples(folder, "a")
    first = bsstool.load_result(result)
    settings, mixing, removed = first.settings, first.mixing, first.removed
    line = done(
        "review",
        result,
        "--drop",
        ",".join(map(str, [*removed, 7])),
        "--bad",
        "3,4.5",
        "--by",
        "Ada",
    )
    assert (line["review"], line["reviewer"], line["final"]) == (
        "pending",
        "Ada",
        "a.picard-cleaned.edf",
    )
    assert not [item for item in line["concerns"] if "omponent" in item]
    change, stored = samples(folder, "a")[:19] - before[:19], bsstool.load_result(result)
    topography = np.linalg.svd(change, full_matrices=False)[0][:, 0]
    assert abs(np.corrcoef(topography, mixing[:, 7])[0, 1]) > 0.99
    assert stored.settings == settings and np.array_equal(stored.mixing, mixing)
    marks = mne.read_annotations(line["outputs"]["cleaned"])
    assert {"BAD_review", "rebuilt_flat C3"} <= set(marks.description)
    assert "A reviewer removed 1 component more" in Path(line["outputs"]["html"]).read_text()
    done("review", result, "--restore", "c3", "--accept", "--note", "fine")
    assert "faulty_flat" in bsstool.load_result(result)["annotations/label"]
    assert done("review", result, "--reset")["review"] == "pending"
    assert samples(folder, "a") == pytest.approx(before, abs=0.1)
    decision = json.loads((folder / "out/a.picard-removal-review.json").read_text())
    assert [(item["state"], item["restored"]) for item in decision["earlier"]] == [
        ("pending", []),
        ("accepted", ["C3"]),
    ]


def test_an_empty_drop_removes_no_component(folder):
    assert done("review", result_of(folder, "a"), "--drop", "")["removed"] == []


def test_wrong_decisions_are_refused_and_change_nothing(folder):
    result = result_of(folder, "a")
    for flags, why in (
        (["--drop", 99], "no component 99"),
        (["--restore", "Cz"], "was not interpolated"),
        (["--bad", "50,60"], "within 0 to 40"),
        (["--accept", "--reject"], "not both"),
    ):
        assert why in refused("review", result, *flags, status=2)
    write_night(folder / "in/a.edf", 9)
    assert "has changed since" in refused("review", result, "--accept")
    assert not list((folder / "out").glob("*.json"))


def test_later_runs_and_versions_leave_a_reviewed_recording_alone(folder, monkeypatch):
    done("review", result_of(folder, "a"), "--drop", 0, "--accept")
    done("review", result_of(folder, "b"), "--reject")
    wanted = samples(folder, "a")
    write_night(folder / "in/d.edf", 5)
    (folder / "in/c.edf").rename(folder / "c.edf")
    monkeypatch.setattr("bsstool.batch.fingerprints._recipe", lambda *_: "another version")
    lines = night(folder, "--seed", 3)
    assert [lines[name]["status"] for name in "abd"] == ["skipped", "skipped", "ok"]
    assert "new settings are not applied" in lines["a"]["warnings"][-1]
    rows = table(folder / "out")
    assert {name: (row["review"], row["final"][:1]) for name, row in rows.items()} == {
        "a": ("accepted", "a"),
        "b": ("rejected", ""),
        "c": ("pending", "c"),
        "d": ("pending", "d"),
    }
    assert np.array_equal(samples(folder, "a"), wanted)


def test_the_index_follows_a_run_without_pages_and_a_single_file(folder):
    run("artifact-remove", write_night(folder / "in/d.edf", 5), "-o", folder / "out")
    assert "d.edf" in (folder / "out/index.html").read_text() and "d" in table(folder / "out")


def test_a_forced_run_keeps_the_reviewed_files_and_matches_by_topography(folder):
    result = result_of(folder, "a")
    first = bsstool.load_result(result)
    chosen = next(i for i in range(19) if i not in first.removed)
    topography, count = first.mixing[:, chosen], len(first.removed)
    done("review", result, "--drop", ",".join(map(str, [*first.removed, chosen])), "--accept")
    reviewed = (folder / "out/a.picard-cleaned.edf").read_bytes()
    line = night(folder, "--force", "--highpass", 3)["a"]
    assert line["review"] == "stale"
    assert (
        folder / "out/a.picard-removal-reviewed-1/a.picard-cleaned.edf"
    ).read_bytes() == reviewed
    (added,) = (item["component"] for item in line["removed"] if "reviewer" in item["reason"])
    assert abs(np.corrcoef(bsstool.load_result(result).mixing[:, added], topography)[0, 1]) > 0.95
    write_night(folder / "in/a.edf", 8)
    line = night(folder)["a"]
    assert line["review"] == "stale" and "no sure match" in " ".join(line["warnings"])
    assert len(line["removed"]) <= count + 1 and len(table(folder / "out")) == 3


@pytest.mark.parametrize("n_moves", [0, 1, 4, 9])
def test_a_kill_leaves_the_old_state_or_the_new_one(folder, n_moves):
    code = f"""
import itertools, os
from bsstool.cli.main import main
moves = itertools.count()
def dying(move):
    return lambda *paths: move(*paths) if next(moves) < {n_moves} else os.kill(os.getpid(), 9)
os.rename, os.replace = dying(os.rename), dying(os.replace)
main()
"""
    before, result = samples(folder, "a"), result_of(folder, "a")
    command = [sys.executable, "-c", code, "review", result, "--drop", "", "--accept"]
    assert subprocess.run(command, cwd=ROOT).returncode == -9
    line = night(folder)["a"]
    state = (
        line["review"],
        table(folder / "out")["a"]["review"],
        bsstool.load_result(result).removed == [],
    )
    assert state == (("accepted", "accepted", True) if n_moves else ("pending", "pending", False))
    assert np.array_equal(samples(folder, "a"), before) == (n_moves == 0)
    assert "changed after" not in " ".join(line["warnings"])


def test_two_reviewers_and_a_batch_lose_nothing(folder):
    write_night(folder / "in/d.edf", 5)
    processes = [
        spawn("review", result_of(folder, "a"), "--bad", "1,2", "--json"),
        spawn("review", result_of(folder, "a"), "--bad", "5,6", "--json"),
        spawn("review", result_of(folder, "b"), "--reject", "--json"),
        spawn(
            "artifact-remove", folder / "in", "-o", folder / "out", "--html", "--annotate", "--json"
        ),
    ]
    assert all(line["status"] != "failed" for process in processes for line in lines_of(process))
    assert bsstool.load_result(result_of(folder, "a"))["annotations/label"].count("BAD_review") == 2
    assert [row["review"] for row in table(folder / "out").values()] == [
        "pending",
        "rejected",
        "pending",
        "pending",
    ]


def test_a_file_that_a_user_has_changed_is_kept_and_the_run_says_so(folder):
    cleaned, text = folder / "out/a.picard-cleaned.edf", folder / "out/b.picard-removal.txt"
    cleaned.write_bytes(cleaned.read_bytes().replace(b"rebuilt_flat", b"my own marks"))
    text.write_text("mine")
    os.utime(folder / "out/c.picard-cleaned.edf")
    lines = night(folder)
    assert ["was changed after" in " ".join(line["warnings"]) for line in lines.values()] == [
        True,
        True,
        False,
    ]
    lines = night(folder, "--force")
    assert b"my own marks" in cleaned.read_bytes() and text.read_text() == "mine"
    assert "does not show this run" in lines["a"]["warnings"][-1]
    assert [bool(line["final"]) for line in lines.values()] == [False, True, True]
    cleaned.unlink()
    assert night(folder)["a"]["final"] and b"rebuilt_flat" in cleaned.read_bytes()

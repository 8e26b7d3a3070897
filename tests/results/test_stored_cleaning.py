"""The cleanings, output folders and decisions that earlier releases stored."""

import shutil
from pathlib import Path

import pytest

import bsstool
from benchmarks.browser import CHROMIUM, opened
from tests.batch.test_review import table
from tests.support import ROOT, done, run

STORED = ROOT / "tests/stored/v1-0.2.1"
RESULT = STORED / "eeg.picard-removal.h5"


def test_it_opens_whole():
    result = bsstool.load_result(RESULT)
    assert (result.attrs["bsstool_version"], result.attrs["verdict"]) == ("0.2.1", "review")
    assert result["annotations/label"] == ["rebuilt_pop", "rebuilt_pop", "BAD_movement"]
    assert len(result.removed) == 2 and result.components.shape == (12, 20 * 128)


def test_an_output_folder_of_0_3_0_goes_on_working(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/v1-0.3.0", tmp_path / "study")
    result = folder / "out/eeg.picard-removal.h5"
    assert bsstool.load_result(result).attrs["bsstool_version"] == "0.3.0"
    assert "Components" in Path(done("report", result)["outputs"]["html"]).read_text()
    (folder / "out/eeg.picard-removal.txt").write_text("My notes.")
    line = done("artifact-remove", folder / "in", "-o", folder / "out")
    assert line["status"] == "ok" and line["outputs"]["hdf5"] == str(result)
    assert (folder / "out/eeg.picard-removal.txt").read_text() == "My notes."


def test_a_reviewed_folder_of_0_4_0_keeps_its_decisions_where_it_is_moved(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/v1-0.4.0", tmp_path / "study")
    accepted = (folder / "out/a.picard-cleaned.edf").read_bytes()
    assert run("artifact-remove", folder / "in", "-o", folder / "out", "-j", 1).exit_code == 0
    rows = table(folder / "out")
    assert [(rows[name]["review"], rows[name]["final"]) for name in "ab"] == [
        ("accepted", "a.picard-cleaned.edf"),
        ("rejected", ""),
    ]
    assert (folder / "out/a.picard-cleaned.edf").read_bytes() == accepted
    line = done("review", folder / "out/a.picard-removal.h5", "--bad", "8,9")
    marks = bsstool.read(line["outputs"]["cleaned"]).annotations
    assert [mark.onset for mark in marks if mark.text == "BAD_review"] == [3, 8]
    assert [entry["component"] for entry in line["removed"]] == [0]


def test_its_fit_cleans_again(tmp_path):
    line = done(
        "artifact-remove", STORED / "eeg.edf", "--from", RESULT, "--drop", 2, "-o", tmp_path
    )
    blinks = line["quality"]["blinks"]
    assert blinks["after"] < 0.25 * blinks["before"]


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_it_gets_a_page_with_its_viewer(tmp_path):
    page_path = Path(done("report", shutil.copy(RESULT, tmp_path))["outputs"]["html"])
    with opened(page_path) as page:
        assert page.evaluate("document.getElementById('viewer').drawn.rows.length") == 19
        assert "BAD_movement" in page.inner_text("main")

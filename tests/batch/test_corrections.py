"""What a reviewer can put right, from the command and from a concern on the page."""

import json

import numpy as np
import pytest

import bsstool
from benchmarks.browser import opened, settle
from bsstool.formats.writing import write_recording
from bsstool.simulate.eeg import eeg
from tests.batch.test_review import table
from tests.support import done, needs_browser, refused, run, spawn

pytestmark = pytest.mark.filterwarnings("ignore")
MIXTURE = eeg(7, 128 * 60, sfreq=128.0)
NAMES, (SOURCES, _, CLEAN), T = list(MIXTURE.channels), MIXTURE.read(), np.arange(128 * 60) / 128
BLINKS = np.outer(MIXTURE.mixing[:, 0], SOURCES[0])


def cleaned(folder, signal, names=NAMES, *options):
    (folder / "in").mkdir()
    write_recording(
        bsstool.read(signal, sfreq=128, channel_names=names), folder / "in/a.edf", "edf"
    )
    return done("artifact-remove", folder / "in", "-o", folder / "out", *options)["outputs"]["hdf5"]


def final(folder):
    return bsstool.read(folder / "out" / table(folder / "out")["a"]["final"])


def test_corrections_take_effect_and_outlast_a_forced_batch(tmp_path):
    signal = CLEAN + BLINKS + 20 * np.sin(2 * np.pi * 50 * T)
    result = cleaned(tmp_path, signal, [name.replace("Cz", "X1") for name in NAMES])
    flags = "--rename", "X1=Cz", "--interpolate", "P3", "--restore-span", "10,20"
    done("review", result, *flags, "--set", "remove=ocular,electrode", "--accept")
    for again in (False, True):
        if again:
            run("artifact-remove", tmp_path / "in", "-o", tmp_path / "out", "--force")
        recording = final(tmp_path)
        change, is_spared = recording.read()[:19] - signal, (T > 10) & (T < 20)
        assert recording.channel_names[:19] == NAMES and np.abs(change[:, is_spared]).max() < 0.2
        assert change[NAMES.index("P3"), T > 25].std() > 1 > change[NAMES.index("O2")].std() / 3


def test_a_damaged_decision_is_named_and_an_edited_one_is_applied(tmp_path):
    result = cleaned(tmp_path, CLEAN + BLINKS)
    path = tmp_path / done("review", result, "--accept")["outputs"]["review"]
    stored = json.loads(path.read_text())
    path.write_text(json.dumps(stored | {"bad": [12, 14]}))
    assert path.name in refused("review", result)
    path.write_text(json.dumps(stored | {"components": []}))
    assert done("artifact-remove", tmp_path / "in", "-o", tmp_path / "out")["removed"] == []


@needs_browser
def test_a_swap_and_a_harmed_span_are_put_right_from_their_concerns(tmp_path):
    is_ictal = (T > 30) & (T < 42)
    signal = CLEAN + BLINKS + np.outer(MIXTURE.mixing[:, 0], 90 * is_ictal * np.sin(9 * np.pi * T))
    order = [NAMES.index({"F3": "O1", "O1": "F3"}.get(name, name)) for name in NAMES]
    cleaned(tmp_path, signal[order], NAMES, "--subtract", "whole", "--html")
    process = spawn("review", tmp_path / "out", "--by", "Ada")
    try:
        with opened(process.stdout.readline().strip().replace("index", "a.picard-removal")) as page:
            page.fill("#note", "two cables")
            for text in ("Swap", "Restore that time", "Accept"):
                page.reload()
                settle(page)
                assert page.input_value("#note") == "two cables"
                with page.expect_event("load"):
                    page.click(f"button:has-text('{text}')")
                settle(page)
    finally:
        process.terminate()
        process.communicate()
    row, inside = table(tmp_path / "out")["a"], (T > 32) & (T < 40)
    assert (row["review"], row["review_note"]) == ("accepted", "two cables")
    found = final(tmp_path).read()[:19]
    assert found[:, inside] == pytest.approx(signal[:, inside], abs=0.3)
    assert (found - CLEAN)[0, T < 25].std() < 0.3 * BLINKS[0, T < 25].std()

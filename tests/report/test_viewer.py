"""The trace viewer in a real browser, against the samples that MNE reads from the files."""

import json
from pathlib import Path

import mne
import numpy as np
import pytest

import bsstool
from benchmarks.browser import opened, settle
from bsstool.formats.writing import write_recording
from bsstool.results.storing import traces
from bsstool.simulate.eeg import eeg
from tests.support import done, needs_browser

pytestmark = needs_browser
RATE = 128
_DRAWN = """() => {
  const { rows, ...state } = document.getElementById("viewer").drawn;
  const listed = (lines) => Object.entries(lines).map(([role, values]) => [role, [...values]]);
  const each = rows.map(({ name, lines }) => [name, Object.fromEntries(listed(lines))]);
  return JSON.stringify({ ...state, rows: Object.fromEntries(each) });
}"""


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        settle(page)
    return json.loads(page.evaluate(_DRAWN))


def click(page, selector):
    page.click(f"#viewer {selector}")
    settle(page)
    return press(page)


def cleaned(path, signal, names, sfreq):
    write_recording(bsstool.read(signal, sfreq=sfreq, channel_names=names), path, "edf")
    return done("artifact-remove", path, "--html")["outputs"]


@pytest.fixture(scope="module")
def minute(tmp_path_factory):
    """The page, and each channel before and after."""
    mixture, path = eeg(3, 60 * RATE, sfreq=RATE), tmp_path_factory.mktemp("page") / "a.edf"
    signal = mixture.read()[1]
    signal[mixture.channels.index("C3"), 40 * RATE : 46 * RATE] = 0
    signal[:, 40 * RATE : 44 * RATE : RATE] += 900 * np.random.default_rng(0).normal(size=(19, 4))
    outputs = cleaned(path, signal, mixture.channels, RATE)
    raws = [mne.io.read_raw_edf(item) for item in (path, outputs["cleaned"])]
    return outputs, *(dict(zip(r.ch_names, r.get_data() * 1e6, strict=True)) for r in raws)


def shows(drawn, name, role, wanted):
    part = wanted[drawn["start"] : drawn["start"] + drawn["count"]]
    return drawn["rows"][name][role] == pytest.approx(part, abs=0.5)


def test_keys_page_and_zoom_through_the_files_samples(minute):
    outputs, before, after = minute
    with opened(outputs["html"]) as page:
        first = click(page, ".traces")
        drawn = press(page, "ArrowRight", "ArrowRight", "ArrowLeft")
        assert (drawn["start"], drawn["count"]) == (10 * RATE, 10 * RATE)
        assert all(shows(drawn, name, "before", value) for name, value in before.items())
        assert all(shows(drawn, name, "after", value) for name, value in after.items())
        drawn = press(page, "+", "ArrowUp", "End")
        assert (drawn["start"], drawn["count"]) == (55 * RATE, 5 * RATE)
        assert drawn["sensitivity"] < first["sensitivity"]
        assert shows(drawn, "O1", "after", after["O1"])


def test_buttons_switch_views_and_montages(minute):
    outputs, before, after = minute
    with opened(outputs["html"], width=420) as page:
        removed = before["Fp1"] - after["Fp1"]
        assert shows(click(page, "[value=removed]"), "Fp1", "removed", removed)
        click(page, "[value=after]")
        average = np.mean(list(after.values()), axis=0)
        assert shows(click(page, "[value=average]"), "Cz", "after", after["Cz"] - average)
        assert shows(click(page, "[value=bipolar]"), "Fp1–F7", "after", after["Fp1"] - after["F7"])
        time_courses = bsstool.load_result(outputs["hdf5"]).components
        row = next(iter(click(page, "[value=components]")["rows"].values()))
        (values,) = row.values()
        assert np.corrcoef(values, time_courses[0, : len(values)])[0, 1] > 0.9
        assert page.evaluate("document.documentElement.scrollWidth") <= 420


def test_a_concern_leads_to_its_moment(minute):
    with opened(minute[0]["html"]) as page:
        page.click(".concern:has-text('jump at once') a[data-onset]")
        settle(page)
        drawn = press(page)
        assert drawn["start"] <= 40 * RATE < drawn["start"] + drawn["count"]


def test_the_ink_is_where_the_samples_are(tmp_path):
    signal = np.random.default_rng(0).laplace(0, 5, (2, 1000))
    signal[0, 700] = 120
    write_recording(bsstool.read(signal, sfreq=100), tmp_path / "a.edf", "edf")
    highest_ink = """() => {
      const canvas = document.querySelector(".traces");
      const { data, width } = canvas.getContext("2d").getImageData(104, 38, canvas.width - 110, 99);
      const first = data.findIndex((v, i) => i % 4 === 0 && v < 60 && data[i + 3] > 100);
      return ((first / 4) % width) / width;
    }"""
    with opened(done("separate", tmp_path / "a.edf", "--html")["outputs"]["html"]) as page:
        click(page, ".traces")
        press(page, *["ArrowDown"] * 5)
        assert page.evaluate(highest_ink) == pytest.approx(0.7, abs=0.005)


def test_a_long_recording_keeps_its_faults_and_a_spike_outlives_thinning(tmp_path, monkeypatch):
    for name in ("_MOST_WHOLE", "_MOST_OF_LONG", "_MOST_UNTHINNED"):
        monkeypatch.setattr(traces, name, 200_000)
    mixture = eeg(3, 200 * 1024, sfreq=1024)
    signal = mixture.read()[2]
    signal[:, 152 * 1024 : 156 * 1024 : 1024] += 500
    signal[mixture.channels.index("O1"), 157 * 1024 + 1] = 900
    outputs = cleaned(tmp_path / "a.edf", signal, mixture.channels, 1024)
    assert Path(outputs["html"]).stat().st_size < 2e6
    with opened(outputs["html"]) as page:
        assert "of the recording's 3 minutes" in page.inner_text("#viewer")
        click(page, ".traces")
        drawn = press(page, "n")
    assert drawn["rate"] == 256
    assert max(item or 0 for item in drawn["rows"]["O1"]["before"]) == pytest.approx(900, abs=2)

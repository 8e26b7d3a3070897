"""What a reader can choose on a page: channels, filters, entries, and a place to link to."""

import mne
import numpy as np
import pytest
from scipy import signal as dsp

import bsstool
from benchmarks.browser import opened, settle
from bsstool.simulate.eeg import eeg
from tests.report.test_viewer import click, press
from tests.support import done, needs_browser

pytestmark = [needs_browser, pytest.mark.filterwarnings("ignore")]
RATE, MIXTURE = 160, eeg(3, 160 * 60, 64, sfreq=160.0)
NAMES, SIGNAL = list(MIXTURE.channels), MIXTURE.read()[1]
_LINES = "(panel) => panel.drawn.panel.marks.map((mark) => [mark.name, mark.row_names])"


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    raw = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(NAMES, RATE, "eeg"))
    raw.annotations.append(np.arange(2, 56, 2), 0, ["go", "stop", "go"] * 9)
    raw.annotations.append([41.5, 41.5], 0, ["+41.50", "seizure onset <b>"])
    raw.save(path := tmp_path_factory.mktemp("page") / "a_raw.fif")
    return done("artifact-remove", path, "-m", "none", "--html", "--epochs", "-0.2,0.8")["outputs"]


def test_the_display_filters_are_scipys_and_the_address_keeps_them(outputs):
    sections = [
        dsp.butter(2, 1.6, "high", fs=RATE),
        dsp.butter(2, 35, fs=RATE),
        dsp.iirnotch(50, 30, RATE),
    ]
    wanted = SIGNAL[NAMES.index("Cz")]
    for section in sections:
        wanted = dsp.filtfilt(*section, wanted)
    with opened(outputs["html"]) as page:
        for name, value in (("highpass", "1.6"), ("lowpass", "35"), ("notch", "50")):
            page.select_option(f"[name={name}]", value)
        click(page, ".traces")
        before = press(page, "ArrowRight", "ArrowUp")
        page.wait_for_function(
            f"() => location.hash.includes('sensitivity={before['sensitivity']}&')"
        )
        page.reload()
        settle(page)
        drawn = press(page)
        assert (drawn["start"], drawn["sensitivity"]) == (10 * RATE, before["sensitivity"])
        assert drawn["rows"]["Cz"]["before"] == pytest.approx(wanted[1600:3200], abs=0.15)
        page.emulate_media(media="print")
        assert "high-pass 1.6 Hz, low-pass 35 Hz, notch 50 Hz" in page.inner_text(".printed")


def test_channels_are_chosen_in_one_way_for_the_traces_and_the_averages(outputs):
    with opened(outputs["html"]) as page:
        assert 18 <= len(press(page)["rows"]) <= 24
        page.click("#viewer .chooser summary")
        assert list(click(page, "[data-name=Pz]")["rows"]) == ["Pz"]
        assert list(click(page, "label:text-is('Fz')")["rows"]) == ["Fz", "Pz"]
        assert list(press(page, "]", "]")["rows"]) == [NAMES[NAMES.index("Fz") + 1]]
        page.click("#averages summary")
        page.fill("#averages [type=search]", "pz")
        panel = page.locator("#averages .panel").first
        assert panel.evaluate(_LINES) == [["before", ["Pz"]], ["after", ["Pz"]]]
        panel.locator("canvas").focus()
        page.keyboard.press("ArrowDown")
        stored = mne.read_evokeds(outputs["evoked"], "go").get_data("Pz")[0, 0] * 1e6
        assert float(panel.inner_text().split(": ")[1]) == pytest.approx(stored, rel=0.01)


def test_an_annotation_is_found_in_the_list_and_drawn_beside_its_twin(outputs):
    record = """window.texts = []; const own = CanvasRenderingContext2D.prototype.fillText;
      CanvasRenderingContext2D.prototype.fillText = function (...given) {
        texts.push(given); own.apply(this, given); }"""
    with opened(outputs["html"], script=record) as page:
        page.click(".entries summary")
        page.fill(".entries input", "onset")
        drawn = click(page, ".entries li button")
        assert drawn["start"] < 41.5 * RATE < drawn["start"] + drawn["count"]
        places = {text: y for text, _, y, *_ in page.evaluate("texts")}
        assert abs(places["seizure onset <b>"] - places["+41.50"]) >= 12


def test_pointing_and_the_cursor_read_the_nearest_trace(tmp_path):
    signal = np.random.default_rng(0).laplace(0, 3, (8, 2000))
    signal[4, 500:504] = 45
    raw = bsstool.read(signal, sfreq=100, channel_names=NAMES[:8]).to_raw()
    raw.save(tmp_path / "a_raw.fif")
    with opened(done("separate", tmp_path / "a_raw.fif", "--html")["outputs"]["html"]) as page:
        box, drawn = page.locator(".traces").bounding_box(), click(page, ".traces")
        spacing, rise = (box["height"] - 72) / 8, 45 / drawn["sensitivity"] * 96 / 25.4
        assert rise > spacing  # the peak lies in another channel's row
        x = 104 + (box["width"] - 110) * 0.5015
        page.hover(".traces", position={"x": x, "y": 36 + 4.5 * spacing - rise})
        assert page.inner_text(".pointed").startswith(f"{NAMES[4]} at 5.0")
        press(page, "c", *["ArrowDown"] * 4, "ArrowRight")
        assert page.inner_text(".pointed") == f"{NAMES[4]} at 5.010 s: before 45.0 µV"
        assert NAMES[4] not in press(page, "h")["rows"]
        press(page, "Escape", "ArrowRight")
        assert page.inner_text(".pointed") == ""
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.locator("#component-0 td:visible").count() == 8


def test_one_channels_lambda_gets_an_axis_that_fits_it(tmp_path):
    path = done("simulate", "eeg", "--duration", 20, "-o", tmp_path)["outputs"]["recording"]
    with opened(done("track-modality", path, "--html")["outputs"]["html"]) as page:
        page.click("#lambda summary")
        page.click("#lambda [data-name=O1]")
        panel = page.locator("#lambda .panel").first
        low, high = panel.evaluate("(panel) => panel.drawn.ranges[1]")
        assert panel.evaluate(_LINES) == [["O1", ["O1"]]] and 0 < high - low < 1


def test_an_ecg_has_its_beats_in_the_viewer_and_each_lead_in_its_row(tmp_path):
    path = done("simulate", "ecg", "-o", tmp_path)["outputs"]["recording"]
    line = done("artifact-remove", path, "--html")
    with opened(line["outputs"]["html"]) as page:
        assert page.evaluate("JSON.parse(viewer.dataset.recording).beats.length") == line["n_beats"]
        drawn, height = press(page), page.locator(".traces").bounding_box()["height"]
        tallest = max(np.ptp(row["after"]) for row in drawn["rows"].values())
        assert 0.3 < tallest / drawn["sensitivity"] * 96 / 25.4 / ((height - 72) / 12) < 1
        assert "beats a minute" in page.inner_text(".headline")


def test_a_cluster_leads_to_its_member_and_back(tmp_path):
    for seed in (1, 2):
        done(
            "simulate",
            "eeg",
            "--no-truth",
            "--seed",
            seed,
            "--duration",
            20,
            "-o",
            tmp_path / str(seed),
        )
        done("separate", tmp_path / f"{seed}/eeg.edf", "-n", 4, "--html")
    with opened(done("match-components", tmp_path)["outputs"]["html"], within=tmp_path) as page:
        page.locator(".maps a").first.click()
        page.click("tr.linked a")
        assert page.url.endswith("/clusters.html#cluster-0")

"""The pictures that the browser draws."""

import mne
import numpy as np
import pytest

import bsstool
from benchmarks.browser import CHROMIUM, opened
from tests.support import done, small_edf

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
# For each canvas: the share of its pixels that have ink, and whether it is as fine as the screen.
_INK = """() => [...document.querySelectorAll(".panel canvas")].map((canvas) => {
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
  const count = data.filter((value, index) => index % 4 === 3 && value).length;
  return [(4 * count) / data.length, canvas.width === canvas.clientWidth];
})"""
JOBS = {
    "cleaning": ("eeg", "artifact-remove"),
    "qfastica": ("eeg", "separate -m qfastica"),
    "cica": ("eeg", "separate -m cica"),
    "hica": ("eeg", "separate -m hica"),
    "modality": ("eeg", "track-modality --surrogates 19 --channels Fp1,Cz,O1,O2"),
    "atria": ("ecg-af", "artifact-remove --remove ventricular"),
    "foetus": ("ecg-foetal", "artifact-remove --remove maternal"),
}


def outputs_of(kind, folder):
    scenario, job = JOBS[kind]
    path = done("simulate", scenario, "--duration", 20, "-o", folder)["outputs"]["recording"]
    return done(*job.split(), path, "--html")["outputs"]


def outputs_of_groups(folder):
    for subject in range(10):
        done("track-modality", small_edf(folder / f"p{subject}.edf", subject), "--channels", "O1")
    rows = [f"p{subject}.edf,{'ab'[subject % 2]}" for subject in range(10)]
    (folder / "groups.csv").write_text("\n".join(["recording,group", *rows]))
    quickly = "--permutations", 9, "--repeats", 1
    return done("compare-groups", "--groups", folder / "groups.csv", folder, *quickly, "--html")[
        "outputs"
    ]


@pytest.mark.parametrize("kind", [*JOBS, "groups"])
def test_each_kind_of_page_draws_in_a_wide_and_a_narrow_window(tmp_path, kind):
    outputs = outputs_of(kind, tmp_path) if kind in JOBS else outputs_of_groups(tmp_path)
    with opened(outputs["html"]) as page:
        for width in (1400, 420):
            page.set_viewport_size({"width": width, "height": 900})
            page.evaluate(
                "new Promise((r) => requestAnimationFrame(() => requestAnimationFrame(r)))"
            )
            drawn = page.evaluate(_INK)
            assert drawn and all(0.005 < ink < 0.8 and is_sharp for ink, is_sharp in drawn)
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_pointer_gives_the_stored_value(tmp_path):
    outputs = outputs_of("cleaning", tmp_path)
    result = bsstool.load_result(outputs["hdf5"])
    shares = result["effect/share_removed_by_channel"]
    with opened(outputs["html"]) as page:
        bars = page.locator("h2:has-text('Spectrum') + figure .panel").last
        bars.hover(position={"x": 65, "y": 150})
        name, value = bars.locator("output").inner_text().split(": ")
    assert name == result.channels[shares.argmax()]
    assert float(value) == pytest.approx(100 * shares.max(), rel=0.01)


@pytest.mark.parametrize("kind", ["cleaning", "cica", "modality", "atria", "foetus"])
def test_each_kind_of_page_opens_with_missing_samples(kind, tmp_path):
    scenario, job = JOBS[kind]
    made = done("simulate", scenario, "--no-truth", "--format", "fif", "-o", tmp_path)["outputs"]
    raw = mne.io.read_raw(made["recording"], preload=True, verbose="error")
    raw._data[1, 500:900] = raw._data[:, 2000:2010] = np.nan
    raw.set_annotations(mne.Annotations(np.arange(1, 9), 0, "go"))
    raw.save(tmp_path / "gaps_raw.fif", verbose="error")
    options = ["--dipoles", "--stability", 2] * (kind == "cica")
    line = done(*job.split(), *options, tmp_path / "gaps_raw.fif", "--html")
    with opened(line["outputs"]["html"]) as page:
        assert min(ink for ink, _ in page.evaluate(_INK)) > 0.002


def test_the_page_of_clusters_draws_each_ones_spectra(tmp_path):
    for seed in (1, 2):
        folder = tmp_path / str(seed)
        done("simulate", "eeg", "--no-truth", "--seed", seed, "-o", folder)
        done("separate", folder / "eeg.edf", "--stability", 2, "-n", 6)
    line = done("match-components", tmp_path)
    with opened(line["outputs"]["html"]) as page:
        inks = [ink for ink, _ in page.evaluate(_INK)]
    assert len(inks) == len(line["clusters"]) > 0 and min(inks) > 0.01

"""The verdict looks at what was written."""

import csv
import json

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.signal import chirp, square

import bsstool
from benchmarks.cleaning import patterns
from benchmarks.common import DATA
from bsstool.cleaning.eyes import sources, stage
from bsstool.formats.writing import write_recording
from bsstool.simulate.eeg import eeg
from tests.support import done, needs_data, run

pytestmark = pytest.mark.filterwarnings("ignore")
SFREQ, MIXTURE = 200, eeg(4, 200 * 60, sfreq=200.0)
NAMES, (SOURCES, _, CLEAN) = list(MIXTURE.channels), MIXTURE.read()
BLINKS, T = np.outer(MIXTURE.mixing[:, 0], SOURCES[0]), np.arange(200 * 60) / 200
RNG = np.random.default_rng(0)
GAINS = RNG.normal(1, 0.5, (19, 1))
JUNK = {
    "scanner": CLEAN + 900 * GAINS * square(2 * np.pi * 14 * T, 0.2),
    "white noise": RNG.normal(0, 20, CLEAN.shape),
    "calibration": 50 * square(2 * np.pi * T) + RNG.normal(0, 1, CLEAN.shape),
    "sweep": CLEAN + 400 * GAINS * chirp(T % 5, 5, 5, 90),
    "one signal everywhere": CLEAN[0] + RNG.normal(0, 0.3, CLEAN.shape),
    "random walks": RNG.normal(0, 5, CLEAN.shape).cumsum(axis=1),
    "a stuck buffer": np.tile(CLEAN[:, :100], 120),
    "swapped bytes": np.rint(10 * CLEAN).astype("<i2").byteswap() / 10,
    "only the sign": 100 * np.sign(CLEAN),
    "an ECG": GAINS * 30 * SOURCES[3] + RNG.normal(0, 1, CLEAN.shape),
}


def judged(signal, names=NAMES, **options):
    attrs = bsstool.remove_artifacts(signal, sfreq=SFREQ, channel_names=names, **options).attrs
    return attrs["verdict"], " ".join(json.loads(attrs["concerns"]))


def as_file(signal, path):
    path.parent.mkdir(exist_ok=True)
    write_recording(bsstool.read(signal, sfreq=SFREQ, channel_names=NAMES), path, "edf")
    return path


@pytest.mark.parametrize("kind", JUNK)
def test_junk_is_never_good(kind):
    assert judged(JUNK[kind])[0] != "good"


@pytest.mark.parametrize("command", ["separate", "track-modality"])
def test_other_commands_hear_of_a_scanner_too(tmp_path, command):
    line = done(command, as_file(JUNK["scanner"], tmp_path / "a.edf"))
    assert line["verdict"] == "poor" and "scanner" in line["concerns"][0]


def test_blinks_that_the_model_misses_are_a_concern_unless_they_were_to_stay(monkeypatch):
    assert judged(CLEAN + BLINKS)[0] == judged(CLEAN + BLINKS, remove="mains")[0] == "good"
    monkeypatch.setattr(stage, "probabilities", lambda inputs: np.zeros((2, len(inputs.size))))
    assert "shape of blinks" in judged(CLEAN + BLINKS)[1]


@pytest.mark.parametrize("spoiled", ["turned", "back to front", 0, 1, 2, 3])
def test_a_cap_that_keeps_its_blinks_is_not_good(spoiled):
    places = np.array(
        [
            channel.position
            for channel in bsstool.read(CLEAN, sfreq=SFREQ, channel_names=NAMES).channels
        ]
    )
    moved = {"turned": places[:, [1, 0, 2]] * [1, -1, 1], "back to front": places * [-1, -1, 1]}
    if spoiled in moved:
        order = linear_sum_assignment(-places @ moved[spoiled].T)[1]
    else:
        order = np.random.default_rng(spoiled).permutation(19)
    result = bsstool.remove_artifacts((CLEAN + BLINKS)[order], sfreq=SFREQ, channel_names=NAMES)
    left = np.vdot(result.cleaned.read() - CLEAN[order], BLINKS[order]) / np.vdot(BLINKS, BLINKS)
    assert left < 0.5 or result.attrs["verdict"] != "good"


def test_a_lead_of_pure_noise_is_named_among_six():
    names = ["F3", "F4", "C3", "C4", "O1", "O2"]
    signal = CLEAN[[NAMES.index(name) for name in names]]
    signal[3] = RNG.normal(0, signal.std(), len(T))
    assert "C4" in judged(signal, names)[1]


@pytest.mark.parametrize("name", patterns.PATTERNS)
def test_a_finding_is_never_poor_and_nobody_is_told_to_remove_it(name):
    verdict, concerns = judged(CLEAN + patterns.draw(name, tuple(NAMES), SFREQ, len(T), 2))
    assert verdict != "poor" and "--drop" not in concerns and "--exclude" not in concerns


def test_the_figures_are_in_the_json_line_and_the_summary(tmp_path):
    line_noise = 20 * np.sin(2 * np.pi * 50 * T)
    line = done("artifact-remove", as_file(CLEAN + BLINKS + line_noise, tmp_path / "in/a.edf"))
    lines, blinks = line["quality"]["lines"], line["quality"]["blinks"]
    assert (lines["before"], lines["unit"]) == (pytest.approx(20, rel=0.1), "µV")
    assert lines["after"] < 2 and blinks["after"] < 0.2 * blinks["before"]
    as_file(CLEAN, tmp_path / "in/b.edf")
    result = run("artifact-remove", tmp_path / "in", "-o", tmp_path / "out", "-j", 1)
    assert "Warning" not in result.stderr
    with (tmp_path / "out/summary.tsv").open() as file:
        assert float(next(csv.DictReader(file, delimiter="\t"))["quality lines before (µV)"]) > 18


def test_what_is_kept_in_doubt_comes_with_a_command_that_works(tmp_path, monkeypatch):
    monkeypatch.setitem(sources._PROVEN_SECONDS, "sure", (0, 1e4))
    line = done("artifact-remove", as_file(CLEAN + BLINKS, tmp_path / "a b.edf"), "-m", "fastica")
    doubt = line["kept_in_doubt"][0]
    assert doubt["label"] == "ocular" and line["quality"]["blinks"]["after"] > 100
    remedy = next(own["remedy"] for own in line["issues"] if "--drop" in own["remedy"])
    assert done("review", line["outputs"]["hdf5"], *remedy)["quality"]["blinks"]["after"] < 20


def test_the_report_ends_with_a_paragraph_for_a_paper(tmp_path):
    line = done("artifact-remove", as_file(CLEAN + BLINKS, tmp_path / "a.edf"), "--highpass", 2)
    last = " ".join((tmp_path / line["outputs"]["text"]).read_text().split("\n\n")[-1].split())
    assert f"bsstool {bsstool.__version__}" in last and "2–100 Hz" in last and "Picard" in last


@needs_data
@pytest.mark.parametrize(
    ("name", "cause"),
    {
        "scanner.edf": "scanner",
        "hum_52.edf": "52 Hz",
        "pulses.bdf": "pulses",
        "dead_lead.edf": "C4-M1",
    }.items(),
)
def test_real_faults_are_named(name, cause):
    assert (
        cause in bsstool.remove_artifacts(DATA.parent / "faults/signals" / name).attrs["concerns"]
    )

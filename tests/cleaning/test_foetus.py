"""A foetus under its mother's heartbeat, one lead, and a Holter recording."""

import numpy as np
import pytest

import bsstool
from benchmarks.studies import foetal
from bsstool.formats.writing import write_recording
from bsstool.simulate.eeg import bump, event_train
from bsstool.simulate.foetal import foetal_beats, mother_and_foetus
from tests.support import done, needs_data, refused, slow

pytestmark = pytest.mark.filterwarnings("ignore")
SFREQ = 500


def leads(seed=0, seconds=60, has_foetus=True):
    return mother_and_foetus(seed, seconds * SFREQ, float(SFREQ), has_foetus=has_foetus).read()[1]


def without_mother(signal, method=None):
    return bsstool.remove_artifacts(signal, method, sfreq=SFREQ, remove="maternal")


def f1(result, seed=0, seconds=60):
    return foetal.f1(result["foetal/beats"] / SFREQ, foetal_beats(seed, seconds))


@pytest.mark.parametrize("method", [None, "picard", "cica", "hica"])
def test_the_beats_are_followed_through_a_fall_of_the_rate(method):
    result = without_mother(leads(), method)
    assert f1(result) > 0.98 and np.nanmin(result["foetal/rates"][1]) < 100
    assert result["foetal/heart_rate"] == pytest.approx(140, abs=8)


@pytest.mark.parametrize("seed", range(4))
def test_a_mother_alone_has_no_foetus(seed):
    result = without_mother(leads(seed, has_foetus=False))
    assert not result["foetal/found"] and "No foetal rhythm" in result.attrs["concerns"]


def test_missing_samples_and_a_stretch_of_noise():
    signal, rng = leads(), np.random.default_rng(0)
    signal[1, rng.integers(0, signal.shape[1], 40)] = np.nan
    signal[:, 10 * SFREQ : 20 * SFREQ] += rng.normal(0, 90, (4, 10 * SFREQ))
    result = without_mother(signal)
    is_sure = result["foetal/is_sure"]
    errors = np.abs(result["foetal/beats"][is_sure, None] / SFREQ - foetal_beats(0, 60)).min(axis=1)
    assert (errors < 0.05).mean() > 0.93 and "foetal_unsure" in result["annotations/label"]


@pytest.mark.parametrize("seconds", [300, pytest.param(3600, marks=pytest.mark.slow)])
def test_a_foetus_that_turns_is_followed_from_chunk_to_chunk(seconds):
    assert f1(without_mother(leads(1, seconds)), 1, seconds) > 0.98


def test_the_command_annotates_the_beats_and_says_what_it_is_not(tmp_path):
    path = done("simulate", "ecg-foetal", "-o", tmp_path)["outputs"]["recording"]
    line = done("artifact-remove", path, "--remove", "maternal", "--annotate", "--html")
    beats = [
        annotation
        for annotation in bsstool.read(line["outputs"]["cleaned"]).annotations
        if "beat" in annotation.text
    ]
    assert line["foetal"]["found"] and 120 < len(beats) < 150
    assert "no foetal monitor" in (tmp_path / line["outputs"]["html"]).read_text()


def test_one_lead_loses_its_hum_and_cannot_be_separated(tmp_path):
    lead, line_noise = leads()[:1], 80 * np.sin(2 * np.pi * 60 * np.arange(60 * SFREQ) / SFREQ)
    recording = bsstool.read(lead + line_noise, sfreq=SFREQ, channel_names=["ECG"])
    write_recording(recording, path := tmp_path / "a.edf", "edf")
    line = done("artifact-remove", path)
    assert (bsstool.read(line["outputs"]["cleaned"]).read() - lead).std() < 0.05 * line_noise.std()
    assert "nothing was separated" in " ".join(line["warnings"])
    assert "two channels" in refused("separate", path)


def holter(seconds, sfreq):
    """Three leads by kind of beat, and the beats' times. Each kind turns with the posture."""
    rng, t = np.random.default_rng(0), np.arange(seconds * sfreq) / sfreq
    times = np.cumsum(rng.uniform(0.6, 1.1, seconds * 2))
    times = times[times < seconds - 1]
    kinds = rng.choice(3, len(times), p=[0.72, 0.13, 0.15])
    shapes = {
        "normal": (
            lambda t: bump(t, 0, 0.012) + 0.2 * bump(t, 0.25, 0.045),
            lambda t: bump(t, 0.025, 0.012),
        ),
        "ectopic": (
            lambda t: bump(t, 0, 0.03) - 0.3 * bump(t, 0.24, 0.05),
            lambda t: bump(t, 0.05, 0.025),
        ),
        "paced": (
            lambda t: bump(t, -0.06, 0.004) - bump(t, 0, 0.035),
            lambda t: bump(t, 0.28, 0.06) * 0.4,
        ),
    }
    posture, found = 0.35 * np.tanh(20 * np.sin(2 * np.pi * t / 500)), {}
    for index, (name, parts) in enumerate(shapes.items()):
        own = times[kinds == index]
        time_courses = np.array(
            [event_train(own, np.ones(len(own)), part, 0.6, t) for part in parts]
        )
        upright, turned = rng.normal(0, 800, (2, 3, 2)) @ time_courses
        found[name] = upright + posture * turned, own
    return found


@pytest.mark.parametrize("seconds", [600, pytest.param(7200, marks=pytest.mark.slow)])
def test_ectopic_and_paced_beats_leave_under_a_fifth_of_their_qrs(seconds):
    beats, t = holter(seconds, 200), np.arange(seconds * 200) / 200
    rest = np.outer([40, -25, 30], np.sin(2 * np.pi * 6 * t + 3 * np.sin(t)))
    rest += np.random.default_rng(1).normal(0, 5, rest.shape)
    signal = rest + sum(item for item, _ in beats.values())
    given = {"sfreq": 200, "channel_names": ["II", "V1", "V5"], "remove": "ventricular"}
    left = bsstool.remove_artifacts(signal, **given).cleaned.read() - rest
    left -= np.median(left, axis=1, keepdims=True)
    for name, (value, times) in beats.items():
        qrs = np.rint(200 * times).astype(int)[:, None] + np.arange(-14, 15)
        assert np.linalg.norm(left[:, qrs]) < 0.2 * np.linalg.norm(value[:, qrs]), name


@needs_data
@slow
def test_real_records():
    scores = [foetal.score(path) for path in foetal.RECORDS]
    assert np.mean(scores) > 0.97 and min(scores) > 0.85
    assert not any(
        bsstool.remove_artifacts(adult, remove="maternal")["foetal/found"]
        for adult in foetal.ADULTS
    )

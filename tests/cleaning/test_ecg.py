"""An ECG loses its noise, keeps what a cardiologist reads, and has its beats listed."""

import csv

import mne
import numpy as np
import pytest

import bsstool
from benchmarks.common import DATA
from benchmarks.ecg import measures
from benchmarks.ecg.records import holter
from bsstool.formats.writing import write_recording
from bsstool.simulate.eeg import bump, event_train
from tests.support import done, needs_data

pytestmark = pytest.mark.filterwarnings("ignore")
SFREQ, RNG = 250, np.random.default_rng(0)
T, ALL = np.arange(60 * SFREQ) / SFREQ, measures.EVERYTHING
BEATS = np.cumsum(RNG.normal(0.8, 0.03, 73))


def train(times, *waves):
    """Each wave is its seconds from the beat, its width, and its µV in two leads."""
    each = (
        np.outer(
            sizes, event_train(times, np.ones(len(times)), lambda t, w=wave: bump(t, *w), 1, T)
        )
        for *wave, sizes in waves
    )
    return sum(each)


P_WAVE, T_WAVE = (-0.16, 0.022, [120, 70]), (0.27, 0.045, [280, 400])
QRS = (0, 0.01, [1100, 500]), (0.028, 0.01, [-200, -900])
HEART = train(BEATS, P_WAVE, *QRS, T_WAVE) + RNG.normal(0, 3, (2, len(T)))


def noise(low, high, size):
    band = mne.filter.filter_data(RNG.normal(size=HEART.shape), SFREQ, low, high)
    return size * band / band.std()


def cleaning(signal, remove=ALL):
    return measures.cleaning(signal, SFREQ, remove)


def share(left, added):
    return np.vdot(left, added) / np.vdot(added, added)


@pytest.mark.parametrize(
    ("band", "remove", "most"), [((0.1, 0.4), None, -9), ((20, 110), None, -3)]
)
def test_wander_and_muscle_go_by_default(band, remove, most):
    added = noise(*band, 200)
    assert (
        -40 < measures.decibels(cleaning(HEART + added, remove).cleaned.read(), HEART, added) < most
    )


def test_a_clean_ecg_is_left_as_it_is_and_its_beats_are_listed(tmp_path):
    write_recording(
        bsstool.read(HEART, sfreq=SFREQ, channel_names=["II", "V2"]), tmp_path / "a.edf", "edf"
    )
    line = done("artifact-remove", tmp_path / "a.edf")
    assert (
        measures.decibels(bsstool.read(line["outputs"]["cleaned"]).read(), HEART, 0 * HEART) < -25
    )
    with (tmp_path / line["outputs"]["beats"]).open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert [float(row["onset"]) for row in rows] == pytest.approx(BEATS, abs=0.03)
    assert {(row["shape"], row["usable"]) for row in rows} == {("0", "1")}
    assert line["heart_rate"] == pytest.approx(60 / np.diff(BEATS).mean(), abs=0.5)
    assert (line["verdict"], line["usable_time"]) == ("good", 60)


def test_an_ectopic_beat_a_lone_p_wave_and_a_pause_stay_under_noise():
    usual = np.delete(BEATS, [20, 40, 55, 56])
    ectopic = train(BEATS[[20]] - 0.25, (0, 0.035, [-1400, 1500]), (0.25, 0.07, [500, -500]))
    lone = train(BEATS[[40]], P_WAVE)
    heart = train(usual, P_WAVE, *QRS, T_WAVE)
    result = cleaning(heart + ectopic + lone + noise(0.1, 0.4, 200) + noise(20, 110, 40))
    left = result.cleaned.read() - heart
    left -= np.median(left, axis=1, keepdims=True)
    assert [share(left, ectopic), share(left, lone)] == pytest.approx([1, 1], abs=0.2)
    assert np.abs(result.cleaned.read()[:, np.abs(T - BEATS[55]) < 0.1]).max() < 200
    assert len(result["beats/onset"]) == len(usual) + 1 and result["beats/shape"].max() == 1


def test_flutter_stays_even_if_the_model_takes_it_for_motion(monkeypatch):
    from bsstool.cleaning.ecg import noise as stage

    is_flutter = (T > 24) & (T < 36)
    flutter = np.outer([900, -600], np.sin(2 * np.pi * 4.2 * T) * is_flutter)
    beats = stage.find_beats

    def deaf(bands):
        found = beats(bands)
        is_outside = ~is_flutter[found.samples]
        kept = found.samples[is_outside], found.shapes[is_outside]
        return found._replace(samples=kept[0], shapes=kept[1], noise=np.ones_like(found.noise))

    monkeypatch.setattr(stage, "find_beats", deaf)
    result = cleaning(HEART * ~is_flutter + flutter)
    assert share(result.cleaned.read(), flutter) == pytest.approx(1, abs=0.05)
    assert "ventricular flutter" in result.attrs["concerns"]


def test_noise_that_stays_is_marked_and_is_a_concern():
    added = noise(20, 110, 300) * (T > 20) * (T < 40) * [[1], [0]]
    result = cleaning(HEART + added, ("wander",))
    (issue,) = (issue for issue in result.issues if issue.kind == "noise")
    assert issue.channels == ("ch1",) and issue.spans[0] == pytest.approx((20, 40), abs=2)
    assert result.attrs["verdict"] == "review" and "muscle" in issue.remedy[1]


@needs_data
def test_real_ventricular_flutter_stays():
    record = holter(DATA / "ecg/arrhythmia/207.hea")
    signal = record.signal[:, : 120 * 360].astype(float)
    cleaned = measures.cleaning(signal, 360, ALL).cleaned.read()
    before, after = (
        measures.highpassed(own, 360, 1.5)[:, slice(*record.flutter[0])]
        for own in (signal, cleaned)
    )
    assert share(after, before) == pytest.approx(1, abs=0.1)


@needs_data
def test_twins_are_a_concern():
    result = bsstool.remove_artifacts(
        DATA.parent / "faults/cleaning/twins_raw.fif", remove="maternal"
    )
    assert "second" in result.attrs["concerns"]


def test_a_foetus_is_no_noise():
    foetus = train(np.arange(0.3, 59.5, 0.43), (0, 0.006, [500, -400]))
    abdomen = np.array([[1, 0], [0, 1], [0.6, -0.5], [0.3, 0.8]]) @ HEART + foetus[[0, 1, 1, 0]]
    result = cleaning(abdomen + RNG.normal(0, 5, abdomen.shape), ("maternal",))
    assert result["foetal/found"] and "BAD_noise" not in result["annotations/label"]

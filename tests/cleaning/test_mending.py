"""Electrodes, mains, muscle, heartbeat and movement, against what was added."""

import csv
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
from scipy.signal import resample

import bsstool
from bsstool.cleaning import chunks
from bsstool.formats.writing import write_recording
from bsstool.head.electrodes import position_of
from bsstool.simulate.eeg import eeg
from bsstool.simulate.faults import FAULTS
from tests.support import done, write_edf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SFREQ, MIXTURE = 256, eeg(3, 256 * 60)
NAMES, (SOURCES, _, CLEAN) = MIXTURE.channels, MIXTURE.read()
POSITIONS, T = np.array([position_of(name) for name in NAMES]), np.arange(256 * 60) / 256


def fault(kind, seed=0):
    return FAULTS[kind](POSITIONS, T, np.random.default_rng(seed))


def cleaning(signal, **settings):
    return bsstool.remove_artifacts(signal, sfreq=SFREQ, channel_names=NAMES, **settings)


def error_db(result, added):
    return left_db(result.cleaned.read() - CLEAN, added)


def left_db(left, added):
    left, whole = (mne.filter.filter_data(x - x.mean(axis=0), SFREQ, 1, 70) for x in (left, added))
    return 10 * np.log10((left**2).sum() / (whole**2).sum())


def marks(result):
    return list(
        zip(
            *(result[f"annotations/{name}"] for name in ("label", "channels", "onset", "duration")),
            strict=True,
        )
    )


def as_file(signal, path, format="edf"):
    write_recording(bsstool.read(signal, sfreq=SFREQ, channel_names=NAMES), path, format)
    return path


@pytest.mark.parametrize(
    ("kind", "named", "most"),
    [
        ("loose", "electrode", -24),
        ("pops", "electrode", -10),
        ("jaw", "muscle", -12),
        ("mains", "mains", -22),
    ],
)
def test_each_kind_goes_and_can_be_turned_off(kind, named, most):
    added = fault(kind)
    result = cleaning(CLEAN + added)
    assert error_db(result, added) < most and named in result["mending/found"]
    assert np.array_equal(cleaning(CLEAN + added, remove="ocular").cleaned.read(), CLEAN + added)


def test_the_heartbeat_goes_without_an_ecg_and_alpha_stays():
    added = np.outer(MIXTURE.mixing[:, 3], SOURCES[3])
    result = cleaning(CLEAN + added)
    alpha = [
        mne.filter.filter_data(x[2:4], SFREQ, 8, 13).var() for x in (result.cleaned.read(), CLEAN)
    ]
    assert error_db(result, added) < -9 and alpha[0] == pytest.approx(alpha[1], rel=0.05)


def test_a_fast_sampled_recording_is_cleaned_as_well_as_a_slow_one():
    added = MIXTURE.read()[1] - CLEAN + fault("jaw")
    fast = resample(CLEAN + added, 8 * len(T), axis=1)
    cleaned = bsstool.remove_artifacts(fast, sfreq=8 * SFREQ, channel_names=NAMES).cleaned.read()
    left = resample(cleaned, len(T), axis=1) - CLEAN
    assert left_db(left, added) < min(-15, error_db(cleaning(CLEAN + added), added) + 1)


def test_muscle_goes_above_75_hz_too_and_ripples_stay():
    mixture = eeg(0, len(T), 64)
    sources, _, clean = mixture.read()
    muscle = 2 * np.outer(mixture.mixing[:, 2], sources[2])
    time_course = 5 * np.sin(2 * np.pi * 100 * T) * np.exp(-(((T % 0.7 - 0.35) / 0.02) ** 2))
    ripples = np.outer(mixture.mixing[:, 20] / abs(mixture.mixing[:, 20]).max(), time_course)
    left = (
        bsstool.remove_artifacts(
            clean + muscle + ripples, sfreq=SFREQ, channel_names=mixture.channels, remove="muscle"
        ).cleaned.read()
        - clean
    )
    left, muscle = (
        mne.filter.filter_data(x, SFREQ, 85, None, l_trans_bandwidth=5) for x in (left, muscle)
    )
    assert np.vdot(left, muscle) / np.vdot(muscle, muscle) < 0.1
    assert np.vdot(left, ripples) / np.vdot(ripples, ripples) > 0.9


def test_an_ecg_channel_gives_the_beats_of_a_field_that_proves_nothing():
    added = np.outer(np.exp(4 * POSITIONS @ position_of("T7") - 4), 2 * SOURCES[3])
    assert "not that of a distant source" in " ".join(cleaning(CLEAN + added).warnings)
    result = bsstool.remove_artifacts(
        np.vstack([CLEAN + added, 40 * SOURCES[3]]), sfreq=SFREQ, channel_names=[*NAMES, "EKG"]
    )
    assert (result.cleaned.read()[:19] - CLEAN).std() < 0.5 * added.std()


def test_mains_goes_to_the_last_sample_on_both_sides_of_a_gap(tmp_path):
    line_noise = 40 * np.sin(2 * np.pi * 50.1 * T + np.where(T < 30, 0, 2) + np.arange(19)[:, None])
    beside = 5 * np.sin(2 * np.pi * 47 * T)
    signals = dict(zip(NAMES, np.rint(CLEAN + beside + line_noise), strict=True))
    path = write_edf(tmp_path / "a.edf", signals, SFREQ, onsets=[*range(30), *range(50, 80)])
    left = bsstool.remove_artifacts(path, remove="mains").cleaned.read() - CLEAN - beside
    assert np.abs(left).max() < 4 and abs(np.mean(left @ beside)) < 0.02 * beside @ beside


def test_only_the_faulty_span_is_rebuilt_and_it_is_listed():
    signal, row = CLEAN.copy(), NAMES.index("C3")
    signal[row, 20 * SFREQ : 26 * SFREQ] = 7
    result = cleaning(signal)
    ((label, channel, onset, duration),) = marks(result)
    assert (label, channel, result["bad_channels"]) == ("rebuilt_flat", "C3", [])
    changed = np.argwhere(result.cleaned.read() != signal)
    assert (
        set(changed[:, 0]) == {row}
        and onset <= changed[0, 1] / SFREQ
        and changed[-1, 1] / SFREQ <= onset + duration < 27
    )
    part = slice(20 * SFREQ, 26 * SFREQ)
    assert np.corrcoef(result.cleaned.read()[row, part], CLEAN[row, part])[0, 1] > 0.7


@pytest.mark.parametrize("kind", ["flat", "noisy", "clipped"])
def test_other_faults_are_named(kind):
    signal, row = CLEAN.copy(), NAMES.index("P4")
    signal[row] = {
        "flat": 0 * T,
        "noisy": CLEAN[row] + np.random.default_rng(0).normal(0, 90, len(T)),
        "clipped": CLEAN[row].clip(None, 1.5 * CLEAN[row].std()),
    }[kind]
    result = cleaning(signal)
    assert {mark[:2] for mark in marks(result)} == {(f"rebuilt_{kind}", "P4")}
    assert (result.cleaned.read()[row] - CLEAN[row]).std() < (signal[row] - CLEAN[row]).std()


def test_a_flat_reference_electrode_is_no_fault():
    signal = CLEAN - CLEAN[NAMES.index("Cz")]
    assert np.array_equal(cleaning(signal).cleaned.read(), signal)


def test_too_many_faults_are_marked_and_nothing_is_invented():
    signal = CLEAN.copy()
    signal[:8, 20 * SFREQ : 30 * SFREQ] = 0
    result = cleaning(signal)
    assert "BAD_electrodes" in result["annotations/label"] and "Too many electrodes" in " ".join(
        result.warnings
    )
    assert not result.cleaned.read()[:8, 21 * SFREQ : 29 * SFREQ].any()


def test_a_loose_electrode_is_named_kept_out_and_loses_its_blinks(tmp_path):
    added = fault("loose")
    name = NAMES[np.abs(added).max(axis=1).argmax()]
    blinks = np.outer(MIXTURE.mixing[:, 0], SOURCES[0])
    path = as_file(CLEAN + blinks + added, tmp_path / "a.edf")
    line = done("artifact-remove", path)
    assert (
        line["bad_channels"] == [name]
        and name not in bsstool.load_result(line["outputs"]["hdf5"]).channels
    )
    first = bsstool.read(line["outputs"]["cleaned"]).read()
    assert np.abs(np.polyfit(SOURCES[0], (first - CLEAN).T, 1)[0]).max() < 0.15
    again = done("artifact-remove", path, "--from", line["outputs"]["hdf5"], "--drop", 0)
    # --drop passes no gate, and so takes a little more between the blinks. A review keeps the gate.
    assert bsstool.read(again["outputs"]["cleaned"]).read() == pytest.approx(first, abs=10)
    reviewed = done("review", line["outputs"]["hdf5"], "--bad", "0,0.1")
    assert bsstool.read(reviewed["outputs"]["cleaned"]).read() == pytest.approx(first, abs=0.1)
    separated = done("separate", path)
    assert separated["bad_channels"] == [name] and f"--exclude {name}" in " ".join(
        separated["warnings"]
    )


@pytest.mark.parametrize("format", ["edf", "plain", "fif", "vhdr", "set"])
def test_movement_is_marked_in_a_form_that_mne_skips(tmp_path, format):
    added = fault("movement")
    path = as_file(CLEAN + added, tmp_path / "a.edf")
    if format == "plain":
        write_edf(
            path,
            dict(zip(NAMES, np.rint(CLEAN + added), strict=True)),
            SFREQ,
            fixed={"recording": "ward 4"},
        )
    outputs = done(
        "artifact-remove", path, "--annotate", "--format", format.replace("plain", "edf")
    )["outputs"]
    rows = list(
        csv.DictReader(Path(outputs["annotations"]).read_text().splitlines(), delimiter="\t")
    )
    assert (
        list(rows[0]) == ["onset", "duration", "label", "channels"]
        and rows[0]["label"] == "BAD_movement"
    )
    is_bad = np.isnan(mne.io.read_raw(outputs["cleaned"]).get_data(reject_by_annotation="NaN")[0])
    assert (added[:, is_bad] ** 2).sum() > 0.9 * (added**2).sum() and is_bad.mean() < 0.25
    if format == "plain":
        assert len(edfio.read_edf(outputs["cleaned"]).annotations) == len(rows)


def test_chunks_meet_without_a_step(monkeypatch):
    added = fault("mains") + fault("loose")
    whole = cleaning(CLEAN + added).cleaned.read()
    monkeypatch.setattr(chunks, "_SECONDS", 30)
    in_two = cleaning(CLEAN + added).cleaned.read()
    assert not np.array_equal(in_two, whole) and np.abs(np.diff(in_two - whole)).max() < 5


def test_simulate_adds_faults_and_keeps_them_out_of_the_truth(tmp_path):
    outputs = done("simulate", "eeg", "--faults", "loose,movement", "-o", tmp_path)["outputs"]
    assert len(done("artifact-remove", outputs["recording"])["bad_channels"]) == 1
    assert (
        np.abs(bsstool.load_result(outputs["truth"])["clean"]).max()
        < 0.3 * np.abs(bsstool.read(outputs["recording"]).read()).max()
    )

"""EDF and BDF as clinics write them."""

from datetime import datetime

import edfio
import mne
import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bsstool
from bsstool.formats.writing import write_recording
from bsstool.recording.annotation import Annotation
from tests.support import done, edf_bytes, mixed_noise, refused, small_edf, write_edf

SIGNAL = mixed_noise()


@pytest.mark.parametrize("width", [2, 3])
def test_samples_and_any_stretch_of_them(tmp_path, width):
    recording = bsstool.read(small_edf(tmp_path / "A.EDF", width=width))
    assert np.array_equal(recording.read(), SIGNAL)
    assert np.array_equal(recording.read([2, 0], 151, 777), SIGNAL[[2, 0], 151:777])
    assert not recording.warnings


@pytest.mark.parametrize(
    ("unit", "scale"),
    [
        ("µV", 1),
        ("µV".encode(), 1),
        ("UV", 1),
        ("microV", 1),
        ("mV", 1e3),
        ("V", 1e6),
        ("nV", 1e-3),
        ("", 1),
    ],
)
def test_units(tmp_path, unit, scale):
    recording = bsstool.read(small_edf(tmp_path / "a.edf", unit=unit))
    assert recording.read() == pytest.approx(SIGNAL * scale)
    assert ("µV is assumed" in " ".join(recording.warnings)) == (unit == "")


def test_inverted_and_empty_ranges(tmp_path):
    path = small_edf(
        tmp_path / "a.edf",
        low=[100, 0, -100, -100],
        high=[-100, 0, 100, 100],
        digital_low=-1000,
        digital_high=1000,
    )
    assert bsstool.read(path).read()[:3] == pytest.approx(SIGNAL[:3] * [[-0.1], [0], [0.1]])
    assert done("separate", path)["n_channels"] == 3


def test_mixed_rates_and_repeated_labels(tmp_path):
    signals = [
        ("C3", SIGNAL[0]),
        ("C3", SIGNAL[1]),
        ("C4", SIGNAL[2, :1000]),
        ("Status", SIGNAL[3]),
    ]
    path = write_edf(tmp_path / "a.edf", signals, [100, 100, 50, 100])
    assert np.array_equal(bsstool.read(path).read([2])[0], SIGNAL[2, :1000])
    line = done("separate", path)
    assert bsstool.load_result(line["outputs"]["hdf5"]).channels == ["C3", "C3#2"]
    assert "left out: C4" in " ".join(line["warnings"])


@pytest.mark.parametrize(("records", "cut", "seconds"), [(-1, 0, 20), (20, 100, 19), (-1, 100, 19)])
def test_whole_records_are_used(tmp_path, records, cut, seconds):
    path = small_edf(tmp_path / "a.edf", fixed={"records": records})
    path.write_bytes(path.read_bytes()[: -cut or None])
    recording = bsstool.read(path)
    assert np.array_equal(recording.read(), SIGNAL[:, : 100 * seconds])
    assert "whole" in recording.warnings[0]


@pytest.mark.parametrize(
    ("fixed", "cause"),
    [
        ({"records": 99_999_999}, "promises"),
        ({"signals": 9999}, "the limit is 4096"),
        ({"duration": "x"}, "not a number"),
        ({"version": "PK"}, "not an EDF"),
    ],
)
def test_a_damaged_header_is_refused_and_nothing_is_written(tmp_path, fixed, cause):
    path = small_edf(tmp_path / "a.edf", fixed=fixed)
    assert cause in refused("separate", path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("onsets", [None, range(20)])
def test_a_text_mode_transfer_is_refused(tmp_path, onsets):
    path = small_edf(tmp_path / "a.edf", onsets=onsets)
    content = path.read_bytes()
    path.write_bytes(content.replace(b"\n", b"\r\n")[: len(content)])
    assert "text mode" in refused("info", path)


def test_odd_dates_fractions_code_pages_and_annotation_signals(tmp_path):
    notes = [
        "+2.25\x151.5\x14Müdigkeit\x14\0".encode("latin-1"),
        "+3.25\x14仰卧\x14second\x14\0".encode(),
    ]
    fixed = {"date": "03/04/19", "time": "16:00:16", "patient": "Zoë ??"}
    recording = bsstool.read(
        small_edf(tmp_path / "a.edf", onsets=np.arange(20) + 0.25, notes=notes, fixed=fixed)
    )
    assert recording.start_time == datetime(2019, 4, 3, 16, 0, 16, 250_000)
    assert recording.annotations == [(2, 1.5, "Müdigkeit"), (3, 0, "仰卧"), (3, 0, "second")]
    assert len(recording.stretches) == 1


def test_gaps_keep_their_times_in_every_command(tmp_path):
    path = small_edf(
        tmp_path / "a.edf", onsets=[*range(10), *range(50, 60)], notes=[b"+55\x14late\x14\0"]
    )
    assert done("info", path)["gaps"] == [{"onset": 10, "duration": 40}]
    time = bsstool.load_result(done("track-modality", path)["outputs"]["hdf5"])["time"]
    assert time[[99, 100]] == pytest.approx([9.9, 50])
    assert done("separate", path, "--start", 52)["duration"] == 8
    cleaning = "artifact-remove", path, "--select", "kurtosis", "--threshold", 1
    cleaned = bsstool.read(done(*cleaning)["outputs"]["cleaned"])
    assert (cleaned.stretches, cleaned.annotations) == ([(0, 0), (10, 50)], [(55, 0, "late")])
    line = done(*cleaning, "--format", "fif")
    assert "gaps are closed" in " ".join(line["warnings"])
    assert mne.io.read_raw_fif(line["outputs"]["cleaned"]).annotations.onset == pytest.approx(
        [10, 15]
    )


@given(
    st.sampled_from(["edf", "bdf", "fif", "csv"]),
    st.sampled_from([100, 128, 250, 256]),
    st.integers(2, 9),
    st.sampled_from([1e-2, 1, 1e3]),
    st.floats(-1e3, 1e3),
)
def test_round_trip(tmp_path_factory, format, sfreq, seconds, scale, offset):
    signal = (SIGNAL[:, : seconds * sfreq // 2] / 100 + offset) * scale
    recording = bsstool.read(signal, sfreq=sfreq, channel_names=["Fp1", "Cz", "ECG", "EOG"])
    recording.annotations, recording.start_time = (
        [Annotation(0.5, 0.25, "é")],
        datetime(2020, 1, 2, 3, 4, 5, 60_000),
    )
    path = tmp_path_factory.mktemp("trip") / f"a_raw.{format}"
    write_recording(recording, path, format)
    back = bsstool.read(path)
    assert (back.sfreq, back.channel_names) == (sfreq, recording.channel_names)
    step = np.ptp(signal) / 30_000 if format == "edf" else 2e-6 * np.abs(signal).max()
    assert back.read() == pytest.approx(signal, abs=step)
    if format != "csv":
        assert (back.annotations, back.start_time) == (recording.annotations, recording.start_time)


@given(
    st.lists(
        st.tuples(st.integers(0, 1700), st.sampled_from(b"0123456789-+. eE\0\xff\x14x")),
        min_size=1,
        max_size=12,
    ),
    st.booleans(),
)
def test_random_damage_ends_in_a_result_or_a_clear_refusal(tmp_path_factory, edits, aim_at_numbers):
    content = bytearray(edf_bytes(dict(zip("abcd", SIGNAL, strict=True)), 100, onsets=range(20)))
    numbers = [*range(168, 256), *range(776, 936), *range(1336, 1376), *range(2336, 2346)]
    for place, byte in edits:
        content[numbers[place % len(numbers)] if aim_at_numbers else place] = byte
    path = tmp_path_factory.mktemp("damage") / "a.edf"
    path.write_bytes(content)
    try:
        assert np.isfinite(bsstool.separate(path, "pca").mixing).all()
    except bsstool.BssError as error:
        assert str(path) in str(error)


def test_a_cleaned_copy_changes_nothing_but_the_fitted_samples(tmp_path, brain):
    mixture, signal, _ = brain
    signals = [
        edfio.EdfSignal(row, 128, label=name, physical_dimension="uV")
        for row, name in zip(signal, mixture.channels, strict=True)
    ]
    signals.insert(3, edfio.EdfSignal(np.arange(60.0), 1, label="SpO2", physical_dimension="%"))
    patient, notes = edfio.Patient(code="P-77", name="Jane_Roe"), [edfio.EdfAnnotation(3.5, 1, "ü")]
    edfio.Edf(signals, patient=patient, annotations=notes).write(tmp_path / "a.edf")
    line = done("artifact-remove", tmp_path / "a.edf")
    path = line["outputs"]["cleaned"]
    before, after = edfio.read_edf(tmp_path / "a.edf"), edfio.read_edf(path)
    assert after.to_bytes()[:256] == before.to_bytes()[:256]
    assert (after.labels, after.annotations) == (before.labels, before.annotations)
    assert np.array_equal(after.signals[3].digital, before.signals[3].digital)
    assert "widened" not in " ".join(line["warnings"])
    wanted = bsstool.remove_artifacts(tmp_path / "a.edf").cleaned.read()
    assert np.array([s.data for s in after.signals if s.label != "SpO2"]) == pytest.approx(
        wanted, abs=0.01
    )
    with pyedflib.EdfReader(path) as strict:
        assert strict.readSignal(0) == pytest.approx(wanted[0], abs=0.01)
    assert mne.io.read_raw_edf(path).get_data("Fp1")[0] * 1e6 == pytest.approx(wanted[0], abs=0.01)
    for key in ("hdf5", "text"):
        assert b"Jane_Roe" not in (tmp_path / line["outputs"][key]).read_bytes()


def test_with_nothing_to_remove_the_copy_is_identical(tmp_path):
    path = small_edf(tmp_path / "a.edf", unit="nV")
    line = done("artifact-remove", path)
    assert line["removed"] == []
    assert (tmp_path / line["outputs"]["cleaned"]).read_bytes() == path.read_bytes()


def test_a_copy_of_a_file_marked_discontinuous_without_gaps_opens_in_pyedflib(tmp_path):
    path = small_edf(tmp_path / "a.edf", onsets=range(20), unit="nV")
    with pyedflib.EdfReader(done("artifact-remove", path)["outputs"]["cleaned"]) as strict:
        assert np.array_equal(strict.readSignal(0), SIGNAL[0])

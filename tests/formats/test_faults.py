"""Inputs that are easily misread, each with its right value."""

import os
import signal
import time

import edfio
import mne
import numpy as np
import pytest
import wfdb
from scipy.io import savemat

import bsstool
from tests.support import SAMPLES, done, mixed_noise, refused, relative_error, spawn, write_edf

pytestmark = pytest.mark.filterwarnings("ignore")
SIGNAL, NAMES = mixed_noise(), ["Fp1", "Fp2", "O1", "O2"]
CODES = [1, 2, 3, 4, 5, 10, 11, 20, 100, 255]


def triggers():
    row = np.zeros(2000, int)
    for index, code in enumerate(CODES):
        row[100 + 150 * index :][:10] = code
    return row


def biosemi(path, status, **fields):
    signals = dict(zip(NAMES, SIGNAL, strict=True)) | {"Status": status}
    return write_edf(path, signals, 100, width=3, unit=[*["uV"] * 4, "Boolean"], **fields)


def cleaned(path, *options):
    line = done("artifact-remove", path, *options)
    return line["outputs"]["cleaned"], " ".join(line["warnings"])


def events_in(path):
    return mne.find_events(mne.io.read_raw(path), "Status")[:, [0, 2]].tolist()


def brainvision(folder, data="a.eeg", markers="a.vmrk", extra=""):
    names = [*(f"{name},,1,µV" for name in [*NAMES, "ECG", "VEOG"]), "GSR,,1,µS"]
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        f"DataFile={data}\nMarkerFile={markers}\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        "NumberOfChannels=7\nSamplingInterval=10000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\n" + "".join(f"Ch{i}={name}\n" for i, name in enumerate(names, 1)) + extra
    )
    (folder / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, "
        "Version 1.0\n[Marker Infos]\nMk1=Stimulus,S1,101,1,0\n"
    )
    np.vstack([SIGNAL, SIGNAL[:2], np.full(2000, 5)]).T.astype("<f4").tofile(folder / "a.eeg")
    return folder / "a.vhdr"


@pytest.mark.parametrize("format", ["edf", "bdf", "fif"])
@pytest.mark.parametrize("calibration", [{}, {"low": -262144, "high": 262143}])
def test_a_status_channel_is_bits(tmp_path, format, calibration):
    path = biosemi(tmp_path / "a.bdf", triggers() - 7340032, **calibration)
    wanted = [[100 + 150 * index, code] for index, code in enumerate(CODES)]
    written = cleaned(path, "--format", format)[0]
    assert events_in(written) == wanted
    assert events_in(cleaned(written, "--format", "bdf")[0]) == wanted


def test_biosemis_pauses_are_gaps(tmp_path):
    status = np.zeros(2000, int)
    status[:100] = status[600:700] = status[1300:1400] = 1 << 16
    path = biosemi(tmp_path / "a.bdf", status)
    assert [gap["onset"] for gap in done("info", path)["gaps"]] == [6, 13]
    assert [gap["onset"] for gap in done("info", cleaned(path, "--format", "edf")[0])["gaps"]] == [
        6,
        13,
    ]


def test_small_units_get_a_prefix_that_fits(tmp_path):
    info = mne.create_info([*NAMES, "MEG 1"], 100, ["eeg"] * 4 + ["mag"])
    mne.io.RawArray(np.vstack([SIGNAL * 1e-6, SIGNAL[0] * 1e-15]), info).save(
        tmp_path / "m_raw.fif"
    )
    meg = edfio.read_edf(cleaned(tmp_path / "m_raw.fif", "--format", "edf")[0]).signals[4]
    assert meg.data * {"fT": 1, "pT": 1e3}[meg.physical_dimension] == pytest.approx(
        SIGNAL[0], abs=0.1
    )
    gsr = edfio.read_edf(cleaned(brainvision(tmp_path), "--format", "edf")[0]).signals[6]
    assert (gsr.physical_dimension, gsr.data.mean()) == ("uS", pytest.approx(5, abs=1e-3))


def test_wfdbs_differences_add_up_from_any_start(tmp_path):
    np.random.default_rng(0).integers(-9, 10, (200_000, 2), np.int8).tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text(
        "a 2 250 200000\na.dat 8 200 10 0 127 0 0 I\na.dat 8 100(3) 10 0 -5 0 0 II\n"
    )
    whole, recording = (
        wfdb.rdrecord(str(tmp_path / "a")).p_signal.T * 1e3,
        bsstool.read(tmp_path / "a.hea"),
    )
    for start in (150_000, 7, 65_536, 70_001):
        assert recording.read(None, start, start + 999) == pytest.approx(
            whole[:, start : start + 999], abs=1e-6
        )


def test_wfdbs_micro_sign_annotations_and_date(tmp_path):
    SIGNAL.T.astype("<i2").tofile(tmp_path / "a.dat")
    rows = "".join(f"a.dat 16 1(0)/µV 16 0 0 0 0 {name}\n" for name in NAMES)
    (tmp_path / "a.hea").write_text(f"a 4 100 2000 05:06:07 04/03/2150\n{rows}")
    wfdb.wrann(
        "a",
        "atr",
        np.array([10, 500, 900]),
        ["N", "V", "+"],
        aux_note=["", "", "(AFIB"],
        write_dir=str(tmp_path),
    )
    assert np.array_equal(bsstool.read(tmp_path / "a.hea").read(), SIGNAL)
    path, warnings = cleaned(tmp_path / "a.hea")
    assert (
        list(mne.io.read_raw(path).annotations.description) == ["N", "V", "+ (AFIB"]
        and "2150" in warnings
    )
    record = cleaned(tmp_path / "a.hea", "--format", "same")[0].removesuffix(".hea")
    found = wfdb.rdann(record, "atr")
    assert (found.sample.tolist(), found.symbol, found.aux_note) == (
        [10, 500, 900],
        ["N", "V", "+"],
        ["", "", "(AFIB"],
    )
    assert wfdb.rdrecord(record).base_datetime.year == 2150


def test_an_eeglab_boundary_lies_between_two_samples(tmp_path):
    events = np.array(
        [("boundary", at, 0.0) for at in (500.5, 1001.5, 1502.5)],
        [(n, object) for n in ("type", "latency", "duration")],
    )
    fields = {
        "nbchan": 4,
        "pnts": 2000,
        "trials": 1,
        "srate": 128.0,
        "xmin": 0.0,
        "data": SIGNAL,
        "event": events,
    }
    savemat(
        tmp_path / "a.set",
        {"EEG": fields | {"chanlocs": np.array([(n,) for n in NAMES], [("labels", object)])}},
        appendmat=False,
    )
    assert bsstool.separate(tmp_path / "a.set")["stretches"][:, 0].tolist() == [0, 500, 1001, 1502]


@pytest.mark.parametrize("placed", [4, 0])
def test_brainvision_without_a_position_keeps_its_types(tmp_path, placed):
    rows = ["1,-92,-72", "1,92,72", "1,-92,72", "1,92,-72"][:placed] + ["0,0,0"] * (7 - placed)
    header = brainvision(
        tmp_path,
        extra="[Coordinates]\n" + "".join(f"Ch{i}={row}\n" for i, row in enumerate(rows, 1)),
    )
    assert [c.kind for c in bsstool.read(header).channels] == ["eeg"] * 4 + ["ecg", "eog", "misc"]


def test_brainvisions_own_name_and_missing_markers(tmp_path):
    assert len(bsstool.read(brainvision(tmp_path, "$b.eeg", "$b.vmrk")).annotations) == 1
    header = brainvision(tmp_path, markers="gone.vmrk")
    header.with_suffix(".vmrk").unlink()
    assert "gone.vmrk is missing" in cleaned(header)[1]


def test_a_librarys_warning_reaches_the_user(tmp_path):
    header = brainvision(tmp_path)
    with (tmp_path / "a.vmrk").open("a") as file:
        file.write("Mk2=Stimulus,S2,99999,1,0\n")
    assert "The reader warns: Omitted 1 annotation" in " ".join(done("info", header)["warnings"])


def test_active_shielding_concerns_meg_alone(tmp_path):
    raw = mne.io.read_raw_fif(SAMPLES / "eeg_raw.fif")
    with raw.info._unlock():
        raw.info["maxshield"] = True
    raw.save(tmp_path / "a_raw.fif")
    assert done("info", tmp_path / "a_raw.fif")["n_samples"] == 6144


@pytest.mark.parametrize("form", ["markers", "event rows"])
def test_a_headsets_events_are_read_and_survive(tmp_path, brain, form):
    mixture, samples, _ = brain
    lines = [",".join(["time", *mixture.channels, *["Elements"] * (form != "markers")])]
    for index, row in enumerate(samples.T):
        if index in (100, 900) and form != "markers":
            lines.append(f"{index / 128}{',' * 20}/muse/blink")
        lines.append(
            f"{index / 128},"
            + ",".join(f"{v:.2f}" for v in row)
            + ",7" * (index in (100, 900) and form == "markers")
        )
    (tmp_path / "a.csv").write_text("\n".join(lines))
    before, after = (
        bsstool.read(path) for path in (tmp_path / "a.csv", cleaned(tmp_path / "a.csv")[0])
    )
    assert before.n_samples() == after.n_samples() == samples.shape[1]
    assert [annotation.onset * 128 for annotation in after.annotations] == [
        100,
        900,
    ] and after.annotations == before.annotations
    assert after.read([0]).std() < 0.7 * before.read([0]).std()


def test_a_spreadsheets_error_in_the_time_column_is_named(tmp_path):
    lines = (SAMPLES / "eeg.csv").read_text().splitlines()[:500]
    for error in ("#N/A", "#VALUE!"):
        (tmp_path / f"{error[1]}.csv").write_text(
            "\n".join([*lines[:99], error + "," + lines[99].partition(",")[2], *lines[100:]])
        )
    line = done("info", tmp_path / "N.csv")
    assert line[
        "n_samples"
    ] == 499 and "Column 1 has no time (empty or #N/A) in line 100" in " ".join(line["warnings"])
    assert "line 100, column 1: '#VALUE!'" in refused("info", tmp_path / "V.csv")


@pytest.mark.parametrize("format", ["edf", "fif", "vhdr"])
def test_override_unit_counts_over_the_header(tmp_path, format):
    path = write_edf(tmp_path / "a.edf", dict(zip(NAMES, SIGNAL, strict=True)), 100, unit="mV")
    assert "--override-unit" in cleaned(path, "--unit", "uV")[1]
    written, warnings = cleaned(path, "--override-unit", "uV", "--format", format)
    assert "probably wrong" not in warnings
    assert mne.io.read_raw(written).get_data() * 1e6 == pytest.approx(SIGNAL, abs=1e-3)
    assert bsstool.read(brainvision(tmp_path), override_unit="mV").read([0]) == pytest.approx(
        1e3 * SIGNAL[:1]
    )


@pytest.mark.parametrize(
    "names", [["Fp1", "T8-P8", "O1", "T8-P8"], [f"{name}:A1" for name in NAMES]]
)
def test_the_mne_export_applies_under_mnes_own_names(tmp_path, names):
    path = write_edf(tmp_path / "a.edf", list(zip(names, SIGNAL, strict=True)), 100)
    options = (
        f"--subtract whole --from {done('separate', path)['outputs']['hdf5']} "
        "--drop 0 --export mne --format fif"
    )
    line = done("artifact-remove", path, *options.split())
    ica = mne.preprocessing.read_ica(line["outputs"]["mne"])
    if ":" in names[0]:
        assert "set ica.ch_names = ica.info.ch_names" in " ".join(line["warnings"])
        ica.ch_names = ica.info.ch_names
    theirs = ica.apply(mne.io.read_raw(path, preload=True))
    assert (
        line["removed"]
        and relative_error(
            mne.io.read_raw(line["outputs"]["cleaned"]).get_data(), theirs.get_data()
        )
        < 1e-6
    )


@pytest.mark.parametrize("count", [1, 2])
def test_a_stopped_run_leaves_no_temporary_folder(tmp_path, count):
    (scratch := tmp_path / "scratch").mkdir()
    for index in range(count):
        (folder := tmp_path / "in" / str(index)).mkdir(parents=True)
        brainvision(folder, "$b.eeg", "$b.vmrk")
    process = spawn(
        "track-modality",
        "--surrogates",
        9999,
        tmp_path / "in",
        env=os.environ | {"TMPDIR": str(scratch)},
    )
    while not list(scratch.rglob("data.eeg")) and process.poll() is None:
        time.sleep(0.05)
    process.terminate()
    assert process.wait() == -signal.SIGTERM and list(scratch.iterdir()) == []

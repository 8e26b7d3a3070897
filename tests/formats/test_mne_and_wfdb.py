"""FIF, BrainVision, EEGLAB and WFDB."""

import shutil

import mne
import numpy as np
import pytest
import wfdb
from scipy.io import savemat

import bsstool
from bsstool.formats.writing import write_recording
from tests.support import SAMPLES, done, mixed_noise, refused, relative_error

SIGNAL, NAMES = mixed_noise(), ["Fp1", "Fp2", "O1", "O2"]


def test_one_signal_in_four_formats_gives_the_same_components(tmp_path):
    write_recording(bsstool.read(SAMPLES / "eeg_raw.fif"), tmp_path / "eeg.bdf", "bdf")
    first, *others = (
        bsstool.separate(path, unit="uV").components
        for path in (
            SAMPLES / "eeg_raw.fif",
            SAMPLES / "eeg.edf",
            SAMPLES / "eeg.csv",
            tmp_path / "eeg.bdf",
        )
    )
    assert max(relative_error(other, first) for other in others) < 0.01


@pytest.mark.parametrize("name", ["a_raw.fif.gz", "A.FIF", "A.FIF.GZ"])
def test_fif_gzipped_and_in_capitals(tmp_path, name):
    raw = mne.io.read_raw_fif(SAMPLES / "eeg_raw.fif")
    (saved,) = raw.save(tmp_path / ("b_raw.fif" + ".gz" * name.lower().endswith("gz")))
    shutil.move(saved, tmp_path / name)
    assert bsstool.read(tmp_path / name).read() == pytest.approx(raw.get_data() * 1e6)
    assert (
        bsstool.read(done("artifact-remove", tmp_path / name)["outputs"]["cleaned"]).n_samples()
        == raw.n_times
    )


def test_a_split_fif_is_one_recording(tmp_path):
    signal = np.tile(SIGNAL, 100)
    parts = mne.io.RawArray(signal * 1e-6, mne.create_info(NAMES, 100, "eeg")).save(
        tmp_path / "a_raw.fif", split_size="2MB"
    )
    assert len(parts) > 1
    assert done("info", tmp_path)["n_samples"] == signal.shape[1]
    assert len(bsstool.read(parts[0]).files) == len(parts)


def test_a_cut_off_fif_is_refused(tmp_path):
    (tmp_path / "a_raw.fif").write_bytes((SAMPLES / "eeg_raw.fif").read_bytes()[:300_000])
    assert "copy or export it again" in refused("separate", tmp_path / "a_raw.fif")


@pytest.mark.parametrize("date", [None, 1e9])
def test_fif_bads_projectors_first_sample_and_meg(tmp_path, brain, date):
    mixture, signal, _ = brain
    info = mne.create_info([*mixture.channels, "MEG 1"], 128, ["eeg"] * 19 + ["mag"])
    raw = mne.io.RawArray(
        np.vstack([signal * 1e-6, signal[0] * 1e-13]), info, first_samp=1280
    ).set_meas_date(date)
    raw.info["bads"] = ["Pz"]
    raw.set_annotations(mne.Annotations([5], [2], ["BAD_x"])).set_eeg_reference(
        projection=True
    ).save(tmp_path / "a_raw.fif")
    assert bsstool.read(tmp_path / "a_raw.fif").annotations == [(5, 2, "BAD_x")]
    line = done("artifact-remove", tmp_path / "a_raw.fif")
    assert (line["n_channels"], line["rank"]) == (18, 17)
    before, after = (
        mne.io.read_raw_fif(path) for path in (tmp_path / "a_raw.fif", line["outputs"]["cleaned"])
    )
    assert (after.first_samp, after.info["bads"], len(after.info["projs"])) == (1280, ["Pz"], 1)
    assert after.annotations.onset == pytest.approx(before.annotations.onset)
    assert np.array_equal(after.get_data(["Pz", "MEG 1"]), before.get_data(["Pz", "MEG 1"]))
    assert after.get_data("Fp1").std() < 0.6 * before.get_data("Fp1").std()


def brainvision(folder, endings):
    header, data, markers = (folder / f"a.{ending}" for ending in endings)
    channels = "".join(f"Ch{i}={name},,0.5,µV\n" for i, name in enumerate(NAMES, 1))
    header.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=a.eeg\nMarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        "NumberOfChannels=4\nSamplingInterval=10000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        f"[Channel Infos]\n{channels}"
    )
    markers.write_text(
        "Brain Vision Data Exchange Marker File, "
        "Version 1.0\n[Marker Infos]\nMk1=Stimulus,S1,101,1,0\n"
    )
    (2 * SIGNAL.T).astype("<i2").tofile(data)
    return header


@pytest.mark.parametrize("endings", [("vhdr", "eeg", "vmrk"), ("VHDR", "EEG", "VMRK")])
def test_brainvision(tmp_path, endings):
    recording = bsstool.read(brainvision(tmp_path, endings))
    assert recording.read() == pytest.approx(SIGNAL)
    assert (recording.annotations[0].onset, len(recording.files)) == (1, 3)
    cleaned = done("artifact-remove", tmp_path)["outputs"]["cleaned"]
    assert mne.io.read_raw_fif(cleaned).ch_names == NAMES


def test_a_changed_data_file_counts_as_a_changed_recording(tmp_path):
    header = brainvision(tmp_path, ("vhdr", "eeg", "vmrk"))
    assert [done("separate", header)["status"] for _ in range(2)] == ["ok", "skipped"]
    SIGNAL.T.astype("<i2").tofile(tmp_path / "a.eeg")
    assert done("separate", header)["status"] == "ok"


def test_eeglab(tmp_path):
    locations = np.array([(name,) for name in NAMES], [("labels", object)])
    fields = {
        "nbchan": 4,
        "pnts": 2000,
        "trials": 1,
        "srate": 100.0,
        "xmin": 0.0,
        "chanlocs": locations,
        "event": [],
    }
    savemat(tmp_path / "a.set", {"EEG": fields | {"data": "a.fdt"}}, appendmat=False)
    SIGNAL.T.astype("<f4").tofile(tmp_path / "a.fdt")
    assert bsstool.read(tmp_path / "a.set").read() == pytest.approx(SIGNAL)
    (tmp_path / "a.fdt").unlink()
    assert "are missing" in refused("info", tmp_path / "a.set")


def test_wfdb(tmp_path):
    scales = {"fmt": ["16"] * 4, "adc_gain": [1000] * 4, "baseline": [0] * 4}
    wfdb.wrsamp(
        "a",
        100,
        ["mV"] * 4,
        ["i", "ii", "v1", "v2"],
        d_signal=SIGNAL.T.astype(int),
        write_dir=str(tmp_path),
        **scales,
    )
    (tmp_path / "a.hea").rename(tmp_path / "a.HEA")
    assert bsstool.read(tmp_path / "a.dat").read([3, 1], 5, 99) == pytest.approx(
        SIGNAL[[3, 1], 5:99]
    )
    (tmp_path / "a.dat").write_bytes((tmp_path / "a.dat").read_bytes()[:999])
    assert "promises more" in refused("info", tmp_path / "a.HEA")

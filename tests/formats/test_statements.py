"""Types, units and axes come from what a file states, and not from a library's defaults."""

import csv
import json
from pathlib import Path

import mne
import numpy as np
import pytest

import bsstool
from bsstool.batch.discovery import find_recordings
from bsstool.formats.mne.reading import from_mne
from bsstool.head.electrodes import position_of
from bsstool.head.frame import in_metres
from tests.formats.builders import (
    CLEAN,
    NAMES,
    SFREQ,
    SIGNAL,
    SOURCES,
    channels_table,
    structures,
    write_bids,
    write_set,
    write_vhdr,
)
from tests.support import done, refused, run

pytestmark = pytest.mark.filterwarnings("ignore")
TRUE = np.array([position_of(name) for name in NAMES])
RAS, FIDUCIALS = (1000 * own for own in in_metres(TRUE))
TO_ALS, NUMBERED = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]), [f"E{i + 1}" for i in range(19)]


def degrees_off(recording):
    cosines = np.vecdot([channel.position for channel in recording.channels], TRUE)
    return np.degrees(np.arccos(cosines.min().clip(-1, 1)))


@pytest.mark.parametrize("nose", ["+X", "+Y", "-X", "fiducials"])
def test_a_sets_axes(tmp_path, nose):
    turn = {"+Y": np.eye(3), "-X": TO_ALS.T}.get(nose, TO_ALS)
    about = {"nosedir": nose.replace("fiducials", "+X")}
    if nose == "fiducials":
        points = zip(("Nz", "LPA", "RPA"), FIDUCIALS @ turn, strict=True)
        rows = [{"labels": n, "type": "FID"} | dict(zip("XYZ", p, strict=True)) for n, p in points]
        about["nodatchans"] = structures(rows)
    path = write_set(tmp_path / "a.set", names=NUMBERED, places=RAS @ turn, chaninfo=about)
    assert degrees_off(bsstool.read(path)) < 5
    assert degrees_off(bsstool.read(bsstool.read(path).to_raw())) < 20


@pytest.mark.parametrize("described", ["ALS, from between the ears", "as digitised"])
def test_axes_of_another_system_are_read_or_are_a_concern(tmp_path, described):
    rows = (
        f"{name}\t{x}\t{y}\t{z}\n" for name, (x, y, z) in zip(NUMBERED, RAS @ TO_ALS, strict=True)
    )
    system = {"EEGCoordinateSystem": "Other", "EEGCoordinateSystemDescription": described}
    sidecars = {
        "electrodes.tsv": "name\tx\ty\tz\n" + "".join(rows),
        "coordsystem.json": json.dumps(system),
    }
    path = write_bids(tmp_path, sidecars=sidecars, names=NUMBERED)
    is_doubted = "which way the axes" in " ".join(done("separate", path)["concerns"])
    assert (degrees_off(bsstool.read(path)) < 5) == ("ALS" in described) != is_doubted


@pytest.mark.parametrize("write", [write_vhdr, write_set])
def test_an_auxiliary_input_is_no_eeg_by_default(tmp_path, write):
    path = tmp_path / f"a.{write.__name__.removeprefix('write_')}"
    write(path, np.vstack([SIGNAL, SIGNAL[:1]]), [*NAMES, "BIP1"])
    assert [item["type"] for item in done("info", path)["channels"]] == ["eeg"] * 19 + ["misc"]


def test_depth_contacts_keep_their_type_and_meet_no_rule_of_the_scalp(tmp_path):
    signal = SIGNAL.copy()
    signal[6] += 25 * np.random.default_rng(0).normal(size=signal.shape[1]).cumsum()
    sidecars = {"channels.tsv": channels_table(dict.fromkeys(NAMES, "SEEG"))}
    path = write_bids(tmp_path, "sub-01_task-a_ieeg", sidecars, signal=signal)
    assert not any(channel.position for channel in bsstool.read(path).channels)
    line = done("artifact-remove", path, "--bids")
    rows = csv.DictReader(
        Path(line["outputs"]["channels"]).read_text().splitlines(), delimiter="\t"
    )
    assert {row["type"] for row in rows} == {"SEEG"} and not line["bad_channels"]
    assert set(line["mended"]) | {item["label"] for item in line["removed"]} == {"mains"}
    assert set(bsstool.read(path).to_raw().get_channel_types()) == {"seeg"}


def test_a_channel_that_is_bad_in_one_run_is_cleaned_in_the_other(tmp_path):
    for number, bad in ((1, ["Fp1"]), (2, [])):
        sidecars = {"channels.tsv": channels_table(dict.fromkeys(NAMES, "EEG"), bad)}
        write_bids(tmp_path, f"sub-01_task-a_run-{number}_eeg", sidecars)
    assert run("artifact-remove", tmp_path, "--bids", "--together", "-j", 1).exit_code == 0
    left = mne.io.read_raw(next(tmp_path.glob("derivatives/**/*run-2*eeg.vhdr"))).get_data("Fp1")[0]
    assert abs(np.polyfit(SOURCES[0], 1e6 * left - CLEAN[0], 1)[0]) < 0.15


@pytest.mark.parametrize(
    "options",
    [
        {"units": dict.fromkeys(NAMES, "μV")},
        {"binary": (">i2", "BinaryFormat=INT_16\nUseBigEndianOrder=YES")},
    ],
)
def test_greek_mu_and_big_endian_numbers(tmp_path, options):
    assert bsstool.read(write_vhdr(tmp_path / "a.vhdr", **options)).read() == pytest.approx(
        SIGNAL, abs=0.06
    )


def test_valid_inputs_that_look_odd_are_read(tmp_path):
    write_vhdr(tmp_path / "renamed/old.vhdr").rename(tmp_path / "renamed/new.vhdr")
    assert [recording.name for recording in find_recordings([tmp_path / "renamed"])] == ["new.vhdr"]
    (tmp_path / "a.hea").write_text("a 1 200 0 12:00:00\na.dat 16 200 16 0 0 0 0 II\n")
    np.arange(700, dtype="<i2").tofile(tmp_path / "a.dat")
    assert bsstool.read(tmp_path / "a.hea").read()[0] == pytest.approx(5 * np.arange(700))
    types = channels_table(dict.fromkeys(NAMES, "EEG") | {"Pz": "ACCEL"})
    assert (
        bsstool.read(write_bids(tmp_path / "set", sidecars={"channels.tsv": types}))
        .channels[-1]
        .kind
        == "misc"
    )


def test_meg_is_refused_for_a_derivative_and_its_calibration_is_no_recording(tmp_path):
    (folder := tmp_path / "sub-01/meg").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    bsstool.read(SIGNAL, sfreq=SFREQ, channel_names=NAMES).to_raw().save(
        folder / "sub-01_task-a_meg.fif"
    )
    (folder / "sub-01_acq-crosstalk_meg.fif").write_text("no recording")
    assert [recording.name for recording in find_recordings([tmp_path])] == [
        "sub-01_task-a_meg.fif"
    ]
    assert "does not write MEG" in refused("artifact-remove", tmp_path, "--bids")


def test_what_a_library_prints_while_it_reads_is_not_passed_on(capsys, monkeypatch):
    raw = bsstool.read(SIGNAL, sfreq=SFREQ).to_raw()
    monkeypatch.setattr(raw, "get_data", lambda *_, **__: print("block 1") or SIGNAL.copy())
    assert from_mne(raw, "egi").read().shape == SIGNAL.shape and capsys.readouterr().out == ""

"""A file that names another never gets another recording's data without a word."""

import os

import mne
import numpy as np
import pytest
import wfdb

import bsstool
from tests.formats.builders import NAMES, SFREQ, SIGNAL, write_set, write_vhdr
from tests.support import done, relative_error


def eeglab(folder, name, signal):
    signal.T.astype("<f4").tofile(folder / f"{name}.fdt")
    write_set(folder / f"{name}.set", signal, data=f"{name}.fdt")
    return ".set", ".fdt"


def brainvision(folder, name, signal):
    write_vhdr(folder / f"{name}.vhdr", signal, markers=[f"Comment,{name},10,1,0"])
    return ".vhdr", ".eeg", ".vmrk"


def physionet(folder, name, signal):
    options = {"p_signal": signal.T, "fmt": ["32"] * len(NAMES), "write_dir": str(folder)}
    wfdb.wrsamp(name, SFREQ, ["uV"] * len(NAMES), NAMES, **options)
    return ".hea", ".dat"


def split_fif(folder, name, signal):
    raw = mne.io.RawArray(signal / 1e6, mne.create_info(NAMES, SFREQ, "eeg"), verbose="error")
    raw.save(folder / f"{name}.fif", split_size=2**20 + 170_000, verbose="error")
    return ".fif", "-1.fif"


WRITERS = eeglab, brainvision, physionet, split_fif


def rename(folder, old, new, endings):
    for ending in endings:
        (folder / (old + ending)).rename(folder / (new + ending))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("write", WRITERS)
def test_two_renamed_recordings_keep_their_own_samples(tmp_path, write):
    write(tmp_path, "s1", -SIGNAL)
    endings = write(tmp_path, "s2", SIGNAL)
    rename(tmp_path, "s2", "s3", endings)
    rename(tmp_path, "s1", "s2", endings)
    recording = bsstool.read(tmp_path / f"s3{endings[0]}")
    assert relative_error(recording.read(), SIGNAL) < 1e-5
    assert any("names s2" in warning and "differs" in warning for warning in recording.warnings)


@pytest.mark.parametrize("write", WRITERS)
def test_a_renamed_recording_is_found_behind_a_link(tmp_path, write):
    real = tmp_path / "deep/er/real"
    real.mkdir(parents=True)
    endings = write(real, "old", SIGNAL)
    rename(real, "old", "new", endings)
    (tmp_path / "link").symlink_to(real)
    command = "separate", tmp_path / f"link/new{endings[0]}", "-m", "pca", "-o", tmp_path / "out"
    assert done(*command)["duration"] == 30
    assert done(*command)["status"] == "skipped"


def test_the_markers_of_the_same_stem_stand_in_for_a_stale_name(tmp_path):
    path = write_vhdr(tmp_path / "a.vhdr", markers=["Comment,go,129,1,0"])
    path.write_text(path.read_text().replace("a.vmrk", "old.vmrk"))
    assert [
        (annotation.onset, annotation.text) for annotation in bsstool.read(path).annotations
    ] == [(1, "Comment/go")]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_samples_that_another_header_owns_are_named(tmp_path):
    brainvision(tmp_path, "a", SIGNAL)
    os.link(write_vhdr(tmp_path / "copy/a.vhdr"), tmp_path / "b.vhdr")
    recording = bsstool.read(tmp_path / "b.vhdr")
    assert np.allclose(recording.read(), SIGNAL, atol=1e-3)
    assert "also belongs to a.vhdr" in recording.warnings[0]

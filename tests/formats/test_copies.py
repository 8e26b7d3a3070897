"""A copy in the same format changes only the samples, as other readers see it."""

import re
from pathlib import Path

import mne
import numpy as np
import pytest
import wfdb
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bsstool
from bsstool.cleaning.correction import Correction
from bsstool.formats.writing import write_recording
from tests.formats.builders import (
    NAMES,
    SFREQ,
    SIGNAL,
    set_fields,
    structures,
    write_set,
    write_vhdr,
)
from tests.support import done

pytestmark = pytest.mark.filterwarnings("ignore")
drawn = settings(max_examples=10, suppress_health_check=list(HealthCheck))
FILE_NAMES = st.sampled_from(["a", "a b", "покой", "x.y", "Größe-1"])
WORDS = st.text("abcXYZ019 äµ-_/", min_size=1, max_size=8).map(str.strip).filter(bool)
KEYS = st.from_regex(r"z[a-zA-Z]{1,6}", fullmatch=True)
PLACES = st.lists(st.integers(2, 3000), min_size=2, max_size=5, unique=True).map(sorted)
SHORT, SHIFT = SIGNAL[:3, :3001], 7.0  # an odd number of values, which format 212 packs in pairs


def copied(path, target, shift=SHIFT):
    """With the first channel lowered."""
    recording = bsstool.read(path)
    correction = Correction(recording, [0])
    correction.add(0, np.full((1, recording.n_samples()), shift, np.float32))
    assert write_recording(correction.applied(recording), target, recording.format, [0]) == []
    return target


def lines_but_file_names(path):
    return [
        splitline
        for splitline in path.read_text("utf-8").splitlines()
        if not re.match(r"\w+File=", splitline)
    ]


@drawn
@given(
    FILE_NAMES, st.dictionaries(KEYS, WORDS), PLACES, WORDS, st.sampled_from(["<f4", "<i2", ">i2"])
)
def test_brainvision(tmp_path_factory, name, unknown, places, word, dtype):
    folder = tmp_path_factory.mktemp("copy")
    markers = [f"Bad Interval,{word},{place},9,{i % 4}" for i, place in enumerate(places)]
    markers += [f"New Segment,,{places[-1]},1,0,20240301103000000000"]
    more = "[Own]\n" + "".join(f"{key}={value}\n" for key, value in unknown.items())
    order = "\nUseBigEndianOrder=YES" * (dtype[0] == ">")
    binary = None if "f" in dtype else (dtype, f"BinaryFormat=INT_16{order}")
    more += "[Comment]\nFp1:   3\n"
    path = write_vhdr(
        folder / f"{name}.vhdr", SHORT, NAMES[:3], markers=markers, more=more, binary=binary
    )
    copy = copied(path, folder / f"{name}-copy.vhdr")
    for ending in (".vhdr", ".vmrk"):
        assert lines_but_file_names(copy.with_suffix(ending)) == lines_but_file_names(
            path.with_suffix(ending)
        )
    before, after = (
        np.fromfile(item.with_suffix(".eeg"), dtype).reshape(-1, 3) for item in (path, copy)
    )
    assert np.array_equal(after[:, 1:], before[:, 1:])
    assert before[:, 0] - after[:, 0] == pytest.approx(SHIFT * (10 if binary else 1), abs=1e-3)
    assert mne.io.read_raw(copy).n_times == len(before)


def test_brainvision_samples_that_outgrow_their_type_are_not_clipped(tmp_path):
    path = write_vhdr(tmp_path / "a.vhdr", binary=("<i2", "BinaryFormat=INT_16"))
    back = mne.io.read_raw(copied(path, tmp_path / "b.vhdr", 5000)).get_data() * 1e6
    assert (
        back[0] == pytest.approx(SIGNAL[0] - 5000, abs=0.06) and abs(back - SIGNAL)[1:].max() < 0.06
    )


@drawn
@given(
    FILE_NAMES,
    st.dictionaries(KEYS, WORDS),
    st.lists(KEYS, unique=True, max_size=3),
    PLACES,
    st.data(),
)
def test_eeglab(tmp_path_factory, name, unknown, columns, places, data):
    folder, cells = tmp_path_factory.mktemp("copy"), WORDS | st.floats(-9, 9)
    events = [
        {"type": "go" if i else "boundary", "latency": place + 0.5, "duration": 400.0 * (not i)}
        | {column: data.draw(cells) for column in columns}
        for i, place in enumerate(places)
    ]
    unknown |= {
        "ref": "average",
        "subject": "P7",
        "urevent": structures(events),
        "etc": {"a": [1.0, 2]},
    }
    places = 90 * np.eye(3) + 0.123
    path = write_set(
        folder / f"{name}.set", SHORT, NAMES[:3], events=events, places=places, **unknown
    )
    copy = copied(path, folder / f"{name}-copy.set")
    before, after = set_fields(path), set_fields(copy)
    for key in (item for item in before if item != "data" and not item.startswith("__")):
        np.testing.assert_equal(after[key], before[key], key)
    samples = np.fromfile(copy.with_suffix(".fdt"), "<f4").reshape(-1, 3).T
    assert before["data"] - samples == pytest.approx(
        SHIFT * np.eye(3)[:, :1] * np.ones(3001), abs=1e-3
    )


@drawn
@given(st.sampled_from(["16", "212", "80", "24"]), st.lists(KEYS, max_size=3), PLACES, st.data())
def test_wfdb(tmp_path_factory, format, comments, places, data):
    folder = tmp_path_factory.mktemp("copy")
    digital = np.rint(SHORT.T / 3.5).clip(-100, 100).astype(int)
    about = {"fmt": [format] * 3, "adc_gain": [1 / 3.5] * 3, "baseline": [0, 5, -5]}
    wfdb.wrsamp(
        "a",
        SFREQ,
        ["uV"] * 3,
        NAMES[:3],
        d_signal=digital,
        comments=comments,
        write_dir=str(folder),
        **about,
    )
    (folder / "a.hea").write_text((folder / "a.hea").read_text().replace(" 3001", " 3001 23:10:00"))
    numbers = st.lists(st.integers(0, 3), min_size=len(places), max_size=len(places)).map(np.array)
    fields = {name: data.draw(numbers) for name in ("chan", "num", "subtype")}
    wfdb.wrann("a", "atr", np.array(places), ["V"] * len(places), write_dir=str(folder), **fields)
    copied(folder / "a.hea", folder / "b.hea")
    before, after = (wfdb.rdrecord(str(folder / item), physical=False) for item in "ab")
    for key in vars(before).keys() - {
        "record_name",
        "file_name",
        "d_signal",
        "init_value",
        "checksum",
    }:
        assert getattr(after, key) == getattr(before, key), key
    assert np.array_equal(after.d_signal, digital - [2, 0, 0])
    assert np.array_equal(np.mod(after.checksum, 65536), after.calc_checksum())
    assert (folder / "b.atr").read_bytes() == (folder / "a.atr").read_bytes()


def test_annotate_adds_marks_and_keeps_the_files_own_events(tmp_path):
    signal = SIGNAL.copy()
    signal[6, 1000:2000] = 3
    events = [
        {"type": 7.0, "latency": 50.0, "rt": 0.3},
        {"type": 8.0, "latency": 3000.0, "rt": 0.4},
    ]
    for path in (
        write_set(tmp_path / "a.set", signal, events=events),
        write_vhdr(
            tmp_path / "b.vhdr", signal, markers=["Stimulus,7,50,1,0", "Stimulus,8,3000,1,0"]
        ),
    ):
        line = done("artifact-remove", path, "--format", "same", "--annotate")
        texts = mne.io.read_raw(line["outputs"]["cleaned"]).annotations.description
        assert [text.split("/")[-1] for text in texts] == ["7", "rebuilt_flat C3", "8"]
    assert set_fields(tmp_path / "bsstool_out/a.picard-cleaned.set")["event"][2]["rt"] == 0.4


def test_the_ica_fields_give_the_data_back_and_flag_nothing(tmp_path):
    noisy = SIGNAL + np.random.default_rng(0).normal(size=SIGNAL.shape)
    path = write_set(tmp_path / "a.set", noisy)
    line = done("artifact-remove", path, "--format", "same", "--reference", "average")
    fields = set_fields(line["outputs"]["cleaned"])
    data = (
        np.fromfile(Path(line["outputs"]["cleaned"]).with_suffix(".fdt"), "<f4").reshape(-1, 19).T
    )
    back = fields["icawinv"] @ fields["icaweights"] @ fields["icasphere"] @ data
    assert back == pytest.approx(data, abs=0.01) and line["removed"] and "reject" not in fields

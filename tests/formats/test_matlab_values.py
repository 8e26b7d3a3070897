"""A copy of an EEGLAB file keeps every value with its class and shape, in both MAT versions."""

import io
import tempfile
from pathlib import Path

import h5py
import hdf5storage
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from pymatreader import read_mat
from scipy.io import loadmat, savemat

import bsstool
from bsstool.formats.writing import write_recording
from tests.formats.builders import MARKED, SIGNAL, structures, write_set
from tests.support import done


def cell(values):
    array = np.empty((1, len(values)), object)
    for index, value in enumerate(values):
        array[0, index] = value
    return array


def records(values):
    array = np.empty((1, len(values)), [("value", object)])
    array["value"] = cell(values)
    return array


NUMBERS = arrays.arrays(
    st.sampled_from(["f8", "f4", "i2", "u1", "?", "c16"]),
    arrays.array_shapes(min_dims=2, max_dims=3, min_side=0, max_side=3),
)
VALUES = st.recursive(
    NUMBERS | st.text("abü µ", max_size=5),
    lambda inner: (
        st.lists(inner, min_size=1, max_size=3).flatmap(
            lambda own: st.sampled_from([cell, records]).map(lambda make: make(own))
        )
        | st.dictionaries(st.sampled_from("abc"), inner, max_size=2)
    ),
    max_leaves=6,
)


def saved(folder, version, **fields):
    path = write_set(folder / "a.set", **fields)
    if version == "7.3":
        plain = {k: v for k, v in loadmat(path, mat_dtype=True).items() if k[0] != "_"}
        plain |= {"setname": "a"} | {k: v for k, v in fields.items() if k == "etc"}
        for name in ("chanlocs", "event", "epoch"):
            for row in plain[name].flat if name in plain and plain[name].dtype.names else ():
                for key in row.dtype.names:
                    row[key] = str(row[key][0]) if row[key].dtype.kind == "U" else row[key]
        path.unlink()
        options = {"appendmat": False, "store_python_metadata": False, "format": "7.3"}
        hdf5storage.savemat(str(path), {"EEG": plain}, **options)
    return path


def in_hdf5(node):
    """All that MATLAB stores of a value."""
    about = {key: repr(value) for key, value in node.attrs.items()}
    if isinstance(node, h5py.Group):
        return about, {name: in_hdf5(value) for name, value in node.items()}
    if node.dtype == h5py.ref_dtype:
        return about, node.shape, [in_hdf5(node.file[item]) for item in node[()].flat]
    return about, node.shape, node.dtype, node[()].tobytes()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", ["5", "7.3"])
@settings(max_examples=15)
@given(value=VALUES)
def test_any_nested_value_is_copied(version, value):
    with tempfile.TemporaryDirectory() as folder:
        path = saved(Path(folder), version, signal=SIGNAL[:, :256], etc={"own": value})
        write_recording(bsstool.read(path), copy := path.with_name("b.set"), "eeglab", [0])
        if version == "7.3":
            with h5py.File(path) as one, h5py.File(copy) as other:
                assert in_hdf5(one["EEG/etc"]) == in_hdf5(other["EEG/etc"])
        else:
            savemat(alone := io.BytesIO(), {"etc": {"own": value}})
            after_its_name = 128 + 48  # the file's header; the tag, flags, shape and name
            assert alone.getvalue()[after_its_name:] in copy.read_bytes()
        found = mne.io.read_raw_eeglab(copy, verbose="error").get_data(units="uV")
        np.testing.assert_allclose(found, SIGNAL[:, :256], atol=1e-3)


@pytest.mark.parametrize("version", ["5", "7.3"])
@pytest.mark.parametrize("count", [1, 3])
def test_marks_join_numeric_codes_with_all_their_digits(tmp_path, version, count):
    codes = [1048577 + index for index in range(count)]
    events = [{"type": float(code), "latency": 100.0 + code % 10} for code in codes]
    path = saved(tmp_path, version, events=events, signal=MARKED)
    copy = done("artifact-remove", path, "--format", "same", "--annotate")["outputs"]["cleaned"]
    texts = list(mne.io.read_raw_eeglab(copy, verbose="error").annotations.description)
    assert [text for text in texts if text[0] == "1"] == list(map(str, codes))
    assert len(texts) > count


def with_responses(folder, version):
    """Epochs of 3 s, whose first event comes before time 0 and whose last one is late."""
    events = [
        {"type": kind, "latency": 384.0 * index + at, "epoch": index + 1.0}
        for index in range(10)
        for kind, at in (("cue", 5), ("go", 33), ("resp", 380))
    ]
    epochs = [{"eventtype": np.array(["cue", "go", "resp"], object)} for _ in range(10)]
    options = {"signal": MARKED, "events": events, "trials": 10, "epoch": structures(epochs)}
    return saved(folder, version, **options)


def test_each_epoch_keeps_its_own_events_in_fif(tmp_path):
    line = done("artifact-remove", with_responses(tmp_path, "5"), "--format", "fif")
    epochs = mne.read_epochs(line["outputs"]["cleaned"], verbose="error")
    for own in epochs.get_annotations_per_epoch():
        assert [(round(at * 128), text) for at, _, text in own] == [
            *((-28, "cue"), (0, "go"), (347, "resp"))
        ]


def test_epochs_get_marks_and_keep_their_names(tmp_path):
    path = with_responses(tmp_path, "5")
    copy = done("artifact-remove", path, "--format", "same", "--annotate")["outputs"]["cleaned"]
    events = read_mat(copy)["EEG"]["event"]
    assert len(events["type"]) > 30
    assert [(event - 1) // 384 + 1 for event in events["latency"]] == events["epoch"]
    assert list(mne.read_epochs_eeglab(copy, verbose="error").event_id) == ["cue/go/resp"]

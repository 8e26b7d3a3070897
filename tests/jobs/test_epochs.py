"""Epochs come back as epochs, and keep their evoked response."""

import mne
import numpy as np
import pandas as pd
import pytest

import bsstool
from benchmarks.common import DATA
from bsstool.simulate.eeg import bump, eeg
from tests.support import done, needs_data, relative_error, slow

pytestmark = pytest.mark.filterwarnings("ignore")


def epochs_with_a_response():
    mixture = eeg(2, 128 * 120, sfreq=128.0)
    raw = bsstool.read(mixture.read()[1], sfreq=128, channel_names=mixture.channels).to_raw()
    events = mne.make_fixed_length_events(raw, start=1, duration=1.5)
    events[::2, 2] = 2
    metadata = pd.DataFrame({"rt": np.arange(len(events))})
    epochs = mne.Epochs(raw, events, {"a": 1, "b": 2}, -0.25, 0.95, metadata=metadata, preload=True)
    field = np.array(
        [np.exp(2 * np.dot(c.position, (0, 0.6, 0.8)) - 2) for c in bsstool.read(raw).channels]
    )
    return epochs, 1e-5 * np.outer(
        field, bump(epochs.times, 0.3, 0.06) - 0.6 * bump(epochs.times, 0.12, 0.025)
    )


def test_epochs_come_back_as_epochs_and_keep_their_response(tmp_path):
    epochs, response = epochs_with_a_response()
    without = bsstool.remove_artifacts(epochs).cleaned.to_epochs().get_data()
    epochs.apply_function(lambda data: data + response, channel_wise=False).save(
        tmp_path / "a-epo.fif"
    )
    back = mne.read_epochs(done("artifact-remove", tmp_path / "a-epo.fif")["outputs"]["cleaned"])
    assert np.array_equal(back.events, epochs.events) and back.event_id == epochs.event_id
    assert (back.tmin, back.baseline) == (epochs.tmin, epochs.baseline) and back.metadata.equals(
        epochs.metadata
    )
    assert back.get_data("Fp1").std() < 0.5 * epochs.get_data("Fp1").std()
    assert (
        np.vdot((back.get_data() - without).mean(axis=0), response) / np.vdot(response, response)
        > 0.95
    )
    as_set = done("artifact-remove", tmp_path / "a-epo.fif", "--format", "set")["outputs"][
        "cleaned"
    ]
    again = mne.read_epochs_eeglab(
        done("artifact-remove", as_set, "--format", "same")["outputs"]["cleaned"]
    )
    assert (len(again), len(again["b"]), again.tmin) == (len(epochs), len(epochs["b"]), epochs.tmin)


def test_nothing_crosses_an_epochs_edge():
    epochs = epochs_with_a_response()[0]
    offsets = np.random.default_rng(0).normal(0, 1e-3, (len(epochs), 19, 1))
    shifted = mne.EpochsArray(epochs.get_data() + offsets, epochs.info)
    for method in ("picard", "sobi", "cica"):
        first, second = (
            bsstool.separate(item, method, n_components=5).components for item in (epochs, shifted)
        )
        assert relative_error(second, first) < 0.02


@needs_data
def test_real_epochs(tmp_path):
    path = DATA / "eeg/alcoholism-epo.fif"
    assert done("separate", path, "-o", tmp_path)["n_channels"] == 61
    cleaned = done("artifact-remove", path, "-o", tmp_path)["outputs"]["cleaned"]
    before, after = (mne.read_epochs(item).get_data() for item in (path, cleaned))
    assert after.shape == before.shape and after.std() < before.std()
    assert np.abs(after[:3, 0]).max() < 0.2 * before[:3, 0].max()  # two blinks, at Fp1


def test_few_short_epochs_of_many_channels_do_not_grow():
    """Their slow bands have fewer independent samples than channels."""
    mixture = eeg(seed=0, n_samples=30 * 256, n_channels=64)
    _, signal, clean = mixture.read()
    info = mne.create_info(mixture.channels, 256.0, "eeg")
    before, truth = (1e-6 * item.reshape(64, 30, 256).swapaxes(0, 1) for item in (signal, clean))
    events = np.array([[256 * i, 0, 1 + i % 3] for i in range(30)])
    epochs = mne.EpochsArray(before, info, events)
    after = bsstool.remove_artifacts(epochs).cleaned.to_epochs().get_data()
    assert (after - truth).var(axis=2).sum() < 0.5 * (before - truth).var(axis=2).sum()


@needs_data
@slow
def test_a_response_in_real_epochs_with_blinks_stays():
    raw = mne.io.read_raw_edf(DATA / "eeg/motor/S001R03.edf", preload=True)
    epochs = mne.make_fixed_length_epochs(raw, 1.0, preload=True)
    field = np.array(
        [np.exp(2 * np.dot(c.position, (0, 0.6, 0.8)) - 2) for c in bsstool.read(raw).channels]
    )
    response = 1e-5 * np.outer(
        field, bump(epochs.times, 0.45, 0.06) - 0.6 * bump(epochs.times, 0.25, 0.025)
    )
    added = epochs.copy().apply_function(lambda data: data + response, channel_wise=False)
    without, cleaned = (
        bsstool.remove_artifacts(item).cleaned.to_epochs() for item in (epochs, added)
    )
    assert cleaned.get_data("Fp1.").std() < 0.7 * epochs.get_data("Fp1.").std()
    assert (
        np.vdot((cleaned.get_data() - without.get_data()).mean(axis=0), response)
        / np.vdot(response, response)
        > 0.95
    )

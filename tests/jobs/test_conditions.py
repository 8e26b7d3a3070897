"""The epochs and averages that go into a study's statistics."""

import tempfile
from pathlib import Path
from urllib.parse import unquote

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bsstool
from bsstool.formats.writing import write_recording
from bsstool.prepare.events import find_conditions
from tests.support import done

pytestmark = pytest.mark.filterwarnings("ignore")
SFREQ, NAMES = 100, ["Fz", "Cz", "Pz", "C3", "T10", "EOG"]
SIGNAL = np.random.default_rng(0).laplace(0, 1e-5, (6, 60 * SFREQ))
PLAIN = "-m", "none", "--remove", "none", "--epochs", "-0.2,0.5"
ONSETS = np.arange(200, 5800, 200)


def raw_with(events, kinds=("eeg",) * 5 + ("eog",)):
    raw = mne.io.RawArray(SIGNAL, mne.create_info(NAMES, SFREQ, list(kinds)))
    for name, onsets in events.items():
        raw.annotations.append(np.divide(onsets, SFREQ), 0, name)
    return raw


def written(raw, folder, *options):
    raw.save(folder / "a_raw.fif", fmt="double")
    line = done("artifact-remove", folder / "a_raw.fif", *PLAIN, *options)
    return (
        line,
        mne.read_epochs(line["outputs"]["epochs"]),
        mne.read_evokeds(line["outputs"]["evoked"]),
    )


def plain_mean(onsets, signal=SIGNAL):
    trials = signal[:, np.add.outer(onsets, np.arange(-20, 51))]
    return (trials - trials[..., :21].mean(axis=2, keepdims=True)).mean(axis=1)


LABELS = ["left/right", "right/left", "left/left", "left", "Tür", "cue;left", "2", "10", "a%41:b"]


@settings(max_examples=12)
@given(
    st.lists(st.sampled_from(LABELS), min_size=2, max_size=4, unique=True),
    st.integers(0, 99),
    st.integers(0, 20),
)
def test_each_average_is_the_mean_of_its_own_trials_and_all_counts_agree(names, seed, start):
    rng = np.random.default_rng(seed)
    events = {
        name: np.sort(rng.choice(np.arange(0, 6000, 40), 14, replace=False)) for name in names
    }
    with tempfile.TemporaryDirectory() as folder:
        line, epochs, averages = written(raw_with(events), Path(folder), "--start", start, "--html")
        page = Path(line["outputs"]["html"]).read_text()
    usable = {name: own[(own >= 100 * start + 20) & (own < 5950)] for name, own in events.items()}
    assert sorted(unquote(average.comment) for average in averages) == sorted(names)
    for average in averages:
        onsets = usable[name := unquote(average.comment)]
        assert average.data == pytest.approx(plain_mean(onsets), abs=1e-10)
        assert average.nave == len(onsets) == line["events"][name]["usable"]
        assert f'({len(onsets)} trials)"' in page
    assert epochs.events[:, 0].tolist() == np.unique(np.concatenate([*usable.values()])).tolist()


def test_a_name_has_the_same_id_in_everyone_and_a_code_is_its_own(tmp_path):
    ids = []
    for names in (["2", "10", "go"], ["10", "go"]):
        (folder := tmp_path / str(len(names))).mkdir()
        events = {name: ONSETS[index::3] for index, name in enumerate(names)}
        ids.append(written(raw_with(events), folder)[1].event_id)
    assert ids[0] == ids[1] | {"2": 2} and ids[1]["10"] == 10


def test_a_name_that_fif_cannot_hold_comes_back(tmp_path):
    write_recording(bsstool.read(raw_with({"цель": ONSETS})), tmp_path / "a.edf", "edf")
    (average,) = mne.read_evokeds(
        done("artifact-remove", tmp_path / "a.edf", *PLAIN)["outputs"]["evoked"]
    )
    assert unquote(average.comment) == "цель"


def test_triggers_are_those_of_mne():
    codes = np.zeros(SIGNAL.shape[1])
    codes[np.add.outer(ONSETS, np.arange(60))] = 3
    codes[np.add.outer(ONSETS, np.arange(20, 30))] += 128
    raw = mne.io.RawArray(
        np.vstack([SIGNAL[:5], codes]),
        mne.create_info([*NAMES[:5], "STI"], SFREQ, ["eeg"] * 5 + ["stim"]),
    )
    found, wanted = find_conditions(bsstool.read(raw), SFREQ), mne.find_events(raw)
    assert found.onsets.tolist() == wanted[:, 0].tolist()
    assert np.take(found.names, found.codes).tolist() == wanted[:, 2].astype(str).tolist()


def test_an_excluded_channel_is_bad_and_a_small_average_reference_is_a_concern(tmp_path):
    raw = raw_with({"go": ONSETS})
    raw._data[4] *= 100
    options = "--exclude", "T10", "--epoch-reference", "average", "--reject", 400
    line, epochs, (average,) = written(raw, tmp_path, *options)
    assert (epochs.info["bads"], average.nave, average.ch_names[-1]) == (
        ["T10"],
        len(ONSETS),
        "EOG",
    )
    assert average.data[:4] == pytest.approx(
        plain_mean(ONSETS, SIGNAL[:4] - SIGNAL[:4].mean(0)), abs=1e-10
    )
    assert "average of only 4 electrodes" in " ".join(line["concerns"]) and epochs.get_montage()
    methods = " ".join(Path(line["outputs"]["text"]).read_text().split())
    assert "re-referenced to the average" in methods and "exceeded 400 µV" in methods


def test_depth_electrodes_are_filtered_and_both_files_have_one_clock(tmp_path):
    raw = raw_with({"go": ONSETS}, ["seeg"] * 6)
    _, epochs, (average,) = written(raw, tmp_path, "--epoch-band", "0,10", "--epoch-rate", 64)
    assert epochs.times == pytest.approx(average.times, abs=1e-6) and 0 in epochs.times
    wanted = plain_mean(ONSETS, raw.filter(None, 10).get_data())[0]
    wanted = np.interp(average.times, np.arange(-20, 51) / SFREQ, wanted)
    assert np.corrcoef(average.data[0], wanted)[0, 1] > 0.99


def test_an_epoch_of_eeglab_belongs_to_its_event_at_time_zero(tmp_path):
    targets, standards = ONSETS[::4], np.setdiff1d(ONSETS, ONSETS[::4])
    raw = raw_with({"target": targets, "standard": standards})
    events, ids = mne.events_from_annotations(raw)
    raw.annotations.append(standards / SFREQ + 0.4, 0, "target")
    epochs = mne.Epochs(raw, events, ids, -0.2, 0.5, baseline=None, preload=True)
    write_recording(bsstool.read(epochs), tmp_path / "a.set", "eeglab")
    options = *PLAIN[:-1], "-0.2,0.9", "--events", "target,standard"
    line = done("artifact-remove", tmp_path / "a.set", *options)
    target, standard = mne.read_evokeds(line["outputs"]["evoked"])
    assert (target.nave, standard.nave) == (len(targets), len(standards))
    assert target.data == pytest.approx(plain_mean(targets), abs=1e-9)
    assert "--epochs is cut to that" in " ".join(line["warnings"])

"""`Cleaner`, and results and recordings as objects that a program keeps."""

import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_info, threadpool_limits

import bsstool
from benchmarks.cleaning import blinks
from benchmarks.cleaning.shapes import share_of
from benchmarks.common import DATA
from bsstool.simulate.eeg import eeg
from tests.support import ROOT, SAMPLES, blocks, done, needs_data

pytestmark = pytest.mark.filterwarnings("ignore")
SFREQ, MIXTURE = 128, eeg(2, 240 * 128, sfreq=128.0)
NAMES, (SOURCES, SIGNAL, CLEAN) = list(MIXTURE.channels), MIXTURE.read()
BLINKS = np.outer(MIXTURE.mixing[:, 0], SOURCES[0])
FIRST, SECOND = slice(0, 120 * SFREQ), slice(120 * SFREQ, None)
OF_ARRAYS = {"sfreq": SFREQ, "channel_names": NAMES}


def raw_of(signal):
    return mne.io.RawArray(signal * 1e-6, mne.create_info(NAMES, SFREQ, "eeg"))


@pytest.fixture(scope="module")
def fitted():
    return pickle.loads(
        pickle.dumps(bsstool.Cleaner(remove=["ocular"]).fit(raw_of(SIGNAL[:, FIRST])))
    )


def test_it_is_fitted_on_one_run_and_cleans_another(fitted):
    left = fitted.transform(raw_of((CLEAN + BLINKS)[:, SECOND])).get_data() * 1e6 - CLEAN[:, SECOND]
    assert abs(share_of(left, BLINKS[:, SECOND], SFREQ)) < 0.1
    assert len(pickle.dumps(fitted)) < 100_000


def test_the_start_does_not_depend_on_what_follows_the_first_minute(fitted):
    signal, other = SIGNAL[:, SECOND], SIGNAL[:, SECOND].copy()
    other[:, 60 * SFREQ :] *= 7
    first, *others = (
        fitted.transform(raw_of(item)).get_data()[:, : 45 * SFREQ] * 1e6
        for item in (signal, other, signal[:, : 60 * SFREQ])
    )
    assert np.abs(first - signal[:, : 45 * SFREQ]).max() > 50
    assert all(np.abs(other - first).max() < 1e-3 for other in others)


def test_what_was_not_asked_for_does_not_run_and_nothing_is_written(monkeypatch, tmp_path):
    for name in (
        "bsstool.cleaning.components.planning.decompose",
        "h5py.File",
        "tempfile.TemporaryFile",
    ):
        monkeypatch.setattr(name, None)
    monkeypatch.chdir(tmp_path)
    muscle = np.outer(MIXTURE.mixing[:, 2], SOURCES[2])[:, FIRST]
    cleaned = bsstool.Cleaner(remove=["muscle"]).fit_transform(
        raw_of(CLEAN[:, FIRST] + BLINKS[:, FIRST] + muscle)
    )
    left = cleaned.get_data() * 1e6 - CLEAN[:, FIRST]
    assert 0 < share_of(left - BLINKS[:, FIRST], muscle, SFREQ) < 0.4
    assert share_of(left, BLINKS[:, FIRST], SFREQ) == pytest.approx(1, abs=0.02)
    assert not list(tmp_path.iterdir())


def test_the_command_the_function_and_the_cleaner_agree(tmp_path):
    raw = mne.io.read_raw_fif(shutil.copy(SAMPLES / "eeg_raw.fif", tmp_path))
    written = mne.io.read_raw(done("artifact-remove", raw.filenames[0])["outputs"]["cleaned"])
    for cleaned in (
        bsstool.Cleaner().fit_transform(raw),
        bsstool.remove_artifacts(raw).cleaned.to_raw(),
    ):
        assert cleaned.get_data() == pytest.approx(written.get_data(), abs=1e-10)
    assert bsstool.Cleaner().fit(raw).transform(raw).get_data() == pytest.approx(
        written.get_data(), abs=1e-10
    )


def test_each_kind_of_data_comes_back_as_it_was_given():
    signal = SIGNAL[:, FIRST]
    epochs = mne.make_fixed_length_epochs(raw_of(signal), 2, preload=True)
    cleaned = bsstool.Cleaner().fit_transform(epochs)
    assert isinstance(cleaned, mne.BaseEpochs) and np.array_equal(cleaned.events, epochs.events)
    in_volts = bsstool.Cleaner(**OF_ARRAYS, unit="V", events="none").fit_transform(
        epochs.get_data()
    )
    assert in_volts == pytest.approx(
        bsstool.Cleaner(events="none").fit_transform(epochs).get_data(), abs=1e-8
    )
    assert bsstool.Cleaner(**OF_ARRAYS).fit_transform(signal).shape == signal.shape


def test_it_is_cloned_and_cross_validated():
    trials = np.stack(np.split(SIGNAL[:, FIRST], 60, axis=1))
    labels = np.arange(60) % 2
    trials[labels == 1, NAMES.index("O1"), 40:80] += 30
    cleaner = bsstool.Cleaner(remove=["ocular"], **OF_ARRAYS)
    assert clone(cleaner).get_params() == cleaner.get_params()
    pipeline = make_pipeline(cleaner, mne.decoding.Vectorizer(), LogisticRegression())
    assert cross_val_score(pipeline, trials, labels, cv=2, error_score="raise").mean() > 0.8


def test_a_trials_condition_does_not_bear_on_its_transform():
    epochs = mne.make_fixed_length_epochs(raw_of(SIGNAL[:, FIRST]), 2, preload=True)
    epochs.events[::2, 2], epochs.event_id = 2, {"a": 1, "b": 2}
    cleaner, swapped = bsstool.Cleaner().fit(epochs), epochs.copy()
    swapped.events[:, 2] = 3 - swapped.events[:, 2]
    assert np.array_equal(
        cleaner.transform(epochs).get_data(), cleaner.transform(swapped).get_data()
    )


def test_errors_name_their_cause(fitted):
    raw = raw_of(SIGNAL[:, FIRST])
    with pytest.raises(bsstool.BssError, match="not been fitted"):
        bsstool.Cleaner().transform(raw)
    for changed, why in (
        (raw.copy().drop_channels("Cz"), "other channels"),
        (raw.copy().reorder_channels(NAMES[::-1]), "another order"),
        (raw.copy().resample(100), "fitted at 128 Hz"),
    ):
        with pytest.raises(bsstool.BssError, match=why):
            fitted.transform(changed)
    with pytest.raises(bsstool.BssError, match="samples can be used"):
        bsstool.remove_artifacts(SIGNAL[:, :10], **OF_ARRAYS)


def test_a_result_keeps_its_signal_and_pickles():
    raw = raw_of(SIGNAL[:, FIRST])
    result = bsstool.remove_artifacts(raw)
    wanted = result.cleaned.read()
    raw.filter(10, None)
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(result.cleaned.read(), wanted) and np.array_equal(
        copy.cleaned.read(), wanted
    )
    assert copy.removed == result.removed != []
    assert pickle.loads(pickle.dumps(result.cleaned.to_raw())).get_data() * 1e6 == pytest.approx(
        wanted
    )


def test_a_result_is_a_fit_for_mne_and_for_another_cleaning():
    raw = raw_of(SIGNAL[:, FIRST])
    result = bsstool.separate(raw, highpass=0)
    assert result.to_mne_ica().get_sources(raw).get_data() == pytest.approx(
        result.components, abs=1e-3
    )
    again = bsstool.remove_artifacts(raw, from_result=result, drop=[0])
    assert again.to_mne_ica().exclude == [0] and np.array_equal(again.mixing, result.mixing)


def test_an_empty_list_removes_nothing_and_names_may_be_an_array():
    result = bsstool.remove_artifacts(
        SIGNAL[:, FIRST], sfreq=SFREQ, channel_names=np.array(NAMES), remove=[]
    )
    assert np.array_equal(result.cleaned.read(), SIGNAL[:, FIRST])


def test_overlapping_calls_give_blas_its_threads_back():
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = threadpool_info()
        list(pool.map(lambda n: bsstool.separate(SIGNAL[:, :n], sfreq=SFREQ), (2000, 20_000, 9000)))
        assert threadpool_info() == before


def test_it_works_without_what_windows_lacks():
    code = f"""
import os, sys
sys.modules["fcntl"] = None
del os.fork, os.pread
import bsstool
from bsstool.numerics import spool
spool._MOST_IN_MEMORY = 0
assert bsstool.remove_artifacts({str(SAMPLES / "eeg.csv")!r}).cleaned.to_raw().n_times == 6144
assert bsstool.Cleaner().fit_transform({str(SAMPLES / "eeg.edf")!r}).n_times == 6144
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_recipe_for_a_new_kind_of_artifact(tmp_path):
    shutil.copytree(
        ROOT / "bsstool", tmp_path / "bsstool", ignore=shutil.ignore_patterns("__pycache__")
    )
    module, entry = blocks("docs/architecture.md", "python")
    (tmp_path / "bsstool/cleaning/channels/common.py").write_text(module)
    choices = tmp_path / "bsstool/settings/choices.py"
    choices.write_text(choices.read_text().replace("EEG_STAGES = {\n", f"EEG_STAGES = {{\n{entry}"))
    shutil.copy(SAMPLES / "eeg.edf", tmp_path)
    command = [
        sys.executable,
        "-m",
        "bsstool",
        "artifact-remove",
        "eeg.edf",
        "--remove",
        "common",
        "--html",
    ]
    subprocess.run(
        command, cwd=tmp_path, check=True, env=os.environ | {"PYTHONPATH": str(tmp_path)}
    )
    assert (
        "common to all channels" in (tmp_path / "bsstool_out/eeg.picard-removal.html").read_text()
    )
    before, after = (
        bsstool.read(tmp_path / n).read()[:19]
        for n in ("eeg.edf", "bsstool_out/eeg.picard-cleaned.edf")
    )
    assert after.mean(axis=0).std() < 0.05 * before.mean(axis=0).std()


@needs_data
@pytest.mark.parametrize("person", ["S003", "S011", "S017"])
def test_one_real_run_teaches_it_the_next(person):
    assert abs(blinks.left_in_the_next_run(DATA / f"eeg/people/{person}R03.edf")) < 0.15

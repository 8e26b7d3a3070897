"""A cleaning does not turn on the seed, the events' names, faint noise, or the reference."""

import numpy as np
import pytest

import bsstool
from benchmarks.cleaning import steadiness
from benchmarks.cleaning.people import Eeg
from benchmarks.cleaning.tasks import cleaned_with
from bsstool.simulate.eeg import eeg
from tests.support import done, relative_error, small_edf

pytestmark = pytest.mark.filterwarnings("ignore")
SFREQ, MIXTURE = 128, eeg(6, 128 * 90, sfreq=128.0)
NAMES, (_, SIGNAL, CLEAN) = tuple(MIXTURE.channels), MIXTURE.read()
EEG, GIVEN = Eeg(SIGNAL, NAMES, SFREQ), {"sfreq": SFREQ, "channel_names": NAMES}


def test_neither_the_seed_nor_leaving_the_ica_out_changes_a_sample():
    first, other, direct = (
        bsstool.remove_artifacts(SIGNAL, method, seed=seed, **GIVEN)
        for method, seed in (("picard", 0), ("picard", 7), ("none", 0))
    )
    assert relative_error(first.cleaned.read(), CLEAN) < 0.5 * relative_error(SIGNAL, CLEAN)
    assert np.array_equal(first.cleaned.read(), other.cleaned.read())
    assert np.array_equal(first.cleaned.read(), direct.cleaned.read())
    assert set(direct["cleaning/labels"]) == {"ocular"} and len(first.unmixing) == 19


def test_a_recording_without_eyes_has_no_components_and_a_page(tmp_path):
    line = done("artifact-remove", small_edf(tmp_path / "a.edf"), "-m", "none", "--html")
    assert line["n_components"] == 0 and line["removed"] == []
    assert done("review", line["outputs"]["hdf5"], "--bad", "1,2", "--accept")["final"]


def test_a_second_less_or_faint_noise_changes_little():
    assert 0 < steadiness.unsteadiness_of(EEG) < 0.06


def test_shuffling_the_events_names_changes_no_sample():
    onsets = np.arange(2, 86, 1.7)
    shuffled = np.random.default_rng(0).permutation(onsets)
    first, second = (
        cleaned_with(EEG, {"a": own[:20], "b": own[20:]}) for own in (onsets, shuffled)
    )
    assert np.array_equal(first, second) and not np.array_equal(first, cleaned_with(EEG, {}))


def test_random_labels_decode_at_chance():
    assert steadiness.decoded(EEG)[1] == pytest.approx(0.5, abs=0.15)


def test_a_cleaner_follows_the_data_to_the_average_reference():
    cleaner = bsstool.Cleaner(remove=["ocular"], **GIVEN).fit(SIGNAL)
    wanted = cleaner.transform(SIGNAL)
    found = cleaner.transform(SIGNAL - SIGNAL.mean(axis=0))
    assert relative_error(found, wanted - wanted.mean(axis=0)) < 0.01
    assert abs(np.corrcoef(cleaner.patterns_[0], MIXTURE.mixing[:, 0])[0, 1]) > 0.98

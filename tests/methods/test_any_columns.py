"""The methods separate any columns, and end in the same place under rounding noise."""

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import sawtooth, square

import bsstool
from bsstool import estimators
from bsstool.formats.eeglab.mat5 import Mat5
from bsstool.simulate.eeg import eeg
from tests.support import done, refused

pytestmark = pytest.mark.filterwarnings("ignore")
T = np.arange(3000) / 100
WAVES = np.array([np.sin(2 * T), square(3.3 * T), sawtooth(5.1 * T)])
COLUMNS = np.random.default_rng(0).normal(size=(3, 3)) @ WAVES * [[1], [1e-4], [30]]


def least_likeness(found, wanted):
    return np.abs(np.corrcoef(found, wanted)[len(found) :, : len(found)]).max(axis=1).min()


@pytest.mark.parametrize("step", [None, 1, 0.01])
def test_a_table_of_any_rate_names_and_scales(tmp_path, step):
    heading, times = ("time,x,y,z", [step * np.arange(len(T))]) if step else ("x,y,z", [])
    np.savetxt(
        tmp_path / "a.csv",
        np.transpose([*times, *COLUMNS]),
        "%.9g",
        ",",
        header=heading,
        comments="",
    )
    assert "--config table" in refused("separate", tmp_path / "a.csv")
    line = done("separate", tmp_path / "a.csv", "--config", "table", "--html")
    assert line["warnings"] == []
    assert least_likeness(bsstool.load_result(line["outputs"]["hdf5"]).components, WAVES) > 0.98


def test_an_estimator_takes_small_features_and_numpys_scalars():
    first, second = (
        estimators.Picard(orthogonal=orthogonal, random_state=seed).fit_transform(COLUMNS.T)
        for orthogonal, seed in ((True, 3), (np.True_, np.int64(3)))
    )
    assert np.array_equal(first, second) and least_likeness(first.T, WAVES) > 0.98
    assert 1 <= len(estimators.Picard("auto").fit(COLUMNS.T).components_) <= 3


def test_qfastica_gives_the_same_components_under_faint_noise():
    mixture = eeg(2, 128 * 60, sfreq=128.0)
    signal, rng = mixture.read()[1], np.random.default_rng(0)
    first, second = (
        bsstool.separate(own, "qfastica", sfreq=128, channel_names=mixture.channels).components
        for own in (signal, signal + rng.normal(0, 1e-4, signal.shape))
    )
    assert least_likeness(first, second) > 0.95


def test_an_exported_set_keeps_its_fields_and_has_what_dipfit_plots_by(sample):
    source = done("artifact-remove", sample, "--format", "set")["outputs"]["cleaned"]
    Mat5(sample.parent / source).save(sample.parent / source, {"subject": "Müller_测", "ref": "Cz"})
    line = done("separate", source, "--dipoles", "--export", "set", "-n", 5)
    found = loadmat(line["outputs"]["set"], simplify_cells=True)["EEG"]
    assert (found["subject"], found["ref"], len(found["icaweights"])) == ("Müller_测", "Cz", 5)
    assert {"hdmfile", "mrifile", "chanfile", "coordformat"} <= found["dipfit"].keys()
    for model in found["dipfit"]["model"]:
        assert np.size(model["select"]) == len(np.atleast_2d(model["posxyz"]))

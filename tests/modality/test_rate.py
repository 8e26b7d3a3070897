"""λ at one rate for all, λ of dead channels, and the batched SVM."""

import numpy as np
import pytest
from scipy.signal import resample_poly
from sklearn.svm import SVC

import bsstool
from bsstool.modality.svm import decisions
from bsstool.settings.choices import MEASURES
from tests.support import done, mixed_noise, write_edf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_stored_rate_does_not_count(brain):
    mixture, signal, _ = brain
    means = []
    for sfreq in (128, 256, 1000):
        stored = resample_poly(signal[:4], sfreq, 128, axis=1)
        given = {"sfreq": sfreq, "channel_names": mixture.channels[:4], "rate": 80}
        result = bsstool.track_modality(stored, **given)
        assert (result.sfreq, result.attrs["recorded_sfreq"]) == (80, sfreq)
        means.append([np.nanmean(result[f"lambda/{measure}"]) for measure in MEASURES])
    assert np.ptp(means, axis=0).max() < 0.02


@pytest.mark.parametrize("rate", [None, 80])
def test_mains_and_rounding_give_no_lambda(brain, rate):
    t, rng = np.arange(60 * 256) / 256, np.random.default_rng(0)
    live = resample_poly(brain[2][0], 2, 1)
    line_noise = 200 * np.sin(2 * np.pi * 50 * t)
    dead = [np.where(t < 30, live, item) for item in (0, rng.normal(0, 0.04, len(t)))]
    signal = np.round([live, live + line_noise, dead[0] + line_noise, dead[1]], 1)
    curves = bsstool.track_modality(signal, sfreq=256, rate=rate)["lambda/sparsity"]
    assert np.nanmean(curves[1]) == pytest.approx(np.nanmean(curves[0]), abs=0.02)
    assert np.isnan(curves[2:, 330:]).all() and not np.isnan(curves[:, 20:270]).any()


def test_groups_of_different_rates_get_a_warning(tmp_path):
    for index in range(4):
        signals = {"Cz": mixed_noise(index)[0]}
        done("track-modality", write_edf(tmp_path / f"{index}.edf", signals, 100 << index % 2))
    rows = [f"{index}.edf,{index % 2}" for index in range(4)]
    (tmp_path / "groups.csv").write_text("\n".join(["recording,group", *rows]))
    line = done("compare-groups", "--groups", tmp_path / "groups.csv", tmp_path / "bsstool_out")
    assert "rates differ" in " ".join(line["warnings"])


def test_the_batched_svm_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    points, signs = rng.normal(size=(30, 20, 3)), np.resize([1.0, -1, -1], (30, 20))
    kernels = np.exp(-((points[:, :, None] - points[:, None]) ** 2).sum(axis=3) / 3)
    costs = np.where(signs > 0, 1.5, 0.75) * (np.arange(20) < 16)
    found = decisions(kernels, signs, costs)
    for kernel, sign, cost, values in zip(kernels, signs, costs, found, strict=True):
        machine = SVC(kernel="precomputed").fit(kernel[:16, :16], sign[:16], cost[:16])
        assert values == pytest.approx(machine.decision_function(kernel[:, :16]), abs=0.01)

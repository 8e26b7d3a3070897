"""The collaborative filters, `track-modality` and `compare-groups`."""

import numpy as np
import pytest

import bsstool
from benchmarks.papers import alternation, control_summary
from bsstool.modality import classification, loops
from bsstool.modality.tracker import RECIPES, Level, StepMeans, Tracker, track
from bsstool.settings import Tracking
from bsstool.settings.choices import MEASURES
from bsstool.simulate import modal
from tests.support import done, refused, write_edf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def signal_for(measure, length=3000):
    parts = modal.control("noncircular AR", 0, length) / 6
    return parts[0] + 1j * parts[1] if measure == "circularity" else parts[0]


def plain_lambda(measure, signal, steps, mixing, robust, taps=10):
    """Eqs. 1 to 12, one sample at a time."""
    w1, w2, g = np.zeros((3, taps), signal.dtype)
    curve, power, c = [mixing] * taps, 0.0, loops.REGULARISER
    for k in range(taps, len(signal)):
        x, d = signal[k - taps : k][::-1], signal[k]
        energy = np.vdot(x, x).real
        norm = energy + c if robust else 1
        y1 = w1 @ x
        w1 = w1 + steps[0] * (d - y1) * x.conj() / norm
        if measure == "nonlinearity":
            y2 = np.tanh(w2 @ x)
            w2 = w2 + steps[1] / ((1 - y2**2) ** 2 * energy + c) * (d - y2) * (1 - y2**2) * x
        elif measure == "sparsity":
            y2, gains = w2 @ x, np.abs(w2 + loops.EPSILON)
            w2 = w2 + steps[1] * gains * (d - y2) * x / (
                max(energy, gains @ x**2) + c if robust else 1
            )
        else:
            y2 = w2 @ x + g @ x.conj()
            w2, g = w2 + steps[1] * (d - y2) * x.conj() / norm, g + steps[1] * (d - y2) * x / norm
        error = d - mixing * y1 - (1 - mixing) * y2
        power = 0.99 * power + 0.01 * abs(y1 - y2) ** 2
        mixing += steps[2] * (error * np.conj(y1 - y2)).real / (power + 1e-6 if robust else 1)
        mixing = min(max(mixing, 0), 1)
        curve.append(mixing)
    return curve


@pytest.mark.parametrize(("profile", "measure"), RECIPES)
def test_each_loop_agrees_with_plain_python(profile, measure):
    signal, recipe = signal_for(measure), RECIPES[profile, measure]
    found = Tracker(measure, Tracking(profile=profile), Level(0, recipe.size)).feed(signal)
    wanted = plain_lambda(measure, signal, recipe.steps, recipe.first_lambda, profile == "default")
    assert np.ptp(wanted) > 0.01
    assert found == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize("measure", MEASURES)
def test_the_block_size_does_not_count(measure):
    signal = signal_for(measure)
    tracker, steps = Tracker(measure, Tracking(), Level.of(signal)), StepMeans(70)
    parts = [
        steps.add(tracker.feed(b), is_last=i == 3)
        for i, b in enumerate(np.split(signal, [3, 700, 701]))
    ]
    assert np.array_equal(
        np.concatenate(parts), StepMeans(70).add(track(measure, signal, Tracking()), is_last=True)
    )


@pytest.mark.parametrize("profile", ["paper", "default"])
def test_the_alternating_benchmark(profile):
    nonlinear, linear = alternation(profile).T
    assert min(np.mean(nonlinear < 0.35), np.mean(linear > 0.65)) >= 0.95


@pytest.mark.parametrize(
    ("measure", "high", "low"),
    [("sparsity", "dense AR", "sparse AR"), ("circularity", "circular AR", "noncircular AR")],
)
def test_controls_differ(measure, high, low):
    assert (
        control_summary(high, measure, 0)["settled"] - control_summary(low, measure, 0)["settled"]
        > 0.5
    )


def test_surrogates_flag_the_nonlinear_signal_and_keep_their_level():
    def flagged(name, runs):
        return sum(
            control_summary(name, "nonlinearity", seed, 19, 4000)["p"] <= 0.05
            for seed in range(runs)
        )

    assert flagged("nonlinear benchmark", 10) == 10
    assert flagged("dense AR", 100) + flagged("white noise", 100) <= 17  # 99 % of a binomial's


def curves(signal, mixture, **settings):
    result = bsstool.track_modality(signal, sfreq=128, channel_names=mixture.channels, **settings)
    return np.vstack([result[f"lambda/{measure}"] for measure in MEASURES])


@pytest.mark.parametrize("highpass", [None, 0])
def test_unit_gain_and_offset_do_not_count(brain, highpass):
    mixture, signal, _ = brain
    assert curves((signal + 3e4) * 1e-6, mixture, highpass=highpass) == pytest.approx(
        curves(signal, mixture, highpass=highpass), abs=0.01
    )


def test_spikes_flat_stretches_and_missing_samples(brain):
    mixture, signal, _ = brain
    signal = signal.copy()
    signal[0, 900], signal[:, 2000:3000], signal[2, 4000:4500] = 1e9, 0, np.nan
    found = curves(signal, mixture, step=0)
    assert found.shape == (19 + 19 + 8, signal.shape[1])
    assert not ((found < 0) | (found > 1)).any() and np.isfinite(found[:, 5000:]).all()
    assert np.isnan(found[:, 2300:2700]).all()


def test_the_papers_filters_may_diverge_and_it_is_said(sample):
    line = done("track-modality", sample, "--profile", "paper")
    assert "diverged" in " ".join(line["warnings"])


def test_the_result_and_report(sample):
    line = done("track-modality", sample, "--surrogates", 19, "--pairs", "Fp1:O2", "--step", 0.5)
    result = bsstool.load_result(line["outputs"]["hdf5"])
    assert result["pairs"] == [["Fp1", "O2"]]
    assert result["time"] == pytest.approx(np.arange(96) / 2)
    assert result["summary/sparsity/mean"] == pytest.approx(
        result["lambda/sparsity"].mean(axis=1), abs=1e-5
    )
    assert (result["surrogates/low/nonlinearity"] <= result["surrogates/high/nonlinearity"]).all()
    assert "brain death" in (sample.parent / line["outputs"]["text"]).read_text()


def test_components_can_be_tracked(sample):
    stored = done("separate", sample, "-n", 3)["outputs"]["hdf5"]
    assert bsstool.load_result(done("track-modality", stored)["outputs"]["hdf5"]).channels == [
        "IC0",
        "IC1",
        "IC2",
    ]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Twelve subjects in folders of their own, whose recordings share a name."""
    folder = tmp_path_factory.mktemp("study")
    for subject in range(12):
        signal = modal.control(
            ("dense AR", "nonlinear benchmark")[subject % 2], subject, 3000 + 100 * subject
        )[0]
        done(
            "track-modality", write_edf(folder / f"p{subject}/rest.edf", {"Cz": 100 * signal}, 100)
        )
    return folder


def compared(study, groups, *more):
    rows = [f"p{subject}/rest.edf,{group},s{subject}" for subject, group in enumerate(groups)]
    (study / "groups.csv").write_text("\n".join(["recording,group,subject", *rows, *more]))
    return done(
        "compare-groups",
        "--groups",
        study / "groups.csv",
        study,
        "--permutations",
        39,
        "--repeats",
        2,
    )


def test_groups_are_told_apart_and_bad_names_are_reported(study):
    line = compared(study, "ab" * 6, "rest.edf,a,x", "nobody,a,y")
    scores = line["classification"][-1]
    assert (scores["accuracy"], scores["chance"]) == (1, 0.5) and scores["p"] <= 0.05
    for text in ("'rest.edf' matches several", "'nobody' matches no result", "first 30 s"):
        assert text in " ".join(line["warnings"])


def test_labels_that_mean_nothing_stay_at_chance(study):
    scores = compared(study, "aabb" * 3)["classification"][-1]
    assert scores["accuracy"] < 0.7 and scores["p"] > 0.05


def test_one_group_is_refused(study):
    (study / "one.csv").write_text("recording,group\np0/rest,a\np1/rest,a\n")
    assert "two groups" in refused("compare-groups", "--groups", study / "one.csv", study)


def test_a_subjects_other_recordings_do_not_leak_into_training():
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(16), 4)
    features = rng.normal(size=(16, 5))[subjects] + 0.01 * rng.normal(size=(64, 5))
    by_subject, by_recording = (
        classification.accuracies(
            features, classification.Design.drawn(subjects % 2, item, 5, 0, 0)
        )[0].mean()
        for item in (subjects, np.arange(64))
    )
    assert by_subject < 0.7 < 0.85 < by_recording

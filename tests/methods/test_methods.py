"""The methods against known mixtures, the papers' experiments, and other libraries."""

import numpy as np
import pytest
from picard import picard as reference_picard
from scipy.signal import lfilter
from sklearn.decomposition import FastICA

from benchmarks.papers import basis_recovered
from bsstool import BssError
from bsstool.jobs.simulate import score_runs
from bsstool.methods import measures
from bsstool.methods.cica.logspline import Grid, maximise_likelihood
from bsstool.methods.hica.tree import Tree
from bsstool.methods.picard import annealing
from bsstool.methods.problem import Problem, run_method
from bsstool.methods.qfastica import quaternion
from bsstool.methods.qfastica.fit import to_source_parts
from bsstool.prepare.whitening import parallel_analysis
from bsstool.runtime.journal import Journal
from bsstool.settings import Fitting
from bsstool.simulate import papers
from bsstool.simulate.eeg import eeg
from bsstool.simulate.scenarios import Request
from tests.support import slow


def fitted(method, signal, n_components=None, sfreq=1.0, seed=0, **settings):
    problem = Problem.of(signal, n_components=n_components, sfreq=sfreq, seed=seed)
    return run_method(method, problem, Fitting(**settings))


def both_kinds(n_samples=20_000):
    rng = np.random.default_rng(0)
    sources = np.vstack([rng.laplace(size=(3, n_samples)), rng.uniform(-1, 1, (3, n_samples))])
    mixing = rng.normal(size=(6, 6))
    return mixing, mixing @ (sources / sources.std(axis=1, keepdims=True))


@pytest.mark.parametrize(
    ("method", "settings"),
    [("picard", {}), ("picard", {"orthogonal": False}), ("fastica", {}), ("jade", {})],
)
def test_sub_and_super_gaussian_sources_separate(method, settings):
    mixing, signal = both_kinds()
    fit = fitted(method, signal, **settings)
    assert fit.converged
    assert measures.amari_distance(fit.unmixing @ mixing) < 0.12


@pytest.mark.parametrize("orthogonal", [True, False])
def test_picard_agrees_with_python_picard(orthogonal):
    signal = both_kinds()[1]
    whitener, rotation, _ = reference_picard(
        signal, ortho=orthogonal, extended=True, random_state=0
    )
    ours = fitted("picard", signal, tol=1e-6, orthogonal=orthogonal)
    assert measures.amari_distance(rotation @ whitener @ ours.mixing) < 1e-3


def test_picard_reaches_the_optimum_when_some_sources_are_nearly_gaussian():
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=(12, 60_000)) / np.sqrt(2)
    sources[:3] += rng.normal(size=(3, 60_000)) * 1.7
    signal = rng.normal(size=(12, 12)) @ sources
    whitener, rotation, _ = reference_picard(signal, ortho=True, extended=True, random_state=0)
    ours = fitted("picard", signal, tol=1e-6)
    assert measures.amari_distance(rotation @ whitener @ ours.mixing) < 5e-3


def worst_match(sources, seed):
    """The least correlation of a source with its best component."""
    mixing = np.linalg.qr(np.random.default_rng(1).normal(size=(len(sources),) * 2))[0]
    signal = mixing @ sources
    components = fitted("picard", signal, seed=seed).unmixing @ signal
    matches = np.corrcoef(sources, components)[: len(sources), len(sources) :]
    return np.abs(matches).max(axis=1).min()


@pytest.mark.parametrize("seed", range(3))
def test_picard_leaves_no_weak_source_trapped_under_the_wrong_sign(seed):
    rng = np.random.default_rng(0)
    weak = rng.uniform(-1, 1, (32, 40_000)) + 0.55 * rng.normal(size=(32, 40_000))
    assert worst_match(np.vstack([weak, rng.laplace(size=weak.shape)]), seed) > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_picard_finds_many_waxing_sources_and_the_mains(seed):
    sources = eeg(0, 30_720, 64).read()[0]
    assert worst_match(sources, seed) > 0.6  # two minutes may leave one pair mixed, at 0.7


def test_picard_separates_over_a_hundred_sources_of_both_kinds():
    rng = np.random.default_rng(0)
    sources = np.vstack([rng.laplace(size=(84, 25_000)), rng.uniform(-1, 1, (20, 25_000))])
    assert annealing.suits(*sources.shape)
    assert worst_match(sources, 0) > 0.98


def test_fastica_agrees_with_scikit_learn():
    signal = both_kinds()[1]
    theirs = FastICA(tol=1e-9, random_state=3).fit(signal.T).components_
    assert measures.amari_distance(theirs @ fitted("fastica", signal, tol=1e-9).mixing) < 1e-3


def polytope_gains(seed, names, **settings):
    mixture = papers.polytopes(seed, names=names)
    fit = fitted("qfastica", mixture.read()[1], seed=seed, **settings)
    assert fit.converged
    return np.linalg.norm(quaternion.as_parts(to_source_parts(fit) @ mixture.mixing), axis=2), fit


@pytest.mark.parametrize("contrast", ["logcosh", "sqrt", "log"])
def test_polytopes(contrast):
    symmetric = [
        polytope_gains(seed, papers.SYMMETRIC_POLYTOPES, contrast=contrast)[0] for seed in range(20)
    ]
    assert max(10 * np.log10(measures.amari_distance(gains)) for gains in symmetric) < -19.5
    for seed in range(20):
        gains, _ = polytope_gains(
            seed, papers.DEFLATION_POLYTOPES, contrast=contrast, mode="deflation"
        )
        assert quaternion.row_index(gains).max() < -26
        assert len(set(gains.argmax(axis=1))) == 4


@slow
@pytest.mark.parametrize(
    ("mode", "names"),
    [("symmetric", papers.SYMMETRIC_POLYTOPES), ("deflation", papers.DEFLATION_POLYTOPES)],
)
def test_no_start_leaves_two_polytopes_mixed(mode, names):
    # The contrast has a local minimum that one random start in forty falls into.
    for seed in range(20, 170):
        assert polytope_gains(seed, names, mode=mode)[0].max(axis=1).min() > 0.95, seed


def test_polytopes_improperness_is_that_of_table_2():
    found = polytope_gains(0, papers.SYMMETRIC_POLYTOPES)[1].details["improperness"]
    assert np.sort(found) == pytest.approx([0.01, 0.01, 0.335, 1.0], abs=0.02)


@pytest.mark.parametrize("mode", ["symmetric", "deflation"])
@pytest.mark.parametrize("n_channels", [5, 6, 7, 8, 9])
def test_qfastica_takes_any_channel_count(n_channels, mode):
    rng = np.random.default_rng(n_channels)
    fit = fitted(
        "qfastica",
        rng.normal(size=(n_channels, n_channels)) @ rng.laplace(size=(n_channels, 4000)),
        mode=mode,
    )
    assert fit.converged
    assert fit.mixing @ fit.unmixing == pytest.approx(np.eye(n_channels), abs=1e-8)


@pytest.mark.parametrize("keep_mean", [False, True])
def test_skewness_experiment(keep_mean):
    found = []
    for seed in range(20):
        sources, signal, _ = papers.skewed(seed).read()
        fit = fitted("skew", signal, seed=seed, keep_mean=keep_mean)
        assert len(fit.unmixing) == 2
        found.append(
            measures.matched_snr(measures.correlations(sources[[0, 3]], fit.unmixing @ signal))
        )
    assert np.median(found, axis=0).min() > 25


def test_skew_finds_nothing_in_slow_symmetric_sources():
    signal = lfilter([1], [1, -0.97], np.random.default_rng(0).laplace(size=(8, 10_000)))
    assert "No source is significantly skewed" in fitted("skew", signal).warnings[0]


@pytest.mark.parametrize(("length", "limit"), [(512, 0.15), pytest.param(4096, 0.06, marks=slow)])
def test_simulation_one(length, limit):
    methods = ["cica", "cica-orthogonal", "cica-yw", "sobi", "picard"]
    rows = score_runs(
        Request("mixed-spectra", {"n_samples": length}), methods, range(40), Journal()
    )
    median = {
        m: np.median([row["amari_distance"] for row in rows if row["method"] == m]) for m in methods
    }
    assert median["cica"] == min(median.values()) < limit
    assert median["cica-orthogonal"] < min(median["cica-yw"], median["sobi"])


def test_cica_finds_a_line_between_fourier_frequencies_and_the_spectrum_beneath():
    rng, t = np.random.default_rng(0), np.arange(20_000) / 200
    sources = np.array([lfilter([1], [1, -a], rng.normal(size=len(t))) for a in (0.8, -0.5)])
    sources[1] += np.sin(2 * np.pi * 50.005 * t)
    mixing = np.array([[1, 0.6], [0.4, 1]])
    fit = fitted("cica", mixing @ sources, sfreq=200)
    plain, with_line = np.abs(fit.unmixing @ mixing).argmax(axis=0)
    assert np.isnan(fit.per_component["lines"][plain]).all()
    assert fit.per_component["lines"][with_line, 0] == pytest.approx(50.005, abs=0.003)
    true = (
        (1 - 0.8**2)
        / 100
        / np.abs(1 - 0.8 * np.exp(-2j * np.pi * fit.details["frequencies"] / 200)) ** 2
    )
    assert np.abs(np.log(fit.per_component["spectra"][plain] / true)).mean() < 0.05


def test_cica_leaves_out_a_stop_band():
    from scipy.signal import butter, sosfiltfilt

    mixture = papers.mixed_spectra(0, 8192)
    signal = sosfiltfilt(butter(10, 0.3, output="sos"), mixture.read()[1]).round(3)
    fit = fitted("cica", signal)
    assert fit.details["frequencies"].max() < 0.2
    assert measures.amari_distance(fit.unmixing @ mixture.mixing) < 0.1


def test_splines_meet_the_boundary_conditions():
    omega = np.linspace(0, np.pi, 256)
    spline = Grid(omega, 1).design([10, 30, 45, 70]) @ [1.0, 2.0, -3.0, 1.5]
    for end, near in ((0, slice(20)), (np.pi, slice(-20, None))):
        cubic, square, linear, _ = np.polyfit(omega[near] - end, spline[near], 3)
        assert (cubic, linear) == pytest.approx((0, 0), abs=1e-7)
        assert abs(square) > 0.01


@pytest.mark.parametrize(
    ("scenario", "winners"),
    [("a", "pca fastica treelets hica"), ("b", "treelets hica"), ("c", "fastica hica")],
)
def test_hica_table_1(scenario, winners):
    for method in ("pca", "fastica", "treelets", "hica"):
        count = basis_recovered(f"hica-{scenario}", method)
        assert count >= 19 if method in winners.split() else count <= 1


def test_hica_lists_the_papers_candidate_levels_and_any_basis_can_be_rebuilt():
    fit = fitted("hica", papers.hica_scenario(0, letter="C").read()[1], n_components=3)
    details = fit.details
    assert details["candidate_levels"].tolist() == [3, 4, 5]
    basis = Tree(details["merges"], details["transforms"], details["similarities"]).basis(
        details["level"]
    )
    assert basis[:, details["selection"][details["level"], :3]] == pytest.approx(fit.mixing)


def test_jade_refuses_too_many_components():
    with pytest.raises(BssError, match="limited to 40"):
        fitted("jade", np.random.default_rng(0).normal(size=(41, 500)))


def test_parallel_analysis_counts_the_common_sources():
    rng = np.random.default_rng(0)
    signal = rng.normal(size=(20, 3)) @ rng.normal(size=(3, 5000)) + rng.normal(size=(20, 5000))
    assert parallel_analysis(signal, rng) == 3


def test_measures_on_worked_examples():
    assert measures.amari_distance(np.array([[0, -3], [2, 0]])) == 0
    assert measures.amari_distance(np.array([[1, 0.5], [0, 1]])) == pytest.approx(0.5)
    correlation = np.array([[0.1, -0.995], [0.95, 0.2]])
    assert measures.matched_snr(correlation) == pytest.approx([20, 10])
    assert measures.correlation_discrepancy(correlation) == pytest.approx(0.3)


def test_mutual_information_reduction_of_gaussians_is_their_mutual_information():
    mixing = np.array([[1, 0], [0.9, np.sqrt(0.19)]])
    signal = 30 * mixing @ np.random.default_rng(0).normal(size=(2, 40_000))
    found = measures.mutual_information_reduction(signal, np.linalg.inv(mixing), np.eye(2))
    assert found == pytest.approx(-np.log2(0.19) / 2, abs=0.02)


def test_a_bin_far_above_the_start_leaves_a_newton_step_that_rises():
    counts, sums = np.ones(16), np.where(np.arange(16) == 0, 1e30, 1.0)
    basis = np.column_stack([np.ones(16), np.resize([1, -1], 16)]) / 4
    found = maximise_likelihood(basis, np.zeros(16), counts, sums, steps=1)
    assert found[0] == pytest.approx(2, abs=0.01) and np.abs(found).max() < 2.1

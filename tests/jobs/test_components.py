"""Stability, dipoles, responses, matching and the EEGLAB export, against known sources."""

import csv

import mne
import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import eval_legendre

import bsstool
from benchmarks.cleaning.people import TEN_TWENTY
from benchmarks.studies.components import mne_residual_variances
from bsstool.head import dipoles, sphere
from bsstool.numerics.spectra import peaks_above_background
from bsstool.results.components import STABLE
from bsstool.settings.choices import METHODS
from tests.formats.builders import set_fields
from tests.support import done, refused, run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SFREQ, CENTRE, RADIUS = 128, np.array([0, 0.005, 0.04]), 0.09
MONTAGE = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
DIRECTIONS = {name: own / np.linalg.norm(own) for name, own in MONTAGE.items()}
PLACES = CENTRE + np.array([[-0.04, 0, 0.04], [0.02, -0.05, 0.02], [0, 0.04, 0.03], [0.05, 0, 0]])
MOMENTS = 2e-8 * np.array([[-0.7, 0, 0.7], [0, -1, 0], [0, 0.6, 0.8], [0, 1, 0]])
HERTZ = (21, 10, 6, 30)


def info_of(names):
    info = mne.create_info(list(names), SFREQ, "eeg")
    places = {name: CENTRE + RADIUS * DIRECTIONS[name] for name in names}
    return info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))


def fields(info, places, moments):
    """(channels, dipoles) in V, by MNE's forward model."""
    sizes = np.linalg.norm(moments, axis=1)
    given = mne.Dipole(np.arange(len(sizes)), places, sizes, moments / sizes[:, None], sizes)
    model = mne.make_sphere_model(CENTRE, RADIUS, verbose="error")
    return mne.make_forward_dipole(given, model, info, verbose="error")[0]["sol"]["data"] * sizes


def sources(seed, seconds=60):
    """Rhythms that come in bursts, so that every method can tell them apart."""
    rng, rows = np.random.default_rng(seed), []
    for hertz in HERTZ:
        bursts = np.repeat(rng.exponential(size=seconds * 4), SFREQ // 4)
        poles = [1, -2 * 0.85 * np.cos(2 * np.pi * hertz / SFREQ), 0.85**2]
        rows.append(lfilter([1], poles, bursts * rng.standard_normal(len(bursts))))
    return np.array(rows) / np.std(rows, axis=1, keepdims=True)


def person(seed=0, names=DIRECTIONS, chosen=slice(None), jitter=0.0, signals=None):
    info, rng = info_of(names), np.random.default_rng(seed)
    mixing = fields(info, PLACES + jitter * rng.standard_normal(PLACES.shape), MOMENTS)
    signal = mixing[:, chosen] @ (sources(seed) if signals is None else signals)[chosen]
    return mne.io.RawArray(signal + rng.normal(0, 2e-8, signal.shape), info, verbose="error")


@pytest.mark.parametrize("method", ["picard", "cica", "sobi", "fastica"])
def test_known_sources_are_stable(method):
    assert (
        bsstool.separate(person(), method, n_components=4, stability=6)["stability/score"].min()
        > 0.97
    )


@pytest.mark.parametrize("method", ["picard", "cica"])
@pytest.mark.parametrize("is_mixed", [False, True])
def test_gaussian_noise_has_no_stable_component(method, is_mixed):
    rng = np.random.default_rng(0)
    mixing = np.eye(12) + is_mixed * rng.standard_normal((12, 2)) @ rng.standard_normal((2, 12))
    result = bsstool.separate(
        mixing @ rng.normal(0, 10, (12, 6000)), method, sfreq=SFREQ, stability=8
    )
    assert 0.05 < result["stability/score"].max() < STABLE


@pytest.mark.parametrize("method", METHODS)
def test_every_method_scores_epochs(method):
    epochs = mne.make_fixed_length_epochs(person(names=list(DIRECTIONS)[::8]), 2, verbose="error")
    result = bsstool.separate(epochs, method, n_components=4, stability=2)
    assert result["stability/score"].shape == (len(result.unmixing),)
    assert 0.5 < result["stability/score"].max() <= 1
    assert not any("broke down" in warning for warning in result.warnings)


def test_the_runs_of_a_session_share_their_scores(tmp_path):
    for seed in (0, 1):
        person(seed).save(tmp_path / f"run{seed}_raw.fif", verbose="error")
    assert run("separate", tmp_path, "--together", "-n", 4, "--stability", 4).exit_code == 0
    one, other = (
        bsstool.load_result(path)["stability/score"] for path in tmp_path.rglob("run*.h5")
    )
    assert (one == other).all() and one.min() > 0.97


def test_the_equivalent_dipoles_give_the_plain_series():
    n, cosines = np.arange(1, 200)[:, None], np.linspace(-1, 1, 50)
    terms = (2 * n + 1) * sphere.attenuations(n) * 0.8 ** (n - 1) * eval_legendre(n, cosines)
    electrodes = np.column_stack([np.sqrt(1 - cosines**2), 0 * cosines, cosines])
    found = sphere.lead_fields(np.array([0, 0, 0.8]), electrodes)[:, 2] * 4 * np.pi * 0.33
    np.testing.assert_allclose(found, terms.sum(axis=0), atol=0.01 * found.max())


def test_dipoles_lie_where_the_sources_are():
    result = bsstool.separate(person(), n_components=4, dipoles=True)
    distances = np.linalg.norm(result["dipoles/position"][:, None] - PLACES, axis=2)
    assert distances.min(axis=0).max() < 0.005 and result["dipoles/residual_variance"].max() < 0.01
    moments = result["dipoles/moment"][distances.argmin(axis=0)]
    np.testing.assert_allclose(np.abs(np.vecdot(moments, MOMENTS)) / 4e-16, 1, atol=0.15)
    assert np.isnan(result["dipoles/pair_residual_variance"]).all()


def test_residual_variances_are_mnes():
    info, electrodes = info_of(DIRECTIONS), np.array(list(DIRECTIONS.values()))
    mixed = 1e6 * fields(info, PLACES, MOMENTS) @ (np.eye(4) + 0.4 * np.eye(4, k=1))
    with mne.use_log_level("error"):
        theirs = mne_residual_variances(mixed, list(DIRECTIONS), electrodes)
    assert theirs.max() > 0.02
    np.testing.assert_allclose(dipoles.fit_single(mixed, electrodes)[2], theirs, atol=0.005)


def test_a_bilateral_source_gets_a_pair():
    info, both = info_of(DIRECTIONS), CENTRE + np.array([[0.05, -0.01, 0.02], [-0.05, -0.01, 0.02]])
    mixing = fields(info, both, 2e-8 * np.array([[1, 0, 0.5], [-1, 0, 0.5]])).sum(axis=1)
    raw = person(chosen=[2])
    raw._data += np.outer(mixing, sources(0)[0])
    result = bsstool.separate(raw, n_components=2, dipoles=True)
    (pair,) = result["dipoles/pair_position"][result["dipoles/pair_residual_variance"] < 0.01]
    np.testing.assert_allclose(pair, both, atol=0.005)


def test_few_electrodes_get_no_dipoles():
    result = bsstool.separate(person(names=TEN_TWENTY[:8]), dipoles=True)
    assert "dipoles/position" not in result
    assert any("No dipoles are fitted, since it takes 12" in warning for warning in result.warnings)


def test_a_peak_is_measured_from_the_background():
    frequencies = np.arange(1, 60, 0.5)
    bump = 1 + 9 * np.exp(-((frequencies - 10) ** 2))
    peaks, heights = peaks_above_background(
        frequencies, np.array([bump, bump**0]) / frequencies**1.5
    )
    assert peaks[0] == 10 and heights[0] == pytest.approx(10, abs=0.5) and np.isnan(peaks[1])


def rows_of(path):
    with open(path) as file:  # noqa: PTH123
        return list(csv.DictReader(file, delimiter="\t"))


def test_the_table_gives_each_conditions_change_of_power(tmp_path):
    signals, onsets = sources(0, 240), np.arange(2, 236, 3)
    for onset in onsets[::2]:
        signals[1, onset * SFREQ : int((onset + 1.5) * SFREQ)] /= 10**0.5
    raw = person(signals=signals)
    raw.set_annotations(mne.Annotations(onsets, 0, ["go", "rest"] * (len(onsets) // 2)))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    line = done("separate", tmp_path / "a_raw.fif", "-n", 4)
    alpha = min(
        rows_of(line["outputs"]["table"]), key=lambda item: abs(float(item["peak_hz"]) - 10)
    )
    for name, own in (("go", onsets[::2]), ("rest", onsets[1::2])):
        during, before = (
            signals[1, np.add.outer(own * SFREQ + round(start * SFREQ), np.arange(SFREQ))].var()
            for start in (0.3, -1)
        )
        wanted = 10 * np.log10(during / before)
        assert float(alpha[f"alpha_db:{name}"]) == pytest.approx(wanted, abs=1.5)
    result = bsstool.load_result(line["outputs"]["hdf5"])
    trials = np.array([result.components[:, at - 26 : at + 128] for at in onsets[::2] * SFREQ])
    wanted = trials.mean(axis=0) - trials[..., :26].mean(axis=(0, 2))[:, None]
    np.testing.assert_allclose(result["responses/averages"][0], wanted, atol=1e-3)


@pytest.mark.parametrize("reference", ["none", "average"])
def test_eeglabs_file_gives_the_same_sources(tmp_path, reference):
    person().save(tmp_path / "a_raw.fif", verbose="error")
    options = "-n", 4, "--dipoles", "--export", "set", "--highpass", 0, "--reference", reference
    outputs = done("separate", tmp_path / "a_raw.fif", *options)["outputs"]
    result, eeg = bsstool.load_result(outputs["hdf5"]), set_fields(outputs["set"])
    raw = mne.io.read_raw_eeglab(outputs["set"], preload=True, verbose="error")
    by_mne = mne.preprocessing.read_ica_eeglab(outputs["set"], verbose="error").get_sources(raw)
    for found in (eeg["icaweights"] @ eeg["icasphere"] @ raw.get_data(), by_mne.get_data()):
        assert np.diag(np.corrcoef(found[:4], result.components), 4).min() > 0.9999
    front, left, up = eeg["dipfit"]["model"][0]["posxyz"] / 85 * RADIUS
    np.testing.assert_allclose(
        CENTRE + np.array([-left, front, up]), result["dipoles/position"][0], atol=1e-3
    )


def test_matching_finds_the_known_groups_across_caps(tmp_path):
    sparse = list(TEN_TWENTY)
    has = [[0, 1, 2], [0, 1], [1, 2], [0, 1, 3], [0, 1, 2]]
    for seed, chosen in enumerate(has):
        path = tmp_path / f"p{seed}_raw.fif"
        person(seed, sparse if seed % 2 else DIRECTIONS, chosen, 0.003).save(path, verbose="error")
        done("separate", path, "-n", len(chosen), "--stability", 4, "--dipoles")
    line = done("match-components", tmp_path)
    assert [item["n_results"] for item in line["clusters"]] == [5, 4, 3]
    groups = {}
    for row in rows_of(line["outputs"]["table"]):
        source = int(np.abs(np.subtract(HERTZ, float(row["peak_hz"]))).argmin())
        groups.setdefault(row["cluster"], set()).add(source)
    assert groups == {"0": {1}, "1": {0}, "2": {2}, "": {3}}
    assert "two results" in refused("match-components", next(tmp_path.rglob("p0*.h5")))

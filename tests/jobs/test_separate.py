"""`separate`, `simulate` and the command line around them."""

import csv
import hashlib
import json
import os
import pty
import subprocess
import sys

import h5py
import mne
import numpy as np
import pytest
from scipy import stats

import bsstool
from bsstool.settings.choices import METHODS
from bsstool.settings.resolve import presets, resolve
from bsstool.simulate.scenarios import SCENARIOS
from tests.support import (
    COMMAND,
    done,
    mixed_noise,
    refused,
    relative_error,
    run,
    small_edf,
    write_edf,
)


@pytest.mark.parametrize("reference", [[], ["--reference", "average"]])
@pytest.mark.parametrize("method", METHODS)
def test_the_result_is_as_documented(sample, method, reference):
    line = done("separate", sample, "-m", method, "-n", "all", "--highpass", 0, *reference)
    signal = mne.io.read_raw_edf(sample).get_data() * 1e6
    signal -= signal.mean(axis=0) * bool(reference)
    with h5py.File(line["outputs"]["hdf5"]) as file:
        components, mean = file["components"][:], file["mean"][:][:, None]
        assert (components.dtype, len(components)) == (np.float32, 19 - bool(reference))
        assert relative_error(file["mixing"][:] @ components + mean, signal) < 1e-4
        assert relative_error(file["unmixing"][:] @ (signal - mean), components) < 1e-5
        assert components.var(axis=1) == pytest.approx(1, abs=1e-4)
        assert file["stats/kurtosis"][:] == pytest.approx(
            stats.kurtosis(components, axis=1), abs=1e-3
        )
        assert file["stats/skewness"][:] == pytest.approx(stats.skew(components, axis=1), abs=1e-3)
        assert file["stats/variance_explained"][:].sum() == pytest.approx(1)
        assert file.attrs["input_sha256"] == hashlib.sha256(sample.read_bytes()).hexdigest()
        assert (file.attrs["format_version"], json.loads(file.attrs["settings"])["method"]) == (
            1,
            method,
        )
    assert "Mutual information reduction" in (sample.parent / line["outputs"]["text"]).read_text()


def test_a_fit_on_a_sample_still_gives_unit_variance_and_the_whole_length(sample):
    result = bsstool.separate(sample, fit_samples=3000)
    assert result.attrs["n_fitted"] <= 3000
    assert result.components.shape == (19, 6144)
    assert result.components.var(axis=1) == pytest.approx(1, abs=1e-4)


def test_order_and_sign(sample):
    result = bsstool.separate(sample)
    assert np.all(np.diff(result["stats/variance_explained"]) <= 0)
    assert np.array_equal(result.mixing.max(axis=0), np.abs(result.mixing).max(axis=0))
    assert np.array_equal(result.mixing, bsstool.separate(sample).mixing)
    skewness = bsstool.separate(sample, "skew")["stats/skewness"]
    assert np.all(np.diff(skewness) <= 0) and skewness[-1] > 0


def test_keep_mean_keeps_it():
    signal = np.random.default_rng(0).exponential(size=(2, 5000))
    result = bsstool.separate(signal, "skew", sfreq=100, types="eeg", highpass=0, keep_mean=True)
    assert result.components.mean(axis=1) == pytest.approx([1, 1], abs=0.06)


def test_electrode_groups(sample):
    result = bsstool.separate(sample, "qfastica")
    groups = [[[*result.channels, ""][i] for i in quad] for quad in result["qfastica/groups"]]
    assert groups[0] == ["Fp2", "F4", "Fp1", "F3"]
    assert groups[-1] == ["Fz", "Cz", "Pz", ""]
    assert result["qfastica/unmixing"].shape == (5, 5, 4)
    named = bsstool.separate(sample, "qfastica", quads="Cz,O1,Fp2,Fp1")
    assert named["qfastica/groups"][0].tolist() == [17, 2, 1, 0]


def test_doubtful_fits_say_so(sample):
    result = run("separate", sample, "--max-iter", 1, "--stop", 5, "--json")
    assert "did not converge" in result.stderr and "too short for 19 components" in result.stderr
    assert not bsstool.load_result(json.loads(result.stdout)["outputs"]["hdf5"]).converged


def test_segments_follow_a_change_of_mixing():
    halves = [mixed_noise(seed, n_samples=4000) for seed in (1, 2)]
    result = bsstool.separate(np.hstack(halves), sfreq=100, types="eeg", segment=40)
    for index in range(2):
        true = np.random.default_rng(index + 1).normal(size=(4, 4))
        gains = np.abs(result[f"segments/000{index}/unmixing"] @ true)
        assert (gains.max(axis=1) / np.linalg.norm(gains, axis=1)).min() > 0.99


def test_flag_over_file_over_default(sample):
    config = sample.with_name("lab.toml")
    config.write_text('[fit]\nmethod = "sobi"\nn-components = 5\ntaps = 4\n')
    settings = bsstool.load_result(
        done("separate", sample, "--config", config, "-n", 3)["outputs"]["hdf5"]
    ).settings
    assert (settings["method"], settings["n_components"], settings["highpass"]) == ("sobi", 3, 1)


@pytest.mark.parametrize("name", presets())
def test_presets_change_the_settings(name):
    command = "separate" if name == "table" else "artifact-remove"
    assert resolve(command, {}, name) != resolve(command, {})


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--method qfastika", 2, "Did you mean 'qfastica'"),
        ("-n 0", 2, "whole number of 1 or more"),
        ("--highpass nan", 2, "expected a number"),
        ("--start 9 --stop 3", 2, "--stop must come after"),
        ("--level 3", 2, "--level needs --method hica"),
        ("--config overnigt", 2, "Did you mean 'overnight'"),
        ("--channels Fp1,Fp3x", 1, "eeg.edf: there is no channel 'Fp3x'"),
        ("--lowpass 70", 1, "half the sampling rate"),
        ("--start 900", 1, "leave nothing"),
        ("-m qfastica --channels Fp1,Fp2,O1", 1, "needs 5 channels"),
    ],
)
def test_bad_options(sample, arguments, status, message):
    assert message in refused("separate", sample, *arguments.split(), status=status)
    assert list(sample.parent.iterdir()) == [sample]


def test_a_mistyped_config_key(sample):
    sample.with_name("a.toml").write_text("higpass = 1")
    message = refused("separate", sample, "--config", sample.with_name("a.toml"), status=2)
    assert "a.toml: unknown key 'higpass'. Did you mean 'highpass'?" in message


def test_users_text_stays_text(tmp_path):
    names = ["=1+1", "[red]x\x1b[2J", "@a", "-b"]
    path = write_edf(tmp_path / "[bold]\x1b.edf", dict(zip(names, mixed_noise(), strict=True)), 100)
    assert "\x1b" not in run("info", path).output
    assert "[red]x\\x1b[2J" in run("info", path).stdout
    outputs = done("separate", path, "--export", "csv")["outputs"]
    assert bsstool.load_result(outputs["hdf5"]).channels == names
    rows = list(csv.reader((tmp_path / outputs["mixing"]).read_text().splitlines()))
    assert [row[0] for row in rows[1:]] == ["'=1+1", "[red]x\\x1b[2J", "'@a", "'-b"]


def test_quiet_and_progress(tmp_path):
    path = small_edf(tmp_path / "a.edf")
    assert run("separate", path, "-q", "--max-iter", 1).output == ""
    assert "\x1b" not in run("separate", path).output
    ours, theirs = pty.openpty()
    subprocess.run(
        [*COMMAND, "separate", path, "--force"],
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        check=True,
    )
    assert "━" in os.read(ours, 1 << 16).decode(errors="ignore")


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [("--help", "numpy rich"), ("separate -q -m qfastica eeg.edf", "scipy numba mne rich")],
)
def test_commands_import_only_what_they_need(sample, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "bsstool", *arguments.split()]
    log = subprocess.run(
        command, cwd=sample.parent, capture_output=True, text=True, check=True
    ).stderr
    assert {line.split("|")[-1].strip() for line in log.splitlines()} & {
        "click",
        *unwanted.split(),
    } == {"click"}


def test_version_and_completion():
    assert bsstool.__version__ in run("--version").stdout
    words = {
        "_BSSTOOL_COMPLETE": "bash_complete",
        "COMP_WORDS": "bsstool separate --method q",
        "COMP_CWORD": "3",
    }
    assert (
        subprocess.run(COMMAND, env=os.environ | words, capture_output=True, text=True).stdout
        == "plain,qfastica\n"
    )


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_simulated_recording_matches_its_truth(tmp_path, scenario):
    assert scenario in run("simulate", "--list").stdout
    outputs = done("simulate", scenario, "-o", tmp_path)["outputs"]
    with h5py.File(outputs["truth"]) as truth:
        artifacts = truth["artifacts"][:]
        wanted = (
            truth["clean"][:] + truth["mixing"][:][:, artifacts] @ truth["sources"][:][artifacts]
        )
        noise = 0.2 if scenario == "ecg-foetal" else 0.12
        assert relative_error(truth["mixing"][:] @ truth["sources"][:], wanted) < noise
    assert relative_error(mne.io.read_raw_edf(outputs["recording"]).get_data() * 1e6, wanted) < 1e-3


@pytest.mark.parametrize("scenario", ["eeg", "ecg-af"])
def test_long_scenarios_are_the_same_in_any_blocks(scenario):
    mixture = SCENARIOS[scenario].make(0)
    assert np.hstack([mixture.read(0, 4321)[1], mixture.read(4321)[1]]) == pytest.approx(
        mixture.read()[1]
    )


def test_scoring_against_the_truth(tmp_path):
    outputs = done("simulate", "mixed-spectra", "-o", tmp_path, "--format", "csv")["outputs"]
    scoring = "separate", outputs["recording"], "--truth", outputs["truth"]
    assert done(*scoring, "-m", "cica")["truth"]["amari_distance"] < 0.1
    assert done(*scoring, "-m", "pca")["truth"]["amari_distance"] > 1
    another = done("simulate", "mixed-spectra", "-o", tmp_path / "other", "--seed", 1)
    other = another["outputs"]["truth"]
    assert "another recording" in refused(*scoring[:-1], other)


def test_comparing_methods(tmp_path):
    line = done(
        "simulate", "polytopes", "--compare", "qfastica,picard", "--runs", 3, "-o", tmp_path
    )
    assert line["medians"][0]["index_db"] < -19.5
    assert (tmp_path / line["outputs"]["plot"]).read_bytes().startswith(b"\x89PNG")
    assert len((tmp_path / line["outputs"]["runs"]).read_text().splitlines()) == 7


def test_simulate_and_the_log_never_write_to_a_recording(sample):
    before = sample.read_bytes()
    assert "did not write it" in refused("simulate", "eeg", "-o", sample.parent)
    assert "not a log" in refused("separate", sample, "--log-file", sample, status=2)
    assert sample.read_bytes() == before

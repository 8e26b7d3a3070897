"""The eye model, on any cap."""

import mne
import numpy as np
import pytest

import bsstool
from benchmarks.cleaning import patterns
from benchmarks.cleaning.people import in_band
from benchmarks.common import DATA
from bsstool.cleaning.eyes import network
from bsstool.cleaning.eyes.inputs import N_FIXED, N_MOVING
from bsstool.simulate.eeg import bump, eeg, event_train
from tests.support import needs_data

pytestmark = pytest.mark.filterwarnings("ignore")
SFREQ = 128
MIXTURE = eeg(2, 90 * SFREQ, sfreq=float(SFREQ))
NAMES, (SOURCES, _, CLEAN) = list(MIXTURE.channels), MIXTURE.read()
BLINKS, T = np.outer(MIXTURE.mixing[:, 0], SOURCES[0]), np.arange(90 * SFREQ) / SFREQ


def cleaning(signal, names):
    return bsstool.remove_artifacts(signal, sfreq=SFREQ, channel_names=names)


def share_left(left, added):
    left, added = in_band(left, SFREQ, 1, 20), in_band(added, SFREQ, 1, 20)
    return np.vdot(left, added) / np.vdot(added, added)


@pytest.mark.parametrize("n_channels", [19, 64, 128, 256])
def test_simulated_blinks_go_from_a_cap_of_any_size(n_channels):
    mixture = eeg(0, 60 * SFREQ, n_channels, sfreq=float(SFREQ))
    sources, signal, clean = mixture.read()
    left = cleaning(signal, mixture.channels).cleaned.read() - clean
    assert abs(share_left(left, np.outer(mixture.mixing[:, 0], sources[0]))) < 0.2


@pytest.mark.parametrize("missing", ["Fp1", "Fp2"])
def test_one_electrode_above_the_eyes_will_do(missing):
    rows = [row for row, name in enumerate(NAMES) if name != missing]
    result = cleaning((CLEAN + BLINKS)[rows], [NAMES[row] for row in rows])
    assert abs(share_left(result.cleaned.read() - CLEAN[rows], BLINKS[rows])) < 0.2


@pytest.mark.parametrize(
    ("pattern", "missing"), [("periodic discharges under Fp1", "Fp2"), ("seizure under Fp2", "Fp1")]
)
def test_a_focus_under_the_only_electrode_above_the_eyes_stays(pattern, missing):
    rows = [row for row, name in enumerate(NAMES) if name != missing]
    added = patterns.draw(pattern, tuple(NAMES), SFREQ, len(T), 0)[rows]
    result = cleaning(CLEAN[rows] + added, [NAMES[row] for row in rows])
    assert 0.95 < share_left(result.cleaned.read() - CLEAN[rows], added) < 1.05


@pytest.mark.parametrize("gain", [1, 0.03])
def test_an_eog_channel_of_any_gain_stands_in_for_the_forehead(gain):
    rows = [row for row, name in enumerate(NAMES) if name not in ("Fp1", "Fp2", "F7", "F8")]
    eog = gain * (1.5 * BLINKS[0] + 0.5 * CLEAN[0])
    result = cleaning(np.vstack([(CLEAN + BLINKS)[rows], eog]), [*np.take(NAMES, rows), "EOG"])
    assert abs(share_left(result.cleaned.read()[:-1] - CLEAN[rows], BLINKS[rows])) < 0.35


def test_eyes_that_are_open_for_a_tenth_of_the_time():
    mixture = eeg(5, 900 * SFREQ, sfreq=float(SFREQ))
    sources, _, clean = mixture.read()
    blinks = np.outer(mixture.mixing[:, 0], sources[0] * (np.arange(900 * SFREQ) < 90 * SFREQ))
    left = cleaning(clean + blinks, mixture.channels).cleaned.read() - clean
    assert abs(share_left(left, blinks)) < 0.2
    assert left[:, 100 * SFREQ :].var() < 0.01 * clean.var()


def test_a_result_names_the_weights_and_how_sure_they_were():
    result = cleaning(CLEAN + BLINKS, NAMES)
    assert result.attrs["eye_model"] == network.weights_id()
    assert "% sure" in result["cleaning/reasons"][result.removed[0]]
    assert network.WEIGHTS.stat().st_size < 2**20


@needs_data
def test_real_eye_movement_goes_from_a_cap_without_a_forehead():
    recording = bsstool.read(DATA / "eeg/eog_channels.edf")
    rows = [recording.channel_names.index(name) for name in ("Fz", "EOG2")]
    cleaned = bsstool.remove_artifacts(DATA / "eeg/eog_channels.edf").cleaned
    slow = (mne.filter.filter_data(item.read(rows), 250, 0.5, 4) for item in (recording, cleaned))
    before, after = (np.polyfit(eog, fz, 1)[0] for fz, eog in slow)
    assert abs(after) < 0.25 * abs(before)


def test_the_network_is_the_plain_convolutions():
    rng, weights = np.random.default_rng(0), dict(np.load(network.WEIGHTS))
    moving, fixed = (
        rng.normal(size=(N_MOVING, 600)).astype("f"),
        rng.normal(size=N_FIXED).astype("f"),
    )

    def convolved(name, x, before=0, stride=1, reach=1):
        kernel = weights[f"{name}.weight"].reshape(len(weights[f"{name}.bias"]), len(x), -1)
        x, taps = np.pad(x, ((0, 0), (before, 99))), reach * np.arange(kernel.shape[2])
        starts = range(0, x.shape[1] - before - 99, stride)
        sums = [(kernel * x[:, start + taps]).sum(axis=(1, 2)) for start in starts]
        return np.transpose(sums) + weights[f"{name}.bias"][:, None]

    state = convolved("first", moving, 3, stride=5)
    state += convolved("map_out", convolved("map_in", fixed[:, None]).clip(0))
    for index, reach in enumerate(network.LAYOUT.dilations):
        state += convolved(f"blocks.{index}", state.clip(0), reach, reach=reach)
    wanted = convolved("last", state.clip(0))
    assert network.logits(moving, fixed, weights) == pytest.approx(wanted, rel=1e-3, abs=1e-3)


def waves_at(onsets, shape):
    time_course = event_train(np.array(onsets), np.full(len(onsets), 150), shape, 1, T)
    return np.outer(MIXTURE.mixing[:, 0], time_course)


def test_a_run_of_fast_blinks_goes():
    def blink(t):
        return np.where(t < 0, bump(t, 0, 0.045), bump(t, 0, 0.09))

    single = waves_at([*range(3, 40, 4), *range(47, 88, 5)], blink)
    run = waves_at([42, 42.45, 42.85, 43.35], blink)
    assert abs(share_left(cleaning(CLEAN + single + run, NAMES).cleaned.read() - CLEAN, run)) < 0.25


@pytest.mark.parametrize("interval", [0.3, 0.5])
def test_lasting_fast_discharges_with_the_very_map_of_the_blinks_stay(interval):
    onsets = np.cumsum(interval * np.random.default_rng(0).uniform(0.9, 1.1, 300))
    added = waves_at(onsets, lambda t: bump(t, 0, 0.035) - 0.45 * bump(t, 0.13, 0.07))
    assert 0.95 < share_left(cleaning(CLEAN + added, NAMES).cleaned.read() - CLEAN, added) < 1.05

"""The cleaning never makes a good signal worse."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bsstool
from benchmarks.cleaning import patterns
from bsstool.head.electrodes import position_of
from bsstool.simulate.eeg import eeg

pytestmark = pytest.mark.filterwarnings("ignore")
SFREQ, MIXTURE = 256, eeg(3, 256 * 40)
NAMES, CLEAN, T = list(MIXTURE.channels), MIXTURE.read()[2], np.arange(256 * 40) / 256
POSITIONS = np.array([position_of(name) for name in NAMES])


def cleaning(signal, names=NAMES, **options):
    return bsstool.remove_artifacts(signal, sfreq=SFREQ, channel_names=names, **options)


def band(signal, low, high):
    return mne.filter.filter_data(signal, SFREQ, low, high)


def with_jumps(signal, rng, width):
    """Also where the jumps are, with 10 ms on each side."""
    starts = np.arange(2, 38, 3) * SFREQ + rng.integers(0, SFREQ, 12)
    signal, is_odd = signal.copy(), np.zeros(len(T), bool)
    for start in starts:
        signal[:, start : start + width] += rng.uniform(600, 2000, (len(signal), 1))
        is_odd[start - 3 : start + width + 3] = True
    return signal, is_odd


def with_oddity(kind, clean, rng):
    """The truth, the recording, and which of its samples (channels, samples) are the oddity."""
    signal, is_odd, row = clean.copy(), np.zeros(clean.shape, bool), rng.integers(len(clean))
    if kind in ("glitches", "pulses"):
        signal, is_odd[:] = with_jumps(clean, rng, 1 if kind == "glitches" else 3)
    elif kind == "reference":
        signal = clean = clean - clean[NAMES.index("Cz")]
    elif kind == "gain":
        signal[row], is_odd[row] = 3 * clean[row], True
    elif kind == "padding":
        first = len(T) - rng.integers(20, SFREQ)
        signal = clean = clean + rng.normal(0, 300, (len(clean), 1))
        signal, is_odd[:, first:] = signal * (np.arange(len(T)) < first), True
    else:
        signal = clean = clean + 20 * np.sin(2 * np.pi * rng.uniform(14, 45) * T)
    return clean, signal, is_odd


@settings(max_examples=18, deadline=None, derandomize=True)
@given(
    st.sampled_from(["glitches", "pulses", "reference", "gain", "padding", "line"]),
    st.integers(0, 999),
)
def test_outside_an_oddity_the_signal_is_no_further_from_the_truth(kind, seed):
    clean, signal, is_odd = with_oddity(
        kind, eeg(seed, len(T)).read()[2], np.random.default_rng(seed)
    )
    assert np.abs(cleaning(signal).cleaned.read() - clean)[~is_odd].max() < 0.01


@pytest.mark.parametrize("width", [1, 3])
def test_pulses_are_marked_and_are_no_muscle(width):
    result = cleaning(with_jumps(CLEAN, np.random.default_rng(0), width)[0])
    assert result["annotations/label"] == ["BAD_pulse"] * 12 and result["mending/found"] == []
    assert "jump at once 12 times" in result.attrs["concerns"]


def test_a_step_at_a_joint_is_marked_and_nothing_spreads():
    signal = CLEAN + np.random.default_rng(0).normal(0, 400, (19, 1)) * (T > 20)
    result = cleaning(signal)
    assert result["annotations/label"] == ["BAD_step"]
    assert np.abs(result.cleaned.read() - signal).max() < 0.01


def test_the_padding_at_the_end_is_not_marked_as_movement():
    signal = with_oddity("padding", CLEAN, np.random.default_rng(0))[1]
    assert "BAD_movement" not in cleaning(signal)["annotations/label"]


def test_a_wrong_gain_is_named_and_undone():
    mixture = eeg(3, len(T), 64)
    names = mixture.channels
    # A real head's fields are smoother than the simulation's, and the proof rests on that.
    clean = np.exp(3 * (np.array([position_of(name) for name in names]) @ POSITIONS.T - 1)) @ CLEAN
    clean += np.random.default_rng(0).normal(0, 0.3, clean.shape)
    result = cleaning(clean * np.where(np.arange(64) == 20, 3, 1)[:, None], names)
    assert result["bad_channels"] == [names[20]] and result["annotations/label"] == ["rebuilt_gain"]
    assert result.cleaned.read()[20].std() == pytest.approx(clean[20].std(), rel=0.2)


def test_inputs_that_were_never_connected_are_no_faulty_electrodes():
    unused = 30 * np.random.default_rng(0).normal(size=(4, len(T))).cumsum(axis=1)
    names = [f"EEG {name}" for name in (*NAMES, "X1", "X2", "X3", "CM")]
    result = cleaning(np.vstack([CLEAN, unused]), names)
    assert (result.attrs["verdict"], result["bad_channels"]) == ("good", [])
    assert np.array_equal(result.cleaned.read(), np.vstack([CLEAN, unused]))


@pytest.mark.parametrize(
    "job", [bsstool.remove_artifacts, bsstool.separate, bsstool.track_modality]
)
def test_every_command_tells_an_open_input_from_a_faulty_electrode(job):
    unused = 5 * np.random.default_rng(0).normal(size=(2, len(T))).cumsum(axis=1)
    names = [*(f"EEG {name}-Ref" for name in NAMES), "EEG 23A-23R", "EEG 24A-24R"]
    result = job(np.vstack([CLEAN, unused]), sfreq=SFREQ, channel_names=names)
    assert "23A" not in result.attrs["concerns"]
    assert "connected to EEG 23A-23R and EEG 24A-24R" in result.attrs["notes"]


def test_hum_that_the_cap_shares_with_the_mastoids_does_not_come_back():
    line_noise = 150 * np.sin(2 * np.pi * 50 * T)
    mastoids = 0.5 * CLEAN[[NAMES.index("P7"), NAMES.index("P8")]]
    mastoids += np.random.default_rng(0).normal(0, 2, mastoids.shape)
    after = cleaning(
        np.vstack([CLEAN, mastoids]) + line_noise, [*NAMES, "EXG1", "EXG2"]
    ).cleaned.read()
    assert abs(after[0] @ line_noise) < 0.02 * line_noise @ line_noise
    assert abs((after[0] - after[-2:].mean(axis=0)) @ line_noise) < 0.02 * line_noise @ line_noise


def test_an_odd_line_stays_unless_it_is_named():
    line = np.outer(np.linspace(10, 30, 19), np.sin(2 * np.pi * 16.7 * T))
    unnamed, named = cleaning(CLEAN + line), cleaning(CLEAN + line, mains=[16.7])
    assert np.array_equal(unnamed.cleaned.read(), CLEAN + line)
    assert "--mains 16.7" in unnamed.attrs["concerns"] and named.attrs["verdict"] == "good"
    assert (named.cleaned.read() - CLEAN).std() < 0.1 * line.std()


@pytest.mark.parametrize("seed", range(6))
def test_a_focal_seizure_is_never_rebuilt_as_an_electrode(seed):
    seizure = patterns.draw("focal seizure under T7", tuple(NAMES), SFREQ, len(T), seed)
    assert not [
        item for item in cleaning(CLEAN + seizure)["annotations/label"] if "rebuilt" in item
    ]


def test_steady_muscle_goes_and_alpha_stays():
    rng = np.random.default_rng(0)
    fields = np.exp(
        12 * (POSITIONS @ POSITIONS[[NAMES.index(n) for n in ("T7", "T8", "F8")]].T - 1)
    )
    muscle = 18 * fields @ band(rng.normal(size=(3, len(T))), 20, 110)
    after = cleaning(CLEAN + muscle).cleaned.read()
    assert band(after - CLEAN, 25, 55).var() < 0.3 * band(muscle, 25, 55).var()
    alpha = band(CLEAN, 8, 13)
    assert np.vdot(band(after, 8, 13), alpha) / np.vdot(alpha, alpha) > 0.95

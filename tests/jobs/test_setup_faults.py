"""Faults of the recording itself are named and marked, and a patient's findings are not."""

import numpy as np
import pytest

import bsstool
from benchmarks.cleaning import setup
from bsstool.head.electrodes import position_of
from bsstool.recording.channels import kind_by_name
from bsstool.simulate.eeg import eeg
from tests.support import done, needs_data, run, write_edf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SFREQ = 128
MIXTURE = eeg(3, 60 * SFREQ, sfreq=float(SFREQ), n_channels=32)
NAMES, (_, SIGNAL, BRAIN) = list(MIXTURE.channels), MIXTURE.read()
PLACES = np.array([position_of(name) for name in NAMES])
LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def with_fault(fault, signal=SIGNAL, seed=0):
    signal = signal.copy()
    return signal, *fault(signal, SFREQ, PLACES, np.random.default_rng(seed))


def found(signal, names=NAMES, sfreq=SFREQ):
    return setup.found_in(signal, sfreq=sfreq, channel_names=names)


def heart(intervals=(0.8,), width=0.012, axis=(1.0, 0.9), v6=1.0):
    """Twelve leads of 30 s at 250 Hz, in µV."""
    time, rng = np.arange(7500) / 250, np.random.default_rng(0)
    beats = np.cumsum(np.resize(intervals, 80))[:, None]
    qrs, t = (
        np.exp(-(((time - beats - at) / w) ** 2) / 2).sum(0) for at, w in ((0, width), (0.25, 0.04))
    )
    one, two = np.outer(axis, 900 * qrs + 200 * t) + rng.normal(0, 8, (2, 7500))
    chest = np.outer([-0.8, -0.5, 0.4, 1.2, v6, v6], 1000 * qrs + 250 * t) + rng.normal(
        0, 8, (6, 7500)
    )
    return np.vstack([one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2, chest])


@pytest.mark.parametrize("reference", [None, "Fpz", "average"])
def test_a_sound_recording_has_no_fault_on_any_reference(reference):
    shared = SIGNAL.mean(axis=0) if reference == "average" else SIGNAL[:2].mean(axis=0)
    assert found(SIGNAL - shared * bool(reference)) == {}


@pytest.mark.parametrize("fault", setup.OF_EEG)
def test_each_fault_of_an_eeg_is_named_and_no_other(fault):
    signal, kind, rows = with_fault(fault)
    named = found(signal)
    assert list(named) == [kind] and (not rows or named[kind] == set(rows))


def test_steps_that_drown_the_eeg_are_still_named():
    phase = 2 * np.pi * 1.9 * np.arange(BRAIN.shape[1]) / SFREQ
    steps = np.outer(1 + 0.4 * PLACES[:, 0], sum(np.sin(k * phase) / k for k in range(1, 5)))
    concerns = bsstool.separate(BRAIN + 300 * steps, sfreq=SFREQ, channel_names=NAMES).warnings
    assert "not like any EEG" in concerns[0] and "steady beat at 1.9 Hz" in concerns[1]


@pytest.mark.parametrize(
    "command", [bsstool.separate, bsstool.remove_artifacts, bsstool.track_modality]
)
def test_every_command_gives_the_times_and_the_cure(command):
    signal = BRAIN.copy()
    signal[:, 30 * SFREQ :] += 60 * setup.noise(
        np.random.default_rng(0), (30 * SFREQ,), SFREQ, 1, 40
    )
    result = command(signal, sfreq=SFREQ, channel_names=NAMES)
    (text,) = [warning for warning in result.warnings if "reference electrode" in warning]
    assert (
        "30.0–60.0 s" in text and "average reference" in text and result.attrs["verdict"] != "good"
    )
    if command is bsstool.remove_artifacts:
        assert "suspect_reference" in result["annotations/label"]


def test_a_bridge_spoils_neither_the_blinks_removal_nor_an_interpolation():
    def cleaned(is_bridged):
        signal = SIGNAL.copy()
        if is_bridged:
            signal[bridged] = signal[bridged].mean(axis=0) + np.random.default_rng(0).normal(
                0, 0.3, (3, 60 * SFREQ)
            )
        signal[dead] = 4000
        return bsstool.remove_artifacts(signal, sfreq=SFREQ, channel_names=NAMES).cleaned.read()

    dead, bridged = NAMES.index("P3"), [NAMES.index(name) for name in ("O1", "O2", "Pz")]
    errors = [(cleaned(item) - BRAIN).std(axis=1)[[0, dead]] for item in (False, True)]
    np.testing.assert_allclose(errors[1], errors[0], rtol=0.25)


def test_rhythmic_delta_is_no_movement():
    pace = 2 + 0.2 * setup.noise(np.random.default_rng(0), (60 * SFREQ,), SFREQ, 0.02, 0.3)
    delta = 80 * np.outer(1 + PLACES[:, 1], np.sin(2 * np.pi * np.cumsum(pace) / SFREQ))
    assert found(BRAIN + delta) == {}


@pytest.mark.parametrize("fault", setup.OF_ECG)
def test_each_fault_of_an_ecg_is_named(fault):
    signal = heart()
    kind, rows = fault(signal, 250, PLACES, np.random.default_rng(0))
    named = found(signal, LEADS, 250)
    assert list(named) == [kind] and named[kind] >= set(rows)
    verdict = bsstool.separate(signal, sfreq=250, channel_names=LEADS).attrs["verdict"]
    assert verdict == ("poor" if kind == "no_beats" else "review")


@pytest.mark.parametrize(
    "options",
    [{}, {"intervals": (0.4, 0.9, 0.5, 1.2, 0.45)}, {"width": 0.04, "axis": (-0.7, -1), "v6": -1}],
    ids=["sinus", "atrial fibrillation", "paced"],
)
def test_a_hearts_own_rhythm_is_no_fault(options):
    assert found(heart(**options), LEADS, 250) == {}


def test_ventricular_fibrillation_is_not_blamed_on_the_cable():
    rng = np.random.default_rng(0)
    signal = rng.normal(0, 300, (12, 3)) @ setup.noise(rng, (3, 7500), 250, 3.5, 7)
    warnings = " ".join(bsstool.separate(signal, sfreq=250, channel_names=LEADS).warnings)
    assert "ventricular arrhythmia" in warnings and "cable" not in warnings


def test_a_belt_is_no_electrode():
    assert kind_by_name("EEG Effort-Ref") == "misc"


def test_a_batch_says_once_what_is_the_caps(tmp_path):
    for seed in range(3):
        signal = BRAIN + np.random.default_rng(seed).normal(0, 0.2, BRAIN.shape)
        signal[NAMES.index("C3")] = 0
        write_edf(tmp_path / f"{seed}.edf", dict(zip(NAMES, np.rint(signal), strict=True)), SFREQ)
    assert run("separate", "-m", "pca", tmp_path).stderr.count("C3 is faulty in 3 of 3") == 1
    assert done("separate", "-m", "pca", tmp_path / "0.edf")["faulty_channels"] == ["C3"]


@needs_data
def test_real_patients_have_no_fault_of_the_setup():
    paths = setup.recordings("eeg/patients", "ecg/fibrillation", "ecg/challenge")
    assert (
        len(paths) > 15
        and {path.name: own for path in paths if (own := setup.found_in(path))} == {}
    )

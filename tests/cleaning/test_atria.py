"""Cancelling the ventricles of an ECG."""

import numpy as np
import pytest

import bsstool
from benchmarks.studies import atria
from bsstool.simulate import ecg
from bsstool.simulate.eeg import bump
from tests.support import needs_data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
V1 = ecg.LEADS.index("V1")


def without_mains(mixture):
    sources, _, signal = mixture.read()
    return signal, sources[4]


def likeness(result, wave, row=V1):
    return np.corrcoef(result.cleaned.read()[row], wave)[0, 1]


def test_ten_seconds_of_fibrillation_with_ectopic_beats():
    signal, wave = without_mains(ecg.ecg(1, 5000, fibrillation=True))
    t = np.arange(5000) / 500
    beats = atria.cancelled(signal, 500)["atrial/beats"]
    field = ecg.DERIVATION @ np.random.default_rng(0).normal(0, 1500, 8)
    for longest in np.argsort(-np.diff(beats))[:2]:
        middle = (beats[longest] + beats[longest + 1]) / 2
        signal += np.outer(field, bump(t, middle, 0.025) - 0.3 * bump(t, middle + 0.2, 0.05))
    result = atria.cancelled(signal, 500)
    assert len(result["atrial/beats"]) == len(beats) + 2
    assert likeness(result, wave) > 0.8 and result["atrial/has_peak"]


def test_an_hour_of_two_leads():
    signal, wave = without_mains(ecg.ecg(2, 3600 * 128, 128.0, fibrillation=True))
    given = {"sfreq": 128, "channel_names": ["II", "V1"], "remove": "ventricular"}
    result = bsstool.remove_artifacts(signal[[1, V1]], **given)
    assert likeness(result, wave, row=1) > 0.85 and result["atrial/has_peak"]
    assert result["atrial/dominant_frequency"] == pytest.approx(ecg.ATRIAL_HZ, abs=0.3)


def test_flutter_is_locked_to_the_beats_and_stays():
    t, mixture = np.arange(5000) / 500, ecg.ecg(0)
    beats = np.arange(0.3, 10, 0.6)[:, None]
    shapes = [(-0.025, 0.008), (0, 0.01), (0.028, 0.01), (0.27, 0.045)]
    time_courses = np.array([bump(t - beats, *shape).sum(axis=0) for shape in shapes])
    time_courses[3] *= 0.3  # a flutter wave must outweigh the T wave in two leads
    wave = ecg.atrial_wave(t * 5 / ecg.ATRIAL_HZ)  # three waves to a beat
    noise = np.random.default_rng(0).normal(0, 4, (12, 5000))
    signal = mixture.mixing[:, :4] @ time_courses + 3 * np.outer(mixture.mixing[:, 4], wave) + noise
    result = atria.cancelled(signal, 500)
    assert likeness(result, wave) > 0.85
    assert (result["atrial/has_peak"], result["atrial/dominant_frequency"]) == (True, 5)


def test_sinus_rhythm_has_no_peak():
    result = atria.cancelled(without_mains(ecg.ecg(3, 5000))[0], 500)
    assert not result["atrial/has_peak"] and "no clear peak" in " ".join(result.warnings)


@needs_data
def test_real_records():
    signals = [atria.leads_of(path) for path in atria.FIBRILLATION]
    results = [atria.cancelled(*signal) for signal in signals]
    left = [
        atria.qrs_left(signal[0], result) for signal, result in zip(signals, results, strict=True)
    ]
    assert np.median(left) < 0.2
    assert np.mean([result["atrial/has_peak"] for result in results]) >= 0.75
    assert not any(
        atria.cancelled(*atria.leads_of(sinu))["atrial/has_peak"] for sinu in atria.SINUS
    )

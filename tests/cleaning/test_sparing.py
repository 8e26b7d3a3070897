"""Each stage of the channels takes only its own kind of artifact."""

import mne
import numpy as np
import pytest
from scipy.signal import welch

import bsstool
from benchmarks.cleaning.people import Eeg
from benchmarks.cleaning.tasks import at_events, cleaned_with
from bsstool.simulate.ecg import ecg
from bsstool.simulate.eeg import bump, eeg

pytestmark = pytest.mark.filterwarnings("ignore")
SFREQ, MIXTURE = 500, eeg(7, 500 * 70, sfreq=500.0)
NAMES, CLEAN = tuple(MIXTURE.channels), MIXTURE.read()[2]
T, EEG = np.arange(CLEAN.shape[1]) / SFREQ, Eeg(CLEAN, NAMES, SFREQ)


def under(name):
    return np.equal(NAMES, name) * 1.0


def noise(low, high, shape=(1,), seed=0):
    white = np.random.default_rng(seed).normal(size=(*shape, len(T)))
    band = mne.filter.filter_data(white, SFREQ, low, high, l_trans_bandwidth=min(low, 2))
    return band / band.std()


def cleaning(signal, names=NAMES, **options):
    return bsstool.remove_artifacts(signal, "none", sfreq=SFREQ, channel_names=names, **options)


def share(left, added):
    return np.vdot(left, added) / np.vdot(added, added)


@pytest.mark.parametrize(("hertz", "interval", "lasts"), [(60, 3, 2), (100, 0.25, 0.17)])
def test_a_response_near_the_mains_stays(hertz, interval, lasts):
    onsets = np.arange(1, 66, interval)
    wave = at_events(lambda t: np.sin(2 * np.pi * hertz * t) * (t > 0) * (t < lasts), onsets, EEG)
    hum = np.outer(np.linspace(4, 9, 19), np.sin(100 * np.pi * T) + 0.4 * np.cos(200 * np.pi * T))
    response = np.outer(under("O1"), wave)
    left = cleaned_with(EEG._replace(signal=CLEAN + hum + response), {"stim": onsets}) - CLEAN
    assert share(left, response) == pytest.approx(1, abs=0.12)
    assert abs(share(left - response, hum)) < 0.03


def test_beta_and_the_slope_stay_away_from_muscle_at_the_rim():
    muscle = np.column_stack([under(name) for name in ("T7", "T8", "F7")]) @ noise(15, 150, (3,))
    beta = np.outer(under("C3") + 0.4 * under("P3"), 3 * noise(17, 23, seed=1))
    left = cleaning(CLEAN + 20 * muscle + beta, remove="muscle").cleaned.read()
    assert share(left - CLEAN, beta) ** 2 == pytest.approx(1, abs=0.1)
    assert 0 < share(left - CLEAN, 20 * muscle) < 0.35
    midline = [NAMES.index(name) for name in ("Fz", "Cz", "Pz")]
    before, after = (
        welch(own[midline], SFREQ, nperseg=SFREQ)[1][:, 30:46] for own in (CLEAN, left)
    )
    assert after.sum() / before.sum() == pytest.approx(1, abs=0.08)


def test_each_shape_of_heartbeat_has_its_own_template():
    beats = np.arange(0.6, 69, 0.85)
    is_ectopic = np.arange(len(beats)) % 5 == 3
    beats -= 0.25 * is_ectopic
    usual = at_events(
        lambda t: bump(t, 0, 0.01) - 0.3 * bump(t, 0.025, 0.01), beats[~is_ectopic], EEG
    )
    ectopic = at_events(
        lambda t: 0.4 * bump(t, 0.2, 0.05) - bump(t, 0, 0.03), beats[is_ectopic], EEG
    )
    each = np.outer(np.linspace(-30, 30, 19), usual), np.outer(np.linspace(60, -40, 19), ectopic)
    signal = np.vstack([CLEAN + sum(each), 1000 * (usual + 1.4 * ectopic)])
    left = cleaning(signal, [*NAMES, "ECG"], remove="cardiac").cleaned.read()[:-1] - CLEAN
    assert [share(left, own) for own in each] == pytest.approx([0, 0], abs=0.3)


@pytest.mark.parametrize(("background", "label"), [(3, "suspect_burst"), (25, "BAD_movement")])
def test_uneven_bursts_are_bad_unless_the_background_is_suppressed(background, label):
    bursts = (
        noise(0.5, 6, (19,)) * np.clip(-8 * np.cos(2 * np.pi * T / 14) - 4, 0, 1) * 25 * background
    )
    result = cleaning(CLEAN / CLEAN.std() * background + bursts, remove="electrode")
    assert set(result["annotations/label"]) == {label}


def test_an_input_that_is_not_connected_is_named_and_no_swap():
    result = cleaning(np.vstack([CLEAN, 4 * noise(0.5, 30)]), [*NAMES, "Fpz"])
    assert [(issue.kind, issue.channels) for issue in result.issues] == [("electrode", ("Fpz",))]


def test_an_issue_has_its_channels_its_times_and_a_remedy():
    names = ["O1" if name == "F3" else "F3" if name == "O1" else name for name in NAMES]
    (swap,) = (issue.as_json() for issue in cleaning(CLEAN, names).issues if issue.kind == "swap")
    assert (swap["level"], sorted(swap["channels"])) == ("concern", ["F3", "O1"])
    assert swap["remedy"] == ["--swap", ",".join(swap["channels"])]
    assert cleaning(ecg(0).read()[1], ecg(0).channels).attrs["verdict"] == "good"

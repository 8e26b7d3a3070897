"""A cleaning neither makes nor loses an effect of a task, and says so for each condition."""

import csv

import mne
import numpy as np
import pytest

import bsstool
from benchmarks.cleaning import patterns
from benchmarks.cleaning.people import Eeg
from benchmarks.cleaning.tasks import at_events, average, cleaned_with, share_kept
from bsstool.cleaning.eyes import stage
from bsstool.prepare.events import Events, find_conditions
from bsstool.prepare.responses import common_response
from bsstool.simulate.eeg import bump, eeg
from tests.support import done, refused, run

pytestmark = pytest.mark.filterwarnings("ignore")
SFREQ, MIXTURE = 250, eeg(3, 250 * 120, sfreq=250.0)
NAMES, (SOURCES, _, CLEAN) = tuple(MIXTURE.channels), MIXTURE.read()
EEG, RNG = Eeg(CLEAN, NAMES, SFREQ), np.random.default_rng(0)
ONSETS = np.round((np.arange(2, 116, 2.4) + RNG.uniform(-0.1, 0.1, 48)) * SFREQ) / SFREQ
EVENTS = {"A": ONSETS[::2], "B": ONSETS[1::2]}


def locked(topography, wave, onsets=ONSETS):
    return np.outer(topography, at_events(wave, onsets, EEG))


def patch(site):
    return patterns.patch_map(NAMES, [site], np.random.default_rng(1))


def blinks_at(onsets):
    def blink(t):
        return RNG.uniform(120, 200) * np.where(t < 0, bump(t, 0, 0.05), bump(t, 0, 0.09))

    return locked(MIXTURE.mixing[:, 0] / MIXTURE.mixing[:, 0].max(), blink, onsets)


def cleaned(added, events=EVENTS, **options):
    return cleaned_with(EEG._replace(signal=CLEAN + added), events, **options)


def lead(signal, plus, minus):
    return signal[NAMES.index(plus)] - signal[NAMES.index(minus)]


def saved(path, added, events=EVENTS):
    raw = mne.io.RawArray(
        (CLEAN + added) * 1e-6, mne.create_info(NAMES, SFREQ, "eeg"), first_samp=777
    )
    for name, onsets in events.items():
        raw.annotations.append(onsets + raw.first_time, 0.5 * name.startswith("BAD"), name)
    raw.save(path)
    return path


def saccades(size=40):
    field = MIXTURE.mixing[:, 1] / lead(MIXTURE.mixing[:, 1], "F7", "F8")

    def saccade(t):
        return (np.tanh((t - 0.25) / 0.015) - np.tanh((t - 0.95) / 0.015)) / 2

    return size * (locked(field, saccade, EVENTS["A"]) - locked(field, saccade, EVENTS["B"]))


def test_overlapping_responses_are_those_of_a_plain_regression():
    rng, length = np.random.default_rng(0), 30
    onsets, wave = np.cumsum(rng.integers(4, 14, 300)), rng.normal(size=(3, length))
    wave *= np.hanning(length)
    signal = np.full((3, onsets[-1] + 50), 1000.0)
    for onset in onsets:
        signal[:, onset : onset + length] += wave
    found = common_response([(signal.astype("f"), Events(onsets, (0, length)), np.ones(300))])
    assert found.wave == pytest.approx(wave, abs=0.06)  # the ridge shrinks it a little


def test_conditions_are_repeated_events_and_triggers_but_no_clinical_notes():
    codes = np.zeros(CLEAN.shape[1])
    codes[(np.arange(8)[:, None] * 900 + np.arange(500, 505)).ravel()] = 7
    raw = mne.io.RawArray(
        np.vstack([CLEAN, codes]), mne.create_info([*NAMES, "STI"], SFREQ, ["eeg"] * 19 + ["stim"])
    )
    for text in ("word", "Spike left", "Eyes closed", "BAD_x", "Sleep stage 2"):
        raw.annotations.append(ONSETS, 0, text)
    raw.annotations.append(ONSETS[:3], 0, "rare")
    recording = bsstool.read(raw)
    found = find_conditions(recording, SFREQ)
    assert found.names == ("7", "word") and found.onsets[found.codes == 0].tolist() == [
        *range(500, 7500, 900)
    ]
    assert find_conditions(recording, SFREQ, ["rare"]).names == ("rare",)
    assert not find_conditions(recording, SFREQ, ["none"])
    with pytest.raises(bsstool.BssError, match="Did you mean 'word'"):
        find_conditions(recording, SFREQ, ["words"])


@pytest.mark.parametrize("site", ["Pz", "Fz"])
def test_a_response_is_the_same_under_blinks_and_without(site):
    blinks = blinks_at(EVENTS["A"] + 0.32 + RNG.uniform(-0.06, 0.06, 24))
    response, without = locked(8 * patch(site), lambda t: bump(t, 0.33, 0.06)), cleaned(blinks)
    left = cleaned(blinks + response) - without
    kept = [
        share_kept(average(left, value, SFREQ), average(response, value, SFREQ))
        for value in EVENTS.values()
    ]
    assert kept == pytest.approx([1, 1], abs=0.04)
    assert abs(np.vdot(without - CLEAN, blinks)) < 0.05 * np.vdot(blinks, blinks)


def test_shocks_are_no_heartbeat():
    onsets = np.arange(1, 118, 0.5)
    field = np.array(
        [c.position for c in bsstool.read(CLEAN, sfreq=SFREQ, channel_names=NAMES).channels]
    )[:, 0]
    added = locked(60 * field, lambda t: bump(t, 0.004, 0.006), onsets)
    added += locked(3 * patch("P3"), lambda t: bump(t, 0.03, 0.008), onsets)
    kept, lost = (
        np.vdot(cleaned(added, item) - CLEAN, added) / np.vdot(added, added)
        for item in ({"shock": onsets}, {})
    )
    assert kept == pytest.approx(1, abs=0.05) and lost < 0.5


def test_blinks_in_the_pauses_leave_no_slow_wave():
    words = np.arange(2, 112, 6.0)
    blinks = blinks_at((words[:, None] + [2.6, 3.3, 4.1] + RNG.uniform(-0.1, 0.1, (19, 3))).ravel())
    drift = np.outer(np.linspace(-1, 1, 19), 200 * np.sin(np.arange(CLEAN.shape[1]) / SFREQ / 15))
    left = (cleaned(blinks + drift, {"word": words}) - CLEAN - drift)[NAMES.index("Fz")]
    assert (
        abs(
            average(left, words, SFREQ, 1, 1.8).mean() - average(left, words, SFREQ, -0.2, 0).mean()
        )
        < 1
    )
    assert left.std() < 0.15 * blinks[NAMES.index("Fz")].std()


def test_cued_saccades_go_and_lateralised_responses_without_them_stay():
    def sided(signal, plus, minus, first, last):
        return np.subtract(
            *(
                average(lead(signal, plus, minus), value, SFREQ, first, last).mean()
                for value in EVENTS.values()
            )
        )

    wave, pairs = (lambda t: bump(t, 0.4, 0.08)), [("P7", "P8"), ("C3", "C4")]
    field = sum(3 * (patch(one) - patch(other)) for one, other in pairs)
    brain, glancing = (
        locked(field, wave, EVENTS["A"]) - locked(field, wave, EVENTS["B"]),
        cleaned(saccades()),
    )
    assert abs(sided(glancing - CLEAN, "F7", "F8", 0.35, 0.85)) < 0.2 * 80
    # Without labels, a response that comes with every saccade is in part taken for its topography.
    for left, least in (
        (cleaned(saccades() + brain) - glancing, 0.25),
        (cleaned(brain) - cleaned(0), 0.9),
    ):
        for pair in pairs:
            assert least < sided(left, *pair, 0.3, 0.5) / sided(brain, *pair, 0.3, 0.5) < 1.1


def test_eye_signal_that_still_differs_is_a_concern(tmp_path, monkeypatch):
    monkeypatch.setattr(stage, "probabilities", lambda shown: np.zeros((2, len(shown.size))))
    line = done("artifact-remove", saved(tmp_path / "a_raw.fif", saccades(8)))
    assert "Sideways eye movement may still differ" in line["concerns"][0]
    assert line["events"]["A"]["eyes_after"] == pytest.approx(16, abs=8)
    assert done("artifact-remove", saved(tmp_path / "b_raw.fif", 0))["concerns"] == []


def test_gamma_stays_in_trials_without_muscle():
    def burst(low, high, size, onsets):
        noise = mne.filter.filter_data(RNG.normal(size=CLEAN.shape[1]), SFREQ, low, high)
        return size * noise * at_events(lambda t: (t > 0.1) & (t < 1.1), onsets, EEG)

    gamma = np.outer(patch("O1"), burst(45, 75, 5, ONSETS))
    muscle = np.outer(
        MIXTURE.mixing[:, 2] / np.abs(MIXTURE.mixing[:, 2]).max(), burst(20, 110, 40, EVENTS["B"])
    )
    left, in_a = (
        cleaned(gamma + muscle) - CLEAN,
        at_events(lambda t: (t > 0) & (t < 1.2), EVENTS["A"], EEG),
    )
    assert np.vdot(left, gamma * in_a) / np.vdot(gamma, gamma * in_a) == pytest.approx(1, abs=0.05)
    assert 0 < np.vdot(left, muscle) / np.vdot(muscle, muscle) < 0.25


def test_likely_eyes_go_from_a_cap_without_a_forehead():
    rows, blinks = (
        [NAMES.index(name) for name in NAMES if not name.startswith("Fp")],
        blinks_at(ONSETS + 1),
    )
    part = Eeg((CLEAN + blinks)[rows], tuple(np.take(NAMES, rows)), SFREQ)
    sure, likely = (
        share_kept(cleaned_with(part, {}, eyes=item) - CLEAN[rows], blinks[rows])
        for item in ("sure", "likely")
    )
    assert sure == pytest.approx(1, abs=0.02) and abs(likely) < 0.2


def test_the_figures_and_averages_are_those_of_mne(tmp_path):
    path = saved(
        tmp_path / "a_raw.fif", blinks_at(EVENTS["A"] + 0.4), EVENTS | {"BAD_x": EVENTS["B"][:2]}
    )
    line = done("artifact-remove", tmp_path, "-o", tmp_path / "out")
    result = bsstool.load_result(line["outputs"]["hdf5"])
    for when, (name, file) in enumerate(
        {"before": path, "after": line["outputs"]["cleaned"]}.items()
    ):
        epochs = mne.Epochs(mne.io.read_raw(file), tmin=-0.2, tmax=0.8, preload=True)
        wanted = [epochs[item].average().data * 1e6 for item in "AB"]
        assert result["effect/event_averages"][:, when] == pytest.approx(np.array(wanted), abs=1e-2)
        means = epochs["A"].get_data(tmin=0.3, tmax=0.604).mean(axis=2) * 1e6
        assert line["events"]["A"][f"sme_{name}"] == pytest.approx(
            np.sqrt(means.var(axis=0, ddof=1).mean() / 24), rel=2e-3
        )
    figures = line["events"]["B"]
    assert (figures["trials"], figures["usable"]) == (24, 22) and figures[
        "eyes_after"
    ] < 0.2 * figures["eyes_before"]
    with (tmp_path / "out/summary.tsv").open() as file:
        assert next(csv.DictReader(file, delimiter="\t"))["events B usable"] == "22"


def test_the_averages_of_epochs_do_not_cross_their_edges(tmp_path):
    raw = mne.io.read_raw(saved(tmp_path / "a_raw.fif", 0))
    epochs = mne.Epochs(raw, tmin=0, tmax=1, baseline=None, preload=True)
    result = bsstool.remove_artifacts(epochs)
    assert result["effect/event_counts"].tolist() == [24, 24]
    assert result["effect/event_averages"][1, 0] == pytest.approx(
        epochs["B"].average().data * 1e6, abs=1e-3
    )


def test_epochs_and_averages_are_those_that_mne_makes_of_the_cleaned_copy(tmp_path):
    path = saved(
        tmp_path / "a_raw.fif", blinks_at(EVENTS["A"] + 0.4), EVENTS | {"BAD_x": EVENTS["B"][:2]}
    )
    line = done("artifact-remove", path, "--config", "erp", "--epoch-rate", 125)
    raw = mne.io.read_raw(line["outputs"]["cleaned"], preload=True)
    assert (raw.info["sfreq"], raw.info["highpass"]) == (SFREQ, 0)
    wanted = mne.Epochs(raw.filter(0.1, 30).set_eeg_reference(), tmin=-0.2, tmax=0.8, preload=True)
    wanted = wanted.decimate(2)  # the band lies far below the new Nyquist frequency
    assert mne.read_epochs(line["outputs"]["epochs"])["B"].get_data()[..., 4:-4] == pytest.approx(
        wanted["B"].get_data()[..., 4:-4], abs=5e-7
    )
    assert [
        (evoked.comment, evoked.nave) for evoked in mne.read_evokeds(line["outputs"]["evoked"])
    ] == [
        ("A", 24),
        ("B", 22),
    ]
    assert "2 of 48 epochs were dropped: 2 in BAD spans." in line["warnings"]
    again = done(
        "artifact-remove", line["outputs"]["epochs"], "--epochs", "-0.1,0.5", "--events", "A"
    )
    assert mne.read_epochs(again["outputs"]["epochs"]).get_data().shape == (24, 19, 75)
    assert "leaves no epoch" in refused("artifact-remove", path, "--epochs", "0,1", "--reject", 1)
    assert run("artifact-remove", path, "--reject", 100).exit_code == 2


@pytest.mark.parametrize(("eyes", "share"), [("sure", 1), ("likely", 0)])
def test_lasting_activity_of_fair_probability_goes_only_with_likely_eyes(monkeypatch, eyes, share):
    blinks, times = blinks_at(ONSETS + 1), np.arange(CLEAN.shape[1]) / SFREQ
    topography = blinks[:, blinks[0].argmax()]
    rolling = np.outer(topography / 2, np.sin(3 * np.pi * times))
    cleaner = bsstool.Cleaner(remove=["ocular"], eyes=eyes, sfreq=SFREQ, channel_names=NAMES)
    cleaner.fit(CLEAN + blinks)
    monkeypatch.setattr(stage, "probabilities", lambda shown: np.full((2, len(shown.size)), 0.4))
    left = cleaner.transform(CLEAN + rolling) - CLEAN
    assert share_kept(left, rolling) == pytest.approx(share, abs=0.1)

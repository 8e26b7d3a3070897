"""No harm in any shape of recording, and none from wrong samples."""

import tracemalloc

import mne
import numpy as np
import pytest

import bsstool
from benchmarks.cleaning import patterns, shapes
from benchmarks.cleaning.people import Eeg
from benchmarks.cleaning.shapes import share_of
from benchmarks.common import DATA
from bsstool.cleaning import chunks
from bsstool.simulate.eeg import eeg
from tests.support import needs_data, slow

pytestmark = pytest.mark.filterwarnings("ignore")
SFREQ, MIXTURE = 128, eeg(4, 128 * 90, sfreq=128.0)
NAMES, (SOURCES, _, CLEAN) = tuple(MIXTURE.channels), MIXTURE.read()
BLINKS, T = np.outer(MIXTURE.mixing[:, 0], SOURCES[0]), np.arange(128 * 90) / 128
IS_ICTAL = (T > 40) & (T < 52)
SEIZURE = np.outer(MIXTURE.mixing[:, 0], 90 * IS_ICTAL * np.sin(2 * np.pi * (5 * T - 0.015 * T**2)))
SHAPES = [name for name in shapes.shapes(CLEAN) if name != "continuous"]


def cleaning(signal, **options):
    return bsstool.remove_artifacts(signal, sfreq=SFREQ, channel_names=NAMES, **options)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_seizure_with_the_blinks_topography_stays_and_they_go(shape):
    clean, _ = shapes.shapes(CLEAN)[shape]
    left = clean(Eeg(CLEAN + BLINKS + SEIZURE, NAMES, SFREQ)).signal - CLEAN
    assert 0.9 < share_of(left, SEIZURE, SFREQ) < 1.1
    assert abs(share_of((left - SEIZURE) * ~IS_ICTAL, BLINKS * ~IS_ICTAL, SFREQ)) < 0.2


@slow
@pytest.mark.parametrize("shape", SHAPES[:-1])
@pytest.mark.parametrize("name", patterns.PATTERNS)
def test_each_finding_stays_in_each_shape_or_gets_a_concern(name, shape):
    added = patterns.draw(name, NAMES, SFREQ, len(T), 1)
    shaped = shapes.shapes(CLEAN)[shape][0](Eeg(CLEAN + BLINKS + added, NAMES, SFREQ))
    assert 0.9 < share_of(shaped.signal - CLEAN, added, SFREQ) < 1.1 or shaped.has_concern


@slow
@needs_data
@pytest.mark.parametrize(
    ("name", "draw"),
    [("frontal spikes", 56), ("seizure under Fp2", 70), ("3 Hz spike-and-wave", 0)],
)
def test_an_idle_hour_does_not_outweigh_a_finding_that_comes_with_the_blinks(name, draw):
    kept, eyes, _ = shapes.kept_in_shape("inside an hour", name, draw)
    assert (0.85 if name == "frontal spikes" else 0.9) < kept < 1.1 and abs(eyes) < 0.1


def test_a_finding_that_coincides_with_the_blinks_is_not_taken_for_the_lids():
    is_blinking = np.convolve(SOURCES[0] > 0.3 * SOURCES[0].max(), np.hanning(SFREQ), "same")
    field = patterns.patch_map(NAMES, ["C3"], np.random.default_rng(0))
    finding = np.outer(field, 100 * np.minimum(is_blinking / 10, 1) * np.sin(2 * np.pi * 3.1 * T))
    left = cleaning(CLEAN + BLINKS + finding, method="none").cleaned.read() - CLEAN
    assert share_of(left, finding, SFREQ) == pytest.approx(1, abs=0.2)


def test_a_guard_that_cannot_judge_holds_back_and_says_so():
    cleaner = bsstool.Cleaner(remove=["ocular"], sfreq=SFREQ, channel_names=NAMES).fit(
        CLEAN + BLINKS
    )
    short = (CLEAN + SEIZURE)[:, 44 * SFREQ : 47 * SFREQ]
    with pytest.warns(UserWarning, match="Eye activity cannot be removed, since that needs 4 s"):
        assert np.array_equal(cleaner.transform(short), short)


def test_slowing_long_after_the_blinks_stays_whole():
    slowing = patterns.draw("slowing under F7 and Fp1", NAMES, SFREQ, len(T), 2) * (T > 55)
    left = cleaning(CLEAN + BLINKS * (T < 50) + slowing).cleaned.read() - CLEAN
    assert np.vdot(left[:2], slowing[:2]) / np.vdot(slowing[:2], slowing[:2]) == pytest.approx(
        1, abs=0.05
    )


@needs_data
def test_generalised_discharges_keep_their_frontal_part_after_blinks():
    volunteer = DATA / "eeg/people/S021R03.edf"
    assert shapes.kept_after_blinks("GPD_sample3", volunteer)[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("row", "samples"), [(5, [4000]), (0, [0]), (7, [len(T) - 1]), (3, range(900, 905))]
)
def test_wrong_samples_are_marked_and_change_no_other(row, samples):
    signal = MIXTURE.read()[1] + 2000
    spoilt = signal.copy()
    spoilt[row, samples] = 0
    result = cleaning(spoilt)
    change = result.cleaned.read() - cleaning(signal).cleaned.read()
    change[row, samples] = 0
    assert np.abs(change).max() < 20
    assert (result["annotations/label"], result["annotations/channels"]) == (
        ["BAD_glitch"],
        [NAMES[row]],
    )


def test_dropouts_are_marked_and_are_a_concern():
    signal = CLEAN + BLINKS + 2000 * np.linspace(0.5, 1, 19)[:, None]
    signal[:, (T % 15 > 10) & (T % 15 < 10.05) & (T < 75)] = 0
    result = cleaning(signal)
    assert (
        result["annotations/label"] == ["BAD_dropout"] * 5 and result.attrs["verdict"] == "review"
    )


def test_an_infinite_sample_counts_as_missing():
    signal = CLEAN + BLINKS
    signal[4, 3000] = np.inf
    result = cleaning(signal)
    assert np.argwhere(~np.isfinite(result.cleaned.read())).tolist() == [[4, 3000]]
    assert result["annotations/label"] == ["BAD_missing"] and result.removed == [0]


def test_a_channel_that_is_missing_for_a_while_is_filled():
    signal, gap = CLEAN + BLINKS + 500, (T > 30) & (T < 40)
    signal[0, gap] = np.nan
    result = cleaning(signal)
    assert result["annotations/label"] == ["rebuilt_missing"]
    assert np.abs(result.cleaned.read()[0, gap] - 500 - CLEAN[0, gap]).max() < 60


def test_the_sound_part_of_a_bad_channel_loses_its_blinks():
    signal, is_sound = CLEAN + BLINKS, T < 35
    signal[0, ~is_sound] = 0
    result = cleaning(signal)
    left, blinks = (result.cleaned.read() - CLEAN)[0, is_sound], BLINKS[0, is_sound]
    assert result["bad_channels"] == ["Fp1"] and abs(np.polyfit(blinks, left, 1)[0]) < 0.12


@pytest.mark.parametrize(("first", "last"), [(20, 80), (0, 70), (25, 90), (20, 45), (12, 30)])
def test_an_interpolated_channel_keeps_one_level_across_chunks(monkeypatch, first, last):
    monkeypatch.setattr(chunks, "_SECONDS", 30)
    signal, row = CLEAN + 300 * np.arange(19)[:, None], NAMES.index("C3")
    signal[row, np.less_equal(first, T) & np.less(T, last)] = 9000
    levels = cleaning(signal).cleaned.read()[row].reshape(-1, 2 * SFREQ).mean(axis=1)
    assert np.abs(levels - 300 * row).max() < 25


def test_a_stage_that_cannot_run_says_why():
    result = bsstool.remove_artifacts(CLEAN, sfreq=100, channel_names=NAMES, remove="muscle")
    assert "Muscle cannot be removed, since that needs 120 samples a second" in " ".join(
        result.warnings
    )
    assert "Muscle" not in result.attrs["notes"]


def test_blinks_between_the_pieces_of_the_sample_are_found():
    signal = np.hstack([CLEAN[:, :: (-1) ** index] for index in range(20)])
    part = slice(len(T), 2 * len(T))
    signal[:, part] += BLINKS
    result = cleaning(signal, fit_samples=20_000)
    assert abs(share_of(result.cleaned.read()[:, part] - CLEAN[:, ::-1], BLINKS, SFREQ)) < 0.15
    assert result["quality/values"][0, 0] > 60


def test_memory_does_not_grow_with_marks():
    def peak(count):
        raw = mne.io.RawArray((CLEAN + BLINKS) * 1e-6, mne.create_info(NAMES, SFREQ, "eeg"))
        raw.annotations.append(np.linspace(1, 89, count), 0.02, "BAD")
        tracemalloc.start()
        assert bsstool.remove_artifacts(raw).removed
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(2)
    assert peak(300) < 1.3 * peak(2)


def test_the_hum_of_epochs_that_were_joined_without_a_mark_goes():
    phases = np.repeat(np.random.default_rng(0).uniform(0, 7, 30), 3 * SFREQ)
    line_noise = np.outer(np.linspace(5, 15, 19), np.sin(2 * np.pi * 60 * T + phases))
    assert (cleaning(CLEAN + line_noise).cleaned.read() - CLEAN).var() < 0.1 * line_noise.var()


def test_mains_goes_where_a_channel_that_is_mostly_flat_comes_back():
    hum = np.outer(np.linspace(20, 40, 19), np.sin(2 * np.pi * 50 * T))
    signal = CLEAN + hum
    signal[8, : 60 * SFREQ] = -3000
    result = bsstool.remove_artifacts(signal, sfreq=SFREQ, channel_names=NAMES, remove=["mains"])
    error = np.delete(result.cleaned.read() - CLEAN, 8, axis=0)
    assert np.abs(error[:, 62 * SFREQ :]).max() < 5


@pytest.mark.parametrize(
    "name", ["K-complexes", "slow waves of deep sleep", "deep sleep with K-complexes"]
)
@pytest.mark.parametrize("seed", range(3))
def test_sleep_is_no_concern(name, seed):
    result = cleaning(CLEAN + patterns.draw(name, NAMES, SFREQ, len(T), seed))
    assert (result.attrs["concerns"], result.removed) == ("[]", [])


@needs_data
@pytest.mark.parametrize("reference", [None, "average"])
def test_the_blinks_of_eeglabs_sample_go(reference):
    before, after = bsstool.remove_artifacts(DATA / "eeg/eeglab_data.set", reference=reference)[
        "quality/values"
    ][0]
    assert abs(after) < 0.2 * before


@pytest.mark.parametrize(("name", "is_kept"), [("M1", True), ("A2", True), ("PO7", False)])
def test_zeros_at_an_ear_or_a_mastoid_are_taken_for_the_reference(name, is_kept):
    signal = np.vstack([CLEAN + 30 * np.sin(2 * np.pi * 7 * T), 0 * T])
    cleaned = bsstool.remove_artifacts(signal, sfreq=SFREQ, channel_names=[*NAMES, name]).cleaned
    assert cleaned.read()[-1].any() != is_kept

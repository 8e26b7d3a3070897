"""A patient's findings stay."""

import mne
import numpy as np
import pytest

import bsstool
from benchmarks.cleaning import measures, patterns, strangers
from benchmarks.cleaning.people import HELD_OUT, in_band
from benchmarks.common import DATA
from bsstool.cleaning.channels import electrodes
from bsstool.cleaning.marks import Mark
from bsstool.simulate.eeg import eeg
from tests.support import done, needs_data, slow

pytestmark = pytest.mark.filterwarnings("ignore")
SFREQ, MIXTURE = 200, eeg(4, 200 * 90, sfreq=200.0)
NAMES, (SOURCES, _, CLEAN) = tuple(MIXTURE.channels), MIXTURE.read()
EYES, T = MIXTURE.mixing[:, :2] @ SOURCES[:2], np.arange(200 * 90) / 200
CHAINS = "Fp1 F7 T7 P7 O1,Fp2 F8 T8 P8 O2,Fp1 F3 C3 P3 O1,Fp2 F4 C4 P4 O2,Fz Cz Pz"
OURS = measures.by_bsstool()


def cleaning(signal, names=NAMES, **settings):
    return bsstool.remove_artifacts(signal, sfreq=SFREQ, channel_names=names, **settings)


def pattern(name):
    return patterns.draw(name, NAMES, SFREQ, len(T), 1)


def kept(left, added):
    left, added = in_band(left, SFREQ), in_band(added, SFREQ)
    return np.vdot(left, added) / np.vdot(added, added)


# Known limits. What coincides with an eye movement loses the part that has the eyes' topography,
# and beside lasting frontal discharges the gate is wary, so it leaves most of the eyes.
LEAST_KEPT = {"frontal spikes": 0.78, "slow waves of deep sleep": 0.88}
MOST_EYES_LEFT = {"frontal discharges at 2–4 Hz": 0.75}


@pytest.mark.parametrize("name", patterns.PATTERNS)
def test_a_pattern_stays_alone_and_beside_the_eyes(name):
    added = pattern(name)
    alone, beside = (cleaning(CLEAN + added + item) for item in (0, EYES))
    assert (
        0.95 < kept(alone.cleaned.read() - CLEAN, added) < 1.05 and alone["annotations/label"] == []
    )
    assert LEAST_KEPT.get(name, 0.9) < kept(beside.cleaned.read() - CLEAN, added) < 1.1
    assert abs(kept(beside.cleaned.read() - CLEAN - added, EYES)) < MOST_EYES_LEFT.get(name, 0.35)


def test_gamma_around_the_mains_frequency_is_no_line():
    noise = np.random.default_rng(0).normal(size=len(T))
    gamma = mne.filter.filter_data(noise, SFREQ, 56, 64, method="iir", verbose="error")
    added = np.outer(patterns.patch_map(NAMES, ["C3"], np.random.default_rng(0)), 60 * gamma)
    result = cleaning(CLEAN + added)
    assert result["cleaning/evidence/mains_share"].max() < 0.12  # a quarter lies within 1 Hz
    assert kept(result.cleaned.read() - CLEAN, added) > 0.95


def test_a_seizure_with_the_very_map_of_the_blinks_stays_and_they_go():
    is_ictal = (T > 40) & (T < 52)
    seizure = np.outer(
        MIXTURE.mixing[:, 0], 90 * is_ictal * np.sin(2 * np.pi * (5 * T - 0.015 * T**2))
    )
    result = cleaning(CLEAN + EYES + seizure)
    left = result.cleaned.read() - CLEAN
    assert (
        kept(left, seizure) > 0.9
        and abs(kept((left - seizure) * ~is_ictal, EYES * ~is_ictal)) < 0.15
    )
    assert "does not behave as eyes do: it is left alone" in " ".join(result.warnings)


def test_a_request_is_warned_of_what_it_takes_from_a_marked_span_too(monkeypatch):
    monkeypatch.setattr(
        electrodes, "find_movement", lambda *_: [Mark((38 * SFREQ, 54 * SFREQ), "BAD_movement")]
    )
    seizure = np.outer(MIXTURE.mixing[:, 0], 90 * (abs(T - 46) < 6) * np.sin(2 * np.pi * 4 * T))
    guarded, whole = (
        cleaning(CLEAN + EYES + seizure, subtract=way) for way in ("adaptive", "whole")
    )
    assert kept(guarded.cleaned.read() - CLEAN, seizure) > 0.9
    assert "does not behave as eyes do" not in " ".join(guarded.warnings)
    assert "it is subtracted there too" in " ".join(whole.warnings)


def test_a_request_gets_the_warning_and_no_veto(tmp_path):
    added = pattern("slowing under F7 and Fp1")
    raw = bsstool.read(CLEAN + added, sfreq=SFREQ, channel_names=NAMES).to_raw()
    raw.save(path := tmp_path / "a_raw.fif")
    line = done("artifact-remove", path)
    assert line["removed"] == []
    forced = done("artifact-remove", path, "--from", line["outputs"]["hdf5"], "--drop", 0)
    assert "not shown to be artifacts" in " ".join(forced["warnings"])
    assert kept(mne.io.read_raw(forced["outputs"]["cleaned"]).get_data() * 1e6 - CLEAN, added) < 0.2


@pytest.mark.parametrize("factor", [-1, 1e3, 1e-6])
def test_neither_unit_nor_polarity_counts(factor):
    signal = MIXTURE.read()[1] + pattern("frontal spikes")
    assert (
        cleaning(signal * factor).cleaned.read() / factor - cleaning(signal).cleaned.read()
    ).std() < 0.3


def test_bipolar_chains_lose_their_blinks_and_keep_their_findings():
    pairs = [
        pair
        for chain in CHAINS.split(",")
        for pair in zip(chain.split(), chain.split()[1:], strict=False)
    ]
    wiring = np.array([np.equal(NAMES, a) * 1.0 - np.equal(NAMES, b) for a, b in pairs])
    names, added = (
        [f"{a}-{b}".upper() for a, b in pairs],
        wiring @ pattern("periodic discharges under Fp1"),
    )
    left = cleaning(wiring @ (CLEAN + EYES), names).cleaned.read() - wiring @ CLEAN
    assert abs(kept(left, wiring @ EYES)) < 0.25
    assert (
        kept(cleaning(wiring @ CLEAN + added, names).cleaned.read() - wiring @ CLEAN, added) > 0.95
    )


def test_a_neonatal_montage_loses_its_blinks_and_a_few_forehead_channels_nothing():
    rows = [
        NAMES.index(name)
        for name in ("Fp1", "Fp2", "F7", "F8", "C3", "C4", "T7", "T8", "O1", "O2", "Cz")
    ]
    few, neonatal = (
        cleaning((CLEAN + EYES)[item], [NAMES[i] for i in item])
        for item in (rows[:4], rows[:2] + rows[4:])
    )
    assert neonatal.removed[:1] == [0]
    assert few.removed == [] and "cannot be told from the brain" in " ".join(few.warnings)


@needs_data
@pytest.mark.parametrize(
    "name",
    [
        "GPD_sample1",
        "GRDA_sample1",
        "LPD_sample1",
        "SZ_sample1",
        "LRDA_sample1",
        "sleep",
        "chb01_03_seizure",
    ],
)
def test_real_patients(name):
    """Most of these trained the shipped weights. `benchmarks.cleaning` judges them as strangers."""
    taken, marked = measures.power_taken(DATA / f"eeg/patients/{name}.edf")
    assert taken < 0.02 and marked < 0.1


@needs_data
@pytest.mark.parametrize("name", ["motor/S001R03", "people/S016R03", "people/S021R03"])
def test_real_blinks_go(name):
    assert abs(strangers.blinks_left(OURS, DATA / f"eeg/{name}.edf", "as recorded")) < 0.2


@needs_data
def test_real_blinks_that_stay_in_part_are_a_concern():
    result = bsstool.remove_artifacts(DATA / "eeg/people/S019R04.edf", "none")
    before, after = result["quality/values"][0]
    assert after < 0.25 * before or ("blinks", "concern") in [
        (i.kind, i.level) for i in result.issues
    ]


@needs_data
@pytest.mark.parametrize(
    ("kind", "most"),
    {
        "eyes": -16,
        "loose": -28,
        "pops": -10,
        "jaw": -15,
        "heartbeat": -9,
        "mains": -24,
        "all": -17,
    }.items(),
)
@slow
def test_artifacts_added_to_real_eeg(kind, most):
    assert np.median([measures.error_db(OURS, kind, person) for person in HELD_OUT]) < most


@needs_data
def test_artifact_free_eeg_is_untouched_and_unmarked():
    changed, marked = np.max([measures.change_to_clean_eeg(OURS, own) for own in HELD_OUT], axis=0)
    assert changed < 0.001 and marked == 0

"""Channels, filters, rank and what is kept out of a fit."""

import mne
import numpy as np
import pytest

import bsstool
from bsstool.head.electrodes import position_of
from bsstool.prepare.sample import draw_sample
from bsstool.prepare.signal import prepare
from bsstool.recording.annotation import Annotation
from bsstool.recording.names import find_channel
from bsstool.runtime.journal import Journal
from bsstool.settings import Preparation
from tests.support import SAMPLES, mixed_noise, relative_error, write_edf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def prepared(signal, sfreq=100, **settings):
    return prepare(
        bsstool.read(signal, sfreq=sfreq, types="eeg"), Preparation(**settings), Journal()
    )


def kinds(names, **settings):
    recording = bsstool.read(
        np.zeros((len(names), 999)), sfreq=100, channel_names=names, **settings
    )
    return [channel.kind for channel in recording.channels], recording.channels


def test_types_from_names():
    wanted = {
        "eeg": [
            "Fc5.",
            "EEG Fp1-Ref",
            "EEG FP2-LE",
            "T3",
            "T6",
            "Fp1-F7",
            "C3-M2",
            "RAW_TP9",
            "A1",
            "EEG 017",
        ],
        "ecg": ["EKG", "aVR", "V1", "ii", "ECG ECG", "MLII"],
        "eog": ["LOC", "ROC-A1", "EOG horizontal", "VEOG", "E1-M2"],
        "emg": ["EMG submental", "Chin1-Chin2"],
        "stim": ["Status", "STI 014", "Trigger"],
        "misc": [
            "POL $A1",
            "SpO2",
            "Accel X",
            "Sample Index",
            "Timestamp",
            "EEG A2-A1",
            "Pleth",
            "X1",
        ],
    }
    assert kinds([name for value in wanted.values() for name in value])[0] == [
        k for k, value in wanted.items() for _ in value
    ]


def test_positions_from_names():
    _, (old, new, bipolar, dotted) = kinds(["T5", "P7", "Fp1-F7", "Fc5."])
    assert old.position == new.position
    assert (bipolar.position, bipolar.minus) == (position_of("Fp1"), position_of("F7"))
    assert dotted.position == position_of("FC5")


@pytest.mark.skipif(
    "spherical_1005" not in mne.channels.get_builtin_montages(), reason="this MNE lacks the montage"
)
def test_positions_agree_with_mne():
    for name, place in (
        mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"].items()
    ):
        assert position_of(name) == pytest.approx(place / np.linalg.norm(place), abs=1e-3)


def test_biosemi_sockets_are_not_10_20_places_until_a_montage_says_where_they_are():
    names = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
    found, channels = kinds(names)
    assert set(found) == {"eeg"}
    assert not any(channel.position for channel in channels)
    assert kinds(names, montage="biosemi128")[1][0].position == pytest.approx((0, 0, 1), abs=0.02)


def test_montage_file_and_type_overrides(tmp_path):
    (tmp_path / "cap.sfp").write_text("front 0 9 0\nright 9 0 0\ntop 0 0 9\n")
    found, channels = kinds(
        ["front", "right", "top"], montage=tmp_path / "cap.sfp", types="top=eog"
    )
    assert found == ["eeg", "eeg", "eog"]
    assert channels[1].position == pytest.approx((1, 0, 0))
    with pytest.raises(bsstool.BssError, match="Did you mean 'biosemi64'"):
        kinds(["a"], montage="biosemi46")


def test_finding_channels():
    names = ["EEG Fp1-Ref", "Fc5.", "EEG Cz-Ref", "EEG Cz-LE"]
    assert [find_channel(name, names) for name in ("fp1", "FC5", "EEG Cz-LE")] == [0, 1, 3]
    with pytest.raises(bsstool.BssError, match="could be"):
        find_channel("Cz", names)
    with pytest.raises(bsstool.BssError, match="Did you mean 'EEG Fp1-Ref'"):
        find_channel("Fpp1", names)


def test_the_filter_agrees_with_mne():
    signal = mixed_noise(n_samples=6000)
    own = prepared(signal, 250, highpass=1, lowpass=40)
    assert relative_error(own.read(own.span), mne.filter.filter_data(signal, 250, 1, 40)) < 3e-3


def test_a_notch_takes_its_harmonics_and_an_offset_leaves_nothing():
    t = np.arange(10_000) / 250
    wanted = np.sin(2 * np.pi * 10 * t)
    own = prepared(
        (wanted + np.sin(2 * np.pi * 50 * t) + np.sin(2 * np.pi * 100 * t) + 3e4)[None],
        250,
        notch=(50,),
    )
    assert own.read((2000, 8000))[0] == pytest.approx(wanted[2000:8000], abs=0.01)


@pytest.mark.parametrize("block", [97, 700])
def test_blocks_equal_the_whole_even_around_missing_samples(block):
    signal = mixed_noise(n_samples=5000) + 3e4
    signal[0, 1000:1900] = signal[1, 2500] = np.nan
    own = prepared(signal, lowpass=30)
    whole, own._whole = own.read(own.span), None
    blocks = np.hstack(
        [own.read((start, min(start + block, 5000))) for start in range(0, 5000, block)]
    )
    assert np.array_equal(np.isnan(blocks), np.isnan(signal))
    np.testing.assert_allclose(blocks, whole, atol=1e-7)


def test_nothing_is_filtered_across_a_gap(tmp_path):
    signal = mixed_noise()
    signal[:, 1000:] += 5000
    path = write_edf(
        tmp_path / "a.edf",
        dict(zip("abcd", signal, strict=True)),
        100,
        onsets=[*range(10), *range(50, 60)],
    )
    joined = prepare(bsstool.read(path), Preparation(), Journal())
    assert joined.read((1000, 2000)) == pytest.approx(prepared(signal[:, 1000:]).read((0, 1000)))


@pytest.mark.parametrize("fault", ["average reference", "bridge"])
def test_rounding_leaves_no_ghost_component(fault):
    signal = mixed_noise(n_channels=6) / 7
    if fault == "bridge":
        signal[1] = 0.97 * signal[0]
    else:
        signal -= signal.mean(axis=0)
    assert len(bsstool.separate(np.rint(signal), sfreq=100).unmixing) == 5


def test_a_weak_but_real_source_is_kept():
    signal = mixed_noise()
    signal[1] = signal[0] + 3 * np.random.default_rng(1).laplace(size=2000)
    assert len(bsstool.separate(np.rint(signal), sfreq=100).unmixing) == 4


def test_twelve_leads_have_rank_eight():
    result = bsstool.separate(SAMPLES / "ecg.edf")
    assert (len(result.unmixing), result.attrs["highpass"], result.attrs["lowpass"]) == (8, 0.5, 60)


def test_faults_are_kept_out_of_the_fit_and_reported():
    signal = mixed_noise(n_channels=5, n_samples=10_000) / 10
    signal[4], signal[0, 1000:1100], signal[1, 3000:3010], signal[:4, 5000:5200] = 7, np.nan, 1e5, 0
    recording = bsstool.read(signal, sfreq=100, types="eeg")
    recording.annotations.append(Annotation(80, 5, "BAD_move"))
    journal = Journal()
    own = prepare(recording, Preparation(), journal)
    used = np.concatenate(
        [
            np.arange(*recorded)
            for recorded in draw_sample(own, own.span, 0, journal).recorded_pieces
        ]
    )
    assert not np.isin([1050, 3005, 5100, 8000, 8499], used).any()
    assert len(used) > 7500
    for cause in (
        "left out: ch5",
        "5 s annotated BAD",
        "1 s missing",
        "s flat",
        "s gross outliers",
    ):
        assert cause in " ".join(journal.warnings)


def test_the_sample_is_bounded_and_spread():
    own = prepared(mixed_noise(n_samples=100_000))
    sample = draw_sample(own, own.span, 10_000, Journal())
    assert sample.data.shape[1] <= 10_000
    assert (sample.recorded_pieces[0][0], sample.recorded_pieces[-1][1]) == (0, 100_000)

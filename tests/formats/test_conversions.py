"""Every property of a recording survives every pair of formats, or a warning names it."""

import re
from datetime import datetime
from itertools import product

import edfio
import mne
import numpy as np
import pytest
import wfdb

import bsstool
from bsstool.formats.writing import write_recording
from bsstool.recording.annotation import Annotation
from bsstool.recording.base import Channel
from bsstool.recording.recording import Recording
from bsstool.settings.formats import FORMATS

pytestmark = pytest.mark.filterwarnings("ignore")
WRITABLE = [name for name, own in FORMATS.items() if own.writer]
SIGNS = {"": 1, "u": 1e-6, "µ": 1e-6, "m": 1e-3, "n": 1e-9, "p": 1e-12, "f": 1e-15}
OTHERS = [
    ("GSR", "misc", "S", 5e-6),
    ("SpO2", "misc", "%", 90),
    ("X1", "emg", "uV", 30),
    ("MEG 1", "meg", "T", 1e-12),
]


def random_recording(rng):
    sfreq = float(rng.choice([100, 128, 250, 500, 512, 200.5, 333.25, 1000 / 3, 600.614990234375]))
    length = int(rng.integers(3 * sfreq, 7 * sfreq))
    band = [(0.0, 0.0), (0.5, 35.0)][rng.integers(2)]
    described = [(name, "eeg", "uV", 10 ** rng.uniform(-1, 4)) for name in ("Fp1", "Cz", "O2")]
    described += [("ECG", "ecg", "uV", 900), *(OTHERS[i] for i in rng.permutation(4)[:2])]
    signal = np.array(
        [size * rng.uniform(-1, 1, length) for *_, size in described] + [np.zeros(length)]
    )
    for start in range(20, length - 9, 70):
        signal[-1, start : start + 5] = rng.integers(1, rng.choice([256, 65536]))
    channels = [Channel(name, sfreq, unit, kind, band=band) for name, kind, unit, _ in described]
    texts = ["Stimulus/S  1", "BAD_x", "eyes, closed", "Größe", "one long note " * 5 + "ends"]
    samples = np.sort(rng.choice(length - 60, 3, replace=False))
    return Recording(
        "array",
        [*channels, Channel("Status", sfreq, "", "stim", band=band)],
        length / sfreq,
        lambda picks, start, stop: signal[list(picks), start:stop].copy(),
        annotations=[
            Annotation(n / sfreq, rng.choice([0, 50]) / sfreq, str(rng.choice(texts)))
            for n in samples
        ],
        start_time=datetime(rng.choice([1920, 1999, 2024, 2050, 2150]), 3, 4, 5, 6, 7),
    )


def in_base_units(values, unit):
    prefix = re.fullmatch("([uµmnpf]?)(V|S|T)", unit)
    return values * (SIGNS[prefix[1]] if prefix else 1)


def by_a_second_library(path, format, source):
    """What a second library reads: rate, samples, start, annotations, band and types."""
    if format in ("edf", "bdf"):
        file = (edfio.read_edf if format == "edf" else edfio.read_bdf)(path)
        start = None if "Startdate X" in file.local_recording_identification else file.startdatetime
        samples = [in_base_units(signal.data, signal.physical_dimension) for signal in file.signals]
        notes = [
            (annotation.onset, annotation.duration or 0, annotation.text)
            for annotation in file.annotations
        ]
        info = mne.io.read_raw(path).info
        return (
            file.signals[0].sampling_frequency,
            samples,
            start,
            notes,
            (info["highpass"], info["lowpass"]),
            None,
        )
    if format == "wfdb":
        record = wfdb.rdrecord(str(path.with_suffix("")))
        found = (
            wfdb.rdann(str(path.with_suffix("")), "atr")
            if path.with_suffix(".atr").exists()
            else None
        )
        notes = (
            [(n / record.fs, 0, text) for n, text in zip(found.sample, found.aux_note, strict=True)]
            if found
            else []
        )
        samples = list(map(in_base_units, record.p_signal.T, record.units))
        return record.fs, samples, record.base_datetime, notes, None, None
    if format == "csv":
        table = np.loadtxt(path, delimiter=",", skiprows=1).T
        samples = [
            row * (1e-6 if c.is_voltage else 1)
            for c, row in zip(source.channels, table[1:], strict=True)
        ]
        return (table.shape[1] - 1) / table[0, -1], samples, None, [], None, None
    raw = mne.io.read_raw(path)
    samples = list(raw.get_data())
    if format == "brainvision":  # MNE converts no tesla
        units = re.findall(r"(?m)^Ch\d+=.*,,1,(.*?)\s*$", path.read_text("utf-8"))
        samples = [
            in_base_units(row, unit) if "T" in unit else row
            for row, unit in zip(samples, units, strict=True)
        ]
    start = raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None)
    notes = [
        (annotation["onset"], annotation["duration"], annotation["description"])
        for annotation in raw.annotations
    ]
    return (
        raw.info["sfreq"],
        samples,
        start,
        notes,
        (raw.info["highpass"], raw.info["lowpass"]),
        raw.get_channel_types(),
    )


def check(source, path, format, warnings):
    said, sfreq = " ".join(warnings), source.sfreq
    rate, samples, start, notes, band, kinds = by_a_second_library(path, format, source)
    assert rate == pytest.approx(sfreq, rel=1e-7) or "sampling rate" in said
    assert len(samples[0]) == source.n_samples() or "repeated" in said
    assert start == source.start_time or "date" in said
    low, high = source.channels[0].band
    assert not high or band == (low, high) or "band" in said
    back = bsstool.read(path)
    for index, (channel, wanted) in enumerate(zip(source.channels, source.read(), strict=True)):
        wanted = wanted * 1e-6 if channel.is_voltage else in_base_units(wanted, channel.unit)
        step = (
            1e-9
            if channel.kind == "stim"
            else np.abs(wanted).max() / (30_000 if format == "edf" else 1e6)
        )
        is_equal = np.abs(samples[index][: len(wanted)] - wanted).max() <= step
        assert is_equal or any(
            "unit" in warning and channel.name in warning for warning in warnings
        ), channel
        kind = kinds[index] if format == "fif" else back.channels[index].kind
        assert kind.replace("mag", "meg") == channel.kind or any(
            "types" in warning and channel.name in warning for warning in warnings
        ), channel
    assert np.array_equal(back.read()[-1, : source.n_samples()], source.read()[-1])
    assert len(notes) == len(source.annotations) or "no annotations" in said
    for (onset, duration, text), wanted in zip(notes, source.annotations, strict=False):
        assert onset == pytest.approx(wanted.onset, abs=0.51 / sfreq)
        assert duration == pytest.approx(wanted.duration, abs=0.51 / sfreq) or "durations" in said
        assert text == wanted.text or "text of annotations" in said


@pytest.mark.parametrize(("first", "second"), list(product(WRITABLE, repeat=2)))
def test_through_a_pair_of_formats(tmp_path, first, second):
    for seed in range(3):
        source = random_recording(
            np.random.default_rng([seed, WRITABLE.index(first), WRITABLE.index(second)])
        )
        for step, format in enumerate((first, second)):
            path = tmp_path / f"r{seed}{step}{FORMATS[format].ending}"
            check(source, path, format, write_recording(source, path, format))
            source = bsstool.read(path)
            start = seed * 37 + 5
            assert np.array_equal(
                source.read(None, start, start + 99), source.read()[:, start : start + 99]
            )


@pytest.mark.parametrize("length", [*range(30_080, 30_100), 30_011])
def test_edf_keeps_500_hz_and_every_sample(tmp_path, length):
    write_recording(bsstool.read(np.ones((2, length)), sfreq=500), tmp_path / "a.edf", "edf")
    raw = mne.io.read_raw_edf(tmp_path / "a.edf")
    assert (raw.info["sfreq"], raw.n_times) == (500, length)

"""Reading EDF, EDF+ and BDF."""

import re
from datetime import timedelta
from pathlib import Path

import numpy as np

from bsstool.formats.edf.annotations import read_annotations
from bsstool.formats.edf.header import EdfHeader, damaged, read_header
from bsstool.formats.edf.samples import Samples
from bsstool.numerics.arrays import Array
from bsstool.recording.annotation import is_break
from bsstool.recording.base import Channel, Stretch, microvolts_per, sample_at, stretches_at_breaks
from bsstool.recording.recording import Recording
from bsstool.recording.single import TwoWayReader
from bsstool.runtime.plaintext import listing
from bsstool.settings import Reading

_PAUSE_BIT = 16  # of BioSemi's Status: it rises where the recording goes on after a pause


def read(path: Path, _reading: Reading) -> Recording:
    header, warnings = read_header(path)
    _refuse_text_mode_copy(header)
    signals = header.data_signals
    calibrations = [header.calibration(signal) for signal in signals]
    channels = [
        Channel(
            header.text("label", s),
            round(header.samples[s] / header.record_duration, 11),
            _unit(header, s),
            band=_band(header.text("prefiltering", s)),
        )
        for s in signals
    ]
    status = [pick for pick, signal in enumerate(signals) if _is_status(header, signal)]
    for pick in status:
        channels[pick].kind, channels[pick].unit, calibrations[pick] = "stim", "", (1.0, 0.0)
    if unused := [c.name for c, (gain, _) in zip(channels, calibrations, strict=True) if not gain]:
        warnings.append(f"The range of {listing(unused)} is empty, so it reads as constant.")
    onsets, annotations = read_annotations(header)
    start_time = header.start_time
    if header.is_undated:
        start_time = None
    elif start_time is None:
        warnings.append("The start date or time is not valid; it is left as it is.")
    elif abs(onsets[0]) < 1e9:
        start_time += timedelta(seconds=onsets[0])

    samples = Samples(header, calibrations, status)
    recording = Recording(
        "edf" if header.sample_bytes == 2 else "bdf",
        channels,
        header.n_records * header.record_duration,
        TwoWayReader(samples.double, samples.single),
        files=[path],
        annotations=[a._replace(onset=float(a.onset - onsets[0])) for a in annotations],
        stretches=_stretches(header, onsets - onsets[0], warnings),
        start_time=start_time,
        warnings=warnings,
        original=header,
    )
    sfreq = recording.sfreq
    breaks = [
        sample_at(recording, sfreq, a.onset + 0.05 / sfreq)
        for a in recording.annotations
        if is_break(a)
    ]
    for pick in status if header.sample_bytes == 3 else ():
        breaks += [
            round(pause * sfreq / channels[pick].sfreq) for pause in _pauses(header, signals[pick])
        ]
    recording.stretches = stretches_at_breaks(
        recording.stretches, breaks, sfreq, recording.n_samples()
    )
    return recording


def _is_status(header: EdfHeader, signal: int) -> bool:
    """Whether a signal holds bits, even if its device gave it the EEG's calibration."""
    label, unit = header.text("label", signal).lower(), _unit(header, signal)
    if label not in ("status", "trigger", "triggers"):
        return False
    is_borrowed = any(
        header.ranges(item) == header.ranges(signal)
        for item in header.data_signals
        if item != signal
    )
    is_plain = header.calibration(signal) == (1, 0) and header.sample_bytes == 3
    return (
        is_plain
        or is_borrowed
        or unit.lower() == "boolean"
        or (label == "status" and bool(microvolts_per(unit)))
    )


def _pauses(header: EdfHeader, signal: int) -> list[int]:
    """The samples of a status signal at which the recording goes on after a pause."""
    found, last = [], 1
    for first, stop in header.blocks(0, header.n_records):
        bits = (header.digital(header.records(first, stop), signal).ravel() >> _PAUSE_BIT) & 1
        found += (
            np.flatnonzero(np.diff(bits, prepend=last) == 1) + first * header.samples[signal]
        ).tolist()
        last = bits[-1]
    return found


def _band(prefiltering: str) -> tuple[float, float]:
    """From a text like 'HP:0.5Hz LP:35Hz'. A time constant in seconds is no frequency."""
    edges = (
        re.search(rf"{name}:?\s*(\d*[.,]?\d+)\s*(k?Hz|;|$|\s(?!s))", prefiltering, re.I)
        for name in ("HP", "LP")
    )
    low, high = (
        float(edge[1].replace(",", ".")) * (1000 if edge[2].lower() == "khz" else 1)
        if edge
        else 0.0
        for edge in edges
    )
    return low, high


def _unit(header: EdfHeader, signal: int) -> str:
    unit = header.text("unit", signal)
    return "" if unit.lower() in ("-", "n/a", "none") else unit


def _refuse_text_mode_copy(header: EdfHeader) -> None:
    """In samples, a line feed follows a carriage return only by chance."""
    content = header.records(*header.blocks(0, header.n_records)[0]).tobytes()
    if content.count(b"\r\n", 0, 1 << 16) != content.count(b"\n", 0, 1 << 16):
        return
    if (line_feeds := content.count(b"\n")) < 20:
        return
    is_varied = len(set(re.findall(rb"(?s)\r\n(.)", content))) > 2  # not one constant value
    if is_varied and content.count(b"\r\n") == line_feeds:
        raise damaged("it was transferred in text mode, which shifted its records")


def _stretches(header: EdfHeader, onsets: Array, warnings: list[str]) -> list[Stretch]:
    half_a_sample = (
        0.5 * header.record_duration / max(header.samples[s] for s in header.data_signals)
    )
    pauses = np.diff(onsets) - header.record_duration
    tolerance = max(half_a_sample, 1e-3)  # onsets are often rounded to milliseconds
    if (pauses < -tolerance).any():
        if header.is_discontinuous or onsets.any():
            raise damaged(
                f"record {np.argmax(pauses < -tolerance) + 2} starts before the last ends"
            )
        warnings.append("The records carry no times; they are taken to follow each other.")
    after_gaps = np.flatnonzero(pauses > tolerance) + 1
    if len(after_gaps) and not header.is_discontinuous:
        warnings.append("The file is marked continuous, but its records' times show gaps.")
    return [Stretch(float(i * header.record_duration), float(onsets[i])) for i in [0, *after_gaps]]

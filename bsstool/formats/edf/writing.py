"""Writing a new EDF+ or BDF+ file."""

import math
from datetime import datetime
from pathlib import Path

import numpy as np

from bsstool.formats.capacity import Capacity
from bsstool.formats.edf.annotations import AnnotationSignal, as_written
from bsstool.formats.edf.copying import write_copy as write_copy
from bsstool.formats.edf.header import EdfHeader, field_of, start_field
from bsstool.formats.units import is_spellable, written_unit
from bsstool.numerics.arrays import Array, Span
from bsstool.recording.base import Channel, without_gaps, writing_blocks
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError, reason
from bsstool.runtime.threads import thread_stream

_YEARS = range(1985, 2085)
_LARGEST_CODE = 0xFFFF  # BioSemi keeps a BDF's higher bits for itself
_RATE_TOLERANCE = 1e-10

CAPACITY = {
    name: Capacity(
        title=name.upper(),
        several_rates=True,
        gaps=False,
        epochs=False,
        missing_samples=False,
        years=_YEARS,
        band=True,
        types=(),
        bad_channels=False,
        positions=False,
        largest_code=_LARGEST_CODE,
        name=lambda name: field_of(name, 16).decode().strip(),
        unit=lambda channel: is_spellable(channel, 8),
        annotation=as_written,
        durations=True,
        event_field=lambda _: False,
        event_channels=False,
    )
    for name in ("edf", "bdf")
}


def write(recording: Recording, path: Path, extremes: Array) -> list[str]:
    duration = _record_duration(recording)
    counts = [max(1, round(channel.sfreq * duration)) for channel in recording.channels]
    n_records = -(-recording.n_samples() // round(recording.sfreq * duration))
    start = (
        recording.start_time
        if recording.start_time and recording.start_time.year in _YEARS
        else None
    )
    first = start.microsecond / 1e6 if start else 0.0
    header = _fixed_header(path, start, n_records, duration)
    units = [
        written_unit(c, np.abs(extreme[:2]).max())
        for c, extreme in zip(recording.channels, extremes, strict=True)
    ]
    signals = [
        _signal_fields(header, *item)
        for item in zip(recording.channels, units, extremes, counts, strict=True)
    ]
    annotations = [gap._replace(onset=gap.onset + first) for gap in without_gaps(recording)]
    notes = AnnotationSignal(annotations, n_records, header.sample_bytes, (first, duration))
    header = header.with_signals([*signals, header.annotation_fields(notes.n_samples)])
    calibrations, limit = [header.calibration(i) for i in range(len(counts))], header.digital_limit

    def records_of(block: Span) -> Array:
        records = np.empty((block[1] - block[0], header.record_bytes), np.uint8)
        for signal, values in _samples(recording, counts, block).items():
            gain, offset = calibrations[signal]
            digital = np.rint((np.nan_to_num(values) * units[signal][1] - offset) / gain)
            header.store_digital(records, signal, digital.clip(-limit, limit - 1))
        records[:, header.columns[-1]] = notes.records(block)
        return records

    with path.open("wb") as file:
        file.write(header.content)
        for records in thread_stream(records_of, writing_blocks(n_records, sum(counts))):
            file.write(records.data)
    _check_with_a_strict_reader(path)
    return _rounding_warnings(recording, path.suffix[1:].upper(), duration, counts, n_records)


def _fixed_header(path: Path, start: datetime | None, n_records: int, duration: float) -> EdfHeader:
    is_bdf = path.suffix.lower() == ".bdf"
    fields = [
        ("X X X X", 80),
        (start_field(start), 80),
        (f"{start:%d.%m.%y%H.%M.%S}" if start else "01.01.8500.00.00", 16),
        (256, 8),
        ("BDF+C" if is_bdf else "EDF+C", 44),
        (n_records, 8),
        (_duration_text(duration), 8),
        (0, 4),
    ]
    version = b"\xffBIOSEMI" if is_bdf else field_of(0, 8)
    return EdfHeader(path, version + b"".join(field_of(*field) for field in fields), n_records)


def _signal_fields(
    header: EdfHeader, channel: Channel, unit: tuple[str, float], extremes: Array, count: int
) -> dict[str, object]:
    (low, high), limit = extremes[:2] * unit[1], header.digital_limit
    if extremes[2]:  # missing samples are written as 0
        low, high = min(low, 0), max(high, 0)
    is_codes = not extremes[3] and low >= 0 and high <= _LARGEST_CODE
    if is_codes:  # each code is one step
        low, high = (0, 2 * limit - 1) if high >= limit else (-limit, limit - 1)
    edges = [
        f"{name}:{edge:g}Hz" for name, edge in zip(("HP", "LP"), channel.band, strict=True) if edge
    ]
    fields = {
        "label": channel.name,
        "unit": unit[0],
        "prefiltering": " ".join(edges),
        "samples per record": count,
    }
    return fields | header.range_fields(low, high if high > low else low + (abs(low) or 1))


def _duration_text(seconds: float) -> str:
    return f"{seconds:.6f}"[:8].rstrip("0").rstrip(".")


def _record_duration(recording: Recording) -> float:
    """Seconds that the header can spell, and in which every channel has whole samples.

    Best is the longest up to a second that needs no filling up at the end.
    """
    sfreq, length = recording.sfreq, recording.n_samples()
    rates = np.array(list({channel.sfreq for channel in recording.channels}))
    counts = np.concatenate(
        [
            np.arange(math.ceil(sfreq), math.ceil(sfreq / 500) - 1, -1),
            np.arange(math.ceil(sfreq) + 1, max(30 * sfreq, 2)),
        ]
    )
    durations = np.round(counts / sfreq, 6)
    durations = np.where(durations < 10, durations, durations.round(5))
    amounts = np.outer(durations, rates)
    errors = np.abs(np.maximum(amounts.round(), 1) / amounts - 1).max(axis=1)
    order = np.lexsort(
        (counts / durations != sfreq, -length % counts, np.maximum(errors, _RATE_TOLERANCE))
    )
    return float(durations[order[0]])


def _samples(recording: Recording, counts: list[int], block: Span) -> dict[int, Array]:
    """By channel, the samples of these records. The last value fills up the last one."""
    rows: dict[int, Array] = {}
    for sfreq in {channel.sfreq for channel in recording.channels}:
        picks = [i for i, channel in enumerate(recording.channels) if channel.sfreq == sfreq]
        start, stop = (edge * counts[picks[0]] for edge in block)
        values = recording.read(picks, min(start, recording.n_samples(sfreq) - 1), stop)
        rows |= zip(
            picks,
            np.pad(values, ((0, 0), (0, stop - start - values.shape[1])), "edge"),
            strict=True,
        )
    return rows


def _check_with_a_strict_reader(path: Path) -> None:
    """So that no file is handed out that clinical viewers, which are as strict, would refuse."""
    import pyedflib

    try:
        pyedflib.EdfReader(str(path), pyedflib.DO_NOT_READ_ANNOTATIONS).close()
    except OSError as error:
        if "compliant" in str(error):
            raise BssError(
                f"it does not fit the format ({reason(error)}). Use --format fif."
            ) from error


def _rounding_warnings(
    recording: Recording, title: str, duration: float, counts: list[int], n_records: int
) -> list[str]:
    found, count = [], round(recording.sfreq * duration)
    if extra := n_records * count - recording.n_samples():
        found.append(
            f"{title} holds whole records: the last value is repeated for {extra} more samples."
        )
    if any(
        abs(n / duration / c.sfreq - 1) > _RATE_TOLERANCE
        for n, c in zip(counts, recording.channels, strict=True)
    ):
        found.append(f"{title} rounds the sampling rate to {count / duration:.10g} Hz.")
    return found

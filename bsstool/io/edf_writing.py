"""Writing EDF and BDF: a copy that changes only some samples, or a new file by pyedflib."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from bsstool.arrays import Array, Span
from bsstool.errors import BssError
from bsstool.io.edf_header import CONTINUITY, RECORD_COUNT, EdfHeader, read_header
from bsstool.io.recording import Recording
from bsstool.io.writing import annotations_without_gaps, gap_warning, writing_blocks
from bsstool.plaintext import listing
from bsstool.threads import thread_stream

_ANNOTATION_BYTES = 40  # pyedflib's limit
_ANNOTATION_CHANNELS = 64


def eight_characters(value: float, direction: int) -> float:
    """The nearest number below (−1) or above (+1) that fits a header field."""
    for decimals in range(6, -1, -1):
        rounded = direction * math.ceil(direction * value * 10**decimals) / 10**decimals
        if len(f"{rounded:.{decimals}f}") <= 8:
            return rounded
    raise BssError(f"{value:g} is too large for an EDF header. Use --format fif.")


def write_copy(recording: Recording, path: Path, changed: Sequence[int]) -> list[str]:
    """Every byte is kept but the changed channels' samples, and a range that they outgrow."""
    source: EdfHeader = recording._origin
    content = bytearray(source.content)
    content[RECORD_COUNT] = f"{source.n_records:<8}".encode()
    if source.is_discontinuous and len(recording.stretches) == 1:
        content[CONTINUITY] = b"+C"  # it has no gaps, and pyedflib opens no file marked +D
    extremes = _copy_records(recording, replace(source, content=bytes(content)), path, changed)
    widened = []
    for pick, (low, high) in zip(changed, extremes, strict=True):
        signal = source.data_signals[pick]
        first, second, *_ = source.ranges(signal)
        half_step = abs(source.calibration(signal)[0]) / 2
        if low < min(first, second) - half_step or high > max(first, second) + half_step:
            widened.append(recording.channels[pick].name)
            fields = {
                "physical minimum": eight_characters(min(low, first, second), -1),
                "physical maximum": eight_characters(max(high, first, second), 1),
                "digital minimum": -source.digital_limit,
                "digital maximum": source.digital_limit - 1,
            }
            for field, value in fields.items():
                text = f"{value:f}".rstrip("0").rstrip(".")
                content[source.place(field, signal)] = text.ljust(8).encode()
    if widened:
        _copy_records(recording, replace(source, content=bytes(content)), path, changed)
    return [f"The physical range was widened for {listing(widened, 4)}."] * bool(widened)


def _copy_records(
    recording: Recording, header: EdfHeader, path: Path, changed: Sequence[int]
) -> Array:
    """Returns the least and greatest physical value of each changed channel."""
    signals = [header.data_signals[pick] for pick in changed]
    calibrations = [header.calibration(signal) for signal in signals]

    def rewritten(block: Span) -> tuple[Array, Array]:
        records = header.records(*block)
        if not changed:
            return records, np.empty((0, 2))
        per_record = header.samples[signals[0]]
        values = recording._read_stored(changed, block[0] * per_record, block[1] * per_record)
        for signal, (gain, offset), row in zip(signals, calibrations, values, strict=True):
            if gain:
                header.store_digital(records, signal, np.rint((row - offset) / gain))
        return records, np.column_stack([values.min(axis=1), values.max(axis=1)])

    extremes = []
    with path.open("wb") as file:
        file.write(header.content)
        blocks = writing_blocks(header.n_records, sum(header.samples), header.record_duration)
        for records, own in thread_stream(rewritten, blocks):
            file.write(records.data)
            extremes.append(own)
    return np.column_stack([np.min(extremes, axis=0)[:, 0], np.max(extremes, axis=0)[:, 1]])


def write_new(recording: Recording, path: Path) -> list[str]:
    import pyedflib

    is_bdf = path.suffix == ".bdf"
    limit = 1 << (23 if is_bdf else 15)
    duration = _record_duration(recording)
    n_records = math.ceil(recording.duration / duration - 1e-9)
    counts = [round(channel.sfreq * duration) for channel in recording.channels]
    blocks = writing_blocks(n_records, sum(counts), duration)
    ranges, has_missing = _ranges(recording, counts, blocks)
    annotations = [a for a in annotations_without_gaps(recording) if a[0] >= 0]
    start = recording.start_time or datetime(1985, 1, 1)
    start = start if 1985 <= start.year <= 2084 else datetime(1985, 1, 1)

    def digital(block: Span) -> Array:
        rows = [
            np.rint((np.nan_to_num(row) - low) / (high - low) * (2 * limit - 1)) - limit
            for row, (low, high) in zip(_records(recording, counts, block), ranges, strict=True)
        ]
        return np.hstack(rows).clip(-limit, limit - 1).astype(np.int32)

    file_type = pyedflib.FILETYPE_BDFPLUS if is_bdf else pyedflib.FILETYPE_EDFPLUS
    with (
        warnings.catch_warnings(action="ignore"),
        pyedflib.EdfWriter(str(path), len(counts), file_type) as writer,
    ):
        writer.setDatarecordDuration(duration)
        writer.setSignalHeaders(
            [
                {
                    "label": channel.name.encode("ascii", "replace").decode()[:16],
                    "dimension": "uV"
                    if channel.is_voltage
                    else channel.unit.encode("ascii", "replace").decode()[:8],
                    "sample_frequency": count / duration,
                    "physical_min": int(low) if low.is_integer() else low,
                    "physical_max": int(high) if high.is_integer() else high,
                    "digital_min": -limit,
                    "digital_max": limit - 1,
                }
                for channel, count, (low, high) in zip(
                    recording.channels, counts, ranges, strict=True
                )
            ]
        )
        writer.setStartdatetime(start.replace(microsecond=0))
        writer.set_number_of_annotation_signals(math.ceil(len(annotations) / n_records))
        # Set last and directly: the writer's own method takes microseconds for tens of them.
        pyedflib.set_starttime_subsecond(writer.handle, start.microsecond * 10)
        for records in thread_stream(digital, blocks):
            for record in records:
                writer.blockWriteDigitalSamples(record)
        for onset, length, text in annotations:
            writer.writeAnnotation(
                onset, length, text.encode()[:_ANNOTATION_BYTES].decode(errors="ignore")
            )
    header, faults = read_header(path)  # pyedflib does not report a full disk
    if faults or header.n_records != n_records:
        raise BssError(f"{path.name} could not be written in full. Check the free disk space.")
    name = path.suffix[1:].upper()
    losses = {
        f"{name} has no missing samples: they are written as 0.": has_missing,
        f"{name} holds whole records: the last value is repeated to fill the last one.": (
            n_records * duration - recording.duration > 0.5 / recording.sfreq
        ),
        f"{name} labels have 16 ASCII characters: some names are changed.": any(
            len(c.name) > 16 or not c.name.isascii() for c in recording.channels
        ),
        f"Annotations are cut to {_ANNOTATION_BYTES} bytes.": any(
            len(a[2].encode()) > _ANNOTATION_BYTES for a in annotations
        ),
        "Some annotations do not fit the file, and are left out.": len(annotations)
        > _ANNOTATION_CHANNELS * n_records
        or any(a.onset < 0 for a in recording.annotations),
        "The sampling rate is rounded to "
        f"{round(recording.sfreq * duration) / duration:g} Hz.": any(
            abs(count / duration / c.sfreq - 1) > 1e-7
            for count, c in zip(counts, recording.channels, strict=True)
        ),
        f"{name} does not keep which channels are marked bad.": any(
            c.bad for c in recording.channels
        ),
        "The header's patient and equipment fields are not carried over.": recording.format
        in ("edf", "bdf"),
    }
    return [message for message, applies in losses.items() if applies] + gap_warning(
        recording, name
    )


def _record_duration(recording: Recording) -> float:
    """The longest duration up to a second that holds whole samples and needs no filling up."""
    sfreq, length = recording.sfreq, recording.n_samples()
    rates = np.array(list({channel.sfreq for channel in recording.channels}))

    def is_exact(count: int) -> bool:
        amounts = np.append(rates, 1e5) * count / sfreq  # pyedflib counts in tens of microseconds
        return bool(np.abs(amounts - amounts.round()).max() < 1e-6)

    counts = [
        *range(math.ceil(sfreq), math.ceil(sfreq / 200) - 1, -1),
        *range(math.ceil(sfreq), int(30 * sfreq)),
    ]
    exact = [count for count in counts if length % count == 0 and is_exact(count)]
    count = exact[0] if exact else next(filter(is_exact, counts), math.ceil(sfreq))
    return round(count / sfreq, 5)


def _records(recording: Recording, counts: list[int], block: Span) -> list[Array]:
    """Each channel as (records, samples per record)."""
    rows: dict[int, Array] = {}
    for count in set(counts):
        picks = [i for i, own in enumerate(counts) if own == count]
        values = recording.read(picks, block[0] * count, block[1] * count)
        values = np.pad(
            values, ((0, 0), (0, (block[1] - block[0]) * count - values.shape[1])), "edge"
        )
        rows |= zip(picks, values.reshape(len(picks), -1, count), strict=True)
    return [rows[i] for i in range(len(counts))]


def _ranges(
    recording: Recording, counts: list[int], blocks: list[Span]
) -> tuple[list[tuple[float, float]], bool]:
    def extremes(block: Span) -> Array:
        rows = _records(recording, counts, block)
        return np.array(
            [(np.nan_to_num(r).min(), np.nan_to_num(r).max(), np.isnan(r).any()) for r in rows]
        )

    found = np.array(list(thread_stream(extremes, blocks)))
    lows, highs = found[..., 0].min(axis=0), found[..., 1].max(axis=0)
    ranges = [
        (eight_characters(low, -1), eight_characters(high if high > low else low + 1, 1))
        for low, high in zip(lows.tolist(), highs.tolist(), strict=True)
    ]
    return ranges, bool(found[..., 2].any())

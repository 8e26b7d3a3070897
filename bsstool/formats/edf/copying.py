"""A copy of an EDF or BDF file that changes only some samples."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bsstool.formats.edf.annotations import AnnotationSignal, read_annotations
from bsstool.formats.edf.header import CONTINUITY, RECORD_COUNT, EdfHeader, field_of, start_field
from bsstool.numerics.arrays import Array, Span
from bsstool.recording.base import microvolts_per, writing_blocks
from bsstool.recording.recording import Recording
from bsstool.recording.single import stored_single
from bsstool.runtime.threads import thread_stream


def write_copy(recording: Recording, path: Path, changed: Sequence[int]) -> list[str]:
    """Every byte is kept but the changed channels' samples, and a range that they outgrow."""
    source: EdfHeader = recording.original
    header, warnings = _with_units_as_read(recording, source)
    content = bytearray(header.content)
    for channel, signal in zip(recording.channels, source.data_signals, strict=True):
        if channel.name in recording.renamed.values():
            content[source.place("label", signal)] = field_of(channel.name, 16)
    content[RECORD_COUNT] = field_of(source.n_records, 8)
    if source.is_discontinuous and all(
        stretch.recorded == stretch.onset for stretch in recording.stretches
    ):
        content[CONTINUITY] = b"+C"  # it has no gaps, and pyedflib opens no file marked +D
    extremes = _copy_records(recording, replace(source, content=bytes(content)), path, changed)
    widened = []
    for row in np.flatnonzero(_Encoder(recording, source, changed).outgrows(extremes)).tolist():
        widened.append(changed[row])
        signal, (low, high) = source.data_signals[changed[row]], extremes[row]
        first, second, *_ = source.ranges(signal)
        fields = source.range_fields(min(low, first, second), max(high, first, second))
        for field, value in fields.items():
            content[source.place(field, signal)] = field_of(value, 8)
    if widened:
        _rewrite(recording, replace(source, content=bytes(content)), path, widened)
    return warnings


def _with_units_as_read(recording: Recording, source: EdfHeader) -> tuple[EdfHeader, list[str]]:
    """A unit that the user has overridden is corrected, so that the copy reads rightly anywhere."""
    content, corrected = bytearray(source.content), set()
    for channel, signal in zip(recording.channels, source.data_signals, strict=True):
        if channel.is_restated:
            unit = next(
                item for item in ("uV", "mV", "V", "nV") if microvolts_per(item) == channel.scale
            )
            content[source.place("unit", signal)] = field_of(unit, 8)
            corrected.add(unit)
    return replace(source, content=bytes(content)), [
        f"The copy's header states {unit}." for unit in corrected
    ]


def _with_added(recording: Recording, header: EdfHeader) -> tuple[bytes, AnnotationSignal | None]:
    """The header with a signal for the added annotations. A plain EDF becomes EDF+ for it."""
    if not recording.additions.annotations:
        return header.content, None
    is_plus = bool(header.annotation_signals)
    first = float(read_annotations(replace(header, n_records=1))[0][0])
    added = [
        annotation._replace(onset=annotation.onset + first)
        for annotation in recording.additions.annotations
    ]
    signal = AnnotationSignal(
        added,
        header.n_records,
        header.sample_bytes,
        None if is_plus else (0.0, header.record_duration),
    )
    content = bytearray(header.with_signals([header.annotation_fields(signal.n_samples)]).content)
    if not is_plus:
        content[192:197] = b"EDF+C" if header.sample_bytes == 2 else b"BDF+C"
        if not content[88:168].startswith(b"Startdate "):  # EDF+ wants its subfields first
            content[8:88] = (b"X X X X " + content[8:88])[:80]
            content[88:168] = (start_field(header.start_time).encode() + b" " + content[88:168])[
                :80
            ]
    return bytes(content), signal


def _copy_records(
    recording: Recording, header: EdfHeader, path: Path, changed: Sequence[int]
) -> Array:
    """Returns the least and greatest physical value of each changed channel."""

    def rewritten(block: Span) -> tuple[Array, Array]:
        records = header.records(*block)
        return records, encoder.encode(block, records)

    encoder, extremes = _Encoder(recording, header, changed), []
    with path.open("wb") as file:
        content, added = _with_added(recording, header)
        file.write(content)
        blocks = writing_blocks(header.n_records, sum(header.samples))
        for block, (records, own) in zip(blocks, thread_stream(rewritten, blocks), strict=True):
            file.write((np.hstack([records, added.records(block)]) if added else records).data)
            extremes.append(own)
    return np.column_stack([np.min(extremes, axis=0)[:, 0], np.max(extremes, axis=0)[:, 1]])


def _rewrite(recording: Recording, header: EdfHeader, path: Path, picks: Sequence[int]) -> None:
    """Give the copy at `path` another header of the same layout, and store some channels anew."""
    content = _with_added(recording, header)[0]
    copy, encoder = EdfHeader(path, content, header.n_records), _Encoder(recording, header, picks)

    def rewritten(block: Span) -> Array:
        records = copy.records(*block)
        encoder.encode(block, records)
        return records

    with path.open("r+b") as file:
        file.write(content)
        for records in thread_stream(rewritten, writing_blocks(copy.n_records, sum(copy.samples))):
            file.write(records.data)


class _Encoder:
    """Stores some channels of a recording by the calibrations of a header."""

    def __init__(self, recording: Recording, header: EdfHeader, picks: Sequence[int]) -> None:
        self._recording, self._header, self._picks = recording, header, picks
        self._signals = [header.data_signals[pick] for pick in picks]
        calibrations = np.reshape([header.calibration(signal) for signal in self._signals], (-1, 2))
        self._gains, self._zeros = calibrations.T[..., None]
        ranges = np.sort(
            np.reshape([header.ranges(signal)[:2] for signal in self._signals], (-1, 2))
        )
        self._limits = ranges + np.abs(self._gains) * [-0.5, 0.5]

    def outgrows(self, extremes: Array) -> Array:
        """(picks,): whether a channel's least or greatest value lies outside its range."""
        return (extremes[:, 0] < self._limits[:, 0]) | (extremes[:, 1] > self._limits[:, 1])

    def encode(self, block: Span, records: Array) -> Array:
        """Put the samples into a block of `records`. Returns their extremes (picks, 2)."""
        header, picks, read = self._header, self._picks, self._recording.read_stored
        if not picks:
            return np.empty((0, 2))
        per_record = header.samples[self._signals[0]]
        span = block[0] * per_record, block[1] * per_record
        if header.sample_bytes == 2:  # float32 leaves 16 bits a hundredth of a step to spare
            values, offsets = stored_single(read, picks, span)
        else:
            values, offsets = read(picks, *span), np.zeros((len(picks), 1))
        extremes = np.column_stack([values.min(axis=1), values.max(axis=1)]) + offsets
        per_unit = 1 / np.where(self._gains, self._gains, np.inf)
        values *= per_unit.astype(values.dtype)
        values += ((offsets - self._zeros) * per_unit).astype(values.dtype)
        np.rint(values, out=values)
        for signal, gain, row in zip(self._signals, self._gains, values, strict=True):
            if gain:
                header.store_digital(records, signal, row)
        return extremes

"""Reading delimited text: parsed once, in blocks, into a temporary binary file."""

import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from bsstool.formats.text.cells import Dialect, holds_data, lines_of
from bsstool.formats.text.layout import HEAD_LINES, Layout, find_dialect, find_layout
from bsstool.formats.text.rows import Event, NumberedLine, data_lines, parse
from bsstool.formats.text.timing import find_time_column, is_ramp, settle_timing
from bsstool.numerics.arrays import Array
from bsstool.numerics.spool import read_at
from bsstool.recording.annotation import Annotation
from bsstool.recording.base import Channel, check_channel_count, clock_times
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError
from bsstool.runtime.plaintext import detect_encoding, listing
from bsstool.settings import Reading

_BLOCK_CELLS = 1 << 18
_MAX_BYTES_IN_ROWS = 1 << 28


@dataclass
class TextSource:
    path: Path
    encoding: str
    layout: Layout
    columns: list[int]  # of each channel


def read(path: Path, reading: Reading) -> Recording:
    with path.open("rb") as file:
        start = file.read(1 << 16)
    encoding = detect_encoding(start)
    if "\0" in start.decode(encoding, "replace"):
        raise BssError("it is not text, and no header file lies beside it. Check what it holds.")
    lines: Callable[[], Iterable[str]] = lambda: lines_of(path, encoding)  # noqa: E731
    head = _head(lines())
    dialect = find_dialect(head)
    if in_rows := _has_channels_in_rows(head, dialect):
        turned = _transposed(path, list(lines()), dialect)
        dialect = Dialect("\t", dialect.decimal)
        lines, head = turned.copy, _head(turned)
    layout = find_layout(head, dialect)
    check_channel_count(len(layout.numeric))
    first_rows = list(data_lines(head, layout))
    if len(first_rows) < 2:
        raise BssError("it holds fewer than two rows of samples. Export the whole recording.")
    first_values = dict(
        zip(layout.numeric, parse(first_rows, layout, layout.numeric).T, strict=True)
    )
    time_column = find_time_column(layout, first_values)
    columns = [
        c
        for c in layout.numeric
        if c != time_column and (layout.names[c] or not is_ramp(first_values[c]))
    ]
    if not columns:
        raise BssError("it has no column of samples. Export the signals as delimited text.")
    events: list[Event] = []
    read_stored, n_samples, times, untimed = _spool(
        data_lines(lines(), layout, events), layout, columns, time_column
    )
    sfreq, stretches, warnings = settle_timing(
        times, layout, time_column, reading.sfreq, reading.table
    )
    if untimed and time_column is not None:
        warnings.append(
            f"Column {time_column + 1} has no time (empty or #N/A) in line "
            f"{listing(untimed, 4)}: it is taken from the rows around."
        )
    channels = [Channel(layout.names[c], sfreq, layout.units[c]) for c in columns]
    for channel, column in zip(channels, columns, strict=True):
        if _counts(first_values[column]):
            channel.kind = "misc"
    if encoding == "cp1252" and not "".join(layout.names).isascii():
        warnings.append("The file is not Unicode: its names are read as Windows-1252.")
    recording = Recording(
        "csv",
        channels,
        n_samples / sfreq,
        read_stored,
        files=[path],
        stretches=stretches,
        warnings=warnings,
        original=None if in_rows else TextSource(path, encoding, layout, columns),
    )
    rows = np.array([min(event.row, n_samples - 1) for event in events], int)
    onsets = clock_times(recording, sfreq, rows).tolist()
    recording.annotations = [
        Annotation(onset, 0.0, event.text) for onset, event in zip(onsets, events, strict=True)
    ]
    return recording


def _head(lines: Iterable[str]) -> list[str]:
    head, size = [], 0
    for line in islice(lines, HEAD_LINES):
        head.append(line)
        size += len(line)
        if size > 1 << 23 and len(head) > 1:
            break
    return head


def _counts(values: Array) -> bool:
    """Whether a column is a counter, which may wrap around."""
    return len(values) > 20 and bool(np.mean(np.diff(values) == 1) > 0.9)


def _has_channels_in_rows(head: list[str], dialect: Dialect) -> bool:
    rows = [line for line in head if holds_data(line)]
    width = len(dialect.split(rows[-1]))
    return width > 4096 or (width > max(2 * len(rows), 64) and len(head) < HEAD_LINES // 2)


def _transposed(path: Path, lines: list[str], dialect: Dialect) -> list[str]:
    if path.stat().st_size > _MAX_BYTES_IN_ROWS:
        raise BssError("with channels in rows a file may have 256 MiB. Save channels as columns.")
    cells = [dialect.split(line) if holds_data(line) else [] for line in lines]
    filled = [sum(bool(cell.strip()) for cell in row) for row in cells]
    first = next(i for i, count in enumerate(filled) if count > max(filled) / 2)
    rows = [row for row in cells[first:] if row]
    check_channel_count(len(rows))
    if len({len(row) for row in rows}) > 1:
        raise BssError("its channels are in rows of unequal length. Export it again.")
    return ["# " + line for line in lines[:first]] + ["\t".join(c) for c in zip(*rows, strict=True)]


def _spool(
    rows: Iterator[NumberedLine], layout: Layout, columns: list[int], time_column: int | None
) -> tuple[Callable[[Sequence[int], int, int], Array], int, Array | None, list[int]]:
    """A reader of the samples, their number, their times, and the lines that have no time."""
    spool = tempfile.TemporaryFile(prefix="bsstool-")  # noqa: SIM115 (closed with `read`)

    def read(picks: Sequence[int], start: int, stop: int) -> Array:
        content = read_at(spool, start * len(columns) * 8, (stop - start) * len(columns) * 8)
        return np.frombuffer(content).reshape(-1, len(columns)).T[list(picks)]

    weakref.finalize(read, spool.close)
    times, n_samples, untimed = [], 0, []
    while block := list(islice(rows, max(1, _BLOCK_CELLS // len(layout.names)))):
        values = parse(block, layout, columns)
        values[np.isinf(values)] = np.nan
        spool.write(values.tobytes())
        n_samples += len(block)
        if time_column is not None:
            times.append(parse(block, layout, [time_column])[:, 0])
            untimed += [block[row][0] for row in np.flatnonzero(np.isnan(times[-1]))[:9]]
    spool.flush()
    return read, n_samples, np.concatenate(times) if times else None, untimed

"""Writing delimited text: a copy that changes only some cells, or a new CSV file."""

import csv
import math
from collections.abc import Iterator, Sequence
from itertools import chain, tee
from pathlib import Path

import numpy as np

from bsstool.formats.capacity import Capacity
from bsstool.formats.text.cells import lines_of
from bsstool.formats.text.reading import TextSource
from bsstool.formats.text.rows import data_lines
from bsstool.numerics.arrays import Array
from bsstool.recording.base import at_main_rate, clock_times, writing_blocks
from bsstool.recording.recording import Recording
from bsstool.runtime.plaintext import cell, delimited

CAPACITY = {
    "csv": Capacity(
        title="CSV",
        several_rates=False,
        gaps=True,
        epochs=False,
        missing_samples=True,
        years=range(0),
        band=False,
        types=(),
        bad_channels=False,
        positions=False,
        largest_code=10**8 - 1,
        name=lambda name: cell(name).removeprefix("'"),
        unit=lambda channel: not channel.unit,
        annotation=None,
        durations=False,
        event_field=lambda _: False,
        event_channels=False,
    )
}


def write_copy(recording: Recording, path: Path, changed: Sequence[int]) -> list[str]:
    """Comments, headers, dialect, encoding and the other columns stay as they are."""
    source: TextSource = recording.original
    dialect, columns = source.layout.dialect, [source.columns[pick] for pick in changed]
    blocks = writing_blocks(recording.n_samples(), len(changed))
    samples: Iterator[list[float]] = chain.from_iterable(
        recording.read_stored(changed, *block).T.tolist()
        if changed
        else [[]] * (block[1] - block[0])
        for block in blocks
    )
    lines, ahead = tee(lines_of(source.path, source.encoding))
    data_numbers = (number for number, _ in data_lines(ahead, source.layout))
    next_data = next(data_numbers)
    with path.open("w", encoding=source.encoding, errors="surrogateescape", newline="") as file:
        writer = csv.writer(file, delimiter=dialect.separator or " ", lineterminator="")
        for number, line in enumerate(lines, 1):
            if number != next_data:
                file.write(line)
                continue
            cells = dialect.split(line)
            for column, value in zip(columns, next(samples), strict=True):
                if not math.isnan(value):
                    cells[column] = f"{value:.9g}".replace(".", dialect.decimal)
            writer.writerow(cells)
            file.write(line[len(line.rstrip("\r\n")) :])
            next_data = next(data_numbers, 0)
    found = ["A text file holds no annotations of ours: they are in the annotations file."] * bool(
        recording.additions.annotations
    )
    return found + ["The copy keeps the unit that its header states."] * recording.is_restated


def write(recording: Recording, path: Path, _extremes: Array, digits: int = 8) -> list[str]:
    picks, sfreq = at_main_rate(recording), recording.sfreq
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(delimited([["time", *(recording.channels[pick].name for pick in picks)]], ","))
        for block in writing_blocks(recording.n_samples(), len(picks)):
            table = np.vstack(
                [clock_times(recording, sfreq, np.arange(*block)), recording.read(picks, *block)]
            )
            np.savetxt(file, table.T, ["%.14g", *[f"%.{digits}g"] * len(picks)], ",")
    return ["CSV states no unit: the voltages are in µV, a column for each channel."]

"""The rows of a table: which hold samples or events, and their numbers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from bsstool.formats.text.cells import MISSING, clock_seconds, holds_data
from bsstool.formats.text.layout import Layout
from bsstool.numerics.arrays import Array
from bsstool.runtime.errors import BssError

NumberedLine = tuple[int, str]


class Event(NamedTuple):
    row: int  # of the samples: its own, or for a row without samples the next one
    text: str


def data_lines(
    lines: Iterable[str], layout: Layout, events: list[Event] | None = None
) -> Iterator[NumberedLine]:
    """The lines that hold samples, with their numbers. A repeated header is passed over.

    Markers after a row's last column, and rows with only a time and a text, are added to `events`.
    """
    first_name = next((name for name in layout.header if name), None)
    separator, row = layout.dialect.separator, 0
    events = [] if events is None else events
    for number, line in islice(enumerate(lines, 1), layout.first_data_line, None):
        if first_name and first_name in line[: len(first_name) + 3]:
            cells = [cell.strip() for cell in layout.dialect.split(line)]
            if cells == layout.header:
                continue
        if not holds_data(line):
            continue
        if separator and (separator * 2 in line or line.count(separator) != len(layout.names) - 1):
            cells = [cell.strip() for cell in layout.dialect.split(line)]
            if text := _event_text(cells, layout):
                events.append(Event(row, text))
                continue
            if layout.markers and len(cells) == layout.markers + 1 and _is_marker(cells, layout):
                events.append(Event(row, cells[-1]))
        row += 1
        yield number, line


def _event_text(cells: list[str], layout: Layout) -> str:
    """The text of a row that holds nothing else but a time."""
    filled = [(column, cell) for column, cell in enumerate(cells) if cell]
    if len(filled) != 2 or len(layout.numeric) + len(layout.clocks) < 3:
        return ""
    (_, time), (column, text) = filled
    is_word = not layout.dialect.is_value(text) and text.lower() not in MISSING
    is_beside_samples = (
        column not in layout.numeric or len(cells) == 2 or column == len(layout.names) - 1
    )
    return text if is_word and is_beside_samples and layout.dialect.is_value(time) else ""


def _is_marker(cells: list[str], layout: Layout) -> bool:
    """Whether a row's extra cell is a marker. A number with a fraction is a sample out of place."""
    value = layout.dialect.number(cells[-1])
    return value is None or (
        not np.isnan(value) and value.is_integer() and not _may_be_split(cells, layout)
    )


def _may_be_split(cells: list[str], layout: Layout) -> bool:
    """A decimal comma among decimal points would also give one cell more, of digits alone."""
    return (
        layout.dialect.separator == ","
        and len(cells[-1]) > 1
        and "." not in cells[-2]
        and "." in cells[-3]
    )


def parse(rows: Sequence[NumberedLine], layout: Layout, columns: list[int]) -> Array:
    """Numbers as (rows, columns), by NumPy's compiled reader wherever the rows are regular."""
    dialect, separator = layout.dialect, layout.dialect.separator
    text = "".join(line.rstrip("\r\n") + "\n" for _, line in rows)
    widths = {line.count(separator) + 1 if separator else len(line.split()) for _, line in rows}
    is_regular = widths == {len(layout.names)} and not set(columns) & set(layout.clocks)
    if is_regular and not (dialect.decimal == "," and ("." in text or separator == ",")):
        text = text.replace(",", ".") if dialect.decimal == "," else text
        if separator and (separator * 2 in text or separator + "\n" in text):
            text = re.sub(f"(?<=[{separator}])(?=[{separator}\n])", "nan", text)
        try:
            return np.loadtxt(
                text.split("\n"),
                delimiter=separator,
                usecols=columns,
                ndmin=2,
                comments=None,
                quotechar='"',
            ).reshape(len(rows), len(columns))
        except ValueError:
            pass  # the slow path reads rarer forms, or names the cell at fault
    return np.array([_parse_row(number, line, layout, columns) for number, line in rows])


def _parse_row(number: int, line: str, layout: Layout, columns: list[int]) -> list[float]:
    cells, width = layout.dialect.split(line), len(layout.names)
    # Without separators, a short row does not show which of its cells is missing.
    is_short = len(cells) <= max(columns, default=0) and layout.dialect.separator is None
    extra = [cell.strip() for cell in cells]
    has_marker = layout.markers and len(cells) == width + 1 and _is_marker(extra, layout)
    if is_short or (any(extra[width:]) and not has_marker):
        raise BssError(f"line {number} has {len(cells)} cells, not {width}. Correct or delete it.")
    values = []
    for column in columns:
        text = cells[column] if column < len(cells) else ""
        value = clock_seconds(text) if column in layout.clocks else None
        value = layout.dialect.number(text) if value is None else value
        if value is None:
            raise BssError(
                f"line {number}, column {column + 1}: '{text.strip()[:40]}' is not a number with "
                f"'{layout.dialect.decimal}' as its decimal sign. Correct it, or empty the cell."
            )
        values.append(value)
    return values

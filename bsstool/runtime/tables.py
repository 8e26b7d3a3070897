"""Small tables with a header, such as sidecars, in whatever form a spreadsheet has saved them."""

import csv
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median_high

from bsstool.runtime.errors import BssError
from bsstool.runtime.plaintext import read_text

_SEPARATORS = "\t;,| "
_EMPTY = ("", "n/a", "na", "nan", "#n/a", "none", "null")


def tidy(text: str) -> str:
    """Without what typing and spreadsheets add unseen."""
    visible = re.sub("[\0\u200b\ufeff]|\x1b\\[[\\d;]*m", "", unicodedata.normalize("NFKC", text))
    return " ".join(visible.split()).strip('"')


@dataclass
class Row:
    path: Path
    line: int
    cells: dict[str, str]  # by the column's name in lower case
    separator: str
    as_written: dict[str, str]  # by the column's own name

    def __getitem__(self, column: str) -> str:
        """The cell's text; empty for n/a, and for a column that the table lacks."""
        text = self.cells.get(column, "")
        return "" if text.lower() in _EMPTY else text

    def number(self, column: str) -> float:
        """NaN where the cell is empty."""
        text = self[column].replace("\u2212", "-")
        if self.separator != "," and "." not in text:
            text = text.replace(",", ".")
        try:
            return float(text or math.nan)
        except ValueError:
            raise self.error(
                f"'{self[column][:40]}' in the column '{column}' is not a number"
            ) from None

    def error(self, what: str) -> BssError:
        return BssError(f"{self.path.name}, line {self.line}: {what}. Correct it there.")


def read_table(
    path: Path, required: Sequence[str], aliases: Mapping[str, str] | None = None
) -> list[Row]:
    """The rows below the first line that names all the `required` columns, in any letter case."""
    lines = read_text(path).split("\n")
    for start, line in enumerate(lines):
        for separator in _SEPARATORS:
            names = [
                cell.lower().replace(" ", "_") for cell in _cells(path, [line], separator)[0][1]
            ]
            names = [(aliases or {}).get(name, name) for name in names]
            if set(required) <= set(names):
                return _rows(path, lines, start, separator, names)
    raise BssError(f"{path.name} has no header with the columns {', '.join(required)}. Add one.")


def _cells(path: Path, lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    """Each row's last line, counted from 1, and its cells."""
    if separator == "\t" and not _has_quoted_line_break(lines):
        return [(number, _tab_cells(line)) for number, line in enumerate(lines, 1)]
    rows = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        return [(rows.line_num, [_visible(cell) for cell in row]) for row in rows]
    except csv.Error as error:
        raise BssError(f"{path.name} is not a table in plain text. Save it as TSV.") from error


def _has_quoted_line_break(lines: list[str]) -> bool:
    """A spreadsheet's cell with a line break leaves a line with too few cells and an open quote."""
    usual = median_high(line.count("\t") for line in lines if line) if any(lines) else 0
    return any(line.count('"') % 2 and line.count("\t") < usual for line in lines)


def _tab_cells(line: str) -> list[str]:
    """Quotes count only around a whole cell. Any other is text, as in a word of direct speech."""
    cells = re.findall(r'\t *("(?:[^"]|"")*" *(?=\t|$)|[^\t]*)', f"\t{line}")
    quoted = (re.fullmatch(r'"((?:[^"]|"")*)" *', cell) for cell in cells)
    return [
        _visible(match[1].replace('""', '"') if match else cell)
        for match, cell in zip(quoted, cells, strict=True)
    ]


def _visible(cell: str) -> str:
    """Unlike `tidy`, this keeps inner spaces, which tell the events 'S  1' and 'S 1' apart."""
    return re.sub(
        "[\0\u200b\ufeff]|\x1b\\[[\\d;]*m", "", unicodedata.normalize("NFC", cell)
    ).strip()


def _rows(path: Path, lines: list[str], header: int, separator: str, names: list[str]) -> list[Row]:
    rows, heading = [], _cells(path, [lines[header]], separator)[0][1]
    width = len(names) - next(i for i, name in enumerate(reversed(names)) if name)
    for number, cells in _cells(path, lines[header + 1 :], separator):
        if (
            not any(cells)
            or cells == heading
            or (cells[0].startswith("#") and cells[0].lower() not in _EMPTY)
        ):
            continue
        written = dict(zip(heading, cells + [""] * len(heading), strict=False))
        by_name = dict(zip(names, cells, strict=False))
        by_name |= {name: written[name] for name in by_name if name in written}  # rt beside RT
        row = Row(path, header + 1 + number, by_name, separator, written)
        if any(cells[width:]) or (len(cells) < width and separator == " "):
            raise row.error(f"it has {len(cells)} cells, and the header has {width}")
        rows.append(row)
    return rows

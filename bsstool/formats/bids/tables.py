"""BIDS tables and JSON files, read and written again cell for cell."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bsstool.runtime.errors import BssError
from bsstool.runtime.plaintext import printable, read_text
from bsstool.runtime.tables import Row

# The standard's own columns, whose names and numbers are put right after a spreadsheet.
_NUMBERS: tuple[str, ...] = ("onset", "duration", "response_time", "x", "y", "z", "impedance")
_NUMBERS += ("low_cutoff", "high_cutoff", "sampling_frequency", "notch")
_TEXTS: tuple[str, ...] = ("name", "type", "units", "status", "status_description", "description")
_TEXTS += ("participant_id", "trial_type", "value", "sample", "stim_file")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise BssError(
            f"{path.name}, line {error.lineno}: {error.msg}. Correct it there."
        ) from None
    if not isinstance(content, dict):
        raise BssError(f"{path.name}, line 1: it holds no JSON object. Correct it there.")
    return content


def merged_json(paths: Iterable[Path]) -> dict[str, Any]:
    """Later files count over earlier ones, key by key."""
    return {key: value for path in paths for key, value in read_json(path).items()}


def as_json(content: Mapping[str, Any]) -> str:
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"


def carried(row: Row) -> dict[str, str]:
    """A row with every name and cell as it was, but for a spreadsheet's changes to BIDS's own."""
    cells = {}
    for name, text in row.as_written.items():
        plain = name.lower().replace(" ", "_")
        if plain in _NUMBERS + _TEXTS and (name == plain or plain not in row.as_written):
            name = plain
        if name in _NUMBERS:
            text = row[name].replace(",", ".").replace("\u2212", "-")
        cells[name] = text or "n/a"
    return cells


def as_table(rows: Sequence[Mapping[str, object]]) -> str:
    columns = [name for name in dict.fromkeys(name for row in rows for name in row) if name]

    def cell(value: object) -> str:
        parts = str(value).split("\t")
        text = "\t".join(map(printable, parts))
        return f'"{text}"' if len(parts) > 1 else text or "n/a"

    lines: list[Sequence[object]] = [
        columns,
        *([row.get(name, "") for name in columns] for row in rows),
    ]
    return "".join("\t".join(map(cell, line)) + "\n" for line in lines)

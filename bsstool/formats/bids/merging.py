"""Adding to a derivative's file that a user has changed. Whatever the user wrote counts."""

import json
import tempfile
from pathlib import Path
from typing import Any

from bsstool.formats.bids.tables import as_json, as_table, carried, read_json
from bsstool.runtime.plaintext import read_text
from bsstool.runtime.tables import read_table


def merged(path: Path, ours: str) -> str | None:
    """The text of the file with what it lacks of `ours`, or None if it lacks nothing."""
    if path.suffix == ".json":
        return _with_keys(path, json.loads(ours))
    if path.suffix == ".tsv":
        return _with_rows(path, ours)
    if path.name == ".bidsignore":
        lines = read_text(path).splitlines()
        lacking = [line for line in ours.splitlines() if line not in lines]
        return "\n".join([*lines, *lacking, ""]) if lacking else None
    return None


def _with_keys(path: Path, ours: dict[str, Any]) -> str | None:
    theirs = read_json(path)
    whole = read_json(path) | {key: value for key, value in ours.items() if key not in theirs}
    makers, we = whole.get("GeneratedBy"), ours.get("GeneratedBy", [{}])[0]
    for maker in makers if isinstance(makers, list) else ():
        if isinstance(maker, dict) and maker.get("Name") == "bsstool":
            maker.update(we)
    return None if whole == theirs else as_json(whole)


def _with_rows(path: Path, ours: str) -> str | None:
    """Rows are known by our first column."""
    key = ours.split()[0]
    with tempfile.TemporaryDirectory(prefix="bsstool-") as folder:
        Path(folder, path.name).write_text(ours, "utf-8", "backslashreplace")
        rows = read_table(Path(folder, path.name), (key,))
    theirs = read_table(path, (key,))
    known = {row[key] for row in theirs}
    lacking = [row for row in rows if row[key] not in known]
    return as_table([carried(row) for row in [*theirs, *lacking]]) if lacking else None

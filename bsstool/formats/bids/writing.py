"""The sidecars of a cleaned recording in a BIDS derivative."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from bsstool.formats.bids.events import events_table
from bsstool.formats.bids.paths import Name, recording_name, sidecars_of
from bsstool.formats.bids.reading import KINDS
from bsstool.formats.bids.tables import as_json, as_table, carried, merged_json, read_json
from bsstool.formats.units import written_unit
from bsstool.recording.annotation import Annotation
from bsstool.recording.base import Channel, at_main_rate
from bsstool.recording.recording import Recording
from bsstool.runtime.tables import read_table

_TYPES = {kind: name for name, kind in KINDS.items()}


class Changes(NamedTuple):
    """What the cleaning did."""

    summary: str
    marks: list[Annotation]
    bad_channels: list[str]


def write_sidecars(
    cleaned: Recording, format: str, changes: Changes, path_for: Callable[[str, str], Path]
) -> None:
    sidecars, name = sidecars_of(cleaned.files[0]), recording_name(cleaned.files[0])
    assert name is not None  # the cleaned file could not have been named otherwise
    description: dict[str, Any] = {
        "TaskName": name.entities.get("task", "n/a"),
        "iEEGReference" if name.suffix == "ieeg" else "EEGReference": "n/a",
        "SoftwareFilters": "n/a",
        "PowerLineFrequency": cleaned.setup.mains or "n/a",
    }
    description |= merged_json(sidecars.get("json", []))
    summary = f"{description.get('Description', '')} bsstool {changes.summary}.".strip()
    description |= {"SamplingFrequency": cleaned.sfreq, "Description": summary}
    written = path_for("sidecar", f"_{name.suffix}.json")
    written.write_text(as_json(description), encoding="utf-8")
    nearest = {kind: value[-1] for kind, value in sidecars.items()}
    is_copy = format == cleaned.format
    tables = {
        "channels": _channels(cleaned, format, changes, nearest.get("channels.tsv")),
        "events": events_table(cleaned, nearest.get("events.tsv"), changes.marks, is_copy),
    }
    for kind, rows in tables.items():
        if rows:
            path_for(kind, f"_{kind}.tsv").write_text(as_table(rows), encoding="utf-8")
        if rows and (columns := merged_json(sidecars.get(f"{kind}.json", []))):
            _list_new_levels(columns, rows)
            path_for(f"{kind}_json", f"_{kind}.json").write_text(as_json(columns), encoding="utf-8")
    _copy_positions(name, sidecars, written.parent)


def _list_new_levels(columns: dict[str, Any], rows: list[dict[str, object]]) -> None:
    """A column that lists its values must list those that the cleaning has added, too."""
    for name in ("trial_type", "status"):
        levels = columns[name].get("Levels") if isinstance(columns.get(name), dict) else None
        for value in (str(row.get(name, "n/a")) for row in rows):
            if isinstance(levels, dict) and value != "n/a":
                levels.setdefault(value, "Listed by bsstool.")


def _channels(
    cleaned: Recording, format: str, changes: Changes, source: Path | None
) -> list[dict[str, object]]:
    """The source's rows, with what the cleaning, an option or the new format has changed."""
    listed = read_table(source, ("name",)) if source else []
    known = {row.cells["name"].casefold(): carried(row) for row in listed}
    picks = range(len(cleaned.channels)) if format in ("edf", "bdf") else at_main_rate(cleaned)
    rows: list[dict[str, object]] = []
    for channel in (cleaned.channels[pick] for pick in picks):
        row = {"name": "", "type": "", "units": "n/a"} | known.get(channel.name.casefold(), {})
        is_as_it_was = format == cleaned.format and not channel.is_restated
        if row["units"] == "n/a" and not row["type"]:
            is_spelled = is_as_it_was and format in ("edf", "bdf")
            row["units"] = channel.unit if is_spelled else written_unit(channel, 0)[0]
        elif channel.is_voltage and not is_as_it_was:
            row["units"] = written_unit(channel, 0)[0]
        labels = sorted({mark.text for mark in changes.marks if channel.name in mark.channels})
        is_interpolated = any(label.startswith("rebuilt") for label in labels)
        is_bad = channel.bad or (channel.name in changes.bad_channels and not is_interpolated)
        notes = [
            row.get("status_description", "n/a"),
            *(label.replace("_", " for: ") for label in labels),
        ]
        row |= {
            "name": channel.name,
            "type": _type(channel, row["type"].upper()),
            "status": "bad" if is_bad else row.get("status", "good").lower(),
            "status_description": "; ".join(note for note in notes if note != "n/a"),
        }
        rows.append(dict(row))
    return rows


def _type(channel: Channel, stated: str) -> str:
    """The stated type, such as VEOG or SEEG, unless an option has made it something else."""
    if channel.is_kind_stated and stated not in ("", "N/A"):
        return stated
    return channel.implant.upper() or _TYPES.get(channel.kind, "MISC")


def _copy_positions(name: Name, sidecars: dict[str, list[Path]], folder: Path) -> None:
    """They belong to the session, and so have no description in their names."""
    session = Name(
        {key: name.entities[key] for key in ("sub", "ses") if key in name.entities}, "", ""
    )
    for kind in ("electrodes.tsv", "coordsystem.json") if "coordsystem.json" in sidecars else ():
        for path in sidecars.get(kind, []):
            own = Name.of(path)
            entities = session.entities | (own.entities if own else {})
            target = folder / f"{session._replace(entities=entities).stem()}_{kind}"
            if kind == "coordsystem.json":
                content = read_json(path)
                content.pop("IntendedFor", None)  # it names the source's files
                target.write_text(as_json(content), encoding="utf-8")
            else:
                # A derivative must say what a named space refers to: the source's own positions.
                columns = {"SpatialReference": "orig"} | merged_json(
                    sidecars.get("electrodes.json", [])
                )
                target.with_suffix(".json").write_text(as_json(columns), encoding="utf-8")
                rows = [carried(row) for row in read_table(path, ("name",))]
                target.write_text(as_table(rows), encoding="utf-8")

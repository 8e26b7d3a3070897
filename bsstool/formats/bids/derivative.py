"""The names and the root files of a BIDS derivative. Free of NumPy."""

import os
import re
from pathlib import Path

from bsstool import __version__
from bsstool.formats.bids.paths import DESCRIPTION, recording_name, root_of
from bsstool.formats.bids.tables import as_json, as_table, carried, read_json
from bsstool.runtime.errors import BssError
from bsstool.runtime.tables import read_table

FORMATS = ("edf", "bdf", "brainvision", "eeglab")  # those that BIDS allows for EEG
ROOT_FILES = (DESCRIPTION, "README", "participants.tsv", "participants.json", ".bidsignore")

_BIDS_VERSION = "1.10.0"
_OWN_SUFFIX = "bsstool"  # of our own results and pages, which the standard does not know
_IGNORED = f"*_{_OWN_SUFFIX}*\nsummary.tsv\nindex.html\n"
_README = """bsstool wrote this derivative; dataset_description.json gives its version.
Each cleaned recording's sidecars say what was removed, interpolated or marked BAD. The files
that end in _bsstool are its own results, reports and pages.
"""


def derivative_root(recording: Path, output: Path | None) -> Path:
    return output or (root_of(recording) or recording.parent) / "derivatives" / "bsstool"


def derivative_folder(recording: Path, output: Path | None) -> Path:
    name, folder = recording_name(recording), derivative_root(recording, output)
    if name is None:
        return folder
    levels = [f"{key}-{name.entities[key]}" for key in ("sub", "ses") if key in name.entities]
    return folder.joinpath(*levels, name.suffix)


def output_name(recording: Path, folder: Path, tag: str, key: str, ending: str) -> str:
    """`tag` names the run, as in picard-removal; `key` and `ending` are the output's."""
    name = recording_name(recording)
    if name is None:
        raise BssError(
            "--bids needs a recording with a BIDS name, such as sub-01_task-rest_eeg.edf."
        )
    method = tag.removesuffix("-removal")
    is_cleaning = method != tag or tag == "review"
    description = method + "Cleaned" * is_cleaning
    if key == "cleaned" and name.suffix == "meg":
        raise BssError("--bids does not write MEG recordings. Leave it out to get a FIF file.")
    if key == "cleaned":
        return f"{name.stem(description)}_{name.suffix}{ending.removeprefix('-cleaned')}"
    if ending.startswith("_"):
        return name.stem(description) + ending
    return with_ending(folder / f"{name.stem(description)}_{_OWN_SUFFIX}", ending).name


def with_ending(start: Path, ending: str) -> Path:
    """A file beside a result. In BIDS a hyphen would begin an entity, and so becomes an underscore.

    A file that an earlier release named with the hyphen keeps that name.
    """
    plain = start.with_name(start.name + ending)
    if not start.name.endswith(f"_{_OWN_SUFFIX}") or "_desc-" not in start.name or plain.exists():
        return plain
    return start.with_name(start.name + ending.replace("-", "_"))


def root_files(root: Path, source: Path | None) -> dict[str, str]:
    """By name, the text of the files at the root of a derivative."""
    description: dict[str, object] = {
        "BIDSVersion": _BIDS_VERSION,
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "bsstool", "Version": __version__}],
        "Name": f"{source.name if source else 'Recordings'}, processed by bsstool",
    }
    files = {".bidsignore": _IGNORED, "README": _README}
    if source:
        description["SourceDatasets"] = [{"URL": Path(os.path.relpath(source, root)).as_posix()}]
        if version := _json_if_sound(source / DESCRIPTION).get("HEDVersion"):
            description["HEDVersion"] = version
        if columns := _json_if_sound(source / "participants.json"):
            files["participants.json"] = as_json(columns)
    if subjects := sorted(path.name for path in root.glob("sub-*")):
        files["participants.tsv"] = _participants(subjects, source)
    return {DESCRIPTION: as_json(description)} | files


def _json_if_sound(path: Path) -> dict[str, object]:
    try:
        return read_json(path)
    except (BssError, OSError):
        return {}


def _participants(subjects: list[str], source: Path | None) -> str:
    try:
        rows = read_table(source / "participants.tsv", ("participant_id",)) if source else []
    except (BssError, OSError):
        rows = []  # the bare list will do
    known = {row["participant_id"]: carried(row) for row in rows}
    return as_table([{"participant_id": subject} | known.get(subject, {}) for subject in subjects])


def scans_files(folder: Path, original: Path, reviews: dict[Path, str]) -> dict[str, str]:
    """By name, the text of a session's list of scans and of its description.

    Each cleaned file in `reviews` has its state there, and the original's row if there is one.
    """
    entities = (
        [folder.parent.name, folder.name] if folder.name.startswith("ses-") else [folder.name]
    )
    table = original / f"{'_'.join(entities)}_scans.tsv"
    try:
        scans = [carried(row) for row in read_table(table, ("filename",))]
    except (BssError, OSError):
        scans = []  # the list is optional
    known = {Path(scan.get("filename", "")).stem: scan for scan in scans}
    rows = [
        {"filename": ""}
        | known.get(re.sub(r"_desc-\w+Cleaned", "", path.stem), {})
        | {"filename": path.relative_to(folder).as_posix(), "review": state}
        for path, state in sorted(reviews.items())
    ]
    about = {"review": {"Description": "pending, accepted, rejected or stale, as in summary.tsv"}}
    description = table.with_suffix(".json")
    return {
        table.name: as_table(rows),
        description.name: as_json(_json_if_sound(description) | about),
    }


def stimuli(tables: list[Path], source: Path) -> list[Path]:
    """The source's files that these tables of events name."""
    names = {row["stim_file"] for path in tables for row in read_table(path, ("onset",))}
    paths = (source / "stimuli" / name for name in sorted(names) if ".." not in Path(name).parts)
    return [path for path in paths if path.is_relative_to(source) and path.is_file()]

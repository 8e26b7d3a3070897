"""BIDS names, and the sidecars that apply to a recording. Free of NumPy, to start fast."""

import os
import re
from pathlib import Path
from typing import NamedTuple

DESCRIPTION = "dataset_description.json"
_NAME = re.compile(r"((?:[a-zA-Z]+-[a-zA-Z0-9+]+_)*)([a-zA-Z]+)(\.[\w.]+)")
_RECORDING_SUFFIXES = ("eeg", "ieeg", "meg")
_KINDS: tuple[str, ...] = ("channels.tsv", "events.tsv", "electrodes.tsv", "coordsystem.json")
_KINDS += ("channels.json", "events.json", "electrodes.json")  # these describe the columns
_MEG_SETTINGS = ("calibration", "crosstalk")  # files that are named like recordings
_DEEPEST = 3  # folders below the root: subject, session and type of data


class Name(NamedTuple):
    entities: dict[str, str]
    suffix: str
    extension: str

    @classmethod
    def of(cls, path: Path) -> "Name | None":
        match = _NAME.fullmatch(path.name)
        if not match:
            return None
        pairs = (part.partition("-") for part in match[1].split("_") if part)
        return cls({key: value for key, _, value in pairs}, match[2], match[3].lower())

    def stem(self, description: str | None = None) -> str:
        """The entities, joined. A `description` takes the place of any that is there."""
        entities = {
            key: value
            for key, value in self.entities.items()
            if not (description and key == "desc")
        }
        pairs = entities | ({"desc": description} if description else {})
        return "_".join(f"{key}-{value}" for key, value in pairs.items())


def recording_name(path: Path) -> Name | None:
    name = Name.of(path)
    if name is None or name.entities.get("acq") in _MEG_SETTINGS:
        return None
    return name if "sub" in name.entities and name.suffix in _RECORDING_SUFFIXES else None


def is_root(folder: Path) -> bool:
    return os.path.isfile(folder / DESCRIPTION)


def root_of(path: Path) -> Path | None:
    """The root of the BIDS set that a file or folder lies in."""
    absolute = Path(os.path.abspath(path))
    for folder in [absolute, *absolute.parents][: _DEEPEST + 2]:
        if is_root(folder):
            inside = absolute.relative_to(folder).parts
            return folder if not inside or inside[0].startswith("sub-") else None
    return None


def sidecars_of(path: Path) -> dict[str, list[Path]]:
    """By the end of their names, the sidecars that apply, from the most general to the nearest."""
    name = recording_name(path)
    if name is None:
        return {}
    folder, root = Path(os.path.abspath(path)).parent, root_of(path)
    folders = [
        item for item in reversed([folder, *folder.parents]) if item.is_relative_to(root or folder)
    ]
    found: dict[str, list[Path]] = {}
    for own in folders:
        beside = [(other, file) for file in own.iterdir() if (other := Name.of(file))]
        for other, file in sorted(beside, key=lambda pair: (len(pair[0].entities), pair[1].name)):
            kind = other.suffix + other.extension
            applies = all(
                key == "space" or name.entities.get(key) == value
                for key, value in other.entities.items()
            )
            if applies and kind in (*_KINDS, f"{name.suffix}.json"):
                found.setdefault(kind if kind in _KINDS else "json", []).append(file)
    return found


def sidecar_files(path: Path) -> list[Path]:
    return [file for files in sidecars_of(path).values() for file in files]

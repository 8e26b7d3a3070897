"""File names: extensions in any letter case, and the files that belong together."""

import hashlib
import os
import re
from pathlib import Path

from bsstool.settings.formats import FOLDER_EXTENSIONS, FORMATS

_LONGEST_RECORD_NAME = 50


def extension(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def stem(path: Path) -> str:
    return path.name[: len(path.name) - len(extension(path))]


def sibling(path: Path, name: str) -> Path | None:
    """The file of that name beside `path`, in any letter case."""
    if os.path.isfile(path.parent / name):
        return path.parent / name
    alike = (item for item in path.parent.iterdir() if item.name.lower() == name.lower())
    return next(filter(os.path.isfile, alike), None)


def header_of(path: Path) -> Path | None:
    """The file through which a data file is read, if it has one."""
    for format in FORMATS.values():
        if extension(path) in format.parts:
            for ending in format.extensions:
                if header := sibling(path, stem(path) + ending):
                    return header
    if extension(path) in FORMATS["brainvision"].parts:  # its header may have been renamed
        named = re.compile(
            rb"(?im)^(Data|Marker)File=" + re.escape(os.fsencode(path.name)) + rb"\s*$"
        )
        headers = (
            item for item in sorted(path.parent.glob("*.[vV][hH][dD][rR]")) if item.is_file()
        )
        return next((header for header in headers if named.search(header.read_bytes())), None)
    return None


def record_name(name: str, ending: str = "") -> str:
    """A name for a WFDB record, which has at most 50 letters, digits and underscores.

    Where that changes the name, a digest of it keeps two names from becoming one.
    """
    plain = re.sub(r"\W", "_", name, flags=re.ASCII)
    if plain == name and len(name + ending) <= _LONGEST_RECORD_NAME:
        return name + ending
    ending = f"_{hashlib.sha256(os.fsencode(name)).hexdigest()[:8]}{ending}"
    return plain[: _LONGEST_RECORD_NAME - len(ending)] + ending


def is_folder_recording(path: Path) -> bool:
    return extension(path) in FOLDER_EXTENSIONS and os.path.isdir(path)


def is_file_like(path: Path) -> bool:
    """Whether it is a file, or a folder that is one recording."""
    return os.path.isfile(path) or is_folder_recording(path)


def recording_stem(path: Path) -> str:
    """The stem of a recording, also if the path is that of its cleaned copy."""
    return re.sub(r"\.[a-z]+-cleaned(_raw|-epo)?$|_[a-z]+_cleaned$", "", stem(path))

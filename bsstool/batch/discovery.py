"""From the paths that a user gives to recordings, and the folder for each one's outputs."""

import gzip
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from bsstool.formats.bids.paths import DESCRIPTION, recording_name, root_of
from bsstool.formats.paths import extension, header_of, is_folder_recording
from bsstool.runtime.plaintext import detect_encoding
from bsstool.settings import OUTPUT_FOLDER
from bsstool.settings.choices import METHODS
from bsstool.settings.formats import BY_EXTENSION

STATE_FOLDER = ".bsstool"
_OUTPUT = re.compile(
    rf".+[._]({'|'.join(METHODS)}|none|review|modality)(-[\w-]+|_cleaned)?\.\w+"
    r"|(bsstool-)?summary\.tsv|.+\.compar(e|e-runs|ison|ison-differences)\.tsv"
)
_SIDECAR = re.compile(
    r"(participants|groups|subject-info)\.[ct]sv"
    r"|.*[_-](events|channels|electrodes|scans|sessions)\.[ct]sv"
    r"|.*[_-](ica|ave|cov|eve|annot|proj|trans|fwd|inv)\.fif(\.gz)?",
    re.IGNORECASE,
)
_AMBIGUOUS = (".raw", ".data")
_NUMBERED_FIF = re.compile(r"(.*(?:-|_split-))(\d+)(.*\.fif(?:\.gz)?)", re.IGNORECASE)
_FIF_TAIL = 1 << 16  # bytes at a part's end, within which it names the next


def find_recordings(paths: Sequence[Path]) -> Iterator[Path]:
    return _expand(paths, _is_recording, skipped_folder=OUTPUT_FOLDER)


def find_results(paths: Sequence[Path], ending: str | tuple[str, ...] = ".h5") -> Iterator[Path]:
    def is_result(path: Path, _names: set[str]) -> bool:
        return path.name.endswith(ending) and not path.name.endswith(".truth.h5")

    return _expand(paths, is_result)


def _expand(
    paths: Sequence[Path], wanted: Callable[[Path, set[str]], bool], skipped_folder: str = ""
) -> Iterator[Path]:
    """Each file once. A folder that is empty or unreadable is given itself, to be reported."""
    seen = set()
    for path in paths:
        is_searched = os.path.isdir(path) and not is_folder_recording(path)
        found = list(_walk(path, wanted, skipped_folder, set())) if is_searched else []
        for file in found or [path]:
            file = (os.path.isfile(file) and header_of(file)) or file
            if (identity := os.path.abspath(file)) not in seen:
                seen.add(identity)
                yield file


def _walk(
    folder: Path, wanted: Callable[[Path, set[str]], bool], skipped: str, visited: set[Path]
) -> Iterator[Path]:
    if folder.resolve() in visited:  # a link that leads back
        return
    visited.add(folder.resolve())
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError:
        yield folder
        return
    names = {entry.name for entry in entries}
    for entry in entries:
        if entry.name.startswith("."):
            continue
        if entry.is_dir() and not is_folder_recording(folder / entry.name):
            is_beside_bids = skipped and DESCRIPTION in names and not entry.name.startswith("sub-")
            if entry.name != skipped and not is_beside_bids:
                yield from _walk(folder / entry.name, wanted, skipped, visited)
        elif wanted(folder / entry.name, names):
            yield folder / entry.name


def _is_recording(path: Path, siblings: set[str]) -> bool:
    name, ending = path.name, extension(path)
    if (
        (DESCRIPTION in siblings or name.startswith("sub-"))
        and not recording_name(path)
        and root_of(path.parent)
    ):
        return False
    if (
        ending not in BY_EXTENSION
        or _SIDECAR.fullmatch(name)
        or (STATE_FOLDER in siblings and _OUTPUT.fullmatch(name))
    ):
        return False
    if ending in _AMBIGUOUS and header_of(path) is None and not _is_of_its_format(path):
        return False
    if _is_later_part(path, siblings):
        return False
    return ending not in (".txt", ".dat", ".asc") or _is_mostly_digits(path)


def _is_later_part(path: Path, siblings: set[str]) -> bool:
    """Whether it continues a split FIF file. Its name cannot tell: the part before must name it."""
    if not (match := _NUMBERED_FIF.fullmatch(path.name)):
        return False
    start, number, end = match.groups()
    before = {f"{start}{int(number) - 1:0{len(number)}}{end}", f"{start}{int(number) - 1}{end}"}
    for name in (before | {start[:-1] + end}) & siblings:
        opener = gzip.open if name.lower().endswith(".gz") else open
        with suppress(OSError, EOFError), opener(path.with_name(name), "rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _FIF_TAIL))
            if (
                path.name.encode("latin-1", "replace") in (tail := file.read())
                or os.fsencode(path.name) in tail
            ):
                return True
    return False


def _is_of_its_format(path: Path) -> bool:
    """Tells recordings from other files with extensions that anything may have."""
    if extension(path) == ".data":
        return path.with_suffix(".head").is_file()
    try:
        with path.open("rb") as file:
            return int.from_bytes(file.read(4), "big") in range(2, 8)  # EGI's versions
    except OSError:
        return True  # so that the failure is reported


def _is_mostly_digits(path: Path) -> bool:
    """Tells a table of samples from notes, which have the same extensions."""
    try:
        with path.open("rb") as file:
            start = file.read(1 << 16)
    except OSError:
        return True  # so that the failure is reported
    text = start.decode(detect_encoding(start), "replace")
    return "\0" not in text and sum(map(str.isdigit, text)) > 2 * sum(map(str.isalpha, text))


def common_folder(paths: Sequence[Path]) -> Path:
    absolute = [Path(os.path.abspath(path)) for path in paths]
    return Path(
        os.path.commonpath(
            [
                path if os.path.isdir(path) and not is_folder_recording(path) else path.parent
                for path in absolute
            ]
        )
    )


def folder_beside(folder: Path) -> Path:
    return folder if folder.name == OUTPUT_FOLDER else folder / OUTPUT_FOLDER


def output_folder(recording: Path, root: Path, output: Path | None) -> Path:
    """Beside the recording; or under `output`, as the recording lies under `root`."""
    if output is None:
        return folder_beside(recording.parent)
    return output / os.path.relpath(recording.parent, root)

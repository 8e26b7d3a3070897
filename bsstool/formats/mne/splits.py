"""The further files of a FIF recording that was split. Each names the next."""

import re
from pathlib import Path

from mne._fiff.open import _get_next_fname, fiff_open

from bsstool.formats.naming import named_file
from bsstool.formats.paths import extension, stem

_BIDS_SPLIT = re.compile(r"_split-\d+_")


def split_parts(path: Path, warnings: list[str]) -> dict[str, Path]:
    """The files that follow `path`, by the names that MNE will look for."""
    parts: dict[str, Path] = {}
    current = path
    while (stated := _next_name(current)) and stated not in parts:
        usual = _BIDS_SPLIT.sub(f"_split-{len(parts) + 2:02}_", path.name)
        if not _BIDS_SPLIT.search(path.name):
            usual = f"{stem(path)}-{len(parts) + 1}{extension(path)}"
        if not (found := named_file(path, stated, warnings, usual)):
            break  # MNE says which is missing
        parts[stated] = current = found
    return parts


def _next_name(path: Path) -> str:
    try:
        file, tree, _ = fiff_open(path, verbose="error")
        with file:
            following = _get_next_fname(file, path, tree)
    except Exception:  # reading the recording gives the better message
        return ""
    return Path(following).name if following else ""

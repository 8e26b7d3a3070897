"""Writing a recording, in its own format or another."""

import shutil
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from bsstool.formats.capacity import Capacity, extremes, losses
from bsstool.formats.paths import extension
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError
from bsstool.settings.formats import BY_OPTION, FORMATS

_COPIED_BY_DEFAULT = ("edf", "bdf", "csv")


def chosen_format(recording: Recording, option: str | None) -> str:
    """The name of the format that --format asks for."""
    if option != "same":
        default = recording.format if recording.format in _COPIED_BY_DEFAULT else "fif"
        return BY_OPTION[option] if option else default
    if not FORMATS[recording.format].writer:
        raise BssError(
            f"bsstool reads {recording.format.upper()} but cannot write it. Use --format fif."
        )
    return recording.format


def file_ending(recording: Recording, format: str) -> str:
    if format == recording.format == "csv" and recording.original:
        return extension(recording.files[0])
    return "-epo.fif" if format == "fif" and recording.n_epochs else FORMATS[format].ending


def write_recording(
    recording: Recording, path: Path, format: str, changed: Sequence[int] = ()
) -> list[str]:
    """Returns a sentence for all that could not be carried over.

    A writer that has `write_copy` keeps everything of its own format but the `changed` channels.
    """
    writer = import_module(f"bsstool.formats.{FORMATS[format].writer}")
    is_as_read = not (changed or recording.additions.annotations or recording.is_restated)
    is_as_read &= not recording.renamed
    if (
        is_as_read
        and format in ("fif", "csv")
        and [extension(file) for file in recording.files] == [extension(path)]
    ):
        shutil.copyfile(recording.files[0], path)
        return []
    can_copy = hasattr(writer, "write_copy") and (format in ("edf", "bdf") or not recording.renamed)
    if format == recording.format and recording.original and can_copy:
        return list(writer.write_copy(recording, path, changed))
    capacity: Capacity = writer.CAPACITY[format]
    found = extremes(recording, list(range(len(recording.channels))))
    warnings = losses(recording, capacity, found) + writer.write(recording, path, found)
    if recording.format in ("edf", "bdf"):
        warnings.append("The header's patient and equipment fields are not carried over.")
    return warnings

"""Running a command's job into an HDF5 file, for the command line and the Python API alike."""

import json
from pathlib import Path
from typing import NamedTuple

import h5py

from bsstool import __version__
from bsstool.io.opening import open_recording
from bsstool.io.recording import Recording
from bsstool.journal import Journal
from bsstool.prepare.signal import Prepared
from bsstool.results.as_recording import components_as_recording
from bsstool.results.result import Result
from bsstool.results.store import FORMAT_VERSION, put_attributes
from bsstool.settings import Settings
from bsstool.settings.resolve import stored_form


class Analysis(NamedTuple):
    prepared: Prepared
    cleaned: Recording | None = None
    changed: tuple[int, ...] = ()


def open_input(command: str, path: Path, settings: Settings) -> Recording:
    if command == "track-modality" and path.suffix.lower() == ".h5":
        return components_as_recording(Result(path), path)
    return open_recording(path, settings.reading)


def analyse(
    command: str,
    recording: Recording,
    settings: Settings,
    file: h5py.File,
    journal: Journal,
    sha256: str,
) -> Analysis:
    # Each job is imported only when it runs: the others' libraries take time to load.
    if command == "separate":
        from bsstool.jobs.separate import separate

        analysis = Analysis(separate(recording, settings, file, journal))
    elif command == "artifact-remove":
        from bsstool.jobs.clean import remove_artifacts

        cleaned, changed, prepared, settings = remove_artifacts(recording, settings, file, journal)
        analysis = Analysis(prepared, cleaned, tuple(changed))
    else:
        from bsstool.jobs.track import track_modality

        analysis = Analysis(track_modality(recording, settings, file, journal))
    band = analysis.prepared.band
    stored = stored_form(settings, command) | {"highpass": band.highpass, "lowpass": band.lowpass}
    name = recording.files[0].name if recording.files else recording.format
    stamp(file, command, stored, journal.warnings)
    put_attributes(file, {"input_name": name, "input_sha256": sha256})
    return analysis


def stamp(file: h5py.File, command: str, settings: dict[str, object], warnings: list[str]) -> None:
    """The root attributes that every result has."""
    attributes = {
        "format_version": FORMAT_VERSION,
        "bsstool_version": __version__,
        "command": command,
        "unit": "uV",
        "settings": json.dumps(settings),
        "warnings": json.dumps(warnings),
    }
    put_attributes(file, attributes)

"""Running a command's job into an HDF5 file, for the command line and the Python API alike."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import h5py

from bsstool import schema
from bsstool.formats.opening import open_recording
from bsstool.prepare.events import NO_CONDITIONS, Conditions
from bsstool.prepare.signal import Prepared
from bsstool.recording.annotation import Annotation
from bsstool.recording.correcting import with_signals_swapped
from bsstool.recording.joining import joined_runs
from bsstool.recording.recording import Recording
from bsstool.results.as_recording import components_as_recording
from bsstool.results.result import Result
from bsstool.results.store import created, put_attributes, stamp, store_issues
from bsstool.results.storing.traces import store_traces
from bsstool.runtime.errors import BssError
from bsstool.runtime.journal import Journal
from bsstool.settings import Scoring, Settings, Storing
from bsstool.settings.resolve import stored_form


class Analysis(NamedTuple):
    prepared: Prepared
    cleaned: Recording | None = None
    changed: tuple[int, ...] = ()
    conditions: Conditions = NO_CONDITIONS
    marks: Sequence[Annotation] = ()
    untrusted: Sequence[str] = ()


def open_input(command: str, path: Path, settings: Settings) -> Recording:
    if command == "track-modality" and path.suffix.lower() == ".h5":
        return components_as_recording(Result(path), path)
    recording = open_recording(path, settings.reading, settings.review.renamed)
    return with_signals_swapped(recording, settings.review.swapped)


def open_run(path: Path, settings: Settings) -> Recording:
    try:
        return open_recording(path, settings.reading)
    except BssError as error:
        raise BssError(f"--together needs the session's run {path.name}, and {error}") from error


def fit_session(
    command: str, runs: Sequence[Path], settings: Settings, target: Path, journal: Journal
) -> None:
    """Store the fit, and for a cleaning the decisions, of the runs taken as one recording."""
    recording = joined_runs([open_run(path, settings) for path in runs])
    preparation = replace(settings.preparation, start=None, stop=None)
    own = replace(
        settings, preparation=preparation, storing=Storing(components=False), scoring=Scoring()
    )
    with created(target) as file:
        analyse(command, recording, own, file, Journal(journal.on_progress), "")


def analyse(
    command: str,
    recording: Recording,
    settings: Settings,
    file: h5py.File,
    journal: Journal,
    sha256: str,
    shared: Path | None = None,
    has_page: bool = False,
) -> Analysis:
    """`shared` is the stored fit of the recording's session. A page needs the traces stored."""
    shown = None
    # Each job is imported only when it runs: the others' libraries take time to load.
    if command == "separate":
        from bsstool.jobs.separate import separate

        shown = separate(recording, settings, file, journal, shared)
        analysis = Analysis(shown.prepared)
    elif command == "artifact-remove":
        from bsstool.jobs.artifact_remove import remove_artifacts

        cleaned, changed, shown, settings, conditions, marks, untrusted = remove_artifacts(
            recording, settings, file, journal, shared
        )
        analysis = Analysis(shown.prepared, cleaned, tuple(changed), conditions, marks, untrusted)
    else:
        from bsstool.jobs.track_modality import track_modality

        analysis = Analysis(track_modality(recording, settings, file, journal))
    if shown and (has_page or settings.storing.components):
        store_traces(file, shown, journal.concerns)
    band = analysis.prepared.band
    stored = stored_form(settings, command) | {"highpass": band.highpass, "lowpass": band.lowpass}
    name = recording.files[0].name if recording.files else recording.format
    stamp(file, command, stored, journal.warnings)
    store_issues(file, journal)
    put_attributes(file, {schema.Attribute.INPUT_NAME: name, schema.Attribute.INPUT_SHA256: sha256})
    return analysis

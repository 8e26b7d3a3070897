"""Reading EEGLAB's files. MNE gives the samples; types, positions and events are read here."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import h5py
import mne
import numpy as np
from pymatreader import read_mat
from scipy.io import whosmat

from bsstool.formats.mne.reading import opened
from bsstool.formats.naming import named_file, plain_name
from bsstool.head.frame import turned
from bsstool.head.montages import only_placed, with_fiducials
from bsstool.recording.annotation import Annotation, Field, is_break
from bsstool.recording.as_mne import set_positions
from bsstool.recording.base import first_sample_from, stretches_at_breaks
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError, reason
from bsstool.settings import Reading

_MNE_FACTOR = 1e-6  # MNE takes every channel for one in µV
_AXES = {"+X": "ALS", "+Y": "RAS", "-X": "PRS", "-Y": "LPS"}  # by where the nose points
_NUMERIC_BOUNDARY = "-99"  # the type of a boundary, where all types are numbers
_OF_THE_FORMAT = ("type", "latency", "duration", "epoch", "urevent")
_READ = ("EEG", "chanlocs", "chaninfo", "event")


def _raw_or_epochs(path: Path) -> Any:
    try:
        return mne.io.read_raw_eeglab(path, verbose="warning")
    except TypeError as error:
        if "trials" not in str(error):
            raise
    return mne.read_epochs_eeglab(path, verbose="warning")


def read(path: Path, _reading: Reading) -> Recording:
    content, warnings = _fields(path), list[str]()
    stated = content.get("data")
    data = isinstance(stated, str) and named_file(path, stated, warnings)
    if isinstance(stated, str) and not data:
        raise BssError(
            f"it cannot be read as EEGLAB: its samples, {stated}, are missing. Put them beside it."
        )
    if data and stated != plain_name(stated):  # MNE would follow the stored folder
        raise BssError(f"it names its samples with a folder, {stated}. Save it again in EEGLAB.")
    recording = opened(path, "eeglab", _raw_or_epochs, {stated: data} if data else {})
    recording.warnings += warnings
    recording.original = path
    locations = _rows(content.get("chanlocs"))
    stated = [str(location.get("type", "")) for location in locations] + [""] * len(
        recording.channels
    )
    for channel, kind in zip(recording.channels, stated, strict=False):
        channel.converted = _MNE_FACTOR
        if channel.kind == "eeg" and not channel.implant and kind.upper() != "EEG":
            channel.kind = ""  # MNE's default, which the file does not state
    _place(recording, locations, content.get("chaninfo"))
    if events := [row for row in _rows(content.get("event")) if "latency" in row]:
        recording.annotations = sorted(_annotation(event, recording.sfreq) for event in events)
    if recording.n_epochs:
        _lock_to_time_zero(recording)
    breaks = [
        first_sample_from(a.onset, recording.sfreq) for a in recording.annotations if is_break(a)
    ]
    recording.stretches = stretches_at_breaks(
        recording.stretches,
        breaks * (not recording.n_epochs),
        recording.sfreq,
        recording.n_samples(),
    )
    return recording


def _fields(path: Path) -> Any:
    """Those that are read here. `data` is among them unless it holds the samples itself."""
    try:
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                is_named = file.get("EEG", file)["data"].attrs.get("MATLAB_class") == b"char"
        else:
            is_named = ("data", "char") in [(name, kind) for name, _, kind in whosmat(path)]
        content = read_mat(path, _READ + ("data",) * is_named)
    except Exception as error:
        raise BssError(
            f"it cannot be read as EEGLAB ({reason(error)}). Copy or export it again."
        ) from error
    return content.get("EEG", content)


def _lock_to_time_zero(recording: Recording) -> None:
    """An epoch belongs to its event at time 0. MNE names it for all of its events, and gives it the
    sample of the first.
    """
    epochs, names = recording.in_mne, list(recording.epoching.events)
    length, zero = len(epochs.times), -min(round(epochs.tmin * recording.sfreq), 0)
    inside = defaultdict(list)
    for onset, _, text in recording.annotations:
        index, offset = divmod(round(onset * recording.sfreq), length)
        if index < len(names) and f"/{text}/" in f"/{names[index]}/":
            inside[index].append((abs(offset - zero), text))
    for index, events in inside.items():
        names[index] = "/".join(text for apart, text in events if apart == min(events)[0])
    if names != list(recording.epoching.events):
        epochs.event_id = {name: code for code, name in enumerate(dict.fromkeys(names), 1)}
        epochs.events[:, 2] = [epochs.event_id[name] for name in names]
        recording.epoching = recording.epoching._replace(events=names)
    epochs.events[:, 0] = np.arange(len(epochs)) * length + zero


def _rows(structures: Any) -> list[dict[str, Field]]:
    """A MATLAB array of structures, which comes by field. Only single values are kept."""
    if isinstance(structures, dict):
        is_many = all(isinstance(value, list) for value in structures.values())
        columns = structures.values() if is_many else [[value] for value in structures.values()]
        structures = [
            dict(zip(structures, row, strict=True)) for row in zip(*columns, strict=False)
        ]
    return [
        {name: value for name, item in row.items() if (value := _single(item)) is not None}
        for row in (structures if isinstance(structures, list) else ())
    ]


def _single(value: Any) -> Field | None:
    if isinstance(value, str):
        return value or None
    values = (
        np.ravel(value) if isinstance(value, int | float | np.ndarray | np.number) else np.empty(0)
    )
    if (
        len(values) != 1
        or np.asarray(values).dtype.kind not in "biuf"
        or not np.isfinite(values[0])
    ):
        return None
    return int(values[0]) if values[0] % 1 == 0 else float(values[0])


def _annotation(event: dict[str, Field], sfreq: float) -> Annotation:
    """Latencies count samples from 1. A boundary's duration is that of what was cut out."""
    text = str(event.get("type", "event"))
    text = "boundary" if text == _NUMERIC_BOUNDARY else text
    fields = {name: value for name, value in event.items() if name not in _OF_THE_FORMAT}
    duration = 0 if isinstance(own := event.get("duration", 0), str) else own / sfreq
    if text == "boundary" and duration:
        duration, fields["seconds_removed"] = 0.0, duration
    return Annotation(max(0.0, float(event["latency"]) - 1) / sfreq, duration, text, fields)


def _place(recording: Recording, locations: list[dict[str, Field]], about: Any) -> None:
    """The positions, in the stated axes. MNE heeds none, and misplaces fiducials."""
    about = about if isinstance(about, dict) else {}
    points = {
        str(location.get("labels", "")): np.array(
            [location.get(axis, np.nan) for axis in "XYZ"], float
        )
        for location in locations + _rows(about.get("nodatchans"))
    }
    nose = str(about.get("nosedir")).upper()
    measured = turned(with_fiducials(only_placed(points), "the file"), _AXES.get(nose, "ALS"))
    if measured.points:
        recording.setup.positions = measured
    if measured.points and (measured.fiducials is not None or nose in list(_AXES)[1:]):
        set_positions(recording.in_mne, measured)  # so that a FIF copy has them the right way round

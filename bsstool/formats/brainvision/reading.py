"""Reading BrainVision through MNE, and putting right from the header what MNE misreads."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import mne
import numpy as np

from bsstool.formats.brainvision.header import Text
from bsstool.formats.brainvision.markers import EMPTY_FILE
from bsstool.formats.brainvision.samples import Original
from bsstool.formats.mne.reading import opened
from bsstool.formats.naming import named_file
from bsstool.formats.paths import stem
from bsstool.numerics.arrays import Array
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError
from bsstool.settings import Reading

# What MNE is told of a data file that is read here. It gets an empty one of the same length.
_PLAIN = {"DataFormat": "BINARY", "DataOrientation": "MULTIPLEXED"}


def read(path: Path, _reading: Reading) -> Recording:
    header, warnings = Text.of(path), list[str]()
    names = [header.get(f"{role}File").replace("$b", stem(path)) for role in ("Data", "Marker")]
    data, markers = (named_file(path, name, warnings) if name else None for name in names)
    if not data:
        raise BssError(
            f"it cannot be read as BRAINVISION: its data file '{names[0]}' is missing. Put it "
            "beside the header."
        )
    if names[1] and not markers:
        warnings.append(f"Its marker file {names[1]} is missing, so it has no annotations.")
    original = Original(header, Text.of(markers) if markers else None, data)
    original.check()
    if original.n_samples < original.n_held:
        warnings.append(f"{data.name} is longer than its header says. The rest is left out.")
    reader = partial(mne.io.read_raw_brainvision, eog=(), verbose="warning")
    recording = opened(path, "brainvision", reader, {}, _for_mne(original, stem(path)))
    recording.files = [item for item in (path, data, markers) if item]
    recording.warnings += warnings
    recording.original = original
    _describe_channels(recording)
    _name_markers_channels(recording)
    if not original.is_plain:
        _read_samples_here(recording)
    return recording


def _for_mne(original: Original, name: str) -> dict[str, Path | bytes | int]:
    """The three files in the one form that MNE reads rightly: UTF-8, and plain samples."""
    header = Text(original.header.content.replace(",μ", ",µ"), "utf-8")
    header = header.with_value("DataFile", "data.eeg").with_value("MarkerFile", "markers.vmrk")
    data: Path | int = original.data
    if not original.is_plain:
        data = 2 * len(original.resolutions()) * original.n_samples
        header = header.with_value("BinaryFormat", "INT_16", "Binary Infos")
        for key, value in _PLAIN.items():
            header = header.with_value(key, value)
    markers = (original.markers or Text.of(EMPTY_FILE)).in_utf8()
    return {f"{name}.vhdr": header.in_utf8(), "markers.vmrk": markers, "data.eeg": data}


def _describe_channels(recording: Recording) -> None:
    original: Original = recording.original
    entries = recording.in_mne.info["chs"]
    for channel, unit, entry in zip(recording.channels, original.units(), entries, strict=False):
        channel.converted = float(f"{entry['range']:.6g}")  # from the stated unit to MNE's
        if channel.unit == "n/a":  # so MNE calls any unit that it does not know
            channel.unit = unit


def _name_markers_channels(recording: Recording) -> None:
    """MNE drops a marker's channel, so that one channel's bad interval would cover all."""
    markers, names = recording.original.markers, recording.channel_names
    waiting: dict[tuple[int, str], list[str]] = {}
    for entry in markers.numbered("Marker Infos", "Mk") if markers else ():
        kind, description, place, _, number = (item.strip() for item in [*entry, *[""] * 5][:5])
        if place.isdigit() and number.isdigit() and 0 < int(number) <= len(names):
            text = f"{kind}/{description}".replace(r"\1", ",")
            waiting.setdefault((int(place) - 1, text), []).append(names[int(number) - 1])
    for annotation in recording.annotations:
        if found := waiting.get((round(annotation.onset * recording.sfreq), annotation.text)):
            annotation.channels = (found.pop(0),)


def _read_samples_here(recording: Recording) -> None:
    stored = recording.original.stored()
    steps = recording.original.resolutions() * [channel.converted for channel in recording.channels]

    def read_stored(picks: Sequence[int], start: int, stop: int) -> Array:
        return np.asarray(stored[list(picks), start:stop]) * steps[list(picks), None]

    recording.read_stored = read_stored

"""A copy of a BrainVision recording that changes only some samples."""

import re
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from bsstool.formats.brainvision.header import Text
from bsstool.formats.brainvision.markers import EMPTY_FILE, marker_entries
from bsstool.formats.brainvision.samples import Original
from bsstool.numerics.arrays import Array, Span
from bsstool.recording.base import microvolts_per, writing_blocks
from bsstool.recording.recording import Recording

_UNITS = ("µV", "mV", "V", "nV")


def write_copy(recording: Recording, path: Path, changed: Sequence[int]) -> list[str]:
    """Header and markers keep every line, but for the files' names and what an option asks for."""
    original: Original = recording.original
    data, markers = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    header = original.header.with_value("DataFile", data.name).with_value(
        "MarkerFile", markers.name
    )
    if not _copied_in_place(recording, data, list(changed)):
        header = _rewritten_as_floats(recording, data, header)
    _with_units_as_read(recording, header).write(path, path.name + "µ" * recording.is_restated)
    text = (original.markers or Text.of(EMPTY_FILE)).with_value("DataFile", data.name)
    entries = marker_entries(recording.additions.annotations, recording)
    _with_markers(text, entries).write(markers, "".join([path.name, *entries]))
    return []


def _in_steps(recording: Recording, picks: list[int]) -> Callable[[Span], Array]:
    """A function that gives a span's samples as the numbers that the data file would hold."""
    original: Original = recording.original
    steps = original.resolutions()[picks] * [recording.channels[i].converted for i in picks]
    return lambda span: recording.read_stored(picks, *span) / steps[:, None]


def _copied_in_place(recording: Recording, data: Path, changed: list[int]) -> bool:
    """False if the samples are text, or outgrow their type of number."""
    original, length = recording.original, recording.n_samples()
    shutil.copyfile(original.data, data)
    if original.is_text or not changed:
        return not changed
    stored, read = original.stored(data), _in_steps(recording, changed)
    for span in writing_blocks(length, len(changed)):
        values = read(span)
        if stored.dtype.kind != "f":
            values, limits = np.rint(values), np.iinfo(stored.dtype)
            if not limits.min <= values.min() <= values.max() <= limits.max:
                return False
        stored[changed, slice(*span)] = values
    stored.flush()
    return True


def _rewritten_as_floats(recording: Recording, data: Path, header: Text) -> Text:
    count = len(recording.channels)
    read = _in_steps(recording, list(range(count)))
    with data.open("wb") as file:
        for span in writing_blocks(recording.n_samples(), count):
            file.write(read(span).T.astype("<f4", order="C").data)
    header = header.with_value("DataFormat", "BINARY").with_value("DataOrientation", "MULTIPLEXED")
    for key, value in (("UseBigEndianOrder", "NO"), ("DataOffset", "0"), ("TrailerSize", "0")):
        header = header.with_value(key, value) if header.get(key) else header
    return header.with_value("BinaryFormat", "IEEE_FLOAT_32", "Binary Infos")


def _with_units_as_read(recording: Recording, header: Text) -> Text:
    """A unit that the user has overridden is corrected, so that the copy reads rightly anywhere."""
    entries = header.numbered("Channel Infos", "Ch")
    for number, (channel, entry) in enumerate(zip(recording.channels, entries, strict=True), 1):
        if channel.is_restated:
            size = channel.scale * channel.converted
            unit = next(unit for unit in _UNITS if np.isclose(microvolts_per(unit) or 0, size))
            header = header.with_value(
                f"Ch{number}", ",".join([*[*entry, "", ""][:3], unit, *entry[4:]])
            )
    return header


def _with_markers(text: Text, entries: list[str]) -> Text:
    """With further markers after the last one."""
    present = list(re.finditer(r"(?im)^Mk(\d+)=[^\r\n]*|^\[Marker Infos\][^\r\n]*", text.content))
    if not (entries and present):
        return text
    first, end = max(int(item[1] or 0) for item in present) + 1, present[-1].end()
    lines = "".join(f"{text.line_end}Mk{n}={entry}" for n, entry in enumerate(entries, first))
    return Text(text.content[:end] + lines + text.content[end:], text.encoding)

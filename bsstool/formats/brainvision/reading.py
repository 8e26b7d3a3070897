"""Reading BrainVision through MNE, and putting right from the header what MNE misreads."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import mne
import numpy as np

from bsstool.formats.brainvision.header import Original, Text
from bsstool.formats.brainvision.markers import EMPTY_FILE
from bsstool.formats.mne.reading import opened
from bsstool.formats.paths import sibling, stem
from bsstool.numerics.arrays import Array
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError
from bsstool.settings import Reading


def read(path: Path, _reading: Reading) -> Recording:
    header = Text.of(path)
    wanted = {
        role: Path(name.replace("$b", stem(path)).replace("\\", "/")).name
        for role in ("Data", "Marker")
        if (name := header.get(f"{role}File"))
    }
    parts = {name: found for name in wanted.values() if (found := sibling(path, name))}
    markers, warnings = parts.get(wanted.get("Marker", "")), []
    if "Marker" in wanted and not markers:
        parts[wanted["Marker"]] = EMPTY_FILE  # older versions of MNE need a marker file
        warnings.append(f"Its marker file {wanted['Marker']} is missing, so it has no annotations.")
    reader = partial(mne.io.read_raw_brainvision, eog=(), verbose="warning")
    recording = opened(path, "brainvision", reader, parts, _for_mne(header, stem(path)))
    recording.files = [own for own in recording.files if own != EMPTY_FILE]
    recording.warnings += warnings
    promised = header.get("DataPoints")
    if promised.isdigit() and int(promised) > recording.n_samples():
        raise BssError(
            f"its header promises {promised} samples but the data file holds "
            f"{recording.n_samples()}. Copy it again."
        )
    recording.original = Original(
        header, Text.of(markers) if markers else None, parts[wanted["Data"]]
    )
    _describe_channels(recording)
    _name_markers_channels(recording)
    if recording.original.is_big_endian:
        _read_big_endian(recording)
    return recording


def _for_mne(header: Text, name: str) -> bytes | None:
    """The header with $b spelled out and the micro sign for Greek mu; None if that is as it was."""
    content = header.content.replace("=$b", f"={name}").replace(",μ", ",µ")
    return None if content == header.content else content.encode(header.encoding, "surrogateescape")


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
        kind, description, place, _, number = (own.strip() for own in [*entry, *[""] * 5][:5])
        if place.isdigit() and number.isdigit() and 0 < int(number) <= len(names):
            text = f"{kind}/{description}".replace(r"\1", ",")
            waiting.setdefault((int(place) - 1, text), []).append(names[int(number) - 1])
    for own in recording.annotations:
        if found := waiting.get((round(own.onset * recording.sfreq), own.text)):
            own.channels = (found.pop(0),)


def _read_big_endian(recording: Recording) -> None:
    stored = recording.original.stored(recording.n_samples())
    steps = recording.original.resolutions() * [own.converted for own in recording.channels]

    def read_stored(picks: Sequence[int], start: int, stop: int) -> Array:
        return np.asarray(stored[list(picks), start:stop]) * steps[list(picks), None]

    recording.read_stored = read_stored

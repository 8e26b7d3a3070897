"""Writing BrainVision's Core Data Format 1.0, in blocks. pybv would need all samples at once."""

from pathlib import Path

import numpy as np

from bsstool.formats.brainvision.copying import write_copy
from bsstool.formats.brainvision.markers import escaped, marker_entries, type_and_description
from bsstool.formats.capacity import Capacity
from bsstool.formats.units import is_spellable, written_unit
from bsstool.numerics.arrays import Array
from bsstool.recording.base import (
    Channel,
    at_main_rate,
    without_gaps,
    writing_blocks,
)
from bsstool.recording.recording import Recording
from bsstool.runtime.plaintext import printable

__all__ = ["CAPACITY", "write", "write_copy"]

_TO_MAKERS_ANGLES = 1.25  # the makers' sphere has Fpz, T7 and Oz on its equator


CAPACITY = {
    "brainvision": Capacity(
        title="BrainVision",
        several_rates=False,
        gaps=False,
        epochs=False,
        missing_samples=True,
        years=range(1000, 10_000),
        band=False,
        types=(),
        bad_channels=False,
        positions=True,
        largest_code=1 << 24,
        name=printable,
        unit=is_spellable,
        annotation=lambda text: "/".join(type_and_description(text)),
        durations=True,
        event_field=lambda _: False,
        event_channels=True,
    )
}


def write(recording: Recording, path: Path, extremes: Array) -> list[str]:
    picks = at_main_rate(recording)
    data = path.with_suffix(".eeg")
    markers = path.with_suffix(".vmrk")
    channels = [recording.channels[pick] for pick in picks]
    units = [written_unit(recording.channels[i], np.abs(extremes[i, :2]).max()) for i in picks]
    factors = np.array([[factor] for _, factor in units])
    with data.open("wb") as file:
        for block in writing_blocks(recording.n_samples(), len(picks)):
            file.write((recording.read(picks, *block) * factors).T.astype("<f4", order="C").data)
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(picks)}",
        f"SamplingInterval={1e6 / recording.sfreq!r}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(
            f"Ch{i}={escaped(printable(c.name))},,1,{_unit(unit)}"
            for i, (c, (unit, _)) in enumerate(zip(channels, units, strict=True), 1)
        ),
        *_coordinates(channels),
    ]
    _write_lines(path, header)
    _write_lines(
        markers,
        [
            "Brain Vision Data Exchange Marker File, Version 1.0",
            *common,
            "[Marker Infos]",
            *_markers(recording),
        ],
    )
    return []


def _write_lines(path: Path, lines: list[str]) -> None:
    path.write_text(
        "\r\n".join(lines).replace("\r\n[", "\r\n\r\n[") + "\r\n",
        encoding="utf-8",
        errors="replace",
    )


def _unit(unit: str) -> str:
    """An empty unit would mean µV."""
    return "µ" + unit[1:] if unit in ("uV", "uS") else escaped(unit) or "n/a"


def _coordinates(channels: list[Channel]) -> list[str]:
    """Radius, and the angles from the vertex (negative on the left) and from the right ear."""
    # MNE takes a channel without a position for no EEG, once any has one.
    if not all(c.position for c in channels if c.kind == "eeg") or not any(
        c.position for c in channels
    ):
        return []
    lines = ["[Coordinates]"]
    for number, channel in enumerate(channels, 1):
        x, y, z = channel.position or (0, 0, 1)
        side = -1 if x < 0 else 1
        theta, phi = np.degrees(
            [side * _TO_MAKERS_ANGLES * np.arccos(z), np.arctan2(side * y, side * x)]
        )
        lines.append(f"Ch{number}={int(bool(channel.position))},{theta:.2f},{phi:.2f}")
    return lines


def _markers(recording: Recording) -> list[str]:
    start = recording.start_time
    lines = [f"New Segment,,1,1,0,{start:%Y%m%d%H%M%S%f}" if start else "New Segment,,1,1,0"]
    lines += marker_entries(without_gaps(recording), recording)
    return [f"Mk{number}={line}" for number, line in enumerate(lines, 1)]

"""`bsstool info`."""

from pathlib import Path
from typing import Any

import numpy as np

from bsstool.formats.opening import open_recording
from bsstool.prepare.signal import prepare
from bsstool.recording.base import Channel
from bsstool.runtime.errors import BssError
from bsstool.runtime.journal import Journal
from bsstool.runtime.plaintext import aligned, counted, printable
from bsstool.settings import Reading, Settings


def describe(path: Path, settings: Settings, journal: Journal) -> dict[str, Any]:
    recording = open_recording(path, settings.reading)
    try:
        prepared = prepare(recording, settings.preparation, journal, default_band=False)
        fitted, unusable = prepared.names, None
    except BssError as error:
        fitted, unusable = [], str(error)
        journal.warn(f"It cannot be used: {error}")
    recorded, onsets = np.array(recording.stretches).T
    lengths = np.diff(onsets - recorded)
    return {
        "format": recording.format,
        "sfreq": recording.sfreq,
        "n_samples": recording.n_samples(),
        "duration": recording.duration,
        "start_time": recording.start_time and recording.start_time.isoformat(),
        "n_annotations": len(recording.annotations),
        "gaps": [
            {"onset": float(t - gap), "duration": float(gap)}
            for t, gap in zip(onsets[1:], lengths, strict=True)
            if not recording.n_epochs
        ],
        "n_epochs": recording.n_epochs,
        "unusable": unusable,
        "channels": [
            {
                "name": channel.name,
                "type": channel.implant or channel.kind,
                "unit": _unit(channel, settings.reading),
                "sfreq": channel.sfreq,
                "position": channel.position,
                "bad": channel.bad,
                "fitted": channel.name in fitted,
            }
            for channel in recording.channels
        ],
    }


def _unit(channel: Channel, reading: Reading) -> str:
    if not channel.is_voltage:
        return channel.unit
    return reading.override_unit or channel.unit or reading.unit or "uV"


def as_text(path: str, found: dict[str, Any]) -> str:
    channels = found["channels"]
    rows: list[list[object]] = [["channel", "type", "unit", "rate (Hz)", "position", "fitted"]]
    rows += [
        [
            c["name"],
            c["type"],
            c["unit"],
            f"{c['sfreq']:g}",
            "known" if c["position"] else "-",
            "yes" if c["fitted"] else "bad" if c["bad"] else "no",
        ]
        for c in channels
    ]
    lines = [
        printable(path),
        f"{found['format'].upper()}, {counted(len(channels), 'channel')}, {found['sfreq']:g} Hz, "
        f"{found['duration']:g} s, {counted(found['n_annotations'], 'annotation')}, "
        + (
            counted(found["n_epochs"], "epoch")
            if found["n_epochs"]
            else counted(len(found["gaps"]), "gap")
        ),
        *([f"Starts {found['start_time']}"] if found["start_time"] else []),
        *(f"Gap of {gap['duration']:g} s at {gap['onset']:g} s" for gap in found["gaps"][:20]),
        "",
        aligned(rows),
        "",
    ]
    return "\n".join(lines)

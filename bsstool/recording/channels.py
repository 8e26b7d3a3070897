"""Type, unit and position of each channel, from names as they come."""

import re
from collections.abc import Sequence

import numpy as np

from bsstool.head.electrodes import EARS
from bsstool.head.frame import Measured
from bsstool.recording.base import Channel, microvolts_per
from bsstool.recording.names import PREFIX, electrodes_in, find_channel, is_numbered_cap
from bsstool.recording.placing import place
from bsstool.runtime.plaintext import listing
from bsstool.settings import Reading

_NO_UNITS = ("a.u.", "AU", "n/a")
_KIND_PATTERNS = {
    "stim": r"status|trig|^sti(m|\b|\d)|marker|event|^digital|^ttl|photic|annotation",
    "misc": r"s[ap]o2|pleth|ppg|pulse|^hr$|heart ?rate|bpm|resp|flow|effort|thor|abdo|snor|temp\b|"
    r"^temp|co2|^acc|gyro|^mag|count|index|^idx|^sample|^packet|time|date|clock|epoch|batt|^aux|"
    r"^analog|not used|^other|^ergo|gsr|^eda|^dc ?\d|^pos|light|sound|^hsi|headband|quality|^cq|"
    r"imped|label|^class|^id$|^(delta|theta|alpha|beta|gamma)[_ ]|^pol \$|^[xyz]$|^abp|^nibp",
    "eog": r"eog|^(loc|roc)\b|^[lr]oc\d|^(lo|io|so)[12]$",
    "ecg": r"ecg|ekg|^(lead[ _]?)?(i{1,3}|av[rlf]|v[1-9]r?|v[xyz]|ml ?i{1,3})$",
    "emg": r"emg|^chin|^[lr]at$",
}


def describe_channels(
    channels: list[Channel], reading: Reading, measured: Measured | None = None
) -> list[str]:
    """Fill in what the reader left open, and return what had to be assumed.

    `measured` are the positions that the file or its sidecars hold.
    """
    if reading.table:
        for channel in channels:  # what a reader knows to be a counter or a trigger is left out
            channel.kind = (
                "stim" if channel.kind in ("stim", "misc") and not channel.unit else "misc"
            )
        return _number_duplicates(channels)
    warnings = _number_duplicates(channels) + place(channels, reading.montage, measured)
    warnings += _decide_kinds(channels, reading.types)
    unitless = [c for c in channels if c.is_voltage and not c.unit]
    for channel in channels:
        if channel.is_voltage and reading.override_unit:
            channel.scale = float(
                f"{(microvolts_per(reading.override_unit) or 1.0) / channel.converted:g}"
            )
        elif channel.is_voltage:
            channel.scale = microvolts_per(channel.unit or reading.unit or "uV") or 1.0
    if reading.unit and not unitless and not reading.override_unit:
        stated = {c.scale * c.converted for c in channels if c.is_voltage}
        if not np.isclose(list(stated), microvolts_per(reading.unit) or 1.0).all():
            warnings.append(
                "--unit is ignored, as the file states its units. --override-unit counts over them."
            )
    if unitless and not (reading.unit or reading.override_unit):
        warnings.append(
            f"No unit is given for {listing((c.name for c in unitless), 3)}: µV is assumed. "
            "Set --unit if that is wrong."
        )
    return warnings


def _number_duplicates(channels: list[Channel]) -> list[str]:
    seen: set[str] = set()
    renamed = []
    for index, channel in enumerate(channels):
        label = channel.name = channel.name or f"ch{index + 1}"
        repeat = 1
        while channel.name in seen:
            repeat += 1
            channel.name = f"{label}#{repeat}"
        seen.add(channel.name)
        if repeat > 1 and kind_by_name(label) not in ("misc", "stim"):
            renamed.append(channel.name)
    return [f"Repeated labels are numbered: {listing(renamed)}."] if renamed else []


def kind_by_name(name: str) -> str:
    """The type that a name states; empty if it states none."""
    lowered = name.strip().lower()
    bare = PREFIX.sub("", lowered)
    first, second = electrodes_in(name)
    if first in EARS and second in EARS:
        return "misc"  # the voltage between the reference electrodes
    for kind, pattern in _KIND_PATTERNS.items():
        if any(re.search(pattern, text) for text in (lowered, bare, first)):
            return kind
    return "eeg" if lowered.startswith("eeg") else ""


def _decide_kinds(channels: list[Channel], overrides: Sequence[str]) -> list[str]:
    numbered = is_numbered_cap(channel.name for channel in channels)
    for channel in channels:
        named = kind_by_name(channel.name)
        if channel.kind == "eeg" and channel.is_kind_stated:
            continue
        if channel.kind not in ("", "eeg"):  # converters call everything EEG: the name knows best
            continue
        if channel.implant:
            continue
        if channel.unit and not channel.is_voltage:
            channel.kind = "stim" if named == "stim" else "misc"
        elif named:
            channel.kind = named
        elif channel.position or (numbered and re.fullmatch(r"[A-Ia-i]\d+", channel.name)):
            channel.kind = "eeg"
    unknown = [channel for channel in channels if not channel.kind]
    _sleep_lab_eye_channels(unknown, channels)
    unknown = [channel for channel in unknown if not channel.kind]
    named_signals = sum(channel.kind in ("eeg", "ecg") for channel in channels)
    assumed = "eeg" if len(unknown) > named_signals else "misc"
    for channel in unknown:
        channel.kind = assumed
    for override in overrides:
        name, _, kind = override.rpartition("=")
        targets = [channels[find_channel(name, [c.name for c in channels])]] if name else unknown
        for channel in targets:
            channel.kind, channel.is_kind_stated = kind, False
            if kind in ("eeg", "ecg", "eog", "emg") and channel.unit in _NO_UNITS:
                channel.unit = ""
        unknown = [channel for channel in unknown if channel not in targets]
    if not unknown:
        return []
    outcome = "taken for EEG" if assumed == "eeg" else "left out of fits"
    return [
        f"The names {listing((c.name for c in unknown), 4)} state no type: {outcome}. "
        "--types changes that."
        + " For columns that are no EEG or ECG, use --config table."
        * (assumed == "eeg")
    ]


def _sleep_lab_eye_channels(unknown: list[Channel], channels: list[Channel]) -> None:
    """E1 and E2 are the eyes, unless they begin a net numbered E1, E2, E3…"""
    if all(electrodes_in(channel.name)[0] != "e3" for channel in channels):
        for channel in unknown:
            if electrodes_in(channel.name)[0] in ("e1", "e2"):
                channel.kind = "eog"

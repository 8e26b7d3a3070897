"""What BIDS sidecars say about a recording. They count over the file, and options over them."""

import math
import re
from pathlib import Path

import numpy as np

from bsstool.formats.bids.events import apply_events
from bsstool.formats.bids.paths import Name
from bsstool.formats.bids.tables import read_json
from bsstool.head.frame import turned
from bsstool.head.montages import read_electrode_table
from bsstool.recording.base import Channel, microvolts_per
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError, did_you_mean
from bsstool.runtime.plaintext import listing
from bsstool.runtime.tables import Row, read_table
from bsstool.settings.choices import IMPLANTS

KINDS = {"EEG": "eeg", "ECG": "ecg", "EOG": "eog", "EMG": "emg", "TRIG": "stim", "MISC": "misc"}
_MORE_KINDS = dict.fromkeys(map(str.upper, IMPLANTS), "eeg") | {
    "HEOG": "eog",
    "VEOG": "eog",
    "EKG": "ecg",
}
_OTHER_TYPES = (
    "ACCEL ADC ANGACCEL AUDIO DAC EYEGAZE FITERR GSR GYRO HLU JNTANG LATENCY MAGN ORNT OTHER PD "
    "POS PPG PUPIL REF RESP SYSCLOCK TEMP VEL"
)
# Where x, y and z point, as in ALS: anterior, left, superior. Other named systems are RAS.
_AXES = dict.fromkeys(("eeglab", "eeglab-hj", "ctf", "4dbti", "kityokogawa"), "ALS")
_RATE_TOLERANCE = 1e-3


def apply_sidecars(recording: Recording, sidecars: dict[str, list[Path]]) -> None:
    """Of several tables the nearest counts, whereas JSON files add up."""
    for path in sidecars.get("json", []):
        _apply_description(recording, path)
    if "channels.tsv" in sidecars:
        _apply_channels(recording, sidecars["channels.tsv"][-1])
    if "electrodes.tsv" in sidecars:
        _apply_electrodes(
            recording, sidecars["electrodes.tsv"][-1], sidecars.get("coordsystem.json", [])
        )
    if "events.tsv" in sidecars and not recording.n_epochs:
        apply_events(recording, sidecars["events.tsv"][-1])


def _number_in(path: Path, key: str) -> float | None:
    value = read_json(path).get(key, "n/a")
    try:
        return None if value in ("n/a", None) else float(value)
    except (TypeError, ValueError):
        raise BssError(
            f"{path.name}: {key} is {value!r}, not a number. Correct it there."
        ) from None


def _apply_description(recording: Recording, path: Path) -> None:
    recording.setup.mains = _number_in(path, "PowerLineFrequency") or recording.setup.mains
    rate = _number_in(path, "SamplingFrequency")
    if rate and all(
        abs(rate / channel.sfreq - 1) > _RATE_TOLERANCE for channel in recording.channels
    ):
        recording.warnings.append(
            f"{path.name} gives SamplingFrequency {rate:g}, "
            f"but the recording has {recording.sfreq:g} Hz, which is used."
        )


def _apply_channels(recording: Recording, path: Path) -> None:
    names = [channel.name.casefold() for channel in recording.channels]
    unlisted = dict(enumerate(names))
    for row in read_table(path, ("name", "type")):
        index = next(
            (i for i, name in unlisted.items() if name == row.cells["name"].casefold()), None
        )
        if index is None:
            is_twice = row.cells["name"].casefold() in names
            hint = (
                did_you_mean(row["name"], recording.channel_names)
                .rstrip("?")
                .replace(" Did you mean", "; the nearest is")
            )
            raise row.error(
                f"'{row['name']}' is listed twice"
                if is_twice
                else f"the recording has no channel '{row['name']}'{hint}"
            )
        del unlisted[index]
        recording.warnings += _apply_channel(recording.channels[index], row)
    if unlisted:
        recording.warnings.append(
            f"{path.name} has no row for {listing(recording.channels[i].name for i in unlisted)}."
        )


def _apply_channel(channel: Channel, row: Row) -> list[str]:
    kind, status = row["type"].upper(), row["status"].lower()
    if status not in ("good", "bad", ""):
        raise row.error(f"the status is '{row['status']}', and must be good, bad or n/a")
    known = KINDS | _MORE_KINDS | dict.fromkeys(_OTHER_TYPES.split(), "misc")
    if kind and kind not in known and not kind.startswith(("MEG", "NIRS")):
        raise row.error(f"'{row['type']}' is no type of BIDS, such as {', '.join(KINDS)}")
    channel.bad = status == "bad" or (channel.bad and not status)
    if kind:
        channel.kind = known.get(kind, "meg" if "MEG" in kind else "misc")
        channel.is_kind_stated = True
        channel.implant = kind.lower() if kind.lower() in IMPLANTS else ""
    stated, own = microvolts_per(row["units"]), microvolts_per(channel.unit)
    if stated and not own and channel.unit in ("", "n/a", "a.u.") and channel.kind != "stim":
        channel.unit = row["units"]
    # mne-bids writes V for any voltage, and files that MNE converts say only V.
    elif (
        stated
        and own
        and stated != 1e6
        and not math.isclose(stated, own * channel.converted)
        and (own, channel.converted) != (1e6, 1)
    ):
        return [
            f"{row.path.name}, line {row.line}: "
            f"the unit {row['units']} contradicts the recording's own, "
            "which is used. --override-unit counts over both."
        ]
    return []


def _apply_electrodes(recording: Recording, path: Path, systems: list[Path]) -> None:
    def space(own: Path) -> str | None:
        name = Name.of(own)
        return name.entities.get("space") if name else None

    measured = read_electrode_table(path)
    described = next(
        (read_json(system) for system in reversed(systems) if space(system) == space(path)), {}
    )
    system = str(described.get("EEGCoordinateSystem") or space(path) or "")
    landmarks = {
        key.upper(): value
        for key, value in (described.get("AnatomicalLandmarkCoordinates") or {}).items()
    }
    is_same_frame = all(
        described.get(f"AnatomicalLandmarkCoordinate{key}")
        in (None, described.get(f"EEGCoordinate{key}"))
        for key in ("System", "Units")
    )
    if {"NAS", "LPA", "RPA"} <= landmarks.keys() and is_same_frame:
        fiducials = np.array([landmarks[key] for key in ("NAS", "LPA", "RPA")], float)
        measured = measured._replace(fiducials=fiducials if fiducials.any() else None)
    if measured.fiducials is None and system.lower() in ("other", ""):
        text = str(described.get("EEGCoordinateSystemDescription", ""))
        stated = re.search(r"\b([RL][AP]|[AP][RL])S\b", text)
        measured = turned(measured, stated[0]) if stated else measured._replace(has_axes=False)
    elif measured.fiducials is None:
        measured = turned(measured, _AXES.get(system.lower(), "RAS"))
    recording.setup.positions = measured if measured.points else recording.setup.positions

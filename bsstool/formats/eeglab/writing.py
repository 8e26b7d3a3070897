"""Writing EEGLAB's .set and .fdt files, in blocks. eeglabio would need all samples at once."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from bsstool.formats.capacity import Capacity, unchanged
from bsstool.formats.eeglab.copying import write_copy
from bsstool.formats.eeglab.fields import (
    EMPTY,
    added_events,
    decomposition,
    dipole_models,
    event_of,
    structures,
    write_samples,
)
from bsstool.head.frame import in_metres
from bsstool.numerics.arrays import Array
from bsstool.recording.annotation import Annotation, is_break
from bsstool.recording.base import (
    Channel,
    at_main_rate,
    without_gaps,
)
from bsstool.recording.recording import Recording
from bsstool.settings.choices import CHANNEL_KINDS, IMPLANTS

__all__ = ["CAPACITY", "write", "write_copy"]

_UNUSED_FIELDS = (
    "filepath subject group condition session urchanlocs urevent "
    "eventdescription epochdescription stats specdata specicaact splinefile "
    "icasplinefile dipfit history etc icaact reject"
)

CAPACITY = {
    "eeglab": Capacity(
        title="EEGLAB",
        several_rates=False,
        gaps=False,
        epochs=True,
        missing_samples=True,
        years=range(0),
        band=False,
        types=(*CHANNEL_KINDS, *IMPLANTS),
        bad_channels=False,
        positions=True,
        largest_code=1 << 24,
        name=unchanged,
        unit=lambda _: False,  # and MNE reads every channel as µV, triggers too
        annotation=lambda text: "boundary" if is_break(Annotation(0, 0, text)) else text,
        durations=True,
        event_field=lambda _: True,
        event_channels=False,
    )
}


def write(recording: Recording, path: Path, _extremes: Array) -> list[str]:
    picks, sfreq, trials = at_main_rate(recording), recording.sfreq, max(recording.n_epochs, 1)
    points, first = recording.n_samples() // trials, recording.epoching.first_time
    channels = [recording.channels[pick] for pick in picks]
    fields: dict[str, Any] = dict.fromkeys(_UNUSED_FIELDS.split(), EMPTY) | {
        "setname": path.stem,
        "comments": "",
        "nbchan": float(len(picks)),
        "trials": float(trials),
        "pnts": float(points),
        "srate": sfreq,
        "xmin": float(first),
        "xmax": first + (points - 1) / sfreq,
        "times": 1000 * (first + np.arange(points) / sfreq) if recording.n_epochs else EMPTY,
        "ref": "common",
        "saved": "yes",
        "chanlocs": _locations(channels),
        "chaninfo": {"nosedir": "+X"},
        **_events(recording, points),
        **decomposition(recording),
    }
    if (fit := recording.additions.fit) and fit.dipoles:
        dipfit = dipole_models(fit)
        fields["dipfit"] = dipfit | {"model": structures(dipfit["model"])}
    fields |= write_samples(recording, path)
    savemat(path, {"EEG": fields}, appendmat=False, oned_as="row", long_field_names=True)
    return []


def _locations(channels: list[Channel]) -> Any:
    """In millimetres from the centre of the head, with X to the nose and Y to the left ear."""
    points = in_metres(np.array([channel.position or (0, 0, 1) for channel in channels]))[0]
    top = in_metres(np.array([[0, 0, 1]]))[0][0]
    radius = np.linalg.norm(
        in_metres(np.array([[0, np.sin(0.4 * np.pi), np.cos(0.4 * np.pi)]]))[0][0, :2]
    )
    rows = []
    for channel, (right, front, up) in zip(
        channels, 1000 * (points - top + [0, 0, radius]), strict=True
    ):
        around, above = np.degrees(
            [np.arctan2(-right, front), np.arctan2(up, np.hypot(right, front))]
        )
        place = {"X": front, "Y": -right, "Z": up, "theta": -around, "radius": 0.5 - above / 180}
        place |= {"sph_theta": around, "sph_phi": above, "sph_radius": 1000 * radius}
        kind = "MISC" if channel.kind == "meg" else (channel.implant or channel.kind).upper()
        rows.append(
            {"labels": channel.name, "type": kind}
            | (place if channel.position else dict.fromkeys(place, EMPTY))
        )
    return structures(rows)


def _events(recording: Recording, points: int) -> dict[str, Any]:
    if not recording.n_epochs:
        events = [event_of(gap, recording.sfreq) for gap in without_gaps(recording)]
        return {"event": structures(events), "epoch": EMPTY}
    # Our marks stay out of `EEG.epoch`, where they would change the name that MNE gives an epoch.
    own = [
        annotation
        for annotation in recording.annotations
        if annotation not in recording.additions.annotations
    ]
    events = [event_of(annotation, recording.sfreq) for annotation in own]
    members: list[list[int]] = [[] for _ in range(recording.n_epochs)]
    for number, event in enumerate(events):
        event["latency"] = float(min(round(event["latency"]), len(members) * points))
        event["epoch"] = (event["latency"] - 1) // points + 1
        members[int(event["epoch"]) - 1].append(number)

    def epoch(numbers: list[int]) -> dict[str, Any]:
        offsets = [(events[i]["latency"] - 1) % points / recording.sfreq for i in numbers]
        cells = {
            "eventlatency": [1000 * (offset + recording.epoching.first_time) for offset in offsets],
            "eventtype": [events[i]["type"] for i in numbers],
        }
        values = {k: v[0] if len(v) == 1 else np.array(v, object) for k, v in cells.items()}
        return {"event": np.array(numbers) + 1.0} | values

    epochs = structures(list(map(epoch, members)))
    return {"event": structures(events + added_events(recording)), "epoch": epochs}

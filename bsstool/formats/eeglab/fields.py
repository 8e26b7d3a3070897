"""The fields of EEGLAB's structure that a new file and a copy both need."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from bsstool.recording.annotation import Annotation, is_break
from bsstool.recording.base import FitMatrices, at_main_rate, first_sample_from, writing_blocks
from bsstool.recording.recording import Recording

EMPTY = np.zeros((0, 0))
OWN_SPHERE = (
    "The dipoles were fitted in MNE's sphere of four layers, and scaled to 85 mm. DIPFIT's own "
    "sphere has a thicker skull and scalp, and gives other depths."
)


def write_samples(recording: Recording, path: Path) -> dict[str, Any]:
    """Write the .fdt file of the .set file at `path`, and return the fields that name the two."""
    picks, data = at_main_rate(recording), path.with_suffix(".fdt")
    with data.open("wb") as file:
        for block in writing_blocks(recording.n_samples(), len(picks)):
            file.write(recording.read(picks, *block).T.astype("<f4", order="C").data)
    return {"filename": path.name, "data": data.name, "datfile": data.name}


def structures(rows: list[dict[str, Any]]) -> Any:
    """A MATLAB array of structures. A field that a row lacks is empty in it."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    array = np.empty(len(rows), [(name, object) for name in names])
    for index, row in enumerate(rows):
        for name in names:
            array[name][index] = row.get(name, EMPTY)
    return array if rows else EMPTY


def field_name(name: str) -> str:
    """As MATLAB allows it."""
    plain = re.sub(r"\W", "_", name, flags=re.ASCII)
    return ("x" * (not plain[:1].isalpha()) + plain)[:63]


def event_of(own: Annotation, sfreq: float) -> dict[str, Any]:
    """Latencies count samples from 1, and a boundary lies halfway between two."""
    event = {
        "type": "boundary" if is_break(own) else own.text,
        "latency": first_sample_from(own.onset, sfreq) + 0.5
        if is_break(own)
        else own.onset * sfreq + 1,
        "duration": own.duration * sfreq,
    }
    for name, value in own.fields.items():
        name = field_name(name)
        while name in event or name in ("epoch", "urevent"):
            name += "_"
        event[name] = value if isinstance(value, str) else float(value)
    return event


def added_events(recording: Recording) -> list[dict[str, Any]]:
    """Our marks. Among epochs, each one that a mark touches gets its part of it."""
    events = [
        event_of(annotation, recording.sfreq) for annotation in recording.additions.annotations
    ]
    if not recording.n_epochs:
        return events
    length, parts = recording.n_samples() // recording.n_epochs, []
    for event in events:
        start = min(round(event["latency"]), recording.n_samples()) - 1
        stop = min(start + round(event["duration"]), recording.n_samples())
        for index in range(start // length, max(stop - 1, start) // length + 1):
            first, last = max(start, index * length), min(stop, (index + 1) * length)
            place = {"latency": first + 1.0, "duration": float(last - first), "epoch": index + 1.0}
            parts.append(event | place)
    return parts


def decomposition(recording: Recording) -> dict[str, Any]:
    """The fit in EEGLAB's ICA fields.

    No component is flagged as rejected: EEGLAB would subtract it a second time. A fit on another
    reference gets a last component for what the channels have in common, to give the data back.
    """
    fit, picks = recording.additions.fit, at_main_rate(recording)
    if fit is None:
        return dict.fromkeys(("icaweights", "icasphere", "icawinv", "icachansind"), EMPTY)
    unmixing, mixing = fit.unmixing, fit.mixing
    if fit.is_rereferenced:
        common = np.ones((len(mixing), 1))
        unmixing = np.vstack(
            [unmixing, common.T @ (np.eye(len(mixing)) - mixing @ unmixing) / len(mixing)]
        )
        mixing = np.hstack([mixing, common])
    return {
        "icaweights": unmixing,
        "icasphere": np.eye(len(fit.picks)),
        "icawinv": mixing,
        "icachansind": np.array([picks.index(pick) + 1.0 for pick in fit.picks]),
    }


def dipole_models(fit: FitMatrices) -> dict[str, Any]:
    """DIPFIT's field, for its spherical head of 85 mm: X points to the nose, and Y to the left.

    EEGLAB completes the paths of the template's files as it loads a set.
    """
    turn = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    models = [
        {
            "posxyz": 85 * position @ turn,
            "momxyz": 1e9 * moment @ turn,
            "rv": residual,
            "select": 1.0 + np.arange(len(position)),
        }
        for position, moment, residual in fit.dipoles
    ]
    # The last component of a fit on another reference is no source.
    models += [{"posxyz": EMPTY, "momxyz": EMPTY, "rv": 1.0, "select": EMPTY}] * fit.is_rereferenced
    return {
        "coordformat": "Spherical",
        "hdmfile": "standard_BESA.mat",
        "mrifile": "avg152t1.mat",
        "chanfile": "standard-10-5-cap385.elp",
        "coord_transform": EMPTY,
        "chansel": np.add(fit.picks, 1.0),
        "sphere": OWN_SPHERE,
        "model": models,
    }

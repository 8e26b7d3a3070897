"""A copy of an EEGLAB file that keeps every field but the samples and where they lie."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bsstool.formats.eeglab.fields import (
    EMPTY,
    added_events,
    decomposition,
    dipole_models,
    write_samples,
)
from bsstool.formats.eeglab.mat5 import Mat5
from bsstool.formats.eeglab.mat73 import Mat73
from bsstool.recording.recording import Recording
from bsstool.runtime.plaintext import listing


def write_copy(recording: Recording, path: Path, _changed: Sequence[int]) -> list[str]:
    """Our fit goes into the ICA fields if they are empty, or if it is what the file is made for."""
    source = recording.original
    file = Mat73(source, path) if h5py.is_hdf5(source) else Mat5(source)
    changes = write_samples(recording, path) | {"icaact": EMPTY}  # EEGLAB works that out anew
    has_own = "icaweights" in file.fields and file.plain(file.fields["icaweights"]).size
    if (fit := recording.additions.fit) and (fit.is_exported or not has_own):
        changes |= decomposition(recording)
    if fit and fit.is_exported:  # what the file says of its former components must go with them
        changes |= {
            "reject": EMPTY,
            "stats": EMPTY,
            "dipfit": [dipole_models(fit)] if fit.dipoles else EMPTY,
        }
        for notes in file.rows(file.fields["etc"]) if "etc" in file.fields else ():
            if "ic_classification" in notes:
                changes["etc"] = [notes | {"ic_classification": EMPTY}]
    if recording.additions.annotations:
        changes["event"] = _with_added(file, recording)
    file.save(path, changes)
    plain = listing((channel.name for channel in recording.channels if not channel.is_voltage), 4)
    return [f"EEGLAB holds no units, so MNE reads these as µV: {plain}."] * bool(plain)


def _with_added(file: Mat5 | Mat73, recording: Recording) -> list[dict[str, Any]]:
    """In order of latency, as EEGLAB wants them. In epochs they come last, since `EEG.epoch`
    knows the others by their numbers.
    """
    rows = file.rows(file.fields["event"]) if "event" in file.fields else []
    latencies = [float(np.append(file.plain(row["latency"]), np.inf)[0]) for row in rows]
    for row in rows:  # EEGLAB wants all types to be text once one is
        if "type" in row and (kind := file.plain(row["type"])).dtype.kind in "fiu" and kind.size:
            code = np.format_float_positional(kind[0], trim="-")
            row["type"] = "boundary" if code == "-99" else code
    added = added_events(recording)
    rows, latencies = rows + added, latencies + [item["latency"] for item in added]
    order = range(len(rows)) if recording.n_epochs else np.argsort(latencies, kind="stable")
    blank = dict.fromkeys((name for row in rows for name in row), EMPTY)
    return [blank | rows[index] for index in order]

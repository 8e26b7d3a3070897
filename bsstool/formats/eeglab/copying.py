"""A copy of an EEGLAB file that keeps every field but the samples and where they lie."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pymatreader import read_mat
from scipy.io import loadmat

from bsstool.formats.eeglab.fields import EMPTY, decomposition, event_of, save, structures
from bsstool.recording.recording import Recording
from bsstool.runtime.plaintext import listing

_BY_ELEMENT = ("chanlocs", "urchanlocs", "event", "urevent", "epoch")  # arrays of structures


def write_copy(recording: Recording, path: Path, _changed: Sequence[int]) -> list[str]:
    """The file's own decomposition stays. Ours goes into the ICA fields only if they are empty."""
    fields = _fields(recording.original)
    fields["icaact"] = EMPTY  # EEGLAB works it out anew from the samples
    if not np.size(fields.get("icaweights", ())):
        fields |= decomposition(recording)
    if recording.additions.annotations and not recording.n_epochs:
        fields["event"] = _with_added(fields.get("event", EMPTY), recording)
    save(recording, path, fields)
    plain = listing((own.name for own in recording.channels if not own.is_voltage), 4)
    return [f"EEGLAB holds no units, so MNE reads these as µV: {plain}."] * bool(plain)


def _fields(path: Path) -> dict[str, Any]:
    try:
        content = loadmat(path, mat_dtype=True, appendmat=False)
    except NotImplementedError:  # MATLAB's format 7.3
        content = read_mat(path)
        fields = content.get("EEG", content)
        return fields | {name: _by_element(fields[name]) for name in _BY_ELEMENT if name in fields}
    if "EEG" in content:
        return {name: content["EEG"][name].flat[0] for name in content["EEG"].dtype.names}
    return {name: value for name, value in content.items() if not name.startswith("__")}


def _by_element(columns: Any) -> Any:
    """From pymatreader's form of an array of structures, which is by field."""
    if not (isinstance(columns, dict) and all(isinstance(own, list) for own in columns.values())):
        return columns
    rows = zip(*columns.values(), strict=True)
    return structures(
        [{k: EMPTY if v is None else v for k, v in zip(columns, row, strict=True)} for row in rows]
    )


def _with_added(events: Any, recording: Recording) -> Any:
    """In order of latency, as EEGLAB wants them."""
    names = events.dtype.names or ()
    rows = [dict(zip(names, own, strict=True)) for own in (events.flat if names else ())]
    for row in rows:  # EEGLAB wants all types to be text once one is
        if (kind := np.ravel(row.get("type", ""))).dtype.kind in "fiu" and kind.size:
            row["type"] = "boundary" if kind[0] == -99 else f"{kind[0]:g}"
    rows += [event_of(own, recording.sfreq) for own in recording.additions.annotations]
    return structures(sorted(rows, key=lambda row: float(np.append(row["latency"], np.inf)[0])))

"""Electrode positions from one of MNE's standard montages, or from a file."""

from pathlib import Path
from typing import Any

import numpy as np

from bsstool.head.frame import Measured
from bsstool.runtime.errors import BssError, did_you_mean, reason
from bsstool.runtime.tables import read_table

_FIDUCIAL_NAMES = (("nas", "nasion", "nz", "fidnz"), ("lpa", "fidt9"), ("rpa", "fidt10"))


def load_montage(name: str) -> Measured:
    path = Path(name)
    if path.is_file() and path.suffix.lower() in (".tsv", ".csv"):
        return read_electrode_table(path)
    import mne

    with mne.use_log_level("error"):
        if path.is_file():
            is_fif = path.name.lower().endswith((".fif", ".fif.gz"))
            try:
                return of_montage(
                    _from_fif(path) if is_fif else mne.channels.read_custom_montage(path), name
                )
            except Exception as error:
                raise BssError(f"the montage {name} cannot be read ({reason(error)}).") from error
        known = mne.channels.get_builtin_montages()
        # MNE renamed its standard_* montages to colin27_*: either name works with any version.
        for spelling in (
            name.replace("standard_", "colin27_"),
            name.replace("colin27_", "standard_"),
        ):
            if spelling in known:
                return of_montage(mne.channels.make_standard_montage(spelling), name)
    raise BssError(f"'{name}' is neither a file nor a standard montage.{did_you_mean(name, known)}")


def _from_fif(path: Path) -> Any:
    """A recording's own montage, or else a bare digitisation."""
    import mne

    try:
        return mne.io.read_info(path).get_montage() or mne.channels.read_dig_fif(path)
    except ValueError:
        return mne.channels.read_dig_fif(path)


def of_montage(montage: Any, source: str) -> Measured:
    found = montage.get_positions()
    landmarks = [found[name] for name in ("nasion", "lpa", "rpa")]
    fiducials = None if any(landmark is None for landmark in landmarks) else np.array(landmarks)
    return Measured(only_placed(found["ch_pos"]), fiducials, source)


def only_placed(points: dict[str, Any]) -> dict[str, Any]:
    """Without those that are NaN or (0, 0, 0), which is how files say "no position"."""
    return {
        name: value for name, value in points.items() if np.isfinite(value).all() and np.any(value)
    }


def read_electrode_table(path: Path) -> Measured:
    """A table with the columns name, x, y and z, like BIDS's electrodes.tsv."""
    table = read_table(path, ("name", "x", "y", "z"), {"label": "name", "electrode": "name"})
    points = only_placed(
        {row["name"]: np.array([row.number(axis) for axis in "xyz"]) for row in table}
    )
    return with_fiducials(points, path.name)


def with_fiducials(points: dict[str, Any], source: str) -> Measured:
    """From points among which nasion and ears may be, under their usual names."""
    landmarks = [
        next((points.pop(n) for n in list(points) if n.lower() in names), None)
        for names in _FIDUCIAL_NAMES
    ]
    fiducials = None if any(landmark is None for landmark in landmarks) else np.array(landmarks)
    return Measured(points, fiducials, source)

"""A stored fit for other programs: MNE's ICA file, and tables."""

from pathlib import Path

import numpy as np

from bsstool import schema
from bsstool.formats.mne.ica import names_in_mne
from bsstool.numerics.arrays import Array, spans
from bsstool.recording.recording import Recording
from bsstool.results.result import Result
from bsstool.runtime.plaintext import delimited


def write_mne(result: Result, recording: Recording, path: Path) -> list[str]:
    """Write the fit as MNE's ICA file. Returns what its reader should know."""
    ica, unmixing = result._mne_ica(recording.channels, names_in_mne(recording)), result.unmixing
    ica.save(path, verbose="error")
    found = []
    if any(":" in name for name in ica.ch_names):
        found.append(
            "MNE's read_ica splits names at a colon. After it, "
            "set ica.ch_names = ica.info.ch_names."
        )
    if ica.n_components_ > len(unmixing):
        found.append(
            f"In the MNE file, components from {len(unmixing)} on stand for the rest of the signal."
        )
    return found


def write_matrix(
    matrix: Array, corner: str, rows: list[str], columns: list[str], path: Path
) -> None:
    table: list[list[object]] = [[corner, *columns]]
    table += [[name, *values] for name, values in zip(rows, matrix.tolist(), strict=True)]
    path.write_text(delimited(table, ","), encoding="utf-8")


def write_components(result: Result, names: list[str], path: Path) -> None:
    components = result._file[schema.Fit.COMPONENTS]
    starts, onsets = result[schema.Signal.STRETCHES].T
    formats = ["%.14g", *["%.7g"] * len(names)]
    with path.open("w", encoding="utf-8") as file:
        file.write(delimited([["time", *names]], ","))
        for start, stop in spans(0, components.shape[1], 1 << 14):
            samples = np.arange(start, stop)
            stretch = np.searchsorted(starts, samples, side="right") - 1
            times = onsets[stretch] + (samples - starts[stretch]) / result.sfreq
            np.savetxt(file, np.vstack([times, components[:, start:stop]]).T, formats, ",")

"""A stored fit for other programs: MNE's ICA file, an EEGLAB file, and tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bsstool import schema
from bsstool.formats.eeglab.fields import OWN_SPHERE
from bsstool.formats.mne.ica import names_in_mne
from bsstool.formats.writing import write_recording
from bsstool.numerics.arrays import Array, spans
from bsstool.recording.base import Additions, FitMatrices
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


def write_eeglab(result: Result, recording: Recording, path: Path) -> list[str]:
    """Write the recording with the fit and its dipoles. Returns what could not be carried over."""
    reference = result[schema.Inputs.REFERENCE]
    fit = FitMatrices(
        [recording.channel_names.index(name) for name in result[schema.Inputs.CHANNELS]],
        result.unmixing @ reference,
        result[schema.Inputs.MIXING],
        bool(np.linalg.matrix_rank(reference) < reference.shape[1]),
        _dipoles(result) if schema.Dipoles.SPHERE in result else (),
        is_exported=True,
    )
    found = write_recording(replace(recording, additions=Additions((), fit)), path, "eeglab")
    return found + [OWN_SPHERE] * bool(fit.dipoles)


def _dipoles(result: Result) -> list[tuple[Array, Array, float]]:
    names, found = schema.Dipoles, []
    *centre, radius = result[names.SPHERE]
    singles = (result[name] for name in (names.POSITION, names.MOMENT, names.RESIDUAL))
    pairs = (result[name] for name in (names.PAIR_POSITION, names.PAIR_MOMENT, names.PAIR_RESIDUAL))
    for single, pair in zip(zip(*singles, strict=True), zip(*pairs, strict=True), strict=True):
        position, moment, residual = pair if np.isfinite(pair[2]) else single
        found.append((np.atleast_2d((position - centre) / radius), np.atleast_2d(moment), residual))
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

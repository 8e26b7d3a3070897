"""The functions of the Python interface. They run the commands' jobs, and write no output files.

A source is a path, an `mne.io.Raw`, a `Recording`, or an array (channels, samples) in µV with
`sfreq=` and, for positions and types, `channel_names=`. Every other keyword is a command-line
option with underscores, as in `n_components=20` or `exclude=["T9", "T10"]`.
"""

import json
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bsstool import schema
from bsstool.dispatch.analysis import analyse
from bsstool.library.sources import FilePath, Source, as_recording, naming, running
from bsstool.recording.recording import Recording
from bsstool.results.result import Result
from bsstool.results.store import created
from bsstool.runtime.checksum import sha256
from bsstool.settings.resolve import resolve


def read(
    source: Source, *, channel_names: Sequence[str] | None = None, **settings: Any
) -> Recording:
    """Open a recording, as `bsstool info` does. `Recording.read` gives its samples.

    Parameters
    ----------
    source : path, mne.io.Raw, mne.Epochs, Recording or array
        An array is (channels, samples) in µV, and needs `sfreq` in Hz.
    channel_names : sequence of str
        An array's channels, whose names give their types and positions.
    **settings
        Any other option of the command, with underscores.

    Returns
    -------
    Recording
    """
    with naming(source):
        return as_recording("info", source, channel_names, resolve("info", settings))


def separate(
    source: Source,
    method: str | None = None,
    *,
    channel_names: Sequence[str] | None = None,
    config: FilePath | None = None,
    **settings: Any,
) -> Result:
    """Find components, as `bsstool separate` does.

    Parameters
    ----------
    source : path, mne.io.Raw, mne.Epochs, Recording or array
        An array is (channels, samples) in µV, and needs `sfreq` in Hz.
    method : str
        Such as "qfastica", "cica", "hica" or "skew". The default is "picard".
    channel_names : sequence of str
        An array's channels, whose names give their types and positions.
    config : path or str
        A TOML file of options, or a preset's name.
    **settings
        Any other option of the command, with underscores.

    Returns
    -------
    Result
        With `mixing` (channels, components) in µV, and `components` (components, samples).
    """
    return _run("separate", source, channel_names, config, settings | {"method": method})


def remove_artifacts(
    source: Source,
    method: str | None = None,
    *,
    channel_names: Sequence[str] | None = None,
    config: FilePath | None = None,
    **settings: Any,
) -> Result:
    """Clean a recording, as `bsstool artifact-remove` does. The signal is in `Result.cleaned`.

    Parameters
    ----------
    source : path, mne.io.Raw, mne.Epochs, Recording or array
        An array is (channels, samples) in µV, and needs `sfreq` in Hz.
    method : str
        The default, "picard", also separates what is left. "none" only cleans.
    channel_names : sequence of str
        An array's channels, whose names give their types and positions.
    config : path or str
        A TOML file of options, or a preset's name.
    **settings
        Any other option of the command, with underscores.

    Returns
    -------
    Result
    """
    return _run("artifact-remove", source, channel_names, config, settings | {"method": method})


def track_modality(
    source: Source | Result,
    *,
    channel_names: Sequence[str] | None = None,
    config: FilePath | None = None,
    **settings: Any,
) -> Result:
    """Follow λ of channels, or of a result's components, as `bsstool track-modality` does.

    Parameters
    ----------
    source : path, mne.io.Raw, mne.Epochs, Recording, Result or array
        An array is (channels, samples) in µV, and needs `sfreq` in Hz.
    channel_names : sequence of str
        An array's channels, whose names give their types and positions.
    config : path or str
        A TOML file of options, or a preset's name.
    **settings
        Any other option of the command, with underscores.

    Returns
    -------
    Result
        With "lambda/nonlinearity" and "lambda/sparsity" (channels, steps), from 0 to 1.
    """
    return _run("track-modality", source, channel_names, config, settings)


def load_result(path: FilePath) -> Result:
    """Open the HDF5 result at `path`. Close it when you are done, or use it in a `with`."""
    with naming(path):
        return Result(Path(path))


def _run(
    command: str,
    source: Source | Result,
    names: Sequence[str] | None,
    config: FilePath | None,
    given: dict[str, Any],
) -> Result:
    with running(command, source, config, given) as (settings, journal):
        recording = as_recording(command, source, names, settings)
        digest = sha256(recording.files[0]) if isinstance(source, str | os.PathLike) else ""
        target = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (the Result closes it)
        with created(os.dup(target.fileno())) as file:
            analysis = analyse(command, recording, settings, file, journal, digest)
            if isinstance(given.get("from_result"), Result):  # its file was a temporary one
                stored = json.loads(file.attrs[schema.Attribute.SETTINGS])
                file.attrs[schema.Attribute.SETTINGS] = json.dumps(
                    stored | {"from_result": "Result"}
                )
    result = Result(target)
    result._cleaned = analysis.cleaned
    return result

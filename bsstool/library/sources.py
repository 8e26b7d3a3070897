"""From what a Python program passes to a `Recording` and to `Settings`."""

import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np

from bsstool.dispatch.analysis import open_input
from bsstool.formats.opening import described, from_array
from bsstool.numerics.arrays import Array
from bsstool.recording.recording import Recording
from bsstool.results.as_recording import components_as_recording
from bsstool.results.result import Result
from bsstool.runtime.errors import BssError, SettingsError
from bsstool.runtime.journal import Journal
from bsstool.runtime.threads import one_blas_thread
from bsstool.settings import Reading, Settings
from bsstool.settings.resolve import resolve

if TYPE_CHECKING:
    import mne

FilePath: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = Union[FilePath, Recording, Array, "mne.io.BaseRaw", "mne.BaseEpochs"]
_FOR_FILES = {"export", "format", "bids", "together", "epochs"}


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Puts a path before the message of an error that is about its file."""
    try:
        yield
    except BssError as error:
        if isinstance(source, str | os.PathLike) and not isinstance(error, SettingsError):
            error.args = (f"{source}: {error}",)
        raise


@contextmanager
def running(
    command: str, source: object, config: FilePath | None, given: Mapping[str, Any]
) -> Iterator[tuple[Settings, Journal]]:
    """The settings and the journal for one call. The journal's warnings are issued at its end."""
    for name in given.keys() & _FOR_FILES:
        raise SettingsError(f"'{name}' is for the command line, which writes files.")
    given, journal = dict(given), Journal()
    if not isinstance(given.get("remove"), str | None) and not len(given["remove"]):
        given["remove"] = ["none"]
    with ExitStack() as stack:
        if isinstance(stored := given.get("from_result"), Result):
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="bsstool-"))
            given["from_result"] = Path(folder, "result.h5")
            stored.save(given["from_result"])
        settings = resolve(command, given, Path(config) if config else None)
        with naming(source), one_blas_thread():
            yield settings, journal
    for message in journal.warnings:
        warnings.warn(str(message), stacklevel=5)


def as_recording(
    command: str, source: Source | Result, names: Sequence[str] | None, settings: Settings
) -> Recording:
    """A recording that may outlive the call is read from a copy, which its owner cannot change."""
    is_kept = command in ("info", "artifact-remove")
    if isinstance(source, np.ndarray):
        return from_array(source.copy() if is_kept else source, settings.reading, names)
    if names is not None:
        raise SettingsError("channel_names is for arrays; other sources name their channels.")
    if isinstance(source, str | os.PathLike):
        return open_input(command, Path(source), settings)
    if isinstance(source, Result):
        return components_as_recording(source)
    if isinstance(source, Recording):
        if settings.reading != Reading():
            raise SettingsError(
                "a Recording has been read: pass sfreq, unit, types and montage to read()."
            )
        return source
    import mne

    from bsstool.formats.mne.reading import from_mne

    if not isinstance(source, mne.io.BaseRaw | mne.BaseEpochs):
        raise BssError(
            f"a {type(source).__name__} is no source. Pass a path, an mne.io.Raw, "
            "mne.Epochs or an array."
        )
    is_live = is_kept and isinstance(source, mne.io.BaseRaw)  # epochs are copied in any case
    return described(from_mne(source.copy() if is_live else source), settings.reading)

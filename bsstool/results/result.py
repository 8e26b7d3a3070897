"""Reading a stored result."""

import copy
import io
import json
import os
import shutil
import weakref
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Self

import h5py
import numpy as np

from bsstool import schema
from bsstool.numerics.arrays import Array
from bsstool.recording.base import Channel
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError
from bsstool.runtime.issues import Concern, Issue, Note, issue_from

_SMALL_VALUES = 1 << 16


class Result:
    """A result of any command. `result[name]` reads one of its datasets."""

    def __init__(self, source: Path | IO[bytes]) -> None:
        self._cleaned: Recording | None = None
        self._small: dict[str, Any] = {}  # datasets that were read; a report asks for each often
        self._is_there: dict[str, bool] = {}
        if isinstance(source, Path) and not source.is_file():
            raise BssError("no such file. Check the path.")
        # Through a Python file, so that HDF5's own lock keeps no other reader or writer out.
        self._source = source.open("rb") if isinstance(source, Path) else source
        try:
            self._file = h5py.File(self._source, "r")
        except OSError as error:
            self._source.close()
            raise BssError("it is not an HDF5 result, or it is damaged. Make it again.") from error
        self._close = weakref.finalize(self, _close, self._file, self._source)
        self.attrs: dict[str, Any] = {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in self._file.attrs.items()
        }
        if not {schema.Attribute.FORMAT_VERSION, schema.Attribute.COMMAND} <= self.attrs.keys():
            raise BssError("it is an HDF5 file, but no result of bsstool.")
        if self.attrs[schema.Attribute.FORMAT_VERSION] > schema.FORMAT_VERSION:
            raise BssError(
                f"it was made by bsstool {self.attrs.get(schema.Attribute.VERSION)}. "
                "Upgrade to read it."
            )

    def __getitem__(self, name: str) -> Any:
        """A whole dataset; text comes as a list of strings."""
        if name not in self._small:
            value = self._read(name)
            if getattr(value, "size", 0) > _SMALL_VALUES:
                return value
            self._small[name] = value
        return copy.copy(self._small[name])

    def _read(self, name: str) -> Any:
        dataset = self._file[name]
        if not isinstance(dataset, h5py.Dataset):
            raise KeyError(f"'{name}' is a group of {', '.join(dataset)}")
        if h5py.check_string_dtype(dataset.dtype):
            return np.asarray(dataset.asstr()[()]).tolist()
        return dataset[()]

    def get(self, name: str, default: Any = None) -> Any:
        """A dataset, or `default` in a result that lacks it."""
        return self[name] if name in self else default  # noqa: SIM401

    def __contains__(self, name: str) -> bool:
        if name not in self._is_there:
            self._is_there[name] = name in self._small or name in self._file
        return self._is_there[name]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the whole file, and the cleaned recording."""
        self._source.seek(0)
        return Result, (io.BytesIO(self._source.read()),), {"_cleaned": self._cleaned}

    def close(self) -> None:
        """Close the file. No dataset can be read afterwards."""
        self._close()

    def keys(self, group: str = "/") -> list[str]:
        """The names of the datasets and groups in a `group`."""
        return list(self._file[group]) if group in self._file else []

    @property
    def command(self) -> str:
        """The command that made the result."""
        return self.attrs[schema.Attribute.COMMAND]

    @property
    def method(self) -> str:
        """The name of the method, as `--method` takes it."""
        return self.attrs[schema.Attribute.METHOD]

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        return self.attrs[schema.Attribute.SFREQ]

    @property
    def settings(self) -> dict[str, Any]:
        """Every option's value, by its name with underscores."""
        return json.loads(self.attrs[schema.Attribute.SETTINGS])

    @property
    def issues(self) -> list[Issue]:
        """All that was said of the recording, the concerns first."""
        if schema.Verdict.ISSUES in self.attrs:
            return [issue_from(item) for item in json.loads(self.attrs[schema.Verdict.ISSUES])]
        # Releases up to 0.4.0 stored only the texts, and one moment for each concern.
        names = schema.Verdict.CONCERNS, schema.Attribute.NOTES
        concerns, notes = (json.loads(self.attrs.get(name, "[]")) for name in names)
        moments = zip(concerns, self.get(schema.Verdict.ONSETS, []), strict=False)
        found: list[Issue] = [
            Concern(text, spans=[(at, at)] * int(at >= 0)) for text, at in moments
        ]
        others = (text for text in self.warnings if text not in concerns)
        return found + [(Note if text in notes else Issue)(text) for text in others]

    @property
    def warnings(self) -> list[str]:
        """The text of each warning, concern and note."""
        return json.loads(self.attrs[schema.Attribute.WARNINGS])

    @property
    def converged(self) -> bool:
        """True also for a method that does not iterate."""
        return bool(self.attrs.get(schema.Attribute.CONVERGED, True))

    @property
    def channels(self) -> list[str]:
        """The names of the fitted channels."""
        return self[schema.Signal.CHANNELS]

    @property
    def mean(self) -> Array:
        """The prepared signal's mean (channels,) in µV."""
        return self[schema.Fit.MEAN]

    @property
    def mixing(self) -> Array:
        """The topographies (channels, components), in µV for one SD of a component."""
        return self[schema.Fit.MIXING]

    @property
    def unmixing(self) -> Array:
        """The filters (components, channels), which give the components from µV."""
        return self[schema.Fit.UNMIXING]

    @property
    def components(self) -> Array:
        """The time courses (components, samples), of unit variance."""
        if schema.Fit.COMPONENTS not in self:
            raise BssError("this result holds no components' signals.")
        return self[schema.Fit.COMPONENTS]

    @property
    def removed(self) -> list[int]:
        """The numbers of the components that a cleaning removed."""
        return (
            np.flatnonzero(self[schema.Cleaning.REMOVED]).tolist()
            if schema.Cleaning.REMOVED in self
            else []
        )

    @property
    def cleaned(self) -> Recording:
        """The cleaned recording, in a result that `remove_artifacts` has just returned."""
        if self._cleaned is None:
            raise BssError("only the result of remove_artifacts() holds the cleaned recording.")
        return self._cleaned

    def to_mne_ica(self) -> Any:
        """The fit as an `mne.preprocessing.ICA`, whose `exclude` lists the removed components."""
        if schema.Fit.UNMIXING not in self:
            raise BssError(f"a result of {self.command} holds no fit.")
        names, places = self[schema.Inputs.CHANNELS], self[schema.Signal.POSITIONS].tolist()
        known = {n: (x, y, z) for n, (x, y, z) in zip(self.channels, places, strict=True) if x == x}
        in_file = self.get(schema.Traces.CHANNELS) or self.get(schema.Corrections.CHANNELS, names)
        kind = self.attrs[schema.Attribute.KIND]
        channels = [
            Channel(n, self.sfreq, "uV", kind.replace("table", "eeg"), position=known.get(n))
            for n in in_file
        ]
        return self._mne_ica(channels, in_file)

    def _mne_ica(self, channels: list[Channel], spelled: list[str]) -> Any:
        """In the reference and the order of the file's `channels`, which is how MNE applies it."""
        from bsstool.formats.mne.ica import mne_ica

        names = self[schema.Inputs.CHANNELS]
        pairs = [pair for pair in zip(channels, spelled, strict=True) if pair[0].name in names]
        order = [names.index(channel.name) for channel, _ in pairs]
        ica = mne_ica(
            [replace(channel, name=name) for channel, name in pairs],
            (self.unmixing @ self[schema.Inputs.REFERENCE])[:, order],
            self[schema.Inputs.MIXING][order],
            self[schema.Inputs.MEAN][order],
        )
        ica.exclude, ica.n_samples_ = self.removed, self.attrs[schema.Attribute.N_FITTED]
        ica.n_iter_ = self.attrs.get(schema.Attribute.N_ITER, 0)
        return ica

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the HDF5 file. An existing file is not replaced."""
        with Path(path).open("xb") as target:
            self._source.seek(0)
            shutil.copyfileobj(self._source, target)


def _close(file: h5py.File, source: IO[bytes]) -> None:
    file.close()
    source.close()

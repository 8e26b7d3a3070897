"""Writing plain datasets that h5py, MATLAB and R read without bsstool."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import h5py
import numpy as np

from bsstool import __version__, schema
from bsstool.numerics.arrays import Array
from bsstool.results.unfailing_file import UnfailingFile
from bsstool.runtime.issues import Concern, Note, verdict_of
from bsstool.runtime.journal import Journal

_CHUNK_VALUES = 1 << 16
_targets: WeakValueDictionary[object, UnfailingFile] = WeakValueDictionary()  # by file number


def storable(value: Any) -> Any:
    """Text as UTF-8, and truth values as 0 and 1, since not every reader knows HDF5's enums."""
    if isinstance(value, str):
        return value.replace("\0", " ").encode("utf-8", "backslashreplace").decode()
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        return np.array([storable(item) for item in value], h5py.string_dtype())
    array = np.asarray(value)
    if array.dtype.kind == "U":
        return np.array(array.tolist(), h5py.string_dtype())
    return array.astype(np.int8) if array.dtype == bool else array


def put(group: h5py.Group, datasets: Mapping[str, Any], folder: str = "") -> None:
    """Store each value under its name, within `folder` if one is given."""
    for name, value in datasets.items():
        group.create_dataset(f"{folder}/{name}".lstrip("/"), data=storable(value))


def put_attributes(group: h5py.Group, attributes: Mapping[str, Any]) -> None:
    group.attrs.update(
        {name: storable(value) for name, value in attributes.items() if value is not None}
    )


class Signals:
    """A float32 dataset (rows, length), chunked in time so that any span reads quickly."""

    def __init__(self, group: h5py.Group, name: str, n_rows: int, length: int) -> None:
        chunks = (n_rows, min(length, max(256, _CHUNK_VALUES // n_rows))) if n_rows else None
        self._dataset = group.create_dataset(
            name, (n_rows, length), np.float32, chunks=chunks, fill_time="never"
        )
        self._target = _targets.get(group.id.fileno)

    def write(self, start: int, signals: Array) -> None:
        self._dataset[:, start : start + signals.shape[1]] = signals
        if self._target:
            self._target.raise_failure()  # before a whole recording piles up in memory


@contextmanager
def created(place: Path | int, mode: str = "w") -> Iterator[h5py.File]:
    """At a path or a file descriptor. A full disk is a plain OSError, and never a crash."""
    with UnfailingFile(place, mode[0] + "+") as target:
        try:
            with h5py.File(target, mode) as file:
                _targets[file.id.fileno] = target
                yield file
        finally:
            target.raise_failure()


def store_issues(file: h5py.File, journal: Journal) -> None:
    """The issues, and the verdict and the lists of texts that follow from them."""
    concerns, notes = journal.concerns, [item for item in journal.issues if isinstance(item, Note)]
    ordered = concerns + [issue for issue in journal.issues if not isinstance(issue, Concern)]
    attributes = {
        schema.Attribute.WARNINGS: json.dumps(journal.warnings),
        schema.Verdict.VERDICT: verdict_of(concerns),
        schema.Verdict.CONCERNS: json.dumps(concerns),
        schema.Attribute.NOTES: json.dumps(notes),
        schema.Verdict.ISSUES: json.dumps([issue.as_json() for issue in ordered]),
    }
    put_attributes(file, attributes)
    file.pop(schema.Verdict.ONSETS, None)  # writing the outputs can add to the issues
    put(file, {schema.Verdict.ONSETS: np.array([concern.onset for concern in concerns])})


def stamp(file: h5py.File, command: str, settings: dict[str, object], warnings: list[str]) -> None:
    """The root attributes that every result has."""
    attributes = {
        schema.Attribute.FORMAT_VERSION: schema.FORMAT_VERSION,
        schema.Attribute.VERSION: __version__,
        schema.Attribute.COMMAND: command,
        schema.Attribute.UNIT: "uV",
        schema.Attribute.SETTINGS: json.dumps(settings),
        schema.Attribute.WARNINGS: json.dumps(warnings),
    }
    put_attributes(file, attributes)

"""Writing plain datasets that h5py, MATLAB and R read without bsstool."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

FORMAT_VERSION = 1
_CHUNK_VALUES = 1 << 16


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


def put(group: h5py.Group, datasets: Mapping[str, Any], prefix: str = "") -> None:
    for name, value in datasets.items():
        group.create_dataset(prefix + name, data=storable(value))


def put_attributes(group: h5py.Group, attributes: Mapping[str, Any]) -> None:
    group.attrs.update(
        {name: storable(value) for name, value in attributes.items() if value is not None}
    )


def create_signals(group: h5py.Group, name: str, n_rows: int, length: int) -> h5py.Dataset:
    """A float32 dataset (rows, length), chunked in time so that any stretch reads quickly."""
    chunks = (n_rows, min(length, max(256, _CHUNK_VALUES // n_rows)))
    return group.create_dataset(
        name, (n_rows, length), np.float32, chunks=chunks, fill_time="never"
    )


@contextmanager
def created(path: Path, mode: str = "w") -> Iterator[h5py.File]:
    """Written through a Python file, so that a full disk is a plain OSError and never a crash."""
    with _Forgiving(path, mode[0] + "+") as target:
        try:
            with h5py.File(target, mode) as file:
                yield file
        finally:
            if target.failure:
                raise target.failure


class _Forgiving(io.FileIO):
    """HDF5 cannot close a file whose writes fail, so the failure is kept for afterwards."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        remaining = memoryview(content).cast("B")
        size = len(remaining)
        try:
            while remaining and not self.failure:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0

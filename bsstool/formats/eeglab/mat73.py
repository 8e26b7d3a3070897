"""Changing some fields of an EEGLAB file in MATLAB's format 7.3, which is HDF5.

The file is copied and then edited, so that all other values stay as they were.
"""

import shutil
import uuid
from pathlib import Path
from typing import Any

import h5py
import numpy as np

_CLASS = "MATLAB_class"
_REFERENCED = "#refs#"  # the group that holds the elements of cells and arrays of structures


class Mat73:
    """A value that is carried along is its object in the copy."""

    def __init__(self, source: Path, target: Path) -> None:
        shutil.copyfile(source, target)
        self._file = h5py.File(target, "r+")
        self._root = self._file.get("EEG", self._file)
        self.fields: dict[str, Any] = dict(self._root)

    def rows(self, value: Any) -> list[dict[str, Any]]:
        """The elements of an array of structures; none if it is anything else."""
        if not isinstance(value, h5py.Group) or not len(value):
            return []
        order = [b"".join(name).decode() for name in value.attrs.get("MATLAB_fields", ())]
        fields = {name: value[name] for name in order or value}
        if any(_CLASS in value.attrs for value in fields.values()):  # a lone one holds its values
            return [fields]
        columns = [[self._file[ref] for ref in value[()].ravel()] for value in fields.values()]
        return [dict(zip(fields, row, strict=True)) for row in zip(*columns, strict=True)]

    def plain(self, value: Any) -> Any:
        """The numbers or the text of a value, to look at."""
        if not isinstance(value, h5py.Dataset) or value.attrs.get("MATLAB_empty"):
            return np.zeros(0)
        if value.attrs.get(_CLASS) == b"char":
            return np.array([value[()].astype("<u2").tobytes().decode("utf-16-le", "replace")])
        return value[()].ravel()

    def _put(self, group: Any, name: str, value: Any) -> Any:
        """A text, numbers, or a list of dicts with the same keys as an array of structures."""
        if isinstance(value, h5py.HLObject):
            group[name] = value
        elif isinstance(value, list):
            self._put_structures(group.create_group(name), value)
        else:
            is_text = isinstance(value, str)
            data = np.frombuffer(value.encode("utf-16-le", "replace"), "<u2") if is_text else value
            data = np.atleast_2d(data if is_text else np.asarray(data, float))
            group[name] = data.T if data.size else np.array(data.shape, np.uint64)
            attributes = group[name].attrs
            attributes[_CLASS] = np.bytes_("char" if is_text else "double")
            if not data.size:
                attributes["MATLAB_empty"] = np.uint8(1)
            elif is_text:
                attributes["MATLAB_int_decode"] = np.int32(2)
        return group[name]

    def _put_structures(self, group: Any, rows: list[dict[str, Any]]) -> None:
        group.attrs[_CLASS] = np.bytes_("struct")
        _list_fields(group, list(rows[0]))
        referenced = self._file.require_group(_REFERENCED)
        for name in rows[0]:
            if len(rows) == 1:
                self._put(group, name, rows[0][name])
            else:
                refs = [[self._put(referenced, uuid.uuid4().hex, row[name]).ref] for row in rows]
                group.create_dataset(name, data=refs, dtype=h5py.ref_dtype)

    def save(self, _target: Path, changes: dict[str, Any]) -> None:
        with self._file:
            for name, value in changes.items():
                draft = uuid.uuid4().hex  # the old value may hold parts of the new one
                self._put(self._root, draft, value)
                self._root.pop(name, None)
                self._root.move(draft, name)
            if "MATLAB_fields" in self._root.attrs:
                listed = [b"".join(name).decode() for name in self._root.attrs["MATLAB_fields"]]
                _list_fields(self._root, list(dict.fromkeys([*listed, *changes])))


def _list_fields(group: Any, names: list[str]) -> None:
    """MATLAB takes the order of a structure's fields from this attribute."""
    spelled = np.empty(len(names), h5py.vlen_dtype(np.dtype("S1")))
    for index, name in enumerate(names):
        spelled[index] = np.frombuffer(name.encode(), "S1")
    group.attrs["MATLAB_fields"] = spelled

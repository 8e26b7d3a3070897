"""Changing some fields of an EEGLAB file in MATLAB's format 5, which includes -v6 and -v7.

All other values are carried as the bytes that they were. SciPy cannot write back all that it reads:
it loses logicals or imaginary parts, and fails on empty structures and objects.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

_HEADER, _OBJECTS_OFFSET = 128, slice(116, 124)
_INT8, _UINT16, _INT32, _UINT32, _DOUBLE, _MATRIX, _COMPRESSED = 1, 4, 5, 6, 9, 14, 15  # elements
_UTF8 = 16
_STRUCT_CLASS, _CHAR_CLASS, _DOUBLE_CLASS = 2, 4, 6
_NAME_BYTES = 64


class Mat5:
    """A value that is carried along is the content of its matrix element, as `bytes`."""

    def __init__(self, source: Path) -> None:
        content = source.read_bytes()
        self._header = content[:_HEADER]
        self._order = "<" if self._header[-2:] == b"IM" else ">"
        self._variables: dict[str, bytes] = {}  # that without a name holds the objects' data
        for kind, body in self._elements(content[_HEADER:]):
            body = next(self._elements(zlib.decompress(body)))[1] if kind == _COMPRESSED else body
            self._variables[self._name(body)] = body
        if "EEG" in self._variables:
            self.fields: dict[str, Any] = self.rows(self._variables.pop("EEG"))[0]
        else:  # newer files have the fields as variables; a copy has them in `EEG` either way
            names = [name for name in self._variables if name]
            self.fields = {name: self._named(self._variables.pop(name), "") for name in names}

    def _elements(self, content: bytes) -> Iterator[tuple[int, bytes]]:
        return ((kind, body) for kind, body, _ in self._placed_elements(content))

    def _placed_elements(self, content: bytes) -> Iterator[tuple[int, bytes, slice]]:
        """Each one's kind and body, and where it lies with its tag and its padding."""
        start = 0
        while start + 8 <= len(content):
            kind, size = struct.unpack_from(self._order + "II", content, start)
            if kind >> 16:  # up to four bytes share their eight with the tag
                kind, size, first, stop = kind & 0xFFFF, kind >> 16, start + 4, start + 8
            else:
                first = start + 8
                stop = first + size + (0 if kind == _COMPRESSED else -size % 8)
            yield kind, content[first : first + size], slice(start, stop)
            start = stop

    def _name(self, matrix: bytes) -> str:
        names = (body for kind, body in self._elements(matrix) if kind == _INT8)
        return next(names, b"").decode("latin-1")

    def rows(self, value: bytes) -> list[dict[str, Any]]:
        """The elements of an array of structures; none if it is anything else."""
        parts = [body for _, body in self._elements(value)]
        if not parts or struct.unpack_from(self._order + "I", parts[0])[0] & 0xFF != _STRUCT_CLASS:
            return []
        (width,), values = struct.unpack(self._order + "i", parts[3]), parts[5:]
        names = [parts[4][i : i + width].split(b"\0")[0] for i in range(0, len(parts[4]), width)]
        starts = range(0, len(values), max(len(names), 1))
        return [dict(zip(map(bytes.decode, names), values[i:], strict=False)) for i in starts]

    def plain(self, value: bytes) -> Any:
        """The numbers or the text of a value, to look at."""
        if not value:
            return np.zeros(0)
        file = io.BytesIO(self._header + self._element(_MATRIX, self._named(value, "value")))
        return loadmat(file)["value"].ravel()

    def _element(self, kind: int, body: bytes) -> bytes:
        return struct.pack(self._order + "II", kind, len(body)) + body + bytes(-len(body) % 8)

    def _named(self, matrix: bytes, name: str) -> bytes:
        old = next(place for kind, _, place in self._placed_elements(matrix) if kind == _INT8)
        return matrix[: old.start] + self._element(_INT8, name.encode()) + matrix[old.stop :]

    def _matrix(self, kind: int, shape: tuple[int, ...], body: bytes) -> bytes:
        flags = self._element(_UINT32, struct.pack(self._order + "II", kind, 0))
        sizes = self._element(_INT32, np.array(shape, self._order + "i4").tobytes())
        return flags + sizes + self._element(_INT8, b"") + body

    def _encoded(self, value: Any) -> bytes:
        """A text, numbers, or a list of dicts with the same keys as an array of structures."""
        if isinstance(value, bytes):
            return value
        if isinstance(value, str) and not value.isascii():  # SciPy takes 16-bit codes for bytes
            text = self._element(_UTF8, value.encode("utf-8", "replace"))
            return self._matrix(_CHAR_CLASS, (1, len(value)), text)
        if isinstance(value, str):
            codes = value.encode("utf-16-le" if self._order == "<" else "utf-16-be", "replace")
            shape = (1, len(codes) // 2) if codes else (0, 0)
            return self._matrix(_CHAR_CLASS, shape, self._element(_UINT16, codes))
        if isinstance(value, list):
            names = b"".join(name.encode().ljust(_NAME_BYTES, b"\0") for name in value[0])
            width = struct.pack(self._order + "Ii", 4 << 16 | _INT32, _NAME_BYTES)
            cells = (self._encoded(row[name]) for row in value for name in value[0])
            body = b"".join(self._element(_MATRIX, cell) for cell in cells)
            return self._matrix(
                _STRUCT_CLASS, (1, len(value)), width + self._element(_INT8, names) + body
            )
        numbers = np.atleast_2d(value).astype(self._order + "f8")
        body = self._element(_DOUBLE, numbers.tobytes("F"))
        return self._matrix(_DOUBLE_CLASS, numbers.shape, body)

    def save(self, target: Path, changes: dict[str, Any]) -> None:
        variables: dict[str, Any] = self._variables | {"EEG": [self.fields | changes]}
        with target.open("wb") as file:
            file.write(self._header)
            for name in sorted(variables, key=lambda name: not name):
                if not name:
                    objects = struct.pack(self._order + "Q", file.tell())
                    file.seek(_OBJECTS_OFFSET.start)
                    file.write(objects)
                    file.seek(0, io.SEEK_END)
                value = variables[name]
                matrix = (
                    value if isinstance(value, bytes) else self._named(self._encoded(value), name)
                )
                file.write(self._element(_MATRIX, matrix))

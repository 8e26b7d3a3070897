"""A float32 signal that may be too long for memory, and is then kept in a temporary file."""

import io
import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import IO

import numpy as np

from bsstool.numerics.arrays import Array, Span

_PAGE_VALUES = 1 << 18
_MOST_IN_MEMORY = 1 << 22  # values


class Spool:
    """(rows, length), which starts as zeros. Pages of zeros take no room."""

    def __init__(self, n_rows: int, length: int) -> None:
        self._shape = n_rows, max(1024, _PAGE_VALUES // n_rows)  # of a page
        self._offsets: dict[int, int] = {}  # in the file, of each page that was written
        self._lock = threading.Lock()
        self._file: IO[bytes] = io.BytesIO()
        if n_rows * length > _MOST_IN_MEMORY:
            self._file = tempfile.TemporaryFile(prefix="bsstool-")  # noqa: SIM115 (closed below)
        weakref.finalize(self, self._file.close)

    def add(self, start: int, values: Array) -> None:
        """Only one thread may add at a time."""
        for number, in_page, in_span in self._pages((start, start + values.shape[1])):
            part = values[:, in_span]
            if not (part[:, 0].any() or part.any()):
                continue
            if number in self._offsets or part.shape != self._shape:
                page = self._load(number)
                page[:, in_page] += part
            else:
                page = np.ascontiguousarray(part, np.float32)
            with self._lock:
                self._file.seek(self._offsets.setdefault(number, len(self._offsets) * page.nbytes))
                self._file.write(page.data)

    def read(self, span: Span) -> Array:
        values = np.empty((self._shape[0], span[1] - span[0]), np.float32)
        for number, in_page, in_span in self._pages(span):
            values[:, in_span] = self._load(number)[:, in_page]
        return values

    def parts(self, span: Span) -> Iterator[tuple[Array, slice]]:
        """The values that were written within a span, page by page, each with its place."""
        for number, in_page, in_span in self._pages(span):
            if number in self._offsets:
                yield self._load(number)[:, in_page], in_span

    def _pages(self, span: Span) -> Iterator[tuple[int, slice, slice]]:
        """Each page that a span touches, with their common samples in the page and in the span."""
        (start, stop), length = span, self._shape[1]
        for number in range(start // length, -(-stop // length)):
            first, last = max(start, number * length), min(stop, (number + 1) * length)
            in_page = slice(first - number * length, last - number * length)
            yield number, in_page, slice(first - start, last - start)

    def _load(self, number: int) -> Array:
        if number not in self._offsets:
            return np.zeros(self._shape, np.float32)
        page = np.empty(self._shape, np.float32)
        with self._lock:
            self._file.seek(self._offsets[number])
            self._file.readinto(page.data)  # type: ignore[attr-defined]
        return page

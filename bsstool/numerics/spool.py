"""A float32 signal that may be too long for memory, and is then kept in a temporary file."""

import io
import os
import tempfile
import threading
import weakref
from collections import defaultdict
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from bsstool.numerics.arrays import Array, Span, spans
from bsstool.runtime.forks import locked_against_forks

_PAGE_VALUES = 1 << 18
_MOST_IN_MEMORY = 1 << 22  # values
_POSITION_LOCK = threading.Lock()
_LONGEST_READ = 1 << 30  # bytes; one call gives less than 2 GiB


def read_at(file: IO[bytes], offset: int, size: int) -> bytes:
    """From a flushed file, without moving its position, which threads and forks share."""
    if not hasattr(os, "pread"):  # as on Windows, which has no forks either
        with _POSITION_LOCK:
            file.seek(offset)
            return file.read(size)
    parts = spans(offset, offset + size, _LONGEST_READ)
    return b"".join([os.pread(file.fileno(), stop - start, start) for start, stop in parts])


class Term(NamedTuple):
    """Something that was added to one page."""

    page: int
    span: Span
    content: Array | int  # the values, or their offset in the file
    topographies: Array | None


class Spool:
    """(rows, length): the sum of what was added. Pages of zeros take no room."""

    def __init__(self, n_rows: int, length: int) -> None:
        self._n_rows, self._page_length = n_rows, max(1024, _PAGE_VALUES // n_rows)
        self._terms: dict[int, list[Term]] = defaultdict(list)  # by page
        self._lock = threading.Lock()
        self._file: IO[bytes] | None = None
        if n_rows * length > _MOST_IN_MEMORY:
            self._file = tempfile.TemporaryFile(prefix="bsstool-")  # noqa: SIM115 (closed below)
            weakref.finalize(self, self._file.close)

    def stored(self, start: int, values: Array, topographies: Array | None = None) -> list[Term]:
        """Put `topographies @ values`, or the values themselves, aside until they are `add`ed.

        Threads and forks may do this at the same time, and the terms are small enough to send.
        """
        if topographies is not None and len(values) >= self._n_rows:
            values, topographies = topographies @ values, None
        terms = []
        for page, (first, last) in self._pages((start, start + values.shape[1])):
            part = values[:, first - start : last - start]
            if part[:, 0].any() or part.any():
                content = self._kept(np.array(part, np.float32, order="C"))
                terms.append(Term(page, (first, last), content, topographies))
        return terms

    def add(self, terms: list[Term]) -> None:
        for term in terms:
            self._terms[term.page].append(term)

    def parts(
        self, span: Span, rows: list[int] | slice = slice(None)
    ) -> Iterator[tuple[Array, slice]]:
        """What was added to some rows in a span, each part with its place. Parts can overlap."""
        for page, _ in self._pages(span):
            for term in self._terms.get(page, ()):
                first, last = max(span[0], term.span[0]), min(span[1], term.span[1])
                if first < last:
                    values = self._loaded(term)[:, first - term.span[0] : last - term.span[0]]
                    fields = term.topographies
                    values = values[rows] if fields is None else fields[rows] @ values
                    yield values, slice(first - span[0], last - span[0])

    def _pages(self, span: Span) -> Iterator[tuple[int, Span]]:
        """Each page that a span touches, with the samples that they share."""
        (start, stop), length = span, self._page_length
        for page in range(start // length, -(-stop // length)):
            yield page, (max(start, page * length), min(stop, (page + 1) * length))

    def _kept(self, values: Array) -> Array | int:
        if self._file is None:
            return values
        with self._lock, locked_against_forks(self._file):
            offset = self._file.seek(0, io.SEEK_END)
            self._file.write(values.data)
            self._file.flush()
        return offset

    def _loaded(self, term: Term) -> Array:
        if not isinstance(term.content, int):
            return term.content
        assert self._file
        n_rows = self._n_rows if term.topographies is None else term.topographies.shape[1]
        content = read_at(self._file, term.content, 4 * n_rows * (term.span[1] - term.span[0]))
        return np.frombuffer(content, np.float32).reshape(n_rows, -1)

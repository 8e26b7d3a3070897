"""A file that HDF5 can finish and close even when the disk is full.

HDF5 cannot close a file whose writes fail, and it crashes if it reads back something other than it
wrote. So what the disk refuses is kept in memory, and the failure is raised outside HDF5.
"""

import io
from pathlib import Path
from typing import Any


class UnfailingFile(io.FileIO):
    def __init__(self, place: Path | int, mode: str) -> None:
        super().__init__(place, mode)
        self._failure: OSError | None = None
        self._refused: list[tuple[int, bytes]] = []  # position and content, oldest first

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def write(self, content: Any) -> int:
        remaining = memoryview(content).cast("B")
        size = len(remaining)
        try:
            while remaining and not self._failure:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self._failure = error
        if remaining:
            self._refused.append((self.tell(), bytes(remaining)))
            self.seek(len(remaining), io.SEEK_CUR)
        return size

    def readinto(self, buffer: Any) -> int:
        if not self._failure:
            return super().readinto(buffer)
        view, start = memoryview(buffer).cast("B"), self.tell()
        view[:] = self.read(len(view)).ljust(len(view), b"\0")
        for position, content in self._refused:
            first, last = max(start, position), min(start + len(view), position + len(content))
            if first < last:
                view[first - start : last - start] = content[first - position : last - position]
        self.seek(start + len(view))
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = error
            return size or 0

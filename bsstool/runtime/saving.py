"""Having the disk work while a job does, so that little is left to wait for at its end."""

import os
from contextlib import suppress
from typing import IO


def start_saving(file: IO[bytes], n_bytes: int = 0) -> None:
    """The first `n_bytes`, or all. It returns at once; only `os.fsync` tells of a failure."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, n_bytes, os.POSIX_FADV_DONTNEED)

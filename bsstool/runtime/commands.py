"""The commands that pages and messages offer to the user."""

import os
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path


def offered(command: str, path: str | Path, options: Mapping[str, object] | None = None) -> str:
    """A line for the shell, which works from any folder.

    `options` are by their flags. A value of True stands for a flag alone, and a list is joined by
    commas.
    """
    words = ["bsstool", command, os.path.abspath(path)]  # so no name can pass for a flag either
    for flag, value in (options or {}).items():
        if isinstance(value, Iterable) and not isinstance(value, str):
            value = ",".join(map(str, value))
        words += [flag] if value is True else [flag, str(value)]
    return shlex.join(words)

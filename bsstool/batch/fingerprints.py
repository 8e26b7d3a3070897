"""Telling whether a result's inputs and settings are still what it was made from."""

import hashlib
import json
import os
import time
from functools import lru_cache
from pathlib import Path
from typing import Any

from bsstool import __version__
from bsstool.batch.task import Task
from bsstool.formats.bids.paths import sidecar_files
from bsstool.runtime.checksum import sha256
from bsstool.settings import Settings
from bsstool.settings.resolve import stored_form

_CLOCK_TICK = 2e7  # nanoseconds within which two writes may get the same time stamp


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def signature(path: Path) -> list[int]:
    """Changes whenever the content does: a program can set the modification time, but not ctime."""
    if path.is_dir():  # a recording that is a folder
        each = [signature(item) for item in sorted(path.rglob("*")) if item.is_file()]
        return [
            sum(item[0] for item in each),
            *(max((item[i] for item in each), default=0) for i in (1, 2)),
            len(each),
        ]
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


def fingerprint(path: Path, beside: Path) -> dict[str, Any]:
    seen = signature(path)
    time.sleep(min(max(seen[2] + _CLOCK_TICK - time.time_ns(), 0), _CLOCK_TICK) / 1e9)
    name = os.path.relpath(path.parent.resolve() / path.name, beside.resolve())  # through links
    return {"name": name, "signature": seen, "sha256": sha256(path)}


def other_inputs(settings: Settings) -> list[Path]:
    """Files besides the recording on which a result depends."""
    named = (settings.cleaning.from_result, settings.scoring.truth, settings.reading.montage)
    return [Path(name) for name in named if name and Path(name).is_file()]


@lru_cache(8)
def _recipe(command: str, settings: Settings) -> str:
    form = stored_form(settings, command)
    for name in ("from_result", "truth", "montage"):  # a file counts by its content, not its path
        if form.get(name) and Path(form[name]).is_file():
            form[name] = True
    return json.dumps([__version__, command, form], sort_keys=True)


def recipe(task: Task) -> str:
    """A digest of all that a result depends on, except the recordings' content."""
    runs = task.session.runs if task.session else (task.input,)
    sidecars = [path for run in runs for path in sidecar_files(run)]
    contents = [sha256(path) for path in other_inputs(task.settings) + sidecars]
    contents += [run.name for run in runs if task.session]
    return hashlib.sha256(
        f"{_recipe(task.command, task.settings)}{contents!a}".encode()
    ).hexdigest()


def given_settings(task: Task) -> dict[str, Any]:
    """The settings that differ from the defaults, which later versions can compare."""
    usual = stored_form(Settings(), task.command)
    return {k: v for k, v in stored_form(task.settings, task.command).items() if v != usual[k]}


def sidecar_digest(recording: Path) -> str:
    return digest([sha256(path) for path in sidecar_files(recording)])

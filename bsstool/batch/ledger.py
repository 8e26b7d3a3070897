"""Which recording owns an output name, and what has been done for it.

Each stem in an output folder has a small JSON file in the hidden state folder.
"""

import hashlib
import json
import os
import time
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from bsstool import __version__
from bsstool.batch.discovery import STATE_FOLDER
from bsstool.batch.ownership import folded
from bsstool.batch.task import Task
from bsstool.formats.bids.paths import sidecar_files
from bsstool.formats.paths import extension, stem
from bsstool.report.outcome import Outcome
from bsstool.runtime.checksum import sha256
from bsstool.settings import Settings
from bsstool.settings.resolve import stored_form

_LONGEST_STEM = 200  # bytes, to leave room for the tag
_CLOCK_TICK = 2e7  # nanoseconds within which two writes may get the same time stamp


def signature(path: Path) -> list[int]:
    """Changes whenever the content does: a program can set the modification time, but not ctime."""
    if path.is_dir():  # a recording that is a folder
        each = [signature(own) for own in sorted(path.rglob("*")) if own.is_file()]
        return [
            sum(own[0] for own in each),
            *(max((own[i] for own in each), default=0) for i in (1, 2)),
            len(each),
        ]
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


def fingerprint(path: Path, beside: Path) -> dict[str, Any]:
    seen = signature(path)
    time.sleep(min(max(seen[2] + _CLOCK_TICK - time.time_ns(), 0), _CLOCK_TICK) / 1e9)
    return {"name": os.path.relpath(path, beside), "signature": seen, "sha256": sha256(path)}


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


@dataclass
class Ledger:
    task: Task
    stem: str
    owner: str | None = None
    runs: dict[str, Any] = field(default_factory=dict)  # by tag
    is_outdated: bool = False  # an input was touched but is the same: worth noting

    @property
    def name(self) -> str:
        return folded(self.stem)

    @property
    def path(self) -> Path:
        return self.task.folder / STATE_FOLDER / f"{self.name}.json"

    def load(self) -> "Ledger":
        try:
            stored = json.loads(self.path.read_bytes())
            self.owner, self.runs = stored["owner"], stored["runs"]
        except (OSError, ValueError, KeyError, TypeError):
            self.owner, self.runs = None, {}
        return self

    def save(self, staging: Path) -> None:
        draft = staging / "ledger"
        draft.write_text(json.dumps({"owner": identity(self.task), "runs": self.runs}))
        draft.replace(self.path)

    def finished(self) -> Outcome | None:
        """The earlier outcome, if doing the task again would change nothing."""
        task, run = self.task, self.runs.get(self.task.tag)
        if (
            task.force
            or not run
            or run["recipe"] != recipe(task)
            or (task.html and "html" not in run["outputs"])
        ):
            return None
        try:
            if any(
                (task.folder / name).stat().st_size != size for name, size in run["sizes"].items()
            ):
                return None
            for known in run["inputs"]:
                path = task.input.parent / known["name"]
                if signature(path) != known["signature"]:
                    if (now := fingerprint(path, task.input.parent))["sha256"] != known["sha256"]:
                        return None
                    known.update(now)
                    self.is_outdated = True
        except OSError:
            return None
        return self.outcome("skipped")

    def outcome(self, status: str) -> Outcome:
        run = self.runs[self.task.tag]
        outputs = {key: str(self.task.folder / name) for key, name in run["outputs"].items()}
        return Outcome(str(self.task.input), status, outputs, run["warnings"], **run["digest"])


def identity(task: Task) -> str:
    """Relative, so that a folder can be moved together with its results."""
    return os.path.relpath(task.input.parent.resolve() / task.input.name, task.folder.resolve())


def ledgers_for(task: Task) -> list[Ledger]:
    """The names that a task may take, best first: the one it owns, or else those that are free."""
    own = identity(task)
    plain = os.fsdecode(os.fsencode(stem(task.input))[:_LONGEST_STEM])
    digest = hashlib.sha256(os.fsencode(own)).hexdigest()
    free = []
    for name in (plain, plain + extension(task.input).replace(".", "_"), f"{plain}_{digest[:10]}"):
        ledger = Ledger(task, name).load()
        if ledger.owner == own:
            return [ledger]
        if ledger.owner is None and not (task.shares_stem and name == plain):
            free.append(ledger)
    return free

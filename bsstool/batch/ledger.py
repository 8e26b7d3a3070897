"""Which recording owns an output name, and what has been done for it.

Each stem in an output folder has a small JSON file in the hidden state folder.
"""

import hashlib
import json
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from bsstool import __version__
from bsstool.batch.discovery import STATE_FOLDER
from bsstool.batch.ownership import CHANGED, Owner, finish_publishing, folded
from bsstool.batch.review.decision import Decision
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


@dataclass(frozen=True)
class Run:
    """What a ledger holds of one finished run."""

    folder: Path
    stem: str
    tag: str
    owner: str  # the input, as seen from the folder
    record: dict[str, Any]

    @property
    def lock_name(self) -> str:
        return folded(self.stem)

    @property
    def input(self) -> Path:
        return Path(os.path.normpath(self.folder.resolve() / self.owner))

    @property
    def result(self) -> Path:
        return self.folder / self.record["outputs"]["hdf5"]

    @property
    def decision(self) -> Decision:
        return Decision.of(self.result)

    @property
    def is_reviewed(self) -> bool:
        return Decision.path_beside(self.result).exists()

    @property
    def revision(self) -> str:
        """Changes whenever the result or its decision does."""
        state = self.decision.text(), self.record.get("finished"), self.record["sizes"]
        return hashlib.sha256(ascii(state).encode()).hexdigest()[:16]

    def outcome(self, status: str, folder: Path) -> Outcome:
        """With the paths of the outputs in the user's own spelling of their `folder`."""
        record, decision = self.record, self.decision
        outputs = {key: str(folder / name) for key, name in record["outputs"].items()}
        given = record.get("input", "")
        given = given if os.path.abspath(given) == str(self.input) else str(self.input)
        found = Outcome(given, status, outputs, list(record["warnings"]), **record["digest"])
        has_final = decision.state != "rejected" and not record.get("lacks_final")
        found.final = outputs.get("cleaned", outputs["hdf5"]) * has_final
        found.figures = found.figures | {"review": decision.state, "reviewer": decision.by}
        found.seconds = record.get("seconds", 0.0)
        return found


def runs_in(folder: Path) -> Iterator[Run]:
    """Every finished run whose result lies in an output folder."""
    finish_publishing(folder)
    for path in sorted((folder / STATE_FOLDER).glob("*.json")):
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(path.read_bytes())
            for tag, record in stored["runs"].items():
                name = record.get("outputs", {}).get("hdf5", "")
                is_plain = all(
                    Path(value).name == value for value in record.get("outputs", {}).values()
                )
                if is_plain and (folder / name).is_file():
                    known = name.removesuffix(f".{tag}.h5")
                    own = known if folded(known) == path.stem else stem(Path(stored["owner"]))
                    yield Run(folder, own, tag, stored["owner"], record)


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

    @property
    def run(self) -> Run | None:
        """The task's own run, if there is a finished one."""
        record, task = self.runs.get(self.task.tag, {}), self.task
        return (
            Run(task.folder, self.stem, task.tag, identity(task), record)
            if "outputs" in record
            else None
        )

    def load(self) -> "Ledger":
        finish_publishing(self.task.folder)
        try:
            stored = json.loads(self.path.read_bytes())
            self.owner, self.runs = stored["owner"], stored["runs"]
        except (OSError, ValueError, KeyError, TypeError):
            self.owner, self.runs = None, {}
        return self

    def text(self) -> str:
        return json.dumps({"owner": identity(self.task), "runs": self.runs})

    def save(self, staging: Path) -> None:
        draft = staging / "ledger"
        draft.write_text(self.text())
        draft.replace(self.path)

    def has_other_input(self) -> bool:
        """Whether the recording is no longer what the task's run was made from."""
        for known in self.runs[self.task.tag]["inputs"]:
            path = self.task.input.parent / known["name"]
            if not os.path.exists(path):
                return True
            if signature(path) != known["signature"]:
                if (now := fingerprint(path, self.task.input.parent))["sha256"] != known["sha256"]:
                    return True
                known.update(now)
                self.is_outdated = True
        return False

    def has_all_outputs(self) -> bool:
        sizes = self.runs[self.task.tag]["sizes"]
        paths = (self.task.folder / name for name, size in sizes.items() if size)
        return all(os.path.isfile(path) and path.stat().st_size for path in paths)

    def changed_outputs(self) -> list[str]:
        """The files of the task's run that a user has changed."""
        owner, record = (
            Owner(self.task.folder, identity(self.task)),
            self.runs.get(self.task.tag, {}),
        )
        decision = record.get("outputs", {}).get("review")  # which is the user's to edit
        sizes = record.get("sizes", {}).items()
        return [name for name, size in sizes if name != decision and owner.is_changed(name, size)]

    def finished(self) -> Outcome | None:
        """The earlier outcome, if the task would change nothing or its result has been reviewed."""
        task, run = self.task, self.run
        if task.force or not run:
            return None
        is_current = run.record["recipe"] == recipe(task) and self.has_all_outputs()
        is_current &= not task.html or "html" in run.record["outputs"]
        if not (is_current or run.decision.holds) or self.has_other_input():
            return None
        outcome = self.outcome("skipped")
        outcome.news = [f"{name} {CHANGED}." for name in self.changed_outputs()]
        if not is_current and run.record.get("settings", asked(task)) != asked(task):
            outcome.news.append(
                "It has been reviewed, so the new settings are not applied. --force applies them."
            )
        outcome.warnings += outcome.news
        return outcome

    def outcome(self, status: str) -> Outcome:
        assert self.run
        return replace(self.run.outcome(status, self.task.folder), input=str(self.task.input))


def asked(task: Task) -> str:
    """A digest of the settings that differ from the defaults, which later versions can compare."""
    usual = stored_form(Settings(), task.command)
    given = {k: v for k, v in stored_form(task.settings, task.command).items() if v != usual[k]}
    return hashlib.sha256(json.dumps(given, sort_keys=True).encode()).hexdigest()[:16]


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

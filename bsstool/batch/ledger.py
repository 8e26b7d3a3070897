"""Which recording owns an output name, and what has been done for it.

Each stem in an output folder has a small JSON file in the hidden state folder. It names the input,
and holds a record of each run and the checksums of the files that were written.
"""

import hashlib
import os
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

from bsstool.batch.fingerprints import digest, given_settings, recipe
from bsstool.batch.ownership import CHANGED, Owner, finish_publishing, folded
from bsstool.batch.runs import Run, latest_decision, runs_of, standing
from bsstool.batch.task import Task
from bsstool.formats.paths import extension, stem
from bsstool.report.outcome import Outcome

_LONGEST_STEM = 200  # bytes, to leave room for the tag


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
    def files(self) -> Owner:
        return Owner(self.task.folder, identity(self.task), ledger=self.name)

    @property
    def entries(self) -> dict[str, Any]:
        """What is stored besides the files' checksums."""
        return {"owner": identity(self.task), "runs": self.runs}

    @property
    def run(self) -> Run | None:
        """The task's own run, if there is a finished one."""
        record, task = self.runs.get(self.task.tag, {}), self.task
        has_run = "outputs" in record
        return Run(task.folder, self.stem, task.tag, identity(task), record) if has_run else None

    @property
    def all_runs(self) -> list[Run]:
        return list(runs_of(self.task.folder, self.name, self.entries))

    def load(self) -> "Ledger":
        finish_publishing(self.task.folder)
        stored = self.files.stored()
        self.owner, self.runs = stored.get("owner"), stored.get("runs", {})
        return self

    def has_all_outputs(self) -> bool:
        sizes = self.runs[self.task.tag]["sizes"]
        paths = (self.task.folder / name for name, size in sizes.items() if size)
        return all(os.path.isfile(path) and path.stat().st_size for path in paths)

    def changed_outputs(self) -> list[str]:
        """The files of the task's run that a user has changed."""
        record, owner = self.runs.get(self.task.tag, {}), self.files
        decision = record.get("outputs", {}).get("review")  # which is the user's to edit
        sizes = record.get("sizes", {}).items()
        return [name for name, size in sizes if name != decision and owner.is_changed(name, size)]

    def finished(self) -> Outcome | None:
        """The earlier outcome, if the task would change nothing or its result has been reviewed."""
        task, run = self.task, self.run
        if task.force or not run or not run.result.is_file():
            return None
        is_current = run.record["recipe"] == recipe(task) and self.has_all_outputs()
        is_current &= not task.html or "html" in run.record["outputs"]
        inputs = deepcopy(run.record["inputs"])
        if not (is_current or run.decision.holds) or run.has_other_input():
            return None
        if not run.follows(latest_decision(self.all_runs)):
            return None
        self.is_outdated = inputs != run.record["inputs"]
        outcome, asked = self.outcome("skipped"), digest(given_settings(task))
        outcome.news = [f"{name} {CHANGED}." for name in self.changed_outputs()]
        if not is_current and run.record.get("settings", asked) != asked:
            outcome.news.append(
                "It has been reviewed, so the new settings are not applied. --force applies them."
            )
        elif not is_current and task.session and run.record.get("session") != task.session.names:
            outcome.news.append(
                "It has been reviewed, so it keeps its fit, and the other runs of its session may "
                "have another. --force gives them all one fit."
            )
        outcome.warnings += outcome.news
        return outcome

    def outcome(self, status: str) -> Outcome:
        assert self.run
        found = standing(self.all_runs, self.task.tag)
        return replace(self.run.outcome(status, found), input=str(self.task.input))


def identity(task: Task) -> str:
    """Relative, so that a folder can be moved together with its results."""
    return os.path.relpath(task.input.parent.resolve() / task.input.name, task.folder.resolve())


def stems_for(task: Task) -> list[str]:
    """The stems that a task's outputs may have, best first."""
    plain = os.fsdecode(os.fsencode(task.name or stem(task.input))[:_LONGEST_STEM])
    own = hashlib.sha256(os.fsencode(identity(task))).hexdigest()
    return [plain, plain + extension(task.input).replace(".", "_"), f"{plain}_{own[:10]}"]


def ledgers_for(task: Task) -> list[Ledger]:
    """The names that a task may take, best first: the one it owns, or else those that are free."""
    free, stems = [], stems_for(task)
    for name in stems:
        ledger = Ledger(task, name).load()
        if ledger.owner == identity(task):
            return [ledger]
        if ledger.owner is None and not (task.shares_stem and name == stems[0]):
            free.append(ledger)
    return free

"""Knowing a recording again by its content, after it or its output folder has been moved."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bsstool.batch.fingerprints import digest, signature
from bsstool.batch.installing import result_path
from bsstool.batch.ledger import Ledger, identity, ledgers_for, stems_for
from bsstool.batch.ownership import Owner, folded
from bsstool.batch.review.decision import Decision
from bsstool.batch.runs import Run, by_recording, latest_decision
from bsstool.batch.safety import workspace
from bsstool.batch.task import Task
from bsstool.runtime.checksum import sha256
from bsstool.runtime.errors import BssError


def follow_moves(tasks: Sequence[Task], folders: Iterable[Path]) -> None:
    """Hand each task what the output `folders` hold of its content under a path that is gone."""
    orphans = defaultdict(list)
    for path, runs in by_recording(folders).items():
        for run in runs if not os.path.exists(path) else ():
            orphans[run.record["inputs"][0]["signature"][0]].append((run, runs))
    taken: set[Path] = set()
    for task in tasks if orphans else ():
        with suppress(OSError, BssError):  # the task itself reports what is wrong with it
            alike = [
                item for item in orphans[signature(task.input)[0]] if item[0].input not in taken
            ]
            ledgers = ledgers_for(task) if alike else []
            if not ledgers or ledgers[0].runs:
                continue
            checksum, name = sha256(task.input), task.input.name
            same = [runs for run, runs in alike if run.record["inputs"][0]["sha256"] == checksum]
            if same := sorted(same, key=lambda runs: runs[0].input.name != name):
                taken.add(same[0][0].input)
                _hand_over(same[0], ledgers[0])


def _hand_over(runs: list[Run], ledger: Ledger) -> None:
    """Outputs that lie where the task would write stay its own. Else only the decision moves."""
    task, first = ledger.task, runs[0]
    former = Owner(first.folder, first.owner, ledger=first.lock_name)
    is_in_place = first.folder == task.folder.resolve() and first.input.name == task.input.name
    if is_in_place and first.lock_name in map(folded, stems_for(task)):
        with workspace(first.folder, first.lock_name) as staging:
            former.publish(staging, {"owner": identity(task)})
        return
    decision = latest_decision(runs)
    if decided := next((run for run in runs if run.decision is decision), None):
        result, record = result_path(ledger), decided.record
        made_by = digest([record["recipe"], record["inputs"][0]["sha256"]])
        components = decision.components if decided.tag == task.tag else None
        moved = replace(decision, result=result.name, made_by=made_by, components=components)
        with workspace(task.folder, ledger.name) as staging:
            name = Decision.path_beside(result).name
            (staging / name).write_text(moved.text(), "utf-8", "backslashreplace")
            replace(ledger.files, inherited=[name]).publish(staging, ledger.entries)
    with workspace(first.folder, first.lock_name) as staging:
        former.publish(staging, {"runs": {}})  # its files stay, but no summary lists them

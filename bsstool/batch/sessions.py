"""--together: one fit for the runs of a session.

Whichever run's task comes first makes the fit, under a lock, and stores it in the hidden folder.
The others find it there. So workers, clusters and reruns need to know nothing of sessions.
"""

import hashlib
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bsstool.batch.discovery import STATE_FOLDER
from bsstool.batch.safety import workspace
from bsstool.batch.task import Session, Task
from bsstool.formats.bids.paths import recording_name, root_of
from bsstool.formats.paths import is_file_like
from bsstool.runtime.journal import Journal


def _session_of(path: Path) -> tuple[object, ...]:
    """Subject and session in BIDS, and the folder otherwise."""
    folder = Path(os.path.abspath(path)).parent
    if name := recording_name(path):
        return root_of(path) or folder, name.entities["sub"], name.entities.get("ses"), name.suffix
    return (folder,)


def in_sessions(tasks: Sequence[Task]) -> list[Task]:
    members: dict[tuple[object, ...], list[Task]] = defaultdict(list)
    for task in sorted(tasks, key=lambda task: str(task.input)):
        if is_file_like(task.input):
            members[_session_of(task.input)].append(task)
    sessions = {
        task.input: Session(tuple(item.input for item in group), group[0].folder)
        for group in members.values()
        for task in group
        if len(group) > 1
    }
    return [replace(task, session=sessions.get(task.input)) for task in tasks]


def shared_fit(
    task: Task, recipe: str, inputs: list[dict[str, Any]], journal: Journal
) -> Path | None:
    """The stored fit of the task's session, whose files have the fingerprints `inputs`."""
    if task.session is None:
        return None
    from bsstool.dispatch.analysis import fit_session

    first = task.session.runs[0].name
    name = f"session-{task.tag}-{hashlib.sha256(os.fsencode(first)).hexdigest()[:10]}"
    contents = sorted((Path(item["name"]).name, item["sha256"]) for item in inputs)
    version = hashlib.sha256(f"{recipe}{contents!a}".encode()).hexdigest()[:16]
    path = task.session.folder / STATE_FOLDER / f"{name}-{version}.fit"
    with workspace(task.session.folder, name) as staging:
        if not path.exists():
            fit_session(
                task.command, task.session.runs, task.settings, staging / path.name, journal
            )
            for outdated in path.parent.glob(f"{name}-*.fit"):
                outdated.unlink()
            (staging / path.name).replace(path)
    return path

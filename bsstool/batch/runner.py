"""A command over all its inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bsstool.batch import derivatives, discovery
from bsstool.batch.execution import already_done, execute
from bsstool.batch.moves import follow_moves
from bsstool.batch.ownership import folded
from bsstool.batch.runs import output_folders
from bsstool.batch.safety import clear_leftovers
from bsstool.batch.sessions import in_sessions
from bsstool.batch.task import Task, tag_for
from bsstool.formats.bids import derivative
from bsstool.formats.paths import stem
from bsstool.report.outcome import Outcome
from bsstool.runtime.journal import Journal
from bsstool.runtime.stopping import afterwards
from bsstool.settings import Settings


@dataclass(frozen=True)
class Batch:
    command: str
    paths: Sequence[Path]
    settings: Settings
    output: Path | None = None
    html: bool = False
    force: bool = False
    jobs: int | None = None
    scheduler: str | None = None

    @property
    def has_summary(self) -> bool:
        return len(self.paths) > 1 or any(path.is_dir() for path in self.paths)

    @property
    def summary_folder(self) -> Path:
        if self.output:
            return self.output
        if self.settings.placement.bids:
            return derivative.derivative_root(self.paths[0], None)
        root = discovery.common_folder(self.paths)
        # Inputs from all over the disk have no folder in common that is theirs.
        return discovery.folder_beside(root if len(root.parts) > 2 else Path())

    def tasks(self) -> list[Task]:
        root, tag = discovery.common_folder(self.paths), tag_for(self.command, self.settings)
        tasks, taken = [], set()
        for path in discovery.find_recordings(self.paths):
            folder = discovery.output_folder(path, root, self.output)
            if self.settings.placement.bids:
                derivatives.check_root(derivative.derivative_root(path, self.output))
                folder = derivative.derivative_folder(path, self.output)
            name = folder, folded(stem(path))
            tasks.append(
                Task(
                    self.command,
                    path,
                    folder,
                    self.settings,
                    tag,
                    self.html,
                    self.force,
                    name in taken,
                    summary=self.summary_folder if self.has_summary else None,
                )
            )
            taken.add(name)
        return in_sessions(tasks) if self.settings.sessions.together else tasks

    def run(self, tasks: Sequence[Task], journal: Journal) -> Iterator[Outcome]:
        """`journal` follows a lone recording through its stages."""
        waiting = []
        for task in tasks:
            if outcome := already_done(task):
                yield outcome
            else:
                waiting.append(task)

        def clear_folders() -> None:
            for folder in {task.folder for task in tasks} | {self.summary_folder}:
                clear_leftovers(folder)

        with afterwards(clear_folders):
            if waiting:
                near = output_folders(self.summary_folder) if self.has_summary else []
                follow_moves(waiting, [*near, *(task.folder for task in tasks)])
            if waiting and self.scheduler:
                from bsstool.batch.parallel.cluster import on_cluster

                yield from on_cluster(waiting, self.scheduler)
            elif waiting and len(tasks) > 1:
                from bsstool.batch.parallel.workers import default_jobs, in_workers

                yield from in_workers(waiting, self.jobs or default_jobs())
            else:
                yield from filter(None, (execute(task, journal=journal) for task in waiting))

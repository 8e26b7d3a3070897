"""A command over all its inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from bsstool.batch import derivatives, discovery
from bsstool.batch.execution import already_done, execute
from bsstool.batch.folder.finals import cleanings_in, not_final
from bsstool.batch.folder.moves import follow_moves
from bsstool.batch.folder.summary import LastBatch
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
        if self._cleanings:
            return self.paths[0] / tag_for(self.command, self.settings)
        if self.settings.placement.bids:
            return derivative.derivative_root(self.paths[0], None)
        root = discovery.common_folder(self.paths)
        # Inputs from all over the disk have no folder in common that is theirs.
        return discovery.folder_beside(root if len(root.parts) > 2 else Path())

    @cached_property
    def _cleanings(self) -> dict[Path, Path | None]:
        """Each recording's final file, if the paths are output folders with no other recordings."""
        if self.command in ("artifact-remove", "info") or self.settings.placement.bids:
            return {}
        if not all(path.is_dir() for path in discovery.find_recordings(self.paths)):
            return {}
        listed = [path / name for path in self.paths for name in LastBatch.of(path).folders]
        return cleanings_in(
            [*listed, *(own for path in self.paths for own in output_folders(path))]
        )

    @property
    def without_final(self) -> list[Path]:
        """The recordings of such folders that are left out."""
        return [recording for recording, final in self._cleanings.items() if not final]

    def _inputs(self) -> Iterator[tuple[Path, Path, str]]:
        """Each input, the folder for its outputs, and their name if that is not the input's own."""
        if finals := {path: final for path, final in self._cleanings.items() if final}:
            root = discovery.common_folder(list(self._cleanings))
            for path, final in finals.items():
                yield final, discovery.output_folder(path, root, self.summary_folder), stem(path)
            return
        root = discovery.common_folder(self.paths)
        paths = list(discovery.find_recordings(self.paths))
        # A BIDS derivative's cleaned files are found like any recordings.
        barred = not_final(
            {path.parent for path in paths if "Cleaned_" in path.name and path not in self.paths}
        )
        for path in (path for path in paths if not barred or path.resolve() not in barred):
            folder = discovery.output_folder(path, root, self.output)
            if self.settings.placement.bids:
                derivatives.check_root(derivative.derivative_root(path, self.output))
                folder = derivative.derivative_folder(path, self.output)
            yield path, folder, ""

    def tasks(self) -> list[Task]:
        tag = tag_for(self.command, self.settings)
        summary = self.summary_folder if self.has_summary else None
        tasks, taken = [], set()
        for path, folder, name in self._inputs():
            place = folder, folded(name or stem(path))
            task = Task(self.command, path, folder, self.settings, tag, self.html, self.force)
            tasks.append(replace(task, shares_stem=place in taken, summary=summary, name=name))
            taken.add(place)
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

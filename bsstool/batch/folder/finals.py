"""What one command takes from another: the final files, and the people whom they belong to."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from bsstool.batch.runs import Run, by_recording, runs_in, standing
from bsstool.formats.bids.paths import recording_name
from bsstool.formats.paths import recording_stem
from bsstool.settings import OUTPUT_FOLDER

_SUPERSEDED = re.compile(r".+-reviewed-\d+")  # a folder with copies of what was done again


def cleanings_in(folders: Iterable[Path]) -> dict[Path, Path | None]:
    """For each recording that was cleaned into these folders, its final file if it has one."""
    found = by_recording(folders)
    cleaned = {
        path: runs
        for path, runs in found.items()
        if any("cleaned" in run.record["outputs"] for run in runs)
    }
    return {path: standing(runs).final for path, runs in sorted(cleaned.items())}


def not_final(folders: Iterable[Path]) -> set[Path]:
    """The cleaned files in these folders that are rejected, stale or replaced by another."""
    folders = list(folders)
    runs = (run for own in by_recording(folders).values() for run in own)
    cleaned = {run.folder / name for run in runs if (name := run.record["outputs"].get("cleaned"))}
    return cleaned - set(cleanings_in(folders).values())


def final_results(paths: Iterable[Path], notes: list[str]) -> Iterator[tuple[Path, Run | None]]:
    """The results that may be analysed, each with its run if a ledger knows it.

    The others get a sentence in `notes`.
    """
    known: dict[Path, list[Run]] = {}
    barred: dict[Path, set[Path]] = {}
    for path in (path for path in paths if not _SUPERSEDED.fullmatch(path.parent.name)):
        if path.parent not in known:
            known[path.parent] = list(runs_in(path.parent))
        run = next((run for run in known[path.parent] if run.result == path), None)
        if run and run.input.parent not in barred:
            barred[run.input.parent] = not_final([run.input.parent])
        alike = [own for own in known[path.parent] if run and own.owner == run.owner]
        if run and (
            run.input in barred[run.input.parent] or standing(alike, run.tag).final is None
        ):
            notes.append(f"{path} is left out, since its recording is rejected or has changed.")
        else:
            yield path, run


def people_of(recordings: Sequence[tuple[Path, bool]]) -> list[str]:
    """Each recording's person: its BIDS subject, or else its folder if it was fitted together with
    the others there, or else its name. Where names agree, their folders tell them apart.
    """
    keys: list[tuple[str, ...]] = []
    for path, is_together in recordings:
        folder = [
            part for part in Path(os.path.abspath(path)).parent.parts if part != OUTPUT_FOLDER
        ]
        if name := recording_name(path):
            keys.append((f"sub-{name.entities['sub']}",))
        else:
            keys.append((*folder, *[recording_stem(path)] * (not is_together)))
    depth = 1
    while max(Counter(key[-depth:] for key in set(keys)).values(), default=1) > 1:
        depth += 1
    return ["/".join(key[-depth:]) for key in keys]

"""The files of a BIDS derivative that belong to the batch as a whole, and that users add to."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from bsstool.batch.ownership import Owner
from bsstool.batch.runs import by_recording, output_folders, standing
from bsstool.batch.safety import workspace
from bsstool.formats.bids import derivative, merging
from bsstool.formats.bids.paths import DESCRIPTION, root_of
from bsstool.report.outcome import Outcome
from bsstool.runtime.errors import BssError
from bsstool.runtime.plaintext import read_text

_IDENTITY = "the BIDS derivative"


def _names_us(root: Path) -> bool:
    with suppress(OSError, BssError, ValueError, KeyError, TypeError):
        makers = json.loads(read_text(root / DESCRIPTION))["GeneratedBy"]
        return any(maker["Name"] == "bsstool" for maker in makers)
    return False


def check_root(root: Path) -> None:
    """Refuse a folder whose description, README or participants are someone else's."""
    for name in () if _names_us(root) else derivative.ROOT_FILES:
        Owner(root, _IDENTITY).check(name)


def _update(path: Path, text: str) -> Iterator[str]:
    """Replace a file that is as we wrote it. Any other keeps all it has, and gets what it lacks."""
    owner = Owner(path.parent, _IDENTITY)
    if not path.exists() or owner.is_as_written(path.name):
        owner.write(path.name, text)
        return
    try:
        present = read_text(path)
        merged = merging.merged(path, text)
    except BssError as error:
        yield f"{path} is kept, and nothing could be added to it: {error}"
        return
    if merged not in (None, present):
        with workspace(path.parent, path.name) as staging:  # no claim, since it stays the user's
            (staging / path.name).write_text(merged or "", "utf-8", "backslashreplace")
            (staging / path.name).replace(path)
    if (merged or present).splitlines() != text.splitlines():
        yield f"{path} was changed after bsstool wrote it, so what it holds is kept."


def list_scans(folder: Path, original: Path) -> list[str]:
    """List the scans of a session's `folder` with their reviews. Returns notes, as below."""
    reviews = {}
    for runs in by_recording(output_folders(folder)).values():
        found = standing(runs)
        for run in (run for run in runs if "cleaned" in run.record["outputs"]):
            is_standing = run is found.run or found.state == "rejected"
            path = folder / run.folder.name / run.record["outputs"]["cleaned"]
            reviews[path] = found.state if is_standing else "stale"
    files = derivative.scans_files(folder, original, reviews) if reviews else {}
    return [note for name, text in files.items() for note in _update(folder / name, text)]


def describe(outcomes: Sequence[Outcome], output: Path | None) -> list[str]:
    """Write the root files and lists of scans of each derivative, and copy the stimuli that its
    events name. Returns a sentence for each file that a user has changed.
    """
    done, notes = [outcome for outcome in outcomes if outcome.status != "failed"], list[str]()
    roots = {item.input: derivative.derivative_root(Path(item.input), output) for item in done}
    for root, source in {root: root_of(Path(path)) for path, root in roots.items()}.items():
        for name, text in derivative.root_files(root, source).items():
            notes += _update(root / name, text)
        inside = [item for item in done if roots[item.input] == root]
        sessions = {
            Path(item.outputs["cleaned"]).parents[1]: Path(item.input).absolute().parents[1]
            for item in inside
            if "cleaned" in item.outputs
        }
        for folder, original in sessions.items():
            notes += list_scans(folder, original)
        tables = [Path(item.outputs["events"]) for item in inside if "events" in item.outputs]
        for stimulus in derivative.stimuli(tables, source) if source else ():
            copy = root / stimulus.relative_to(source or "")
            if not copy.exists():
                Owner(copy.parent, _IDENTITY).write(copy.name, stimulus)
    return notes

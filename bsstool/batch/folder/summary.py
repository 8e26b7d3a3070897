"""The summary table and the index page, with a row for each recording of an output folder.

Both are made from the folder's ledgers and decisions, under one lock, and published together.
"""

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from bsstool.batch.discovery import STATE_FOLDER, folder_beside
from bsstool.batch.folder.finals import people_of
from bsstool.batch.ownership import Owner, marked
from bsstool.batch.runs import by_recording, output_folders, standing
from bsstool.batch.safety import workspace
from bsstool.report.outcome import PAGE_MARK, Outcome
from bsstool.runtime.errors import BssError, reason
from bsstool.runtime.plaintext import delimited

_IDENTITY = "the batch"
_TABLE, _INDEX = "summary.tsv", "index.html"
_MARKS = {_TABLE: "input\tstatus\t", _INDEX: PAGE_MARK}
_ADDED: tuple[str, ...] = "share_bad", "interpolated_channels", "power ", "review_"
_ADDED += "heart_rate", "n_beats", "usable_time", "person", "epochs", "evoked"
_OF_REVIEW = "review", "reviewer", "review_time", "review_note"
_LONGEST_CELL = 32_000  # letters; a spreadsheet breaks a longer cell into the next row


@dataclass
class LastBatch:
    """What the last batch into a folder knew, and the ledgers do not.

    Paths are from that folder.
    """

    tag: str = ""
    command_line: str = ""
    date: str = ""
    folders: list[str] = field(default_factory=list)  # of outputs, which need not lie within it
    failures: dict[str, list[str]] = field(
        default_factory=dict
    )  # by input: as given, and the error

    @classmethod
    def of(cls, folder: Path) -> "LastBatch":
        try:
            stored = Owner(folder, _IDENTITY).stored().get("batch")
            # Release 0.4.0 kept it in a file of its own.
            return cls(
                **stored or json.loads((folder / STATE_FOLDER / "summary.state").read_bytes())
            )
        except (OSError, ValueError, TypeError):
            return cls()

    def __bool__(self) -> bool:
        return bool(self.date or self.folders or self.failures)


def _from(folder: Path, path: str | Path) -> str:
    return os.path.relpath(Path(path).parent.resolve() / Path(path).name, folder.resolve())


def outcomes_in(folder: Path, last: LastBatch, current: Sequence[Outcome] = ()) -> list[Outcome]:
    """One for each recording. Those of the `current` batch count over what the ledgers say."""
    folders = [*output_folders(folder), *(folder / name for name in last.folders)]
    found, given = {}, {_from(folder, outcome.input): outcome for outcome in current}
    recordings = by_recording(folders)
    every = [run for runs in recordings.values() for run in runs]
    # A cleaned file that a later command has taken is no recording of this folder.
    cleaned = {run.folder / run.record["outputs"].get("cleaned", "") for run in every}
    recordings = {
        path: runs
        for path, runs in recordings.items()
        if path not in cleaned or _from(folder, path) in given
    }
    people = people_of(
        [(path, any(run.is_together for run in runs)) for path, runs in recordings.items()]
    )
    for (recording, runs), person in zip(recordings.items(), people, strict=True):
        name = _from(folder, recording)
        try:
            own = standing(runs, last.tag)
            found[name] = own.run.outcome("ok", own, _as_near_to(folder, own.run.folder))
        except BssError as error:
            found[name] = Outcome.failed(recording, reason(error))
            continue
        files = {
            k: _from(folder, v) for k, v in found[name].outputs.items() if k in ("epochs", "evoked")
        }
        found[name].figures |= {"person": person, **files}
        if (now := given.get(name)) and now.status != "failed":
            is_same = Path(now.outputs["hdf5"]).resolve() == own.run.result
            said: dict[str, Any] = (
                {"outputs": now.outputs, "warnings": now.warnings} if is_same else {}
            )
            found[name] = replace(
                found[name], input=now.input, status=now.status, seconds=now.seconds, **said
            )
    failed = {
        name: Outcome.failed(Path(path), error) for name, (path, error) in last.failures.items()
    }
    failed |= {name: outcome for name, outcome in given.items() if outcome.status == "failed"}
    for name in failed.keys() & found.keys():  # its earlier result is no longer one to analyse
        kept = {key: found[name].figures.get(key) for key in _OF_REVIEW}
        failed[name] = replace(failed[name], figures=kept)
    return [outcome.seen_from(folder) for outcome in (found | failed).values()]


def _as_near_to(folder: Path, other: Path) -> Path:
    """The `other` folder, spelt in the way in which the user has spelt the first."""
    return Path(os.path.normpath(folder / os.path.relpath(other, folder.resolve())))


def write_summary(
    folder: Path,
    current: Sequence[Outcome] = (),
    batch: LastBatch | None = None,
    wants_index: bool = False,
) -> list[Path]:
    """Write the table, and the index if it is wanted or there.

    `batch` is that of a whole folder.
    """
    with workspace(folder, ".summary") as staging:
        last = _after(LastBatch.of(folder), folder, current, batch)
        outcomes = outcomes_in(folder, last, current)
        names = {name: _free_name(folder, name) for name in _MARKS}
        texts = {names[_TABLE]: table(outcomes)}
        if wants_index or marked(folder, [names[_INDEX]], PAGE_MARK):
            from bsstool.report.index import index_page

            texts[names[_INDEX]] = index_page(
                outcomes, folder, asdict(last) | {"table": names[_TABLE]}
            )
        for name, text in texts.items():
            (staging / name).write_text(text, encoding="utf-8", errors="backslashreplace")
        _owner(folder).publish(staging, {"batch": asdict(last)})
    return [folder / name for name in texts]


def _after(
    last: LastBatch, folder: Path, current: Sequence[Outcome], batch: LastBatch | None
) -> LastBatch:
    tried = {_from(folder, outcome.input): outcome for outcome in current}
    failures = {n: f for n, f in last.failures.items() if n not in tried and (folder / n).exists()}
    failures |= {n: [o.input, o.error] for n, o in tried.items() if o.error}
    used = {_from(folder, Path(o.outputs["hdf5"]).parent / "x") for o in current if o.outputs}
    folders = sorted({*last.folders, *(str(Path(name).parent) for name in used)})
    now = datetime.now().astimezone().isoformat(sep=" ", timespec="minutes")
    return replace(replace(batch, date=now) if batch else last, folders=folders, failures=failures)


def _owner(folder: Path) -> Owner:
    ours = [marked(folder, [name, f"bsstool-{name}"], mark) for name, mark in _MARKS.items()]
    return Owner(folder, _IDENTITY, [name for names in ours for name in names])


def _free_name(folder: Path, name: str) -> str:
    """A user's own file may have that name, or they may have added to ours."""
    return (
        f"bsstool-{name}"
        if _owner(folder).obstacle(name) or _owner(folder).is_changed(name)
        else name
    )


def write_index(outcomes: Sequence[Outcome], folder: Path) -> Path:
    """An index of pages alone. Where a batch has its table, the index stays that of the batch."""
    from bsstool.report.index import index_page

    if LastBatch.of(folder):
        return write_summary(folder, wants_index=True)[-1]
    return _owner(folder).write(_free_name(folder, _INDEX), index_page(outcomes, folder))


def summaries_of(output: Path) -> Iterator[Path]:
    """The folders whose summaries list the recordings of an `output` folder."""
    output = output.resolve()
    for folder in dict.fromkeys(
        f for item in (output, *output.parents) for f in (item, folder_beside(item))
    ):
        if not os.path.isdir(folder / STATE_FOLDER) or not _owner(folder).inherited:
            continue
        if (
            output.is_relative_to(folder)
            or os.path.relpath(output, folder) in LastBatch.of(folder).folders
        ):
            yield folder


def table(outcomes: Sequence[Outcome]) -> str:
    """The text of `summary.tsv`.

    It begins with a byte order mark, without which a spreadsheet garbles µ and ü. A script that
    takes that mark for part of the first heading finds `input` again in the last column.
    """
    flat = {outcome.input: outcome.flat_figures for outcome in outcomes}
    names = list(dict.fromkeys(name for figures in flat.values() for name in figures))
    later = [name for name in names if name.startswith("quality")]
    later += ["review", "reviewer", "final"]
    later += [name for name in names if name.startswith(("events ", "atrial ", "foetal "))]
    # Columns that later releases have added come last, for scripts that count them.
    later += [name for name in names if name.startswith(_ADDED)]
    names = [name for name in names if name not in later]
    rows: list[list[object]] = [
        ["input", "status", *names, "warnings", "error", "seconds", "result", *later, "input"]
    ]
    for outcome in sorted(outcomes, key=lambda outcome: outcome.input):
        figures, warnings = flat[outcome.input], " ".join(outcome.warnings)[:_LONGEST_CELL]
        result = outcome.outputs.get("hdf5")
        rest = (
            warnings,
            outcome.error,
            round(outcome.seconds, 2),
            result and os.path.abspath(result),
        )
        rows.append(
            [
                outcome.input,
                outcome.status,
                *map(figures.get, names),
                *rest,
                *map(figures.get, later),
                outcome.input,
            ]
        )
    return "\ufeff" + delimited(rows)

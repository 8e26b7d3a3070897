"""Storing a reviewer's decision, and remaking the recording's outputs by it.

The command and the server both call `review`. It holds the recording's lock, as a batch does.
"""

import getpass
import os
import shutil
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from bsstool import schema
from bsstool.batch.execution import run_task, write_page
from bsstool.batch.installing import install, output_name
from bsstool.batch.ledger import Ledger, Run, runs_in
from bsstool.batch.review.decision import Decision
from bsstool.batch.safety import workspace
from bsstool.batch.task import Task
from bsstool.recording.names import find_channel
from bsstool.report.outcome import Outcome
from bsstool.report.views import viewed
from bsstool.report.views.cleaning import interpolated_channels
from bsstool.results.result import Result
from bsstool.runtime.errors import BssError, SettingsError
from bsstool.runtime.journal import Journal
from bsstool.runtime.plaintext import listing
from bsstool.settings import Review, Settings
from bsstool.settings.resolve import restored


class OutdatedError(BssError):
    """The result or its decision has changed since the reviewer saw it."""


@dataclass(frozen=True)
class Request:
    """What a reviewer asks for. Whatever is left out stays as it was decided before."""

    state: str = ""  # accepted or rejected
    drop: Sequence[int] | None = None
    keep: Sequence[int] | None = None
    restore: Sequence[str] = ()
    bad: Sequence[Sequence[float]] = ()
    reset: bool = False  # begin from the automatic cleaning
    by: str = ""
    note: str = ""
    revision: str = ""  # of what the reviewer saw; empty takes it as it is


def run_of(result: Path) -> Run:
    """What the output folder knows of the run that made a result."""
    Result(result).close()
    for run in runs_in(result.parent):
        if run.result.name == result.name:
            return run
    raise BssError(
        "its folder has no record of the recording that it was made from. Review it where the "
        "batch wrote it, or run that command again on this folder."
    )


def review(result: Path, request: Request, journal: Journal | None = None) -> Outcome:
    """Store a decision. Either all of it takes effect, or nothing does."""
    found = run_of(result)
    with (
        workspace(result.parent, found.lock_name) as staging,
        warnings.catch_warnings(action="ignore"),
    ):
        run = run_of(result)
        if request.revision and request.revision != run.revision:
            raise OutdatedError(
                "this recording was decided on or cleaned again since its page was opened. "
                "Nothing was stored: load the page again."
            )
        with Result(result) as stored:
            decision, task = _decided(run.decision, request, stored), _task(run, stored)
        ledger = Ledger(task, run.stem).load()
        if ledger.has_other_input() and decision.state != "rejected":
            raise BssError(
                f"{run.input} has changed since it was cleaned. Run the batch again first."
            )
        if decision.changes != run.decision.changes or not ledger.has_all_outputs():
            _remake(ledger, result, decision, staging, journal or Journal())
        else:
            names = dict(run.record["outputs"], review=Decision.path_beside(result).name)
            (staging / names["review"]).write_text(decision.text(), "utf-8", "backslashreplace")
            if task.html:
                page = staging / output_name(ledger, "html", ".html")
                with viewed(result) as view:
                    write_page(ledger, view, decision, page)
            install(ledger, staging, run.record | {"outputs": names}, [], Journal(), is_whole=False)
        return ledger.outcome("ok")


def _remake(
    ledger: Ledger, result: Path, decision: Decision, staging: Path, journal: Journal
) -> None:
    """Clean again with the result's own fit and settings."""
    spans = tuple((start, stop) for start, stop in decision.bad)
    components = None if decision.components is None else tuple(decision.components)
    with workspace(result.parent, f"{ledger.name}.fit") as aside:
        fit = None if ledger.task.settings.fitting.segment else str(shutil.copy(result, aside))
        changes = Review(components, tuple(decision.restored), spans, fit)
        settings = replace(ledger.task.settings, review=changes)
        ledger.task = replace(ledger.task, settings=settings)
        run_task(ledger, staging, journal, decision)


def _task(run: Run, result: Result) -> Task:
    given = result.settings | {
        "from_result": result.settings.get("from_result") and str(run.result)
    }
    if montage := run.record.get("montage"):
        given["montage"] = os.path.normpath(run.folder / montage)
    settings: Settings = restored(result.command, given)
    has_page = "html" in run.record["outputs"] or run.result.with_suffix(".html").exists()
    summary = run.record.get("summary")
    summary = summary and Path(os.path.normpath(run.folder / summary))
    return Task(result.command, run.input, run.folder, settings, run.tag, has_page, summary=summary)


def _decided(before: Decision, request: Request, result: Result) -> Decision:
    base = Decision() if request.reset else before
    components, numbers = base.components, request.keep if request.drop is None else request.drop
    if (
        numbers is not None or request.restore or request.bad
    ) and result.command != "artifact-remove":
        raise SettingsError(
            f"a result of {result.command} can only be accepted or rejected. To remove its "
            "components, run artifact-remove with --from."
        )
    if numbers is not None:
        components = _components(result, numbers, is_kept=request.drop is None)
    changes: dict[str, Any] = {
        "components": components,
        "restored": sorted(
            {*base.restored, *(_restorable(result, before, n) for n in request.restore)}
        ),
        "bad": sorted(
            [*base.bad, *(s for s in map(list, request.bad) if _is_new(result, s, base))]
        ),
    }
    is_same = tuple(changes.values()) == before.changes and not request.reset
    return before.followed_by(
        state=request.state or (before.state if is_same else "pending"),
        by=request.by or login_name(),
        when=datetime.now().astimezone().isoformat(timespec="seconds"),
        note=request.note,
        **changes,
    )


def login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # a container's user may have no name
        return ""


def _components(result: Result, numbers: Sequence[int], is_kept: bool) -> list[int] | None:
    """The components to remove; None if they are those that the rules chose."""
    count = len(result.unmixing)
    if wrong := [number for number in numbers if not 0 <= number < count]:
        raise SettingsError(f"there is no component {wrong[0]}: the fit has 0 to {count - 1}.")
    if schema.Cleaning.REMOVED not in result:
        raise SettingsError(
            "each of its segments has a fit of its own, so no component can be named."
        )
    chosen = [number for number in range(count) if (number in numbers) != is_kept]
    automatic = result.get(schema.Cleaning.REMOVED_BY_RULES, result[schema.Cleaning.REMOVED])
    return None if chosen == automatic.nonzero()[0].tolist() else chosen


def _restorable(result: Result, before: Decision, name: str) -> str:
    known, names = (
        [*interpolated_channels(result), *before.restored],
        result.get(schema.Corrections.CHANNELS, []),
    )
    if (spelled := names[find_channel(name, names)]) not in known:
        raise SettingsError(
            f"{spelled} was not interpolated, so there is nothing to restore. These were: "
            f"{listing(known) or 'none'}."
        )
    return spelled


def _is_new(result: Result, span: list[float], base: Decision) -> bool:
    first, onsets = result[schema.Signal.STRETCHES].T
    end = onsets[-1] + (result.attrs[schema.Attribute.N_SAMPLES] - first[-1]) / result.sfreq
    if not (len(span) == 2 and span[0] < span[1] and span[0] < end and span[1] > onsets[0]):
        raise SettingsError(
            f"a bad span is START,STOP in seconds, within {onsets[0]:g} to {end:g}."
        )
    return span not in base.bad

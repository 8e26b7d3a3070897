"""Storing a reviewer's decision, and remaking the recording's outputs by it.

The command and the server both call `review`. It holds the recording's lock, as a batch does.
"""

import os
import warnings
from pathlib import Path

from bsstool.batch.derivatives import list_scans
from bsstool.batch.execution import remake, write_page
from bsstool.batch.installing import install, output_name
from bsstool.batch.ledger import Ledger
from bsstool.batch.review.decision import Decision
from bsstool.batch.review.request import Request, decided, undone
from bsstool.batch.runs import Run, Standing, runs_in, standing
from bsstool.batch.safety import workspace
from bsstool.batch.task import Task
from bsstool.report.outcome import Outcome
from bsstool.report.views import viewed
from bsstool.results.result import Result
from bsstool.runtime.errors import BssError
from bsstool.runtime.journal import Journal
from bsstool.settings.resolve import restored


class OutdatedError(BssError):
    """The result or its decision has changed since the reviewer saw it."""


def run_of(result: Path) -> tuple[Run, Standing]:
    """What the output folder knows of the run that made a result, and of its recording."""
    Result(result).close()
    runs = list(runs_in(result.parent))
    for run in (run for run in runs if run.result.name == result.name):
        return run, standing([other for other in runs if other.owner == run.owner], run.tag)
    raise BssError(
        "its folder has no record of the recording that it was made from. Review it where the "
        "batch wrote it, or run that command again on this folder."
    )


def review(result: Path, request: Request, journal: Journal | None = None) -> Outcome:
    """Store a decision. Either all of it takes effect, or nothing does."""
    with (
        workspace(result.parent, run_of(result)[0].lock_name) as staging,
        warnings.catch_warnings(action="ignore"),
    ):
        run, before = run_of(result)
        if request.revision and request.revision != before.revision:
            raise OutdatedError(
                "this recording was decided on or cleaned again since its page was opened. "
                "Nothing was stored: load the page again."
            )
        if request.undo:
            decision = undone(before.decision)
            run = run_of(result := result.with_name(decision.result))[0]
        with Result(result) as stored:
            if not request.undo:
                decision = decided(before.decision, run.decision, request, stored, result.name)
            ledger = Ledger(_task(run, stored), run.stem).load()
        if decision.state != "rejected" and run.has_other_input():
            raise BssError(
                f"{run.input} has changed since it was cleaned. Run the batch again first."
            )
        wanted = [decision.corrections(run.command), decision.components]
        legacy = [run.decision.corrections(run.command), run.decision.components]
        applied = run.record.get("applied", legacy if run.follows(run.decision) else None)
        if (wanted != applied or not ledger.has_all_outputs()) and not run.has_other_input():
            remake(ledger, decision, staging, journal or Journal())
        else:
            names = dict(run.record["outputs"], review=Decision.path_beside(result).name)
            (staging / names["review"]).write_text(decision.text(), "utf-8", "backslashreplace")
            if ledger.task.html:
                page = staging / output_name(ledger, "html", ".html")
                with viewed(result) as view:
                    write_page(ledger, view, decision, page)
            record = run.record | {"outputs": names, "applied": applied}
            install(ledger, staging, record, [], Journal(), is_whole=False)
        if ledger.task.settings.placement.bids:
            list_scans(run.folder.parent, run.input.parents[1])
        return ledger.outcome("ok")


def _task(run: Run, result: Result) -> Task:
    """The task as its batch gave it, without a reviewer's settings."""
    given = dict(run.record.get("given", result.settings))
    given["from_result"] = given.get("from_result") and str(run.result)
    if montage := run.record.get("montage"):
        given["montage"] = os.path.normpath(run.folder / montage)
    settings = restored(result.command, given)
    has_page = "html" in run.record["outputs"] or run.result.with_suffix(".html").exists()
    summary = run.record.get("summary")
    summary = summary and Path(os.path.normpath(run.folder / summary))
    return Task(result.command, run.input, run.folder, settings, run.tag, has_page, summary=summary)

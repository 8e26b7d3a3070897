"""Doing one task, so that it is either finished or has changed nothing."""

import errno
import os
import tempfile
import time
import traceback
import warnings
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from bsstool.batch.installing import install, is_unused, output_name, owner_of, result_path
from bsstool.batch.ledger import (
    Ledger,
    asked,
    fingerprint,
    identity,
    ledgers_for,
    other_inputs,
    recipe,
    signature,
)
from bsstool.batch.ownership import CHANGED
from bsstool.batch.review.decision import ENDING, Decision
from bsstool.batch.safety import BusyError, workspace
from bsstool.batch.sessions import shared_fit
from bsstool.batch.task import Task
from bsstool.formats.bids.paths import sidecar_files
from bsstool.formats.paths import is_file_like
from bsstool.report.outcome import Outcome
from bsstool.runtime.errors import BssError, reason
from bsstool.runtime.journal import Journal
from bsstool.runtime.threads import meanwhile

if TYPE_CHECKING:
    from bsstool.report.views.base import View

_GROWING = "it changed while it was read: it may still be being copied. The next run tries again."


def already_done(task: Task) -> Outcome | None:
    """A quick look, without a lock."""
    try:
        for ledger in ledgers_for(task)[:1]:
            outcome = ledger.finished()
            return None if ledger.is_outdated else outcome
    except (OSError, BssError):
        pass  # `execute` reports it
    return None


def execute(task: Task, wait: bool = True, journal: Journal | None = None) -> Outcome | None:
    """Never raises for a bad recording. None if another run is at it, and `wait` is false."""
    began, journal = time.perf_counter(), journal or Journal()
    try:
        with warnings.catch_warnings(action="ignore"):  # users get our own warnings instead
            outcome = _claim_and_run(task, wait, journal)
    except BusyError:
        return None
    except Exception as error:
        outcome = Outcome.failed(task.input, _cause(error, task))
        outcome.warnings = journal.warnings
        outcome.traceback = "" if isinstance(error, BssError | OSError) else traceback.format_exc()
    outcome.seconds = time.perf_counter() - began
    return outcome


def _cause(error: BaseException, task: Task) -> str:
    """A full disk is no fault of the recording, wherever it comes to light."""
    first: BaseException | None = error
    while first and getattr(first, "errno", None) not in (errno.ENOSPC, errno.EDQUOT):
        first = first.__cause__
    if not first:
        return reason(error)
    return (
        f"a disk is full ({reason(first)}); the recording is not at fault. Make room for the "
        f"outputs in {task.folder}, and for temporary files in {tempfile.gettempdir()} (TMPDIR)."
    )


def check_exists(path: Path) -> None:
    if is_file_like(path):
        return
    if path.is_dir():
        next(path.iterdir(), None)  # raises if the folder cannot be read
        raise BssError("the folder holds no file that this command reads.")
    raise BssError("no such file. Check the path.")


def _claim_and_run(task: Task, wait: bool, journal: Journal) -> Outcome:
    check_exists(task.input)
    if task.command == "info":  # it writes nothing, so it claims nothing
        from bsstool.jobs.info import describe

        found = describe(task.input, task.settings, journal)
        return Outcome(str(task.input), "ok", warnings=journal.warnings, extras=found)
    for ledger in ledgers_for(task):
        output_name(ledger, "hdf5", ".h5")  # fails before anything is written
        with workspace(task.folder, ledger.name, wait=wait) as staging:
            if ledger.load().owner == identity(task) or (
                ledger.owner is None and is_unused(ledger)
            ):
                outcome = ledger.finished()
                if outcome and ledger.is_outdated:
                    ledger.save(staging)
                return outcome or _run_anew(ledger, staging, journal)
    raise BssError(
        f"its output names in {task.folder} belong to other recordings. Choose another -o."
    )


def _files_of(run: Path, task: Task) -> list[Path]:
    from bsstool.dispatch.analysis import open_run

    return open_run(run, task.settings).files


def _run_anew(ledger: Ledger, staging: Path, journal: Journal) -> Outcome:
    """Do a batch's task. What a reviewer has changed in an earlier result is carried over."""
    result = result_path(ledger)
    decision = Decision.of(result)
    if decision.holds or decision.state == "stale":
        from bsstool.batch.review.superseding import carried_over

        settings = replace(ledger.task.settings, review=carried_over(result, decision))
        ledger.task = replace(ledger.task, settings=settings)
    run_task(ledger, staging, journal, decision, is_review=False)
    return ledger.outcome("ok")


def run_task(
    ledger: Ledger, staging: Path, journal: Journal, decision: Decision, is_review: bool = True
) -> None:
    """Make and install all outputs. A review keeps the record of the run that it changes."""
    began = time.perf_counter()
    at_first = signature(ledger.task.input)
    fingerprinted = meanwhile(partial(fingerprint, ledger.task.input, ledger.task.input.parent))
    from bsstool.dispatch.analysis import open_input
    from bsstool.dispatch.outputs import prepare_pages, write_outputs, write_reports
    from bsstool.report.views import viewed

    task = ledger.task
    names: dict[str, str] = {}
    owner = owner_of(ledger)

    def path_for(key: str, ending: str) -> Path:
        names[key] = output_name(ledger, key, ending)
        owner.check(names[key])  # `publish` does too, but only after all the work
        return staging / names[key]

    result = result_path(ledger)
    if result.name in ledger.changed_outputs():
        raise BssError(
            f"{result} {CHANGED}, and nothing was replaced. Move it, or choose another -o."
        )
    made_by = recipe(task)
    recording = open_input(task.command, task.input, task.settings)
    inputs = [fingerprinted()]
    if inputs[0]["signature"][:2] != at_first[:2]:
        raise BssError(_GROWING)
    inputs += [fingerprint(path, task.input.parent) for path in recording.files[1:]]
    for run in task.session.runs if task.session else ():
        if run != task.input:
            inputs += [fingerprint(path, task.input.parent) for path in _files_of(run, task)]
    shared = shared_fit(task, made_by, inputs, journal)
    wait_for_pages = meanwhile(prepare_pages) if task.html else None
    checksum = inputs[0]["sha256"]
    write_outputs(
        task.command, recording, task.settings, checksum, path_for, journal, shared, task.html
    )
    with viewed(staging / result.name) as view:
        digest = write_reports(view, path_for, result)
        if any(signature(task.input.parent / k["name"])[:2] != k["signature"][:2] for k in inputs):
            raise BssError(_GROWING)
        if not is_review and (decision.holds or decision.state == "stale"):
            decision = _superseded(ledger, result, staging / result.name, decision, journal)
        if decision.when:
            path_for("review", ENDING).write_text(decision.text(), "utf-8", "backslashreplace")
        if wait_for_pages:
            journal.progress("drawing")
            wait_for_pages()
            write_page(ledger, view, decision, path_for("html", ".html"))
    record: dict[str, Any] = {
        "recipe": made_by,
        "settings": asked(task),
        "inputs": inputs,
        "input": str(task.input),
    }
    for key, path in (("summary", task.summary), ("montage", task.settings.reading.montage)):
        if path and (key == "summary" or os.path.isfile(path)):
            record[key] = os.path.relpath(path, task.folder)
    record = ledger.runs[task.tag] if is_review else record
    record |= {"outputs": names, "digest": digest._asdict(), "seconds": time.perf_counter() - began}
    sources = [*recording.files, *sidecar_files(task.input), *other_inputs(task.settings)]
    install(ledger, staging, record, [] if is_review else sources, journal)


def _superseded(
    ledger: Ledger, result: Path, new: Path, decision: Decision, journal: Journal
) -> Decision:
    from bsstool.batch.review.superseding import keep_reviewed_files, made_stale

    why = ""
    if decision.holds:
        names = [*ledger.runs.get(ledger.task.tag, {}).get("sizes", [result.name])]
        kept = keep_reviewed_files(result, [*names, Decision.path_beside(result).name])
        cause = (
            "its input changed" if ledger.run and ledger.has_other_input() else "that was asked for"
        )
        why = f"It was done again, since {cause}. The reviewed files are in {kept.name}."
        journal.warn(f"Its review is stale. {why}")
    return made_stale(decision, new, why)


def write_page(ledger: Ledger, view: "View", decision: Decision, target: Path) -> None:
    """The page of the task's result, which may still lie in the staging folder."""
    from bsstool.report.html import Reviewing, page_of

    task = ledger.task
    index = task.summary and quote(
        os.fsencode(os.path.relpath(task.summary / "index.html", task.folder))
    )
    page = page_of(view, result_path(ledger), task.input, Reviewing(asdict(decision), index or ""))
    target.write_text(page, encoding="utf-8", errors="backslashreplace")

"""Doing one task, so that it is either finished or has changed nothing."""

import errno
import os
import shlex
import shutil
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from bsstool.batch.fingerprints import (
    digest,
    fingerprint,
    given_settings,
    other_inputs,
    recipe,
    sidecar_digest,
    signature,
)
from bsstool.batch.installing import install, is_unused, output_name, owner_of, result_path
from bsstool.batch.ledger import Ledger, identity, ledgers_for
from bsstool.batch.ownership import CHANGED
from bsstool.batch.review.decision import ENDING, Decision
from bsstool.batch.runs import latest_decision
from bsstool.batch.safety import BusyError, workspace
from bsstool.batch.sessions import shared_fit
from bsstool.batch.task import Task
from bsstool.formats.bids.paths import sidecar_files
from bsstool.formats.paths import is_file_like
from bsstool.report.outcome import Outcome
from bsstool.runtime.checksum import sha256
from bsstool.runtime.errors import BssError, reason
from bsstool.runtime.issues import Issue
from bsstool.runtime.journal import Journal
from bsstool.settings import Review
from bsstool.settings.resolve import as_typed, overridden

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
                    ledger.files.publish(staging, ledger.entries)
                return outcome or _run_anew(ledger, staging, journal)
    raise BssError(
        f"its output names in {task.folder} belong to other recordings. Choose another -o."
    )


def _files_of(run: Path, task: Task) -> list[Path]:
    from bsstool.dispatch.analysis import open_run

    return open_run(run, task.settings).files


def _run_anew(ledger: Ledger, staging: Path, journal: Journal) -> Outcome:
    """Do a batch's task. What a reviewer has changed in the recording is carried over."""
    from bsstool.batch.review.superseding import carried_over

    task, run, result = ledger.task, ledger.run, result_path(ledger)
    own = Decision.of(result)
    latest = latest_decision(ledger.all_runs, own)
    is_same = bool(run and result.is_file() and not (task.force or run.has_other_input()))
    if is_same and own is latest and own.holds:  # someone has edited the decision's file
        remake(ledger, own, staging, journal)
        return ledger.outcome("ok")
    review = carried_over(latest.as_review(), result, own)
    if own.made_by and own.made_by == digest([recipe(task), sha256(task.input)]):
        # The recording has only moved, so the reviewed result comes out again.
        numbers = None if own.components is None else tuple(own.components)
        review = replace(review, components=numbers)
        _run_task(ledger, staging, journal, latest, review, lambda _: replace(own, made_by=""))
    else:
        journal.warn(*_about_lost_settings(ledger, latest))
        superseded = partial(_superseded, ledger, own, own is latest, journal)
        _run_task(ledger, staging, journal, latest, review, superseded)
    return ledger.outcome("ok")


def _about_lost_settings(ledger: Ledger, decision: Decision) -> list[Issue]:
    """A word, if a batch replaces a cleaning that had been given settings of its own."""
    task, record = ledger.task, ledger.runs.get(ledger.task.tag, {})
    if task.command != "artifact-remove" or not task.summary or "summary" in record:
        return []
    now = given_settings(task) | decision.settings
    lost = [f"{k}={as_typed(v)}" for k, v in record.get("given", {}).items() if k not in now]
    remedy = [word for setting in lost for word in ("--set", setting)]
    text = (
        f"It had been cleaned alone with {' and '.join(lost)}, and that cleaning is now replaced. "
        f"To keep a setting for this recording, give it to bsstool review: {shlex.join(remedy)}"
    )
    return [Issue(text, "settings", remedy=remedy)] if lost else []


def remake(ledger: Ledger, decision: Decision, staging: Path, journal: Journal) -> None:
    """Clean again by a decision: with the result's own fit, unless the decision bears on that."""
    from bsstool.batch.review.superseding import carried_over, renumbered

    task, result, review = ledger.task, result_path(ledger), decision.as_review()
    before = Decision(**(ledger.runs[task.tag].get("applied") or [{}])[0]).as_review()
    if review.before_fit != before.before_fit or task.command != "artifact-remove":
        review = carried_over(review, result, decision)
        _run_task(ledger, staging, journal, decision, review, partial(renumbered, decision), True)
        return
    with workspace(result.parent, f"{ledger.name}.fit") as aside:
        has_segments = overridden(task.settings, review.settings).fitting.segment
        numbers = None if decision.components is None else tuple(decision.components)
        fit = None if has_segments else str(shutil.copy(result, aside))
        review = replace(review, components=numbers, fit=fit)
        _run_task(ledger, staging, journal, decision, review, lambda _: decision, True)


def _run_task(
    ledger: Ledger,
    staging: Path,
    journal: Journal,
    latest: Decision,
    review: Review,
    decision_on: Callable[[Path], Decision],
    is_review: bool = False,
) -> None:
    """Make and install all outputs. A review keeps the record of the run that it changes.

    The `review` holds the `latest` corrections. `decision_on` is given the new result, and returns
    the decision that is to lie beside it.
    """
    began = time.perf_counter()
    at_first = signature(ledger.task.input)
    from bsstool.dispatch.analysis import open_input
    from bsstool.dispatch.outputs import write_outputs, write_reports
    from bsstool.report.views import viewed

    task = ledger.task
    is_cleaning = task.command == "artifact-remove"
    settings = replace(overridden(task.settings, review.settings * is_cleaning), review=review)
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
    recording = open_input(task.command, task.input, settings)
    inputs = [fingerprint(task.input, task.input.parent)]
    if inputs[0]["signature"][:2] != at_first[:2]:
        raise BssError(_GROWING)
    inputs += [fingerprint(path, task.input.parent) for path in recording.files[1:]]
    for run in task.session.runs if task.session else ():
        if run != task.input:
            inputs += [fingerprint(path, task.input.parent) for path in _files_of(run, task)]
    has_own_fit = settings.sessions.together and any(review.before_fit)
    if has_own_fit:
        journal.warn(
            "A reviewer's corrections bear on its fit, so it does not share its session's."
        )
    shared = None if has_own_fit or is_review else shared_fit(task, made_by, inputs, journal)
    checksum = inputs[0]["sha256"]
    write_outputs(task.command, recording, settings, checksum, path_for, journal, shared, task.html)
    with viewed(staging / result.name) as view:
        said = write_reports(view, path_for, result)
        if any(signature(task.input.parent / k["name"])[:2] != k["signature"][:2] for k in inputs):
            raise BssError(_GROWING)
        decision = decision_on(staging / result.name)
        if decision.when:
            path_for("review", ENDING).write_text(decision.text(), "utf-8", "backslashreplace")
        if task.html:
            journal.progress("drawing")
            write_page(ledger, view, decision, path_for("html", ".html"))
    record: dict[str, Any] = {
        "recipe": made_by,
        "settings": digest(given_settings(task)),
        "given": given_settings(task),
        "sidecars": sidecar_digest(task.input),
        "session": task.session and task.session.names,
        "inputs": inputs,
        "input": str(task.input),
    }
    for key, path in (("summary", task.summary), ("montage", task.settings.reading.montage)):
        if path and (key == "summary" or os.path.isfile(path)):
            record[key] = os.path.relpath(path, task.folder)
    record = ledger.runs[task.tag] if is_review else record
    record |= {"outputs": names, "digest": said._asdict(), "seconds": time.perf_counter() - began}
    record["applied"] = [latest.corrections(task.command), decision.components]
    sources = [*recording.files, *sidecar_files(task.input), *other_inputs(task.settings)]
    install(ledger, staging, record, [] if is_review else sources, journal)


def _superseded(
    ledger: Ledger, decision: Decision, is_latest: bool, journal: Journal, new: Path
) -> Decision:
    """What becomes of the decision on a result that a batch replaces by the `new` one."""
    from bsstool.batch.review.superseding import keep_reviewed_files, renumbered

    if not decision.when:
        return decision
    result, following = result_path(ledger), renumbered(decision, new)
    if not decision.holds:
        return following
    names = [*ledger.runs.get(ledger.task.tag, {}).get("sizes", [result.name])]
    kept = keep_reviewed_files(result, [*names, Decision.path_beside(result).name])
    has_changed = ledger.run and ledger.run.has_other_input()
    cause = "its input changed" if has_changed else "that was asked for"
    why = f"It was done again, since {cause}. The reviewed files are in {kept.name}."
    if not is_latest:  # it must not come to count over the later one
        return replace(following, state="stale")
    journal.warn(f"Its review is stale. {why}")
    return decision.followed_by("stale", components=following.components, note=why)


def write_page(ledger: Ledger, view: "View", decision: Decision, target: Path) -> None:
    """The page of the task's result, which may still lie in the staging folder."""
    from bsstool.report.html import Reviewing, page_of

    task = ledger.task
    index = task.summary and quote(
        os.fsencode(os.path.relpath(task.summary / "index.html", task.folder))
    )
    page = page_of(view, result_path(ledger), task.input, Reviewing(asdict(decision), index or ""))
    target.write_text(page, encoding="utf-8", errors="backslashreplace")

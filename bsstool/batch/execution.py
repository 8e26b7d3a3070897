"""Doing one task, so that it is either finished or has changed nothing."""

import time
import traceback
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from bsstool import schema
from bsstool.batch.ledger import (
    Ledger,
    fingerprint,
    identity,
    ledgers_for,
    other_inputs,
    recipe,
    signature,
)
from bsstool.batch.ownership import Owner, marked
from bsstool.batch.safety import BusyError, workspace
from bsstool.batch.sessions import shared_fit
from bsstool.batch.task import Task
from bsstool.formats.bids.derivative import output_name
from bsstool.formats.bids.paths import sidecar_files
from bsstool.formats.paths import is_file_like, record_name, stem
from bsstool.report.outcome import PAGE_MARK, Outcome
from bsstool.runtime.checksum import sha256
from bsstool.runtime.errors import BssError, reason
from bsstool.runtime.journal import Journal
from bsstool.runtime.threads import meanwhile
from bsstool.settings.formats import FORMATS

_GROWING = "it changed while it was read: it may still be being copied. The next run tries again."


def already_done(task: Task) -> Outcome | None:
    """A quick look, without a lock."""
    try:
        for ledger in ledgers_for(task)[:1]:
            outcome = ledger.finished()
            return None if ledger.is_outdated else outcome
    except OSError:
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
        outcome = Outcome.failed(task.input, reason(error))
        outcome.warnings = journal.warnings
        outcome.traceback = "" if isinstance(error, BssError | OSError) else traceback.format_exc()
    outcome.seconds = time.perf_counter() - began
    return outcome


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
        _output_name(ledger, "hdf5", ".h5")  # fails before anything is written
        with workspace(task.folder, ledger.name, wait=wait) as staging:
            if ledger.load().owner == identity(task) or (
                ledger.owner is None and _is_unused(ledger)
            ):
                outcome = ledger.finished()
                if outcome and ledger.is_outdated:
                    ledger.save(staging)
                return outcome or _run(ledger, staging, journal)
    raise BssError(
        f"its output names in {task.folder} belong to other recordings. Choose another -o."
    )


def _is_unused(ledger: Ledger) -> bool:
    """Results that were copied here without their ledger still belong to their own recording."""
    from bsstool.results.result import Result

    existing = ledger.task.folder / _output_name(ledger, "hdf5", ".h5")
    if not existing.exists():
        return True
    try:
        with Result(existing) as result:
            return result.attrs.get(schema.Attribute.INPUT_SHA256) == sha256(ledger.task.input)
    except BssError:
        return False


def _output_name(ledger: Ledger, key: str, ending: str) -> str:
    task = ledger.task
    if task.settings.placement.bids:
        if ledger.stem != stem(task.input):
            raise BssError("another recording has the same BIDS name. Give one of them.")
        return output_name(task.input, task.tag, key, ending)
    tag = task.tag.removesuffix("-removal") if key == "cleaned" else task.tag
    if ending.endswith(FORMATS["wfdb"].ending):
        return record_name(ledger.stem, f"_{tag}_cleaned") + FORMATS["wfdb"].ending
    return f"{ledger.stem}.{tag}{ending}"


def _owner(ledger: Ledger) -> Owner:
    """It inherits what its ledger lists, and what lies beside its result if there is no ledger."""
    task, result = ledger.task, _output_name(ledger, "hdf5", ".h5")
    inherited = [name for run in ledger.runs.values() for name in run["sizes"]]
    if task.tag not in ledger.runs and (task.folder / result).exists() and _is_unused(ledger):
        start = result.removesuffix(".h5").removesuffix("-removal").removesuffix("_bsstool")
        starts = start, record_name(ledger.stem, f"_{task.tag.removesuffix('-removal')}_cleaned")
        inherited += [own.name for own in task.folder.iterdir() if own.name.startswith(starts)]
    # A page may have been made later, by `bsstool report`.
    inherited += marked(task.folder, [_output_name(ledger, "html", ".html")], PAGE_MARK)
    return Owner(task.folder, identity(task), inherited)


def _files_of(run: Path, task: Task) -> list[Path]:
    from bsstool.dispatch.analysis import open_run

    return open_run(run, task.settings).files


def _run(ledger: Ledger, staging: Path, journal: Journal) -> Outcome:
    fingerprinted = meanwhile(partial(fingerprint, ledger.task.input, ledger.task.input.parent))
    from bsstool.dispatch.analysis import open_input
    from bsstool.dispatch.outputs import prepare_pages, write_outputs, write_page

    task = ledger.task
    names: dict[str, str] = {}
    owner = _owner(ledger)

    def path_for(key: str, ending: str) -> Path:
        names[key] = _output_name(ledger, key, ending)
        owner.check(names[key])  # `publish` does too, but only after all the work
        return staging / names[key]

    journal.input, journal.result = (
        str(task.input),
        str(task.folder / _output_name(ledger, "hdf5", ".h5")),
    )
    inputs = [fingerprinted()]
    made_by = recipe(task)
    recording = open_input(task.command, task.input, task.settings)
    inputs += [fingerprint(path, task.input.parent) for path in recording.files[1:]]
    for run in task.session.runs if task.session else ():
        if run != task.input:
            inputs += [fingerprint(path, task.input.parent) for path in _files_of(run, task)]
    shared = shared_fit(task, made_by, inputs, journal)
    wait_for_pages = meanwhile(prepare_pages) if task.html else None
    checksum = inputs[0]["sha256"]
    digest = write_outputs(
        task.command, recording, task.settings, checksum, path_for, journal, shared, task.html
    )
    if wait_for_pages:
        journal.progress("drawing")
        wait_for_pages()
        write_page(staging / names["hdf5"], task.folder, task.input, path_for)
    if any(
        signature(task.input.parent / known["name"])[:2] != known["signature"][:2]
        for known in inputs
    ):
        raise BssError(_GROWING)
    entry = {"recipe": made_by, "inputs": inputs, "outputs": names, "digest": digest._asdict()}
    _install(
        ledger,
        owner,
        staging,
        entry,
        [*recording.files, *sidecar_files(task.input), *other_inputs(task.settings)],
        journal,
    )
    return ledger.outcome("ok")


def _install(
    ledger: Ledger,
    owner: Owner,
    staging: Path,
    run: dict[str, Any],
    inputs: list[Path],
    journal: Journal,
) -> None:
    """Put the finished outputs in place, and record the run."""
    task = ledger.task
    sizes = {path.name: path.stat().st_size for path in staging.iterdir()}
    for path in inputs:
        if path.resolve() in {(task.folder / name).resolve() for name in sizes}:
            raise BssError(f"its output would replace the input {path}. Choose another -o.")
    # Between the two saves the task counts as not done, whichever of its files are in place.
    earlier = ledger.runs.get(task.tag, {"sizes": {}})
    ledger.runs[task.tag] = {"recipe": None, "sizes": earlier["sizes"]}
    ledger.save(staging)
    owner.publish(staging)
    if not task.html:  # a page would show the result that was replaced
        owner.discard(_output_name(ledger, "html", ".html"))
    for name in sorted(earlier["sizes"].keys() - sizes):
        if (task.folder / name).exists():
            journal.warn(f"{name} is left from an earlier run, and does not belong to this result.")
    ledger.runs[task.tag] = run | {"sizes": sizes, "warnings": journal.warnings}
    ledger.save(staging)

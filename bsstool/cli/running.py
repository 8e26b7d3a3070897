"""Running the commands that take recordings or results, and telling the user how it goes."""

import os
import shlex
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bsstool.batch import derivatives, discovery
from bsstool.batch.execution import already_done, check_exists, execute
from bsstool.batch.folder import summary
from bsstool.batch.ownership import Owner, marked
from bsstool.batch.review.decision import Decision
from bsstool.batch.runner import Batch
from bsstool.batch.runs import runs_in
from bsstool.batch.task import Task, tag_for
from bsstool.cli.console import Console
from bsstool.report.outcome import PAGE_MARK, Outcome, shared_faults, standings
from bsstool.runtime.commands import offered
from bsstool.runtime.errors import BssError, reason
from bsstool.runtime.forks import allow_forks
from bsstool.runtime.journal import Journal
from bsstool.runtime.memory import keep_freed_memory
from bsstool.runtime.plaintext import counted, listing, printable
from bsstool.settings.resolve import resolve

_WORST_LISTED = 5


def console_from(options: dict[str, Any]) -> Console:
    return Console(*(options.pop(name) for name in ("as_json", "quiet", "verbose", "log_file")))


def run_batch(command: str, paths: Sequence[Path], options: dict[str, Any]) -> None:
    own = {name: options.pop(name) for name in ("output", "html", "force", "jobs", "scheduler")}
    config, dry_run, console = options.pop("config"), options.pop("dry_run"), console_from(options)
    batch = Batch(command, paths, resolve(command, options, config), **own)
    tasks = batch.tasks()
    if left_out := batch.without_final:
        console.note(f"Left out, since they are rejected or out of date: {listing(left_out)}.")
    if dry_run:
        for task in tasks:
            console.report(_foreseen(task))
        console.finish()
        return
    keep_freed_memory()
    allow_forks()
    outcomes = []
    with console.progress() as progress:
        for outcome in batch.run(tasks, Journal(progress)):
            outcome = outcome.seen_from(
                batch.summary_folder if batch.has_summary else tasks[0].folder
            )
            outcomes.append(outcome)
            is_brief = len(tasks) > 1 and not console.verbose
            details = "" if is_brief else details_of(outcome, console.verbose)
            console.report(outcome, details, is_brief)
            progress(f"{len(outcomes)} of {len(tasks)} recordings", len(outcomes) / len(tasks))
    if batch.settings.placement.bids:
        for note in derivatives.describe(outcomes, batch.output):
            console.note(f"Note: {note}")
    if batch.has_summary:
        _summarise(outcomes, batch, console)
    for folder in {task.folder for task in tasks}:
        done = [batch.summary_folder.resolve()] * batch.has_summary
        refresh_summaries(folder, [] if batch.has_summary else outcomes, console, done)
    console.finish()


def refresh_summaries(
    output: Path, outcomes: Sequence[Outcome], console: Console, done: Sequence[Path] = ()
) -> None:
    """Bring every summary up to date that lists the recordings of an `output` folder."""
    try:
        for folder in set(summary.summaries_of(output)) - set(done):
            summary.write_summary(
                folder, [outcome for outcome in outcomes if os.path.exists(outcome.input)]
            )
    except (BssError, OSError) as error:
        console.note(f"Warning: the summary is out of date: {reason(error)}")


def _foreseen(task: Task) -> Outcome:
    try:
        check_exists(task.input)
    except (BssError, OSError) as error:
        return Outcome.failed(task.input, reason(error))
    outcome = already_done(task) or Outcome(
        str(task.input), "ok", headline=f"would be done, into {task.folder}"
    )
    outcome.extras["dry_run"] = True
    return outcome


def details_of(outcome: Outcome, verbose: bool) -> str:
    again = " (done before; --force does it again)" if outcome.status == "skipped" else ""
    lines = [f"{outcome.input}: {outcome.headline}{again}", f"  verdict: {outcome.standing}"]
    if by := outcome.figures.get("reviewer"):
        lines.append(f"  review: {outcome.figures['review']}, by {by}")
    lines += [
        f"  concern: {concern}" for concern in outcome.concerns if outcome.status == "skipped"
    ]
    lines += [
        f"  removed {e['component']}, {e['label']}: {e['reason']}"
        for e in outcome.extras.get("removed", [])[:30]
    ]
    lines += [
        f"  kept {e['component']}, perhaps {e['label']}: {e['reason']}"
        for e in outcome.extras.get("kept_in_doubt", [])[:10]
    ]
    for group in ("atrial", "foetal", "truth"):
        lines += [
            f"  {name.replace('_', ' ')}: {value:{'' if isinstance(value, bool) else '.4g'}}"
            for name, value in outcome.extras.get(group, {}).items()
            if value is not None
            and (name != "dominant_frequency" or outcome.extras[group].get("has_peak", True))
        ]
    lines += [f"  {key:11} {path}" for key, path in outcome.outputs.items()]
    if verbose and "text" in outcome.outputs:
        lines += [
            f"  took {outcome.seconds:.2f} s",
            "",
            *Path(outcome.outputs["text"]).read_text("utf-8").splitlines()[2:],
        ]
    return "\n".join(map(printable, lines))


def _summarise(outcomes: list[Outcome], batch: Batch, console: Console) -> None:
    counts = console.counts
    line = (
        f"{counted(len(outcomes), 'recording')}: {counts['ok']} done, "
        f"{counts['skipped']} done before, {counts['failed']} failed."
    )
    try:
        last = summary.LastBatch(
            tag_for(batch.command, batch.settings), shlex.join(["bsstool", *sys.argv[1:]])
        )
        table, *index = summary.write_summary(batch.summary_folder, outcomes, last, batch.html)
        line += f" Summary: {table}" + "".join(f", index page: {path}" for path in index)
        if table.name != "summary.tsv":
            console.note(
                f"Warning: {table.with_name('summary.tsv')} is not as bsstool wrote it, so "
                "it is kept."
            )
        if batch.command == "artifact-remove" and counts["failed"] < len(outcomes):
            served = batch.summary_folder if batch.output else discovery.common_folder(batch.paths)
            line += f". To review them: {offered('review', served)}"
    except (BssError, OSError) as error:
        console.note(f"Warning: no summary was written: {reason(error)}")
    for warning, count in console.warned.items():
        if count > 1 and not console.verbose:
            console.note(f"Warning: in {count} recordings: {warning}")
    _list_the_worst(outcomes, console)
    for sentence in shared_faults(outcomes):
        console.note(sentence)
    console.note(line)


def _list_the_worst(outcomes: list[Outcome], console: Console) -> None:
    counts = ", ".join(f"{count} {name}" for name, count in standings(outcomes).items())
    worst = sorted(
        (outcome for outcome in outcomes if outcome.error or outcome.concerns),
        key=lambda o: (o.rank, o.input),
    )
    console.note(f"Verdicts: {counts}." + " The worst first:" * bool(worst))
    for outcome in worst[:_WORST_LISTED]:
        report = outcome.outputs.get("html") or outcome.outputs.get("text")
        why = outcome.error or f"{outcome.concerns[0].split('. ')[0].rstrip('.')}. See {report}"
        console.note(f"  {outcome.standing}: {outcome.input}: {why}")
    if len(worst) > _WORST_LISTED:
        console.note(f"  and {len(worst) - _WORST_LISTED} more, which the summary lists")


def each(
    paths: Iterable[Path], console: Console, work: Callable[[Path], tuple[Outcome, str]]
) -> list[Outcome]:
    """For light work, done in turn. A failure is reported, and the rest goes on."""
    outcomes = []
    for path in paths:
        try:
            with warnings.catch_warnings(action="ignore"):
                check_exists(path)
                outcome, details = work(path)
        except Exception as error:
            outcome, details = Outcome.failed(path, reason(error)), ""
        console.report(outcome, details)
        outcomes.append(outcome)
    return outcomes


def run_info(paths: Sequence[Path], options: dict[str, Any]) -> None:
    from bsstool.batch.parallel.workers import in_workers
    from bsstool.jobs.info import as_text

    config, jobs, console = options.pop("config"), options.pop("jobs"), console_from(options)
    tasks = Batch("info", paths, resolve("info", options, config)).tasks()
    for outcome in in_workers(tasks, jobs) if jobs else filter(None, map(execute, tasks)):
        console.report(outcome, as_text(outcome.input, outcome.extras) if outcome.extras else "")
    console.finish()


def run_report(paths: Sequence[Path], output: Path | None, console: Console) -> None:
    from bsstool.report.html import Reviewing, page_of
    from bsstool.report.views import viewed

    root = discovery.common_folder(paths)

    def work(path: Path) -> tuple[Outcome, str]:
        folder = discovery.output_folder(path, root, output) if output else path.parent
        page = folder / f"{path.name.removesuffix('.h5')}.html"
        ledgers = [run.lock_name for run in runs_in(folder) if run.result == path]
        owner = Owner(folder, path.name, marked(folder, [page.name], PAGE_MARK), *ledgers[:1])
        with viewed(path) as view:
            owner.write(page.name, page_of(view, path, None, Reviewing(asdict(Decision.of(path)))))
            outputs = {"hdf5": str(path), "html": str(page)}
            outcome = Outcome(
                str(path),
                "ok",
                outputs,
                view.result.warnings,
                None,
                view.headline(),
                view.figures(),
            )
        return outcome, printable(page)

    outcomes = each(discovery.find_results(paths), console, work)
    if len(outcomes) > 1:
        _list_the_worst(outcomes, console)
        console.note(f"Index page: {summary.write_index(outcomes, output or root)}")
    console.finish()

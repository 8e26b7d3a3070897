"""The names of a task's outputs, and putting those in place."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from bsstool import schema
from bsstool.batch.ledger import Ledger
from bsstool.batch.ownership import CHANGED, Owner, marked
from bsstool.batch.review.decision import Decision
from bsstool.formats.bids.derivative import output_name as bids_name
from bsstool.formats.paths import record_name, stem
from bsstool.report.outcome import PAGE_MARK
from bsstool.runtime.checksum import sha256
from bsstool.runtime.errors import BssError
from bsstool.runtime.journal import Journal
from bsstool.settings.formats import FORMATS


def is_unused(ledger: Ledger) -> bool:
    """Results that were copied here without their ledger still belong to their own recording."""
    from bsstool.results.result import Result

    existing = result_path(ledger)
    if not existing.exists():
        return True
    try:
        with Result(existing) as result:
            return result.attrs.get(schema.Attribute.INPUT_SHA256) == sha256(ledger.task.input)
    except BssError:
        return False


def output_name(ledger: Ledger, key: str, ending: str) -> str:
    task = ledger.task
    if task.settings.placement.bids:
        if ledger.stem != stem(task.input):
            raise BssError("another recording has the same BIDS name. Give one of them.")
        return bids_name(task.input, task.folder, task.tag, key, ending)
    tag = task.tag.removesuffix("-removal") if key == "cleaned" else task.tag
    if ending.endswith(FORMATS["wfdb"].ending):
        return record_name(ledger.stem, f"_{tag}_cleaned") + FORMATS["wfdb"].ending
    return f"{ledger.stem}.{tag}{ending}"


def result_path(ledger: Ledger) -> Path:
    """Where the task's HDF5 result lies once it is installed."""
    return ledger.task.folder / output_name(ledger, "hdf5", ".h5")


def owner_of(ledger: Ledger) -> Owner:
    """It inherits what its ledger lists, and what lies beside its result if there is no ledger."""
    task, result = ledger.task, output_name(ledger, "hdf5", ".h5")
    inherited = [name for run in ledger.runs.values() for name in run["sizes"]]
    if task.tag not in ledger.runs and (task.folder / result).exists() and is_unused(ledger):
        start = result.removesuffix(".h5").removesuffix("-removal").removesuffix("_bsstool")
        starts = start, record_name(ledger.stem, f"_{task.tag.removesuffix('-removal')}_cleaned")
        inherited += [path.name for path in task.folder.iterdir() if path.name.startswith(starts)]
    inherited.append(Decision.path_beside(Path(result)).name)
    # A page may have been made later, by `bsstool report`.
    inherited += marked(task.folder, [output_name(ledger, "html", ".html")], PAGE_MARK)
    return replace(ledger.files, inherited=inherited)


def install(
    ledger: Ledger,
    staging: Path,
    record: dict[str, Any],
    inputs: list[Path],
    journal: Journal,
    is_whole: bool = True,
) -> None:
    """Put the staged outputs in place, and record the run.

    They may be only a part of the `record`'s.
    """
    task, owner = ledger.task, owner_of(ledger)
    sizes = {path.name: path.stat().st_size for path in staging.iterdir()}
    for path in inputs:
        if path.resolve() in {(task.folder / name).resolve() for name in sizes}:
            raise BssError(f"its output would replace the input {path}. Choose another -o.")
    earlier = ledger.runs.get(task.tag, {}).get("sizes", {})
    kept = [name for name in ledger.changed_outputs() if name in sizes]
    for name in kept:
        journal.warn(f"{name} {CHANGED}, and does not show this run. Move it, and run again.")
        (staging / name).unlink()
        sizes[name] = earlier[name]
    if is_whole:
        page = output_name(ledger, "html", ".html")
        if not task.html:  # a page would show the result that was replaced
            owner.discard(page)
        for name in sorted(earlier.keys() - sizes):
            if (task.folder / name).exists():
                journal.warn(
                    f"{name} is left from an earlier run, and does not belong to this result."
                )
        final = Path(record["outputs"].get("cleaned", "")).stem
        record |= {
            "warnings": journal.warnings,
            "lacks_final": any(Path(n).stem == final for n in kept),
        }
    record |= {"sizes": sizes if is_whole else earlier | sizes, "finished": time.time()}
    ledger.runs[task.tag] = record
    owner.publish(staging, ledger.entries)

"""Finished runs, and the one function that says what state a recording is in."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from bsstool.batch.discovery import STATE_FOLDER
from bsstool.batch.fingerprints import digest, fingerprint, sidecar_digest, signature
from bsstool.batch.ownership import Owner, finish_publishing, folded
from bsstool.batch.review.decision import Decision
from bsstool.formats.bids.paths import sidecar_files
from bsstool.formats.paths import stem
from bsstool.report.outcome import Outcome


@dataclass(frozen=True)
class Run:
    """What a ledger holds of one finished run."""

    folder: Path
    stem: str
    tag: str
    owner: str  # the input, as seen from the folder
    record: dict[str, Any]

    @property
    def lock_name(self) -> str:
        return folded(self.stem)

    @cached_property
    def input(self) -> Path:
        return Path(os.path.normpath(self.folder.resolve() / self.owner))

    @property
    def result(self) -> Path:
        return self.folder / self.record["outputs"]["hdf5"]

    @property
    def command(self) -> str:
        return "artifact-remove" if "cleaned" in self.record["outputs"] else "other"

    @property
    def is_together(self) -> bool:
        return bool(self.record.get("session") or self.record.get("given", {}).get("together"))

    @cached_property
    def decision(self) -> Decision:
        """The one that lies beside this run's result. `standing` says which one counts."""
        return Decision.of(self.result)

    def has_other_input(self) -> bool:
        """Whether the recording, with its sidecars, is no longer what the run was made from.

        The record takes note of a file that was only touched.
        """
        for known in self.record["inputs"]:
            path = self.input.parent / known["name"]
            if not os.path.exists(path):
                return True
            if signature(path) != known["signature"]:
                if (now := fingerprint(path, self.input.parent))["sha256"] != known["sha256"]:
                    return True
                known.update(now)
        if "sidecars" in self.record:
            return self.record["sidecars"] != sidecar_digest(self.input)
        finished = self.record.get("finished", float("inf"))  # all that release 0.4.0 kept
        return any(path.stat().st_mtime > finished for path in sidecar_files(self.input))

    def follows(self, latest: Decision) -> bool:
        """Whether the outputs hold the `latest` corrections, and this result's own components."""
        wanted = [latest.corrections(self.command), self.decision.components]
        if "applied" in self.record:
            return self.record["applied"] == wanted
        # Release 0.4.0 applied each decision as it wrote it.
        owner = Owner(self.folder, self.owner, ledger=self.lock_name)
        is_edited = owner.is_changed(Decision.path_beside(self.result).name)
        return not is_edited and wanted[0] == self.decision.corrections(self.command)

    def outcome(self, status: str, found: "Standing", folder: Path | None = None) -> Outcome:
        """With the paths of the outputs in the user's own spelling of their `folder`."""
        record, folder = self.record, folder or self.folder
        outputs = {key: str(folder / name) for key, name in record["outputs"].items()}
        given = record.get("input", "")
        given = given if os.path.abspath(given) == str(self.input) else str(self.input)
        outcome = Outcome(given, status, outputs, list(record["warnings"]), **record["digest"])
        outcome.figures = outcome.figures | found.figures
        outcome.final, outcome.seconds = str(found.final or ""), record.get("seconds", 0.0)
        return outcome


class Standing(NamedTuple):
    run: Run  # the one that stands for the recording
    decision: Decision  # the latest on the recording
    state: str
    final: Path | None  # the file to analyse

    @property
    def figures(self) -> dict[str, Any]:
        decision = self.decision
        about = {
            "reviewer": decision.by,
            "review_time": decision.when,
            "review_note": decision.note,
        }
        return {"review": self.state, **about}

    @property
    def revision(self) -> str:
        """Changes whenever the result or a decision does."""
        record = self.run.record
        return digest([self.decision.text(), record.get("finished"), record["sizes"]])


def latest_decision(runs: Iterable[Run], *others: Decision) -> Decision:
    return max([Decision(), *others, *(run.decision for run in runs)], key=lambda item: item.order)


def standing(runs: Sequence[Run], tag: str = "") -> Standing:
    """What state a recording is in, and which file is final, from all of its `runs`.

    The latest decision counts, whichever result it was made on. A rejection holds for the whole
    recording until someone accepts it. An acceptance holds for one result, as long as that was made
    from the present input by the stored decision. Otherwise the run of the `tag` stands for the
    recording, or else the latest one.
    """
    command = "artifact-remove" if tag in ("", "review") or tag.endswith("-removal") else "other"
    latest, alike = latest_decision(runs), [run for run in runs if run.command == command] or runs
    # A recording that has been archived can no longer be compared, and its results stay final.
    is_archived = not os.path.exists(runs[0].input)
    fresh = [run for run in alike if is_archived or not run.has_other_input()]
    valid = [run for run in fresh if run.follows(latest)]
    own = latest_decision(alike)
    decided = next((run for run in alike if run.decision is own), None)
    run = max(
        alike,
        key=lambda run: (
            run in fresh,
            run is decided and own.holds,
            run in valid,
            run.tag == tag,
            run.record.get("finished", 0),
        ),
    )
    if latest.state == "rejected":
        state = "rejected" if decided in fresh or own is not latest else "stale"
    elif decided is None or own.state == "rejected":
        state = "pending"
    else:
        state = own.state if decided in valid else "stale"
    outputs = run.record["outputs"]
    final = run.folder / outputs.get("cleaned", outputs["hdf5"])
    is_barred = latest.was_rejected or latest.state == "rejected"
    is_barred &= latest.state != "accepted"
    has_final = run in valid and not (is_barred or run.record.get("lacks_final")) and final.exists()
    return Standing(run, latest, state, final if has_final else None)


def runs_of(folder: Path, name: str, stored: dict[str, Any]) -> Iterator[Run]:
    """The finished runs in the `stored` ledger of this `name`."""
    for tag, record in stored["runs"].items():
        result = record.get("outputs", {}).get("hdf5", "")
        is_plain = all(Path(value).name == value for value in record.get("outputs", {}).values())
        if is_plain and (folder / result).is_file():
            known = result.removesuffix(f".{tag}.h5")
            own = known if folded(known) == name else stem(Path(stored["owner"]))
            yield Run(folder, own, tag, stored["owner"], record)


def runs_in(folder: Path) -> Iterator[Run]:
    """Every finished run whose result lies in an output folder."""
    finish_publishing(folder)
    for path in sorted((folder / STATE_FOLDER).glob("*.json")):
        with suppress(OSError, ValueError, KeyError, TypeError):
            yield from runs_of(folder, path.stem, json.loads(path.read_bytes()))


def output_folders(folder: Path) -> list[Path]:
    """The folder itself and those within it, as far as bsstool has written to them."""
    found = []
    for parent, children, _ in os.walk(folder):
        found += [Path(parent)] * (STATE_FOLDER in children)
        children[:] = sorted(name for name in children if not name.startswith("."))
    return found


def by_recording(folders: Iterable[Path]) -> dict[Path, list[Run]]:
    """The runs in some output folders, by their input."""
    found = defaultdict(list)
    for folder in dict.fromkeys(map(Path.resolve, folders)):
        for run in runs_in(folder):
            found[run.input].append(run)
    return dict(found)

"""What came of one recording, as the console, the summary and the index page tell it."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bsstool.runtime.issues import VERDICTS

PAGE_MARK = 'name="generator" content="bsstool'  # near the start of every page of ours
_LEAST_SHARED, _SHARE_OF_BATCH = 3, 0.25  # of the recordings, for a fault to be the cap's
_STANDINGS = ("failed", *VERDICTS, "unjudged")  # worst first


@dataclass
class Outcome:
    input: str
    status: str  # ok, skipped or failed
    outputs: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    headline: str = ""
    figures: dict[str, Any] = field(default_factory=dict)
    extras: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    final: str = ""  # the path of the file to analyse; empty if there is none
    news: list[str] = field(default_factory=list)  # warnings to print, though it was done before
    traceback: str = ""  # of an error that nobody foresaw, for the log

    @classmethod
    def failed(cls, path: Path, error: str) -> "Outcome":
        return cls(str(path), "failed", error=error)

    def seen_from(self, folder: Path) -> "Outcome":
        """With the `final` file among its figures, as a path from the summary's folder."""
        if "review" not in self.figures:
            return self
        final = self.final and os.path.relpath(Path(self.final).resolve(), folder.resolve())
        return replace(self, figures=self.figures | {"final": final})

    @property
    def is_decided(self) -> bool:
        return self.figures.get("review") in ("accepted", "rejected")

    @property
    def standing(self) -> str:
        return "failed" if self.status == "failed" else self.figures.get("verdict") or "unjudged"

    @property
    def concerns(self) -> list[str]:
        return self.figures.get("concerns", [])

    @property
    def flat_figures(self) -> dict[str, Any]:
        """As columns of a table, with quality's as in 'quality blinks after (µV)'."""
        quality = {
            f"quality {kind} {when} ({value['unit']})": value[when]
            for kind, value in self.figures.get("quality", {}).items()
            for when in ("before", "after")
            if value[when] is not None
        }
        events = {
            f"events {condition} {name}": value
            for condition, figures in self.figures.get("events", {}).items()
            for name, value in figures.items()
        }
        atrial = self.extras.get("atrial", {})
        if atrial.get("has_peak"):
            events["atrial frequency (Hz)"] = atrial["dominant_frequency"]
        if rate := self.extras.get("foetal", {}).get("heart_rate"):
            events["foetal rate (per minute)"] = rate
        power = {
            f"power {band} {when} (µV²)": value
            for band, both in self.figures.get("power", {}).items()
            for when, value in both.items()
        }
        nested = "quality", "notes", "events", "issues", "power"
        return {k: v for k, v in self.figures.items() if k not in nested} | quality | events | power

    @property
    def issues(self) -> list[dict[str, Any]]:
        """As in the JSON line. An outcome that was recorded by release 0.4.0 has none."""
        return self.figures.get("issues", [])

    @property
    def brief(self) -> str:
        """A few words for the recording's line in a batch."""
        if not (verdict := self.figures.get("verdict")):
            return self.headline
        kinds = dict.fromkeys(issue["kind"] for issue in self.issues if issue["level"] == "concern")
        share = self.figures.get("share_removed")
        labels = (entry["label"] for entry in self.figures.get("removed", []))
        removed = ", ".join(dict.fromkeys([*self.figures.get("mended", []), *labels]))
        done = self.headline
        if share is not None and removed:
            done = f"removed {removed}: {min(share, 1):.0%} of the power"
        return f"{done} [{verdict}{': ' * bool(kinds)}{', '.join(kinds)}]"

    @property
    def rank(self) -> tuple[int, int]:
        """Sorts the worst first."""
        return _STANDINGS.index(self.standing), -len(self.concerns)


def standings(outcomes: Iterable[Outcome]) -> dict[str, int]:
    """How many there are of each, worst first."""
    counts = Counter(outcome.standing for outcome in outcomes)
    return {name: counts[name] for name in _STANDINGS if counts[name] or name in VERDICTS}


def shared_faults(outcomes: Iterable[Outcome]) -> list[str]:
    """What is wrong with the set-up in the whole batch, said once."""
    each = [outcome for outcome in outcomes if "faulty_channels" in outcome.figures]
    bridges = [[n for i in o.issues if i["kind"] == "bridge" for n in i["channels"]] for o in each]
    counts = Counter(
        name
        for outcome, bridged in zip(each, bridges, strict=True)
        for name in set(outcome.figures["faulty_channels"]) - set(bridged)
    )
    found = [
        f"{name.rstrip('.')} is faulty in {count} of {len(each)} recordings. If they share a cap "
        "or an amplifier, check that electrode and its cable."
        for name, count in sorted(counts.items())
        if count >= max(_LEAST_SHARED, _SHARE_OF_BATCH * len(each))
    ]
    if count := sum(map(bool, bridges)):
        found.append(
            f"{count} of {len(each)} recordings have bridged electrodes, which their reports name. "
            "Use less gel."
        )
    return found

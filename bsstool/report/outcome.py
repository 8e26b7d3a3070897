"""What came of one recording, as the console, the summary and the index page tell it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bsstool.runtime.journal import VERDICTS

PAGE_MARK = 'name="generator" content="bsstool'  # near the start of every page of ours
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
    traceback: str = ""  # of an error that nobody foresaw, for the log

    @classmethod
    def failed(cls, path: Path, error: str) -> "Outcome":
        return cls(str(path), "failed", error=error)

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
            f"quality {kind} {when} ({own['unit']})": own[when]
            for kind, own in self.figures.get("quality", {}).items()
            for when in ("before", "after")
            if own[when] is not None
        }
        events = {
            f"events {condition} {name}": value
            for condition, figures in self.figures.get("events", {}).items()
            for name, value in figures.items()
        }
        nested = "quality", "notes", "events"
        return {k: v for k, v in self.figures.items() if k not in nested} | quality | events

    @property
    def rank(self) -> tuple[int, int]:
        """Sorts the worst first."""
        return _STANDINGS.index(self.standing), -len(self.concerns)


def standings(outcomes: Iterable[Outcome]) -> dict[str, int]:
    """How many there are of each, worst first."""
    counts = Counter(outcome.standing for outcome in outcomes)
    return {name: counts[name] for name in _STANDINGS if counts[name] or name in VERDICTS}

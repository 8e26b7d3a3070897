"""One recording's work, and what came of it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bsstool.settings import Settings


@dataclass(frozen=True)
class Task:
    command: str
    input: Path
    folder: Path  # of the outputs
    settings: Settings
    tag: str  # stands between the stem and the ending of each output's name
    html: bool = False
    force: bool = False
    shares_stem: bool = False  # with an earlier input of this run, which gets the plain name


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


def tag_for(command: str, settings: Settings) -> str:
    if command == "track-modality":
        return "modality"
    if command == "separate":
        return settings.method
    return "review" if settings.cleaning.from_result else f"{settings.method}-removal"

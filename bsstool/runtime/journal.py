"""What a job has to tell the user: its progress, its warnings, and the concerns for its verdict."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Self

VERDICTS = ("poor", "review", "good")  # worst first


class Concern(str):
    """A sentence on why a result needs a look, and what to do. It can stand for any warning."""

    onset: float  # seconds after the first sample, of the moment to look at; NaN if there is none
    is_grave: bool  # the result should not be used as it is

    def __new__(cls, text: str, onset: float = math.nan, is_grave: bool = False) -> Self:
        concern = super().__new__(cls, text)
        concern.onset, concern.is_grave = float(onset), bool(is_grave)
        return concern


class Note(str):
    """A sentence on what was dealt with. It stands in the reports, and is not printed."""


def prefixed(prefix: str, message: str) -> str:
    """A concern or a note stays one."""
    if isinstance(message, Concern):
        return Concern(prefix + message, message.onset, message.is_grave)
    return Note(prefix + message) if isinstance(message, Note) else prefix + message


def verdict_of(concerns: Iterable[Concern]) -> str:
    grave = [concern.is_grave for concern in concerns]
    return "poor" if any(grave) else "review" if grave else "good"


@dataclass
class Journal:
    """Collects messages, and passes progress (stage, share done if known) to a display."""

    on_progress: Callable[[str, float | None], None] | None = None
    warnings: list[str] = field(default_factory=list)
    result: str = ""  # where the result will be, for the commands that messages offer

    def warn(self, *messages: str) -> None:
        self.warnings.extend(message for message in messages if message not in self.warnings)

    @property
    def concerns(self) -> list[Concern]:
        """The warnings that bear on the verdict, the grave ones first."""
        found = [warning for warning in self.warnings if isinstance(warning, Concern)]
        return sorted(found, key=lambda concern: not concern.is_grave)

    @property
    def notes(self) -> list[str]:
        return [warning for warning in self.warnings if isinstance(warning, Note)]

    def progress(self, stage: str, done: float | None = None) -> None:
        if self.on_progress:
            self.on_progress(stage, done)

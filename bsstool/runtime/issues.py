"""The one kind of object for all that bsstool tells a user about a recording."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

VERDICTS = ("poor", "review", "good")  # worst first


class Issue(str):
    """A warning: a sentence on what happened, with what it is about. It is printed.

    It is a `str`, so it can stand wherever a warning's text can.
    """

    level: ClassVar[str] = "warning"
    kind: str  # one word for what it is about, such as "swap" or "blinks"
    channels: tuple[str, ...]
    spans: tuple[tuple[float, float], ...]  # seconds after the first sample
    remedy: tuple[str, ...]  # the arguments of `bsstool review` that put it right
    is_grave: bool  # the result should not be used as it is

    def __new__(
        cls,
        text: str,
        kind: str = "input",
        channels: Iterable[str] = (),
        spans: Iterable[Iterable[float]] = (),
        remedy: Iterable[str] = (),
        is_grave: bool = False,
    ) -> Self:
        issue = super().__new__(cls, text)
        issue.kind, issue.channels, issue.remedy = kind, tuple(map(str, channels)), tuple(remedy)
        issue.spans = tuple((round(float(a), 3), round(float(b), 3)) for a, b in spans)
        issue.is_grave = bool(is_grave)
        return issue

    @property
    def onset(self) -> float:
        """The start of its longest span; NaN if it has none."""
        return max(self.spans, key=lambda span: span[1] - span[0], default=(math.nan,))[0]

    def after(self, prefix: str) -> Self:
        """The same issue, with some words before its text."""
        return type(self)(prefix + self, **vars(self))

    def as_json(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "level": self.level,
            "channels": list(self.channels),
            "spans": [list(span) for span in self.spans],
            "text": str(self),
            "remedy": list(self.remedy),
            "grave": self.is_grave,
        }


class Concern(Issue):
    """What makes the result wrong, or what a reviewer can put right. It decides the verdict."""

    level = "concern"


class Note(Issue):
    """What the cleaning has coped with. It stands in the reports, and is not printed."""

    level = "note"


def issue_from(stored: Mapping[str, Any]) -> Issue:
    """The issue that `as_json` gave this for."""
    level = {own.level: own for own in (Issue, Concern, Note)}[stored["level"]]
    return level(*(stored[key] for key in ("text", "kind", "channels", "spans", "remedy", "grave")))


def verdict_of(issues: Iterable[Issue]) -> str:
    grave = [issue.is_grave for issue in issues if isinstance(issue, Concern)]
    return "poor" if any(grave) else "review" if grave else "good"


def for_each_span(flag: str, spans: Iterable[Iterable[float]]) -> list[str]:
    """A remedy that gives a `flag` once for each span, which is rounded outwards."""
    edges = ((math.floor(10 * start) / 10, math.ceil(10 * stop) / 10) for start, stop in spans)
    return [word for start, stop in edges for word in (flag, f"{start:.1f},{stop:.1f}")]

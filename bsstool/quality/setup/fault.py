"""What a check of the set-up returns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.marks import SUSPECT, Mark
from bsstool.numerics.arrays import Array, Span, runs
from bsstool.quality.excerpt import Excerpt
from bsstool.recording.names import spoken
from bsstool.runtime.issues import Concern, Issue
from bsstool.runtime.plaintext import times_text


class SetupFault(NamedTuple):
    message: Issue
    marks: list[Mark]


def names_of(excerpt: Excerpt, rows: Sequence[int]) -> str:
    return spoken([excerpt.channels[row].name for row in rows], 8)


def spans_of(excerpt: Excerpt, is_affected: Array, starts: Array, length: int) -> list[Span]:
    """The affected windows as spans of the recording. What lies between two affected
    windows, and was not looked at, counts as affected.
    """
    return [
        (excerpt.place_of(starts[first]), excerpt.place_of(starts[last - 1]) + length)
        for first, last in runs(is_affected)
    ]


def setup_fault(
    excerpt: Excerpt,
    kind: str,
    text: str,
    rows: Sequence[int] = (),
    spans: Sequence[Span] = (),
    is_grave: bool = False,
    remedy: Sequence[str] = (),
    level: type[Issue] = Concern,
) -> SetupFault:
    """{channels} and {when} are filled into the `text`. No rows or spans mean all of them."""
    times = [tuple(excerpt.clock_time(np.array(span) - [0, 1])) for span in spans]
    when = f"at {times_text(times)}" if spans else "throughout"
    text = text.replace("{when}", when).replace("{channels}", names_of(excerpt, rows))
    picks = tuple(excerpt.picks[row] for row in rows)
    whole = excerpt.recorded_pieces[0][0], excerpt.recorded_pieces[-1][1]
    marks = [Mark(span, SUSPECT + kind, picks) for span in spans or [whole]]
    names = [excerpt.channels[row].name for row in rows]
    return SetupFault(level(text, kind, names, times, remedy, is_grave), marks)

"""Marks: the spans that a cleaning interpolated, could not correct, or left alone in doubt."""

import sys
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.chunks import Chunk
from bsstool.numerics.arrays import Span, joined
from bsstool.recording.annotation import Annotation
from bsstool.recording.base import clock_times
from bsstool.recording.recording import Recording

MOVEMENT, TOO_MANY_FAULTS = "BAD_movement", "BAD_electrodes"
PULSE, STEP = "BAD_pulse", "BAD_step"
GLITCH, DROPOUT, MISSING = "BAD_glitch", "BAD_dropout", "BAD_missing"
NOISY = "BAD_noise"  # in one lead of an ECG
BRIDGED = (PULSE, GLITCH, DROPOUT)  # these are hidden from the later stages
INTERPOLATED, FAULTY = "rebuilt_", "faulty_"  # followed by the kind of fault
FILLED = INTERPOLATED + "missing"
SUSPECT = "suspect_"  # followed by the kind of fault of the set-up, which is only reported
MAYBE_MOVEMENT = SUSPECT + "burst"  # movement, or a burst out of a suppressed background
UNEXPLAINED = SUSPECT + "rhythm"  # large waves in an ECG, without its usual beats
BY_REVIEWER = "BAD_review"
UNSURE = "foetal_unsure"
DOUBTFUL = "not_like_eyes"  # where the guard doubts the estimate of the eyes


class Mark(NamedTuple):
    span: Span
    label: str
    channels: tuple[int, ...] = ()  # of the recording; none means all

    @property
    def is_bad(self) -> bool:
        return self.label.startswith("BAD")


def in_recording(marks: Iterable[Mark], chunk: Chunk, picks: list[int]) -> list[Mark]:
    """The marks in the recording's samples and channels, cut to the chunk's core."""
    placed = []
    for (start, stop), label, rows in marks:
        span = max(start + chunk.span[0], chunk.core[0]), min(stop + chunk.span[0], chunk.core[1])
        if span[0] < span[1]:
            placed.append(Mark(span, label, tuple(picks[row] for row in rows)))
    return placed


def as_annotations(marks: list[Mark], recording: Recording, sfreq: float) -> list[Annotation]:
    """The marks on the recording's clock. Each text is the label, then any channels' names."""
    edges = np.array([(start, stop - 1) for (start, stop), *_ in marks], int).reshape(-1, 2)
    names = recording.channel_names
    return [
        Annotation(
            first,
            last - first + 1 / sfreq,
            " ".join([mark.label, *(names[i] for i in mark.channels)]),
        )
        for mark, (first, last) in zip(
            marks, clock_times(recording, sfreq, edges).tolist(), strict=True
        )
    ]


def without_idle_doubts(marks: list[Mark]) -> list[Mark]:
    """The marks, less those of the guard that lie mostly in BAD spans."""
    bad = np.array(joined(mark.span for mark in marks if mark.is_bad), int).reshape(-1, 2)

    def is_idle(mark: Mark) -> bool:
        is_doubt = mark.label == DOUBTFUL
        return is_doubt and 2 * np.diff(bad.clip(*mark.span)).sum() > mark.span[1] - mark.span[0]

    return [mark for mark in marks if not is_idle(mark)]


def cut_away(marks: Iterable[Mark], spans: list[Span], labels: tuple[str, ...]) -> list[Mark]:
    """The marks, with the `spans` cut out of those whose label begins with one of the `labels`."""
    edges = [0, *(edge for span in joined(spans) for edge in span), sys.maxsize]
    kept: list[Mark] = []
    for mark in marks:
        between = zip(edges[::2], edges[1::2], strict=True)
        parts = ((max(a, mark.span[0]), min(b, mark.span[1])) for a, b in between)
        own = [mark._replace(span=(start, stop)) for start, stop in parts if start < stop]
        kept += own if mark.label.startswith(labels) else [mark]
    return kept


def merged(marks: Iterable[Mark]) -> list[Mark]:
    """The marks in order of time, with equal ones that touch made into one."""
    alike = defaultdict(list)
    for span, label, channels in marks:
        alike[label, channels].append(span)
    return sorted(Mark(span, *key) for key, spans in alike.items() for span in joined(spans))

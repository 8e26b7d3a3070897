"""Single trials around events, and whether their conditions differ."""

from collections.abc import Iterator, Sequence

import numpy as np

from bsstool.numerics.arrays import Array, Span, joined, moving_mean
from bsstool.prepare.events import Conditions
from bsstool.recording.base import unbroken_spans
from bsstool.recording.recording import Recording
from bsstool.recording.single import Single, read_single

_READ_VALUES = 1 << 21


def usable_events(
    recording: Recording, sfreq: float, conditions: Conditions, span: Span, bad: Sequence[Span]
) -> Conditions:
    """The events whose windows lie within the `span`, and touch no gap and no `bad` span."""
    pieces = np.clip(unbroken_spans(recording, sfreq), *span)
    inside = conditions.within(pieces[pieces[:, 0] < pieces[:, 1]].tolist())
    starts, stops = np.array([*joined(bad), (np.inf, np.inf)]).T
    following = np.searchsorted(stops, inside.onsets + inside.window[0], side="right")
    return inside.only(starts[following] >= inside.onsets + inside.window[1])


def each_trial(recording: Recording, picks: Sequence[int], events: Conditions) -> Iterator[Single]:
    """The window (channels, lags) of each event. Trials near each other are read together."""
    (first, last), block, reach = events.window, (0, 0), _READ_VALUES // len(picks)
    for index, onset in enumerate(events.onsets.tolist()):
        if onset + last > block[1]:
            ahead = events.onsets[index : np.searchsorted(events.onsets, onset + reach, "right")]
            is_dense = len(ahead) * (last - first) > (ahead[-1] - onset) / 3
            block = onset + first, (int(ahead[-1]) if is_dense else onset) + last
            signal, offsets = read_single(recording, picks, block)
        yield Single(signal[:, onset + first - block[0] : onset + last - block[0]], offsets)


def difference_t(time_courses: Array, codes: Array, half_width: int = 2) -> Array:
    """(conditions, lags): Student's t of each condition's trials against all others.

    `time_courses` (trials, lags) are smoothed over `half_width` lags to each side. The SD is that
    within the conditions, and at least its median over the lags.
    """
    smooth = moving_mean(time_courses, half_width)
    members = np.equal.outer(np.unique(codes), codes)
    counts = members.sum(axis=1, keepdims=True)
    means = members @ smooth / counts
    variance = ((smooth - members.T @ means) ** 2).sum(axis=0) / max(1, len(codes) - len(counts))
    others = np.maximum(len(codes) - counts, 1)
    differences = means - (smooth.sum(axis=0) - counts * means) / others
    variance = np.maximum(variance, np.median(variance)) + 1e-30
    return differences / np.sqrt(variance * (1 / counts + 1 / others))

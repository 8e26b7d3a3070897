"""The sampling rate and the gaps of a table, from its time column."""

import re

import numpy as np

from bsstool.formats.text.layout import SECONDS_PER, Layout
from bsstool.numerics.arrays import Array
from bsstool.recording.base import Stretch
from bsstool.runtime.errors import BssError

_TIME_NAME = re.compile(
    r"(elapsed|unix|lsl)?[ _]?(time|zeit|temps|tiempo)[ _]?(s|stamps?)?"
    r"|t|seconds|secs?|ms|millis\w*",
    re.IGNORECASE,
)
_DAY = 86_400


def is_ramp(values: Array) -> bool:
    """Whether a column rises steadily, as a clock or a row number does and no signal would."""
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) >= 8 and bool(np.mean(steps > 0) > 0.98)


def find_time_column(layout: Layout, head: dict[int, Array]) -> int | None:
    named = [c for c in layout.numeric if _TIME_NAME.fullmatch(layout.names[c])]
    by_unit = [
        c for c in layout.numeric if layout.units[c].lower() in SECONDS_PER and is_ramp(head[c])
    ]
    unnamed = [
        c
        for c in layout.numeric[:2]
        if not layout.names[c] and is_ramp(head[c]) and np.nanmedian(np.diff(head[c])) != 1
    ]
    return next(iter(named + by_unit + layout.clocks + unnamed), None)


def in_seconds(times: Array, layout: Layout, column: int, rate: float | None) -> Array | None:
    """A time column in seconds; None where its unit cannot be known."""
    if column in layout.clocks:
        return times + _DAY * np.cumsum(np.diff(times, prepend=times[0]) < -_DAY / 2)
    step = (times[-1] - times[0]) / (len(times) - 1)
    stated = SECONDS_PER.get(
        layout.units[column].lower(), SECONDS_PER.get(layout.names[column].lower())
    )
    if stated:
        return times * stated
    for scale in (1.0, 1e-3, 1e-6):
        is_unix_time = 3e8 < times[0] * scale < 5e9
        if is_unix_time or (rate and abs(step * scale * rate - 1) < 0.2):
            return times * scale
    # Read as milliseconds, a step under 0.1 would be over 10 kHz.
    return times if step < 0.1 else None


def rate_and_stretches(seconds: Array) -> tuple[float, list[tuple[int, float]]]:
    """The rate, and the first sample and onset of each part between gaps."""
    steps = np.diff(seconds)
    usual = float(np.median(steps))
    is_steady = np.mean(np.abs(steps - usual) < 0.3 * usual) > 0.98
    jitter = 0.7 * usual if is_steady else max(0.25, 3 * float(np.quantile(steps, 0.99)))
    if seconds[-1] <= seconds[0] or steps.min() < -max(jitter, 0):
        raise BssError(
            f"its time column runs backwards at data row {np.argmin(steps) + 2}. Sort or split "
            "the file."
        )
    gaps = steps > usual + jitter
    if is_steady:  # a late time stamp that the next one makes up for is no gap
        gaps[:-1] &= steps[:-1] + steps[1:] > 2.6 * usual
        gaps[1:] &= steps[:-1] + steps[1:] > 2.6 * usual
    starts = [0, *(np.flatnonzero(gaps) + 1)]
    first, last = max(
        zip(starts, [*starts[1:], len(seconds)], strict=True), key=lambda s: s[1] - s[0]
    )
    index = np.arange(first, last, max(1, (last - first) // 100_000))
    if len(index) < 3 or seconds[last - 1] <= seconds[first]:
        raise BssError("its time column is too irregular to give a rate. Pass --sfreq.")
    period, origin = np.polyfit(index, seconds[index] - seconds[0], 1)
    scatter = np.std(seconds[index] - seconds[0] - origin - period * index)
    rate = 1 / period
    doubt = max(4 * scatter / (period * (last - first)), 1e-7) * rate
    if abs(rate - round(rate)) <= doubt and round(rate):
        rate = round(rate)
    return float(rate), [(int(start), float(seconds[start] - seconds[0])) for start in starts]


def settle_timing(
    times: Array | None, layout: Layout, column: int | None, given: float | None, is_table: bool
) -> tuple[float, list[Stretch], list[str]]:
    """Rate and gaps. --sfreq counts over a rate stated in the file, and that over its clock.

    A table that `is_table` of any quantities needs no rate, and counts a row as a second.
    """
    rate = given or layout.rate
    warnings = []
    if given and layout.rate and abs(given / layout.rate - 1) > 1e-3:
        warnings.append(f"The file states {layout.rate:g} Hz; --sfreq {given:g} is used.")
    seconds = None
    if times is not None and column is not None and np.isfinite(times).sum() > 2:
        known = np.isfinite(times)
        if not known.all():
            times = np.interp(np.arange(len(times)), np.flatnonzero(known), times[known])
        seconds = in_seconds(times, layout, column, rate)
        seconds = times if seconds is None and is_table and not rate else seconds
    if seconds is None:
        if rate or is_table:
            return rate or 1.0, [Stretch(0.0, 0.0)], warnings
        if column is None:
            raise BssError(
                "it states no sampling rate and has no time column. Pass --sfreq HZ, or "
                "--config table if it is no EEG or ECG."
            )
        raise BssError(
            "its time column could be in seconds or milliseconds. Pass --sfreq HZ, or --config "
            "table if it is no EEG or ECG."
        )
    try:
        measured, starts = rate_and_stretches(seconds)
    except BssError as error:
        if not given:
            raise
        return given, [Stretch(0.0, 0.0)], [*warnings, f"The times are ignored, since {error}"]
    if rate and abs(measured / rate - 1) > 0.02:
        if not given:
            raise BssError(
                f"it states {rate:g} Hz but its time column gives {measured:.5g} Hz. Pass --sfreq."
            )
        warnings.append(f"The time column gives {measured:.5g} Hz; --sfreq {rate:g} is used.")
        starts = starts[:1]
    rate = rate or measured
    return rate, [Stretch(start / rate, onset) for start, onset in starts], warnings

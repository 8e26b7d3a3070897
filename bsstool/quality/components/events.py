"""The separate events of a component, and what the rest of the head does meanwhile.

An event is a slow peak that stands five SDs high. It counts as a blink if it has a blink's width,
swings back little, and the rest of the head stays calm. These figures are for the report; the eye
model decides.
"""

from typing import NamedTuple

import numpy as np

from bsstool.numerics.arrays import (
    Array,
    median,
    moving_mean,
    peaks_above,
    quantile,
    robust_sd,
    summed_power,
)

BAND = (0.7, 13.0)  # Hz
_LEAST_PROMINENCE = 5.0  # a peak's height over the SD between the events
_PEAK_SECONDS, _REACH_SECONDS = 0.1, 0.55  # on each side: the event, and its surroundings
_BLINK_WIDTH = (0.06, 0.8)  # seconds at half height; a spike is briefer
_MOST_UNDERSHOOT = 0.65  # of the peak; high-pass filters give a blink up to 0.6, a rhythm has 1
_CYCLE_UNDERSHOOT = 0.85  # with more, a peak is one cycle of a rhythm and no event of its own
_LEAST_EVENT_SHARE = 0.6  # of the head's power; blinks have 0.77 or more, discharges under 0.5
_MOST_HEAD_RISE = 3.0  # blinks have 0.9–1.5, and generalised discharges 4 or more


class Events(NamedTuple):
    n_events: int = 0
    n_blinks: int = 0  # events that pass as blinks one by one
    # Medians over those blinks, or over all events if there are none:
    event_width: float = np.nan  # seconds at half height
    undershoot: float = np.nan  # the largest swing the other way nearby, over the peak
    event_share: float = np.nan  # of the head's power during the event
    head_rise: float = np.nan  # the rest of the head's power then, over its usual power
    event_interval: float = np.nan  # seconds, over all separate events
    interval_spread: float = np.nan  # of successive intervals, as a share; 0 is a metronome


def events_of(time_course: Array, field: Array, head: Array, rate: float) -> Events:
    """`time_course` (samples,) has the `field` (channels,) in the `head` (channels, samples)."""
    reach, half = round(_REACH_SECONDS * rate), max(1, round(_PEAK_SECONDS * rate))
    if len(time_course) <= 2 * reach:
        return Events()
    total = moving_mean(summed_power(head), half)
    rest = total + moving_mean(
        time_course * (time_course * (field @ field) - 2 * (field @ head)), half
    )
    # A file may be stored upside down, so blinks point whichever way more of them pass.
    both = (_one_way(sign * time_course, total, rest, reach, rate) for sign in (1, -1))
    return max(both, key=lambda events: (events.n_blinks, events.n_events))


def _one_way(time_course: Array, total: Array, rest: Array, reach: int, rate: float) -> Events:
    time_course = time_course - median(time_course)
    height = max(
        _LEAST_PROMINENCE * float(robust_sd(time_course)),
        0.25 * float(quantile(time_course, 0.999)),
    )
    peaks = peaks_above(time_course, height, 0.2 * rate)
    if not len(peaks):
        return Events()
    shapes = np.take(time_course, peaks[:, None] + np.arange(-reach, reach + 1), mode="clip")
    shapes /= shapes[:, [reach]]
    sides = (shapes[:, reach:], shapes[:, reach::-1])
    width = (np.cumprod(np.array(sides) > 0.5, axis=2).sum(axis=(0, 2)) - 1) / rate
    undershoot = -shapes.min(axis=1)
    share, rise = 1 - rest[peaks] / total[peaks], rest[peaks] / (median(rest) + 1e-30)
    is_blink = (width >= _BLINK_WIDTH[0]) & (width <= _BLINK_WIDTH[1])
    is_blink &= (undershoot <= _MOST_UNDERSHOOT) & (share >= _LEAST_EVENT_SHARE)
    is_blink &= (rise <= _MOST_HEAD_RISE) | (share >= 0.9)  # a huge blink shows in the rest too
    shown = is_blink if is_blink.any() else ~is_blink
    medians = (float(median(item[shown])) for item in (width, undershoot, share, rise))
    intervals = np.diff(peaks[undershoot < _CYCLE_UNDERSHOOT]) / rate
    interval, spread = np.nan, np.nan
    if len(intervals) >= 4:
        interval = float(np.median(intervals))
        spread = float(np.median(np.abs(np.diff(intervals)))) / interval
    return Events(len(peaks), int(is_blink.sum()), *medians, interval, spread)  # type: ignore[call-arg]

"""The averages of a task's conditions, before and after the cleaning."""

from itertools import cycle

import numpy as np

from bsstool import schema
from bsstool.numerics.arrays import Array, moving_mean
from bsstool.report.figures import glyphs
from bsstool.report.figures.chart import (
    INK,
    REMOVED,
    SERIES,
    Axis,
    Mark,
    Panel,
    Picture,
    labels,
    limits_of,
)
from bsstool.results.result import Result

_MOST_SHOWN, _MOST_LINES = 6, 64
_WHEN = (("before", REMOVED), ("after", INK))


def condition_pictures(result: Result) -> list[Picture]:
    if schema.Effect.EVENT_NAMES not in result:
        return []
    counts, time = result[schema.Effect.EVENT_COUNTS], result[schema.Effect.EVENT_TIME]
    shown = np.sort(np.argsort(-counts, kind="stable")[:_MOST_SHOWN])
    averages = result[schema.Effect.EVENT_AVERAGES][shown]
    names = np.take(labels(result[schema.Effect.EVENT_NAMES]), shown).tolist()
    channels = labels(result[schema.Inputs.CHANNELS])
    pictures = [_averages(averages, time, names, counts[shown], channels)]
    if len(names) > 1:
        pictures.append(_difference(result, averages, time, names, counts[shown], channels))
    return pictures


def _averages(
    averages: Array, time: Array, names: list[str], counts: Array, channels: list[str]
) -> Picture:
    every, y = -(-len(channels) // _MOST_LINES), Axis("µV", limits_of(averages))
    panels = [
        Panel(
            [
                Mark(
                    "lines",
                    time,
                    lines[::every],
                    colour,
                    when,
                    0.7,
                    0.5,
                    row_names=channels[::every],
                )
                for lines, (when, colour) in zip(both, _WHEN, strict=True)
            ],
            Axis("time (s)", rule=0),
            y,
            f"{name} ({count} trials)",
        )
        for name, count, both in zip(names, counts, averages, strict=True)
    ]
    caption = "A line for each channel, in the file's band and reference. A response should stay."
    return Picture("Averages around events", caption, panels, min(3, len(panels)), 220)


def _difference(
    result: Result,
    averages: Array,
    time: Array,
    names: list[str],
    counts: Array,
    channels: list[str],
) -> Picture:
    """For the two conditions that differed most, beside the noise that their counts leave."""
    distances = np.square(averages[:, None, 0] - averages[:, 0]).mean(axis=(2, 3))
    weighed = distances / (1 / counts[:, None] + 1 / counts) + 1e-30 * ~np.eye(
        len(counts), dtype=bool
    )
    first, second = np.unravel_index(weighed.argmax(), weighed.shape)
    difference, title = averages[first] - averages[second], f"{names[first]} − {names[second]}"
    smooth = moving_mean(difference, max(1, len(time) // 40))
    panels, topographies = [], []
    positions = result[schema.Signal.POSITIONS]
    placed = np.flatnonzero(np.isfinite(positions[:, 0]))
    for (when, _), sizes in zip(_WHEN, np.abs(smooth), strict=True):
        row, lag = np.unravel_index(sizes.argmax(), sizes.shape)
        marks = [
            Mark("lines", time, line[row], colour, name, 1.4)
            for line, (name, colour) in zip(difference, _WHEN, strict=True)
        ]
        where = f"{title} at {channels[row]}, where it is largest {when}"
        panels.append(Panel(marks, Axis("time (s)", rule=0), Axis("µV", rule=0), where))
        if len(placed) >= glyphs.LEAST_FOR_A_TOPOGRAPHY:
            fields = smooth[:, placed, lag].T
            images = glyphs.topography_images(
                glyphs.flattened(positions[placed]), fields, np.abs(fields).max()
            )
            scale = f"{time[lag]:.2f} s, ±{np.abs(fields).max():.1f} µV"
            topographies += [
                (f"{name}, {scale}", image) for (name, _), image in zip(_WHEN, images, strict=True)
            ]
    each = zip(averages, names, cycle(SERIES), strict=False)
    marks = [Mark("lines", time, both[1, row], colour, name, 1.4) for both, name, colour in each]
    panels.append(Panel(marks, Axis("time (s)", rule=0), Axis("µV"), f"{channels[row]}, after"))
    caption = (
        "The topographies are at the two peaks. A difference that is largest above or beside the "
        "eyes is probably theirs."
    )
    return Picture("Difference between conditions", caption, panels, 3, 220, topographies)

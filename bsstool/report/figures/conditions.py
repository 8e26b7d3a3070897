"""The averages of a task's conditions, before and after the cleaning."""

from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np

from bsstool import schema
from bsstool.numerics.arrays import Array, moving_mean
from bsstool.report.figures import glyphs
from bsstool.report.figures.chart import INK, REMOVED, SERIES, Axis, Mark, Panel, Picture, labels
from bsstool.report.methods_text import about_epochs
from bsstool.results.result import Result

_MOST_SHOWN, _MOST_POINTS = 6, 400
_WHEN = (("before", REMOVED), ("after", INK))


class _Averages(NamedTuple):
    names: list[str]
    counts: Array
    time: Array
    channels: list[str]
    signals: Array  # (conditions, before and after, channels, times) in µV

    def lines(self, rows: Array, colour: str, name: str) -> Mark:
        """`rows` (channels, times), of which a reader chooses some."""
        mark = Mark("lines", self.time, rows, colour, name, 0.7, 0.5)
        return replace(
            mark, row_names=labels(self.channels), row_channels=[[n] for n in self.channels]
        )

    def before_and_after(self, both: Array, title: str) -> Panel:
        marks = [
            self.lines(rows, colour, when) for rows, (when, colour) in zip(both, _WHEN, strict=True)
        ]
        return Panel(marks, Axis("time (s)", rule=0), Axis("µV", rule=0), title)


def condition_pictures(result: Result) -> list[Picture]:
    """Of the averages that --epochs has written, or else of those in the file's own band."""
    written, own = schema.Epochs, schema.Effect
    if written.NAMES in result:
        stored = written.NAMES, written.COUNTS, written.TIME, written.CHANNELS, written.AVERAGES
        caption = f"These are the averages in the -ave.fif file. {'. '.join(about_epochs(result))}."
    elif own.EVENT_NAMES in result:
        stored = (
            own.EVENT_NAMES,
            own.EVENT_COUNTS,
            own.EVENT_TIME,
            schema.Inputs.CHANNELS,
            own.EVENT_AVERAGES,
        )
        caption = "In the file's band and reference. A response should stay."
    else:
        return []
    names, counts, time, channels, signals = (result[name] for name in stored)
    shown = np.sort(
        np.argsort(-counts, kind="stable")[: min(_MOST_SHOWN, np.count_nonzero(counts))]
    )
    every = slice(None, None, -(-len(time) // _MOST_POINTS))
    names = np.take(labels(names), shown).tolist()
    averages = _Averages(names, counts[shown], time[every], channels, signals[shown][..., every])
    each = zip(names, averages.counts, averages.signals, strict=True)
    panels = [
        averages.before_and_after(both, f"{name} ({count} trials)") for name, count, both in each
    ]
    largest = channels[np.ptp(averages.signals[:, 1], axis=2).mean(axis=0).argmax()]
    picture = Picture("Averages around events", caption, panels, min(3, len(panels)), 220)
    picture = replace(picture, channels=channels, chosen=[largest], has_one_scale=True)
    return [picture, _difference(result, averages)] if len(names) > 1 else [picture]


def _difference(result: Result, averages: _Averages) -> Picture:
    """For the two conditions that differed most, beside the noise that their counts leave."""
    names, counts, time, channels, signals = averages
    distances = np.square(signals[:, None, 0] - signals[:, 0]).mean(axis=(2, 3))
    weighed = distances / (1 / counts[:, None] + 1 / counts) + 1e-30 * (1 - np.eye(len(counts)))
    first, second = np.unravel_index(weighed.argmax(), weighed.shape)
    difference = signals[first] - signals[second]
    smooth, topographies = moving_mean(difference, max(1, len(time) // 40)), []
    places = glyphs.places_of(result)
    placed = [row for row, name in enumerate(channels) if name in places]
    for (peak, _), sizes in zip(_WHEN, np.abs(smooth), strict=True):
        row, lag = np.unravel_index(sizes.argmax(), sizes.shape)
        if len(placed) >= glyphs.LEAST_FOR_A_TOPOGRAPHY:
            fields = smooth[:, placed, lag].T
            points = np.array([places[channels[i]] for i in placed])
            images = glyphs.topography_images(points, fields, np.abs(fields).max())
            scale = f"{time[lag]:.2f} s (the peak {peak}), ±{np.abs(fields).max():.1f} µV"
            topographies += [
                (f"{when}, {scale}", image) for (when, _), image in zip(_WHEN, images, strict=True)
            ]
    each = zip(signals, cycle(SERIES), names, strict=False)
    marks = [averages.lines(both[1], colour, name) for both, colour, name in each]
    panels = [
        averages.before_and_after(difference, f"{names[first]} − {names[second]}"),
        Panel(marks, Axis("time (s)", rule=0), Axis("µV"), "the conditions after"),
    ]
    caption = (
        "It opens on the channel where the cleaned difference is largest. One that is largest "
        "above or beside the eyes is probably theirs."
    )
    return Picture(
        "Difference between conditions",
        caption,
        panels,
        2,
        220,
        topographies,
        channels,
        [channels[row]],
    )

"""λ of one recording, and of groups."""

from itertools import cycle

import numpy as np

from bsstool import schema
from bsstool.numerics.arrays import Array
from bsstool.report.figures.chart import ACCENT, FAINT, SERIES, Axis, Mark, Panel, Picture, labels
from bsstool.report.views.modality import measures_in, row_names
from bsstool.results.result import Result

_CURVE_POINTS, _MOST_PANELS = 600, 4
_MAPPED = ("nonlinearity", "sparsity")
_ENDS = {
    "nonlinearity": ("nonlinear", "linear"),
    "sparsity": ("sparse", "not sparse"),
    "circularity": ("noncircular", "circular"),
}


def _thinned(result: Result, name: str) -> Array:
    """A dataset's means over at most `_CURVE_POINTS` spans, read in blocks."""
    dataset = result._file[name]
    step = -(-dataset.shape[-1] // _CURVE_POINTS)
    parts = []
    for start in range(0, dataset.shape[-1], step * max(1, 20_000 // step)):
        block = dataset[..., start : start + step * max(1, 20_000 // step)]
        starts = np.arange(0, block.shape[-1], step)
        parts.append(
            np.add.reduceat(block, starts, axis=-1) / np.diff(starts, append=block.shape[-1])
        )
    return np.concatenate(parts, axis=-1)


def _over_time(marks: list[Mark], measure: str, title: str = "") -> Panel:
    low, high = _ENDS[measure]
    y = Axis(limits=(0, 1), ticks=[(0, f"{low} 0"), (0.5, "0.5"), (1, f"{high} 1")])
    return Panel(marks, Axis("time (s)"), y, title)


def _map(marks: list[Mark], caption: str) -> Picture:
    panel = Panel(marks, Axis("nonlinearity (1 − λ)"), Axis("sparsity (1 − λ)"))
    return Picture("Nonlinearity against sparsity", caption, [panel], 2, 420)


def modality_pictures(result: Result) -> list[Picture]:
    time, measures = _thinned(result, schema.Tracking.TIME), measures_in(result)
    curves = {measure: _thinned(result, schema.curves_of(measure)) for measure in measures}
    panels = []
    for measure, value in curves.items():
        is_paired = measure == "circularity"
        own = result[schema.Tracking.PAIRS] if is_paired else [[name] for name in result.channels]
        each = Mark(
            "lines", time, value, FAINT, width=0.6, row_names=labels(row_names(result, measure))
        )
        each.row_channels = list(map(list, own))
        mean = Mark("lines", time, np.nanmean(value, axis=0), ACCENT, "mean", 2)
        panels.append(_over_time([each, mean], measure, measure))
    caption = "Grey: each channel or pair. Blue: their mean. Choose a few to read them closely."
    if len(time) > 1:
        caption += f" Each point is the mean of λ over {time[1] - time[0]:.2g} s."
    pictures = [Picture("λ over time", caption, panels, 1, 200, channels=result.channels)]
    if schema.Tracking.SURROGATES in result:
        pictures.append(_surrogate_bands(result, time, curves))
    if set(_MAPPED) <= set(measures):
        x, y = (1 - result[schema.summary_of(item, schema.Summary.SETTLED)] for item in _MAPPED)
        path_x, path_y = (1 - np.nanmean(curves[item], axis=0) for item in _MAPPED)
        marks = [
            Mark("lines", path_x, path_y, FAINT),
            Mark("dots", x, y, ACCENT, width=6, point_names=labels(result.channels)),
        ]
        caption = (
            "Dots: each channel's settled value, named when you point at it. Line: the path of "
            "their mean."
        )
        pictures.append(_map(marks, caption))
    return pictures


def _surrogate_bands(result: Result, time: Array, curves: dict[str, Array]) -> Picture:
    columns, panels = min(_MOST_PANELS, *map(len, curves.values())), []
    edges = schema.Tracking.SURROGATES_LOW, schema.Tracking.SURROGATES_HIGH
    summaries = schema.Summary.P, schema.Summary.MEAN, schema.Summary.SURROGATE_MEAN
    for measure, value in curves.items():
        bands = np.array([_thinned(result, schema.curves_of(measure, edge)) for edge in edges])
        p, mean, by_chance = (result[schema.summary_of(measure, name)] for name in summaries)
        names = labels(row_names(result, measure))
        for index in np.lexsort((mean - by_chance, p))[:columns]:
            marks = [
                Mark("band", time, bands[:, index], FAINT, opacity=0.6),
                Mark("lines", time, value[index], ACCENT),
            ]
            panels.append(_over_time(marks, measure, f"{names[index]}, p = {p[index]:.3f}"))
    caption = "The channels with the lowest p. Grey: where 95 % of the phase-randomised copies lie."
    return Picture("Against surrogates", caption, panels, columns, 200)


def group_pictures(result: Result) -> list[Picture]:
    time, measures = result[schema.Tracking.TIME], measures_in(result)
    names = result[schema.Comparison.GROUP_NAMES]
    group_of = np.array(result[schema.Comparison.GROUPS])
    groups = [
        (label, group_of == name, colour)
        for label, name, colour in zip(labels(names), names, cycle(SERIES), strict=False)
    ]
    panels = []
    for measure in measures:
        marks = []
        for name, is_member, colour in groups:
            curves = result[schema.curves_of(measure)][is_member]
            mean, spread = curves.mean(axis=0), curves.std(axis=0, ddof=1)
            marks.append(Mark("band", time, [mean - spread, mean + spread], colour, opacity=0.18))
            marks.append(Mark("lines", time, mean, colour, name, 1.5))
        panels.append(_over_time(marks, measure, measure))
    pictures = [
        Picture("Group curves", "Mean ± SD over the recordings of each group.", panels, 1, 220)
    ]
    if set(_MAPPED) <= set(measures):
        x, y = (1 - result[schema.curves_of(item)] for item in _MAPPED)
        marks = []
        for name, own, colour in groups:
            marks.append(
                Mark("lines", x[own].mean(axis=0), y[own].mean(axis=0), colour, opacity=0.5)
            )
            marks.append(Mark("dots", x[own].mean(axis=1), y[own].mean(axis=1), colour, name, 7))
        pictures.append(
            _map(marks, "Dots: each recording's mean. Lines: the path of each group's mean.")
        )
    return pictures

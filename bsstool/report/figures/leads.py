"""Channels below one another, before and after a cleaning."""

import numpy as np

from bsstool.numerics.arrays import Array
from bsstool.report.figures.chart import INK, REMOVED, Axis, Mark, Panel, limits_of, named_ticks


def before_and_after(excerpts: Array, times: Array, names: list[str]) -> tuple[list[Panel], float]:
    """A panel for each of `excerpts` (excerpts, 2, channels, samples), and the µV between rows."""
    ranges = np.ptp(np.nan_to_num(excerpts[:, 0]), axis=2)
    # One faulty channel may be far larger than the others, and is then cut off.
    spacing = float(f"{0.6 * min(ranges.max(), 4 * np.median(ranges.max(axis=0))):.1g}") or 1.0
    excerpts = excerpts.clip(-3 * spacing, 3 * spacing)
    drawn = excerpts - spacing * np.arange(len(names))[:, None]
    y = Axis(limits=limits_of(drawn), ticks=named_ticks(names, -spacing))
    panels = []
    for (before, after), time in zip(excerpts, times, strict=True):
        marks = [
            Mark("lines", time, before, REMOVED, "before", 0.8, 0.65, spacing, names),
            Mark("lines", time, after, INK, "after", 0.8, 1.0, spacing, names),
        ]
        panels.append(Panel(marks, Axis("time (s)"), y))
    return panels, spacing

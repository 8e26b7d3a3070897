"""The signal before and after a cleaning."""

from typing import Literal

import numpy as np

from bsstool import schema
from bsstool.numerics.arrays import Array
from bsstool.report.figures.chart import (
    INK,
    REMOVED,
    Axis,
    Mark,
    Panel,
    Picture,
    labels,
    named_ticks,
)
from bsstool.report.figures.conditions import condition_pictures
from bsstool.report.figures.hearts import atrial_picture, foetal_pictures, rate_pictures
from bsstool.report.figures.leads import before_and_after
from bsstool.results.result import Result

_MOST_BARS = 24
_WHEN = (("before", REMOVED), ("after", INK))


def shown_band(result: Result, frequencies: Array) -> Array:
    return (frequencies >= max(result.attrs[schema.Attribute.HIGHPASS], 0.1)) & (
        frequencies <= (result.attrs[schema.Attribute.LOWPASS] or 100)
    )


def cleaning_pictures(result: Result) -> list[Picture]:
    if schema.Effect.EXCERPTS not in result:
        return rate_pictures(result) + _lead_quality(result) + condition_pictures(result)
    if schema.Foetal.FOUND in result:
        pictures = foetal_pictures(result)
    else:
        pictures = [
            atrial_picture(result) if schema.Atrial.EXCERPT in result else _excerpts(result)
        ]
    return [
        *rate_pictures(result),
        *pictures,
        _spectra(result),
        *_lead_quality(result),
        *condition_pictures(result),
    ]


def _lead_quality(result: Result) -> list[Picture]:
    if schema.Quality.LEADS not in result:
        return []
    time, names = result[schema.Quality.LEAD_TIME], labels(result[schema.Quality.LEADS])
    kind: Literal["lines", "dots"] = "lines" if len(time) > 1 else "dots"
    axes = Axis("kurtosis", rule=5), Axis("beats' correlation", (-0.2, 1), rule=0.66)
    panels = [
        Panel(
            [Mark(kind, time, item, width=1 + 3 * (len(time) == 1), row_names=names)],
            Axis("time (s)"),
            y,
        )
        for item, y in zip(result[schema.Quality.LEAD_INDICES], axes, strict=True)
    ]
    caption = "In windows of ten seconds. A lead below both dashed lines shows no heartbeat."
    return [Picture("Quality of the leads", caption, panels, 2, 200)]


def _excerpts(result: Result) -> Picture:
    channels = labels(result[schema.Inputs.CHANNELS])
    names = [channels[index] for index in result[schema.Effect.SHOWN_CHANNELS]]
    panels, spacing = before_and_after(
        result[schema.Effect.EXCERPTS], result[schema.Effect.EXCERPT_TIME], names
    )
    caption = (
        "Red is before and dark is after, in the fitted band, "
        f"on the channels that changed most. Traces are {spacing:g} µV apart."
    )
    return Picture("The largest artifacts", caption, panels, len(panels), 380)


def _spectra(result: Result) -> Picture:
    frequencies = result[schema.Effect.FREQUENCIES]
    shown, shares = shown_band(result, frequencies), result[schema.Effect.SHARE_REMOVED_BY_CHANNEL]
    decibels = 10 * np.log10(result[schema.Effect.SPECTRA][:, shown] + 1e-30)
    spectra = [
        Mark("lines", frequencies[shown], decibel, colour, when)
        for decibel, (when, colour) in zip(decibels, _WHEN, strict=True)
    ]
    order, channels = np.argsort(-shares)[:_MOST_BARS], labels(result[schema.Inputs.CHANNELS])
    names = [channels[index] for index in order]
    bars = Mark(
        "bars", range(len(order)), 100 * np.minimum(shares[order], 1), REMOVED, point_names=names
    )
    panels = [
        Panel(spectra, Axis("frequency (Hz)"), Axis("dB (µV²/Hz), mean of channels")),
        Panel([bars], Axis(ticks=named_ticks(names)), Axis("power removed (%)")),
    ]
    caption = f"At most the {_MOST_BARS} channels that changed most are shown."
    return Picture("Spectrum, and power removed", caption, panels, 2, 280)

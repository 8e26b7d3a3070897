"""What is left of an ECG without the ventricles, or without the mother."""

import numpy as np

from bsstool import schema
from bsstool.report.figures.chart import ACCENT, REMOVED, Axis, Mark, Panel, Picture, labels
from bsstool.report.figures.leads import before_and_after
from bsstool.results.result import Result

_HIGHEST_ATRIAL_HZ = 20
_MOST_RATES = 20_000


def rate_pictures(result: Result) -> list[Picture]:
    """The rate from beat to beat, unless a foetus's stands beside it."""
    names = schema.Heart
    if not result.keys(names.OWN) or schema.Foetal.FOUND in result:
        return []
    each = names.ONSET, names.INTERVAL, names.SHAPE, names.USABLE
    onsets, intervals, shapes, usable = (result[f"{names.OWN}/{name}"] for name in each)
    is_shown = (usable > 0) & (np.arange(len(onsets)) % (1 + len(onsets) // _MOST_RATES) == 0)
    marks = [
        Mark("dots", onsets[is_shown & own], 60 / intervals[is_shown & own], colour, name, 3)
        for own, colour, name in (
            (shapes == 0, ACCENT, "usual shape"),
            (shapes != 0, REMOVED, "others"),
        )
    ]
    panel = Panel(marks, Axis("time (s)"), Axis("beats a minute"))
    return [Picture("Heart rate", "From beat to beat, where a lead can be read.", [panel])]


def atrial_picture(result: Result) -> Picture:
    names = schema.Atrial
    (lead, atrial), time = result[names.EXCERPT], result[names.EXCERPT_TIME]
    name, frequencies = labels(result.channels)[result[names.LEAD]], result[names.FREQUENCIES]
    shown = frequencies <= _HIGHEST_ATRIAL_HZ
    peak = float(result[names.DOMINANT_FREQUENCY]) if result[names.HAS_PEAK] else None
    panels = [
        Panel([Mark("lines", time, lead, REMOVED)], Axis("time (s)"), Axis(f"{name} (µV)")),
        Panel([Mark("lines", time, atrial)], Axis("time (s)"), Axis("atrial signal (µV)")),
        Panel(
            [Mark("lines", frequencies[shown], result[names.SPECTRUM][shown])],
            Axis("frequency (Hz)", rule=peak),
            Axis("power per Hz"),
        ),
    ]
    caption = (
        "The lead, what is left of it without the ventricles, and the atrial source's spectrum. "
    )
    caption += "The dashed line is its dominant frequency." if peak else "It has no clear peak."
    return Picture("Atrial activity", caption, panels, 1, 190)


def foetal_pictures(result: Result) -> list[Picture]:
    names = schema.Foetal
    leads, time = result[names.EXCERPT], result[names.EXCERPT_TIME]
    channels = labels(result[schema.Inputs.CHANNELS])[: leads.shape[1]]
    panels, spacing = before_and_after(leads[None], time[None], channels)
    caption = (
        f"Red is with the mother's heartbeat, and dark without. Traces are {spacing:g} µV apart."
    )
    found = [_foetal_source(result)] if result[names.FOUND] else []
    return [Picture("The leads", caption, panels, 1, 380), *found, _heart_rates(result)]


def _foetal_source(result: Result) -> Picture:
    names = schema.Foetal
    time, source = result[names.EXCERPT_TIME], result[names.EXCERPT_SOURCE]
    beats = result[names.RATES][0]
    beats = beats[(beats >= time[0]) & (beats <= time[-1])]
    marks = [
        Mark("lines", time, source),
        Mark("dots", beats, np.interp(beats, time, source), ACCENT, "beats", 6),
    ]
    offsets, mean = result[names.MEAN_BEAT]
    panels = [
        Panel(marks, Axis("time (s)"), Axis("µV"), "the source"),
        Panel(
            [Mark("lines", 1000 * offsets, mean, ACCENT, width=1.5)],
            Axis("time (ms)"),
            Axis("µV"),
            "its mean beat",
        ),
    ]
    return Picture(
        "The foetal source", "The sum of the leads in which the foetus is clearest.", panels, 2
    )


def _heart_rates(result: Result) -> Picture:
    marks = []
    for name, whose, colour in (
        (schema.Foetal.RATES, "foetus", ACCENT),
        (schema.Foetal.MATERNAL_RATES, "mother", REMOVED),
    ):
        time, rates = result[name]
        every = 1 + len(time) // _MOST_RATES
        marks.append(Mark("dots", time[::every], rates[::every], colour, whose, 3))
    panel = Panel(marks, Axis("time (s)"), Axis("beats a minute"))
    return Picture(
        "Heart rates", "From beat to beat. The foetus's is left out where it is unsure.", [panel]
    )

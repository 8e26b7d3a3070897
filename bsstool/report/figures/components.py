"""The pictures of a separation's components: their dipoles, and their responses to events."""

from itertools import cycle
from typing import Any

import numpy as np

from bsstool import schema
from bsstool.report.figures.chart import SERIES, Axis, Mark, Panel, Picture, labels
from bsstool.results.components import Components
from bsstool.results.result import Result

# By title: what points right, what points up, and the path of the nose.
_VIEWS = {
    "from above": ((1, 0, 0), (0, 1, 0), "M-.14-.99 0-1.15.14-.99"),
    "from behind": ((1, 0, 0), (0, 0, 1), ""),
    "from the right": ((0, 1, 0), (0, 0, 1), "M.98.2 1.1.55.83.56"),
}
_TAIL = 0.2  # the length that a moment is drawn with, in radii
_MOST_SHOWN = 12


def dipole_views(result: Result, found: Components) -> list[dict[str, Any]]:
    """The dipolar components, but for those that are known to be unstable."""
    names = schema.Dipoles
    if names.SPHERE not in result:
        return []
    *centre, radius = result[names.SPHERE]
    dipoles = []
    believed = found.is_dipolar & (found.is_stable | np.isnan(found.stability))
    for index, colour in zip(np.flatnonzero(believed).tolist(), cycle(SERIES), strict=False):
        is_pair = np.isfinite(found.pair_residual_variance[index])
        places = found.pair_position[index] if is_pair else [found.position[index]]
        moments = result[names.PAIR_MOMENT][index] if is_pair else [result[names.MOMENT][index]]
        for place, moment in zip(places, moments, strict=True):
            tail = _TAIL * moment / np.linalg.norm(moment)
            dipoles.append((index, colour, np.array([(place - centre) / radius, tail])))

    def seen(vectors: Any, right: Any, up: Any) -> dict[str, float]:
        flat = (vectors @ np.transpose([right, np.negative(up)])).round(3).ravel().tolist()
        return dict(zip(("x", "y", "dx", "dy"), flat, strict=True))

    return [
        {
            "title": title,
            "nose": nose,
            "dipoles": [
                {"component": i, "colour": c} | seen(item, right, up) for i, c, item in dipoles
            ],
        }
        for title, (right, up, nose) in _VIEWS.items()
    ]


def response_pictures(result: Result, found: Components) -> list[Picture]:
    names = schema.Responses
    if names.CONDITIONS not in result:
        return []
    time, averages, counts = (result[n] for n in (names.TIME, names.AVERAGES, names.N_TRIALS))
    conditions, shown = labels(result[names.CONDITIONS]), np.argsort(-counts)[: len(SERIES)]
    panels = [
        Panel(
            [
                Mark("lines", time, averages[code, index], colour, conditions[code], 1.2)
                for code, colour in zip(sorted(shown), SERIES, strict=False)
            ],
            Axis("time (s)", rule=0),
            Axis("SD"),
            f"component {index}, {found.labels[index]}",
        )
        for index in found.by_credibility()[: max(_MOST_SHOWN, int(found.is_stable.sum()))]
    ]
    trials = ", ".join(f"{counts[code]} of {conditions[code]}" for code in sorted(shown))
    caption = (
        f"The first components of the table, in their own standard deviations. Trials: {trials}."
    )
    return [Picture("Averages around events", caption, panels, 3, 190)]

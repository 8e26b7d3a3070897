"""Each method's own picture."""

import numpy as np

from bsstool import schema
from bsstool.numerics.arrays import Array
from bsstool.report.figures.chart import (
    ACCENT,
    FAINT,
    INK,
    REMOVED,
    SERIES,
    Axis,
    Mark,
    Panel,
    Picture,
    labels,
    named_ticks,
)
from bsstool.results.result import Result

_MOST_SOURCES, _MOST_SPECTRA = 4, 8


def method_pictures(result: Result) -> list[Picture]:
    drawn = {
        "qfastica": [_improperness, _scatter_plots],
        "cica": [_fitted_spectra],
        "hica": [_tree, _energies],
        "treelets": [_tree, _energies],
    }
    return [draw(result) for draw in drawn.get(result.method, [])]


def _own(result: Result, name: str) -> Array:
    return result[schema.of_method(result.method, name)]


def _improperness(result: Result) -> Picture:
    panels = []
    for name, what in (
        (schema.Quaternions.GROUP_IMPROPERNESS, "electrode group"),
        (schema.Quaternions.IMPROPERNESS, "quaternion source"),
    ):
        values = _own(result, name)
        x = Axis(what, ticks=named_ticks([str(index) for index in range(len(values))]))
        panels.append(
            Panel(
                [Mark("bars", range(len(values)), values, ACCENT)],
                x,
                Axis("improperness r", (0, 1)),
            )
        )
    caption = "0: the four parts are uncorrelated and equally strong. 1: they are one real signal."
    return Picture("Improperness", caption, panels, 2, 200)


def _scatter_plots(result: Result) -> Picture:
    stored = result[schema.Preview.QUATERNIONS]
    parts = stored.reshape(-1, 4, stored.shape[1])
    sources = dict.fromkeys(_own(result, schema.Quaternions.SOURCE).tolist())
    panels = []
    for index, source in enumerate([source for source in sources if source >= 0][:_MOST_SOURCES]):
        reach, colour = float(np.abs(parts[source]).max()), (ACCENT, INK)[index % 2]
        axis = Axis(limits=(-reach, reach))
        for part, name in enumerate("ijk", 1):
            dots = Mark(
                "dots", parts[source, 0], parts[source, part], colour, width=2.5, opacity=0.5
            )
            panels.append(Panel([dots], axis, axis, f"{name}, source {source}"))
    caption = (
        "Each imaginary part against the real part, for the sources of the largest components."
    )
    return Picture("Quaternion sources", caption, panels, 6, 180)


def _fitted_spectra(result: Result) -> Picture:
    frequencies = _own(result, schema.Spectra.FREQUENCIES)
    measured = result[schema.Preview.FREQUENCIES]
    fitted = 10 * np.log10(_own(result, schema.Spectra.SPECTRA)[:_MOST_SPECTRA])
    inside = (measured >= frequencies[0]) & (measured <= frequencies[-1])
    welch = 10 * np.log10(result[schema.Preview.SPECTRA][:, inside] + 1e-30)
    lines = result.get(schema.of_method("cica", schema.Spectra.LINES), np.empty((len(fitted), 0)))
    panels = []
    for index, own in enumerate(fitted):
        at = lines[index][np.isfinite(lines[index])]
        marks = [
            Mark("lines", measured[inside], welch[index], FAINT),
            Mark("lines", frequencies, own, ACCENT),
            Mark("dots", at, np.interp(at, frequencies, own), REMOVED, width=5),
        ]
        panels.append(Panel(marks, Axis("Hz"), Axis("dB"), f"component {index}"))
    caption = (
        "Blue: the model. Grey: Welch's estimate. Red dots: the lines. The first components are "
        "shown."
    )
    return Picture("Fitted spectra", caption, panels, min(4, len(panels)), 200)


def _tree(result: Result) -> Picture:
    merges, names = _own(result, schema.Tree.MERGES), labels(result.channels)
    leaves = {i: [i] for i in range(len(names))}
    for kept, stored in merges:
        leaves[kept] += leaves.pop(stored)
    (order,) = leaves.values()
    tops = {leaf: (float(x), 0) for x, leaf in enumerate(order)}
    x, y = [], []
    for level, (kept, stored) in enumerate(merges, 1):
        (x1, y1), (x2, y2) = tops[kept], tops[stored]
        x += [x1, x1, x2, x2, x2]
        y += [y1, level, level, y2, np.nan]
        tops[kept] = (x1 + x2) / 2, level
    panel = Panel(
        [Mark("lines", x, y)],
        Axis(limits=(-1, len(order)), ticks=named_ticks([names[i] for i in order])),
        Axis("level", rule=float(_own(result, schema.Tree.LEVEL)) + 0.5),
    )
    caption = "The components are taken from the merges below the dashed line."
    return Picture("The tree", caption, [panel], 1, 380)


def _energies(result: Result) -> Picture:
    energy, level = _own(result, schema.Tree.ENERGY), int(_own(result, schema.Tree.LEVEL))
    count = int((_own(result, schema.Tree.BASIS_VECTOR) >= 0).sum())
    levels, candidates = np.arange(len(energy)), _own(result, schema.Tree.CANDIDATE_LEVELS)
    by_level = [
        Mark("lines", levels, energy[:, k - 1], colour, f"K = {k}", 2 if k == count else 1)
        for k, colour in zip(sorted({1, 2, max(1, count // 2), count}), SERIES, strict=False)
    ]
    by_level.append(Mark("dots", candidates, energy[candidates, count - 1], REMOVED, width=6))
    by_count = Mark("lines", levels + 1, energy[level], ACCENT)
    panels = [
        Panel(by_level, Axis("level"), Axis("energy")),
        Panel(
            [by_count],
            Axis(f"number of basis vectors K, at level {level}", rule=count),
            Axis("energy"),
        ),
    ]
    caption = (
        "The share of the variance that K basis vectors capture. Red dots: the candidate levels."
    )
    return Picture("Energy", caption, panels, 2, 280)

"""The index page of a batch: the worst recordings first."""

import os
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from urllib.parse import quote

from bsstool.report.outcome import Outcome, standings
from bsstool.report.templating import render
from bsstool.runtime.plaintext import counted

# Figure: (its heading, the least difference from the batch's median that is worth a look).
_FIGURES = {
    "n_channels": ("channels", 0.5),
    "n_components": ("components", 2),
    "n_removed": ("removed", 3),
    "share_removed": ("share of power removed", 0.15),
    "lambda_nonlinearity": ("λ nonlinearity", 0.15),
    "lambda_sparsity": ("λ sparsity", 0.15),
    "lambda_circularity": ("λ circularity", 0.15),
}


def oddities(outcomes: Sequence[Outcome]) -> list[list[str]]:
    """For each outcome, the figures that lie more than three robust SDs from the batch's median."""
    found: list[list[str]] = [[] for _ in outcomes]
    for name, (heading, least) in _FIGURES.items():
        values = {i: o.figures[name] for i, o in enumerate(outcomes) if name in o.figures}
        if len(values) >= 4:
            usual = median(values.values())
            limit = max(least, 4.5 * median(abs(value - usual) for value in values.values()))
            for index, value in values.items():
                found[index] += [f"{heading}: {value:.3g}, usually {usual:.3g}"] * (
                    abs(value - usual) > limit
                )
    return found


def index_page(outcomes: Sequence[Outcome], folder: Path) -> str:
    rows = sorted(
        zip(outcomes, oddities(outcomes), strict=True),
        key=lambda row: (row[0].rank[0], not row[1], row[0].rank[1], row[0].input),
    )
    links = {
        o.input: quote(os.fsencode(os.path.relpath(o.outputs["html"], folder)))
        for o in outcomes
        if "html" in o.outputs
    }
    figures = {
        name: heading
        for name, (heading, _) in _FIGURES.items()
        if any(name in o.figures for o in outcomes)
    }
    root = os.path.commonpath([Path(os.path.abspath(o.input)).parent for o in outcomes])
    return render(
        "index.html",
        rows=rows,
        links=links,
        names={outcome.input: os.path.relpath(outcome.input, root) for outcome in outcomes},
        figures=figures,
        title=counted(len(outcomes), "recording"),
        counts=standings(outcomes),
        n_odd=sum(bool(odd) for _, odd in rows),
    )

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
# The same for each figure of quality, as it is in what was written.
_QUALITY = {"blinks": 30, "muscle": 5, "lines": 5, "pulses": 2, "channels": 0.5, "junk": 10}


def _columns(outcome: Outcome) -> dict[str, tuple[float, float]]:
    """By heading, each figure and the least difference that is worth a look."""
    found = {
        h: (outcome.figures[n], least) for n, (h, least) in _FIGURES.items() if n in outcome.figures
    }
    for kind, own in outcome.figures.get("quality", {}).items():
        when = "before" if own["after"] is None else "after"
        heading = f"{'unsound ' * (kind == 'channels')}{kind}{' left' * (when == 'after')}"
        found[heading + f" ({own['unit']})" * (own["unit"] != kind)] = (
            round(own[when], 1),
            _QUALITY[kind],
        )
    return found


def oddities(columns: Sequence[dict[str, tuple[float, float]]]) -> list[dict[str, str]]:
    """For each recording, by heading: the figures three robust SDs from the batch's median."""
    found: list[dict[str, str]] = [{} for _ in columns]
    for heading in dict.fromkeys(heading for own in columns for heading in own):
        values = {i: own[heading] for i, own in enumerate(columns) if heading in own}
        if len(values) >= 4:
            usual = median(value for value, _ in values.values())
            spread = 4.5 * median(abs(value - usual) for value, _ in values.values())
            for index, (value, least) in values.items():
                if abs(value - usual) > max(least, spread):
                    found[index][heading] = f"{heading}: {value:.3g}, usually {usual:.3g}"
    return found


def index_page(outcomes: Sequence[Outcome], folder: Path) -> str:
    columns = list(map(_columns, outcomes))
    rows = sorted(
        zip(outcomes, oddities(columns), columns, strict=True),
        key=lambda row: (row[0].rank[0], not row[1], row[0].rank[1], row[0].input),
    )
    links = {
        o.input: quote(os.fsencode(os.path.relpath(o.outputs["html"], folder)))
        for o in outcomes
        if "html" in o.outputs
    }
    root = os.path.commonpath([Path(os.path.abspath(o.input)).parent for o in outcomes])
    return render(
        "index.html",
        rows=rows,
        links=links,
        names={outcome.input: os.path.relpath(outcome.input, root) for outcome in outcomes},
        headings=list(dict.fromkeys(heading for own in columns for heading in own)),
        title=counted(len(outcomes), "recording"),
        counts=standings(outcomes),
        n_odd=sum(bool(odd) for _, odd, _ in rows),
    )

"""The index page of a batch: the worst recordings first."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any
from urllib.parse import quote

from bsstool.report.outcome import Outcome, shared_faults, standings
from bsstool.report.templating import render
from bsstool.runtime.commands import offered
from bsstool.runtime.plaintext import counted, figure

# Figure: (its heading, the least difference from the batch's median that is worth a look).
_FIGURES = {
    "n_channels": ("channels", 0.5),
    "n_components": ("components", 2),
    "n_removed": ("removed", 3),
    "share_removed": ("power removed (%)", 15),
    "atrial frequency (Hz)": ("atrial frequency (Hz)", 1.5),
    "foetal rate (per minute)": ("foetal rate (per minute)", 25),
    "lambda_nonlinearity": ("λ nonlinearity", 0.15),
    "lambda_sparsity": ("λ sparsity", 0.15),
    "lambda_circularity": ("λ circularity", 0.15),
}
# The same for each figure of quality, as it is in what was written.
_QUALITY = {"blinks": 30, "muscle": 5, "lines": 5, "pulses": 2, "channels": 0.5, "junk": 10}


def _columns(outcome: Outcome) -> dict[str, tuple[float, float]]:
    """By heading, each figure and the least difference that is worth a look."""
    figures = outcome.flat_figures
    figures |= (
        {"share_removed": 100 * figures["share_removed"]} if "share_removed" in figures else {}
    )
    found = {h: (figures[n], least) for n, (h, least) in _FIGURES.items() if n in figures}
    for kind, value in outcome.figures.get("quality", {}).items():
        when = "before" if value["after"] is None else "after"
        heading = f"{'unsound ' * (kind == 'channels')}{kind}{' left' * (when == 'after')}"
        found[
            heading + f" ({value['unit']})".replace(" of the time", "") * (value["unit"] != kind)
        ] = (
            round(value[when] or 0, 1),
            _QUALITY[kind],
        )
    return found


def oddities(columns: Sequence[dict[str, tuple[float, float]]]) -> list[dict[str, str]]:
    """For each recording, by heading: the figures three robust SDs from the batch's median."""
    found: list[dict[str, str]] = [{} for _ in columns]
    for heading in dict.fromkeys(heading for column in columns for heading in column):
        values = {i: column[heading] for i, column in enumerate(columns) if heading in column}
        if len(values) >= 4:
            usual = median(value for value, _ in values.values())
            spread = 4.5 * median(abs(value - usual) for value, _ in values.values())
            for index, (value, least) in values.items():
                if abs(value - usual) > max(least, spread):
                    found[index][heading] = f"{heading}: {figure(value)}, usually {figure(usual)}"
    return found


def _rows(outcomes: Sequence[Outcome]) -> list[tuple[Outcome, dict[str, str], dict[str, Any]]]:
    """Each recording with its oddities and its columns, the worst first."""
    columns = list(map(_columns, outcomes))
    return sorted(
        zip(outcomes, oddities(columns), columns, strict=True),
        key=lambda row: (row[0].rank[0], not row[1], row[0].rank[1], row[0].input),
    )


def in_order(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """As the index lists them."""
    return [outcome for outcome, _, _ in _rows(outcomes)]


def index_page(
    outcomes: Sequence[Outcome], folder: Path, about: Mapping[str, Any] | None = None
) -> str:
    """`about` may give the batch's `command_line` and `date`, its `table`, and `is_served`."""
    rows = _rows(outcomes)
    about = {"command_line": "", "table": "", "is_served": False, **(about or {})}
    columns = [row[2] for row in rows]
    links = {
        o.input: quote(
            os.fsencode(os.path.relpath(Path(o.outputs["html"]).resolve(), folder.resolve()))
        )
        for o in outcomes
        if "html" in o.outputs
    }
    root = os.path.commonpath([Path(os.path.abspath(o.input)).parent for o in outcomes])
    states = Counter(o.figures["review"] for o in outcomes if o.figures.get("review"))
    waiting = [o.input for o, _, _ in rows if o.input in links and not o.is_decided]
    results = [os.path.abspath(o.outputs["hdf5"]) for o in outcomes if "hdf5" in o.outputs]
    return render(
        "index.html",
        about=about,
        states=dict(sorted(states.items())),
        first=waiting and links[waiting[0]],
        command=offered("review", os.path.commonpath([os.path.abspath(folder), *results])),
        shared=shared_faults(outcomes),
        rows=rows,
        links=links,
        names={outcome.input: os.path.relpath(outcome.input, root) for outcome in outcomes},
        headings=list(dict.fromkeys(heading for column in columns for heading in column)),
        title=counted(len(outcomes), "recording"),
        counts=standings(outcomes),
        n_odd=sum(bool(odd) for _, odd, _ in rows),
    )

"""The table and the page of `match-components`."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

import numpy as np

from bsstool.report.figures import glyphs
from bsstool.report.figures.chart import ACCENT, FAINT, Axis, Mark, Panel, labels
from bsstool.report.templating import render
from bsstool.report.views.base import Table, known
from bsstool.results.matching import FREQUENCIES, SITES, Cluster, Member

PAGE = "clusters.html"
_MOST_CLUSTERS, _MOST_MEMBERS = 60, 48  # on the page


def members_table(clusters: list[Cluster], alone: list[Member]) -> Table:
    """A row for each component. One that stays alone has no cluster."""
    numbered: list[tuple[int | str, Member]] = [
        (number, member) for number, cluster in enumerate(clusters) for member in cluster.members
    ]
    numbered += [("", item) for item in alone]
    names = list(dict.fromkeys(name for _, item in numbered for name in item.columns))
    measures = list(dict.fromkeys(name for _, item in numbered for name in item.responses))
    rows = [
        [number, item.recording, item.component, item.similarity]
        + [item.columns.get(name, np.nan) for name in names]
        + [str(item.result), item.person]
        + [item.responses.get(name, np.nan) for name in measures]
        for number, item in numbered
    ]
    return [
        ["cluster", "recording", "component", "similarity", *names, "result", "person", *measures],
        *rows,
    ]


def summaries(clusters: list[Cluster]) -> list[dict[str, Any]]:
    return [
        {
            "cluster": number,
            "label": cluster.label,
            "strongest_site": cluster.strongest_site,
            "peak_hz": known(cluster.peak_frequency),
            "n_results": cluster.n_results,
            "n_components": len(cluster.members),
            "n_people": cluster.n_people,
        }
        for number, cluster in enumerate(clusters)
    ]


def _image(topography: Any) -> str:
    there = np.isfinite(topography)
    return glyphs.topography_images(glyphs.flattened(SITES)[there], topography[there, None])[0]


def _link(member: Member, number: int, folder: Path) -> str:
    """The address of the member on its own page, with the way back; empty if it has no page."""
    page = member.result.with_suffix(".html")
    back = quote(os.fsencode(os.path.relpath(folder / PAGE, page.parent)))
    place = urlencode({"component": member.component, "cluster": f"{back}#cluster-{number}"})
    return f"{quote(os.fsencode(os.path.relpath(page, folder)))}#{place}" if page.exists() else ""


def _shown(cluster: Cluster, number: int, folder: Path) -> dict[str, Any]:
    members = sorted(cluster.members, key=lambda item: -item.similarity)
    members = members[:: -(-len(members) // _MOST_MEMBERS)]
    spectra = [member.spectrum for member in members]
    names = labels(member.recording for member in members)
    marks = [
        Mark("lines", FREQUENCIES, spectra, FAINT, "members", row_names=names),
        Mark("lines", FREQUENCIES, [cluster.spectrum], ACCENT, "mean", 2),
    ]
    signs = [np.sign(np.nansum(member.topography * cluster.topography)) for member in members]
    return {
        "image": _image(cluster.topography),
        "members": [
            (member, _image(sign * member.topography), _link(member, number, folder))
            for member, sign in zip(members, signs, strict=True)
        ],
        "spectra": Panel(marks, Axis("frequency (Hz)"), Axis("dB about the mean")),
    }


def clusters_page(clusters: list[Cluster], people: list[str], headline: str, folder: Path) -> str:
    """The page that is to lie in this `folder`."""
    first = clusters[:_MOST_CLUSTERS]
    who: dict[str, list[set[int]]] = {person: [set() for _ in first] for person in people}
    for number, cluster in enumerate(first):
        for member in cluster.members:
            who[member.person][number].add(member.component)
    shown = [
        own | _shown(first[own["cluster"]], own["cluster"], folder) for own in summaries(first)
    ]
    values = {"clusters": shown, "n_further": len(clusters) - len(first), "who": who}
    return render(PAGE, **values, headline=headline, electrodes=[])

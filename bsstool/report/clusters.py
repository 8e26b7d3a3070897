"""The table and the page of `match-components`."""

from typing import Any

import numpy as np

from bsstool.report.figures import glyphs
from bsstool.report.figures.chart import ACCENT, FAINT, Axis, Mark, Panel, labels
from bsstool.report.templating import render
from bsstool.report.views.base import Table, known
from bsstool.results.matching import FREQUENCIES, SITES, Cluster, Member


def members_table(clusters: list[Cluster], alone: list[Member]) -> Table:
    """A row for each component. One that stays alone has no cluster."""
    numbered: list[tuple[int | str, Member]] = [
        (number, own) for number, cluster in enumerate(clusters) for own in cluster.members
    ]
    numbered += [("", own) for own in alone]
    names = list(dict.fromkeys(name for _, own in numbered for name in own.columns))
    rows = [
        [number, own.recording, own.component, own.similarity]
        + [own.columns.get(name, np.nan) for name in names]
        + [str(own.result)]
        for number, own in numbered
    ]
    return [["cluster", "recording", "component", "similarity", *names, "result"], *rows]


def summaries(clusters: list[Cluster]) -> list[dict[str, Any]]:
    return [
        {
            "cluster": number,
            "label": own.label,
            "strongest_site": own.strongest_site,
            "peak_hz": known(own.peak_frequency),
            "n_results": own.n_results,
            "n_components": len(own.members),
        }
        for number, own in enumerate(clusters)
    ]


def _image(topography: Any) -> str:
    there = np.isfinite(topography)
    return glyphs.scalp_maps(glyphs.flattened(SITES)[there], topography[there, None])[0]


def _shown(cluster: Cluster) -> dict[str, Any]:
    spectra = np.array([own.spectrum for own in cluster.members])
    names = labels(own.recording for own in cluster.members)
    marks = [
        Mark("lines", FREQUENCIES, spectra, FAINT, "members", row_names=names),
        Mark("lines", FREQUENCIES, [np.nanmean(spectra, axis=0)], ACCENT, "mean", 2),
    ]
    members = sorted(cluster.members, key=lambda own: -own.similarity)
    signs = [np.sign(np.nansum(own.topography * cluster.topography)) for own in members]
    return {
        "image": _image(cluster.topography),
        "members": [
            (own, _image(s * own.topography)) for own, s in zip(members, signs, strict=True)
        ],
        "spectra": Panel(marks, Axis("frequency (Hz)"), Axis("dB about the mean")),
    }


def clusters_page(clusters: list[Cluster], recordings: list[str], headline: str) -> str:
    who = {
        name: [
            ", ".join(str(own.component) for own in cluster.members if own.recording == name)
            for cluster in clusters
        ]
        for name in recordings
    }
    shown = [own | _shown(its) for own, its in zip(summaries(clusters), clusters, strict=True)]
    return render("clusters.html", clusters=shown, who=who, headline=headline, electrodes=[])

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
        (number, member) for number, cluster in enumerate(clusters) for member in cluster.members
    ]
    numbered += [("", item) for item in alone]
    names = list(dict.fromkeys(name for _, item in numbered for name in item.columns))
    rows = [
        [number, item.recording, item.component, item.similarity]
        + [item.columns.get(name, np.nan) for name in names]
        + [str(item.result)]
        for number, item in numbered
    ]
    return [["cluster", "recording", "component", "similarity", *names, "result"], *rows]


def summaries(clusters: list[Cluster]) -> list[dict[str, Any]]:
    return [
        {
            "cluster": number,
            "label": cluster.label,
            "strongest_site": cluster.strongest_site,
            "peak_hz": known(cluster.peak_frequency),
            "n_results": cluster.n_results,
            "n_components": len(cluster.members),
        }
        for number, cluster in enumerate(clusters)
    ]


def _image(topography: Any) -> str:
    there = np.isfinite(topography)
    return glyphs.topography_images(glyphs.flattened(SITES)[there], topography[there, None])[0]


def _shown(cluster: Cluster) -> dict[str, Any]:
    spectra = np.array([member.spectrum for member in cluster.members])
    names = labels(member.recording for member in cluster.members)
    marks = [
        Mark("lines", FREQUENCIES, spectra, FAINT, "members", row_names=names),
        Mark("lines", FREQUENCIES, [np.nanmean(spectra, axis=0)], ACCENT, "mean", 2),
    ]
    members = sorted(cluster.members, key=lambda item: -item.similarity)
    signs = [np.sign(np.nansum(member.topography * cluster.topography)) for member in members]
    return {
        "image": _image(cluster.topography),
        "members": [
            (member, _image(s * member.topography))
            for member, s in zip(members, signs, strict=True)
        ],
        "spectra": Panel(marks, Axis("frequency (Hz)"), Axis("dB about the mean")),
    }


def clusters_page(clusters: list[Cluster], recordings: list[str], headline: str) -> str:
    who = {
        name: [
            ", ".join(
                str(member.component) for member in cluster.members if member.recording == name
            )
            for cluster in clusters
        ]
        for name in recordings
    }
    shown = [
        summary | _shown(its) for summary, its in zip(summaries(clusters), clusters, strict=True)
    ]
    return render("clusters.html", clusters=shown, who=who, headline=headline, electrodes=[])

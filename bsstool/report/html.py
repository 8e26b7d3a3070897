"""The self-contained HTML page of a stored result."""

import json
import os
import zlib
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsstool import schema
from bsstool.report.figures import glyphs
from bsstool.report.figures.cleaning import cleaning_pictures, shown_band
from bsstool.report.figures.components import dipole_views, response_pictures
from bsstool.report.figures.methods import method_pictures
from bsstool.report.figures.modality import group_pictures, modality_pictures
from bsstool.report.methods_text import reviewed
from bsstool.report.templating import render
from bsstool.report.traces import viewer_of
from bsstool.report.views.base import View
from bsstool.report.views.cleaning import interpolated_channels
from bsstool.report.views.separation import SeparationView
from bsstool.results.components import Components
from bsstool.results.result import Result
from bsstool.runtime.commands import offered
from bsstool.settings import Fitting, Settings
from bsstool.settings.resolve import flag, stored_form

_FIT_OPTIONS = {declared.name for declared in fields(Fitting)}
_FIT_OPTIONS |= {"channels", "exclude", "highpass", "lowpass", "notch", "reference", "together"}


class Reviewing(NamedTuple):
    """What a page is told of its review."""

    decision: dict[str, Any]
    overview: str = ""  # the address of the index
    # Only for a page that is served:
    revision: str = ""
    waiting: Sequence[str] = ()  # the addresses of the other pages without a decision, in turn
    name: str = ""  # of the reviewer, until their browser knows another


def page_of(
    view: View, final_path: Path, recording: Path | None, reviewing: Reviewing | None = None
) -> str:
    """`final_path` and `recording` go into the command that the page offers."""
    reviewing = reviewing or Reviewing({"state": "pending", "restored": [], "bad": [], "when": ""})
    result = view.result
    draw = {"track-modality": modality_pictures, "compare-groups": group_pictures}
    content: dict[str, Any] = {"components": [], "viewer": None}
    if isinstance(view, SeparationView):
        content = _components(view)
        labels = [
            item["label"] for item in sorted(content["components"], key=lambda c: c["component"])
        ]
        content["viewer"] = viewer_of(result, labels)
    return render(
        "result.html",
        name=result.attrs[schema.Attribute.INPUT_NAME],
        view=view,
        has_fit=isinstance(view, SeparationView),
        places=glyphs.places_of(result),
        concerns=[issue for issue in result.issues if issue.level == "concern"],
        notes=[issue for issue in result.issues if issue.level != "concern"],
        removed=view.extras().get("removed", []),
        pictures=draw.get(result.command, cleaning_pictures)(result),
        reviewing=reviewing,
        corrections=reviewed(result),
        is_reviewable=result.command == "artifact-remove" or bool(reviewing.revision),
        review=_for_script(result, final_path, recording, reviewing),
        **content,
    )


def _for_script(
    result: Result, path: Path, recording: Path | None, reviewing: Reviewing
) -> dict[str, Any]:
    """What the review bar starts from. It adds the reviewer's choices to the command's `start`."""
    is_cleaning, restored = result.command == "artifact-remove", reviewing.decision["restored"]
    has_fit = result.command == "separate" and not reviewing.revision
    return {
        "start": _cleaning_command(result, path, recording) if has_fit else offered("review", path),
        "hasComponents": has_fit or (is_cleaning and schema.Cleaning.REMOVED in result),
        "channels": list(dict.fromkeys([*interpolated_channels(result), *restored])),
        "corrections": _as_arguments(reviewing.decision),
        "made": zlib.crc32(result.mixing.tobytes() + str(result.removed).encode())
        if is_cleaning
        else 0,
        "restored": restored,
        "bad": reviewing.decision["bad"],
        "revision": reviewing.revision,
        "waiting": list(reviewing.waiting),
        "overview": reviewing.overview,
    }


def _as_arguments(decision: dict[str, Any]) -> list[str]:
    """The corrections that the page has no tick for, so that a command can give them again."""
    pairs = {"--rename": decision.get("renamed", {}), "--set": decision.get("settings", {})}
    lists = {"--swap": "swapped", "--restore-span": "restored_spans", "--unmark": "unmarked"}
    return [
        *(f"{flag}={key}={value}" for flag, own in pairs.items() for key, value in own.items()),
        *(f"{flag}={a},{b}" for flag, key in lists.items() for a, b in decision.get(key, [])),
        *(f"--interpolate={name}" for name in decision.get("interpolated", [])),
    ]


def _cleaning_command(result: Result, path: Path, recording: Path | None) -> str:
    """The cleaning by a separation's fit, with all of its options that the fit does not bring."""
    if recording is None:
        beside = path.parent.parent / result.attrs[schema.Attribute.INPUT_NAME]
        recording = beside if beside.exists() else Path(beside.name)
    usual = json.loads(json.dumps(stored_form(Settings(), "artifact-remove")))
    options = {
        flag(name) if value is not False else f"--no-{name}": True if value is False else value
        for name, value in result.settings.items()
        if name in usual.keys() - _FIT_OPTIONS and value != usual[name]
    }
    folder = path.parent
    if result.settings.get("bids"):  # then -o names the derivative's root, above sub-…
        folder = next(
            parent.parent
            for parent in Path(os.path.abspath(path)).parents
            if parent.name.startswith("sub-") or parent == parent.parent
        )
    options |= {"--from": os.path.abspath(path), "-o": os.path.abspath(folder), "--html": True}
    return offered("artifact-remove", recording, options)


def _components(view: SeparationView) -> dict[str, Any]:
    result = view.result
    positions, mixing = result[schema.Signal.POSITIONS], result.mixing
    placed = np.isfinite(positions[:, 0])
    has_topographies = result.attrs[schema.Attribute.KIND] == "eeg" and placed.sum() >= max(
        glyphs.LEAST_FOR_A_TOPOGRAPHY, len(placed) / 2
    )
    points = glyphs.flattened(positions[placed]) if has_topographies else np.empty((0, 2))
    topographies = glyphs.topography_images(points, mixing[placed]) if has_topographies else []
    frequencies, time = result[schema.Preview.FREQUENCIES], result[schema.Preview.TIME]
    shown = shown_band(result, frequencies) | (len(frequencies) < 8)
    decibels = 10 * np.log10(result[schema.Preview.SPECTRA][:, shown] + 1e-30)
    columns = view.columns_of("")
    decibels = np.maximum(decibels, decibels.max(axis=1, keepdims=True) - 60)
    labels = columns.get("label") or (
        result[schema.Preview.LABELS] if schema.Preview.LABELS in result else [""] * len(decibels)
    )
    components: list[dict[str, Any]] = [
        {name: values[i] for name, values in columns.items()}
        | {
            "label": labels[i],
            "map": topographies[i] if has_topographies else "",
            "bars": []
            if has_topographies
            else (mixing[:, i] / np.abs(mixing[:, i]).max()).round(2).tolist(),
            "signal": glyphs.line(signal),
            "spectrum": glyphs.line(decibels[i], 300),
            "decibels": [f"{item:.0f}" for item in (decibels[i].min(), decibels[i].max())],
        }
        for i, signal in enumerate(result[schema.Preview.SIGNALS])
    ]
    found = Components.of(result)
    return {
        "components": [components[index] for index in found.by_credibility()],
        "dipole_views": dipole_views(result, found),
        "channels": result.channels,
        "electrodes": points.round(3).tolist(),
        "time_range": f"{time[0]:.1f}–{time[-1]:.1f} s",
        "frequency_ticks": glyphs.ticks(frequencies[shown][0], frequencies[shown][-1]),
        "method_pictures": response_pictures(result, found) + method_pictures(result),
    }

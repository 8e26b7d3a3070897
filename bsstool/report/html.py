"""The self-contained HTML page of a stored result."""

import shlex
from pathlib import Path
from typing import Any

import numpy as np

from bsstool import schema
from bsstool.report.figures import glyphs
from bsstool.report.figures.cleaning import cleaning_pictures, shown_band
from bsstool.report.figures.methods import method_pictures
from bsstool.report.figures.modality import group_pictures, modality_pictures
from bsstool.report.templating import render
from bsstool.report.traces import viewer_of
from bsstool.report.views import view_of
from bsstool.report.views.separation import SeparationView
from bsstool.results.result import Result
from bsstool.settings import OUTPUT_FOLDER
from bsstool.settings.resolve import flag

_LEAST_FOR_A_MAP = 4
_REPEATED_OPTIONS = (
    "sfreq",
    "unit",
    "override_unit",
    "stream",
    "types",
    "montage",
    "start",
    "stop",
    "format",
    "mains",
)


def page_of(path: Path, final_path: Path, recording: Path | None) -> str:
    """`final_path` and `recording` go into the command that the page offers."""
    with Result(path) as result:
        view = view_of(result)
        draw = {"track-modality": modality_pictures, "compare-groups": group_pictures}
        content: dict[str, Any] = {"components": [], "viewer": None}
        if isinstance(view, SeparationView):
            content = _components(view)
            content["command"] = _review_command(result, final_path, recording)
            content["viewer"] = viewer_of(result, [own["label"] for own in content["components"]])
        onsets = result.get(schema.Verdict.ONSETS, [])
        concerns = [
            {"text": text, "onset": float(onset) if np.isfinite(onset) else None}
            for text, onset in zip(view.concerns(), onsets, strict=True)
        ]
        return render(
            "result.html",
            name=result.attrs[schema.Attribute.INPUT_NAME],
            view=view,
            concerns=concerns,
            removed=view.extras().get("removed", []),
            pictures=draw.get(result.command, cleaning_pictures)(result),
            **content,
        )


def _review_command(result: Result, path: Path, recording: Path | None) -> str:
    """Everything but the numbers, which the page adds after --drop."""
    settings, name = result.settings, result.attrs[schema.Attribute.INPUT_NAME]
    if recording is None:
        beside = path.parent.parent / name
        recording = beside if beside.exists() else Path(name)
    # A review's own result cannot be its input, and holds the same fit as the one it came from.
    fit = settings.get("from_result") or str(path)
    words = ["bsstool", "artifact-remove", str(recording), "--from", fit]
    for option in _REPEATED_OPTIONS:
        if value := settings.get(option):
            words += [
                flag(option),
                ",".join(map(str, value)) if isinstance(value, list) else str(value),
            ]
    if settings.get("subtract", "adaptive") != "adaptive":
        words += ["--subtract", settings["subtract"]]
    if path.parent.resolve() != (recording.parent / OUTPUT_FOLDER).resolve():
        words += ["-o", str(path.parent)]
    return shlex.join(words)


def _components(view: SeparationView) -> dict[str, Any]:
    result = view.result
    positions, mixing = result[schema.Signal.POSITIONS], result.mixing
    placed = np.isfinite(positions[:, 0])
    has_maps = result.attrs[schema.Attribute.KIND] == "eeg" and placed.sum() >= max(
        _LEAST_FOR_A_MAP, len(placed) / 2
    )
    points = glyphs.flattened(positions[placed]) if has_maps else np.empty((0, 2))
    maps = glyphs.scalp_maps(points, mixing[placed]) if has_maps else []
    frequencies, time = result[schema.Preview.FREQUENCIES], result[schema.Preview.TIME]
    shown = shown_band(result, frequencies) | (len(frequencies) < 8)
    decibels = 10 * np.log10(result[schema.Preview.SPECTRA][:, shown] + 1e-30)
    columns = view.columns()
    labels = columns.get("label") or (
        result[schema.Preview.LABELS] if schema.Preview.LABELS in result else [""] * len(decibels)
    )
    components: list[dict[str, Any]] = [
        {name: values[i] for name, values in columns.items()}
        | {
            "label": labels[i],
            "map": maps[i] if has_maps else "",
            "bars": []
            if has_maps
            else (mixing[:, i] / np.abs(mixing[:, i]).max()).round(2).tolist(),
            "signal": glyphs.line(signal),
            "spectrum": glyphs.line(np.maximum(decibels[i], decibels[i].max() - 60), 300),
        }
        for i, signal in enumerate(result[schema.Preview.SIGNALS])
    ]
    return {
        "components": components,
        "channels": result.channels,
        "electrodes": points.round(3).tolist(),
        "time_range": f"{time[0]:.1f}–{time[-1]:.1f} s",
        "frequency_range": f"{frequencies[shown][0]:.2g}–{frequencies[shown][-1]:.0f} Hz",
        "method_pictures": method_pictures(result),
    }

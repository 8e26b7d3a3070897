"""What a picture holds. The page draws it in the browser (`templates/charts/`)."""

import base64
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bsstool.runtime.plaintext import printable

INK, ACCENT, REMOVED, FAINT = "#22303c", "#1769aa", "#c8442f", "#aab4bd"
SERIES = (ACCENT, "#d9730d", "#26794a", "#8a4fb5", REMOVED, "#7a5c44")


def labels(names: Any) -> list[str]:
    return [printable(name)[:24] for name in names]


def _packed(values: ArrayLike, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


@dataclass
class Mark:
    """`y` (rows, points) over `x` (points,). A band fills between two rows. NaN is a gap."""

    kind: Literal["lines", "dots", "bars", "band"]
    x: ArrayLike
    y: ArrayLike
    colour: str = INK
    name: str = ""  # in the legend and under the pointer
    width: float = 1.0  # of a line or a dot, in pixels
    opacity: float = 1.0
    spacing: float = 0.0  # each row is drawn this much below the one before
    row_names: list[str] = field(default_factory=list)
    point_names: list[str] = field(default_factory=list)
    row_channels: list[list[str]] = field(default_factory=list)  # by which a reader chooses rows

    def for_page(self) -> dict[str, Any]:
        # Single precision would lose the samples' times late in a day's recording.
        packed = {"x": _packed(self.x, "<f8"), "y": _packed(self.y, "<f4")}
        return vars(self) | packed | {"spacing": float(np.nan_to_num(self.spacing))}


@dataclass
class Axis:
    label: str = ""
    limits: tuple[float, float] | None = None  # or else those of the marks
    ticks: list[tuple[float, str]] | None = None
    rule: float | None = None  # a dashed line across the panel, at this value

    def for_page(self) -> dict[str, Any]:
        """Without any NaN, which JSON cannot hold."""
        limits = self.limits if self.limits and np.isfinite(self.limits).all() else None
        ticks = self.ticks and [tick for tick in self.ticks if np.isfinite(tick[0])]
        rule = self.rule if self.rule is not None and np.isfinite(self.rule) else None
        return {"label": self.label, "limits": limits, "ticks": ticks, "rule": rule}


def named_ticks(names: list[str], step: float = 1.0) -> list[tuple[float, str]]:
    return [(index * step, name) for index, name in enumerate(names)]


def limits_of(values: ArrayLike) -> tuple[float, float]:
    """For panels that share a scale."""
    known = np.asarray(values)[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)


@dataclass
class Panel:
    marks: list[Mark]
    x: Axis = field(default_factory=Axis)
    y: Axis = field(default_factory=Axis)
    title: str = ""

    def for_page(self) -> dict[str, Any]:
        marks = [mark.for_page() for mark in self.marks]
        return {"marks": marks, "x": self.x.for_page(), "y": self.y.for_page(), "title": self.title}


@dataclass
class Picture:
    title: str
    caption: str
    panels: list[Panel]
    columns: int = 1  # in a wide window
    height: int = 240  # of a panel, in pixels
    topographies: list[tuple[str, str]] = field(default_factory=list)  # a caption and an image
    channels: list[str] = field(default_factory=list)  # among which a reader can choose
    chosen: list[str] = field(default_factory=list)  # at first; by default all
    has_one_scale: bool = False

    def choice(self) -> dict[str, Any]:
        chosen = self.chosen or self.channels
        return {"channels": self.channels, "chosen": chosen, "hasOneScale": self.has_one_scale}

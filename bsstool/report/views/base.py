"""What every kind of result has to say."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from bsstool import schema
from bsstool.report.methods_text import channel_noun, methods_paragraph
from bsstool.results.result import Result
from bsstool.runtime.plaintext import counted

Table = list[list[Any]]  # the first row is the heading


def from_columns(columns: dict[str, Any]) -> Table:
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def only_columns(table: Table, names: list[str]) -> Table:
    chosen = [table[0].index(name) for name in names if name in table[0]]
    return [[row[i] for i in chosen] for row in table]


def known(value: float) -> float | None:
    """A figure for JSON: four digits of it, or None for NaN."""
    return None if math.isnan(value) else float(f"{value:.4g}")


@dataclass
class View(ABC):
    result: Result

    @abstractmethod
    def headline(self) -> str: ...

    @abstractmethod
    def table(self) -> Table:
        """The TSV table."""

    @abstractmethod
    def page_tables(self) -> dict[str, Table]:
        """By title."""

    def text_tables(self) -> dict[str, Table]:
        return self.page_tables()

    def verdict(self) -> str | None:
        """None for a result that was not judged: a comparison, or one of release 0.1.0."""
        return self.result.attrs.get(schema.Verdict.VERDICT)

    def texts(self, level: str) -> list[str]:
        """Those of the issues of one level."""
        return [str(issue) for issue in self.result.issues if issue.level == level]

    def quality(self) -> dict[str, dict[str, Any]]:
        """By kind of artifact: the figure `before` and `after`, and its `unit`."""
        names = schema.Quality.KINDS, schema.Quality.VALUES, schema.Quality.UNITS
        return {
            kind: {"before": known(before), "after": known(after), "unit": unit}
            for kind, (before, after), unit in zip(
                *(self.result.get(n, []) for n in names), strict=True
            )
        }

    def quality_table(self) -> dict[str, Table]:
        table: Table = [["kind", "before", "after", "unit"]]
        for kind, (*values, unit) in ((k, value.values()) for k, value in self.quality().items()):
            table.append(
                [kind, *(v if v is None or unit != "channels" else int(v) for v in values), unit]
            )
        if self.result.command != "artifact-remove":
            table = [["kind", "found", "unit"], *([row[0], row[1], row[3]] for row in table[1:])]
        return {"Quality": table} if len(table) > 1 else {}

    def key_figures(self) -> dict[str, str]:
        """What a page shows under its headline."""
        return {}

    def removed(self) -> list[dict[str, Any]]:
        """An entry for each component that went."""
        return []

    def methods(self) -> str:
        return methods_paragraph(self.result, self.removed())

    def figures(self) -> dict[str, Any]:
        """Key figures, for JSON and the batch summary."""
        lists = schema.Signal.BAD_CHANNELS, schema.Quality.SUSPECT_CHANNELS
        faulty = [name for item in lists for name in self.result.get(item, [])]
        duration = self.result.attrs[schema.Attribute.N_SAMPLES] / self.result.sfreq
        return {
            "n_channels": len(self.result.channels),
            "duration": duration,
            "verdict": self.verdict(),
            "concerns": self.texts("concern"),
            "notes": self.texts("note"),
            "issues": [issue.as_json() for issue in self.result.issues],
            "quality": self.quality(),
            "faulty_channels": list(dict.fromkeys(faulty)),
        }

    def extras(self) -> dict[str, Any]:
        """Further JSON keys."""
        return {}

    def notes(self) -> list[str]:
        return []

    def facts(self) -> dict[str, str]:
        attrs, settings, sfreq = self.result.attrs, self.result.settings, self.result.sfreq
        names = schema.Attribute
        channels = counted(len(self.result.channels), channel_noun(self.result))
        notches = "".join(f", notch {notch:g} Hz" for notch in settings["notch"])
        return {
            "Input": attrs[names.INPUT_NAME],
            "Signal": f"{channels}, {attrs[names.N_SAMPLES] / sfreq:g} s at {sfreq:g} Hz",
            "Band": f"{attrs[names.HIGHPASS]:g}–{attrs[names.LOWPASS] or sfreq / 2:g} Hz{notches}",
            "Reference": ", ".join(settings["reference"]) or "as recorded",
        }

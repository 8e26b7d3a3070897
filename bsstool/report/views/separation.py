"""A result of `separate`."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from bsstool import schema
from bsstool.report.views.base import Table, View, from_columns, only_columns
from bsstool.results.components import Components, response_columns
from bsstool.results.result import Result
from bsstool.runtime.plaintext import counted


class SeparationView(View):
    def headline(self) -> str:
        result = self.result
        components = counted(len(result.unmixing), "component")
        text = f"{components} from {len(result.channels)} channels by {result.method}"
        text += f" ({self._demixing()}ly linear)" if self._demixing() else ""
        text += "".join(f", {count} {kind}" for kind, count in self._credible().items())
        if schema.Attribute.CONVERGED not in result.attrs:
            return text
        outcome = "converged in" if result.converged else "NOT converged after"
        return f"{text}, {outcome} {counted(result.attrs[schema.Attribute.N_ITER], 'iteration')}"

    def figures(self) -> dict[str, Any]:
        attrs = self.result.attrs
        stored = (
            schema.Attribute.RANK,
            schema.Attribute.N_ITER,
            schema.Attribute.INFORMATION_REDUCTION,
        )
        own: dict[str, Any] = {
            "n_components": len(self.result.unmixing),
            "converged": self.result.converged,
        }
        own |= {"bad_channels": self.bad_channels()}
        own |= {f"n_{kind}": count for kind, count in self._credible().items()}
        return super().figures() | own | {name: attrs[name] for name in stored if name in attrs}

    def _credible(self) -> dict[str, int]:
        """How many components are stable, and how many dipolar, as far as that was measured."""
        counts = {}
        if schema.Stability.SCORE in self.result:
            counts["stable"] = int(Components.of(self.result).is_stable.sum())
        if schema.Dipoles.RESIDUAL in self.result:
            counts["dipolar"] = int(Components.of(self.result).is_dipolar.sum())
        return counts

    def bad_channels(self) -> list[str]:
        return self.result.get(schema.Signal.BAD_CHANNELS, [])

    def extras(self) -> dict[str, Any]:
        scores = {
            name: float(self.result[f"{schema.Fit.TRUTH}/{name}"])
            for name in self.result.keys(schema.Fit.TRUTH)
        }
        return ({"truth": scores} if scores else {}) | self._choices()

    def _demixing(self) -> str | None:
        return self.result.get(schema.of_method("qfastica", schema.Quaternions.DEMIXING))

    def _choices(self) -> dict[str, Any]:
        return {"demixing": self._demixing()} if self._demixing() else {}

    def facts(self) -> dict[str, str]:
        result, found = self.result, super().facts()
        seconds = result.attrs[schema.Attribute.N_FITTED] / result.sfreq
        found["Fit"] = (
            f"{result.method} on {seconds:.6g} s; rank {result.attrs[schema.Attribute.RANK]}"
        )
        if (bits := result.attrs.get(schema.Attribute.INFORMATION_REDUCTION)) is not None:
            rate = f"{bits * result.sfreq / 1000:.2f} kbit/s"
            found["Mutual information reduction"] = f"{bits:.2f} bits per sample, {rate}"
        if demixing := self._demixing():
            found["Demixing"] = f"{demixing}ly linear"
        if bad := self.bad_channels():
            found["Faulty electrodes"] = ", ".join(bad)
        if schema.Fit.SEGMENTS in result:
            found["Segments"] = (
                f"{len(result.keys(schema.Fit.SEGMENTS))}, each with a fit of its own"
            )
        scores = self.extras().get("truth", {})
        return found | {f"Truth: {name}": f"{value:.4g}" for name, value in scores.items()}

    def fits(self) -> dict[str, dict[str, int]]:
        """The group of each segment's fit, with the column that numbers it; or the root alone."""
        names = self.result.keys(schema.Fit.SEGMENTS)
        return {f"{schema.Fit.SEGMENTS}/{name}/": {"segment": int(name)} for name in names} or {
            "": {}
        }

    def columns(self, group: str = "") -> dict[str, list[Any]]:
        result, names = self.result, self.result.channels
        sizes = np.abs(result[group + schema.Fit.MIXING]).T
        strongest = [
            [i for i in np.argsort(-row)[:3] if row[i] > 1e-9 * row.max()] for row in sizes
        ]
        columns: dict[str, list[Any]] = {"component": list(range(len(strongest)))}
        for name in (schema.Fit.KURTOSIS, schema.Fit.SKEWNESS, schema.Fit.VARIANCE_EXPLAINED):
            columns[schema.last_part(name)] = result[group + name].tolist()
        columns["strongest_channels"] = [", ".join(names[i] for i in item) for item in strongest]
        if result.method == "qfastica":
            columns["quaternion_source"] = result[
                group + schema.of_method("qfastica", schema.Quaternions.SOURCE)
            ].tolist()
        if result.command == "separate" and not group:
            columns |= Components.of(result).columns() | response_columns(result)
        return columns

    @cached_property
    def columns_of(self) -> Callable[[str], dict[str, list[Any]]]:
        """Like `columns`, but each fit's are read only once."""
        return cache(self.columns)

    def table(self) -> Table:
        rows: Table = []
        for group, segment in self.fits().items():
            heading, *own = from_columns(self.columns_of(group))
            rows = (rows or [[*segment, *heading]]) + [[*segment.values(), *row] for row in own]
        return rows

    def page_tables(self) -> dict[str, Table]:
        own = {"qfastica": _quaternions, "cica": _lines, "hica": _levels, "treelets": _levels}
        tables = own[self.result.method](self.result) if self.result.method in own else {}
        if responses := response_columns(self.result):
            numbered = {"component": range(len(self.result.unmixing))} | responses
            tables["Responses: the average's peak in SD, and each band's change of power"] = (
                from_columns(numbered)
            )
        return tables

    def text_tables(self) -> dict[str, Table]:
        table = self.table()
        own = [name for name in table[0] if ":" not in name] if table else []
        return {"Components": table and only_columns(table, own)} | self.page_tables()


def _quaternions(result: Result) -> dict[str, Table]:
    names = [*result.channels, "(zero)"]
    sources = result[schema.of_method("qfastica", schema.Quaternions.SOURCE)]
    numbers = range(len(result[schema.of_method("qfastica", schema.Quaternions.IMPROPERNESS)]))
    groups = {
        "channels": [
            ", ".join(names[i] for i in quad)
            for quad in result[schema.of_method("qfastica", schema.Quaternions.GROUPS)]
        ],
        "improperness": result[
            schema.of_method("qfastica", schema.Quaternions.GROUP_IMPROPERNESS)
        ].tolist(),
    }
    found = {
        "source": numbers,
        "components": [", ".join(map(str, np.flatnonzero(sources == k))) for k in numbers],
        "improperness": result[
            schema.of_method("qfastica", schema.Quaternions.IMPROPERNESS)
        ].tolist(),
    }
    return {"Electrode groups": from_columns(groups), "Quaternion sources": from_columns(found)}


def _lines(result: Result) -> dict[str, Table]:
    if schema.of_method("cica", schema.Spectra.LINES) not in result:
        return {}
    lines = np.stack(
        [
            result[schema.of_method("cica", schema.Spectra.LINES)],
            result[schema.of_method("cica", schema.Spectra.LINE_POWER)],
        ],
        axis=-1,
    )
    texts = [
        ", ".join(f"{f:.2f} Hz ({p:.2%})" for f, p in line if np.isfinite(f)) for line in lines
    ]
    rows = [[index, text] for index, text in enumerate(texts) if text] or [["none", ""]]
    return {"Spectral lines, with their share of the power": [["component", "lines"], *rows]}


def _levels(result: Result) -> dict[str, Table]:
    method = result.method
    level = int(result[schema.of_method(method, schema.Tree.LEVEL)])
    count = (result[schema.of_method(method, schema.Tree.BASIS_VECTOR)] >= 0).sum()
    levels = sorted(
        {level, *result[schema.of_method(method, schema.Tree.CANDIDATE_LEVELS)].tolist()}
    )
    columns = {
        "level": levels,
        "energy": result[schema.of_method(method, schema.Tree.ENERGY)][levels, count - 1].tolist(),
        "": ["used" * (item == level) for item in levels],
    }
    title = f"Levels of maximal energy for {count} components; --level chooses another"
    return {title: from_columns(columns)}

"""A result of `compare-groups`."""

from collections import Counter
from typing import Any

import numpy as np

from bsstool import schema
from bsstool.report.views.base import Table, View, from_columns
from bsstool.report.views.modality import RESEARCH_ONLY, measures_in
from bsstool.runtime.plaintext import counted, listing


class GroupsView(View):
    def headline(self) -> str:
        measure, accuracy, _, chance, p = self.table()[-1]
        against = f"chance {chance:.0%}" + (f", p = {p:.3f}" if p > 0 else "")
        basis = "all measures" if measure == "all" else measure
        return f"{accuracy:.0%} accuracy from {basis} ({against})"

    def figures(self) -> dict[str, Any]:
        count = len(self.result[schema.Comparison.RECORDINGS])
        return {"n_recordings": count, "duration": self.result.attrs[schema.Attribute.SPAN]}

    def key_figures(self) -> dict[str, str]:
        return {
            f"{measure} λ, {group} − {other}": f"{value:.3f} ({low:.3f} to {high:.3f}), p = {p:.3f}"
            for measure, group, other, value, low, high, p in self.differences()[1:4]
        }

    def extras(self) -> dict[str, Any]:
        tables = {"classification": self.table(), "differences": self.differences()}
        return {
            key: [dict(zip(table[0], row, strict=True)) for row in table[1:]]
            for key, table in tables.items()
        }

    def differences(self) -> Table:
        """In mean λ, with the 95 % interval and p. A result of an earlier release has none."""
        names = "measure", "group", "minus", "difference", "low", "high", "p"
        stored = (self.result.get(f"{schema.Comparison.DIFFERENCES}/{name}", []) for name in names)
        return from_columns(
            {name: np.asarray(own).tolist() for name, own in zip(names, stored, strict=True)}
        )

    def facts(self) -> dict[str, str]:
        result, settings = self.result, self.result.settings
        sizes = [
            f"{name}: {counted(n, 'recording')}"
            for name, n in Counter(result[schema.Comparison.GROUPS]).items()
        ]
        splits = (
            f"{settings['repeats']} splits by subject into "
            f"{result.attrs[schema.Attribute.FOLDS]} folds"
        )
        subjects = counted(len(set(result[schema.Comparison.SUBJECTS])), "subject")
        return {
            "Groups": f"{', '.join(sizes)}; {subjects}",
            "Span": f"the first {result.attrs[schema.Attribute.SPAN]:g} s of each",
            "Channels": listing(result.channels),
            "Accuracy": f"balanced, over {splits}",
            "p": f"from {settings['permutations']} shuffles; not corrected for several measures",
        }

    def notes(self) -> list[str]:
        return [RESEARCH_ONLY]

    def table(self) -> Table:
        own = schema.Comparison
        names = (own.MEASURE, own.ACCURACY, own.SD, own.CHANCE, own.P)
        stored = {schema.last_part(name): self.result[name] for name in names}
        return from_columns({name: np.asarray(value).tolist() for name, value in stored.items()})

    def page_tables(self) -> dict[str, Table]:
        result = self.result
        groups = np.array(result[schema.Comparison.GROUPS])
        columns = {"group": result[schema.Comparison.GROUP_NAMES]}
        for measure in measures_in(result):
            each = [
                result[schema.curves_of(measure)][groups == g].mean(axis=1)
                for g in columns["group"]
            ]
            columns[measure] = [f"{item.mean():.3f} ± {item.std(ddof=1):.3f}" for item in each]
        tables = {
            "Difference in mean λ over people, with its 95 % interval": self.differences(),
            "Classification": self.table(),
            "Mean λ": from_columns(columns),
        }
        return {title: table for title, table in tables.items() if len(table) > 1}

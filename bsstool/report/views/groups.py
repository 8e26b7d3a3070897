"""A result of `compare-groups`."""

from collections import Counter
from typing import Any

import numpy as np

from bsstool.plaintext import counted, listing
from bsstool.report.views.base import Table, View, from_columns
from bsstool.report.views.modality import RESEARCH_ONLY, measures_in


class GroupsView(View):
    def headline(self) -> str:
        measure, accuracy, _, chance, p = self.table()[-1]
        against = f"chance {chance:.0%}" + (f", p = {p:.3f}" if p > 0 else "")
        basis = "all measures" if measure == "all" else measure
        return f"{accuracy:.0%} accuracy from {basis} ({against})"

    def figures(self) -> dict[str, Any]:
        count = len(self.result["recordings"])
        return {"n_recordings": count, "duration": self.result.attrs["span"]}

    def extras(self) -> dict[str, Any]:
        heading, *rows = self.table()
        return {"classification": [dict(zip(heading, row, strict=True)) for row in rows]}

    def facts(self) -> dict[str, str]:
        result, settings = self.result, self.result.settings
        sizes = [
            f"{name}: {counted(n, 'recording')}" for name, n in Counter(result["groups"]).items()
        ]
        splits = f"{settings['repeats']} splits by subject into {result.attrs['folds']} folds"
        return {
            "Groups": f"{', '.join(sizes)}; {counted(len(set(result['subjects'])), 'subject')}",
            "Span": f"the first {result.attrs['span']:g} s of each",
            "Channels": listing(result.channels),
            "Accuracy": f"balanced, over {splits}",
            "p": f"from {settings['permutations']} shuffles; not corrected for several measures",
        }

    def notes(self) -> list[str]:
        return [RESEARCH_ONLY]

    def table(self) -> Table:
        names = ("measure", "accuracy", "sd", "chance", "p")
        stored = {name: self.result[f"classification/{name}"] for name in names}
        return from_columns({name: np.asarray(own).tolist() for name, own in stored.items()})

    def page_tables(self) -> dict[str, Table]:
        result = self.result
        groups, columns = np.array(result["groups"]), {"group": result["group_names"]}
        for measure in measures_in(result):
            each = [result[f"lambda/{measure}"][groups == g].mean(axis=1) for g in columns["group"]]
            columns[measure] = [f"{own.mean():.3f} ± {own.std(ddof=1):.3f}" for own in each]
        return {"Classification": self.table(), "Mean λ": from_columns(columns)}

"""A result of `artifact-remove`."""

from collections import Counter
from typing import Any

import numpy as np

from bsstool.plaintext import counted
from bsstool.report.views.base import Table, from_columns, only_columns
from bsstool.report.views.separation import SeparationView

_PER_CHANNEL = "removed_from_"


class CleaningView(SeparationView):
    def removed(self) -> list[dict[str, Any]]:
        entries = []
        for group, segment in self.fits().items():
            columns = self.columns(group)
            for index in np.flatnonzero(self.result[group + "cleaning/removed"]).tolist():
                own = {name: columns[name][index] for name in ("component", "label", "reason")}
                entries.append(own | {"channels": columns["strongest_channels"][index]} | segment)
        return entries

    def headline(self) -> str:
        kinds = Counter(entry["label"] for entry in self.removed())
        if not kinds:
            return "nothing to remove; the signal is unchanged"
        each = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
        share = self.result["effect/share_removed"]
        return f"removed {counted(kinds.total(), 'component')} ({each}), {share:.1%} of the power"

    def figures(self) -> dict[str, Any]:
        share = float(self.result["effect/share_removed"])
        return super().figures() | {"n_removed": len(self.removed()), "share_removed": share}

    def _atrial(self) -> dict[str, float]:
        names = ("dominant_frequency", "spectral_concentration") if "atrial" in self.result else ()
        return {name: float(self.result[f"atrial/{name}"]) for name in names}

    def extras(self) -> dict[str, Any]:
        return {"removed": self.removed()} | ({"atrial": own} if (own := self._atrial()) else {})

    def facts(self) -> dict[str, str]:
        atrial = "dominant frequency {:.2f} Hz, spectral concentration {:.2f}"
        own = self._atrial()
        return super().facts() | ({"Atrial source": atrial.format(*own.values())} if own else {})

    def columns(self, group: str = "") -> dict[str, list[Any]]:
        result, columns, cleaning = self.result, super().columns(group), group + "cleaning"
        if cleaning not in result:  # the whole recording's fit, where each segment has its own
            return columns
        columns["label"] = result[f"{cleaning}/labels"]
        columns["decision"] = [("kept", "removed")[gone] for gone in result[f"{cleaning}/removed"]]
        columns["reason"] = result[f"{cleaning}/reasons"]
        for name in result.keys(f"{cleaning}/evidence"):
            columns.setdefault(name, result[f"{cleaning}/evidence/{name}"].tolist())
        shares = zip(
            result["inputs/channels"], result[f"{cleaning}/variance_removed"].T, strict=True
        )
        return columns | {_PER_CHANNEL + name: own.tolist() for name, own in shares}

    def text_tables(self) -> dict[str, Table]:
        result, table = self.result, self.table()
        if not table:  # no segment could be fitted
            return {}
        split = table[0].index("reason") + 1
        evidence = [name for name in table[0][split:] if not name.startswith(_PER_CHANNEL)]
        tables = {
            "Components": only_columns(table, table[0][:split]),
            "Evidence": only_columns(table, ["segment", "component", *evidence]),
        }
        if result["effect/share_removed"]:
            shares = {"channel": result["inputs/channels"]}
            for index in result.removed:
                shares[f"component {index}"] = result["cleaning/variance_removed"][index].tolist()
            shares["all"] = result["effect/share_removed_by_channel"].tolist()
            tables["Share of each channel's variance that was removed"] = from_columns(shares)
        return tables | self.page_tables()

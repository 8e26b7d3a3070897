"""A result of `track-modality`."""

from typing import Any

import numpy as np

from bsstool import schema
from bsstool.report.views.base import Table, View
from bsstool.results.result import Result
from bsstool.runtime.plaintext import counted
from bsstool.settings.choices import MEASURES

RESEARCH_ONLY = "λ is a research measure. It is no test of brain death or of any other diagnosis."
_MEANINGS = {
    "nonlinearity": (
        "1 is linear, 0 nonlinear. A non-Gaussian amplitude counts as nonlinear. λ also depends "
        "on the spectrum, and only the surrogate test tells that apart."
    ),
    "sparsity": (
        "1 is not sparse, 0 sparse: few past samples predict the next. White noise counts as "
        "sparse."
    ),
    "circularity": (
        "1 is circular, 0 noncircular: the two channels of the pair differ in their dynamics."
    ),
}
_SETTLED = "The settled value is the mean of the second half. Compare only equal sampling rates."
_P_VALUE = (
    "p is the chance of so low a mean λ in a linear, Gaussian and circular signal of the same "
    "spectrum. It is not corrected for the number of channels. Such a signal is just as sparse, "
    "so p does not test sparsity."
)


def measures_in(result: Result) -> list[str]:
    return [measure for measure in MEASURES if schema.curves_of(measure) in result]


def row_names(result: Result, measure: str) -> list[str]:
    if measure == "circularity":
        return ["+".join(pair) for pair in result[schema.Tracking.PAIRS]]
    return result.channels


class ModalityView(View):
    def _means(self) -> dict[str, float]:
        each = {
            m: self.result[schema.summary_of(m, schema.Summary.MEAN)]
            for m in measures_in(self.result)
        }
        return {
            m: float(np.nanmean(value)) for m, value in each.items() if np.isfinite(value).any()
        }

    def headline(self) -> str:
        means = ", ".join(f"{measure} {mean:.2f}" for measure, mean in self._means().items())
        channels = counted(len(self.result.channels), "channel")
        return f"mean λ of {channels}: {means or 'none'} (1 is linear, not sparse, circular)"

    def figures(self) -> dict[str, Any]:
        return super().figures() | {f"lambda_{m}": mean for m, mean in self._means().items()}

    def facts(self) -> dict[str, str]:
        profile, taps = self.result.settings["profile"], self.result.settings["taps"]
        reach = f"{taps} taps, which span {1000 * taps / self.result.sfreq:.3g} ms at this rate"
        step = f"{self.result.attrs[schema.Attribute.STEP]:g} s"
        return super().facts() | {"Filters": f"{profile} profile, {reach}", "Step": step}

    def notes(self) -> list[str]:
        meanings = [f"λ for {m}: {_MEANINGS[m]}" for m in measures_in(self.result)]
        return [
            *meanings,
            _SETTLED,
            *[_P_VALUE] * (schema.Tracking.SURROGATES in self.result),
            RESEARCH_ONLY,
        ]

    def table(self) -> Table:
        result = self.result
        names = [schema.Summary.MEAN, schema.Summary.SD, schema.Summary.SETTLED]
        names += [schema.Summary.SURROGATE_MEAN, schema.Summary.P] * (
            schema.Tracking.SURROGATES in result
        )
        rows: Table = [["measure", "channel", *names]]
        for measure in measures_in(result):
            columns = [result[schema.summary_of(measure, name)].tolist() for name in names]
            own = zip(row_names(result, measure), *columns, strict=True)
            rows += [[measure, *row] for row in own]
        return rows

    def page_tables(self) -> dict[str, Table]:
        return {"Each channel": self.table()}

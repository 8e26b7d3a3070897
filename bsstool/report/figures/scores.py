"""Methods compared on simulated recordings, as a PNG file."""

import io
import logging

import numpy as np

from bsstool.numerics.arrays import Array

# With no home folder Matplotlib falls back on a temporary one, and would say so on every run.
logging.getLogger("matplotlib").setLevel(logging.ERROR)

from matplotlib.figure import Figure  # noqa: E402


def box_plot(title: str, values: dict[str, dict[str, Array]]) -> bytes:
    """A panel for each measure, with a box for each method."""
    methods = list(next(iter(values.values())))
    size = 1.5 + 2.6 * len(values), 1.2 + 0.35 * len(methods)
    figure, png = Figure(size, dpi=110, layout="constrained"), io.BytesIO()
    axes = figure.subplots(1, len(values), squeeze=False, sharey=True)[0]
    for ax, (measure, value) in zip(axes, values.items(), strict=True):
        scores = [runs[np.isfinite(runs)] for runs in value.values()]
        ax.boxplot(scores, orientation="horizontal", flierprops={"markersize": 3})
        ax.set(xlabel=measure.replace("_", " "))
        ax.spines[["top", "right"]].set_visible(False)
    rows = range(1, len(methods) + 1)
    axes[0].set(yticks=rows, yticklabels=methods, ylim=(len(methods) + 0.5, 0.5))
    figure.suptitle(title, parse_math=False, fontsize=10)
    figure.savefig(png, format="png", metadata={"Software": None})
    return png.getvalue()

"""Figures of a cleaning, of λ, and of a comparison of methods."""

from typing import Any, NamedTuple

import numpy as np

from bsstool.arrays import Array
from bsstool.plaintext import printable
from bsstool.report import summary
from bsstool.report.canvas import ACCENT, FAINT, INK, REMOVED, canvas, data_uri
from bsstool.results.result import Result

PAGE_WIDTH = 10.0  # inches
_CURVE_POINTS, _MOST_PANELS = 600, 4


class Picture(NamedTuple):
    title: str
    caption: str
    image: str


def labels(names: Any) -> list[str]:
    return [printable(name)[:24] for name in names]


def shown_band(result: Result, frequencies: Array) -> Array:
    return (frequencies >= max(result.attrs["highpass"], 0.1)) & (
        frequencies <= (result.attrs["lowpass"] or 100)
    )


def cleaning_pictures(result: Result) -> list[Picture]:
    if "effect/excerpts" not in result:
        return []
    pictures = [_excerpts(result), _spectra(result)]
    return [*pictures, _event_averages(result)] if "effect/event_names" in result else pictures


def _excerpts(result: Result) -> Picture:
    excerpts, names = (
        result["effect/excerpts"],
        np.array(labels(result["inputs/channels"]))[result["effect/shown_channels"]],
    )
    spacing = float(f"{0.6 * np.ptp(excerpts[:, 0], axis=2).max():.1g}") or 1.0
    offsets = -spacing * np.arange(len(names))
    with canvas(PAGE_WIDTH, 3.6, len(excerpts), sharey=True) as (axes, png):
        for ax, (before, after), time in zip(
            axes, excerpts, result["effect/excerpt_time"], strict=True
        ):
            ax.plot(time, before.T + offsets, color=REMOVED, alpha=0.65, linewidth=0.7)
            ax.plot(time, after.T + offsets, color=INK, linewidth=0.7)
            ax.set(xlabel="time (s)", yticks=offsets, yticklabels=names)
            ax.ticklabel_format(axis="x", useOffset=False)
    caption = (
        "Red is before and dark is after, in the fitted band, "
        f"on the channels that changed most. Traces are {spacing:g} µV apart."
    )
    return Picture("The largest artifacts", caption, data_uri(png))


def _spectra(result: Result) -> Picture:
    frequencies = result["effect/frequencies"]
    shown, shares = shown_band(result, frequencies), result["effect/share_removed_by_channel"]
    order = np.argsort(-shares)[:24]
    with canvas(PAGE_WIDTH, 2.8, 2) as ((left, right), png):
        for power, name, colour in zip(
            result["effect/spectra"], ("before", "after"), (REMOVED, INK), strict=True
        ):
            left.plot(
                frequencies[shown], 10 * np.log10(power[shown] + 1e-30), color=colour, label=name
            )
        left.set(xlabel="frequency (Hz)", ylabel="dB (µV²/Hz), mean of channels")
        left.legend()
        right.bar(range(len(order)), 100 * shares[order], color=REMOVED)
        right.set_xticks(
            range(len(order)), np.array(labels(result["inputs/channels"]))[order], rotation=90
        )
        right.set(ylabel="power removed (%)")
    return Picture(
        "Spectrum, and power removed",
        "At most the 24 channels that changed most are shown.",
        data_uri(png),
    )


def _event_averages(result: Result) -> Picture:
    averages, time = result["effect/event_averages"], result["effect/event_time"]
    with canvas(PAGE_WIDTH, 3.8, len(averages), 2, sharex=True, sharey=True) as (axes, png):
        for index, (name, count) in enumerate(
            zip(labels(result["effect/event_names"]), result["effect/event_counts"], strict=True)
        ):
            for row, (when, colour) in enumerate((("before", REMOVED), ("after", INK))):
                ax = axes[row * len(averages) + index]
                ax.plot(
                    time,
                    averages[index, row, :: -(-averages.shape[2] // 64)].T,
                    color=colour,
                    alpha=0.45,
                    linewidth=0.6,
                )
                ax.axvline(0, color=FAINT)
                ax.set(
                    title=f"{name} ({count} events), {when}",
                    xlabel="time (s)" * row,
                    ylabel="µV" * (index == 0),
                )
    return Picture(
        "Averages around events",
        "A line for each channel. A response that is no artifact should stay.",
        data_uri(png),
    )


def _thinned(result: Result, name: str) -> Array:
    """A dataset's means over at most `_CURVE_POINTS` stretches, read piece by piece."""
    dataset = result._file[name]
    step = -(-dataset.shape[-1] // _CURVE_POINTS)
    parts = []
    for start in range(0, dataset.shape[-1], step * max(1, 20_000 // step)):
        block = dataset[..., start : start + step * max(1, 20_000 // step)]
        starts = np.arange(0, block.shape[-1], step)
        parts.append(
            np.add.reduceat(block, starts, axis=-1) / np.diff(starts, append=block.shape[-1])
        )
    return np.concatenate(parts, axis=-1)


def modality_pictures(result: Result) -> list[Picture]:
    time, measures = _thinned(result, "time"), summary.measures_in(result)
    curves = {measure: _thinned(result, f"lambda/{measure}") for measure in measures}
    with canvas(PAGE_WIDTH, 0.5 + 1.7 * len(measures), 1, len(measures), sharex=True) as (
        axes,
        png,
    ):
        for ax, (measure, own) in zip(axes, curves.items(), strict=True):
            ax.plot(time, own[:: -(-len(own) // 64)].T, color=FAINT, linewidth=0.5)
            ax.plot(time, np.nanmean(own, axis=0), color=ACCENT, linewidth=1.5)
            _lambda_axis(ax, measure)
        axes[-1].set(xlabel="time (s)")
    pictures = [
        Picture("λ over time", "Grey: each channel or pair. Blue: their mean.", data_uri(png))
    ]
    if "surrogates" in result:
        pictures.append(_surrogate_bands(result, time, curves))
    if {"nonlinearity", "sparsity"} <= set(measures):
        x, y = (
            1 - result[f"summary/{measure}/settled"] for measure in ("nonlinearity", "sparsity")
        )
        with canvas(5.5, 4.2) as ((ax,), png):
            ax.plot(
                *(
                    1 - np.nanmean(curves[measure], axis=0)
                    for measure in ("nonlinearity", "sparsity")
                ),
                color=FAINT,
            )
            ax.scatter(x, y, s=14, color=ACCENT, zorder=3)
            for index in {*np.argsort(x)[-3:], *np.argsort(y)[[0, -1]]}:
                ax.annotate(" " + labels(result.channels)[index], (x[index], y[index]), fontsize=8)
            _map_axes(ax)
        pictures.append(
            Picture(
                "Nonlinearity against sparsity",
                "Dots: each channel's settled value. Line: the path of their mean.",
                data_uri(png),
            )
        )
    return pictures


def _lambda_axis(ax: Any, measure: str) -> None:
    low, high = {
        "nonlinearity": ("nonlinear", "linear"),
        "sparsity": ("sparse", "not sparse"),
        "circularity": ("noncircular", "circular"),
    }[measure]
    ax.set(ylim=(-0.03, 1.03), yticks=[0, 0.5, 1], yticklabels=[f"{low} 0", "0.5", f"{high} 1"])


def _map_axes(ax: Any) -> None:
    """Fitted to the dots, which often crowd into a corner of the unit square."""
    dots = np.vstack([own.get_offsets() for own in ax.collections])
    (left, bottom), (right, top) = np.nan_to_num(
        [np.nanmin(dots, axis=0) - 0.03, np.nanmax(dots, axis=0) + 0.03]
    )
    ax.set(
        xlim=(left, right),
        ylim=(bottom, top),
        xlabel="nonlinearity (1 − λ)",
        ylabel="sparsity (1 − λ)",
    )


def _surrogate_bands(result: Result, time: Array, curves: dict[str, Array]) -> Picture:
    columns = min(_MOST_PANELS, *map(len, curves.values()))
    with canvas(
        PAGE_WIDTH, 0.5 + 1.7 * len(curves), columns, len(curves), sharex=True, sharey="row"
    ) as (axes, png):
        for row, (measure, own) in enumerate(curves.items()):
            low, high = (
                _thinned(result, f"surrogates/{edge}/{measure}") for edge in ("low", "high")
            )
            p, mean, by_chance = (
                result[f"summary/{measure}/{name}"] for name in ("p", "mean", "surrogate_mean")
            )
            for ax, index in zip(
                axes[row * columns :], np.lexsort((mean - by_chance, p))[:columns], strict=False
            ):
                ax.fill_between(time, low[index], high[index], color=FAINT, alpha=0.6, linewidth=0)
                ax.plot(time, own[index], color=ACCENT)
                ax.set(
                    title=f"{labels(summary.row_names(result, measure))[index]}, "
                    f"p = {p[index]:.3f}",
                    xlabel="time (s)" * (row == len(curves) - 1),
                )
                _lambda_axis(ax, measure)
    return Picture(
        "Against surrogates",
        "The channels with the lowest p. Grey: where 95 % of the phase-randomised copies lie.",
        data_uri(png),
    )


def group_pictures(result: Result) -> list[Picture]:
    time, groups, measures = result["time"], np.array(result["groups"]), summary.measures_in(result)
    members = {
        label: groups == name
        for label, name in zip(labels(result["group_names"]), result["group_names"], strict=True)
    }
    with canvas(PAGE_WIDTH, 0.5 + 1.8 * len(measures), 1, len(measures), sharex=True) as (
        axes,
        png,
    ):
        for ax, measure in zip(axes, measures, strict=True):
            for own in members.values():
                curves = result[f"lambda/{measure}"][own]
                mean, spread = curves.mean(axis=0), curves.std(axis=0, ddof=1)
                ax.fill_between(
                    time,
                    mean - spread,
                    mean + spread,
                    color=ax.plot(time, mean)[0].get_color(),
                    alpha=0.18,
                    linewidth=0,
                )
            _lambda_axis(ax, measure)
        axes[0].legend(
            axes[0].lines,
            list(members),
            ncols=len(members),
            loc="lower left",
            bbox_to_anchor=(0, 1),
        )
        axes[-1].set(xlabel="time (s)")
    pictures = [
        Picture("Group curves", "Mean ± SD over the recordings of each group.", data_uri(png))
    ]
    if {"nonlinearity", "sparsity"} <= set(measures):
        x, y = 1 - result["lambda/nonlinearity"], 1 - result["lambda/sparsity"]
        with canvas(5.5, 4.2) as ((ax,), png):
            for own in members.values():
                colour = ax.plot(x[own].mean(axis=0), y[own].mean(axis=0), alpha=0.5)[0].get_color()
                ax.scatter(x[own].mean(axis=1), y[own].mean(axis=1), s=18, color=colour)
            ax.legend(ax.collections, list(members))
            _map_axes(ax)
        pictures.append(
            Picture(
                "Nonlinearity against sparsity",
                "Dots: each recording's mean. Lines: the path of each group's mean.",
                data_uri(png),
            )
        )
    return pictures


def box_plot(title: str, values: dict[str, dict[str, Array]]) -> bytes:
    """A panel for each measure, with a box for each method."""
    methods = list(next(iter(values.values())))
    with canvas(1.5 + 2.6 * len(values), 1.2 + 0.35 * len(methods), len(values), sharey=True) as (
        axes,
        png,
    ):
        for ax, (measure, own) in zip(axes, values.items(), strict=True):
            ax.boxplot(
                [runs[np.isfinite(runs)] for runs in own.values()],
                orientation="horizontal",
                flierprops={"markersize": 3},
            )
            ax.set(xlabel=measure.replace("_", " "))
        axes[0].set(
            yticks=range(1, len(methods) + 1), yticklabels=methods, ylim=(len(methods) + 0.5, 0.5)
        )
        axes[0].figure.suptitle(title)
    return png.getvalue()

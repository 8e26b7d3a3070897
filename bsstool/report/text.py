"""The text report of a stored result."""

import textwrap

import numpy as np

from bsstool.plaintext import aligned, printable
from bsstool.report import summary
from bsstool.results.result import Result

_SHOWN = (
    "segment",
    "component",
    "kurtosis",
    "skewness",
    "variance_explained",
    "strongest_channels",
    "quaternion_source",
    "label",
    "decision",
    "reason",
)


def report(result: Result) -> str:
    facts = summary.facts(result)
    width = max(len(name) for name, _ in facts)
    sections = [
        printable(f"{result.attrs['input_name']}: {summary.headline(result)}"),
        "\n".join(f"Warning: {printable(warning)}" for warning in result.warnings),
        "\n".join(f"{name:{width}}  {printable(value)}" for name, value in facts),
    ]
    table = summary.table(result)
    if result.command == "track-modality":
        sections += [aligned(table), *map(textwrap.fill, modality_notes(result))]
    elif result.command == "compare-groups":
        sections += [
            aligned(table),
            "Mean λ\n" + aligned(group_means(result)),
            summary.RESEARCH_ONLY,
        ]
    else:
        sections.append(aligned(columns_of(table, _SHOWN)))
        sections += [f"{title}\n{aligned(rows)}" for title, rows in method_tables(result)]
        sections += _cleaning_tables(result, table)
    return (
        "\n\n".join(filter(None, [*sections, f"bsstool {result.attrs['bsstool_version']}"])) + "\n"
    )


def columns_of(table: summary.Table, names: tuple[str, ...] | list[str]) -> summary.Table:
    chosen = [table[0].index(name) for name in names if name in table[0]]
    return [[row[i] for i in chosen] for row in table]


def group_means(result: Result) -> summary.Table:
    groups, measures = np.array(result["groups"]), summary.measures_in(result)
    means = np.array([result[f"lambda/{measure}"].mean(axis=1) for measure in measures])
    rows = [
        [name, *(f"{own.mean():.3f} ± {own.std(ddof=1):.3f}" for own in means[:, groups == name])]
        for name in result["group_names"]
    ]
    return [["group", *measures], *rows]


def modality_notes(result: Result) -> list[str]:
    notes = [
        f"λ for {measure}: {summary.MEANINGS[measure]}" for measure in summary.measures_in(result)
    ]
    notes.append(
        "The settled value is the mean over the second half. "
        "Compare only recordings of one sampling rate."
    )
    if "surrogates" in result:
        notes.append(
            "p is the chance of so low a mean λ in a linear, "
            "Gaussian and circular signal of the same "
            "spectrum. It is not corrected for the number "
            "of channels. Such a signal is just as sparse, "
            "so p does not test sparsity."
        )
    return [*notes, summary.RESEARCH_ONLY]


def method_tables(result: Result) -> list[tuple[str, summary.Table]]:
    """What only one method has to say."""
    method = result.method
    if method == "qfastica":
        names, sources = [*result.channels, "(zero)"], result["qfastica/source"]
        groups = zip(
            result["qfastica/groups"], result["qfastica/group_improperness"].tolist(), strict=True
        )
        members = [
            [k, ", ".join(map(str, np.flatnonzero(sources == k))), r]
            for k, r in enumerate(result["qfastica/improperness"].tolist())
        ]
        return [
            (
                "Electrode groups",
                [
                    ["channels", "improperness"],
                    *([", ".join(names[i] for i in quad), r] for quad, r in groups),
                ],
            ),
            ("Quaternion sources", [["source", "components", "improperness"], *members]),
        ]
    if "cica/lines" in result:
        lines = zip(result["cica/lines"], result["cica/line_power"], strict=True)
        rows = [
            [
                i,
                ", ".join(
                    f"{f:.2f} Hz ({p:.2%})"
                    for f, p in zip(hertz, power, strict=True)
                    if np.isfinite(f)
                ),
            ]
            for i, (hertz, power) in enumerate(lines)
            if np.isfinite(hertz).any()
        ]
        return [
            (
                "Spectral lines, with their share of the power",
                [["component", "lines"], *(rows or [["none", ""]])],
            )
        ]
    if method in ("hica", "treelets"):
        level, energy = int(result[f"{method}/level"]), result[f"{method}/energy"]
        count = int((result[f"{method}/basis_vector"] >= 0).sum())
        rows = [
            [int(own), float(energy[own, count - 1]), "used" * int(own == level)]
            for own in sorted({level, *result[f"{method}/candidate_levels"]})
        ]
        title = f"Levels of maximal energy for {count} components; --level chooses another"
        return [(title, [["level", "energy", ""], *rows])]
    return []


def _cleaning_tables(result: Result, table: summary.Table) -> list[str]:
    if "label" not in table[0]:
        return []
    evidence = [
        name for name in table[0] if name not in _SHOWN and not name.startswith("removed_from_")
    ]
    sections = ["Evidence\n" + aligned(columns_of(table, ["segment", "component", *evidence]))]
    if summary.removed(result):
        each = {
            f"component {i}": result["cleaning/variance_removed"][i].tolist()
            for i in result.removed
        }
        columns = {
            "channel": result["inputs/channels"],
            **each,
            "all": result["effect/share_removed_by_channel"].tolist(),
        }
        rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
        sections.append(
            "Variance removed, as a share of each channel's in the fitted band\n" + aligned(rows)
        )
    return sections

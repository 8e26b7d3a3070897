"""What a result says, as headlines, figures and tables that text, TSV, JSON and HTML share."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from bsstool.plaintext import counted, listing
from bsstool.results.result import Result
from bsstool.settings import MEASURES

Table = list[list[Any]]  # the first row is the heading
RESEARCH_ONLY = "λ is a research measure. It is no test of brain death or of any other diagnosis."
MEANINGS = {
    "nonlinearity": (
        "1 is linear, 0 nonlinear. A non-Gaussian amplitude counts as nonlinear. λ also depends "
        "on the spectrum, and only the surrogate test tells that apart."
    ),
    "sparsity": (
        "1 is not sparse, 0 sparse: few past samples predict the next. White noise counts as "
        "sparse."
    ),
    "circularity": (
        "1 is circular, 0 noncircular: the two channels of the pair differ in their dynamics, "
        "or are strongly correlated."
    ),
}


def measures_in(result: Result) -> list[str]:
    return [measure for measure in MEASURES if f"lambda/{measure}" in result]


def row_names(result: Result, measure: str) -> list[str]:
    return (
        ["+".join(pair) for pair in result["pairs"]]
        if measure == "circularity"
        else result.channels
    )


def fits_in(result: Result) -> Iterator[tuple[int | None, str]]:
    """Each segment's number and group; or None and the root, where there are no segments."""
    names = result.keys("segments")
    yield from ((int(name), f"segments/{name}/") for name in names)
    if not names:
        yield None, ""


def strongest_channels(result: Result, group: str = "") -> list[str]:
    names = result.channels
    return [
        ", ".join(names[i] for i in np.argsort(-np.abs(column))[:3])
        for column in result[group + "mixing"].T
    ]


def removed(result: Result) -> list[dict[str, Any]]:
    entries = []
    for segment, group in fits_in(result):
        if group + "cleaning" in result:
            labels, reasons = result[group + "cleaning/labels"], result[group + "cleaning/reasons"]
            strongest = strongest_channels(result, group)
            entries += [
                {
                    "component": int(i),
                    "label": labels[i],
                    "reason": reasons[i],
                    "channels": strongest[i],
                }
                | ({} if segment is None else {"segment": segment})
                for i in np.flatnonzero(result[group + "cleaning/removed"])
            ]
    return entries


def headline(result: Result) -> str:
    if result.command == "compare-groups":
        name, accuracy, _, chance, p = table(result)[-1]
        return f"groups classified ({name}) with {accuracy:.0%} accuracy (chance {chance:.0%}" + (
            f", p = {p:.3f})" if p > 0 else ")"
        )
    if result.command == "track-modality":
        means = ", ".join(
            f"{name.removeprefix('lambda_')} {value:.2f}"
            for name, value in figures(result).items()
            if name.startswith("lambda")
        )
        return (
            f"mean λ of {counted(len(result.channels), 'channel')}: "
            f"{means or 'none'} (1 is linear, not sparse, circular)"
        )
    if result.command == "artifact-remove":
        kinds = Counter(entry["label"] for entry in removed(result))
        if not kinds:
            return "nothing to remove; the signal is unchanged"
        text = (
            f"removed {counted(kinds.total(), 'component')} "
            f"({', '.join(f'{n} {kind}' for kind, n in kinds.items())})"
        )
        return f"{text}, {result['effect/share_removed']:.1%} of the power"
    text = (
        f"{counted(len(result.unmixing), 'component')} from "
        f"{len(result.channels)} channels by {result.method}"
    )
    if "converged" in result.attrs:
        text += (
            f", {'converged in' if result.converged else 'NOT converged after'} "
            f"{counted(result.attrs['n_iter'], 'iteration')}"
        )
    return text


def figures(result: Result) -> dict[str, Any]:
    """Key figures, for JSON and the batch summary."""
    if result.command == "compare-groups":
        return {"n_recordings": len(result["recordings"]), "duration": result.attrs["span"]}
    found = {
        "n_channels": len(result.channels),
        "duration": result.attrs["n_samples"] / result.sfreq,
    }
    if result.command == "track-modality":
        means = {measure: result[f"summary/{measure}/mean"] for measure in measures_in(result)}
        return found | {
            f"lambda_{m}": float(np.nanmean(v)) for m, v in means.items() if np.isfinite(v).any()
        }
    found |= {"n_components": len(result.unmixing), "converged": result.converged}
    found |= {
        name: result.attrs[name]
        for name in ("rank", "n_iter", "mutual_information_reduction")
        if name in result.attrs
    }
    if result.command == "artifact-remove":
        found |= {
            "n_removed": len(removed(result)),
            "share_removed": float(result["effect/share_removed"]),
        }
    return found


def extras(result: Result) -> dict[str, Any]:
    """JSON keys that only some results have."""
    found: dict[str, Any] = (
        {"removed": removed(result)} if result.command == "artifact-remove" else {}
    )
    if result.command == "compare-groups":
        heading, *rows = table(result)
        found["classification"] = [dict(zip(heading, row, strict=True)) for row in rows]
    if "atrial" in result:
        found["atrial"] = {
            name: float(result[f"atrial/{name}"])
            for name in ("dominant_frequency", "spectral_concentration")
        }
    if "truth" in result:
        found["truth"] = {name: float(result[f"truth/{name}"]) for name in result.keys("truth")}
    return found


def facts(result: Result) -> list[tuple[str, str]]:
    attrs, settings = result.attrs, result.settings
    if result.command == "compare-groups":
        sizes = ", ".join(
            f"{name}: {counted(n, 'recording')}" for name, n in Counter(result["groups"]).items()
        )
        return [
            ("Groups", f"{sizes}; {counted(len(set(result['subjects'])), 'subject')}"),
            ("Span", f"the first {attrs['span']:g} s of each"),
            ("Channels", listing(result.channels)),
            (
                "Accuracy",
                f"balanced, over {settings['repeats']} splits "
                f"by subject into {attrs['folds']} folds",
            ),
            (
                "p",
                f"from {settings['permutations']} shuffles of the labels; "
                "not corrected for the number of measures",
            ),
        ]
    band = f"{attrs['highpass']:g}–{attrs['lowpass'] or result.sfreq / 2:g} Hz"
    found = [
        ("Input", attrs["input_name"]),
        (
            "Signal",
            f"{counted(len(result.channels), attrs['kind'].upper() + ' channel')}, "
            f"{attrs['n_samples'] / result.sfreq:g} s at {result.sfreq:g} Hz",
        ),
        ("Band", band + "".join(f", notch {notch:g} Hz" for notch in settings["notch"])),
        ("Reference", ", ".join(settings["reference"]) or "as recorded"),
    ]
    if result.command == "track-modality":
        reach = (
            f"{settings['taps']} taps, "
            f"which span {1000 * settings['taps'] / result.sfreq:.3g} ms at this rate"
        )
        return [
            *found,
            ("Filters", f"{settings['profile']} profile, {reach}"),
            ("Step", f"{attrs['step']:g} s"),
        ]
    found.append(
        (
            "Fit",
            f"{result.method} on {attrs['n_fitted'] / result.sfreq:.6g} s; rank {attrs['rank']}",
        )
    )
    if (bits := attrs.get("mutual_information_reduction")) is not None:
        found.append(
            (
                "Mutual information reduction",
                f"{bits:.2f} bits per sample, {bits * result.sfreq / 1000:.2f} kbit/s",
            )
        )
    if "segments" in result:
        found.append(("Segments", f"{len(result.keys('segments'))}, each with a fit of its own"))
    more = extras(result)
    if atrial := more.get("atrial"):
        found.append(
            (
                "Atrial source",
                f"dominant frequency {atrial['dominant_frequency']:.2f} Hz, "
                f"spectral concentration {atrial['spectral_concentration']:.2f}",
            )
        )
    return found + [
        (f"Against the truth: {name}", f"{value:.4g}")
        for name, value in more.get("truth", {}).items()
    ]


def table(result: Result) -> Table:
    """A row for each component, or for each λ curve."""
    if result.command == "track-modality":
        return _modality_table(result)
    if result.command == "compare-groups":
        names = ["measure", "accuracy", "sd", "chance", "p"]
        return [
            names,
            *map(
                list,
                zip(
                    *(np.asarray(result[f"classification/{name}"]).tolist() for name in names),
                    strict=True,
                ),
            ),
        ]
    rows: Table = []
    for segment, group in fits_in(result):
        columns = component_columns(result, group)
        if segment is not None:
            columns = {"segment": [segment] * len(columns["component"])} | columns
        rows = rows or [list(columns)]
        rows += [list(row) for row in zip(*columns.values(), strict=True)]
    return rows


def component_columns(result: Result, group: str) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {"component": list(range(len(result[group + "unmixing"])))}
    columns |= {
        name: result[f"{group}stats/{name}"].tolist()
        for name in ("kurtosis", "skewness", "variance_explained")
    }
    columns["strongest_channels"] = strongest_channels(result, group)
    if result.method == "qfastica":
        columns["quaternion_source"] = result[group + "qfastica/source"].tolist()
    if group + "cleaning" in result:
        columns["label"] = result[group + "cleaning/labels"]
        columns["decision"] = [
            "removed" if gone else "kept" for gone in result[group + "cleaning/removed"]
        ]
        columns["reason"] = result[group + "cleaning/reasons"]
        evidence = group + "cleaning/evidence"
        columns |= {
            name: result[f"{evidence}/{name}"].tolist()
            for name in result.keys(evidence)
            if name not in columns
        }
        shares = result[group + "cleaning/variance_removed"].T.tolist()
        columns |= {
            f"removed_from_{name}": own
            for name, own in zip(result["inputs/channels"], shares, strict=True)
        }
    return columns


def _modality_table(result: Result) -> Table:
    names = ["mean", "sd", "settled"] + ["surrogate_mean", "p"] * ("surrogates" in result)
    rows: Table = [["measure", "channel", *names]]
    for measure in measures_in(result):
        columns = [result[f"summary/{measure}/{name}"].tolist() for name in names]
        rows += [[measure, *row] for row in zip(row_names(result, measure), *columns, strict=True)]
    return rows

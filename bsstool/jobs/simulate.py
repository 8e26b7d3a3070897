"""`bsstool simulate`."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bsstool.formats.opening import described
from bsstool.formats.writing import write_recording
from bsstool.methods.problem import Problem, run_method
from bsstool.numerics.arrays import Array
from bsstool.recording.base import Channel
from bsstool.recording.recording import Recording
from bsstool.results.store import created, stamp
from bsstool.runtime.errors import BssError, SettingsError, did_you_mean
from bsstool.runtime.journal import Journal
from bsstool.runtime.plaintext import delimited
from bsstool.settings import Fitting, Reading
from bsstool.settings.choices import METHODS
from bsstool.settings.formats import BY_OPTION, FORMATS
from bsstool.simulate.mixture import Mixture
from bsstool.simulate.scenarios import Request
from bsstool.simulate.truth import score, write_truth

VARIANTS = {
    "cica-orthogonal": Fitting("cica", orthogonal=True),
    "cica-yw": Fitting("cica", spectrum="ar", orthogonal=True),
    "cica-yw-free": Fitting("cica", spectrum="ar"),
    "picard-free": Fitting("picard", orthogonal=False),
    "qfastica-logcosh": Fitting("qfastica", contrast="logcosh"),
    "qfastica-sqrt": Fitting("qfastica", contrast="sqrt"),
    "qfastica-deflation": Fitting("qfastica", contrast="logcosh", mode="deflation"),
    "skew-mean": Fitting("skew", keep_mean=True),
}
_ALL = {name: Fitting(name) for name in METHODS} | VARIANTS
_MOST_COMPARED = 1 << 26  # values of a signal


def as_recording(mixture: Mixture) -> Recording:
    def read(picks: Sequence[int], start: int, stop: int) -> Array:
        return mixture.read(start, stop)[1][list(picks)]

    channels = [Channel(name, mixture.sfreq, "uV") for name in mixture.channels]
    return described(
        Recording("simulated", channels, mixture.n_samples / mixture.sfreq, read), Reading()
    )


def file_name(request: Request, format: str) -> str:
    name = request.name.replace("-", "_") if format == "wfdb" else request.name
    return name + FORMATS[BY_OPTION[format]].ending


def truth_name(request: Request) -> str:
    return f"{request.name}.truth.h5"


def write(
    request: Request, seed: int, path: Path, format: str, with_truth: bool, journal: Journal
) -> dict[str, str]:
    """Returns the names of the files, by their keys in JSON."""
    mixture = request.make(seed)
    journal.progress("writing the recording")
    journal.warn(*write_recording(as_recording(mixture), path, BY_OPTION[format]))
    if not with_truth:
        return {"recording": path.name}
    journal.progress("writing the truth")
    with created(path.with_name(truth_name(request))) as file:
        stamp(file, "simulate", {"scenario": request.name, "seed": seed, **request.arguments}, [])
        write_truth(mixture, file)
    return {"recording": path.name, "truth": truth_name(request)}


def score_runs(
    request: Request, methods: Sequence[str], seeds: range, journal: Journal
) -> list[dict[str, Any]]:
    """A row for each method and seed. The methods see the mixture as it is, with no filter."""
    for name in set(methods) - _ALL.keys():
        raise SettingsError(f"--compare: there is no method '{name}'.{did_you_mean(name, _ALL)}")
    rows = []
    for index, seed in enumerate(seeds):
        mixture = request.make(seed)
        if len(mixture.channels) < 2:
            raise SettingsError(
                f"{request.name} is one signal, with nothing to separate. Use track-modality on it."
            )
        if len(mixture.channels) * mixture.n_samples > _MOST_COMPARED:
            raise SettingsError(
                "--compare works in memory. For so long a recording use `separate --truth`."
            )
        sources, signal, _ = mixture.read()
        problem = Problem.of(
            signal, n_components=mixture.n_components, seed=seed, sfreq=mixture.sfreq
        )
        if mixture.n_components is None and mixture.scored is None:
            problem.n_components = problem.whitening.rank  # every source is to be found
        for name in methods:
            settings, began = replace(_ALL[name], level=mixture.level), time.perf_counter()
            try:
                fit = run_method(settings.method or name, problem, settings)
            except BssError as error:
                raise BssError(f"{name} cannot run on {request.name}: {error}") from error
            own = {"converged": fit.converged is not False, "seconds": time.perf_counter() - began}
            scores = score(
                fit,
                signal,
                mixture.mixing,
                sources,
                mixture.scored or list(range(len(sources))),
                mixture.is_quaternion,
            )
            rows.append({"method": name, "seed": seed} | scores | own)
        journal.progress("scoring", (index + 1) / len(seeds))
    return rows


def compare(
    request: Request, methods: Sequence[str], seeds: range, folder: Path, journal: Journal
) -> tuple[dict[str, str], list[list[Any]]]:
    """Writes all scores, their medians and a box plot. Returns the names and the medians."""
    from bsstool.report.figures.scores import box_plot

    rows = score_runs(request, methods, seeds, journal)
    measures = [
        name
        for name in dict.fromkeys(k for row in rows for k in row)
        if name not in ("method", "seed", "converged")
    ]
    values = {
        measure: {
            name: np.array([row.get(measure, np.nan) for row in rows if row["method"] == name])
            for name in methods
        }
        for measure in measures
    }
    medians: list[list[Any]] = [["method", *measures, "converged"]]
    for name in methods:
        converged = sum(row["converged"] for row in rows if row["method"] == name)
        medians.append(
            [name, *(float(np.median(values[measure][name])) for measure in measures), converged]
        )
    names = {
        key: f"{request.name}.compare{ending}"
        for key, ending in {"table": ".tsv", "runs": "-runs.tsv", "plot": ".png"}.items()
    }
    heading = ["method", "seed", *measures, "converged"]
    (folder / names["table"]).write_text(delimited(medians), encoding="utf-8")
    (folder / names["runs"]).write_text(
        delimited([heading, *([row.get(k) for k in heading] for row in rows)]), encoding="utf-8"
    )
    del values["seconds"]
    (folder / names["plot"]).write_bytes(box_plot(f"{request.name}, {len(seeds)} runs", values))
    return names, medians

"""Running the two commands that make one result of many signals: simulate and compare-groups."""

import warnings
from pathlib import Path
from typing import Any

from bsstool.batch import discovery
from bsstool.batch.folder.finals import final_results
from bsstool.batch.ownership import Owner, marked
from bsstool.batch.safety import workspace
from bsstool.cli.console import Console
from bsstool.cli.running import console_from, each
from bsstool.report.outcome import Outcome
from bsstool.runtime.errors import BssError, SettingsError
from bsstool.runtime.journal import Journal
from bsstool.runtime.plaintext import aligned, printable
from bsstool.settings import OUTPUT_FOLDER
from bsstool.settings.values import NAMES


def _listed(folder: Path, names: dict[str, str]) -> tuple[dict[str, str], str]:
    outputs = {key: str(folder / name) for key, name in names.items()}
    return outputs, "\n".join(printable(f"  {key:9} {path}") for key, path in outputs.items())


def run_simulate(given: dict[str, Any]) -> None:
    from bsstool.jobs import simulate
    from bsstool.simulate.scenarios import SCENARIOS, Request

    console = console_from(given)
    if given["list_only"]:
        rows = [[name, value.about] for name, value in SCENARIOS.items()]
        console.show(aligned([["scenario", "what it is"], *rows]))
        console.show(
            f"\n--compare takes every method, and the variants {', '.join(simulate.VARIANTS)}."
        )
        return
    request = Request.checked(
        *(
            given[name]
            for name in ("scenario", "samples", "duration", "n_channels", "sfreq", "faults")
        )
    )
    folder = given["output"] or Path(OUTPUT_FOLDER)
    extras: dict[str, Any] = {}
    with (
        console.progress() as progress,
        warnings.catch_warnings(action="ignore"),
        workspace(folder, f"simulated-{request.name}") as staging,
    ):
        journal = Journal(progress)
        if given["compare"]:
            methods = NAMES.parse(given["compare"])
            seeds = range(given["seed"], given["seed"] + given["runs"])
            names, medians = simulate.compare(request, methods, seeds, staging, journal)
            text = f"{request.name}: medians of {given['runs']} runs\n{aligned(medians)}"
            extras["medians"] = [dict(zip(medians[0], row, strict=True)) for row in medians[1:]]
        else:
            name = simulate.file_name(request, given["format"])
            names = simulate.write(
                request, given["seed"], staging / name, given["format"], given["truth"], journal
            )
            text = f"{request.name}: {SCENARIOS[request.name].about}"
        owner = _simulation_owner(folder, request.name, staging, given["force"])
        owner.publish(staging)
        if not (given["truth"] or given["compare"]):  # an earlier truth is not this recording's
            owner.discard(simulate.truth_name(request))
    outputs, paths = _listed(folder, names)
    console.report(
        Outcome(request.name, "ok", outputs, journal.warnings, extras=extras), f"{text}\n{paths}"
    )
    console.finish()


def _simulation_owner(folder: Path, scenario: str, staging: Path, force: bool) -> Owner:
    """--force replaces what has the same names. Earlier releases left a mark for what they made."""
    is_marked = any((folder / discovery.STATE_FOLDER).glob(f"{scenario}[._]*.simulated"))
    is_marked |= bool(marked(folder, [f"{scenario}.compare-runs.tsv"], "method\tseed"))
    staged = [path.name for path in staging.iterdir()]
    owner = Owner(folder, f"simulate {scenario}", staged if force or is_marked else ())
    for name in staged:
        if owner.obstacle(name):
            raise BssError(
                f"{folder / name} exists, and simulate did not write it. "
                "Choose another -o, or use --force."
            )
    return owner


def _is_comparison(path: Path) -> bool:
    from bsstool.results.result import Result

    try:
        with Result(path) as result:
            return result.command == "compare-groups"
    except (BssError, OSError):
        return False


def run_compare_groups(given: dict[str, Any]) -> None:
    console = console_from(given)
    if not given["groups"].is_file():
        raise SettingsError(f"--groups {given['groups']}: no such file.")
    each([given["groups"]], console, lambda groups: _compare_groups(groups, given, console))
    console.finish()


def _compare_groups(groups: Path, given: dict[str, Any], console: Console) -> tuple[Outcome, str]:
    from bsstool.dispatch.outputs import write_reports
    from bsstool.jobs.compare_groups import Study, compare_groups
    from bsstool.report.html import page_of
    from bsstool.report.views import viewed

    folder = given["output"] or discovery.folder_beside(groups.parent)
    prefix = f"{groups.stem}.comparison"
    names = {"hdf5": f"{prefix}.h5"}
    endings, left_out = (".modality.h5", "_desc-modality_bsstool.h5"), list[str]()
    results = [
        path for path, _ in final_results(discovery.find_results(given["paths"], endings), left_out)
    ]
    study = Study(
        NAMES.parse(given["channels"] or ""),
        given["repeats"],
        given["permutations"],
        given["seed"],
        given["group_column"],
    )
    with console.progress() as progress, workspace(folder, prefix) as staging:

        def path_for(key: str, ending: str) -> Path:
            names[key] = prefix + ending
            return staging / names[key]

        journal = Journal(progress)
        journal.warn(*left_out)
        compare_groups(groups, results, study, staging / names["hdf5"], journal)
        with viewed(staging / names["hdf5"]) as view:
            digest = write_reports(view, path_for, folder / f"{prefix}.h5")
            if given["html"]:
                page = page_of(view, folder / f"{prefix}.h5", None)
                path_for("html", ".html").write_text(page, "utf-8", "backslashreplace")
        text = (staging / names["text"]).read_text(encoding="utf-8")
        earlier = [prefix + ending for ending in (".h5", ".txt", ".tsv", ".html")]
        owner = Owner(folder, prefix, earlier if _is_comparison(folder / names["hdf5"]) else ())
        owner.publish(staging)
        if not given["html"]:  # a page would show the result that was replaced
            owner.discard(f"{prefix}.html")
    outputs, paths = _listed(folder, names)
    return Outcome(str(groups), "ok", outputs, journal.warnings, **digest._asdict()), text + paths

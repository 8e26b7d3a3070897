"""`bsstool match-components`."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from bsstool.cli import options

_NAMES = {"table": "clusters.tsv", "html": "clusters.html"}


@click.command(
    "match-components",
    cls=options.Command,
    epilog="""\b
Example:
  bsstool separate --stability 20 --dipoles -n 32 -o results people/
  bsstool match-components results/""",
)
@options.inputs("RESULT")
@click.option("--dipolar", is_flag=True, help="Only dipolar components, of `separate --dipoles`.")
@options.output_option("the folder of the results")
@options.console_options()
def match_components(
    paths: tuple[Path, ...], output: Path | None, dipolar: bool, **given: Any
) -> None:
    """Group the stable components that many people share.

    Components are compared by topography, dipole and spectrum, also across different caps. Writes
    clusters.tsv and clusters.html.
    """
    from bsstool.batch import discovery
    from bsstool.cli.running import console_from
    from bsstool.report.outcome import Outcome
    from bsstool.runtime.errors import BssError, reason

    console, root = console_from(given), discovery.common_folder(paths)
    try:
        console.report(*_matched(paths, root, output or root, dipolar))
    except (BssError, OSError) as error:
        console.report(Outcome.failed(root, reason(error)))
    console.finish()


def _recording_of(path: Path) -> tuple[Path, bool]:
    """For a result that no ledger knows: its recording, and whether its fit was a session's."""
    from bsstool import schema
    from bsstool.results.result import Result

    with Result(path) as result:
        return path.with_name(result.attrs[schema.Attribute.INPUT_NAME]), bool(
            result.settings.get("together")
        )


def _matched(paths: tuple[Path, ...], root: Path, folder: Path, dipolar: bool) -> tuple[Any, str]:
    from bsstool.batch import discovery
    from bsstool.batch.folder.finals import final_results, people_of
    from bsstool.batch.ownership import Owner
    from bsstool.report import clusters as report
    from bsstool.report.outcome import Outcome
    from bsstool.results.matching import clusters_of, members_of
    from bsstool.runtime.errors import BssError
    from bsstool.runtime.plaintext import aligned, counted, delimited, listing, printable

    each, recordings, unscored, notes = [], [], [], list[str]()
    with warnings.catch_warnings(action="ignore"):  # of means over frequencies that no one has
        for path, run in final_results(discovery.find_results(paths), notes):
            name = os.path.relpath(path, root).removesuffix(".h5")
            try:
                own, has_scores = members_of(path, name, dipolar)
            except BssError as error:
                notes.append(f"{path} is left out: {error}")
                continue
            each.append(own)
            recordings.append((run.input, run.is_together) if run else _recording_of(path))
            unscored += [name] * (not has_scores)
        people = people_of(recordings)
        if len(set(people)) < 2:
            needs = "matching needs two results of `separate` or more, of different people."
            raise BssError(" ".join([needs, *notes]))
        members = [
            replace(member, person=person)
            for own, person in zip(each, people, strict=True)
            for member in own
        ]
        clusters, alone = clusters_of(members)
        headline = (
            f"{counted(len(clusters), 'cluster')} among {counted(len(members), 'component')} of "
            f"{len(recordings)} results from {len(set(people))} people; {len(alone)} match "
            "nobody else's"
        )
        page = report.clusters_page(clusters, people, headline, folder)
        found = report.summaries(clusters)
    if unscored:
        notes.append(
            f"All components of {listing(unscored, 3)} are used, stable or not. Separate them "
            "again with --stability 20."
        )
    owner = Owner(folder, "match-components")
    table = owner.write(_NAMES["table"], delimited(report.members_table(clusters, alone)))
    outputs = {"table": str(table), "html": str(owner.write(_NAMES["html"], page))}
    rows = aligned([list(found[0]), *(list(item.values()) for item in found)]) if found else ""
    text = "\n".join([headline, rows, *(printable(f"  {k:9} {v}") for k, v in outputs.items())])
    return Outcome(
        str(root), "ok", outputs, notes, headline=headline, extras={"clusters": found}
    ), text

"""`bsstool match-components`."""

import os
import warnings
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
@options.output_option("the folder of the results")
@options.console_options()
def match_components(paths: tuple[Path, ...], output: Path | None, **given: Any) -> None:
    """Group the stable components that many results share.

    Components are compared by topography, dipole and spectrum, also across different caps. Writes
    clusters.tsv and clusters.html.
    """
    from bsstool.batch import discovery
    from bsstool.cli.running import console_from
    from bsstool.report.outcome import Outcome
    from bsstool.runtime.errors import BssError, reason

    console, root = console_from(given), discovery.common_folder(paths)
    try:
        console.report(*_matched(paths, root, output or root))
    except (BssError, OSError) as error:
        console.report(Outcome.failed(root, reason(error)))
    console.finish()


def _matched(paths: tuple[Path, ...], root: Path, folder: Path) -> tuple[Any, str]:
    from bsstool.batch import discovery
    from bsstool.batch.ownership import Owner
    from bsstool.report import clusters as report
    from bsstool.report.outcome import Outcome
    from bsstool.results.matching import clusters_of, members_of
    from bsstool.runtime.errors import BssError
    from bsstool.runtime.plaintext import aligned, counted, delimited, listing, printable

    members, recordings, unscored, notes = [], [], [], []
    with warnings.catch_warnings(action="ignore"):  # of means over frequencies that no one has
        for path in discovery.find_results(paths):
            name = os.path.relpath(path, root).removesuffix(".h5")
            try:
                own, has_scores = members_of(path, name)
            except BssError as error:
                notes.append(f"{path} is left out: {error}")
                continue
            members += own
            recordings.append(name)
            unscored += [name] * (not has_scores)
        if len(recordings) < 2:
            raise BssError(" ".join(["matching needs two results of `separate` or more.", *notes]))
        clusters, alone = clusters_of(members)
        headline = (
            f"{counted(len(clusters), 'cluster')} among {counted(len(members), 'component')} of "
            f"{len(recordings)} results; {len(alone)} match no other"
        )
        page = report.clusters_page(clusters, recordings, headline)
    if unscored:
        notes.append(
            f"All components of {listing(unscored, 3)} are used, stable or not. Separate them "
            "again with --stability 20."
        )
    owner = Owner(folder, "match-components")
    table = owner.write(_NAMES["table"], delimited(report.members_table(clusters, alone)))
    outputs = {"table": str(table), "html": str(owner.write(_NAMES["html"], page))}
    found = report.summaries(clusters)
    rows = aligned([list(found[0]), *(list(item.values()) for item in found)]) if found else ""
    text = "\n".join([headline, rows, *(printable(f"  {k:9} {v}") for k, v in outputs.items())])
    return Outcome(
        str(root), "ok", outputs, notes, headline=headline, extras={"clusters": found}
    ), text

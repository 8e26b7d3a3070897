"""The files at the root of a BIDS derivative, which belong to the batch as a whole."""

from collections.abc import Sequence
from pathlib import Path

from bsstool.batch.ownership import Owner, marked
from bsstool.formats.bids import derivative
from bsstool.formats.bids.paths import DESCRIPTION, root_of
from bsstool.report.outcome import Outcome

_IDENTITY = "the BIDS derivative"


def _owner(root: Path) -> Owner:
    is_ours = marked(root, [DESCRIPTION], derivative.MARK)
    return Owner(root, _IDENTITY, derivative.ROOT_FILES if is_ours else ())


def check_root(root: Path) -> None:
    """Refuse a folder whose description, README or participants are someone else's."""
    owner = _owner(root)
    for name in derivative.ROOT_FILES:
        owner.check(name)


def describe(outcomes: Sequence[Outcome], output: Path | None) -> None:
    """Write the root files of each derivative, and copy the stimuli that its events name."""
    done = [own for own in outcomes if own.status != "failed"]
    roots = {own.input: derivative.derivative_root(Path(own.input), output) for own in done}
    for root, source in {root: root_of(Path(path)) for path, root in roots.items()}.items():
        owner = _owner(root)
        for name, text in derivative.root_files(root, source).items():
            owner.write(name, text)
        tables = [
            Path(o.outputs["events"])
            for o in done
            if roots[o.input] == root and "events" in o.outputs
        ]
        for stimulus in derivative.stimuli(tables, source) if source else ():
            copy = root / stimulus.relative_to(source or "")
            if not copy.exists():
                Owner(copy.parent, _IDENTITY).write(copy.name, stimulus)

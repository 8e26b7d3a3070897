"""What a result says, in the one form that text, TSV, JSON and HTML share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bsstool.report.views.base import View
from bsstool.report.views.cleaning import CleaningView
from bsstool.report.views.groups import GroupsView
from bsstool.report.views.modality import ModalityView
from bsstool.report.views.separation import SeparationView
from bsstool.results.result import Result
from bsstool.runtime.errors import BssError

_VIEWS: dict[str, type[View]] = {
    "separate": SeparationView,
    "artifact-remove": CleaningView,
    "track-modality": ModalityView,
    "compare-groups": GroupsView,
}


def view_of(result: Result) -> View:
    if result.command not in _VIEWS:
        raise BssError(f"a file of `{result.command}` has no report. Give a result.")
    return _VIEWS[result.command](result)


@contextmanager
def viewed(path: Path) -> Iterator[View]:
    """The view of a stored result. It keeps what it has read, so text and page should share it."""
    with Result(path) as result:
        yield view_of(result)

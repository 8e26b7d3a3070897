"""What becomes of a review when its recording is cleaned anew.

The reviewed files are kept in a folder of their own. The reviewer's changes are carried over, and
the decision becomes stale. A new fit numbers its components anew, so they go by topography.
"""

import os
import shutil
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from bsstool import schema
from bsstool.batch.discovery import STATE_FOLDER
from bsstool.batch.review.decision import Decision
from bsstool.results.result import Result
from bsstool.runtime.errors import BssError
from bsstool.settings import Review


def carried_over(review: Review, result: Path, decision: Decision) -> Review:
    """The `review` with the `decision`'s components of `result`, in a form that suits a new fit."""
    if decision.components is None:
        return review
    try:
        with Result(result) as former:
            names = former.channels
            removed = np.isin(np.arange(len(former.unmixing)), decision.components)
            changed = (removed != former[schema.Cleaning.REMOVED_BY_RULES]).nonzero()[0]
            topographies = tuple(
                (
                    bool(removed[index]),
                    tuple(zip(names, former.mixing[:, index].tolist(), strict=True)),
                )
                for index in changed
            )
    except (BssError, KeyError):  # the result is gone, and a number alone means nothing
        return review
    return replace(review, topographies=topographies)


def keep_reviewed_files(result: Path, names: list[str]) -> Path:
    """Put these files, which lie beside the `result`, into a new folder too.

    Returns that folder.
    """
    hidden = "." * result.stem.endswith(
        "_bsstool"
    )  # or a search of a BIDS set would find the copies
    folders = (result.with_name(f"{hidden}{result.stem}-reviewed-{number}") for number in count(1))
    folder = next(folder for folder in folders if not os.path.lexists(folder))
    (folder / STATE_FOLDER).mkdir(parents=True)  # so that no batch takes them for recordings
    for source in (result.with_name(name) for name in names):
        if source.is_file():
            shutil.copy2(source, folder)
    return folder


def renumbered(decision: Decision, new_result: Path) -> Decision:
    """The decision with its components as the `new_result` numbers them."""
    with Result(new_result) as result:
        by_rules = result.get(schema.Cleaning.REMOVED_BY_RULES)
        is_changed = by_rules is not None and (by_rules != result[schema.Cleaning.REMOVED]).any()
        return replace(decision, components=result.removed if is_changed else None)

"""What becomes of a review when its recording is cleaned anew.

The reviewed files are kept in a folder of their own. The reviewer's changes are carried over, and
the decision becomes stale. A new fit numbers its components anew, so they go by topography.
"""

import os
import shutil
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path

from bsstool import schema
from bsstool.batch.discovery import STATE_FOLDER
from bsstool.batch.review.decision import Decision
from bsstool.results.result import Result
from bsstool.runtime.errors import BssError
from bsstool.settings import Review


def carried_over(result: Path, decision: Decision) -> Review:
    """The reviewer's changes to `result`, in a form that suits any new fit."""
    review = Review(restored=tuple(decision.restored), bad=tuple((a, b) for a, b in decision.bad))
    if decision.components is None:
        return review
    try:
        with Result(result) as former:
            removed, names = former[schema.Cleaning.REMOVED], former.channels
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
    folders = (result.with_name(f"{result.stem}-reviewed-{number}") for number in count(1))
    folder = next(folder for folder in folders if not os.path.lexists(folder))
    (folder / STATE_FOLDER).mkdir(parents=True)  # so that no batch takes them for recordings
    for source in (result.with_name(name) for name in names):
        if source.is_file():
            shutil.copy2(source, folder)
    return folder


def made_stale(decision: Decision, new_result: Path, why: str) -> Decision:
    """The decision as it stands for the `new_result`."""
    with Result(new_result) as result:
        by_rules = result.get(schema.Cleaning.REMOVED_BY_RULES)
        is_changed = by_rules is not None and (by_rules != result[schema.Cleaning.REMOVED]).any()
        components = result.removed if is_changed else None
    if decision.state == "stale":
        return replace(decision, components=components)
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    return decision.followed_by(state="stale", components=components, when=now, note=why)

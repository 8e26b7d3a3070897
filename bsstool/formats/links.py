"""Links under the names that a library insists on, in a temporary folder."""

import shutil
import tempfile
import weakref
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from bsstool.runtime.stopping import until_stopped

PREFIX = "bsstool-links-"


class Links:
    """The folder goes when this object does, and when the process is stopped."""

    def __init__(self, targets: Mapping[str, Path | bytes | int]) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix=PREFIX))
        weakref.finalize(
            self, until_stopped(partial(shutil.rmtree, self.folder, ignore_errors=True))
        )
        for name, target in targets.items():
            self.add(name, target)

    def add(self, name: str, target: Path | bytes | int) -> None:
        """A link to a file; or a file of this content, or of so many zeros, which take no room."""
        place = self.folder / Path(name).name
        if isinstance(target, Path):
            place.symlink_to(target.resolve())
            return
        with place.open("xb") as file:
            file.write(target) if isinstance(target, bytes) else file.truncate(target)

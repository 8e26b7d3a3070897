"""The one owner of output files.

Every command writes into a hidden staging folder, and only `publish` moves files from there to
where users see them. It first claims each name. A name is refused if another recording has claimed
it, in whatever letter case, or if a file that bsstool did not write has it.
"""

import filecmp
import hashlib
import json
import os
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from bsstool.batch.discovery import STATE_FOLDER
from bsstool.batch.safety import workspace
from bsstool.runtime.errors import BssError

_CLAIMS = "claims"  # a folder in the hidden one, with a small file for each name


def folded(name: str) -> str:
    """A name as a file system sees it that ignores letter case and how accents are stored."""
    return unicodedata.normalize("NFC", name).casefold()


@dataclass(frozen=True)
class Owner:
    """Who writes into an output folder: a recording, a simulation, or the batch itself."""

    folder: Path
    identity: str
    # Files that are known to be its own without a claim, such as those of earlier releases.
    inherited: Collection[str] = ()

    def _claim(self, name: str) -> Path:
        digest = hashlib.sha256(os.fsencode(folded(name))).hexdigest()[:32]
        return self.folder / STATE_FOLDER / _CLAIMS / digest

    def _holder(self, name: str) -> tuple[str, str] | None:
        """The identity that has claimed a name, and its spelling of it."""
        try:
            identity, spelling = json.loads(self._claim(name).read_bytes())
        except (OSError, ValueError, TypeError):
            return None
        return identity, spelling

    def obstacle(self, name: str) -> str:
        """Why it may not write a file of this name; empty if it may."""
        path, (identity, spelling) = self.folder / name, self._holder(name) or (None, name)
        if name in self.inherited and spelling == name:
            return ""
        if identity not in (None, self.identity) and os.path.lexists(self.folder / spelling):
            return f"{self.folder / spelling} is already the output of {identity}"
        if os.path.lexists(path) and not self._has_written(name, identity, spelling):
            return f"{path} exists, and bsstool did not write it"
        return ""

    def _has_written(self, name: str, identity: str | None, spelling: str) -> bool:
        own, path = self.folder / spelling, self.folder / name
        return identity == self.identity and own.exists() and path.exists() and own.samefile(path)

    def check(self, name: str) -> None:
        if obstacle := self.obstacle(name):
            raise BssError(f"{obstacle}. Nothing was replaced; move it, or choose another -o.")

    def publish(self, staging: Path) -> None:
        """Move all staged files into place, the HDF5 result last; or none, if one is refused."""
        files = sorted(staging.iterdir(), key=lambda path: path.suffix == ".h5")
        for path in files:
            with path.open("rb") as file:
                os.fsync(file.fileno())
        with workspace(self.folder, ".publishing"):
            # Runs of a session each bring its electrodes' table, and the first one's stays.
            files = [own for own in files if not self._is_there_already(own)]
            for path in files:
                self.check(path.name)
            (self.folder / STATE_FOLDER / _CLAIMS).mkdir(exist_ok=True)
            for path in files:
                self._claim(path.name).write_text(json.dumps([self.identity, path.name]))
            for path in files:
                path.replace(self.folder / path.name)

    def _is_there_already(self, staged: Path) -> bool:
        target = self.folder / staged.name
        is_taken = bool(self.obstacle(staged.name)) and target.is_file()
        return is_taken and filecmp.cmp(staged, target, shallow=False)

    def discard(self, name: str) -> None:
        """Delete a file of its own. Anyone else's stays."""
        if not self.obstacle(name):
            (self.folder / name).unlink(missing_ok=True)

    def write(self, name: str, content: str | Path) -> Path:
        """Publish one file: this text, or a copy of that file."""
        with workspace(self.folder, name) as staging:
            if isinstance(content, Path):
                (staging / name).write_bytes(content.read_bytes())
            else:
                (staging / name).write_text(content, encoding="utf-8", errors="backslashreplace")
            self.publish(staging)
        return self.folder / name


def marked(folder: Path, names: Collection[str], mark: str) -> list[str]:
    """Those files with the `mark` near their start, by which ours are known without a claim."""

    def has_mark(name: str) -> bool:
        with (folder / name).open("rb") as file:
            return mark.encode() in file.read(512)

    return [name for name in names if os.path.isfile(folder / name) and has_mark(name)]

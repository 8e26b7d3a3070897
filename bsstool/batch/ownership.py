"""The one owner of output files.

Every command writes into a hidden staging folder, and only `publish` moves files from there to
where users see them. It refuses a name that a file has which this owner did not write. The owner's
ledger holds each file's checksum: a file that a user has changed since is theirs, and is kept.

All files of one publication take effect together. They are first gathered in a hidden folder, whose
renaming is the moment of the commit. If the process dies after that, the next one moves the rest.
"""

import filecmp
import hashlib
import json
import os
import shutil
import unicodedata
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isal.isal_zlib import crc32

from bsstool.batch.discovery import STATE_FOLDER
from bsstool.batch.safety import workspace
from bsstool.runtime.errors import BssError
from bsstool.runtime.stopping import if_stopped
from bsstool.runtime.threads import thread_map

CHANGED = "was changed after bsstool wrote it, so it is kept"
_COMMITTED = "committed"  # in the hidden folder: files that are yet to be moved into place


def folded(name: str) -> str:
    """A name as a file system sees it that ignores letter case and how accents are stored."""
    return unicodedata.normalize("NFC", name).casefold()


def _read(path: Path, default: Any) -> Any:
    with suppress(OSError, ValueError):
        if type(found := json.loads(path.read_bytes())) is type(default):
            return found
    return default


def _checksum(path: Path) -> int:
    total = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            total = crc32(block, total)
    return total


def _saved_content(path: Path) -> list[int]:
    """The size, time and checksum of a finished file, once it is on the disk."""
    checksum = _checksum(path)
    with path.open("rb") as file:
        os.fsync(file.fileno())
    return [path.stat().st_size, path.stat().st_mtime_ns, checksum]


def finish_publishing(folder: Path) -> None:
    """Move into place what a process that died had committed."""
    if os.path.isdir(folder / STATE_FOLDER / _COMMITTED):
        with workspace(folder, ".publishing"):
            _move_committed(folder)


def _move_committed(folder: Path) -> None:
    """The files lie in the committed folder as they are to lie in `folder`. The state goes last."""
    committed = folder / STATE_FOLDER / _COMMITTED
    for parent, _, names in list(os.walk(committed)):
        for name in sorted(names, key=lambda name: name.endswith(".h5")):
            target = folder / os.path.relpath(parent, committed) / name
            target.parent.mkdir(exist_ok=True)
            with suppress(OSError):  # a reviewer's umask is not to lock the owner out
                shutil.copymode(target, Path(parent, name))
            Path(parent, name).replace(target)
    shutil.rmtree(committed, ignore_errors=True)


@dataclass(frozen=True)
class Owner:
    """Who writes into an output folder: a recording, a simulation, or the batch itself."""

    folder: Path
    identity: str
    # Files that are known to be its own though its ledger lacks them, as after earlier releases.
    inherited: Collection[str] = ()
    ledger: str = ""  # a recording's is named after its outputs, and any other after the identity

    @property
    def _ledger(self) -> Path:
        name = self.ledger or "." + hashlib.sha256(os.fsencode(self.identity)).hexdigest()[:16]
        return self.folder / STATE_FOLDER / f"{name}.json"

    def stored(self) -> dict[str, Any]:
        """Its ledger; empty if there is none, or it is damaged."""
        return _read(self._ledger, {})

    def _written(self, name: str) -> list[int] | None:
        """The size, time and checksum with which it wrote a file; None if it did not."""
        if name in (files := self.stored().get("files", {})):
            return files[name]
        # Releases 0.3.0 and 0.4.0 kept a claim for each name. The first stored no content.
        claim = hashlib.sha256(os.fsencode(folded(name))).hexdigest()[:32]
        identity, spelling, *content = _read(self.folder / STATE_FOLDER / "claims" / claim, [0, 0])
        return content if spelling == name and (self.ledger or identity == self.identity) else None

    def is_changed(self, name: str, written_size: int | None = None) -> bool:
        """Whether someone has changed a file since it was written. An empty one holds no change.

        `written_size` is all that may be known of a file of an earlier release.
        """
        path, content = self.folder / name, self._written(name)
        if not os.path.isfile(path) or not (size := path.stat().st_size):
            return False
        if not content:
            return written_size not in (None, size)
        return size != content[0] or (
            path.stat().st_mtime_ns != content[1] and _checksum(path) != content[2]
        )

    def is_as_written(self, name: str) -> bool:
        """Whether a file is known to be its own and unchanged, which takes a checksum."""
        return bool(self._written(name)) and not self.is_changed(name)

    def obstacle(self, name: str) -> str:
        """Why it may not write a file of this name; empty if it may."""
        path = self.folder / name
        if name in self.inherited or not os.path.lexists(path) or self._written(name) is not None:
            return ""
        for other in (_read(own, {}) for own in (self.folder / STATE_FOLDER).glob("*.json")):
            if folded(name) in map(folded, other.get("files", {})):
                return f"{path} is already the output of {other['owner']}"
        return f"{path} exists, and bsstool did not write it"

    def check(self, name: str) -> None:
        if obstacle := self.obstacle(name):
            raise BssError(f"{obstacle}. Nothing was replaced; move it, or choose another -o.")

    def publish(self, staging: Path, entries: Mapping[str, Any] | None = None) -> None:
        """Move all staged files into place; or none, if one is refused.

        The `entries` go into its ledger, and take effect with the files.
        """
        files = sorted(staging.iterdir())
        contents = dict(zip(files, thread_map(_saved_content, files), strict=True))
        with workspace(self.folder, ".publishing"):
            _move_committed(self.folder)
            # Runs of a session each bring its electrodes' table, and the first one's stays.
            for path in filter(self._is_there_already, files):
                path.unlink()
                del contents[path]
            for path in contents:
                self.check(path.name)
            ledger = {"owner": self.identity, "files": {}, **self.stored(), **(entries or {})}
            ledger["files"] |= {path.name: content for path, content in contents.items()}
            (staging / STATE_FOLDER).mkdir()
            (staging / STATE_FOLDER / self._ledger.name).write_text(json.dumps(ledger))
            with if_stopped(lambda: _move_committed(self.folder)):
                staging.rename(self.folder / STATE_FOLDER / _COMMITTED)
                _move_committed(self.folder)
        staging.mkdir()

    def _is_there_already(self, staged: Path) -> bool:
        target = self.folder / staged.name
        is_taken = bool(self.obstacle(staged.name)) and target.is_file()
        return is_taken and filecmp.cmp(staged, target, shallow=False)

    def discard(self, name: str) -> None:
        """Delete a file of its own. Anyone else's stays, and so does one that was changed."""
        if not (self.obstacle(name) or self.is_changed(name)):
            (self.folder / name).unlink(missing_ok=True)

    def write(self, name: str, content: str | Path) -> Path:
        """Publish one file: this text, or a copy of that file."""
        if self.is_changed(name):
            raise BssError(f"{self.folder / name} {CHANGED}. Move it, or choose another -o.")
        with workspace(self.folder, name) as staging:
            if isinstance(content, Path):
                (staging / name).write_bytes(content.read_bytes())
            else:
                (staging / name).write_text(content, encoding="utf-8", errors="backslashreplace")
            self.publish(staging)
        return self.folder / name


def marked(folder: Path, names: Collection[str], mark: str) -> list[str]:
    """Those files with the `mark` near their start, by which ours are known without a ledger."""

    def has_mark(name: str) -> bool:
        with (folder / name).open("rb") as file:
            return mark.encode() in file.read(512)

    return [name for name in names if os.path.isfile(folder / name) and has_mark(name)]

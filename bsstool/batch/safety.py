"""Locks that die with their process, and hidden folders in which files are finished."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bsstool.batch.discovery import STATE_FOLDER
from bsstool.runtime.errors import BssError, reason
from bsstool.runtime.stopping import afterwards


class BusyError(Exception):
    """Another run holds the lock."""


@contextmanager
def workspace(folder: Path, name: str, *, wait: bool = True) -> Iterator[Path]:
    """Hold the lock of `name` in an output folder, and give an empty hidden folder to write in.

    Whatever is still in it afterwards is deleted, and so is an output folder that was made in vain.
    """
    state = folder / STATE_FOLDER
    made = [path for path in (state, folder, *folder.parents) if not os.path.isdir(path)]
    lock, staging = state / f"{name}.lock", state / f"{name}.partial"
    descriptor = _locked(lock, wait)

    def release() -> None:
        shutil.rmtree(staging, ignore_errors=True)
        lock.unlink(missing_ok=True)
        os.close(descriptor)
        with suppress(OSError):
            if os.listdir(folder) == [STATE_FOLDER]:  # noqa: PTH208
                for path in dict.fromkeys([state, *made]):
                    path.rmdir()

    with afterwards(release):
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        yield staging


def _opened(lock: Path, tries: int = 20) -> int:
    try:
        lock.parent.mkdir(parents=True, exist_ok=True)
        return os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        if tries and isinstance(error, FileNotFoundError | FileExistsError):
            return _opened(lock, tries - 1)  # another process has just cleared the folder away
        raise BssError(
            f"cannot write to {lock.parents[1]} ({reason(error)}). Choose a folder with -o."
        ) from error


def _locked(lock: Path, wait: bool) -> int:
    while True:
        descriptor = _opened(lock)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            # The last holder deletes the file, so the lock counts only if it is still on the path.
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor
        except FileNotFoundError:
            pass
        except BaseException as error:
            os.close(descriptor)
            raise (BusyError() if isinstance(error, BlockingIOError) else error) from None
        os.close(descriptor)


def share_like(folder: Path) -> None:
    """Give this process's files the access of an output `folder`'s, whatever the user's umask."""
    with suppress(OSError):
        os.umask(~(folder / STATE_FOLDER).stat().st_mode & 0o777)


def clear_leftovers(folder: Path) -> None:
    """Delete what dead runs left behind. A living run's files are locked, and stay."""
    with suppress(OSError, BssError):
        for name in {
            p.stem for p in (folder / STATE_FOLDER).iterdir() if p.suffix in (".lock", ".partial")
        }:
            with suppress(BusyError), workspace(folder, name, wait=False):
                pass

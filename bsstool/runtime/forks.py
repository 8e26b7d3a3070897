"""Chunks of a long recording, shared among copies of this process.

Cleaning a chunk takes thousands of small NumPy calls, between which threads wait for each other.
A forked copy waits for nobody, and already has everything that the work needs.
"""

import gc
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any, NamedTuple, NoReturn, TypeVar

from bsstool.runtime.errors import BssError
from bsstool.runtime.memory import release_freed_memory
from bsstool.runtime.threads import thread_count, thread_stream, use_threads

T = TypeVar("T")
R = TypeVar("R")

_LEAST_ITEMS = 6  # with fewer, threads are done as soon
_MOST_FORKS = 4  # each holds a chunk, so this bounds the memory
_PIPE_BYTES = 1 << 20  # the most that Linux grants without privileges
_is_allowed = _is_fork = False


class _Fork(NamedTuple):
    pid: int
    answers: IO[bytes]


def allow_forks() -> None:
    """For a process that is bsstool's own. A user's program may hold what a fork would break."""
    global _is_allowed
    _is_allowed = sys.platform == "linux"


def fork_stream(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Like `thread_stream`, for a `function` whose results pickle. What it changes is lost."""
    count = min(thread_count(), _MOST_FORKS)
    if not _is_allowed or count < 2 or len(items) < _LEAST_ITEMS:
        yield from thread_stream(function, items)
        return
    release_freed_memory()
    forks: list[_Fork] = []
    try:
        try:
            for first in range(count):
                forks.append(_forked(function, items[first::count], forks))
        except OSError:  # no more processes are allowed
            yield from thread_stream(function, items)
            return
        for index in range(len(items)):
            yield _next_answer(forks[index % count])
    finally:
        for fork in forks:
            _end(fork)


def _end(fork: _Fork) -> None:
    fork.answers.close()
    with suppress(ProcessLookupError, ChildProcessError):  # if SIGCHLD is ignored
        os.kill(fork.pid, signal.SIGKILL)
        os.waitpid(fork.pid, 0)


@contextmanager
def locked_against_forks(file: IO[bytes]) -> Iterator[None]:
    """Forks share a file's position, so those that write to one must take turns."""
    if not _is_fork:
        yield
        return
    import fcntl

    fcntl.lockf(file, fcntl.LOCK_EX)
    try:
        yield
    finally:
        fcntl.lockf(file, fcntl.LOCK_UN)


def _forked(function: Callable[[T], R], items: Sequence[T], others: list[_Fork]) -> _Fork:
    import fcntl  # which Windows lacks

    reading, writing = os.pipe()
    with suppress(OSError):
        fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    # Python warns of forks beside threads. Ours only wait, or hold nothing that a fork needs.
    with os.fdopen(writing, "wb") as pipe, warnings.catch_warnings(action="ignore"):
        answers = os.fdopen(reading, "rb")
        if pid := os.fork():
            return _Fork(pid, answers)
        # With no reader left but the parent, a fork ends at its next answer if the parent dies.
        for own in (answers, *(other.answers for other in others)):
            own.close()
        return _answer(function, items, pipe)


def _answer(function: Callable[[T], R], items: Sequence[T], pipe: IO[bytes]) -> NoReturn:
    global _is_fork
    _is_fork = True
    try:
        for number in (signal.SIGINT, signal.SIGTERM):  # the parent alone tidies up
            signal.signal(number, signal.SIG_DFL)
        gc.freeze()  # collecting the parent's garbage could write to its files
        use_threads(1)
        for item in items:
            answer: tuple[R | None, Exception | None]
            try:
                answer = function(item), None
            except Exception as error:
                answer = None, error
            pickle.dump(answer, pipe, pickle.HIGHEST_PROTOCOL)
            pipe.flush()
    finally:
        os._exit(0)


def _next_answer(fork: _Fork) -> Any:
    try:
        result, error = pickle.load(fork.answers)
    except (EOFError, pickle.UnpicklingError):
        raise BssError(
            "a worker process was killed, perhaps for lack of memory. Run again, or lower -j."
        ) from None
    if error:
        raise error
    return result

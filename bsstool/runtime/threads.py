"""The threads of one process.

BLAS runs single-threaded and the work is split here, in pieces that do not depend on the
number of threads. Results are therefore the same on one core and on many.
"""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from threading import Lock, local
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_limit: int | None = None
_thread = local()  # `has_share` in the threads that take shares of a work, and split it no further
_blas_lock = Lock()
_blas_holders: list[Any] = []  # for each running call, what restores the program's own limits


def cgroup_cpus(root: Path = Path("/sys/fs/cgroup")) -> float:
    """The container's CPU quota in cores; infinite where there is none."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = " ".join((root / name).read_text() for name in names).split()
            if int(quota) > 0:
                return int(quota) / int(period)
        except (OSError, ValueError):
            continue
    return math.inf


@cache
def available_cpus() -> int:
    """Cores this process may use, by affinity and container quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.ceil(min(allowed or 1, cgroup_cpus())))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. Of calls that overlap, the last to end gives it its threads back."""
    from threadpoolctl import threadpool_limits

    with _blas_lock:
        _blas_holders.append(_blas_holders[0] if _blas_holders else threadpool_limits(1))
    try:
        yield
    finally:
        with _blas_lock:
            limits = _blas_holders.pop()
            if not _blas_holders:
                limits.restore_original_limits()


def use_threads(count: int) -> None:
    global _limit
    _limit = count


@cache
def _pool(size: int, _process: int) -> ThreadPoolExecutor:
    # Keyed by process, since a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(size, thread_name_prefix="bsstool")


def thread_count() -> int:
    return 1 if getattr(_thread, "has_share", False) else _limit or available_cpus()


def _as_share(function: Callable[..., R], *arguments: Any) -> R:
    _thread.has_share = True
    return function(*arguments)


def _start_share(size: int, function: Callable[..., R], *arguments: Any) -> Future[R]:
    return _pool(size, os.getpid()).submit(_as_share, function, *arguments)


def thread_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`[function(item) for item in items]`, shared between the caller and the pool."""
    size = thread_count()
    results: dict[int, R] = {}
    waiting = iter(range(len(items)))

    def work() -> None:
        for index in waiting:
            results[index] = function(items[index])

    helpers = [_start_share(size, work) for _ in range(min(size, len(items)) - 1)]
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [results[index] for index in range(len(items))]


def thread_stream(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Like `map`, but works a few items ahead while the caller uses the last result."""
    size = thread_count()
    if size == 1:
        yield from map(function, items)
        return
    ahead = []
    for item in items:
        ahead.append(_start_share(size, function, item))
        if len(ahead) > min(size, 4):  # each item in flight holds a block of signal
            yield ahead.pop(0).result()
    while ahead:
        yield ahead.pop(0).result()

"""Worker processes, each with one task at a time, so that a death costs only that task."""

import gc
import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path

from bsstool.batch.execution import execute
from bsstool.batch.task import Task
from bsstool.report.outcome import Outcome
from bsstool.runtime.forks import allow_forks
from bsstool.runtime.memory import keep_freed_memory
from bsstool.runtime.stopping import afterwards
from bsstool.runtime.threads import available_cpus, use_threads

_BYTES_PER_JOB = 1 << 30


def default_jobs() -> int:
    """One for each core, as far as the machine's or the container's memory goes."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path("/sys/fs/cgroup", limit).read_text()))
    return max(1, min(available_cpus(), memory // _BYTES_PER_JOB))


class _Worker:
    def __init__(self, threads: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.scratch = tempfile.mkdtemp(prefix="bsstool-")  # since a killed worker cannot tidy up
        self.connection, theirs = context.Pipe()
        self.process = context.Process(
            target=_serve, args=(theirs, threads, self.scratch), daemon=True
        )
        self.process.start()
        theirs.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        shutil.rmtree(self.scratch, ignore_errors=True)
        self.connection.close()


def _serve(connection: Connection, threads: int, scratch: str) -> None:
    tempfile.tempdir = scratch
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    threading.Thread(target=_die_with_parent, args=(scratch,), daemon=True).start()
    use_threads(threads)
    keep_freed_memory()
    allow_forks()
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send(execute(*connection.recv()))
            gc.collect()  # cycles hold the last recording's page and result


def _die_with_parent(scratch: str) -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)


def in_workers(tasks: Sequence[Task], jobs: int) -> Iterator[Outcome]:
    """Outcomes as they come. What another run is working on is put off until the end."""
    waiting = deque((task, False) for task in tasks)
    jobs = min(jobs, len(tasks))
    idle: list[_Worker] = []
    busy: dict[Connection, tuple[_Worker, Task]] = {}

    def stop_all() -> None:
        for worker in idle + [worker for worker, _ in busy.values()]:
            worker.stop()

    with afterwards(stop_all):
        while waiting or busy:
            while waiting and len(busy) < jobs:
                worker = idle.pop() if idle else _Worker(max(1, available_cpus() // jobs))
                message = waiting.popleft()
                busy[worker.connection] = worker, message[0]
                with suppress(ConnectionError):  # a death shows when the answer is read
                    worker.connection.send(message)
            ready = wait(list(busy))
            for connection in [item for item in busy if item in ready]:
                worker, task = busy.pop(connection)
                try:
                    outcome = connection.recv()
                    idle.append(worker)
                except (EOFError, ConnectionError):
                    worker.stop()
                    cause = (
                        "its worker process was killed, "
                        "perhaps for lack of memory. Run again, or lower -j."
                    )
                    outcome = Outcome.failed(task.input, cause)
                if outcome is None:
                    waiting.append((task, True))
                else:
                    yield outcome

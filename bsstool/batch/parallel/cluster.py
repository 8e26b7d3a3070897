"""The same tasks on a Dask cluster that shares the file system."""

import logging
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bsstool import __version__
from bsstool.batch.execution import execute
from bsstool.batch.task import Session, Task
from bsstool.report.outcome import Outcome
from bsstool.runtime.errors import SettingsError, reason
from bsstool.runtime.threads import use_threads
from bsstool.settings import Settings

_CONNECT_SECONDS = 15
_PATIENCE_SECONDS = 3


def on_cluster(tasks: Sequence[Task], address: str) -> Iterator[Outcome]:
    """Outcomes as they come.

    Dask blames every task that a dead worker held. So the blamed ones get a second try at the
    end, one at a time, and only one that kills its worker then fails.
    """
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise SettingsError(
            "--scheduler needs an extra: pip install '.[cluster]' in bsstool's folder."
        ) from None
    for name in ("distributed", "distributed.client"):  # the client's has a level of its own
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise SettingsError(f"no Dask scheduler answers at {address} ({reason(error)}).") from error
    with client:

        def submit(task: Task) -> Any:
            return client.submit(_execute_there, _absolute(task), __version__, pure=False)

        sent, blamed = {submit(task): task for task in tasks}, []
        for future in _as_finished(list(sent), client, address):
            task = sent.pop(future)
            if future.status == "error" and isinstance(future.exception(), KilledWorker):
                blamed.append(task)
            else:
                yield _outcome(task, future)
        for task in blamed:
            yield _outcome(task, next(_as_finished([submit(task)], client, address)))


def _as_finished(futures: list[Any], client: Any, address: str) -> Iterator[Any]:
    """Also those that were lost with the scheduler. Waiting for a first worker is said once."""
    began, has_said = time.monotonic(), False
    while futures:
        is_lost = client.status != "running"
        finished = {future for future in futures if is_lost or future.done()}
        futures = [future for future in futures if future not in finished]
        yield from finished
        if not has_said and time.monotonic() - began > _PATIENCE_SECONDS:
            with suppress(Exception):  # a lost scheduler is dealt with above
                began, has_said = time.monotonic(), not client.nthreads()
            if has_said:
                sys.stderr.write(f"The scheduler at {address} has no workers. Waiting for one.\n")
        time.sleep(0.05)


def _outcome(task: Task, future: Any) -> Outcome:
    if not future.done() or future.cancelled():
        return Outcome.failed(task.input, "the scheduler has stopped. Start it, and run again.")
    try:
        outcome = future.result()
    except Exception as error:
        return Outcome.failed(task.input, f"the cluster could not do it ({reason(error)}).")
    outputs = {key: str(task.folder / Path(path).name) for key, path in outcome.outputs.items()}
    final = outcome.final and str(task.folder / Path(outcome.final).name)
    return replace(outcome, input=str(task.input), outputs=outputs, final=final)


def _absolute(task: Task) -> Task:
    """Workers have another working folder."""

    def there(name: str | None) -> str | None:
        return str(Path(name).absolute()) if name and Path(name).is_file() else name

    own: Settings = task.settings
    settings = replace(
        own,
        reading=replace(own.reading, montage=there(own.reading.montage)),
        scoring=replace(own.scoring, truth=there(own.scoring.truth)),
        cleaning=replace(own.cleaning, from_result=there(own.cleaning.from_result)),
    )
    session = task.session and Session(
        tuple(run.absolute() for run in task.session.runs), task.session.folder.absolute()
    )
    return replace(
        task,
        input=task.input.absolute(),
        folder=task.folder.absolute(),
        settings=settings,
        session=session,
        summary=task.summary and task.summary.absolute(),
    )


def _execute_there(task: Task, version: str) -> Outcome | None:
    import numpy  # noqa: F401 (its BLAS must be loaded before it can be limited)
    from threadpoolctl import threadpool_limits

    if version != __version__:
        return Outcome.failed(
            task.input, f"a worker has bsstool {__version__}, not {version}. Install the same."
        )
    threadpool_limits(1)
    use_threads(1)  # Dask gives each task one core
    return execute(task)

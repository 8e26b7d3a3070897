"""What a run prints: results on standard output, everything else on standard error."""

import json
import math
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from bsstool.report.outcome import Outcome
from bsstool.runtime.errors import SettingsError, reason
from bsstool.runtime.plaintext import printable
from bsstool.runtime.stopping import if_stopped
from bsstool.settings.formats import BY_EXTENSION

Progress = Callable[[str, float | None], None]
_ERASE_BAR_SHOW_CURSOR = b"\r\x1b[2K\x1b[?25h"


class Console:
    def __init__(self, as_json: bool, quiet: bool, verbose: bool, log_file: Path | None) -> None:
        self.as_json, self.quiet, self.verbose = as_json, quiet, verbose
        self.counts: Counter[str] = Counter()
        self.warned: Counter[str] = Counter()  # recordings, by the text of a printed warning
        self._log_file = log_file
        self._live: Any = None
        if log_file:
            _check_log_file(log_file)
        self.log("started: bsstool " + " ".join(sys.argv[1:]))

    def log(self, *lines: str) -> None:
        if self._log_file:
            now = datetime.now().astimezone().isoformat(timespec="seconds")
            try:
                with self._log_file.open("a", encoding="utf-8") as file:
                    file.writelines(f"{now} {printable(line)}\n" for line in lines)
            except OSError as error:  # the work matters more than its log
                self._log_file = None
                self._write(f"Warning: the log ends here ({reason(error)}).", error=True)

    def _write(self, text: str, *, error: bool = False) -> None:
        if self._live:
            self._live.stop()
        print(text, file=sys.stderr if error else sys.stdout, flush=True)
        if self._live:
            self._live.start()

    def show(self, text: str) -> None:
        """A result for people, already made printable."""
        if not (self.quiet or self.as_json):
            self._write(text)

    def note(self, line: str) -> None:
        self.log(line)
        if not self.quiet:
            self._write(printable(line), error=True)

    def report(self, outcome: Outcome, details: str = "", is_brief: bool = False) -> None:
        """In a batch it `is_brief`: concerns are only named, and no warning is printed twice."""
        self.counts[outcome.status] += 1
        for warning in outcome.warnings if outcome.status == "ok" else outcome.news:
            if warning in outcome.figures.get("notes", ()):
                self.log(f"Note: {outcome.input}: {warning}")
            elif is_brief and (warning in outcome.concerns or self.warned[warning]):
                self.log(f"Warning: {outcome.input}: {warning}")
                self.warned[warning] += warning not in outcome.concerns
            else:
                self.note(f"Warning: {outcome.input}: {warning}")
                self.warned[warning] += 1
        self.log(
            f"{outcome.status}: {outcome.input}: {outcome.error or outcome.headline}",
            *outcome.traceback.splitlines(),
        )
        if self.as_json:
            self._write(json.dumps(_as_json(outcome)))
        if outcome.status == "failed":
            self._write(printable(f"Error: {outcome.input}: {outcome.error}"), error=True)
        elif details:
            self.show(details)
        else:
            again = " (done before)" if outcome.status == "skipped" else ""
            self.show(printable(f"{outcome.input}: {outcome.brief}{again}"))

    def finish(self) -> None:
        self.log("finished")
        if self.counts["failed"]:
            sys.exit(1)

    @contextmanager
    def progress(self) -> Iterator[Progress]:
        if self.quiet or not sys.stderr.isatty():
            yield lambda _stage, _done: None
            return
        import rich.console
        import rich.progress as bars

        columns = (
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn(),
        )
        terminal = rich.console.Console(stderr=True)
        with bars.Progress(
            *columns, console=terminal, transient=True, redirect_stdout=False
        ) as self._live:
            bar = self._live.add_task("starting", total=None)

            def update(stage: str, done: float | None) -> None:
                self._live.tasks[0].total = None if done is None else 1.0
                self._live.update(bar, description=stage, completed=min(done or 0, 0.999))

            try:
                with if_stopped(lambda: os.write(sys.stderr.fileno(), _ERASE_BAR_SHOW_CURSOR)):
                    yield update
            finally:
                self._live = None


def _check_log_file(path: Path) -> None:
    """Appending to a recording by a slip of the shell would damage it."""
    try:
        with path.open("a+b") as file:
            if path.is_file():
                file.seek(0)
                start = file.read(4096)
                if start and (
                    path.suffix.lower() in BY_EXTENSION.keys() - {".txt"} or b"\0" in start
                ):
                    raise SettingsError(f"--log-file {path} is not a log. Choose another file.")
    except OSError as error:
        raise SettingsError(f"--log-file cannot be written ({reason(error)}).") from error


def _as_json(outcome: Outcome) -> Any:
    return _without_nan(
        {
            "input": outcome.input,
            "status": outcome.status,
            "outputs": outcome.outputs,
            "warnings": outcome.warnings,
            "error": outcome.error,
            **outcome.figures,
            **outcome.extras,
            "seconds": round(outcome.seconds, 3),
        }
    )


def _without_nan(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""python relay.py SECONDS COMMAND...: prints the command's wall time, peak MiB and wait status."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from threading import Thread, Timer

_POLL_SECONDS = 0.7


def _kibibytes(pid: int) -> int:
    """Of a process and all below it, with each shared page counted once."""
    with suppress(OSError, IndexError):
        own = int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
        listed = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")]
        return own + sum(_kibibytes(int(child)) for child in " ".join(listed).split())
    return 0


def _watch(pid: int, sizes: list[int]) -> None:
    while True:
        time.sleep(_POLL_SECONDS)
        sizes.append(_kibibytes(pid))


if __name__ == "__main__":
    began, sizes = time.perf_counter(), [0]
    command = subprocess.Popen(sys.argv[2:], stdout=subprocess.DEVNULL)
    timer = Timer(float(sys.argv[1]), command.kill)
    timer.start()
    Thread(target=_watch, args=(command.pid, sizes), daemon=True).start()
    _, status, usage = os.wait4(command.pid, 0)
    timer.cancel()
    print(time.perf_counter() - began, max(usage.ru_maxrss, *sizes) / 1024, status)

"""Warnings of the libraries that read for us, passed on in our own form."""

import io
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

_LOGGERS = ("pyxdf", "wfdb")
# These say nothing about the recording, or only what bsstool corrects or reports by itself.
_IRRELEVANT = re.compile(
    r"naming conventions|preload|No coordinate information|Not setting position|MaxShield|"
    r"Internal Active Shielding|'boundary' events|Channel names are not unique|head size|"
    r"Estimated head radius|Unknown types found|unit for channel|different (high|low)pass",
    re.IGNORECASE,
)
_FOR_PROGRAMMERS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ResourceWarning,
    ImportWarning,
)


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def relayed() -> Iterator[list[str]]:
    """Gives a list that holds the warnings, one sentence each, once the block has ended."""
    found: list[str] = []
    collector = _Collector()
    for name in _LOGGERS:
        logging.getLogger(name).addHandler(collector)
    try:
        # MNE logs to standard output, which belongs to the results.
        with warnings.catch_warnings(record=True) as caught, redirect_stdout(io.StringIO()):
            warnings.simplefilter("always")
            yield found
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).removeHandler(collector)
    texts = [
        str(item.message) for item in caught if not issubclass(item.category, _FOR_PROGRAMMERS)
    ]
    for text in dict.fromkeys(texts + collector.messages):
        if not _IRRELEVANT.search(text):
            found.append(f"The reader warns: {' '.join(text.split())[:400].rstrip('.')}.")

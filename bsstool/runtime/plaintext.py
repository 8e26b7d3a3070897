"""Reading text as people save it, and writing users' text so that it stays text."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that starts with `head`; Windows-1252 if it is not Unicode."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # A stray byte among letters that are valid UTF-8 does not make it a code page.
        return "cp1252" if head.decode("utf-8", "ignore").isascii() else "utf-8"
    return "utf-8"


def read_text(path: Path) -> str:
    """A small text file, whatever its encoding and line ends."""
    content = path.read_bytes()
    text = content.decode(detect_encoding(content + b"\n"), errors="replace")
    return re.sub("\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def printable(text: object) -> str:
    """One line with control characters spelled out, so that it cannot steer a terminal."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], str(text))


def cell(value: object) -> str:
    """A table cell. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if value is None:
        return ""
    if isinstance(value, list):
        are_sentences = any(item.endswith(".") and " " in item for item in value)
        value = (" " if are_sentences else ",").join(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.7g}"
    text = printable(value)
    is_formula = isinstance(value, str) and text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + text if is_formula else text


def delimited(rows: Iterable[Sequence[object]], separator: str = "\t") -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=separator, lineterminator="\n")
    writer.writerows([cell(value) for value in row] for row in rows)
    return buffer.getvalue()


def rounded(value: object) -> str:
    """A value as it is shown to people."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.3f}"
    return "" if value is None else printable(value)


def figure(value: float) -> str:
    """A number with about three digits, and never with an exponent."""
    return f"{value:.0f}" if abs(value) >= 100 else f"{round(value, 3):.3g}"


def aligned(rows: Sequence[Sequence[object]]) -> str:
    """A plain-text table whose first row is the heading. Numbers align to the right."""
    texts = [[rounded(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    numeric = [isinstance(value, int | float) for value in rows[-1]]
    return "\n".join(
        "  ".join(
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in texts
    )


def listing(names: Iterable[object], most: int = 8) -> str:
    shown = [str(name) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def times_text(spans: Iterable[Iterable[float]], most: int = 3) -> str:
    """Spans in seconds for a sentence, as in '1.5–2.0 s, 7.1–9.4 s'."""
    return listing((f"{start:.1f}–{stop:.1f} s" for start, stop in spans), most)

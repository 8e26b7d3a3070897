"""The annotations of a WFDB record, in the file of its reference annotator."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from wfdb.io.annotation import ann_labels

from bsstool.formats.wfdb.entries import Entry, encoded, parse
from bsstool.recording.annotation import Annotation, Field
from bsstool.recording.base import first_sample_from
from bsstool.runtime.plaintext import printable

SYMBOL = "symbol"  # the field that makes an annotation one of WFDB's codes, such as a beat
NUMBERS = ("subtype", "chan", "num")  # its other fields
LONGEST_NOTE = 255
_SYMBOLS = {label.label_store: label.symbol for label in ann_labels if label.label_store}
_CODES = {symbol: code for code, symbol in _SYMBOLS.items()}
_COMMENT = _CODES['"']  # its note is all that it says
_RESOLUTION = re.compile(r"## time resolution: (\d{1,9}(?:\.\d{0,20})?)")
_DEFINITION = re.compile(r"(\d{1,2}) (\S+)")


def in_ascii(text: str) -> str:
    return printable(text).encode("ascii", "replace").decode().strip()


def _text(note: bytes) -> str:
    try:
        return note.decode().rstrip("\0")
    except UnicodeDecodeError:
        return note.decode("latin-1").rstrip("\0")


class AnnotationFile(NamedTuple):
    entries: list[Entry]
    rate: float  # of its clock, in Hz
    annotations: list[Annotation]  # a text is the symbol, and then any note


def read_annotations(path: Path, frame_rate: float) -> AnnotationFile:
    """Comments at time 0 that begin with ## give the clock's rate and define further codes."""
    entries, symbols, annotations = parse(path.read_bytes()), dict(_SYMBOLS), []
    rate, is_defining = frame_rate, False
    for entry in entries:
        note = _text(entry.note)
        if entry.code == _COMMENT and not entry.time and (is_defining or note.startswith("## ")):
            if found := _RESOLUTION.match(note):
                rate = float(found[1]) or rate
            elif found := _DEFINITION.match(note):
                symbols[int(found[1])] = found[2]
            else:
                is_defining = note.startswith("## annotation type definitions")
        elif entry.code:
            symbol = symbols.get(entry.code, f"[{entry.code}]")
            fields: dict[str, Field] = {n: v for n in NUMBERS if (v := getattr(entry, n))}
            is_note = entry.code == _COMMENT and note
            text = note if is_note else f"{symbol} {note}".strip()
            fields |= {} if is_note else {SYMBOL: symbol}
            annotations.append(Annotation(entry.time / rate, 0.0, text, fields))
    return AnnotationFile(entries, rate, annotations)


def _entry(own: Annotation, rate: float) -> Entry:
    """Any text but that of WFDB's own codes is a comment, so that a marker S 1 is no beat."""
    symbol, _, rest = own.text.partition(" ")
    is_code = symbol in _CODES and symbol == own.fields.get(SYMBOL)
    note = in_ascii(rest if is_code else own.text)[:LONGEST_NOTE].encode()
    numbers = [v if isinstance(v := own.fields.get(name, 0), int) else 0 for name in NUMBERS]
    code = _CODES[symbol] if is_code else _COMMENT
    return Entry(first_sample_from(own.onset, rate), code, note, *numbers)


def write_annotations(
    annotations: Iterable[Annotation], header: Path, rate: float, kept: Iterable[Entry] = ()
) -> None:
    """`kept` are the entries of the original, whose clock has this `rate`."""
    entries = [
        *kept,
        *(_entry(annotation, rate) for annotation in sorted(annotations) if annotation.onset >= 0),
    ]
    if entries:
        header.with_suffix(".atr").write_bytes(encoded(sorted(entries, key=lambda item: item.time)))

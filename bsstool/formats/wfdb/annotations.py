"""The annotations of a WFDB record, in the file of its reference annotator."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import wfdb

from bsstool.recording.annotation import Annotation, Field
from bsstool.recording.base import first_sample_from
from bsstool.runtime.plaintext import printable

SYMBOL = "symbol"  # the field that makes an annotation one of WFDB's codes, such as a beat
NUMBERS = ("subtype", "chan", "num")  # its other fields
LONGEST_NOTE = 255
_COMMENT = '"'  # the symbol whose note is all that it says


def in_ascii(text: str) -> str:
    return printable(text).encode("ascii", "replace").decode().strip()


def read_annotations(record: Path, frame_rate: float) -> list[Annotation]:
    """A text is the symbol, and then any note."""
    found, annotations = wfdb.rdann(str(record), "atr"), []
    for index, (symbol, note) in enumerate(zip(found.symbol, found.aux_note, strict=True)):
        note = note.rstrip("\0")
        fields: dict[str, Field] = {n: int(v) for n in NUMBERS if (v := getattr(found, n)[index])}
        is_note = symbol == _COMMENT and note
        text = note if is_note else f"{symbol} {note}".strip()
        onset = int(found.sample[index]) / (found.fs or frame_rate)
        annotations.append(
            Annotation(onset, 0.0, text, fields | ({} if is_note else {SYMBOL: symbol}))
        )
    return annotations


def write_annotations(annotations: Iterable[Annotation], header: Path, frame_rate: float) -> None:
    """Any text but that of WFDB's own codes is a comment, so that a marker S 1 is no beat."""
    rows = []
    for own in sorted(annotations):
        symbol = str(own.fields.get(SYMBOL, ""))
        is_code = bool(symbol) and own.text.partition(" ")[0] == symbol
        note = in_ascii(own.text.partition(" ")[2] if is_code else own.text)[:LONGEST_NOTE]
        numbers = [v if isinstance(v := own.fields.get(name, 0), int) else 0 for name in NUMBERS]
        if own.onset >= 0:
            sample = first_sample_from(own.onset, frame_rate)
            rows.append((sample, symbol if is_code else _COMMENT, note, *numbers))
    if rows:
        samples, symbols, notes, *columns = map(list, zip(*rows, strict=True))
        numbered = dict(zip(NUMBERS, map(np.array, columns), strict=True))
        folder = str(header.parent)
        wfdb.wrann(
            "new", "atr", np.array(samples), symbols, aux_note=notes, write_dir=folder, **numbered
        )
        header.with_name("new.atr").replace(header.with_suffix(".atr"))

"""EDF+ annotations, which are time-stamped lists in a signal of their own."""

import re

import numpy as np

from bsstool.formats.edf.header import EdfHeader, damaged, decode
from bsstool.numerics.arrays import Array, Span
from bsstool.recording.annotation import Annotation

_SECONDS = rb"\d+(?:[.,]\d*)?"
_TIME_STAMPED_LIST = re.compile(rb"([+-]%b)(?:\x15(%b)?)?\x14([^\0]*)" % (_SECONDS, _SECONDS))
_BARE_ONSET = re.compile(rb"[+-]%b(?:\x15%b)?" % (_SECONDS, _SECONDS))


def _seconds(text: bytes | None) -> float:
    return float(text.replace(b",", b".")) if text else 0.0


def read_annotations(header: EdfHeader) -> tuple[Array, list[Annotation]]:
    """The onset of every record, and the annotations, in seconds after the header's start time."""
    onsets = np.arange(header.n_records) * header.record_duration
    annotations: list[Annotation] = []
    if not header.annotation_signals:
        return onsets, annotations
    for first, last in header.blocks(0, header.n_records):
        records = header.records(first, last)
        signals = [map(bytes, records[:, header.columns[s]]) for s in header.annotation_signals]
        for index, lists in enumerate(zip(*signals, strict=True), first):
            if time_keeping := _TIME_STAMPED_LIST.match(lists[0]):
                onsets[index] = _seconds(time_keeping[1])
            elif lists[0].strip(b"\0") or header.is_discontinuous:
                raise damaged(
                    f"record {index + 1} does not begin with its time, so the records are "
                    "shifted (as by a transfer in text mode)"
                )
            elif index:
                onsets[index] = onsets[index - 1] + header.record_duration
            content = b"\0".join(lists)
            if not (time_keeping and content[time_keeping.start(3) :].rstrip(b"\0") == b"\x14"):
                annotations += _parse_lists(content)  # most records hold only their time
    return onsets, sorted(annotations, key=lambda annotation: annotation.onset)


def _parse_lists(content: bytes) -> list[Annotation]:
    annotations = []
    for onset, duration, texts in _TIME_STAMPED_LIST.findall(content):
        previous = None
        for text in texts.split(b"\x14"):
            if previous == b"" and _BARE_ONSET.fullmatch(text):
                # Nihon Kohden leaves out the zero byte that ends the time-keeping list.
                onset, _, duration = text.partition(b"\x15")
            elif text:
                annotations.append(Annotation(_seconds(onset), _seconds(duration), decode(text)))
            previous = text
    return annotations


def as_written(text: str) -> str:
    """Without the three bytes that end a list's parts."""
    return re.sub("[\0\x14\x15]", " ", text)


def _plain(seconds: float) -> str:
    return f"{seconds:.7f}".rstrip("0").rstrip(".")


def _as_list(annotation: Annotation) -> bytes:
    """One annotation as EDF+'s time-stamped annotation list."""
    onset, duration, text = annotation
    timing = "+" * bool(onset >= 0) + _plain(onset)
    if duration > 0:
        timing += f"\x15{_plain(duration)}"
    return f"{timing}\x14{as_written(text)}\x14\0".encode(errors="replace")


class AnnotationSignal:
    """The bytes of a new annotation signal, with the annotations spread over the records."""

    def __init__(
        self,
        annotations: list[Annotation],
        n_records: int,
        sample_bytes: int,
        timing: tuple[float, float] | None,
    ) -> None:
        """If this signal keeps time, `timing` is the first onset and a record's duration."""
        self._timing, self._per_record = timing, -(-len(annotations) // n_records)
        self._lists = [_as_list(annotation) for annotation in annotations]
        firsts = range(0, len(self._lists), self._per_record or 1)
        longest = max(
            (sum(map(len, self._lists[i : i + self._per_record])) for i in firsts), default=0
        )
        if timing:
            longest += len(f"+{timing[0] + n_records * timing[1]:.7f}") + 3
        self.n_samples = -(-longest // sample_bytes)
        self._size = self.n_samples * sample_bytes

    def records(self, block: Span) -> Array:
        """(records, bytes)."""
        rows = []
        for index in range(*block):
            own = self._lists[index * self._per_record : (index + 1) * self._per_record]
            if self._timing:
                own.insert(
                    0, f"+{_plain(self._timing[0] + index * self._timing[1])}\x14\x14\0".encode()
                )
            rows.append(b"".join(own).ljust(self._size, b"\0"))
        return np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), self._size)

"""The header of an EDF or BDF file, and the layout of its data records."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import cached_property
from itertools import accumulate
from pathlib import Path

import numpy as np

from bsstool.numerics.arrays import Array, Span, spans
from bsstool.recording.base import check_channel_count
from bsstool.runtime.errors import BssError

_LARGEST = 1e15  # of any number in a header; the squares of larger signals overflow
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
    "reserved": 32,
}
_FIELD_STARTS = dict(zip(_SIGNAL_FIELDS, accumulate([0, *_SIGNAL_FIELDS.values()]), strict=False))
_BLOCK_BYTES = 1 << 22
CONTINUITY, RECORD_COUNT = slice(195, 197), slice(236, 244)


def damaged(cause: str) -> BssError:
    return BssError(f"the file is damaged: {cause}. Copy or export it again.")


def decode(text: bytes) -> str:
    try:
        return text.decode("utf-8")
    except UnicodeDecodeError:
        return text.decode("latin-1")


def _number(text: bytes, what: str) -> float:
    try:
        value = float(text.strip(b" \0").replace(b",", b"."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise damaged(f"its {what} is '{decode(text).strip()}', not a number")
    if abs(value) > _LARGEST:
        raise damaged(f"its {what} is {value:g}, which no recording has")
    return value


def _count(text: bytes, what: str, least: int) -> int:
    value = _number(text, what)
    if value < least or not value.is_integer():
        raise damaged(f"its {what} is {value:g}")
    return int(value)


@dataclass
class EdfHeader:
    path: Path
    content: bytes
    n_records: int = 0  # whole records in the file, whatever the header says

    @property
    def n_signals(self) -> int:
        return len(self.content) // 256 - 1

    @property
    def sample_bytes(self) -> int:
        return 3 if self.content[0] == 0xFF else 2

    @property
    def digital_limit(self) -> int:
        return 1 << (8 * self.sample_bytes - 1)

    @cached_property
    def record_duration(self) -> float:
        return _number(self.content[244:252], "record duration")

    @property
    def is_discontinuous(self) -> bool:
        return self.content[CONTINUITY] == b"+D"

    def place(self, field: str, signal: int) -> slice:
        start = 256 + _FIELD_STARTS[field] * self.n_signals + _SIGNAL_FIELDS[field] * signal
        return slice(start, start + _SIGNAL_FIELDS[field])

    def text(self, field: str, signal: int) -> str:
        return decode(self.content[self.place(field, signal)]).strip(" \0")

    def ranges(self, signal: int) -> tuple[float, float, float, float]:
        """Physical minimum and maximum, digital minimum and maximum."""
        low, high, digital_low, digital_high = (
            _number(self.content[self.place(name, signal)], f"{name} of signal {signal + 1}")
            for name in list(_SIGNAL_FIELDS)[3:7]
        )
        return low, high, digital_low, digital_high

    def calibration(self, signal: int) -> tuple[float, float]:
        """Gain and offset from digital to physical; the gain is 0 for an empty range."""
        low, high, digital_low, digital_high = self.ranges(signal)
        gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 0.0
        return gain, low - gain * digital_low

    @cached_property
    def samples(self) -> list[int]:
        field = "samples per record"
        return [_count(self.content[self.place(field, i)], field, 1) for i in range(self.n_signals)]

    @cached_property
    def columns(self) -> list[slice]:
        """Each signal's bytes within a record."""
        ends = list(accumulate(count * self.sample_bytes for count in self.samples))
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @property
    def record_bytes(self) -> int:
        return self.columns[-1].stop

    @cached_property
    def annotation_signals(self) -> list[int]:
        labels = ("edf annotations", "bdf annotations")
        return [i for i in range(self.n_signals) if self.text("label", i).lower() in labels]

    @cached_property
    def data_signals(self) -> list[int]:
        return [i for i in range(self.n_signals) if i not in self.annotation_signals]

    @property
    def start_time(self) -> datetime | None:
        fields = re.findall(rb"\d+", self.content[168:176] + b" " + self.content[176:184])
        try:
            day, month, year, hour, minute, second = map(int, fields)
            return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
        except ValueError:
            return None

    @property
    def is_undated(self) -> bool:
        """EDF+ has this way of saying that the date is unknown."""
        return (
            self.content[88:100] == b"Startdate X " and self.content[168:184] == b"01.01.8500.00.00"
        )

    def blocks(self, first: int, last: int) -> list[Span]:
        """Spans of records that are read at once."""
        return spans(first, last, max(1, _BLOCK_BYTES // self.record_bytes))

    def with_signals(self, signals: list[dict[str, object]]) -> "EdfHeader":
        """With further signals at the end, each given by its fields."""
        count, fixed = self.n_signals + len(signals), bytearray(self.content[:256])
        fixed[184:192], fixed[252:256] = field_of(256 * (count + 1), 8), field_of(count, 4)
        columns = [
            self.content[self.place(name, 0).start : self.place(name, self.n_signals).start]
            + b"".join(field_of(signal.get(name, ""), size) for signal in signals)
            for name, size in _SIGNAL_FIELDS.items()
        ]
        return EdfHeader(self.path, bytes(fixed) + b"".join(columns), self.n_records)

    def annotation_fields(self, n_samples: int) -> dict[str, object]:
        label = f"{'E' if self.sample_bytes == 2 else 'B'}DF Annotations"
        return {"label": label, "samples per record": n_samples} | self.range_fields(-1, 1)

    def range_fields(self, low: float, high: float) -> dict[str, object]:
        """The fields that spread a physical range over all integers. It may widen a little."""
        values = (
            eight_characters(low, -1),
            eight_characters(high, 1),
            -self.digital_limit,
            self.digital_limit - 1,
        )
        return dict(zip(list(_SIGNAL_FIELDS)[3:7], values, strict=True))

    def records(self, first: int, last: int) -> Array:
        """Bytes as (records, bytes per record). Read, not mapped, so that memory stays flat."""
        size = self.record_bytes
        offset = len(self.content) + first * size
        content = np.fromfile(self.path, np.uint8, (last - first) * size, offset=offset)
        if content.size != (last - first) * size:
            raise BssError("the file became shorter while it was read. Run again.")
        return content.reshape(last - first, size)

    def digital(self, records: Array, signal: int) -> Array:
        """One signal's integers as (records, samples per record)."""
        return self.digital_run(records, signal, 1)[:, 0]

    def digital_run(self, records: Array, first: int, count: int) -> Array:
        """(records, count, samples per record), of neighbouring signals with one rate."""
        content = records[:, self.columns[first].start : self.columns[first + count - 1].stop]
        if self.sample_bytes == 2:
            return content.view("<i2").reshape(len(records), count, -1)
        padded = np.zeros((len(records), count, self.samples[first], 4), np.uint8)
        padded[..., 1:] = content.reshape(len(records), count, -1, 3)
        return padded.view("<i4")[..., 0] >> 8

    def store_digital(self, records: Array, signal: int, values: Array) -> None:
        if self.sample_bytes == 2:
            self.digital(records, signal)[:] = values.reshape(len(records), -1)
            return
        content = values.astype("<i4").view(np.uint8).reshape(len(records), -1, 4)
        records[:, self.columns[signal]] = content[..., : self.sample_bytes].reshape(
            len(records), -1
        )


def read_header(path: Path) -> tuple[EdfHeader, list[str]]:
    """The header, checked against the file's size, and the faults that can be lived with."""
    with path.open("rb") as file:
        fixed = file.read(256)
        if fixed[:8].strip(b" \0") not in (b"0", b"\xffBIOSEMI"):
            raise BssError("it is not an EDF or BDF file, whatever its name. Check what it holds.")
        if len(fixed) < 256:
            raise damaged("it ends inside the header")
        n_signals = _count(fixed[252:256], "number of signals", 1)
        check_channel_count(n_signals)
        header = EdfHeader(path, fixed + file.read(256 * n_signals))
    if len(header.content) != 256 * (n_signals + 1):
        raise damaged("it ends inside the header")
    if _number(fixed[184:192], "header size") != len(header.content):
        raise damaged(f"its header size does not fit its {n_signals} signals")
    if not header.data_signals:
        raise BssError("it holds annotations but no signal. Open the recording they belong to.")
    if not 1e-6 <= header.record_duration <= 1e6:
        raise damaged(f"its record duration is {header.record_duration:g} s")
    return header, _count_records(header, _count(fixed[RECORD_COUNT], "record count", -1))


def _count_records(header: EdfHeader, promised: int) -> list[str]:
    size = header.path.stat().st_size - len(header.content)
    whole, rest = divmod(size, header.record_bytes)
    if promised > whole + 1 or not whole:
        raise BssError(
            f"its header promises {promised} records but it holds {whole}: it is cut off, or "
            "still being copied. Copy it again."
        )
    header.n_records = whole
    if promised == whole:
        return [f"{rest} bytes after the last record are ignored."] if rest else []
    if promised == whole + 1:
        return [f"The last record is cut off; the {whole} whole ones are used."]
    return [f"The header's record count is {promised}; the {whole} whole records are used."]


def field_of(value: object, size: int) -> bytes:
    return str(value).encode("ascii", "replace")[:size].ljust(size)


def start_field(start: datetime | None) -> str:
    """The beginning of EDF+'s recording field. The month is English in any locale."""
    months = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
    date = f"{start.day:02}-{months[start.month - 1]}-{start.year}" if start else "X"
    return f"Startdate {date} X X X"


def eight_characters(value: float, direction: int) -> str:
    """The nearest number below (−1) or above (+1) that fits a header field."""
    exact = Decimal(repr(float(value)))
    rounding = ROUND_CEILING if direction > 0 else ROUND_FLOOR
    texts = [
        f"{exact.quantize(Decimal(10) ** -n, rounding):f}" for n in range(7) if abs(value) < 1e9
    ]
    texts = [text.rstrip("0").rstrip(".") if "." in text else text for text in texts]
    if not 1e-3 <= abs(value) < 1e7:
        texts += [f"{Context(n, rounding).plus(exact):e}" for n in range(1, 5)]
    return min(
        (text for text in texts if len(text) <= 8),
        key=lambda text: (abs(Decimal(text) - exact), len(text)),
    )

"""A copy of a WFDB record that keeps its header's lines, its gains and its annotations."""

import re
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from bsstool.formats.paths import record_name
from bsstool.formats.wfdb.annotations import read_annotations, write_annotations
from bsstool.formats.wfdb.entries import Entry
from bsstool.formats.wfdb.reading import Original
from bsstool.numerics.arrays import Array, spans
from bsstool.recording.base import microvolts_per
from bsstool.recording.recording import Recording
from bsstool.runtime.plaintext import listing

_BITS = {"80": 8, "212": 12, "16": 16, "24": 24, "32": 32}  # of the formats that are written
_FRAMES = 1 << 14  # in a block; even, since format 212 packs samples in pairs


def write_copy(recording: Recording, path: Path, _changed: Sequence[int]) -> list[str]:
    """All signals go into one file, in their own format if they share one that still holds them."""
    original: Original = recording.original
    name, formats = record_name(path.stem), set(original.header.fmt)
    tried = [*(formats & _BITS.keys() if len(formats) == 1 else ()), "16", "32"]
    format, sums = next(
        (item, found)
        for item in tried
        if (found := _write_signals(recording, path.with_name(f"{name}.dat"), item))
    )
    lines = original.text.split("\n")
    record, *signals = (
        i for i, line in enumerate(lines) if line.strip() and line.strip()[0] != "#"
    )
    lines[record] = re.sub(r"\S+", name, lines[record], count=1)
    for pick, (number, (first, total)) in enumerate(zip(signals, sums, strict=False)):
        cells = lines[number].split(None, 8)
        per_frame = re.search(r"x\d+", cells[1])
        cells[:2] = f"{name}.dat", format + (per_frame[0] if per_frame else "")
        if recording.channels[pick].is_restated and len(cells) > 2:
            scale = recording.channels[pick].scale
            unit = next(item for item in ("uV", "mV", "V", "nV") if microvolts_per(item) == scale)
            cells[2] = f"{cells[2].partition('/')[0]}/{unit}"
        cells[5:7] = [str(first), str(checksum(total))][: len(cells[5:7])]
        lines[number] = " ".join(cells)
    path.write_text("\n".join(lines), encoding="utf-8")
    added = recording.additions.annotations
    if not added:
        if original.annotations:
            shutil.copyfile(original.annotations, path.with_suffix(".atr"))
        return []
    rate, kept = original.header.fs, list[Entry]()
    if original.annotations:
        kept, rate, _ = read_annotations(original.annotations, rate)
    write_annotations(added, path, rate, kept)
    texts = listing(dict.fromkeys(item.text for item in added), 4)
    lost = ", and without their durations" * any(item.duration for item in added)
    return [f"WFDB has no codes for these marks, so they are written as comments{lost}: {texts}."]


def checksum(total: int) -> int:
    """The sum of a signal's samples, as a signed number of 16 bits."""
    return (int(total) + (1 << 15)) % (1 << 16) - (1 << 15)


def _steps(recording: Recording) -> Iterator[list[Array]]:
    """Block by block, each signal in the converter's steps, as (frames, samples per frame)."""
    header = recording.original.header
    counts = np.array(header.samps_per_frame)
    for first, last in spans(0, recording.n_samples(header.fs), _FRAMES):
        block: dict[int, Array] = {}
        for count in set(counts.tolist()):
            picks = np.flatnonzero(counts == count).tolist()
            block |= dict(
                zip(picks, recording.read_stored(picks, first * count, last * count), strict=True)
            )
        yield [
            np.rint(block[i] * header.adc_gain[i] + header.baseline[i]).reshape(last - first, -1)
            for i in range(len(counts))
        ]


def _write_signals(recording: Recording, path: Path, format: str) -> list[tuple[int, int]]:
    """Each signal's first value and sum; empty if the format cannot hold them."""
    missing = -(1 << (_BITS[format] - 1))
    firsts: list[int] = []
    totals = np.zeros(len(recording.channels), np.int64)
    with path.open("wb") as file:
        for signals in _steps(recording):
            if format != "32" and any((np.abs(signal) >= -missing).any() for signal in signals):
                return []
            signals = [np.nan_to_num(signal, nan=missing).astype(np.int64) for signal in signals]
            firsts = firsts or [int(signal[0, 0]) for signal in signals]
            totals += [signal.sum() for signal in signals]
            file.write(_packed(np.hstack(signals).ravel(), format))
    return list(zip(firsts, totals.tolist(), strict=True))


def _packed(values: Array, format: str) -> bytes:
    if format == "80":
        return (values + 128).astype(np.uint8).tobytes()
    if format == "212":
        one, other = (np.pad(values, (0, len(values) % 2)) & 0xFFF).reshape(-1, 2).T
        triples = np.column_stack([one & 0xFF, one >> 8 | other >> 8 << 4, other & 0xFF])
        return triples.astype(np.uint8).tobytes()
    return values.astype("<i4").view(np.uint8).reshape(-1, 4)[:, : _BITS[format] // 8].tobytes()

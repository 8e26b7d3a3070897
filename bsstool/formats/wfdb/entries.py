"""The MIT format of annotation files, entry by entry, so that a copy can keep each as it was.

wfdb.rdann is not used: it never returns from some notes, and drops or garbles others.
"""

import struct
from collections.abc import Iterable
from dataclasses import dataclass

from bsstool.runtime.errors import BssError

_SKIP, _NUM, _SUB, _CHAN, _NOTE = range(59, 64)
_LONGEST_STEP = 1023


@dataclass
class Entry:
    time: int  # in ticks of the file's clock
    code: int  # 0 only moves the clock
    note: bytes = b""
    subtype: int = 0
    chan: int = 0
    num: int = 0


def parse(content: bytes) -> list[Entry]:
    """Each word of 16 bits has a code in its upper six, and a value in the rest."""
    entries, place, time = [Entry(0, 0)], 0, 0
    while place < len(content):
        (word,) = struct.unpack("<H", _part(content, place, 2))
        code, value, last, place = word >> 10, word & _LONGEST_STEP, entries[-1], place + 2
        signed = (value + 128) % 256 - 128
        if not word:
            break
        if code == _SKIP:
            high, low = struct.unpack("<hH", _part(content, place, 4))
            time, place = time + (high << 16) + low, place + 4
        elif code == _NOTE:
            last.note = _part(content, place, value & 0xFF)
            place += len(last.note) + len(last.note) % 2
        elif code == _NUM:
            last.num = signed
        elif code == _SUB:
            last.subtype = signed
        elif code == _CHAN:
            last.chan = value & 0xFF
        else:
            time += value
            entries.append(Entry(time, code, chan=last.chan, num=last.num))  # these two carry on
    return entries[1:]


def _part(content: bytes, place: int, size: int) -> bytes:
    if place + size > len(content):
        raise BssError("it ends in the middle of an annotation")
    return content[place : place + size]


def encoded(entries: Iterable[Entry]) -> bytes:
    def word(code: int, value: int) -> bytes:
        return struct.pack("<H", code << 10 | value)

    parts, last = [], Entry(0, 0)
    for entry in entries:
        step, least = entry.time - last.time, 0 if entry.code else 1  # a word of 0 ends the file
        while not least <= step <= _LONGEST_STEP:
            skipped = max(min(step - least, 2**31 - 1), -(2**31))
            parts += [word(_SKIP, 0), struct.pack("<hH", skipped >> 16, skipped & 0xFFFF)]
            step -= skipped
        parts.append(word(entry.code, step))
        for code, value, usual in (
            (_SUB, entry.subtype, 0),
            (_CHAN, entry.chan, last.chan),
            (_NUM, entry.num, last.num),
        ):
            parts += [word(code, value & 0xFF)] * (value != usual)
        if entry.note:
            parts += [word(_NOTE, len(entry.note)), entry.note, bytes(len(entry.note) % 2)]
        last = entry
    return b"".join(parts) + word(0, 0)

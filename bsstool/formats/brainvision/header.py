"""BrainVision's header and marker files as text, so that all they hold can be carried on."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsstool.numerics.arrays import Array

_SAMPLE_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


@dataclass(frozen=True)
class Text:
    """Lines of key=value under [sections]."""

    content: str
    encoding: str

    @classmethod
    def of(cls, path: Path) -> "Text":
        content = path.read_bytes()
        try:
            return cls(content.decode(), "utf-8")
        except UnicodeDecodeError:
            return cls(content.decode("latin-1"), "latin-1")

    def get(self, key: str) -> str:
        found = re.search(rf"(?im)^{key}\s*=([^\r\n]*)", self.content)
        return found[1].strip() if found else ""

    def numbered(self, section: str, prefix: str) -> list[list[str]]:
        """The comma-separated entries Ch1, Ch2, … or Mk1, Mk2, … of a section."""
        part = re.split(r"(?m)^\[", re.split(rf"(?i)\[{section}\]", self.content)[-1])[0]
        return [own.split(",") for own in re.findall(rf"(?im)^{prefix}\d+=([^\r\n]*)", part)]

    def with_value(self, key: str, value: str, section: str = "Common Infos") -> "Text":
        """With the key's first line changed, or a new line at the top of its section."""
        line = f"{key}={value}"
        content, count = re.subn(rf"(?im)^{key}\s*=[^\r\n]*", lambda _: line, self.content, count=1)
        if not count and f"[{section}]".lower() not in content.lower():
            content = re.sub(r"(?i)(?=\[Channel Infos\])", f"[{section}]{self.line_end}", content)
        if not count:
            heading = rf"(?i)\[{section}\][^\r\n]*"
            content = re.sub(heading, lambda own: own[0] + self.line_end + line, content, count=1)
        return Text(content, self.encoding)

    @property
    def line_end(self) -> str:
        return "\r\n" if "\r\n" in self.content else "\n"

    def write(self, path: Path, new_text: str = "") -> None:
        """In its own code page, unless `new_text`, which it now holds, is more than ASCII."""
        is_utf8 = self.get("Codepage").upper() == "UTF-8" or new_text.isascii()
        text = self if is_utf8 else Text(self.with_value("Codepage", "UTF-8").content, "utf-8")
        path.write_bytes(text.content.encode(text.encoding, "surrogateescape"))


class Original(NamedTuple):
    header: Text
    markers: Text | None
    data: Path

    def resolutions(self) -> Array:
        """(channels,): the size of one step, in each channel's own unit."""
        entries = self.header.numbered("Channel Infos", "Ch")
        return np.array([float([*own, "", ""][2].strip() or 1) for own in entries])

    def units(self) -> list[str]:
        return [
            [*own, "", "", ""][3].strip() for own in self.header.numbered("Channel Infos", "Ch")
        ]

    @property
    def is_big_endian(self) -> bool:
        """The format applies this to whole numbers alone."""
        is_whole = "INT" in self.header.get("BinaryFormat").upper()
        return is_whole and self.header.get("UseBigEndianOrder").upper() == "YES"

    def stored(self, n_samples: int, path: Path | None = None) -> Array | None:
        """(channels, samples): the numbers in the data file, or to change in its copy at `path`.

        None if they are stored as text.
        """
        kind = _SAMPLE_TYPES.get(self.header.get("BinaryFormat").upper())
        if not kind or self.header.get("DataFormat").upper() == "ASCII":
            return None
        order = "C" if self.header.get("DataOrientation").upper() == "VECTORIZED" else "F"
        shape, dtype = (len(self.resolutions()), n_samples), "<>"[self.is_big_endian] + kind
        return np.memmap(path or self.data, dtype, "r+" if path else "r", shape=shape, order=order)  # type: ignore[call-overload]

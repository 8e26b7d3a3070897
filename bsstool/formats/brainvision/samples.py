"""Where the samples lie in a BrainVision data file. Each key about that is obeyed, or refused."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from bsstool.formats.brainvision.header import Text
from bsstool.numerics.arrays import Array
from bsstool.runtime.errors import BssError

_SAMPLE_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
# The values that can be read. The first is the format's default.
_READABLE = {
    "DataType": ("TIMEDOMAIN",),
    "DataFormat": ("ASCII", "BINARY"),
    "DataOrientation": ("MULTIPLEXED", "VECTORIZED"),
    "BinaryFormat": tuple(_SAMPLE_TYPES),
    "UseBigEndianOrder": ("NO", "YES"),
    "DecimalSymbol": (".", ","),
    "Layers": ("1",),
    "ChannelOffset": ("0",),
    "SegmentHeaderSize": ("0",),
}


@dataclass(frozen=True)
class Original:
    """A recording's three files."""

    header: Text
    markers: Text | None
    data: Path

    def check(self) -> None:
        for key, values in _READABLE.items():
            if self._choice(key) not in values:
                raise BssError(
                    f"its header says {key}={self.header.get(key)[:40]}, and only "
                    f"{' or '.join(values)} can be read. Export the signal over time again."
                )
        if not len(self.resolutions()):
            raise BssError("its header lists no channels. Export it again.")
        if self._count("DataPoints") > self.n_held:
            raise BssError(
                f"its header promises {self._count('DataPoints')} samples but the data file holds "
                f"{self.n_held}. Copy it again."
            )
        if self.n_samples <= 0:
            raise BssError(f"{self.data.name} holds no samples. Copy it again.")

    def _choice(self, key: str) -> str:
        return self.header.get(key).upper() or _READABLE[key][0]

    def _count(self, key: str) -> int:
        text = self.header.get(key) or "0"
        if not text.isdecimal():
            raise BssError(f"its header says {key}={text[:40]}, which is no count. Correct it.")
        return int(text)

    def resolutions(self) -> Array:
        """(channels,): the size of one step, in each channel's own unit."""
        entries = self.header.numbered("Channel Infos", "Ch")
        try:
            return np.array([float([*entry, "", ""][2].strip() or 1) for entry in entries])
        except ValueError as error:
            raise BssError(f"a channel's resolution is no number ({error}). Correct it.") from None

    def units(self) -> list[str]:
        entries = self.header.numbered("Channel Infos", "Ch")
        return [[*entry, "", "", ""][3].strip() for entry in entries]

    @property
    def is_text(self) -> bool:
        return self._choice("DataFormat") == "ASCII"

    @property
    def _dtype(self) -> np.dtype:
        """The format applies the byte order to whole numbers alone."""
        kind = _SAMPLE_TYPES[self._choice("BinaryFormat")]
        is_big_endian = kind != "f4" and self._choice("UseBigEndianOrder") == "YES"
        return np.dtype("<>"[is_big_endian] + kind)

    @property
    def n_held(self) -> int:
        """The samples of each channel that the data file has room for."""
        if self.is_text:
            return int(self._from_text.shape[1])
        size = self.data.stat().st_size - self._count("DataOffset") - self._count("TrailerSize")
        return size // (self._dtype.itemsize * len(self.resolutions()))

    @property
    def n_samples(self) -> int:
        return self._count("DataPoints") or self.n_held

    @property
    def is_plain(self) -> bool:
        """Whether the file is nothing but samples of a type that MNE reads rightly."""
        whole = self.n_samples * len(self.resolutions()) * self._dtype.itemsize
        is_usual = self._dtype.str in ("<i2", "<i4", "<f4") and self.header.get("BinaryFormat")
        return bool(is_usual) and not self.is_text and whole == self.data.stat().st_size

    def stored(self, copy: Path | None = None) -> Array:
        """(channels, samples): the numbers in the data file, or to change in its binary `copy`."""
        if self.is_text:
            return self._from_text[:, : self.n_samples]
        shape = len(self.resolutions()), self.n_samples
        order = "C" if self._choice("DataOrientation") == "VECTORIZED" else "F"
        mode, offset = "r+" if copy else "r", self._count("DataOffset")
        return np.memmap(copy or self.data, self._dtype, mode, offset, shape, order)  # type: ignore[call-overload]

    @cached_property
    def _from_text(self) -> Array:
        is_comma, rows = self._choice("DecimalSymbol") == ",", []
        first_line, first_column = self._count("SkipLines"), self._count("SkipColumns")
        with self.data.open(encoding="latin-1") as file:
            for number, line in enumerate(file):
                cells = line.replace(",", "." if is_comma else " ").split()[first_column:]
                if number >= first_line and cells:
                    try:
                        rows.append(np.array(cells, float))
                    except ValueError as error:
                        raise BssError(
                            f"{self.data.name}, line {number + 1}: {error}. Check SkipLines and "
                            "SkipColumns in its header."
                        ) from None
        is_vectorized, count = self._choice("DataOrientation") == "VECTORIZED", len(rows)
        lengths = {len(row) for row in rows}
        if len(lengths) != 1 or len(self.resolutions()) != (
            count if is_vectorized else len(rows[0])
        ):
            raise BssError(f"{self.data.name} is no table of all its channels. Export it again.")
        return np.array(rows) if is_vectorized else np.array(rows).T

"""From the records of an EDF or BDF file to its samples, in the file's units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bsstool.formats.edf.header import EdfHeader
from bsstool.numerics.arrays import Array
from bsstool.recording.single import Single

_CODE_BITS = 0xFFFF  # of a status signal; the others tell of battery, speed and electrodes


@dataclass
class Samples:
    header: EdfHeader
    calibrations: list[tuple[float, float]]  # gain and offset of each channel
    status: list[int]  # the channels that hold bits

    def double(self, picks: Sequence[int], start: int, stop: int) -> Array:
        gains, offsets = self._calibration(picks)
        block = self._integers(picks, start, stop, np.float64)
        block *= gains
        block += offsets
        return block

    def single(self, picks: Sequence[int], start: int, stop: int) -> Single:
        gains, offsets = self._calibration(picks)
        block = self._integers(picks, start, stop, np.float32)  # which holds 24 bits exactly
        centres = np.rint(block[:, :: 1 + block.shape[1] // 500].mean(axis=1, keepdims=True))
        block -= centres
        block *= gains.astype(np.float32)
        return Single(block, centres * gains + offsets)

    def _calibration(self, picks: Sequence[int]) -> Array:
        """Gains and offsets, each (picks, 1)."""
        return np.array([self.calibrations[pick] for pick in picks]).T[..., None]

    def _integers(self, picks: Sequence[int], start: int, stop: int, dtype: type) -> Array:
        header = self.header
        signals = [header.data_signals[pick] for pick in picks]
        per_record = header.samples[signals[0]]
        first, last = start // per_record, -(-stop // per_record)
        block: Array = np.empty((len(picks), last - first, per_record), dtype)
        groups = _neighbouring(signals)
        for a, b in header.blocks(first, last):
            records = header.records(a, b)
            for rows in groups:
                own = header.digital_run(records, signals[rows.start], rows.stop - rows.start)
                block[rows, a - first : b - first] = own.swapaxes(0, 1)
        for row, pick in enumerate(picks):
            if pick in self.status:
                block[row] = block[row].astype(int) & _CODE_BITS
        skipped = first * per_record
        return block.reshape(len(picks), -1)[:, start - skipped : stop - skipped]


def _neighbouring(signals: Sequence[int]) -> list[slice]:
    """Parts of a list, in each of which the signals lie next to each other in a record."""
    cuts = [i for i in range(1, len(signals)) if signals[i] != signals[i - 1] + 1]
    return [slice(a, b) for a, b in zip([0, *cuts], [*cuts, len(signals)], strict=True)]

"""Writing a WFDB record. The samples go out in blocks."""

import re
from pathlib import Path

import numpy as np

from bsstool.formats.capacity import Capacity
from bsstool.formats.paths import record_name
from bsstool.formats.units import is_spellable, written_unit
from bsstool.formats.wfdb.annotations import (
    LONGEST_NOTE,
    NUMBERS,
    SYMBOL,
    in_ascii,
    write_annotations,
)
from bsstool.formats.wfdb.copying import checksum, write_copy
from bsstool.numerics.arrays import Array
from bsstool.recording.base import (
    Channel,
    at_main_rate,
    without_gaps,
    writing_blocks,
)
from bsstool.recording.recording import Recording

__all__ = ["CAPACITY", "write", "write_copy"]

_MISSING, _LARGEST = -(1 << 31), 1 << 30  # in format 32
_UNIT = re.compile(r"[\w^?%/-]+", re.ASCII)


CAPACITY = {
    "wfdb": Capacity(
        title="WFDB",
        several_rates=False,
        gaps=False,
        epochs=False,
        missing_samples=True,
        years=range(1000, 10_000),
        band=False,
        types=(),
        bad_channels=False,
        positions=False,
        largest_code=_LARGEST,
        name=in_ascii,
        unit=lambda c: (
            is_spellable(c) and (not c.unit or bool(_UNIT.fullmatch(written_unit(c, 0)[0])))
        ),
        annotation=lambda text: in_ascii(text)[:LONGEST_NOTE],
        durations=False,
        event_field=lambda name: name in (SYMBOL, *NUMBERS),
        event_channels=False,
    )
}


def write(recording: Recording, path: Path, extremes: Array) -> list[str]:
    picks, name = at_main_rate(recording), record_name(path.stem)
    scales = [_scale(recording.channels[pick], extremes[pick]) for pick in picks]
    factors = np.array([[factor] for _, _, factor in scales])
    firsts, sums = None, np.zeros(len(picks), np.int64)
    with path.with_name(f"{name}.dat").open("wb") as file:
        for block in writing_blocks(recording.n_samples(), len(picks)):
            digital = np.nan_to_num(
                np.rint(recording.read(picks, *block) * factors), nan=_MISSING
            ).astype("<i4")
            firsts = digital[:, 0] if firsts is None else firsts
            sums += digital.sum(axis=1, dtype=np.int64)
            file.write(np.ascontiguousarray(digital.T).data)
    start, rate = recording.start_time, np.format_float_positional(recording.sfreq, trim="-")
    clock = f" {start.time().isoformat()} {start:%d/%m/%Y}" if start else ""
    lines = [f"{name} {len(picks)} {rate} {recording.n_samples()}{clock}"]
    for pick, (unit, gain, _), first, total in zip(
        picks, scales, [] if firsts is None else firsts, sums, strict=True
    ):
        lines.append(
            f"{name}.dat 32 {gain!r}(0)/{unit} 32 0 {first} {checksum(int(total))} 0 "
            f"{in_ascii(recording.channels[pick].name)}"
        )
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    write_annotations(without_gaps(recording), path, recording.sfreq)
    return []


def _scale(channel: Channel, extremes: Array) -> tuple[str, float, float]:
    """The unit, the steps per unit, and the steps per unit of what is read. Voltages are in mV."""
    largest = float(np.abs(extremes[:2]).max())
    unit, factor = ("mV", 1e-3) if channel.is_voltage else written_unit(channel, largest)
    is_codes = not extremes[3] and largest <= _LARGEST
    gain = (
        1.0
        if is_codes or not largest
        else 10.0 ** np.floor(np.log10(_LARGEST / (largest * factor)))
    )
    return (unit if _UNIT.fullmatch(unit) else "NU"), float(gain), float(gain * factor)

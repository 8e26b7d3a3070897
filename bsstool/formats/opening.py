"""Opening a recording from a file or an array."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from bsstool.formats.bids.paths import sidecars_of
from bsstool.formats.bids.reading import apply_sidecars
from bsstool.formats.library_warnings import relayed
from bsstool.formats.paths import extension, header_of, is_file_like
from bsstool.numerics.arrays import Array
from bsstool.recording.base import Channel, Epoching, Stretch, check_channel_count
from bsstool.recording.channels import describe_channels
from bsstool.recording.correcting import rename_channels
from bsstool.recording.recording import Recording
from bsstool.recording.single import TwoWayReader
from bsstool.runtime.errors import BssError
from bsstool.settings import Reading
from bsstool.settings.formats import BY_EXTENSION, FORMATS


def open_recording(
    path: Path, reading: Reading, renamed: Sequence[tuple[str, str]] = ()
) -> Recording:
    """`renamed` are pairs of a channel's name in the file and the one that it is to have."""
    if not is_file_like(path):
        raise BssError("no such file. Check the path.")
    path = header_of(path) or path
    if extension(path) not in BY_EXTENSION:
        raise BssError(
            f"'{extension(path)}' is not a recording's extension. "
            f"bsstool reads {', '.join(BY_EXTENSION)}."
        )
    if not path.stat().st_size:
        raise BssError("the file is empty. Copy or export it again.")
    reader = import_module(f"bsstool.formats.{FORMATS[BY_EXTENSION[extension(path)]].reader}")
    with relayed() as warnings:
        recording: Recording = reader.read(path, reading)
    recording.warnings += warnings
    apply_sidecars(recording, sidecars_of(path))
    rename_channels(recording, renamed)
    return described(recording, reading)


def described(recording: Recording, reading: Reading) -> Recording:
    """Complete what a reader found with channel types, units and positions."""
    check_channel_count(len(recording.channels))
    if not recording.channels or recording.duration <= 0:
        raise BssError("it holds no signal. Open the recording that it belongs to.")
    if reading.sfreq and abs(reading.sfreq / recording.sfreq - 1) > 1e-6:
        recording.warnings.append(f"--sfreq is ignored: the file says {recording.sfreq:g} Hz.")
    recording.setup.is_table = reading.table
    recording.warnings += describe_channels(recording.channels, reading, recording.setup.positions)
    _restore_codes(recording)
    _read_infinity_as_missing(recording)
    return recording


def _read_infinity_as_missing(recording: Recording) -> None:
    stored = recording.read_stored
    if isinstance(stored, TwoWayReader):  # it reads whole numbers
        return

    def read_stored(picks: Sequence[int], start: int, stop: int) -> Array:
        block = stored(picks, start, stop)
        if (is_infinite := np.isinf(block)).any():
            block[is_infinite] = np.nan
        return block

    recording.read_stored = read_stored


def _restore_codes(recording: Recording) -> None:
    """Triggers and other plain numbers that a library has scaled as voltages get their own back."""
    is_plain = (c.kind == "stim" or c.unit == "a.u." for c in recording.channels)
    divisors = np.where(list(is_plain), [c.converted for c in recording.channels], 1.0)
    scaled = recording.read_stored

    def read_stored(picks: Sequence[int], start: int, stop: int) -> Array:
        block, own = scaled(picks, start, stop), divisors[list(picks)]
        block[own != 1] = (block[own != 1] / own[own != 1, None]).astype(np.float32)
        return block

    for pick in np.flatnonzero(divisors != 1):
        channel = recording.channels[pick]
        channel.unit, channel.converted = "" if channel.kind == "stim" else channel.unit, 1.0
        recording.read_stored = read_stored


def _with_epochs(recording: Recording, count: int) -> Recording:
    """The recording as `count` epochs of equal length, which are locked to nothing that we know."""
    starts = np.arange(count) * recording.duration / count
    stretches = [Stretch(start, start) for start in starts.tolist()]
    return replace(recording, stretches=stretches, epoching=Epoching([""] * count))


def from_array(data: Array, reading: Reading, names: Sequence[str] | None = None) -> Recording:
    data = np.asarray(data)
    if data.ndim == 3 and data.size:
        return _with_epochs(from_array(np.hstack(list(data)), reading, names), len(data))
    if data.ndim != 2 or data.dtype.kind not in "fiu":
        raise BssError(
            "the array must be real, with shape (channels, samples) or (epochs, channels, samples)."
        )
    reading = replace(reading, sfreq=reading.sfreq or (1.0 if reading.table else None))
    if not reading.sfreq:
        raise BssError("an array needs its sampling rate: pass sfreq.")
    if len(data) > data.shape[1] and (names is None or len(names) != len(data)):
        raise BssError(
            f"the array's shape is {data.shape}, so as (channels, samples) it has more channels "
            "than samples. Transpose it, or pass a longer one."
        )
    names = [f"ch{i + 1}" for i in range(len(data))] if names is None else list(map(str, names))
    if len(names) != len(data):
        raise BssError(f"there are {len(names)} names for {len(data)} channels.")

    def read(picks: Sequence[int], start: int, stop: int) -> Array:
        return data[list(picks), start:stop].astype(np.float64)

    channels = [Channel(name, reading.sfreq, reading.unit or "uV") for name in names]
    return described(Recording("array", channels, data.shape[1] / reading.sfreq, read), reading)

"""Opening a recording from a file or an array."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import numpy as np

from bsstool.formats.bids.paths import sidecars_of
from bsstool.formats.bids.reading import apply_sidecars
from bsstool.formats.library_warnings import relayed
from bsstool.formats.paths import extension, header_of, is_file_like
from bsstool.numerics.arrays import Array
from bsstool.recording.base import Channel, check_channel_count
from bsstool.recording.channels import describe_channels
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError
from bsstool.settings import Reading
from bsstool.settings.formats import BY_EXTENSION, FORMATS


def open_recording(path: Path, reading: Reading) -> Recording:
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
    return described(recording, reading)


def described(recording: Recording, reading: Reading) -> Recording:
    """Complete what a reader found with channel types, units and positions."""
    check_channel_count(len(recording.channels))
    if not recording.channels or recording.duration <= 0:
        raise BssError("it holds no signal. Open the recording that it belongs to.")
    if reading.sfreq and abs(reading.sfreq / recording.sfreq - 1) > 1e-6:
        recording.warnings.append(f"--sfreq is ignored: the file says {recording.sfreq:g} Hz.")
    recording.warnings += describe_channels(recording.channels, reading, recording.setup.positions)
    _restore_codes(recording)
    return recording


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


def from_array(data: Array, reading: Reading, names: Sequence[str] | None = None) -> Recording:
    data = np.asarray(data)
    if data.ndim != 2 or data.dtype.kind not in "fiu":
        raise BssError("the array must be real, with shape (channels, samples).")
    if not reading.sfreq:
        raise BssError("an array needs its sampling rate: pass sfreq.")
    if len(data) > data.shape[1]:
        raise BssError(f"the array's shape is {data.shape}: it must be (channels, samples).")
    names = names or [f"ch{i + 1}" for i in range(len(data))]
    if len(names) != len(data):
        raise BssError(f"there are {len(names)} names for {len(data)} channels.")

    def read(picks: Sequence[int], start: int, stop: int) -> Array:
        return data[list(picks), start:stop].astype(np.float64)

    channels = [Channel(name, reading.sfreq, reading.unit or "uV") for name in names]
    return described(Recording("array", channels, data.shape[1] / reading.sfreq, read), reading)

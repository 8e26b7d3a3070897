"""A reviewer's corrections of the channels' names."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bsstool.numerics.arrays import Array
from bsstool.recording.names import find_channel
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError


def rename_channels(recording: Recording, pairs: Iterable[tuple[str, str]]) -> None:
    """Give channels new names, before their types and positions are read from those."""
    names = recording.channel_names
    for old, new in pairs:
        recording.channels[find_channel(old, names)].name = new
        recording.renamed[names[find_channel(old, names)]] = new


def with_signals_swapped(recording: Recording, pairs: Sequence[tuple[str, str]]) -> Recording:
    """The signals change places, and not the names, so that the channels keep their order."""
    channels, sources = recording.channels, list(range(len(recording.channels)))
    for pair in pairs:
        one, other = (find_channel(name, recording.channel_names) for name in pair)
        if channels[one].sfreq != channels[other].sfreq:
            raise BssError(f"{' and '.join(pair)} differ in their rate, and cannot be swapped.")
        sources[one], sources[other] = sources[other], sources[one]
    scales = np.array([channels[a].scale / b.scale for a, b in zip(sources, channels, strict=True)])

    def read_stored(picks: Sequence[int], start: int, stop: int) -> Array:
        block = recording.read_stored([sources[pick] for pick in picks], start, stop)
        return block * scales[list(picks), None]

    return replace(recording, read_stored=read_stored) if pairs else recording

"""A recording of any format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bsstool.numerics.arrays import Array
from bsstool.recording.base import RecordingBase


@dataclass
class _Loaded:
    """Reads from samples that are held in memory."""

    rows: list[Array]  # for each channel, in the file's unit

    def __call__(self, picks: Sequence[int], start: int, stop: int) -> Array:
        return np.array([self.rows[pick][start:stop] for pick in picks])


class Recording(RecordingBase):
    """Channels, timing and annotations of a recording, whose samples are read on demand."""

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds all the samples, so that it needs no file."""
        rows: dict[int, Array] = {}
        for sfreq in {channel.sfreq for channel in self.channels}:
            picks = [i for i, channel in enumerate(self.channels) if channel.sfreq == sfreq]
            rows |= zip(picks, self.read_stored(picks, 0, self.n_samples(sfreq)), strict=True)
        loaded = _Loaded([rows[pick] for pick in range(len(rows))])
        return vars(self) | {"read_stored": loaded, "original": None}

    def to_raw(self) -> Any:
        """A loaded `mne.io.Raw` of the channels at `sfreq`. Epochs follow each other in it."""
        from bsstool.recording.as_mne import as_loaded_raw

        return as_loaded_raw(self)

    def to_epochs(self) -> Any:
        """The `mne.Epochs` of a recording that was read from epochs."""
        from bsstool.recording.as_mne import as_epochs

        return as_epochs(self)

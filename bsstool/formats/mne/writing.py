"""Writing FIF through MNE."""

from pathlib import Path

import numpy as np

from bsstool.formats.capacity import Capacity, unchanged
from bsstool.numerics.arrays import Array
from bsstool.recording.as_mne import FIF_YEARS, RESERVED_FIELDS, UNIT_CODES, as_epochs, as_raw
from bsstool.recording.recording import Recording
from bsstool.settings.choices import CHANNEL_KINDS, IMPLANTS

CAPACITY = {
    "fif": Capacity(
        title="FIF",
        several_rates=False,
        gaps=False,
        epochs=True,
        missing_samples=True,
        years=FIF_YEARS,
        band=True,
        types=(*CHANNEL_KINDS, *IMPLANTS, "meg"),
        bad_channels=True,
        positions=True,
        largest_code=1 << 24,
        name=unchanged,
        unit=lambda channel: channel.unit in (*UNIT_CODES, "", "a.u."),
        annotation=unchanged,
        durations=True,
        event_field=lambda name: name not in RESERVED_FIELDS,
        event_channels=True,
    )
}


def write(recording: Recording, path: Path, _extremes: Array) -> list[str]:
    is_double = (
        recording.format == "fif" and getattr(recording.in_mne, "orig_format", "") == "double"
    )
    written = as_epochs(recording) if recording.n_epochs else as_raw(recording)
    written.save(path, fmt="double" if is_double else "single", verbose="error")
    onsets = np.array([] if written.annotations is None else written.annotations.onset)
    shift = np.abs(onsets.astype(np.float32) - onsets).max(initial=0) * recording.sfreq
    return [
        f"FIF stores onsets with seven digits, so late annotations are up to {shift:.1f} samples "
        "off. Use --format edf or vhdr where that matters."
    ] * bool(shift > 0.5)

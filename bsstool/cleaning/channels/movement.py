"""Movement, which shakes many electrodes at once, each in its own way. It is marked, not corrected.

A seizure or a burst is as large and as rare. But the skull smooths the brain's fields, so
neighbouring electrodes agree; in a movement they do not. A neonate's bursts differ between
electrodes too, so what rises out of a suppressed background is only suspected.
"""

import numpy as np

from bsstool.cleaning.bands import Bands, stride_for
from bsstool.cleaning.marks import MAYBE_MOVEMENT, MOVEMENT, Mark
from bsstool.cleaning.scalp import Scalp
from bsstool.numerics.arrays import Array, joined, moving_mean, runs

_BAND = (0.7, 13.0)  # Hz
_HALF_WINDOW_SECONDS = 0.25
_LARGE, _RAISED = 12.0, 4.0  # times the usual unevenness: in a movement's core, and at its ends
_LEAST_SIZE = 5.0  # the core's unevenness, over the power of a typical channel
# The power by which channels differ from their neighbours, over that by which they differ from
# the whole head. It is about 1.2 for random topographies, and at most 0.7 for a cortical patch.
# A focus under one electrode is rough too, so the fewer channels take part, the rougher it must be.
_LEAST_ROUGHNESS = {0.15: 0.8, 0.3: 0.65}  # by the least share of the channels
_MARGIN_SECONDS = 0.25
# A typical channel's SD in µV: that of a suppressed background, and that of one which counts as
# suppressed if it is broken so often.
_SUPPRESSED, _LOW_VOLTAGE, _LEAST_BURSTS = 4.0, 6.5, 2


def find_movement(
    bands: Bands, scalp: Scalp, usable: Array, alive: Array, typical_power: float
) -> list[Mark]:
    """The spans of a chunk in which the head moved, judged on the `usable` channels."""
    usable = usable & scalp.is_placed & ~(scalp.unevenness[:, ~usable] != 0).any(axis=1)
    if usable.sum() < 6:
        return []
    stride = stride_for(2.4 * _BAND[1], bands.sfreq)
    signal, half = bands.signal(*_BAND, stride), round(_HALF_WINDOW_SECONDS * bands.sfreq / stride)
    uneven = (scalp.unevenness[usable].astype(np.float32) @ signal) ** 2
    spread = signal[usable].var(axis=0)
    level, is_alive = moving_mean(uneven.mean(axis=0), half), alive[::stride]
    if not is_alive.any():
        return []
    usual = np.median(level[is_alive])
    margin, found = round(_MARGIN_SECONDS * bands.sfreq), []
    for start, stop in runs(level > _RAISED * usual):
        if level[start:stop].max() < max(_LARGE * usual, _LEAST_SIZE * typical_power):
            continue
        by_channel = uneven[:, start:stop].mean(axis=1)
        involved = by_channel.mean() ** 2 / (by_channel**2).mean()
        roughness = by_channel.mean() / spread[start:stop].mean()
        if any(involved > share and roughness > least for share, least in _LEAST_ROUGHNESS.items()):
            found.append((max(0, start * stride - margin), min(stop * stride + margin, len(alive))))
    n_bursts = len(joined(runs(level > _LARGE * usual, 2 * half), 4 * half))
    limit = _LOW_VOLTAGE if n_bursts > _LEAST_BURSTS else _SUPPRESSED
    label = MAYBE_MOVEMENT if typical_power < limit**2 else MOVEMENT
    return [Mark(span, label) for span in joined(found, margin)]

"""A quick search of every chunk for eye activity, so that a long recording's sample has it.

The eyes are found in a sample. Without this search, it would miss eyes that are open only between
its pieces. This stage only says where to look: the eye model judges what is there.
"""

from dataclasses import dataclass

import numpy as np

from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.stage import Change, Detections, Stage
from bsstool.numerics.arrays import Array, moving_means, robust_sd, windows

_RATE = 20  # Hz, at which a blink still has three samples
_SLOW_SECONDS = 0.3  # half the window whose mean is the baseline


@dataclass(frozen=True)
class EyeSearch(Stage):
    window_seconds: float = 8.0
    least_size: float = 4.0  # of a window's peak, in SDs of the chunk

    kind = "ocular"

    def apply(self, chunk: ChunkSignal) -> Change | None:
        leads, stride = _frontal_leads(chunk) @ chunk.signal, max(1, round(chunk.sfreq / _RATE))
        halves = stride // 2, round(_SLOW_SECONDS * chunk.sfreq)
        smooth, baseline = moving_means(leads, [(half, stride) for half in halves])
        sizes = np.abs(smooth - baseline)
        sizes = (sizes / (robust_sd(sizes)[:, None] + 1e-30)).max(axis=0)
        length = round(self.window_seconds * chunk.sfreq / stride)
        cut = windows(np.pad(sizes, (0, -len(sizes) % length)), length)
        peaks = (cut.argmax(axis=1) + length * np.arange(len(cut))) * stride
        # Many waves count for more than one huge one, which is more often a movement.
        scores = (np.minimum(cut, 3 * self.least_size) * (cut > self.least_size)).sum(axis=1)
        start, stop = chunk.place.core_in_span
        found = [
            (float(score), int(peak) + chunk.place.span[0])
            for score, peak in zip(scores, peaks, strict=True)
            if score and start <= peak < stop
        ]
        return Change(detections=Detections(eye_activity=found))


def _frontal_leads(chunk: ChunkSignal) -> Array:
    """(leads, channels): the two foremost channels against the mean, and left against right.

    Without positions, each channel is a lead.
    """
    places, usable = chunk.scalp.gradients, chunk.screening.usable
    if not places.any():
        return np.eye(len(places), dtype=np.float32)
    x, y, _ = np.nan_to_num(chunk.scalp.positions).T * usable
    leads = np.zeros((2, len(places)), np.float32)
    leads[0] = -1 * usable / max(1, usable.sum())
    leads[0, np.argsort(-y)[:2]] += 0.5
    leads[1, [(y - x).argmax(), (y + x).argmax()]] = 1, -1
    return leads

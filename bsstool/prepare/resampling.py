"""A recording at another sampling rate."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate

import numpy as np
from scipy.signal import resample_poly

from bsstool.numerics.arrays import Array
from bsstool.prepare.filters import lowpass_kernel, with_margins
from bsstool.recording.base import Stretch, unbroken_spans
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError

# Shares of the new rate. The filter is the same in Hz whatever the old rate was.
_CUTOFF, _TRANSITION = 0.45, 0.1
_LARGEST_DENOMINATOR = 2000


def resampled(recording: Recording, picks: Sequence[int], rate: float) -> Recording:
    """The picked channels at `rate` Hz, in µV. Gaps and missing samples stay as they are."""
    sfreq = recording.channels[picks[0]].sfreq
    if rate > sfreq * (1 + 1e-9):
        raise BssError(
            f"--rate {rate:g} is above the recording's {sfreq:g} Hz, and would add nothing. "
            "Lower it."
        )
    ratio = Fraction(rate / sfreq).limit_denominator(_LARGEST_DENOMINATOR)
    up, down = ratio.numerator, ratio.denominator
    kernel = lowpass_kernel(_CUTOFF * rate, _TRANSITION * rate, sfreq * up)
    margin = down * -(-len(kernel) // (2 * up * down))  # a whole number of new samples
    old = unbroken_spans(recording, sfreq)
    starts = [0, *accumulate(-(-(stop - start) * up // down) for start, stop in old)]

    def operation(padded: Array) -> Array:
        centre = padded.mean(axis=1, keepdims=True)  # the phases' gains differ a little
        changed = resample_poly(padded - centre, up, down, axis=1, window=kernel)
        return changed[:, margin * up // down :] + centre

    def read(wanted: Sequence[int], start: int, stop: int) -> Array:
        parts, sources = [], [picks[item] for item in wanted]
        for (first, last), offset, end in zip(old, starts, starts[1:], strict=False):
            low, high = max(start, offset) - offset, min(stop, end) - offset
            if low < high:
                block = first + low // up * down, min(last, first + -(-high * down // up) + 1)
                part = with_margins(recording, sources, block, margin, operation)[:, low % up :][
                    :, : high - low
                ]
                nearest = (
                    np.minimum(np.arange(low, high) * down // up + first, block[1] - 1) - block[0]
                )
                part[np.isnan(recording.read(sources, *block))[:, nearest]] = np.nan
                parts.append(part)
        return np.hstack(parts)

    channels = [
        replace(recording.channels[pick], sfreq=rate, unit="uV", scale=1.0) for pick in picks
    ]
    stretches = [
        Stretch(at / rate, stretch.onset)
        for at, stretch in zip(starts, recording.stretches, strict=False)
    ]
    return replace(
        recording,
        channels=channels,
        duration=starts[-1] / rate,
        read_stored=read,
        stretches=stretches,
    )

"""Power spectra, without the cost of importing SciPy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsstool.numerics.arrays import Array, Span, summed_power

_MOST_WINDOWS = 256
_LEAST_WINDOW = 64  # samples, for tables with a low rate
_BACKGROUND_BAND = (2.0, 45.0)  # Hz
_LEAST_PEAK = 3.0  # dB


def welch(
    signal: Array, pieces: list[Span], sfreq: float, seconds: float = 2.0
) -> tuple[Array, Array]:
    """Frequencies, and each row's power per Hz, from Hann windows that lie within the pieces."""
    length = max(
        4,
        min(
            max(round(seconds * sfreq), _LEAST_WINDOW), max(stop - start for start, stop in pieces)
        ),
    )
    starts = [
        s for start, stop in pieces for s in range(start, stop - length + 1, length // 2)
    ] or [0]
    starts = starts[:: -(-len(starts) // _MOST_WINDOWS)]
    window = np.hanning(length + 1)[:-1].astype(signal.dtype)
    power = np.empty((len(signal), length // 2 + 1))
    every, mean = sliding_window_view(signal, length, axis=1), np.full_like(window, 1 / length)
    chosen = np.array(starts)
    for row, total in zip(every, power, strict=True):
        frames = row[chosen]
        frames -= (frames @ mean)[:, None]
        frames *= window
        parts = summed_power(np.fft.rfft(frames, norm="ortho").view(signal.dtype))
        total[:] = parts[::2] + parts[1::2]
    scale = 2 * length / (len(starts) * sfreq * float(window @ window))
    return np.fft.rfftfreq(length, 1 / sfreq), power * scale


def peaks_above_background(frequencies: Array, power: Array) -> tuple[Array, Array]:
    """For each row of `power`, its highest peak above the 1/f background: in Hz, and in dB.

    The background is a line in log–log axes, fitted again and again to the spectrum with all that
    stands above it cut off. Both are NaN where no peak reaches 3 dB.
    """
    inside = (frequencies >= _BACKGROUND_BAND[0]) & (frequencies <= _BACKGROUND_BAND[1])
    if inside.sum() < 8:
        return np.full(len(power), np.nan), np.full(len(power), np.nan)
    frequencies, decibels = frequencies[inside], 10 * np.log10(power[:, inside] + 1e-30)
    design = np.column_stack([np.ones(len(frequencies)), np.log10(frequencies)])
    projection, background = design @ np.linalg.pinv(design), np.full(decibels.shape, np.inf)
    for _ in range(5):
        background = np.minimum(decibels, background + 1) @ projection
    excess = decibels - background
    inner = excess[:, 1:-1]
    heights = np.where((inner >= excess[:, :-2]) & (inner >= excess[:, 2:]), inner, 0)
    is_peak = heights.max(axis=1) >= _LEAST_PEAK
    found = np.where(
        is_peak, [frequencies[1:-1][heights.argmax(axis=1)], heights.max(axis=1)], np.nan
    )
    return found[0], found[1]

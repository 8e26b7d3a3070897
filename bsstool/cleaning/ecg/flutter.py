"""Atrial flutter. Its wave is locked to the beats, so a mean beat would take it along."""

import numpy as np

from bsstool.numerics.arrays import Array, mask_of, moving_mean, regularised

_RATES = (3.3, 6.5)  # Hz; 200–390 a minute
_HARMONICS = 4
_BLANKED_SECONDS = (-0.06, 0.09)  # around each beat
_LEAST_WAVES_PER_BEAT = 1.7
_LEAST_SHARE, _LEAST_LEADS = 0.55, 2  # of a lead's power between the QRS complexes, at that rate
_FRAME_SECONDS = 12.0  # in which its rate counts as steady
_RATE = 100.0  # Hz, to which the search is thinned


def find_flutter(leads: Array, beats: Array, sfreq: float) -> Array:
    """The flutter wave in `leads` (leads, samples), and zeros where there is none."""
    wave, count = np.zeros_like(leads), max(1, round(leads.shape[1] / sfreq / _FRAME_SECONDS))
    before, after = (round(second * sfreq) for second in _BLANKED_SECONDS)
    is_between = ~mask_of(((beat + before, beat + after) for beat in beats), leads.shape[1])
    for frame in np.array_split(np.arange(leads.shape[1]), count):
        intervals = np.diff(beats[(beats >= frame[0]) & (beats <= frame[-1])]) / sfreq
        part = slice(frame[0], frame[-1] + 1)
        if len(intervals) >= 3:
            lowest = max(_RATES[0], _LEAST_WAVES_PER_BEAT / float(np.median(intervals)))
            if (own := _steady_wave(leads[:, part], is_between[part], lowest, sfreq)) is not None:
                wave[:, part] = own
    return wave


def _steady_wave(leads: Array, is_between: Array, lowest: float, sfreq: float) -> Array | None:
    half = round(0.3 * sfreq)
    level = moving_mean(leads * is_between, half) / np.maximum(
        moving_mean(is_between * 1.0, half), 0.05
    )
    step = max(1, int(sfreq / _RATE))
    blanked, rate = ((leads - level) * is_between)[:, ::step], sfreq / step
    length = 1 << (8 * blanked.shape[1]).bit_length()
    frequencies = np.fft.rfftfreq(length, 1 / rate)
    in_range = (frequencies >= lowest) & (frequencies <= _RATES[1])
    if not in_range.any() or not is_between.any():
        return None
    shares = 2 * np.abs(np.fft.rfft(blanked, length)[:, in_range]) ** 2
    shares /= is_between[::step].sum() * np.vecdot(blanked, blanked)[:, None] + 1e-30
    agreed = np.sort(shares, axis=0)[-min(_LEAST_LEADS, len(leads) // 2)]
    if agreed.max() < _LEAST_SHARE:
        return None
    turns = 2 * np.pi * frequencies[in_range][agreed.argmax()] / sfreq * np.arange(leads.shape[1])
    phases = np.outer(np.arange(1, _HARMONICS + 1), turns)
    basis = np.vstack([np.cos(phases), np.sin(phases)])
    weights = np.linalg.solve(
        regularised((basis * is_between) @ basis.T, 0.02), (basis * is_between) @ (leads - level).T
    )
    return weights.T @ basis

"""Where a channel holds a signal, and where only one value, rounding or the mains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bsstool.numerics.arrays import Array, windows
from bsstool.recording.recording import Recording

_WINDOW_SECONDS = 1.0
_LEAST_STEPS = 1.0  # the SD, in the converter's steps. Rounding alone gives 0.3, and dither 0.8.
_LEAST_SHARE_OF_MAINS = 1e-4  # of its power; so much is left of line noise that was subtracted


def without_dead_spans(
    original: Recording, corrected: Recording, steps: dict[int, float]
) -> Recording:
    """`corrected` in µV, with NaN in each second in which a channel is dead.

    `corrected` is the `original` without its mains. `steps` are the converter's in µV, by channel.
    """

    def read(picks: Sequence[int], start: int, stop: int) -> Array:
        sfreq = original.channels[picks[0]].sfreq
        length = min(round(_WINDOW_SECONDS * sfreq), original.n_samples(sfreq))
        low = min(start // length * length, (original.n_samples(sfreq) // length - 1) * length)
        high = -(-stop // length) * length
        signal = corrected.read(picks, low, high)
        power = windows(signal, length).var(axis=2)
        floor = np.array([[(_LEAST_STEPS * steps.get(pick, 0.0)) ** 2] for pick in picks])
        if corrected is not original:
            floor = floor + _LEAST_SHARE_OF_MAINS * windows(
                original.read(picks, low, high) - signal, length
            ).var(axis=2)
        if (is_dead := power <= floor).any():
            signal[
                is_dead[:, np.minimum(np.arange(signal.shape[1]) // length, power.shape[1] - 1)]
            ] = np.nan
        return signal[:, start - low : stop - low]

    channels = [
        replace(channel, unit="uV", scale=1.0) if channel.is_voltage else channel
        for channel in corrected.channels
    ]
    return replace(corrected, channels=channels, read_stored=read)


def smallest_steps(probed: Array) -> Array:
    """(channels,): the least difference between two values that occur; 0 if there is only one."""
    gaps = np.diff(np.sort(probed[:, :: max(1, probed.shape[1] // 8192)], axis=1), axis=1)
    return np.nan_to_num(np.where(gaps > 0, gaps, np.inf).min(axis=1), posinf=0)

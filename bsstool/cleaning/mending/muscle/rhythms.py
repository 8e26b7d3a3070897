"""Setting aside what is narrow in band, such as gamma bursts or a steady response to a stimulus.

Muscle has much the same covariance in neighbouring bins. A rhythm that is too weak to show in any
one channel still stands out when all channels are weighed together.
"""

import numpy as np

from bsstool.cleaning.mending.muscle.frames import Frames, covariance, mixed, power
from bsstool.numerics.arrays import Array, joint_directions, moving_mean, regularised

_BAND = (27.0, 160.0)  # Hz; slower rhythms are large, and the gain itself spares them
_FLANKS = (3, 4)  # bins to each side, which a burst of 10 Hz in width does not reach
_LEAST_PEAK = 2.0  # a direction's power over that in the flanks, beyond chance; set on real muscle
_LEAST_LINE = 9.0  # SDs by which a steady line stands above the spectrum around it
_LINE_FLANKS = 20  # steps of the fine spectrum, to each side


def set_aside(frames: Frames, weights: Array) -> None:
    """Take rhythms out of the frames' spectra. `weights` (frames,) are low where muscle is loud."""
    spectra, sought = frames.spectra, frames.bins(*_BAND)
    n_channels, n_bins, n_frames = spectra.shape
    near = range(sought.start - _FLANKS[-1], min(sought.stop + _FLANKS[-1], n_bins - 1))
    by_bin = {own: covariance(spectra[:, own], weights) for own in near}
    # Marchenko and Pastur's edge, with some allowance for the frames' overlap:
    by_chance = (1 + np.sqrt(0.6 * n_channels * weights.max() / n_frames)) ** 2
    for own in range(sought.start, min(sought.stop, near.stop)):
        flanks = [by_bin[i] for lag in _FLANKS for i in (own - lag, own + lag) if i in by_bin]
        sizes, filters, maps = joint_directions(
            by_bin[own], regularised(np.mean(flanks, axis=0), 1e-3)
        )
        white = mixed(filters, spectra[:, own])
        is_rhythm = sizes > _LEAST_PEAK * by_chance
        white[~is_rhythm] = _lines(
            white[~is_rhythm] * np.sqrt(weights, dtype=np.float32)
        ) / np.sqrt(np.maximum(weights, weights.mean()), dtype=np.float32)
        if white.any():
            spectra[:, own] -= mixed(maps, white)


def _lines(white: Array) -> Array:
    """The steady lines in one bin (directions, frames): what keeps its phase over the frames."""
    if not len(white):
        return white
    fine = np.fft.fft(white, norm="ortho")
    total = power(fine).sum(axis=0)
    is_line = total > (1 + _LEAST_LINE / np.sqrt(len(white))) * moving_mean(total, _LINE_FLANKS)
    is_line |= np.roll(is_line, 1) | np.roll(is_line, -1)
    return np.fft.ifft(fine * is_line, norm="ortho") if is_line.any() else np.zeros_like(white)

"""Setting aside what is narrow in band, such as gamma bursts or a steady response to a stimulus.

Muscle has much the same covariance in neighbouring bins. A rhythm that is too weak to show in any
one channel still stands out when all channels are weighed together.
"""

import numpy as np

from bsstool.cleaning.channels.muscle.frames import Frames, mixed, power
from bsstool.numerics.arrays import Array, fast_length, joint_directions, moving_mean, regularised

_BAND = (27.0, 160.0)  # Hz; slower rhythms are large, and the gain itself spares them
_FLANKS = (3, 4)  # bins to each side, which a burst of 10 Hz in width does not reach
_LEAST_PEAK = 2.0  # a direction's power over that in the flanks, beyond chance; set on real muscle
_LEAST_LINE = 9.0  # SDs by which a steady line stands above the spectrum around it
_LINE_FLANKS = 20  # steps of the fine spectrum, to each side


def set_aside(frames: Frames, weights: Array) -> None:
    """Take rhythms out of the frames' spectra. `weights` (frames,) are low where muscle is loud."""
    n_rows, n_bins, n_frames = frames.spectra.shape
    sought, roots = frames.bins(*_BAND), np.sqrt(weights, dtype=np.float32)
    bins = np.arange(sought.start, min(sought.stop, n_bins - 1))
    near = np.arange(bins[0] - _FLANKS[-1], min(bins[-1] + 1 + _FLANKS[-1], n_bins - 1))
    by_bin = frames.spectra.swapaxes(0, 1)  # (bins, rows, frames)
    parts = np.multiply(by_bin[near[0] : near[-1] + 1], roots, order="C").view(np.float32)
    covariances = (parts @ parts.mT).astype(np.float64)
    is_flank = np.isin(np.abs(bins[:, None] - near), _FLANKS)
    flanks = np.tensordot(is_flank / is_flank.sum(axis=1, keepdims=True), covariances, 1)
    own = slice(_FLANKS[-1], _FLANKS[-1] + len(bins))
    sizes, filters, topographies = joint_directions(covariances[own], regularised(flanks, 1e-3))
    # Marchenko and Pastur's edge, with some allowance for the frames' overlap:
    by_chance = (1 + np.sqrt(0.6 * n_rows * weights.max() / n_frames)) ** 2
    is_rhythm = sizes > _LEAST_PEAK * by_chance  # (bins, directions)
    others = (filters * ~is_rhythm[..., None]).astype(np.float32) @ parts[own]
    fine, is_line = _steady_lines(others.view(np.complex64), (~is_rhythm).sum(axis=1))
    for index in np.flatnonzero(is_rhythm.any(axis=1) | is_line.any(axis=1)):
        spectra = by_bin[bins[index]]
        lines = np.fft.ifft(fine[index] * is_line[index], norm="ortho")[:, :n_frames]
        rhythms = mixed(filters[index] * is_rhythm[index, :, None], spectra)
        spectra -= mixed(topographies[index], rhythms + lines / np.maximum(roots, 1))


def _steady_lines(white: Array, counts: Array) -> tuple[Array, Array]:
    """What keeps its phase over the frames of `white` (bins, directions, frames).

    `counts` (bins,) are the directions that are not zero. Returns the fine spectrum
    (bins, directions, steps), and where it has lines (bins, steps).
    """
    fine = np.fft.fft(white, fast_length(white.shape[2]), norm="ortho")
    total = power(fine).sum(axis=1)
    least = 1 + _LEAST_LINE / np.sqrt(np.maximum(counts, 1))[:, None]
    is_line = total > least * moving_mean(total, _LINE_FLANKS)
    return fine, is_line | np.roll(is_line, 1, axis=1) | np.roll(is_line, -1, axis=1)

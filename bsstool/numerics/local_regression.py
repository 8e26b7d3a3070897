"""Smoothing by local linear regression, which holds to a signal's first and last sample."""

import numpy as np

from bsstool.numerics.arrays import Array, fast_length

# Where the weights around a frame add up to less, the line fades to 0. It would otherwise magnify
# rounding errors without bound.
_LEAST_WEIGHT = 1e-4


def local_lines(values: Array, weights: Array, width: float) -> tuple[Array, Array]:
    """The complex `values` (rows, frames), smoothed; and the same without each frame's own data.

    Around each frame a line is fitted, under the `weights` (frames,) of up to 1 and a Gaussian
    window with an SD of `width` frames. A frame overlaps its two neighbours, so these are left out
    with it.
    """
    count = values.shape[1]
    reach = min(int(3 * width) + 2, count)
    length, lags = fast_length(count + reach + 1), np.arange(-reach, reach + 1)
    window = np.exp(-0.5 * (lags / width) ** 2)
    weighted = np.zeros((len(values), length), np.complex64)
    np.multiply(values, weights.astype(np.float32), out=weighted[:, :count])
    spectra = np.fft.fft(weighted, norm="ortho")

    def summed(kernel: Array) -> Array:
        response = np.fft.fft(np.bincount(lags % length, kernel, length)).astype(np.complex64)
        return np.fft.ifft(spectra * response, norm="ortho")[:, :count]

    def intercepts(window: Array) -> Array:
        plain, by_lag, by_square = (
            np.convolve(weights, window * lags**power)[reach:][:count] for power in range(3)
        )
        by_square += 1e-3 * plain + _LEAST_WEIGHT * width**2
        plain += _LEAST_WEIGHT
        determinant = plain * by_square - by_lag**2
        of_level, of_slope = (np.array([by_square, by_lag]) / determinant).astype(np.float32)
        return of_level * summed(window) - of_slope * summed(window * lags)

    return intercepts(window), intercepts(window * (np.abs(lags) > 1))

"""A high-pass filter for long recordings, over twice as fast as a convolution.

What a high-pass takes away is so slow that, within a short tile, a polynomial holds it. So only the
polynomials' coefficients are filtered. The result is the convolution's to 5 parts in 10,000, which
is less than the filter's own ripple.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsstool.numerics.arrays import Array, windows
from bsstool.prepare.filters import Band, convolve_valid, difference

_TILES = 7  # in the length of the kernel
_TERMS = 10  # of a polynomial
_HIGHEST_EDGE = 2.0  # Hz; up to here, the kernel has one shape and only its length differs


class DriftFilter:
    def __init__(self, kernel: Array) -> None:
        self._margin, self._tile = len(kernel) // 2, len(kernel) // _TILES
        basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, self._tile), _TERMS - 1)
        basis = np.linalg.qr(basis).Q
        self._reach = -(-2 * self._margin // self._tile)  # tiles
        alone = np.pad(basis.T, ((0, 0), (self._reach * self._tile, 2 * self._margin)))
        slow = convolve_valid(alone, difference(np.ones(1), kernel))
        # (tiles ahead × terms, terms): what a tile's coefficients add to those of an earlier one.
        taps = (windows(slow, self._tile) @ basis).swapaxes(0, 1)[::-1]
        self._taps = taps.reshape(-1, _TERMS).astype(np.float32)
        self._basis = basis.astype(np.float32)

    @staticmethod
    def suits(band: Band, kernel: Array) -> bool:
        is_plain = 0 < band.highpass <= _HIGHEST_EDGE and not (band.lowpass or band.notches)
        return is_plain and len(kernel) >= 4 * _TERMS * _TILES

    def __call__(self, padded: Array) -> Array:
        """Like `convolve_valid`, for float32."""
        n_valid, tiles = padded.shape[1] - 2 * self._margin, windows(padded, self._tile)
        count, whole = -(-n_valid // self._tile), tiles.shape[1]
        beyond = np.arange(whole * self._tile, (count + self._reach) * self._tile)
        rest = windows(padded[:, np.minimum(beyond, padded.shape[1] - 1)], self._tile)
        terms = np.concatenate([tiles @ self._basis, rest @ self._basis], axis=1)
        ahead = sliding_window_view(terms.reshape(len(terms), -1), len(self._taps), axis=1)
        slow = ahead[:, ::_TERMS][:, :count].reshape(-1, len(self._taps)) @ self._taps
        drift = (slow @ self._basis.T).reshape(len(padded), -1)[:, :n_valid]
        return np.subtract(padded[:, self._margin : self._margin + n_valid], drift, out=drift)

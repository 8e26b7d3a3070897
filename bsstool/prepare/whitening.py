"""Rank, principal axes and the number of components."""

from dataclasses import dataclass

import numpy as np

from bsstool.numerics.arrays import Array, spans
from bsstool.runtime.threads import thread_map

_ABOVE_ROUNDING = 4  # times its rounding noise, for a direction's variance to count as signal
_FLOAT32_FLOOR = 1e-12
_GHOST_OF_TOTAL, _GHOST_OF_MEDIAN = 5e-7, 1e-3


@dataclass(frozen=True)
class Whitening:
    variances: Array  # (rank,), descending
    axes: Array  # (channels, rank)

    @property
    def rank(self) -> int:
        return len(self.variances)

    @property
    def forward(self) -> Array:
        return (self.axes / np.sqrt(self.variances)).T

    @property
    def inverse(self) -> Array:
        return self.axes * np.sqrt(self.variances)

    @property
    def covariance(self) -> Array:
        return self.inverse @ self.inverse.T

    def reduced(self, count: int | None) -> "Whitening":
        return Whitening(self.variances[:count], self.axes[:, :count])


def covariance_of(centred: Array) -> Array:
    def product(block: tuple[int, int]) -> Array:
        part = centred[:, slice(*block)].astype(np.float64)
        return part @ part.T

    return np.sum(thread_map(product, spans(0, centred.shape[1], 8192)), axis=0) / centred.shape[1]


def whiten(covariance: Array, rounding_noise: Array | None = None) -> Whitening:
    """The principal axes that hold signal, as opposed to rounding noise."""
    variances, axes = np.linalg.eigh(covariance)
    variances, axes = variances[::-1], axes[:, ::-1]
    floor = np.full(len(variances), _FLOAT32_FLOOR * variances[0])
    if rounding_noise is not None:
        floor += _ABOVE_ROUNDING * np.einsum(
            "ck,cd,dk->k", axes, rounding_noise, axes, optimize=True
        )
    holds_signal = variances > floor
    # An earlier cleaning or rounding leaves directions far weaker than all others, yet above this
    # file's own rounding. They go as long as the signal comes back to a thousandth without them.
    tail = np.cumsum(variances[::-1])[::-1]
    usual = np.median(variances[: max(1, holds_signal.sum())])
    holds_signal &= (tail > _GHOST_OF_TOTAL * tail[0]) | (variances > _GHOST_OF_MEDIAN * usual)
    holds_signal[0] = variances[0] > 0
    return _signed(variances[holds_signal], axes[:, holds_signal])


def whiten_any_scales(covariance: Array, rounding_noise: Array | None = None) -> Whitening:
    """For columns in different units, of which a small one is as much a signal as a large one."""
    sizes = np.sqrt(np.diag(covariance))
    scales = np.outer(*[np.where(sizes > 0, sizes, 1)] * 2)
    alike = whiten(covariance / scales, None if rounding_noise is None else rounding_noise / scales)
    axes, deviations, _ = np.linalg.svd(sizes[:, None] * alike.inverse, full_matrices=False)
    return _signed(deviations**2, axes)


def _signed(variances: Array, axes: Array) -> Whitening:
    signs = np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])])
    return Whitening(variances, axes * signs)


def parallel_analysis(centred: Array, rng: np.random.Generator, copies: int = 20) -> int:
    """Horn's rule: the correlation matrix's eigenvalues that exceed those of unrelated channels.

    The unrelated channels are the real ones shifted in time, which keeps their autocorrelation.
    """
    data = centred[:, :: max(1, centred.shape[1] // 20_000)]
    data = data / np.maximum(data.std(axis=1, keepdims=True), 1e-30)

    def eigenvalues(shifts: Array) -> Array:
        shifted = np.array([np.roll(row, shift) for row, shift in zip(data, shifts, strict=True)])
        return np.linalg.eigvalsh((shifted @ shifted.T).astype(np.float64))[::-1]

    by_chance = thread_map(eigenvalues, list(rng.integers(data.shape[1], size=(copies, len(data)))))
    exceeds = eigenvalues(np.zeros(len(data), int)) > np.quantile(by_chance, 0.95, axis=0)
    return max(1, int(np.cumprod(exceeds).sum()))

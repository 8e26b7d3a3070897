"""Array types, and index arithmetic that every stage needs."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Span: TypeAlias = tuple[int, int]

_WIDEST_DOUBLED = 63  # half a window; for a wider one, a running total is as fast
_LONGEST_SORTED = 256  # values, of which a median is found sooner by sorting


def spans(start: int, stop: int, length: int) -> list[Span]:
    """Consecutive ranges of `length` that cover start..stop; the last may be shorter."""
    return [(first, min(first + length, stop)) for first in range(start, stop, length)]


def even_spans(start: int, stop: int, count: int) -> list[Span]:
    """`count` ranges of nearly equal length that cover start..stop."""
    return list(pairwise(start + (stop - start) * i // count for i in range(count + 1)))


def fast_length(least: int) -> int:
    """The next length with no prime factor above 5."""
    return min(
        odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 25, 27, 45, 75)
    )


def runs(mask: Array, least: int = 1) -> list[Span]:
    """The ranges, at `least` so long, in which a boolean vector is true."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
    return [(start, stop) for start, stop in edges[edges[:, 1] - edges[:, 0] >= least].tolist()]


def mirrored(signal: Array, before: int, after: int) -> Array:
    """A copy that is longer by so many samples, mirrored at each end of the last axis."""
    if max(before, after) >= signal.shape[-1]:
        return np.pad(signal, [(0, 0)] * (signal.ndim - 1) + [(before, after)], "reflect")
    ends = signal[..., before:0:-1], signal[..., -2 : -after - 2 : -1]
    return np.concatenate([ends[0], signal, ends[1]], axis=-1)  # np.pad is slow on small arrays


def moving_mean(signal: Array, half_width: int) -> Array:
    """Centred mean along the last axis, with the ends mirrored."""
    if signal.dtype == np.float32 and 0 < half_width <= _WIDEST_DOUBLED:
        total = _sums_by_doubling(mirrored(signal, half_width, half_width), 2 * half_width + 1)
        return total * np.float32(1 / (2 * half_width + 1))
    return moving_means(signal, [(half_width, 1)])[0]


def _sums_by_doubling(signal: Array, width: int) -> Array:
    """The sum of each `width` neighbours, for an odd width: from sums of 1, 2, 4… of them.

    Unlike a running total this stays exact in float32, and is several times faster.
    """
    count = signal.shape[-1] - width + 1
    total, done = signal[..., :count], 1
    for power in range(1, width.bit_length()):
        step = 1 << (power - 1)
        signal = signal[..., :-step] + signal[..., step:]
        if width >> power & 1:
            total, done = total + signal[..., done : done + count], done + 2 * step
    return total


def moving_means(signal: Array, wanted: list[tuple[int, int]]) -> list[Array]:
    """For each half width and stride that is wanted, every `stride`-th value of `moving_mean`."""
    reach, length = max(wanted)[0], signal.shape[-1]
    total = mirrored(signal, reach + 1, reach).astype(np.float64, copy=False)
    np.cumsum(total, axis=-1, out=total)

    def mean(half: int, stride: int) -> Array:
        last, first = (
            total[..., reach + shift :][..., :length:stride] for shift in (half + 1, -half)
        )
        return (last - first) * (1 / (2 * half + 1))

    return [mean(*item) for item in wanted]


def interpolated(signal: Array, places: Array) -> Array:
    """`np.interp` for all rows of (rows, samples) at once, at `places` in samples; as float32."""
    places = np.clip(places, 0, signal.shape[1] - 1)
    signal, before = signal.astype(np.float32, copy=False), places.astype(np.intp)
    first = signal.take(before, axis=1)
    rise = signal.take(before + 1, axis=1, mode="clip") - first
    return first + rise * (places - before).astype(np.float32)


def independent_rows(rows: Array, count: int, preference: Array | None = None) -> list[int]:
    """Choose `count` rows, each as far as possible from the span of those before it."""
    residual = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    chosen = []
    for _ in range(count):
        lengths = np.linalg.norm(residual, axis=1)
        best = int(np.argmax(lengths if preference is None else lengths * preference))
        direction = residual[best] / lengths[best]
        residual = residual - np.outer(residual @ direction, direction)
        chosen.append(best)
    return sorted(chosen)


def mask_of(ranges: Iterable[Span], length: int) -> Array:
    """A boolean vector that is true within the ranges, which may reach beyond its ends."""
    mask = np.zeros(length, bool)
    for start, stop in ranges:
        mask[max(start, 0) : max(stop, 0)] = True
    return mask


def widened(mask: Array, samples: int) -> Array:
    """A boolean vector whose true ranges reach `samples` further on each side."""
    return mask_of(((start - samples, stop + samples) for start, stop in runs(mask)), len(mask))


def joined(ranges: Iterable[Span], pause: int = 0) -> list[Span]:
    """Sorted ranges, with those that are at most `pause` apart made into one."""
    result: list[Span] = []
    for start, stop in sorted(ranges):
        if result and start - result[-1][1] <= pause:
            result[-1] = result[-1][0], max(stop, result[-1][1])
        else:
            result.append((start, stop))
    return result


def total_length(ranges: Iterable[Span]) -> int:
    """The number of samples that lie in any of the ranges."""
    return sum(stop - start for start, stop in joined(ranges))


def windows(signal: Array, length: int) -> Array:
    """(…, samples) as (…, windows, length). A rest that fills no window is dropped."""
    count = signal.shape[-1] // length
    return signal[..., : count * length].reshape(*signal.shape[:-1], count, length)


def window_power(signal: Array, length: int) -> Array:
    """(…, windows): the mean square in each window of `length` samples."""
    cut = windows(signal, length)
    return np.vecdot(cut, cut) / length


def summed_power(signal: Array) -> Array:
    """(samples,): the sum of squares over the rows."""
    return np.einsum("ij,ij->j", signal, signal)


def median(values: Array) -> Array:
    """Along the last axis. NumPy's own also looks for NaN, which makes it five times slower."""
    count = values.shape[-1]
    if count < 2:
        return np.median(values, axis=-1)
    if count <= _LONGEST_SORTED:
        ordered = np.sort(values)
        return (ordered[..., count // 2] + ordered[..., (count - 1) // 2]) / 2
    parted = np.partition(values, count // 2)
    return (parted[..., count // 2] + parted[..., : (count + 1) // 2].max(axis=-1)) / 2


def quantile(values: Array, share: float) -> Array:
    """Along the last axis. It is NumPy's, but without NaN and several times as fast."""
    below, beyond = divmod(share * (values.shape[-1] - 1), 1)
    parted = np.partition(values, int(below))
    low = parted[..., int(below)]
    return low + beyond * (parted[..., int(below) + 1 :].min(axis=-1) - low) if beyond else low


def has_nan(values: Array) -> bool:
    """Without the mask that `np.isnan(values).any()` would make."""
    return bool(np.isnan(values.max(initial=0)))


def robust_sd(signal: Array) -> Array:
    """The SD along the last axis of a signal around 0, as if it had no large events."""
    return 1.4826 * median(np.abs(signal))


def ramp(values: Array | float, low: float, high: float) -> Array:
    """A weight that rises smoothly from 0 at `low` to 1 at `high`, in place of a limit."""
    share = np.clip((values - low) / (high - low), 0, 1)
    return share * share * (3 - 2 * share)


def regularised(covariance: Array, share: float = 1e-7) -> Array:
    """Covariances (…, n, n) with `share` of their mean variance added, so that they invert."""
    size = covariance.shape[-1]
    level = np.trace(covariance, axis1=-2, axis2=-1)[..., None, None] / max(size, 1)
    return covariance + (share * level + 1e-30) * np.eye(size)


def peaks_above(signal: Array, height: float, distance: float) -> Array:
    """The samples of local maxima over `height`. Of two within `distance`, the higher counts."""
    high = np.flatnonzero(signal[1:-1] > height) + 1
    high = high[(signal[high] >= signal[high - 1]) & (signal[high] > signal[high + 1])]
    peaks: list[int] = []
    for peak in high.tolist():
        if not peaks or peak - peaks[-1] > distance:
            peaks.append(peak)
        elif signal[peak] > signal[peaks[-1]]:
            peaks[-1] = peak
    return np.array(peaks, int)


def explained_by(regressors: Array, signals: Array) -> Array:
    """R² of each signal, regressed on all the regressors."""
    if not len(regressors):
        return np.full(len(signals), np.nan)
    regressors = regressors - regressors.mean(axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd(regressors.T, full_matrices=False)
    centred = signals - signals.mean(axis=1, keepdims=True)
    explained = centred @ axes[:, sizes > 1e-6 * sizes[0]].astype(centred.dtype)
    total = np.maximum(np.vecdot(centred, centred), 1e-30)
    return (np.vecdot(explained, explained) / total).astype(np.float64)


def joint_directions(covariance: Array, baseline: Array) -> tuple[Array, Array, Array]:
    """Directions along which two covariances (…, n, n) are both diagonal, and the baseline is 1.

    Returns the first one's variances in ascending order, the filters (rows) and the topographies
    (columns).
    """
    colour = np.linalg.cholesky(baseline)
    whitener = np.linalg.inv(colour)
    variances, axes = np.linalg.eigh(whitener @ covariance @ whitener.mT)
    return variances, axes.mT @ whitener, colour @ axes

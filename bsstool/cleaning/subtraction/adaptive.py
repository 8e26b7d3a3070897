"""An artifact's time course, band by band and only while it is active.

A component holds its artifact, and whatever brain activity the unmixing let through. Three steps
keep the second out of what is subtracted:

1. Each band gets a spatial filter that passes the artifact's topography and as little else as it
   can. It is learnt mostly where the artifact is weak, since where it is strong, chance
   correlations with the brain would cancel part of it. Neighbouring bands lend each other data.
2. The topography is corrected from the moments in which the artifact is strong: for all bands
   together, and then for each.
3. A Wiener gain follows the artifact's power through time, and closes between its bursts.
"""

from dataclasses import dataclass

import numpy as np

from bsstool.cleaning.bands import stride_for
from bsstool.numerics.arrays import (
    Array,
    median,
    moving_mean,
    quantile,
    regularised,
    spans,
    summed_power,
)
from bsstool.runtime.threads import thread_map

_NEIGHBOUR_WEIGHT, _MOST_BORROWED = 0.85, 10
_LENDING_BELOW = 64.0  # Hz; above, there is amplifier noise rather than brain
_LOADING = 0.05  # share of the mean variance that is added to a covariance of too few samples
_CACHED_VALUES = 1 << 16
_QUIET_SHARE = 0.25
# Frontal alpha has nearly the eyes' topography. In its band, this share of the filter's quiet
# output is taken for the brain's. From trials on the motor runs, and on added eye activity.
_ALPHA_HZ, _ALPHA_SHARE = 10.0, 0.5


@dataclass(frozen=True)
class FrequencyBand:
    low: float
    high: float
    sfreq: float

    @property
    def width(self) -> float:
        return min(self.high, self.sfreq / 2) - self.low

    @property
    def smoothing(self) -> int:
        """Half the window over which power is followed, in samples of the recording."""
        return round(self.sfreq * max(0.04, 0.375 / self.width))

    @property
    def envelope_smoothing(self) -> int:
        return max(self.smoothing, round(0.08 * self.sfreq))

    @property
    def stride(self) -> int:
        """A slow band is worked on at a lower rate: every `stride`-th sample."""
        rate = max(
            2.6 * (min(self.high, self.sfreq) + min(self.high / 2, 4)),
            2 * self.sfreq / self.smoothing,
        )
        return stride_for(rate, self.sfreq)

    def power(self, time_courses: Array, widening: int = 1) -> Array:
        """The running power of `time_courses` (rows, samples at this band's rate)."""
        return moving_mean(time_courses**2, max(1, round(widening * self.smoothing / self.stride)))


@dataclass
class Gate:
    """Wiener gain that passes an artifact's time course in one band while it is active."""

    floor: Array  # (artifacts, 1): the brain's power in the filter's output
    share: Array  # (artifacts, 1): the artifact's power in this band, per power of its component

    def gain(self, power: Array, envelope: Array) -> Array:
        """The component's envelope predicts the artifact's power; the band's corrects it."""
        expected = self.share * envelope
        gain = expected / (expected + self.floor)
        expected = gain * (gain * power + self.floor)
        return expected / (expected + self.floor)


@dataclass
class BandSample:
    """One band of the fitted sample, at every `stride`-th sample."""

    band: FrequencyBand
    signal: Array  # (dimensions, samples)
    envelope: Array  # (artifacts, samples): smoothed power of the components
    applies: Array  # (artifacts,) bool
    pauses: Array  # (artifacts,) bool: it stops altogether between bursts, as a heartbeat does


def learn(
    samples: list[BandSample], unmixing: Array, topographies: Array, protected: Array, axes: Array
) -> tuple[list[Array], list[Array], list[Gate]]:
    """Each band's topographies (dimensions, artifacts), filters (artifacts, dimensions) and gate.

    No filter lets the `protected` topographies through. `axes` (channels, dimensions) are the
    orthonormal coordinates of everything here.
    """
    covariances = thread_map(_covariance, samples)

    def gates(margin: float = 1) -> list[Gate]:
        each = list(zip(samples, covariances, filters, strict=True))
        return thread_map(lambda item: _gate(*item, topographies, axes, margin), each)

    filters = _spatial_filters(samples, [unmixing] * len(samples), topographies, protected)
    topographies = _corrected_topographies(
        samples, covariances, filters, gates(margin=10), topographies
    )
    filters = _spatial_filters(samples, filters, topographies, protected)
    final = gates()
    each = list(zip(samples, filters, final, strict=True))
    by_band = thread_map(lambda item: _band_topographies(*item, topographies, protected), each)
    return by_band, filters, final


def _covariance(sample: BandSample) -> Array:
    return (sample.signal @ sample.signal.T).astype(np.float64) / sample.signal.shape[1]


def _band_topographies(
    sample: BandSample, filters: Array, gate: Gate, topographies: Array, protected: Array
) -> Array:
    """A real artifact's topography differs between bands. That counts as far as it beats chance.

    A finding that leaks through a filter would draw the topography towards its own, and so lose
    several times the leak. So a change along the `protected` topographies counts only as far as the
    artifact outweighs what lies along those.
    """
    time_courses, active = _sources_where_active(sample, filters, gate)
    inverse = np.linalg.inv(regularised((active @ time_courses.T).astype(np.float64)))
    shifts = np.linspace(0, time_courses.shape[1], 8).astype(int)[:-1]
    shifted = np.vstack([np.roll(active, shift, axis=1) for shift in shifts])
    with_residual = shifted @ sample.signal.T - (shifted @ time_courses.T) @ topographies.T
    changes = inverse @ with_residual.reshape(len(shifts), len(active), -1)
    along = np.linalg.qr(protected).Q
    beside = along.T @ sample.signal - along.T @ topographies @ time_courses
    energies = np.vecdot(time_courses, time_courses) * np.vecdot(topographies.T, topographies.T)
    rivalry = (np.vdot(beside, beside) / (energies + 1e-30)) ** 2
    changes -= (rivalry / (1 + rivalry))[:, None] * (changes @ along @ along.T)
    sizes = (changes**2).sum(axis=2)
    trust = np.maximum(0, 1 - 2 * sizes[1:].mean(axis=0) / np.maximum(sizes[0], 1e-30))
    return topographies + changes[0].T * trust


def _sources_where_active(sample: BandSample, filters: Array, gate: Gate) -> tuple[Array, Array]:
    """The filters' outputs, and the same with all but the clearest moments faded out."""
    time_courses = filters.astype(np.float32) @ sample.signal
    return time_courses, (
        time_courses * gate.gain(sample.band.power(time_courses), sample.envelope) ** 4
    ).astype(np.float32)


def _beside(topographies: Array) -> Array:
    """Orthonormal rows that no artifact reaches."""
    return np.linalg.svd(topographies)[0][:, topographies.shape[1] :].T


def _gate(
    sample: BandSample,
    covariance: Array,
    filters: Array,
    topographies: Array,
    axes: Array,
    margin: float,
) -> Gate:
    squares = (filters.astype(np.float32) @ sample.signal).astype(np.float64) ** 2
    quiet = sample.envelope <= quantile(sample.envelope, _QUIET_SHARE)[:, None]
    floor = (squares * quiet).sum(axis=1) / quiet.sum(axis=1)
    beside = _beside(topographies)
    if len(beside):
        # Eyes and muscles are never still. The brain is taken to be no stronger along an artifact's
        # topography than along a typical other direction, so anything above that is artifact too.
        typical = np.median(np.linalg.eigvalsh(beside @ covariance @ beside.T))
        ceiling = (
            margin * typical / np.maximum((axes @ topographies).var(axis=0) * len(axes), 1e-30)
        )
        if sample.band.low < _ALPHA_HZ < sample.band.high:
            ceiling = np.maximum(ceiling, _ALPHA_SHARE * floor)
        floor = np.where(sample.pauses, floor, np.minimum(floor, ceiling))
    floor = np.maximum(floor, 1e-30)
    share = np.maximum(squares.mean(axis=1) - floor, 0) / np.maximum(
        sample.envelope.mean(axis=1), 1e-30
    )
    return Gate(floor[:, None], (share * sample.applies)[:, None])


def _corrected_topographies(
    samples: list[BandSample],
    covariances: list[Array],
    filters: list[Array],
    gates: list[Gate],
    topographies: Array,
) -> Array:
    """Regress what lies beside the topographies on the artifacts, weighting bands by noise."""
    beside, count = _beside(topographies), topographies.shape[1]
    normal, target = np.zeros((count, len(beside), len(beside))), np.zeros((count, len(beside)))
    for sample, covariance, own, gate in list(
        zip(samples, covariances, filters, gates, strict=True)
    )[1:]:
        time_courses, weighted = _sources_where_active(sample, own, gate)
        precision = np.linalg.inv(regularised(beside @ covariance @ beside.T))
        precision *= sample.band.width / time_courses.shape[1]
        normal += np.vecdot(weighted, time_courses)[:, None, None] * precision
        target += (weighted @ sample.signal.T) @ beside.T @ precision
    return (
        topographies + beside.T @ np.linalg.solve(regularised(normal), target[..., None])[..., 0].T
    )


def _loading(sample: BandSample) -> float:
    """The diagonal loading. On few samples, a filter could cancel its own artifact without it."""
    dimensions, count = sample.signal.shape
    independent = 2 * sample.band.width * count * sample.band.stride / sample.band.sfreq
    return 1e-7 + _LOADING * max(0, 2 * dimensions / independent - 1)


def _spatial_filters(
    samples: list[BandSample], filters: list[Array], topographies: Array, protected: Array
) -> list[Array]:
    """Minimum-variance filters that pass one artifact and stop the others."""

    along = np.linalg.qr(topographies).Q.astype(np.float32)

    def weighted_covariances(index: int) -> Array:
        sample = samples[index]
        power = sample.band.power(filters[index].astype(np.float32) @ sample.signal, widening=2)
        # Where the rest of the head is loud too, the output is rather a finding's, and must count.
        rest = summed_power(sample.signal) - summed_power(along.T @ sample.signal)
        rest = sample.band.power(np.sqrt(np.maximum(rest, 0)), widening=2)
        power /= np.maximum(1, rest / (median(rest) + 1e-30))
        weights = 1 / (power + 0.3 * median(power)[:, None] + 1e-12)
        roots = np.sqrt(weights).astype(np.float32)
        own = np.zeros((len(roots), len(topographies), len(topographies)))
        for start, stop in spans(0, power.shape[1], _CACHED_VALUES // len(topographies)):
            part = np.ascontiguousarray(sample.signal[:, start:stop])
            for total, root in zip(own, roots[:, start:stop], strict=True):
                scaled = part * root
                total += scaled @ scaled.T
        return own * sample.band.width / power.shape[1]

    covariances = np.array(thread_map(weighted_covariances, range(len(samples))[::-1])[::-1])
    constraints = np.hstack([topographies, protected])
    lends = np.array([sample.band.low < _LENDING_BELOW for sample in samples])
    result = []
    for index in range(len(samples)):
        precisions = np.linalg.inv(regularised(covariances[index]))
        relative = np.einsum("kde,bkde->bk", precisions, covariances) / len(topographies)
        distances = np.abs(np.arange(len(samples)) - index)
        weights = _NEIGHBOUR_WEIGHT**distances * (lends | (distances == 0))
        # A band without the artifact would otherwise outweigh all that hold it.
        weights = weights[:, None] * np.minimum(1, _MOST_BORROWED / np.maximum(relative, 1e-30))
        pooled = np.einsum("bk,bkde->kde", weights, covariances)
        whitened = np.linalg.solve(regularised(pooled, _loading(samples[index])), constraints)
        each = np.linalg.solve(constraints.T @ whitened, whitened.swapaxes(1, 2))
        result.append(np.einsum("jjd->jd", each[:, : len(each)]))
    return result

"""Bursts of muscle activity, each taken out by a Wiener filter made from its own maps.

Muscle is told from brain by being broad in band: it is as strong at 35–70 Hz as below, where
a seizure is a narrow peak and a spike's spectrum falls steeply. So maps and size are measured
in that top band alone, and no lower band loses more than a muscle of that size would put there.
"""

from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.mending.work import Work
from bsstool.numerics.arrays import (
    Array,
    Span,
    even_spans,
    joined,
    median,
    mirrored,
    moving_mean,
    regularised,
    runs,
    window_power,
    windows,
)

_HOP_SECONDS = 0.125  # half a frame
_TOP_BAND = (35.0, 75.0)  # Hz
_LEAST_RATE = 120.0  # Hz, to hold enough of the top band
# A band's lower edge in Hz: the most that muscle puts there, as a multiple of its power density in
# the top band. Scalp EMG peaks at 20–30 Hz on the forehead and at 40–80 Hz on the temples.
_MOST_DENSITY = {7.0: 0.6, 13.0: 1.5, 19.0: 4.0, 27.0: 4.0, 35.0: 4.0, 75.0: 2.0}
_RISE = 4.0  # of the power in the top band over its quiet level, for a burst
_LEAST_SHARE = 0.1  # of a typical channel's power, that a burst has in the top band
# A chunk is left as it is unless its largest burst has this much, and all together this much of
# the whole chunk's power.
_WORTHWHILE_SHARE, _WORTHWHILE_TOTAL = 0.7, 0.025
_LEAST_FRAMES = 6  # a spike or a pop reaches five
_MOST_FRAMES = 32  # that share one set of maps
_QUIET_SHARE, _MOST_QUIET_FRAMES = 0.3, 160
LEAST_SECONDS = 5.0


class Bursts(NamedTuple):
    parts: list[tuple[Array, Array, int]]  # maps in µV, their courses, and the first sample
    spans: list[Span]


class _Frames:
    """Short-time spectra. Frame t covers hops t − 1 and t."""

    def __init__(self, signal: Array, sfreq: float) -> None:
        self.hop = hop = round(_HOP_SECONDS * sfreq)
        self.count = -(-signal.shape[1] // hop) + 1
        padded = mirrored(signal, hop, self.count * hop - signal.shape[1])
        self._hops = windows(padded, hop)
        self._window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
        self.frequencies = np.fft.rfftfreq(2 * hop, 1 / sfreq)
        self.top = self.bins(_TOP_BAND[0], min(_TOP_BAND[1], 0.47 * sfreq))
        self._trends = np.linalg.qr(np.vander(np.arange(2 * hop), 2)).Q.astype(np.float32)

    @cached_property
    def _halves(self) -> Array:
        """The bins up to the top band's end are few, so a product finds them sooner than an FFT."""
        hop, n_low = self.hop, self.bins(0, _TOP_BAND[1]).stop
        probes = self._transformed(np.eye(2 * hop, dtype=np.float32))[:, :n_low]
        return np.hstack([probes[:hop], probes[hop:]]).view(np.float32)

    def bins(self, low: float, high: float) -> slice:
        return slice(*np.searchsorted(self.frequencies, (low, high)))

    def _transformed(self, cut: Array) -> Array:
        """Overwrites `cut` (frames, samples). Offset and slope are taken out, lest they leak."""
        cut -= cut @ self._trends @ self._trends.T
        cut *= self._window
        return np.fft.rfft(cut, norm="ortho")

    def _spectra(self, hops: Array, frames: Array) -> Array:
        cut = hops.take(frames[:, None] + np.arange(2), axis=1).reshape(-1, 2 * self.hop)
        spectra = self._transformed(cut).reshape(len(hops), len(frames), -1)
        return np.ascontiguousarray(spectra.mT)  # so that a band is a plain matrix

    def spectra(self, frames: Array) -> Array:
        """(channels, bins, frames)."""
        return self._spectra(self._hops, frames)

    def low_spectra(self, frames: Span) -> Array:
        """The same, up to the end of the top band."""
        sums = (self._hops[:, frames[0] : frames[1] + 1] @ self._halves).view(np.complex64).mT
        n_low = sums.shape[1] // 2
        return np.add(sums[:, :n_low, :-1], sums[:, n_low:, 1:], order="C")

    def mixed_spectra(self, frames: Span, rows: Array) -> Array:
        """All bins, of `rows @ signal`."""
        mixed = rows @ self._hops[:, frames[0] : frames[1] + 1].reshape(rows.shape[1], -1)
        return self._spectra(windows(mixed, self.hop), np.arange(frames[1] - frames[0]))

    def restored(self, spectra: Array) -> Array:
        """(rows, samples) by overlap-add, from the start of the first frame on."""
        cut = np.fft.irfft(spectra.mT, norm="ortho") * self._window
        hops = np.zeros((len(cut), cut.shape[1] + 1, self.hop), np.float32)
        hops[:, :-1] = cut[..., : self.hop]
        hops[:, 1:] += cut[..., self.hop :]
        return hops.reshape(len(cut), -1)

    def top_power(self) -> Array:
        """(channels, frames): the top band's power in µV², as its weaker parts tell it.

        A rhythm and its harmonic raise only some of the band, and so do not count.
        """
        hop, bins = self.hop, np.arange(self.top.start, self.top.stop, 2)
        probes = self._window[:, None] ** 2 * np.exp(
            -1j * np.pi * np.outer(np.arange(2 * hop), bins) / hop
        )
        probes -= probes.mean(axis=0)
        halves = np.hstack([probes[:hop], probes[hop:]]).astype(np.complex64)
        sums = self._hops @ halves.view(np.float32)
        parts = sums[:, :-1, : 2 * len(bins)] + sums[:, 1:, 2 * len(bins) :]
        power = np.square(parts[..., ::2]) + np.square(parts[..., 1::2])
        power[:, 1:-1] += (power[:, :-2] + power[:, 2:]) / 2
        return np.sort(power, axis=2)[..., len(bins) // 3] * (2.2 * len(bins) / hop**2)


def mend(work: Work, is_wanted: bool) -> None:
    if not (is_wanted and work.typical_power and len(work.pieces) == 1):
        return
    if bursts := find_bursts(work.signal, work.alive, work.typical_power, work.sfreq):
        for part in bursts.parts:
            work.subtract_sources(*part)
        work.note("muscle", "{:.0f} s of muscle", work.in_core(bursts.spans) / work.sfreq)


def find_bursts(signal: Array, alive: Array, typical_power: float, sfreq: float) -> Bursts | None:
    """The muscle bursts in `signal` (channels, samples). A channel has `typical_power` µV²."""
    if sfreq < _LEAST_RATE or signal.shape[1] < LEAST_SECONDS * sfreq:
        return None
    frames = _Frames(signal, sfreq)
    power = frames.top_power()
    is_alive = np.pad(window_power(alive.astype(np.float32), frames.hop) == 1, (1, 2))[
        : frames.count
    ]
    if is_alive.sum() < LEAST_SECONDS / _HOP_SECONDS:
        return None
    smoothed = moving_mean(power, 1)
    level = np.quantile(smoothed[:, is_alive], _QUIET_SHARE, axis=1, keepdims=True) + 1e-30
    bursts = _burst_frames(power, smoothed, level, typical_power)
    if not bursts:
        return None
    loudness = np.where(is_alive, np.log(smoothed / level + 1).mean(axis=0), np.inf)
    calm = np.flatnonzero(loudness <= np.quantile(loudness[is_alive], _QUIET_SHARE))
    quiet = _Quiet(frames, calm[:: -(-len(calm) // _MOST_QUIET_FRAMES)])
    hop, n_samples, parts = frames.hop, signal.shape[1], []
    for burst in bursts:
        for part in even_spans(*burst, -(-(burst[1] - burst[0]) // _MOST_FRAMES)):
            if found := quiet.muscle_in(part):
                maps, units = found
                parts.append((maps, frames.restored(units), (part[0] - 1) * hop))
    energy = sum(np.vdot(maps.T @ maps, courses @ courses.T) for maps, courses, _ in parts)
    if energy < _WORTHWHILE_TOTAL * typical_power * signal.size:
        return None
    spans = [(max(0, (first - 1) * hop), min(last * hop, n_samples)) for first, last in bursts]
    return Bursts(parts, spans)


def _burst_frames(power: Array, smoothed: Array, level: Array, typical_power: float) -> list[Span]:
    """Frames in which a channel is well above its quiet level, around a lasting and large core."""
    lasting = np.minimum.reduce([np.roll(power, -i, axis=1) for i in range(_LEAST_FRAMES)])
    lasts = lasting > np.maximum(_RISE * level, 0.25 * _LEAST_SHARE * typical_power)
    size = (lasts * np.roll(smoothed, -_LEAST_FRAMES // 2, axis=1)).max(axis=0) / typical_power
    if size.max() < _WORTHWHILE_SHARE:
        return []
    is_core = size > _LEAST_SHARE
    active = (lasts.any(axis=1, keepdims=True) & (smoothed > _RISE * level)).any(axis=0)
    found = [(a, b) for a, b in joined(runs(active), 2) if is_core[a:b].any()]
    return joined((max(0, a - 1), min(len(active), b + 1)) for a, b in found)


def _real(spectra: Array) -> Array:
    """(rows, real and imaginary parts of all bins and frames)."""
    return spectra.reshape(len(spectra), -1).view(np.float32)


def _covariance(spectra: Array) -> Array:
    parts = _real(spectra)
    return (parts @ parts.T).astype(np.float64) * 2 / parts.shape[1]


def _whitener(covariance: Array) -> Array:
    return np.linalg.inv(np.linalg.cholesky(regularised(covariance, 1e-3)))


class _Quiet:
    """The covariance of each band between the bursts, which is what must stay."""

    def __init__(self, frames: _Frames, calm: Array) -> None:
        spectra = frames.spectra(calm)
        self._frames = frames
        self._top_whitener = _whitener(_covariance(spectra[:, frames.top]))
        self._top_colour = np.linalg.inv(self._top_whitener)
        edges = pairwise([*_MOST_DENSITY, np.inf])
        bands = [(frames.bins(low, high), _MOST_DENSITY[low]) for low, high in edges]
        self._bins, most = zip(*(own for own in bands if own[0].stop > own[0].start), strict=True)
        self._means = np.zeros((len(self._bins), spectra.shape[1]), np.float32)
        for weights, own in zip(self._means, self._bins, strict=True):
            weights[own] = 1 / (own.stop - own.start)
        self._most = np.array(most)[:, None, None]
        lowest = frames.frequencies[[own.start for own in self._bins]]
        self._is_above = lowest[:, None, None] >= _TOP_BAND[1]
        self._whiteners = np.array([_whitener(_covariance(spectra[:, own])) for own in self._bins])

    def muscle_in(self, burst: Span) -> tuple[Array, Array] | None:
        """The muscle in a burst: maps (channels, units), and spectra (units, bins, frames)."""
        frames, low = self._frames, self._frames.low_spectra(burst)
        top = _mixed(self._top_whitener, _without_peaks(low[:, frames.top]))
        variances, axes = np.linalg.eigh(_covariance(top))
        by_chance = (1 + np.sqrt(len(top) / top[0].size)) ** 2  # Marchenko and Pastur's edge
        strong = variances > max(2, by_chance)
        if not strong.any():
            return None
        sizes = np.sqrt(variances[strong] - 1)
        maps = self._top_colour @ axes[:, strong] * sizes
        units = _mixed((axes[:, strong] / sizes).T, top)  # each of about unit power
        white_maps = self._whiteners @ maps  # from here on, the first axis is the band
        strengths, turns = np.linalg.eigh(white_maps.mT @ white_maps)
        to_units = turns / np.sqrt(np.maximum(strengths, 1e-12))[:, None]
        # Along these directions the brain has power 1, and brain and muscle are uncorrelated.
        filters = (white_maps @ to_units).mT @ self._whiteners
        muscle = np.zeros((len(units), len(frames.frequencies), low.shape[2]), np.complex64)
        for rows, bins in zip(filters.astype(np.float32), self._bins, strict=True):
            if bins.stop <= low.shape[1]:
                np.matmul(rows, _real(low[:, bins]), out=_real(muscle[:, bins]))
            else:
                muscle[:, bins] = frames.mixed_spectra(burst, rows)[:, bins]
        turned = _mixed(turns.mT.reshape(-1, len(units)), units)
        expected = _frame_power(turned, np.full((1, top.shape[1]), 1 / top.shape[1], np.float32))
        expected = strengths[..., None] * expected.reshape(*strengths.shape, -1)
        gains = _gain(
            _frame_power(muscle, self._means).swapaxes(0, 1), expected, self._most, self._is_above
        )
        for bins, back, gain in zip(self._bins, to_units, gains, strict=True):
            muscle[:, bins] = _mixed(back, muscle[:, bins] * gain[:, None])
        return maps.astype(np.float32), muscle


def _gain(observed: Array, expected: Array, most: Array, is_above: Array) -> Array:
    """Wiener's gain (bands, directions, frames). Power beyond the muscle's share is the brain's."""
    weights = expected / (expected + 3) ** 2
    found, usual = ((weights * own).sum(2, keepdims=True) for own in (observed - 1.3, expected))
    together = found.sum(1, keepdims=True) / usual.sum(1, keepdims=True)
    # Above the top band the brain is silent. A map that only chance put among the muscle's is then
    # plainly absent, and must not speak for the others.
    density = np.where(is_above, found / (usual + 1e-30), together)
    muscle = np.clip(density, 0, most) * expected
    return (muscle / np.maximum(muscle + 1, observed / 2.5)).astype(np.float32)


def _without_peaks(spectra: Array) -> Array:
    """A rhythm in the top band is no muscle, so bins above the others are brought down."""
    parts = spectra.view(np.float32)
    power = np.vecdot(parts, parts) + 1e-30
    limit = 3 * median(power).sum() / power.sum(axis=0)
    return spectra * np.sqrt(np.minimum(1, limit))[:, None]


def _frame_power(spectra: Array, means: Array) -> Array:
    """(rows, bands, frames), smoothed over time. `means` (bands, bins) weigh the bins."""
    return means @ np.square(spectra.view(np.float32)) @ _smoothing(spectra.shape[2])


@cache
def _smoothing(n_frames: int) -> Array:
    """(real and imaginary parts of frames, frames): adds the parts, and weighs frames 1:2:1."""
    own = np.pad(np.eye(n_frames, dtype=np.float32), ((0, 0), (1, 1)), "edge")
    return np.repeat((own[:, :-2] + 2 * own[:, 1:-1] + own[:, 2:]) / 4, 2, axis=0)


def _mixed(matrix: Array, spectra: Array) -> Array:
    mixed = (matrix.astype(np.float32) @ _real(spectra)).view(np.complex64)
    return mixed.reshape(len(matrix), *spectra.shape[1:])

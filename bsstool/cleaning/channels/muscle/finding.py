"""Muscle is told from the brain by being broad in band, and is taken out by a Wiener filter.

Scalp muscle is as strong at 35–75 Hz as below, where the brain's spectrum has long fallen. So the
power in that top band says where muscle is, and when, and how much of it the lower bands can hold.

1. A chunk is left alone unless it has strong bursts, or steady muscle under some electrodes.
2. The channels are turned into directions that part the top band from the brain's band. Those that
   hold next to no muscle are left alone.
3. Rhythms, which are narrow in band, are set aside (`rhythms.py`).
4. Along each direction, the top band gives the muscle's power in each frame.
5. Each band loses the muscle's share of it. What is far above that share is the brain's, and stays.
   Beta loses only bursts that stand far above its usual power.
6. A channel loses that only as far as its own top band is muscle.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.channels.muscle import rhythms
from bsstool.cleaning.channels.muscle.frames import (
    HOP_SECONDS,
    Frames,
    covariance,
    mixed,
    power,
    smoothed,
)
from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.stage import CannotRun, Change, Detections, Needs, Stage
from bsstool.numerics.arrays import (
    Array,
    even_spans,
    joint_directions,
    median,
    quantile,
    ramp,
    regularised,
    widened,
)

_TOP_BAND, _BRAIN_BAND = (35.0, 75.0), (7.0, 14.0)  # Hz
# Below so many Hz, muscle cannot be told from beta, unless it is so many times the usual power.
_BETA_TOP, _OVER_BETA = 25.0, (2.0, 6.0)
_SHARE = (0.15, 0.4)  # of a channel's top band, between which it begins to lose the muscle
_RESPONSE_TOP = 20.0  # Hz; below, the average around events is the brain's, and above mostly muscle
_CALM_SHARE = 0.4  # of the frames, in which the top band is weakest


class _Shape(NamedTuple):
    """Muscle's power density in a band, over that in the top band."""

    usual: float
    most: float


# By each band's lower edge in Hz. Scalp EMG peaks at 20–30 Hz on the forehead, and at 40–80 Hz on
# the temples.
_SHAPES = {
    7.0: _Shape(0.0, 0.6),
    13.0: _Shape(0.7, 1.5),
    19.0: _Shape(1.3, 4.0),
    _BETA_TOP: _Shape(1.3, 4.0),
    35.0: _Shape(1.3, 3.0),
    55.0: _Shape(1.0, 3.0),
    75.0: _Shape(1.0, 2.0),
    128.0: _Shape(0.5, 2.0),
    256.0: _Shape(0.2, 1.0),
}
# The rest was set with `python -m benchmarks.cleaning real_muscle removed kept`.
# Sizes are a channel's power in the top band, over a typical channel's whole power.
_BURST_SIZE, _BURST_RISE, _BURST_FRAMES = 0.7, 4.0, 6  # a spike or a pop reaches five frames
_STEADY_SIZE, _STEADY_RISE = 0.06, 5.0  # the rise is over the channels' lower quartile
# What stays of a calm top band: a share of that lower quartile, and of the brain's band.
_KEPT_FLOOR, _KEPT_BRAIN = 0.05, 0.07
_ENOUGH_CHANNELS = 50  # with fewer, brain and muscle share directions, and so more stays
_LEAST_RISE = 1.6  # of a direction's top band in the bursts, over its calm level
_OUTSIDE_QUANTILE = 0.9  # a direction that is as loud so often between the bursts holds gamma
_NEGLIGIBLE = 0.001  # of the muscle's power, which the directions that are left alone may hold


class _Manner(NamedTuple):
    margin: float  # times the level that stays, above which the top band is muscle
    tolerance: float  # times the muscle's share, above which a bin holds the brain too
    levelling: float  # 0 lets loud frames choose the directions, and 1 all frames alike


_BURSTS, _STEADY = _Manner(1.5, 4.0, 0.0), _Manner(1.1, 2.0, 0.5)


class _Directions(NamedTuple):
    filters: Array  # (directions, channels)
    topographies: Array  # (channels, directions)
    floors: Array  # (directions, 1): the power in a bin of the top band that is never muscle


class _Presence(NamedTuple):
    loudness: Array  # (frames,): the top band's power over its calm level, at least 1
    is_calm: Array  # (frames,)
    floor: float  # the channels' lower quartile of calm power in a bin of the top band
    is_steady: bool
    is_bursting: Array  # (frames,)

    @property
    def manner(self) -> _Manner:
        return _STEADY if self.is_steady else _BURSTS


@dataclass(frozen=True)
class Muscle(Stage):
    # The power of all channels' muscle over a typical channel's. Less is not worth a change.
    least_power: float = 0.47

    kind = "muscle"
    sentence = (
        "Muscle activity, present in {amount:.0f} of {seconds:.0f} s, was attenuated by a "
        "multichannel "
        "Wiener filter"
    )
    needs = Needs(rate=120, seconds=5, screening=True)  # a lower rate holds too little top band

    def apply(self, chunk: ChunkSignal) -> Change | CannotRun | None:
        (_, usable, typical_power), sfreq = chunk.screening, chunk.sfreq
        signal = chunk.without_responses(_RESPONSE_TOP)
        frames = Frames(signal, sfreq, chunk.pieces, _TOP_BAND[1])
        is_alive = frames.all_within(chunk.alive)
        if is_alive.sum() < self.needs.seconds / HOP_SECONDS:
            return CannotRun("the signal drops out too often")
        presence = _presence(frames, is_alive, usable, typical_power)
        if not (presence.is_steady or presence.is_bursting.any()):
            return None
        filters, topographies, floors = _directions(frames, presence, is_alive)
        if not len(filters):
            return None
        top = frames.spectra[:, _top(frames)]
        frames = Frames(filters.astype(np.float32) @ signal, sfreq, chunk.pieces)
        rhythms.set_aside(frames, _weights(is_alive / presence.loudness))
        spectra = _muscle_spectra(frames, presence, floors)
        topographies = _where_proven(topographies, spectra[:, _top(frames)], top, usable)
        sources = frames.restored(spectra)
        energy = np.vdot(topographies.T @ topographies, sources @ sources.T)
        size = energy / (typical_power * chunk.n_samples)
        if not (weight := float(ramp(size, self.least_power / 2, self.least_power))):
            return None
        share = 1 if presence.is_steady else presence.is_bursting.mean()
        seconds = share * chunk.in_core([(0, chunk.n_samples)]) / sfreq
        detections = Detections().count(self.kind, "{:.0f} s of muscle activity", seconds)
        return Change(sources, detections, (weight * topographies).astype(np.float32))


def _top(frames: Frames) -> slice:
    return frames.bins(_TOP_BAND[0], min(_TOP_BAND[1], 0.94 * frames.nyquist))


def _weights(values: Array) -> Array:
    return values / values.mean()


def _broad(by_bin: Array) -> Array:
    """(rows, frames) from powers (rows, bins, frames): their mean, if all thirds agree."""
    thirds = np.array(
        [by_bin[:, slice(*span)].mean(axis=1) for span in even_spans(0, by_bin.shape[1], 3)]
    )
    thirds = smoothed(thirds, 2)
    return np.minimum(thirds.mean(axis=0), 2 * thirds.min(axis=0))


def _presence(frames: Frames, is_alive: Array, usable: Array, typical_power: float) -> _Presence:
    """Whether and when a chunk has muscle. A channel has a whole power of `typical_power` µV²."""
    top = frames.spectra[usable, _top(frames)]
    top -= top.mean(axis=0) * (len(top) > 3)
    level = _broad(power(top))
    calm_level = quantile(level[:, is_alive], 0.3)[:, None] + 1e-30
    loudness = (level / np.maximum(calm_level, 0.1 * np.median(calm_level))).mean(axis=0)
    loudness = np.maximum(loudness / (np.quantile(loudness[is_alive], 0.3) + 1e-30), 1)
    is_calm = is_alive & (loudness <= np.quantile(loudness[is_alive], _CALM_SHARE))
    to_size = 2 * top.shape[1] / frames.hop / typical_power  # from the power of one bin
    steady = median(level[:, is_calm])
    floor = float(np.quantile(steady, 0.25))
    is_steady = steady.max() > max(_STEADY_RISE * floor, _STEADY_SIZE / to_size)
    is_raised = level > np.maximum(_BURST_RISE * calm_level, 0.25 * _BURST_SIZE / to_size)
    lasting = np.lib.stride_tricks.sliding_window_view(is_raised, _BURST_FRAMES + 2, axis=1)
    # This is `lasting.all(axis=2)`, which takes twenty times as long on so short an axis.
    is_burst = np.logical_and.reduce(np.moveaxis(lasting, 2, 0).copy())
    is_bursting = np.convolve(is_burst.any(axis=0), np.ones(_BURST_FRAMES + 2)) > 0
    return _Presence(loudness, is_calm, floor, bool(is_steady), is_bursting)


def _directions(frames: Frames, presence: _Presence, is_alive: Array) -> _Directions:
    """The spatial directions that hold muscle activity."""
    top, brain = frames.spectra[:, _top(frames)], frames.spectra[:, frames.bins(*_BRAIN_BAND)]
    of_muscle = covariance(top, _weights(is_alive / presence.loudness**presence.manner.levelling))
    of_brain = covariance(brain, _weights(is_alive / presence.loudness))
    _, filters, topographies = joint_directions(of_muscle, regularised(of_brain, 1e-3))
    floors = np.full((len(filters), 1), np.inf, np.float32)
    if presence.is_steady:
        calm_brain = power(mixed(filters, brain[..., presence.is_calm])).mean(axis=(1, 2))
        kept = _KEPT_FLOOR * presence.floor * np.vecdot(filters, filters) + _KEPT_BRAIN * calm_brain
        floors[:, 0] = kept * max(1, _ENOUGH_CHANNELS / len(filters))
    observed = power(mixed(filters, top))
    muscle, _, stays = _levels(observed, presence, floors)
    sizes = muscle[:, is_alive].mean(axis=1) * np.vecdot(topographies.T, topographies.T)
    if not presence.is_steady:  # without a rise in the bursts, it is chance that exceeds the limit
        level = smoothed(observed.mean(axis=1), 2)
        outside = level[:, ~presence.is_bursting | presence.is_calm]
        usual = np.maximum(stays[:, 0], quantile(outside, _OUTSIDE_QUANTILE) / 1.5)
        sizes *= level[:, presence.is_bursting].mean(axis=1) > _LEAST_RISE * usual
    order = np.argsort(sizes)
    chosen = order[np.cumsum(sizes[order]) > _NEGLIGIBLE * sizes.sum()]
    return _Directions(filters[chosen], topographies[:, chosen], floors[chosen])


def _where_proven(topographies: Array, muscle: Array, top: Array, usable: Array) -> Array:
    """The topographies, faded out in the channels whose top band is mostly not this `muscle`.

    What the quietest channels share is the reference's, and is weighed apart, so that the
    differences between channels do not depend on it.
    """
    weights = _weights(power(muscle).sum(axis=(0, 1)) + 1e-20)
    seen, of_muscle = covariance(top, weights), covariance(muscle, weights)
    centred = np.eye(len(top)) - usable / usable.sum()
    levels = np.vecdot(centred @ seen, centred)
    is_quiet = usable & (levels <= np.quantile(levels[usable], 0.25))
    common = is_quiet / is_quiet.sum()
    leads = np.vstack([np.eye(len(top)) - common, common])
    fields = leads @ topographies
    shares = np.vecdot(fields @ of_muscle, fields) / (np.vecdot(leads @ seen, leads) + 1e-30)
    fields *= ramp(shares, *_SHARE)[:, None]
    return fields[:-1] + fields[-1]


def _levels(top: Array, presence: _Presence, floors: Array) -> tuple[Array, Array, Array]:
    """From the top band's powers (directions, bins, frames): the muscle's (directions, frames),
    the muscle's in calm frames (directions, 1), and what stays (directions, 1).
    """
    level = _broad(top)
    calm = level[:, presence.is_calm].mean(axis=1, keepdims=True)
    stays = np.minimum(calm, floors)
    limit = presence.manner.margin * stays
    muscle = np.maximum(level - limit, 0)
    if not presence.is_steady:  # between the bursts, what rises in the top band is no muscle
        muscle *= widened(presence.is_bursting, 2)
    return muscle, np.maximum(calm - limit, 0), stays


def _muscle_spectra(frames: Frames, presence: _Presence, floors: Array) -> Array:
    """The muscle's part of the frames' spectra (directions, bins, frames)."""
    observed, part = power(frames.spectra), np.zeros_like(frames.spectra)
    muscle, calm_muscle, stays = _levels(observed[:, _top(frames)], presence, floors)
    for edges, shape in zip(pairwise([*_SHAPES, np.inf]), _SHAPES.values(), strict=True):
        bins = frames.bins(*edges)
        if (own := observed[:, bins]).size:
            usual = own.mean(axis=1)[:, presence.is_calm].mean(axis=1, keepdims=True)
            brain = np.maximum(usual - shape.usual * calm_muscle, np.minimum(stays, usual)) + 1e-20
            gain = _gain(own, muscle, brain, shape.most, presence.manner.tolerance)
            if edges[1] <= _BETA_TOP:
                gain *= ramp(muscle / (usual + 1e-30), *_OVER_BETA)[:, None]
            np.multiply(frames.spectra[:, bins], gain, out=part[:, bins])
    return part


def _gain(observed: Array, muscle: Array, brain: Array, most: float, tolerance: float) -> Array:
    """Wiener's gain for the `observed` powers (directions, bins, frames) of one band.

    `muscle` (directions, frames) is its power in the top band, and `brain` (directions, 1) the
    brain's usual power in this band.
    """
    weights = muscle / (muscle + 3 * brain) ** 2
    beyond = smoothed(observed.mean(axis=1), 2) - brain
    density = np.vecdot(weights, beyond) / (np.vecdot(weights, muscle) + 1e-20)
    expected = (np.clip(density, 0, most)[:, None] * muscle)[:, None]
    brief = smoothed(observed, axis=1)  # which a spike raises
    seen = np.maximum(smoothed(brief, 2), brief / 3)
    return expected / np.maximum(expected + brain[:, None], seen / tolerance)

"""The eyes' sources: their filters and topographies, and how well each is proven."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from bsstool.cleaning.eyes.finding import LOADING, Judged, SlowSignal, covariance, find_topographies
from bsstool.cleaning.eyes.inputs import RATE
from bsstool.numerics.arrays import (
    Array,
    joint_directions,
    moving_mean,
    ramp,
    robust_sd,
    summed_power,
)

# The bands in Hz in which the sources are followed. Slower drifts stay.
BANDS = tuple(pairwise((0.05, 0.6, 1.2, 2.5, 4.5, 7.5, 13.0, 20.0, 35.0, 70.0)))
VERTICAL, SIDEWAYS, LIDS = "blinks and vertical eye movement", "sideways eye movement", "the lids"
# A held gaze fills the slowest bands even in calm moments, and a keen filter would cancel it.
_LOADINGS = (30.0, 0.3, *[LOADING / 2] * (len(BANDS) - 2))
_SPIKES_FROM = 2.5  # Hz
_RARE_POWER = (3.0, 100.0)  # times the median, between which a moment's weight grows
_RARE_WEIGHT = 10.0  # for each further median
_NEIGHBOUR_WEIGHT = 0.5  # of a band's covariance in that of the next, which so has more data
# The seconds of sure eye activity between which a source goes from kept to removed, by --eyes.
_PROVEN_SECONDS = {"sure": (0.05, 0.4), "likely": (0.0, 0.1)}
_LIKENESS = (0.35, 0.55)  # to the usual fields, likewise; a popping electrode elsewhere has less
_LIDS_LAGS = (-0.08, 0.0, 0.08)  # seconds, by which their waveform may differ from the blinks'
_LIDS_LOCKING = (0.4, 1.0)  # the power that follows the blinks, over that which does not
_LIDS_SECONDS = (1.0, 3.0)  # of blinks


@dataclass(frozen=True)
class EyeSources:
    """Rows are the EEG `channels`, and then the `eog` channels times their `eog_gains`."""

    channels: tuple[str, ...]
    eog: tuple[str, ...]
    eog_gains: Array
    kinds: tuple[str, ...]  # what each source holds
    topographies: Array  # (rows, sources)
    filters: Array  # (1 + bands, sources, rows): one for the eye model's band, then one for each
    unmixing: Array  # (sources, channels): one filter for all bands that needs no EOG
    weights: Array  # (sources,): 0 to 1, as far as each is proven to be the eyes

    @classmethod
    def of_components(cls, channels: list[str], unmixing: Array, mixing: Array) -> Self:
        """The sources that are some components of a fit, with their own filter in every band."""
        filters, count = np.repeat(unmixing[None], 1 + len(BANDS), axis=0), len(unmixing)
        kinds = ("a component",) * count
        return cls(
            tuple(channels), (), np.empty(0), kinds, mixing, filters, unmixing, np.ones(count)
        )

    def only(self, chosen: Array) -> Self:
        """Some of the sources, by a mask."""
        return replace(
            self,
            kinds=tuple(np.array(self.kinds)[chosen].tolist()),
            topographies=self.topographies[:, chosen],
            filters=self.filters[:, chosen],
            unmixing=self.unmixing[chosen],
            weights=self.weights[chosen],
        )

    def without_eog(self) -> Self:
        """The sources as they can be followed in a recording that lacks the EOG channels."""
        plain = self.of_components(
            list(self.channels), self.unmixing, self.topographies[: len(self.channels)]
        )
        return replace(plain, kinds=self.kinds, weights=self.weights)


def proof(judged: Judged, rule: str = "sure") -> Array:
    """(sources,): from 0 to 1, by the time in which each is large and surely the eyes'."""
    power = judged.sizes**2 / np.minimum(1, 4 * robust_sd(judged.sizes)[:, None] ** 2 + 0.1)
    seconds = (judged.eyes**8 * power / (9 + power)).sum(axis=1) / RATE
    return ramp(seconds, *_PROVEN_SECONDS[rule])


def learn_sources(slow: SlowSignal, rule: str) -> tuple[tuple[str, ...], Array, Array, Array]:
    """The sources' kinds, topographies (rows, sources) and weights, and the calm moments."""
    topographies, filters, judged = find_topographies(slow)
    calm, weights = slow.calm(judged), proof(judged, rule)
    weights *= ramp(slow.likeness(topographies), *_LIKENESS)
    lids, lids_weight = _lids(slow, topographies, filters, judged)
    kinds = (*(VERTICAL, SIDEWAYS)[: len(weights)], LIDS)
    weights = np.append(weights, weights[0] * lids_weight)
    return kinds, np.column_stack([topographies, lids]), weights, calm


def _lids(
    slow: SlowSignal, topographies: Array, filters: Array, judged: Judged
) -> tuple[Array, float]:
    """A blink has a second topography, since the lids and the globes do not move as one.

    It is the direction in which most of what is left follows the blinks' waveform. A finding that
    merely coincides with the blinks does not follow it, and so cannot become this source.
    """
    sources = filters.astype(np.float32) @ slow.signal
    root = np.sqrt(moving_mean(judged.activity[0] / (9 + judged.activity[0]), RATE // 10) + 1e-9)
    rest = (slow.signal - topographies.astype(np.float32) @ sources) * root
    shifted = np.array([np.roll(sources[0], round(lag * RATE)) for lag in _LIDS_LAGS]) * root
    following = np.linalg.lstsq(shifted.T, rest.T)[0].T @ shifted
    locked, other = (own @ own.T / (root @ root) for own in (following, rest - following))
    ratios, directions, _ = joint_directions(slow.centred(locked), slow.loaded(other))
    seconds = root @ root / RATE  # with few blinks, anything seems to follow them
    weight = ramp(ratios[-1], *_LIDS_LOCKING) * ramp(seconds, *_LIDS_SECONDS)
    return locked @ directions[-1] / (ratios[-1] + 1e-30), float(weight)


def band_filters(
    slow: SlowSignal, in_bands: Iterable[tuple[Array, Array]], topographies: Array
) -> Array:
    """(bands, sources, rows), from each band's signal (rows, samples) and its moments' calm."""
    noises = [
        covariance(signal, calm * _rarity(signal, topographies) if low >= _SPIKES_FROM else calm)
        for (low, _), (signal, calm) in zip(BANDS, in_bands, strict=True)
    ]
    scaled = np.array([noise / (np.trace(noise) + 1e-30) for noise in noises])
    distances = np.abs(np.subtract.outer(*[np.arange(len(noises))] * 2))
    pooled = np.tensordot(_NEIGHBOUR_WEIGHT**distances, scaled, 1)
    each = zip(pooled, _LOADINGS, strict=True)
    return np.array([filters_of(slow, noise, topographies, loading) for noise, loading in each])


def _rarity(signal: Array, topographies: Array) -> Array:
    """(samples,): 1 for a usual moment, and far more where something large is not the eyes.

    A few spikes have too little power for a filter to stop them, unless they weigh more.
    """
    known = np.column_stack([topographies, np.ones(len(signal))])  # and the reference
    beside = (np.eye(len(signal)) - known @ np.linalg.pinv(known)).astype(np.float32)
    power = moving_mean(summed_power(beside @ signal), 2)
    rise = np.clip(power / (np.median(power) + 1e-30), *_RARE_POWER) - _RARE_POWER[0]
    return 1 + _RARE_WEIGHT * rise


def filters_of(
    slow: SlowSignal, noise: Array, topographies: Array, loading: float = LOADING
) -> Array:
    """(sources, rows). The last source, the lids, is what the others leave.

    So the others need not stop it, which would let more of the brain through.
    """
    main = slow.beamformer(noise, topographies[:, :-1], loading)
    return np.vstack([main, slow.beamformer(noise, topographies, loading)[-1]])

"""Following artifact components through time, band by band. `adaptive.py` learns how.

In each band, a spatial filter gives the artifact's time course, and a gain that follows its power
lets that pass only while the artifact is active.

A blink is one-sided, so it reaches down to 0 Hz, where no band can tell it from drift. Taking its
faster bands alone would leave a slow wave around it. So each burst of eye activity is also measured
against the line between the calm moments beside it, and that shape gives the slowest bands.
"""

from collections.abc import Callable, Iterable
from functools import cache, partial
from itertools import pairwise

import numpy as np

from bsstool.cleaning.bands import Bands, stride_for
from bsstool.cleaning.eyes.inputs import RATE
from bsstool.cleaning.subtraction import adaptive
from bsstool.cleaning.subtraction.adaptive import BandSample, FrequencyBand
from bsstool.numerics.arrays import (
    Array,
    interpolated,
    joined,
    median,
    moving_mean,
    moving_means,
    runs,
)

SLOWEST = 0.2  # Hz at half amplitude; slower drifts stay
_EDGES = (SLOWEST, 0.6, 1.2, 2.5, 4.5, 7.5, 13.0, 20.0, 32.0, 64.0, 128.0)  # Hz
# The lower edges in Hz of the bands in which each kind is followed.
_RANGES = {"ocular": (0.0, 64.0), "cardiac": (0.6, 64.0)}
# A fast band has many more independent samples in a second, and so is learnt from fewer parts.
_FAST_FROM, _LEAST_FAST_PARTS = 20.0, 5  # the first is in Hz
_ENVELOPE_FROM = 0.7  # Hz
_BURST_BAND = (1.2, 7.5)  # Hz, in which bursts are found; the bands below take their shape
_BURST_RISE = 16.0  # times the median power in that band
_BURST_SECONDS, _LONGEST_BURST = 0.15, 4.0  # half the window of that power; and a burst's length


class Follower:
    def __init__(
        self, sfreq: float, kinds: dict[int, str], unmixing: Array, topographies: Array, axes: Array
    ) -> None:
        """`kinds` are by component. `axes` (inputs, rank) are the coordinates to learn in."""
        self._kinds, self._axes = np.array(list(kinds.values())), axes
        self._unmixing, self._first_topographies = (
            unmixing[list(kinds)],
            topographies[:, list(kinds)],
        )
        self._ranges = np.array([_RANGES[kind] for kind in kinds.values()])
        edges = [edge for edge in _EDGES if edge < 0.35 * sfreq]
        every = (FrequencyBand(low, high, sfreq) for low, high in pairwise([*edges, np.inf]))
        self._bands = [band for band in every if band.low <= self._ranges.max()]
        self.highest = self._bands[-1].high  # Hz
        self.owners = list(kinds) * len(self._bands)  # the component of each source
        self.components, self.is_ocular = np.array(list(kinds)), self._kinds == "ocular"
        self.topographies = np.empty((len(axes), 0))  # (inputs, sources)

    def learn(self, parts: Iterable[tuple[Bands, Array]], n_parts: int, protected: Array) -> None:
        """Learn from the spectra of `n_parts`, each with a mask of the samples that count.

        The filters let none of the `protected` topographies (inputs, count) through.
        """
        signals: list[list[Array]] = [[] for _ in self._bands]
        envelopes: list[list[Array]] = [[] for _ in self._bands]
        for number, (bands, mask) in enumerate(parts):
            for index, envelope in enumerate(self._envelopes(bands)):
                band = self._bands[index]
                if band.low >= _FAST_FROM and number % max(1, n_parts // _LEAST_FAST_PARTS):
                    continue
                counted = mask[:: band.stride]
                signal = bands.signal(band.low, band.high, band.stride, self._axes.T)
                signals[index].append(signal.compress(counted, axis=1))
                envelopes[index].append(envelope[:, : len(counted)].compress(counted, axis=1))
        samples, pauses = [], self._kinds == "cardiac"
        for band in self._bands:
            applies = (band.low >= self._ranges[:, 0]) & (band.low <= self._ranges[:, 1])
            signal, envelope = np.hstack(signals.pop(0)), np.hstack(envelopes.pop(0))
            samples.append(BandSample(band, signal, envelope, applies, pauses))
        axes = self._axes
        by_band, filters, self._gates = adaptive.learn(
            samples,
            self._unmixing @ axes,
            axes.T @ self._first_topographies,
            axes.T @ protected,
            axes,
        )
        self.topographies, self._filters = (
            axes @ np.hstack(by_band),
            [rows @ axes.T for rows in filters],
        )
        self._calm_power = np.zeros(self.is_ocular.sum())
        for sample, rows in zip(samples, filters, strict=True):
            if _BURST_BAND[0] <= sample.band.low < _BURST_BAND[1]:
                self._calm_power += median(sample.band.power(rows[self.is_ocular] @ sample.signal))

    def _envelopes(self, bands: Bands) -> list[Array]:
        """The components' smoothed power at the rate of each band: (artifacts, samples)."""
        power = bands.padded(_ENVELOPE_FROM, np.inf, bands.stride, self._unmixing) ** 2
        wanted = [
            (round(band.envelope_smoothing / bands.stride), band.stride // bands.stride)
            for band in self._bands
        ]
        return moving_means(power, wanted)

    def ungated(self, bands: Bands) -> Array:
        """The spectra of the ocular sources as the filters give them, from 0 Hz up."""
        spectra = np.zeros((self.is_ocular.sum(), bands.spectrum.shape[1]), np.complex64)
        for band, filters in zip(self._bands, self._filters, strict=True):
            low = 0 if band.low == SLOWEST else band.low
            bins, part = bands.within(low, band.high, filters[self.is_ocular])
            spectra[:, bins] += part
        return spectra

    def spectra(self, bands: Bands, ungated: Array, opening: Array) -> Array:
        """The spectra of the sources that are subtracted, in the order of `owners`.

        `opening` (ocular components, samples at the eye model's rate) is the gate.
        """
        opening_at = cache(partial(_resampled, opening, bands.padded_seconds))
        eyes, bursts = self.is_ocular, self._bursts(bands, ungated, opening_at)
        time_courses = []
        for band, filters, gate, envelope in zip(
            self._bands, self._filters, self._gates, self._envelopes(bands), strict=True
        ):
            time_course = bands.padded(band.low, band.high, band.stride, filters)
            if band.high <= _BURST_BAND[0]:
                time_course[eyes] -= bands.padded(band.low, band.high, band.stride, spectrum=bursts)
            time_course *= gate.gain(band.power(time_course), envelope)
            time_course[eyes] *= opening_at(time_course.shape[1])
            time_courses.append(time_course)
        spectra = bands.spectra_of(time_courses)
        spectra *= bands.gain(SLOWEST / 2, np.inf)
        for band, of_band in zip(self._bands, np.split(spectra, len(time_courses)), strict=True):
            if band.high <= _BURST_BAND[0]:
                of_band[eyes] += bursts * bands.gain(band.low * (band.low > SLOWEST), band.high)
        return spectra

    def _bursts(self, bands: Bands, ungated: Array, opening_at: Callable[[int], Array]) -> Array:
        """The spectra of the ocular sources within their bursts, with zeros between those."""
        stride = stride_for(3 * _BURST_BAND[1], bands.sfreq)
        half = round(_BURST_SECONDS * bands.sfreq / stride)
        whole = bands.padded(0, _BURST_BAND[1], stride, spectrum=ungated)
        fast = bands.padded(*_BURST_BAND, stride, spectrum=ungated)
        # The padding leads back to the start, and a burst that an epoch's edge cuts goes on in it.
        shift = (whole.shape[1] - bands.n_samples // stride) // 2
        whole, fast = np.roll(whole, shift, axis=1), np.roll(fast, shift, axis=1)
        levels, bursts = moving_mean(whole, half // 2), np.zeros_like(whole)
        is_active = moving_mean(fast**2, half) > _BURST_RISE * self._calm_power[:, None]
        for row, mask in enumerate(is_active):
            for first, last in joined(runs(mask), 3 * half):
                start, stop = max(0, first - half), min(last + half, len(mask) - 1)
                if (stop - start) * stride < _LONGEST_BURST * bands.sfreq:
                    baseline = np.linspace(levels[row, start], levels[row, stop], stop - start)
                    bursts[row, start:stop] = whole[row, start:stop] - baseline
        bursts = np.roll(bursts, -shift, axis=1)
        return bands.spectra_of([bursts * opening_at(bursts.shape[1])])


def _resampled(opening: Array, seconds: float, count: int) -> Array:
    """The gate (rows, samples at the eye model's rate) at `count` moments over `seconds`."""
    last, places = opening.shape[1] - 1, np.arange(count) * (seconds * RATE / count)
    # The padding leads back to the start, as if that were one more sample.
    places = np.interp(places, (0, last, seconds * RATE), (0, last, last + 1))
    return interpolated(np.hstack([opening, opening[:, :1]]), places)

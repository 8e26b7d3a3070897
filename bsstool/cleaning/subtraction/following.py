"""Following artifact components through time, band by band. `adaptive.py` learns how.

In each band, a spatial filter gives the artifact's course, and a gain that follows its power lets
that course pass only while the artifact is active.
"""

from itertools import pairwise

import numpy as np

from bsstool.cleaning.bands import Bands
from bsstool.cleaning.subtraction import adaptive
from bsstool.cleaning.subtraction.adaptive import BandSample, FrequencyBand
from bsstool.numerics.arrays import Array, Span, moving_means
from bsstool.runtime.threads import thread_map

SLOWEST = 0.2  # Hz at half amplitude; slower drifts stay
_EDGES = (SLOWEST, 0.6, 1.2, 2.5, 4.5, 7.5, 13.0, 20.0, 32.0, 64.0, 128.0)  # Hz
# The lower edges in Hz of the bands in which each kind is followed.
_RANGES = {"ocular": (0.0, 64.0), "cardiac": (0.6, 64.0)}
_ENVELOPE_FROM = 0.7  # Hz


class Follower:
    def __init__(
        self, sfreq: float, kinds: dict[int, str], unmixing: Array, maps: Array, axes: Array
    ) -> None:
        """`kinds` are by component. `axes` (inputs, rank) are the coordinates to learn in."""
        self._kinds, self._axes = np.array(list(kinds.values())), axes
        self._unmixing, self._first_maps = unmixing[list(kinds)], maps[:, list(kinds)]
        self._ranges = np.array([_RANGES[kind] for kind in kinds.values()])
        edges = [edge for edge in _EDGES if edge < 0.35 * sfreq]
        every = (FrequencyBand(low, high, sfreq) for low, high in pairwise([*edges, np.inf]))
        self._bands = [band for band in every if band.low <= self._ranges.max()]
        self.highest = self._bands[-1].high  # Hz
        # A row for each band and component:
        self.owners = list(kinds) * len(self._bands)
        self.components, self.is_ocular = np.array(list(kinds)), self._kinds == "ocular"
        self.maps = np.empty((len(axes), 0))

    def learn(self, parts: list[tuple[Bands, Span]], protected: Array) -> None:
        """From spectra, each with the span of it that counts. No `protected` map is let through."""
        envelopes = thread_map(lambda part: self._envelopes(part[0]), parts)

        def sample_of(index: int) -> BandSample:
            band = self._bands[index]
            signals, own_envelopes = [], []
            for (bands, (start, stop)), envelope in zip(parts, envelopes, strict=True):
                cut = slice(start // band.stride, -(-stop // band.stride))
                signals.append(bands.signal(band.low, band.high, band.stride, self._axes.T)[:, cut])
                own_envelopes.append(envelope[index][:, cut])
            applies = (band.low >= self._ranges[:, 0]) & (band.low <= self._ranges[:, 1])
            pauses = self._kinds == "cardiac"
            return BandSample(band, np.hstack(signals), np.hstack(own_envelopes), applies, pauses)

        samples = thread_map(sample_of, range(len(self._bands))[::-1])[::-1]  # the largest first
        axes = self._axes
        band_maps, self._filters, self._gates = adaptive.learn(
            samples, self._unmixing @ axes, axes.T @ self._first_maps, axes.T @ protected, axes
        )
        self.maps = axes @ np.hstack(band_maps)

    def _envelopes(self, bands: Bands) -> list[Array]:
        """For each band (artifacts, its samples): the components' smoothed power."""
        power = bands.padded(_ENVELOPE_FROM, np.inf, bands.stride, self._unmixing) ** 2
        wanted = [
            (round(band.envelope_smoothing / bands.stride), band.stride // bands.stride)
            for band in self._bands
        ]
        return moving_means(power, wanted)

    def ungated(self, bands: Bands, chosen: Array) -> Array:
        """The spectra of the `chosen` artifacts as the filters give them, all bands together."""
        spectra = np.zeros((chosen.sum(), bands.spectrum.shape[1]), np.complex64)
        for band, filters in zip(self._bands, self._filters, strict=True):
            bins, part = bands.within(band.low, band.high, filters[chosen] @ self._axes.T)
            spectra[:, bins] += part
        return spectra

    def courses(self, bands: Bands) -> list[Array]:
        """For each band (artifacts, its samples with the padding): what is subtracted."""
        courses = []
        for band, filters, gate, envelope in zip(
            self._bands, self._filters, self._gates, self._envelopes(bands), strict=True
        ):
            course = bands.padded(band.low, band.high, band.stride, filters @ self._axes.T)
            courses.append(course * gate.gain(band.power(course), envelope))
        return courses

"""Finding the eyes' topographies without an ICA, and without a random start.

1. Two leads start where the eyes are: one for blinks and vertical movement, one for sideways.
2. The eye model says for each moment how much of each source the eyes made.
3. Each topography is the regression of the channels on its source, under those probabilities.
4. A minimum-variance filter passes each topography, and as little as it can of what the head does
   while the eyes are calm. A finding is part of that, so the filter learns to stop it.

Steps 2 to 4 are repeated. Every decision is a weight, so a small change of the signal changes the
topographies only a little.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.eyes.inputs import RATE, Head, Inputs
from bsstool.cleaning.eyes.view import View
from bsstool.numerics.arrays import Array, median, moving_mean, summed_power

# The volunteers' median fields of blinks and of sideways movement, at the view's places.
_USUAL_FIELDS = np.array(
    [
        [1, 1, 0.4, 0.4, 0.35, 0.35, 0.35, 0.1, 0.1, 0.1, 0.1, 0.1, 0, 0, 0, 0, 0, 0, 0],
        [0.25, -0.25, 1, -1, 0.2, 0, -0.2, 0.4, 0.15, 0, -0.15, -0.4, 0.1, 0, 0, 0, -0.1, 0, 0],
    ]
).T
_ROUNDS = 3
_ANY_MOMENT = 1e-4  # the weight of a moment without eyes, so that a regression always has data
# Noise that is added in every direction, times the median variance. It keeps a filter from trusting
# a topography too far, but also from stopping a finding altogether.
LOADING = 0.05

# Gives the probabilities (2, samples) for a source's inputs, and is told its filter (rows,).
Judge = Callable[[Inputs, Array], Array]


class Judged(NamedTuple):
    """What the eye model says of some sources. Each field is (sources, samples at `RATE`)."""

    sizes: Array  # each source at its strongest place, in SDs of a typical channel
    eyes: Array  # the share of it that the eyes made
    harmless: Array  # the share that may be subtracted

    @property
    def activity(self) -> Array:
        """The eyes' smoothed power in each source, in units of a typical channel's."""
        return self.eyes**2 * moving_mean(self.sizes**2, round(0.14 * RATE))


class SlowSignal:
    """A signal as the eye model sees it: (rows, samples at `RATE`), the EEG and then any EOG."""

    def __init__(self, view: View, signal: Array, judge: Judge) -> None:
        self.view, self.signal, self._judge = view, signal, judge
        self._n_eeg = view.matrix.shape[1]
        self.head = Head(view, view.matrix.astype(np.float32) @ signal[: self._n_eeg])
        # Filters are blind to what all channels share, so the reference has no say in them.
        shares = np.pad(view.is_referential, (0, len(signal) - self._n_eeg)) * 1.0
        self._centring = np.eye(len(signal)) - np.outer(shares, shares) / max(shares.sum(), 1)

    def judged(self, filters: Array, topographies: Array, at_places: Array | None = None) -> Judged:
        """Ask the model about the sources of `filters` (sources, rows).

        It is shown their `topographies` (rows, sources), or for the EEG those `at_places`.
        """
        in_eeg, in_eog = np.split(topographies, [self._n_eeg])
        at_places = self.view.matrix @ in_eeg if at_places is None else at_places
        each = zip(filters.astype(np.float32) @ self.signal, at_places.T, in_eog.T, strict=True)
        shown = [self.head.inputs(*source) for source in each]
        found = [self._judge(inputs, row) for inputs, row in zip(shown, filters, strict=True)]
        return Judged(np.array([inputs.size for inputs in shown]), *np.swapaxes(found, 0, 1))

    def calm(self, judged: Judged) -> Array:
        """(samples,): each moment's weight in a covariance of all that is not the eyes."""
        sure = moving_mean((judged.activity * judged.eyes**4).sum(axis=0), RATE // 5)
        return 1 / (1 + np.abs(sure / 3) ** 1.5)

    def beamformer(self, noise: Array, topographies: Array, loading: float = LOADING) -> Array:
        """Filters (sources, rows) that each pass one topography, and stop the others.

        They pass as little as they can of the `noise`, which is a covariance (rows, rows).
        """
        whitened = np.linalg.solve(self.loaded(noise, loading), self._centring @ topographies)
        return np.linalg.pinv(topographies.T @ whitened) @ whitened.T

    def centred(self, covariance: Array) -> Array:
        """A covariance (rows, rows) on the average reference."""
        return self._centring @ covariance @ self._centring

    def loaded(self, noise: Array, share: float = LOADING) -> Array:
        """The centred covariance, with some noise added in every direction."""
        noise = self.centred(noise)
        loading = share * np.median(np.linalg.eigvalsh(noise)) + 1e-5 * np.trace(noise) + 1e-30
        return noise + loading * np.eye(len(noise))

    def regression(self, sources: Array, weights: Array) -> Array:
        """(rows, sources): the signal's regression on each source, under weights of its own."""
        weighted = (sources * weights).astype(np.float32)
        return (self.signal @ weighted.T) / (np.vecdot(weighted, sources) + 1e-30).astype(float)

    def likeness(self, topographies: Array) -> Array:
        """(sources,): each topography's cosine with the nearest usual field of the eyes."""
        if not self.view.has_positions:
            return np.ones(topographies.shape[1])
        at_places = (self.view.matrix @ topographies[: self._n_eeg])[self.view.is_used]
        at_places -= at_places.mean(axis=0)
        fields = _usual_fields(self.view)[self.view.is_used]
        explained = fields @ np.linalg.lstsq(fields, at_places)[0]
        return np.linalg.norm(explained, axis=0) / (np.linalg.norm(at_places, axis=0) + 1e-30)

    def first_leads(self) -> tuple[Array, Array | None]:
        """Filters (sources, rows) that look where the eyes are, and the fields that they assume."""
        view, eog = self.view, self.signal[self._n_eeg :]
        if view.has_positions:
            fields, leads = _usual_fields(view), usual_leads(view)
        else:  # blinks make the channels above the eyes the most skewed
            centred = self.signal[: self._n_eeg] - median(self.signal[: self._n_eeg].T)
            skewed = np.vecdot(centred * centred, centred).astype(float) ** 2
            fields, leads = None, (skewed / (skewed.sum() + 1e-300) - 1 / len(skewed))[None]
        # EOG channels join each lead by its regression on them.
        of_eog = np.linalg.lstsq(eog.T, (leads @ self.signal[: self._n_eeg]).T)[0].T
        return np.hstack([leads, of_eog]) / (1 + bool(len(eog))), fields


def _usual_fields(view: View) -> Array:
    return (_USUAL_FIELDS - _USUAL_FIELDS[view.is_used].mean(axis=0)) * view.is_used[:, None]


def usual_leads(view: View) -> Array:
    """(leads, channels): the vertical and the sideways lead; without positions, each channel."""
    if not view.has_positions:
        return view.matrix[view.is_used]
    return np.linalg.pinv(_usual_fields(view)) @ view.matrix


def covariance(signal: Array, weights: Array) -> Array:
    """(rows, rows), of a signal (rows, samples) under `weights` (samples,)."""
    scaled = signal * np.sqrt(weights, dtype=np.float32)
    return (scaled @ scaled.T).astype(float) / (weights.sum() + 1e-30)


def find_topographies(slow: SlowSignal) -> tuple[Array, Array, Judged]:
    """The topographies (rows, sources), their filters, and what the model says of their sources."""
    leads, fields = slow.first_leads()
    filters, sources = leads, leads.astype(np.float32) @ slow.signal
    judged = slow.judged(leads, slow.regression(sources, np.ones(1)), fields)
    for _ in range(_ROUNDS):
        topographies = slow.regression(sources, _telling(slow, judged))
        topographies /= np.diag(leads @ topographies) + 1e-30
        filters = slow.beamformer(covariance(slow.signal, slow.calm(judged)), topographies)
        sources = filters.astype(np.float32) @ slow.signal
        judged = slow.judged(filters, topographies)
    return topographies, filters, judged


def _telling(slow: SlowSignal, judged: Judged) -> Array:
    """(sources, samples): how much each moment tells of each source's topography.

    It counts as far as the eyes made the source, the other source is smaller, and the rest of the
    head is quiet.
    """
    power = moving_mean(judged.sizes**2, round(0.14 * RATE)) + 1e-6
    whole = moving_mean(summed_power(slow.head.signal), round(0.14 * RATE))
    beside = np.maximum(whole - 4 * power.sum(axis=0), 0) / slow.view.is_used.sum()
    dominance = power**2 / (power**2).sum(axis=0)
    return (judged.eyes**3 * dominance + _ANY_MOMENT) / (1 + beside / 4 + power / 200)

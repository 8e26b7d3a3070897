"""The stage that subtracts the eyes' sources, as far as the eye model takes them for the eyes.

What is subtracted is the product of four weights, each between 0 and 1:

- how well the source is proven in the whole recording;
- the gate, which is the model's judgement of this moment;
- in each band, a Wiener gain, which closes where the source is no larger than the brain's leak;
- for the lids, how strongly the person blinks just then.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bsstool.cleaning.bands import Bands, bands_of, stride_for
from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.eyes.finding import Judged, SlowSignal, covariance
from bsstool.cleaning.eyes.inputs import RATE, Inputs, at_model_rate, eog_gains
from bsstool.cleaning.eyes.network import probabilities
from bsstool.cleaning.eyes.sample import eog_picks, read_sample, with_eog
from bsstool.cleaning.eyes.sources import (
    BANDS,
    LIDS,
    EyeSources,
    band_filters,
    filters_of,
    learn_sources,
)
from bsstool.cleaning.eyes.view import View
from bsstool.cleaning.marks import DOUBTFUL, Mark
from bsstool.cleaning.stage import Change, Cleaned, Detections, Needs, Stage
from bsstool.numerics.arrays import (
    Array,
    Span,
    interpolated,
    joined,
    moving_mean,
    ramp,
    runs,
)
from bsstool.prepare.responses import Response
from bsstool.runtime.journal import Journal

# The gate is shut up to the first of the model's outputs, and open from the second, by --eyes.
_GATE = {"sure": (0.15, 0.6), "likely": (0.05, 0.35)}
_WARY_GATE = (0.7, 0.95)
_WARY = (0.07, 0.16)  # the mean doubt between which that gate takes over
_WARY_SECONDS = 5.0  # to each side, for that mean
_LEAK_KEPT = 0.5  # of the brain's power in a filter's output, under which a band's gain is 0
_MEAN_ROOT = 0.822  # of the absolute value of a standard normal variable
_GAIN_FROM = 1.0  # Hz; below, the eyes are never calm enough for that power to be measured
_BASELINE_SECONDS = 2.5  # to each side, and twice over
_NOTABLE_SIZE, _NOTABLE_SECONDS = 3.0, 1.0  # of what the gate refuses, for a mark


@dataclass(frozen=True)
class Eyes(Stage):
    rule: str = "sure"  # as --eyes names it
    span: Span | None = None  # to learn from; None for the whole recording
    sources: EyeSources | None = None  # `fit` finds them, unless they are given
    # What `fit` adds:
    topographies: Array = field(default_factory=lambda: np.empty((0, 0)))  # (channels, sources)
    leaks: Array = field(default_factory=lambda: np.empty(0))  # (bands, sources): calm power
    response: Response | None = field(default=None, repr=False)  # which the filters are not to see
    is_forced: Array | None = None  # (sources,): those that go whatever the gate says

    kind = "ocular"
    needs = Needs(seconds=4)  # with less, the model cannot tell a rhythm from blinks
    learns = True

    def fit(self, cleaned: Cleaned, journal: Journal) -> Self:
        journal.progress("finding the eyes")
        recording, sources = cleaned.visible, self.sources
        names = [recording.channel_names[pick] for pick in cleaned.picks]
        eog = eog_picks(recording)
        if sources:
            sources, eog = _readable(sources, recording.channel_names)
            rows = [names.index(name) for name in sources.channels]
        else:
            rows = [cleaned.picks.index(pick) for pick in cleaned.good_channels]
        view = View([recording.channels[cleaned.picks[row]] for row in rows])
        span = self.span or cleaned.original.span
        parts, response = read_sample(cleaned, span, eog, view, rows)
        everything = np.hstack([at_model_rate(bands) for bands in parts])
        gains = (
            sources.eog_gains if sources else eog_gains(everything[len(names) :], everything[rows])
        )
        to_rows = _to_rows(rows, len(names), gains)
        slow = SlowSignal(view, to_rows.astype(np.float32) @ everything, _ask_model)
        if sources is None:
            kinds, topographies, weights, calm = learn_sources(slow, self.rule)
            noise = covariance(slow.signal, calm)
            in_bands = (_in_band(parts, band, to_rows, calm) for band in BANDS)
            by_band = band_filters(slow, in_bands, topographies)
            filters = np.concatenate([filters_of(slow, noise, topographies)[None], by_band])
            of_eeg, eeg = slice(len(rows)), SlowSignal(view, slow.signal[: len(rows)], _ask_model)
            unmixing = eeg.beamformer(noise[of_eeg, of_eeg], topographies[of_eeg])
            read = tuple(names[row] for row in rows), tuple(recording.channel_names[i] for i in eog)
            sources = EyeSources(*read, gains, kinds, topographies, filters, unmixing, weights)
            sources = sources.only(weights > 0)
        if not len(sources.weights):
            return replace(self, sources=sources, topographies=np.empty((len(names), 0)))
        # The rest follows from the sources alone, so stored ones give the same cleaning again.
        calm = slow.calm(_judged(slow, sources))
        leaks = [
            _usual_power(*_in_band(parts, band, filters @ to_rows, calm))
            for band, filters in zip(BANDS, sources.filters[1:], strict=True)
        ]
        time_courses = sources.filters[0] @ slow.signal
        topographies = np.linalg.lstsq(time_courses.T, everything[: len(names)].T)[0].T
        topographies[rows] = sources.topographies[: len(rows)]
        topographies[np.isin(cleaned.picks, cleaned.uncorrected)] = 0
        learnt = {"topographies": topographies, "leaks": np.array(leaks), "response": response}
        return replace(self, sources=sources, **learnt)

    def only(self, chosen: Array, is_forced: Array) -> Self:
        """The fitted stage with some of its sources. Both masks are (sources,)."""
        assert self.sources
        sources = replace(
            self.sources, weights=np.where(is_forced, 1, self.sources.weights * chosen)
        )
        return replace(self, sources=sources, is_forced=is_forced)

    def spans(self, whole: Span) -> list[Span]:
        return [self.span or whole] if self.sources and self.sources.weights.any() else []

    def apply(self, chunk: ChunkSignal) -> Change:
        assert self.sources
        recording, sfreq = chunk.recording, chunk.sfreq
        sources, eog = _readable(self.sources, recording.channel_names)
        names = [recording.channel_names[pick] for pick in chunk.picks]
        rows = [names.index(name) for name in sources.channels]
        signal = with_eog(chunk.signal, recording, eog, chunk.place.span, sfreq)
        if self.response:
            signal = signal - self.response.at(chunk.events, chunk.n_samples)[: len(signal)]
        bands = bands_of(signal, sfreq, chunk.pieces, BANDS[-1][1])
        to_rows = _to_rows(rows, len(names), sources.eog_gains)
        view = View([recording.channels[chunk.picks[row]] for row in rows])
        judged = _judged(SlowSignal(view, at_model_rate(bands, to_rows), _ask_model), sources)
        gates = _gates(judged, self.rule)
        marks = [Mark(span, DOUBTFUL) for span in _refused(judged, gates, sfreq)]
        if self.is_forced is not None:
            gates[self.is_forced] = 1
        calm = (1.02 - gates) / (1 + moving_mean(judged.activity, RATE // 5) ** 2)
        moments = np.arange(chunk.n_samples) * (RATE / sfreq)
        gates, calm = (interpolated(item, moments) for item in (gates, calm))
        time_courses = self._followed(bands, sources.filters[1:] @ to_rows, calm, chunk.pieces)
        time_courses *= gates * sources.weights[:, None].astype(np.float32)
        return Change(time_courses, Detections(marks), self.topographies.astype(np.float32))

    def _followed(self, bands: Bands, filters: Array, calm: Array, pieces: list[Span]) -> Array:
        """(sources, samples): the sum of the bands, each under its Wiener gain."""
        by_band = [bands.signal(*band, 1, rows) for band, rows in zip(BANDS, filters, strict=True)]
        # A blink is one-sided, so a high-pass would leave a slow wave around it. Instead it is
        # measured from the level of the calm moments beside it.
        whole, half = np.sum(by_band, axis=0) * calm, round(_BASELINE_SECONDS * bands.sfreq)
        for piece in (slice(*piece) for piece in pieces):
            sums = np.array([whole[:, piece], calm[:, piece]])
            level, weight = moving_mean(moving_mean(sums, half), half)
            by_band[0][:, piece] -= level / np.maximum(weight, 1e-9)
        total = np.zeros_like(whole)
        for (low, high), signal, leak in zip(BANDS, by_band, self.leaks, strict=True):
            power = moving_mean(signal**2, round(bands.sfreq * max(0.05, 0.5 / (high - low))))
            kept = _LEAK_KEPT * leak[:, None] * (low > _GAIN_FROM)
            total += signal * np.maximum(0, 1 - kept / (power + 1e-30))
        return total


def _ask_model(inputs: Inputs, _filter: Array) -> Array:
    return probabilities(inputs)


def _judged(slow: SlowSignal, sources: EyeSources) -> Judged:
    """The model's word on each source. The lids are taken for the eyes' during the blinks."""
    is_asked = np.array(sources.kinds) != LIDS
    found = slow.judged(sources.filters[0, is_asked], sources.topographies[:, is_asked])
    if is_asked.all():
        return found
    blinking = found.activity[0] / (4 + found.activity[0])
    during = found.harmless[0] * np.minimum(1, 3 * moving_mean(blinking, RATE // 4))
    lids = np.zeros_like(during), np.zeros_like(during), during
    return Judged(*(np.vstack(pair) for pair in zip(found, lids, strict=True)))


def _gates(judged: Judged, rule: str) -> Array:
    """(sources, samples), from 0 to 1. Where the model has doubted large waves for seconds, as it
    does in a patient's rhythmic delta, only what it is sure of is subtracted.
    """
    doubted = np.minimum(judged.sizes**2 / _NOTABLE_SIZE**2, 1) * (1 - judged.harmless)
    wariness = ramp(moving_mean(doubted, round(_WARY_SECONDS * RATE)), *_WARY) * (rule == "sure")
    gates = ramp(judged.harmless, *_GATE[rule])
    return gates + wariness * (ramp(judged.harmless, *_WARY_GATE) - gates)


def _readable(sources: EyeSources, names: list[str]) -> tuple[EyeSources, list[int]]:
    """The sources as a recording with these channels can give them, and its EOG picks."""
    sources = sources if set(sources.eog) <= set(names) else sources.without_eog()
    return sources, [names.index(name) for name in sources.eog]


def _to_rows(rows: list[int], n_channels: int, gains: Array) -> Array:
    """The matrix that takes the sources' rows from all cleaned channels and the EOG."""
    scales = np.diag(np.append(np.ones(n_channels), gains))
    return scales[[*rows, *range(n_channels, len(scales))]]


def _usual_power(signal: Array, weights: Array) -> Array:
    """(rows,): a Gaussian's power with the same mean root, which outliers hardly raise."""
    return (np.sqrt(np.abs(signal)) @ weights / weights.sum() / _MEAN_ROOT) ** 4


def _in_band(
    parts: list[Bands], band: tuple[float, float], rows: Array, calm: Array
) -> tuple[Array, Array]:
    """`rows @ signal` in one band, and the weights `calm` taken from the model's rate to its."""
    stride = stride_for(3 * band[1], parts[0].sfreq)
    signal = np.hstack([bands.signal(*band, stride, rows) for bands in parts])
    moments = np.arange(signal.shape[1]) * (len(calm) / signal.shape[1])
    return signal, interpolated(calm[None], moments)[0]


def _refused(judged: Judged, gates: Array, sfreq: float) -> list[Span]:
    """The spans in the chunk's samples where a source is large, and the gate keeps it."""
    kept = moving_mean(((1 - gates) * judged.sizes) ** 2, RATE // 2).max(axis=0)
    spans = joined(runs(kept > _NOTABLE_SIZE**2, round(_NOTABLE_SECONDS * RATE)), RATE)
    return [(round(start * sfreq / RATE), round(stop * sfreq / RATE)) for start, stop in spans]

"""What is subtracted from the original recording, for any block of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bsstool.arrays import Array, Span, moving_mean
from bsstool.artifacts import adaptive
from bsstool.artifacts.choice import Decisions
from bsstool.artifacts.evidence import mains_lines
from bsstool.prepare.filters import (
    Band,
    band_kernel,
    convolve_valid,
    difference,
    line_kernel,
    with_margins,
)
from bsstool.prepare.sample import Sample
from bsstool.prepare.signal import Prepared

# The lowest band in which each kind is followed adaptively, by its lower edge in Hz.
_ADAPTIVE_FROM = {"ocular": 0.0, "cardiac": 0.6, "muscle": 13.0}
_NOISE_FROM = 20.0  # Hz; the P and T waves and atrial activity lie below


@dataclass
class Subtraction:
    """artifact = maps @ courses(original), given `margin` more samples on each side."""

    prepared: Prepared
    components: list[int]  # that each course belongs to
    maps: Array  # (inputs, courses)
    courses: Callable[[Array], Array]
    margin: int

    def read_courses(self, block: Span) -> Array:
        return with_margins(
            self.prepared.recording, self.prepared.inputs, block, self.margin, self.courses
        )

    def read(self, block: Span) -> Array:
        """The artifact on every input. Where a sample is missing, the others are still cleaned."""
        return self.maps @ self.read_courses(block)


def whole_components(
    prepared: Prepared, chosen: list[int], unmixing: Array, maps: Array, mean: Array
) -> Subtraction:
    """As MNE and EEGLAB do: the unmixing is applied to the unfiltered signal."""
    rows = unmixing[chosen]
    return Subtraction(
        prepared, chosen, maps[:, chosen], lambda original: rows @ (original - mean[:, None]), 0
    )


def by_kind(
    prepared: Prepared,
    sample: Sample,
    decisions: Decisions,
    unmixing: Array,
    maps: Array,
    axes: Array,
) -> Subtraction:
    """Each kind of artifact in its own way. `axes` (inputs, rank) span the filtered inputs."""
    chosen = np.flatnonzero(decisions.removed).tolist()
    followed = [c for c in chosen if decisions.labels[c] in _ADAPTIVE_FROM]
    fixed = [c for c in chosen if c not in followed]
    parts = [
        _filtered_component(prepared, c, unmixing, maps, _kernel(prepared, decisions, c))
        for c in fixed
    ]
    if followed:
        kinds = [decisions.labels[c] for c in followed]
        # A spike is too rare to weigh in a variance, so the filters are told to stop its map.
        spiky = (decisions.evidence["kurtosis"] >= 8) & (decisions.evidence["peak_uv"] >= 40)
        protected = maps[:, spiky & ~decisions.removed]
        rows, own = unmixing[followed], maps[:, followed]
        parts.append(_followed(prepared, sample, followed, kinds, rows, own, protected, axes))
    margin = max(part.margin for part in parts)

    def courses(padded: Array) -> Array:
        return np.vstack([part.courses(_trimmed(padded, margin - part.margin)) for part in parts])

    return Subtraction(
        prepared,
        [c for part in parts for c in part.components],
        np.hstack([part.maps for part in parts]),
        courses,
        margin,
    )


def _trimmed(signal: Array, count: int) -> Array:
    return signal[:, count : signal.shape[1] - count]


def _in_band(padded: Array, kernel: Array, margin: int) -> Array:
    """Filter, and drop `margin` samples on each side however short the kernel is."""
    return convolve_valid(_trimmed(padded, margin - len(kernel) // 2), kernel)


def _kernel(prepared: Prepared, decisions: Decisions, component: int) -> Array:
    sfreq, label = prepared.sfreq, decisions.labels[component]
    if label == "mains":
        lines = mains_lines(decisions.evidence["mains_hz"][component], sfreq)
        if len(lines):
            return np.sum([line_kernel(line, sfreq) for line in lines], axis=0)
    if label == "noise":
        return band_kernel(Band(_NOISE_FROM, prepared.band.lowpass), sfreq)
    return difference(np.ones(1), adaptive.slow_part(adaptive.SLOWEST, sfreq))


def _filtered_component(
    prepared: Prepared, component: int, unmixing: Array, maps: Array, kernel: Array
) -> Subtraction:
    row = unmixing[[component]]
    return Subtraction(
        prepared,
        [component],
        maps[:, [component]],
        lambda x: convolve_valid(row @ x, kernel),
        len(kernel) // 2,
    )


def _followed(
    prepared: Prepared,
    sample: Sample,
    chosen: list[int],
    kinds: list[str],
    unmixing: Array,
    maps: Array,
    protected: Array,
    axes: Array,
) -> Subtraction:
    bands = adaptive.frequency_bands(prepared.sfreq)
    smoothing = max(band.envelope_smoothing for band in bands)
    kernel_margin = max(len(bands[0].kernel), len(prepared.kernel)) // 2

    samples = _band_samples(prepared, sample, bands, kinds, unmixing, axes)
    band_maps, filters, gates = adaptive.learn(
        samples, unmixing @ axes, axes.T @ maps, axes.T @ protected, axes
    )

    def courses(padded: Array) -> Array:
        component_power = _in_band(unmixing @ padded, prepared.kernel, kernel_margin) ** 2
        envelopes = {
            width: moving_mean(component_power, width)
            for width in {b.envelope_smoothing for b in bands}
        }
        rows = []
        for band, own, gate in zip(bands, filters, gates, strict=True):
            course = _in_band(own @ axes.T @ padded, band.kernel, kernel_margin)
            envelope = envelopes[band.envelope_smoothing]
            rows.append(course * gate.gain(moving_mean(course**2, band.smoothing), envelope))
        return _trimmed(np.vstack(rows), smoothing)

    return Subtraction(
        prepared,
        chosen * len(bands),
        axes @ np.hstack(band_maps),
        courses,
        kernel_margin + smoothing,
    )


def _band_samples(
    prepared: Prepared,
    sample: Sample,
    bands: list[adaptive.FrequencyBand],
    kinds: list[str],
    unmixing: Array,
    axes: Array,
) -> list[adaptive.BandSample]:
    signals: list[list[Array]] = [[] for _ in bands]
    envelopes: list[list[Array]] = [[] for _ in bands]
    margin = max(len(bands[0].kernel), len(prepared.kernel)) // 2

    def split(padded: Array) -> Array:
        components = _in_band(unmixing @ padded, prepared.kernel, margin)
        # Without the offset, float32 is precise enough and twice as fast.
        inner = (axes.T @ (padded - padded.mean(axis=1, keepdims=True))).astype(np.float32)
        for band, signal, envelope in zip(bands, signals, envelopes, strict=True):
            passed = _in_band(inner, band.kernel, margin)
            signal.append(passed[:, :: band.stride].astype(np.float32))
            envelope.append(moving_mean(components**2, band.envelope_smoothing)[:, :: band.stride])
        return components[:0]

    read = partial(
        with_margins, prepared.recording, prepared.inputs, margin=margin, operation=split
    )
    for origin in sample.origins:
        for block in prepared.blocks(origin):
            read(block)
    lowest, pauses = np.array([_ADAPTIVE_FROM[kind] for kind in kinds]), np.equal(kinds, "cardiac")
    return [
        adaptive.BandSample(
            band, np.hstack(signal), np.hstack(envelope), band.low >= lowest, pauses
        )
        for band, signal, envelope in zip(bands, signals, envelopes, strict=True)
    ]

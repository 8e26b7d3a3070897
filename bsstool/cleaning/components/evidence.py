"""Measurements of each component, from which `labels.py` says what it is."""

from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from bsstool.cleaning.bands import MAINS, Bands, PiecewiseBands, stride_for
from bsstool.cleaning.beats import find_beats, locked_share, sharp_part
from bsstool.cleaning.components import events
from bsstool.cleaning.components.eye_field import EyeField, eye_field
from bsstool.cleaning.eyes.inputs import at_plausible_gain, eog_gains
from bsstool.cleaning.eyes.judging import EyeEvidence, at_model_rate, judge_components
from bsstool.cleaning.eyes.view import View
from bsstool.cleaning.mending.mains import mains_lines
from bsstool.decomposition.fitting import Decomposition
from bsstool.numerics.arrays import Array, Span, explained_by, robust_sd
from bsstool.numerics.spectra import welch
from bsstool.prepare.sample import alongside
from bsstool.recording.base import Channel
from bsstool.runtime.threads import meanwhile

_LEAST_PLACED = 4  # electrodes with a position, for a scalp map to say anything
_EYES = np.array([[-0.33, 0.72, -0.1], [0.33, 0.72, -0.1]])
_LEAST_SLOW_SHARE = 0.3  # for a component's events to be worth measuring


@dataclass
class Components:
    """Components on the fitted sample, with what the file offers to compare them with."""

    signals: Array  # (components, samples), unit variance
    mixing: Array  # (channels, components), µV
    pieces: list[Span]
    sfreq: float
    channels: list[Channel]
    kind: str = "eeg"
    eog: Array = field(default_factory=lambda: np.empty((0, 0)))  # (channels, samples)
    ecg: Array = field(default_factory=lambda: np.empty((0, 0)))


def components_of(decomposition: Decomposition) -> Components:
    """A fit's components on its sample, with the EOG and ECG channels at the same moments."""
    prepared = decomposition.prepared

    def beside(kind: str) -> Array:
        picks = [
            i for i, c in enumerate(prepared.recording.channels) if c.kind == kind and not c.bad
        ]
        return alongside(decomposition.sample, prepared, picks)

    return Components(
        decomposition.sampled_components(),
        decomposition.fit.mixing,
        decomposition.problem.pieces,
        prepared.sfreq,
        prepared.channels,
        prepared.kind,
        beside("eog"),
        beside("ecg"),
    )


@dataclass(frozen=True)
class Evidence:
    """One component's measurements, each NaN where it cannot be made.

    `docs/cleaning.md` defines them all. No rule reads `peak_uv`, since a file's unit may be wrong.
    """

    kurtosis: float
    skewness: float
    peak_uv: float
    peak_size: float  # `peak_uv` over a typical channel's SD
    power_share: float  # of the head's power
    step_kurtosis: float  # of its slope under 13 Hz, which saccades raise
    # Its spectrum:
    slow_share: float
    fast_ratio: float
    fast_share: float
    top_ratio: float
    fast_presence: float  # 1 if the channels hold its fast part, 0 if other components cancel it
    occipital_alpha_share: float
    mains_share: float
    mains_hz: float
    # Its map; from `front_share` on, see `EyeField`:
    eye_fit: float
    far_field_fit: float
    focality: float
    front_share: float
    pole_share: float
    eye_asymmetry: float
    eye_falloff: float
    central_falloff: float
    side_opposition: float
    side_falloff: float
    temporal_falloff: float
    # Its events; see `Events`:
    n_events: int
    n_blinks: int
    event_width: float
    undershoot: float
    event_share: float
    head_rise: float
    event_interval: float
    interval_spread: float
    # Its beats, and the file's EOG and ECG channels:
    beat_rate: float
    beat_regularity: float
    ecg_locking: float
    eog_correlation: float
    eog_gain: float  # µV in the EOG channel that sees it best
    # What the eye model says; see `EyeEvidence`:
    eye_share: float
    eye_sureness: float
    n_large_events: float
    n_eye_events: float
    eye_togetherness: float


def as_columns(evidence: list[Evidence]) -> dict[str, Array]:
    """Each measurement's name, and its value for every component."""
    return {f.name: np.array([getattr(own, f.name) for own in evidence]) for f in fields(Evidence)}


def measure(components: Components) -> list[Evidence]:
    """One for each component, in their order."""
    signals, mixing = components.signals, components.mixing
    rhythmic = meanwhile(partial(_rhythmic, components))
    skewness, kurtosis = np.array([_shape(signal) for signal in signals]).T
    peaks = _peaks(signals) * np.abs(mixing).max(axis=0)
    thinned = signals[:, :: -(-signals.shape[1] // 4000)]
    power = mixing.var(axis=0) * thinned.var(axis=1)
    bands = PiecewiseBands(signals, components.sfreq, components.pieces)
    spectral, at_eyes = _spectral(components), eye_field(components.channels, mixing)
    columns: dict[str, Any] = {
        "kurtosis": kurtosis,
        "skewness": skewness,
        "peak_uv": peaks,
        "peak_size": peaks / (np.median(robust_sd(mixing @ thinned)) + 1e-30),
        "power_share": power / max(power.sum(), 1e-30),
        **spectral,
        "fast_presence": _fast_presence(signals, mixing),
        **_spatial(mixing, components.channels),
        **at_eyes._asdict(),
        **_eye_model(components, bands),
        **_slow_events(components, bands, at_eyes, spectral["slow_share"] >= _LEAST_SLOW_SHARE),
        **rhythmic(),
        "eog_correlation": np.sqrt(explained_by(components.eog, signals)),
    }
    rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
    return [Evidence(**dict(zip(columns, row, strict=True))) for row in rows]


def _eye_model(components: Components, bands: Bands) -> dict[str, Any]:
    courses, eog = at_model_rate(bands), components.eog
    if len(eog):
        eog = at_model_rate(PiecewiseBands(eog, components.sfreq, components.pieces))
        eog = at_plausible_gain(eog, components.mixing @ courses)
    view, gains = View(components.channels).with_both_poles(), eog_gains(eog, courses)
    found = [EyeEvidence()] * len(courses)
    if components.kind == "eeg":
        found = judge_components(view, courses, components.mixing, gains)
    return dict(zip(EyeEvidence._fields, zip(*found, strict=True), strict=True), eog_gain=gains)


def _slow_events(
    components: Components, bands: Bands, at_eyes: EyeField, is_slow: Array
) -> dict[str, Any]:
    stride = stride_for(64, components.sfreq)
    courses = bands.signal(*events.BAND, stride)
    maps, rate = components.mixing.astype(np.float32), components.sfreq / stride
    if not any(channel.minus for channel in components.channels):
        maps = maps - maps.mean(axis=0)
    # The head, in as many orthogonal directions as there are components.
    fields = np.linalg.qr(maps).R
    head = fields @ courses
    power = np.vecdot(maps.T, maps.T) * np.vecdot(courses, courses)
    is_measured = is_slow & (power >= np.sort(power[is_slow])[-12:].min(initial=np.inf))
    # The eyes often glance as they blink, and that is not the rest of the head taking part.
    sideways = np.where(is_slow & at_eyes.is_sideways(), power, 0)
    glances = int(sideways.argmax())
    without = head - np.outer(fields[:, glances], courses[glances]) if sideways.any() else head
    found = [
        events.events_of(
            courses[i], fields[:, i], head if i == glances and sideways.any() else without, rate
        )
        if is_measured[i]
        else events.Events()
        for i in range(len(courses))
    ]
    columns: dict[str, Any] = dict(
        zip(events.Events._fields, zip(*found, strict=True), strict=True)
    )
    return columns | {"step_kurtosis": [_shape(np.diff(course))[1] for course in courses]}


def _shape(signal: Array) -> tuple[float, float]:
    centred = signal - signal.mean(dtype=np.float64)
    squares = centred * centred
    variance = squares.mean() + 1e-30
    third, fourth = squares @ centred / len(signal), squares @ squares / len(signal)
    return third / variance**1.5, fourth / variance**2 - 3


def _fast_presence(signals: Array, mixing: Array) -> Array:
    steps = np.diff(signals[:, :20_000])
    products, overlaps = steps @ steps.T, mixing.T @ mixing
    return (products * overlaps).sum(axis=0) / (np.diag(products) * np.diag(overlaps) + 1e-30)


def _peaks(signals: Array) -> Array:
    """The mean of the largest half per cent, which rare blinks raise and a glitch does not."""
    count = max(1, signals.shape[1] // 200)
    return np.array(
        [np.partition(np.abs(signal), -count)[-count:].mean(dtype=np.float64) for signal in signals]
    )


def _spectral(components: Components) -> dict[str, Array]:
    frequencies, power = welch(components.signals, components.pieces, components.sfreq)
    total = np.maximum(power.sum(axis=1), 1e-30)
    distances = [
        np.abs(frequencies[:, None] - mains_lines(mains, components.sfreq)).min(1, initial=np.inf)
        for mains in MAINS
    ]
    lines = np.array([_above_flanks(power, own) / total for own in distances])

    def density(low: float, high: float) -> Array:
        band = power[:, (frequencies >= low) & (frequencies <= high)]
        return np.median(band, axis=1) if band.size else np.full(len(power), np.nan)

    off_mains = np.min(distances, axis=0) > 1
    total_off_mains = np.maximum(power[:, off_mains].sum(axis=1), 1e-30)
    alpha = power[:, (frequencies >= 8) & (frequencies <= 13)].sum(axis=1)
    return {
        "slow_share": power[:, frequencies < 6].sum(axis=1) / total_off_mains,
        # Medians, so that neither a rhythm nor a line passes for the broad band of muscle.
        "fast_ratio": density(25, 48) / np.maximum(density(4, 15), 1e-30),
        "fast_share": power[:, (frequencies > 20) & off_mains].sum(axis=1) / total,
        "top_ratio": density(36, 48) / np.maximum(density(18, 32), 1e-30),
        "occipital_alpha_share": _occipital_share(components, alpha),
        "mains_share": lines.max(axis=0),
        "mains_hz": np.array(MAINS)[lines.argmax(axis=0)],
    }


def _above_flanks(power: Array, distances: Array) -> Array:
    """(rows,): the power within 1 Hz of lines, less what a broad band such as gamma has there."""
    near, flanks = distances <= 1, (distances > 2) & (distances <= 4)
    beneath = power[:, flanks].sum(axis=1) * near.sum() / max(flanks.sum(), 1)
    return np.maximum(power[:, near].sum(axis=1) - beneath, 0)


def _occipital_share(components: Components, power: Array) -> Array:
    """Each component's share of a band's power at the back of the head."""
    back = [
        i
        for i, channel in enumerate(components.channels)
        if channel.position and channel.position[1] < -0.85
    ]
    projected = (components.mixing[back] ** 2).sum(axis=0) * power
    return projected / projected.sum() if projected.any() else np.full(len(power), np.nan)


def _eye_fields(positions: Array) -> Array:
    """(electrodes, 3): both eyes' dipoles turning together, along each axis."""
    offsets = positions[:, None] - _EYES
    return (offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3).sum(axis=1)


def _spatial(mixing: Array, channels: list[Channel]) -> dict[str, Array]:
    placed = [i for i, channel in enumerate(channels) if channel.position]
    unknown = np.full(mixing.shape[1], np.nan)
    squares = np.sort((mixing - np.median(mixing, axis=0)) ** 2, axis=0)
    strongest = squares[-max(2, len(mixing) // 10) :]
    focality = strongest.sum(axis=0) / np.maximum(squares.sum(axis=0), 1e-30)
    found = {"eye_fit": unknown, "far_field_fit": unknown, "focality": focality}
    if len(placed) < _LEAST_PLACED:
        return found
    plus = np.array([channels[i].position for i in placed])
    minus = np.array([channels[i].minus or (0, 0, 1) for i in placed])
    is_bipolar = np.array([[channels[i].minus is not None] for i in placed])
    eyes = _eye_fields(plus) - is_bipolar * _eye_fields(minus)
    # On a few electrodes three free directions would fit anything, so up and forward are joined.
    eyes = np.column_stack([eyes[:, 0], eyes[:, 1] + eyes[:, 2]]) if len(placed) < 12 else eyes
    found["eye_fit"] = explained_by(eyes.T, mixing[placed].T)
    found["far_field_fit"] = explained_by((plus - is_bipolar * minus).T, mixing[placed].T)
    return found


def _rhythmic(components: Components) -> dict[str, Array]:
    signals, pieces, sfreq = components.signals, components.pieces, components.sfreq
    beats = find_beats(signals, pieces, sfreq)
    locked = np.full(len(signals), np.nan)
    if len(components.ecg):
        heard = find_beats(components.ecg, pieces, sfreq)
        clearest = max(heard, key=lambda found: found.regularity)
        if 30 <= clearest.rate <= 220:
            locked = locked_share(sharp_part(signals, sfreq), clearest.samples, sfreq)
    return {
        "beat_rate": np.array([found.rate for found in beats]),
        "beat_regularity": np.array([found.regularity for found in beats]),
        "ecg_locking": locked,
    }

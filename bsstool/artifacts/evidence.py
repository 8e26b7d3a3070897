"""Measurements of each component. All are absolute: none depends on how the others score."""

from dataclasses import dataclass, field

import numpy as np

from bsstool.arrays import Array, Span
from bsstool.artifacts.beats import find_beats, locked_share, sharp_part
from bsstool.io.recording import Channel
from bsstool.spectra import welch

MAINS = (50.0, 60.0)
LEAST_PLACED = 4  # electrodes with a position, for a scalp map to say anything
_EYES = np.array([[-0.33, 0.72, -0.1], [0.33, 0.72, -0.1]])


@dataclass
class Components:
    """Components on the fitted sample, with what the file offers to compare them with."""

    signals: Array  # (components, samples), unit variance
    mixing: Array  # (channels, components), µV
    pieces: list[Span]
    sfreq: float
    channels: list[Channel]
    eog: Array = field(default_factory=lambda: np.empty((0, 0)))  # (channels, samples)
    ecg: Array = field(default_factory=lambda: np.empty((0, 0)))


def measure(components: Components) -> dict[str, Array]:
    """Each value is NaN where it cannot be measured."""
    signals = components.signals
    skewness, kurtosis = np.array([_shape(signal) for signal in signals]).T
    return {
        "kurtosis": kurtosis,
        "skewness": skewness,
        "peak_uv": _peaks(signals) * np.abs(components.mixing).max(axis=0),
        **_spectral(components),
        **_spatial(components.mixing, components.channels),
        **_rhythmic(components),
        "eog_correlation": np.sqrt(explained_by(components.eog, signals)),
    }


def _shape(signal: Array) -> tuple[float, float]:
    centred = signal - signal.mean(dtype=np.float64)
    squares = centred * centred
    variance = squares.mean()
    third, fourth = squares @ centred / len(signal), squares @ squares / len(signal)
    return third / variance**1.5, fourth / variance**2 - 3


def _peaks(signals: Array) -> Array:
    """The mean of the largest half per cent, which rare blinks raise and a glitch does not."""
    count = max(1, signals.shape[1] // 200)
    return np.array([np.sort(np.abs(signal))[-count:].mean(dtype=np.float64) for signal in signals])


def explained_by(regressors: Array, signals: Array) -> Array:
    """R² of each signal, regressed on all the regressors."""
    if not len(regressors):
        return np.full(len(signals), np.nan)
    regressors = regressors - regressors.mean(axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd(regressors.T, full_matrices=False)
    centred = signals - signals.mean(axis=1, keepdims=True)
    explained = centred @ axes[:, sizes > 1e-6 * sizes[0]].astype(centred.dtype)
    total = np.maximum(np.vecdot(centred, centred), 1e-30)
    return (np.vecdot(explained, explained) / total).astype(np.float64)


def mains_lines(fundamental: float, sfreq: float) -> Array:
    return np.arange(fundamental, min(sfreq / 2 - 1, 6.5 * fundamental), fundamental)


def _spectral(components: Components) -> dict[str, Array]:
    frequencies, power = welch(components.signals, components.pieces, components.sfreq)
    total = np.maximum(power.sum(axis=1), 1e-30)
    near = [
        (np.abs(frequencies[:, None] - mains_lines(mains, components.sfreq)) <= 1).any(axis=1)
        for mains in MAINS
    ]
    lines = np.array([power[:, bins].sum(axis=1) / total for bins in near])

    def density(low: float, high: float) -> Array:
        band = power[:, (frequencies >= low) & (frequencies <= high)]
        return np.median(band, axis=1) if band.size else np.full(len(power), np.nan)

    off_mains = ~np.any(near, axis=0)
    total_off_mains = np.maximum(power[:, off_mains].sum(axis=1), 1e-30)
    alpha = power[:, (frequencies >= 8) & (frequencies <= 13)].sum(axis=1)
    return {
        "slow_share": power[:, frequencies < 6].sum(axis=1) / total_off_mains,
        # Medians, so that neither a rhythm nor a line passes for the broad band of muscle.
        "fast_ratio": density(25, 48) / np.maximum(density(4, 15), 1e-30),
        "fast_share": power[:, (frequencies > 20) & off_mains].sum(axis=1) / total,
        "occipital_alpha_share": _occipital_share(components, alpha),
        "mains_share": lines.max(axis=0),
        "mains_hz": np.array(MAINS)[lines.argmax(axis=0)],
    }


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
    if len(placed) < LEAST_PLACED:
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
    beats = [find_beats(signal, pieces, sfreq) for signal in signals]
    locked = np.full(len(signals), np.nan)
    if len(components.ecg):
        heard = [find_beats(lead, pieces, sfreq) for lead in components.ecg]
        clearest = max(heard, key=lambda found: found.regularity)
        if 30 <= clearest.rate <= 220:
            sharp = np.array([sharp_part(signal, sfreq) for signal in signals])
            locked = locked_share(sharp, clearest.samples, sfreq)
    return {
        "beat_rate": np.array([found.rate for found in beats]),
        "beat_regularity": np.array([found.regularity for found in beats]),
        "ecg_locking": locked,
    }

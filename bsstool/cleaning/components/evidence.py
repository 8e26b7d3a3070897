"""The measurements from which `labels.py` says what each component is.

Those that only describe it are in `quality/components`.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from bsstool.cleaning.bands import MAINS, Bands, PiecewiseBands
from bsstool.cleaning.channels.mains import mains_lines
from bsstool.cleaning.components.ocular import ocular_evidence
from bsstool.cleaning.ecg.beats import find_beats
from bsstool.cleaning.eyes.field import eye_fit, landmarks
from bsstool.cleaning.trains import find_trains, locked_share, sharp_part
from bsstool.decomposition.fitting import Decomposition
from bsstool.numerics.arrays import Array, Span, explained_by, robust_sd
from bsstool.numerics.spectra import welch
from bsstool.prepare.sample import alongside
from bsstool.recording.base import Channel, unbroken_spans

_BRIEF_CUT = 0.1  # seconds
_LEAST_PLACED = 4  # electrodes with a position, for a topography to say anything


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

    @cached_property
    def spectra(self) -> tuple[Array, Array]:
        """Frequencies in Hz, and the power density (components, frequencies)."""
        return welch(self.signals, self.pieces, self.sfreq)

    @property
    def mains_distances(self) -> Array:
        """(2, frequencies): how far each lies from 50 Hz or a harmonic, and from 60 Hz or one."""
        lines = (mains_lines(mains, self.sfreq) for mains in MAINS)
        offsets = (np.abs(self.spectra[0][:, None] - of_grid) for of_grid in lines)
        return np.array([offset.min(axis=1, initial=np.inf) for offset in offsets])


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
        _across_brief_cuts(decomposition),
        prepared.sfreq,
        prepared.channels,
        prepared.kind,
        beside("eog"),
        beside("ecg"),
    )


def _across_brief_cuts(decomposition: Decomposition) -> list[Span]:
    """The sample's pieces, joined where only a few samples were left out between them."""
    sample, prepared = decomposition.sample, decomposition.prepared
    gaps = {start for start, _ in unbroken_spans(prepared.recording, prepared.sfreq)}
    pieces = sample.pieces[:1]
    for piece, (before, after) in zip(
        sample.pieces[1:], pairwise(sample.recorded_pieces), strict=True
    ):
        is_brief = after[0] - before[1] <= _BRIEF_CUT * prepared.sfreq and after[0] not in gaps
        pieces.append((pieces.pop()[0], piece[1]) if is_brief else piece)
    return pieces


@dataclass(frozen=True)
class Evidence:
    """One component's measurements, each NaN where it cannot be made.

    `docs/results.md` defines them all. No rule reads `peak_uv`, since a file's unit may be wrong.
    """

    kurtosis: float
    skewness: float
    peak_uv: float
    peak_size: float  # `peak_uv` over a typical channel's SD
    power_share: float  # of the head's power
    # Its spectrum:
    fast_ratio: float
    fast_share: float
    top_ratio: float
    fast_presence: float  # 1 if the channels hold its fast part, 0 if other components cancel it
    mains_share: float
    mains_hz: float
    # Its topography:
    eye_fit: float
    far_field_fit: float
    focality: float
    eye_asymmetry: float
    side_opposition: float
    # Its beats, and the file's EOG and ECG channels:
    beat_rate: float
    beat_regularity: float
    ecg_locking: float
    eog_gain: float  # µV in the EOG channel that sees it best
    # What the eye model says:
    eye_weight: float
    eye_share: float
    eye_sureness: float
    n_large_events: float
    n_eye_events: float
    eye_togetherness: float


def as_columns(evidence: list[Evidence]) -> dict[str, Array]:
    """Each measurement's name, and its value for every component."""
    return {
        f.name: np.array([getattr(item, f.name) for item in evidence]) for f in fields(Evidence)
    }


def measure(components: Components) -> list[Evidence]:
    """One for each component, in their order."""
    signals, mixing = components.signals, components.mixing
    if not len(signals):
        return []
    skewness, kurtosis = np.array([shape_of(signal) for signal in signals]).T
    peaks = _peaks(signals) * np.abs(mixing).max(axis=0)
    thinned = signals[:, :: -(-signals.shape[1] // 4000)]
    power = mixing.var(axis=0) * thinned.var(axis=1)
    columns: dict[str, Any] = {
        "kurtosis": kurtosis,
        "skewness": skewness,
        "peak_uv": peaks,
        "peak_size": peaks / (np.median(robust_sd(mixing @ thinned)) + 1e-30),
        "power_share": power / max(power.sum(), 1e-30),
        **_spectral(components),
        "fast_presence": _fast_presence(signals, mixing),
        **_spatial(mixing, components.channels),
        "eye_fit": eye_fit(components.channels, mixing),
        **_eye_model(components),
        **_rhythmic(components),
    }
    rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
    return [Evidence(**dict(zip(columns, row, strict=True))) for row in rows]


def _eye_model(components: Components) -> dict[str, Any]:
    signals = np.vstack([components.signals, *components.eog], dtype=np.float32)
    bands = PiecewiseBands(signals, components.sfreq, components.pieces)
    return ocular_evidence(bands, components.mixing, components.channels, components.kind == "eeg")


def shape_of(signal: Array) -> tuple[float, float]:
    """The skewness and the excess kurtosis of a signal (samples,)."""
    centred = signal - signal.mean()
    squares = centred * centred
    variance, third, fourth = (
        float(total) / len(signal)
        for total in (squares.sum(), squares @ centred, squares @ squares)
    )
    variance += 1e-30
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
    (frequencies, power), distances = components.spectra, components.mains_distances
    total = np.maximum(power.sum(axis=1), 1e-30)
    lines = np.array([_above_flanks(power, distance) / total for distance in distances])

    def density(low: float, high: float) -> Array:
        band = power[:, (frequencies >= low) & (frequencies <= high)]
        return np.median(band, axis=1) if band.size else np.full(len(power), np.nan)

    off_mains = np.min(distances, axis=0) > 1
    return {
        # Medians, so that neither a rhythm nor a line passes for the broad band of muscle.
        "fast_ratio": density(25, 48) / np.maximum(density(4, 15), 1e-30),
        "fast_share": power[:, (frequencies > 20) & off_mains].sum(axis=1) / total,
        "top_ratio": density(36, 48) / np.maximum(density(18, 32), 1e-30),
        "mains_share": lines.max(axis=0),
        "mains_hz": np.array(MAINS)[lines.argmax(axis=0)],
    }


def _above_flanks(power: Array, distances: Array) -> Array:
    """(rows,): the power within 1 Hz of lines, less what a broad band such as gamma has there."""
    near, flanks = distances <= 1, (distances > 2) & (distances <= 4)
    beneath = power[:, flanks].sum(axis=1) * near.sum() / max(flanks.sum(), 1)
    return np.maximum(power[:, near].sum(axis=1) - beneath, 0)


def _spatial(mixing: Array, channels: list[Channel]) -> dict[str, Array]:
    placed = [i for i, channel in enumerate(channels) if channel.position]
    unknown = np.full(mixing.shape[1], np.nan)
    squares = np.sort((mixing - np.median(mixing, axis=0)) ** 2, axis=0)
    strongest = squares[-max(2, len(mixing) // 10) :]
    focality = strongest.sum(axis=0) / np.maximum(squares.sum(axis=0), 1e-30)
    found = dict.fromkeys(("far_field_fit", "eye_asymmetry", "side_opposition"), unknown)
    if len(placed) >= _LEAST_PLACED:
        ends = np.array([(channels[i].position, channels[i].minus or (0, 0, 0)) for i in placed])
        found["far_field_fit"] = explained_by((ends[:, 0] - ends[:, 1]).T, mixing[placed].T)
    if at_eyes := landmarks(channels, mixing):
        found |= {"eye_asymmetry": at_eyes.asymmetry, "side_opposition": at_eyes.opposition}
    return found | {"focality": focality}


def _rhythmic(components: Components) -> dict[str, Array]:
    signals, pieces, sfreq = components.signals, components.pieces, components.sfreq
    beats = find_trains(signals, pieces, sfreq)
    locked = np.full(len(signals), np.nan)
    if len(components.ecg):
        heard = find_beats(Bands(components.ecg.astype(np.float32), sfreq)).samples
        if len(heard) >= signals.shape[1] / sfreq / 2:  # 30 a minute
            locked = locked_share(sharp_part(signals, sfreq), heard, sfreq)
    return {
        "beat_rate": np.array([found.rate for found in beats]),
        "beat_regularity": np.array([found.regularity for found in beats]),
        "ecg_locking": locked,
    }

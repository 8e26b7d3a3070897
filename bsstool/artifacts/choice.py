"""Which components are removed, and why."""

from dataclasses import dataclass

import numpy as np

from bsstool.arrays import Array
from bsstool.artifacts.evidence import Components, explained_by, measure
from bsstool.artifacts.labels import Label, label_components
from bsstool.errors import BssError
from bsstool.journal import Journal
from bsstool.settings import Cleaning

_DEFAULT_KINDS = {"eeg": ("ocular", "cardiac", "muscle", "mains"), "ecg": ("noise", "mains")}
_POSSIBLE_KINDS = {"eeg": _DEFAULT_KINDS["eeg"], "ecg": ("noise", "mains", "ventricular")}
_THRESHOLDS = {"kurtosis": 5.0, "skewness": 1.0, "r2": 0.13, "iclabel": 0.8}
_MOST_ALPHA = 0.05


@dataclass
class Decisions:
    kind: str  # of the recording
    evidence: dict[str, Array]
    labels: list[str]
    reasons: list[str]
    removed: Array  # (components,) bool


def decide(
    components: Components,
    kind: str,
    settings: Cleaning,
    references: Array,
    journal: Journal,
    iclabel: tuple[list[str], Array] | None = None,
) -> Decisions:
    """`references` (channels, samples) serve --select r2; `iclabel` is what ICLabel found."""
    evidence = measure(components)
    if kind == "eeg" and _is_mostly_heartbeat(components, evidence):
        journal.warn("It looks like an ECG, so its beats are kept. Say so with --types ecg.")
        kind = "ecg"
    labels = label_components(evidence, kind)
    kinds = settings.remove or _DEFAULT_KINDS[kind]
    if unfit := [name for name in kinds if name not in _POSSIBLE_KINDS[kind]]:
        journal.warn(f"--remove {','.join(unfit)} does not apply to an {kind.upper()} recording.")
    threshold = settings.threshold or _THRESHOLDS.get(settings.select, 0.0)
    if settings.drop is not None or settings.keep is not None:
        removed = _by_number(settings, len(labels))
        reasons = [
            f"{'removed' if gone else 'kept'} on request; {label.because}"
            for label, gone in zip(labels, removed, strict=True)
        ]
        return Decisions(kind, evidence, [label.kind for label in labels], reasons, removed)
    if iclabel is not None:
        evidence["iclabel_probability"] = iclabel[1]
        labels = [
            Label(k, f"ICLabel probability {p:.2f}", p >= threshold)
            for k, p in zip(*iclabel, strict=True)
        ]
    elif settings.select != "auto":
        reasons, removed = _by_one_figure(
            components, evidence, settings.select, threshold, references
        )
        return Decisions(kind, evidence, [label.kind for label in labels], reasons, removed)
    elif kind == "eeg" and np.isnan(evidence["eye_fit"]).all():
        journal.warn(
            "Electrode positions are unknown, so artifacts are judged without scalp maps, which "
            "is less sure. Give --montage."
        )
    if not settings.remove:
        labels = [_sparing_alpha(i, label, evidence, journal) for i, label in enumerate(labels)]
    removed = np.array([label.kind in kinds and label.is_grounds for label in labels])
    reasons = [
        label.because
        + (
            "; its kind is not being removed"
            if label.kind in _POSSIBLE_KINDS[kind] and label.kind not in kinds
            else ""
        )
        for label in labels
    ]
    return Decisions(kind, evidence, [label.kind for label in labels], reasons, removed)


def _sparing_alpha(index: int, label: Label, evidence: dict[str, Array], journal: Journal) -> Label:
    """Occipital alpha is read clinically, so only a confirmed heartbeat may change it."""
    share = evidence["occipital_alpha_share"][index]
    if (
        label.kind != "cardiac"
        or not label.is_grounds
        or not share > _MOST_ALPHA
        or evidence["ecg_locking"][index] >= 0.3
    ):
        return label
    journal.warn(
        f"Component {index} looks like the heartbeat, but is kept: "
        f"it holds {share:.0%} of the occipital 8–13 Hz "
        "power, and no ECG channel confirms it. "
        f"--remove {','.join(_DEFAULT_KINDS['eeg'])} removes it."
    )
    return Label(
        label.kind,
        f"{label.because}; kept, as it holds {share:.0%} of the occipital alpha power",
        False,
    )


def _is_mostly_heartbeat(components: Components, evidence: dict[str, Array]) -> bool:
    """For channels whose names say nothing: an ECG must not lose its beats as an artifact."""
    power = (components.mixing**2).sum(axis=0)
    beating = power[evidence["beat_regularity"] >= 0.8].sum()
    return not any(c.position for c in components.channels) and bool(beating > power.sum() / 2)


def _by_number(settings: Cleaning, count: int) -> Array:
    numbers = settings.keep if settings.drop is None else settings.drop
    if numbers and max(numbers) >= count:
        raise BssError(
            f"there is no component {max(numbers)}: the stored fit has 0 to {count - 1}."
        )
    return np.isin(np.arange(count), numbers or (), invert=settings.drop is None)


def _by_one_figure(
    components: Components,
    evidence: dict[str, Array],
    figure: str,
    threshold: float,
    references: Array,
) -> tuple[list[str], Array]:
    """The papers' own rules."""
    if figure == "r2":
        if not len(references):
            raise BssError(
                "--select r2 needs EOG, ECG or EMG channels. Name some with --references."
            )
        evidence["r2"] = explained_by(references, components.signals)
    values = np.abs(evidence[figure]) if figure == "skewness" else evidence[figure]
    removed = values > threshold
    reasons = [
        f"{figure} {v:.2f} is {'over' if v > threshold else 'not over'} {threshold:g}"
        for v in values
    ]
    return reasons, removed

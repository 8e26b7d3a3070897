"""Which components are removed, and why.

1. Each is measured (`evidence.py`) and labelled (`labels.py`).
2. Those are removed that are surely artifacts of a wanted kind, unless another stage has that kind.
3. A choice by number, by ICLabel or by a paper's one figure replaces that, and gets a warning where
   it takes what is no proven artifact.
"""

from dataclasses import dataclass

import numpy as np

from bsstool.cleaning.components.evidence import Components, Evidence, as_columns, measure
from bsstool.cleaning.components.labels import Cap, Label, label_components
from bsstool.numerics.arrays import Array, explained_by
from bsstool.runtime.errors import BssError
from bsstool.runtime.issues import Concern
from bsstool.runtime.journal import Journal
from bsstool.runtime.plaintext import listing
from bsstool.settings import Cleaning, Review, Settings
from bsstool.settings.choices import ECG_NOISES, EEG_STAGES

_DEFAULT_KINDS = {
    "eeg": ("ocular", *EEG_STAGES),
    "ecg": ("wander", "muscle", "mains", "noise"),
}
_POSSIBLE_KINDS = {
    "eeg": _DEFAULT_KINDS["eeg"],
    "ecg": (*ECG_NOISES, "mains", "ventricular", "maternal"),
}
_THRESHOLDS = {"kurtosis": 5.0, "skewness": 1.0, "r2": 0.13, "iclabel": 0.8}  # the papers' own
_SAME_TOPOGRAPHY = 0.9  # R², which only one component of a new fit may reach
_BEATING_REGULARITY = 0.8


@dataclass
class Decisions:
    components: Components
    kind: str  # of the recording
    evidence: dict[str, Array]  # as it is stored
    labels: list[Label]
    reasons: list[str]
    removed: Array  # (components,) bool
    is_guarded: Array  # likewise; false for one that was asked for, which no guard may refuse
    is_overruled: Array  # likewise; true where a reviewer has decided otherwise than the rules

    @property
    def in_doubt(self) -> Array:
        """(components,) bool: those that might be artifacts, and stay."""
        is_doubtful = np.array([bool(label.doubt) for label in self.labels], bool)
        return is_doubtful & ~(self.removed | self.is_overruled)


def kinds_to_remove(settings: Cleaning, recording_kind: str) -> tuple[str, ...]:
    """The kinds that --remove names, or else the usual ones for an "eeg" or an "ecg"."""
    named = tuple(kind for kind in settings.remove if kind != "none")
    return named if settings.remove else _DEFAULT_KINDS[recording_kind]


def decide(
    components: Components,
    settings: Settings,
    references: Array,
    journal: Journal,
    iclabel: tuple[list[str], Array] | None = None,
    shared: list[Label] | None = None,
    first: list[Label] | None = None,
) -> Decisions:
    """Which components to remove.

    `references` (channels, samples) serve --select r2, and `iclabel` is what ICLabel found.
    `shared` are the labels from a whole session, which count over those of its single run.
    If the eyes were sought directly, `first` are their labels, and the rules remove nothing else.
    """
    cleaning, evidence, kind = settings.cleaning, measure(components), components.kind
    cap = Cap.of(components.channels, len(components.eog) > 0)
    if kind == "eeg" and len(evidence) > 1 and _is_mostly_heartbeat(components, evidence):
        journal.warn(
            Concern(
                "The channels' names say nothing, but the signal looks like an ECG, so its beats "
                "are kept. If it is one, run again with --types ecg.",
                "types",
            )
        )
        kind = "ecg"
    labels = label_components(evidence, kind, cap, cleaning.eyes)
    labels = shared or (labels if first is None else first + _beside_eyes(labels[len(first) :]))
    kinds = kinds_to_remove(cleaning, kind)
    if unfit := [name for name in kinds if name not in _POSSIBLE_KINDS[kind]]:
        journal.warn(f"--remove {','.join(unfit)} does not apply to an {kind.upper()} recording.")
    if len(components.channels) == 1:  # its one component is all that there is
        labels = [Label("other", "the only channel")]
    ruled = [_by_label(label, kinds, cleaning, first is not None) for label in labels]
    masks = (
        np.array([is_removed for is_removed, _ in ruled], bool),
        np.full(len(labels), cleaning.subtract == "adaptive"),
        np.zeros(len(labels), bool),
    )
    reasons = [reason for _, reason in ruled]
    decisions = Decisions(components, kind, as_columns(evidence), labels, reasons, *masks)
    threshold = cleaning.threshold or _THRESHOLDS.get(cleaning.select, 0.0)
    if cleaning.drop is not None or cleaning.keep is not None:
        _by_number(decisions, cleaning)
    elif iclabel is not None:
        _by_iclabel(decisions, *iclabel, threshold, kinds)
    elif cleaning.select != "auto":
        _by_one_figure(decisions, components, cleaning.select, threshold, references)
    else:
        return overruled(decisions, settings.review, journal)
    decisions.is_guarded[:] = False
    overruled(decisions, settings.review, journal)
    asked = np.flatnonzero(decisions.removed & (settings.review.components is None))
    if unproven := [i for i in asked if not labels[i].is_artifact]:
        some, were, they = (
            ("Components", "were", "They are")
            if len(unproven) > 1
            else ("Component", "was", "It is")
        )
        journal.warn(
            Concern(
                f"{some} {listing(unproven)} {were} removed as you asked. {they} not shown to be "
                "artifacts, and may hold a patient's findings, so compare with the original.",
                "component",
            )
        )
    return decisions


def _beside_eyes(labels: list[Label]) -> list[Label]:
    doubt = "only the eyes' own sources are removed unasked"
    return [item._replace(doubt=doubt) if item.kind == "ocular" else item for item in labels]


def _by_label(
    label: Label, kinds: tuple[str, ...], settings: Cleaning, is_direct: bool
) -> tuple[bool, str]:
    """Whether a component with this label is removed, and the reason."""
    if not label.is_artifact:
        return False, label.because + f"; kept in doubt, since {label.doubt}" * bool(label.doubt)
    if label.kind not in kinds:
        return False, f"{label.because}; its kind is not being removed"
    # These have stages of their own, where a whole component would take brain activity along.
    elsewhere = {
        "cardiac": "only what repeats with the beats is subtracted",
        "muscle": "muscle is subtracted from the channels, band by band",
        "noise": "noise is subtracted from the leads, band by band" * is_direct,
        "mains": "only the lines are subtracted" * bool(settings.mains or is_direct),
    }
    if settings.subtract == "adaptive" and (why := elsewhere.get(label.kind)):
        return False, f"{label.because}; kept, as {why}"
    return True, label.because


def overruled(decisions: Decisions, review: Review, journal: Journal) -> Decisions:
    """Apply a reviewer's changes. A component that the rules remove too stays under the guard."""
    chosen, components = decisions.removed.copy(), decisions.components
    if review.components is not None:
        chosen = np.isin(np.arange(len(chosen)), review.components)
    for is_removed, weights in review.topographies:
        former = dict(weights)
        rows = [row for row, channel in enumerate(components.channels) if channel.name in former]
        topography = np.array([[former[components.channels[row].name] for row in rows]])
        likeness = np.nan_to_num(explained_by(topography, components.mixing[rows].T))
        if len(rows) > 3 and (likeness > _SAME_TOPOGRAPHY).sum() == 1:
            chosen[likeness.argmax()] = is_removed
        else:
            journal.warn(
                f"A component that the reviewer {'removed' if is_removed else 'kept'} has no sure "
                "match in the new fit, so that change is not carried over."
            )
    decisions.is_overruled = chosen != decisions.removed
    for index in np.flatnonzero(decisions.is_overruled):
        decision = "removed" if chosen[index] else "kept"
        decisions.reasons[index] = f"{decision} by a reviewer; {decisions.labels[index].because}"
    decisions.is_guarded &= ~decisions.is_overruled
    decisions.removed = chosen
    return decisions


def _is_mostly_heartbeat(components: Components, evidence: list[Evidence]) -> bool:
    """Whether unnamed channels are an ECG, which must not lose its beats as an artifact."""
    power = (components.mixing**2).sum(axis=0)
    beating = power[[item.beat_regularity >= _BEATING_REGULARITY for item in evidence]].sum()
    return not any(c.position for c in components.channels) and bool(beating > power.sum() / 2)


def _by_number(decisions: Decisions, settings: Cleaning) -> None:
    numbers = settings.keep if settings.drop is None else settings.drop
    count = len(decisions.labels)
    if numbers and max(numbers) >= count:
        raise BssError(
            f"there is no component {max(numbers)}: the stored fit has 0 to {count - 1}."
        )
    decisions.removed = np.isin(np.arange(count), numbers or (), invert=settings.drop is None)
    decisions.reasons = [
        f"{'removed' if gone else 'kept'} on request; {label.because}"
        for label, gone in zip(decisions.labels, decisions.removed, strict=True)
    ]


def _by_iclabel(
    decisions: Decisions,
    classes: list[str],
    probabilities: Array,
    threshold: float,
    kinds: tuple[str, ...],
) -> None:
    decisions.evidence["iclabel_probability"] = probabilities
    decisions.reasons = [f"ICLabel probability {p:.2f}" for p in probabilities]
    decisions.labels = [Label(*item) for item in zip(classes, decisions.reasons, strict=True)]
    decisions.removed = np.isin(classes, kinds) & (probabilities >= threshold)


def _by_one_figure(
    decisions: Decisions, components: Components, figure: str, threshold: float, references: Array
) -> None:
    """The papers' own rules."""
    evidence = decisions.evidence
    if figure == "r2":
        if not len(references):
            raise BssError(
                "--select r2 needs EOG, ECG or EMG channels. Name some with --references."
            )
        evidence["r2"] = explained_by(references, components.signals)
    values = np.abs(evidence[figure]) if figure == "skewness" else evidence[figure]
    decisions.removed = values > threshold
    decisions.reasons = [
        f"{figure} {v:.2f} is {'over' if v > threshold else 'not over'} {threshold:g}"
        for v in values
    ]

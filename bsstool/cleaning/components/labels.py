"""What a component is, from its evidence.

The burden of proof lies on the artifact. Being frontal, large, rhythmic or fast is never enough:
a component must behave as only the artifact does. One that merely might be an artifact is named,
with the reason why it stays.
"""

from typing import NamedTuple

from bsstool.cleaning.components.evidence import Evidence
from bsstool.cleaning.eyes.field import LEAST_OPPOSITION
from bsstool.cleaning.eyes.sources import EyeSources
from bsstool.cleaning.eyes.view import View, shows_the_head
from bsstool.recording.base import Channel

_MAINS_SURELY, _MAINS_AT_LEAST = 0.5, 0.2  # shares of the power within 1 Hz of the lines
_HEART_RATES = (35, 190)  # beats a minute
_HEART_REGULARITY = 0.8  # share of the time in which an interval is within 20 % of the last
_LOCKED, _HARDLY_LOCKED = 0.6, 0.3  # share of the power at the ECG's beats that repeats with them
_FAR_FIELD = 0.85  # R² on a plain gradient; cortical patches reach 0.75
_QRS_FAST_SHARE = 0.06  # of the power over 20 Hz; a spike and wave has under 0.04
_LEAST_HEART_SIZE = 0.5  # times a typical channel's SD
_NOTABLE_POWER = 0.02  # share of the head's, for doubtful beats to be worth a word
_MUSCLE_RATIO, _STRONG_MUSCLE_RATIO = 2.0, 0.7  # 25–48 Hz over 4–15 Hz; the brain has under 0.3
_MUSCLE_SIZE, _STRONG_MUSCLE_SIZE = 1.2, 3.0  # times a typical channel's SD
_STRONG_MUSCLE_FAST_SHARE = 0.6
_FAST_PRESENCE = 0.6
_MUSCLE_FOCALITY = 0.5
_MUSCLE_TOP_RATIO = 0.4  # 36–48 Hz over 18–32 Hz; beta and a seizure's fast onset have under 0.1
_VENTRICULAR_SKEWNESS = 1.0  # the skewness paper's limit
_VENTRICULAR_LOCKING, _VENTRICULAR_KURTOSIS = 0.5, 2.0
# Noise in an ECG has no trace of any heart's beats, a foetus's included:
_NOISE_FAST_SHARE, _NOISE_LOCKING, _NOISE_KURTOSIS, _NOISE_REGULARITY = 0.5, 0.15, 5.0, 0.5


class Label(NamedTuple):
    kind: str
    because: str
    doubt: str = ""  # why it may be something else, and so stays

    @property
    def is_artifact(self) -> bool:
        return not self.doubt and self.kind not in ("brain", "other")


class Cap(NamedTuple):
    """What a recording's channels can show."""

    shows_head: bool = True  # there are enough of them, and far enough back
    has_positions: bool = True
    sees_eyes: bool = True  # one lies above an eye or is an EOG, or their places are unknown

    @classmethod
    def of(cls, channels: list[Channel], has_eog: bool) -> "Cap":
        view = View(channels)
        sees_eyes = has_eog or not view.has_positions or view.is_seen[:2].any()
        return cls(shows_the_head(channels), view.has_positions, bool(sees_eyes))

    def allows(self, rule: str) -> bool:
        """Whether the eyes can be told from the brain, under the `rule` that --eyes names."""
        return self.shows_head and (self.sees_eyes or rule == "likely")


def eye_labels(sources: EyeSources) -> list[Label]:
    """The labels of the eyes' own sources."""
    return [
        Label("ocular", f"{kind}; {_sureness(weight)}")
        for kind, weight in zip(sources.kinds, sources.weights, strict=True)
    ]


def _sureness(weight: float) -> str:
    return f"the eye model is {max(1, min(int(100 * weight), 99))}% sure"


def label_components(
    evidence: list[Evidence], recording_kind: str, cap: Cap | None = None, eyes: str = "sure"
) -> list[Label]:
    """A label for each component. `eyes` is the rule that --eyes names."""
    if recording_kind == "ecg":
        return [_ecg_label(e) for e in evidence]
    cap = cap or Cap()
    return [_eeg_label(e, _ocular(e, cap, eyes), cap) for e in evidence]


def _eeg_label(e: Evidence, ocular: Label | None, cap: Cap) -> Label:
    muscle = _muscle(e) if cap.shows_head else None
    found = [_mains(e, _MAINS_SURELY), ocular, _cardiac(e), muscle, _mains(e, _MAINS_AT_LEAST)]
    labels = sorted(filter(None, found), key=lambda label: bool(label.doubt))
    return labels[0] if labels else Label("brain", "no sign of an artifact")


def _ecg_label(e: Evidence) -> Label:
    found = _mains(e, _MAINS_SURELY) or _ventricular(e) or _mains(e, _MAINS_AT_LEAST) or _noise(e)
    return found or Label("other", "no sign of an artifact")


def _mains(e: Evidence, least_share: float) -> Label | None:
    because = f"{e.mains_share:.0%} of its power is at {e.mains_hz:.0f} Hz and its harmonics"
    return Label("mains", because) if e.mains_share >= least_share else None


def _ocular(e: Evidence, cap: Cap, eyes: str) -> Label | None:
    """The label if the eye model takes any of the component for the eyes."""
    if not e.eye_weight > 0:
        return None
    is_sideways = e.side_opposition >= LEAST_OPPOSITION
    because = (
        f"its largest waves ({e.peak_uv:.0f} µV) look like "
        f"{'sideways eye movements' if is_sideways else 'blinks or eye movements'}; "
        f"{_sureness(e.eye_weight)}"
    )
    if not cap.allows(eyes):
        return Label("ocular", because, "these channels cannot tell the eyes from the brain")
    is_proven = e.eye_weight >= 0.5 or eyes == "likely"
    return Label("ocular", because, "" if is_proven else "that is too little for a removal")


def _cardiac(e: Evidence) -> Label | None:
    """Periodic discharges are regular too, but they come from inside the head."""
    if e.peak_size < _LEAST_HEART_SIZE:
        return None
    if e.ecg_locking >= _LOCKED:
        return Label(
            "cardiac", f"{e.ecg_locking:.0%} of its power at each ECG beat repeats with it"
        )
    beats = (
        e.beat_regularity >= _HEART_REGULARITY and _HEART_RATES[0] <= e.beat_rate <= _HEART_RATES[1]
    )
    if not beats or e.ecg_locking < _HARDLY_LOCKED:
        return None
    if e.power_share < _NOTABLE_POWER and not e.far_field_fit >= _FAR_FIELD:
        return None
    because = f"regular beats, {e.beat_rate:.0f} a minute"
    if not e.far_field_fit >= _FAR_FIELD:
        return Label("cardiac", because, "its field is not that of a distant source")
    if e.fast_share < _QRS_FAST_SHARE:
        return Label("cardiac", because, "they are not as sharp as a QRS complex")
    return Label("cardiac", f"sharp, {because}, from afar (R² {e.far_field_fit:.2f})")


def _muscle(e: Evidence) -> Label | None:
    """The brain's spectrum falls with frequency; a muscle's rises, under a few electrodes."""
    if e.fast_presence < _FAST_PRESENCE:  # subtracting it would add noise to the channels
        return None
    rises = e.fast_ratio >= _MUSCLE_RATIO and e.peak_size >= _MUSCLE_SIZE
    is_strong = e.fast_share >= _STRONG_MUSCLE_FAST_SHARE and e.peak_size >= _STRONG_MUSCLE_SIZE
    if (
        not (rises or (is_strong and e.fast_ratio >= _STRONG_MUSCLE_RATIO))
        or e.focality < _MUSCLE_FOCALITY
    ):
        return None
    because = (
        f"focal and fast: {e.fast_share:.0%} of its power is over 20 Hz, and 25–48 Hz is "
        f"{e.fast_ratio:.1f} times as strong as 4–15 Hz"
    )
    is_broad = e.top_ratio >= _MUSCLE_TOP_RATIO
    return Label("muscle", because, "" if is_broad else "it ends near 35 Hz, as a fast rhythm does")


def _ventricular(e: Evidence) -> Label | None:
    if abs(e.skewness) >= _VENTRICULAR_SKEWNESS:
        return Label("ventricular", f"skewness {abs(e.skewness):.1f}")
    if e.ecg_locking >= _VENTRICULAR_LOCKING and e.kurtosis >= _VENTRICULAR_KURTOSIS:
        return Label(
            "ventricular", f"{e.ecg_locking:.0%} of its power at each beat repeats with it"
        )
    return None


def _noise(e: Evidence) -> Label | None:
    has_no_beats = e.ecg_locking < _NOISE_LOCKING and e.beat_regularity < _NOISE_REGULARITY
    if e.fast_share >= _NOISE_FAST_SHARE and e.kurtosis < _NOISE_KURTOSIS and has_no_beats:
        return Label(
            "noise", f"{e.fast_share:.0%} of its power is over 20 Hz, unrelated to the beats"
        )
    return None

"""What a component is, from its evidence. Being large or spiky is never enough."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from bsstool.arrays import Array

Evidence = SimpleNamespace  # one component's values from `evidence.measure`


class Label(NamedTuple):
    kind: str
    because: str
    is_grounds: bool = True  # for removal; a doubtful or negligible artifact is only reported


def label_components(evidence: dict[str, Array], recording_kind: str) -> list[Label]:
    rules = _ECG_RULES if recording_kind == "ecg" else _EEG_RULES
    otherwise = Label("other" if recording_kind == "ecg" else "brain", "no sign of an artifact")
    labels = []
    for values in zip(*evidence.values(), strict=True):
        own = Evidence(**dict(zip(evidence, values, strict=True)))
        labels.append(next(filter(None, (rule(own) for rule in rules)), otherwise))
    return labels


def _mains(least_share: float) -> Callable[[Evidence], Label | None]:
    def rule(e: Evidence) -> Label | None:
        because = f"{e.mains_share:.0%} of its power is at {e.mains_hz:.0f} Hz and its harmonics"
        return Label("mains", because) if e.mains_share >= least_share else None

    return rule


def _ocular(e: Evidence) -> Label | None:
    """The eyes are dipoles at a known place, turn slowly, and outweigh the cortex near them."""
    slow_and_large = f"{e.slow_share:.0%} of its power is under 6 Hz, peaks of {e.peak_uv:.0f} µV"
    if e.slow_share < 0.55 or _beats_like_a_heart(e):
        return None
    is_clear = e.eye_fit >= 0.85 and e.peak_uv >= 60
    is_small_but_unmistakable = e.eye_fit >= 0.93 and e.slow_share >= 0.88 and e.peak_uv >= 20
    if is_clear or is_small_but_unmistakable:
        return Label("ocular", f"its map fits the eyes (R² {e.eye_fit:.2f}), {slow_and_large}")
    if e.eog_correlation >= 0.7 and e.peak_uv >= 30 and not e.eye_fit < 0.7:
        return Label("ocular", f"it follows the EOG (r {e.eog_correlation:.2f}), {slow_and_large}")
    blinks = e.slow_share >= 0.75 and e.peak_uv >= 80 and e.kurtosis >= 5 and abs(e.skewness) >= 0.8
    if np.isnan(e.eye_fit) and np.isnan(e.eog_correlation) and blinks:
        return Label(
            "ocular", f"one-sided bursts (skewness {abs(e.skewness):.1f}), {slow_and_large}"
        )
    return None


def _beats_like_a_heart(e: Evidence) -> bool:
    return bool(e.beat_regularity >= 0.8 and 35 <= e.beat_rate <= 190)


def _cardiac(e: Evidence) -> Label | None:
    """Periodic discharges are regular too, but they come from inside the head."""
    if e.ecg_locking >= 0.6:
        because = f"{e.ecg_locking:.0%} of its power at each ECG beat repeats with it"
    elif not _beats_like_a_heart(e) or e.ecg_locking < 0.3:
        return None
    elif e.far_field_fit >= 0.8 and e.fast_share >= 0.05:
        because = (
            f"sharp, regular beats, {e.beat_rate:.0f} a minute, "
            f"from afar (R² {e.far_field_fit:.2f})"
        )
    else:
        because = f"regular beats, {e.beat_rate:.0f} a minute, but nothing ties them to the heart"
        return Label("cardiac", because, False)
    if e.peak_uv < 6:
        return Label(
            "cardiac", f"{because}, but at {e.peak_uv:.1f} µV it is too small to matter", False
        )
    return Label("cardiac", because)


def _muscle(e: Evidence) -> Label | None:
    """The brain's spectrum falls with frequency; a muscle's rises, under a few electrodes."""
    rises = e.fast_ratio >= 2 and e.peak_uv >= 15
    is_large_and_fast = e.fast_ratio >= 0.7 and e.fast_share >= 0.6 and e.peak_uv >= 40
    if (rises or is_large_and_fast) and e.focality >= 0.5:
        return Label(
            "muscle",
            f"focal and fast: {e.fast_share:.0%} of its power is over 20 Hz, and 25–48 Hz is "
            f"{e.fast_ratio:.1f} times as strong as 4–15 Hz",
        )
    return None


def _ventricular(e: Evidence) -> Label | None:
    if abs(e.skewness) >= 1:
        return Label("ventricular", f"skewness {abs(e.skewness):.1f}")
    if e.ecg_locking >= 0.5 and e.kurtosis >= 2:
        return Label(
            "ventricular", f"{e.ecg_locking:.0%} of its power at each beat repeats with it"
        )
    return None


def _noise(e: Evidence) -> Label | None:
    """Fast, and without a trace of any heart's beats, a foetus's included."""
    if e.fast_share >= 0.5 and e.ecg_locking < 0.15 and e.kurtosis < 5 and e.beat_regularity < 0.5:
        return Label(
            "noise", f"{e.fast_share:.0%} of its power is over 20 Hz, unrelated to the beats"
        )
    return None


_EEG_RULES = [_mains(0.5), _ocular, _cardiac, _muscle, _mains(0.2)]
_ECG_RULES = [_mains(0.5), _ventricular, _mains(0.2), _noise]

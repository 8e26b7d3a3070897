"""What a cleaning does before the fit, and what the fit is then given.

1. The recording is mended, chunk by chunk (`mending/chain.py`).
2. Electrodes that are faulty for most of it, and unused inputs, are left out of the fit.
3. So is marked time, unless too little would be left.
"""

from dataclasses import dataclass, replace

from bsstool.cleaning import concerns
from bsstool.cleaning.components.choice import kinds_to_remove
from bsstool.cleaning.correction import Correction
from bsstool.cleaning.marks import NOT_REBUILT, PULSE
from bsstool.cleaning.mending.chain import Mender, bad_channels
from bsstool.cleaning.mending.work import Findings
from bsstool.numerics.arrays import joined, total_length
from bsstool.prepare.signal import Prepared, without_channels
from bsstool.runtime.journal import Journal
from bsstool.settings import Cleaning, Settings
from bsstool.settings.choices import MENDED, MENDED_IN_ECG

_SURVEYED_SAMPLES = 60_000  # in which `separate` looks for faulty electrodes
_MOST_UNFIT = 0.7  # of the time; with more, the fit needs the marked spans too


@dataclass
class Mended:
    prepared: Prepared  # of the mended recording, without its pulses and its faulty channels
    picks: list[int]  # the channels that were looked at
    correction: Correction
    findings: Findings
    bad_channels: list[int]  # worst first
    unused: list[int]  # inputs to which no electrode was connected
    kinds: list[str]  # that were sought


def kinds_to_mend(settings: Cleaning, recording_kind: str) -> list[str]:
    """The kinds to mend. Whole components and the papers' rules get no such help unasked."""
    is_by_rule = settings.select != "auto"
    wanted = settings.remove if is_by_rule else kinds_to_remove(settings, recording_kind)
    if is_by_rule or settings.subtract != "adaptive":
        possible = ["electrode" if recording_kind == "eeg" else "maternal"]
    else:
        possible = list(MENDED if recording_kind == "eeg" else MENDED_IN_ECG)
    return [kind for kind in possible if kind in wanted]


def _picks(prepared: Prepared) -> list[int]:
    return sorted(prepared.inputs + prepared.flat)


def find_bad_channels(prepared: Prepared) -> list[int]:
    """The electrodes that are faulty for most of the recording, worst first."""
    if not prepared.is_on_scalp:
        return []
    mender = Mender(prepared.recording, _picks(prepared), (), is_eeg=True)
    return mender.survey(prepared.span, _SURVEYED_SAMPLES)


def mend(
    prepared: Prepared, kinds: list[str], settings: Settings, journal: Journal, is_fitted: bool
) -> Mended:
    """Where a stored fit is used (`is_fitted`), its channels must stay as they are."""
    recording, picks, (start, stop) = prepared.recording, _picks(prepared), prepared.span
    mender = Mender(
        recording, picks, kinds, prepared.is_on_scalp and len(picks) > 1, settings.cleaning.mains
    )
    correction, aside, findings = mender.mend(prepared.span, journal)
    bad = bad_channels(findings, stop - start)
    fitted = replace(prepared, recording=aside.applied(correction.applied(recording)))
    unused = [pick for pick, own in findings.unused.items() if 2 * own > stop - start]
    can_leave_out = not is_fitted and len(set(prepared.inputs) - {*bad, *unused}) >= 2
    if (bad or unused) and can_leave_out:
        fitted = without_channels(fitted, bad + unused, settings.preparation)
    unfit = joined(
        mark.span
        for mark in findings.marks
        if (mark.is_bad and mark.label != PULSE)  # a pulse is bridged already
        or (mark.label.startswith(NOT_REBUILT) and mark.channels[0] in fitted.inputs)
    )
    if total_length(unfit) < _MOST_UNFIT * (stop - start):
        fitted.unfit = unfit
    mended = Mended(fitted, picks, correction, findings, bad, unused, kinds)
    journal.warn(
        *concerns.about_electrodes(prepared, findings.marks, bad, "electrode" in kinds),
        *concerns.about_unused(prepared, unused),
        *concerns.about_marked_time(prepared, findings.marks),
        *(text for text, _ in findings.doubts.most_common(2)),
    )
    return mended

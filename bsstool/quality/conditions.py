"""The proof of a cleaning for each condition of a task, as Zhang and others (2024) ask for it.

The standardised measurement error (SME) of a mean amplitude is its SD over the trials, divided by
the root of their number. The eye signal is the largest difference between a condition's average and
that of all other trials, above the eyes or from one temple to the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.eyes.field import is_eye_field, landmarks
from bsstool.numerics.arrays import Array, Span, has_nan, windows
from bsstool.prepare.events import Conditions
from bsstool.prepare.signal import Prepared
from bsstool.prepare.trials import difference_t, each_trial, usable_events
from bsstool.recording.base import Channel
from bsstool.recording.names import spoken
from bsstool.recording.recording import Recording
from bsstool.runtime.issues import Concern
from bsstool.runtime.threads import thread_map

_WINDOW_SECONDS = (-0.2, 0.8)
_MEASURED_SECONDS = (0.3, 0.6)  # over which the SME's amplitude is a mean
_STORED_RATE, _EYE_RATE = 500, 25  # Hz, at most
# Of the eye signal, for a concern: Student's t and µV. A large one needs less proof.
_NOTABLE_EYES = ((4.0, 3.0), (2.5, 12.0))


class _Version(NamedTuple):
    """The trials of a recording, before or after its cleaning."""

    averages: Array  # (conditions, channels, lags) in µV
    amplitudes: Array  # (trials, channels)
    eyes: Array  # (2, trials, lags at the eyes' rate): vertical and sideways


class _Contrast:
    """Each condition's sideways or vertical eye signal, against that of all others."""

    def __init__(self, version: _Version, codes: Array, is_sideways: bool, stride: int) -> None:
        self._averages, self._is_sideways, self._stride = version.averages, is_sideways, stride
        time_courses = version.eyes[int(is_sideways)]
        self.codes, self._counts = np.unique(codes, return_counts=True)
        self._t = difference_t(time_courses, codes)  # (codes, lags), as the sizes in µV are
        self.sizes = np.array([_difference(time_courses, codes == code) for code in self.codes])

    def telling_moment(self, channels: list[Channel]) -> tuple[int, int] | None:
        """The row and lag of the clearest notable difference, if it has the eyes' topography."""
        t, sizes = np.abs(self._t), np.abs(self.sizes)
        is_notable = np.any([(t > a) & (sizes > b) for a, b in _NOTABLE_EYES], axis=0)
        row, lag = divmod(int((t * sizes * is_notable).argmax()), t.shape[1])
        near = slice(max(0, lag - 2) * self._stride, (lag + 3) * self._stride)
        averages = self._averages[self.codes, :, near].mean(axis=2)
        weights = self._counts * (np.arange(len(self.codes)) != row)
        topography = averages[row] - weights @ averages / weights.sum()
        is_eyes = is_notable.any() and is_eye_field(channels, topography, self._is_sideways)
        return (row, lag) if is_eyes else None


@dataclass
class Proof:
    """Figures have a row for each condition, and a column for before and for after."""

    names: list[str]
    n_trials: Array
    n_usable: Array  # that lie within the recording, and touch no gap and no BAD span
    times: Array  # seconds, of the averages
    averages: Array  # (conditions, 2, channels, times) in µV, in the file's band and reference
    sme: Array  # µV, as the RMS over the channels
    eye_signal: Array  # µV; NaN without electrodes near the eyes
    concerns: list[Concern]


def prove(
    prepared: Prepared, cleaned: Recording, conditions: Conditions, bad: Sequence[Span]
) -> Proof:
    """`prepared` has the original recording, and the channels to measure as its inputs."""
    original, sfreq, picks = prepared.recording, prepared.sfreq, prepared.inputs
    if not original.n_epochs:
        first, last = (round(seconds * sfreq) for seconds in _WINDOW_SECONDS)
        conditions = replace(conditions, window=(first, last + 1))
    events = usable_events(original, sfreq, conditions, prepared.span, bad)
    channels = [original.channels[pick] for pick in picks]
    leads, stride = _eye_leads(prepared), max(1, round(sfreq / _EYE_RATE))
    both = thread_map(lambda item: _trials(item, picks, events, leads, stride), [original, cleaned])
    members = np.equal.outer(np.arange(len(events.names)), events.codes)
    sme, eye_signal = np.full((2, len(members), 2), np.nan)
    concerns = []
    for code in np.flatnonzero(members.sum(axis=1) > 1):
        for when, version in enumerate(both):
            variance = version.amplitudes[members[code]].var(axis=0, ddof=1).mean()
            sme[code, when] = np.sqrt(variance / members[code].sum())
            if leads.any():
                eye_signal[code, when] = np.abs(_difference(version.eyes, members[code])).max()
    for is_sideways in (False, True) if members.any(axis=1).sum() > 1 else ():
        after = _Contrast(both[1], events.codes, is_sideways, stride)
        if moment := after.telling_moment(channels):
            name, when = events.names[after.codes[moment[0]]], events.lags[moment[1] * stride]
            concerns.append(_concern(name, float(after.sizes[moment]), when / sfreq, is_sideways))
    shown = slice(None, None, -(-round(sfreq) // _STORED_RATE))
    averages = np.stack([version.averages[..., shown] for version in both], axis=1)
    in_span = conditions.onsets + conditions.window[0] * bool(original.n_epochs)
    is_counted = (in_span >= prepared.span[0]) & (in_span < prepared.span[1])
    counts = np.bincount(conditions.codes[is_counted], minlength=len(members)), members.sum(axis=1)
    times = events.lags[shown] / sfreq
    return Proof(list(events.names), *counts, times, averages, sme, eye_signal, concerns)


def _eye_leads(prepared: Prepared) -> Array:
    """(2, inputs): Fp1 and Fp2 against the back of the head, and F7 − F8. Zeros for one unseen."""
    channels = [prepared.recording.channels[pick] for pick in prepared.inputs]
    found = landmarks(channels, np.eye(len(channels)))
    if not found:
        return np.zeros((2, len(channels)))
    vertical = found.is_seen[:2] @ found.values[:2] / max(1, found.is_seen[:2].sum())
    return np.array([vertical, (found.values[2] - found.values[3]) * found.is_seen[2:4].all()])


def _trials(
    recording: Recording, picks: list[int], events: Conditions, leads: Array, stride: int
) -> _Version:
    times = events.lags / recording.channels[picks[0]].sfreq
    is_measured = (times >= _MEASURED_SECONDS[0]) & (times <= _MEASURED_SECONDS[1])
    measured = np.where(is_measured.any(), is_measured, times >= min(0, times[-1]))
    before = times <= 0 if times[0] < 0 else np.ones(len(times), bool)
    # Epochs are averaged as their file has them, with or without a baseline.
    keeps_level = recording.n_epochs and getattr(recording.in_mne, "baseline", None) is None
    sums = np.zeros((len(events.names), len(picks), len(times)))
    amplitudes = np.zeros((len(events.onsets), len(picks)))
    eyes = np.zeros((2, len(events.onsets), len(times) // stride))
    for index, (trial, offsets) in enumerate(each_trial(recording, picks, events)):
        baseline = trial[:, before].mean(axis=1, keepdims=True)
        trial = np.nan_to_num(trial - baseline) if has_nan(trial) else trial - baseline
        sums[events.codes[index]] += trial + baseline + offsets if keeps_level else trial
        amplitudes[index] = trial[:, measured].mean(axis=1)
        eyes[:, index] = windows(leads @ trial, stride).mean(axis=2)
    counts = np.maximum(np.bincount(events.codes, minlength=len(sums)), 1)
    return _Version((sums / counts[:, None, None]).astype(np.float32), amplitudes, eyes)


def _difference(time_courses: Array, is_member: Array) -> Array:
    """(…, lags): the mean of some of the `time_courses` (…, trials, lags), less the others'."""
    others = time_courses[..., ~is_member, :].mean(axis=-2) if not is_member.all() else 0
    return time_courses[..., is_member, :].mean(axis=-2) - others


def _concern(condition: str, microvolts: float, seconds: float, is_sideways: bool) -> Concern:
    what, where = (
        ("Sideways eye movement", "from F7 to F8")
        if is_sideways
        else ("Blinks or vertical eye movement", "above the eyes")
    )
    return Concern(
        f"{what} may still differ between the conditions: {spoken([condition])} differs from the "
        f"others by {abs(microvolts):.0f} µV {where}, {seconds:.2f} s after its events, with the "
        "eyes' topography. Do not take a frontal effect at that time for the brain's.",
        "locked_eyes",
    )

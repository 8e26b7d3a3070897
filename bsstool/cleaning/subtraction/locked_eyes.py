"""Eye activity that is locked to a condition, such as small saccades to a cued side.

It can be too small for the eye model in any one trial, and still be the largest effect of a study.
Its proof is a difference between the conditions that has the eyes' topography.

1. A spatial filter for the eyes' field gives each trial's sideways, or vertical, time course.
2. The conditions must differ in it beyond chance, and the topography of that difference must be
   the eyes'. Behind the forehead it is replaced by their modelled field, so that a lateralised
   response of the brain at the same time stays.
3. Each trial loses its own amount of the one or two waveforms by which the conditions differ. That
   takes no note of the trial's condition, and cannot follow a rhythm or a discharge.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.eyes.field import eye_dipoles, is_eye_field
from bsstool.cleaning.marks import FAULTY
from bsstool.cleaning.stage import Change, Cleaned, Detections, Stage
from bsstool.head.electrodes import position_of
from bsstool.numerics.arrays import Array, Span, regularised
from bsstool.prepare.events import Conditions
from bsstool.prepare.trials import difference_t, read_trials
from bsstool.recording.base import Channel
from bsstool.runtime.journal import Journal

_RATE = 25  # Hz, at which the trials are looked at
_SECONDS = (0.8, 4.0)  # the shortest and the longest time after an event that is followed
_TAPER_SECONDS = 0.25  # at the window's end, where the gaze may still be to the side
_MOST_TRIALS = 600
_LEAST_PLACED = 8
_LATERALISED = (("C3", "C4"), ("PO7", "PO8"))
_SHARPNESS = 5.0  # a field falls to half at 30° from its site


class _Locked(NamedTuple):
    filter: Array  # (channels,)
    topography: Array  # (channels,)
    waveforms: Array  # (count, lags), orthonormal
    limits: Array  # (count,): the largest amount of each that a trial can lose


@dataclass(frozen=True)
class LockedEyes(Stage):
    least_t: float = 4.0  # of the difference; the largest of some twenty moments has 2.5 by chance
    window: Span = (0, 0)  # samples from an event
    found: tuple[_Locked, ...] = ()

    kind = "locked_eyes"
    sentence = (
        "Eye activity that differed between the conditions was fitted to each trial and "
        "subtracted ({})"
    )
    learns = True

    def fit(self, cleaned: Cleaned, journal: Journal) -> Stage:
        recording, picks, sfreq = cleaned.visible, cleaned.picks, cleaned.original.sfreq
        conditions = _with_long_window(cleaned.conditions, sfreq, recording.n_epochs > 0)
        faulty = {m.channels[0] for m in cleaned.detections.marks if m.label.startswith(FAULTY)}
        channels = [recording.channels[pick] for pick in picks]
        is_sound = ~np.isin(picks, [*faulty, *cleaned.unused])
        rows = np.flatnonzero(is_sound & [bool(channel.position) for channel in channels])
        if conditions is None or len(rows) < _LEAST_PLACED:
            return self
        stride, bad = (
            max(1, round(sfreq / _RATE)),
            [m.span for m in cleaned.detections.marks if m.is_bad],
        )
        read = read_trials(
            recording, picks, conditions, cleaned.original.span, bad, stride, _MOST_TRIALS
        )
        trials, codes = read.signals[:, rows], read.conditions.codes
        if (np.bincount(codes) >= 3).sum() < 2:
            return self
        found, placed = [], [channels[row] for row in rows]
        for is_sideways in (True, False):
            locked = self._learn(
                trials, codes, eye_dipoles(placed, is_sideways), placed, is_sideways
            )
            if locked:
                trials = trials - locked.topography[:, None] * _fitted(locked, trials)[:, None]
                found.append(_at_full_rate(locked, rows, len(picks), stride, conditions, sfreq))
        return replace(self, window=conditions.window, found=tuple(found))

    def _learn(
        self, trials: Array, codes: Array, fields: Array, channels: list[Channel], is_sideways: bool
    ) -> _Locked | None:
        """`trials` are (trials, channels, lags), and `fields` (channels, count) span the eyes'."""
        members = np.equal.outer(np.unique(codes), codes)
        counts = members.sum(axis=1)
        means = np.tensordot(members / counts[:, None], trials, 1)
        noise = np.hstack(list(trials - np.tensordot(members.T, means, 1)))
        precision = np.linalg.inv(regularised(noise @ noise.T, 0.1))
        common, spared = np.ones(len(fields)), _lateralised_fields(channels) * is_sideways
        spared = spared[:, spared.any(axis=0)]

        def filter_for(field: Array) -> Array:
            """Passes the field with the least noise, and neither the reference nor the `spared`."""
            constraints = np.column_stack([field, common, spared])
            return np.linalg.solve(
                constraints.T @ precision @ constraints, constraints.T @ precision
            )[0]

        weights = filter_for(fields[:, 0])
        t = difference_t(weights @ trials, codes)
        if np.abs(t).max() < self.least_t * (0.8 if is_sideways else 1):
            return None
        differences = means - np.tensordot(counts / counts.sum(), means, 1)
        time_courses = weights @ differences
        telling = time_courses * counts[:, None] * (np.abs(t) > np.abs(t).max() / 2)
        measured = np.einsum("cdt,ct->d", differences, telling) / np.abs(telling).sum()
        if not is_eye_field(channels, measured, is_sideways):
            return None
        basis = np.column_stack([fields, common])
        modelled = (
            basis @ np.linalg.lstsq(np.hstack([basis, spared]), measured)[0][: basis.shape[1]]
        )
        forwards = np.array([channel.position for channel in channels])[:, 1]
        topography = modelled + (measured - modelled) * np.clip((forwards - 0.2) / 0.3, 0, 1)
        weights = filter_for(topography)
        time_courses = weights @ differences
        _, sizes, waveforms = np.linalg.svd(
            time_courses * np.sqrt(counts)[:, None], full_matrices=False
        )
        waveforms = waveforms[:2][sizes[:2] > 0.4 * sizes[0]]
        limits = 3 * np.abs(weights @ means @ waveforms.T).max(axis=0)
        return _Locked(weights, topography, waveforms, limits)

    def spans(self, whole: Span) -> list[Span]:
        return [whole] if self.found else []

    def apply(self, chunk: ChunkSignal) -> Change | None:
        events = replace(chunk.conditions, window=self.window).within(chunk.pieces)
        if not events:
            return None
        samples = np.unique(events.onsets)[:, None] + events.lags
        n_baseline = max(1, -self.window[0])
        topographies = np.column_stack([locked.topography for locked in self.found])
        sources = np.zeros((len(self.found), chunk.n_samples), np.float32)
        for source, locked in zip(sources, self.found, strict=True):
            time_course = locked.filter @ chunk.signal - locked.filter @ topographies @ sources
            trials = time_course[samples] - time_course[samples[:, :n_baseline]].mean(
                axis=1, keepdims=True
            )
            amounts = np.clip(
                trials @ np.linalg.pinv(locked.waveforms), -locked.limits, locked.limits
            )
            waves = amounts @ locked.waveforms
            if len(chunk.pieces) == 1:  # after an epoch, there is no signal for a step to lead to
                waves *= np.minimum(
                    1, np.arange(samples.shape[1])[::-1] / _TAPER_SECONDS / chunk.sfreq
                )
            np.add.at(source, samples, waves)
        count = len(chunk.core_samples(np.unique(events.onsets)))
        detections = Detections().count(self.kind, "locked eye activity in {:.0f} trials", count)
        return Change(sources, detections, topographies.astype(np.float32))


def _with_long_window(conditions: Conditions, sfreq: float, is_epoched: bool) -> Conditions | None:
    """The conditions with a window that lasts until the next event; None if that comes too soon."""
    if len(conditions.names) < 2:
        return None
    if is_epoched:
        return conditions if conditions.window[0] <= 0 else None
    intervals = [np.diff(np.unique(conditions.onsets))]
    seconds = min(float(np.quantile(intervals, 0.25)) / sfreq, _SECONDS[1])
    window = conditions.window[0], round(seconds * sfreq)
    return replace(conditions, window=window) if seconds >= _SECONDS[0] else None


def _lateralised_fields(channels: list[Channel]) -> Array:
    """(channels, sites): rough fields of the responses that differ by side, such as the N2pc."""
    sites = np.array([[position_of(name) for name in pair] for pair in _LATERALISED])
    ends = np.array([(c.position, c.minus or (0, 0, 0)) for c in channels])
    fields = np.exp(_SHARPNESS * (np.einsum("ced,spd->cesp", ends, sites) - 1))
    return (fields[..., 0] - fields[..., 1])[:, 0] - (fields[..., 0] - fields[..., 1])[:, 1]


def _fitted(locked: _Locked, trials: Array) -> Array:
    """(trials, lags): the locked activity in each of `trials` (trials, channels, lags)."""
    amounts = np.clip(locked.filter @ trials @ locked.waveforms.T, -locked.limits, locked.limits)
    return amounts @ locked.waveforms


def _at_full_rate(
    locked: _Locked, rows: Array, n_rows: int, stride: int, conditions: Conditions, sfreq: float
) -> _Locked:
    """The locked activity at all channels and samples. It is zero before the event."""
    lags, to_rows = conditions.lags, np.eye(n_rows)[:, rows]
    known = lags[0] + stride * np.arange(locked.waveforms.shape[1]) + (stride - 1) / 2
    rising = np.clip(lags / (0.05 * sfreq), 0, 1) if lags[0] < 0 else 1
    waveforms = np.array([np.interp(lags, known, wave) for wave in locked.waveforms]) * rising
    return _Locked(to_rows @ locked.filter, to_rows @ locked.topography, waveforms, locked.limits)

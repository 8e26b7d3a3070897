"""The conditions of a task: the annotations and trigger codes that come often enough."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from bsstool.numerics.arrays import Array, Span, spans
from bsstool.recording.base import samples_at
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError, did_you_mean
from bsstool.runtime.plaintext import listing

LEAST_EVENTS = 6  # of one condition
_MOST_CONDITIONS = 32
_WINDOW_SECONDS = (-0.2, 1.0)  # around an event, in which its response is sought
_LONGEST_EVENT = 20.0  # seconds; what lasts longer is a state, such as a stage of sleep
_TRIGGER_BITS = 0xFFFF  # BioSemi keeps the amplifier's status in the higher ones
# What readers of clinical EEG, amplifiers and bsstool itself write into a file:
_NO_CONDITION = re.compile(
    r"^(bad|edge|rebuilt_|faulty_|not_like|foetal|audit_|suspect_|sync\s*on|comment/|\W*$)"
    r"|boundary|new segment|seiz|\bsz\b|ictal|spike|sharp|discharge|\bied|epilep|slowing|spindle"
    r"|k.?complex|sleep|drows|arous|awake|apn[oe]+a|snor|desat|eyes? ?(open|clos|mov|blink)"
    r"|\be[oc]\b|blink|saccade|artifact|artefact|movement$|moving|chew|swallow|cough|talking"
    r"|photic|hyperv|\bhv\b|imped|montage|calibr|patient|nurse|\bnote|\bqrs\b|r.?peak|heartbeat",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Events:
    """When things happened, in order of time. This is all that a cleaning knows of a task."""

    onsets: Array  # (events,) in samples
    window: Span  # samples from an onset, in which the response is sought

    def __bool__(self) -> bool:
        return len(self.onsets) > 0

    @property
    def lags(self) -> Array:
        return np.arange(*self.window)

    def shifted(self, samples: int) -> Self:
        return replace(self, onsets=self.onsets + samples)

    def only(self, chosen: Array) -> Self:
        return replace(self, onsets=self.onsets[chosen])

    def within(self, pieces: Sequence[Span]) -> Self:
        """The events whose whole window lies in one of these sorted pieces."""
        if not pieces:
            return self.only(np.zeros(len(self.onsets), bool))
        starts, stops = np.reshape(pieces, (-1, 2)).T
        piece = np.searchsorted(starts, self.onsets + self.window[0], side="right") - 1
        return self.only((piece >= 0) & (self.onsets + self.window[1] <= stops[piece]))


@dataclass(frozen=True)
class Conditions(Events):
    """Events with the names of their conditions, for the report and the epochs."""

    names: tuple[str, ...]
    codes: Array  # (events,): each one's place in `names`

    def only(self, chosen: Array) -> Self:
        return replace(self, onsets=self.onsets[chosen], codes=self.codes[chosen])

    def by_name(self) -> dict[str, Array]:
        return {name: self.onsets[self.codes == code] for code, name in enumerate(self.names)}


NO_EVENTS = Events(np.empty(0, int), (0, 0))
NO_CONDITIONS = Conditions(np.empty(0, int), (0, 0), (), np.empty(0, int))


def find_events(recording: Recording, sfreq: float, wanted: Sequence[str] = ()) -> Events:
    """All events of a task, whichever are `wanted` as conditions, unless that is 'none'.

    Neither a name nor how often it comes has any say, so no label can leak into a cleaning.
    """
    if [name.lower() for name in wanted] == ["none"]:
        return NO_EVENTS
    found, window = _by_name(recording, sfreq, bool(wanted))
    is_event = (recording.n_epochs or n in wanted or not _NO_CONDITION.search(n) for n in found)
    onsets = np.unique(np.concatenate([NO_EVENTS.onsets, *compress(found.values(), is_event)]))
    onsets = onsets[np.diff(onsets, prepend=-np.inf) > 1]  # a trigger may repeat an annotation
    return Events(onsets, window) if len(onsets) >= LEAST_EVENTS else NO_EVENTS


def _by_name(recording: Recording, sfreq: float, are_named: bool) -> tuple[dict[str, Array], Span]:
    """The onsets of each name, and the window around them."""
    if recording.n_epochs:
        length = recording.n_samples(sfreq) // recording.n_epochs
        first, events = round(recording.epoching.first_time * sfreq), recording.epoching.events
        onsets = {n: np.flatnonzero(np.equal(events, n)) * length - first for n in set(events)}
        return onsets, (first, first + length)
    found = _annotated(recording, sfreq, are_named)
    found |= _triggered(recording, sfreq, [] if are_named else _frequent(found))
    return found, (round(_WINDOW_SECONDS[0] * sfreq), round(_WINDOW_SECONDS[1] * sfreq))


def find_conditions(recording: Recording, sfreq: float, wanted: Sequence[str] = ()) -> Conditions:
    """The `wanted` conditions, or else all that come often enough. 'none' asks for none."""
    if [name.lower() for name in wanted] == ["none"]:
        return NO_CONDITIONS
    found, window = _by_name(recording, sfreq, bool(wanted))
    chosen = _named(found, wanted) if wanted else dict(sorted(_frequent(found)))
    if not chosen:
        return NO_CONDITIONS
    onsets = np.concatenate(list(chosen.values()))
    codes = np.repeat(np.arange(len(chosen)), [len(samples) for samples in chosen.values()])
    order = np.argsort(onsets, kind="stable")
    return Conditions(onsets[order], window, tuple(map(str, chosen)), codes[order])


def _frequent(found: dict[str, Array]) -> list[tuple[str, Array]]:
    often = [
        (name, samples)
        for name, samples in found.items()
        if len(samples) >= LEAST_EVENTS and not _NO_CONDITION.search(name)
    ]
    return sorted(often, key=lambda pair: (-len(pair[1]), pair[0]))[:_MOST_CONDITIONS]


def _named(found: dict[str, Array], wanted: Sequence[str]) -> dict[str, Array]:
    """A name stands for itself, whatever its spaces, and for all that have it between slashes."""
    chosen = {}
    for name in wanted:
        alike = [text for text in found if text.replace(" ", "") == name.replace(" ", "")]
        alike = [name] if name in found else alike or [t for t in found if name in t.split("/")]
        if alike:
            chosen[name] = np.unique(np.concatenate([found[text] for text in alike]))
        else:
            raise BssError(
                f"--events names '{name}', and the recording has no such event. It has "
                f"{listing(sorted(found), 12) or 'none'}.{did_you_mean(name, found)}"
            )
    return chosen


def _annotated(recording: Recording, sfreq: float, takes_states: bool) -> dict[str, Array]:
    times = defaultdict(list)
    for onset, duration, text in recording.annotations:
        if takes_states or duration <= _LONGEST_EVENT:
            times[text.strip()].append(onset)
    return {text: np.unique(samples_at(recording, sfreq, np.array(t))) for text, t in times.items()}


def _triggered(
    recording: Recording, sfreq: float, annotated: list[tuple[str, Array]]
) -> dict[str, Array]:
    """The onsets of each code of the trigger channels, but for those that are `annotated` too."""
    found: dict[str, Array] = {}
    known = np.concatenate([samples for _, samples in annotated] or [np.empty(0, int)])
    for pick, channel in enumerate(recording.channels):
        if channel.kind != "stim":
            continue
        onsets, codes = _code_onsets(recording, pick)
        onsets = np.rint(onsets * sfreq / channel.sfreq).astype(int)
        for code in np.unique(codes) if len(set(codes.tolist())) <= 256 else ():
            samples = onsets[codes == code]
            if np.isin(samples[:, None] + [-1, 0, 1], known).any(axis=1).mean() < 0.5:
                found.setdefault(str(code), samples)
        known = np.concatenate([known, onsets])  # further channels may repeat single bits
    return found


def _code_onsets(recording: Recording, pick: int) -> tuple[Array, Array]:
    """The samples at which a trigger channel rises, and its codes, as in `mne.find_events`."""
    onsets, codes = [], []
    for start, stop in spans(0, recording.n_samples(recording.channels[pick].sfreq), 1 << 20):
        first = max(0, start - 1)
        values = np.rint(np.nan_to_num(recording.read([pick], first, stop)[0])).astype(np.int64)
        values &= _TRIGGER_BITS if recording.format == "bdf" else -1
        changes = np.flatnonzero(np.diff(np.abs(values)) > 0) + 1
        onsets.append(changes + first)
        codes.append(values[changes])
    return np.concatenate(onsets), np.concatenate(codes)

"""Epochs and averages that are ready for statistics. MNE cuts, filters and writes them."""

import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import mne
import numpy as np

from bsstool.numerics.arrays import Array, Span
from bsstool.recording.as_mne import as_epochs, as_raw, complete_positions
from bsstool.recording.names import find_channel
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError
from bsstool.runtime.issues import Concern
from bsstool.runtime.plaintext import counted
from bsstool.settings import Epoching
from bsstool.settings.choices import IMPLANTS

_BRAIN_KINDS = ("eeg", *IMPLANTS)
_LEAST_FOR_AN_AVERAGE = 16  # electrodes; the mean of fewer holds much of the response itself
_FIRST_NAMED_ID = 1 << 24  # above every trigger code


class Averages(NamedTuple):
    """Those that were written, each beside the same trials of the original."""

    names: list[str]
    counts: Array  # (conditions,)
    times: Array  # seconds
    channels: list[str]
    signals: Array  # (conditions, before and after, channels, times) in µV; NaN without a trial


def event_id(name: str) -> int:
    """A trigger's own code, or a number that depends on the name alone."""
    is_code = re.fullmatch(r"[1-9][0-9]{0,6}", name)
    return (
        int(name)
        if is_code
        else _FIRST_NAMED_ID + zlib.crc32(name.encode("utf-8", "replace")) % 10**9
    )


def name_in_fif(name: str) -> str:
    """Percent-encoded where FIF cannot hold a letter. `urllib.parse.unquote` gives it back."""
    unfit = r"[^\x20-\xff]|;|%(?=[0-9a-fA-F]{2})"
    return re.sub(unfit, lambda match: quote(match[0], errors="replace"), name)


@dataclass
class EpochWriter:
    conditions: dict[str, Array]  # each one's onsets, in samples
    span: Span  # that was cleaned
    bads: Sequence[str]  # the channels that were not, or are still faulty
    settings: Epoching

    def write(
        self, original: Recording, cleaned: Recording, paths: tuple[Path, Path]
    ) -> tuple[Averages, list[str]]:
        """Write the epochs and their averages. Also returns what their user should know."""
        settings = self.settings
        with mne.use_log_level("error"):
            epochs, onsets = self._cut(cleaned)
            if settings.reject:
                epochs.drop_bad(
                    {kind: settings.reject * 1e-6 for kind in _BRAIN_KINDS if _good(epochs, kind)}
                )
            dropped = Counter(
                self._cause(why[0], epochs)
                for why in epochs.drop_log
                if why and why[0] != "IGNORED"
            )
            causes = ", ".join(f"{count} {cause}" for cause, count in dropped.items())
            if not len(epochs):
                raise BssError(
                    f"--epochs leaves no epoch: {causes or 'no event is in the span'}. Raise "
                    "--reject, or leave it out."
                )
            before, every = self._cut(replace(original, annotations=[]))
            kept = np.array([onsets[index] for index in epochs.selection])
            before = before[np.isin([every[index] for index in before.selection], kept)]
            both = [self._finished(own) for own in (before, epochs)]
            members = {name: np.isin(kept, own) for name, own in self.conditions.items()}
            picks = [i for i, kind in enumerate(epochs.get_channel_types()) if kind != "stim"]
            evoked = {
                name: [own[chosen].average(picks) for own in both]
                for name, chosen in members.items()
                if chosen.any()
            }
            for name, (_, after) in evoked.items():
                after.comment = name_in_fif(name)
            epochs.save(paths[0])
            mne.write_evokeds(paths[1], [after for _, after in evoked.values()])
        total = counted(len(epochs) + dropped.total(), "epoch")
        found = [f"{dropped.total()} of {total} were dropped: {causes}."] * bool(dropped)
        found += [
            f"No epoch of '{name}' is left, so it has no average."
            for name in members
            if name not in evoked
        ]
        return _averages(evoked, members), [*found, *self._caveats(cleaned, epochs)]

    def _cut(self, recording: Recording) -> tuple[Any, dict[int, int]]:
        """The filtered and referenced epochs, and the onset of each by its `selection`."""
        names = defaultdict(list)
        for name, samples in self.conditions.items():
            for onset in samples.tolist():
                names[onset].append(name)
        labels = {onset: "/".join(own) for onset, own in sorted(names.items())}
        cut = self._of_epochs if recording.n_epochs else self._of_raw
        return cut(recording, labels)

    def _of_raw(self, recording: Recording, labels: dict[int, str]) -> tuple[Any, dict[int, int]]:
        labels = {onset: label for onset, label in labels.items() if onset in range(*self.span)}
        if not labels:
            raise BssError("--epochs finds no event between --start and --stop.")
        raw = as_raw(recording)
        table = np.array([(at + raw.first_samp, 0, event_id(own)) for at, own in labels.items()])
        raw.crop(*(np.subtract(self.span, (0, 1)) / raw.info["sfreq"])).load_data()
        for row in raw._data:  # a filter would spread a missing sample; its epoch is marked BAD
            if (is_missing := np.isnan(row)).any():
                row[is_missing] = np.nan_to_num(np.median(row[~is_missing]))
        self._prepare(raw, recording)
        marks = raw.annotations
        marks.append(
            marks.onset[[text.startswith("EDGE") for text in marks.description]], 0, "BAD_gap"
        )
        ids = {name_in_fif(label): event_id(label) for label in labels.values()}
        epochs = mne.Epochs(
            raw, table, ids, *self.settings.epochs, baseline=None, proj=False, preload=True
        )
        return epochs, dict(enumerate(labels))

    def _of_epochs(
        self, recording: Recording, labels: dict[int, str]
    ) -> tuple[Any, dict[int, int]]:
        epochs = as_epochs(recording)
        length, first = len(epochs.times), round(epochs.tmin * epochs.info["sfreq"])
        epochs.drop_log = tuple(("IGNORED",) * bool(why) for why in epochs.drop_log)
        self._prepare(epochs, recording)
        starts = length * np.arange(len(epochs))
        onsets = dict(zip(epochs.selection.tolist(), (starts - first).tolist(), strict=True))
        seconds, is_bad = length / epochs.info["sfreq"], np.zeros(len(epochs), bool)
        for onset, duration, text in recording.annotations:
            touched = slice(
                int(onset / seconds + 1e-9), int((onset + duration) / seconds - 1e-9) + 1
            )
            is_bad[touched] |= text.lower().startswith("bad")
        is_wanted = np.isin(starts - first, list(labels))
        is_wanted &= (starts >= self.span[0]) & (starts + length <= self.span[1])
        epochs.drop(~is_wanted, "IGNORED").drop(is_bad[is_wanted], "BAD")
        own = [labels[onsets[index]] for index in epochs.selection]
        epochs.events[:, 2] = [event_id(label) for label in own]
        epochs.event_id = {name_in_fif(label): event_id(label) for label in own}
        wanted = self.settings.epochs
        return epochs.crop(max(wanted[0], epochs.tmin), min(wanted[1], epochs.tmax)), onsets

    def _prepare(self, data: Any, recording: Recording) -> None:
        """Filter and re-reference a loaded `Raw` or `Epochs` in place."""
        data.info["bads"] = [n for n in data.ch_names if n in self.bads or n in data.info["bads"]]
        complete_positions(data, recording)
        if self.settings.epoch_band:
            low, high = self.settings.epoch_band
            is_held = 0 < high < data.info["sfreq"] / 2
            picks = np.flatnonzero(np.isin(data.get_channel_types(), [*_BRAIN_KINDS, "eog", "ecg"]))
            data.filter(low or None, high if is_held else None, picks=picks)
        if self._is_on_average:
            data.set_eeg_reference("average")
        elif names := self.settings.epoch_reference:
            data.set_eeg_reference([data.ch_names[find_channel(n, data.ch_names)] for n in names])

    @property
    def _is_on_average(self) -> bool:
        return [name.lower() for name in self.settings.epoch_reference] == ["average"]

    def _finished(self, epochs: Any) -> Any:
        """The epochs at their rate, and less their baseline."""
        if rate := self.settings.epoch_rate:
            from scipy.interpolate import CubicSpline

            # A file of averages counts whole samples from the event, so time 0 must be one.
            times = epochs.resample(rate).times
            first = round(times[0] * rate) / rate
            epochs._data = CubicSpline(times, epochs._data, axis=2)(times - times[0] + first)
            epochs.shift_time(first, relative=False).baseline = None
        return epochs.apply_baseline((None, 0)) if epochs.tmin < 0 <= epochs.tmax else epochs

    def _cause(self, why: str, epochs: Any) -> str:
        if why in epochs.ch_names:
            return f"over {self.settings.reject:g} µV from peak to peak"
        return "at an end of the recording" if why in ("TOO_SHORT", "NO_DATA") else "in BAD spans"

    def _caveats(self, recording: Recording, epochs: Any) -> list[str]:
        found: list[str] = []
        if self._is_on_average and 0 < (count := _good(epochs, "eeg")) < _LEAST_FOR_AN_AVERAGE:
            text = (
                f"The epochs are on the average of only {counted(count, 'electrode')}, which takes "
                "much of a broad response away. Name a reference with --epoch-reference."
            )
            found.append(Concern(text, "reference"))
        if not recording.n_epochs:
            return found
        own, (start, stop) = recording.in_mne, self.settings.epochs
        if max(own.tmin - start, stop - own.tmax) > 1.5 / recording.sfreq:
            found.append(
                f"The input's epochs hold only {own.tmin:g} to {own.tmax:g} s, so --epochs is "
                "cut to that."
            )
        if 0 < (self.settings.epoch_band or (0,))[0] < 3 / (own.tmax - own.tmin):
            found.append(
                "The high-pass of --epoch-band is longer than the input's epochs, and distorts "
                "them. "
                "Filter the continuous recording instead."
            )
        return found


def _good(epochs: Any, kind: str) -> int:
    """The number of its channels of this kind that are not bad."""
    return len(mne.pick_types(epochs.info, **{kind: True}))


def _averages(evoked: dict[str, list[Any]], members: dict[str, Array]) -> Averages:
    first = next(iter(evoked.values()))[1]
    is_brain = np.isin(first.get_channel_types(), _BRAIN_KINDS)
    rows = np.flatnonzero(
        (is_brain | ~is_brain.any()) & ~np.isin(first.ch_names, first.info["bads"])
    )
    signals = np.full((len(members), 2, len(rows), len(first.times)), np.nan, np.float32)
    for signal, name in zip(signals, members, strict=True):
        if name in evoked:
            signal[:] = [1e6 * own.data[rows] for own in evoked[name]]
    counts = np.array([chosen.sum() for chosen in members.values()])
    return Averages(
        list(members), counts, first.times, [first.ch_names[row] for row in rows], signals
    )

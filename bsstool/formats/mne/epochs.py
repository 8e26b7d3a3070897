"""Epochs and averages that are ready for statistics. MNE cuts, filters and writes them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bsstool.numerics.arrays import Array
from bsstool.recording.annotation import Annotation
from bsstool.recording.as_mne import as_epochs, as_raw
from bsstool.recording.base import Additions
from bsstool.recording.names import find_channel
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError
from bsstool.runtime.plaintext import counted
from bsstool.settings import Epoching


def write_epochs(
    cleaned: Recording,
    marks: Sequence[Annotation],
    events: tuple[Sequence[str], Array, Array],
    settings: Epoching,
    paths: tuple[Path, Path],
) -> list[str]:
    """Write the epochs and their averages to the two `paths`, and say what was dropped.

    `events` are the conditions' names, each event's sample, and its place among the names.
    """
    annotations = sorted({*cleaned.annotations, *marks})
    cleaned = replace(cleaned, annotations=annotations, additions=Additions(marks))
    with mne.use_log_level("error"):
        epochs = (
            _of_epochs(cleaned, events, settings)
            if cleaned.n_epochs
            else _of_raw(cleaned, events, settings)
        )
        if settings.reject:
            epochs.drop_bad({"eeg": settings.reject * 1e-6})
        dropped = Counter(
            _cause(why[0], epochs, settings) for why in epochs.drop_log if _counts(why)
        )
        causes = ", ".join(f"{count} {cause}" for cause, count in dropped.items())
        if not len(epochs):
            raise BssError(f"--epochs leaves no epoch: {causes}. Raise --reject, or leave it out.")
        if settings.epoch_rate:
            epochs.resample(settings.epoch_rate)
        tags = {
            name: [item for item in epochs.event_id if set(name.split("/")) <= set(item.split("/"))]
            for name in events[0]
        }
        averages = {
            name: epochs[np.isin(epochs.events[:, 2], [epochs.event_id[tag] for tag in tags[name]])]
            for name in tags
        }
        evoked = [_average(name, chosen) for name, chosen in averages.items() if len(chosen)]
        epochs.save(paths[0])
        mne.write_evokeds(paths[1], evoked)
    found = [
        f"No epoch of '{name}' is left, so it has no average."
        for name, chosen in averages.items()
        if not len(chosen)
    ]
    total = counted(len(epochs) + dropped.total(), "epoch")
    return [f"{dropped.total()} of {total} were dropped: {causes}."] * bool(dropped) + found


def _average(name: str, epochs: Any) -> Any:
    evoked = epochs.average()
    evoked.comment = name
    return evoked


def _counts(why: Sequence[str]) -> bool:
    """Whether an entry of the drop log stands for an epoch that we dropped."""
    return bool(why) and why[0] not in ("IGNORED", "MERGE DUPLICATE")


def _cause(why: str, epochs: Any, settings: Epoching) -> str:
    if why in epochs.ch_names:
        return f"over {settings.reject:g} µV from peak to peak"
    return "at an end of the recording" if why in ("TOO_SHORT", "NO_DATA") else "in BAD spans"


def _prepare(data: Any, settings: Epoching) -> None:
    """Filter and re-reference a loaded `Raw` or `Epochs` in place."""
    if settings.epoch_band:
        low, high = settings.epoch_band
        is_held = 0 < high < data.info["sfreq"] / 2
        kinds = [kind for kind in ("eeg", "eog", "ecg") if kind in data]
        data.filter(low or None, high if is_held else None, picks=kinds)
    if names := settings.epoch_reference:
        is_average = [name.lower() for name in names] == ["average"]
        chosen = [] if is_average else [find_channel(name, data.ch_names) for name in names]
        data.set_eeg_reference("average" if is_average else [data.ch_names[i] for i in chosen])


def _baseline(settings: Epoching) -> tuple[None, float] | None:
    return (None, 0) if settings.epochs[0] < 0 <= settings.epochs[1] else None


def _of_raw(
    cleaned: Recording, events: tuple[Sequence[str], Array, Array], settings: Epoching
) -> Any:
    raw, (names, onsets, codes) = as_raw(cleaned).load_data(), events
    for row in raw._data:  # a filter would spread a missing sample; its epoch is marked BAD
        if (is_missing := np.isnan(row)).any():
            row[is_missing] = np.nan_to_num(np.median(row[~is_missing]))
    _prepare(raw, settings)
    joints = [
        onset
        for onset, text in zip(raw.annotations.onset, raw.annotations.description, strict=True)
        if text.startswith("EDGE")
    ]
    raw.annotations.append(joints, 0, "BAD_gap")
    table = np.column_stack([onsets + raw.first_samp, np.zeros_like(onsets), codes + 1])
    event_id = {name: code for code, name in enumerate(names, 1)}
    options = {"baseline": _baseline(settings), "event_repeated": "merge", "preload": True}
    return mne.Epochs(raw, table, event_id, *settings.epochs, proj=False, **options)


def _of_epochs(
    cleaned: Recording, events: tuple[Sequence[str], Array, Array], settings: Epoching
) -> Any:
    epochs = as_epochs(cleaned)
    length, first = len(epochs.times), round(epochs.tmin * epochs.info["sfreq"])
    epochs.drop_log = tuple(("IGNORED",) * bool(why) for why in epochs.drop_log)
    _prepare(epochs, settings)
    seconds, is_bad = length / epochs.info["sfreq"], np.zeros(len(epochs), bool)
    for onset, duration, text in cleaned.annotations:
        if text.lower().startswith("bad"):
            is_bad[int(onset / seconds + 1e-9) : int((onset + duration) / seconds - 1e-9) + 1] = (
                True
            )
    is_wanted = np.isin(np.arange(len(epochs)), (events[1] + first) // length)
    epochs.drop(~is_wanted, "IGNORED").drop(is_bad[is_wanted], "BAD")
    epochs.crop(max(settings.epochs[0], epochs.tmin), min(settings.epochs[1], epochs.tmax))
    return epochs.apply_baseline(_baseline(settings)) if epochs.tmin < 0 else epochs

"""A recording as MNE's objects."""

import math
from collections.abc import Callable, Sequence
from datetime import UTC
from functools import lru_cache
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from bsstool.head.frame import Measured, in_metres
from bsstool.numerics.arrays import Array
from bsstool.recording.annotation import Annotation, Field
from bsstool.recording.base import (
    Channel,
    RecordingBase,
    at_main_rate,
    without_gaps,
    writing_blocks,
)
from bsstool.runtime.errors import BssError

FIF_YEARS = range(1903, 2038)
RESERVED_FIELDS = ("onset", "duration", "description", "ch_names")  # MNE's own, of an annotation
UNIT_CODES = {
    "T": FIFF.FIFF_UNIT_T,
    "T/m": FIFF.FIFF_UNIT_T_M,
    "S": FIFF.FIFF_UNIT_S,
    "degC": FIFF.FIFF_UNIT_CEL,
}


class _StreamedRaw(mne.io.BaseRaw):
    """A Raw whose samples come from a function."""

    def __init__(
        self, info: Any, first: int, length: int, read: Callable[[int, int], Array]
    ) -> None:
        blocks = writing_blocks(length, info["nchan"])
        size = blocks[0][1]
        # MNE asks for a second at a time, and many small reads are slow.
        block_at = lru_cache(2)(lambda index: read(*blocks[index]))

        def cached(start: int, stop: int) -> Array:
            start, stop = start - first, stop - first
            touched = range(start // size, -(-stop // size))
            return np.hstack(
                [block_at(i)[:, max(start - i * size, 0) : stop - i * size] for i in touched]
            )

        extras = [{"read": cached}]
        super().__init__(
            info,
            first_samps=[first],
            last_samps=[first + length - 1],
            raw_extras=extras,
            verbose="error",
        )

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        data[:] = self._raw_extras[fi]["read"](start, stop)[idx]


def _type_in_mne(channel: Channel) -> str:
    if channel.kind == "meg":
        return "mag" if channel.unit == "T" else "grad"
    return (
        (channel.implant or channel.kind)
        if channel.is_voltage or channel.kind == "stim"
        else "misc"
    )


def create_info(channels: Sequence[Channel]) -> Any:
    kinds = [_type_in_mne(channel) for channel in channels]
    info = mne.create_info([c.name for c in channels], channels[0].sfreq, kinds, verbose="error")
    info["bads"] = [c.name for c in channels if c.bad]
    for entry, channel in zip(info["chs"], channels, strict=True):
        entry["unit"] = (
            FIFF.FIFF_UNIT_V
            if channel.is_voltage
            else UNIT_CODES.get(channel.unit, FIFF.FIFF_UNIT_NONE)
        )
    if placed := [c for c in channels if c.position and c.kind == "eeg"]:
        points, fiducials = in_metres(np.array([c.position for c in placed]))
        places = {c.name: point for c, point in zip(placed, points, strict=True)}
        montage = mne.channels.make_dig_montage(places, *fiducials, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")
    bands = [c.band for c in channels if c.kind in ("eeg", "ecg")] or [c.band for c in channels]
    low, high = max(bands, key=bands.count)
    with info._unlock():
        info["highpass"], info["lowpass"] = low, high or info["lowpass"]
    return info


def set_positions(data: Any, measured: Measured) -> None:
    """Give an MNE object these positions, in metres whatever their unit."""
    size = np.median(np.linalg.norm(list(measured.points.values()), axis=1))
    to_metres = 10.0 ** np.round(np.log10(0.095 / size)) if size > 2 else 0.095 / size
    fiducials = [None] * 3 if measured.fiducials is None else measured.fiducials * to_metres
    montage = mne.channels.make_dig_montage(
        {name: point * to_metres for name, point in measured.points.items()},
        *fiducials,
        coord_frame="head" if measured.fiducials is None else "unknown",
    )
    data.set_montage(montage, on_missing="ignore", verbose="error")


def complete_positions(data: Any, recording: RecordingBase) -> None:
    """Give an MNE object that has no positions those of the sidecars, or of the channels' names."""
    if data.get_montage() is None:
        placed = [c for c in recording.channels if c.name in data.ch_names]
        data.set_montage(create_info(placed).get_montage(), on_missing="ignore", verbose="error")


def _in_volts(recording: RecordingBase, picks: list[int]) -> Callable[[int, int], Array]:
    channels = [recording.channels[pick] for pick in picks]
    factors = np.array([[c.scale / 1e6 if c.is_voltage else 1.0] for c in channels])
    return lambda start, stop: recording.read_stored(picks, start, stop) * factors


def _own_info(recording: RecordingBase) -> Any:
    """MNE's own description of the file, with the types and bad channels set since."""
    info = recording.in_mne.info.copy()
    names = zip(list(info["ch_names"]), recording.channel_names, strict=True)
    if renamed := {old: new for old, new in names if new in recording.renamed.values()}:
        mne.rename_channels(info, renamed, verbose="error")
    is_retyped = [
        (c.implant or c.kind) != item and c.kind != "meg" and item in ("eeg", "misc")
        for c, item in zip(recording.channels, info.get_channel_types(), strict=True)
    ]
    fresh = create_info(recording.channels)
    for entry, new, channel, retyped in zip(
        info["chs"], fresh["chs"], recording.channels, is_retyped, strict=True
    ):
        if channel.kind == "stim":  # so that the codes are stored as they are
            entry["cal"] = entry["range"] = 1.0
        if retyped and (recording.format != "fif" or channel.is_kind_stated):
            entry.update({key: new[key] for key in ("kind", "coil_type", "unit")})
    info["bads"] = [
        name for name, c in zip(info["ch_names"], recording.channels, strict=True) if c.bad
    ]
    if info["meas_date"] and info["meas_date"].year not in FIF_YEARS and recording.format != "mne":
        info.set_meas_date(None)
    return info


def _extras(annotation: Annotation) -> dict[str, Field]:
    return {name: value for name, value in annotation.fields.items() if name not in RESERVED_FIELDS}


def as_raw(recording: RecordingBase) -> Any:
    """An unloaded `mne.io.Raw` of the channels at the main rate."""
    source, picks = recording.in_mne, at_main_rate(recording)
    is_from_mne = isinstance(source, mne.io.BaseRaw)
    info = (
        _own_info(recording) if is_from_mne else create_info([recording.channels[i] for i in picks])
    )
    raw = _StreamedRaw(
        info,
        source.first_samp if is_from_mne else 0,
        recording.n_samples(),
        _in_volts(recording, picks),
    )
    if not is_from_mne and recording.start_time and recording.start_time.year in FIF_YEARS:
        raw.set_meas_date(recording.start_time.replace(tzinfo=UTC))
    if annotations := without_gaps(recording):
        names = [
            [name for name in annotation.channels if name in info["ch_names"]]
            for annotation in annotations
        ]
        extras = list(map(_extras, annotations))
        raw.set_annotations(
            mne.Annotations(*zip(*annotations, strict=True), ch_names=names, extras=extras),
            verbose="error",
        )
    return raw


def as_loaded_raw(recording: RecordingBase) -> Any:
    """A plain `mne.io.RawArray`, which holds on to nothing of ours."""
    streamed = as_raw(recording)
    raw = mne.io.RawArray(streamed.get_data(), streamed.info, streamed.first_samp, verbose="error")
    raw._annotations = streamed.annotations  # the setter would move them by the first sample again
    return raw


def as_epochs(recording: RecordingBase) -> Any:
    """The source's `mne.Epochs`, with its events, times and metadata, and these samples."""
    if not recording.n_epochs:
        raise BssError("the recording is continuous: use to_raw().")
    if recording.in_mne is None:
        raise BssError("these epochs came as an array: use read().")
    epochs, picks = recording.in_mne.copy(), at_main_rate(recording)
    samples = _in_volts(recording, picks)(0, recording.n_samples())
    epochs._data = samples.reshape(len(picks), len(epochs), -1).swapaxes(0, 1).copy()
    epochs.info = _own_info(recording)
    baseline = epochs.baseline
    if baseline is not None and epochs.tmin <= baseline[0] <= baseline[1] <= epochs.tmax:
        epochs.apply_baseline(baseline, verbose="error")  # a blink may have been in it
    # MNE reads from an EEGLAB file only the event that each epoch is locked to.
    lacking = (
        recording.annotations if recording.format == "eeglab" else recording.additions.annotations
    )
    if lacking:
        _annotate(epochs, lacking)
    return epochs


def _annotate(epochs: Any, annotations: Sequence[Annotation]) -> None:
    """From the clock on which the epochs follow each other, to that of MNE's events."""
    seconds, sfreq = len(epochs.times) / epochs.info["sfreq"], epochs._raw_sfreq
    marks = epochs.annotations or mne.Annotations([], [], [], epochs.info["meas_date"])
    for annotation in annotations:
        first = min(int(annotation.onset / seconds + 1e-9), len(epochs) - 1)
        last = min(
            math.ceil((annotation.onset + annotation.duration) / seconds - 1e-9), len(epochs)
        )
        for index in range(first, max(last, first + 1)):
            start = max(annotation.onset - index * seconds, 0)
            stop = min(annotation.onset + annotation.duration - index * seconds, seconds)
            onset = epochs.events[index, 0] / sfreq + epochs.tmin + start
            marks.append(onset, stop - start, annotation.text, extras=[_extras(annotation)])
    epochs.set_annotations(marks, verbose="error")

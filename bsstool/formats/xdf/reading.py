"""Reading one stream of an XDF file, by pyxdf. Marker streams become its annotations."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bsstool.formats.xdf.timing import dropouts, without_jitter
from bsstool.numerics.arrays import Array
from bsstool.recording.annotation import Annotation
from bsstool.recording.base import Channel, Stretch
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError, reason
from bsstool.runtime.plaintext import counted, listing
from bsstool.settings import Reading
from bsstool.settings.choices import CHANNEL_KINDS

_MARKER_TYPES = re.compile("mark|event|trig|stim", re.IGNORECASE)
_MOST_MARKERS_A_SECOND = 10  # numbers that come faster are a signal, such as the gaze
_TYPES = {
    "trigger": "stim",
    "trg": "stim",
    "marker": "stim",
    "markers": "stim",
    "ekg": "ecg",
    "counter": "misc",
}


def read(path: Path, reading: Reading) -> Recording:
    try:
        import pyxdf
    except ImportError:
        raise BssError(
            "XDF needs an extra: pip install '.[formats]' in bsstool's folder."
        ) from None
    try:
        streams = pyxdf.load_xdf(str(path), dejitter_timestamps=False)[0]  # it would hide gaps
    except Exception as error:
        raise BssError(f"it cannot be read as XDF ({reason(error)}). Copy it again.") from error
    signals = [stream for stream in streams if _is_signal(stream)]
    stream = _chosen(signals, reading.stream)
    samples, sfreq = stream["time_series"], float(_field(stream, "nominal_srate"))
    starts = dropouts(stream["time_stamps"], sfreq)
    times = without_jitter(stream["time_stamps"], starts)
    lost = np.cumsum(np.maximum(times[starts] - times[starts - 1] - 1 / sfreq, 0))
    stretches = [
        Stretch(int(first) / sfreq, float(first / sfreq + gaps))
        for first, gaps in zip([0, *starts], [0, *lost], strict=True)
    ]

    def read_stored(picks: Sequence[int], start: int, stop: int) -> Array:
        return samples[start:stop, list(picks)].T.astype(np.float64)

    warnings = []
    if len(signals) > 1 and not reading.stream:
        others = listing(_title(signal) for signal in signals if signal is not stream)
        warnings.append(f"The stream {_title(stream)} is read. --stream chooses another: {others}.")
    markers = [marker for item in streams if item is not stream for marker in _markers(item)]
    annotations = _on_samples(markers, times, stretches, sfreq)
    if outside := len(markers) - len(annotations):
        warnings.append(f"Left out, as they lie outside the signal: {counted(outside, 'marker')}.")
    return Recording(
        "xdf",
        _channels(stream, sfreq),
        len(samples) / sfreq,
        read_stored,
        [path],
        annotations,
        stretches,
        warnings=warnings,
    )


def _field(entry: dict[str, Any], name: str) -> str:
    return str((entry.get("info", entry).get(name) or [""])[0] or "")


def _title(stream: dict[str, Any]) -> str:
    return f"{stream['info']['stream_id']} ('{_field(stream, 'name')}')"


def _is_signal(stream: dict[str, Any]) -> bool:
    is_regular = float(_field(stream, "nominal_srate") or 0) > 0
    return (
        is_regular
        and _field(stream, "channel_format") != "string"
        and len(stream["time_stamps"]) > 1
    )


def _chosen(signals: list[dict[str, Any]], wanted: str | None) -> dict[str, Any]:
    if not signals:
        raise BssError("it has no stream of regularly sampled numbers. Check what was recorded.")
    named = [
        signal
        for signal in signals
        if not wanted
        or wanted.casefold()
        in (_field(signal, "name").casefold(), str(signal["info"]["stream_id"]))
    ]
    if not named:
        raise BssError(f"it has no stream '{wanted}'. There are: {listing(map(_title, signals))}.")
    return max(
        named, key=lambda item: (_field(item, "type").lower() == "eeg", item["time_series"].size)
    )


def _channels(stream: dict[str, Any], sfreq: float) -> list[Channel]:
    count = stream["time_series"].shape[1]
    try:
        described = stream["info"]["desc"][0]["channels"][0]["channel"]
    except (KeyError, IndexError, TypeError):
        described = []
    channels = []
    for entry in described if len(described) == count else [{}] * count:
        kind = _TYPES.get(_field(entry, "type").lower(), _field(entry, "type").lower())
        channels.append(
            Channel(
                _field(entry, "label"), sfreq, _field(entry, "unit"), kind * (kind in CHANNEL_KINDS)
            )
        )
    return channels


def _markers(stream: dict[str, Any]) -> list[tuple[float, str]]:
    """The time stamp and text of each marker; none if it is no stream of markers."""
    stamps, values = stream["time_stamps"], stream["time_series"]
    if _field(stream, "channel_format") != "string" and len(stamps) > 1:
        is_dense = np.median(np.diff(stamps)) < 1 / _MOST_MARKERS_A_SECOND
        is_rated = float(_field(stream, "nominal_srate") or 0) > 0
        if not _MARKER_TYPES.search(_field(stream, "type")) and (is_dense or is_rated):
            return []
        if is_dense and is_rated:  # a trigger line, which holds each code for a while
            is_new = np.diff(values, axis=0, prepend=0).any(axis=1) & values.any(axis=1)
            stamps, values = stamps[is_new], values[is_new]
    return [(at, " ".join(map(str, value))) for at, value in zip(stamps, values, strict=True)]


def _on_samples(
    markers: list[tuple[float, str]], times: Array, stretches: list[Stretch], sfreq: float
) -> list[Annotation]:
    """The markers, each at its nearest sample, since the true rate drifts from the nominal."""
    recorded, onsets = np.array(stretches).T
    starts = np.rint(recorded * sfreq).astype(int)
    clock = np.arange(len(times)) / sfreq + np.repeat(
        onsets - recorded, np.diff(starts, append=len(times))
    )
    return sorted(
        Annotation(float(np.interp(time, times, clock)), 0.0, text)
        for time, text in markers
        if times[0] - 1 / sfreq <= time <= times[-1] + 1 / sfreq
    )

"""Reading PhysioNet's WFDB records, by the wfdb package."""

import re
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import wfdb

from bsstool.formats.links import Links
from bsstool.formats.naming import named_file
from bsstool.formats.paths import sibling, stem
from bsstool.formats.wfdb.annotations import read_annotations
from bsstool.numerics.arrays import Array
from bsstool.recording.annotation import is_break
from bsstool.recording.base import (
    Channel,
    Stretch,
    check_channel_count,
    first_sample_from,
    stretches_at_breaks,
)
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError, reason
from bsstool.runtime.plaintext import read_text
from bsstool.settings import Reading

_DIFFERENCES = "8"  # the format that stores each sample's step from the last
_FRAMES_PER_SUM = 1 << 16


class Original(NamedTuple):
    text: str  # of the header
    header: Any  # as wfdb has read it
    annotations: Path | None = None


def read(path: Path, _reading: Reading) -> Recording:
    # wfdb wants names in its own letter case, and takes some paths for addresses in a cloud.
    links = Links({})
    record, files = str(links.folder / "record"), [path]
    text, warnings = read_text(path), list[str]()
    try:
        _write_for_wfdb(text, Path(record + ".hea"))
        header = wfdb.rdheader(record)
        if isinstance(header, wfdb.MultiRecord):
            raise BssError("it lists the segments of a record. Give the segments' .hea files.")
        check_channel_count(header.n_sig)
        names = list(dict.fromkeys(header.file_name))
        for name in names:
            found = named_file(path, name, warnings) if len(names) == 1 else sibling(path, name)
            if found is None:
                raise BssError(f"its signal file {name} is missing. Put it beside the header.")
            links.add(name, found)
            files.append(found)
        n_frames = header.sig_len or wfdb.rdrecord(record, channels=[0]).sig_len
        if not header.sig_len:
            _write_for_wfdb(text, Path(record + ".hea"), n_frames)
            header = wfdb.rdheader(record)
        wfdb.rdrecord(record, sampfrom=n_frames - 1)
        channels = [
            Channel(name or "", float(header.fs * per_frame), unit or "mV")
            for name, unit, per_frame in zip(
                header.sig_name, header.units, header.samps_per_frame, strict=True
            )
        ]
    except BssError:
        raise
    except Exception as error:
        raise BssError(
            f"it cannot be read as WFDB ({reason(error)}): the header is damaged, or promises "
            "more than the signal file holds. Copy the record again."
        ) from error
    recording = Recording(
        "wfdb",
        channels,
        n_frames / header.fs,
        _Reader(links, header).read,
        files,
        start_time=header.base_datetime,
        original=Original(text, header),
    )
    recording.warnings += warnings
    _add_annotations(recording, path, header.fs)
    return recording


def _write_for_wfdb(text: str, path: Path, n_frames: int = 0) -> None:
    """wfdb drops letters that are not ASCII, which makes volts of µV.

    It also takes a length of 0 at its word, though that means "not given". So that is left out
    until `n_frames` is known.
    """
    text = re.sub(r"(?<=/)[µμ]", "u", text)
    without_length = r"\A((?:\s*#.*\n)*\s*\S+[ \t]+\d+[ \t]+\S+)[ \t]+0\b(.*)"
    text = re.sub(without_length, rf"\1 {n_frames}\2" if n_frames else r"\1", text)
    path.write_text(text, encoding="utf-8")


class _Reader:
    def __init__(self, links: Links, header: Any) -> None:
        self._links, self._header = links, header
        self._levels = [
            np.zeros(header.n_sig)
        ]  # what the steps before each 65,536th frame add up to
        self._lock = threading.Lock()

    def read(self, picks: Sequence[int], start: int, stop: int) -> Array:
        per_frame = self._header.samps_per_frame[picks[0]]
        first, last = start // per_frame, -(-stop // per_frame)
        if _DIFFERENCES not in self._header.fmt or not first:
            block = np.array(self._frames(first, last, list(picks)))
        else:  # wfdb starts from the header's first value wherever it begins to read
            index = first // _FRAMES_PER_SUM
            first, level = index * _FRAMES_PER_SUM, self._level(index)[list(picks)]
            block = np.array(self._frames(first, last, list(picks))) + level[:, None]
        return block[:, start - first * per_frame : stop - first * per_frame]

    def _frames(self, first: int, last: int, picks: list[int] | None) -> list[Array]:
        until = last if self._header.sig_len else None
        part = wfdb.rdrecord(
            str(self._links.folder / "record"), first, until, channels=picks, smooth_frames=False
        )
        return [
            row[: (last - first) * n]
            for row, n in zip(part.e_p_signal, part.samps_per_frame, strict=True)
        ]

    def _level(self, index: int) -> Array:
        header = self._header
        initial = (
            np.array([item or 0 for item in header.init_value]) - header.baseline
        ) / header.adc_gain
        with self._lock:
            while len(self._levels) <= index:
                first = (len(self._levels) - 1) * _FRAMES_PER_SUM
                ends = np.array(
                    [row[-1] for row in self._frames(first, first + _FRAMES_PER_SUM, None)]
                )
                self._levels.append(
                    self._levels[-1]
                    + np.where(np.equal(header.fmt, _DIFFERENCES), ends - initial, 0)
                )
        return self._levels[index]


def _add_annotations(recording: Recording, path: Path, frame_rate: float) -> None:
    """Those of the reference annotator."""
    file = sibling(path, stem(path) + ".atr")
    if file is None:
        return
    try:
        recording.annotations = read_annotations(file, frame_rate).annotations
    except BssError as error:
        recording.warnings.append(
            f"{file.name} cannot be read ({reason(error)}), so it has no annotations."
        )
        return
    recording.files.append(file)
    recording.original = recording.original._replace(annotations=file)
    sfreq = recording.sfreq
    breaks = [
        first_sample_from(annotation.onset, sfreq)
        for annotation in recording.annotations
        if is_break(annotation)
    ]
    recording.stretches = stretches_at_breaks(
        [Stretch(0.0, 0.0)], breaks, sfreq, recording.n_samples()
    )

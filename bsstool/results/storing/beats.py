"""An ECG's table of beats, with its heart rate and its usable time."""

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning.ecg.beats import Beats, by_frequency, same_shapes
from bsstool.cleaning.marks import NOISY, Mark
from bsstool.cleaning.stage import Cleaned
from bsstool.numerics.arrays import Array, Span, joined, runs, total_length
from bsstool.prepare.signal import Prepared
from bsstool.recording.base import clock_times, unbroken_spans
from bsstool.results.store import put

_SAME_BEAT_SECONDS = 0.12  # within which two chunks have found one beat


def store_heart(file: h5py.File, cleaned: Cleaned, marks: list[Mark]) -> None:
    """Store the beats that the chunks have found."""
    samples, shapes = _gathered(cleaned.detections.heart, cleaned.original.sfreq)
    store_beats(
        file, schema.Heart.OWN, cleaned.original, samples, shapes, _unusable(cleaned, marks)
    )


def store_beats(
    file: h5py.File,
    group: str,
    prepared: Prepared,
    samples: Array,
    shapes: Array,
    unusable: list[Span],
) -> None:
    """No interval is given across a gap or an `unusable` span, in which a beat may be missed."""
    recording, sfreq, names = prepared.recording, prepared.sfreq, schema.Heart
    unusable = joined(np.clip(unusable, *prepared.span).reshape(-1, 2).tolist())
    part = np.searchsorted(np.ravel(unusable), samples, side="right")
    gaps = [start for start, _ in unbroken_spans(recording, sfreq)]
    is_unbroken = np.diff(part + np.searchsorted(gaps, samples, side="right"), prepend=-1) == 0
    times, is_usable = clock_times(recording, sfreq, samples), part % 2 == 0
    intervals = np.where(is_unbroken, np.diff(times, prepend=np.nan), np.nan)
    known = intervals[is_usable & is_unbroken]
    datasets = {
        names.ONSET: times,
        names.INTERVAL: intervals,
        names.SHAPE: shapes,
        names.USABLE: is_usable,
        names.RATE: 60 / known.mean() if len(known) else np.nan,
        names.USABLE_TIME: (prepared.span[1] - prepared.span[0] - total_length(unusable)) / sfreq,
    }
    put(file, datasets, group)


def _gathered(chunks: list[Beats], sfreq: float) -> tuple[Array, Array]:
    """The samples and the shapes of all chunks' beats, with the shapes numbered alike."""
    chunks = [own for own in chunks if len(own.samples)]
    if not chunks:
        return np.empty(0, int), np.empty(0, int)
    firsts = np.cumsum([0, *(len(own.outlines) for own in chunks)])
    shapes = np.concatenate(
        [own.shapes + first for own, first in zip(chunks, firsts, strict=False)]
    )
    outlines = np.concatenate([own.outlines for own in chunks])
    shapes = same_shapes(outlines, np.bincount(shapes, minlength=len(outlines)))[shapes]
    samples = np.concatenate([own.samples for own in chunks])
    order = np.argsort(samples, kind="stable")
    order = order[np.diff(samples[order], prepend=-np.inf) > _SAME_BEAT_SECONDS * sfreq]
    return samples[order], by_frequency(shapes[order])


def _unusable(cleaned: Cleaned, marks: list[Mark]) -> list[Span]:
    """Where nothing is recorded, a mark holds for all leads, or every lead is too noisy."""
    found = cleaned.detections.dead + [m.span for m in marks if m.is_bad and not m.channels]
    noisy = np.array([mark.span for mark in marks if mark.label == NOISY], int).reshape(-1, 2)
    edges = np.unique(noisy)
    n_leads = ((noisy[:, :1] <= edges) & (edges < noisy[:, 1:])).sum(axis=0)
    is_all = n_leads >= len(cleaned.original.inputs)
    return found + [(int(edges[first]), int(edges[last])) for first, last in runs(is_all)]

"""What a cleaning changed, measured on the fitted sample in the fitted band."""

from collections import Counter
from collections.abc import Callable

import h5py
import numpy as np

from bsstool.arrays import Array, Span
from bsstool.artifacts.subtraction import Subtraction
from bsstool.artifacts.timeline import Timeline
from bsstool.io.recording import clock_times, sample_at
from bsstool.prepare.filters import convolve_valid
from bsstool.prepare.sample import Sample
from bsstool.prepare.signal import Prepared
from bsstool.results.store import put
from bsstool.spectra import welch

_EXCERPTS, _EXCERPT_SECONDS, _EXCERPT_CHANNELS = 3, 5, 6
_EVENT_WINDOW = (-0.2, 0.8)  # seconds
_EVENT_KINDS, _LEAST_EVENTS = 4, 5


def _on_sample(read: Callable[[Span], Array], prepared: Prepared, sample: Sample) -> Array:
    """A signal at the sample's moments, filtered as the sample is."""
    half, (first, last) = len(prepared.kernel) // 2, prepared.span
    parts = []
    for origin in sample.origins:
        for start, stop in prepared.blocks(origin):
            low, high = max(first, start - half), min(last, stop + half)
            padding = (0, 0), (half - (start - low), half - (high - stop))
            padded = np.pad(read((low, high)), padding, "reflect", reflect_type="odd")
            parts.append(convolve_valid(padded, prepared.kernel).astype(np.float32))
    return np.hstack(parts)


def filtered_courses(subtraction: Subtraction, sample: Sample) -> Array:
    return _on_sample(subtraction.read_courses, subtraction.prepared, sample)


def store_effect(file: h5py.File, prepared: Prepared, sample: Sample, timeline: Timeline) -> None:
    before = sample.data
    if timeline.is_empty:
        nothing = {"share_removed": 0.0, "share_removed_by_channel": np.zeros(len(before))}
        put(file, nothing, "effect/")
        return
    artifact = _on_sample(timeline.read, prepared, sample)
    after = before - artifact
    power = np.vecdot(artifact, artifact).astype(np.float64)
    total = np.vecdot(before, before).astype(np.float64)
    by_channel = power / np.maximum(total, 1e-30)
    shown = np.argsort(-power)[:_EXCERPT_CHANNELS]
    frequencies, spectra = welch(np.vstack([before, after]), sample.pieces, prepared.sfreq)
    positions = np.concatenate([np.arange(*origin) for origin in sample.origins])
    datasets = {
        "share_removed": power.sum() / total.sum(),
        "share_removed_by_channel": by_channel,
        "frequencies": frequencies,
        "spectra": spectra.reshape(2, len(before), -1).mean(axis=1),
        "shown_channels": shown,
        **_excerpts(np.array([before[shown], after[shown]]), prepared, sample, positions),
        **_event_averages(before, after, prepared, positions),
    }
    put(file, datasets, "effect/")


def _excerpts(
    signals: Array, prepared: Prepared, sample: Sample, positions: Array
) -> dict[str, Array]:
    """`signals` (before and after, channels, samples) around the largest artifacts."""
    size = np.abs(signals[0] - signals[1]).sum(axis=0)
    length = min(round(_EXCERPT_SECONDS * prepared.sfreq), int(np.diff(sample.pieces).max()))
    for first, last in sample.pieces:
        size[first:last] *= last - first >= length
    windows: list[Array] = []
    while len(windows) < _EXCERPTS and (size.any() or not windows):
        peak = int(size.argmax())
        first, last = next(piece for piece in sample.pieces if piece[1] > peak)
        start = max(0, min(max(peak - length // 2, first), last - length))
        windows.append(np.arange(start, start + length, -(-length // 2048)))
        size[max(0, start - length // 2) : start + length * 3 // 2] = 0
    index = np.array(windows)
    times = clock_times(prepared.recording, prepared.sfreq, positions[index])
    return {"excerpts": signals[..., index].transpose(2, 0, 1, 3), "excerpt_time": times}


def _event_averages(
    before: Array, after: Array, prepared: Prepared, positions: Array
) -> dict[str, object]:
    recording, sfreq = prepared.recording, prepared.sfreq
    offsets = np.arange(
        round(_EVENT_WINDOW[0] * sfreq), round(_EVENT_WINDOW[1] * sfreq), -(-round(sfreq) // 500)
    )
    names, counts, averages = [], [], []
    texts = Counter(
        a.text for a in recording.annotations if not a.text.lower().startswith(("bad", "edge"))
    )
    for text, _ in texts.most_common(_EVENT_KINDS):
        onsets = np.array(
            [sample_at(recording, sfreq, a.onset) for a in recording.annotations if a.text == text]
        )
        index = np.clip(
            np.searchsorted(positions, onsets)[:, None] + offsets, 0, len(positions) - 1
        )
        index = index[(positions[index] == onsets[:, None] + offsets).all(axis=1)][:500]
        if len(index) >= _LEAST_EVENTS:
            mean = np.array([before[:, index].mean(axis=1), after[:, index].mean(axis=1)])
            averages.append(mean - mean[..., offsets < 0].mean(axis=2, keepdims=True))
            names.append(text)
            counts.append(len(index))
    if not names:
        return {}
    return {
        "event_names": names,
        "event_counts": counts,
        "event_time": offsets / sfreq,
        "event_averages": np.array(averages),
    }

"""Storing what a cleaning found, and what it changed."""

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning.marks import Mark, as_annotations
from bsstool.cleaning.stage import Cleaned, Stage
from bsstool.numerics.arrays import Array
from bsstool.prepare.sample import Sample
from bsstool.prepare.signal import Prepared
from bsstool.quality.effect import BANDS, Effect
from bsstool.recording.base import clock_times
from bsstool.results.store import put

_EXCERPTS, _EXCERPT_SECONDS, _EXCERPT_CHANNELS = 3, 5, 6


def store_detections(
    file: h5py.File, cleaned: Cleaned, stages: list[Stage], kinds: list[str], marks: list[Mark]
) -> None:
    """`kinds` are those that were sought in the channels."""
    recording, amounts = cleaned.original.recording, cleaned.detections.by_kind()
    names, spans = recording.channel_names, as_annotations(marks, recording, cleaned.original.sfreq)
    sentences = {kind: text for stage in stages for kind, text in stage.sentences.items()}
    seconds = np.diff(cleaned.original.span)[0] / cleaned.original.sfreq
    datasets = {
        schema.Signal.BAD_CHANNELS: [names[pick] for pick in cleaned.bad_channels],
        schema.Marks.ONSET: np.array([span.onset for span in spans]),
        schema.Marks.DURATION: np.array([span.duration for span in spans]),
        schema.Marks.LABEL: [mark.label for mark in marks],
        schema.Marks.CHANNELS: [",".join(names[i] for i in mark.channels) for mark in marks],
        schema.Corrections.KINDS: kinds,
        schema.Corrections.CHANNELS: [names[pick] for pick in cleaned.picks],
        schema.Corrections.SENTENCES: [
            text.format(
                amount=amounts[kind][0],
                what=amounts[kind][1].removesuffix(" mains"),
                seconds=seconds,
            )
            for kind, text in sentences.items()
            if kind in amounts
        ],
        schema.Corrections.FOUND: list(amounts),
        schema.Corrections.AMOUNTS: np.array([amount for amount, _ in amounts.values()], float),
        schema.Corrections.PHRASES: [phrase for _, phrase in amounts.values()],
    }
    put(file, datasets)


def store_effect(file: h5py.File, effect: Effect) -> None:
    prepared, count, names = effect.prepared, len(effect.prepared.inputs), schema.Effect
    if prepared.kind == "eeg":
        put(file, {names.BANDS: list(BANDS), names.BAND_POWER: effect.band_power})
    if effect.after is effect.before:
        put(file, {names.SHARE_REMOVED: 0.0, names.SHARE_REMOVED_BY_CHANNEL: np.zeros(count)})
        return
    artifact = effect.before - effect.after
    power = np.vecdot(artifact, artifact).astype(np.float64)
    total = np.vecdot(effect.before, effect.before).astype(np.float64)
    before, after = effect.before[:count], effect.after[:count]
    shown = np.argsort(-power[:count])[:_EXCERPT_CHANNELS]
    (frequencies, spectra), positions = effect.spectra, effect.sample.positions
    datasets = {
        names.SHARE_REMOVED: power.sum() / total.sum(),
        names.SHARE_IN_SOUND_CHANNELS: power[:count].sum() / total[:count].sum(),
        names.SHARE_REMOVED_BY_CHANNEL: (power / np.maximum(total, 1e-30))[:count],
        names.FREQUENCIES: frequencies,
        names.SPECTRA: spectra.mean(axis=1),
        names.SHOWN_CHANNELS: shown,
        **_excerpts(np.array([before[shown], after[shown]]), prepared, effect.sample, positions),
    }
    put(file, datasets)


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
    return {
        schema.Effect.EXCERPTS: signals[..., index].transpose(2, 0, 1, 3),
        schema.Effect.EXCERPT_TIME: times,
    }

"""The heartbeat in an EEG: find the beats, and subtract what repeats with each of them.

1. The beats are the ECG channel's, or are sought in the EEG at 13–45 Hz (`beat_search.py`).
2. The mean of each shape of beat is taken along up to three topographies, in each band as far
   as it stands above its noise. Alpha is not locked to the beats, so it stays.
3. Periodic discharges are regular too. So without an ECG channel the beats must be as brief as a
   QRS complex, have no slow wave after them, and have the field of a source far outside the head.
4. Stimuli can be as regular and as sharp. What is locked to the recording's events is no heart.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.bands import BRAIN_TOP, Bands, stride_for
from bsstool.cleaning.channels.beat_search import (
    QRS_SECONDS,
    aligned,
    locked_directions,
    search,
    starts,
)
from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.chunks import read_centred
from bsstool.cleaning.ecg.beats import around, find_beats
from bsstool.cleaning.stage import Change, Detections, Needs, Stage
from bsstool.cleaning.trains import calmed, epochs, whitening
from bsstool.numerics.arrays import (
    Array,
    explained_by,
    moving_mean,
    regularised,
)
from bsstool.prepare.events import Events
from bsstool.runtime.issues import Note

_QRS_BAND = (13.0, 45.0)  # Hz; above alpha
_BLUNT_BAND = (2.0, 45.0)  # Hz; of an ectopic beat
_BANDS = ((0.6, 4.5), (4.5, 13.0), (13.0, 100.0))  # Hz; each gets a spatial filter of its own
_BEFORE_SECONDS, _AFTER_SECONDS = 0.25, 0.55  # from the P wave to the end of the T wave
_RATES = (35, 180)  # beats a minute
_LEAST_BEATS, _LEAST_OF_A_SHAPE = 12, 4
_LEAST_SIZE = 0.7  # of the QRS in its largest channel, over a typical channel's SD
# R² of the topography on a plain gradient. Cortical patches reach 0.5–0.78, and hearts 0.8 or more.
_LEAST_FAR_FIELD, _SURE_FAR_FIELD = 0.8, 0.92
_MOST_UNSURE_SIZE = 5.0  # as `_LEAST_SIZE`; between the two fits, anything larger is kept
_WIDEST_QRS = 0.05  # seconds at half its height
_MOST_SLOW_WAVE = 0.35  # of the QRS, 0.08–0.16 s after it, where an ECG is flat
_LEAST_ECG_RATE = 100.0  # Hz
_LOCKING_SECONDS = 0.015  # beats whose lags from an event agree so closely are locked to it
_MOST_LOCKED = 0.3  # of the beats; chance gives a heart under 0.15


class _Shape(NamedTuple):
    """The beats of one shape, and their mean."""

    topographies: Array  # (channels, topographies)
    waves: Array  # (topographies, samples of one beat); their product is in µV
    beats: Array  # samples
    shares: Array  # (beats, samples of one beat): 1 in a beat's own time


@dataclass(frozen=True)
class Heartbeat(Stage):
    is_second_try: bool = False  # then it looks only where muscle may have hidden the beats

    kind = "cardiac"
    sentence = "The cardiac artifact was averaged for each shape of beat, and subtracted at {what}"
    needs = Needs(rate=2.2 * _QRS_BAND[1], seconds=10, unbroken=True, screening=True)

    def apply(self, chunk: ChunkSignal) -> Change | None:
        if self.is_second_try and ("muscle" not in chunk.removed or self.kind in chunk.removed):
            return None
        heard, bands = _ecg_beats(chunk), chunk.bands
        shapes = find_heartbeat(bands, chunk, heard)
        if shapes and _is_locked(shapes[0].beats, chunk.events, chunk.sfreq):
            bands = Bands(chunk.without_responses(), chunk.sfreq, BRAIN_TOP)
            shapes = find_heartbeat(bands, chunk, heard)
        if not shapes:
            return None
        detections = Detections()
        if _is_locked(shapes[0].beats, chunk.events, chunk.sfreq):
            doubt = "they are locked to the recording's events"
        else:
            doubt = "" if heard else _doubt(shapes[0], chunk)
        if doubt:
            text = f"Regular sharp beats might be the heart's, but were kept, since {doubt}."
            detections.messages[Note(f"{text} Compare them with an ECG.", "heartbeat")] += 1
            return Change(detections=detections)
        count = sum(len(chunk.core_samples(shape.beats)) for shape in shapes)
        sources = np.vstack([_at_each_beat(own, chunk.n_samples, chunk.sfreq) for own in shapes])
        topographies = np.hstack([shape.topographies for shape in shapes])
        return Change(
            sources, detections.count(self.kind, "{:.0f} heartbeats", count), topographies
        )


def _is_locked(beats: Array, events: Events, sfreq: float) -> bool:
    """Whether many of the beats lie at one and the same lag from an event."""
    lags = beats[:, None] - events.onsets[np.abs(events.onsets - beats.mean()) < beats[-1]]
    lags = np.sort(lags[np.abs(lags) < _AFTER_SECONDS * sfreq])
    width = max(2, round(_LOCKING_SECONDS * sfreq))
    alike = np.searchsorted(lags, lags + width, side="right") - np.arange(len(lags))
    by_chance = len(lags) * (width + 1) / (2 * _AFTER_SECONDS * sfreq)
    return bool(alike.max(initial=0) - by_chance > _MOST_LOCKED * len(beats))


def _ecg_beats(chunk: ChunkSignal) -> tuple[Array, Array] | None:
    """The beats of the ECG channels in the chunk's samples, and their shapes."""
    channels = chunk.recording.channels
    picks = [i for i, c in enumerate(channels) if c.kind == "ecg" and not c.bad]
    sfreq = max((channels[pick].sfreq for pick in picks), default=0)
    if sfreq < _LEAST_ECG_RATE:
        return None
    ratio, picks = sfreq / chunk.sfreq, [pick for pick in picks if channels[pick].sfreq == sfreq]
    span = round(chunk.place.span[0] * ratio), round(chunk.place.span[1] * ratio)
    beats = find_beats(Bands(read_centred(chunk.recording, picks, span)[0], sfreq))
    # An input that holds only noise has few peaks of one shape.
    if (beats.shapes == 0).sum() < max(
        _LEAST_BEATS, 0.4 * _RATES[0] * chunk.n_samples / chunk.sfreq / 60
    ):
        return None
    return np.rint(beats.samples / ratio).astype(int), beats.shapes


def find_heartbeat(
    bands: Bands, chunk: ChunkSignal, heard: tuple[Array, Array] | None
) -> list[_Shape]:
    """Each shape of beat that is worth subtracting. The `heard` beats are an ECG channel's."""
    sfreq, stride = bands.sfreq, stride_for(125, bands.sfreq)
    rate = sfreq / stride
    sharp = calmed(bands.shared(*_QRS_BAND, stride), rate)
    whitener, colour = whitening(sharp)
    white = whitener.astype(np.float32) @ sharp
    if heard:
        samples, kinds = heard
    else:
        train = search(white, starts(colour, chunk.scalp, chunk.screening.usable), rate)
        if not train or len(train.samples) < _LEAST_BEATS or not _RATES[0] < train.rate < _RATES[1]:
            return []
        filters = locked_directions(white, train.samples, rate)[:, :1].T @ whitener
        if not len(filters):
            return []
        source = bands.signal(*_QRS_BAND, rows=filters)[0]
        samples = aligned(source, train.samples * stride, stride, sfreq)
        kinds = np.zeros(len(samples), int)
    offsets = np.arange(-round(_BEFORE_SECONDS * sfreq), round(_AFTER_SECONDS * sfreq))
    shares, found = _own_share(samples, sfreq, offsets), list[_Shape]()
    for kind in np.flatnonzero(np.bincount(kinds) >= _LEAST_OF_A_SHAPE):
        beats, own = samples[kinds == kind], shares[kinds == kind]
        topographies = colour @ locked_directions(white, np.rint(beats / stride).astype(int), rate)
        if found:  # a blunt shape may not show in the QRS band, but it is the same heart
            mean = epochs(bands.signal(*_BLUNT_BAND), beats, around(QRS_SECONDS, sfreq)).mean(
                axis=1
            )
            each = found[0].topographies, np.linalg.svd(mean, False).U[:, :1], topographies
            topographies = np.linalg.qr(np.hstack(each)).Q
            topographies = topographies[:, : len(topographies) // 2]
        if topographies.size:
            waves = _mean_beats(bands, topographies, beats, own)
            found.append(_Shape(topographies.astype(np.float32), waves, beats, own))
    return found if any(_size(shape, chunk) >= _LEAST_SIZE for shape in found) else []


def _size(shape: _Shape, chunk: ChunkSignal) -> float:
    """That of the QRS complex in its largest channel, over a typical channel's SD."""
    moments = around(QRS_SECONDS, chunk.sfreq) + round(_BEFORE_SECONDS * chunk.sfreq)
    qrs = shape.topographies @ shape.waves[:, moments]
    return float(np.abs(qrs - qrs.mean(axis=0)).max() / np.sqrt(chunk.screening.typical_power))


def _mean_beats(bands: Bands, topographies: Array, beats: Array, shares: Array) -> Array:
    """(topographies, samples of one beat).

    Each band counts as far as it stands above its own noise.
    """
    sfreq, shapes = bands.sfreq, []
    offsets = np.arange(-round(_BEFORE_SECONDS * sfreq), round(_AFTER_SECONDS * sfreq))
    for low, high in _BANDS:
        weighted = np.linalg.solve(regularised(bands.products(low, high), 1e-2), topographies)
        filters = np.linalg.solve(topographies.T @ weighted, weighted.T)
        cut = epochs(bands.signal(low, high, rows=filters), beats, offsets)
        weights = shares[(beats + offsets[0] >= 0) & (beats + offsets[-1] < bands.n_samples)]
        power = cut.var(axis=2, keepdims=True) + 1e-30
        weights = weights / np.maximum(power, np.median(power, axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True) + 1e-30
        mean = (weights * cut).sum(axis=1)
        noise = ((weights * (cut - mean[:, None])) ** 2).sum(axis=1)
        half = round(min(0.25, 0.5 / low) * sfreq)
        shapes.append(
            mean
            * np.maximum(
                0, 1 - 1.5 * moving_mean(noise, half) / (moving_mean(mean**2, half) + 1e-30)
            )
        )
    return np.sum(shapes, axis=0)


def _own_share(beats: Array, sfreq: float, offsets: Array) -> Array:
    """(beats, offsets): 1 in a beat's own time. Two thirds of the way on, the next takes over."""
    intervals = np.diff(beats)
    ends = np.minimum(np.append(0.68 * intervals, np.inf), offsets[-1])[:, None]
    firsts = np.maximum(np.append(-np.inf, -0.32 * intervals), offsets[0])[:, None]
    return np.clip(np.minimum(offsets - firsts, ends - offsets) / (0.02 * sfreq), 0, 1)


def _at_each_beat(shape: _Shape, n_samples: int, sfreq: float) -> Array:
    _, waves, beats, shares = shape
    samples = beats[:, None] + np.arange(waves.shape[1]) - round(_BEFORE_SECONDS * sfreq)
    inside = (samples >= 0) & (samples < n_samples)
    rows = [np.bincount(samples[inside], (shares * wave)[inside], n_samples) for wave in waves]
    return np.array(rows, np.float32)


def _doubt(shape: _Shape, chunk: ChunkSignal) -> str:
    """Why a mean beat might come from the brain; empty if it cannot."""
    beat = shape.topographies @ shape.waves
    size = _size(shape, chunk)
    scalp = chunk.scalp
    sfreq = chunk.sfreq
    known = chunk.screening.usable & scalp.gradients.any(axis=1)
    if known.sum() < 8:
        return "the channels cannot show whether they come from outside the head"
    peak = int(beat[known].std(axis=0).argmax())
    field = beat[known, peak] - beat[known, peak].mean()
    time_course = field @ beat[known] / (field @ field)
    far_field = explained_by(scalp.gradients[known].T, field[None])[0]
    after = time_course[peak + round(0.08 * sfreq) : peak + round(0.16 * sfreq)]
    is_qrs = abs(peak / sfreq - _BEFORE_SECONDS) < QRS_SECONDS
    if far_field < (_SURE_FAR_FIELD if size > _MOST_UNSURE_SIZE else _LEAST_FAR_FIELD):
        return f"their field is not that of a distant source (R² {far_field:.2f})"
    if (
        not is_qrs
        or (time_course[max(0, peak - len(after)) : peak + len(after)] > 0.5).sum()
        > _WIDEST_QRS * sfreq
    ):
        return "they last longer than a QRS complex"
    if np.abs(after).max() > _MOST_SLOW_WAVE:
        return "a slow wave follows each, as it does a discharge"
    return ""

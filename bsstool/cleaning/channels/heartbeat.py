"""The heartbeat in an EEG: find the beats, and subtract what repeats with each of them.

1. The beats are the ECG channel's, or are sought in the EEG at 13–45 Hz (`beat_search.py`).
2. Their mean is taken along up to three topographies, in each band as far as it stands above its
   noise. Alpha is not locked to the beats, so it stays.
3. Periodic discharges are regular too. So without an ECG channel the beats must be as brief as a
   QRS complex, have no slow wave after them, and have the field of a source far outside the head.
4. Stimuli can be as regular and as sharp. What is locked to the recording's events is no heart.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.bands import BRAIN_TOP, Bands, stride_for
from bsstool.cleaning.beats import Beats, around, calmed, epochs, find_beats, whitening
from bsstool.cleaning.channels.beat_search import (
    LEAST_REGULARITY,
    QRS_SECONDS,
    aligned,
    locked_directions,
    search,
    starts,
)
from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.chunks import read_centred
from bsstool.cleaning.scalp import Scalp
from bsstool.cleaning.stage import Change, Detections, Needs, Stage
from bsstool.numerics.arrays import (
    Array,
    explained_by,
    moving_mean,
    regularised,
)
from bsstool.prepare.events import Events
from bsstool.runtime.issues import Note

_QRS_BAND = (13.0, 45.0)  # Hz; above alpha
_BANDS = ((0.6, 4.5), (4.5, 13.0), (13.0, 100.0))  # Hz; each gets a spatial filter of its own
_BEFORE_SECONDS, _AFTER_SECONDS = 0.25, 0.55  # from the P wave to the end of the T wave
_RATES = (35, 180)  # beats a minute
_LEAST_BEATS = 12
_LEAST_SIZE = 0.7  # of the QRS in its largest channel, over a typical channel's SD
# R² of the topography on a plain gradient. Cortical patches reach 0.5–0.78, and hearts 0.8 or more.
_LEAST_FAR_FIELD, _SURE_FAR_FIELD = 0.8, 0.92
_MOST_UNSURE_SIZE = 5.0  # as `_LEAST_SIZE`; between the two fits, anything larger is kept
_WIDEST_QRS = 0.05  # seconds at half its height
_MOST_SLOW_WAVE = 0.35  # of the QRS, 0.08–0.16 s after it, where an ECG is flat
_ECG_BAND, _LEAST_ECG_RATE = (5.0, 35.0), 100.0  # Hz
_LOCKING_SECONDS = 0.015  # beats whose lags from an event agree so closely are locked to it
_MOST_LOCKED = 0.3  # of the beats; chance gives a heart under 0.15


class _Heart(NamedTuple):
    topographies: Array  # (channels, topographies)
    shapes: Array  # (topographies, samples of one beat); their product is in µV
    beats: Array  # samples
    rate: float  # a minute
    doubt: str = ""  # why it is kept


@dataclass(frozen=True)
class Heartbeat(Stage):
    is_second_try: bool = False  # then it looks only where muscle may have hidden the beats

    kind = "cardiac"
    sentence = "The mean heartbeat was subtracted at each beat ({})"
    needs = Needs(rate=2.2 * _QRS_BAND[1], seconds=10, unbroken=True, screening=True)

    def apply(self, chunk: ChunkSignal) -> Change | None:
        if self.is_second_try and ("muscle" not in chunk.removed or self.kind in chunk.removed):
            return None
        (_, usable, typical_power), detections = chunk.screening, Detections()
        given = chunk.scalp, usable, _ecg_beats(chunk), typical_power
        heart = find_heartbeat(chunk.bands, *given)
        if heart and _is_locked(heart.beats, chunk.events, chunk.sfreq):
            heart = find_heartbeat(Bands(chunk.without_responses(), chunk.sfreq, BRAIN_TOP), *given)
            if heart and _is_locked(heart.beats, chunk.events, chunk.sfreq):
                heart = heart._replace(doubt="they are locked to the recording's events")
        if not heart:
            return None
        if heart.doubt:
            text = f"Regular sharp beats might be the heart's, but were kept, since {heart.doubt}."
            detections.messages[Note(f"{text} Compare them with an ECG.", "heartbeat")] += 1
            return Change(detections=detections)
        detections.count(self.kind, "{:.0f} heartbeats", len(chunk.core_samples(heart.beats)))
        sources = _at_each_beat(heart.shapes, heart.beats, chunk.n_samples, chunk.sfreq)
        return Change(sources, detections, heart.topographies)


def _is_locked(beats: Array, events: Events, sfreq: float) -> bool:
    """Whether many of the beats lie at one and the same lag from an event."""
    lags = beats[:, None] - events.onsets[np.abs(events.onsets - beats.mean()) < beats[-1]]
    lags = np.sort(lags[np.abs(lags) < _AFTER_SECONDS * sfreq])
    width = max(2, round(_LOCKING_SECONDS * sfreq))
    alike = np.searchsorted(lags, lags + width, side="right") - np.arange(len(lags))
    by_chance = len(lags) * (width + 1) / (2 * _AFTER_SECONDS * sfreq)
    return bool(alike.max(initial=0) - by_chance > _MOST_LOCKED * len(beats))


def _ecg_beats(chunk: ChunkSignal) -> Beats | None:
    """The beats of the clearest ECG channel, in the chunk's samples."""
    (start, stop), heard = chunk.place.span, []
    for pick, channel in enumerate(chunk.recording.channels):
        if channel.kind != "ecg" or channel.bad or channel.sfreq < _LEAST_ECG_RATE:
            continue
        ratio = channel.sfreq / chunk.sfreq
        lead = read_centred(chunk.recording, [pick], (round(start * ratio), round(stop * ratio)))[0]
        lead = Bands(lead, channel.sfreq).signal(*_ECG_BAND)
        beats = find_beats(lead, [(0, lead.shape[1])], channel.sfreq)[0]
        if beats.regularity > 0:
            heard.append(beats._replace(samples=np.rint(beats.samples / ratio).astype(int)))
    return max(heard, key=lambda beats: beats.regularity, default=None)


def find_heartbeat(
    bands: Bands, scalp: Scalp, usable: Array, ecg_beats: Beats | None, typical_power: float
) -> _Heart | None:
    """The heartbeat, if one is worth subtracting. `ecg_beats` are an ECG channel's."""
    sfreq = bands.sfreq
    stride = stride_for(125, sfreq)
    rate = sfreq / stride
    sharp = calmed(bands.shared(*_QRS_BAND, stride), rate)
    whitener, colour = whitening(sharp)
    white = whitener.astype(np.float32) @ sharp
    if ecg_beats is None:
        beats = search(white, starts(colour, scalp, usable), rate)
    else:
        beats = ecg_beats._replace(samples=np.rint(ecg_beats.samples / stride).astype(int))
    if beats is None or len(beats.samples) < _LEAST_BEATS or not _RATES[0] < beats.rate < _RATES[1]:
        return None
    directions = locked_directions(white, beats.samples, rate)
    if not directions.size:
        return None
    samples = (
        ecg_beats.samples
        if ecg_beats
        else aligned(
            bands.signal(*_QRS_BAND, rows=directions[:, :1].T @ whitener)[0],
            beats.samples * stride,
            stride,
            sfreq,
        )
    )
    topographies = colour @ directions
    shapes = _mean_beats(bands, topographies, samples)
    qrs = (topographies @ shapes)[:, around(QRS_SECONDS, sfreq) + round(_BEFORE_SECONDS * sfreq)]
    size = np.abs(qrs - qrs.mean(axis=0)).max() / np.sqrt(typical_power)
    if size < _LEAST_SIZE:
        return None
    is_confirmed = ecg_beats is not None and ecg_beats.regularity >= LEAST_REGULARITY
    doubt = "" if is_confirmed else _doubt(topographies @ shapes, size, scalp, usable, sfreq)
    return _Heart(topographies.astype(np.float32), shapes, samples, beats.rate, doubt)


def _mean_beats(bands: Bands, topographies: Array, beats: Array) -> Array:
    """(topographies, samples of one beat).

    Each band counts as far as it stands above its own noise.
    """
    sfreq, shapes = bands.sfreq, []
    offsets = np.arange(-round(_BEFORE_SECONDS * sfreq), round(_AFTER_SECONDS * sfreq))
    for low, high in _BANDS:
        weighted = np.linalg.solve(regularised(bands.products(low, high), 1e-2), topographies)
        filters = np.linalg.solve(topographies.T @ weighted, weighted.T)
        cut = epochs(bands.signal(low, high, rows=filters), beats, offsets)
        weights = _own_share(beats, sfreq, offsets)[
            (beats + offsets[0] >= 0) & (beats + offsets[-1] < bands.n_samples)
        ]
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


def _at_each_beat(shapes: Array, beats: Array, n_samples: int, sfreq: float) -> Array:
    offsets = np.arange(shapes.shape[1]) - round(_BEFORE_SECONDS * sfreq)
    samples, shares = beats[:, None] + offsets, _own_share(beats, sfreq, offsets)
    inside = (samples >= 0) & (samples < n_samples)
    rows = [np.bincount(samples[inside], (shares * shape)[inside], n_samples) for shape in shapes]
    return np.array(rows, np.float32)


def _doubt(beat: Array, size: float, scalp: Scalp, usable: Array, sfreq: float) -> str:
    """Why a mean beat (channels, samples) might come from the brain; empty if it cannot."""
    known = usable & scalp.gradients.any(axis=1)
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

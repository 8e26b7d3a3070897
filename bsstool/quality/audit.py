"""A look at what each stage subtracts, by plain measures that owe nothing to its decisions.

The subtracted signal is cut into windows, and each large one is asked:

- `topography`: does its waveform stay behind in the cleaned channels? The eyes are subtracted with
  their whole field. Of a source in the brain, only the part that looks like that field is taken.
- `rhythm`: is it a rhythm, or lasting waves to both sides? The eyes and bad contacts make neither.
- `spectrum`: does it lie where that artifact has no power?
- `spikes`: does it hold waves that are briefer than the lids or the eyes can move?
- `added`: is a channel far larger afterwards than it was before?
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.marks import AUDIT, INTERPOLATED, Mark
from bsstool.cleaning.stage import Change, Stage
from bsstool.numerics.arrays import (
    Array,
    Span,
    joined,
    mask_of,
    median,
    moving_mean,
    peaks_above,
    runs,
    windows,
)

_RATE = 32  # Hz, at which the signals are looked at
_DRIFT_SECONDS = 0.5  # half the window whose mean is taken out
_WINDOW_SECONDS = 3.0
_LEAST_SIZE = 1.0  # of the subtracted RMS in its largest channel, in SDs of a typical channel
_MOST_LEFT, _MOST_EXPLAINED = 0.8, 0.4  # beside the subtracted field; and of the cleaned power
_MOST_RHYTHM, _LONGEST_CYCLE = 0.65, 0.8  # autocorrelation after one cycle; and its seconds
_MOST_STEP_KURTOSIS = 5.0  # Gaussian waves have 3
_RHYTHM_SIZE = 2.5  # as `_LEAST_SIZE`
# Too fast for the eyes: above so many Hz, this share of the power, at this size.
_TOO_FAST = ((3.5, 0.5, 4.0), (6.0, 0.45, 2.0))
_MOST_GROWTH, _LEAST_ADDED = 4.0, 3.0  # of a channel's power; and in typical SDs
# A spike falls off on both sides within the first of these seconds, by a size as above, and by this
# share of all that happens within the second. The volunteers' eyes give at most four in a chunk.
_SPIKE_SECONDS, _SPIKE_SIZE, _SPIKE_SHARE, _LEAST_SPIKES = (0.03, 0.16), 8.0, 0.6, 5
_UNTRUE_CONTACTS = tuple(INTERPOLATED + kind for kind in ("loose", "noisy"))


class _Windows:
    """The large windows of what was subtracted. Signals are (windows, channels, samples)."""

    def __init__(self, chunk: ChunkSignal, change: Change) -> None:
        assert change.artifact is not None
        stride = max(1, round(chunk.sfreq / _RATE))
        self.rate, length = chunk.sfreq / stride, round(_WINDOW_SECONDS * chunk.sfreq / stride)

        def slow(signal: Array) -> Array:
            thinned = windows(signal, stride) @ np.full(stride, 1 / stride, np.float32)

            parts = np.split(thinned, [start // stride for start, _ in chunk.pieces[1:]], axis=1)
            half = round(_DRIFT_SECONDS * self.rate)
            parts = [part - moving_mean(part, half) for part in parts if part.size]
            return np.hstack(parts, dtype=np.float32)

        def referenced(signal: Array) -> Array:
            if len(signal) > 3 and not any(channel.minus for channel in chunk.recording.channels):
                signal -= signal[chunk.screening.usable].mean(axis=0)
            return windows(signal, length).swapaxes(0, 1)

        sources, topographies = slow(change.artifact), change.topographies
        subtracted = referenced(sources if topographies is None else topographies @ sources)
        after = referenced(slow(chunk.signal)) - subtracted
        self.largest_row = int(np.vecdot(subtracted, subtracted).sum(axis=0).argmax())
        self.typical_sd = np.sqrt(np.median(median(np.vecdot(after, after).T)) / length)
        self.sizes = np.sqrt(np.vecdot(subtracted, subtracted).max(axis=1) / length)
        chosen = np.flatnonzero(self.sizes > _LEAST_SIZE * self.typical_sd)
        self.subtracted, self.after, self.sizes = (
            subtracted[chosen],
            after[chosen],
            self.sizes[chosen],
        )
        self.spans = np.column_stack([chosen, chosen + 1]) * length * stride
        contacts = (m.span for m in change.detections.marks if m.label in _UNTRUE_CONTACTS)
        self.has_bad_contact = mask_of(contacts, chunk.n_samples)[self.spans.sum(axis=1) // 2]

    @cached_property
    def main_source(self) -> tuple[Array, Array]:
        """Each window's largest source: (windows, channels), and (windows, samples) of norm 1."""
        rows = np.vecdot(self.subtracted, self.subtracted).argmax(axis=1)
        time_course = self.subtracted[np.arange(len(rows)), rows]
        for _ in range(2):
            time_course = np.vecmat(np.matvec(self.subtracted, time_course), self.subtracted)
            time_course /= np.linalg.norm(time_course, axis=1, keepdims=True) + 1e-30
        return np.matvec(self.subtracted, time_course), time_course


def _stays_behind(cut: _Windows) -> Array:
    field, time_course = cut.main_source
    left = np.matvec(cut.after, time_course)
    beside = left - field * (np.vecdot(left, field) / np.vecdot(field, field))[:, None]
    power = np.vecdot(beside, beside)
    is_large = power > _MOST_LEFT**2 * np.vecdot(field, field)
    return is_large & (power > _MOST_EXPLAINED * np.vecdot(cut.after, cut.after).sum(axis=1))


def _repeats(cut: _Windows) -> Array:
    time_course = cut.main_source[1]
    length, most = time_course.shape[1], int(cut.rate * _LONGEST_CYCLE)
    products = np.fft.irfft(np.abs(np.fft.rfft(time_course, 2 * length)) ** 2)[:, :most]
    correlation = products / (1 - np.arange(most) / length)
    after_dip = np.minimum.accumulate(correlation, axis=1) < 0
    return (correlation * after_dip).max(axis=1) > _MOST_RHYTHM


def _is_rhythm(cut: _Windows) -> Array:
    """A run of blinks repeats too, but each of them points the same way, and stands out."""
    time_course = cut.main_source[1]
    length = time_course.shape[1]
    skewness = np.abs(np.vecdot(time_course**2, time_course)) * np.sqrt(length)
    repeats = _repeats(cut) & (skewness < 0.8)
    is_large = cut.sizes > _RHYTHM_SIZE * cut.typical_sd
    steps = np.diff(time_course) ** 2  # saccades go to both sides too, but in jumps
    is_smooth = np.vecdot(steps, steps) * length < _MOST_STEP_KURTOSIS * steps.sum(axis=1) ** 2
    has_no_events = (
        is_large & (skewness < 0.5) & (np.vecdot(time_course**2, time_course**2) * length < 3)
    )
    repeats, has_no_events = repeats & (is_smooth | (skewness > 0.3)), has_no_events & is_smooth
    return is_large & repeats | has_no_events & (has_no_events.sum() > 1)


def _is_fast(cut: _Windows) -> Array:
    time_course = cut.main_source[1]
    taper = np.hanning(time_course.shape[1])
    power = np.abs(np.fft.rfft(time_course * taper)) ** 2
    # A blink at the window's edge is not in that spectrum, so it must not count in the size.
    sizes = cut.sizes * np.sqrt(np.minimum(1, time_course**2 @ taper**2 / np.mean(taper**2)))
    frequencies, total = np.fft.rfftfreq(time_course.shape[1], 1 / cut.rate), power.sum(axis=1)
    return np.logical_or.reduce(
        [
            (power[:, frequencies > hertz].sum(axis=1) > share * total)
            & (sizes > size * cut.typical_sd)
            for hertz, share, size in _TOO_FAST
        ]
    )


def _is_slow(cut: _Windows) -> Array:
    """Whether a stage of the fast bands subtracts more under 13 Hz than it leaves there."""
    return cut.sizes**2 > 2 * np.vecdot(cut.after, cut.after).max(axis=1) / cut.after.shape[2]


def _adds(cut: _Windows) -> Array:
    before = cut.after + cut.subtracted
    power, least = np.vecdot(cut.after, cut.after), (_LEAST_ADDED * cut.typical_sd) ** 2
    limit = _MOST_GROWTH * np.vecdot(before, before) + least * before.shape[2]
    return (power > limit).any(axis=1)


def _spikes(chunk: ChunkSignal, change: Change, cut: _Windows) -> list[Span]:
    """Sought at the full rate, since beside a blink they weigh nothing in a window."""
    assert change.artifact is not None
    fields = np.eye(len(chunk.signal)) if change.topographies is None else change.topographies
    weights = fields[cut.largest_row] - fields.mean(axis=0) * (len(fields) > 3)
    near, far = (max(1, round(seconds * chunk.sfreq)) for seconds in _SPIKE_SECONDS)
    signal = moving_mean(weights.astype(np.float32) @ change.artifact, round(near / 5))
    rise, fall = signal[near:-near] - signal[: -2 * near], signal[near:-near] - signal[2 * near :]
    heights = np.minimum(np.abs(rise), np.abs(fall)) * (rise * fall > 0)
    peaks = peaks_above(heights, _SPIKE_SIZE * cut.typical_sd, far)
    around = signal.take(peaks[:, None] + near + np.arange(-far, far + 1), mode="clip")
    peaks = peaks[heights[peaks] > _SPIKE_SHARE * np.ptp(around, axis=1)] + near
    found = [(max(0, peak - far), min(peak + far, len(signal))) for peak in peaks.tolist()]
    return joined(found) if len(found) >= _LEAST_SPIKES else []


def _hum_added(chunk: ChunkSignal, hum: Array) -> list[Span]:
    """Mains lies above the rate of the windows, so it is checked at the full one."""
    length = round(chunk.sfreq)
    before, subtracted = windows(chunk.signal, length), windows(hum, length)
    power = np.vecdot(before, before)
    growth = np.vecdot(subtracted, subtracted) - 2 * np.vecdot(subtracted, before)
    has_grown = (growth > (_MOST_GROWTH - 1) * np.maximum(power, np.median(power))).any(axis=0)
    return [(start * length, stop * length) for start, stop in runs(has_grown)]


# By the stage's kind, the checks that its subtraction must pass. Any other kind must add nothing.
_CHECKS: dict[str, dict[str, Callable[[_Windows], Array]]] = {
    "ocular": {
        "topography": _stays_behind,
        "rhythm": _is_rhythm,
        "spectrum": _is_fast,
        "added": _adds,
    },
    "electrode": {"rhythm": lambda cut: _repeats(cut) & cut.has_bad_contact},
    "cardiac": {"topography": _stays_behind, "added": _adds},
    "muscle": {"spectrum": _is_slow, "added": _adds},
}


def audit(stage: Stage, chunk: ChunkSignal, change: Change) -> list[Mark]:
    """A mark for each span in which what the stage subtracts fails a check."""
    if change.artifact is None or chunk.n_samples < (_WINDOW_SECONDS + 0.5) * chunk.sfreq:
        return []
    if stage.kind == "mains":
        return [Mark(span, f"{AUDIT}mains_added") for span in _hum_added(chunk, change.artifact)]
    cut, checks = _Windows(chunk, change), _CHECKS.get(stage.kind, {"added": _adds})
    failed = {
        name: joined(map(tuple, cut.spans[check(cut)].tolist()))
        for name, check in (checks.items() if len(cut.spans) else ())
    }
    if stage.kind == "ocular":
        failed["spikes"] = _spikes(chunk, change, cut)
    return [Mark(span, f"{AUDIT}{stage.kind}_{name}") for name in failed for span in failed[name]]

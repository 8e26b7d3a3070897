"""Finding the spans in which an electrode is flat, clipped, loose, noisy or popping.

A source in the brain reaches the neighbouring electrodes with the same waveform, however focal it
is. A fault does not. So a large signal is a fault only if the neighbours are seen not to share it,
and if its waveform is that of a fault too.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bsstool.cleaning.bands import Bands, stride_for
from bsstool.cleaning.chunk_signal import Fault
from bsstool.cleaning.scalp import Scalp
from bsstool.numerics.arrays import (
    Array,
    Span,
    joined,
    mask_of,
    median,
    peaks_above,
    robust_sd,
    runs,
    spans,
    window_power,
    windows,
)

_BANDS = {"slow": (0.5, 4.0), "middle": (4.0, 13.0), "fast": (13.0, 45.0)}  # Hz
_WINDOW_SECONDS = 0.5
_DEAD_SHARE = 2e-3  # of a typical channel's power: an amplifier's own noise
# A channel's own power, which its neighbours lack, as a multiple of that of a typical channel:
_SUSPECT, _LOOSE = 8.0, 25.0  # in a window, and in the median over a fault
_NOISY = {"slow": 1.5, "middle": 4.0, "fast": 25.0}  # muscle leaves the slow bands alone
_LOOSE_SIZE = 6.0  # the same, over the whole power of a typical channel
_LEAST_WINDOWS, _LONGEST_PAUSE = 6, 10  # of a lasting fault, and within one
_MOST_OF_CHUNK = 0.7  # a fault that lasts longer is taken to last throughout
# The share of a channel's own signal that a neighbour may have. The narrowest cortical patches
# give 0.15 or more on the 10-20 system.
_MOST_SHARED = 0.1
_MOST_RHYTHM = 0.6  # autocorrelation after one cycle
_MOST_IN_A_PEAK = 0.7  # of the power at 13–45 Hz, in 6 Hz; noise has about 0.5, a rhythm over 0.9
_POP_RISE_SECONDS = 0.012  # a spike takes 0.02 or more
_POP_JUMP, _POP_SIZE = 8.0, 7.0  # times the SD of the channel's own steps, and of its signal
_LONE_POP_SIZE = 4.0  # its power, over that of the smallest pop
_POP_HOLD_SECONDS, _LONGEST_POP_SECONDS = 0.04, 3.0
_CACHED_VALUES = 1 << 15


@dataclass
class Survey:
    """A chunk in three bands, each at a rate that holds it."""

    bands: Bands
    scalp: Scalp
    alive: Array

    def __post_init__(self) -> None:
        sfreq = self.bands.sfreq
        self.strides = {name: stride_for(2.4 * high, sfreq) for name, (_, high) in _BANDS.items()}
        self.signals = {
            name: self.bands.shared(*_BANDS[name], self.strides[name]) for name in _BANDS
        }
        widest = self.strides["slow"]
        self.window = widest * max(1, round(_WINDOW_SECONDS * sfreq / widest))  # samples
        self.count = self.bands.n_samples // self.window
        self.is_alive = windows(self.alive, self.window).all(axis=1)

    def power(self, name: str, signal: Array) -> Array:
        """(rows, windows), of a signal at the rate of the band called `name`."""
        return window_power(signal, self.window // self.strides[name])[:, : self.count]

    def usual(self, power: Array) -> float:
        """The median over channels and time."""
        return float(median(median(power[:, self.is_alive]))) + 1e-30

    @cached_property
    def channel_power(self) -> Array:
        """(channels, windows) at 0.5–45 Hz, in the reference of the file."""
        return np.sum([self.power(name, value) for name, value in self.signals.items()], axis=0)

    @cached_property
    def typical_power(self) -> float:
        """A typical channel's power in µV². Sizes are judged against it, whatever the unit."""
        return self.usual(self.channel_power)

    @cached_property
    def neighbours(self) -> Array:
        return self.scalp.neighbours(self.signals["middle"])

    @cached_property
    def own(self) -> dict[str, Array]:
        """Each channel less the median of its neighbours, which one fault cannot move."""
        return {name: _less_neighbours(x, self.neighbours) for name, x in self.signals.items()}

    @cached_property
    def excess(self) -> dict[str, Array]:
        """(channels, windows): the power of `own`, over that of a typical channel."""
        powers = {name: self.power(name, signal) for name, signal in self.own.items()}
        return {name: power / self.usual(power) for name, power in powers.items()}


def _less_neighbours(signal: Array, neighbours: Array) -> Array:
    own = np.empty(signal.shape, signal.dtype)
    for start, stop in spans(0, len(signal), 1 + _CACHED_VALUES // signal.shape[1]):
        around = _median_of_five(signal[neighbours[start:stop].T])
        np.subtract(signal[start:stop], around, out=own[start:stop])
    return own


def _median_of_five(rows: Array) -> Array:
    a, b, c, d, e = rows
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e))


def dead_faults(signal: Array, survey: Survey) -> list[Fault]:
    """Channels that hold nothing but the amplifier's noise while the others are active."""
    power = survey.channel_power
    most = _DEAD_SHARE * np.minimum(median(power.T), survey.typical_power)
    is_dead = (power < most) & survey.is_alive
    for row in np.flatnonzero(is_dead.any(axis=1)):  # the bands ring for seconds after a step
        is_dead[row] |= (windows(signal[row], survey.window).var(axis=1) < most) & survey.is_alive
    return [
        Fault(row, _in_samples(survey, span), "flat")
        for row in np.flatnonzero(is_dead.any(axis=1)).tolist()
        for span in runs(is_dead[row], _LEAST_WINDOWS)
    ]


def _in_samples(survey: Survey, span: Span) -> Span:
    """A span of windows as samples, with one more window on each side."""
    start, stop = span if span[1] - span[0] < _MOST_OF_CHUNK * survey.count else (0, survey.count)
    last = survey.bands.n_samples if stop + 1 >= survey.count else (stop + 1) * survey.window
    return max(0, start - 1) * survey.window, last


def lasting_faults(survey: Survey) -> list[Fault]:
    """Loose electrodes, which wander slowly, and noisy ones, which hiss in every band."""
    faults = []
    for kind, band in (("loose", "slow"), ("noisy", "fast")):
        is_suspect = (survey.excess[band] > _SUSPECT) & survey.is_alive
        for row in np.flatnonzero(is_suspect.sum(axis=1) >= _LEAST_WINDOWS).tolist():
            cores = [s for s in joined(runs(is_suspect[row]), 1) if s[1] - s[0] >= _LEAST_WINDOWS]
            for start, stop in joined(runs(is_suspect[row], 2) + cores, _LONGEST_PAUSE):
                chosen = start + np.flatnonzero(mask_of(cores, survey.count)[start:stop])
                if len(chosen) < (stop - start) / 3:
                    continue
                sizes = {n: float(np.median(e[row, chosen])) for n, e in survey.excess.items()}
                is_fault = (
                    _is_loose(survey, row, chosen, sizes)
                    if kind == "loose"
                    else _is_noisy(survey, row, chosen, sizes)
                )
                if is_fault and _is_unshared(survey, band, row, chosen):
                    faults.append(Fault(row, _in_samples(survey, (start, stop)), kind, sizes[band]))
    return faults


def _is_noisy(survey: Survey, row: int, chosen: Array, sizes: dict[str, float]) -> bool:
    """Raised in every band, and broad at each moment. A seizure visits the bands in turn."""
    if not all(sizes[name] > least for name, least in _NOISY.items()):
        return False
    parts = windows(survey.own["fast"][row], survey.window // survey.strides["fast"])[chosen]
    power = np.sort(np.abs(np.fft.rfft(parts * np.hanning(parts.shape[1]))) ** 2)
    return bool(np.median(power[:, -3:].sum(axis=1) / power.sum(axis=1)) < _MOST_IN_A_PEAK)


def _is_loose(survey: Survey, row: int, chosen: Array, sizes: dict[str, float]) -> bool:
    """Large and slow, and without a rhythm."""
    slow, middle = (survey.power(n, survey.own[n][[row]])[0, chosen] for n in ("slow", "middle"))
    is_large = sizes["slow"] > _LOOSE and np.median(slow) > _LOOSE_SIZE * survey.typical_power
    if not is_large or np.median(middle / slow) > 2:
        return False
    length = survey.window // survey.strides["slow"]
    parts = windows(
        windows(survey.own["slow"][row], length)[chosen].ravel(), _LEAST_WINDOWS * length
    )
    products = np.fft.irfft(np.abs(np.fft.rfft(parts, 2 * parts.shape[1])) ** 2)[:, : 2 * length]
    correlation = products / products[:, :1] / (1 - np.arange(2 * length) / parts.shape[1])
    after_dip = np.minimum.accumulate(correlation, axis=1) < 0
    return bool(np.median((correlation * after_dip).max(axis=1)) < _MOST_RHYTHM)


def _is_unshared(survey: Survey, band: str, row: int, chosen: Array) -> bool:
    """Whether the neighbours are seen not to follow a channel's own signal in these windows."""
    length = survey.window // survey.strides[band]
    own = windows(survey.own[band][row], length)[chosen]
    others = windows(survey.signals[band], length)[:, chosen]
    shares = np.vecdot(others, own) / np.vecdot(own, own)
    shares -= np.median(shares, axis=0)
    if abs(np.median(shares[row]) - 1) > 2 * _MOST_SHARED:  # it is the neighbours that are large
        return False
    shares = shares[survey.neighbours[row]]
    shared = np.median(shares, axis=1)
    doubt = 1.25 * robust_sd(shares - shared[:, None]) / np.sqrt(len(chosen))
    is_seen_sharing = np.abs(shared) - 2 * doubt > _MOST_SHARED
    return not is_seen_sharing.any() and (np.abs(shared) + doubt < _MOST_SHARED).sum() >= 3


def pop_faults(signal: Array, survey: Survey) -> list[Fault]:
    """Sudden steps in one channel that die away slowly."""
    sfreq = survey.bands.sfreq
    stride = stride_for(200, sfreq)
    thinned, rate = signal[:, ::stride], sfreq / stride
    lag = max(1, int(_POP_RISE_SECONDS * rate))
    jumps = thinned[:, lag:] - thinned[:, :-lag]
    usual_jumps = robust_sd(jumps[:, :: max(1, jumps.shape[1] // 1000)])
    least = np.maximum(_POP_JUMP * usual_jumps, _POP_SIZE * np.sqrt(survey.typical_power))
    np.abs(jumps, out=jumps)
    faults = []
    for row in np.flatnonzero(jumps.max(axis=1) > least).tolist():
        near = survey.neighbours[row]
        starts = peaks_above(jumps[row], least[row], 0.05 * rate)
        steps = thinned[:, starts + lag] - thinned[:, starts]
        steps -= median(steps.T)
        sizes = np.abs(steps[row])
        is_apart = np.abs(steps[near]) < _MOST_SHARED * sizes + 3 * usual_jumps[near, None]
        is_alone = is_apart.sum(axis=0) >= len(near) - 1
        is_alone &= np.abs(steps[near].mean(axis=0)) <= 0.15 * sizes
        if not is_alone.any():
            continue
        own = thinned[row] - _median_of_five(thinned[near])
        starts = starts[is_alone]
        for start in starts[_holds_its_level(own, starts, lag, rate)].tolist():
            stop = _end_of_pop(own, start, lag, rate)
            span = max(0, start - 2 * lag) * stride, min(stop * stride, signal.shape[1])
            if survey.alive[slice(*span)].all():
                faults.append(Fault(row, span, "pop", float(jumps[row, start] / least[row]) ** 2))
    # A popping electrode pops again. One small step is not worth a measurement.
    counts = Counter(fault.row for fault in faults)
    return [fault for fault in faults if counts[fault.row] > 1 or fault.size > _LONE_POP_SIZE]


def _after_steps(
    own: Array, starts: Array, lag: int, rate: float, count: int
) -> tuple[Array, Array]:
    """(steps, samples): a channel just before each step, and for `count` samples after it.

    Both count from the level before, in units of the step.
    """
    offsets = np.arange(-lag - round(_POP_HOLD_SECONDS * rate), 1 - lag), lag + np.arange(count)
    before, after = (own.take(starts[:, None] + item, mode="clip") for item in offsets)
    level, jumps = before.mean(axis=1, keepdims=True), (own[starts + lag] - own[starts])[:, None]
    jumps = np.where(jumps, jumps, np.inf)
    return (before - level) / jumps, (after - level) / jumps


def _holds_its_level(own: Array, starts: Array, lag: int, rate: float) -> Array:
    """(steps,): false where a step rises or falls as a spike does."""
    short = round(_POP_HOLD_SECONDS * rate)
    before, after = _after_steps(own, starts, lag, rate, 2 * short)
    holds = (after[:, short // 2 : 3 * short // 2].mean(axis=1) > 0.45) & (after.min(axis=1) > 0)
    is_sudden = (after.max(axis=1) <= 1.5) & (np.ptp(before, axis=1) <= 0.4)
    return holds & is_sudden & (starts + lag + 2 * short <= len(own))


def _end_of_pop(own: Array, start: int, lag: int, rate: float) -> int:
    """The sample by which a step has died away."""
    short = round(_POP_HOLD_SECONDS * rate)
    count = min(round(_LONGEST_POP_SECONDS * rate), len(own) - start - lag)
    (time_course,) = _after_steps(own, np.array([start]), lag, rate, count)[1]
    time_constant = int(np.argmax(np.append(time_course, 0) < time_course[:short].max() / np.e))
    return start + lag + min(count, 5 * time_constant + 2 * short)

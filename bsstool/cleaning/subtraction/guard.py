"""The last guard: it looks at what is about to be subtracted, whatever the labels say.

One component can hold both blinks and a seizure. So each moment of the estimate is judged again,
and where it does not behave as its artifact does, the recording is left alone.
"""

from typing import NamedTuple

import numpy as np

from bsstool.numerics.arrays import (
    Array,
    Span,
    joined,
    mask_of,
    mirrored,
    moving_mean,
    runs,
    summed_power,
    widened,
)
from bsstool.prepare.filters import fast_length

BAND = (0.7, 32.0)  # Hz
_EVENT_SECONDS, _RUN_SECONDS = 0.15, 1.0  # half the windows: of one event, and of a run of them
_QUIET_SHARE = 0.3  # the quantile that counts as the usual power
_HEAD_RISE = 2.5  # of the rest of the head's power; blinks leave it at 0.9–1.5
_MOST_FOLLOWING = 0.6  # power that follows the estimate in the rest of the head, over its own
_MOST_RHYTHM = 0.55  # autocorrelation after one cycle
_LONGEST_CYCLE = 0.7  # seconds
_RHYTHM_RISE = 5.0  # of the estimate's power, for a rhythm to be more than background
_BLINK_RISE = 7.0  # of an event's power over that of the run around it
_NOTABLE_SHARE = 0.5  # of the head's usual power, for a span to be worth a warning
_MUSCLE_DENSITY = 5.0  # the most that a band may have, over the density at 32–64 Hz


class Verdict(NamedTuple):
    gate: Array  # (samples,): 1 where the estimate may be subtracted, 0 where not
    doubts: list[Span]  # where it was large, and is refused


def judge_eyes(rest: Array, estimate: Array, rate: float) -> Verdict:
    """The estimate and the `rest` of the head, in `BAND`; each along any orthonormal axes.

    The eyes do not oscillate, and the rest of the head does not move in step with them.
    """
    event, run = max(1, round(_EVENT_SECONDS * rate)), round(_RUN_SECONDS * rate)
    own, others = (summed_power(x) for x in (estimate, rest))
    courses = _main_courses(estimate)
    own_run, others_run = moving_mean(own, run), moving_mean(others, run)
    usual = np.quantile(others_run, _QUIET_SHARE)
    is_shared = (others_run > _HEAD_RISE * usual) & (
        _following(rest, courses, run) > _MOST_FOLLOWING * own_run
    )
    own_event = moving_mean(own, event)
    around = _running_median(own_event, 2 * run)
    is_raised = around > max(_RHYTHM_RISE * np.quantile(own_event, _QUIET_SHARE), 0.1 * usual)
    is_rhythm = widened(is_raised & (_rhythm(courses, run, rate) > _MOST_RHYTHM), run // 2)
    is_refused = mask_of(joined(runs(is_shared | is_rhythm), run), len(own))
    is_blink = (own_event > _BLINK_RISE * around) & (own_event > moving_mean(others, event) / 2)
    is_refused &= ~widened(is_blink, event)
    notable = [
        s for s in runs(is_refused, run // 2) if own[slice(*s)].mean() > _NOTABLE_SHARE * usual
    ]
    return Verdict(
        1 - moving_mean(widened(is_refused, event // 2), max(1, event // 2)), joined(notable, run)
    )


def _main_courses(estimate: Array) -> Array:
    """(2, samples): the estimate along its principal axes, which are up and sideways."""
    axes = np.linalg.eigh((estimate @ estimate.T).astype(np.float64))[1][:, -2:]
    return axes.T.astype(np.float32) @ estimate


def _following(rest: Array, courses: Array, half: int) -> Array:
    """(samples,): the power of the rest that moves in step with the courses, in running windows."""
    step = max(1, half // 4)
    count = rest.shape[1] // step
    rest, cut = (x[:, : count * step].reshape(len(x), count, step) for x in (rest, courses))
    products = moving_mean((rest.swapaxes(0, 1) @ cut.transpose(1, 2, 0)).transpose(1, 2, 0), 4)
    power = moving_mean(np.vecdot(cut, cut), 4)
    following = (
        (products**2).sum(axis=0) / (power + 1e-30) * power / (power.sum(axis=0) + 1e-30)
    ).sum(axis=0) / step
    return np.interp(np.arange(courses.shape[1]), step * (np.arange(count) + 0.5), following)


def _sliding(signal: Array, half: int) -> tuple[Array, Array]:
    """Windows (…, windows, 2·half + 1) a quarter of `half` apart, and their centres."""
    step = max(1, half // 4)
    padded = mirrored(signal, half, half)
    views = np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1, axis=-1)
    return views[..., ::step, :], np.arange(0, signal.shape[-1], step)


def _running_median(signal: Array, half: int) -> Array:
    views, centres = _sliding(signal, half // 2 + half // 4)
    return np.interp(np.arange(len(signal)), centres, np.median(views[:, ::4], axis=1))


def _rhythm(courses: Array, half: int, rate: float) -> Array:
    """(samples,): the highest autocorrelation after its first dip below 0, in running windows."""
    views, centres = _sliding(courses, half)
    length, longest = views.shape[-1], round(_LONGEST_CYCLE * rate)
    padded = np.zeros((*views.shape[:2], 2 * fast_length((length + longest + 1) // 2)), np.float32)
    padded[..., :length] = views
    spectra = np.fft.rfft(padded, norm="ortho")
    products = np.fft.irfft((spectra * spectra.conj()).sum(axis=0), norm="ortho")[:, :longest]
    correlation = products / (products[:, :1] + 1e-30) / (1 - np.arange(longest) / length)
    highest = (correlation * (np.minimum.accumulate(correlation, axis=1) < 0)).max(axis=1)
    return np.interp(np.arange(courses.shape[1]), centres, highest)


def muscle_gate(density: Array, top_density: Array) -> Array:
    """How much of a band may go as muscle, from its power per Hz and that at 32–64 Hz.

    Muscle is broad in band. What stands far above its top band is a rhythm or a spike.
    """
    return np.minimum(1, _MUSCLE_DENSITY * top_density / (density + 1e-30)) ** 2

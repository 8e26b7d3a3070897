"""Pulses, glitches and steps. They are marked and stay, and nothing else gets to see them.

No brain and no muscle moves most electrodes by several SDs within two milliseconds. A stimulator,
a glitch in the transmission, or the joint of two recordings does. Every filter would spread such an
edge, so it is bridged in the signal that is worked on, and is back in the file that is written.
So is time in which nothing is recorded, such as the zeros that fill a file's last record.
"""

import numpy as np

from bsstool.cleaning.marks import PULSE, STEP, Mark
from bsstool.cleaning.mending.work import Work
from bsstool.numerics.arrays import Array, Span, joined, peaks_above, robust_sd, runs, widened

_RISE_SECONDS = 0.002  # an epileptic spike takes ten times as long
_WATCHED = 16  # channels, of which a third must jump
# These four are from trials on all the real recordings, none of whose spikes or heartbeats pass.
_LEAST_JUMP = 10.0  # times the usual jump of each channel
_LEAST_RISE = 8.0  # times the jumps around it, which a burst of muscle raises
_LEAST_SIZE = 4.0  # times a typical channel's SD
_LEAST_ABRUPTNESS = 0.65  # the largest jump, over the whole excursion nearby
_NEARBY_SECONDS = 0.05
_LONGEST_SECONDS = 0.1  # of a pulse, with its ringing


def set_aside(work: Work) -> None:
    """Bridge the chunk's dead time, pulses and steps, and mark the last two."""
    for span in runs(~work.alive):
        edges = [work.signal[:, i] for i in (span[0] - 1, span[1]) if 0 <= i < len(work.alive)]
        if edges:
            work.set_aside(work.signal[:, slice(*span)] - np.mean(edges, axis=0)[:, None], span[0])
    is_edge = np.isin(np.arange(len(work.alive)), [start for start, _ in work.pieces[1:]])
    is_unsound = widened(~work.alive | is_edge, 2)
    for span in find_abrupt(work.signal, work.sfreq):
        if not is_unsound[slice(*span)].any():
            _bridge(work, span)


def find_abrupt(signal: Array, sfreq: float) -> list[Span]:
    """The spans of `signal` (channels, samples) that begin with a jump in many channels at once."""
    lag, nearby = max(1, round(_RISE_SECONDS * sfreq)), max(3, round(_NEARBY_SECONDS * sfreq))
    watched, second = signal[:: -(-len(signal) // _WATCHED)], round(sfreq)
    if watched.shape[1] < 2 * second:
        return []
    jumps = np.abs(watched[:, lag:] - watched[:, :-lag])
    usual = robust_sd(jumps[:, :: 1 + jumps.shape[1] // 1000])[:, None]
    relative = jumps / np.maximum(usual, 0.3 * np.median(usual) + 1e-20)
    if not ((relative > _LEAST_JUMP).sum(axis=0) > len(watched) // 3).any():
        return []
    shared, found = np.sort(relative, axis=0)[-1 - len(watched) // 3], []
    for peak in peaks_above(shared, _LEAST_JUMP, nearby).tolist():
        around = slice(max(0, peak - second // 2), peak + second // 2)
        level = float(np.median(shared[max(0, peak - 3 * nearby) : peak + 3 * nearby]))
        row = int(jumps[:, peak].argmax())
        excursion = np.ptp(watched[row, max(0, peak - nearby) : peak + lag + nearby])
        halves = watched[:, around.start : peak + 1], watched[:, peak + lag : around.stop]
        typical_sd = min(np.median(robust_sd(x - np.median(x, axis=1)[:, None])) for x in halves)
        is_abrupt = jumps[row, peak] > max(_LEAST_ABRUPTNESS * excursion, _LEAST_SIZE * typical_sd)
        if is_abrupt and shared[peak] > _LEAST_RISE * level:
            first = max(0, peak - nearby)
            is_raised = shared[first : peak + round(_LONGEST_SECONDS * sfreq)] > 4 * level
            start, stop = next(s for s in joined(runs(is_raised), 2 * lag) if s[1] > peak - first)
            found.append((first + start + 1, min(first + stop + lag, signal.shape[1] - 1)))
    return joined(found)


def _bridge(work: Work, span: Span) -> None:
    """A line takes the span's place. Where the level stays changed, that is taken out as well."""
    (start, stop), signal = span, work.signal
    before, after = signal[:, [start - 1]], signal[:, [stop]]
    shift, excursion = after - before, np.ptp(signal[:, start - 1 : stop + 1], axis=1)
    rising = np.linspace(0, 1, stop - start + 2, dtype=np.float32)[1:-1]
    work.set_aside(signal[:, start:stop] - before - shift * rising, start)
    is_step = bool(np.linalg.norm(shift) > 0.5 * np.linalg.norm(excursion))
    if is_step:
        step = np.concatenate([np.zeros(start), rising, np.ones(signal.shape[1] - stop)])
        step -= np.linspace(0, 1, len(step))  # it must end at 0, where the next chunk takes over
        work.set_aside(shift * step.astype(np.float32))
    work.findings.marks.append(Mark((start - is_step, stop), STEP if is_step else PULSE))

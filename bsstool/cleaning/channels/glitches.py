"""Wrong samples, dropouts, pulses and steps. They are marked, and hidden from later stages.

No brain and no muscle moves an electrode by several SDs from one sample to the next and back, or
most electrodes within two milliseconds. A stimulator, a fault in the transmission, or the joint of
two recordings does. Every filter would spread such an edge, so it is bridged in the signal that is
worked on, and is back in the file that is written. So is time in which nothing is recorded, such
as the zeros that fill a file's last record.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.marks import DROPOUT, GLITCH, MISSING, PULSE, STEP, Mark
from bsstool.cleaning.stage import Change, Detections, Stage
from bsstool.numerics.arrays import Array, Span, joined, peaks_above, robust_sd, runs, widened

_RISE_SECONDS = 0.002  # an epileptic spike takes ten times as long
_WATCHED = 16  # channels, of which a third must jump
# These four are from trials on all the real recordings, none of whose spikes or heartbeats pass.
_LEAST_JUMP = 10.0  # times the usual jump of each channel
_LEAST_RISE = 8.0  # times the jumps around it, which a burst of muscle raises
_LEAST_SIZE = 4.0  # times a typical channel's SD
_LEAST_ABRUPTNESS = 0.65  # the largest jump, over the whole excursion nearby
_LEAST_ISOLATION = 4.0  # a single channel's jump, over the largest of its other steps nearby
_NEARBY_SECONDS = 0.05
_LONGEST_SECONDS = 0.1  # of a pulse, with its ringing


@dataclass(frozen=True)
class Glitches(Stage):
    longest_seconds: float = 0.5  # of a run of wrong samples in one channel
    least_jump: float = 15.0  # into it and out of it, in SDs of the channel's steps

    kind = "glitch"

    def apply(self, chunk: ChunkSignal) -> Change | None:
        signal, marks = chunk.signal, _missing(chunk)
        for start, stop in chunk.pieces:
            for first, last in runs(~chunk.alive[start:stop]):
                signal = _writable(signal, chunk)
                _draw_line(signal[:, start:stop], (first, last))
                if not _is_padding(chunk, (start + first, start + last)):
                    marks.append(Mark((start + first, start + last), DROPOUT))
        is_edge = np.zeros(chunk.n_samples, bool)
        is_edge[[start for start, _ in chunk.pieces[1:]]] = True
        is_unsound = widened(~chunk.alive | is_edge, 2)
        for span in find_abrupt(signal, chunk.sfreq):
            if not is_unsound[slice(*span)].any():
                signal = _writable(signal, chunk)
                marks.append(_bridge(signal, span))
        rows_of = defaultdict(list)
        for row, piece, span in self._wrong_samples(signal, chunk):
            signal = _writable(signal, chunk)
            _draw_line(
                signal[row : row + 1, slice(*piece)], (span[0] - piece[0], span[1] - piece[0])
            )
            rows_of[span].append(row)
        marks += [Mark(span, GLITCH, _some(rows, chunk)) for span, rows in rows_of.items()]
        stuck = [f for f in chunk.screening.stuck if f.row not in rows_of.get(f.span, ())]
        hidden = None if signal is chunk.signal else chunk.signal - signal
        screening = chunk.screening._replace(stuck=stuck)
        return Change(None, Detections(marks), hidden=hidden, screening=screening)

    def _wrong_samples(self, signal: Array, chunk: ChunkSignal) -> list[tuple[int, Span, Span]]:
        """Each row, piece and span that is entered by a lone jump, and left by its opposite.

        At an end of the piece, one such jump will do.
        """
        found, stride = [], 1 + chunk.n_samples // 500
        usual = robust_sd(signal[:, 1::stride] - signal[:, :-1:stride])
        usual = np.maximum(usual, 0.3 * np.median(usual))
        lag = max(1, round(_NEARBY_SECONDS * chunk.sfreq))
        typical_sd = np.median(robust_sd(signal[:, lag::stride] - signal[:, :-lag:stride]))
        limits = np.maximum(self.least_jump * usual, _LEAST_SIZE * typical_sd) + 1e-30
        joints = np.array([start - 1 for start, _ in chunk.pieces[1:]], int)
        for row, limit in enumerate(limits):
            steps = signal[row, 1:] - signal[row, :-1]
            steps[joints] = 0
            if max(steps.max(initial=0), -steps.min(initial=0)) > limit:
                found += [
                    (row, (a, b), (a + first, a + last))
                    for a, b in chunk.pieces
                    for first, last in self._between_jumps(steps[a : b - 1], limit, chunk.sfreq)
                ]
        return found

    def _between_jumps(self, steps: Array, limit: float, sfreq: float) -> list[Span]:
        jumps, nearby = np.flatnonzero(np.abs(steps) > limit).tolist(), max(3, round(0.03 * sfreq))
        found, longest = [], self.longest_seconds * sfreq

        def stand_alone(*places: int) -> bool:
            around = {i for at in places for i in range(at - nearby, at + nearby + 1)} - {*places}
            others = np.abs(steps[[i for i in around if 0 <= i < len(steps)]]).max(initial=0)
            return bool(np.abs(steps[list(places)]).min() > _LEAST_ISOLATION * others)

        while jumps:
            at = jumps.pop(0)
            back = jumps[0] if jumps and jumps[0] - at <= longest else None
            if back and abs(steps[back] / steps[at] + 1) < 0.4 and stand_alone(at, back):
                found.append((at + 1, jumps.pop(0) + 1))
            elif min(at, len(steps) - at) < nearby and stand_alone(at):
                found.append((0, at + 1) if at < nearby else (at + 1, len(steps) + 1))
        return found


def _writable(signal: Array, chunk: ChunkSignal) -> Array:
    return signal.copy() if signal is chunk.signal else signal


def _some(rows: list[int], chunk: ChunkSignal) -> tuple[int, ...]:
    """The channels of a mark, which names none if it is about most of them."""
    return tuple(rows) if 2 * len(rows) <= len(chunk.picks) else ()


def _is_padding(chunk: ChunkSignal, span: Span) -> bool:
    """Whether a dead span lies at an end of the recording, or is marked as missing already."""
    first, last = np.add(span, chunk.place.span[0])
    is_at_end = first == 0 or last == chunk.recording.n_samples(chunk.sfreq)
    return bool(is_at_end or chunk.missing[:, slice(*span)].mean() > 0.5)


def _missing(chunk: ChunkSignal) -> list[Mark]:
    """Marks for missing samples, but for the long spans of single channels, which are faults."""
    if not chunk.missing.any():
        return []
    missing = chunk.missing.copy()
    for row, (start, stop), *_ in chunk.screening.stuck:
        missing[row, start:stop] = False
    return [
        Mark((a, b), MISSING, _some(np.flatnonzero(missing[:, a:b].any(axis=1)).tolist(), chunk))
        for a, b in runs(np.logical_or.reduce(missing))
    ]


def _draw_line(signal: Array, span: Span) -> None:
    """Replace a span of `signal` (rows, samples) by the line between the samples beside it."""
    ends = [signal[:, i] for i in (span[0] - 1, span[1]) if 0 <= i < signal.shape[1]]
    if ends:
        line = np.linspace(ends[0], ends[-1], span[1] - span[0] + 2, axis=1)
        signal[:, slice(*span)] = line[:, 1:-1]


def find_abrupt(signal: Array, sfreq: float) -> list[Span]:
    """The spans of `signal` (channels, samples) that begin with a jump in many channels at once."""
    lag, nearby = max(1, round(_RISE_SECONDS * sfreq)), max(3, round(_NEARBY_SECONDS * sfreq))
    watched, second = signal[:: -(-len(signal) // _WATCHED)], round(sfreq)
    if watched.shape[1] < 2 * second:
        return []
    jumps = np.abs(watched[:, lag:] - watched[:, :-lag])
    usual = robust_sd(jumps[:, :: 1 + jumps.shape[1] // 1000])[:, None]
    usual = np.maximum(usual, 0.3 * np.median(usual) + 1e-20)
    if (jumps > _LEAST_JUMP * usual).sum(axis=0, dtype=np.uint8).max() <= len(watched) // 3:
        return []
    shared, found = np.sort(jumps / usual, axis=0)[-1 - len(watched) // 3], []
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


def _bridge(signal: Array, span: Span) -> Mark:
    """Replace a pulse by a line. Where the level stays changed, take that step out as well."""
    start, stop = span
    shift = signal[:, [stop]] - signal[:, [start - 1]]
    excursion = np.ptp(signal[:, start - 1 : stop + 1], axis=1)
    _draw_line(signal, span)
    is_step = bool(np.linalg.norm(shift) > 0.5 * np.linalg.norm(excursion))
    if is_step:
        step = np.interp(np.arange(signal.shape[1]), (start - 1, stop), (0, 1))
        step -= np.linspace(0, 1, len(step))  # it must end at 0, where the next chunk takes over
        signal -= shift * step.astype(np.float32)
    return Mark((start - is_step, stop), STEP if is_step else PULSE)

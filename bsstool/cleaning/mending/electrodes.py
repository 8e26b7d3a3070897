"""The step that finds faulty electrodes and rebuilds them, and marks movement.

1. A channel with a wrong gain is scaled back.
2. Flat, clipped, loose, noisy and popping spans are found (`faults.py`).
3. The recording's reference and inputs that were never connected are told from those.
4. Each faulty span is rebuilt from the other channels (`rebuilding.py`).
5. Movement is marked (`movement.py`).
"""

import numpy as np

from bsstool.cleaning.marks import MOVEMENT, NOT_REBUILT, REBUILT, Mark
from bsstool.cleaning.mending import faults
from bsstool.cleaning.mending.faults import Fault, Survey
from bsstool.cleaning.mending.gains import wrong_gains
from bsstool.cleaning.mending.movement import find_movement
from bsstool.cleaning.mending.rebuilding import rebuild
from bsstool.cleaning.mending.work import Work
from bsstool.numerics.arrays import robust_sd, total_length
from bsstool.recording.names import electrodes_in

_MOST_FAULTY_SHARE = 0.1  # of a chunk, for a channel that is not rebuilt to help judge the others
_USUAL_REFERENCES = ("cz", "fcz", "cpz", "fz", "pz", "afz", "fpz", "a1", "a2", "m1", "m2")
# How far a zero lies from what the other electrodes predict, over how far its neighbours do. In the
# real recordings, a reference has under 2.1 in 19 cases of 20, and a dead one usually 3.
_REFERENCE_ERROR, _USUAL_REFERENCE_ERROR = 1.5, 3.0
_NEAR_A_REFERENCE = 0.85  # of a typical size: channels are small beside their reference
_ZERO = 0.05  # of a typical channel's SD; a format may have no step that is exactly 0


def mend(work: Work, is_wanted: bool) -> None:
    """Faults are sought even where they are not to be rebuilt, since they would spoil the fit."""
    if work.alive.sum() < faults.LEAST_SECONDS * work.sfreq:
        return
    _correct_gains(work, is_wanted)
    survey = Survey(work.bands, work.scalp, work.alive)
    if not survey.is_alive.any():
        return
    work.typical_power = survey.typical_power
    found = work.stuck + faults.dead_faults(survey)
    if work.scalp.can_compare:
        found += faults.lasting_faults(survey)
        if len(work.pieces) == 1 and not work.is_survey:
            found += faults.pop_faults(work.signal, survey)
    _rebuild(work, _of_electrodes(work, found, survey), survey, is_wanted)
    if not work.is_survey:
        moved = find_movement(work.bands, work.scalp, work.usable, work.alive, work.typical_power)
        work.findings.marks += [Mark(span, MOVEMENT) for span in moved]


def _correct_gains(work: Work, is_wanted: bool) -> None:
    whole = 0, work.signal.shape[1]
    usable = ~np.isin(range(len(work.signal)), [fault.row for fault in work.stuck])
    gains = wrong_gains(work.bands, work.scalp, usable)
    for row, gain in gains.items():
        work.findings.marks.append(
            Mark(whole, (REBUILT if is_wanted else NOT_REBUILT) + "gain", (row,))
        )
        _count(work, [Fault(row, whole, "gain", max(gain, 1 / gain) ** 2)], is_wanted)
    if gains and is_wanted:
        excess = [1 - 1 / gains.get(row, 1.0) for row in range(len(usable))]
        work.subtract(np.array(excess, np.float32)[:, None] * work.signal)


def _of_electrodes(work: Work, found: list[Fault], survey: Survey) -> list[Fault]:
    """Without what only looks like a fault: the reference, and inputs that are not on the cap."""
    is_placed, kept = work.scalp.is_placed, []
    for row in sorted({fault.row for fault in found}):
        own = [fault for fault in found if fault.row == row]
        share = total_length(fault.span for fault in own) / work.alive.sum()
        if not is_placed[row] and is_placed.mean() > 0.5 and share > 0.5:
            work.findings.unused[work.picks[row]] += work.in_core([(0, len(work.alive))])
            work.usable[row] = False
        elif not (share > 0.99 and _is_reference(work, row, survey)):
            kept += own
    return kept


def _is_reference(work: Work, row: int, survey: Survey) -> bool:
    """A reference is stored as zeros, and zero is what the others predict at its place."""
    start, pick = work.chunk.span[0] + int(work.alive.argmax()), work.picks[row]
    level = np.abs(work.recording.read([pick], start, start + round(work.sfreq))).max()
    if not level + work.signal[row].std() < _ZERO * np.sqrt(survey.typical_power):
        return False
    is_usual = electrodes_in(work.recording.channels[pick].name)[0] in _USUAL_REFERENCES
    if not work.scalp.is_placed[row]:
        return is_usual
    signal = survey.signals["middle"]
    everyone = np.ones(len(signal), bool)
    own = robust_sd(work.scalp.predictions(everyone)[row] @ signal)
    errors = robust_sd(
        signal - work.scalp.predictions(everyone & (np.arange(len(signal)) != row)) @ signal
    )
    near, sizes = survey.neighbours[row], robust_sd(signal)
    if is_usual:
        return bool(own < _USUAL_REFERENCE_ERROR * np.median(errors[near]))
    is_hollow = np.median(sizes[near]) < _NEAR_A_REFERENCE * np.median(sizes)
    return bool(is_hollow and own < _REFERENCE_ERROR * np.median(errors[near]))


def _rebuild(work: Work, found: list[Fault], survey: Survey, is_wanted: bool) -> None:
    correction, marks = rebuild(work.signal, found, survey, is_wanted, work.usable.copy())
    work.findings.marks += marks
    for row in {fault.row for fault in found}:
        is_rebuilt = correction is not None and bool(correction[row].any())
        samples = _count(work, [fault for fault in found if fault.row == row], is_rebuilt)
        if is_rebuilt:
            work.stuck = [fault for fault in work.stuck if fault.row != row]
        else:
            work.usable[row] = samples < _MOST_FAULTY_SHARE * work.signal.shape[1]
    if correction is not None and correction.any():
        work.subtract(correction)


def _count(work: Work, own: list[Fault], is_rebuilt: bool) -> int:
    """Put one channel's faults among the findings. Returns their samples in the chunk's core."""
    pick, samples = work.picks[own[0].row], work.in_core([fault.span for fault in own])
    work.findings.faulty[pick] += samples
    work.findings.severity[pick] += round(samples * max(fault.size for fault in own))
    if is_rebuilt:
        work.note("electrode", "{:.0f} s of electrode faults", samples / work.sfreq)
    return samples

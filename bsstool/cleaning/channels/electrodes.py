"""The stage that finds bad channels and interpolates them, and marks movement.

1. A channel with a wrong gain is scaled back.
2. Flat, missing, clipped, loose, noisy and popping spans are found (`faults.py`).
3. The recording's reference and inputs that were never connected are told from those.
4. Each faulty span is interpolated from the other channels (`interpolation.py`).
5. Movement is marked (`movement.py`).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bsstool.cleaning.channels import faults
from bsstool.cleaning.channels.faults import Survey
from bsstool.cleaning.channels.gains import wrong_gains
from bsstool.cleaning.channels.interpolation import interpolate
from bsstool.cleaning.channels.movement import find_movement
from bsstool.cleaning.chunk_signal import ChunkSignal, Fault, Screening
from bsstool.cleaning.marks import FAULTY, INTERPOLATED, Mark
from bsstool.cleaning.stage import CannotRun, Change, Detections, Needs, Stage
from bsstool.numerics.arrays import Array, robust_sd, total_length
from bsstool.recording.names import electrodes_in
from bsstool.settings import Settings

_MOST_FAULTY_SHARE = 0.1  # of a chunk, for an uncorrected channel to help judge the others
_USUAL_REFERENCES = ("cz", "fcz", "cpz", "fz", "pz", "afz", "fpz")
_EARS_AND_MASTOIDS = ("a1", "a2", "m1", "m2")  # too far out for the others to predict them
# How far a zero lies from what the other electrodes predict, over how far its neighbours do. In the
# real recordings, a reference has under 2.1 in 19 cases of 20, and a dead one usually 3.
_REFERENCE_ERROR, _USUAL_REFERENCE_ERROR = 1.5, 3.0
_NEAR_A_REFERENCE = 0.85  # of a typical size: channels are small beside their reference
_ZERO = 0.05  # of a typical channel's SD; a format may have no step that is exactly 0


@dataclass(frozen=True)
class BadChannels(Stage):
    interpolates: bool = True  # if not, the faults are only found, for the stages that need that
    seeks_brief_faults: bool = True  # pops and movement
    restored: tuple[str, ...] = ()  # the channels that a reviewer wants as they were recorded
    condemned: tuple[str, ...] = ()  # those that a reviewer has found bad throughout

    kind = "electrode"
    sentence = "Faulty electrodes were interpolated from the others, for {amount:.0f} s in all"
    needs = Needs(seconds=4)

    @classmethod
    def configured(cls, settings: Settings) -> Self:
        return cls(restored=settings.review.restored, condemned=settings.review.interpolated)

    def apply(self, chunk: ChunkSignal) -> Change | CannotRun:
        detections, names = Detections(), chunk.recording.channel_names
        is_wanted = ~np.isin(np.take(names, chunk.picks), self.restored) & self.interpolates
        is_condemned = np.isin(np.take(names, chunk.picks), self.condemned)
        is_wanted |= is_condemned
        excess = self._excess_of_gains(chunk, is_wanted, detections)
        chunk = chunk.after(excess, None)
        survey = Survey(chunk.bands, chunk.scalp, chunk.alive)
        if not survey.is_alive.any():
            return CannotRun("the signal drops out too often")
        found, unused = _of_electrodes(chunk, self._faults(chunk, survey), survey)
        for row in np.flatnonzero(is_condemned).tolist():
            found = [own for own in found if own.row != row] + [
                Fault(row, (0, chunk.n_samples), "review")
            ]
        for row in unused:
            detections.unused[chunk.picks[row]] += chunk.in_core([(0, chunk.n_samples)])
        usable = ~np.isin(range(len(chunk.picks)), unused)
        error, marks = interpolate(chunk.signal, found, survey, is_wanted, usable.copy())
        detections.marks += marks
        corrected = [] if error is None else np.flatnonzero(error.any(axis=1)).tolist()
        for row in {fault.row for fault in found}:
            of_row = [fault for fault in found if fault.row == row]
            samples = self._count(chunk, of_row, row in corrected, detections)
            usable[row] = row in corrected or samples < _MOST_FAULTY_SHARE * chunk.n_samples
        error = error if corrected else None
        if self.seeks_brief_faults:
            bands = chunk.after(error, None).bands
            detections.marks += find_movement(
                bands, chunk.scalp, usable, chunk.alive, survey.typical_power
            )
        stuck = [fault for fault in chunk.screening.stuck if fault.row not in corrected]
        artifact = excess if error is None else error if excess is None else error + excess
        return Change(
            artifact, detections, screening=Screening(stuck, usable, survey.typical_power)
        )

    def _excess_of_gains(
        self, chunk: ChunkSignal, is_wanted: Array, detections: Detections
    ) -> Array | None:
        """(channels, samples): what channels with a wrong gain have too much."""
        whole, shares = (0, chunk.n_samples), np.zeros((len(chunk.picks), 1), np.float32)
        usable = ~np.isin(range(len(shares)), [fault.row for fault in chunk.screening.stuck])
        for row, gain in wrong_gains(chunk.bands, chunk.scalp, usable).items():
            label = (INTERPOLATED if is_wanted[row] else FAULTY) + "gain"
            detections.marks.append(Mark(whole, label, (row,)))
            fault = Fault(row, whole, "gain", max(gain, 1 / gain) ** 2)
            self._count(chunk, [fault], is_wanted[row], detections)
            shares[row] = (1 - 1 / gain) * is_wanted[row]
        return shares * chunk.signal if shares.any() else None

    def _faults(self, chunk: ChunkSignal, survey: Survey) -> list[Fault]:
        stuck = chunk.screening.stuck
        found = stuck + [
            dead
            for dead in faults.dead_faults(chunk.signal, survey)
            if not chunk.missing[dead.row, slice(*dead.span)].mean() > 0.5
        ]
        if chunk.scalp.can_compare:
            found += faults.lasting_faults(survey)
            if len(chunk.pieces) == 1 and self.seeks_brief_faults:
                found += faults.pop_faults(chunk.signal, survey)
        return found

    def _count(
        self, chunk: ChunkSignal, found: list[Fault], is_corrected: bool, detections: Detections
    ) -> int:
        """Record one channel's faults. Returns their samples in the chunk's core."""
        pick, samples = chunk.picks[found[0].row], chunk.in_core([fault.span for fault in found])
        detections.faulty[pick] += samples
        detections.severity[pick] += round(samples * max(fault.size for fault in found))
        if is_corrected:
            detections.count(self.kind, "{:.0f} s of electrode faults", samples / chunk.sfreq)
        return samples


def _of_electrodes(
    chunk: ChunkSignal, found: list[Fault], survey: Survey
) -> tuple[list[Fault], list[int]]:
    """The faults of real electrodes, and the rows of the inputs that are not on the cap.

    The recording's reference looks like a flat channel, and is in neither.
    """
    is_placed, kept, unused = chunk.scalp.is_placed, [], []
    for row in sorted({fault.row for fault in found}):
        of_row = [fault for fault in found if fault.row == row]
        share = total_length(fault.span for fault in of_row) / chunk.alive.sum()
        if not is_placed[row] and is_placed.mean() > 0.5 and share > 0.5:
            unused.append(row)
        elif not (share > 0.99 and _is_reference(chunk, row, survey)):
            kept += of_row
    return kept, unused


def _is_reference(chunk: ChunkSignal, row: int, survey: Survey) -> bool:
    """A reference is stored as zeros, and zero is what the others predict at its place."""
    start, pick = chunk.place.span[0] + int(chunk.alive.argmax()), chunk.picks[row]
    level = np.abs(chunk.recording.read([pick], start, start + round(chunk.sfreq))).max()
    if not level + chunk.signal[row].std() < _ZERO * np.sqrt(survey.typical_power):
        return False
    name = electrodes_in(chunk.recording.channels[pick].name)[0]
    is_usual = name in _USUAL_REFERENCES
    if name in _EARS_AND_MASTOIDS:
        return True
    if not chunk.scalp.is_placed[row]:
        return is_usual
    signal = survey.signals["middle"]
    everyone = np.ones(len(signal), bool)
    own = robust_sd(chunk.scalp.predictions(everyone)[row] @ signal)
    errors = robust_sd(
        signal - chunk.scalp.predictions(everyone & (np.arange(len(signal)) != row)) @ signal
    )
    near, sizes = survey.neighbours[row], robust_sd(signal)
    if is_usual:
        return bool(own < _USUAL_REFERENCE_ERROR * np.median(errors[near]))
    is_hollow = np.median(sizes[near]) < _NEAR_A_REFERENCE * np.median(sizes)
    return bool(is_hollow and own < _REFERENCE_ERROR * np.median(errors[near]))

"""A recording's figures of quality, and the concerns that follow from them.

A concern is what a person should look at, and what could change what they do. The limits are set
so that ordinary recordings of volunteers pass; `docs/validation.md` says how many do.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.bands import MAINS
from bsstool.cleaning.channels.glitches import find_abrupt
from bsstool.cleaning.concerns import are_too_many
from bsstool.cleaning.scalp import Scalp
from bsstool.numerics.arrays import Span
from bsstool.quality import blinks, junk, spectral
from bsstool.quality.excerpt import Excerpt
from bsstool.quality.setup import checks
from bsstool.quality.setup.fault import SetupFault, spans_of
from bsstool.quality.setup.leads import LeadQuality, lead_quality
from bsstool.recording.names import as_option, spoken
from bsstool.runtime.issues import Concern, for_each_span
from bsstool.runtime.plaintext import times_text

_BLINKS_LEFT = 0.4  # of their height
# The mean height of blinks, in SDs of a typical channel. A resting brain makes a few waves of the
# smaller size too, so those count only where they come as often as blinks do.
_LEAST_BLINK_SIZE, _PLAIN_BLINK_SIZE, _BLINKS_A_MINUTE = 4.0, 7.0, 4.5
_LINE_IN_ANY, _LINE_IN_MOST = 0.25, 0.05  # of a typical channel's power
_MUSCLE_CHANNELS = 0.1  # the share of them in which muscle outweighs the brain
_LEAST_PULSES = 3
_NOTABLE_JUNK, _GRAVE_JUNK = 0.15, 0.5  # shares of the time


class Figure(NamedTuple):
    before: float
    after: float  # NaN where nothing was cleaned
    unit: str


@dataclass
class Measured:
    """What one version of a recording holds. Of an ECG, only lines are measured."""

    excerpt: Excerpt

    @cached_property
    def line(self) -> spectral.Line:
        return spectral.strongest_line(self.excerpt)

    @cached_property
    def pulses(self) -> list[Span]:
        signal, sfreq = self.excerpt.signal, self.excerpt.sfreq
        return [
            (first + start, first + stop)
            for first, last in self.excerpt.pieces
            for start, stop in find_abrupt(signal[:, first:last], sfreq)
        ]

    @cached_property
    def junk(self) -> junk.Junk:
        return junk.find_junk(self.excerpt)

    @cached_property
    def unsound(self) -> dict[str, list[int]]:
        """The rows of dead and of noisy channels."""
        return {
            "dead": spectral.dead_rows(self.excerpt),
            "noisy": spectral.noisy_rows(self.excerpt),
        }

    def figures(self, is_eeg: bool) -> dict[str, tuple[float, str]]:
        found = {"lines": (float(np.sqrt(2 * self.line.power.max())), "µV")}
        minutes = self.excerpt.signal.shape[1] / self.excerpt.sfreq / 60
        return found | (
            {
                "muscle": (float(np.sqrt(spectral.muscle_power(self.excerpt).mean())), "µV"),
                "pulses": (len(self.pulses) / minutes, "per minute"),
                "channels": (sum(map(len, self.unsound.values())), "channels"),
                "junk": (100 * float(self.junk.is_junk.mean()), "% of the time"),
            }
            if is_eeg
            else {}
        )


@dataclass
class Assessment:
    before: Measured
    after: Measured | None  # None for a command that cleans nothing
    is_eeg: bool  # from the scalp
    wanted: Collection[str]  # the kinds of artifact that the user wants gone, or should hear of
    named: Collection[int] = ()  # channels of the recording that have been spoken of, or are sound
    is_ecg: bool = False

    @property
    def _written(self) -> Measured:
        return self.after or self.before

    @cached_property
    def _blinks(self) -> tuple[blinks.Blinks, float] | None:
        """The blinks before, and their mean height in what was written.

        Where those at Fp1 and Fp2 stay, they may be the echo of larger ones under a turned cap.
        """
        sought = blinks.find_blinks(self.before.excerpt) if self.is_eeg else []
        found = [
            (item, float(blinks.heights_in(self._written.excerpt, item).mean())) for item in sought
        ]
        if (
            len(found) > 1
            and 2 * _BLINKS_LEFT * found[0][0].heights.mean() < found[0][1] < found[1][1] / 1.5
        ):
            return found[1]
        return found[0] if found else None

    def figures(self) -> dict[str, Figure]:
        before, after = (item.figures(self.is_eeg) for item in (self.before, self._written))
        found = {
            name: Figure(value, after[name][0], unit) for name, (value, unit) in before.items()
        }
        if self.is_eeg:
            heights = (self._blinks[0].heights.mean(), self._blinks[1]) if self._blinks else (0, 0)
            found = {"blinks": Figure(float(heights[0]), float(heights[1]), "µV")} | found
        return (
            found if self.after else {n: value._replace(after=np.nan) for n, value in found.items()}
        )

    @cached_property
    def leads(self) -> LeadQuality | None:
        return lead_quality(self.before.excerpt) if self.is_ecg else None

    @cached_property
    def setup_faults(self) -> list[SetupFault]:
        """The faults of the set-up. They are those of the input, whatever was cleaned."""
        excerpt = self.before.excerpt
        faulty = {row for row, pick in enumerate(excerpt.picks) if pick in self.named}
        if self.leads:
            return checks.of_ecg(excerpt, self.leads, faulty)
        if not self.is_eeg:
            return []
        is_junk = self.before.junk.is_junk.mean() > _GRAVE_JUNK
        is_junk = is_junk or any(item.is_grave for item in self._junk())
        return checks.of_eeg(excerpt, faulty.union(*self.before.unsound.values()), is_junk)

    def concerns(self) -> Sequence[str]:
        """The concerns, with a note on each fault of the set-up that is too small for one."""
        of_setup = [fault.message for fault in self.setup_faults]
        if not self.is_eeg:
            return of_setup + self._line()
        if any(item.is_grave for item in self._junk()):  # all else would only follow from that
            return [*self._junk(), *of_setup]
        found = [*self._junk(), *of_setup, *self._channels(), *self._pulses(), *self._line()]
        return [*found, *(self._blinks_left() + self._muscle_left() if self.after else [])]

    def _names(self, rows: Collection[int]) -> list[str]:
        return [self.before.excerpt.channels[row].name for row in rows]

    def _junk(self) -> list[Concern]:
        written = self._written
        is_junk, sign = written.junk
        # A cleaning can take so much for muscle that what is left of the junk looks like EEG.
        if is_junk.mean() < _NOTABLE_JUNK and self.before.junk.is_junk.mean() > _GRAVE_JUNK:
            is_line_noise = self.before.line.power.max() > self.before.excerpt.typical_power
            written = written if is_line_noise and self._is_mains(self.before.line) else self.before
            is_junk, sign = written.junk
        if is_junk.mean() < _NOTABLE_JUNK:
            return []
        excerpt = written.excerpt
        spans = spans_of(excerpt, is_junk, excerpt.window_starts, excerpt.window_length)
        times = [tuple(excerpt.clock_time(np.array(span) - [0, 1])) for span in spans]
        text = (
            f"For {is_junk.mean():.0%} of the time, at {times_text(times)}, the signal is not like "
            f"any EEG: {sign}. An MRI scanner or another machine, a test signal or unplugged "
            "electrodes can do that. Look at the original, and leave that time out."
        )
        remedy = for_each_span("--bad", times) if self.after else ()
        return [Concern(text, "not_eeg", (), times, remedy, is_junk.mean() > _GRAVE_JUNK)]

    def _channels(self) -> list[Concern]:
        picks, found = self.before.excerpt.picks, []
        is_grave = are_too_many(sum(map(len, self._written.unsound.values())), len(picks))
        for kind, rows in self._written.unsound.items() if "electrode" in self.wanted else ():
            if names := self._names([row for row in rows if picks[row] not in self.named]):
                what = "no signal" if kind == "dead" else "only noise that no other channel shares"
                can_interpolate = (
                    bool(self.after) and Scalp(self.before.excerpt.channels).can_compare
                )
                remedy = ("--interpolate", ",".join(names)) if can_interpolate else ()
                advice = (
                    "interpolate it"
                    if remedy
                    else f"leave it out with --exclude {as_option(names)}"
                )
                text = f"There is {what} in {spoken(names)}. Check the electrode, and {advice}."
                found.append(Concern(text, "electrode", names, (), remedy, is_grave))
        return found

    def _pulses(self) -> list[Concern]:
        """A cleaning marks every pulse, and has spoken of them."""
        pulses = self.before.pulses
        if self.after or len(pulses) < _LEAST_PULSES:
            return []
        times = [tuple(map(self.before.excerpt.time_of, (a, b - 1))) for a, b in pulses]
        text = (
            f"Many electrodes jump at once at least {len(pulses)} times, at {times_text(times)}, "
            "as stimulation pulses and glitches do. That bears on this result. Keep them out with "
            "--start and --stop, or mark them with artifact-remove --annotate and use that file."
        )
        return [Concern(text, "pulse", spans=times)]

    @staticmethod
    def _is_mains(line: spectral.Line, *mains: float) -> bool:
        return any(
            abs((line.frequency + main / 2) % main - main / 2) < 0.6 for main in mains or MAINS
        )

    def _line(self) -> list[Concern]:
        line, typical = self._written.line, self._written.excerpt.typical_power
        is_large = (
            line.power.max() > _LINE_IN_ANY * typical
            or np.median(line.power) > _LINE_IN_MOST * typical
        )
        # A separation gives mains a component of its own, and tracking takes it out first.
        if not is_large or "mains" not in self.wanted or (self._is_mains(line) and not self.after):
            return []
        hertz = f"{line.frequency:.1f}".removesuffix(".0")
        where = self._names([int(line.power.argmax())])
        remedy = []
        if line.frequency > self.before.excerpt.sfreq / 2 - 2:
            advice = "it is too near half the sampling rate to be removed, so use a low-pass filter"
        elif self.after:
            advice = f"run again with --mains {hertz}, and the mains' own frequency after a comma"
            grid = [f"{own:g}" for own in MAINS if self._is_mains(self.before.line, own)]
            remedy = ["--set", f"mains={','.join(dict.fromkeys([hertz, *grid]))}"]
        else:
            advice = f"run again with --notch {hertz}"
        text = (
            f"A steady line at {hertz} Hz is in the signal, with "
            f"{np.sqrt(2 * line.power.max()):.0f} µV in {spoken(where)}. If it is a response to a "
            f"stimulus, all is well. If it comes from a machine, {advice}."
        )
        return [Concern(text, "line", where, remedy=remedy)]

    def _blinks_left(self) -> list[Concern]:
        if not self._blinks or "ocular" not in self.wanted:
            return []
        (found, left), excerpt = self._blinks, self.before.excerpt
        height = found.heights.mean()
        are_many = (
            len(found.peaks) > _BLINKS_A_MINUTE * excerpt.signal.shape[1] / excerpt.sfreq / 60
        )
        least = (_LEAST_BLINK_SIZE if are_many else _PLAIN_BLINK_SIZE) * excerpt.typical_power**0.5
        if left < _BLINKS_LEFT * height or height < least or found.might_be_sleep:
            return []
        is_left = blinks.heights_in(self._written.excerpt, found) > _BLINKS_LEFT * found.heights
        times = [(max(0, at - 0.2), at + 0.3) for at in map(excerpt.time_of, found.peaks[is_left])]
        where = "above the eyes" if found.row is None else f"in {spoken(self._names([found.row]))}"
        advice = (
            "They may be blinks that were missed, or the brain's own, such as discharges."
            if found.row is None
            else "They may be the brain's own, such as discharges. If they are blinks, the "
            "electrodes' positions are wrong: use --montage."
        )
        text = (
            f"{len(found.peaks)} waves with the shape of blinks, of {height:.0f} µV {where}, keep "
            f"{left / height:.0%} of their height, at {times_text(times)}. {advice}"
        )
        names = self._names([] if found.row is None else [found.row])
        return [Concern(text, "blinks", names, times)]

    def _muscle_left(self) -> list[Concern]:
        rows = spectral.with_muscle(self._written.excerpt)
        if "muscle" not in self.wanted or len(rows) <= _MUSCLE_CHANNELS * len(
            self.before.excerpt.picks
        ):
            return []
        text = (
            f"Fast activity outweighs the slower rhythms in {spoken(self._names(rows))}. It is "
            "most likely muscle that could not be removed, so do not trust the power above 20 Hz "
            "there."
        )
        return [Concern(text, "muscle", self._names(rows))]

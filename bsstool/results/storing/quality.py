"""Measuring a recording's quality for a result."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning.concerns import about_unused
from bsstool.cleaning.marks import SUSPECT, Mark
from bsstool.cleaning.pipeline import find_bad_channels
from bsstool.prepare.signal import Prepared
from bsstool.quality.assessment import Assessment, Figure, Measured
from bsstool.quality.excerpt import Excerpt, measured_pieces
from bsstool.recording.recording import Recording
from bsstool.results.store import put
from bsstool.runtime.threads import thread_map
from bsstool.settings.choices import ARTIFACTS


class Quality(NamedTuple):
    figures: dict[str, Figure]
    concerns: Sequence[str]
    marks: list[Mark]  # of the set-up's faults
    datasets: dict[str, object]


def quality_of(
    prepared: Prepared,
    cleaned: Recording | None = None,
    wanted: Collection[str] = ARTIFACTS,
    named: Collection[int] = (),
) -> Quality:
    """The figures and concerns of the `prepared` recording, and of what a cleaning made of it.

    `wanted` are the kinds to be concerned about, and `named` the channels that need no more words.
    """
    recording, picks = prepared.recording, sorted(prepared.inputs + prepared.flat)
    pieces = measured_pieces(recording, picks, prepared.span, prepared.eye_activity)
    is_eeg = prepared.is_on_scalp

    def measured(own: Recording) -> Measured:
        found = Measured(Excerpt(own, picks, pieces))
        found.figures(is_eeg)
        return found

    both = thread_map(
        measured, [recording, cleaned] if cleaned and cleaned is not recording else [recording]
    )
    after, is_ecg = both[-1] if cleaned else None, prepared.kind == "ecg"
    assessment = Assessment(both[0], after, is_eeg, wanted, named, is_ecg)
    marks = [mark for fault in assessment.setup_faults for mark in fault.marks]
    suspects = {pick for mark in marks if mark.label != SUSPECT + "sweat" for pick in mark.channels}
    names = np.array(recording.channel_names)
    datasets: dict[str, object] = {
        schema.Quality.SUSPECT_CHANNELS: names[sorted(suspects)].tolist()
    }
    if leads := assessment.leads:
        datasets |= {
            schema.Quality.LEADS: names[picks].tolist(),
            schema.Quality.LEAD_TIME: np.array(
                [both[0].excerpt.time_of(a) for a, _ in leads.windows]
            ),
            schema.Quality.LEAD_INDICES: np.array([leads.kurtosis, leads.likeness], np.float32),
        }
    return Quality(assessment.figures(), assessment.concerns(), marks, datasets)


def surveyed(prepared: Prepared) -> tuple[list[int], Quality]:
    """For a command that cleans nothing: the faulty electrodes, and the input's quality."""
    faulty, unused = find_bad_channels(prepared)
    quality = quality_of(prepared, named=faulty + unused + prepared.flat)
    return faulty, quality._replace(concerns=[*quality.concerns, *about_unused(prepared, unused)])


def store_quality(file: h5py.File, quality: Quality) -> Sequence[str]:
    """Returns the concerns."""
    figures, concerns, _, further = quality
    datasets = {
        schema.Quality.KINDS: list(figures),
        schema.Quality.VALUES: np.array([value[:2] for value in figures.values()], float),
        schema.Quality.UNITS: [value.unit for value in figures.values()],
    }
    put(file, datasets | further)
    return concerns

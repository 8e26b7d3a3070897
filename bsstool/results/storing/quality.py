"""Measuring a recording's quality for a result."""

from collections.abc import Collection

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning.pipeline import find_bad_channels
from bsstool.prepare.signal import Prepared
from bsstool.quality.assessment import Assessment, Figure, Measured
from bsstool.quality.excerpt import Excerpt, measured_pieces
from bsstool.recording.recording import Recording
from bsstool.results.store import put
from bsstool.runtime.journal import Concern
from bsstool.runtime.threads import thread_map
from bsstool.settings.choices import ARTIFACTS

Quality = tuple[dict[str, Figure], list[Concern]]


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
    assessment = Assessment(both[0], both[-1] if cleaned else None, is_eeg, wanted, named)
    return assessment.figures(), assessment.concerns()


def surveyed(prepared: Prepared) -> tuple[list[int], Quality]:
    """For a command that cleans nothing: the faulty electrodes, and the input's quality."""
    faulty = find_bad_channels(prepared)
    return faulty, quality_of(prepared, named=faulty + prepared.flat)


def store_quality(file: h5py.File, quality: Quality) -> list[Concern]:
    """Returns the concerns."""
    figures, concerns = quality
    datasets = {
        schema.Quality.KINDS: list(figures),
        schema.Quality.VALUES: np.array([own[:2] for own in figures.values()], float),
        schema.Quality.UNITS: [own.unit for own in figures.values()],
    }
    put(file, datasets)
    return concerns

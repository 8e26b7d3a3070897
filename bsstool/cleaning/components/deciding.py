"""Gathering what --select needs to decide on the components of one fit."""

import numpy as np

from bsstool import schema
from bsstool.cleaning.components import iclabel
from bsstool.cleaning.components.choice import Decisions, decide
from bsstool.cleaning.components.evidence import components_of
from bsstool.cleaning.components.labels import Label
from bsstool.decomposition.fitting import Decomposition
from bsstool.numerics.arrays import Array
from bsstool.prepare.sample import alongside
from bsstool.prepare.selection import named_channels
from bsstool.runtime.errors import BssError
from bsstool.runtime.journal import Journal
from bsstool.settings import Settings

# The components of these share their sources with each other, and their topographies are no fields.
TREES = ("hica", "treelets")


def decide_on(
    decomposition: Decomposition,
    settings: Settings,
    journal: Journal,
    shared: list[Label] | None,
    first: list[Label] | None,
) -> Decisions:
    """Which components to remove. `shared` and `first` are as `decide` takes them."""
    prepared, fit, problem = decomposition.prepared, decomposition.fit, decomposition.problem
    recording, cleaning = prepared.recording, settings.cleaning
    references, labels = np.empty((0, 0)), None
    if cleaning.select == "r2":
        others = [
            i
            for i, c in enumerate(recording.channels)
            if c.kind in ("eog", "ecg", "emg") and i not in prepared.inputs
        ]
        references = alongside(
            decomposition.sample,
            prepared,
            named_channels(recording, cleaning.references) or others,
        )
    elif cleaning.select == "iclabel":
        journal.warn(
            *iclabel.departures(
                settings, prepared.band.highpass, prepared.band.lowpass or prepared.sfreq / 2
            )
        )
        labels = iclabel.label(prepared.channels, problem.data, fit.unmixing, fit.mixing)
    components = components_of(decomposition)
    decisions = decide(components, settings, references, journal, labels, shared, first)
    if cleaning.subtract == "quaternion":
        _widen_to_quaternions(decisions, fit.per_component.get(schema.Quaternions.SOURCE))
    return decisions


def _widen_to_quaternions(decisions: Decisions, sources: Array | None) -> None:
    if sources is None:
        raise BssError("--subtract quaternion needs a fit made by qfastica.")
    for index in np.flatnonzero(np.isin(sources, sources[decisions.removed]) & ~decisions.removed):
        decisions.removed[index] = True
        decisions.reasons[index] = (
            f"part of quaternion source {sources[index]}, which holds an artifact"
        )

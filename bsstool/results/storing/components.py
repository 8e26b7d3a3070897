"""What `separate` says of each component besides its matrix, in the layout of a result."""

import h5py
import numpy as np

from bsstool import schema
from bsstool.decomposition.fitting import Decomposition
from bsstool.head.montages import load_montage
from bsstool.prepare.events import find_conditions
from bsstool.quality.components.responses import BANDS, responses_of
from bsstool.results.store import put
from bsstool.runtime.errors import BssError
from bsstool.runtime.issues import Concern
from bsstool.runtime.journal import Journal


def store_dipoles(
    file: h5py.File, whole: Decomposition, faulty: list[int], montage: str | None, journal: Journal
) -> None:
    """The `faulty` channels of the recording are left out of the topographies."""
    from bsstool.quality.components.locating import locate

    inputs, recording = whole.prepared.inputs, whole.prepared.recording
    rows = [row for row, pick in enumerate(inputs) if pick not in faulty]
    measured = load_montage(montage) if montage else recording.setup.positions
    try:
        single, pair, sphere, caveat = locate(
            [recording.channels[inputs[row]] for row in rows], whole.input_mixing[rows], measured
        )
    except BssError as error:
        journal.warn(Concern(f"No dipoles are fitted, since {error}.", "dipoles"))
        return
    journal.warn(caveat)
    names = schema.Dipoles
    put(file, dict(zip((names.POSITION, names.MOMENT, names.RESIDUAL), single, strict=True)))
    of_pair = names.PAIR_POSITION, names.PAIR_MOMENT, names.PAIR_RESIDUAL
    put(file, dict(zip(of_pair, pair, strict=True)))
    put(file, {names.SPHERE: np.append(sphere.centre, sphere.radius)})


def component_responses(whole: Decomposition) -> dict[str, object]:
    """The datasets of the components' responses; none for a recording without conditions."""
    recording, sfreq, names = whole.prepared.recording, whole.prepared.sfreq, schema.Responses
    if not (conditions := find_conditions(recording, sfreq)):
        return {}
    found = responses_of(
        whole.sampled_components(), whole.sample, conditions, sfreq, bool(recording.n_epochs)
    )
    datasets = names.TIME, names.N_TRIALS, names.AVERAGES, names.POWER_CHANGE
    labels = {names.CONDITIONS: list(conditions.names), names.BANDS: list(BANDS)}
    return {**labels, **dict(zip(datasets, found, strict=True))}

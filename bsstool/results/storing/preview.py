"""What a report draws, so that it needs neither the recording nor /components."""

import numpy as np

from bsstool import schema
from bsstool.cleaning.components.evidence import Components, components_of
from bsstool.decomposition.fitting import Decomposition
from bsstool.numerics.arrays import Array
from bsstool.recording.base import clock_times

_SECONDS, _LEAST_SAMPLES, _MOST_SAMPLES, _MOST_QUATERNIONS = 8, 256, 4096, 1000


def preview_of(decomposition: Decomposition, judged: Components | None) -> dict[str, Array]:
    """The components that were `judged` are used, if they are the fit's own on all its sample."""
    sample, prepared = decomposition.sample, decomposition.prepared
    is_whole = judged and judged.signals.shape[1] == sample.data.shape[1]
    if not (judged and is_whole and judged.mixing is decomposition.fit.mixing):
        judged = components_of(decomposition)
    signals, (frequencies, spectra) = judged.signals, judged.spectra
    piece = int(np.argmax(np.diff(sample.pieces)))
    first, last = sample.pieces[piece]
    wanted = max(round(_SECONDS * prepared.sfreq), _LEAST_SAMPLES)
    if last - first < wanted:  # several epochs are shown, one after the other
        first, last = 0, signals.shape[1]
    length = min(wanted, last - first)
    # Around the first component's largest value, which is usually what one wants to see.
    peak = first + int(np.abs(signals[:1, first:last]).sum(axis=0).argmax())
    start = min(max(peak - length // 2, first), last - length)
    shown = np.arange(start, start + length, -(-length // _MOST_SAMPLES))
    in_recording = sample.positions[shown]
    preview = {
        schema.Preview.FREQUENCIES: frequencies,
        schema.Preview.SPECTRA: spectra.astype(np.float32),
        schema.Preview.SIGNALS: signals[:, shown],
        schema.Preview.TIME: clock_times(prepared.recording, prepared.sfreq, in_recording),
    }
    if schema.Quaternions.SOURCE in decomposition.fit.per_component:
        from bsstool.methods.qfastica.fit import to_source_parts

        thinned = decomposition.problem.data[:, :: -(-signals.shape[1] // _MOST_QUATERNIONS)]
        preview[schema.Preview.QUATERNIONS] = (to_source_parts(decomposition.fit) @ thinned).astype(
            np.float32
        )
    return preview

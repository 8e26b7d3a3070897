"""Decompositions, of a whole recording and of its segments, in the layout of a result."""

from collections.abc import Iterator
from functools import partial

import h5py
import numpy as np

from bsstool.arrays import Span
from bsstool.errors import BssError
from bsstool.io.recording import clock_times, unbroken_spans
from bsstool.jobs.decomposition import Decomposition, decompose, segments
from bsstool.jobs.preview import preview_of
from bsstool.journal import Journal
from bsstool.methods.measures import mutual_information_reduction
from bsstool.prepare.signal import Prepared
from bsstool.results.store import Signals, put, put_attributes
from bsstool.settings import Settings
from bsstool.threads import meanwhile


def segment_fits(
    prepared: Prepared, settings: Settings, file: h5py.File, journal: Journal
) -> Iterator[tuple[Span, tuple[Decomposition, h5py.Group] | None]]:
    """Fit and store each segment. One that cannot be fitted gives None, and a warning."""
    spans = segments(prepared, settings.fitting.segment)
    for index, span in enumerate(spans):
        own = Journal()
        journal.progress("segments", index / len(spans))
        try:
            decomposition = decompose(prepared, span, settings, own)
        except BssError as error:
            journal.warn(f"Segment {index} has no fit: {error}")
            yield span, None
            continue
        group = file.create_group(f"segments/{index:04d}")
        store_decomposition(group, decomposition, settings, own)
        journal.warn(*(f"Segment {index}: {warning}" for warning in own.warnings))
        yield span, (decomposition, group)


def store_timing(group: h5py.Group, prepared: Prepared, span: Span) -> None:
    """What every result says about its channels, band and place in the recording."""
    recording, sfreq = prepared.recording, prepared.sfreq
    unbroken = unbroken_spans(recording, sfreq)
    starts = np.array([max(a, span[0]) for a, b in unbroken if a < span[1] and b > span[0]])
    attributes = {
        "sfreq": sfreq,
        "kind": prepared.kind,
        "first_sample": span[0],
        "n_samples": span[1] - span[0],
        "highpass": prepared.band.highpass,
        "lowpass": prepared.band.lowpass,
    }
    put_attributes(group, attributes)
    datasets = {
        "channels": prepared.names,
        "positions": np.array([channel.position or (np.nan,) * 3 for channel in prepared.channels]),
        "stretches": np.column_stack([starts - span[0], clock_times(recording, sfreq, starts)]),
    }
    put(group, datasets)


def store_decomposition(
    group: h5py.Group, decomposition: Decomposition, settings: Settings, journal: Journal
) -> None:
    prepared, fit, problem = decomposition.prepared, decomposition.fit, decomposition.problem
    span, count = decomposition.span, len(fit.unmixing)
    store_timing(group, prepared, span)
    sink = (
        Signals(group, "components", count, span[1] - span[0])
        if settings.storing.components
        else None
    )
    information_reduction = meanwhile(partial(_information_reduction, decomposition))
    preview = meanwhile(partial(preview_of, decomposition)) if group.name == "/" else None
    skewness, kurtosis = decomposition.moments(sink, journal)
    attributes = {
        "method": settings.method,
        "converged": fit.converged,
        "n_iter": fit.n_iter,
        "rank": problem.whitening.rank,
        "n_fitted": problem.data.shape[1],
        "mutual_information_reduction": information_reduction(),
    }
    put_attributes(group, attributes)
    datasets = {
        "mean": prepared.reference @ decomposition.mean,
        "unmixing": fit.unmixing,
        "mixing": fit.mixing,
        "stats/kurtosis": kurtosis,
        "stats/skewness": skewness,
        "stats/variance_explained": decomposition.variance_explained,
        "inputs/channels": [prepared.recording.channels[i].name for i in prepared.inputs],
        "inputs/reference": prepared.reference,
        "inputs/mixing": decomposition.input_mixing,
        "inputs/mean": decomposition.mean,
    }
    put(group, datasets)
    put(group, fit.details | fit.per_component, f"{settings.method}/")
    if preview:
        put(group, preview(), "preview/")


def _information_reduction(decomposition: Decomposition) -> float | None:
    """None unless the decomposition is complete."""
    fit, problem = decomposition.fit, decomposition.problem
    fitted = fit.unmixing[: len(fit.unmixing) - fit.n_unfitted]
    if len(fitted) != problem.whitening.rank:
        return None
    return mutual_information_reduction(problem.data, fitted, problem.whitening.axes)

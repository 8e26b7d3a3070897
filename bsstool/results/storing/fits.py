"""Decompositions, of a whole recording and of its segments, in the layout of a result."""

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning.components.evidence import Components
from bsstool.decomposition.fitting import Decomposition
from bsstool.methods.measures import mutual_information_reduction
from bsstool.numerics.arrays import Span
from bsstool.prepare.signal import Prepared
from bsstool.recording.base import clock_times, unbroken_spans
from bsstool.results.store import Signals, put, put_attributes
from bsstool.results.storing.preview import preview_of
from bsstool.runtime.journal import Journal
from bsstool.settings import Settings


def segment_group(file: h5py.File, index: int | None) -> h5py.Group:
    """Where a segment's fit is stored; for None, the root."""
    return file if index is None else file.require_group(f"{schema.Fit.SEGMENTS}/{index:04d}")


def store_timing(group: h5py.Group, prepared: Prepared, span: Span) -> None:
    """What every result says about its channels, band and place in the recording."""
    recording, sfreq = prepared.recording, prepared.sfreq
    unbroken = unbroken_spans(recording, sfreq)
    starts = np.array([max(a, span[0]) for a, b in unbroken if a < span[1] and b > span[0]])
    attributes = {
        schema.Attribute.SFREQ: sfreq,
        schema.Attribute.KIND: prepared.kind,
        schema.Attribute.FIRST_SAMPLE: span[0],
        schema.Attribute.N_SAMPLES: span[1] - span[0],
        schema.Attribute.HIGHPASS: prepared.band.highpass,
        schema.Attribute.LOWPASS: prepared.band.lowpass,
    }
    put_attributes(group, attributes)
    datasets = {
        schema.Signal.CHANNELS: prepared.names,
        schema.Signal.POSITIONS: np.array(
            [channel.position or (np.nan,) * 3 for channel in prepared.channels]
        ),
        schema.Signal.STRETCHES: np.column_stack(
            [starts - span[0], clock_times(recording, sfreq, starts)]
        ),
    }
    put(group, datasets)


def store_decomposition(
    group: h5py.Group,
    decomposition: Decomposition,
    settings: Settings,
    journal: Journal,
    judged: Components | None = None,
) -> None:
    prepared, fit, problem = decomposition.prepared, decomposition.fit, decomposition.problem
    span, count = decomposition.span, len(fit.unmixing)
    store_timing(group, prepared, span)
    sink = None
    if settings.storing.components:
        sink = Signals(group, schema.Fit.COMPONENTS, count, span[1] - span[0]).write
    skewness, kurtosis = decomposition.moments(sink, journal)
    attributes = {
        schema.Attribute.METHOD: settings.method,
        schema.Attribute.CONVERGED: fit.converged,
        schema.Attribute.N_ITER: fit.n_iter,
        schema.Attribute.RANK: problem.whitening.rank,
        schema.Attribute.N_FITTED: fit.n_fitted or problem.data.shape[1],
        schema.Attribute.INFORMATION_REDUCTION: _information_reduction(decomposition),
    }
    put_attributes(group, attributes)
    datasets = {
        schema.Fit.MEAN: prepared.reference @ decomposition.mean,
        schema.Fit.UNMIXING: fit.unmixing,
        schema.Fit.MIXING: fit.mixing,
        schema.Fit.KURTOSIS: kurtosis,
        schema.Fit.SKEWNESS: skewness,
        schema.Fit.VARIANCE_EXPLAINED: decomposition.variance_explained,
        schema.Inputs.CHANNELS: [prepared.recording.channels[i].name for i in prepared.inputs],
        schema.Inputs.REFERENCE: prepared.reference,
        schema.Inputs.MIXING: decomposition.input_mixing,
        schema.Inputs.MEAN: decomposition.mean,
    }
    put(group, datasets)
    put(group, fit.details | fit.per_component, settings.method)
    if group.name == "/":
        put(group, preview_of(decomposition, judged))


def _information_reduction(decomposition: Decomposition) -> float | None:
    """None unless the decomposition is complete."""
    fit, problem = decomposition.fit, decomposition.problem
    fitted = fit.unmixing[: problem.whitening.rank]  # any further ones lie outside the sample
    if len(fitted) != problem.whitening.rank:
        return None
    return mutual_information_reduction(problem.data, fitted, problem.whitening.axes)

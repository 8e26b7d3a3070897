"""`bsstool separate`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from bsstool.arrays import Array, Span
from bsstool.artifacts.evidence import Components, measure
from bsstool.artifacts.labels import label_components
from bsstool.errors import BssError
from bsstool.io.recording import Recording, clock_times, unbroken_spans
from bsstool.jobs.decomposition import Decomposition, decompose, segments
from bsstool.journal import Journal
from bsstool.methods.measures import mutual_information_reduction
from bsstool.prepare.sample import alongside
from bsstool.prepare.signal import Prepared, prepare
from bsstool.results.store import Signals, put, put_attributes
from bsstool.settings import Settings
from bsstool.spectra import welch
from bsstool.threads import meanwhile

PREVIEW_SECONDS = 8
_PREVIEW_SAMPLES, _LABELLED_SAMPLES = 4096, 50_000


def separate(
    recording: Recording, settings: Settings, file: h5py.File, journal: Journal
) -> Prepared:
    prepared = prepare(recording, settings.preparation, journal)
    whole = decompose(prepared, prepared.span, settings, journal)
    labels = meanwhile(partial(_labels, whole))
    store_decomposition(file, whole, settings, journal)
    if settings.scoring.truth:
        from bsstool.simulate.truth import score_against_file

        put(file, score_against_file(Path(settings.scoring.truth), prepared, whole.fit), "truth/")
    put(file, {"preview/labels": labels()})
    del whole, labels
    for _ in segment_fits(prepared, settings, file, journal):
        pass
    return prepared


def _labels(decomposition: Decomposition) -> list[str]:
    """What each component looks like, as a guide for whoever reads the page."""
    prepared = decomposition.prepared
    evidence = measure(components_of(decomposition.shortened(_LABELLED_SAMPLES)))
    return [label.kind for label in label_components(evidence, prepared.kind)]


def components_of(decomposition: Decomposition) -> Components:
    prepared = decomposition.prepared

    def beside(kind: str) -> Array:
        picks = [
            i for i, c in enumerate(prepared.recording.channels) if c.kind == kind and not c.bad
        ]
        return alongside(decomposition.sample, prepared, picks)

    return Components(
        decomposition.sampled_components(),
        decomposition.fit.mixing,
        decomposition.problem.pieces,
        prepared.sfreq,
        prepared.channels,
        beside("eog"),
        beside("ecg"),
    )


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
    starts = np.array(
        [
            max(a, span[0])
            for a, b in unbroken_spans(recording, sfreq)
            if a < span[1] and b > span[0]
        ]
    )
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
    skewness, kurtosis = decomposition.moments(sink, journal)
    fitted = fit.unmixing[: count - fit.n_unfitted]
    is_complete = len(fitted) == problem.whitening.rank
    attributes = {
        "method": settings.method,
        "converged": fit.converged,
        "n_iter": fit.n_iter,
        "rank": problem.whitening.rank,
        "n_fitted": problem.data.shape[1],
        "mutual_information_reduction": (
            mutual_information_reduction(problem.data, fitted, problem.whitening.axes)
            if is_complete
            else None
        ),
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
    if group.name == "/":
        _store_preview(group, decomposition)


def _store_preview(group: h5py.Group, decomposition: Decomposition) -> None:
    """What a report draws, so that it needs neither the recording nor /components."""
    signals, sample, sfreq = (
        decomposition.sampled_components(),
        decomposition.sample,
        decomposition.prepared.sfreq,
    )
    frequencies, spectra = welch(signals, sample.pieces, sfreq)
    piece = int(np.argmax(np.diff(sample.pieces)))
    first, last = sample.pieces[piece]
    length = min(round(PREVIEW_SECONDS * sfreq), last - first)
    # Around the first component's largest value, which is usually what one wants to see.
    start = int(
        np.clip(first + np.abs(signals[0, first:last]).argmax() - length // 2, first, last - length)
    )
    shown = np.arange(start, start + length, -(-length // _PREVIEW_SAMPLES))
    datasets = {
        "frequencies": frequencies,
        "spectra": spectra.astype(np.float32),
        "signals": signals[:, shown],
        "time": clock_times(
            decomposition.prepared.recording, sfreq, shown - first + sample.origins[piece][0]
        ),
    }
    put(group, datasets, "preview/")
    if "source" in decomposition.fit.per_component:
        from bsstool.methods.qfastica import to_source_parts

        thinned = decomposition.problem.data[:, :: -(-signals.shape[1] // 1000)]
        put(
            group,
            {
                "preview/quaternions": (to_source_parts(decomposition.fit) @ thinned).astype(
                    np.float32
                )
            },
        )

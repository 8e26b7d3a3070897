"""`bsstool track-modality`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning import concerns
from bsstool.cleaning.channels.mains import LineNoise
from bsstool.cleaning.pipeline import run_stages
from bsstool.cleaning.stage import Cleaned
from bsstool.head.electrodes import mirror_pairs
from bsstool.modality.series import Series
from bsstool.modality.tracker import Level, recipe_for
from bsstool.numerics.arrays import Array, Span, even_spans
from bsstool.prepare.events import NO_EVENTS
from bsstool.prepare.filters import choose_band
from bsstool.prepare.liveness import smallest_steps, without_dead_spans
from bsstool.prepare.sample import stuck
from bsstool.prepare.selection import choose_span, probe, spread
from bsstool.prepare.signal import Prepared, prepare
from bsstool.recording.base import clock_times, unbroken_spans
from bsstool.recording.names import find_channel
from bsstool.recording.recording import Recording
from bsstool.results.store import Signals, put, put_attributes
from bsstool.results.storing.fits import store_timing
from bsstool.results.storing.quality import store_quality, surveyed
from bsstool.runtime.errors import BssError
from bsstool.runtime.issues import Concern, Note
from bsstool.runtime.journal import Journal
from bsstool.runtime.plaintext import listing
from bsstool.runtime.threads import thread_map
from bsstool.settings import Settings, Tracking
from bsstool.settings.choices import MEASURES

FRAME = 1 << 15  # samples that are fed, and phase-randomised, at a time


@dataclass
class _Curve:
    measure: str
    row: int
    channels: tuple[int, ...]  # one, or the real and the imaginary part
    series: Series


def track_modality(
    recording: Recording, settings: Settings, file: h5py.File, journal: Journal
) -> Prepared:
    tracking = settings.tracking
    is_filtered = tracking.profile == "default" and recording.format != "components"
    prepared = prepare(recording, settings.preparation, journal, default_band=is_filtered)
    recorded_rate = prepared.sfreq
    if recording.format != "components":
        bad, quality = surveyed(prepared)
        journal.warn(*concerns.about_fitted_faults(prepared, bad), *store_quality(file, quality))
    prepared = _as_tracked(prepared, settings, is_filtered, journal).kept_if_short()
    recording = prepared.recording
    (first, last), sfreq = prepared.span, prepared.sfreq
    if last - first < 20 * tracking.taps:
        raise BssError(
            f"its {last - first} samples are too few for filters of {tracking.taps} taps to learn."
        )
    step = min(max(1, round(tracking.step * sfreq)), last - first)
    members = _members(prepared, tracking, journal)
    curves = _curves(prepared, members, settings, step)
    n_steps = -(-(last - first) // step)
    groups = [
        schema.Tracking.LAMBDA,
        schema.Tracking.SURROGATES_LOW,
        schema.Tracking.SURROGATES_HIGH,
    ][: 3 if tracking.surrogates else 1]
    stored = {
        m: [Signals(file, schema.curves_of(m, g), len(rows), n_steps) for g in groups]
        for m, rows in members.items()
    }
    time, done = file.create_dataset(schema.Tracking.TIME, (n_steps,), np.float64), 0
    for frame, after_gap in _frames(prepared):
        values = _feed(
            curves,
            _live(prepared, frame) if tracking.profile == "default" else prepared.read(frame),
            after_gap,
        )
        count = values[0].shape[1]
        for measure, datasets in stored.items():
            own = np.array(
                [v for v, curve in zip(values, curves, strict=True) if curve.measure == measure]
            )
            for index, dataset in enumerate(datasets):
                dataset.write(done, own[:, index])
        time[done : done + count] = clock_times(
            recording, sfreq, first + step * np.arange(done, done + count)
        )
        done += count
        journal.progress("tracking", (frame[1] - first) / (last - first))
    store_timing(file, prepared, prepared.span)
    put_attributes(
        file,
        {
            schema.Attribute.METHOD: "modality",
            schema.Attribute.STEP: step / sfreq,
            schema.Attribute.RECORDED_SFREQ: recorded_rate,
        },
    )
    _store_summaries(file, prepared, curves, tracking, journal)
    return prepared


def _as_tracked(
    prepared: Prepared, settings: Settings, is_filtered: bool, journal: Journal
) -> Prepared:
    """The signal at --rate, without mains and dead spans, whose λ would mean nothing."""
    recording, picks, rate = prepared.recording, prepared.inputs, settings.tracking.rate
    if is_filtered:
        original = Cleaned(replace(prepared, flat=[]), NO_EVENTS, prepared.recording)
        cleaned = run_stages([LineNoise()], original, journal)
        journal.warn(
            *(
                Note(f"The {phrase} is subtracted before tracking.", "mains")
                for _, phrase in cleaned.detections.by_kind().values()
            )
        )
        steps = smallest_steps(probe(recording, picks, prepared.span))
        recording = without_dead_spans(
            recording, cleaned.recording, dict(zip(picks, steps, strict=True))
        )
    if not rate:
        return replace(prepared, recording=recording)
    from bsstool.prepare.resampling import resampled

    recording = resampled(recording, picks, rate)
    band = choose_band(settings.preparation, prepared.kind if is_filtered else None, rate)
    span = choose_span(recording, rate, settings.preparation)
    return replace(
        prepared, recording=recording, inputs=list(range(len(picks))), band=band, span=span
    )


def _members(
    prepared: Prepared, tracking: Tracking, journal: Journal
) -> dict[str, list[tuple[int, ...]]]:
    names = prepared.names
    pairs: list[tuple[int, ...]] = [
        tuple(find_channel(name, names) for name in pair) for pair in tracking.pairs
    ]
    if any(left == right for left, right in pairs):
        raise BssError("--pairs joins a channel with itself.")
    pairs = pairs or [*mirror_pairs(names, [channel.position for channel in prepared.channels])]
    measures = [m for m in MEASURES if m in (tracking.measure or MEASURES)]
    if not pairs and "circularity" in measures:
        if tracking.measure:
            raise BssError(
                "circularity needs channel pairs, and the names give none. Pass --pairs."
            )
        journal.warn("Circularity is left out: the names give no left/right pairs. Pass --pairs.")
        measures.remove("circularity")
    return {m: pairs if m == "circularity" else [(i,) for i in range(len(names))] for m in measures}


def _signal(block: Array, channels: tuple[int, ...]) -> Array:
    return (
        block[channels[0]] if len(channels) == 1 else block[channels[0]] + 1j * block[channels[1]]
    )


def _curves(
    prepared: Prepared, members: dict[str, list[tuple[int, ...]]], settings: Settings, step: int
) -> list[_Curve]:
    probed = np.hstack(thread_map(prepared.read, spread(prepared.span, 32, 2048)))
    levels = {
        channels: Level.of(_signal(probed, channels))
        for channels in {c for rows in members.values() for c in rows}
    }
    length = prepared.span[1] - prepared.span[0]
    curves = []
    for measure, rows in members.items():
        for row, channels in enumerate(rows):
            rng = np.random.default_rng([settings.preparation.seed, MEASURES.index(measure), row])
            curves.append(
                _Curve(
                    measure,
                    row,
                    channels,
                    Series(measure, settings.tracking, levels[channels], step, length, rng),
                )
            )
    return curves


def _frames(prepared: Prepared) -> Iterator[tuple[Span, bool]]:
    for start, stop in unbroken_spans(prepared.recording, prepared.sfreq):
        start, stop = max(start, prepared.span[0]), min(stop, prepared.span[1])
        if start < stop:
            for frame in even_spans(start, stop, -(-(stop - start) // FRAME)):
                yield frame, frame[0] == start


def _live(prepared: Prepared, frame: Span) -> Array:
    """A flat span has no modality: it counts as missing, so that it has no λ."""
    return np.where(
        stuck(prepared, prepared.inputs[: len(prepared.channels)], frame),
        np.nan,
        prepared.read(frame),
    )


def _feed(curves: list[_Curve], block: Array, after_gap: bool) -> list[Array]:
    return thread_map(
        lambda curve: curve.series.feed(_signal(block, curve.channels), after_gap=after_gap), curves
    )


def _store_summaries(
    file: h5py.File, prepared: Prepared, curves: list[_Curve], tracking: Tracking, journal: Journal
) -> None:
    for measure in dict.fromkeys(curve.measure for curve in curves):
        own = [curve for curve in curves if curve.measure == measure]
        summaries = [curve.series.summary() for curve in own]
        put(
            file,
            {
                schema.summary_of(measure, name): [s[name] for s in summaries]
                for name in summaries[0]
            },
        )
        put_attributes(
            file[schema.curves_of(measure)],
            {schema.Attribute.STEP_SIZES: np.array(recipe_for(measure, tracking).steps)},
        )
        names = [[prepared.names[i] for i in curve.channels] for curve in own]
        if measure == "circularity":
            put(file, {schema.Tracking.PAIRS: names})
        if diverged := [
            "+".join(name)
            for name, s in zip(names, summaries, strict=True)
            if np.isnan(s[schema.Summary.MEAN])
        ]:
            text = (
                f"The paper's {measure} filters diverged on {listing(diverged, 4)}, so λ is "
                "missing there. Use the default profile, or smaller step sizes."
                if tracking.profile == "paper"
                else "Flat, or nothing but mains and rounding, so without a λ: "
                f"{listing(diverged, 4)}. Check the electrodes and the gain."
            )
            journal.warn(Concern(text, "tracking", is_grave=len(diverged) > len(names) / 2))
    if tracking.profile == "paper":
        journal.warn(
            "In the paper profile, λ depends on the signal's "
            "amplitude in µV as well as on its nature."
        )
    if 0 < tracking.surrogates < 19:
        journal.warn(f"With {tracking.surrogates} surrogates p cannot reach 0.05. Use 19 or more.")

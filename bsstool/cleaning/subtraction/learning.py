"""From a fit and its decisions to the plans that subtract the removed components."""

from dataclasses import replace

import numpy as np

from bsstool.cleaning.bands import Bands
from bsstool.cleaning.channels.mains import mains_lines
from bsstool.cleaning.chunks import Chunk, chunks_of, read_centred
from bsstool.cleaning.components.choice import Decisions
from bsstool.cleaning.eyes.judging import Guard
from bsstool.cleaning.eyes.view import View
from bsstool.cleaning.subtraction.following import SLOWEST, Follower
from bsstool.cleaning.subtraction.plan import Filtered, Followed, Ventricles, WholeComponents
from bsstool.cleaning.subtraction.protecting import protected_topographies, with_split_eyes_joined
from bsstool.decomposition.fitting import Decomposition
from bsstool.numerics.arrays import Array, Span, joined, mask_of, moving_mean, robust_sd, runs
from bsstool.prepare.events import Conditions
from bsstool.prepare.responses import Responses, estimate_responses
from bsstool.prepare.sample import Sample
from bsstool.prepare.whitening import whiten
from bsstool.runtime.threads import thread_stream
from bsstool.settings import Cleaning

Plan = WholeComponents | Filtered | Followed | Ventricles

_FOLLOWED = ("ocular", "cardiac")
_MUSCLE_FROM = 13.0  # Hz
_NOISE_FROM = 20.0  # Hz; the P and T waves and atrial activity lie below
_LEARNT_VALUES = 1 << 22  # four minutes of 64 channels at 256 Hz
_LEAST_PIECES = 4
_IDLE_SHARE, _STRONG_QUANTILE = 0.1, 0.85  # of the artifacts' power, in the piece at that quantile
_SHARED_SECONDS = 6  # pieces that are nearer to each other are transformed together
_EYE_EVENT_SIZE = 4.0  # SDs of an eye component, above which a trial is not free of the eyes
_BORROWED_TRIALS = 2.0  # the weight of all conditions' response, in that of one


def plans_for(
    fit: Decomposition,
    decisions: Decisions,
    settings: Cleaning,
    conditions: Conditions | None,
    locked: Responses | None,
) -> list[Plan]:
    """The plans that --subtract asks for. `locked` is all that comes with the `conditions`."""
    unmixing, topographies, kernel = fit.input_unmixing, fit.input_mixing, fit.prepared.kernel
    removed = np.flatnonzero(decisions.removed).tolist()
    kinds = {component: decisions.labels[component].kind for component in removed}
    plans: list[Plan] = []
    if settings.subtract != "adaptive":
        is_ocular = np.array([kind == "ocular" for kind in kinds.values()], bool)
        guard = _guard(fit, decisions, np.array(removed, int)[is_ocular], settings)
        matrices = unmixing[removed], topographies[:, removed], fit.mean, kernel
        return [WholeComponents(removed, *matrices, is_ocular, guard)] if removed else []
    if "ventricular" in settings.remove and decisions.kind == "ecg":
        beating = [component for component in removed if kinds[component] == "ventricular"]
        plans.append(Ventricles(beating, unmixing[beating], topographies[:, beating]))
        kinds = {component: kind for component, kind in kinds.items() if component not in beating}
    followed = {
        c: k for c, k in kinds.items() if k in _FOLLOWED and decisions.labels[c].is_artifact
    }
    if passed := {c: _passed(fit, decisions, c) for c in kinds if c not in followed}:
        plans.append(
            Filtered(passed, unmixing[list(passed)], topographies[:, list(passed)], kernel)
        )
    if followed:
        plans.append(_followed(fit, decisions, followed, settings, conditions, locked))
    return plans


def _guard(fit: Decomposition, decisions: Decisions, eyes: Array, settings: Cleaning) -> Guard:
    channels = [fit.prepared.recording.channels[pick] for pick in fit.prepared.inputs]
    view, gains = View(channels, guesses_fp=True), decisions.evidence["eog_gain"][eyes]
    return Guard(view, fit.input_mixing[:, eyes], gains, is_lenient=settings.eyes == "likely")


def _passed(
    fit: Decomposition, decisions: Decisions, component: int
) -> tuple[float, float] | Array:
    """The band, or the lines, in which a component that is not followed is removed."""
    label = decisions.labels[component]
    lines = mains_lines(decisions.evidence["mains_hz"][component], fit.prepared.sfreq)
    if label.kind == "mains" and len(lines):
        return lines
    if label.kind == "muscle" and label.is_artifact:
        return _MUSCLE_FROM, np.inf
    if label.kind == "noise":
        return _NOISE_FROM, fit.prepared.band.lowpass or np.inf
    return SLOWEST, np.inf


def _followed(
    fit: Decomposition,
    decisions: Decisions,
    kinds: dict[int, str],
    settings: Cleaning,
    conditions: Conditions | None,
    locked: Responses | None,
) -> Followed:
    prepared, sample, topographies = fit.prepared, fit.sample, fit.input_mixing
    kinds, unmixing = with_split_eyes_joined(kinds, fit.input_unmixing, topographies)
    rows = unmixing[list(kinds)]
    follower = Follower(
        prepared.sfreq, kinds, unmixing, topographies, whiten(fit.input_covariance).axes
    )
    sizes = topographies[:, list(kinds)].std(axis=0)
    is_active = _active_pieces(sample, sizes[:, None] * rows, fit.span)
    pieces, recording = _telling_pieces(sample, rows, is_active), prepared.recording

    def part_of(chunk: Chunk) -> tuple[Bands, Array]:
        signal = read_centred(recording, prepared.inputs, chunk.span)[0]
        if conditions and locked:
            signal -= locked.at(conditions, chunk.span)
        counted = np.clip(pieces, *chunk.core) - chunk.span[0]
        mask = mask_of(counted[counted[:, 0] < counted[:, 1]].tolist(), signal.shape[1])
        return Bands(signal, prepared.sfreq, follower.highest), mask

    chunks = [
        chunk
        for part in joined(pieces, round(_SHARED_SECONDS * prepared.sfreq))
        for chunk in chunks_of(recording, prepared.inputs, prepared.span, part)
    ]
    counted = slice(None) if is_active.all() else is_active.repeat(np.diff(sample.pieces).ravel())
    protected = protected_topographies(
        fit.fitted_inputs[:, counted], unmixing, rows, decisions, prepared.sfreq
    )
    follower.learn(thread_stream(part_of, chunks), len(chunks), protected)
    eyes = follower.components[follower.is_ocular]
    responses = _brain_responses(fit, unmixing[eyes], conditions) if conditions else None
    guard = _guard(fit, decisions, eyes, settings)
    return Followed(follower, prepared.kernel, guard, decisions.is_guarded[eyes], responses)


def _active_pieces(sample: Sample, artifacts: Array, span: Span) -> Array:
    """(pieces,) bool: those that count. The rows of `artifacts` give them at their size in µV.

    A filter stops what it has seen, and matters only while its artifact is active. So of a long
    `span`, the idle pieces do not count: they would outweigh a finding that comes with the blinks.
    """
    lengths = np.diff(sample.pieces).ravel()
    if 2 * lengths.sum() >= span[1] - span[0]:
        return np.ones(len(lengths), bool)
    power = _energies(sample, artifacts).sum(axis=0) / lengths
    return power >= _IDLE_SHARE * np.quantile(power.repeat(lengths), _STRONG_QUANTILE)


def _telling_pieces(sample: Sample, artifacts: Array, is_active: Array) -> list[Span]:
    """The pieces to learn from.

    Of a large sample, these are some active ones from all over, and those in which each of the
    `artifacts` is strongest.
    """
    chosen = np.flatnonzero(is_active)
    n_values = len(sample.data) * np.diff(sample.pieces)[chosen].sum()
    every = min(round(n_values / _LEARNT_VALUES), len(chosen) // _LEAST_PIECES)
    if every > 1:
        count = max(1, len(chosen) // every // 4)
        strongest = np.argsort(-_energies(sample, artifacts), axis=1)[:, :count]
        chosen = np.union1d(chosen[::every], strongest)
    return [sample.recorded_pieces[index] for index in chosen]


def _energies(sample: Sample, artifacts: Array) -> Array:
    """(artifacts, pieces)"""
    power = (artifacts.astype(np.float32) @ sample.data) ** 2
    return np.add.reduceat(power, [start for start, _ in sample.pieces], axis=1)


def _brain_responses(fit: Decomposition, eyes: Array, conditions: Conditions) -> Responses:
    """Each condition's response, from the trials in which the `eyes` (rows of the unmixing) rest.

    A condition with few such trials borrows from the others. One more wave, the last, is that of
    all conditions together.
    """
    prepared, sample = fit.prepared, fit.sample
    time_courses = moving_mean(eyes.astype(np.float32) @ sample.data, round(0.02 * prepared.sfreq))
    is_calm = np.logical_and.reduce(
        np.abs(time_courses) < _EYE_EVENT_SIZE * robust_sd(time_courses)[:, None]
    )
    calm = [
        (first + start, first + stop)
        for piece, (first, _) in zip(sample.pieces, sample.recorded_pieces, strict=True)
        for start, stop in runs(is_calm[slice(*piece)], len(conditions.lags))
    ]
    free = conditions.within(calm)

    def read(piece: Span) -> Array:
        return read_centred(prepared.recording, prepared.inputs, piece)[0]

    each = estimate_responses(read, sample.recorded_pieces, free, len(prepared.inputs))
    counts = np.bincount(free.codes, minlength=len(free.names))[:, None, None]
    pooled = (counts * each.waves).sum(axis=0) / (counts.sum() + _BORROWED_TRIALS / 4)
    waves = (counts * each.waves + _BORROWED_TRIALS * pooled) / (counts + _BORROWED_TRIALS)
    return replace(each, waves=np.concatenate([waves, pooled[None]]).astype(np.float32))

"""From a prepared signal to ordered components of unit variance, for any method."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from bsstool.decomposition import scaling
from bsstool.head.electrodes import mirror_pairs
from bsstool.methods.picard import rough
from bsstool.methods.problem import Fit, Problem, run_method
from bsstool.methods.qfastica import grouping
from bsstool.numerics.arrays import Array, Span, even_spans
from bsstool.prepare.sample import Sample, draw_sample, scattered_samples, survey
from bsstool.prepare.signal import Prepared
from bsstool.prepare.whitening import covariance_of, parallel_analysis, whiten, whiten_any_scales
from bsstool.recording.names import find_channel
from bsstool.runtime.errors import BssError
from bsstool.runtime.issues import Concern, Note
from bsstool.runtime.journal import Journal
from bsstool.runtime.plaintext import counted
from bsstool.runtime.threads import thread_stream
from bsstool.settings import Fitting, Settings

T = TypeVar("T")
_SAMPLES_PER_WEIGHT = 4
_INFORMATIVE_RATE = 256  # Hz; sampling EEG or ECG faster adds few independent samples


@dataclass
class Decomposition:
    prepared: Prepared
    span: Span
    sample: Sample
    problem: Problem
    fit: Fit
    mean: Array  # of the inputs
    input_covariance: Array  # of the sample
    variance_explained: Array

    @property
    def input_unmixing(self) -> Array:
        return self.fit.unmixing @ self.prepared.reference

    @property
    def input_mixing(self) -> Array:
        """The topographies in the reference of the file, by regression on the prepared signal."""
        if not self.prepared.is_rereferenced:
            return self.fit.mixing
        reference, forward = self.prepared.reference, self.problem.whitening.forward
        topographies = self.input_covariance @ reference.T @ forward.T @ forward @ self.fit.mixing
        return topographies + np.linalg.pinv(reference, 1e-9) @ (
            self.fit.mixing - reference @ topographies
        )

    @property
    def typical_sd(self) -> float:
        """The SD of the median channel, in µV."""
        return float(np.sqrt(np.median(np.diag(self.input_covariance))))

    def shortened(self, most: int) -> "Decomposition":
        """The same decomposition, with about `most` samples in its sample."""
        sample = self.sample.shortened(most)
        data = self.prepared.rereferenced(sample.data)
        problem = replace(self.problem, data=data, pieces=sample.pieces)
        return replace(self, sample=sample, problem=problem)

    def sampled_components(self) -> Array:
        return self.fit.unmixing.astype(np.float32) @ self.problem.data

    def moments(
        self, sink: Callable[[int, Array], None] | None = None, journal: Journal | None = None
    ) -> tuple[Array, Array]:
        """Skewness and kurtosis over the whole span. On the way, the components go to `sink`."""

        def sums(block: Span) -> tuple[Array, Array]:
            centred = unmixing @ self.prepared.centred(block, self.sample.mean)
            known = centred[:, ~np.isnan(centred[0])] if np.isnan(centred[0].sum()) else centred
            powers = np.transpose([_sums_of_powers(row) for row in known])
            centred += offset
            return centred, powers

        unmixing = self.input_unmixing.astype(np.float32)
        offset = (self.input_unmixing @ (self.sample.mean - self.mean)).astype(np.float32)[:, None]
        total, first, last = np.zeros((5, len(offset))), *self.span
        blocks = self.prepared.blocks(self.span) if len(offset) else []
        for (start, stop), (signals, own) in zip(blocks, thread_stream(sums, blocks), strict=True):
            total += own
            if sink is not None:
                sink(start - first, signals)
            if journal:
                journal.progress("components", (stop - first) / (last - first))
        m1, m2, m3, m4 = total[1:] / total[0]
        variance = m2 - m1**2
        skewness = (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5
        return skewness, (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2 - 3


def _sums_of_powers(signal: Array) -> Array:
    """The sums of a signal's zeroth to fourth power."""
    squares = signal * signal
    products = signal @ signal, squares @ signal, squares @ squares
    return np.array([len(signal), signal.sum(), *products], np.float64)


def segments(prepared: Prepared, seconds: float | None) -> list[Span]:
    """Spans of equal length, as near to `seconds` as the recording allows."""
    start, stop = prepared.span
    return (
        even_spans(start, stop, max(1, round((stop - start) / prepared.sfreq / seconds)))
        if seconds
        else []
    )


def decompose(
    prepared: Prepared,
    span: Span,
    settings: Settings,
    journal: Journal,
    stored: Fit | None = None,
    is_for_cleaning: bool = False,
    first: Fit | None = None,
) -> Decomposition:
    """Fit a method to a span, or take over a `stored` fit unchanged.

    A cleaning is judged by what it writes, so its fit may be rougher or shorter. It may be given
    its `first` components, in the file's reference. The method then separates what those leave.
    """
    if len(prepared.channels) < 2 and not stored:
        raise BssError(
            f"separation needs two channels or more, and only {prepared.names[0]} can be used."
        )
    journal.progress("sampling")
    sample = draw_sample(prepared.kept_if_short(), span, settings.fitting.fit_samples, journal)
    input_covariance = covariance_of(sample.data)
    problem = _problem(prepared, sample, input_covariance, settings, journal)
    if not is_for_cleaning:
        most = settings.fitting.fit_samples
        is_default = most == Fitting().fit_samples
        problem.scattered = partial(
            scattered_samples, prepared, span, most, sample.mean, is_default
        )
    journal.progress("fitting")
    method = partial(_checked_fit, settings=settings, journal=journal, is_rough=is_for_cleaning)
    fit = stored or _after(first, problem, prepared.reference, method)
    mean, covariance = sample.mean, input_covariance
    if settings.method != "none":  # which has no components that are worth a pass of their own
        mean, covariance = survey(prepared, span, sample.mean, journal)
    covariance = prepared.reference @ covariance @ prepared.reference.T
    if not stored:
        fit = scaling.with_unit_variance(scaling.completed(fit, problem, covariance), covariance)
        journal.warn(*fit.warnings)
    if settings.fitting.keep_mean and settings.method == "skew":
        mean = np.zeros_like(mean)
    shares = scaling.variance_explained(fit, covariance)
    decomposition = Decomposition(
        prepared, span, sample, problem, fit, mean, input_covariance, shares
    )
    return decomposition if stored else _ordered(decomposition, settings.method, first)


def for_each_segment(
    prepared: Prepared, settings: Settings, journal: Journal, fit: Callable[[Span, Journal], T]
) -> Iterator[tuple[int, T]]:
    """The number and the `fit` of each segment. One that cannot be fitted gives a concern."""
    spans = segments(prepared, settings.fitting.segment)
    for index, span in enumerate(spans):
        of_segment = Journal()
        journal.progress("segments", index / len(spans))
        try:
            fitted = fit(span, of_segment)
        except BssError as error:
            text = f"Segment {index} has no fit: {error}"
            journal.warn(Concern(text, "fit", spans=prepared.times_of([span])))
            continue
        journal.warn(*(issue.after(f"Segment {index}: ") for issue in of_segment.issues))
        yield index, fitted


def _after(
    first: Fit | None, problem: Problem, reference: Array, method: Callable[[Problem], Fit]
) -> Fit:
    """The `first` components, and then those that the `method` finds in what they leave."""
    if first is None:
        return method(problem)
    axes, count = problem.whitening.axes, len(first.unmixing)
    mixing = axes @ axes.T @ reference @ first.mixing
    unmixing = first.unmixing @ np.linalg.pinv(reference) @ axes @ axes.T
    unmixing = np.linalg.pinv(unmixing @ mixing) @ unmixing
    to_rest = np.eye(len(mixing)) - mixing @ unmixing
    whitening = whiten(to_rest @ problem.whitening.covariance @ to_rest.T)
    whitening = whitening.reduced(max(0, problem.whitening.rank - count))
    wanted = problem.n_components and min(max(1, problem.n_components - count), whitening.rank)
    data = to_rest.astype(np.float32) @ problem.data
    rest = method(replace(problem, data=data, whitening=whitening, n_components=wanted))
    return replace(
        rest,
        unmixing=np.vstack([unmixing, rest.unmixing @ to_rest]),
        mixing=np.hstack([mixing, rest.mixing]),
    )


def _problem(
    prepared: Prepared, sample: Sample, covariance: Array, settings: Settings, journal: Journal
) -> Problem:
    reference = prepared.reference
    find_axes = whiten_any_scales if prepared.kind == "table" else whiten
    whitening = find_axes(reference @ covariance @ reference.T, prepared.rounding_noise())
    if not whitening.rank:
        raise BssError("no signal is left after filtering and re-referencing.")
    data = prepared.rereferenced(sample.data)
    problem = Problem(
        data,
        reference @ sample.mean,
        whitening,
        sample.pieces,
        None,
        settings.preparation.seed,
        prepared.sfreq,
        prepared.band.passes,
    )
    wanted = settings.fitting.n_components
    if wanted == "auto":
        problem.n_components = min(parallel_analysis(data, problem.rng()), whitening.rank)
    elif isinstance(wanted, int) and wanted <= whitening.rank:
        problem.n_components = wanted
    elif wanted:
        problem.n_components = whitening.rank
        if wanted != "all":
            journal.warn(
                f"-n {wanted} is more than the data's rank, "
                f"so there are {whitening.rank} components."
            )
    if settings.method == "qfastica":
        problem.quads = _quads(prepared, settings.fitting.quads)
    return problem


def _quads(prepared: Prepared, given: tuple[tuple[str, ...], ...]) -> Array:
    names, positions = prepared.names, [channel.position for channel in prepared.channels]
    if not given:
        return grouping.symmetric_quads(mirror_pairs(names, positions), positions)
    grouped = [find_channel(name, names) for quad in given for name in quad]
    if len(set(grouped)) < len(grouped):
        raise BssError("--quads names a channel twice.")
    return grouping.completed(grouped, len(names))


def _checked_fit(problem: Problem, settings: Settings, journal: Journal, is_rough: bool) -> Fit:
    if settings.method == "none" or not problem.whitening.rank:
        return Fit(np.empty((0, len(problem.data))), np.empty((len(problem.data), 0)))
    is_automatic = is_rough and settings.cleaning.select == "auto"
    if is_automatic and settings.method == "picard" and settings.fitting.orthogonal is not False:
        fit = rough.fit(problem, settings.fitting)
    else:
        fit = run_method(settings.method, problem, settings.fitting)
    if not (np.isfinite(fit.unmixing).all() and np.isfinite(fit.mixing).all()):
        raise BssError(
            f"{settings.method} broke down on this recording. Try a lower -n, or another method."
        )
    if fit.converged is False:
        journal.warn(
            (Note if is_automatic and settings.method == "picard" else Concern)(
                f"{settings.method} did not converge in {counted(fit.n_iter or 0, 'iteration')}. "
                f"Run again with --max-iter {5 * settings.fitting.max_iter}, or with fewer "
                f"components, as in -n {max(2, len(fit.unmixing) // 2)}.",
                "fit",
            )
        )
    count, n_samples = len(fit.unmixing) - fit.n_unfitted, problem.data.shape[1]
    informative = n_samples * min(1.0, _INFORMATIVE_RATE / problem.sfreq)
    if informative < _SAMPLES_PER_WEIGHT * count**2:
        supported = max(1, int(np.sqrt(informative / _SAMPLES_PER_WEIGHT)))
        journal.warn(
            (Note if is_rough else Concern)(
                f"The fitted signal ({n_samples / problem.sfreq:.3g} s) is too short for {count} "
                f"components, so some may be split or mixed. Run again with -n {supported}, or fit "
                "several runs at once with --together.",
                "fit",
            )
        )
    return fit


def _ordered(decomposition: Decomposition, method: str, first: Fit | None) -> Decomposition:
    skewness = decomposition.moments()[0] if method == "skew" else None
    merit = decomposition.variance_explained.copy()
    merit[: len(first.unmixing) if first else 0] = np.inf
    fit, order = scaling.ordered(decomposition.fit, merit, skewness)
    return replace(
        decomposition, fit=fit, variance_explained=decomposition.variance_explained[order]
    )

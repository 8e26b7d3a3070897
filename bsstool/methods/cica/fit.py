"""Coloured ICA (Lee, Shen and Truong): Whittle's likelihood with a spectrum for each source.

    −L(W, f) = ½·Σⱼ mean_k [ |wⱼᵀd(k)|² / fⱼ(k) + log fⱼ(k) ] − log |det W|        (eq. 7)

d(k) is the Fourier transform of the whitened signal. Two steps alternate until the Amari
distance (eq. 10) between rounds is small: choose each spectrum's model by BIC, then maximise
the likelihood over W and that model's coefficients.
"""

from functools import partial

import numpy as np

from bsstool import schema
from bsstool.methods.cica.autoregressive import Autoregressions
from bsstool.methods.cica.logspline import Grid, LogSplines
from bsstool.methods.measures import amari_distance
from bsstool.methods.problem import Fit, Problem, from_whitened
from bsstool.methods.solver.descent import Slope, descend, pairwise_newton, rotated, sheared
from bsstool.methods.solver.diagonalise import jointly_diagonalise
from bsstool.numerics.arrays import Array, Span, spans, windows
from bsstool.runtime.errors import BssError
from bsstool.runtime.threads import thread_map
from bsstool.settings import Fitting

TOL = 1e-3  # Amari distance between rounds, for each pair of sources
# Rounds in which the models are chosen, and steps in a round. Later the models stay, since
# near-ties in BIC could swap for ever.
_EFFORT = (4, 40)
# Many sources are known less exactly, and settle without the further effort. The tolerance too:
_MANY_SOURCES, _EFFORT_FOR_MANY, _TOL_FOR_MANY = 24, (2, 25), 3e-3
_LONGEST_FRAME = 3 << 15  # samples
_LEAST_USED = 0.85  # share of the samples
_STOP_BAND = 3e-3  # of the power in the strong part of the spectrum
_LEAST_FREQUENCIES = 16
Spectra = LogSplines | Autoregressions


def fit(problem: Problem, settings: Fitting) -> Fit:
    whitening, n = problem.reduced, problem.reduced.rank
    transform = Transform(problem)
    model: Spectra = (LogSplines if settings.spectrum == "logspline" else Autoregressions)(
        transform.grid, n
    )
    selecting_rounds, steps = _EFFORT_FOR_MANY if n > _MANY_SOURCES else _EFFORT
    tol = settings.tol or (_TOL_FOR_MANY if n > _MANY_SOURCES else TOL)
    slope_at = partial(slope, transform, model, bool(settings.orthogonal))
    demixing, converged, n_iter = transform.first_guess(), False, 0
    while not converged and n_iter < settings.max_iter:
        if n_iter < selecting_rounds:
            model.select(transform.power(demixing)[1])
        move = rotated if settings.orthogonal else sheared
        outcome = descend(slope_at, demixing, 0.3 * tol, steps, move)
        change = amari_distance(outcome.matrix @ np.linalg.inv(demixing)) / max(n - 1, 1)
        converged = change < tol and n_iter > 0
        demixing, n_iter = outcome.matrix, n_iter + 1
    result = from_whitened(whitening, demixing, converged=converged, n_iter=n_iter)
    _describe_spectra(result, transform, model, transform.power(demixing)[1], problem.sfreq)
    return result


def slope(
    transform: "Transform", model: Spectra, orthogonal: bool, demixing: Array, _signs: Array | None
) -> Slope:
    """The spectra are refitted first, so this is the slope of the profile likelihood."""
    outputs, power = transform.power(demixing)
    weights = 1 / model.spectra(power)
    weights /= np.vecdot(weights, power)[:, None] / power.shape[1]  # the best scale of each
    cross, own = transform.weighted_products(outputs, power, weights)
    gradient = cross - np.diag(np.diag(cross))  # mean Re(yᵢ·ȳⱼ)/fᵢ; the scale is the spectrum's
    loss = -np.log(weights).mean(axis=1).sum(dtype=np.float64) / 2 - np.linalg.slogdet(demixing)[1]
    if orthogonal:  # own[i, j] is mean |yⱼ|²/fᵢ
        curvature = np.maximum(own + own.T - np.add.outer(np.diag(own), np.diag(own)), 0.01) / 2
        return Slope(
            (gradient - gradient.T) / 2, lambda direction: direction / curvature, loss=loss
        )
    return Slope(gradient, pairwise_newton(own), loss=loss)


class Transform:
    """The Fourier transform of the whitened signal, at the frequencies that carry signal."""

    def __init__(self, problem: Problem) -> None:
        frames = _frames(problem.whitened(), problem.pieces)
        length = frames.shape[-1]
        frequencies = np.fft.rfftfreq(length)
        # In a stop band, 1/f would give rounding noise and leakage the most weight.
        used = problem.passes(frequencies * problem.sfreq) & _carries_signal(frames)
        used &= (frequencies > 0) & (frequencies < 0.5)
        if used.sum() < _LEAST_FREQUENCIES:
            raise BssError("it is too short for cica to estimate spectra. Use --method picard.")
        coefficients = np.fft.rfft(frames, norm="ortho")[..., used]
        self.grid = Grid(2 * np.pi * frequencies[used], frames.shape[1])
        # (sources, real and imaginary part of each frame, frequencies), in blocks of frequencies
        parts = np.concatenate([coefficients.real, coefficients.imag], axis=1).astype(np.float32)
        self._spans = spans(0, parts.shape[2], max(1, 2048 // parts.shape[1]))
        self._blocks = [np.ascontiguousarray(parts[..., slice(*span)]) for span in self._spans]

    def power(self, demixing: Array) -> tuple[list[Array], Array]:
        """The sources' transforms, and their periodograms (sources, frequencies)."""
        single = demixing.astype(np.float32)
        power = np.empty((len(single), len(self.grid.frequencies)), np.float32)

        def outputs(index: int) -> Array:
            block = self._blocks[index]
            mixed = (single @ block.reshape(len(block), -1)).reshape(block.shape)
            power[:, slice(*self._spans[index])] = np.einsum("nsk,nsk->nk", mixed, mixed)
            return mixed

        blocks = thread_map(outputs, range(len(self._blocks)))
        return blocks, power / self.grid.repeats

    def weighted_products(
        self, outputs: list[Array], power: Array, weights: Array
    ) -> tuple[Array, Array]:
        def sums(index: int) -> tuple[Array, Array]:
            block, own = outputs[index], slice(*self._spans[index])
            weighted = (block * weights[:, None, own]).reshape(len(block), -1)
            return weighted @ block.reshape(len(block), -1).T, weights[:, own] @ power[:, own].T

        cross, own = np.array(thread_map(sums, range(len(outputs))), np.float64).sum(axis=0)
        return cross / (power.shape[1] * self.grid.repeats), own / power.shape[1]

    def first_guess(self) -> Array:
        """The rotation that best diagonalises the covariances of some bands."""
        parts = np.concatenate(self._blocks, axis=2)
        n_bands = 24 if len(parts) > 16 else 256
        edges = self.grid.starts[:: max(1, len(self.grid.starts) // n_bands)]
        bands = [band.reshape(len(band), -1) for band in np.split(parts, edges[1:], axis=2)]
        covariances = np.array([band @ band.T for band in bands], dtype=np.float64)
        return jointly_diagonalise(covariances, 1e-4, 30).matrix


def _frames(white: Array, pieces: list[Span]) -> Array:
    """(sources, frames, samples): the pieces cut into frames of one length, none across an edge.

    The length is the longest of the pieces' own that leaves most of the samples in use.
    """
    lengths = np.diff(pieces).ravel()
    candidates = np.unique(lengths // -(-lengths // _LONGEST_FRAME))[::-1]
    candidates = np.concatenate([candidates // parts for parts in (1, 2, 4)]).clip(1)
    used = np.array([(lengths // candidate * candidate).sum() for candidate in candidates])
    length = int(candidates[used >= min(_LEAST_USED * lengths.sum(), used.max())].max())
    return np.concatenate([windows(white[:, slice(*piece)], length) for piece in pieces], axis=1)


def _carries_signal(frames: Array) -> Array:
    """Finds the stop bands of filters that were applied before the file was saved."""
    length = frames.shape[-1]
    window = np.hanning(length).astype(np.float32)
    power = (np.abs(np.fft.rfft(frames[:, :8] * window)) ** 2).sum(axis=(0, 1))
    bands = np.array_split(power, min(128, max(1, len(power) // 16)))
    levels = np.array([np.median(band) for band in bands])
    return np.repeat(levels > _STOP_BAND * np.quantile(levels, 0.95), [len(band) for band in bands])


def _describe_spectra(
    result: Fit, transform: Transform, model: Spectra, power: Array, sfreq: float
) -> None:
    hertz = sfreq / (2 * np.pi)
    result.details[schema.Spectra.FREQUENCIES] = transform.grid.frequencies * hertz
    result.per_component[schema.Spectra.SPECTRA] = model.spectra(power) * (
        2 / sfreq
    )  # per Hz, one-sided
    if isinstance(model, Autoregressions):
        result.per_component[schema.Spectra.ORDER] = model.orders
        return
    lines = model.lines(power)
    most = int(np.bincount(lines[:, 0].astype(int), minlength=1).max())
    table = np.full((2, len(power), max(most, 1)), np.nan)
    for source in range(len(power)):
        own = lines[lines[:, 0] == source]
        table[:, source, : len(own)] = own[np.argsort(-own[:, 2]), 1:].T
    result.per_component[schema.Spectra.LINES] = table[0] * hertz
    result.per_component[schema.Spectra.LINE_POWER] = table[1]
    result.per_component[schema.Spectra.N_KNOTS] = np.array([len(knots) for knots in model.knots])

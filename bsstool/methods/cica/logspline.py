"""A log-spline spectrum with lines (Kooperberg, Stone and Truong, 1995; cICA paper, section 2.2).

log f is a cubic spline on [0, π] whose first and third derivatives vanish at both ends, plus
non-negative atoms at single Fourier frequencies. Knots and atoms are added and deleted by BIC.

An atom's best height fits its ordinate exactly, so atoms simply leave the spline's fit. The
other ordinates are pooled into bins, which makes a fit's cost independent of the length.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bsstool.numerics.arrays import Array, Span, spans
from bsstool.runtime.threads import thread_map

_BINS = 256
_BINS_PER_KNOT = 3
_MAX_KNOTS = 40
_PATIENCE = 3  # steps without a better BIC before adding or deleting ends
_FALSE_LINE_RATE = 0.01  # for each source
_LEAST_LINE = 2.0  # times the spline
_SOURCES_AT_ONCE = 32


@dataclass(frozen=True)
class Grid:
    """The frequencies in use (radians, ascending), each the mean of `repeats` ordinates."""

    frequencies: Array
    repeats: int

    @cached_property
    def starts(self) -> Array:
        """Where each bin begins. Bins widen with frequency, as spectra grow smoother."""
        count = len(self.frequencies)
        if count <= _BINS:
            return np.arange(count)
        index = np.arange(_BINS)
        return index + ((count - _BINS) * (index / _BINS) ** 1.7).astype(int)

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.starts, append=len(self.frequencies))

    @cached_property
    def candidates(self) -> Array:
        """(bins, knots): a spline for each possible knot t, with no slope at 0 and at π.

        Their third derivatives at π are all the same, so differences of them have none there.
        """
        centres = np.add.reduceat(self.frequencies, self.starts) / self.sizes
        omega, knots = centres[:, None], centres[1:-1:_BINS_PER_KNOT]
        return np.maximum(omega - knots, 0) ** 3 - 1.5 * (np.pi - knots) ** 2 / np.pi * omega**2

    @property
    def penalty(self) -> float:
        """BIC's price of one parameter."""
        return float(np.log(len(self.frequencies) * self.repeats))

    def pooled(self, power: Array, atoms: Array) -> tuple[Array, Array]:
        """The number and the sum of each bin's ordinates, without the atoms."""
        counts = np.tile(self.sizes.astype(float), (*atoms.shape[:-1], 1))
        rows, places = np.divmod(np.flatnonzero(atoms), atoms.shape[-1])
        bins = np.searchsorted(self.starts, places, side="right") - 1
        np.subtract.at(counts.reshape(-1, len(self.starts)), (rows, bins), 1)
        sums = np.add.reduceat(power * ~atoms, self.starts, axis=-1).astype(float)
        return counts * self.repeats, sums * self.repeats

    def design(self, knots: list[int]) -> Array:
        splines = self.candidates[:, knots]
        return np.column_stack([np.ones(len(splines)), splines[:, 1:] - splines[:, :1]])


def deviance(log_spectrum: Array, counts: Array, sums: Array) -> Array:
    """−2 × Whittle's log-likelihood of pooled ordinates."""
    return 2 * (sums * np.exp(-log_spectrum) + counts * log_spectrum).sum(axis=-1)


def maximise_likelihood(
    basis: Array, start: Array, counts: Array, sums: Array, steps: int = 3
) -> Array:
    """Newton steps on the log spectrum, in a `basis` (…, bins, K) orthonormal under the counts.

    The curvature is the mean of the observed and the expected one, which bounds every step.
    """
    transposed = basis.swapaxes(-1, -2)
    log_spectrum = np.matvec(basis, np.matvec(transposed, counts * start))
    identity = np.eye(basis.shape[-1])
    for _ in range(steps):
        observed = sums * np.exp(-log_spectrum)
        curvature = (transposed * (observed + counts)[..., None, :]) @ basis / 2
        # For columns of zeros that fill up a batch, and for a bin that lies far above the start.
        curvature += (1e-9 + 1e-13 * curvature.max(axis=(-2, -1), keepdims=True)) * identity
        step = basis @ np.linalg.solve(curvature, transposed @ (observed - counts)[..., None])
        log_spectrum = log_spectrum + step[..., 0]
        if np.abs(step).max() < 0.02:
            break
    return log_spectrum


@dataclass(frozen=True)
class Spline:
    knots: list[int]
    basis: Array  # (bins, knots), orthonormal under the counts
    log_spectrum: Array  # (bins,)
    bic: float


class KnotSearch:
    """Stepwise addition by Rao's statistic, then deletion by Wald's; the best BIC is kept."""

    def __init__(self, grid: Grid, counts: Array, sums: Array) -> None:
        self.grid, self.counts, self.sums = grid, np.maximum(counts, 1e-6), sums
        self.roots = np.sqrt(self.counts)[:, None]

    def orthonormal(self, knots: list[int]) -> tuple[Array, Array]:
        basis, triangle = np.linalg.qr(self.roots * self.grid.design(knots))
        return basis / self.roots, triangle

    def fitted(self, knots: list[int], start: Array) -> Spline:
        return self._scored(knots, self.orthonormal(knots)[0], start)

    def _scored(self, knots: list[int], basis: Array, start: Array) -> Spline:
        log_spectrum = maximise_likelihood(basis, start, self.counts, self.sums)
        bic = deviance(log_spectrum, self.counts, self.sums) + self.grid.penalty * len(knots)
        return Spline(knots, basis, log_spectrum, float(bic))

    def best(self, knots: list[int], start: Array) -> Spline:
        best = spline = self.fitted(knots, start)
        candidates = self.grid.candidates - self.grid.candidates[:, knots[:1]]
        remainders = candidates - spline.basis @ ((spline.basis.T * self.counts) @ candidates)
        failures = 0
        while failures < _PATIENCE and len(spline.knots) < min(_MAX_KNOTS, candidates.shape[1]):
            score = (self.sums * np.exp(-spline.log_spectrum) - self.counts) @ remainders
            information = self.counts @ remainders**2
            rao = score**2 / np.maximum(information, 1e-300)
            rao[spline.knots] = -1
            knot = int(np.argmax(rao))
            # Close knots are nearly dependent, so the remainder is made orthogonal once more.
            direction = remainders[:, knot] - spline.basis @ (
                (self.counts * remainders[:, knot]) @ spline.basis
            )
            direction /= np.sqrt(max(self.counts @ direction**2, 1e-300))
            remainders -= np.outer(direction, (direction * self.counts) @ remainders)
            basis = np.column_stack([spline.basis, direction])
            spline = self._scored([*spline.knots, knot], basis, spline.log_spectrum)
            best, failures = (spline, 0) if spline.bic < best.bic else (best, failures + 1)
        return self._pruned(spline, best)

    def _pruned(self, spline: Spline, best: Spline) -> Spline:
        basis, triangle = self.orthonormal(spline.knots)
        # From the basis to the knots' coefficients. The first is minus the sum of the others.
        contrasts, failures = np.linalg.inv(triangle), -_PATIENCE
        contrasts[0] = contrasts[1:].sum(axis=0)
        while failures < 1 and len(spline.knots) > 1:
            coefficients = contrasts @ ((self.counts * spline.log_spectrum) @ basis)
            weakest = int(np.argmin(coefficients**2 / np.vecdot(contrasts, contrasts)))
            others = _complement(contrasts[weakest])
            basis, contrasts = basis @ others, np.delete(contrasts, weakest, axis=0) @ others
            knots = spline.knots[:weakest] + spline.knots[weakest + 1 :]
            spline = self._scored(knots, basis, spline.log_spectrum)
            if spline.bic < best.bic - 1e-3:
                best, failures = spline, min(failures, -1)
            else:
                failures += 1
        return best


def _complement(vector: Array) -> Array:
    """(n, n − 1): orthonormal columns at right angles to a vector, by Householder's reflection."""
    normal = vector / np.sqrt(vector @ vector)
    normal[0] += 1 if normal[0] > 0 else -1
    return np.eye(len(normal))[:, 1:] - normal[:, None] * (normal[1:] / abs(normal[0]))


def find_atoms(grid: Grid, power: Array, smooth: Array) -> Array:
    """Ordinates that BIC prefers as lines.

    A lone atom is the pick of all frequencies, so it must also pass Fisher's test for the largest
    of them. A line between two Fourier frequencies spreads to its neighbours, which need not.
    """
    ratio = np.maximum(power / smooth, 1.0)
    gain = grid.repeats * (ratio - 1 - np.log(ratio))
    worthwhile = (2 * gain > grid.penalty) & (ratio > _LEAST_LINE)
    fisher = np.log(len(grid.frequencies) / _FALSE_LINE_RATE)
    significant = worthwhile & (gain > fisher - 1 - np.log(fisher) * (grid.repeats == 1))
    cluster = np.cumsum(~worthwhile)
    return worthwhile & np.isin(cluster, cluster[significant])


def running_median(grid: Grid, power: Array) -> Array:
    """A first log spectrum for each bin, which lines do not pull up."""
    logs = np.log(power + 1e-30)
    width = min(15, len(logs) - 1 + len(logs) % 2)
    windows = np.clip(grid.starts + grid.sizes // 2 - width // 2, 0, len(logs) - width)
    medians = np.median(logs[windows[:, None] + np.arange(width)], axis=1)
    return medians - np.log(1 - 0.307 / grid.repeats)  # the median of a mean of exponentials


class LogSplines:
    """The spectra of all sources. `select` chooses knots and atoms; `spectra` refits with them."""

    def __init__(self, grid: Grid, n_sources: int) -> None:
        self.grid = grid
        self.atoms = np.zeros((n_sources, len(grid.frequencies)), bool)
        self.knots: list[list[int]] = [[] for _ in range(n_sources)]
        self.log_spectra = np.zeros((n_sources, len(grid.starts)))
        self._bases = np.zeros((n_sources, len(grid.starts), _MAX_KNOTS))

    def select(self, power: Array) -> None:
        self._bases[:] = 0
        for source, own in enumerate(power):
            knots, log_spectrum = self.knots[source], self.log_spectra[source]
            if not knots:
                count = self.grid.candidates.shape[1]
                knots = sorted({*np.linspace(0, count - 1, 6).astype(int).tolist()})
                log_spectrum = running_median(self.grid, own)
                atoms = find_atoms(self.grid, own, self._smooth(log_spectrum))
                search = KnotSearch(self.grid, *self.grid.pooled(own, atoms))
                log_spectrum = search.fitted(knots, log_spectrum).log_spectrum
            self.atoms[source] = find_atoms(self.grid, own, self._smooth(log_spectrum))
            search = KnotSearch(self.grid, *self.grid.pooled(own, self.atoms[source]))
            spline = search.best(knots, log_spectrum)
            self.knots[source], self.log_spectra[source] = spline.knots, spline.log_spectrum
            self._bases[source, :, : len(spline.knots)] = spline.basis

    def spectra(self, power: Array) -> Array:
        spectra = np.empty(power.shape, np.float32)

        def refit(sources: Span) -> None:
            own = slice(*sources)
            bases, atoms = self._bases[own, :, : max(map(len, self.knots[own]))], self.atoms[own]
            counts, sums = self.grid.pooled(power[own], atoms)
            start, counts = self.log_spectra[own], np.maximum(counts, 1e-6)
            self.log_spectra[own] = maximise_likelihood(bases, start, counts, sums, 6)
            spectra[own] = self._smooth(self.log_spectra[own])
            np.maximum(spectra[own], power[own], out=spectra[own], where=atoms)

        thread_map(refit, spans(0, len(power), _SOURCES_AT_ONCE))
        return spectra

    def _smooth(self, log_spectra: Array) -> Array:
        return np.repeat(np.exp(log_spectra).astype(np.float32), self.grid.sizes, axis=-1)

    def lines(self, power: Array) -> Array:
        """Rows of (source, frequency in radians, share of its power). Neighbours are one line."""
        excess = np.where(self.atoms, np.maximum(power - self._smooth(self.log_spectra), 0), 0)
        rows = []
        for source, own in enumerate(excess):
            found = np.flatnonzero(own)
            if not len(found):
                continue
            for cluster in np.split(found, np.flatnonzero(np.diff(found) > 1) + 1):
                frequency = np.average(self.grid.frequencies[cluster], weights=own[cluster])
                rows.append((source, frequency, own[cluster].sum() / power[source].sum()))
        return np.array(rows).reshape(-1, 3)

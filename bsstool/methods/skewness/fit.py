"""Separation of skewed sources by a fixed-point rule (eqs. 16 to 20 of the skewness paper).

The update needs only the third moments E{z·z·z} of the whitened signal. They are gathered in
one pass, after which an iteration costs nothing per sample and many starts are cheap.
"""

from dataclasses import dataclass

import numpy as np

from bsstool.methods.problem import Fit, Problem, from_whitened
from bsstool.numerics.arrays import Array, fast_length
from bsstool.runtime.errors import BssError
from bsstool.runtime.threads import thread_map
from bsstool.settings import Fitting

TOL = 1e-9  # on 1 − |wᵀw⁺|
MAX_RANK = 400  # the moments take rank³ numbers
_STARTS = 16
_PLAIN_ITERATIONS = 25


def fit(problem: Problem, settings: Fitting) -> Fit:
    whitening = problem.whitening
    if whitening.rank > MAX_RANK:
        raise BssError(f"skew handles {MAX_RANK} channels at most. Choose some with --channels.")
    white = whitening.forward.astype(np.float32) @ problem.data
    mean = whitening.forward @ problem.mean if settings.keep_mean else np.zeros(whitening.rank)
    moments = Moments.of(white, mean)
    rng = problem.rng()
    found = np.empty((0, whitening.rank))
    skews: list[float] = []
    converged, n_iter, warnings = True, 0, []
    while len(found) < (problem.n_components or whitening.rank):
        starts = rng.standard_normal((_STARTS, whitening.rank))
        w, skew, iterations = most_skewed(
            moments, starts, found, settings.tol or TOL, settings.max_iter
        )
        if problem.n_components is None and skew < chance_skewness(
            w.astype(np.float32) @ white, whitening.rank - len(found)
        ):
            if skews:
                break
            warnings.append("No source is significantly skewed; the most skewed one is given.")
        found, skews = np.vstack([found, w]), [*skews, skew]
        converged, n_iter = converged and iterations <= settings.max_iter, max(n_iter, iterations)
        if warnings:
            break
    return from_whitened(
        whitening,
        found[np.argsort(skews)[::-1]],
        converged=converged,
        n_iter=min(n_iter, settings.max_iter),
        warnings=warnings,
    )


@dataclass
class Moments:
    """Of a signal z with unit covariance."""

    mean: Array  # (n,)
    third: Array  # E{zᵢ·zⱼ·zₖ} as (n, n·n)

    @classmethod
    def of(cls, centred: Array, mean: Array) -> "Moments":
        third = third_moments(centred)
        if mean.any():  # in float64, since a large mean would drown the rest in float32
            spread = np.multiply.outer(mean, np.eye(len(mean)))
            third = third + spread + spread.transpose(1, 0, 2) + spread.transpose(2, 1, 0)
            third += np.einsum("i,j,k->ijk", mean, mean, mean)
        return cls(mean, third.reshape(len(mean), -1))

    def update(self, w: Array) -> Array:
        """Eq. 16 for each row of `w`. With zero mean only its first term, eq. 20, is left."""
        by_w = (w.astype(self.third.dtype) @ self.third).reshape(len(w), len(self.mean), -1)
        z_u2 = (by_w @ w[:, :, None].astype(by_w.dtype))[..., 0]  # E{z·u²}, with u = wᵀz
        u = (w @ self.mean)[:, None]  # E{u}
        z_u = w + u * self.mean  # E{z·u}
        return z_u2 - (1 + u**2) * self.mean - 2 * u * (z_u - u * self.mean)


def third_moments(signal: Array) -> Array:
    """E{zᵢ·zⱼ·zₖ} in float32. Only j, k ≥ i is computed: the rest follows by symmetry."""
    n, n_samples = signal.shape
    third = np.empty((n, n, n), np.float32)
    blocks = np.array_split(signal, -(-n_samples // 1024), axis=1)
    blocks = [np.ascontiguousarray(block) for block in blocks]

    def slab(i: int) -> None:
        total = np.zeros((n - i, n - i))
        for block in blocks:
            total += (block[i:] * block[i]) @ block[i:].T
        third[i, i:, i:] = third[i:, i, i:] = third[i:, i:, i] = total / n_samples

    thread_map(slab, range(n))
    return third


def most_skewed(
    moments: Moments, starts: Array, found: Array, tol: float, max_iter: int
) -> tuple[Array, float, int]:
    """The best fixed point orthogonal to `found`, its skewness, and the iterations it took."""

    def deflated(w: Array) -> Array:  # eqs. 18 and 17
        w = w - (w @ found.T) @ found
        return w / np.maximum(np.linalg.norm(w, axis=1, keepdims=True), 1e-300)

    w = deflated(starts)
    for iteration in range(1, max_iter + 1):
        update = moments.update(w)
        skews = np.vecdot(update, w)
        best = int(np.argmax(np.abs(skews)))
        if iteration > _PLAIN_ITERATIONS:
            # The plain rule can circle for ever. Keeping some of w has the same fixed points.
            w, update, skews, best = w[[best]], update[[best]], skews[[best]], 0
            update = update + skews[:, None] * w
        moved = deflated(update)
        change = 1 - np.abs(np.vecdot(moved, w))
        if change.max() < tol or not skews[best]:
            return w[best] * np.sign(skews[best] or 1), abs(skews[best]), iteration
        w = moved
    return w[best], abs(skews[best]), max_iter + 1


def chance_skewness(source: Array, dimensions: int) -> float:
    """The skewness that a search in so many dimensions finds in symmetric sources.

    Its variance is 6/T only for independent Gaussian samples. Autocorrelation raises it by Σρ³,
    and heavy tails raise it too: they are judged by the short tail, as if it were mirrored.
    """
    power = np.abs(np.fft.rfft(source, fast_length(len(source)))) ** 2
    correlation = np.fft.irfft(power).astype(np.float64)
    memory = max(1.0, float(np.sum((correlation / correlation[0]) ** 3)))
    middle = np.median(source)
    short_tail = (middle - source[source <= middle]).astype(np.float64)
    short_tail /= max(np.sqrt(np.mean(short_tail**2)), 1.0)
    heavy_tailed = 4 * np.sqrt(np.mean((short_tail * (short_tail**2 - 3)) ** 2))
    # The maximum of a random cubic form on the sphere is near 1.66·√dimensions standard errors.
    searched = (1.66 * np.sqrt(dimensions) + 2) * np.sqrt(6)
    return float(max(searched, heavy_tailed) * np.sqrt(memory / len(source)))

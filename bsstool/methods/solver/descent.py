"""Preconditioned L-BFGS on a group of matrices (Ablin, Cardoso and Gramfort, 2018).

Steps are relative, W ← exp(D)·W. A step is judged by the slopes at its two ends, whose mean is
the change in loss (trapezoid rule). So no pass need compute a loss, whose last digits float32 could
not hold anyway.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsstool.numerics.arrays import Array

_MEMORY = 15
_LONGEST_STEP = 0.7  # of any row of D: the trapezoid rule holds for short steps
_TRIES = 8


class Slope(NamedTuple):
    gradient: Array  # relative gradient at W
    newton: Callable[[Array], Array]  # applies an approximate inverse Hessian
    # A loss whose terms change sign as it adapts to the sources gives the signs that now fit,
    # and the gradient that the signs of the last point would give here.
    signs: Array | None = None
    gradient_before: Array | None = None
    loss: float = 0.0  # if it comes cheaply, it guards against a long step over a ridge


class Outcome(NamedTuple):
    matrix: Array
    converged: bool
    n_iter: int


History = list[tuple[Array, Array, float]]  # step, change of the gradient, and their product
SlopeAt = Callable[[Array, Array | None], Slope]  # from W and the signs so far


def rotated(matrix: Array, step: Array) -> Array:
    """Cayley's transform: close to exp, cheaper, and a rotation if the step is skew-symmetric."""
    return np.linalg.solve(np.eye(len(step)) - step / 2, matrix + step @ matrix / 2)


def sheared(matrix: Array, step: Array) -> Array:
    """A free step. Rows keep unit length, which on whitened data is unit variance."""
    moved = rotated(matrix, step)
    return moved / np.linalg.norm(moved, axis=1, keepdims=True)


def shortened(step: Array) -> Array:
    return step * (_LONGEST_STEP / max(np.sqrt(np.vecdot(step, step).max()), _LONGEST_STEP))


def descend(
    slope_at: SlopeAt,
    start: Array,
    tol: float,
    max_iter: int,
    move: Callable[[Array, Array], Array] = rotated,
    history: History | None = None,
) -> Outcome:
    """Minimise until no entry of the relative gradient exceeds `tol`.

    A `history` that is passed in carries what is learnt of the curvature on to a similar loss.
    """
    matrix, slope = start, slope_at(start, None)
    history = [] if history is None else history
    for iteration in range(max_iter):
        if np.abs(slope.gradient).max() < tol:
            return Outcome(matrix, True, iteration)
        step = shortened(_direction(slope, history))
        for _ in range(_TRIES):
            moved = move(matrix, step)
            reached = slope_at(moved, slope.signs)
            gradient = (
                reached.gradient if reached.gradient_before is None else reached.gradient_before
            )
            at_start, at_end = float(np.vdot(slope.gradient, step)), float(np.vdot(gradient, step))
            overshot = at_end > -0.9 * at_start
            if not overshot and reached.loss < slope.loss + 1e-4:
                break
            step = step * (max(0.1, at_start / (at_start - at_end)) if overshot else 0.3)
        else:
            history.clear()
        change = gradient - slope.gradient
        curvature = float(np.vdot(step, change))
        if curvature > 1e-3 * abs(at_start):
            history[:] = [*history[1 - _MEMORY :], (step, change, curvature)]
        matrix, slope = moved, reached
    return Outcome(matrix, bool(np.abs(slope.gradient).max() < tol), max_iter)


def _direction(slope: Slope, history: History) -> Array:
    """The two-loop recursion of L-BFGS."""
    direction = -slope.gradient
    weights = []
    for step, change, curvature in reversed(history):
        weights.append(np.vdot(step, direction) / curvature)
        direction -= weights[-1] * change
    direction = slope.newton(direction)
    for (step, change, curvature), weight in zip(history, reversed(weights), strict=True):
        direction += (weight - np.vdot(change, direction) / curvature) * step
    return direction


def pairwise_newton(curvature: Array) -> Callable[[Array], Array]:
    """For a free step, in which entries (i, j) and (j, i) have the Hessian [[cᵢⱼ, 1], [1, cⱼᵢ]]."""
    product = curvature * curvature.T
    curvature = curvature * np.sqrt(np.maximum(product, 1.02) / product)  # positive definite
    return lambda direction: (curvature.T * direction - direction.T) / (curvature * curvature.T - 1)


def nearest_orthogonal(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right

"""From a fit on a sample to one for the whole signal, whose `covariance` is given."""

from dataclasses import replace

import numpy as np

from bsstool.methods.problem import Fit, Problem
from bsstool.numerics.arrays import Array, regularised
from bsstool.prepare.whitening import covariance_of

_LEFT_OVER = 5e-7  # of the variance: a complete decomposition misses less


def completed(fit: Fit, problem: Problem, covariance: Array) -> Fit:
    """Stretches kept out of the fit may reach where the fitted signal never does."""
    axes = problem.whitening.axes
    if len(fit.unmixing) < axes.shape[1] or axes.shape[1] == len(axes):
        return fit
    beside = np.linalg.svd(axes)[0][:, axes.shape[1] :]
    outside = beside.T @ covariance @ beside
    variances, directions = np.linalg.eigh(outside)
    in_sample = np.trace(covariance_of(beside.T.astype(np.float32) @ problem.data))
    needed = (np.cumsum(variances) > _LEFT_OVER * np.trace(covariance)) & (
        variances > 10 * in_sample
    )
    if not needed.any():
        return fit
    extra = beside @ directions[:, needed]
    warning = (
        f"The fitted signal has rank {axes.shape[1]}. Components from {axes.shape[1]} "
        "on hold only what lies in the spans that were not fitted."
    )
    unmixing = np.vstack([fit.unmixing - fit.unmixing @ extra @ extra.T, extra.T])
    mixing = np.hstack([fit.mixing - extra @ extra.T @ fit.mixing, extra])
    count = int(needed.sum())

    def filled_up(values: Array) -> Array:
        filling = np.full((count, *values.shape[1:]), -1 if values.dtype.kind == "i" else np.nan)
        return np.concatenate([values, filling])

    return replace(
        fit,
        unmixing=unmixing,
        mixing=mixing,
        per_component={name: filled_up(values) for name, values in fit.per_component.items()},
        n_unfitted=fit.n_unfitted + count,
        warnings=[*fit.warnings, warning],
    )


def with_unit_variance(fit: Fit, covariance: Array) -> Fit:
    deviations = np.sqrt(np.vecdot(fit.unmixing @ covariance, fit.unmixing))
    return replace(fit, unmixing=fit.unmixing / deviations[:, None], mixing=fit.mixing * deviations)


def variance_explained(fit: Fit, covariance: Array) -> Array:
    """What all components explain together, shared out by the power that each projects back."""
    residual = np.eye(len(covariance)) - fit.mixing @ fit.unmixing
    together = 1 - np.vecdot(residual @ covariance, residual).sum() / np.trace(covariance)
    power = (fit.mixing**2).sum(axis=0) * np.vecdot(fit.unmixing @ covariance, fit.unmixing)
    return max(together, 0) * power / (power.sum() or 1)


def ordered(fit: Fit, shares: Array, skewness: Array | None = None) -> tuple[Fit, Array]:
    """The fit with its components sorted and signed, and their former numbers.

    The largest of the `shares` of variance comes first, and each one's strongest channel is
    positive. If their `skewness` is given, the most skewed comes first, and that is positive.
    """
    count = len(fit.unmixing)
    signs = np.sign(fit.mixing[np.abs(fit.mixing).argmax(axis=0), np.arange(count)])
    merit = -np.arange(count) if fit.is_ordered else shares
    if skewness is not None:
        signs, merit = np.where(skewness < 0, -1.0, 1.0), np.abs(skewness)
    fitted = count - fit.n_unfitted
    order = np.concatenate([np.argsort(-merit[:fitted], kind="stable"), np.arange(fitted, count)])
    fit = replace(
        fit,
        unmixing=(fit.unmixing * signs[:, None])[order],
        mixing=(fit.mixing * signs)[:, order],
        per_component={name: values[order] for name, values in fit.per_component.items()},
    )
    return fit, order


def decorrelated(fit: Fit, covariance: Array) -> Fit:
    """Each component less what it shares with those before it, and with its field by regression."""
    shared = np.linalg.cholesky(regularised(fit.unmixing @ covariance @ fit.unmixing.T, 1e-9))
    unmixing = np.linalg.solve(shared, fit.unmixing)
    return replace(fit, unmixing=unmixing, mixing=covariance @ unmixing.T)

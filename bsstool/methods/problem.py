"""What every method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np

from bsstool.numerics.arrays import Array, Span
from bsstool.prepare.whitening import Whitening, covariance_of, whiten_any_scales
from bsstool.settings import Fitting
from bsstool.settings.choices import METHODS


@dataclass
class Problem:
    data: Array  # (channels, samples), float32, centred
    mean: Array
    whitening: Whitening  # at full rank
    pieces: list[Span]  # the contiguous parts of `data`
    n_components: int | None = None  # at most the rank; None leaves it to the method
    seed: int = 0
    sfreq: float = 1.0
    passes: Callable[[Array], Array] = np.isfinite  # which frequencies the filters let through
    quads: Array | None = None  # (groups, 4) channel numbers, -1 for none
    # Single samples from all over a long recording, in the form of `data`; None for a short one.
    scattered: Callable[[], Array | None] = lambda: None

    @classmethod
    def of(cls, signal: Array, **details: Any) -> "Problem":
        """For an unfiltered, unbroken signal (channels, samples)."""
        mean = signal.mean(axis=1)
        data = (signal - mean[:, None]).astype(np.float32)
        return cls(
            data, mean, whiten_any_scales(covariance_of(data)), [(0, data.shape[1])], **details
        )

    @property
    def reduced(self) -> Whitening:
        """The principal subspace in which the components are sought."""
        return self.whitening.reduced(self.n_components)

    def whitened(self) -> Array:
        return self.reduced.forward.astype(np.float32) @ self.data

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)


@dataclass
class Fit:
    unmixing: Array  # (components, channels)
    mixing: Array  # (channels, components)
    converged: bool | None = None  # None where nothing iterates
    n_iter: int | None = None
    n_fitted: int | None = None  # samples, if not those of the problem's `data`
    details: dict[str, Any] = field(default_factory=dict)  # stored under /<method>/
    per_component: dict[str, Array] = field(default_factory=dict)  # likewise, and sorted with them
    is_ordered: bool = False  # the method's own order is kept
    n_unfitted: int = 0  # last components, which only complete the basis
    warnings: list[str] = field(default_factory=list)


def from_whitened(whitening: Whitening, demixing: Array, **rest: Any) -> Fit:
    """The fit whose `demixing` acts on the whitened signal."""
    return Fit(demixing @ whitening.forward, whitening.inverse @ np.linalg.pinv(demixing), **rest)


def run_method(name: str, problem: Problem, settings: Fitting) -> Fit:
    return import_module(f"bsstool.methods.{METHODS[name]}").fit(problem, settings)

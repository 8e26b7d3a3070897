"""The separation methods as scikit-learn transformers, in the manner of its `FastICA`.

`X` is (samples, features). Nothing is filtered, and there is no rate and no unit. The sources have
unit variance, and come largest first.
"""

import warnings
from typing import Any, ClassVar, Self

import numpy as np

from bsstool.decomposition import scaling
from bsstool.methods.problem import Problem, run_method
from bsstool.numerics.arrays import Array
from bsstool.prepare.whitening import parallel_analysis
from bsstool.runtime.errors import BssError
from bsstool.runtime.threads import one_blas_thread
from bsstool.settings.resolve import resolve

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils import check_array, check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "bsstool.estimators needs an extra: pip install '.[sklearn]' in bsstool's folder."
    ) from error

__all__ = ["SOBI", "ColoredICA", "HierarchicalICA", "Picard", "QuaternionFastICA", "SkewnessICA"]
_LEAST_FOR_SPECTRA = 128  # samples; cICA has too few frequencies to fit a spline to below it

Seed = int | np.random.RandomState | None


class _Separation(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """After `fit`, it has `components_` (sources, features), `mixing_` (features, sources),
    `mean_` (features,) and `n_iter_`.
    """

    _method: ClassVar[str]
    _least_samples: ClassVar[int] = 4

    def _store(self, arguments: dict[str, Any]) -> None:
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def fit(self, X: Any, y: object = None) -> Self:
        """Find the unmixing of `X` (samples, features). `y` is not used."""
        X = validate_data(self, X, dtype=np.float64, ensure_min_samples=self._least_samples)
        options = {
            k: v.item() if isinstance(v, np.generic) else v for k, v in self.get_params().items()
        }
        seed = options.pop("random_state")
        if not isinstance(seed, int):
            seed = check_random_state(seed).randint(2**31)
        try:
            fitting = resolve("separate", options | {"method": self._method}).fitting
            with one_blas_thread():
                problem = Problem.of(np.ascontiguousarray(X.T), seed=seed)
                if not (rank := problem.whitening.rank):
                    raise BssError("every feature of X is constant.")
                if (wanted := fitting.n_components) == "auto":
                    wanted = parallel_analysis(problem.data, problem.rng())
                wanted = rank if isinstance(wanted, str) else wanted
                if wanted and wanted > rank:
                    warnings.warn(f"X has rank {rank}, so there are {rank} sources.", stacklevel=2)
                problem.n_components = wanted and min(wanted, rank)
                fit = run_method(self._method_for(problem), problem, fitting)
        except BssError as error:
            raise ValueError(str(error)) from error
        if fit.converged is False:
            warnings.warn("It did not converge. Raise max_iter.", ConvergenceWarning, stacklevel=2)
        covariance = problem.whitening.covariance
        fit = scaling.with_unit_variance(fit, covariance)
        shares = scaling.variance_explained(fit, covariance)
        fit, _ = scaling.ordered(fit, shares, self._skewness(fit.unmixing @ problem.data))
        self.components_, self.mixing_, self.mean_ = fit.unmixing, fit.mixing, problem.mean
        self.n_iter_, self._n_features_out = max(1, fit.n_iter or 0), len(fit.unmixing)
        return self

    def _method_for(self, problem: Problem) -> str:
        return self._method

    def _skewness(self, sources: Array) -> Array | None:
        """That of each source, for a method that orders them by it."""
        return None

    def transform(self, X: Any) -> Array:
        """The sources (samples, sources) of `X` (samples, features)."""
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        return (X - self.mean_) @ self.components_.T

    def inverse_transform(self, X: Any) -> Array:
        """The features (samples, features) that the sources `X` (samples, sources) make."""
        check_is_fitted(self)
        return check_array(X, dtype=np.float64) @ self.mixing_.T + self.mean_


class Picard(_Separation):
    """Maximum-likelihood ICA by preconditioned L-BFGS (Ablin, Cardoso and Gramfort, 2018).

    Parameters
    ----------
    n_components : int
        The number of sources. By default, as many as the data's rank allows.
    orthogonal : bool
        Whether the sources must be uncorrelated.
    tol, max_iter : float, int
        The fit ends when its gradient is under `tol`, or after `max_iter` iterations.
    random_state : int
        The seed of the start.
    """

    _method = "picard"

    def __init__(
        self,
        n_components: int | None = None,
        *,
        orthogonal: bool = True,
        tol: float | None = None,
        max_iter: int = 1000,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())


class QuaternionFastICA(_Separation):
    """Quaternion FastICA (Javidi and Mandic, 2010). Each four features in turn are a quaternion.

    With one quaternion there is only the method's last step, the real ICA within it.

    Parameters
    ----------
    n_components : int
        The number of sources. By default, as many as the data's rank allows.
    contrast, mode, demixing : str
        As `--contrast`, `--mode` and `--demixing` of `bsstool separate`.
    tol, max_iter : float, int
        The fit ends when its gradient is under `tol`, or after `max_iter` iterations.
    random_state : int
        The seed of the start.
    """

    _method = "qfastica"

    def __init__(
        self,
        n_components: int | None = None,
        *,
        contrast: str = "auto",
        mode: str = "symmetric",
        demixing: str = "auto",
        tol: float | None = None,
        max_iter: int = 1000,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _method_for(self, problem: Problem) -> str:
        return self._method if problem.reduced.rank > 4 else "picard"


class ColoredICA(_Separation):
    """ICA by the sources' spectra (Lee, Shen and Truong). The samples must be in order of time.

    Too few of them for a spectrum are separated by their autocovariances, with a warning.

    Parameters
    ----------
    n_components : int
        The number of sources. By default, as many as the data's rank allows.
    spectrum : str
        The model of each source's spectrum, as `--spectrum` names it.
    orthogonal : bool
        Whether the sources must be uncorrelated.
    tol, max_iter : float, int
        The fit ends when its gradient is under `tol`, or after `max_iter` iterations.
    random_state : int
        The seed of the start.
    """

    _method = "cica"

    def __init__(
        self,
        n_components: int | None = None,
        *,
        spectrum: str = "logspline",
        orthogonal: bool = False,
        tol: float | None = None,
        max_iter: int = 1000,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _method_for(self, problem: Problem) -> str:
        if problem.data.shape[1] >= _LEAST_FOR_SPECTRA:
            return self._method
        warnings.warn("X has too few samples for spectra, so SOBI is used.", stacklevel=3)
        return "sobi"


class HierarchicalICA(_Separation):
    """A tree of ICAs on pairs (Secchi, Vantini and Zanini), whose sources have few features.

    Parameters
    ----------
    n_components : int
        The number of sources. By default, as many as the data's rank allows.
    level : int
        The number of merges in the tree. By default, it is chosen by the basis's energy.
    random_state : int
        The seed of the start.
    """

    _method = "hica"

    def __init__(
        self, n_components: int | None = None, *, level: int | None = None, random_state: Seed = 0
    ) -> None:
        self._store(locals())


class SkewnessICA(_Separation):
    """ICA by skewness (Mitianoudis, Stathaki and Davies). The most skewed source comes first.

    Parameters
    ----------
    n_components : int
        The number of sources. By default, as many as the data's rank allows.
    tol, max_iter : float, int
        The fit ends when its gradient is under `tol`, or after `max_iter` iterations.
    random_state : int
        The seed of the start.
    """

    _method = "skew"

    def __init__(
        self,
        n_components: int | None = None,
        *,
        tol: float | None = None,
        max_iter: int = 1000,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _skewness(self, sources: Array) -> Array:
        return (sources**3).mean(axis=1)


class SOBI(_Separation):
    """Separation by lagged covariances (Belouchrani et al., 1997), for samples in order of time.

    Parameters
    ----------
    n_components : int
        The number of sources. By default, as many as the data's rank allows.
    lags : int
        The number of lagged covariances.
    tol, max_iter : float, int
        The fit ends when its gradient is under `tol`, or after `max_iter` iterations.
    random_state : int
        The seed of the start.
    """

    _method = "sobi"

    def __init__(
        self,
        n_components: int | None = None,
        *,
        lags: int = 100,
        tol: float | None = None,
        max_iter: int = 1000,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

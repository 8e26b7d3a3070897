"""The methods as scikit-learn transformers."""

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from bsstool import estimators

pytestmark = pytest.mark.filterwarnings("ignore")
EACH = pytest.mark.parametrize("name", estimators.__all__)


def mixed():
    """Eight skewed sources with spectra of their own, and their mixture, in pairs of features."""
    rng = np.random.default_rng(0)
    sources = rng.exponential(size=(8000, 8)) - 1
    for column in range(8):
        sources[column + 1 :, column] += 0.7 * sources[: -column - 1, column]
    mixing = np.kron(np.eye(4), [[1, 0.6], [0.4, -1]]) * np.linspace(4, 1.5, 8)
    return sources, sources @ mixing.T + 5


@EACH
def test_it_passes_scikit_learns_checks(name):
    """No check is expected to fail."""
    check_estimator(getattr(estimators, name)())


@EACH
def test_it_finds_the_sources_and_inverts(name):
    sources, features = mixed()
    estimator = getattr(estimators, name)(8).fit(features)
    found = estimator.transform(features)
    assert np.abs(np.corrcoef(sources.T, found.T)[:8, 8:]).max(axis=1).min() > 0.95
    assert found.std(axis=0) == pytest.approx(1, abs=1e-3)
    assert estimator.inverse_transform(found) == pytest.approx(features, abs=1e-4)


def test_they_work_in_a_pipeline_with_two_jobs():
    sources, features = mixed()
    for name in estimators.__all__:
        pipeline = make_pipeline(getattr(estimators, name)(8), LinearRegression())
        assert cross_val_score(pipeline, features, sources[:, 0], cv=2, n_jobs=2).min() > 0.999

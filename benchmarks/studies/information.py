"""Mutual information reduction by SciPy's entropy estimator, which the product does not use."""

from pathlib import Path

import numpy as np
from scipy.stats import differential_entropy

import bsstool
from benchmarks.common import DATA
from bsstool.numerics.arrays import Array, independent_rows

RUNS = sorted([*DATA.glob("eeg/motor/*.edf"), *DATA.glob("eeg/people/*.edf")])


def entropy_bits(signals: Array) -> float:
    """Summed over the rows, by Vasicek's spacings."""
    return float(differential_entropy(signals, axis=1, method="vasicek", base=2).sum())


def reduction(signal: Array, unmixing: Array) -> float:
    """Bits per sample, for a square unmixing of (channels, samples)."""
    volume = np.linalg.slogdet(unmixing)[1] / np.log(2)
    return entropy_bits(signal) - entropy_bits(unmixing @ signal) + volume


def reductions(path: Path, methods: list[str], **settings: object) -> list[float]:
    """Of each method with all components, on the filtered signal without its flat end."""
    results = [bsstool.separate(path, method, n_components="all", **settings) for method in methods]
    mixing = results[0].mixing
    # Where the rank is reduced, so many independent channels stand for all.
    rows = independent_rows(mixing, mixing.shape[1])
    to_all = mixing @ np.linalg.inv(mixing[rows])
    signal = (mixing[rows] @ results[0].components)[:, : -round(4 * results[0].sfreq)]
    return [reduction(signal, result.unmixing @ to_all) for result in results]

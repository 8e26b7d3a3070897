"""How good a separation is: against known sources, and without them."""

from functools import lru_cache

import numpy as np

from bsstool.numerics.arrays import Array, independent_rows
from bsstool.runtime.threads import thread_map


def amari_distance(gains: Array) -> float:
    """Of `unmixing @ true_mixing`: 0 for a scaled permutation (eq. 10 of the cICA paper)."""
    size = np.abs(gains)
    rows = size.sum(axis=1) / size.max(axis=1) - 1
    columns = size.sum(axis=0) / size.max(axis=0) - 1
    return float(rows.mean() + columns.mean())


def correlations(sources: Array, components: Array) -> Array:
    return np.corrcoef(sources, components)[: len(sources), len(sources) :]


def best_matches(similarity: Array) -> tuple[Array, Array]:
    """Rows and columns paired one to one, for the largest total of |similarity|."""
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(-np.abs(similarity))


def matched_snr(correlation: Array) -> Array:
    """Each source's SNR in dB, with its component at the same variance; NaN if it has none."""
    rows, columns = best_matches(correlation)
    snr = np.full(len(correlation), np.nan)
    snr[rows] = -10 * np.log10(np.maximum(2 - 2 * np.abs(correlation[rows, columns]), 1e-15))
    return snr


def correlation_discrepancy(correlation: Array) -> float:
    """The sum of the absolute correlations between sources and the other sources' components."""
    rows, columns = best_matches(correlation)
    matched = np.abs(correlation[np.ix_(rows, columns)])
    return float(matched.sum() - np.trace(matched))


def matched_cosines(true_mixing: Array, mixing: Array) -> Array:
    """For each true basis vector, the cosine to its estimate; 0 if it has none."""
    lengths = np.outer(np.linalg.norm(true_mixing, axis=0), np.linalg.norm(mixing, axis=0))
    cosines = np.abs(true_mixing.T @ mixing) / lengths
    rows, columns = best_matches(cosines)
    matched = np.zeros(len(cosines))
    matched[rows] = cosines[rows, columns]
    return matched


@lru_cache(4)
def _bin_edges(n: int) -> Array:
    """Ranks among `n` samples."""
    return ((1 - np.cos(np.linspace(0, np.pi, int(np.sqrt(n)) + 1))) / 2 * (n - 1)).astype(int)


def entropy(signal: Array) -> float:
    """Differential entropy in bits, from √n bins of equal count that thin out in the tails."""
    n = len(signal)
    ordered = np.sort(signal)
    edges = ordered[_bin_edges(n)]
    edges = edges[np.append(True, edges[1:] != edges[:-1])]
    shares = np.diff(np.append(np.searchsorted(ordered, edges[:-1]), n)) / n
    return float(-shares @ np.log2(shares / np.diff(edges.astype(np.float64))))


def mutual_information_reduction(centred: Array, unmixing: Array, axes: Array) -> float:
    """Bits per sample by which a complete unmixing lowers the channels' mutual information.

    Where the data span only `axes` (channels, rank), so many independent channels stand for all.
    """
    channels = independent_rows(axes, axes.shape[1])
    square = unmixing @ axes @ np.linalg.inv(axes[channels])
    thinned = centred[:, :: -(-centred.shape[1] // 50_000)]
    before = sum(thread_map(entropy, list(thinned[channels])))
    after = sum(thread_map(entropy, list(unmixing.astype(np.float32) @ thinned)))
    return float(before - after + np.linalg.slogdet(square)[1] / np.log(2))

"""Grouping the components of many results by topography, dipole and spectrum."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from bsstool import schema
from bsstool.head.electrodes import position_of
from bsstool.head.interpolation import spline_weights
from bsstool.numerics.arrays import Array
from bsstool.recording.names import electrodes_in
from bsstool.results.components import DIPOLAR, Components, passed_band
from bsstool.results.result import Result
from bsstool.runtime.errors import BssError

# Caps are compared at these sites, as far as both have an electrode near them.
_SITES = [
    "Fp1",
    "Fpz",
    "Fp2",
    "AF7",
    "AF3",
    "AF4",
    "AF8",
    "PO7",
    "PO3",
    "PO4",
    "PO8",
    "O1",
    "Oz",
    "O2",
]
_SITES += [f"{row}{column}" for row in ("F", "FC", "C", "CP", "P") for column in "7531z2468"]
SITES = np.array([position_of(name) for name in _SITES])
FREQUENCIES = np.arange(2.0, 40.5, 0.5)
_NEAR, _LEAST_ELECTRODES, _LEAST_SITES = np.radians(25), 6, 12
# Two components that differ by this much in every respect are as unlike as a group's may be:
_CORRELATION, _METRES, _DECIBELS = 0.68, 0.045, 4.5
_TOPOGRAPHY_WEIGHT, _APART = 2, 10.0


@dataclass
class Member:
    """One component of one result."""

    result: Path
    recording: str
    component: int
    topography: Array  # (sites,) on their average, of length 1; NaN where the cap does not reach
    spectrum: Array  # (frequencies,) in dB about its mean; NaN outside the fit's band
    position: Array  # (3,) in m from the sphere's centre; NaN unless it is dipolar
    columns: dict[str, Any]  # its row of the result's table
    similarity: float = np.nan  # its topography's correlation with the mean of its group


def members_of(path: Path, recording: str) -> tuple[list[Member], bool]:
    """A result's stable components. If it has no scores, then all of them, and False."""
    with Result(path) as result:
        if result.command != "separate" or result.attrs[schema.Attribute.KIND] != "eeg":
            raise BssError("it is no result of `separate` on EEG.")
        places, found = result[schema.Signal.POSITIONS], Components.of(result)
        is_faulty = np.isin(result.channels, result.get(schema.Signal.BAD_CHANNELS, []))
        used = np.isfinite(places[:, 0]) & ~is_faulty
        if used.sum() < _LEAST_ELECTRODES or _is_bipolar(result.channels):
            raise BssError(
                f"topographies need {_LEAST_ELECTRODES} electrodes with positions, on one "
                "reference."
            )
        topographies = (spline_weights(places[used], SITES) @ result.mixing[used]).T
        topographies[:, (SITES @ places[used].T).max(axis=1) < np.cos(_NEAR)] = np.nan
        frequencies = result[schema.Preview.FREQUENCIES]
        passed = passed_band(result, frequencies)
        decibels = 10 * np.log10(result[schema.Preview.SPECTRA][:, passed] + 1e-30)
        centre = result.get(schema.Dipoles.SPHERE, np.zeros(4))[:3]
    has_scores, columns, members = np.isfinite(found.stability).any(), found.columns(), []
    for i in np.flatnonzero(found.is_stable | ~has_scores).tolist():
        spectrum = np.interp(FREQUENCIES, frequencies[passed], decibels[i], np.nan, np.nan)
        position = (
            found.position[i] - centre + (0 if found.residual_variance[i] < DIPOLAR else np.nan)
        )
        row = {name: values[i] for name, values in columns.items()}
        topography, spectrum = _unit(topographies[i]), spectrum - np.nanmean(spectrum)
        members.append(Member(path, recording, i, topography, spectrum, position, row))
    return members, bool(has_scores)


def _is_bipolar(names: list[str]) -> bool:
    return len({second for name in names if position_of(second := electrodes_in(name)[1])}) > 3


def _unit(topography: Array) -> Array:
    centred = topography - np.nanmean(topography)
    return centred / max(np.sqrt(np.nansum(centred**2)), 1e-300)


def _moments(rows: Array) -> tuple[Array, Array, Array]:
    """For each two rows, over the columns that both have: their number, the first's variance,
    and the covariance.
    """
    known, values = np.isfinite(rows).astype(float), np.nan_to_num(rows)
    count = np.maximum(known @ known.T, 1)
    means = values @ known.T / count
    return (
        count,
        values**2 @ known.T / count - means**2,
        values @ values.T / count - means * means.T,
    )


def distances(members: list[Member]) -> Array:
    """(members, members): the weighted mean of what can be compared; 1 is the limit of a group."""
    count, variance, covariance = _moments(np.array([member.topography for member in members]))
    correlation = np.abs(covariance) / np.sqrt(np.maximum(variance * variance.T, 1e-300))
    total = _TOPOGRAPHY_WEIGHT * (1 - correlation) / (1 - _CORRELATION)
    total[count < _LEAST_SITES] = np.inf
    _, variance, covariance = _moments(np.array([member.spectrum for member in members]))
    total += np.sqrt(np.maximum(variance + variance.T - 2 * covariance, 0)) / _DECIBELS
    positions = np.array([member.position for member in members])
    apart = np.linalg.norm(positions[:, None] - positions, axis=2) / _METRES
    mean = (total + np.nan_to_num(apart)) / (_TOPOGRAPHY_WEIGHT + 1 + np.isfinite(apart))
    return np.minimum(mean, _APART)


@dataclass
class Cluster:
    members: list[Member]
    topography: Array  # (sites,): the mean, with the members' signs aligned

    @property
    def n_results(self) -> int:
        return len({member.result for member in self.members})

    @property
    def label(self) -> str:
        labels = [member.columns["label"].rstrip("?") for member in self.members]
        return str(max(sorted(set(labels)), key=labels.count))

    @property
    def peak_frequency(self) -> float:
        """The median, if most members have a peak."""
        peaks = np.array([member.columns["peak_hz"] for member in self.members])
        return float(np.nanmedian(peaks)) if np.isfinite(peaks).mean() > 0.5 else np.nan

    @property
    def strongest_site(self) -> str:
        return _SITES[int(np.nanargmax(self.topography))]


def _cluster_of(members: list[Member]) -> Cluster:
    rows = np.array([member.topography for member in members])
    filled, known = np.nan_to_num(rows), np.isfinite(rows).sum(axis=0)
    filled *= np.sign(filled @ np.linalg.svd(filled, full_matrices=False).Vh[0])[:, None]
    mean = _unit(np.where(known, filled.sum(axis=0) / np.maximum(known, 1), np.nan))
    for member in members:
        there = np.isfinite(member.topography)
        member.similarity = abs(float(np.corrcoef(member.topography[there], mean[there])[0, 1]))
    return Cluster(members, mean * np.sign(mean[np.nanargmax(np.abs(mean))]))


def clusters_of(members: list[Member]) -> tuple[list[Cluster], list[Member]]:
    """By average linkage: the groups that span two results or more, the commonest first, and the
    components that stay alone.
    """
    if len(members) < 2:
        return [], members
    tree = linkage(squareform(distances(members), checks=False).clip(0), "average")
    numbers, clusters, alone = fcluster(tree, 1.0, "distance"), [], []
    for number in dict.fromkeys(numbers):
        group = [member for member, its in zip(members, numbers, strict=True) if its == number]
        if len({item.result for item in group}) > 1:
            clusters.append(_cluster_of(group))
        else:
            alone += group
    return sorted(clusters, key=lambda item: -item.n_results), alone

"""Grouping the components of many results by topography, dipole and spectrum."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist, squareform

from bsstool import schema
from bsstool.head.electrodes import position_of
from bsstool.head.interpolation import spline_weights
from bsstool.numerics.arrays import Array, spans
from bsstool.numerics.spectra import peaks_above_background
from bsstool.recording.names import electrodes_in
from bsstool.results.components import DIPOLAR, Components, passed_band, response_columns
from bsstool.results.result import Result
from bsstool.runtime.errors import BssError

# Caps are compared at these sites, as far as both have an electrode near them.
_ROWS = (
    "Fp1 Fpz Fp2 AF7 AF3 AF4 AF8 PO7 PO3 PO4 PO8 O1 Oz O2",
    "F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 T7 C5 C3 C1 Cz C2 C4 C6 T8",
    "TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 P7 P5 P3 P1 Pz P2 P4 P6 P8",
)
_SITES = " ".join(_ROWS).split()
SITES = np.array([position_of(name) for name in _SITES])
FREQUENCIES = np.arange(2.0, 40.5, 0.5)
_NEAR, _LEAST_ELECTRODES, _LEAST_SITES = np.radians(25), 6, 12
# Two components that differ by this much in every respect are as unlike as a group's may be:
_CORRELATION, _METRES, _DECIBELS = 0.68, 0.045, 4.5
_TOPOGRAPHY_WEIGHT, _APART = 2, 10.0
# So many components are linked at once, and so many of a group stand for it to the others:
_MOST_LINKED, _REPRESENTATIVES = 2500, 16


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
    responses: dict[str, float]  # its measures for each condition
    person: str = ""
    similarity: float = np.nan  # its topography's correlation with the mean of its group


def members_of(path: Path, recording: str, only_dipolar: bool) -> tuple[list[Member], bool]:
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
        if only_dipolar and schema.Dipoles.RESIDUAL not in result:
            raise BssError("--dipolar needs a result of `separate --dipoles`.")
        responses = response_columns(result)
        topographies = (spline_weights(places[used], SITES) @ result.mixing[used]).T
        topographies[:, (SITES @ places[used].T).max(axis=1) < np.cos(_NEAR)] = np.nan
        frequencies = result[schema.Preview.FREQUENCIES]
        passed = passed_band(result, frequencies)
        decibels = 10 * np.log10(result[schema.Preview.SPECTRA][:, passed] + 1e-30)
        centre = result.get(schema.Dipoles.SPHERE, np.zeros(4))[:3]
    has_scores, columns, members = np.isfinite(found.stability).any(), found.columns(), []
    for i in np.flatnonzero(
        (found.is_stable | ~has_scores) & (found.is_dipolar | (not only_dipolar))
    ).tolist():
        spectrum = np.interp(FREQUENCIES, frequencies[passed], decibels[i], np.nan, np.nan)
        position = (
            found.position[i] - centre + (0 if found.residual_variance[i] < DIPOLAR else np.nan)
        )
        row = {name: values[i] for name, values in columns.items()}
        topography, spectrum = _unit(topographies[i]), spectrum - np.nanmean(spectrum)
        own = {name: values[i] for name, values in responses.items()}
        members.append(Member(path, recording, i, topography, spectrum, position, row, own))
    return members, bool(has_scores)


def _is_bipolar(names: list[str]) -> bool:
    return len({second for name in names if position_of(second := electrodes_in(name)[1])}) > 3


def _unit(topography: Array) -> Array:
    centred = topography - np.nanmean(topography)
    return centred / max(np.sqrt(np.nansum(centred**2)), 1e-300)


def _moments(first: Array, second: Array) -> tuple[Array, Array, Array, Array]:
    """For each row of the `first` with each of the `second`, over the columns that both have: their
    number, the two variances, and the covariance.
    """
    (a, has_a), (b, has_b) = (
        (np.nan_to_num(own).astype("f"), np.isfinite(own).astype("f")) for own in (first, second)
    )
    count = np.maximum(has_a @ has_b.T, 1)
    mean_a, mean_b = a @ has_b.T / count, has_a @ b.T / count
    variances = a**2 @ has_b.T / count - mean_a**2, has_a @ (b**2).T / count - mean_b**2
    return count, *variances, a @ b.T / count - mean_a * mean_b


def distances(rows: list[Member], columns: list[Member]) -> Array:
    """(rows, columns): the weighted mean of what can be compared; 1 is the limit of a group."""

    def both(name: str) -> list[Array]:
        return [np.array([getattr(member, name) for member in own]) for own in (rows, columns)]

    count, first, second, covariance = _moments(*both("topography"))
    correlation = np.abs(covariance) / np.sqrt(np.maximum(first * second, 1e-30))
    total = _TOPOGRAPHY_WEIGHT * (1 - correlation) / (1 - _CORRELATION)
    total[count < _LEAST_SITES] = np.inf
    _, first, second, covariance = _moments(*both("spectrum"))
    total += np.sqrt(np.maximum(first + second - 2 * covariance, 0)) / _DECIBELS
    apart = cdist(*both("position")) / _METRES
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
    def n_people(self) -> int:
        return _n_people(self.members)

    @property
    def spectrum(self) -> Array:
        return np.nanmean([member.spectrum for member in self.members], axis=0)

    @property
    def peak_frequency(self) -> float:
        """That of the mean spectrum; NaN if it has no peak."""
        is_known = np.isfinite(spectrum := self.spectrum)
        return float(
            peaks_above_background(FREQUENCIES[is_known], 10 ** (spectrum[None, is_known] / 10))[0][
                0
            ]
        )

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


def _n_people(members: list[Member]) -> int:
    return len({member.person for member in members})


def _linked(members: list[Member]) -> list[list[Member]]:
    """The groups by average linkage."""
    if len(members) < 2:
        return [members]
    tree = linkage(squareform(distances(members, members), checks=False).clip(0), "average")
    groups = defaultdict(list)
    for member, number in zip(members, fcluster(tree, 1.0, "distance"), strict=True):
        groups[number].append(member)
    return list(groups.values())


def _joining(waiting: list[Member], groups: list[list[Member]]) -> list[Member]:
    """Add each member to the group that it is nearest to in the mean. Returns those near none."""
    chosen = [group[:: -(-len(group) // _REPRESENTATIVES)] for group in groups]
    sizes, left = np.array([len(own) for own in chosen]), list[Member]()
    for part in spans(0, len(waiting), _MOST_LINKED):
        apart = distances(waiting[slice(*part)], [member for own in chosen for member in own])
        means = np.add.reduceat(apart, np.cumsum(sizes) - sizes, axis=1) / sizes
        for member, own in zip(waiting[slice(*part)], means, strict=True):
            (groups[own.argmin()] if own.min() <= 1 else left).append(member)
    return left


def clusters_of(members: list[Member]) -> tuple[list[Cluster], list[Member]]:
    """The groups that span two people or more, the commonest first, and the other components.

    Of very many components, a sample is linked, and the others join its groups. Those that fit
    none are then treated in the same way.
    """
    clusters, alone, rng = list[Cluster](), list[Member](), np.random.default_rng(0)
    while members:
        is_linked = rng.permutation(len(members)) < _MOST_LINKED
        groups = _linked(list(compress(members, is_linked)))
        alone += [member for group in groups if _n_people(group) < 2 for member in group]
        groups = [group for group in groups if _n_people(group) > 1]
        members = list(compress(members, ~is_linked))
        members = _joining(members, groups) if groups else members
        clusters += map(_cluster_of, groups)
    return sorted(clusters, key=lambda item: (-item.n_people, -item.n_results)), alone

"""Which components are real: stability against a person's other run, and dipoles beside MNE's."""

import time
import warnings
from pathlib import Path

import mne
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.stats import mannwhitneyu

import bsstool
from benchmarks.common import DATA
from bsstool.head import dipoles
from bsstool.head.frame import template_sphere
from bsstool.numerics.arrays import Array
from bsstool.results.components import DIPOLAR, STABLE
from bsstool.runtime.forks import allow_forks

# FastICA is left out: it finds what Picard does, and its 273 fits would take far longer.
METHODS = ("picard", "qfastica", "cica", "sobi", "skew", "hica", "pca")
RETURNS = 0.9  # the correlation of topographies from which a component has come back


def pairs_of_runs() -> list[tuple[Path, Path]]:
    first = sorted(DATA.glob("eeg/people/*R03.edf"))
    return [(path, path.with_name(path.name.replace("R03", "R04"))) for path in first]


def returning(one: Array, other: Array) -> Array:
    """Which columns of `one` have a match among those of the `other`, one to one."""
    correlations = np.abs(np.corrcoef(one.T, other.T)[: one.shape[1], one.shape[1] :])
    rows, columns = linear_sum_assignment(-correlations)
    return np.isin(np.arange(one.shape[1]), rows[correlations[rows, columns] > RETURNS])


def auc(scores: Array, is_true: Array) -> float:
    u = mannwhitneyu(scores[is_true], scores[~is_true]).statistic
    return float(u / is_true.sum() / (~is_true).sum())


def separated(path: Path, method: str, **options: object) -> bsstool.Result:
    with warnings.catch_warnings(action="ignore"):
        return bsstool.separate(path, method=method, n_components=32, **options)


def yardsticks(methods: tuple[str, ...] = METHODS) -> None:
    allow_forks()
    print("| method | return | dipolar | both | stable | of these return | AUC | seconds |")
    print("| --- " * 8 + "|")
    for method in methods:
        scores, returns, is_dipolar, seconds = [], [], [], []
        for first, second in pairs_of_runs():
            result = separated(first, method, stability=20, dipoles=True)
            began = time.perf_counter()
            other = separated(second, method)
            seconds.append(time.perf_counter() - began)
            scores.append(result["stability/score"])
            returns.append(returning(result.mixing, other.mixing))
            is_dipolar.append(result["dipoles/residual_variance"] < DIPOLAR)
        score, back, dipolar = map(np.concatenate, (scores, returns, is_dipolar))
        counts = [item.sum() for item in returns]
        each = [auc(*pair) for pair in zip(scores, returns, strict=True) if pair[1].any()]
        means = (
            f"{item.sum() / len(counts):.1f}" for item in (dipolar, dipolar & back, score >= STABLE)
        )
        print(
            f"| `{method}` | {np.mean(counts):.1f} ({min(counts)}) | {' | '.join(means)} | "
            f"{back[score >= STABLE].mean():.0%} | {auc(score, back):.2f} ({min(each):.2f}) | "
            f"{np.median(seconds):.2f} |",
            flush=True,
        )


def mne_residual_variances(topographies: Array, names: list[str], electrodes: Array) -> Array:
    """`electrodes` are unit vectors, on a head of 95 mm."""
    info = mne.create_info(names, 100, "eeg")
    places = dict(zip(names, 0.095 * electrodes, strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    evoked = mne.EvokedArray(topographies / 1e6, info).set_eeg_reference(projection=True)
    sphere = mne.make_sphere_model((0, 0, 0), 0.095)
    return 1 - mne.fit_dipole(evoked, mne.make_ad_hoc_cov(info), sphere)[0].gof / 100


def dipoles_beside_mne() -> None:
    differences, ratios = [], []
    for path, _ in pairs_of_runs():
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
            result = bsstool.separate(path)
            electrodes, began = template_sphere(result["positions"]).electrodes, time.perf_counter()
            ours = dipoles.fit_single(result.mixing, electrodes).residual_variance
            between = time.perf_counter()
            theirs = mne_residual_variances(result.mixing, result.channels, electrodes)
        ratios.append((time.perf_counter() - between) / (between - began))
        differences.append(ours - theirs)
    every = np.concatenate(differences)
    print(
        f"{len(every)} topographies: {np.mean(np.abs(every) <= 0.02):.1%} within 0.02 of MNE's "
        f"residual variance (median {np.median(np.abs(every)):.4f}); at most {every.max():.3f} "
        f"above and {-every.min():.3f} below. {np.median(ratios):.0f} times as fast "
        f"(least {min(ratios):.0f})."
    )

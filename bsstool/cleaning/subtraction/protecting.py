"""Which components to follow as the eyes, and which the eyes' filters must not let through.

Eye components with nearly one topography are joined. A component that stays and has large events of
its own may be a finding, so its topography is measured at those events, and the filters are made
blind to it.
"""

import numpy as np

from bsstool.cleaning.components.choice import Decisions
from bsstool.numerics.arrays import Array, median, moving_mean

_EYE_DIRECTIONS = 3  # the lids, up and down, and sideways
_NEGLIGIBLE = 0.002  # of the eyes' power
# A finding is too rare to weigh in a variance, so the filters are told to stop the topography of a
# component that passes two of these three:
_SPIKY_KURTOSIS, _SPIKY_SIZE = 4.0, 3.5  # the size is in typical SDs
_SOME_EVENTS = 4  # large ones, of a component that the eye model has looked at
_EVENT_SECONDS, _EVENT_RISE = 0.035, 12.0  # half a window, and its power over the median
_CALM_SECONDS, _CALM_SHARE = 0.6, 0.4  # half a window, which holds a blink's tail; and a quantile
_ECHO_SECONDS = 0.25  # on each side, within which two components' events are the same
_MOST_ECHO = 0.6  # of a component's events, beyond chance, that may fall on the artifacts'


def with_split_eyes_joined(
    followed: dict[int, str], unmixing: Array, topographies: Array
) -> tuple[dict[int, str], Array]:
    """The components to follow, and an unmixing in which they have taken over the others.

    A fit of many channels can cut the blinks into several components with nearly one topography.
    Filters that had to tell those apart would let much of the brain through.
    """
    eyes, joined = [key for key, kind in followed.items() if kind == "ocular"], unmixing.copy()
    left = topographies[:, eyes] - topographies[:, eyes].mean(axis=0)
    whole = (left**2).sum()
    kept: list[int] = []
    while len(kept) < _EYE_DIRECTIONS and (left**2).sum() > _NEGLIGIBLE * whole:
        overlaps = left.T @ left
        best = int(((overlaps**2).sum(axis=0) / (np.diag(overlaps) + 1e-6 * whole)).argmax())
        left = left - np.outer(left[:, best], overlaps[best] / overlaps[best, best])
        kept.append(eyes[best])
    if split := [eye for eye in eyes if eye not in kept]:
        joined[kept] += (
            np.linalg.pinv(topographies[:, kept]) @ topographies[:, split] @ unmixing[split]
        )
    return {key: kind for key, kind in followed.items() if key not in split}, joined


def protected_topographies(
    signal: Array, unmixing: Array, artifacts: Array, decisions: Decisions, sfreq: float
) -> Array:
    """(channels, topographies): those of the components that stay and have events of their own.

    `artifacts` are the rows of the unmixing that are followed. A fit makes components uncorrelated,
    which mixes a rare finding's topography with theirs. So each topography is taken from the
    moments in which its component is large and they are small. One that is large only with them is
    their echo.
    """
    evidence, half = decisions.evidence, max(1, round(_EVENT_SECONDS * sfreq))
    is_high, has_events = (
        evidence["peak_size"] >= _SPIKY_SIZE,
        evidence["n_large_events"] >= _SOME_EVENTS,
    )
    is_spiky = evidence["kurtosis"] >= _SPIKY_KURTOSIS
    stands_out = is_high & (is_spiky | has_events) | is_spiky & has_events
    rows = unmixing[(stands_out | decisions.in_doubt) & ~decisions.removed]
    time_courses = rows.astype(np.float32) @ signal
    own, others = (
        _relative_power(x, half) for x in (time_courses, artifacts.astype(np.float32) @ signal)
    )
    is_large = (own / (own + _EVENT_RISE)) ** 4
    is_busy = moving_mean((others > 2 * _EVENT_RISE).sum(axis=0), round(_ECHO_SECONDS * sfreq)) > 0
    together = (is_large * own) @ is_busy / (np.vecdot(is_large, own) + 1e-30)
    is_echo = together - is_busy.mean() > _MOST_ECHO * (1 - is_busy.mean())
    around = moving_mean(others.sum(axis=0), round(_CALM_SECONDS * sfreq))
    weights = is_large / (1 + (around / np.quantile(around, _CALM_SHARE)) ** 3)
    products = (time_courses * weights).astype(np.float32) @ signal.T
    return (products / np.vecdot(products, rows)[:, None])[~is_echo].T


def _relative_power(time_courses: Array, half: int) -> Array:
    power = moving_mean(time_courses**2, half)
    return power / (median(power[:, ::8])[:, None] + 1e-30)

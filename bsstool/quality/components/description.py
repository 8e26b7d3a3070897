"""What the report says of each component besides the evidence that decided on it.

These are stored with that evidence. Each is NaN where it cannot be measured, and
`docs/results.md` defines them all.
"""

from typing import Any

import numpy as np

from bsstool.cleaning.bands import PiecewiseBands, stride_for
from bsstool.cleaning.components.evidence import Components, shape_of
from bsstool.cleaning.eyes.field import LEAST_OPPOSITION, landmarks
from bsstool.numerics.arrays import Array, explained_by
from bsstool.quality.components import events

_LEAST_SLOW_SHARE = 0.3  # for a component's events to be worth measuring
_FRONT_SHARE = 0.75  # the eyes' field is largest at Fp1, Fp2, F7 or F8
_AT_THE_EYES = ("front_share", "pole_share", "eye_falloff", "central_falloff")
_AT_THE_EYES += ("side_falloff", "temporal_falloff")  # type: ignore[assignment]


def describe(components: Components, evidence: dict[str, Array]) -> dict[str, Array]:
    """Each measurement's name, and its value for every component."""
    frequencies, power = components.spectra
    off_mains = components.mains_distances.min(axis=0) > 1
    slow = power[:, frequencies < 6].sum(axis=1) / np.maximum(
        power[:, off_mains].sum(axis=1), 1e-30
    )
    alpha = power[:, (frequencies >= 8) & (frequencies <= 13)].sum(axis=1)
    ratios = _at_the_eyes(components)
    is_sideways = ratios["front_share"] >= _FRONT_SHARE
    is_sideways &= evidence["side_opposition"] >= LEAST_OPPOSITION
    found = {
        "slow_share": slow,
        "occipital_alpha_share": _occipital_share(components, alpha),
        "eog_correlation": np.sqrt(explained_by(components.eog, components.signals)),
        **ratios,
        **_slow_events(components, is_sideways, slow >= _LEAST_SLOW_SHARE),
    }
    return {name: np.asarray(values) for name, values in found.items()}


def _at_the_eyes(components: Components) -> dict[str, Array]:
    unknown = np.full(len(components.signals), np.nan)
    found = landmarks(components.channels, components.mixing)
    if not (found and found.is_seen[:2].any()):
        return dict.fromkeys(_AT_THE_EYES, unknown)
    (fp1, fp2, f7, f8, f3, fz, f4, t7, t8, c3, c4), is_seen, largest = found
    front = np.abs([fp1, fp2, f7, f8]).max(axis=0)
    above = found.values[:2][is_seen[:2]].mean(axis=0)
    across = f7 - f8 if is_seen[2:4].all() else unknown
    with np.errstate(all="ignore"):
        ratios = [
            np.minimum(1, front / largest),
            np.abs(above) / front,
            (f3 + fz + f4) / 3 / above if is_seen[4:7].any() else unknown,
            (c3 + c4) / 2 / above,
            (f3 - f4) / across,
            (t7 - t8) / across,
        ]
    return dict(zip(_AT_THE_EYES, ratios, strict=True))


def _occipital_share(components: Components, power: Array) -> Array:
    """Each component's share of a band's power at the back of the head."""
    back = [i for i, c in enumerate(components.channels) if c.position and c.position[1] < -0.85]
    projected = (components.mixing[back] ** 2).sum(axis=0) * power
    return projected / projected.sum() if projected.any() else np.full(len(power), np.nan)


def _slow_events(components: Components, is_sideways: Array, is_slow: Array) -> dict[str, Any]:
    stride = stride_for(64, components.sfreq)
    bands = PiecewiseBands(components.signals, components.sfreq, components.pieces)
    time_courses = bands.signal(*events.BAND, stride)
    topographies, rate = components.mixing.astype(np.float32), components.sfreq / stride
    if not any(channel.minus for channel in components.channels):
        topographies = topographies - topographies.mean(axis=0)
    # The head, in as many orthogonal directions as there are components.
    fields = np.linalg.qr(topographies).R
    head = fields @ time_courses
    power = np.vecdot(topographies.T, topographies.T) * np.vecdot(time_courses, time_courses)
    is_measured = is_slow & (power >= np.sort(power[is_slow])[-12:].min(initial=np.inf))
    # The eyes often turn as they blink, and that is not the rest of the head taking part.
    sideways = np.where(is_slow & is_sideways, power, 0)
    saccades = int(sideways.argmax()) if sideways.any() else None
    found = [events.Events()] * len(time_courses)
    if saccades is not None:
        if is_measured[saccades]:
            found[saccades] = events.events_of(
                time_courses[saccades], fields[:, saccades], head, rate
            )
        for row, weight in zip(head, fields[:, saccades], strict=True):
            row -= weight * time_courses[saccades]
    for index in set(np.flatnonzero(is_measured).tolist()) - {saccades}:
        found[index] = events.events_of(time_courses[index], fields[:, index], head, rate)
    columns: dict[str, Any] = dict(
        zip(events.Events._fields, zip(*found, strict=True), strict=True)
    )
    return columns | {
        "step_kurtosis": [shape_of(np.diff(time_course))[1] for time_course in time_courses]
    }

"""Carrying a fitted cleaning over to data on another reference.

The eyes' filters are blind to the reference, but their topographies are not. Data show their
reference if it is among their channels: then the average, one channel or the mean of two is zero.
"""

from dataclasses import replace

import numpy as np

from bsstool.cleaning.eyes.stage import Eyes
from bsstool.cleaning.stage import Stage
from bsstool.numerics.arrays import Array, robust_sd
from bsstool.prepare.selection import probe
from bsstool.prepare.signal import Prepared
from bsstool.runtime.errors import BssError

_ZERO = 0.02  # of a typical channel's steps, which leaves room for rounding


def reference_of(prepared: Prepared) -> Array | None:
    """(channels,): the weights of the cleaned channels' reference; None if it is not among them."""
    picks = sorted(prepared.inputs + prepared.flat)
    if len(picks) < 3 or any(prepared.recording.channels[pick].minus for pick in picks):
        return None
    steps = np.nan_to_num(np.diff(probe(prepared.recording, picks, prepared.span)))
    products, limit = steps @ steps.T / steps.shape[1], (_ZERO * np.median(robust_sd(steps))) ** 2
    if products.mean() < limit:
        return np.full(len(picks), 1 / len(picks))
    of_pairs = (np.add.outer(*[np.diag(products)] * 2) + 2 * products) / 4
    pair = np.unravel_index(of_pairs.argmin(), of_pairs.shape)  # one channel is a pair with itself
    return np.bincount(pair, minlength=len(picks)) / 2 if of_pairs[pair] < limit else None


def on_reference(stages: list[Stage], fitted: Array | None, given: Array | None) -> list[Stage]:
    """The stages for data on the `given` reference, after a fit on the `fitted` one."""
    if np.array_equal(fitted, given) or not any(stage.learns for stage in stages):  # type: ignore[arg-type]
        return stages
    if given is None or any(s.learns and not isinstance(s, Eyes) for s in stages):
        raise BssError(
            "the Cleaner was fitted on another reference than these data have. Give them that "
            "reference first, or fit it again."
        )
    return [
        replace(stage, topographies=stage.topographies - given @ stage.topographies)
        if isinstance(stage, Eyes)
        else stage
        for stage in stages
    ]

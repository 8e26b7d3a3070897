"""Blinks, found by a plain measure that owes nothing to the eye model.

They are large, brief, one-sided peaks that stand alone. They are sought at Fp1 and Fp2, and
also in whichever channel is most skewed, since a cap may be turned or its names shuffled.
"""

from typing import NamedTuple

import numpy as np

from bsstool.cleaning.bands import stride_for
from bsstool.cleaning.eyes.view import View
from bsstool.cleaning.scalp import Scalp
from bsstool.numerics.arrays import Array, median, peaks_above, robust_sd
from bsstool.quality.excerpt import Excerpt

_BAND = (0.5, 12.0)  # Hz
_REACH_SECONDS = 0.25  # a peak's height counts from the values so long before and after it
# From the volunteers' blinks, and from sleep and discharges that must not count:
_LEAST_SIZE, _LEAST_OWN_SIZE = 6.0, 4.0  # SDs of a typical channel, and of the lead itself
_WIDTHS = (0.06, 0.35)  # seconds at half height; away from Fp1 and Fp2, from twice the first
_MOST_BEHIND = 0.8  # at F3 and F4, of the height at Fp1 and Fp2
_USUAL_BEHIND = 0.55  # the same, in the mean of a recording's blinks
# What tells blinks from sleep: at F3 and F4 they have less of their height than this, they stand
# so many SDs high in their lead, and so many seconds before the peak they are under half of it.
_STEEP, _STANDING_OUT, _RISE_SECONDS = 0.5, 7.0, 0.075
_LEAST_PURITY = 0.7  # the share of the peaks at Fp1 and Fp2 that are blinks, in waking people
_LEAST_EVENNESS = 0.5  # of the height at Fp1 or Fp2, at the other
_RIM = 0.45  # the height on the head's sphere, below which an electrode could be above an eye
_FOREHEAD = 0.65  # the distance forwards on that sphere, from which `_at_fp1_and_fp2` has judged
_MOST_SHARED = 0.2  # of a peak, in its neighbours, for the names to be in doubt
LEAST_BLINKS = 3


class Blinks(NamedTuple):
    lead: Array  # (channels,): weights
    peaks: Array  # samples of the excerpt
    heights: Array  # µV
    row: int | None = None  # the channel, if they were not found at Fp1 and Fp2
    might_be_sleep: bool = False  # the waves could as well be K-complexes or slow waves


def _stride(excerpt: Excerpt) -> int:
    return stride_for(40, excerpt.sfreq)


def _heights(signal: Array, peaks: Array, rate: float) -> Array:
    reach = round(_REACH_SECONDS * rate)
    around = (signal.take(peaks + shift, axis=-1, mode="clip") for shift in (-reach, reach))
    return signal[..., peaks] - sum(around) / 2


def heights_in(excerpt: Excerpt, blinks: Blinks) -> Array:
    """The heights at the same moments in another version of the same excerpt."""
    stride = _stride(excerpt)
    lead = excerpt.bands.signal(*_BAND, stride, blinks.lead[None])[0]
    return _heights(lead, blinks.peaks // stride, excerpt.sfreq / stride)


def _peaks(lead: Array, typical_sd: float, rate: float, least_width: float) -> Array:
    least = max(_LEAST_SIZE * typical_sd, _LEAST_OWN_SIZE * float(robust_sd(lead)))
    peaks, reach = peaks_above(lead, least / 2, 0.2 * rate), round(_WIDTHS[1] * rate)
    peaks = peaks[_heights(lead, peaks, rate) > least]
    shapes = lead.take(peaks[:, None] + np.arange(-reach, reach + 1), mode="clip")
    is_high = shapes > (lead[peaks] - _heights(lead, peaks, rate) / 2)[:, None]
    sides = is_high[:, reach:], is_high[:, reach::-1]
    widths = (np.cumprod(sides, axis=2).sum(axis=(0, 2)) - 1) / rate
    is_one_sided = -shapes.min(axis=1) < lead[peaks]
    return peaks[(widths >= least_width) & (widths <= _WIDTHS[1]) & is_one_sided]


def find_blinks(excerpt: Excerpt) -> list[Blinks]:
    """The blinks at Fp1 and Fp2, and any elsewhere. Each set has `LEAST_BLINKS` or more."""
    stride, view = _stride(excerpt), View(excerpt.channels)
    signal, rate = excerpt.bands.signal(*_BAND, stride), excerpt.sfreq / stride
    found = [_at_fp1_and_fp2(signal, view, rate)] if view.is_seen[:2].any() else []
    if len(signal) >= 4:
        found += _elsewhere(signal, Scalp(excerpt.channels), rate)
    return [
        item._replace(peaks=item.peaks * stride)
        for item in found
        if len(item.peaks) >= LEAST_BLINKS
    ]


def _at_fp1_and_fp2(signal: Array, view: View, rate: float) -> Blinks:
    is_behind = view.is_seen & (np.arange(len(view.matrix)) >= 7)
    matrix = view.matrix - (view.matrix[is_behind].mean(axis=0) if is_behind.any() else 0)
    places, found = matrix.astype(np.float32) @ signal, {}
    forehead, behind = np.flatnonzero(view.is_seen[:2]), [i for i in (4, 6) if view.is_seen[i]]
    typical_sd = float(np.median(robust_sd(places[is_behind]))) if is_behind.any() else 0.0
    for sign in (1, -1):  # a file may be stored upside down
        peaks = _peaks(sign * places[forehead].mean(axis=0), typical_sd, rate, _WIDTHS[0])
        each = sign * _heights(places, peaks, rate)
        heights = each[forehead].mean(axis=0)
        is_blink = each[forehead].min(axis=0) > _LEAST_EVENNESS * each[forehead].max(axis=0)
        is_blink &= each[behind].sum(axis=0) <= _MOST_BEHIND * len(behind) * heights
        height = heights[is_blink].sum()
        is_mixed = height < _LEAST_PURITY * heights.sum()
        is_broad = each[behind][:, is_blink].sum() > _USUAL_BEHIND * len(behind) * height
        is_blink &= not (is_mixed and is_broad)  # the steepest of a sleeper's K-complexes
        lead, peaks = sign * places[forehead].mean(axis=0), peaks[is_blink]
        is_steep = each[behind][:, is_blink].sum() < _STEEP * len(behind) * height or not behind
        signs = [is_steep, *_stand_out_and_rise_quickly(lead, peaks, rate)] if len(peaks) else []
        # A sleeper's large waves are negative, so negative ones need every sign of a blink.
        might_be_sleep = sum(signs) < (2 if sign > 0 else 3)
        weights = sign * matrix[forehead].mean(axis=0)
        found[height] = Blinks(weights, peaks, heights[is_blink], None, might_be_sleep)
    return found[max(found)]


def _stand_out_and_rise_quickly(lead: Array, peaks: Array, rate: float) -> tuple[bool, bool]:
    earlier = lead.take(peaks - round(_RISE_SECONDS * rate), mode="clip")
    height = _heights(lead, peaks, rate).mean()
    is_quick = bool(np.median(earlier / lead[peaks]) < 0.5)
    return height > _STANDING_OUT * robust_sd(lead), is_quick


def _elsewhere(signal: Array, scalp: Scalp, rate: float) -> list[Blinks]:
    """Blinks at the cap's rim, where no K-complex is largest, or that no neighbour shares."""
    centred = signal - median(np.ascontiguousarray(signal.T))
    cubes = np.vecdot(centred * centred, centred)
    row = int(np.abs(cubes).argmax())
    sign, typical_sd = np.sign(cubes[row]), float(np.median(robust_sd(centred)))
    peaks = _peaks(sign * centred[row], typical_sd, rate, 2 * _WIDTHS[0] - 0.03)
    if len(peaks) < LEAST_BLINKS:
        return []
    field = sign * _heights(centred, peaks, rate).mean(axis=1)
    partner = int(np.argsort(field)[-2])
    is_shared = field[partner] > _LEAST_EVENNESS * field[row]  # both eyes blink
    near = scalp.neighbours(signal[:, :: 1 + signal.shape[1] // 2000])[row]
    is_odd = np.median(field[near]) < _MOST_SHARED * field[row] and partner not in near
    is_at_fp = (scalp.positions[[row, partner], 1] > _FOREHEAD).all()
    if is_at_fp or not (is_shared and (not scalp.positions[row, 2] > _RIM or is_odd)):
        return []
    lead = sign * ((np.arange(len(signal)) == row) - (field <= np.median(field)) * 2 / len(signal))
    return [Blinks(lead, peaks, _heights(lead.astype(np.float32) @ signal, peaks, rate), row)]

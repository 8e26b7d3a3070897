"""Electrodes that are bridged, or plugged in at another's place.

Both show in the electrical distance of two channels: the power of their difference, which does not
depend on the reference (Tenke and Kayser, 2001). It is small between neighbours, and next to
nothing across a bridge.
"""

import numpy as np

from bsstool.cleaning.scalp import Scalp, bridged_pairs, electrical_distances
from bsstool.numerics.arrays import Array
from bsstool.quality.excerpt import Excerpt
from bsstool.quality.setup.fault import SetupFault, names_of, setup_fault
from bsstool.runtime.issues import Note

_BAND = (4.0, 25.0)  # Hz; above the eyes and sweat, and below most muscle
_LEAST_PLACED = 12
_REACH = 1.3  # of a place's neighbourhood, in usual distances between nearest electrodes
# How much nearer a channel is to the neighbours of another place than to those of its own, as the
# logarithm of a ratio of electrical distances: for a swap's two channels in the mean and at least,
# and for one alone.
_SWAPPED, _LEAST_OF_A_SWAP, _MISPLACED = 0.28, 0.04, 1.9
_LONGEST_BRIDGE = np.radians(55)
# The correlation of electrical distances with those on the head. Real recordings have 0.45 or more.
_LEAST_ORDER, _CLEAR_ORDER = 0.25, 0.5
_MOST_SWAPS = 3
_LEAST_FIT = 0.45  # of a swapped channel at its true place


def _distances(excerpt: Excerpt, rows: Array) -> Array:
    """(rows, rows) in µV², in a typical window. Loud windows count no more than others."""
    spectra = excerpt.spectra[rows, :, excerpt.bins(*_BAND)]
    spectra -= spectra.mean(axis=0)
    power = np.vecdot(spectra, spectra).real.mean(axis=0) + 1e-20
    spectra *= np.sqrt(np.median(power) / power / len(power))[:, None]
    return electrical_distances(spectra.reshape(len(rows), -1).view(np.float32))


def bridges(excerpt: Excerpt, sound: Array) -> list[SetupFault]:
    """`sound` are the rows of the channels that have no other fault."""
    groups: list[set[int]] = []
    pairs = sound[bridged_pairs(_distances(excerpt, sound))]
    places = Scalp(excerpt.channels).positions
    is_far = np.vecdot(places[pairs[:, 0]], places[pairs[:, 1]]) < np.cos(_LONGEST_BRIDGE)
    for pair in pairs[~is_far].tolist():
        touching = [group for group in groups if group & set(pair)]
        groups = [group for group in groups if group not in touching] + [set(pair).union(*touching)]
    if not groups:
        return []
    if len(groups) == 1:
        text = "{channels} are bridged: they carry one and the same signal."
    else:
        each = "; ".join(names_of(excerpt, sorted(group)) for group in groups)
        text = f"{len(groups)} groups of electrodes are bridged, and carry one signal each: {each}."
    text += " Gel or sweat does that. Keep them out of topographies."
    # That costs resolution, but no sample is wrong, and a reviewer can do nothing about it.
    message = setup_fault(excerpt, "bridge", text, sorted(set().union(*groups)), level=Note).message
    marks = (setup_fault(excerpt, "bridge", "", sorted(group)).marks[0] for group in groups)
    return [SetupFault(message, list(marks))]


def _centred(matrix: Array) -> Array:
    """The matrix less what each channel adds to all of its distances, such as its own noise."""
    count = len(matrix)
    means = matrix.sum(axis=1) / (count - 2)
    centred = matrix - means - means[:, None] + matrix.sum() / (count - 1) / (count - 2)
    return centred * (1 - np.eye(count))


def _with_no_source_dominant(distances: Array) -> Array:
    """The distances with their strongest direction scaled down to the second.

    A focus that outweighs all else would set the channels above it apart from their neighbours.
    """
    centring = np.eye(len(distances)) - 1 / len(distances)
    powers, directions = np.linalg.eigh(-centring @ distances @ centring / 2)
    return electrical_distances(directions * np.sqrt(powers.clip(0, powers[-2])))


def _order(logs: Array, angles: Array) -> float:
    pairs = np.triu_indices(len(logs), 1)
    return float(np.corrcoef(logs[pairs], _centred(angles)[pairs])[0, 1])


def _gains(logs: Array, angles: Array) -> tuple[Array, Array]:
    """(channels, places): how much better each channel fits each place than its own; and how well
    it fits there, where a typical channel at its own place has 1.
    """
    apart = angles + np.diag(np.full(len(angles), np.inf))
    near = np.exp(-np.square(apart / (_REACH * np.median(apart.min(axis=1)))) * 1.5) + 1e-12
    np.fill_diagonal(near, 0)
    others = near.sum(axis=1) - near  # without the channel that would come to that place
    there = logs @ near / others
    here = (np.vecdot(logs, near)[:, None] - logs * near) / others.T
    return here - there, there / np.median(np.diag(there))


def misplaced(excerpt: Excerpt, sound: Array) -> list[SetupFault]:
    """Channels that do not fit their neighbours, with the swap that explains it if there is one."""
    scalp = Scalp(excerpt.channels)
    rows = sound[scalp.is_placed[sound]]
    if len(rows) < _LEAST_PLACED:
        return []
    angles = np.arccos(np.clip(scalp.positions[rows] @ scalp.positions[rows].T, -1, 1))
    distances = _with_no_source_dominant(_distances(excerpt, rows))
    logs = _centred(
        np.log(distances + 0.02 * np.median(distances) + 1e-30) * (1 - np.eye(len(rows)))
    )
    order, swaps = np.arange(len(rows)), list[Array]()
    while True:
        gains, fits = _gains(logs[np.ix_(order, order)], angles)
        mutual = (gains + gains.T) / 2 * (np.minimum(gains, gains.T) > _LEAST_OF_A_SWAP)
        pair = np.array(np.unravel_index(mutual.argmax(), mutual.shape))
        if mutual.max() < _SWAPPED or len(swaps) > _MOST_SWAPS:
            break
        if fits[pair, pair[::-1]].min() < _LEAST_FIT:
            return _fitting_nowhere(
                excerpt, sound, rows[order[pair[fits[pair].max(axis=1).argmin()]]]
            )
        order[pair] = order[pair[::-1]]
        swaps.append(rows[np.sort(pair)])
    if len(swaps) > _MOST_SWAPS or _order(logs[np.ix_(order, order)], angles) < _CLEAR_ORDER:
        return _mixed_up(excerpt, logs, _order(logs, angles), rows)
    text = (
        "{channels} each fit the other's neighbours, and not their own, so their cables are "
        "probably swapped. Swap the two names in this recording."
    )
    found = []
    for pair in swaps:
        remedy = "--swap", ",".join(excerpt.channels[row].name for row in pair)
        found.append(setup_fault(excerpt, "swap", text, pair.tolist(), remedy=remedy))
    for row in np.flatnonzero(gains.max(axis=1) > _MISPLACED):
        text = (
            "{channels} does not fit its neighbours, but those of "
            f"{names_of(excerpt, [rows[gains[row].argmax()]])}. Check its name and its cable."
        )
        found.append(setup_fault(excerpt, "position", text, [rows[order[row]]]))
    return found


def _fitting_nowhere(excerpt: Excerpt, sound: Array, row: int) -> list[SetupFault]:
    """A channel that only makes its neighbour look misplaced, and whatever is wrong besides."""
    text = (
        "{channels} does not fit its neighbours, nor those of another place, so it is probably not "
        "connected. Interpolate it, or leave it out with --exclude."
    )
    remedy = "--interpolate", excerpt.channels[row].name
    fault = setup_fault(excerpt, "position", text, [row], remedy=remedy)
    return [fault, *misplaced(excerpt, sound[sound != row])]


def _mixed_up(excerpt: Excerpt, logs: Array, order: float, rows: Array) -> list[SetupFault]:
    """Two boxes may have changed places. Without that explanation, only plain disorder counts."""
    count, positions = len(excerpt.channels), Scalp(excerpt.channels).positions
    turned = (positions[(rows + shift) % count] for shift in (count // 2, -(count // 2)))
    orders = [_order(logs, np.arccos(np.clip(places @ places.T, -1, 1))) for places in turned]
    is_boxes = any(other > max(order + 0.1, _CLEAR_ORDER) for other in orders)
    if not (is_boxes or order < _LEAST_ORDER):
        return []
    cause = (
        "the first and the second half of the channels are probably swapped, as when "
        "two boxes change places"
        if is_boxes
        else "the channels' names or positions are probably mixed up"
    )
    text = (
        f"Many electrodes are no more like their neighbours than like distant ones, so {cause}. "
        "Check the cabling and the order of the channels, or give the right positions with "
        "--montage."
    )
    return [setup_fault(excerpt, "position", text)]

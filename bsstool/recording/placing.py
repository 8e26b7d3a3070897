"""Each channel's place on the head: from its name, from the file, or from --montage."""

from collections import Counter

import numpy as np

from bsstool.head.electrodes import Position, position_of
from bsstool.head.frame import Measured, NoHeadError, on_unit_sphere
from bsstool.head.montages import load_montage
from bsstool.recording.base import Channel
from bsstool.recording.names import electrodes_in, is_numbered_cap
from bsstool.runtime.errors import BssError
from bsstool.runtime.issues import Concern
from bsstool.runtime.plaintext import listing

_ADVICE = "Check them, or give others with --montage."
_MOST_ANGLE = np.radians(32)  # between a position and its name's; digitised caps are within 20°
_LEAST_NAMED = 4  # electrodes, to tell how a whole cap is turned


def place(channels: list[Channel], montage: str | None, measured: Measured | None) -> list[str]:
    """Set the positions, and return warnings. --montage wins, then names, then the file."""
    channels = [channel for channel in channels if not channel.implant]  # these are on no scalp
    has_names = not is_numbered_cap(channel.name for channel in channels)
    if has_names:
        _place_by_name(channels)
    measured = load_montage(montage) if montage else measured
    if not measured or not (measured.points or montage):
        return []
    poles = [electrodes_in(channel.name) for channel in channels]
    known = {electrodes_in(name)[0] for name in measured.points}
    if montage and not any(first in known for first, _ in poles):
        raise BssError(
            f"no channel is in the montage '{montage}', "
            f"which has {listing(measured.points, 4) or 'none'}."
        )
    try:
        on_sphere = on_unit_sphere(measured)
    except NoHeadError as error:
        return [
            Concern(
                f"The positions in {measured.source} are ignored, since {error}. {_ADVICE}",
                "positions",
            )
        ]
    places = {electrodes_in(name)[0]: position for name, position in on_sphere.items()}
    used = {first: places[first] for first, _ in poles if first in places}
    places, warnings = _checked(places, used, measured.source) if has_names else (places, [])
    is_named = has_names and sum(bool(position_of(name)) for name in used) >= _LEAST_NAMED
    if not (measured.has_axes or is_named):
        warnings.append(
            Concern(
                f"Nothing says which way the axes in {measured.source} point, so x is taken to "
                "point right and y to the nose. If not, blinks stay in. Name the axes in "
                "coordsystem.json, as in 'ALS', or give the positions with --montage.",
                "positions",
            )
        )
    missing = [
        c.name
        for c, (first, _) in zip(channels, poles, strict=True)
        if c.position and first not in known
    ]
    for channel, (first, second) in zip(channels, poles, strict=True):
        if montage or not channel.position:
            channel.position = places.get(first, channel.position)
            channel.minus = channel.minus and places.get(second, channel.minus)
    return warnings + [f"Not in the montage, so placed by name: {listing(missing)}."] * bool(
        montage and missing
    )


def _place_by_name(channels: list[Channel]) -> None:
    poles = [electrodes_in(channel.name) for channel in channels]
    shared = Counter(second for first, second in poles if position_of(first))
    for channel, (first, second) in zip(channels, poles, strict=True):
        channel.position = position_of(first)
        is_common_reference = shared[second] > max(2, shared.total() / 2)
        channel.minus = None if is_common_reference else position_of(second)


def _checked(
    places: dict[str, Position], used: dict[str, Position], source: str
) -> tuple[dict[str, Position], list[str]]:
    """The places that agree with their electrodes' names, turned if all are turned alike."""
    names = [name for name in used if position_of(name)]
    given, wanted = (
        np.reshape([find(name) for name in names], (-1, 3)) for find in (used.get, position_of)
    )
    is_off = np.vecdot(given, wanted) < np.cos(_MOST_ANGLE)
    if not is_off.any():
        return places, []
    left, _, right = np.linalg.svd(given.T @ wanted)
    turn = left @ right
    if (
        len(names) >= _LEAST_NAMED
        and (np.vecdot(given @ turn, wanted) >= np.cos(_MOST_ANGLE)).all()
    ):
        turned = (np.array(list(places.values())) @ turn).tolist()
        places = {name: (x, y, z) for name, (x, y, z) in zip(places, turned, strict=True)}
        return places, [
            Concern(
                f"The positions in {source} contradict the channels' names, so they are turned "
                f"to fit them. {_ADVICE}",
                "positions",
            )
        ]
    wrong = [name for name, off in zip(names, is_off, strict=True) if off]
    kept = (
        {}
        if is_off.mean() > 0.5
        else {name: value for name, value in places.items() if name not in wrong}
    )
    shown = listing(name.capitalize() for name in wrong)
    text = f"The positions in {source} contradict the names of {shown}; the names are used."
    return kept, [Concern(f"{text} {_ADVICE}", "positions")]

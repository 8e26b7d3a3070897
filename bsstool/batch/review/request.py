"""What a reviewer asks for, and the decision that follows from it."""

import getpass
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from bsstool import schema
from bsstool.batch.review.decision import Decision
from bsstool.recording.names import find_channel
from bsstool.report.views.cleaning import interpolated_channels
from bsstool.results.result import Result
from bsstool.runtime.errors import SettingsError
from bsstool.runtime.plaintext import listing
from bsstool.settings.resolve import overridden, restored
from bsstool.settings.values import NAMES, TEXT, Kind, number, several, whole

_NUMBERS, _SPAN = several(whole(), ""), several(number(), "")
# Each correction's flag: its field, how its value is read, and whether it lists several.
_FLAGS: dict[str, tuple[str, Kind, bool]] = {
    "--restore": ("restore", NAMES, True),
    "--interpolate": ("interpolate", NAMES, True),
    "--swap": ("swap", NAMES, False),
    "--rename": ("rename", NAMES, True),
    "--set": ("set", TEXT, False),
    "--bad": ("bad", _SPAN, False),
    "--restore-span": ("restore_span", _SPAN, False),
    "--unmark": ("unmark", _SPAN, False),
}


@dataclass(frozen=True)
class Request:
    """Whatever is left out stays as it was decided before."""

    state: str = ""  # accepted or rejected
    drop: Sequence[int] | None = None
    keep: Sequence[int] | None = None
    restore: Sequence[str] = ()
    interpolate: Sequence[str] = ()
    swap: Sequence[Sequence[str]] = ()
    rename: Sequence[str] = ()  # each as OLD=NEW
    set: Sequence[str] = ()  # each as KEY=VALUE
    bad: Sequence[Sequence[float]] = ()
    restore_span: Sequence[Sequence[float]] = ()
    unmark: Sequence[Sequence[float]] = ()
    reset: bool = False  # begin from the automatic cleaning
    is_of_page: bool = False  # `restore` and `bad` are complete, as a page sends them
    undo: bool = False  # go back to the decision before the last
    by: str = ""
    note: str = ""
    revision: str = ""  # of what the reviewer saw; empty takes it as it is

    def with_arguments(self, arguments: Sequence[str]) -> Self:
        """The request with some of `bsstool review`'s flags, each followed by its value."""
        changes: dict[str, Any] = {}
        for flag, text in zip(arguments[::2], arguments[1::2], strict=True):
            name, kind, is_list = _FLAGS.get(flag, (flag.lstrip("-"), _NUMBERS, False))
            try:
                value = kind.parse(text)
            except ValueError as error:
                raise SettingsError(f"{flag} is {text!r}: {error}") from None
            if flag in _FLAGS:
                value = [*changes.get(name, getattr(self, name)), *(value if is_list else [value])]
            changes[name] = value
        return replace(self, **changes)


def login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # a container's user may have no name
        return ""


def decided(
    latest: Decision, own: Decision, request: Request, result: Result, name: str
) -> Decision:
    """The decision after a `request` on the result of this `name`.

    `latest` is the recording's, and `own` the one that lies beside this result.
    """
    base = Decision() if request.reset else replace(latest, components=own.components)
    base = replace(base, restored=[], bad=[]) if request.is_of_page else base
    numbers = request.keep if request.drop is None else request.drop
    is_correcting = numbers is not None or any(getattr(request, n) for n, *_ in _FLAGS.values())
    if is_correcting and result.command != "artifact-remove":
        raise SettingsError(
            f"a result of {result.command} can only be accepted or rejected. To remove its "
            "components, run artifact-remove with --from."
        )
    changes: dict[str, Any] = {
        "components": base.components if numbers is None else _components(result, numbers, request),
        "bad": _spans(result, base.bad, request.bad),
        "restored_spans": _spans(result, base.restored_spans, request.restore_span),
        "unmarked": _spans(result, base.unmarked, request.unmark),
        "settings": _settings(result, base.settings, request.set),
        **_channels(result, latest, base, request),
    }
    is_same = all(getattr(latest, key) == value for key, value in changes.items())
    is_same &= latest.result == name and not request.reset
    state = request.state or (latest.state if is_same else "pending")
    return latest.followed_by(
        state, by=request.by or login_name(), note=request.note, result=name, **changes
    )


def undone(latest: Decision) -> Decision:
    """The decision before the `latest`, made again now."""
    if not latest.when:
        raise SettingsError("nothing has been decided on it, so there is nothing to undo.")
    before = Decision.from_json(latest.earlier[-1]) if latest.earlier else Decision()
    if "stale" in (latest.state, before.state) and before.state != "stale":
        raise SettingsError("it has been cleaned again since, so decide on the new result.")
    same = {k: v for k, v in vars(before).items() if k not in ("when", "earlier", "made_by")}
    return latest.followed_by(**same | {"result": before.result or latest.result})


def _components(result: Result, numbers: Sequence[int], request: Request) -> list[int] | None:
    """The components to remove; None if they are those that the rules chose."""
    count = len(result.unmixing)
    if wrong := [number for number in numbers if not 0 <= number < count]:
        raise SettingsError(f"there is no component {wrong[0]}: the fit has 0 to {count - 1}.")
    if schema.Cleaning.REMOVED not in result:
        raise SettingsError(
            "each of its segments has a fit of its own, so no component can be named."
        )
    chosen = [index for index in range(count) if (index in numbers) == (request.drop is not None)]
    automatic = result.get(schema.Cleaning.REMOVED_BY_RULES, result[schema.Cleaning.REMOVED])
    return None if chosen == automatic.nonzero()[0].tolist() else chosen


def _spans(
    result: Result, before: list[list[float]], added: Sequence[Sequence[float]]
) -> list[list[float]]:
    first, onsets = result[schema.Signal.STRETCHES].T
    end = onsets[-1] + (result.attrs[schema.Attribute.N_SAMPLES] - first[-1]) / result.sfreq
    for span in added:
        if not (len(span) == 2 and span[0] < span[1] and span[0] < end and span[1] > onsets[0]):
            raise SettingsError(
                f"a span is START,STOP in seconds, within {onsets[0]:g} to {end:g}."
            )
    return [list(span) for span in sorted({*map(tuple, before), *map(tuple, added)})]


def _pair(flag: str, text: str, form: str) -> tuple[str, str]:
    key, sign, value = (part.strip() for part in text.partition("="))
    if not (key and sign):
        raise SettingsError(f"{flag} is {text!r}: expected {form}.")
    return key, value


def _settings(result: Result, before: dict[str, str], given: Sequence[str]) -> dict[str, str]:
    """A key without a value goes back to the batch's setting."""
    pairs = (_pair("--set", text, "KEY=VALUE") for text in given)
    found = before | {key.lstrip("-").replace("-", "_"): value for key, value in pairs}
    if os.path.isfile(found.get("montage", "")):
        found["montage"] = os.path.abspath(found["montage"])
    found = {key: value for key, value in sorted(found.items()) if value}
    if given:
        usual = restored(result.command, {"method": result.method})
        overridden(usual, found.items(), are_checked=False)
    return found


def _channels(result: Result, latest: Decision, base: Decision, request: Request) -> dict[str, Any]:
    """The corrections that name channels, in the names that the cleaned file will have."""
    names = list(
        result.get(schema.Inputs.ALL_CHANNELS, result.get(schema.Corrections.CHANNELS, []))
    )
    in_file = {new: old for old, new in latest.renamed.items()}
    names = [in_file.get(name, name) for name in names] if request.reset else names
    renamed, anew = dict(base.renamed), {}
    for old, new in (_pair("--rename", text, "OLD=NEW") for text in request.rename):
        anew[names[find_channel(old, names)]] = new
    for old, new in anew.items():
        renamed[old if request.reset else in_file.get(old, old)] = new
    names = [anew.get(name, name) for name in names]
    if twice := [name for name in anew.values() if not name or names.count(name) > 1]:
        raise SettingsError(f"--rename needs a new name of its own, and '{twice[0]}' is none.")

    def spelt(given: Sequence[str]) -> list[str]:
        return [names[find_channel(name, names)] for name in given]

    def kept(given: Sequence[str]) -> list[str]:
        return [anew.get(name, name) for name in given]

    swapped = list(map(kept, base.swapped))
    for pair in (sorted(spelt(pair)) for pair in request.swap):
        if len(set(pair)) != 2 or len(pair) != 2:
            raise SettingsError("--swap takes two channels, as in --swap F3,C3.")
        swapped = swapped[:-1] if swapped[-1:] == [pair] else [*swapped, pair]
    restore, interpolate = {*spelt(request.restore)}, {*spelt(request.interpolate)}
    known = kept([*interpolated_channels(result), *latest.restored])
    if wrong := sorted(restore - {*known}):
        raise SettingsError(
            f"{wrong[0]} was not interpolated, so there is nothing to restore. These were: "
            f"{listing(known) or 'none'}."
        )
    return {
        "renamed": {old: new for old, new in renamed.items() if old != new},
        "swapped": swapped,
        "restored": sorted({*kept(base.restored), *restore} - interpolate),
        "interpolated": sorted({*kept(base.interpolated), *interpolate} - restore),
    }

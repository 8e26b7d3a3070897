"""Kinds of setting. Each turns a flag's text, a TOML value or a Python argument into a value."""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import field
from typing import Any, NamedTuple

from bsstool.runtime.errors import did_you_mean


class Kind(NamedTuple):
    metavar: str
    parse: Callable[[Any], Any]  # raises ValueError, saying what was expected
    choices: tuple[str, ...] = ()
    separator: str = ""  # of a list, whose flag may then be repeated


def setting(default: Any, kind: Kind, about: str, *, short: str = "", shown: str = "") -> Any:
    """Declare a setting. `shown` describes a default that depends on the recording or method."""
    metadata = {"kind": kind, "about": about, "short": short, "shown": shown}
    return field(default=default, metadata=metadata)


def number(metavar: str = "X", least: float = 0, most: float = math.inf) -> Kind:
    def parse(value: Any) -> float:
        try:
            parsed = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError):
            parsed = math.nan
        if not (math.isfinite(parsed) and least <= parsed <= most):
            limit = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"
            raise ValueError(
                f"expected a number {limit}." if least > -math.inf else "expected a number."
            )
        return parsed

    return Kind(metavar, parse)


def positive(metavar: str = "X") -> Kind:
    return number(metavar, least=1e-15)


def whole(least: int = 0, most: float = math.inf, words: tuple[str, ...] = ()) -> Kind:
    def parse(value: Any) -> int | str:
        if isinstance(value, str) and value.strip().lower() in words:
            return value.strip().lower()
        try:
            parsed = number(least=least, most=most).parse(value)
        except ValueError as error:
            others = f", or {' or '.join(words)}." if words else "."
            raise ValueError(
                str(error).replace("a number", "a whole number")[:-1] + others
            ) from None
        if not parsed.is_integer():
            raise ValueError("expected a whole number.")
        return int(parsed)

    return Kind("|".join(("N", *words)), parse)


def one_of(*choices: str) -> Kind:
    def parse(value: Any) -> str:
        word = str(value).strip().replace("µ", "u").replace("μ", "u")
        for choice in choices:
            if word.lower() == choice.lower():
                return choice
        raise ValueError(f"expected one of {', '.join(choices)}.{did_you_mean(word, choices)}")

    return Kind("NAME", parse, choices)


def several(item: Kind, metavar: str, separator: str = ",") -> Kind:
    def parse(value: Any) -> tuple[Any, ...]:
        if isinstance(value, dict):
            value = [f"{key}={entry}" for key, entry in value.items()]
        elif isinstance(value, str):
            value = [part for part in value.split(separator) if part.strip()]
        return tuple(map(item.parse, value if isinstance(value, Iterable) else [value]))

    return Kind(metavar, parse, item.choices, separator)


def rising_pair(metavar: str, least: float = 0) -> Kind:
    """Two numbers, of which the second is the larger, or is 0 for a limit that is off."""

    def parse(value: Any) -> tuple[float, ...]:
        pair: tuple[float, ...] = several(number(least=least), metavar).parse(value)
        if pair and (len(pair) != 2 or (pair[0] >= pair[1] and (pair[1] or least < 0))):
            raise ValueError(f"expected two numbers {metavar}, the smaller first.")
        return pair

    return Kind(metavar, parse)


def channel_groups(metavar: str, size: int) -> Kind:
    """Groups of `size` names: 'a,b;c,d', 'a:b,c:d' or nested lists."""

    def parse(value: Any) -> tuple[tuple[str, ...], ...]:
        if isinstance(value, str) and ":" in value:
            value = value.replace(",", ";").replace(":", ",")
        groups: tuple[tuple[str, ...], ...] = several(NAMES, metavar, ";").parse(value)
        if any(len(group) != size for group in groups):
            raise ValueError(f"expected groups of {size} channels, as in '{metavar}'.")
        return groups

    return Kind(metavar, parse, separator=";")


def _text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError("expected a name.")
    return str(value).strip()


def _switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("expected true or false.")
    return value


TEXT = Kind("NAME", _text)
FILE = Kind("FILE", _text)
SWITCH = Kind("", _switch)
NAMES = several(TEXT, "A,B,...")

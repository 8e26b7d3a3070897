"""Filling the page templates. Every value is escaped."""

import os
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from bsstool import __version__
from bsstool.runtime.plaintext import figure, rounded

_FOLDER = Path(__file__).with_name("templates")
_REMEDIES = {
    "--swap": "Swap {0}",
    "--interpolate": "Interpolate {0}",
    "--restore": "Restore {0}",
    "--restore-span": "Restore that time",
    "--bad": "Mark that time as bad",
    "--drop": "Remove it",
    "--set": "Set {1}",
}


@cache
def _script() -> Markup:
    """The page's modules as one, since the page may load no other file."""
    paths = [*sorted(_FOLDER.glob("*/*.js")), _FOLDER / "page.js"]
    text = "\n".join(path.read_text("utf-8") for path in paths)
    return Markup(re.sub(r"^(import [^;]*;\n|export )", "", text, flags=re.MULTILINE))


def _remedy_name(remedy: Sequence[str]) -> str:
    """The text of the button that runs these arguments of `bsstool review`."""
    flag, value = remedy[:2]
    return _REMEDIES[flag].format(value.replace(".", "").replace(",", " and "), value)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"shown": rounded, "figure": figure, "file_name": os.path.basename}
    environment.filters["remedy_name"] = _remedy_name
    return environment


def render(template: str, **values: Any) -> str:
    compiled = _environment().get_template(template)
    page = compiled.render(version=__version__, script=_script(), **values)
    return page.encode("utf-8", "backslashreplace").decode()

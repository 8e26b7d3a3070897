"""Writes docs/reference.md from the code: python -m tools.reference"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import click

import bsstool
from bsstool.cli.main import cli
from bsstool.report.json_keys import JSON_KEYS
from bsstool.settings import COMMAND_GROUPS
from bsstool.settings.resolve import declared_for, flag

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"


def commands() -> Iterator[str]:
    """Each command's help. A group of options that an earlier command has too is only named."""
    parent = click.Context(cli, info_name="bsstool", **cli.context_settings)
    first_with: dict[str, str] = {}
    for name in sorted(cli.commands, key=lambda name: name not in COMMAND_GROUPS):
        context = click.Context(cli.commands[name], parent, name, terminal_width=96)
        parts = cli.commands[name].get_help(context).split("\n\n")
        for index, part in enumerate(parts):
            title, _, options = part.partition(":\n")
            if options.startswith("  -") and first_with.setdefault(part, name) != name:
                parts[index] = f"{title}: as for {first_with[part]}."
        yield f"### {name}\n\n```text\n" + "\n\n".join(parts) + "\n```"


def config_keys() -> str:
    names = {own.name for command in COMMAND_GROUPS for _, own in declared_for(command)}
    unlike = [name for name in sorted(names) if flag(name) != "--" + name.replace("_", "-")]
    return (
        "A key of a [config file](inputs.md#config-files), or a keyword of the\n"
        "[Python functions](python.md), is the flag's name with underscores, as in `n_components`."
    ) + "".join(f"\n`{flag(name)}` is `{name}`." for name in unlike)


def json_keys() -> Iterator[str]:
    for title, keys in JSON_KEYS.items():
        rows = [f"| `{key}` | {meaning} |" for key, meaning in keys.items()]
        yield "\n".join([f"**{title}**\n", "| key | value |", "| --- | --- |", *rows])


def described(name: str, member: object) -> str:
    if inspect.isfunction(member):
        own = [p for p in inspect.signature(member).parameters.values() if p.name != "self"]
        name += str(inspect.Signature([p.replace(annotation=p.empty) for p in own]))
    about = re.sub(r"\s+", " ", inspect.getdoc(member) or "")
    return f"- `{name}`" + f": {about}" * bool(about)


def python_interface() -> Iterator[str]:
    for name in bsstool.__all__:
        member = getattr(bsstool, name)
        yield described(f"bsstool.{name}", member)
        if member in (bsstool.Result, bsstool.Recording):
            for own, value in inspect.getmembers(member):
                if inspect.getdoc(value) and own[0] != "_" and not isinstance(value, type(None)):
                    yield "    " + described(own, value)


def reference() -> str:
    parts = [
        "# Reference",
        "`python -m tools.reference` makes this page from the code, and a test keeps it current.",
        "## Commands",
        *commands(),
        "## Config keys",
        config_keys(),
        "## JSON keys",
        *json_keys(),
        "## Python interface",
        "[Python](python.md) has an example, and says which names are public.",
        "\n".join(python_interface()),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference())

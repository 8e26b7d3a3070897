"""Writes docs/reference.md from the code: python -m tools.reference"""

import inspect
import re
from collections import defaultdict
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
    """Each command's help, without its examples. What an earlier one has too is only named."""
    parent = click.Context(cli, info_name="bsstool", **cli.context_settings)
    first_with: dict[str, str] = {}
    known: set[str] = set()
    for name in sorted(cli.commands, key=lambda name: name not in COMMAND_GROUPS):
        context = click.Context(cli.commands[name], parent, name, terminal_width=96)
        parts, shared = [], defaultdict(list)
        for part in cli.commands[name].get_help(context).split("\n\n"):
            title, _, options = part.partition(":\n")
            if options.startswith("  -") and first_with.setdefault(part, name) != name:
                shared[first_with[part]].append(title)
            elif options.startswith("  -"):
                parts.append("\n".join([f"{title}:", *_each_once(options, known)]))
            elif not part.startswith("  Example"):
                parts.append(part)
        parts += [f"{', '.join(titles)}: as for {other}." for other, titles in shared.items()]
        yield f"### {name}\n\n```text\n" + "\n\n".join(parts) + "\n```"


def _each_once(options: str, known: set[str]) -> Iterator[str]:
    """The entries of a group of options that are not yet `known`, and the names of the others."""
    repeated = []
    for entry in re.split(r"\n(?=  -)", options):
        if (words := " ".join(entry.split())) in known:
            repeated.append(re.findall(r"--[\w-]+", entry)[0])
        else:
            known.add(words)
            yield entry
    if repeated:
        yield f"  {', '.join(repeated)}: as above."


def config_keys() -> str:
    names = {own.name for command in COMMAND_GROUPS for _, own in declared_for(command)}
    unlike = [name for name in sorted(names) if flag(name) != "--" + name.replace("_", "-")]
    return (
        "A key of a [config file](inputs.md#config-files), or a keyword of the\n"
        "[Python functions](python.md), is the flag's name with underscores, as in `n_components`."
    ) + "".join(f"\n`{flag(name)}` is `{name}`." for name in unlike)


def json_keys() -> Iterator[str]:
    for title, keys in JSON_KEYS.items():
        rows = [f"- `{key}`: {meaning}" for key, meaning in keys.items()]
        yield "\n".join([f"**{title}**\n", *rows])


def signatures() -> Iterator[str]:
    for name in bsstool.__all__:
        if inspect.isfunction(function := getattr(bsstool, name)):
            parameters = inspect.signature(function).parameters.values()
            yield name + str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def reference() -> str:
    parts = [
        "# Reference",
        "`python -m tools.reference` makes this page from the code, and a test keeps it current.\n"
        "Each command's `--help` also has examples.",
        "## Commands",
        *commands(),
        "## Config keys",
        config_keys(),
        "## JSON keys",
        *json_keys(),
        "## Python interface",
        "[Python](python.md) describes these functions, and the classes.",
        "\n".join(["```text", *signatures(), "```"]),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference())

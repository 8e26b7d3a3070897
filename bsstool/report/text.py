"""The text report of a stored result."""

import textwrap

from bsstool.plaintext import aligned, printable
from bsstool.report.views.base import View


def report(view: View) -> str:
    attrs, facts = view.result.attrs, view.facts()
    width = max(map(len, facts))
    sections = [
        printable(f"{attrs['input_name']}: {view.headline()}"),
        "\n".join(f"Warning: {printable(warning)}" for warning in view.result.warnings),
        "\n".join(f"{name:{width}}  {printable(value)}" for name, value in facts.items()),
        *(f"{title}\n{aligned(table)}" for title, table in view.text_tables().items() if table),
        *map(textwrap.fill, view.notes()),
        f"bsstool {attrs['bsstool_version']}",
    ]
    return "\n\n".join(filter(None, sections)) + "\n"

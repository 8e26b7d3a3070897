"""The text report of a stored result."""

import textwrap

from bsstool import schema
from bsstool.report.views.base import View
from bsstool.runtime.plaintext import aligned, printable


def report(view: View) -> str:
    attrs, facts = view.result.attrs, view.facts()
    width = max(map(len, facts))
    sections = [
        printable(f"{attrs[schema.Attribute.INPUT_NAME]}: {view.headline()}"),
        f"Verdict: {view.verdict()}" if view.verdict() else "",
        "\n".join(f"Concern: {printable(concern)}" for concern in view.concerns()),
        "\n".join(f"Warning: {printable(warning)}" for warning in view.other_warnings()),
        "\n".join(f"Note: {printable(note)}" for note in view.dealt_with()),
        "\n".join(f"{name:{width}}  {printable(value)}" for name, value in facts.items()),
        *(
            f"{title}\n{aligned(table)}"
            for title, table in (view.quality_table() | view.text_tables()).items()
            if table
        ),
        *map(textwrap.fill, view.notes()),
        f"For a methods section\n{textwrap.fill(printable(view.methods()), 100)}",
    ]
    return "\n\n".join(filter(None, sections)) + "\n"

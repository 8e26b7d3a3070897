"""The text report of a stored result."""

import shlex
import textwrap
from pathlib import Path

from bsstool import schema
from bsstool.report.views.base import View
from bsstool.runtime.commands import offered
from bsstool.runtime.issues import Issue
from bsstool.runtime.plaintext import aligned, printable, times_text

_NAMED_IN_A_TEXT = 3


def _issue_lines(issue: Issue, path: Path) -> str:
    """Its text, all the channels and times that the text may only begin to list, and its remedy."""
    lines = [f"{issue.level.capitalize()}: {issue}"]
    if len(issue.channels) > _NAMED_IN_A_TEXT:
        lines.append(f"  Channels: {', '.join(issue.channels)}")
    if len(issue.spans) > _NAMED_IN_A_TEXT:
        times = f"Times: {times_text(issue.spans, len(issue.spans))}"
        lines += textwrap.wrap(times, 100, initial_indent="  ", subsequent_indent="    ")
    if issue.remedy:
        lines.append(f"  Remedy: {offered('review', path)} {shlex.join(issue.remedy)}")
    return "\n".join(map(printable, lines))


def report(view: View, path: Path) -> str:
    """`path` is where the result will be, for the commands that the report offers."""
    attrs, facts = view.result.attrs, view.facts()
    width = max(map(len, facts))
    sections = [
        printable(f"{attrs[schema.Attribute.INPUT_NAME]}: {view.headline()}"),
        f"Verdict: {view.verdict()}" if view.verdict() else "",
        *(
            "\n".join(_issue_lines(own, path) for own in view.result.issues if own.level == level)
            for level in ("concern", "warning", "note")
        ),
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

"""Annotations as BrainVision's markers."""

from collections.abc import Iterable
from pathlib import Path

from bsstool.recording.annotation import Annotation, is_break
from bsstool.recording.base import first_sample_from
from bsstool.recording.recording import Recording
from bsstool.runtime.plaintext import printable

EMPTY_FILE = Path(__file__).with_name("empty.vmrk")


def type_and_description(text: str) -> tuple[str, str]:
    """MNE joins the two with a slash, and skips what then begins with BAD."""
    text = printable(text)
    kind, slash, description = text.partition("/")
    if slash:
        return kind, description
    return (text, "") if text.lower().startswith(("bad", "edge", "boundary")) else ("Comment", text)


def escaped(text: str) -> str:
    return text.replace(",", r"\1")


def marker_entries(annotations: Iterable[Annotation], recording: Recording) -> list[str]:
    """What follows Mk1= and so on. A marker is about all channels, or about one."""
    sfreq, entries = recording.sfreq, []
    names = [channel.name for channel in recording.channels if channel.sfreq == sfreq]
    for annotation in annotations:
        sample = (
            first_sample_from(annotation.onset, sfreq)
            if is_break(annotation)
            else round(annotation.onset * sfreq)
        )
        kind, description = map(escaped, type_and_description(annotation.text))
        numbers = [names.index(name) + 1 for name in annotation.channels if name in names] or [0]
        entry = f"{kind},{description},{sample + 1},{round(annotation.duration * sfreq)}"
        entries += [f"{entry},{number}" for number in numbers if sample >= 0]
    return entries

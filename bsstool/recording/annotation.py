"""An event or a marked span of a recording."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

Field = str | int | float


class _Timed(NamedTuple):
    onset: float  # seconds after the first sample
    duration: float
    text: str


class Annotation(_Timed):
    """It unpacks and compares as (onset, duration, text), and carries the file's other columns.

    `fields` are those columns by name, such as a reaction time. `channels` are the names of the
    channels that it is about; none means all.
    """

    fields: Mapping[str, Field] = {}
    channels: tuple[str, ...] = ()

    def __new__(
        cls,
        onset: float,
        duration: float,
        text: str,
        fields: Mapping[str, Field] | None = None,
        channels: Iterable[str] = (),
    ) -> Self:
        annotation = super().__new__(cls, onset, duration, text)
        annotation.fields, annotation.channels = dict(fields or {}), tuple(channels)
        return annotation

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**(self._asdict() | vars(self) | changes))


def is_break(annotation: Annotation) -> bool:
    """Whether it marks a joint of two recordings, as MNE, EEGLAB and BrainVision do."""
    return annotation.text.lower().startswith(("edge boundary", "boundary", "new segment/"))


def field_names(annotations: Iterable[Annotation]) -> list[str]:
    return list(dict.fromkeys(name for annotation in annotations for name in annotation.fields))


def told_apart(annotations: list[Annotation], names: Iterable[str]) -> list[Annotation]:
    """Where one text stands for several values of a field, each gets its value after a slash."""
    for name in names:
        values: dict[str, set[Field | None]] = {}
        for annotation in annotations:
            values.setdefault(annotation.text, set()).add(annotation.fields.get(name))
        annotations = [
            annotation._replace(text=f"{annotation.text}/{annotation.fields[name]}")
            if len(values[annotation.text] - {None}) > 1 and name in annotation.fields
            else annotation
            for annotation in annotations
        ]
    return annotations

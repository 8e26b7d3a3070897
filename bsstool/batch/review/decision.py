"""A reviewer's decision. It lies beside the result that they saw, as JSON that people can read."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from bsstool.formats.bids.derivative import with_ending
from bsstool.runtime.errors import BssError
from bsstool.runtime.plaintext import read_text
from bsstool.settings import Review

STATES = ("pending", "accepted", "rejected", "stale")
ENDING = "-review.json"  # in place of the result's .h5
_OF_NAMES = "renamed", "swapped"
_CORRECTIONS = (
    *_OF_NAMES,
    "restored",
    "interpolated",
    "bad",
    "restored_spans",
    "unmarked",
    "settings",
)


@dataclass(frozen=True)
class Decision:
    """Its corrections hold for the recording, and its `components` for that one result."""

    state: str = "pending"
    components: list[int] | None = None  # to remove; None leaves that to the rules
    restored: list[str] = field(default_factory=list)  # channels whose interpolation is undone
    bad: list[list[float]] = field(default_factory=list)  # spans in seconds
    renamed: dict[str, str] = field(default_factory=dict)  # by the file's name of a channel
    swapped: list[list[str]] = field(default_factory=list)  # pairs, in their order
    interpolated: list[str] = field(default_factory=list)
    restored_spans: list[list[float]] = field(
        default_factory=list
    )  # in which nothing is subtracted
    unmarked: list[list[float]] = field(default_factory=list)  # spans without our own BAD marks
    settings: dict[str, str] = field(default_factory=dict)  # as they are typed after --set
    by: str = ""
    when: str = ""
    note: str = ""
    result: str = ""  # the name of the result that was decided on
    was_rejected: bool = False  # and nobody has accepted it since
    made_by: str = ""  # only after a move: a digest of the input and settings of that result
    earlier: list[dict[str, Any]] = field(default_factory=list)  # decisions, the oldest first

    @staticmethod
    def path_beside(result: Path) -> Path:
        return with_ending(result.with_name(result.name.removesuffix(".h5")), ENDING)

    @classmethod
    def of(cls, result: Path) -> Self:
        """The decision on a result, or a pending one if there is none."""
        path = cls.path_beside(result)
        try:
            stored = json.loads(read_text(path))
            return cls.from_json({"result": result.name, "state": None} | stored)
        except (FileNotFoundError, NotADirectoryError):
            return cls()
        except (ValueError, TypeError) as error:
            raise BssError(
                f"the decision in {path} is damaged ({error}). Correct it, or move it."
            ) from error

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """Keys that release 0.4.0 did not write have their defaults."""
        for key, value in stored.items():
            if key not in _CHECKS or not _CHECKS[key](value):
                raise ValueError(f'"{key}" cannot be {json.dumps(value)[:60]}')
        if "was_rejected" not in stored:
            states = [item.get("state") for item in (*stored.get("earlier", []), stored)]
            verdicts = [state for state in states if state in ("accepted", "rejected")]
            stored = stored | {"was_rejected": verdicts[-1:] == ["rejected"]}
        return cls(**stored)

    @property
    def order(self) -> tuple[float, int]:
        """Sorts the decisions on one recording, with the one that counts last."""
        return datetime.fromisoformat(self.when).timestamp() if self.when else 0, len(self.earlier)

    def corrections(self, command: str = "artifact-remove") -> dict[str, Any]:
        """Those that were made, and bear on a result of this command."""
        names = _CORRECTIONS if command == "artifact-remove" else _OF_NAMES
        return {name: value for name in names if (value := getattr(self, name))}

    def as_review(self) -> Review:
        """The corrections, in the form in which a job takes them."""
        each = {name: getattr(self, name) for name in _CORRECTIONS}
        return Review(**{name: _frozen(value) for name, value in each.items()})

    @property
    def holds(self) -> bool:
        """Whether a batch must leave the result alone."""
        has_changes = self.components is not None or bool(self.corrections())
        return self.state in ("accepted", "rejected") or (self.state == "pending" and has_changes)

    def followed_by(self, state: str, **changes: Any) -> Self:
        """The next decision, which is made now and keeps this one among its earlier ones."""
        own = {name: value for name, value in asdict(self).items() if name != "earlier"}
        was_rejected = state == "rejected" or (self.was_rejected and state != "accepted")
        # Computers that share a folder need not agree on the time.
        now = datetime.fromtimestamp(max(datetime.now().timestamp(), self.order[0])).astimezone()
        usual: dict[str, Any] = {
            "was_rejected": was_rejected,
            "when": now.isoformat(timespec="seconds"),
        }
        earlier = self.earlier + [own] * bool(self.when)
        return replace(self, state=state, made_by="", earlier=earlier, **usual | changes)

    def text(self) -> str:
        return json.dumps(asdict(self), indent=2, ensure_ascii=False) + "\n"


def _frozen(value: Any) -> Any:
    items = value.items() if isinstance(value, dict) else value
    return tuple(item if isinstance(item, str) else tuple(item) for item in items)


def _is_a(*kinds: type) -> Callable[[Any], bool]:
    return lambda value: type(value) in kinds


def _list_of(check: Callable[[Any], bool], length: int | None = None) -> Callable[[Any], bool]:
    return lambda v: isinstance(v, list) and length in (None, len(v)) and all(map(check, v))


def _is_span(value: Any) -> bool:
    return _list_of(_is_a(int, float), 2)(value) and value[0] < value[1]


def _is_mapping(value: Any) -> bool:
    return isinstance(value, dict) and all(map(_is_a(str), value.values()))


_CHECKS: dict[str, Callable[[Any], bool]] = {
    "state": lambda value: value in STATES,
    "components": lambda value: value is None or _list_of(_is_a(int))(value),
    "when": lambda value: value == "" or bool(datetime.fromisoformat(value)),
    "swapped": _list_of(_list_of(_is_a(str), 2)),
    "was_rejected": _is_a(bool),
    "earlier": _list_of(_is_a(dict)),
    **dict.fromkeys(("restored", "interpolated"), _list_of(_is_a(str))),
    **dict.fromkeys(("bad", "restored_spans", "unmarked"), _list_of(_is_span)),
    **dict.fromkeys(("renamed", "settings"), _is_mapping),
    **dict.fromkeys(("by", "note", "result", "made_by"), _is_a(str)),
}

"""A reviewer's decision on one result. It lies beside that result, as JSON that people can read."""

import json
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

from bsstool.runtime.errors import BssError

STATES = ("pending", "accepted", "rejected", "stale")
ENDING = "-review.json"  # in place of the result's .h5


@dataclass(frozen=True)
class Decision:
    state: str = "pending"
    components: list[int] | None = None  # to remove; None leaves that to the rules
    restored: list[str] = field(default_factory=list)  # channels whose interpolation is undone
    bad: list[list[float]] = field(default_factory=list)  # spans in seconds
    by: str = ""
    when: str = ""
    note: str = ""
    earlier: list[dict[str, Any]] = field(default_factory=list)  # decisions, the oldest first

    @staticmethod
    def path_beside(result: Path) -> Path:
        return result.with_name(result.name.removesuffix(".h5") + ENDING)

    @classmethod
    def of(cls, result: Path) -> Self:
        """The decision on a result, or a pending one if there is none."""
        path = cls.path_beside(result)
        try:
            stored = json.loads(path.read_text("utf-8-sig"))
            decision = cls(**{declared.name: stored[declared.name] for declared in fields(cls)})
            if decision.state not in STATES:
                raise ValueError(decision.state)
        except (FileNotFoundError, NotADirectoryError):
            return cls()
        except (ValueError, KeyError, TypeError) as error:
            raise BssError(f"the decision in {path} is damaged. Correct it, or move it.") from error
        return decision

    @property
    def changes(self) -> tuple[object, ...]:
        """All that bears on the cleaned file."""
        return self.components, self.restored, self.bad

    @property
    def holds(self) -> bool:
        """Whether a batch must leave the result alone."""
        has_changes = self.changes != Decision().changes
        return self.state in ("accepted", "rejected") or (self.state == "pending" and has_changes)

    def followed_by(self, **changes: Any) -> Self:
        """The next decision, which keeps this one among its earlier ones."""
        own = {name: value for name, value in asdict(self).items() if name != "earlier"}
        return replace(self, earlier=self.earlier + [own] * bool(self.when), **changes)

    def text(self) -> str:
        return json.dumps(asdict(self), indent=2, ensure_ascii=False) + "\n"

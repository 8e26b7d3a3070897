"""What a job has to tell the user: its progress, and the issues that it finds."""

from collections.abc import Callable
from dataclasses import dataclass, field

from bsstool.runtime.issues import Concern, Issue


@dataclass
class Journal:
    """Collects issues, and passes progress (stage, share done if known) to a display."""

    on_progress: Callable[[str, float | None], None] | None = None
    issues: list[Issue] = field(default_factory=list)

    def warn(self, *messages: str) -> None:
        """Add issues. A plain text becomes a warning about the input."""
        for message in messages:
            if message not in self.issues:
                self.issues.append(message if isinstance(message, Issue) else Issue(message))

    @property
    def warnings(self) -> list[str]:
        """The texts of all issues."""
        return list(self.issues)

    @property
    def concerns(self) -> list[Concern]:
        """The issues that bear on the verdict, the grave ones first."""
        found = [issue for issue in self.issues if isinstance(issue, Concern)]
        return sorted(found, key=lambda concern: not concern.is_grave)

    def progress(self, stage: str, done: float | None = None) -> None:
        if self.on_progress:
            self.on_progress(stage, done)

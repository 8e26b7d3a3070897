"""One recording's work."""

from dataclasses import dataclass
from pathlib import Path

from bsstool.settings import Settings


@dataclass(frozen=True)
class Session:
    runs: tuple[Path, ...]
    folder: Path  # in whose hidden folder their fit is kept

    @property
    def names(self) -> list[str]:
        return [run.name for run in self.runs]


@dataclass(frozen=True)
class Task:
    command: str
    input: Path
    folder: Path  # of the outputs
    settings: Settings
    tag: str  # stands between the stem and the ending of each output's name
    html: bool = False
    force: bool = False
    shares_stem: bool = False  # with an earlier input of this run, which gets the plain name
    session: Session | None = None  # with --together
    summary: Path | None = None  # the folder of the batch's table and index
    name: str = ""  # of the outputs, if the input is the cleaned copy of a recording of that name


def tag_for(command: str, settings: Settings) -> str:
    if command == "track-modality":
        return "modality"
    if command == "separate":
        return settings.method
    return "review" if settings.cleaning.from_result else f"{settings.method}-removal"

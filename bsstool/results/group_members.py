"""Which stored result belongs to each line of a groups file."""

from dataclasses import dataclass
from pathlib import Path

from bsstool import schema
from bsstool.formats.paths import recording_stem, stem
from bsstool.formats.text.groups_file import Member
from bsstool.results.result import Result
from bsstool.runtime.errors import BssError
from bsstool.runtime.journal import Journal
from bsstool.runtime.plaintext import listing
from bsstool.runtime.tables import tidy
from bsstool.settings import OUTPUT_FOLDER

_MUST_AGREE = ("profile", "taps", "mu_first", "mu_second", "mu_lambda")
_SHOULD_AGREE = ("rate", "highpass", "lowpass", "notch", "reference")


@dataclass(frozen=True)
class Tracked:
    """What is needed of a result before its curves are read. Many files cannot stay open."""

    path: Path
    input_name: str
    sha256: str
    sfreq: float
    duration: float
    step: float
    filters: tuple[object, ...]
    rows: dict[str, list[list[str]]]  # by measure: the channels of each curve
    preparation: dict[str, str]  # the other settings that bear on λ

    @classmethod
    def of(cls, path: Path) -> "Tracked":
        try:
            with Result(path) as result:
                if result.command != "track-modality":
                    raise BssError("it is no result of track-modality.")
                attrs = result.attrs
                singles = [[name] for name in result.channels]
                measures = result.keys(schema.Tracking.LAMBDA)
                rows = {
                    m: result[schema.Tracking.PAIRS] if m == "circularity" else singles
                    for m in measures
                }
                filters = tuple(result.settings[name] for name in _MUST_AGREE)
                return cls(
                    path,
                    attrs[schema.Attribute.INPUT_NAME],
                    attrs[schema.Attribute.INPUT_SHA256],
                    result.sfreq,
                    attrs[schema.Attribute.N_SAMPLES] / result.sfreq,
                    attrs[schema.Attribute.STEP],
                    filters,
                    rows,
                    {name: str(result.settings.get(name)) for name in _SHOULD_AGREE},
                )
        except BssError as error:
            raise BssError(f"{path}: {error}") from error

    def answers_to(self, name: str) -> bool:
        """By the recording's or the result's file name, with or without extension and folders."""
        parts = name.replace("\\", "/").casefold().split("/")
        *folders, last = [part for part in parts if part not in ("", ".", OUTPUT_FOLDER)] or [""]
        own = [
            self.input_name,
            stem(Path(self.input_name)),
            recording_stem(Path(self.input_name)),
            self.path.name,
            self.path.name.removesuffix(".modality.h5"),
        ]
        parents = [
            tidy(part).casefold()
            for part in self.path.absolute().parent.parts
            if part != OUTPUT_FOLDER
        ]
        if not folders and parents[-1] == last:
            return True  # a folder for each patient
        is_cleaned = own[1] != own[2]  # and perhaps no longer in the recording's format
        names = {last, stem(Path(last))} if is_cleaned else {last}
        return bool(names & {tidy(text).casefold() for text in own}) and (
            not folders or parents[-1] == folders[-1]
        )


def match_participants(
    members: list[Member], stored: list[Tracked], journal: Journal
) -> dict[Member, Tracked]:
    """Each subject of a BIDS set stands for all its recordings."""
    by_subject = {member.subject.casefold(): member for member in members}
    matched = {
        member._replace(name=item.path.name.removesuffix(".h5")): item
        for item in stored
        if (member := by_subject.get(item.input_name.partition("_")[0].casefold()))
    }
    if unlisted := [item.path for item in stored if item not in matched.values()]:
        journal.warn(f"Results that are in no group: {listing(unlisted, 4)}.")
    return matched


def match_members(
    members: list[Member], stored: list[Tracked], journal: Journal
) -> dict[Member, Tracked]:
    matched: dict[Member, Tracked] = {}
    for member in members:
        found = [item for item in stored if item.answers_to(member.name)]
        if len(found) > 1:
            journal.warn(
                f"'{member.name}' matches several results "
                f"({listing(item.path for item in found)}), "
                "and is left out. Add its folder."
            )
        elif not found:
            journal.warn(f"'{member.name}' matches no result, and is left out.")
        elif found[0] in matched.values():
            raise BssError(f"'{member.name}' and an earlier line both name {found[0].path}.")
        else:
            matched[member] = found[0]
    if unlisted := [item.path for item in stored if item not in matched.values()]:
        journal.warn(f"Results that are in no group: {listing(unlisted, 4)}.")
    return matched

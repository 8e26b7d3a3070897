"""The one rule by which a file that names another finds it.

Users rename a recording's files together, and the name stored inside then points to nothing, or to
another person's samples. So the file with the header's own stem comes first, as in EEGLAB, and the
stored name second. Both are looked for beside the header, and then beside what it is a link to.
"""

import filecmp
import re
from pathlib import Path

from bsstool.formats.paths import extension, sibling, stem


def plain_name(stated: str) -> str:
    """Without any folder, which was that of another machine."""
    return Path(stated.replace("\\", "/")).name


def named_file(header: Path, stated: str, warnings: list[str], usual_name: str = "") -> Path | None:
    """The file that `header` means by the name `stated`. Whatever is in doubt joins `warnings`.

    By default the file's `usual_name` is the header's stem with the stated extension.
    """
    stated = plain_name(stated)
    for place in dict.fromkeys([header, header.resolve()] if header.is_symlink() else [header]):
        usual = sibling(place, usual_name or stem(place) + extension(Path(stated)))
        named = sibling(place, stated)
        if usual and named and not filecmp.cmp(usual, named, shallow=False):
            warnings.append(
                f"{place.name} names {named.name}, but {usual.name} lies beside it and differs. "
                f"{usual.name} is read, as after a renaming. Check that it is the right one."
            )
        elif named and not usual and (owner := _other_header(named, place)):
            warnings.append(
                f"{place.name} names {named.name}, which also belongs to {owner.name}. "
                "Check that both are the same recording."
            )
        if usual or named:
            return usual or named
    return None


def _other_header(part: Path, header: Path) -> Path | None:
    is_split = extension(part) == extension(header)
    name = re.sub(r"-\d+$", "", stem(part)) if is_split else stem(part)
    other = sibling(part, name + extension(header))
    return other if other and not (other.samefile(header) or other.samefile(part)) else None

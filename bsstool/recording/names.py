"""Channel names as they come: the electrodes in them, and the channel that a user means."""

import re
import shlex
from collections.abc import Iterable, Sequence

from bsstool.head.electrodes import EARS
from bsstool.runtime.errors import BssError, did_you_mean
from bsstool.runtime.plaintext import listing

PREFIX = re.compile(r"^(eeg|pol|raw)[ _.:-]+")
_COMMON_REFERENCES = {"", "ref", "le", "re", "av", "avg", "ave", "ar", "car", "a1a2", "cms", *EARS}


def electrodes_in(name: str) -> tuple[str, str]:
    """'EEG Fp1-Ref' gives ('fp1', ''), and the bipolar 'Fp1-F7' gives ('fp1', 'f7')."""
    bare = PREFIX.sub("", re.sub(r"#\d+$", "", name.strip().lower()))
    first, second, *_ = [part.strip(". ") for part in re.split("[-:]", bare)] + [""]
    return first, "" if second in _COMMON_REFERENCES and first not in EARS else second


def find_channel(wanted: str, names: Sequence[str]) -> int:
    """The channel a user means: by its exact name, else by its electrode in any letter case."""
    if wanted in names:
        return list(names).index(wanted)
    found = [i for i, name in enumerate(names) if name.strip().lower() == wanted.lower()]
    found = found or [i for i, name in enumerate(names) if _key(name) == _key(wanted)]
    if len(found) > 1:
        raise BssError(f"'{wanted}' could be {listing(names[i] for i in found)}. Spell it in full.")
    if not found:
        bare = [PREFIX.sub("", name.lower()).strip(". ") for name in names]
        hint = did_you_mean(wanted, bare)
        for name, short in zip(names, bare, strict=True):
            hint = hint.replace(f"'{short}'", f"'{name}'")
        raise BssError(f"there is no channel '{wanted}'.{hint} `bsstool info` lists them.")
    return found[0]


def _key(name: str) -> tuple[str, str]:
    first, second = electrodes_in(name)
    return first, "" if second in _COMMON_REFERENCES - EARS.keys() else second


def _plain(name: str) -> str:
    """Without the dots that pad it, as in 'Fp1.'; `find_channel` still finds it."""
    return name.strip(". ") or name


def spoken(names: Sequence[str], most: int = 6) -> str:
    """Channels for a sentence, as in 'Fp1, AF8 and F6'."""
    shown = [*map(_plain, names[:most]), *[f"{len(names) - most} more"] * (len(names) > most)]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def as_option(names: Iterable[str]) -> str:
    """Channels as they are typed after --exclude."""
    return shlex.quote(",".join(map(_plain, names)))


def is_numbered_cap(names: Iterable[str]) -> bool:
    """BioSemi's A1…A32, B1…: there C3 and F4 are sockets, not 10-20 places."""
    return {"a3", "a4", "a5"} <= {electrodes_in(name)[0] for name in names}

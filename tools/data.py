"""python -m tools.data [FOLDER]: fetch the public recordings that the weights and benchmarks need.

`recordings.tsv` has each file's name, its address, and what its samples must be. A file that is
already there and right is left alone.
"""

import csv
import hashlib
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple
from urllib.request import urlopen

import numpy as np
from rich.progress import track
from scipy.io import loadmat

import bsstool
from benchmarks.common import DATA
from bsstool.formats.writing import write_recording

_TABLE = Path(__file__).with_name("recordings.tsv")
# The sets that come as bare MATLAB arrays, by their folder: the rate, and the channels in order.
_ARRAYS = {
    "children": (128, "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz"),
    "patients": (200, "Fp1 F3 C3 P3 F7 T3 T5 O1 Fz Cz Pz Fp2 F4 C4 P4 F8 T4 T6 O2 EKG"),
}
_ROUNDING = 1e-3  # of a converted file's size, which 16 bits may change


class Entry(NamedTuple):
    name: str
    address: str
    checksum: str  # as `checksum_of` gives it; empty for a file that another one's check reads


def listed() -> list[Entry]:
    with _TABLE.open(encoding="utf-8") as file:
        return [Entry(**row) for row in csv.DictReader(file, delimiter="\t")]


def checksum_of(path: Path, address: str) -> str:
    """A hash of the samples, or of the bytes of what is no recording.

    A converted file is rounded anew, so it has its number of samples and its channels' mean SD.
    """
    if path.suffix not in (".edf", ".hea", ".set"):
        return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
    signal = bsstool.read(path).read(stop=324_000 if path.parent.name == "noise" else None)
    if address.endswith(".mat"):
        return f"{signal.size} {signal.std(axis=1).mean():.6g}"
    rounded = np.nan_to_num(signal - signal[:, :1]).round(2) + 0.0
    return hashlib.sha256(rounded.astype("<f4").tobytes()).hexdigest()[:16]


def is_right(entry: Entry, folder: Path) -> bool:
    if not (folder / entry.name).exists() or not entry.checksum:
        return (folder / entry.name).exists()
    try:
        found = checksum_of(folder / entry.name, entry.address)
    except bsstool.BssError:
        return False
    if " " not in found:
        return found == entry.checksum
    (count, size), wanted = map(float, found.split()), entry.checksum.split()
    return count == int(wanted[0]) and abs(size / float(wanted[1]) - 1) < _ROUNDING


def _convert(source: Path, target: Path) -> None:
    """Write the largest array of a MATLAB file as EDF, cut to whole seconds."""
    sfreq, names = _ARRAYS[target.parent.name]
    signal = max((own for own in loadmat(source).values() if hasattr(own, "shape")), key=np.size)
    signal = np.nan_to_num(signal.T if len(signal) > signal.shape[1] else signal)
    signal = signal[:, : signal.shape[1] // sfreq * sfreq]
    write_recording(bsstool.read(signal, sfreq=sfreq, channel_names=names.split()), target, "edf")


def _download(entry: Entry, folder: Path) -> None:
    target = folder / entry.name
    target.parent.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=folder) as staging,
        urlopen(entry.address, timeout=60) as answer,
    ):
        (part := Path(staging) / "part").write_bytes(answer.read())
        if entry.address.endswith(".mat") and target.suffix == ".edf":
            _convert(part, target)
        else:
            part.replace(target)


def fetch(entries: Iterable[Entry], folder: Path) -> list[str]:
    """Returns a sentence for each file that could not be had, or is not the one that we used."""
    missing, failures = [entry for entry in entries if not is_right(entry, folder)], {}
    for entry in track(missing, "Fetching"):
        try:
            _download(entry, folder)
        except (OSError, ValueError) as error:
            failures[entry] = f"{entry.name} could not be fetched from {entry.address}: {error}"
    # Only now, since a record's samples may lie in another file than its header.
    wrong = [entry for entry in missing if entry not in failures and not is_right(entry, folder)]
    return [*failures.values(), *(f"{entry.name} has other samples than ours." for entry in wrong)]


if __name__ == "__main__":
    sys.exit("\n".join(fetch(listed(), Path(sys.argv[1]) if sys.argv[1:] else DATA)) or None)

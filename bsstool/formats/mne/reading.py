"""The formats that MNE reads for us. `settings.formats.FORMATS` lists them."""

import io
import re
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, redirect_stdout, suppress
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from bsstool.formats.links import Links
from bsstool.formats.mne.events import locking_events, of_epochs, of_raw
from bsstool.formats.mne.splits import split_parts
from bsstool.formats.paths import extension, sibling, stem
from bsstool.head.frame import Measured
from bsstool.head.montages import only_placed
from bsstool.numerics.arrays import Array
from bsstool.recording.base import (
    Channel,
    Epoching,
    Setup,
    microvolts_per,
)
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError, reason
from bsstool.settings import Reading
from bsstool.settings.choices import IMPLANTS
from bsstool.settings.formats import BY_EXTENSION, FORMATS

_KINDS = dict.fromkeys(("eeg", *IMPLANTS), "eeg") | {"mag": "meg", "grad": "meg"}
_KINDS |= {kind: kind for kind in ("ecg", "eog", "emg", "stim")}
_UNITS = {
    FIFF.FIFF_UNIT_V: "V",
    FIFF.FIFF_UNIT_T: "T",
    FIFF.FIFF_UNIT_T_M: "T/m",
    FIFF.FIFF_UNIT_S: "S",
    FIFF.FIFF_UNIT_CEL: "degC",
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "fif": {"allow_maxshield": "yes"},
    "nicolet": {"ch_type": "eeg"},
}
_IN_MICROVOLTS = ("eeglab", "cnt", "egi", "nihon", "persyst", "gdf")  # unless the file says more
# These state no types, or none that MNE reads, so whatever it calls EEG or misc is only its guess.
_WITHOUT_TYPES = ("brainvision", "cnt", "gdf", "nihon", "persyst", "nicolet")
_ANT_SIGNATURES = (b"RIFF", b"RF64")


def read(path: Path, _reading: Reading) -> Recording:
    name = BY_EXTENSION[extension(path)]
    function, options = FORMATS[name].mne_function, _OPTIONS.get(name, {})
    if name == "cnt":
        with path.open("rb") as file:  # two makers use this extension
            function = "read_raw_ant" if file.read(4) in _ANT_SIGNATURES else function
    if not hasattr(mne.io, function):
        raise BssError(
            f"MNE {mne.__version__} cannot read this format. Upgrade it: pip install -U mne"
        )

    def open_raw_or_epochs(place: Path) -> Any:
        if function == "read_raw_cnt":
            return _read_neuroscan(place)
        try:
            return getattr(mne.io, function)(place, verbose="warning", **options)
        except ValueError as error:
            if name != "fif" or "No raw data" not in str(error):
                raise
        return mne.read_epochs(place, proj=False, verbose="warning")

    warnings: list[str] = []
    parts = split_parts(path, warnings) if name == "fif" else parts_of(path, name)
    recording = opened(path, name, open_raw_or_epochs, parts)
    recording.warnings += warnings
    return recording


def _read_neuroscan(path: Path) -> Any:
    """Where the header does not tell 16 from 32 bits, the right one gives the smoother signal."""
    with suppress(RuntimeError):
        return mne.io.read_raw_cnt(path, verbose="warning")

    def roughness(bits: str) -> float:
        signal = mne.io.read_raw_cnt(path, data_format=bits, verbose="error").get_data(stop=2000)
        return float(np.median(np.diff(signal).std(axis=1) / (signal.std(axis=1) + 1e-30)))

    bits = min(("int16", "int32"), key=roughness)
    warnings.warn(f"The header does not give the samples' size; {bits} fits them", stacklevel=1)
    return mne.io.read_raw_cnt(path, data_format=bits, verbose="warning")


def parts_of(path: Path, name: str) -> dict[str, Path]:
    """The files beside `path` that belong to it. Nihon Kohden's have their endings in capitals."""
    endings = [ending.upper() if name == "nihon" else ending for ending in FORMATS[name].parts]
    wanted = [stem(path) + ending for ending in endings]
    return {item: found for item in wanted if (found := sibling(path, item))}


def opened(
    path: Path,
    name: str,
    reader: Callable[[Path], Any],
    parts: Mapping[str, Path],
    stand_ins: Mapping[str, Path | bytes | int] | None = None,
) -> Recording:
    """`parts` are by the names that MNE looks for. It reads `stand_ins` in place of the files."""
    links, shown = None, path
    usual = stem(path) + (extension(path).upper() if name == "nihon" else extension(path))
    if stand_ins:
        links = Links(stand_ins)
    elif usual != path.name or any(path.parent / name != value for name, value in parts.items()):
        others = {
            item.name: item for item in path.parent.iterdir() if item.name.startswith(stem(path))
        }
        links = Links(others | dict(parts) | {usual: path})
    shown = links.folder / usual if links else path
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Invalid tag")
            source = reader(shown)
        if isinstance(source, mne.io.BaseRaw):
            source.get_data(start=source.n_times - 1, verbose="error")
    except ImportError as error:
        raise BssError(
            "this format needs an extra: pip install '.[formats]' in "
            f"bsstool's folder ({reason(error)})."
        ) from error
    except Exception as error:
        cause = (
            "it ends in the middle of its data" if "Invalid tag" in str(error) else reason(error)
        )
        raise BssError(
            f"it cannot be read as {name.upper()} ({cause}). It must be a recording with all its "
            "files; copy or export it again."
        ) from error
    recording = from_mne(source, name, links)
    split = [Path(file).resolve() for file in getattr(source, "filenames", ()) if file]
    files = {file.resolve(): file for file in [*split, *parts.values()]}
    inside = path.resolve()
    recording.files = [
        path,
        *(file for real, file in files.items() if not real.is_relative_to(inside)),
    ]
    return recording


def from_mne(source: Any, name: str = "mne", links: Links | None = None) -> Recording:
    """From an `mne.io.Raw` or `mne.Epochs`. The `links` live as long as its samples can be read."""
    info, is_raw = source.info, isinstance(source, mne.io.BaseRaw)
    sfreq = float(info["sfreq"])
    if not 0 < sfreq < np.inf:
        raise BssError(f"its sampling rate is {sfreq}. Export it again.")
    source = source if is_raw else source.copy().load_data()
    joined = None if is_raw else np.hstack(list(source.get_data(copy=False)))
    one_reader_at_a_time = threading.Lock()

    def read(picks: Sequence[int], start: int, stop: int, _links: Links | None = links) -> Array:
        if joined is not None:
            return joined[list(picks), start:stop]
        # mffpy prints while it reads, and standard output belongs to the results.
        with (
            one_reader_at_a_time,
            redirect_stdout(io.StringIO()) if name == "egi" else nullcontext(),
        ):
            try:
                return source.get_data(list(picks), start, stop, verbose="error")
            except (ValueError, RuntimeError, EOFError) as error:
                raise BssError(f"its samples cannot be read ({reason(error)}).") from error

    annotations, stretches = of_raw(source) if is_raw else of_epochs(source)
    start_time = info["meas_date"]
    if start_time is not None:
        start_time = start_time.replace(tzinfo=None) + timedelta(
            seconds=source.first_time if is_raw else 0
        )
    return Recording(
        name,
        _channels(source, name),
        (source.n_times if joined is None else joined.shape[1]) / sfreq,
        read,
        annotations=annotations,
        stretches=stretches,
        start_time=start_time,
        setup=Setup(info["line_freq"], _positions(source), _projection(source)),
        epoching=Epoching() if is_raw else Epoching(locking_events(source), source.tmin),
        in_mne=source,
    )


def _channels(source: Any, format: str) -> list[Channel]:
    info, channels = source.info, []
    spelled = getattr(source, "_orig_units", None) or {}
    band = (
        info["highpass"] or 0.0,
        info["lowpass"] if (info["lowpass"] or 0) < info["sfreq"] / 2 else 0.0,
    )
    for entry, kind in zip(info["chs"], source.get_channel_types(), strict=True):
        name = entry["ch_name"]
        stated = spelled.get(name, "uV" if format in _IN_MICROVOLTS else "")
        unit = _UNITS.get(entry["unit"], "" if kind == "stim" else spelled.get(name, "a.u."))
        if entry["unit"] not in _UNITS and microvolts_per(unit):
            unit = "V"  # MNE has converted it, though it calls the channel unitless
        elif entry["range"] != 1 and format == "brainvision":
            unit = re.sub("^[mµμun](?=S$)", "", unit)  # and so it has µS
        converted = (microvolts_per(stated) or 1e6) / 1e6 if unit == "V" else 1.0
        channels.append(
            Channel(
                name,
                float(info["sfreq"]),
                "" if kind == "stim" else unit,
                ""
                if kind in ("eeg", "misc") and format in _WITHOUT_TYPES
                else _KINDS.get(kind, "misc"),
                implant=kind if kind in IMPLANTS else "",
                bad=name in info["bads"],
                converted=converted,
                band=band,
            )
        )
    return channels


def _positions(source: Any) -> Measured:
    kinds = source.get_channel_types()
    points = {
        c["ch_name"]: c["loc"][:3]
        for c, kind in zip(source.info["chs"], kinds, strict=True)
        if kind == "eeg"
    }
    landmarks = {
        item["ident"]: item["r"]
        for item in source.info["dig"] or ()
        if item["kind"] == FIFF.FIFFV_POINT_CARDINAL
    }
    order = (FIFF.FIFFV_POINT_NASION, FIFF.FIFFV_POINT_LPA, FIFF.FIFFV_POINT_RPA)
    has_all = all(ident in landmarks for ident in order)
    return Measured(
        only_placed(points), np.array([landmarks[i] for i in order], float) if has_all else None
    )


def _projection(raw: Any) -> Callable[[Sequence[int]], Array] | None:
    """The projectors that the file has not applied yet, as a matrix on a set of channels."""
    return partial(_projected, raw.info["projs"], raw.ch_names) if raw.info["projs"] else None


def _projected(projectors: list[Any], names: list[str], picks: Sequence[int]) -> Array:
    vectors = [np.zeros(len(picks))]
    for projector in projectors:
        for row in projector["data"]["data"]:
            weights = dict(zip(projector["data"]["col_names"], row, strict=True))
            vector = np.array([weights.get(names[pick], 0.0) for pick in picks], float)
            if vector.any() and not projector["active"]:
                vectors.append(vector / np.linalg.norm(vector))
    return np.eye(len(picks)) - np.linalg.pinv(np.array(vectors), rcond=1e-2) @ vectors

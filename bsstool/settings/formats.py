"""The list of file formats. It is free of NumPy, so that a folder is searched quickly."""

from typing import NamedTuple


class Format(NamedTuple):
    """`reader` and `writer` are modules in `bsstool.formats`."""

    extensions: tuple[str, ...]  # of the file, or the folder, that names a recording
    reader: str  # has `read(path, reading) -> Recording`
    parts: tuple[str, ...] = ()  # extensions of the files beside it that belong to it
    mne_function: str = ""  # of `mne.io`, for the reader `mne.reading`
    writer: str = ""  # has `CAPACITY` and `write(recording, path, extremes)`
    option: str = ""  # its name for --format
    ending: str = ""  # of a file that is written


def _by_mne(function: str, *extensions: str, parts: tuple[str, ...] = ()) -> Format:
    return Format(extensions, "mne.reading", parts, function)


FORMATS = {
    "edf": Format((".edf",), "edf.reading", writer="edf.writing", option="edf", ending=".edf"),
    "bdf": Format((".bdf",), "edf.reading", writer="edf.writing", option="bdf", ending=".bdf"),
    "fif": Format(
        (".fif", ".fif.gz"), "mne.reading", (), "read_raw_fif", "mne.writing", "fif", "_raw.fif"
    ),
    "csv": Format(
        (".csv", ".tsv", ".txt", ".dat", ".asc"),
        "text.reading",
        (),
        "",
        "text.writing",
        "csv",
        ".csv",
    ),
    "eeglab": Format(
        (".set",), "eeglab.reading", (".fdt",), "read_raw_eeglab", "eeglab.writing", "set", ".set"
    ),
    "brainvision": Format(
        (".vhdr",),
        "brainvision.reading",
        (".eeg", ".vmrk", ".dat"),
        "read_raw_brainvision",
        "brainvision.writing",
        "vhdr",
        ".vhdr",
    ),
    "wfdb": Format(
        (".hea",),
        "wfdb.reading",
        (".dat", ".mat", ".xyz", ".atr"),
        "",
        "wfdb.writing",
        "wfdb",
        ".hea",
    ),
    "xdf": Format((".xdf", ".xdfz"), "xdf.reading"),
    "gdf": _by_mne("read_raw_gdf", ".gdf"),
    "cnt": _by_mne("read_raw_cnt", ".cnt", parts=(".evt",)),
    "egi": _by_mne("read_raw_egi", ".raw", ".mff"),
    "nihon": _by_mne("read_raw_nihon", ".eeg", parts=(".21e", ".pnt", ".log")),
    "persyst": _by_mne("read_raw_persyst", ".lay", parts=(".dat",)),
    "curry": _by_mne(
        "read_raw_curry", ".cdt", ".dap", parts=(".dat", ".rs3", ".cef", ".cdt.dpa", ".cdt.cef")
    ),
    "nicolet": _by_mne("read_raw_nicolet", ".data", parts=(".head",)),
    "eximia": _by_mne("read_raw_eximia", ".nxe"),
    "nedf": _by_mne("read_raw_nedf", ".nedf"),
    "mef": _by_mne("read_raw_mef", ".mefd"),
    "nsx": _by_mne("read_raw_nsx", ".ns3"),
}
FOLDER_EXTENSIONS = (".mff", ".mefd")
BY_EXTENSION = {ending: name for name, own in FORMATS.items() for ending in own.extensions}
BY_OPTION = {own.option: name for name, own in FORMATS.items() if own.option}

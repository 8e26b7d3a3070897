"""Every setting, declared once for flags, TOML keys, API arguments and the stored result."""

from dataclasses import dataclass

from bsstool.settings.choices import CHANNEL_KINDS, MEASURES, METHODS
from bsstool.settings.cleaning import Cleaning as Cleaning
from bsstool.settings.cleaning import Epoching as Epoching
from bsstool.settings.cleaning import Review as Review
from bsstool.settings.values import (
    FILE,
    NAMES,
    SWITCH,
    TEXT,
    Kind,
    channel_groups,
    number,
    one_of,
    positive,
    setting,
    several,
    whole,
)

OUTPUT_FOLDER = "bsstool_out"


def _assignment(value: object) -> str:
    name, sign, kind = str(value).rpartition("=")
    return f"{name.strip()}{sign}{one_of(*CHANNEL_KINDS).parse(kind)}"


@dataclass(frozen=True)
class Reading:
    """Reading"""

    sfreq: float | None = setting(
        None, positive("HZ"), "Sampling rate of a text file.", shown="from the file"
    )
    unit: str | None = setting(
        None, one_of("uV", "mV", "V", "nV"), "Unit where the file gives none.", shown="uV"
    )
    override_unit: str | None = setting(
        None, one_of("uV", "mV", "V", "nV"), "Unit of all voltages, whatever the file says."
    )
    stream: str | None = setting(
        None, TEXT, "XDF: the stream to read, by name or number.", shown="the largest EEG stream"
    )
    types: tuple[str, ...] = setting(
        (),
        several(Kind("", _assignment), "NAME=TYPE,..."),
        f"Override channel types ({', '.join(CHANNEL_KINDS)}). A type alone sets every channel "
        "whose name says nothing.",
    )
    montage: str | None = setting(
        None, TEXT, "Electrode positions: an MNE montage name or a file.", shown="from the names"
    )
    table: bool = setting(
        False, SWITCH, "The columns are no EEG or ECG: any rate, names and scales, and no filter."
    )


@dataclass(frozen=True)
class Preparation:
    """Preparation"""

    channels: tuple[str, ...] = setting(
        (), NAMES, "Channels to use, by name or type.", shown="all EEG, or else all ECG"
    )
    exclude: tuple[str, ...] = setting((), NAMES, "Channels to leave out.")
    start: float | None = setting(None, number("SECONDS"), "Begin at this time.")
    stop: float | None = setting(None, positive("SECONDS"), "End at this time.")
    highpass: float | None = setting(
        None, number("HZ"), "High-pass edge of the fit alone; 0 is off.", shown="EEG 1, ECG 0.5"
    )
    lowpass: float | None = setting(
        None, number("HZ"), "Low-pass edge of the fit alone; 0 is off.", shown="EEG off, ECG 60"
    )
    notch: tuple[float, ...] = setting(
        (), several(number(), "HZ,..."), "Frequencies to notch out, with their harmonics."
    )
    reference: tuple[str, ...] = setting(
        (),
        NAMES,
        "Reference of the fit alone: 'average', or the channels whose mean it is.",
        shown="as recorded",
    )
    seed: int = setting(0, whole(0, 2**32 - 1), "Seed of every random choice.")


@dataclass(frozen=True)
class Fitting:
    """Fit"""

    method: str | None = setting(
        None,
        one_of(*METHODS, "none"),
        "Separation method. 'none' cleans as picard does, and separates nothing else.",
        short="-m",
        shown="picard",
    )
    n_components: int | str | None = setting(
        None,
        whole(1, words=("auto", "all")),
        "Number of components. 'auto' uses parallel analysis, 'all' the rank.",
        short="-n",
        shown="all; skew, hica and treelets choose",
    )
    tol: float | None = setting(None, positive(), "Stopping tolerance.", shown="by method")
    max_iter: int = setting(1000, whole(1), "Most iterations.")
    fit_samples: int = setting(
        200_000,
        whole(),
        "Most samples to fit on, spread over the recording; 0 uses all. Left at its default, "
        "picard separates on up to 500000.",
    )
    segment: float | None = setting(
        None, number("SECONDS", least=10), "Also fit each segment of this length anew."
    )
    quads: tuple[tuple[str, ...], ...] = setting(
        (),
        channel_groups("A,B,C,D;E,F,G,H", 4),
        "qfastica: electrode groups.",
        shown="left/right symmetric",
    )
    contrast: str = setting(
        "auto",
        one_of("auto", "log", "sqrt", "logcosh"),
        "qfastica: the function G; auto is log if strict, and sqrt if wide.",
    )
    mode: str = setting(
        "symmetric", one_of("symmetric", "deflation"), "qfastica: all sources at once or in turn."
    )
    demixing: str = setting(
        "auto",
        one_of("auto", "strict", "wide"),
        "qfastica: strictly or widely linear; auto asks the data.",
    )
    keep_mean: bool = setting(False, SWITCH, "skew: the update that preserves the sources' means.")
    spectrum: str = setting(
        "logspline", one_of("logspline", "ar"), "cica: model of the spectra; ar is cICA-YW."
    )
    orthogonal: bool | None = setting(
        None, SWITCH, "cica, picard: keep the components uncorrelated.", shown="picard only"
    )
    level: int | None = setting(
        None, whole(), "hica, treelets: level of the tree.", shown="lowest of maximal energy"
    )
    lags: int = setting(100, whole(1, 10_000), "sobi: number of lags, in samples.")


@dataclass(frozen=True)
class Scoring:
    """Scoring"""

    truth: str | None = setting(None, FILE, "Score the fit against a truth file of `simulate`.")


@dataclass(frozen=True)
class Assessing:
    """Components"""

    stability: int = setting(
        0, whole(0, 1000), "Further fits on halves of the data, to score each component; try 20."
    )
    dipoles: bool = setting(False, SWITCH, "Fit an equivalent dipole to each topography.")


@dataclass(frozen=True)
class Tracking:
    """Tracking"""

    measure: tuple[str, ...] = setting(
        (), several(one_of(*MEASURES), "NAME,..."), "What to track.", shown="all"
    )
    profile: str = setting(
        "default",
        one_of("default", "paper"),
        "'default' does not depend on unit, gain or offset; 'paper' is as printed, and does.",
    )
    pairs: tuple[tuple[str, ...], ...] = setting(
        (), channel_groups("A,B;C,D", 2), "Channel pairs for circularity.", shown="left/right"
    )
    rate: float | None = setting(
        None,
        number("HZ", least=10),
        "Resample to this rate first, since lambda depends on it.",
        shown="off",
    )
    taps: int = setting(10, whole(1, 512), "Length of each filter, in samples.")
    mu_first: float | None = setting(
        None, positive(), "Step size of LMS and CLMS.", shown="by profile"
    )
    mu_second: float | None = setting(
        None, positive(), "Step size of NNGD, SSLMS and ACLMS.", shown="by profile"
    )
    mu_lambda: float | None = setting(None, positive(), "Step size of lambda.", shown="by profile")
    step: float = setting(
        0.1, number("SECONDS"), "Store the mean lambda of each such step; 0 stores every sample."
    )
    surrogates: int = setting(
        0, whole(0, 9999), "Phase-randomised copies to test against; 19 or more reach p = 0.05."
    )


@dataclass(frozen=True)
class Storing:
    """Stored result"""

    components: bool = setting(True, SWITCH, "Store the components' signals.")
    export: tuple[str, ...] = setting(
        (),
        several(one_of("mne", "csv", "set"), "NAME,..."),
        "Also write the fit for other programs.",
    )


@dataclass(frozen=True)
class Sessions:
    """Batches"""

    together: bool = setting(
        False, SWITCH, "One fit for the runs of a session: a BIDS session, or a folder."
    )


@dataclass(frozen=True)
class Placement:
    """Output"""

    bids: bool = setting(False, SWITCH, "Lay the outputs out as a BIDS derivative.")


@dataclass(frozen=True)
class Settings:
    reading: Reading = Reading()
    preparation: Preparation = Preparation()
    fitting: Fitting = Fitting()
    scoring: Scoring = Scoring()
    assessing: Assessing = Assessing()
    cleaning: Cleaning = Cleaning()
    epoching: Epoching = Epoching()
    tracking: Tracking = Tracking()
    storing: Storing = Storing()
    sessions: Sessions = Sessions()
    placement: Placement = Placement()
    review: Review = Review()

    @property
    def method(self) -> str:
        return self.fitting.method or (
            "skew" if {"ventricular", "maternal"} & set(self.cleaning.remove) else "picard"
        )


# The groups of settings that bear on each command.
COMMAND_GROUPS = {
    "info": ("reading",),
    "separate": (
        "fitting",
        "assessing",
        "preparation",
        "reading",
        "scoring",
        "storing",
        "sessions",
        "placement",
    ),
    "artifact-remove": (
        "cleaning",
        "epoching",
        "fitting",
        "preparation",
        "reading",
        "storing",
        "sessions",
        "placement",
    ),
    "track-modality": ("tracking", "preparation", "reading", "placement"),
}

"""The settings of `artifact-remove` alone."""

import math
from dataclasses import dataclass

from bsstool.settings.choices import ARTIFACTS
from bsstool.settings.formats import BY_OPTION
from bsstool.settings.values import (
    FILE,
    NAMES,
    SWITCH,
    number,
    one_of,
    positive,
    rising_pair,
    setting,
    several,
    whole,
)


@dataclass(frozen=True)
class Cleaning:
    """Cleaning"""

    remove: tuple[str, ...] = setting(
        (),
        several(one_of(*ARTIFACTS, "none"), "KIND,..."),
        "Kinds to remove.",
        shown="EEG ocular,cardiac,muscle,mains,electrode; ECG wander,muscle,mains,noise",
    )
    eyes: str = setting(
        "sure",
        one_of("sure", "likely"),
        "How well eye activity must be proven. 'likely' is for healthy volunteers alone, and also "
        "works on caps without Fp1 and Fp2.",
    )
    events: tuple[str, ...] = setting(
        (),
        NAMES,
        "The conditions of a task, by annotation or trigger code; 'none' ignores all events.",
        shown="all that come six times or more",
    )
    mains: tuple[float, ...] = setting(
        (),
        several(number(least=10), "HZ,..."),
        "Steady lines to remove as mains, with their harmonics.",
        shown="50 or 60, as found",
    )
    select: str = setting(
        "auto", one_of("auto", "kurtosis", "skewness", "r2", "iclabel"), "How to choose components."
    )
    threshold: float | None = setting(
        None,
        positive(),
        "Limit for --select.",
        shown="kurtosis 5, skewness 1, r2 0.13, iclabel 0.8",
    )
    references: tuple[str, ...] = setting(
        (), NAMES, "Channels that --select r2 regresses on.", shown="EOG, ECG and EMG"
    )
    subtract: str = setting(
        "adaptive",
        one_of("adaptive", "whole", "quaternion"),
        "Take out the artifact band by band while it is active, whole components, or whole "
        "quaternion sources.",
    )
    from_result: str | None = setting(None, FILE, "Use the fit in this result; make no new one.")
    drop: tuple[int, ...] | None = setting(
        None, several(whole(), "0,3,..."), "With --from: remove exactly these components."
    )
    keep: tuple[int, ...] | None = setting(
        None, several(whole(), "0,3,..."), "With --from: remove every component but these."
    )
    annotate: bool = setting(
        False, SWITCH, "Also put what was interpolated or is still BAD into the cleaned file."
    )
    format: str | None = setting(
        None,
        one_of(*BY_OPTION, "same"),
        "Format of the cleaned file.",
        shown="the input's if that is edf, bdf or text, else fif",
    )


@dataclass(frozen=True)
class Epoching:
    """Epochs and averages"""

    epochs: tuple[float, ...] = setting(
        (),
        rising_pair("TMIN,TMAX", least=-math.inf),
        "Also write the cleaned epochs and their averages as FIF, over these seconds.",
    )
    epoch_band: tuple[float, ...] = setting(
        (), rising_pair("LOW,HIGH"), "Band of those two files in Hz; 0 is off.", shown="the file's"
    )
    epoch_reference: tuple[str, ...] = setting(
        (),
        NAMES,
        "Their reference: 'average', or the channels whose mean it is.",
        shown="the file's",
    )
    epoch_rate: float | None = setting(None, positive("HZ"), "Their rate.", shown="the file's")
    reject: float | None = setting(
        None, positive("MICROVOLTS"), "Drop epochs whose EEG spans more than this.", shown="off"
    )


@dataclass(frozen=True)
class Review:
    """What a reviewer has changed in a cleaning. These are no options of any command."""

    components: tuple[int, ...] | None = None  # to remove; None leaves that to the rules
    restored: tuple[str, ...] = ()  # channels that are not to be interpolated
    bad: tuple[tuple[float, float], ...] = ()  # spans in seconds
    renamed: tuple[tuple[str, str], ...] = ()  # each channel's name in the file, and its new one
    swapped: tuple[tuple[str, str], ...] = ()
    interpolated: tuple[str, ...] = ()  # channels that are bad throughout
    restored_spans: tuple[tuple[float, float], ...] = ()  # in which nothing is subtracted
    unmarked: tuple[tuple[float, float], ...] = ()  # in which we mark nothing as BAD
    settings: tuple[tuple[str, str], ...] = ()  # as they are typed; they have been applied
    fit: str | None = None  # the result whose fit and labels the numbers refer to
    # For a new fit: whether to remove or to keep a component, and its weight in each channel.
    topographies: tuple[tuple[bool, tuple[tuple[str, float], ...]], ...] = ()

    @property
    def has_components(self) -> bool:
        return self.components is not None or bool(self.topographies)

    @property
    def before_fit(self) -> tuple[tuple[object, ...], ...]:
        """The corrections that change what a fit is made on."""
        return self.renamed, self.swapped, self.interpolated, self.settings

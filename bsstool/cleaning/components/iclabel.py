"""Labels from the ICLabel network, through the extra package mne-icalabel."""

import warnings
from dataclasses import replace

import numpy as np

from bsstool.numerics.arrays import Array
from bsstool.recording.base import Channel
from bsstool.runtime.errors import BssError
from bsstool.runtime.plaintext import listing
from bsstool.settings import Settings

_CLASSES = ("brain", "muscle", "ocular", "cardiac", "mains", "channel noise", "other")


def suited(settings: Settings, sfreq: float) -> Settings:
    """ICLabel was trained on extended Infomax of average-referenced EEG between 1 and 100 Hz."""
    preparation, fitting = settings.preparation, settings.fitting
    lowpass = 100.0 if preparation.lowpass is None and sfreq > 210 else preparation.lowpass
    return replace(
        settings,
        preparation=replace(
            preparation, reference=preparation.reference or ("average",), lowpass=lowpass
        ),
        fitting=replace(fitting, orthogonal=bool(fitting.orthogonal)),
    )


def departures(settings: Settings, highpass: float, lowpass: float) -> list[str]:
    """A warning, if the fit or its band in Hz is not what ICLabel was trained on."""
    differs = {
        "the reference is not the average": settings.preparation.reference != ("average",),
        f"the band is {highpass:g}–{lowpass:g} Hz, not 1–100 Hz": (highpass, lowpass) != (1, 100),
        "the fit is not picard --no-orthogonal": settings.method != "picard"
        or settings.fitting.orthogonal is not False,
    }
    found = [text for text, applies in differs.items() if applies]
    return [f"ICLabel may be less accurate, since {' and '.join(found)}."] * bool(found)


def label(
    channels: list[Channel], signal: Array, unmixing: Array, mixing: Array
) -> tuple[list[str], Array]:
    """Each component's likeliest class and its probability. `signal` is in µV."""
    try:
        from mne_icalabel.iclabel import iclabel_label_components
    except ImportError:
        raise BssError(
            "--select iclabel needs an extra: pip install '.[iclabel]' in bsstool's folder."
        ) from None
    import mne

    from bsstool.formats.mne.ica import mne_ica

    if unplaced := [c.name for c in channels if c.kind != "eeg" or not c.position]:
        raise BssError(
            f"ICLabel needs EEG positions, and {listing(unplaced, 4)} has none. Give --montage."
        )
    if signal.shape[1] < 6 * channels[0].sfreq:
        raise BssError("ICLabel needs at least 6 s of signal.")
    ica = mne_ica(channels, unmixing, mixing, np.zeros(len(channels)))
    raw = mne.io.RawArray(signal.astype(np.float64) * 1e-6, ica.info, verbose="error")
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):  # see `departures`
        probabilities = iclabel_label_components(raw, ica, inplace=False)[: len(unmixing)]
    classes = [_CLASSES[index] for index in probabilities.argmax(axis=1)]
    return classes, probabilities.max(axis=1).astype(float)

"""What users run today."""

from importlib.util import find_spec

import mne
import numpy as np

from benchmarks.cleaning.measures import Cleaned, Cleaner
from benchmarks.cleaning.people import Eeg


def _as_raw(eeg: Eeg) -> mne.io.RawArray:
    raw = mne.io.RawArray(eeg.signal * 1e-6, mne.create_info(list(eeg.names), eeg.sfreq, "eeg"))
    return raw.set_montage("colin27_1005", match_case=False, match_alias=True)


def mne_ica(eeg: Eeg) -> Cleaned:
    """MNE's Picard, without the components that `find_bads_eog` finds in the foremost channel."""
    raw = _as_raw(eeg)
    fitted = raw.copy().filter(1, None)
    ica = mne.preprocessing.ICA(0.999999, method="picard", random_state=0).fit(fitted, decim=2)
    foremost = max(raw.info["chs"], key=lambda channel: channel["loc"][1])["ch_name"]
    exclude = ica.find_bads_eog(fitted, foremost)[0]
    return Cleaned(ica.apply(raw, exclude=exclude).get_data() * 1e6, np.zeros(raw.n_times, bool))


def _by_iclabel(raw: mne.io.RawArray) -> Cleaned:
    from mne_icalabel import label_components

    fitted = raw.set_eeg_reference("average").copy().filter(1, min(100, 0.45 * raw.info["sfreq"]))
    extended_infomax = {"ortho": False, "extended": True}
    ica = mne.preprocessing.ICA(
        0.999999, method="picard", fit_params=extended_infomax, random_state=0
    )
    found = label_components(fitted, ica.fit(fitted, decim=2), "iclabel")
    labelled = enumerate(zip(found["labels"], found["y_pred_proba"], strict=True))
    exclude = [i for i, (label, p) in labelled if label not in ("brain", "other") and p >= 0.8]
    return Cleaned(ica.apply(raw, exclude=exclude).get_data() * 1e6, np.zeros(raw.n_times, bool))


def iclabel(eeg: Eeg) -> Cleaned:
    """MNE's Picard, with ICLabel at 0.8."""
    return _by_iclabel(_as_raw(eeg))


def pyprep_then_iclabel(eeg: Eeg) -> Cleaned:
    """The same, after pyprep has found the bad channels and MNE has interpolated them."""
    from pyprep import NoisyChannels

    raw = _as_raw(eeg)
    noisy = NoisyChannels(raw.copy(), random_state=0)
    noisy.find_all_bads(ransac=False)
    raw.info["bads"] = noisy.get_bads()
    return _by_iclabel(raw.interpolate_bads())


def installed() -> dict[str, Cleaner]:
    peers = {
        "MNE, ICLabel": ("mne_icalabel", iclabel),
        "pyprep, MNE, ICLabel": ("pyprep", pyprep_then_iclabel),
    }
    return {name: cleaner for name, (package, cleaner) in peers.items() if find_spec(package)}

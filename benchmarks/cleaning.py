"""How well artifacts are removed, and what else is lost: bsstool beside MNE."""

import warnings
from collections.abc import Callable
from functools import cache

import mne
import numpy as np
from scipy.signal import find_peaks, sawtooth, welch

import bsstool
from benchmarks import contamination as made
from benchmarks.common import DATA, print_table, run_parts
from bsstool.arrays import Array
from bsstool.settings import METHODS
from bsstool.simulate.ecg import ATRIAL_MAP, DERIVATION, LEADS

Cleaner = Callable[[Array], Array]
ALL_KINDS = "ocular,cardiac,muscle,mains"
BLINKING = [*sorted(DATA.glob("eeg/motor/*.edf")), DATA / "eeg/eeglab_data.set"]


def by_bsstool(**settings: object) -> Cleaner:
    def clean(signal: Array) -> Array:
        result = bsstool.remove_artifacts(
            signal, sfreq=made.SFREQ, channel_names=made.NAMES, **settings
        )
        return result.cleaned.read()

    return clean


def by_mne(use_iclabel: bool) -> Cleaner:
    def clean(signal: Array) -> Array:
        raw = mne.io.RawArray(signal * 1e-6, mne.create_info(made.NAMES, made.SFREQ, "eeg"))
        raw.set_montage("colin27_1005")
        if use_iclabel:
            from mne_icalabel import label_components

            fitted = raw.set_eeg_reference("average").copy().filter(1, 100)
            ica = mne.preprocessing.ICA(
                18, method="picard", fit_params={"ortho": False, "extended": True}, random_state=0
            )
            found = label_components(fitted, ica.fit(fitted), "iclabel")
            labelled = enumerate(zip(found["labels"], found["y_pred_proba"], strict=True))
            exclude = [
                i for i, (label, p) in labelled if label not in ("brain", "other") and p >= 0.8
            ]
        else:
            fitted = raw.copy().filter(1, None)
            ica = mne.preprocessing.ICA(method="picard", random_state=0).fit(fitted)
            exclude = ica.find_bads_eog(fitted, ch_name=["Fp1", "Fp2"])[0]
        return ica.apply(raw, exclude=exclude).get_data() * 1e6

    return clean


@cache
def case(kind: str, subject: int) -> tuple[Array, Array]:
    clean = made.clean_eeg(subject)
    return clean, made.artifact(kind, subject, clean)


def errors(cleaner: Cleaner, kind: str) -> list[float]:
    return [made.error_db(cleaner(sum(case(kind, s))), *case(kind, s)) for s in made.SUBJECTS]


def error_table(title: str, cleaners: dict[str, Cleaner], kinds: list[str]) -> None:
    rows = []
    for name, cleaner in cleaners.items():
        found = [errors(cleaner, kind) for kind in kinds]
        rows.append([name, *(f"{np.median(own):.1f} ({max(own):.1f})" for own in found)])
    print_table(f"{title}: median error in dB (worst)", [["way", *kinds], *rows])


def peers() -> None:
    cleaners = {
        "bsstool": by_bsstool(),
        "bsstool, all kinds named": by_bsstool(remove=ALL_KINDS),
        "the same, --subtract whole": by_bsstool(remove=ALL_KINDS, subtract="whole"),
        "MNE, Picard, find_bads_eog": by_mne(use_iclabel=False),
        "MNE, Picard, ICLabel at 0.8": by_mne(use_iclabel=True),
    }
    error_table("Added artifacts", cleaners, list(made.KINDS))


def methods() -> None:
    error_table("Each method", {name: by_bsstool(method=name) for name in METHODS}, ["eyes"])


def power_lost(path: object) -> float:
    """The power of what was subtracted, as a share of the EEG's."""
    before = bsstool.read(path).read(range(19))
    after = bsstool.remove_artifacts(path).cleaned.read(range(19))
    return float((before - after).var(axis=1).sum() / before.var(axis=1).sum())


def untouched() -> None:
    rows = [
        [path.name, f"{power_lost(path):.2%}"] for path in sorted(DATA.glob("eeg/arithmetic/*.edf"))
    ]
    print_table("Artifact-free recordings", [["recording", "power lost"], *rows])


def blink_figures(path: object, remove: str | None = None) -> tuple[float, float]:
    """By how much the mean blink at the frontal poles shrinks, and occipital alpha changes."""
    recording = bsstool.read(path)
    names, sfreq = [name.strip(".").lower() for name in recording.channel_names], recording.sfreq
    both = np.array(
        [recording.read(), bsstool.remove_artifacts(path, remove=remove).cleaned.read()]
    )
    both = mne.filter.filter_data(both, sfreq, 1, 40)
    poles = both[:, [i for i, name in enumerate(names) if name.startswith("fp")]].mean(axis=1)
    peaks = find_peaks(poles[0], height=max(100, 0.4 * poles[0].max()), distance=sfreq / 2)[0]
    occipital = both[:, [names.index(name) for name in ("o1", "oz", "o2")]]
    frequencies, power = welch(occipital, sfreq, nperseg=2 * sfreq)
    alpha = power[..., (frequencies >= 8) & (frequencies <= 13)].sum(axis=(1, 2))
    left = np.abs(poles[1, peaks]).mean() / poles[0, peaks].mean()
    return float(1 - left), float(alpha[1] / alpha[0] - 1)


def blinks() -> None:
    rows = [["recording", "blink peaks shrink by", "occipital 8–13 Hz", "with all kinds named"]]
    for path in BLINKING:
        figures = (*blink_figures(path), blink_figures(path, ALL_KINDS)[1])
        rows.append([path.name, *(f"{value:+.1%}" for value in figures)])
    print_table("Real blinks", rows)


def amplitude_kept(kind: str, electrode: str, subject: int, with_eyes: bool) -> float:
    """The cleaned signal's regression on what was added, at the electrode above it."""
    clean, eyes = case("eyes", subject)
    added = made.graphoelement(kind, electrode, subject, clean.shape[1])
    row = made.NAMES.index(electrode)
    left = (by_bsstool()(clean + added + with_eyes * eyes) - clean)[row]
    left, wanted = mne.filter.filter_data(np.array([left, added[row]]), made.SFREQ, 1, 70)
    return float(left @ wanted / (wanted @ wanted))


def graphoelements() -> None:
    rows = []
    spikes = [("spikes", site) for site in ("Fp1", "F7", "T7", "C4", "O2")]
    for kind, electrode in [*spikes, ("spindles", "Cz"), ("spindles", "Fz")]:
        kept = [
            [amplitude_kept(kind, electrode, s, eyes) for s in made.SUBJECTS]
            for eyes in (False, True)
        ]
        rows.append(
            [f"{kind} at {electrode}", *(f"{np.median(own):.0%} ({min(own):.0%})" for own in kept)]
        )
    print_table(
        "Amplitude kept: median (worst)",
        [["added", "to clean EEG", "with eye artifacts too"], *rows],
    )


def atrial_figures(path: object) -> tuple[float, float, float]:
    """Correlations of the source found and of the best linear filter, and the frequency found."""
    recording = bsstool.read(path)
    signal = recording.read(range(12))
    wave = sawtooth(2 * np.pi * 6 * np.arange(signal.shape[1]) / recording.sfreq)
    signal += 50 * np.outer(DERIVATION @ ATRIAL_MAP, wave)
    result = bsstool.remove_artifacts(
        signal, sfreq=recording.sfreq, channel_names=LEADS, remove="ventricular"
    )
    leads = mne.filter.filter_data(signal[[0, 1, *range(6, 12)]], recording.sfreq, 0.5, 60)
    best = np.linalg.lstsq(leads.T, wave)[0] @ leads
    found, limit = np.abs(np.corrcoef([wave, result["atrial/source"][0], best])[0, 1:])
    return found, limit, float(result["atrial/dominant_frequency"])


def atrial() -> None:
    rows = [
        [path.stem, *map(float, atrial_figures(path))] for path in sorted(DATA.glob("ecg/**/*.hea"))
    ]
    print_table(
        "Atrial wave",
        [["record", "correlation", "best linear filter", "dominant frequency (Hz)"], *rows],
    )


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    run_parts(untouched, blinks, atrial, graphoelements, peers, methods)

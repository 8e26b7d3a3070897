"""The cICA paper's EEG study on EEGLAB's sample, and rhythms that are nearly Gaussian."""

import mne
import numpy as np

import bsstool
from benchmarks.common import DATA, print_table
from benchmarks.studies.pictures import INK, RED, picture
from bsstool.methods.measures import correlations

_SHOWN = ("FPz", "Fz", "Cz", "Pz")


def target_epochs() -> mne.Epochs:
    """Prepared as in the paper: average reference, 0.1–40 Hz, and −0.1 to 0.4 s of each target."""
    raw = bsstool.read(DATA / "eeg/eeglab_data.set").to_raw()
    raw.set_eeg_reference("average").filter(0.1, 40, picks=["eeg", "eog"])
    events = mne.events_from_annotations(raw, {"square": 1})[0]
    return mne.Epochs(raw, events, tmin=-0.1, tmax=0.4, preload=True)


def rhythms_found(method: str, seed: int) -> float:
    """The worst correlation, for Gaussian theta, alpha, mu and beta beside a 1/f background."""
    rng, frequencies = np.random.default_rng(seed), np.fft.rfftfreq(120 * 128, 1 / 128)
    shapes = [np.exp(-((frequencies - peak) ** 2) / 2) + 0.03 for peak in (6, 10, 11.5, 20)]
    shapes.append(1 / np.sqrt(frequencies + 1))
    sources = np.fft.irfft(np.fft.rfft(rng.normal(size=(5, 120 * 128))) * shapes)
    signal = rng.normal(size=(5, 5)) @ sources
    result = bsstool.separate(50 * signal, method, sfreq=128, highpass=0)
    return float(np.abs(correlations(sources, result.components)).max(axis=1).min())


def coloured() -> None:
    epochs, rows, averages = target_epochs(), [], {}
    averages["before"] = epochs.get_data(_SHOWN).mean(axis=0)
    for method in ("cica", "sobi"):
        paper = {"n_components": "auto", "select": "r2", "subtract": "whole", "highpass": 0}
        result = bsstool.remove_artifacts(epochs, method, **paper)
        explained = result["stats/variance_explained"][result.removed].sum()
        rows.append([method, len(result.unmixing), len(result.removed), f"{explained:.1%}"])
        averages[method] = result.cleaned.to_epochs().get_data(_SHOWN).mean(axis=0)
    heading = ["method", "components", "with R² over 0.13", "their share of the variance"]
    print_table(f"{len(epochs)} epochs of {len(result.channels)} channels", [heading, *rows])
    methods = ["cica", "sobi", "picard", "fastica"]
    found = [np.median([rhythms_found(method, seed) for seed in range(10)]) for method in methods]
    print_table(
        "Gaussian rhythms: the worst correlation", [methods, [f"{item:.3f}" for item in found]]
    )
    with picture("coloured", 1, len(_SHOWN), 2.8, sharey=True) as axes:
        for row, (own, name) in enumerate(zip(axes, _SHOWN, strict=True)):
            for (label, average), colour in zip(averages.items(), (RED, INK, "C0"), strict=True):
                own.plot(epochs.times, 1e6 * average[row], colour, label=label)
            own.set(title=name, xlabel="s")
        axes[0].set(ylabel="µV")
        axes[0].legend()

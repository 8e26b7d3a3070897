"""What λ says about real EEG at each rate: rest against mental arithmetic."""

from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

import bsstool
from benchmarks.common import DATA, print_table
from benchmarks.studies.pictures import picture
from bsstool.numerics.arrays import Array
from bsstool.settings.choices import MEASURES

RATES = (50, 80, 128, 250, 500)


def mean_lambdas(source: Path | Array, **settings: object) -> list[float]:
    result = bsstool.track_modality(source, config="coma", stop=58, **settings)
    return [float(np.nanmean(result[f"lambda/{measure}"])) for measure in MEASURES]


def spread_over_storage(path: Path) -> float:
    """The most that a mean λ at --rate 80 differs when the EEG is stored at three rates."""
    recording = bsstool.read(path)
    signal, names = recording.read(range(19)), recording.channel_names[:19]
    found = [
        mean_lambdas(resample_poly(signal, item, 500, axis=1), sfreq=item, channel_names=names)
        for item in (128, 256, 1000)
    ]
    return float(np.ptp(found, axis=0).max())


def rates() -> None:
    people = [sorted(DATA.glob(f"eeg/arithmetic/*_{state}.edf")) for state in (1, 2)]
    found = np.array([[[mean_lambdas(p, rate=r) for p in item] for item in people] for r in RATES])
    changes = found[:, 1] - found[:, 0]
    effects = changes.mean(axis=1) / changes.std(axis=1, ddof=1)
    rows = [
        [f"{rate} Hz", *(f"{at:.2f} ({d:+.1f})" for at, d in zip(rest, effect, strict=True))]
        for rate, rest, effect in zip(RATES, found[:, 0].mean(axis=1), effects, strict=True)
    ]
    title = f"λ at rest, and the paired d to arithmetic, in {len(people[0])} people"
    print_table(title, [["rate", *MEASURES], *rows])
    spread = max(map(spread_over_storage, people[0][:6]))
    print(f"\nStored at 128, 256 and 1000 Hz, λ at --rate 80 differs by at most {spread:.4f}")
    with picture("rates", 1, 2, 3) as axes:
        curves = {"λ at rest": found[:, 0].mean(axis=1), "paired d, arithmetic − rest": effects}
        for own, (label, values) in zip(axes, curves.items(), strict=True):
            own.semilogx(RATES, values, "o-", label=MEASURES)
            own.set_xticks(RATES, RATES)
            own.minorticks_off()
            own.set(xlabel="--rate, Hz", ylabel=label)
        axes[1].axhline(0, color="grey")
        axes[0].legend()

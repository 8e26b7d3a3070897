"""Every paper's synthetic experiment."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.common import BSSTOOL, print_table
from bsstool.jobs.simulate import score_runs
from bsstool.modality.series import Series
from bsstool.modality.tracker import Level, track
from bsstool.runtime.journal import Journal
from bsstool.settings import Tracking
from bsstool.settings.choices import METHODS
from bsstool.simulate import modal
from bsstool.simulate.scenarios import Request

_ALL = ",".join([*list(METHODS)[2:], "picard", "cica-orthogonal", "cica-yw", "cica-yw-free"])
COMPARISONS = {
    "polytopes": "polytopes --compare qfastica-logcosh,qfastica-sqrt,qfastica",
    "deflation": "polytopes-deflation --compare qfastica-deflation",
    "skewed": "skewed --compare skew,skew-mean",
    "spectra-512": f"mixed-spectra --samples 512 --runs 100 --compare {_ALL}",
    "spectra-4096": f"mixed-spectra --samples 4096 --runs 100 --compare {_ALL}",
    "sound": "sound --compare cica,cica-orthogonal,cica-yw,sobi,jade,fastica,picard",
}


def basis_recovered(scenario: str, method: str, runs: int = 20) -> int:
    rows = score_runs(Request(scenario, {}), [method], range(runs), Journal())
    return sum(row["worst_cosine"] > 0.95 for row in rows)


def alternation(profile: str, runs: int = 20) -> np.ndarray:
    """Mean λ in the second half of each stretch, as (stretches, nonlinear and linear)."""
    curves = [
        track("nonlinearity", modal.alternating(seed).read()[1][0], Tracking(profile=profile))
        for seed in range(runs)
    ]
    return np.reshape(curves, (-1, 2, modal.STRETCH))[..., modal.STRETCH // 2 :].mean(axis=2)


def control_summary(
    name: str, measure: str, seed: int, surrogates: int = 0, length: int = 20_000
) -> dict[str, float]:
    parts = modal.control(name, seed, length)
    signal = parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
    series = Series(
        measure,
        Tracking(surrogates=surrogates),
        Level.of(signal),
        100,
        length,
        np.random.default_rng([seed, 1]),
    )
    series.feed(signal)
    return series.summary()


def modality() -> None:
    rows = []
    for profile in ("paper", "default"):
        nonlinear, linear = alternation(profile).T
        rows.append(
            [
                profile,
                float(nonlinear.mean()),
                f"{np.mean(nonlinear < 0.35):.0%}",
                float(linear.mean()),
                f"{np.mean(linear > 0.65):.0%}",
            ]
        )
    print_table(
        "Alternating benchmark",
        [["profile", "nonlinear λ", "under 0.35", "linear λ", "over 0.65"], *rows],
    )
    rows = []
    for name in modal.CONTROLS:
        is_complex = len(modal.control(name, 0, 10)) == 2
        tested = [
            control_summary(name, "circularity" if is_complex else "nonlinearity", seed, 19)
            for seed in range(100)
        ]
        settled = f"{np.mean([item['settled'] for item in tested]):.2f}"
        sparse = [] if is_complex else [control_summary(name, "sparsity", s) for s in range(100)]
        sparsity = f"{np.mean([item['settled'] for item in sparse]):.2f}" if sparse else ""
        rows.append(
            [
                name,
                *(["", "", settled] if is_complex else [settled, sparsity, ""]),
                sum(item["p"] <= 0.05 for item in tested),
            ]
        )
    print_table(
        "Control signals: settled λ",
        [["signal", "nonlinearity", "sparsity", "circularity", "flagged of 100"], *rows],
    )


def main(folder: Path) -> None:
    for name, arguments in COMPARISONS.items():
        subprocess.run([*BSSTOOL, "simulate", *arguments.split(), "-o", folder / name], check=True)
    methods = ["pca", "fastica", "treelets", "hica"]
    rows = [
        [letter, *(basis_recovered(f"hica-{letter.lower()}", m) for m in methods)]
        for letter in "ABCD"
    ]
    print_table("HICA: runs of 20 with every cosine over 0.95", [["scenario", *methods], *rows])
    subprocess.run(
        [*BSSTOOL, "simulate", "hica-d", "--compare", ",".join(methods), "-o", folder / "hica-d"],
        check=True,
    )
    modality()


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "bsstool_out/papers"))

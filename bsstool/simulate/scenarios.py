"""The scenarios of `bsstool simulate`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from bsstool.runtime.errors import SettingsError, did_you_mean
from bsstool.settings.values import one_of, several
from bsstool.simulate import ecg, eeg, foetal, modal, papers
from bsstool.simulate.faults import FAULTS
from bsstool.simulate.mixture import Mixture

_MOST_IN_MEMORY = 10_000_000  # samples, of scenarios that are not made block by block


class Scenario(NamedTuple):
    make: Callable[..., Mixture]  # from a seed, and `n_samples`
    about: str
    options: tuple[str, ...] = ()


_HICA = {
    "A": "orthogonal and independent",
    "B": "orthogonal and dependent",
    "C": "non-orthogonal and independent",
    "D": "non-orthogonal and dependent",
}
SCENARIOS = {
    "eeg": Scenario(
        eeg.eeg,
        "1/f background, rhythms, blinks, eye movement, muscle, heartbeat and mains",
        ("n_channels", "sfreq", "faults"),
    ),
    "ecg": Scenario(ecg.ecg, "12-lead ECG in sinus rhythm", ("sfreq",)),
    "ecg-af": Scenario(
        partial(ecg.ecg, fibrillation=True), "12-lead ECG with atrial fibrillation", ("sfreq",)
    ),
    "ecg-foetal": Scenario(
        foetal.mother_and_foetus,
        "abdominal leads of a mother and her foetus",
        ("n_channels", "sfreq"),
    ),
    "polytopes": Scenario(
        papers.polytopes, "four quaternion polytope sources, as for the symmetric mode"
    ),
    "polytopes-deflation": Scenario(
        partial(papers.polytopes, names=papers.DEFLATION_POLYTOPES), "the same, as for deflation"
    ),
    "mixed-spectra": Scenario(
        papers.mixed_spectra, "four sources with lines and coloured noise (Simulation I)"
    ),
    "sound": Scenario(papers.sound, "three synthetic instruments and two noises"),
    **{
        f"hica-{letter.lower()}": Scenario(
            partial(papers.hica_scenario, letter=letter), f"three {about} components"
        )
        for letter, about in _HICA.items()
    },
    "skewed": Scenario(papers.skewed, "two skewed and two symmetric sources"),
    "alternating": Scenario(modal.alternating, "one signal, nonlinear and linear in turn"),
}


@dataclass(frozen=True)
class Request:
    name: str
    arguments: dict[str, Any]

    @classmethod
    def checked(
        cls,
        name: str | None,
        samples: int | None,
        duration: float | None,
        n_channels: int | None,
        sfreq: float | None,
        faults: str | None = None,
    ) -> "Request":
        name = (name or "").lower()
        if name not in SCENARIOS:
            raise SettingsError(
                f"name a scenario: {', '.join(SCENARIOS)}.{did_you_mean(name, SCENARIOS)}"
            )
        if samples and duration:
            raise SettingsError("give --samples or --duration, not both.")
        scenario = SCENARIOS[name]
        arguments: dict[str, Any] = {
            k: v for k, v in {"n_channels": n_channels, "sfreq": sfreq}.items() if v
        }
        if faults:
            try:
                arguments["faults"] = several(one_of(*FAULTS, "all"), "").parse(faults)
            except ValueError as error:
                raise SettingsError(f"--faults is {faults!r}: {error}") from None
        for option in arguments.keys() - set(scenario.options):
            raise SettingsError(f"--{option.replace('_', '-')} does not apply to {name}.")
        if duration:
            samples = round(duration * scenario.make(0, **arguments).sfreq)
        if samples and samples > _MOST_IN_MEMORY and not scenario.options:
            raise SettingsError(
                f"{name} may have {_MOST_IN_MEMORY:,} samples; eeg and ecg have no limit."
            )
        return cls(name, arguments | ({"n_samples": samples} if samples else {}))

    def make(self, seed: int) -> Mixture:
        return SCENARIOS[self.name].make(seed, **self.arguments)

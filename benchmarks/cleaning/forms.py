"""One recording as other labs would have made it."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from benchmarks.cleaning.people import TEN_TWENTY, Eeg
from bsstool.head.electrodes import modern_name
from bsstool.numerics.arrays import Array

FORMS = ("as recorded", "19 channels", "10 channels", "average", "bipolar", "upside down", "40 s")
_TEN = ("Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2")
_CHAINS = "Fp1 F7 T7 P7 O1,Fp2 F8 T8 P8 O2,Fp1 F3 C3 P3 O1,Fp2 F4 C4 P4 O2,Fz Cz Pz"


class Form(NamedTuple):
    eeg: Eeg
    wiring: Array  # (its channels, the original's)

    def as_original(self, signal: Array, original: Eeg) -> Eeg:
        """A signal of this form in the original's channels, as far as the form holds them."""
        return original._replace(signal=np.linalg.pinv(self.wiring) @ signal)


def in_form(eeg: Eeg, form: str, first_second: float = 0) -> Form:
    """`first_second` is where the cut to 40 s begins."""
    known = [modern_name(name.lower()) for name in eeg.names]
    names, wiring = eeg.names, np.eye(len(known))

    def rows(wanted: tuple[str, ...]) -> Array:
        return np.eye(len(known))[[known.index(name.lower()) for name in wanted]]

    if form in ("19 channels", "10 channels"):
        names = TEN_TWENTY if form == "19 channels" else _TEN
        wiring = rows(names)
    elif form == "average":
        wiring -= wiring.mean(axis=0)
    elif form == "upside down":
        wiring = -wiring
    elif form == "bipolar":
        pairs = [pair for chain in _CHAINS.split(",") for pair in pairwise(chain.split())]
        names = tuple("-".join(pair) for pair in pairs)
        wiring = np.subtract(*map(rows, zip(*pairs, strict=True)))
    first = round(first_second * eeg.sfreq)
    part = slice(first, first + round(40 * eeg.sfreq)) if form == "40 s" else slice(None)
    return Form(Eeg(wiring @ eeg.signal[:, part], names, eeg.sfreq), wiring)

"""Plans by which the removed components are estimated in a chunk. `learning.py` makes them.

By default each kind has its own way. Eyes and heartbeat are followed band by band (`following.py`),
the eyes only while the eye model's gate is open. Mains is removed at its lines, and muscle and
noise in their fast bands. Anything else is removed entirely, but for its drift.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from bsstool.cleaning.bands import Bands
from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.ecg.cancelling import cancel_ventricles
from bsstool.cleaning.eyes.judging import Guard, Verdict
from bsstool.cleaning.subtraction.following import Follower
from bsstool.numerics.arrays import Array, Span
from bsstool.prepare.events import Conditions
from bsstool.prepare.responses import Responses

_LINE_HALF_WIDTH = 1.0  # Hz


class Inputs(NamedTuple):
    """The fit's channels in one chunk. The fields are as in `ChunkSignal`."""

    signal: Array
    offsets: Array
    sfreq: float
    pieces: list[Span]
    core: Span
    conditions: Conditions

    @classmethod
    def of(cls, chunk: ChunkSignal, rows: list[int]) -> Self:
        chosen = slice(None) if rows == list(range(len(chunk.picks))) else rows
        signal, offsets, core = (
            chunk.signal[chosen],
            chunk.offsets[chosen],
            chunk.place.core_in_span,
        )
        return cls(signal, offsets, chunk.sfreq, chunk.pieces, core, chunk.conditions)

    def bands(self, highest: float = np.inf) -> list[Bands]:
        """The spectrum of each piece, up to `highest` Hz."""
        return [
            Bands(self.signal[:, start:stop], self.sfreq, highest) for start, stop in self.pieces
        ]


class Estimate(NamedTuple):
    """What the removed components put into one chunk."""

    topographies: Array  # (inputs, sources); their product with the sources is in µV
    time_courses: Array  # (sources, samples)
    energy: dict[int, Array]  # by component: (inputs,) sum of squares in the core and fitted band
    doubts: Sequence[Span] = ()  # where the estimate of the eyes does not look like them
    held_back: str = ""  # why the eyes could not be judged, and so stay
    beats: Sequence[int] = ()  # samples, of the beats that are cancelled


@dataclass(frozen=True)
class WholeComponents:
    """Components that are subtracted whole from the unfiltered signal, as in MNE and EEGLAB."""

    components: list[int]
    unmixing: Array  # (those components, inputs)
    topographies: Array  # (inputs, those components)
    mean: Array  # (inputs,)
    kernel: Array  # of the fit's filter
    is_ocular: Array  # (those components,)
    guard: Guard  # which only warns

    def estimate(self, inputs: Inputs) -> Estimate:
        levels = self.unmixing @ (inputs.offsets - self.mean[:, None])
        pieces = inputs.bands()
        spectra = [bands.mixed(self.unmixing) for bands in pieces]
        verdict = self.guard.judge(pieces, [spectrum[self.is_ocular] for spectrum in spectra])
        energy = _energy(inputs, pieces, spectra, self.kernel, self.topographies, self.components)
        return Estimate(
            self.topographies, self.unmixing @ inputs.signal + levels, energy, verdict.refused
        )


@dataclass(frozen=True)
class Filtered:
    """Components that are removed in one band (low, high), or at some lines, all in Hz."""

    passed: dict[int, tuple[float, float] | Array]  # by component
    unmixing: Array  # (those components, inputs)
    topographies: Array  # (inputs, those components)
    kernel: Array

    def estimate(self, inputs: Inputs) -> Estimate:
        sources = inputs._replace(signal=self.unmixing.astype(np.float32) @ inputs.signal)
        pieces = sources.bands()
        spectra = [bands.spectrum * self._gains(bands) for bands in pieces]
        energy = _energy(inputs, pieces, spectra, self.kernel, self.topographies, list(self.passed))
        return Estimate(self.topographies, _restored(pieces, spectra), energy)

    def _gains(self, bands: Bands) -> Array:
        return np.array(
            [
                bands.gain(*band)
                if isinstance(band, tuple)
                else bands.around(band, _LINE_HALF_WIDTH)
                for band in self.passed.values()
            ]
        )


@dataclass(frozen=True)
class Followed:
    """The eyes and the heartbeat, band by band and only while they are active."""

    follower: Follower
    kernel: Array
    guard: Guard
    is_guarded: Array  # (ocular components,); for the others the guard only warns
    # The brain's responses to the events, which the filters are not to see:
    responses: Responses | None = field(default=None, repr=False)

    def estimate(self, inputs: Inputs) -> Estimate:
        follower = self.follower
        if self.responses:
            locked = self.responses.at(inputs.conditions, (0, inputs.signal.shape[1]))
            inputs = inputs._replace(signal=inputs.signal - locked)
        pieces = inputs.bands(follower.highest)
        ungated = [follower.ungated(bands) for bands in pieces]
        verdict: Verdict = self.guard.judge(pieces, ungated)
        spectra = [
            follower.spectra(bands, eyes, np.where(self.is_guarded[:, None], opening, 1))
            for bands, eyes, opening in zip(pieces, ungated, verdict.openings, strict=True)
        ]
        energy = _energy(
            inputs, pieces, spectra, self.kernel, follower.topographies, follower.owners
        )
        held_back = verdict.cannot_judge * bool(self.is_guarded.any())
        return Estimate(
            follower.topographies, _restored(pieces, spectra), energy, verdict.refused, held_back
        )


@dataclass(frozen=True)
class Ventricles:
    """An ECG's ventricular activity, cancelled beat by beat."""

    components: list[int]  # the ventricular ones, which find the beats
    unmixing: Array  # (those components, inputs)
    topographies: Array  # (inputs, those components)

    def estimate(self, inputs: Inputs) -> Estimate:
        projection = self.topographies @ self.unmixing if self.components else None
        found = [cancel_ventricles(bands, projection) for bands in inputs.bands()]
        artifact = np.hstack([activity for activity, _ in found])
        starts = (start for start, _ in inputs.pieces)
        beats = np.concatenate(
            [item + start for (_, item), start in zip(found, starts, strict=True)]
        )
        time_courses = self.unmixing @ artifact[:, slice(*inputs.core)]
        energy = self.topographies**2 * np.vecdot(time_courses, time_courses)
        by_component = dict(zip(self.components, energy.T, strict=True))
        return Estimate(np.eye(len(artifact)), artifact, by_component, beats=beats.tolist())


def _restored(pieces: list[Bands], spectra: list[Array]) -> Array:
    return np.hstack(
        [bands.restored(spectrum) for bands, spectrum in zip(pieces, spectra, strict=True)]
    )


def _energy(
    inputs: Inputs,
    pieces: list[Bands],
    spectra: list[Array],
    kernel: Array,
    topographies: Array,
    owners: list[int],
) -> dict[int, Array]:
    """Each component's sum of squares (inputs,), in the core and the fitted band."""
    products, energy = np.zeros((len(owners),) * 2), {}
    for (start, _), bands, spectrum in zip(inputs.pieces, pieces, spectra, strict=True):
        core = slice(*(max(0, edge - start) // bands.stride for edge in inputs.core))
        time_courses = bands.restored(spectrum * bands.response(kernel), bands.stride)[:, core]
        products += time_courses @ time_courses.T * bands.stride
    for component in set(owners):
        of_component = topographies * np.equal(owners, component)
        energy[component] = np.vecdot(of_component @ products, of_component)
    return energy

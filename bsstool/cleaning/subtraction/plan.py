"""How the removed components are subtracted from a chunk of the recording.

By default each kind has its own way. Eyes and heartbeat are followed band by band (`following.py`),
the eyes only while the eye model's gate is open. Mains goes at its lines, and muscle and noise in
their fast bands. Anything else goes entirely, but for its drift.
"""

from dataclasses import dataclass, field

import numpy as np

from bsstool.cleaning.bands import Bands
from bsstool.cleaning.chunks import Chunk, chunks_of, read_centred
from bsstool.cleaning.components.choice import Decisions
from bsstool.cleaning.correction import Estimate
from bsstool.cleaning.eyes import judging
from bsstool.cleaning.eyes.inputs import RATE
from bsstool.cleaning.eyes.view import View
from bsstool.cleaning.mending.mains import mains_lines
from bsstool.cleaning.subtraction import evoked
from bsstool.cleaning.subtraction.following import SLOWEST, Follower
from bsstool.cleaning.subtraction.protecting import protected_maps, with_split_eyes_joined
from bsstool.numerics.arrays import Array, Span
from bsstool.prepare.filters import bridged
from bsstool.prepare.sample import Sample
from bsstool.prepare.signal import Prepared
from bsstool.runtime.threads import thread_map

_FOLLOWED = ("ocular", "cardiac")
_MUSCLE_FROM = 13.0  # Hz
_NOISE_FROM = 20.0  # Hz; the P and T waves and atrial activity lie below
_LINE_HALF_WIDTH = 1.0  # Hz
_LEARNT_VALUES = 1 << 22  # four minutes of 64 channels at 256 Hz
_LEAST_PIECES = 4
_LEAST_GUARDED_SECONDS = 4.0


class Guard:
    """Asks the eye model about what is to be subtracted as the eyes, whatever the labels say."""

    def __init__(self, prepared: Prepared, maps: Array, eog_gains: Array) -> None:
        """`maps` (inputs, components) and `eog_gains` (components,) are those of the whole fit."""
        channels = [prepared.recording.channels[pick] for pick in prepared.inputs]
        self._view = View(channels).with_both_poles()
        self._maps, self._eog_gains = maps, eog_gains

    def judge(self, bands: Bands, components: Array, spectra: Array) -> judging.Gate:
        """The gate for the estimates of these components. What it refuses is in samples."""
        if not len(spectra) or bands.n_samples < _LEAST_GUARDED_SECONDS * bands.sfreq:
            return judging.Gate(np.ones((len(spectra), 1)), [])
        opening, refused = judging.gate(
            self._view, bands, spectra, self._maps[:, components], self._eog_gains[components]
        )
        ratio = bands.sfreq / RATE
        return judging.Gate(opening, [(int(a * ratio), int(b * ratio)) for a, b in refused])


@dataclass
class WholeComponents:
    """As MNE and EEGLAB do: the unmixing is applied to the unfiltered signal."""

    prepared: Prepared
    chosen: list[int]
    unmixing: Array  # (components, inputs)
    maps: Array  # (inputs, components)
    mean: Array
    ocular: list[int]  # among the chosen
    guard: Guard

    def estimate(self, chunk: Chunk) -> Estimate:
        prepared, rows = self.prepared, self.unmixing[self.chosen]
        signal = bridged(prepared.recording.read(prepared.inputs, *chunk.span)) - self.mean[:, None]
        courses, maps = rows @ signal, self.maps[:, self.chosen]
        bands = Bands(
            (signal - signal.mean(axis=1, keepdims=True)).astype(np.float32), prepared.sfreq
        )
        spectra = bands.mixed(rows)
        is_ocular = np.isin(self.chosen, self.ocular)
        doubts = self.guard.judge(bands, np.array(self.ocular), spectra[is_ocular]).refused
        energy = _energy(prepared, chunk, bands, spectra, maps, self.chosen)
        return Estimate(maps, courses, energy, doubts)


@dataclass
class ByKind:
    """Each kind of artifact in its own way."""

    prepared: Prepared
    unmixing: Array
    maps: Array
    guard: Guard
    is_guarded: bool  # if not, the guard only warns
    follower: Follower | None = None
    responses: list[Array] = field(default_factory=list)  # evoked in each epoch, and set aside
    filtered: dict[int, tuple[float, float] | Array] = field(default_factory=dict)  # band, or lines

    @classmethod
    def learnt(
        cls,
        prepared: Prepared,
        sample: Sample,
        decisions: Decisions,
        unmixing: Array,
        maps: Array,
        axes: Array,
    ) -> "ByKind":
        """`axes` (inputs, rank) span the filtered inputs."""
        evidence = decisions.evidence
        guard = Guard(prepared, maps, evidence["eog_gain"])
        plan = cls(prepared, unmixing, maps, guard, not decisions.is_requested)
        followed = {}
        for component in np.flatnonzero(decisions.removed).tolist():
            label = decisions.labels[component]
            lines = mains_lines(evidence["mains_hz"][component], prepared.sfreq)
            if label.is_artifact and label.kind in _FOLLOWED:
                followed[component] = label.kind
            elif label.kind == "mains" and len(lines):
                plan.filtered[component] = lines
            elif label.kind == "muscle" and label.is_artifact:
                plan.filtered[component] = _MUSCLE_FROM, np.inf
            elif label.kind == "noise":
                plan.filtered[component] = _NOISE_FROM, prepared.band.lowpass or np.inf
            else:
                plan.filtered[component] = SLOWEST, np.inf
        if followed:
            followed, unmixing = with_split_eyes_joined(followed, unmixing, maps)
            rows = unmixing[list(followed)]
            protected = protected_maps(sample.data, unmixing, rows, decisions, prepared.sfreq)
            if prepared.recording.n_epochs >= evoked.LEAST_EPOCHS and plan.is_guarded:
                plan.responses = evoked.responses(prepared, rows, maps[:, list(followed)])
            plan.follower = Follower(prepared.sfreq, followed, unmixing, maps, axes)
            plan.follower.learn(plan._bands_around(_telling_pieces(sample, rows)), protected)
        return plan

    def _bands(self, chunk: Chunk) -> Bands:
        signal = read_centred(self.prepared.recording, self.prepared.inputs, chunk.span)[0]
        if self.responses:
            epoch, first = divmod(chunk.span[0], self.responses[0].shape[1])
            signal -= self.responses[epoch][:, first : first + signal.shape[1]]
        highest = self.follower.highest if self.follower and not self.filtered else np.inf
        return Bands(signal, self.prepared.sfreq, highest)

    def _bands_around(self, pieces: list[Span]) -> list[tuple[Bands, Span]]:
        """The spectra around these pieces of the recording, each with the piece's place in it."""
        recording, inputs, span = self.prepared.recording, self.prepared.inputs, self.prepared.span
        chunks = [own for piece in pieces for own in chunks_of(recording, inputs, span, piece)]
        return thread_map(lambda chunk: (self._bands(chunk), chunk.core_in_span), chunks)

    def estimate(self, chunk: Chunk) -> Estimate:
        prepared, bands = self.prepared, self._bands(chunk)
        owners = list(self.filtered)
        maps = self.maps[:, owners]
        doubts: list[Span] = []
        spectra = bands.mixed(self.unmixing[owners])
        for spectrum, passed in zip(spectra, self.filtered.values(), strict=True):
            spectrum *= (
                bands.gain(*passed)
                if isinstance(passed, tuple)
                else bands.around(passed, _LINE_HALF_WIDTH)
            )
        if follower := self.follower:
            courses = follower.courses(bands)
            eyes = follower.is_ocular
            opening, doubts = self.guard.judge(
                bands, follower.components[eyes], follower.ungated(bands, eyes)
            )
            for band in courses if self.is_guarded and eyes.any() else ():
                band[eyes] *= _at_band_rate(opening, band.shape[1], bands.padded_seconds)
            own = bands.spectra_of(courses)
            spectra = np.vstack([spectra, own * bands.gain(SLOWEST / 2, np.inf)])
            maps, owners = np.hstack([maps, follower.maps]), owners + follower.owners
        energy = _energy(prepared, chunk, bands, spectra, maps, owners)
        restored = bands.restored(spectra)
        if prepared.recording.n_epochs:
            # An epoch is too short to tell a blink's mean from an offset. Without the mean, the
            # time around the blink would be raised.
            usual = np.median(maps.astype(np.float32) @ restored, axis=1, keepdims=True)
            maps, restored = (
                np.hstack([maps, -usual]),
                np.vstack([restored, np.ones(bands.n_samples)]),
            )
        return Estimate(maps, restored, energy, doubts)


def _telling_pieces(sample: Sample, artifacts: Array) -> list[Span]:
    """The pieces to learn from. Of a large sample, some from all over, and those in which each of
    the `artifacts` (rows of the unmixing) is strongest.
    """
    every = min(round(sample.data.size / _LEARNT_VALUES), len(sample.pieces) // _LEAST_PIECES)
    if every < 2:
        return sample.recorded_pieces
    power = (artifacts.astype(np.float32) @ sample.data) ** 2
    by_piece = np.add.reduceat(power, [start for start, _ in sample.pieces], axis=1)
    chosen = {*range(0, len(sample.pieces), every), *by_piece.argmax(axis=1).tolist()}
    return [sample.recorded_pieces[index] for index in sorted(chosen)]


def _at_band_rate(opening: Array, count: int, seconds: float) -> Array:
    """The gate at `count` moments spread over `seconds`."""
    places = np.arange(count) * (seconds * RATE / count)
    known = np.append(np.arange(opening.shape[1]), seconds * RATE)  # the padding leads back
    return np.array([np.interp(places, known, np.append(own, own[0])) for own in opening])


def _energy(
    prepared: Prepared, chunk: Chunk, bands: Bands, spectra: Array, maps: Array, owners: list[int]
) -> dict[int, Array]:
    core = slice(*(edge // bands.stride for edge in chunk.core_in_span))
    courses = bands.restored(spectra * bands.response(prepared.kernel), bands.stride)[:, core]
    products, energy = (courses @ courses.T).astype(np.float64) * bands.stride, {}
    for component in set(owners):
        own = maps * np.equal(owners, component)
        energy[component] = np.vecdot(own @ products, own)
    return energy

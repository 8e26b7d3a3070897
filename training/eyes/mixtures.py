"""Examples for the network: the sources that bsstool finds in mixtures of known parts."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, lfilter

import bsstool
from bsstool.cleaning.bands import Bands, PiecewiseBands
from bsstool.cleaning.eyes.finding import SlowSignal, covariance, find_topographies
from bsstool.cleaning.eyes.inputs import BAND, RATE, Inputs
from bsstool.cleaning.eyes.network import LAYOUT
from bsstool.cleaning.eyes.view import NAMES, PLACES, View
from bsstool.head.electrodes import position_of
from bsstool.head.interpolation import spline_weights
from bsstool.methods.problem import Problem, run_method
from bsstool.numerics.arrays import Array, spans
from bsstool.settings import Fitting
from training.eyes import findings
from training.eyes.donors import Donor
from training.eyes.eyes import Activity, activity, excerpt, recorded_blinks
from training.eyes.heads import HEADS
from training.eyes.waves import (
    SECONDS,
    T,
    between,
    burst_suppression,
    fast_discharges,
    noise,
    rhythm,
    seizure,
)

_MIRRORED = [1, 0, 3, 2, 6, 5, 4, 11, 10, 9, 8, 7, 16, 15, 14, 13, 12, 18, 17]
_CHAINS = "Fp1 F7 T7 P7 O1,Fp2 F8 T8 P8 O2,Fp1 F3 C3 P3 O1,Fp2 F4 C4 P4 O2,Fz Cz Pz"
_CAPS = (
    "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2",
    "Fp1 Fp2 F7 F8 C3 C4 T7 T8 O1 O2",
    "Fp1 Fp2 C3 C4 Cz T7 T8 O1 O2",
)
_CAPS_WITH_EOG = ("F3 F4 C3 C4 O1 O2", "F3 Fz F4 T7 C3 Cz C4 T8 P3 Pz P4", " ".join(NAMES[2:]))
# As in EEGLAB's sample, where Fpz is the only electrode on the forehead.
_ONE_FRONTAL = "Fpz F3 Fz F4 FC5 FC6 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_CAPS_WITHOUT_FOREHEAD = (
    " ".join(NAMES[2:]),
    "Fz FC3 FCz FC4 C5 C3 Cz C4 C6 CP3 CP4 P1 P2 POz",
    "F3 Fz F4 C3 Cz C4 P3 Pz P4",
    "F3 Fz F4 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2",
)
_UNLIKE_EYES = (*[seizure, rhythm, fast_discharges] * 2, burst_suppression)
# How much a waking background and a finding under the eyes count against subtracting:
_HARM = (0.1, 2.0)
_SUBTRACTED_BAND = (0.15, BAND[1])  # Hz; a gaze that is held has no power in the model's band
EXAMPLES_PER_MIXTURE = 5


class Example(NamedTuple):
    moving: Array
    fixed: Array
    truth: Array  # (2, frames), as `network.probabilities` gives them
    weight: Array  # (frames,): large moments count more


class Parts(NamedTuple):
    """Each is (19, samples)."""

    eyes: Array
    waking: Array
    findings: Array


@cache
def _cap(names: tuple[str, ...], has_positions: bool) -> tuple[Array, View]:
    """The wiring (channels, 19) of channels with these names, and their view."""

    def electrode(name: str) -> Array:
        if name in ("", *NAMES):
            return 1.0 * np.equal(NAMES, name)
        return spline_weights(PLACES, np.array([position_of(name)]), stiffness=3)[0]

    pairs = [name.partition("-") for name in names]
    wiring = np.array([electrode(plus) - electrode(minus) for plus, _, minus in pairs])
    given = names if has_positions else None
    return wiring, View(bsstool.read(wiring, sfreq=RATE, channel_names=given).channels)


def _draw_cap(rng: Generator, has_eog: bool) -> tuple[Array, View]:
    choice, names = rng.random(), list(NAMES)
    if has_eog and choice < 0.7:
        names = str(rng.choice([*_CAPS_WITH_EOG, _ONE_FRONTAL])).split()
    elif choice > 0.95:
        names = _ONE_FRONTAL.split()
    elif choice > 0.85:
        names = str(rng.choice(_CAPS_WITHOUT_FOREHEAD)).split()
    elif choice < 0.15:
        names = str(rng.choice(_CAPS)).split()
    elif choice < 0.3:
        del names[rng.integers(2)]  # Fp1 or Fp2 always stays
        lost = rng.choice(names, rng.integers(1, 9), replace=False)
        names = [name for name in NAMES if name not in lost]
    elif choice < 0.4:
        names = [f"{a}-{b}" for chain in _CHAINS.split(",") for a, b in pairwise(chain.split())]
    return _cap(tuple(names), not 0.4 <= choice < 0.45 or has_eog)


def _activity(rng: Generator, donors: list[Donor], is_vertical: bool) -> Activity:
    recorded = [donor.whole_blinks for donor in donors if len(donor.whole_blinks)]
    if is_vertical and recorded and rng.random() < 0.4:
        return recorded_blinks(rng, recorded[rng.integers(len(recorded))])
    sources = (donor.blinks if is_vertical else donor.saccades for donor in donors)
    return activity(rng, list(filter(None, sources)), is_vertical)


def _eyes(rng: Generator, donors: list[Donor]) -> list[Activity]:
    """Blinks, saccades, both or neither."""
    choice = rng.random()
    drawn = [_activity(rng, donors, is_vertical=True)] if choice < 0.62 else []
    return drawn + ([_activity(rng, donors, is_vertical=False)] if 0.15 < choice < 0.7 else [])


def _background(rng: Generator, donors: list[Donor], head: int) -> tuple[Array, Array]:
    """Waking EEG, and a real patient's EEG or zeros. Each data set is drawn equally often."""
    kind = rng.choice(sorted({donor.path.parent.name for donor in donors}))
    of_kind = [donor for donor in donors if donor.path.parent.name == kind]
    donor = of_kind[rng.integers(len(of_kind))]
    real = excerpt(rng, donor.background, between(rng, 0.7, 1.25)) * (rng.random() < 0.85)
    real = findings.turned(rng, real) if rng.random() < 0.5 else real
    made = findings.background(rng, head) * (between(rng, 0.15, 1) if real.any() else 1)
    made += noise(rng, 0.3, 25, len(NAMES), rng.uniform(0, 0.7)) * between(rng, 0.05, 0.4)
    return (made, real * between(rng, 0.7, 5)) if kind == "patients" else (made + real, 0 * real)


def _parts(rng: Generator, donors: list[Donor], eyes: list[Activity], decoy: Activity) -> Parts:
    """`decoy` is eye activity that is not added.

    Other things borrow its field or its time course.
    """
    head = int(rng.integers(len(HEADS)))
    waking, found = _background(rng, donors, head)
    choice, is_open = rng.uniform(0, 1.45 if eyes else 1.2), np.ones(len(T))  # the rest: no finding
    if choice < 0.27:
        pattern = findings.sleep if choice < 0.11 else findings.deep_sleep
        found += pattern(rng, head) if choice < 0.19 else findings.neonate(rng)
    elif choice < 0.38:
        found += findings.generalised(rng, head, decoy.field)
    elif choice < 0.93:
        found += sum(findings.focus(rng, head) for _ in range(rng.choice([1, 1, 1, 2])))
    elif choice < 1.05:  # this one has the eyes' own topography, so no fit can part the two
        time_course = _UNLIKE_EYES[rng.integers(len(_UNLIKE_EYES))](rng)
        found += np.outer([*eyes, decoy][0].field, time_course * between(rng, 4, 25))
    if eyes and found.any() and rng.random() < (0.6 if choice < 0.27 else 0.2):
        # The eyes are open until sleep comes, or until the finding begins.
        is_open = np.clip(rng.uniform(0.2, 0.6) * SECONDS - T, 0, 1)
        found *= 1 - is_open
    if rng.random() < 0.14:
        found += findings.shaking(rng, decoy.events)
    if rng.random() < 0.2:
        waking = waking + findings.restlessness(rng)
    waking += sum(np.outer(eye.field, eye.noise * is_open) for eye in eyes)
    moving = sum((np.outer(eye.field, eye.events) + eye.further for eye in eyes), 0 * waking)
    return Parts(moving * is_open, waking, found)


def _with_eog(rng: Generator, parts: Parts) -> Array:
    """(parts, 19 + 2, samples). Beside the eyes, the eyes are larger and the brain is smaller."""
    leads = np.zeros((2, 2, len(NAMES)))  # for the eyes and the brain, of two channels
    is_sided = rng.random() < 0.5
    for row in range(2):
        vertical = between(rng, 0.1, 1.5) * rng.choice([1, -1]) if row else between(rng, 0.3, 2)
        sideways = rng.uniform(0.5, 1.2) * (row - 0.5) * 2 * (is_sided or row)
        leads[0, row, :4] = vertical / 2, vertical / 2, sideways, -sideways
        leads[1, row, [row, row + 2]] = rng.uniform(0.1, 0.5, 2)
    leads[..., [7, 11, 12, 16]] -= leads.sum(axis=2, keepdims=True) / 4  # against the mastoids
    return np.array([np.vstack([part, leads[min(i, 1)] @ part]) for i, part in enumerate(parts)])


def _recorded(rng: Generator, parts: Array) -> Array:
    """Through an amplifier with its own gains and high-pass.

    Returns (2, parts, rows, samples): within the model's band, and within the subtracted one.
    """
    if rng.random() < 0.5:
        parts[:, : len(NAMES)] = parts[:, _MIRRORED]
    parts = parts * rng.normal(1, 0.04, (parts.shape[1], 1)) * rng.choice([-1, 1])
    if rng.random() < 0.5:
        parts = lfilter(
            *butter(rng.integers(1, 3), between(rng, 0.15, 1.2), "high", fs=RATE), parts
        )
    flat = parts.reshape(-1, len(T)).astype(np.float32)
    bands = _as_epochs(rng, flat) if rng.random() < 0.2 else Bands(flat, RATE)
    return np.array([bands.signal(*band).reshape(parts.shape) for band in (BAND, _SUBTRACTED_BAND)])


def _as_epochs(rng: Generator, signal: Array) -> Bands:
    """Cut into short epochs that follow each other, overlap, or leave time out between them."""
    length = round(between(rng, 0.8, 3.5) * RATE)
    pieces = spans(0, len(T), length)
    steps = length * (1 if rng.random() < 0.4 else rng.uniform(0.6, 2.2, len(pieces)))
    firsts = np.cumsum(np.broadcast_to(steps, len(pieces))).astype(int) % (len(T) - length)
    samples = (firsts[:, None] + np.arange(length)).ravel()[: len(T)]
    return PiecewiseBands(signal[:, samples], RATE, pieces)


def _in_frames(power: Array) -> Array:
    return gaussian_filter1d(power, 0.11 * RATE)[..., LAYOUT.hop // 2 :: LAYOUT.hop]


class _Teacher:
    """Stands in for the network while the sources are sought, and keeps each as an example.

    It errs on purpose, so that the examples also hold topographies that a finding has drawn off.
    """

    def __init__(self, rng: Generator, parts: Array) -> None:
        self._parts = parts
        self.examples: list[Example] = []
        self._strictness = between(rng, 0.4, 3)
        self._credulity = min(1, between(rng, 0.1, 1.5)) * (rng.random() < 0.55)

    def __call__(self, inputs: Inputs, weights: Array) -> Array:
        narrow, wide = _in_frames((weights.astype(np.float32) @ self._parts) ** 2) + 1e-20
        ocular = np.maximum(narrow[0], wide[0] / 2)
        truth = np.array([narrow[0] / narrow.sum(0), ocular / (ocular + _HARM @ narrow[1:])])
        # Large moments count more, and so do those that stand out in a small source.
        # A finding counts twice.
        sizes = np.sqrt(_in_frames(np.array([inputs.size, np.sinh(inputs.moving[1])]) ** 2))
        weight = np.minimum(0.25 + sizes.max(axis=0) / 2, 5) * (1 + narrow[2] / narrow.sum(0))
        moving = inputs.moving.astype(np.float16)
        self.examples.append(Example(moving, inputs.fixed, truth.astype("f"), weight.astype("f")))
        return np.repeat(np.maximum(truth**self._strictness, self._credulity), LAYOUT.hop, axis=1)


def _component(rng: Generator, slow: SlowSignal, n_eeg: int) -> tuple[Array, Array]:
    """The filter (1, rows) and topography (rows, 1) of one of Picard's large components."""
    eeg = slow.signal[:n_eeg]
    problem = Problem.of(eeg.astype(np.float64), seed=int(rng.integers(1 << 30)))
    fit = run_method("picard", problem, Fitting(tol=1e-2, max_iter=15))
    at_places = np.abs(slow.view.matrix @ fit.mixing) * (fit.unmixing @ eeg).std(axis=1)
    order = np.argsort(-at_places[:4].max(axis=0) - 0.4 * at_places.max(axis=0))
    chosen = fit.unmixing[[rng.choice(order[: rng.choice([2, 6])])]]
    filters = np.pad(chosen, ((0, 0), (0, len(slow.signal) - n_eeg)))
    return filters, slow.regression(filters @ slow.signal, np.ones(1))


def examples(donors: list[Donor], seed: tuple[int, ...]) -> list[Example]:
    """`EXAMPLES_PER_MIXTURE` sources of one mixture."""
    rng = np.random.default_rng(seed)
    eyes, decoy = _eyes(rng, donors), _activity(rng, donors, is_vertical=rng.random() < 0.7)
    parts = _recorded(rng, _with_eog(rng, _parts(rng, donors, eyes, decoy)))
    has_eog = rng.random() < 0.15
    wiring, view = _draw_cap(rng, has_eog)
    in_eog = parts[:, :, len(NAMES) :][:, :, : 2 * has_eog]
    parts = np.concatenate([wiring.astype("f") @ parts[:, :, : len(NAMES)], in_eog], axis=2)
    teacher = _Teacher(rng, parts)
    slow = SlowSignal(view, parts[0].sum(axis=0), teacher)
    count = find_topographies(slow)[0].shape[1]
    first, *later = (teacher.examples[a:b] for a, b in spans(0, len(teacher.examples), count))
    chosen = [first[rng.integers(count)], *later[rng.integers(len(later))]]
    # Eyes that were learnt elsewhere are sought here too, whatever lies along their topographies:
    # as when a finding comes later in the file than the blinks.
    for _ in range(EXAMPLES_PER_MIXTURE - len(chosen)):
        if rng.random() < 0.2:
            slow.judged(*_component(rng, slow, len(wiring)))
        else:
            field = (eyes[rng.integers(len(eyes))] if eyes and rng.random() < 0.6 else decoy).field
            beside = np.full(2 * has_eog, between(rng, 0.5, 2))
            topography = np.append(wiring @ field, beside)[:, None]
            rest = parts[0, 1] + between(rng, 0.03, 1) * parts[0, 2] + 0.05 * parts[0, 0]
            slow.judged(slow.beamformer(covariance(rest, np.ones(len(T))), topography), topography)
        chosen.append(teacher.examples[-1])
    return chosen

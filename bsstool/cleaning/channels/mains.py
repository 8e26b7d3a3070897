"""Mains line noise: each channel's line and harmonics, followed as their size and phase drift.

1. A recording has one mains frequency: that of the strongest lines in excerpts from all over it.
2. A line is present if it stands four times above its flanks for most of the time, or is named.
3. Its complex amplitude is measured in short frames.
4. That is smoothed by local linear regression, which holds to the first and last sample. Each
   channel gets the smoothing that best predicts frames that it has not seen, so no more of the
   neighbouring frequencies is taken than the drift demands.
5. What a line gains from just before the events to after them is a response, and is kept.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from bsstool.cleaning.bands import MAINS
from bsstool.cleaning.chunk_signal import ChunkSignal
from bsstool.cleaning.stage import Change, Cleaned, Detections, Needs, Stage
from bsstool.numerics.arrays import Array, median, ramp, windows
from bsstool.numerics.local_regression import local_lines
from bsstool.prepare.events import Events
from bsstool.prepare.filters import bridged
from bsstool.prepare.responses import Response
from bsstool.prepare.selection import spread
from bsstool.recording.single import read_single
from bsstool.runtime.issues import Note
from bsstool.settings import Settings

_HARMONICS = 8
_HOP_SECONDS = 0.2  # half a frame
_SMOOTHING_SECONDS = (0.25, 0.6, 1.5, 4.0, 10.0)  # SDs of the Gaussian windows to choose from
_GRID_TOLERANCE = 0.4  # Hz; public grids stay within 0.2
_MOST_OFFSET = 1.2  # Hz, that a harmonic lies from where it should
_FLANKS = (0.9, 2.0)  # Hz from the line, where the noise is measured
_LEAST_PROMINENCE = 4.0  # the line's power density over that of its flanks
_LEAST_SHARE = 2e-3  # of a typical channel's power; a weaker line is not worth a changed file
_HARMONIC_SHARE, _OVERWHELMING_SHARE = 1e-4, 0.9  # likewise
_LOWEST_ALIAS = 15.0  # Hz
_SPECTRUM_FRAMES = 20  # 4 s, which resolves 0.25 Hz
LEAST_SECONDS = 1.0
_EXCERPTS, _EXCERPT_SECONDS = 6, 12  # in which the recording's mains frequency is sought
_BASELINE_SECONDS = 0.05  # before an event, where a line is the mains alone
_LEAST_RESPONSE = 3.0  # standard errors, from which a line's rise after the events is kept


class Lines(NamedTuple):
    fundamental: float  # Hz, nominal
    frequencies: list[float]  # of those among it and its harmonics that are present
    power: float = 0.0  # µV², of them all


def mains_lines(fundamental: float, sfreq: float) -> Array:
    """The line and its harmonics in Hz, as far as the rate holds them."""
    return np.arange(fundamental, min(sfreq / 2 - 2, (_HARMONICS + 0.5) * fundamental), fundamental)


@dataclass(frozen=True)
class LineNoise(Stage):
    lines: tuple[float, ...] = ()  # Hz; by default 50 or 60, as found
    grids: tuple[float, ...] = MAINS  # Hz, which the recording's mains frequency may be

    kind = "mains"
    sentence = (
        "Line noise at {what} and its harmonics was fitted by drifting sinusoids and subtracted"
    )
    needs = Needs(seconds=LEAST_SECONDS)

    @classmethod
    def configured(cls, settings: Settings) -> Self:
        return cls(settings.cleaning.mains)

    def for_recording(self, cleaned: Cleaned) -> Self:
        """The frequency that the file states wins, if it has any hum at that one."""
        sfreq, powers = cleaned.original.sfreq, Counter[float]()
        stated = cleaned.visible.setup.mains
        spans = spread(cleaned.original.span, _EXCERPTS, round(_EXCERPT_SECONDS * sfreq))
        for span in () if self.lines else spans:
            signal = bridged(read_single(cleaned.visible, cleaned.picks, span)[0])
            found = find_lines(signal, sfreq, [stated]) if stated else None
            if found := found or find_lines(signal, sfreq, MAINS):
                powers[found.fundamental] += found.power  # type: ignore[assignment]
        grid = stated if stated in powers or not powers else powers.most_common(1)[0][0]
        return replace(self, grids=(grid,) if powers and grid else MAINS)

    def apply(self, chunk: ChunkSignal) -> Change:
        line_noise, detections = np.zeros(chunk.signal.shape, np.float32), Detections()
        for named, (start, stop) in product(self.lines or [None], chunk.pieces):
            signal, alive = chunk.signal[:, start:stop], chunk.alive[start:stop]
            if named:
                signal = signal - line_noise[:, start:stop]
                found = _named_lines(signal, chunk.sfreq, named)
            else:
                found = find_lines(signal, chunk.sfreq, self.grids)
                detections.messages.update(_about_stated(chunk.recording.setup.mains, found))
            if found:
                hum = find_line_noise(signal, alive, chunk.sfreq, found.frequencies)
                events = chunk.events.shifted(-start)
                response = _following(signal - hum, events, chunk.sfreq, found.frequencies)
                if response is not None:
                    hum = find_line_noise(signal - response, alive, chunk.sfreq, found.frequencies)
                line_noise[:, start:stop] += hum
                phrase = f"{', '.join(f'{line:g}' for line in self.lines or found[:1])} Hz mains"
                detections.count(self.kind, phrase, chunk.in_core([(start, stop)]) / chunk.sfreq)
        return Change(line_noise if detections.removed else None, detections)


def _about_stated(stated: float | None, found: Lines | None) -> list[Note]:
    if not (found and stated) or found.fundamental == stated:
        return []
    text = f"The file says that the mains is at {stated:g} Hz, but the hum is at "
    return [Note(f"{text}{found.fundamental:g} Hz. That one is removed.", "mains")]


def _following(rest: Array, events: Events, sfreq: float, lines: list[float]) -> Array | None:
    """(channels, samples): what sets in at the `lines` after the events, if anything does.

    The mains goes on through an event unchanged, even where the stimuli keep step with it. So the
    response is a line's amplitude after the events, less that just before them.
    """
    before = round(_BASELINE_SECONDS * sfreq)
    interval = np.quantile(np.diff(events.onsets), 0.1) if len(events.onsets) > 1 else 0
    after = int(min(events.window[1], interval - before))
    onsets = events.onsets[(events.onsets >= before) & (events.onsets + after <= rest.shape[1])]
    if len(onsets) < 10 or after < before:
        return None
    waves = np.exp(2j * np.pi * np.outer(np.arange(-before, after), lines) / sfreq)
    tapers = [np.hanning(length + 2)[1:-1] for length in (before, after)]
    contrast = np.concatenate([-tapers[0] / tapers[0].sum(), tapers[1] / tapers[1].sum()])
    probes = 2 * contrast[:, None] * waves.conj()
    probes = (probes - probes.mean(axis=0)).astype(np.complex64).view(np.float32)
    rises = np.array([rest[:, at - before : at + after] @ probes for at in onsets.tolist()])
    rises = rises.astype(np.float32).view(np.complex64)  # (events, channels, lines)
    mean, error = rises.mean(axis=0), rises.var(axis=0) / len(onsets)
    # One clear channel shows that there is a response. The others then need less proof.
    clearest = (np.abs(mean) ** 2 / (error + 1e-30)).max(axis=0)
    weights = ramp(clearest, _LEAST_RESPONSE**2, 2 * _LEAST_RESPONSE**2)
    if not weights.any():
        return None
    mean *= weights * np.maximum(0, 1 - error / (np.abs(mean) ** 2 + 1e-30))
    return Response((mean @ waves[before:].T).real.astype("f"), 0).at(events, rest.shape[1])


def _named_lines(signal: Array, sfreq: float, named: float) -> Lines | None:
    """The named line needs no proof, since another may stand right beside it. Its harmonics do."""
    if signal.shape[1] < LEAST_SECONDS * sfreq or not len(mains_lines(named, sfreq)):
        return None
    found = find_lines(signal, sfreq, [named])
    return Lines(named, sorted({named, *(found.frequencies if found else ())}))


def find_lines(signal: Array, sfreq: float, fundamentals: Sequence[float]) -> Lines | None:
    """The mains lines of `signal` (channels, samples), if it has any."""
    hop = round(_HOP_SECONDS * sfreq)
    if signal.shape[1] < LEAST_SECONDS * sfreq:
        return None
    seconds = windows(signal[:, :: max(1, hop // 8)], round(sfreq / max(1, hop // 8)))
    seconds = seconds[:, :: 1 + seconds.shape[1] // 40]
    typical = np.median(seconds.var(axis=2)) if seconds.size else np.median(signal.var(axis=1))

    def powers_at(lines: Array) -> Array:
        return np.array(
            [
                _line_power(amplitude, hop / sfreq)
                for amplitude in _amplitudes(signal, lines, sfreq, hop)
            ]
        )

    candidates = {fundamental: mains_lines(fundamental, sfreq) for fundamental in fundamentals}
    candidates = {key: lines for key, lines in candidates.items() if len(lines)}
    if not candidates:
        return None
    every = iter(powers_at(np.concatenate(list(candidates.values()))))
    powers = {key: np.fromiter(every, float, len(lines)) for key, lines in candidates.items()}
    fundamental = max(powers, key=lambda item: powers[item].sum())
    if powers[fundamental].sum() <= _LEAST_SHARE * typical:
        return None
    lines, found = candidates[fundamental], powers[fundamental]
    total = float(found.sum())
    if found[0] < _OVERWHELMING_SHARE * typical:
        return Lines(fundamental, lines[found > _HARMONIC_SHARE * typical].tolist(), total)
    # So strong a hum is distorted, and its harmonics get past the recorder's anti-alias filter.
    folded = np.abs((fundamental * np.arange(1, _HARMONICS + 1) + sfreq / 2) % sfreq - sfreq / 2)
    lines = np.unique(folded[(folded > _LOWEST_ALIAS) & (folded < sfreq / 2 - 2)].round(6))
    lines = lines[np.diff(lines, prepend=0) > 4]
    present = lines[powers_at(lines) > 0].tolist() if np.isin(fundamental, lines) else [fundamental]
    return Lines(fundamental, present, total)


def find_line_noise(signal: Array, alive: Array, sfreq: float, lines: list[float]) -> Array:
    """The line noise (channels, samples) at these lines.

    `alive` is false where all channels are flat.
    """
    hop, n_samples = round(_HOP_SECONDS * sfreq), signal.shape[1]
    weights = _frame_weights(signal, alive, hop)
    # Amplitudes at the edges of the hops. The first and the last two lie beyond any frame's centre.
    knots = np.array(
        [_followed(amplitude, weights) for amplitude in _amplitudes(signal, lines, sfreq, hop)]
    )
    turns = 2 * np.pi * np.array(lines)[:, None] / sfreq
    onsets = np.exp(1j * turns * hop * np.arange(knots.shape[2] - 1))[:, None].astype(np.complex64)
    ends = np.concatenate([knots[..., :-1] * onsets, knots[..., 1:] * onsets])
    rising, waves = np.arange(hop) / hop, np.exp(1j * turns * np.arange(hop))
    shapes = np.vstack([waves * (1 - rising), waves * rising])
    factors = np.concatenate([ends.real, ends.imag]).transpose(1, 2, 0)
    line_noise = factors @ np.vstack([shapes.real, -shapes.imag]).astype(np.float32)
    return line_noise.reshape(len(signal), -1)[:, :n_samples]


def _amplitudes(signal: Array, lines: Array | list[float], sfreq: float, hop: int) -> Array:
    """(lines, channels, frames): complex amplitudes in Hann frames of two hops."""
    turns = 2 * np.pi * np.asarray(lines) / sfreq
    window = np.hanning(2 * hop + 1)[:-1, None]
    waves = np.exp(-1j * np.outer(np.arange(2 * hop), turns))
    probes = window * (waves - (window * waves).sum(axis=0) / hop) * (2 / hop)  # blind to offsets
    halves = np.hstack([probes[:hop], probes[hop:]]).astype(np.complex64)
    sums = (windows(signal, hop) @ halves.view(np.float32)).view(np.complex64)
    sums = sums.transpose(2, 0, 1)
    frames = np.add(sums[: len(turns), :, :-1], sums[len(turns) :, :, 1:], order="C")
    frames *= np.exp(-1j * turns[:, None, None] * hop * np.arange(frames.shape[2])).astype(
        np.complex64
    )
    return frames


def _line_power(amplitudes: Array, hop_seconds: float) -> float:
    """The line's power in µV² in the channel where it is strongest; 0 if it is no line.

    Medians over time, since the mains is always there and a seizure only passes through.
    """
    length = min(_SPECTRUM_FRAMES, amplitudes.shape[1])
    window = np.hanning(length + 2)[1:-1]
    probes = np.fft.fft(np.diag(window / window.sum()), 32).astype(np.complex64)
    spectra = np.abs(probes.T @ windows(amplitudes, length).mT) ** 2
    offsets = np.abs(np.fft.fftfreq(32, hop_seconds))
    # The frames themselves weaken the flanks, which would make any noise look like a line.
    in_bins = 2 * hop_seconds * offsets
    response = (np.sinc(in_bins) + (np.sinc(in_bins - 1) + np.sinc(in_bins + 1)) / 2) ** 2
    usual = median(spectra) / response
    line = usual[:, offsets <= _GRID_TOLERANCE].max(axis=1)
    noise = usual[:, (offsets >= _FLANKS[0]) & (offsets <= _FLANKS[1])].mean(axis=1)
    by_chance = 1 + 8 / spectra.shape[2]
    return float(np.max(line * (line > _LEAST_PROMINENCE * by_chance * noise))) / 2


def _frame_weights(signal: Array, alive: Array, hop: int) -> Array:
    """(frames,): low where muscle or a step adds broadband noise, and 0 where it is flat."""
    steps = np.diff(windows(signal[:: max(1, len(signal) // 16)], hop), axis=2)
    power = np.vecdot(steps, steps)
    power = power[:, 1:] + power[:, :-1]
    # A channel that is mostly flat must not count as loud for the rest of the time.
    usual = median(power)
    relative = (power / np.maximum(usual, 0.1 * np.quantile(usual, 0.75) + 1e-20)[:, None]).mean(
        axis=0
    )
    is_whole = windows(alive, hop).min(axis=1)
    return (is_whole[1:] & is_whole[:-1]) / np.maximum(relative, 1.5)


def _followed(amplitudes: Array, weights: Array) -> Array:
    """(channels, frames + 3): the smoothed amplitudes, from a hop before the first frame on."""
    amplitudes, weights = np.pad(amplitudes, ((0, 0), (1, 2))), np.pad(weights, (1, 2))
    # The grid's own frequency wanders alike in all channels, and is taken out first.
    turning = _common_phase(amplitudes, weights).astype(np.complex64)
    steady = amplitudes * turning.conj()
    best = np.zeros_like(steady)
    least = np.abs(steady) ** 2 @ weights  # the error of subtracting nothing
    rows, last = np.arange(len(steady)), np.full(len(steady), np.inf)
    for seconds in _SMOOTHING_SECONDS[::-1]:
        fitted, unseen = local_lines(steady[rows], weights, seconds / _HOP_SECONDS)
        error = np.abs(steady[rows] - unseen) ** 2 @ weights
        is_better = error < 0.98 * least[rows]
        best[rows[is_better]], least[rows[is_better]] = fitted[is_better], error[is_better]
        # Once less smoothing predicts worse, still less is only noisier.
        rows, last = rows[error < last], error[error < last]
        if not len(rows):
            break
    return best * turning


def _common_phase(amplitudes: Array, weights: Array) -> Array:
    """(frames,), of size 1: the smooth phase of what the channels have in common."""
    noise = np.sqrt(np.abs(np.diff(amplitudes)) ** 2 @ weights[1:] + 1e-20).astype(np.float32)
    scaled = amplitudes / noise[:, None]
    axis = np.linalg.eigh((scaled * weights.astype(np.float32)) @ scaled.conj().T)[1][:, -1]
    common = axis.conj() @ scaled
    # Its steady turning is the highest peak nearby. A mean would be drawn to a second line.
    offsets = np.fft.fftfreq(8 * len(common), _HOP_SECONDS)
    spectrum = np.abs(np.fft.fft(common * weights, len(offsets)))
    step = (
        2 * np.pi * _HOP_SECONDS * offsets[(spectrum * (np.abs(offsets) < _MOST_OFFSET)).argmax()]
    )
    steady = np.exp(1j * step * np.arange(len(common)))
    # In epochs that were joined without a mark, the phase jumps, and must be followed closely.
    fits = [local_lines((common / steady)[None], weights, s / _HOP_SECONDS) for s in (1.5, 0.25)]
    smooth, close = (np.abs(common / steady - unseen[0]) ** 2 @ weights for _, unseen in fits)
    has_jumps = 0.8 * smooth > close > 0.05 * np.abs(common) ** 2 @ weights
    return steady * np.exp(1j * np.angle(common / steady if has_jumps else fits[0][0][0]))

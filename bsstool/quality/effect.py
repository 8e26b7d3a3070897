"""What a cleaning changed, on the fitted sample and in the fitted band.

The recording is read at the sample's moments, before and after. It is a concern if the power grew,
or if much went from the band in which artifacts have least.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bsstool.cleaning.correction import Correction
from bsstool.decomposition.fitting import Decomposition
from bsstool.numerics.arrays import Array, has_nan, robust_sd, windows
from bsstool.numerics.spectra import welch
from bsstool.prepare.filters import convolve_valid
from bsstool.prepare.sample import Sample
from bsstool.prepare.signal import Prepared
from bsstool.recording.names import spoken
from bsstool.recording.recording import Recording
from bsstool.runtime.issues import Concern, for_each_span
from bsstool.runtime.threads import thread_map

BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
_MEASURED_VALUES = 1 << 22  # four minutes of 64 channels at 256 Hz
_BRAIN_BAND = (7.0, 13.0)  # Hz, where eyes, muscle and mains have little power
_MUCH_LOST, _MOST_LOST = 0.5, 0.8  # of that band's power in the median channel
_MOST_GROWTH = 1.2  # of the power; taking an artifact out cannot raise it


@dataclass
class Effect:
    prepared: Prepared
    sample: Sample
    # (channels, samples) in µV: the fit's inputs, and then those left out of it as faulty.
    before: Array
    after: Array  # the same array if nothing was changed

    @classmethod
    def of(
        cls,
        original: Recording,
        cleaned: Recording,
        prepared: Prepared,
        picks: list[int],
        of: Sample,
    ) -> "Effect":
        """`prepared` is what was fitted on, and `picks` are all channels that were cleaned."""
        picks = prepared.inputs + [pick for pick in picks if pick not in prepared.inputs]
        sample = of.shortened(_MEASURED_VALUES // len(picks))
        if cleaned is original:
            return cls(prepared, sample, sample.data, sample.data)
        before, after = (_on_sample(item, picks, prepared, sample) for item in (original, cleaned))
        return cls(prepared, sample, before, after)

    @cached_property
    def spectra(self) -> tuple[Array, Array]:
        """Frequencies in Hz, and (before and after, inputs, frequencies) in µV²/Hz."""
        count, pieces, sfreq = len(self.prepared.inputs), self.sample.pieces, self.prepared.sfreq
        signals = [self.before] if self.after is self.before else [self.before, self.after]
        found = thread_map(lambda signal: welch(signal[:count], pieces, sfreq), signals)
        return found[0][0], np.array([found[0][1], found[-1][1]])

    @property
    def typical_sd(self) -> float:
        """The SD of the median channel after the cleaning, in µV."""
        return float(np.median(robust_sd(self.after[:, :: 1 + self.after.shape[1] // 2000])))

    def concerns(self, kinds: Collection[str]) -> list[Concern]:
        """Whether too much was taken from an EEG, of which these `kinds` were corrected."""
        if self.prepared.kind != "eeg":
            return []
        return self._power_added() + self._much_removed(kinds)

    @property
    def band_power(self) -> Array:
        """(bands, before and after): the mean channel's power in µV²; NaN beyond the rate."""
        frequencies, spectra = self.spectra
        masks = [(frequencies >= low) & (frequencies < high) for low, high in BANDS.values()]
        power = np.array(masks) @ spectra.mean(axis=1).T * frequencies[1]
        return np.where([[high <= frequencies[-1]] for _, high in BANDS.values()], power, np.nan)

    def _names(self, rows: Array) -> list[str]:
        channels, inputs = self.prepared.recording.channels, self.prepared.inputs
        return [channels[inputs[row]].name for row in rows]

    def _power_added(self) -> list[Concern]:
        before, after = (np.vecdot(item, item) for item in (self.before, self.after))
        gains = (after - before)[: len(self.prepared.inputs)] / (np.median(before) + 1e-30)
        if after.sum() < _MOST_GROWTH * before.sum():
            return []
        names = self._names(np.argsort(-gains)[:2])
        text = (
            f"The cleaning made the signal larger, most in {spoken(names)}. Do not use the "
            "cleaned file; use the original."
        )
        return [Concern(text, "harm", names, is_grave=True)]

    def _much_removed(self, kinds: Collection[str]) -> list[Concern]:
        """Judged on the average reference, and by medians over time.

        Blinks have power in that band too. They are brief, and so leave its median as it is.
        """
        (low, high), count = _BRAIN_BAND, len(self.prepared.inputs)
        length = round(self.prepared.sfreq / 2)
        is_inside = (
            np.abs(np.fft.rfftfreq(length, 1 / self.prepared.sfreq) - (low + high) / 2) <= 2.5
        )
        waves = np.fft.rfft(np.diag(np.hanning(length)))[:, is_inside]
        probes = np.hstack([waves.real, waves.imag]).astype(np.float32)
        if self.after is self.before or self.before.shape[1] < 4 * length:
            return []
        parts = np.array(
            [windows(item[:count], length) @ probes for item in (self.before, self.after)]
        )
        if count > 3 and not any(channel.minus for channel in self.prepared.channels):
            parts -= parts.mean(axis=1, keepdims=True)
        before, after = np.vecdot(parts, parts) + 1e-30
        lost = 1 - np.median(after / before, axis=1)
        if (usual := float(np.median(lost))) < _MUCH_LOST:
            return []
        cause = " The heartbeat was subtracted, and may be the cause." * ("cardiac" in kinds)
        names = self._names(np.argsort(-lost)[:2])
        text = (
            f"The cleaning took {usual:.0%} of the power at {low:g}–{high:g} Hz in a typical "
            f"channel, and most in {spoken(names)}.{cause} That "
            "band is mostly the brain's: compare with the original."
        )
        worst = self.sample.positions[length * np.median(before - after, axis=0).argmax()]
        spans = self.prepared.times_of([(worst, worst + length)])
        return [
            Concern(
                text,
                "harm",
                names,
                spans,
                for_each_span("--restore-span", spans),
                usual > _MOST_LOST,
            )
        ]


def _on_sample(recording: Recording, picks: list[int], prepared: Prepared, sample: Sample) -> Array:
    """(picks, samples): a recording at the sample's moments, filtered as the sample is."""
    own = replace(prepared, recording=recording, inputs=picks)
    blocks = [block for recorded in sample.recorded_pieces for block in own.blocks(recorded)]
    signal = np.hstack(thread_map(lambda block: own.centred(block, np.zeros(len(picks))), blocks))
    if has_nan(signal):
        signal = np.nan_to_num(signal)
    signal -= signal.mean(axis=1, keepdims=True)
    return signal


def variance_removed(fit: Decomposition, removed: Array) -> Callable[[Sequence[Correction]], Array]:
    """A function that gives the share of each input's variance that went with each component.

    It is given what was subtracted after the fit, and returns (components, inputs). It keeps none
    of the fit's signals.
    """
    inputs, kernel, pieces = fit.prepared.inputs, fit.prepared.kernel, fit.sample.recorded_pieces
    unmixing, count = fit.input_unmixing[removed].astype(np.float32), fit.sample.data.shape[1]
    per_power = fit.input_mixing.T**2 / np.maximum(np.diag(fit.input_covariance), 1e-30) / count

    def shares(corrections: Sequence[Correction]) -> Array:
        power = np.zeros(len(removed))
        for piece in pieces if corrections and len(unmixing) else ():
            subtracted = unmixing @ np.sum([c.read(inputs, piece) for c in corrections], axis=0)
            padded = np.pad(subtracted, ((0, 0), (len(kernel) // 2,) * 2), "edge")
            power[removed] += (convolve_valid(padded, kernel) ** 2).sum(axis=1)
        return power[:, None] * per_power

    return shares

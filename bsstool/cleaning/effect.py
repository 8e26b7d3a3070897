"""What a cleaning changed and what it left, on the fitted sample and in the fitted band."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bsstool.cleaning.before_fit import Mended
from bsstool.cleaning.mending.mains import MAINS, mains_lines
from bsstool.numerics.arrays import Array, robust_sd, window_power
from bsstool.numerics.spectra import welch
from bsstool.prepare.sample import Sample
from bsstool.prepare.signal import Prepared
from bsstool.recording.recording import Recording
from bsstool.runtime.journal import Concern
from bsstool.runtime.plaintext import listing
from bsstool.runtime.threads import thread_map

_MEASURED_VALUES = 1 << 22  # four minutes of 64 channels at 256 Hz
_BRAIN_BAND = (7.0, 13.0)  # Hz, where eyes, muscle and mains have little power
_MUCH_LOST, _MOST_LOST = 0.5, 0.8  # of that band's power in the median channel
_MOST_GROWTH = 1.2  # of the power; taking an artifact out cannot raise it
_WINDOW_SECONDS = 0.25
_LARGE_ARTIFACT = 10.0  # a window's removed power, over the usual power that is left
_MUCH_LEFT = 0.25  # of such an artifact's power, beyond the usual; that is half its amplitude
_LEAST_WINDOWS = 3
_LEAST_TO_AVERAGE = 8  # channels
_HUM_SHARE = 0.25  # of the median channel's power
_MUSCLE_RATIO = 1.0  # power density at 25–45 Hz over that at 4–15 Hz; the brain has under 0.3
_MUSCLE_SIZE = 2.0  # a channel's power over the median channel's


@dataclass
class Effect:
    prepared: Prepared
    sample: Sample
    # (channels, samples) in µV: the fit's inputs, and then those left out of it as faulty.
    before: Array
    after: Array  # the same array if nothing was changed

    @classmethod
    def of(cls, original: Recording, cleaned: Recording, mended: Mended, of: Sample) -> "Effect":
        prepared = mended.prepared
        picks = prepared.inputs + [pick for pick in mended.picks if pick not in prepared.inputs]
        sample = of.shortened(_MEASURED_VALUES // len(picks))
        if cleaned is original:
            return cls(prepared, sample, sample.data, sample.data)
        before, after = (_on_sample(own, picks, prepared, sample) for own in (original, cleaned))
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
        """Of the median channel after the cleaning, in µV."""
        return float(np.median(robust_sd(self.after[:, :: 1 + self.after.shape[1] // 2000])))

    def concerns(self) -> list[Concern]:
        """Too much taken, or artifact left. An ECG's bands and events mean other things."""
        if self.prepared.kind != "eeg":
            return self._hum_left()
        left = self._events_left() + self._hum_left() + self._muscle_left()
        return self._power_added() + self._much_removed() + left

    def _names(self, rows: Array) -> str:
        channels, inputs = self.prepared.recording.channels, self.prepared.inputs
        return listing((channels[inputs[row]].name for row in rows), 4)

    def _power_added(self) -> list[Concern]:
        before, after = (np.vecdot(own, own) for own in (self.before, self.after))
        gains = (after - before)[: len(self.prepared.inputs)] / (np.median(before) + 1e-30)
        if after.sum() < _MOST_GROWTH * before.sum():
            return []
        names = self._names(np.argsort(-gains)[:2])
        text = f"The cleaning made the signal larger, most in {names}. Use the original."
        return [Concern(text, is_grave=True)]

    def _much_removed(self) -> list[Concern]:
        frequencies, spectra = self.spectra
        low, high = _BRAIN_BAND
        before, after = spectra[..., (frequencies >= low) & (frequencies <= high)].sum(axis=2)
        lost = (before - after) / (before + 1e-30)
        if (usual := float(np.median(lost))) < _MUCH_LOST:
            return []
        text = (
            f"The cleaning took {usual:.0%} of the power at {low:g}–{high:g} Hz in a typical "
            f"channel, and most in {self._names(np.argsort(-lost)[:2])}. That band is mostly "
            "the brain's: compare with the original."
        )
        return [Concern(text, is_grave=usual > _MOST_LOST)]

    def _events_left(self) -> list[Concern]:
        """Large artifacts that were only made smaller."""
        count = len(self.prepared.inputs)
        length = max(1, round(_WINDOW_SECONDS * self.prepared.sfreq))
        if self.after is self.before or self.after.shape[1] < length:
            return []
        after = self.after[:count]
        removed = window_power(self.before[:count] - after, length)
        # What all channels share comes from the reference electrode.
        left = window_power(after - after.mean(axis=0) * (count >= _LEAST_TO_AVERAGE), length)
        usual = np.median(left, axis=1, keepdims=True)
        is_large = removed > _LARGE_ARTIFACT * usual
        excess = (left - usual) * is_large
        shares = excess.sum(axis=1) / ((removed * is_large).sum(axis=1) + 1e-30)
        shares *= is_large.sum(axis=1) >= _LEAST_WINDOWS
        if shares[row := int(shares.argmax())] < _MUCH_LEFT:
            return []
        onset = self.prepared.time_of(self.sample.positions[excess[row].argmax() * length])
        text = (
            f"Where artifacts were removed from {self._names(np.array([row]))}, large waves are "
            f"left, most at {onset:.1f} s. Look whether they are artifact or a finding."
        )
        return [Concern(text, onset)]

    def _hum_left(self) -> list[Concern]:
        frequencies, (_, power) = self.spectra
        usual = np.median(power.sum(axis=1)) + 1e-30
        for mains in MAINS:
            offsets = np.abs(frequencies[:, None] - mains_lines(mains, self.prepared.sfreq))
            distances = offsets.min(axis=1, initial=np.inf)
            line, flanks = power[:, distances <= 1], power[:, (distances > 1) & (distances <= 3)]
            if line.size and flanks.size:
                shares = (line.mean(axis=1) - 2 * flanks.mean(axis=1)) * line.shape[1] / usual
                if (count := (shares > _HUM_SHARE).sum()) > 0:
                    names = self._names(np.argsort(-shares)[:count])
                    advice = "Put mains among the kinds of --remove, or filter it afterwards."
                    return [Concern(f"Hum at {mains:g} Hz is left in {names}. {advice}")]
        return []

    def _muscle_left(self) -> list[Concern]:
        frequencies, (_, power) = self.spectra
        fast, slow = (
            power[:, (frequencies >= low) & (frequencies <= high)]
            for low, high in ((25, 45), (4, 15))
        )
        if not (fast.size and slow.size):
            return []
        total = power.sum(axis=1)
        is_fast = np.median(fast, axis=1) > _MUSCLE_RATIO * np.median(slow, axis=1)
        names = self._names(np.flatnonzero(is_fast & (total > _MUSCLE_SIZE * np.median(total))))
        text = f"Muscle or noise is left in {names}. Do not trust the power above 20 Hz there."
        return [Concern(text)] if names else []


def _on_sample(recording: Recording, picks: list[int], prepared: Prepared, sample: Sample) -> Array:
    """(picks, samples): a recording at the sample's moments, filtered as the sample is."""
    own = replace(prepared, recording=recording, inputs=picks)
    blocks = [block for recorded in sample.recorded_pieces for block in own.blocks(recorded)]
    signal = np.hstack(thread_map(lambda block: own.centred(block, np.zeros(len(picks))), blocks))
    if np.isnan(signal.sum()):
        signal = np.nan_to_num(signal)
    signal -= signal.mean(axis=1, keepdims=True)
    return signal

"""The beat model: a small trained network that says where the beats are, and where noise is.

It looks at one lead at a time, two and a half seconds to each side. For each moment it gives the
evidence for a beat, how far that lead is to be trusted, and the probability of each of two kinds of
noise. Fibrillation, flutter and ventricular tachycardia are taught as no noise. `training/beats`
makes its weights.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.bands import Bands, stride_for
from bsstool.cleaning.network import Layout, load, probability
from bsstool.numerics.arrays import Array, interpolated, median, moving_mean

WEIGHTS = Path(__file__).with_name("weights.npz")
RATE = 100  # Hz
LAYOUT = Layout(hop=4, taps=12, dilations=(1, 2, 4, 8, 16, 32, 1))
FRAME_RATE = RATE / LAYOUT.hop
INPUT_BANDS = (0.8, 40.0), (8.0, 40.0)  # Hz
_WITNESSES, _MOTION_PENALTY = 3, 10.0  # leads; logits
_BEAT_SECONDS = 2.0  # which hold a beat at any rate from 30 a minute


class Heard(NamedTuple):
    """Probabilities at `FRAME_RATE`."""

    beats: Array  # (frames,)
    noise: Array  # (2, leads, frames): of electrode motion, and of muscle


def usual_height(signal: Array, rate: float) -> Array:
    """(…,): the height of the usual beat in a `signal` (…, samples)."""
    starts = np.arange(0, signal.shape[-1], round(_BEAT_SECONDS * rate))
    return median(np.maximum.reduceat(np.abs(signal), starts, axis=-1))


def inputs_of(bands: Bands) -> Array:
    """(leads, inputs, samples at `RATE`). Each counts in its own usual height."""
    stride = stride_for(2 * RATE, bands.sfreq)
    count = max(2, int(bands.n_samples * RATE / bands.sfreq))
    places = np.arange(count) * (bands.sfreq / stride / RATE)
    each = np.stack([interpolated(bands.signal(*band, stride), places) for band in INPUT_BANDS], 1)
    return np.arcsinh(2 * each / (usual_height(each, RATE)[..., None] + 1e-9)).astype(np.float32)


def hear(bands: Bands) -> Heard:
    """What the model makes of all leads together. Each has a say as far as it is trusted."""
    outputs = np.array([LAYOUT.logits(lead, load(WEIGHTS)) for lead in inputs_of(bands)])
    evidence, trust, *noise = outputs.swapaxes(0, 1)
    trust = np.exp(trust - trust.max(axis=0))
    of_all, noisy = (evidence * trust).sum(axis=0) / trust.sum(axis=0), probability(np.array(noise))
    if len(evidence) > _WITNESSES:
        # An ectopic beat may show in only some leads. The others have no veto while all are still.
        motion = moving_mean(noisy[0], round(FRAME_RATE)).max(axis=0)
        of_some = np.sort(evidence, axis=0)[-_WITNESSES] - _MOTION_PENALTY * motion
        of_all = np.maximum(of_all, of_some)
    return Heard(probability(of_all), noisy)

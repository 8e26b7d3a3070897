"""The eye model's network, which sees six seconds to each side. `training/eyes` trains it."""

import hashlib
from pathlib import Path

import numpy as np

from bsstool.cleaning.eyes.inputs import N_SIGNED, Inputs
from bsstool.cleaning.network import Layout, Weights, layer, load, probability
from bsstool.numerics.arrays import Array

WEIGHTS = Path(__file__).with_name("weights.npz")
LAYOUT = Layout(hop=5, taps=11, dilations=(1, 2, 4, 8, 16, 32, 1))


def weights_id() -> str:
    """The start of the weights' SHA-256, which a result records."""
    return hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()[:12]


def logits(moving: Array, fixed: Array, weights: Weights) -> Array:
    """(outputs, frames), from `moving` (inputs, samples) and `fixed` (inputs,)."""
    of_topography = layer(weights, "map_out", layer(weights, "map_in", fixed[:, None]).clip(0))
    return LAYOUT.logits(moving, weights, of_topography)


def probabilities(inputs: Inputs) -> Array:
    """(2, samples): the share of the source that the eyes made, and the share that may go.

    The second also counts the waking background that lies under the eyes' activity as harmless.
    Files can be stored upside down, so both ways up are asked, and count alike.
    """
    turned = inputs.moving.copy()
    turned[:N_SIGNED] *= -1
    both = [logits(item, inputs.fixed, load(WEIGHTS)) for item in (inputs.moving, turned)]
    frames = probability((both[0] + both[1]) / 2)
    centres = LAYOUT.centres(frames.shape[1])
    return np.array([np.interp(np.arange(turned.shape[1]), centres, frame) for frame in frames])

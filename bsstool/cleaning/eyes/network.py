"""The network's forward pass, in NumPy. `training/eyes` makes its weights.

A first convolution turns the inputs into frames, and the topography is added to each. Residual
convolutions of three taps, ever further apart, then let each frame see six seconds to both sides.
"""

import hashlib
from functools import cache
from pathlib import Path

import numpy as np

from bsstool.cleaning.eyes.inputs import N_SIGNED, Inputs
from bsstool.numerics.arrays import Array

WEIGHTS = Path(__file__).with_name("weights.npz")
HOP, TAPS = 5, 11  # samples from one frame to the next, and in one frame
DILATIONS = (1, 2, 4, 8, 16, 32, 1)  # frames between a layer's taps


@cache
def _load(path: Path) -> dict[str, Array]:
    with np.load(path) as file:
        return dict(file)


def weights_id() -> str:
    """The start of the weights' SHA-256, which a result records."""
    return hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()[:12]


def logits(moving: Array, fixed: Array, weights: dict[str, Array]) -> Array:
    """(outputs, frames), from `moving` (inputs, samples) and `fixed` (inputs,)."""

    def layer(name: str, columns: Array) -> Array:
        matrix = weights[f"{name}.weight"]
        outputs = matrix.reshape(len(matrix), -1) @ columns
        outputs += weights[f"{name}.bias"][:, None]
        return outputs

    of_topography = layer("map_out", np.maximum(layer("map_in", fixed[:, None]), 0))
    padded = np.pad(moving, ((0, 0), ((TAPS - HOP) // 2, (TAPS + HOP) // 2 - 1)))
    frames = np.lib.stride_tricks.sliding_window_view(padded, TAPS, axis=1)[:, ::HOP]
    state = layer("first", frames.transpose(0, 2, 1).reshape(-1, frames.shape[1])) + of_topography
    taps = np.empty((len(state), 3, state.shape[1]), np.float32)
    for index, reach in enumerate(DILATIONS):
        np.maximum(state, 0, out=taps[:, 1])
        taps[:, 0, :reach] = taps[:, 2, -reach:] = 0
        taps[:, 0, reach:], taps[:, 2, :-reach] = taps[:, 1, :-reach], taps[:, 1, reach:]
        state += layer(f"blocks.{index}", taps.reshape(-1, state.shape[1]))
    return layer("last", np.maximum(state, 0))


def probabilities(inputs: Inputs) -> Array:
    """(2, samples): the share of the source that the eyes made, and the share that may go.

    The second also counts the waking background that lies under the eyes' activity as harmless.
    Files can be stored upside down, so both ways up are asked, and count alike.
    """
    turned = inputs.moving.copy()
    turned[:N_SIGNED] *= -1
    both = [logits(item, inputs.fixed, _load(WEIGHTS)) for item in (inputs.moving, turned)]
    frames = (1 + np.tanh((both[0] + both[1]) / 4)) / 2
    centres = HOP * np.arange(frames.shape[1]) + (HOP - 1) / 2
    return np.array([np.interp(np.arange(turned.shape[1]), centres, frame) for frame in frames])

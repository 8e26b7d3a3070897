"""The forward pass of the eye model and of the beat model, in NumPy. `training/` makes the weights.

A first convolution turns the inputs into frames. Residual convolutions of three taps, ever further
apart, then let each frame see some seconds to both sides.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsstool.numerics.arrays import Array

Weights = dict[str, Array]


@cache
def load(path: Path) -> Weights:
    with np.load(path) as file:
        return dict(file)


def layer(weights: Weights, name: str, columns: Array) -> Array:
    """(outputs, frames): one layer's linear map of `columns` (inputs, frames)."""
    matrix = weights[f"{name}.weight"]
    outputs = matrix.reshape(len(matrix), -1) @ columns
    outputs += weights[f"{name}.bias"][:, None]
    return outputs


class Layout(NamedTuple):
    hop: int  # samples from one frame to the next
    taps: int  # samples in one frame
    dilations: tuple[int, ...]  # frames between each further layer's taps

    def logits(self, signal: Array, weights: Weights, bias: Array | float = 0) -> Array:
        """(outputs, frames), from a `signal` (inputs, samples). Each frame gets the `bias`."""
        hop, width = self.hop, self.taps
        padded = np.pad(signal, ((0, 0), ((width - hop) // 2, (width + hop) // 2 - 1)))
        frames = np.lib.stride_tricks.sliding_window_view(padded, width, axis=1)[:, ::hop]
        state = (
            layer(weights, "first", frames.transpose(0, 2, 1).reshape(-1, frames.shape[1])) + bias
        )
        taps = np.empty((len(state), 3, state.shape[1]), np.float32)
        for index, reach in enumerate(self.dilations):
            np.maximum(state, 0, out=taps[:, 1])
            taps[:, 0, :reach] = taps[:, 2, -reach:] = 0
            taps[:, 0, reach:], taps[:, 2, :-reach] = taps[:, 1, :-reach], taps[:, 1, reach:]
            state += layer(weights, f"blocks.{index}", taps.reshape(-1, state.shape[1]))
        return layer(weights, "last", np.maximum(state, 0))

    def centres(self, n_frames: int) -> Array:
        """Where each frame lies, in samples."""
        return self.hop * np.arange(n_frames) + (self.hop - 1) / 2


def probability(logits: Array) -> Array:
    return (1 + np.tanh(logits / 2)) / 2

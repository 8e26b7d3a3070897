"""Fitting the eye model to its examples."""

import numpy as np
import torch
from torch import nn

from bsstool.cleaning.eyes.inputs import N_FIXED, N_MOVING, N_SIGNED
from bsstool.cleaning.eyes.network import LAYOUT
from bsstool.cleaning.network import Weights
from bsstool.numerics.arrays import Array
from training.eyes.mixtures import Example
from training.network import Network, minimise

_WIDTH, _MAP_WIDTH = 32, 64
_BATCH, _FRAMES = 32, 128  # excerpts of 13 s
_FINDING_WEIGHT = 1.5  # taking what is no eye costs this much more than leaving what is


class EyeNetwork(Network):
    def __init__(self) -> None:
        super().__init__(LAYOUT, N_MOVING, _WIDTH, 2)
        self.map_in, self.map_out = nn.Linear(N_FIXED, _MAP_WIDTH), nn.Linear(_MAP_WIDTH, _WIDTH)

    def forward(self, moving: torch.Tensor, fixed: torch.Tensor) -> torch.Tensor:
        return super().forward(moving, self.map_out(self.map_in(fixed).relu())[..., None, None])


def trained(examples: Example, chosen: Array, steps: int, seed: int) -> Weights:
    """Each field of `examples` is stacked, and the `chosen` rows are used."""
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), EyeNetwork()

    def loss() -> torch.Tensor:
        rows = rng.choice(chosen, _BATCH)
        first = rng.integers(examples.weight.shape[1] - _FRAMES + 1)
        frames = slice(first, first + _FRAMES)
        samples = slice(LAYOUT.hop * frames.start, LAYOUT.hop * frames.stop)
        moving = examples.moving[rows, :, samples].astype(np.float32)
        moving[::2, :N_SIGNED] *= -1
        found = network(torch.from_numpy(moving), torch.from_numpy(examples.fixed[rows]))
        wanted = torch.from_numpy(examples.truth[rows, :, frames])
        missed = wanted * nn.functional.softplus(-found)
        taken = _FINDING_WEIGHT * (1 - wanted) * nn.functional.softplus(found)
        return ((missed + taken) * torch.from_numpy(examples.weight[rows, None, frames])).mean()

    return minimise(network, loss, steps)

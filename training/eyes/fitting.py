"""The network of `bsstool/cleaning/eyes/network.py` in PyTorch, and its training."""

import numpy as np
import torch
from torch import nn

from bsstool.cleaning.eyes.inputs import N_FIXED, N_MOVING, N_SIGNED
from bsstool.cleaning.eyes.network import DILATIONS, HOP, TAPS
from bsstool.numerics.arrays import Array
from training.eyes.mixtures import Example

_WIDTH, _MAP_WIDTH = 32, 64
_BATCH, _FRAMES = 32, 128  # excerpts of 13 s
_ADAM_RATE, _MUON_RATE, _MUON_DECAY = 4e-3, 0.012, 0.02
_FINDING_WEIGHT = 1.5  # taking what is no eye costs this much more than leaving what is


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.map_in, self.map_out = nn.Linear(N_FIXED, _MAP_WIDTH), nn.Linear(_MAP_WIDTH, _WIDTH)
        # Convolutions over an image of one row run nearly twice as fast as those over a line.
        self.first = nn.Conv2d(N_MOVING, _WIDTH, (1, TAPS), (1, HOP), (0, (TAPS - HOP) // 2))
        self.blocks = nn.ModuleList(
            nn.Conv2d(_WIDTH, _WIDTH, (1, 3), padding=(0, item), dilation=(1, item))
            for item in DILATIONS
        )
        self.last = nn.Conv2d(_WIDTH, 2, 1)

    def forward(self, moving: torch.Tensor, fixed: torch.Tensor) -> torch.Tensor:
        image = moving[:, :, None].contiguous(memory_format=torch.channels_last)
        state = self.first(image) + self.map_out(self.map_in(fixed).relu())[..., None, None]
        for block in self.blocks:
            state = state + block(state.relu())
        return self.last(state.relu())[:, :, 0]


def trained(examples: Example, chosen: Array, steps: int, seed: int) -> dict[str, Array]:
    """The weights, by name. Each field of `examples` is stacked, and the `chosen` rows are used."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), Network()
    hidden = [block.weight for block in network.blocks]
    others = [item for item in network.parameters() if not any(item is own for own in hidden)]
    adam = torch.optim.AdamW(others, weight_decay=0.05, fused=True)
    momentum = torch.zeros(len(hidden), _WIDTH, 3 * _WIDTH)
    for step in range(steps):
        pace = min(1, (step + 1) / 100, 1.5 * (1 - step / steps))
        adam.param_groups[0]["lr"] = _ADAM_RATE * pace
        rows = rng.choice(chosen, _BATCH)
        first = rng.integers(examples.weight.shape[1] - _FRAMES + 1)
        frames = slice(first, first + _FRAMES)
        moving = examples.moving[rows, :, HOP * frames.start : HOP * frames.stop].astype(np.float32)
        moving[::2, :N_SIGNED] *= -1
        fixed = examples.fixed[rows]
        truth, weight = examples.truth[rows, :, frames], examples.weight[rows, None, frames]
        found = network(torch.from_numpy(moving), torch.from_numpy(fixed))
        wanted = torch.from_numpy(truth)
        missed = wanted * nn.functional.softplus(-found)
        taken = _FINDING_WEIGHT * (1 - wanted) * nn.functional.softplus(found)
        network.zero_grad()
        ((missed + taken) * torch.from_numpy(weight)).mean().backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        adam.step()
        _muon_step(hidden, momentum, _MUON_RATE * pace)
    return {name: value.numpy() for name, value in network.state_dict().items()}


@torch.no_grad()
def _muon_step(weights: list[torch.Tensor], momentum: torch.Tensor, rate: float) -> None:
    """A step along the orthogonalised momentum (Jordan and others, 2024), for all blocks at once.

    PyTorch's own Muon takes no convolutions.
    """
    gradient = torch.stack([weight.grad.reshape(_WIDTH, -1) for weight in weights])
    step = gradient + 0.95 * momentum.mul_(0.95).add_(gradient)
    step /= step.norm(dim=(1, 2), keepdim=True) + 1e-12
    for _ in range(5):  # Newton and Schulz's iteration
        gram = step @ step.mT
        step = 3.4445 * step + (2.0315 * gram @ gram - 4.775 * gram) @ step
    for weight, own in zip(weights, step, strict=True):
        weight.mul_(1 - rate * _MUON_DECAY).sub_(rate * own.view_as(weight))

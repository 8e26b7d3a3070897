"""The network of `bsstool/cleaning/network.py` in PyTorch, and its optimiser."""

from collections.abc import Callable

import torch
from torch import nn

from bsstool.cleaning.network import Layout, Weights

_ADAM_RATE, _MUON_RATE, _MUON_DECAY = 4e-3, 0.007, 0.02


class Network(nn.Module):
    def __init__(self, layout: Layout, n_inputs: int, width: int, n_outputs: int) -> None:
        super().__init__()
        hop, taps, dilations = layout
        # Convolutions over an image of one row run nearly twice as fast as those over a line.
        self.first = nn.Conv2d(n_inputs, width, (1, taps), (1, hop), (0, (taps - hop) // 2))
        self.blocks = nn.ModuleList(
            nn.Conv2d(width, width, (1, 3), padding=(0, item), dilation=(1, item))
            for item in dilations
        )
        self.last = nn.Conv2d(width, n_outputs, 1)

    def forward(self, signal: torch.Tensor, bias: torch.Tensor | float = 0) -> torch.Tensor:
        state = self.first(signal[:, :, None].contiguous(memory_format=torch.channels_last)) + bias
        for block in self.blocks:
            state = state + block(state.relu())
        return self.last(state.relu())[:, :, 0]


def minimise(network: Network, loss: Callable[[], torch.Tensor], steps: int) -> Weights:
    """The weights after so many steps, each on the `loss` of a new batch."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # they slow the training down
    hidden = [block.weight for block in network.blocks]
    others = [item for item in network.parameters() if not any(item is own for own in hidden)]
    adam = torch.optim.AdamW(others, weight_decay=0.05, fused=True)
    momentum = torch.zeros(len(hidden), len(hidden[0]), hidden[0][0].numel())
    for step in range(steps):
        pace = min(1, (step + 1) / 100, 1.5 * (1 - step / steps))
        adam.param_groups[0]["lr"] = _ADAM_RATE * pace
        network.zero_grad()
        loss().backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        adam.step()
        _muon_step(hidden, momentum, _MUON_RATE * pace)
    torch.set_flush_denormal(False)
    return {name: value.numpy() for name, value in network.state_dict().items()}


@torch.no_grad()
def _muon_step(weights: list[torch.Tensor], momentum: torch.Tensor, rate: float) -> None:
    """A step along the orthogonalised momentum (Jordan and others, 2024), for all blocks at once.

    PyTorch's own Muon takes no convolutions.
    """
    gradient = torch.stack([weight.grad.reshape(len(weight), -1) for weight in weights])
    step = gradient + 0.95 * momentum.mul_(0.95).add_(gradient)
    step /= step.norm(dim=(1, 2), keepdim=True) + 1e-12
    for _ in range(5):  # Newton and Schulz's iteration
        gram = step @ step.mT
        step = 3.4445 * step + (2.0315 * gram @ gram - 4.775 * gram) @ step
    for weight, own in zip(weights, step, strict=True):
        weight.mul_(1 - rate * _MUON_DECAY).sub_(rate * own.view_as(weight))

"""python -m training.beats NAME...

`shipped` trains the package's weights. `half-0` and `half-1` train weights without that half of the
Holter records, for the benchmarks.
"""

import sys

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from benchmarks.common import each_in_parallel
from benchmarks.ecg.records import FOLDER, HALVES, HOLTERS, half_of, holter
from bsstool.cleaning.ecg.model import INPUT_BANDS, LAYOUT, WEIGHTS
from bsstool.cleaning.network import Weights
from bsstool.numerics.arrays import Array
from training.beats.examples import Example, example
from training.network import Network, minimise

SEED, EXAMPLES, STEPS = 0, 16_000, 9_000
_WIDTH, _BATCH, _FRAMES = 24, 12, 250
_NOISE_WEIGHT = 0.15  # beside the beats


def trained(examples: Example, chosen: Array, steps: int) -> Weights:
    """Each field of `examples` is stacked, and the `chosen` rows are used."""
    torch.manual_seed(SEED)
    rng, network = np.random.default_rng(SEED), Network(LAYOUT, len(INPUT_BANDS), _WIDTH, 4)

    def loss() -> torch.Tensor:
        rows, first = rng.choice(chosen, _BATCH), rng.integers(examples.beats.shape[1] - _FRAMES)
        inputs = examples.inputs[rows, ..., LAYOUT.hop * first : LAYOUT.hop * (first + _FRAMES)]
        beats, is_known, noise = (
            torch.from_numpy(own[rows, ..., first : first + _FRAMES]) for own in examples[1:]
        )
        found = network(torch.from_numpy(inputs).float().flatten(0, 1)).unflatten(0, (-1, 2))
        together = (found[:, :, 0] * found[:, :, 1].softmax(dim=1)).sum(dim=1)
        # A lead must also do alone, as in a recording of one lead.
        of_beats = cross_entropy(together, beats, is_known.float())
        of_beats += 0.3 * cross_entropy(found[:, 1, 0], beats, is_known.float())
        return of_beats + _NOISE_WEIGHT * cross_entropy(found[:, :, 2:], noise)

    return minimise(network, loss, steps)


def _example(index: int) -> Example:
    half = HALVES[index % len(HALVES)]
    return example([path for path in HOLTERS if half_of(path) == half], (SEED, index))


def _train(name: str) -> None:
    chosen = np.flatnonzero(np.resize([half != name for half in HALVES], EXAMPLES))
    FOLDER.mkdir(parents=True, exist_ok=True)
    np.savez(
        WEIGHTS if name == "shipped" else FOLDER / f"{name}.npz", **trained(POOL, chosen, STEPS)
    )


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - {"shipped", *HALVES}:
        sys.exit(f"No weights are called {', '.join(sorted(unknown))}.")
    for own in HOLTERS:
        holter(own)  # once, before the workers are forked
    POOL = Example(*map(np.array, zip(*each_in_parallel(_example, range(EXAMPLES)), strict=True)))
    each_in_parallel(_train, sys.argv[1:])
